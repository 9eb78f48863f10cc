//! The key `optimizer`.

use crate::workbench::Workbench;

const ISING: &str = r#"
lattice = { kind = "chain", size = 10 }
hamiltonian.terms = [{ op = "ZZ", on = "bonds", coefficient = -1 }, { op = "X", on = "sites", coefficient = -1 }]
ansatz = { kind = "rbm", dtype = "real" }
sampling.samples = 512
stage = [{ kind = "ground-state" }]
"#;

#[test]
fn each_optimizer_reaches_the_critical_ising_energy_with_its_defaults() {
    let bench = Workbench::new(ISING);
    let exact = -2.0 / (std::f64::consts::PI / 20.0).sin();
    for optimizer in ["march", "adam"] {
        bench.nqs(&format!("run in.toml --out {optimizer} --set stage.0.optimizer={optimizer}"));
        let error = bench.energy(optimizer) / exact - 1.0;
        assert!(error.abs() < 1e-3 && bench.warnings(optimizer).is_empty(), "{optimizer}: {error}");
    }
}

#[test]
fn the_moments_of_an_optimizer_survive_a_resume() {
    let bench = Workbench::new(ISING);
    for optimizer in ["march", "adam"] {
        let run = format!("run in.toml --force --set stage.0.optimizer={optimizer}");
        bench.nqs(&format!("{run} --out whole --set stage.0.steps=12"));
        bench.nqs(&format!("{run} --out parts --set stage.0.steps=5"));
        bench.fails(
            "resume parts --set stage.0.steps=12 --set stage.0.optimizer=sr",
            2,
            "keeps its optimizer",
        );
        bench.nqs("resume parts --set stage.0.steps=12");
        assert!(bench.results("parts")[1] == bench.results("whole")[1], "{optimizer}");
    }
}

#[test]
fn keys_that_do_not_suit_an_optimizer_are_refused() {
    let bench = Workbench::new(ISING);
    for (keys, cause) in [
        ("optimizer='adam',regularizer.shift=0.1", "regularizer"),
        ("optimizer='adam',learning_rate={kind='adaptive',from=0.1}", "cannot be adaptive"),
        ("optimizer='marhc'", "march"),
    ] {
        bench.fails(&format!("check in.toml --set stage=[{{kind='ground-state',{keys}}}]"), 2, cause);
    }
    bench.fails("check in.toml --set ansatz={kind='auto'} --set stage.0.optimizer=march", 2, "optimizer");
}
