//! Quenches from product states.

use std::f64::consts::PI;

use nqs::core::Complex;

use crate::workbench::{EXACTLY, NEARLY, Workbench};

const WALL: &str = r#"
lattice = { kind = "chain", size = 8, periodic = false }
space.total_sz = 0
hamiltonian.terms = [{ op = "XX + YY", on = "bonds", coefficient = 0.25 }]
observables.z = { each = { op = "Z", on = "sites" } }
ansatz.init = "domain-wall"
sampling.samples = 1024
stage = [{ kind = "evolve", time = 2, every = 0.5 }]
"#;

/// ⟨Z⟩ of free fermions that hop with ½ on an open chain of 8, and start on the `filled` sites.
fn free_fermions(filled: &[usize], site: usize, time: f64) -> f64 {
    let wave = |k: f64, site: usize| (k * (site + 1) as f64).sin() * (2.0_f64 / 9.0).sqrt();
    let from = |&start: &usize| {
        let momenta = (1..=8).map(|m| PI * f64::from(m) / 9.0);
        momenta
            .map(|k| Complex::cis(-k.cos() * time) * wave(k, site) * wave(k, start))
            .sum::<Complex>()
            .norm_sqr()
    };
    2.0 * filled.iter().map(from).sum::<f64>() - 1.0
}

#[test]
fn an_xx_chain_follows_free_fermions_from_any_pattern() {
    let bench = Workbench::new(WALL);
    for (settings, filled) in [
        ("", &[0, 1, 2, 3][..]),
        ("--set ansatz.init=Neel --set stage.0.time=1", &[0, 2, 4, 6]),
        ("--set ansatz.init={pattern='dudd'} --set space={}", &[1, 5]),
        ("--set ansatz.kind=dense", &[0, 1, 2, 3]),
    ] {
        for (command, allowed) in [("exact", EXACTLY), ("run", NEARLY)] {
            bench.nqs(&format!("{command} in.toml --out {command} --force --threads 1 {settings}"));
            for site in 0..8 {
                bench.assert_curve(command, &format!("z.{site}"), allowed, |time| {
                    free_fermions(filled, site, time)
                });
            }
        }
    }
    assert!(
        bench.read("run/plot.svg").matches("<rect").count() >= 8 * 5,
        "the heat map has a cell for each site and row"
    );
}

#[test]
fn a_magnon_passes_through_the_zero_of_its_echo() {
    let bench = Workbench::new(WALL);
    bench.nqs("run in.toml --out run --threads 1 --set space.total_sz=-3 --set ansatz={init={pattern='ddduDDDD'},copies=1} --set stage.0.time=4 --set sampling.kind=full-sum");
    (0..8).for_each(|site| {
        bench.assert_curve("run", &format!("z.{site}"), [0.0, 0.002], |time| free_fermions(&[3], site, time))
    });
}

#[test]
fn without_the_blur_a_product_state_stands_still_and_the_run_says_so() {
    let bench = Workbench::new(WALL);
    bench.nqs("run in.toml --out run --threads 1 --set blur.q=0");
    bench.assert_curve("run", "z.3", EXACTLY, |_| 1.0);
    assert_eq!(bench.warnings("run"), ["drift"]);
}

#[test]
fn tilted_spins_precess_from_their_angles() {
    let bench = Workbench::new(
        r#"
        lattice = { kind = "chain", size = 4 }
        hamiltonian.terms = [{ op = "Z", on = "sites", coefficient = 0.5 }]
        observables.y = { each = { op = "Y", on = "sites" } }
        ansatz.init = { theta = "0.4 + 0.8*i", phi = "pi*x/3" }
        sampling.samples = 512
        stage = [{ kind = "evolve", time = 1, every = 0.5 }]
        "#,
    );
    for (arguments, allowed) in [("exact", EXACTLY), ("run", NEARLY), ("run --set ansatz.kind=rbm", NEARLY)] {
        bench.nqs(&format!("{arguments} in.toml --out out --force --threads 1"));
        for i in [0.0, 1.0, 2.0, 3.0_f64] {
            bench.assert_curve("out", &format!("y.{i}"), allowed, |time| {
                (0.4 + 0.8 * i).sin() * (PI * i / 3.0 + time).sin()
            });
        }
    }
}

#[test]
fn a_start_leaves_by_terms_that_flip_several_spins_or_come_late() {
    let bench = Workbench::new(
        r#"
        lattice = { kind = "chain", size = 6 }
        hamiltonian.terms = [{ op = "ZZ", on = "bonds" }, { op = "XX", on = "bonds", coefficient = 0.5 }]
        observables.z = [{ op = "Z", on = "sites", coefficient = "1/n" }]
        ansatz.init = "all-up"
        stage = [{ kind = "evolve", time = 0.6, every = 0.2 }]
        "#,
    );
    for term in [
        "{op='XX',on='bonds',coefficient=0.5}",
        "{op='XXXX',on=[[0,1,2,3],[2,3,4,5]]}",
        "{op='X',on='sites',coefficient='300*step(t-0.3)*step(0.301-t)'}",
    ] {
        bench.assert_follows_exact(&format!("--set hamiltonian.terms.1={term}"), 0.012);
        assert!(bench.series("exact").curve(0, "z")[3].y < 0.9, "{term}");
    }
}

#[test]
fn a_saved_state_brings_its_start_and_its_symmetry() {
    let bench =
        Workbench::new(&WALL.replace("periodic = false", "periodic = true").replace("domain-wall", "neel"));
    bench.nqs("run in.toml --out first --threads 1 --set stage.0.time=0.5");
    assert!(bench.read("first/run.toml").contains("symmetry = \"translation\""));
    bench.nqs("exact in.toml --out whole --set stage.0.time=1");
    bench.nqs("run in.toml --out second --threads 1 --set stage.0.time=0.5 --set ansatz={load='first'} --set seed=2");
    let whole = bench.series("whole").curve(0, "z.0");
    bench.assert_curve("second", "z.0", NEARLY, |time| whole[if time == 0.0 { 1 } else { 2 }].y);
}

const NEEL_SQUARE: &str = r#"
lattice = { kind = "square", size = 4 }
space.total_sz = 0
hamiltonian.terms = [{ op = "XX + YY + ZZ", on = "bonds", coefficient = 0.25 }, { op = "Z", on = "sites", coefficient = 1e-3 }]
observables.staggered = [{ op = "Z", on = "sites", coefficient = "(-1)^(x + y)/n" }]
ansatz.init = "neel"
sampling = { samples = 512, measure_samples = 8192 }
stage = [{ kind = "evolve", time = 0.3, every = 0.3 }]
"#;

#[test]
fn a_quench_in_the_plane_is_projected_on_the_point_group_that_it_keeps() {
    let bench = Workbench::new(NEEL_SQUARE);
    bench.nqs("exact in.toml --out exact");
    let exact = bench.series("exact").curve(0, "staggered");
    bench.nqs("run in.toml --out first --threads 1");
    assert!(bench.read("first/run.toml").contains("projection = \"point-group\""));
    bench.assert_curve("first", "staggered", NEARLY, |time| exact[usize::from(time > 0.0)].y);

    // A file that loads the state need not repeat the projection.
    bench.nqs(
        "run in.toml --out second --threads 1 --set ansatz={load='first'} --set stage=[{kind='measure'}]",
    );
    let measured = &bench.summary("second")["observables"]["staggered"]["value"];
    assert!((measured.as_f64().unwrap() - exact[1].y).abs() < 0.02, "{measured}");

    // The projection halves the copies. A Hamiltonian or a start without the symmetry gets none.
    for settings in [
        "hamiltonian.terms.1.coefficient=cos(pi*x)",
        "ansatz.init={pattern='uuuudddd'}",
        "ansatz.projection=[]",
    ] {
        let described = bench.nqs(&format!("check in.toml --set {settings}")).stdout;
        assert!(!described.contains("with 154 parameters"), "{settings}: {described}");
    }
    assert!(bench.nqs("check in.toml").stdout.contains("with 154 parameters"));
}

#[test]
fn a_start_that_does_not_fit_is_refused_at_its_line() {
    let bench = Workbench::new(WALL);
    for (wrong, cause) in [
        ("{ pattern = \"uud\" }", "3 letters does not fit 8 sites"),
        ("{ pattern = \"u0\" }", "is not a spin"),
        ("{ pattern = \"uuud\" }", "has total Sz = 2"),
        ("\"all-up\"", "has total Sz = 4"),
        ("\"neal\"", "neel"),
        ("{ theta = [1, 2] }", "2 entries, but there are 8 sites"),
        ("{ theta = \"r\" }", "`r` needs a second site"),
        ("{ theta = \"t\" }", "cannot depend on time"),
        ("{ phi = 1 }", "either a `pattern` or a `theta`"),
        ("\"neel\"\nansatz.kind = \"rbm\"", "exactly up or down"),
        ("\"neel\"\nansatz.kind = \"cnn\"", "cannot start from this product state"),
    ] {
        bench.refuses(["\"domain-wall\"", wrong], cause, "ansatz.init");
    }
    let neel = Workbench::new(&WALL.replace("domain-wall", "neel"));
    neel.refuses(["\"chain\", size = 8", "\"triangular\", size = 2"], "not bipartite", "ansatz.init");
}
