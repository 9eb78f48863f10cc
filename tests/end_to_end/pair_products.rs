//! The pair-product ansatz, and products of two ansätze.

use crate::workbench::Workbench;

/// The Haldane-Shastry ring, whose ground state is the Gutzwiller-projected Fermi sea.
const HALDANE_SHASTRY: &str = r#"
lattice = { kind = "chain", size = 10 }
space.total_sz = 0
hamiltonian.terms = [{ op = "XX + YY + ZZ", on = "pairs", coefficient = "(pi/n)^2 / sin(pi*(i - j)/n)^2 / 4" }]
ansatz.kind = "pair-product"
sampling = { samples = 512, measure_samples = 4096 }
stage = [{ kind = "ground-state", steps = 150 }]
"#;

#[test]
fn a_pair_product_solves_the_haldane_shastry_ring() {
    let bench = Workbench::new(HALDANE_SHASTRY);
    let exact = -std::f64::consts::PI.powi(2) / 24.0 * (10.0 + 5.0 / 10.0);
    for settings in ["", "--set ansatz.dtype=complex", "--set ansatz.times={kind='rbm',alpha=1}"] {
        bench.nqs(&format!("run in.toml --out out --force {settings}"));
        assert!((bench.energy("out") / exact - 1.0).abs() < 1e-3, "{settings}: {}", bench.energy("out"));
    }
}

#[test]
fn a_pair_product_of_fermions_starts_as_the_fermi_sea_and_gains_correlation_energy() {
    let bench = Workbench::new(
        r#"
lattice = { kind = "chain", size = 6 }
space = { kind = "fermions", up = 3, down = 3 }
parameters.u = 4
hamiltonian.terms = [{ op = "hop", on = "bonds", coefficient = -1 }, { op = "double", on = "sites", coefficient = "u" }]
ansatz.kind = "pair-product"
sampling = { samples = 512, measure_samples = 8192 }
stage = [{ kind = "ground-state", steps = 150 }]
"#,
    );
    bench.nqs(
        "run in.toml --out free --set parameters.u=0 --set ansatz.noise=0 --set stage=[{kind='measure'}]",
    );
    assert!((bench.energy("free") + 8.0).abs() < 1e-3, "{}", bench.energy("free"));
    bench.nqs("run in.toml --out run");
    // The Fermi sea has −2, and the exact ground state −3.668706.
    assert!((bench.energy("run") + 3.668706).abs() < 0.12, "{}", bench.energy("run"));
}

#[test]
fn a_backflow_brings_a_mott_insulator_close_to_its_exact_energy() {
    let bench = Workbench::new(
        r#"
lattice = { kind = "chain", size = 6 }
space = { kind = "fermions", up = 3, down = 3 }
hamiltonian.terms = [{ op = "hop", on = "bonds", coefficient = -1 }, { op = "double", on = "sites", coefficient = 8 }]
ansatz = { kind = "pair-product", backflow = true }
sampling = { samples = 1024, measure_samples = 16384 }
stage = [{ kind = "ground-state", steps = 300 }]
"#,
    );
    bench.nqs("exact in.toml --out exact");
    bench.nqs("run in.toml --out run");
    bench.nqs("run in.toml --out plain --set ansatz.backflow=false");
    let [error, plain] = ["run", "plain"].map(|folder| bench.energy(folder) - bench.energy("exact"));
    assert!(error.abs() < 0.04 && plain > 2.0 * error, "{error} and {plain}");
    bench.fails("check in.toml --set ansatz.in_plane=true --set space.up=2", 2, "equal numbers");
    bench.fails("check in.toml --set ansatz.in_plane=true --set ansatz.backflow=false", 2, "`in_plane`");
}

#[test]
fn a_product_of_two_ansatze_resumes_and_loads_as_the_same_state() {
    let bench = Workbench::new(HALDANE_SHASTRY);
    let factor = "--set ansatz.times={kind='symmetric-rbm',alpha=1}";
    bench.nqs(&format!("run in.toml --out whole {factor} --set stage.0.steps=20"));
    bench.nqs(&format!("run in.toml --out parts {factor} --set stage.0.steps=10"));
    bench.nqs("resume parts --set stage.0.steps=20");
    assert!(bench.results("parts")[1] == bench.results("whole")[1]);
    bench.nqs(&format!(
        "exact in.toml --out loaded {factor} --set ansatz.load=whole --set stage=[{{kind='measure'}}]"
    ));
    let error = bench.summary("whole")["energy"]["error"].as_f64().unwrap();
    assert!((bench.energy("loaded") - bench.energy("whole")).abs() < 5.0 * error);
}

#[test]
fn a_pair_product_that_does_not_fit_its_system_is_refused() {
    let bench = Workbench::new(HALDANE_SHASTRY);
    bench.fails("check in.toml --set space={}", 2, "total_sz");
    bench.fails("check in.toml --set ansatz.cell=3", 2, "cell");
    bench.fails("check in.toml --set ansatz.backflow=true", 2, "`backflow`");
    bench.fails("check in.toml --set ansatz.antiperiodic=[true,false]", 2, "direction");
}

#[test]
fn the_fast_updates_of_a_backflow_pass_the_model_check_on_a_long_chain() {
    let bench = Workbench::new(
        r#"
lattice = { kind = "chain", size = 36, periodic = false }
space = { kind = "fermions", up = 14, down = 14 }
hamiltonian.terms = [{ op = "hop", on = "bonds", coefficient = -1 }, { op = "double", on = "sites", coefficient = 8 }]
ansatz = { kind = "pair-product", backflow = true }
stage = [{ kind = "ground-state" }]
"#,
    );
    for seed in 1..=3 {
        let report = bench.nqs(&format!("check in.toml --set seed={seed}")).stdout;
        assert!(report.contains("parameters"), "{report}");
    }
}
