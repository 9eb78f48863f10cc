//! Names in formulas that a physicist may mean otherwise: `t` as the hopping, and `i` as the imaginary unit.

use std::f64::consts::{FRAC_PI_3, TAU};

use crate::workbench::{EXACTLY, Workbench};

/// The Hubbard ring of six sites at half filling and U = 4t.
const HUBBARD: &str = r#"
lattice = { kind = "chain", size = 6 }
space = { kind = "fermions", up = 3, down = 3 }
hamiltonian.terms = [
  { op = "hop", on = "bonds", coefficient = "-t" },
  { op = "double", on = "sites", coefficient = 4 },
]
stage = [{ kind = "ground-state" }]
"#;

const THREE_FERMIONS: &str = r#"
lattice = { kind = "chain", size = 6 }
space = { kind = "fermions", particles = 3 }
hamiltonian.terms = [
  { op = "hop", on = "bonds", coefficient = -1 },
]
stage = [{ kind = "ground-state" }]
"#;

/// One spin along x in a field along y has ⟨Z⟩ = −sin(2 ∫ h dt).
const SPIN: &str = r#"
lattice = { kind = "chain", size = 1 }
hamiltonian.terms = [{ op = "Y", on = "sites", coefficient = "2*t" }]
observables.z = [{ op = "Z", on = "sites" }]
ansatz = { kind = "dense", init = "plus" }
stage = [{ kind = "evolve", time = 1.0, every = 0.25 }]
"#;

const DISORDERED: &str = r#"
lattice = { kind = "chain", size = 6 }
parameters = { W = 2, h = { uniform = ["-W", "W"] } }
hamiltonian.terms = [{ op = "Z", on = "sites", coefficient = "h[i]" }]
stage = [{ kind = "ground-state" }]
"#;

fn notes(bench: &Workbench, settings: &str) -> String {
    bench.nqs(&format!("check in.toml {settings}")).notes()
}

#[test]
fn the_time_is_refused_where_no_stage_evolves() {
    let bench = Workbench::new(HUBBARD);
    bench.refuses(["-t", "-t"], "`t` is the time, and no stage evolves", "-t");
    for (settings, cause) in [
        ("hamiltonian.terms.0.coefficient=J --set parameters.J=4*t^2/8", "as in t = 1"),
        ("hamiltonian.terms.0.coefficient=1/t", "`t` is the time"),
        (
            "hamiltonian.terms.0.coefficient=1 --set observables.k=[{op='hop',on='bonds',coefficient='t'}]",
            "`t` is the time",
        ),
        ("hamiltonian.terms.0.coefficient=time", "`time` is the time"),
    ] {
        bench.fails(&format!("run in.toml --set {settings}"), 2, cause);
    }
    let trap = "particles = { dimensions = 1, up = 1 }\nstage = [{ kind = 'ground-state' }]\n\
        hamiltonian.terms = [{ op = 'kinetic' }, { op = 'r^2 + t*x', on = 'particles' }]";
    Workbench::new(trap).fails("check in.toml", 2, "`t` is the time");
}

#[test]
fn a_parameter_named_t_is_the_hopping() {
    let bench = Workbench::new(HUBBARD);
    assert_eq!(bench.nqs("exact in.toml --out exact --set parameters.t=1").notes(), "");
    assert!((bench.energy("exact") + 3.668706).abs() < 1e-6);
}

#[test]
fn a_parameter_named_t_hides_the_time_in_every_stage_and_time_then_names_it() {
    let bench = Workbench::new(SPIN);
    bench.nqs("exact in.toml --out ramp");
    bench.assert_curve("ramp", "z", EXACTLY, |time| -(2.0 * time * time).sin());
    bench.nqs("exact in.toml --out constant --set parameters.t=0.3");
    bench.assert_curve("constant", "z", EXACTLY, |time| -(1.2 * time).sin());
    bench.nqs(
        "exact in.toml --out both --set parameters.t=0.3 --set hamiltonian.terms.0.coefficient=2*t*time",
    );
    bench.assert_curve("both", "z", EXACTLY, |time| -(0.6 * time * time).sin());
    bench.nqs(
        "exact in.toml --out own --set parameters={time=0.3} --set hamiltonian.terms.0.coefficient=2*t*time",
    );
    bench.assert_curve("own", "z", EXACTLY, |time| -(0.6 * time * time).sin());

    let only_in_one = "stage=[{kind='measure',parameters={t=1}},{kind='evolve',time=1}]";
    bench.fails(&format!("check in.toml --set {only_in_one}"), 2, "`t` is not a known parameter");
    let drive = "--set parameters.t=1 --set hamiltonian.terms.0.coefficient=cos(3*t)";
    assert!(notes(&bench, drive).contains("if you mean the time, write `time`"));
}

#[test]
fn the_time_on_a_hopping_in_a_quench_gets_a_note_and_a_drive_gets_none() {
    let bench = Workbench::new(
        &HUBBARD.replace("\"ground-state\" }", "'ground-state' }, { kind = 'evolve', time = 1 }"),
    );
    let coefficient =
        |term: usize, formula: &str| format!("--set hamiltonian.terms.{term}.coefficient={formula}");
    for settings in [String::new(), format!("{} --set parameters.J=4*t^2/8", coefficient(0, "J"))] {
        assert_eq!(notes(&bench, &settings).matches("`t` is read as the time").count(), 1, "{settings}");
    }
    let ramp_of_interaction = format!("{} {}", coefficient(0, "-1"), coefficient(1, "4*t"));
    for settings in [coefficient(0, "-cos(5*t)"), coefficient(0, "-1-time"), ramp_of_interaction] {
        assert_eq!(notes(&bench, &settings), "", "{settings}");
    }
    assert_eq!(notes(&Workbench::new(SPIN), "--set stage=[{kind='measure'}]"), "");
    let annealing = "--set lattice.size=4 --set hamiltonian.terms=[{op='ZZ',on='bonds',coefficient='t/5'}]";
    assert_eq!(notes(&Workbench::new(SPIN), annealing), "");
}

#[test]
fn a_site_times_pi_in_an_exponent_is_refused() {
    let bench = Workbench::new(THREE_FERMIONS);
    for formula in ["-exp(i*pi/3)", "exp(-2*pi*j/n)", "exp(i*(0.1 + pi))"] {
        bench.refuses(["-1", &format!("'{formula}'")], "not the imaginary unit", formula);
    }
    let through_a_parameter = "parameters={phase='i*pi/3'} --set hamiltonian.terms.0.coefficient=exp(phase)";
    bench.fails(&format!("check in.toml --set {through_a_parameter}"), 2, "write the imaginary unit as 1j");
    bench.refuses(["-1", "'exp(I*pi/3)'"], "1j", "exp(I");
    bench.refuses(["-1", "'exp(1j*pi/3)'"], "write a complex hopping with `cdag` and `c`", "exp(1j");
}

#[test]
fn the_phase_that_the_refusal_recommends_shifts_the_band() {
    // With a phase φ on each bond, the levels are −2 cos(k + φ).
    let phi = 0.4 * FRAC_PI_3;
    let mut levels: Vec<f64> = (0..6).map(|m| -2.0 * (TAU * f64::from(m) / 6.0 + phi).cos()).collect();
    levels.sort_by(f64::total_cmp);
    let fermions =
        "[{op='hop',on='bonds',coefficient='-cos(phi)'},{op='current',on='bonds',coefficient='-sin(phi)'}]";
    let spins = "[{op='XX+YY',on='bonds',coefficient='-cos(phi)/2'},{op='XY-YX',on='bonds',coefficient='-sin(phi)/2'}] --set space={total_sz=0}";
    let bench = Workbench::new(THREE_FERMIONS);
    for terms in [fermions, spins] {
        bench.nqs(&format!(
            "exact in.toml --out exact --force --set parameters={{phi={phi}}} --set hamiltonian.terms={terms}"
        ));
        assert!((bench.energy("exact") - levels[..3].iter().sum::<f64>()).abs() < 1e-8, "{terms}");
    }
}

#[test]
fn a_doubtful_use_of_a_site_gets_a_note_and_a_plain_one_gets_none() {
    let bench = Workbench::new(THREE_FERMIONS);
    let with = |formula: &str| notes(&bench, &format!("--set hamiltonian.terms.0.coefficient={formula}"));
    for formula in ["exp(i*phi) --set parameters.phi=0.3", "exp(0.3*i*j)", "cos(0.3)+i*sin(0.3)", "-j"] {
        assert!(with(formula).contains("is read as the number of a site"), "{formula}");
    }
    assert!(with("-1+z").contains("`z` is read as a coordinate"));
    for formula in
        ["exp(-i/3)", "cos(pi*i)", "exp(cos(pi*i))", "exp(pi)^i", "(-1)^i", "j-i", "exp(-0.5*(j-i))", "1+x"]
    {
        assert_eq!(with(formula), "", "{formula}");
    }
    assert_eq!(notes(&bench, "--set hamiltonian.terms.0={op='n',on='sites',coefficient='0.3*i'}"), "");
}

#[test]
fn other_input_that_is_valid_but_probably_not_meant_gets_a_note() {
    let bench = Workbench::new(
        "lattice = { kind = 'square', size = [4, 3] }\nhamiltonian.terms = [{ op = 'ZZ', on = 'bonds' }, { op = 'X', on = 'sites' }]\n\
         stage = [{ kind = 'ground-state' }]",
    );
    let term = |index: usize, keys: &str| format!("--set hamiltonian.terms.{index}={{{keys}}}");
    let quench = "--set stage=[{kind='evolve',time=1}] --set ansatz.kind=rbm";
    for (doubtful, note, plain) in [
        (term(0, "op='XX+h.c.',on='bonds'"), "doubles it", term(0, "op='PM+h.c.',on='bonds'")),
        (term(0, "op='ZZ',on=[[0,1],[1,0]]"), "[1, 0] come twice", term(0, "op='XZ',on=[[0,1],[1,0]]")),
        (
            term(1, "op='X',on='all'"),
            "the product over every site",
            "--set observables.p=[{op='X',on='all'}]".to_owned(),
        ),
        (
            term(0, "op='ZZ',on='bonds:2',coefficient='r'"),
            "the length of the bond",
            term(0, "op='ZZ',on='bonds:2',coefficient='1/r^3'"),
        ),
        (
            term(1, "op='X',on='sites',coefficient='2*-1^(x+y)'"),
            "always −1",
            term(1, "op='X',on='sites',coefficient='(-1)^(x+1)'"),
        ),
        (
            term(1, "op='X',on='sites',coefficient='cos(a)'") + " --set parameters.a=45",
            "in radians",
            term(1, "op='X',on='sites',coefficient='cos(45*pi/180)'"),
        ),
        (
            format!("{quench} --set ansatz.init={{theta=90}}"),
            "in radians",
            format!("{quench} --set ansatz.init={{theta=1.5}}"),
        ),
        (quench.to_owned(), "no start is given", format!("{quench} --set ansatz.init=random")),
    ] {
        assert!(notes(&bench, &doubtful).contains(note), "{doubtful}");
        assert_eq!(notes(&bench, &plain), "", "{plain}");
    }
}

#[test]
fn a_stored_run_whose_formula_is_now_refused_still_repeats_with_a_note() {
    let bench = Workbench::new(HUBBARD);
    std::fs::write(bench.path("run.toml"), format!("# format = 2{HUBBARD}")).unwrap();
    let short = "--set stage.0.steps=2 --set sampling.samples=64";
    assert!(bench.nqs(&format!("run run.toml --out again {short}")).notes().contains("`t` is the time"));
    assert!(bench.nqs("resume again --set stage.0.steps=3").notes().contains("`t` is the time"));
    bench.fails("check run.toml --set hamiltonian.terms.1.coefficient=4*t", 2, "`t` is the time");
}

#[test]
fn a_parameter_that_no_formula_uses_gets_a_note() {
    let bench = Workbench::new(THREE_FERMIONS);
    assert!(notes(&bench, "--set parameters={U=4}").contains("no formula uses the parameter `U`"));
    let in_start = "--set parameters={tilt=1} --set ansatz={init={theta='tilt'}}";
    assert_eq!(notes(&Workbench::new(SPIN), in_start), "");
}

#[test]
fn the_bounds_of_a_random_parameter_may_be_formulas() {
    // The ground-state energy is −Σ|hᵢ|, so it is proportional to W for one realisation.
    let bench = Workbench::new(DISORDERED);
    let energies = |settings: &str| {
        assert_eq!(
            bench.nqs(&format!("exact in.toml --out exact --force {settings}")).notes(),
            "",
            "{settings}"
        );
        assert_eq!(bench.nqs("exact exact/run.toml --out again --force").notes(), "", "{settings}");
        assert_eq!(bench.series("again"), bench.series("exact"));
        let series = bench.series("exact");
        series.stages().into_iter().map(|stage| series.curve(stage, "energy")[0].y).collect::<Vec<_>>()
    };
    let of_numbers = energies("--set parameters={h={uniform=[-2,2]}}")[0];
    assert!((-12.0..-1.0).contains(&of_numbers));
    for (settings, expected) in [
        ("", &[1.0][..]),
        ("--set parameters.W=6", &[3.0]),
        ("--set stage=[{kind='ground-state',parameters={W=1}},{kind='ground-state'}]", &[0.5, 1.0]),
        ("--set parameters={} --set stage.0.parameters={V=4,h={uniform=['-V/2','V/2']}}", &[1.0]),
    ] {
        let found = energies(settings);
        let agrees =
            found.iter().zip(expected).all(|(energy, factor)| (energy - factor * of_numbers).abs() < 1e-8);
        assert!(found.len() == expected.len() && agrees, "{settings}: {found:?}");
    }
    bench.refuses(["\"W\"]", "'V']"], "`V` is not a known parameter", "'V'");
    bench.refuses(["\"W\"]", "'i']"], "cannot depend on the time, on sites or on lists", "'i'");
}

#[test]
fn a_momentum_in_radians_is_told_that_it_counts_steps() {
    let bench = Workbench::new(THREE_FERMIONS);
    for momentum in ["3.14", "'pi'", "[3.14]"] {
        bench.fails(&format!("check in.toml --set space.momentum={momentum}"), 2, "steps of 2π/L");
    }
}
