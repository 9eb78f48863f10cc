//! The matrix product state in run files: where it is the default, and that it follows the exact evolution.

use std::f64::consts::PI;

use crate::workbench::{NEARLY, Workbench};

pub const ISING_RING: &str = r#"
lattice = { kind = "chain", size = 24 }
hamiltonian.terms = [{ op = "ZZ", on = "bonds", coefficient = -1 }, { op = "X", on = "sites", coefficient = -1 }]
observables.mx = [{ op = "X", on = "sites", coefficient = "1/n" }]
ansatz.init = "plus"
stage = [{ kind = "evolve", time = 0.8, every = 0.4 }]
"#;

const HOPPING: &str = r#"
lattice = { kind = "chain", size = 4 }
space = { kind = "bosons", particles = 8 }
hamiltonian.terms = [{ op = "hop", on = "bonds", coefficient = -1 }, { op = "double", on = "sites", coefficient = 0.2 }]
observables.pairs = [{ op = "double", on = "sites", coefficient = "1/n" }]
ansatz.init = { pattern = "2" }
stage = [{ kind = "evolve", time = 0.8, every = 0.2 }]
"#;

/// ⟨X⟩ of the critical ring of 24 spins after the quench from the plus state, by free fermions.
pub fn critical_ring(time: f64) -> f64 {
    let of_momentum = |m: i32| {
        let k = f64::from(2 * m + 1) * PI / 24.0;
        let half_energy = (2.0 - 2.0 * k.cos()).sqrt();
        1.0 - 2.0 * (k.sin() * (2.0 * half_energy * time).sin() / half_energy).powi(2)
    };
    (0..24).map(of_momentum).sum::<f64>() / 24.0
}

/// The `[ansatz]` table that the run file gets with these `settings`.
fn resolved_ansatz(bench: &Workbench, settings: &str) -> toml::Value {
    bench.nqs(&format!("run in.toml --out short --force --threads 1 --set stage.0.time=1e-4 --set stage.0.every=1e-4 --set sampling.samples=64 {settings}"));
    bench.read("short/run.toml").parse::<toml::Table>().unwrap()["ansatz"].clone()
}

#[test]
fn a_long_ring_follows_free_fermions_with_the_defaults() {
    let bench = Workbench::new(ISING_RING);
    bench.nqs("run in.toml --out run --threads 1");
    bench.assert_curve("run", "mx", [4.0, 0.005], critical_ring);
    assert!(bench.read("run/run.toml").contains("kind = \"mps\"") && bench.warnings("run").is_empty());
}

#[test]
fn a_neel_state_of_a_long_xx_ring_decays_as_a_bessel_function() {
    let bench = Workbench::new(
        r#"
        lattice = { kind = "chain", size = 72 }
        space.total_sz = 0
        hamiltonian.terms = [{ op = "XX + YY", on = "bonds", coefficient = 0.25 }]
        observables.staggered = [{ op = "Z", on = "sites", coefficient = "(-1)^i/n" }]
        ansatz.init = "neel"
        sampling.measure_samples = 2048
        stage = [{ kind = "evolve", time = 1, every = 0.5 }]
        "#,
    );
    bench.nqs("run in.toml --out run --threads 1");
    // J₀(2t) is the mean of cos(2t cos k) over k.
    let bessel = |time: f64| {
        (0..64).map(|m| (2.0 * time * (f64::from(m) * PI / 32.0).cos()).cos()).sum::<f64>() / 64.0
    };
    bench.assert_curve("run", "staggered", NEARLY, bessel);
}

#[test]
fn the_default_is_a_sum_where_a_chain_does_not_suit_the_problem() {
    let bench = Workbench::new(ISING_RING);
    for (settings, kind) in [
        ("--set lattice.periodic=false", "mps"),
        ("--set lattice.kind=square --set lattice.size=[10,2]", "mps"),
        ("--set lattice.size=12", "rbm"),
        ("--set lattice.kind=square --set lattice.size=5", "rbm"),
        ("--set hamiltonian.terms.0.on=[[0,9],[4,15],[7,20]]", "rbm"),
        ("--set ansatz.copies=2", "rbm"),
    ] {
        assert_eq!(resolved_ansatz(&bench, settings)["kind"].as_str(), Some(kind), "{settings}");
    }
}

#[test]
fn after_a_search_it_is_the_default_only_on_a_uniform_ring() {
    let bench = Workbench::new(&ISING_RING.replace("stage = [", "stage = [{ kind = 'ground-state' }, "));
    for (settings, kind) in [
        ("", "mps"),
        ("--set lattice.periodic=false", "rbm"),
        ("--set hamiltonian.terms.1.coefficient=1+i/n", "rbm"),
    ] {
        let described = bench.nqs(&format!("check in.toml {settings}")).stdout;
        let ansatz = described.lines().find(|line| line.starts_with("ansatz")).unwrap();
        assert!(ansatz.contains(kind), "{settings}: {ansatz}");
    }
}

#[test]
fn the_tensors_repeat_with_the_period_of_the_start_and_the_hamiltonian() {
    let bench = Workbench::new(ISING_RING);
    for (settings, period, charges) in [
        ("", 1, false),
        ("--set hamiltonian.terms.1.coefficient=cos(2*pi*i/3)", 3, false),
        ("--set ansatz.init={pattern='uudd'} --set hamiltonian.terms.1={op='XX+YY',on='bonds'}", 4, true),
        ("--set ansatz.init=domain-wall", 24, false),
    ] {
        let ansatz = resolved_ansatz(&bench, settings);
        assert_eq!(
            (ansatz["period"].as_integer(), ansatz["charges"].as_bool()),
            (Some(period), Some(charges))
        );
    }
}

#[test]
fn fermions_on_a_ring_have_the_right_signs_for_odd_and_even_numbers() {
    let bench = Workbench::new(
        r#"
        lattice = { kind = "chain", size = 6 }
        space = { kind = "fermions", particles = 3 }
        hamiltonian.terms = [{ op = "hop", on = "bonds", coefficient = -1 }, { op = "n n", on = "bonds" }]
        observables.n = [{ op = "n", on = [[0]] }]
        ansatz = { kind = "mps", init = { pattern = "10" } }
        sampling.kind = "full-sum"
        stage = [{ kind = "evolve", time = 1.2, every = 0.3, accuracy = 0.005 }]
        "#,
    );
    for settings in [
        "",
        "--set lattice.size=4 --set space.particles=2",
        "--set space.particles=2 --set ansatz.init.pattern='100'",
        "--set lattice.kind=square --set lattice.size=[3,2] --set ansatz.init.pattern='110100'",
        "--set lattice.size=4 --set space={kind='fermions',up=2,down=2} --set ansatz.init=neel --set observables.n.0.op=double",
    ] {
        bench.assert_follows_exact(settings, 0.004);
    }
}

#[test]
fn bosons_reach_every_occupation() {
    let bench = Workbench::new(HOPPING);
    bench.nqs("run in.toml --out run --threads 1");
    bench.nqs("exact in.toml --out exact");
    let exact = bench.series("exact").curve(0, "pairs");
    bench.assert_curve("run", "pairs", NEARLY, |time| exact[(time / 0.2).round() as usize].y);
    // Near t = π/4 single hops cannot cross the nodes that the interference of the bosons leaves.
    assert!(exact[4].y > 3.0 && bench.warnings("run").is_empty());
}

#[test]
fn a_dressed_product_of_bosons_names_its_largest_occupation_as_its_limit() {
    let bench = Workbench::new(HOPPING);
    let capped = "--set ansatz.kind=dressed-product --set ansatz.copies=1 --set sampling.kind=full-sum --set stage.0.time=0.2";
    let outcome =
        bench.nqs(&format!("run in.toml --out run --threads 1 {capped} --set ansatz.max_occupation=3"));
    assert!(outcome.stderr.contains("`max_occupation`"), "{}", outcome.stderr);
    // A loaded state brings its own limit.
    bench.nqs("run in.toml --out loaded --set ansatz={load='run'} --set stage=[{kind='measure'}] --set sampling.kind=full-sum");
    assert!((bench.energy("loaded") - bench.energy("run")).abs() < 1e-9);
    bench.fails(&format!("check in.toml {capped} --set ansatz.max_occupation=1"), 2, "give at least 3");
}

#[test]
fn a_factor_supplies_the_couplings_that_the_chain_lacks() {
    let bench = Workbench::new(ISING_RING);
    let settings = "--set lattice.size=8 --set sampling.kind=full-sum --set ansatz.kind=mps --set ansatz.bond=2 \
        --set hamiltonian.terms.0.on=[[0,4],[1,5],[2,6],[3,7],[0,1]] --set hamiltonian.terms.1.coefficient=0.1";
    bench.assert_follows_exact(&format!("{settings} --set ansatz.times={{kind='jastrow'}}"), 0.005);
    bench.nqs(&format!("run in.toml --out alone --threads 1 {settings}"));
    assert!(bench.difference(["alone", "exact"], "mx").1 > 0.1 && bench.warnings("alone") == ["drift"]);
}

#[test]
fn a_search_finds_the_exact_ground_state_of_the_majumdar_ghosh_chain() {
    let bench = Workbench::new(
        r#"
        lattice = { kind = "chain", size = 12, periodic = false }
        space.total_sz = 0
        hamiltonian.terms = [
          { op = "XX + YY + ZZ", on = "bonds", coefficient = 0.25 },
          { op = "XX + YY + ZZ", on = "bonds:2", coefficient = 0.125 },
        ]
        ansatz = { kind = "mps", bond = 3 }
        sampling.samples = 512
        stage = [{ kind = "ground-state" }]
        "#,
    );
    bench.nqs("run in.toml --out run --threads 1");
    assert!((bench.energy("run") + 4.5).abs() < 2e-3, "{}", bench.energy("run"));
}

#[test]
fn keys_that_contradict_the_problem_are_refused_by_name() {
    let bench = Workbench::new(&ISING_RING.replace("ansatz.init", "ansatz.kind = 'mps'\nansatz.init"));
    for (settings, cause) in [
        ("ansatz.bond=0", "`bond` is 0"),
        ("ansatz.period=5", "a period of 5 sites"),
        ("ansatz.charges=true", "single configuration"),
        ("ansatz.bond=4 --set ansatz.max_parameters=100", "max_parameters"),
        ("ansatz.init=neel --set ansatz.period=3", "does not repeat"),
        ("ansatz.init=even-parity", "no product state"),
        ("ansatz.init=neel --set ansatz.charges=true", "does not conserve"),
    ] {
        bench.fails(&format!("check in.toml --set {settings}"), 2, cause);
    }
}
