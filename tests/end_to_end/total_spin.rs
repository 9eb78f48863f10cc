//! The key `total_spin`, and the total spin that a search reports.

use crate::workbench::Workbench;

const RING: &str = r#"
lattice = { kind = "chain", size = 8 }
space = { total_sz = 0, total_spin = 1 }
parameters = { j = 1, delta = 1 }
hamiltonian.terms = [{ op = "XX + YY", on = "bonds", coefficient = "j" }, { op = "ZZ", on = "bonds", coefficient = "j * delta" }]
observables.far = [{ op = "ZZ", on = [[0, 3]] }]
stage = [{ kind = "ground-state" }]
"#;

/// Its ground state is a triplet, because the shell is open.
const HUBBARD: &str = r#"
lattice = { kind = "chain", size = 6 }
space = { kind = "fermions", up = 2, down = 2 }
hamiltonian.terms = [{ op = "hop", on = "bonds", coefficient = -1 }, { op = "double", on = "sites", coefficient = 3 }]
stage = [{ kind = "ground-state" }]
"#;

fn exact_energy(bench: &Workbench, settings: &str) -> f64 {
    bench.nqs(&format!("exact in.toml --out exact --force {settings}"));
    bench.energy("exact")
}

#[test]
fn the_exact_level_of_a_total_spin_is_that_of_its_highest_weight() {
    let bench = Workbench::new(RING);
    // By the theorem of Lieb and Mattis, the lowest state with Sz = S has the total spin S.
    for spin in 0..=4 {
        let level = exact_energy(&bench, &format!("--set space.total_spin={spin}"));
        assert!(
            (level - exact_energy(&bench, &format!("--set space={{total_sz={spin}}}"))).abs() < 1e-8,
            "{spin}"
        );
    }
    // The lowest level of a ferromagnet with one spin less than the most is a magnon of the smallest momentum.
    let magnon = -8.0 + 4.0 * (1.0 - std::f64::consts::FRAC_PI_4.cos());
    assert!((exact_energy(&bench, "--set parameters.j=-1 --set space={total_spin=3}") - magnon).abs() < 1e-8);
}

#[test]
fn a_search_finds_the_triplet_above_a_singlet_with_its_correlations() {
    let bench = Workbench::new(RING);
    bench.nqs("run in.toml --out run");
    let exact = exact_energy(&bench, "");
    let [found, expected] = ["run", "exact"].map(|folder| bench.summary(folder));
    assert!((bench.energy("run") / exact - 1.0).abs() < 2e-3 && bench.warnings("run").is_empty(), "{found}");
    let far = |summary: &serde_json::Value| summary["observables"]["far"]["value"].as_f64().unwrap();
    assert!((far(&found) - far(&expected)).abs() < 0.02, "{found}");
    assert!(found["sector"]["total_spin"] == 1.0 && found["sector"]["momentum"][0] == 4, "{found}");
}

#[test]
fn an_open_shell_reports_its_triplet_and_can_be_held_in_its_singlet() {
    let bench = Workbench::new(HUBBARD);
    bench.nqs("run in.toml --out free");
    assert_eq!(bench.summary("free")["sector"]["total_spin"], 1.0, "{}", bench.summary("free"));
    bench.nqs("run in.toml --out singlet --set space.total_spin=0");
    let singlet = exact_energy(&bench, "--set space.total_spin=0");
    assert!(singlet > exact_energy(&bench, "") + 0.1);
    assert!((bench.energy("singlet") - singlet).abs() < 0.03, "{} for {singlet}", bench.energy("singlet"));
}

#[test]
fn a_total_spin_that_the_run_cannot_keep_is_refused() {
    let bench = Workbench::new(RING);
    bench.fails("check in.toml --set parameters.delta=1.001", 2, "does not conserve the total spin");
    bench.fails("check in.toml --set space.total_spin=0.5", 2, "from 0 to 4");
    bench.fails("check in.toml --set space.total_sz=2", 2, "from 2 to 4");
    bench.fails("check in.toml --set space.spin=1", 2, "spins ½");
    bench.fails("check in.toml --set ansatz.kind=rbm", 2, "no definite total spin");
    bench.fails("check in.toml --set ansatz.times={kind='rbm'}", 2, "no definite total spin");
    bench.fails("check in.toml --set ansatz={kind='pair-product',singlet=false}", 2, "`singlet`");
}
