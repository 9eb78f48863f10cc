//! The example run files against exact solutions.

use crate::workbench::{SMALL, Workbench, example};

#[test]
fn parity_mixing_follows_the_exact_curve_with_an_ess_above_one_minus_q() {
    let bench = Workbench::new(&example("parity_mixing.toml"));
    bench.assert_follows_exact("", 0.006);
    assert!(bench.difference(["run", "exact"], "parity").1 < 0.02);
    assert!(bench.series("run").curve(0, "ess").iter().all(|ess| ess.y > 0.5 - 0.015));
    // The drift is a loose bound here, and no reason to warn.
    assert!(bench.warnings("run").is_empty() && bench.summary("run")["trusted_until"][0] == 2.0);
    // The published value at t = 0.03, from github.com/therooler/nqs_blurred_sampling.
    bench.nqs("exact in.toml --out fine --set stage.0.every=0.01");
    assert!((bench.series("fine").curve(0, "parity")[3].y - 0.887_213_445_434).abs() < 1e-10);
}

#[test]
fn parity_mixing_fails_without_the_blur() {
    let bench = Workbench::new(&example("parity_mixing.toml"));
    bench.nqs("run in.toml --out standard --threads 1 --set blur.q=0 --set stage.0.time=0.15 --set stage.0.every=0.05");
    bench.nqs("exact in.toml --out exact --set stage.0.time=0.15 --set stage.0.every=0.05");
    assert!(bench.difference(["standard", "exact"], "parity").1 > 0.2);
}

#[test]
fn the_ising_quench_follows_the_exact_solution() {
    Workbench::new(&example("ising_quench.toml")).assert_follows_exact("", 0.02);
}

#[test]
fn a_heisenberg_ring_in_a_sector_follows_the_exact_solution() {
    Workbench::new(&example("heisenberg_quench.toml")).assert_follows_exact("", 0.02);
}

#[test]
fn a_hamiltonian_with_y_terms_follows_the_exact_solution() {
    Workbench::new(&example("chiral_quench.toml")).assert_follows_exact("", 0.02);
}

#[test]
fn a_driven_hamiltonian_follows_the_exact_solution() {
    Workbench::new(&example("driven_ising.toml")).assert_follows_exact("", 0.02);
}

#[test]
fn every_integrator_regulariser_and_ansatz_follows_the_exact_solution() {
    let bench = Workbench::new(SMALL);
    for settings in [
        "stage.0.integrator={kind='euler',dt=2e-4} --set ansatz.kind=dense",
        "stage.0.integrator={kind='heun',dt=5e-3} --set ansatz.kind=dense --set ansatz.init=all-down",
        "integrator={kind='rk4',dt=5e-3} --set ansatz.init=random --set ansatz.noise=0.2",
        "stage.0.integrator.kind=rk45 --set regularizer.kind=schmitt --set ansatz.noise=1e-4",
        "stage.0.imaginary=true --set ansatz.dtype=real --set ansatz.kind=dense --set ansatz.sign=marshall",
    ] {
        bench.assert_follows_exact(&format!("--set sampling.kind=full-sum --set {settings}"), 3e-3);
    }
}

#[test]
fn a_ring_past_64_sites_precesses_as_free_spins_do() {
    let bench = Workbench::new(
        &SMALL
            .replace(r#"{ op = "ZZ", on = "bonds" },"#, "")
            .replace(r#"op = "X", on = "sites", coefficient = "h""#, r#"op = "Z", on = "sites""#),
    );
    bench.nqs("run in.toml --out run --threads 1 --set lattice.size=70 --set ansatz.alpha=0.1 --set sampling.samples=256");
    for point in bench.series("run").curve(0, "mx") {
        assert!((point.y - (2.0 * point.x).cos()).abs() < 4.0 * point.error + 1e-3, "{point:?}");
    }
}
