//! Lanczos steps, against the same steps on the full vector of amplitudes.

use crate::workbench::Workbench;

/// The Néel state is zero on all other configurations, so every one of them is a node.
const NEEL: &str = r#"
lattice = { kind = "chain", size = 8 }
space.total_sz = 0
hamiltonian.terms = [{ op = "XX + YY + ZZ", on = "bonds" }]
ansatz.init = "neel"
stage = [{ kind = "lanczos", steps = 2, samples = 65536 }]
"#;

fn assert_steps_agree(bench: &Workbench, settings: &str) {
    bench.nqs(&format!("run in.toml --out run --force {settings}"));
    bench.nqs(&format!("exact in.toml --out exact --force {settings}"));
    let [run, exact] = ["run", "exact"].map(|folder| bench.series(folder).curve(0, "energy"));
    assert!(run.len() == 3 && exact.len() == 3 && exact[2].y < exact[1].y && exact[1].y < exact[0].y);
    for (run, exact) in run.iter().zip(&exact) {
        assert!(
            (run.y - exact.y).abs() < 4.0 * run.error + 2e-3 * exact.y.abs(),
            "{settings}: {run:?} for {exact:?}"
        );
    }
    let [run, exact] = ["run", "exact"].map(|folder| bench.summary(folder)["extrapolated"].clone());
    let difference = run["value"].as_f64().unwrap() - exact["value"].as_f64().unwrap();
    assert!(difference.abs() < 4.0 * run["error"].as_f64().unwrap() + 0.03, "{settings}: {run} for {exact}");
}

#[test]
fn steps_from_a_state_with_nodes_have_no_bias() {
    let bench = Workbench::new(NEEL);
    assert_steps_agree(&bench, "");
    // The Krylov matrix of the Néel state is [[−8, √32], [√32, −4]], whose lower eigenvalue is −12.
    assert!((bench.series("exact").curve(0, "energy")[1].y + 12.0).abs() < 1e-3);
}

#[test]
fn steps_on_a_pair_product_agree_with_the_exact_steps() {
    let bench = Workbench::new(NEEL);
    assert_steps_agree(&bench, "--set ansatz={kind='pair-product'} --set lattice={kind='square',size=[4,3]}");
}

#[test]
fn a_measurement_after_the_steps_sees_their_state_and_resumes() {
    let bench = Workbench::new(NEEL);
    let stages = "--set stage=[{kind='lanczos',samples=8192},{kind='measure',samples=8192}]";
    bench.nqs(&format!("run in.toml --out whole {stages}"));
    assert!((bench.energy("whole") + 12.0).abs() < 0.3, "{}", bench.energy("whole"));
    bench.nqs("run in.toml --out parts --set stage=[{kind='lanczos',samples=8192}]");
    bench.nqs(&format!("resume parts {stages}"));
    assert_eq!(bench.read("parts/series.csv"), bench.read("whole/series.csv"));
}

#[test]
fn a_step_that_reaches_the_accuracy_of_the_search_withdraws_its_warning() {
    let bench = Workbench::new(NEEL);
    let search =
        "--set ansatz={kind='jastrow',dtype='real'} --set stage=[{kind='ground-state',accuracy=1e-4}";
    bench.nqs(&format!("run in.toml --out search {search}]"));
    assert_eq!(bench.warnings("search"), ["variance"]);
    bench.nqs(&format!("run in.toml --out steps {search},{{kind='lanczos',steps=2}}]"));
    assert!(bench.warnings("steps").is_empty() && bench.summary("steps")["converged"][0] == true);
    let estimates = bench.series("steps").curve(1, "systematic");
    assert!(estimates[0].y > 1e-4 && estimates[2].y < 1e-4, "{estimates:?}");
}

#[test]
fn a_stage_that_changes_the_state_after_lanczos_steps_is_refused() {
    let bench = Workbench::new(NEEL);
    bench.fails("check in.toml --set stage=[{kind='lanczos'},{kind='evolve',time=1}]", 2, "lanczos");
    bench.fails("check in.toml --set stage.0.steps=3", 2, "steps");
}
