//! Ground states with the neural ansätze, projections, direct samples, momentum and schedules.

use crate::workbench::Workbench;

const ISING: &str = r#"
[lattice]
kind = "chain"
size = 8

[hamiltonian]
terms = [
  { op = "ZZ", on = "bonds", coefficient = -1 },
  { op = "X", on = "sites", coefficient = -1 },
  { op = "I", on = [[0]], coefficient = 3 },
]

[observables]
mx = [{ op = "X", on = "sites", coefficient = "1/n" }]

[sampling]
samples = 1024

[[stage]]
kind = "ground-state"
steps = 200
"#;

/// The relative error of the last energy, against the closed form for free fermions.
fn relative_error(bench: &Workbench, settings: &str) -> f64 {
    let settings: String = settings.split(' ').map(|setting| format!(" --set {setting}")).collect();
    bench.nqs(&format!("run in.toml --out run --force --threads 1{settings}"));
    let exact = -2.0 / (std::f64::consts::PI / 16.0).sin();
    ((bench.summary("run")["energy"]["value"].as_f64().unwrap() - 3.0) / exact - 1.0).abs()
}

#[test]
fn each_network_finds_the_ground_state() {
    let bench = Workbench::new(ISING);
    for (settings, error) in [
        ("ansatz.kind=jastrow", 3e-3),
        ("ansatz.kind=cnn ansatz.dtype=real", 1e-3),
        ("ansatz.kind=transformer ansatz.dtype=real ansatz.channels=8", 1e-3),
        ("ansatz.kind=autoregressive ansatz.dtype=real sampling.kind=direct", 1e-3),
        (r#"ansatz.alpha=0.5 ansatz.noise=0.1 ansatz.projection=["translation","spin-flip"]"#, 1e-3),
    ] {
        let found = relative_error(&bench, settings);
        assert!(found < error, "{settings}: {found}");
    }
}

#[test]
fn the_v_score_counts_the_energy_from_infinite_temperature() {
    let bench = Workbench::new(ISING);
    // The plus state has E − E∞ = −n, and the variance n.
    let settings =
        "--set ansatz.kind=jastrow --set ansatz.init=plus --set sampling.kind=full-sum --set stage.0.steps=0";
    assert!(bench.nqs(&format!("run in.toml --out run {settings}")).stdout.contains("V-score  1.00e0"));
    assert!((bench.summary("run")["v_score"].as_f64().unwrap() - 1.0).abs() < 1e-12);
}

#[test]
fn momentum_makes_up_for_few_samples() {
    let bench = Workbench::new(ISING);
    let few = "lattice.size=24 ansatz.dtype=real sampling.samples=16 sampling.measure_samples=8192 stage.0.learning_rate=0.005";
    let [plain, spring] = [0.0, 0.9].map(|momentum| {
        relative_error(&bench, &format!("{few} stage.0.momentum={momentum}"));
        bench.summary("run")["variance"].as_f64().unwrap()
    });
    assert!(spring < plain / 2.0, "{spring} against {plain}");
}

#[test]
fn schedules_and_a_memory_limit_repeat_from_the_written_file() {
    let bench = Workbench::new(&ISING.replace(
        "steps = 200",
        "steps = 5\nlearning_rate = { kind = \"cosine\", from = 0.05, to = 1e-9 }\n\
         regularizer = { shift = { from = 1, to = 1e-3 } }\nsampling = { kind = \"full-sum\" }",
    ));
    bench.nqs("run in.toml --out whole");
    bench.nqs("run whole/run.toml --out chunked --set jacobian_gigabytes=2e-5");
    assert!(bench.difference(["whole", "chunked"], "energy").1 < 1e-11);
    let energies = bench.series("whole").curve(0, "energy");
    assert!(energies[3].y < energies[2].y - 1e-3 && (energies[5].y - energies[4].y).abs() < 1e-6);
}

#[test]
fn blurred_direct_samples_follow_a_quench() {
    let quench = ISING.replace("\"ground-state\"\nsteps = 200", "\"evolve\"\ntime = 0.2\nevery = 0.05");
    Workbench::new(&quench).assert_follows_exact(
        "--set lattice.size=5 --set ansatz.kind=autoregressive --set ansatz.init=plus --set sampling.kind=direct \
         --set ansatz.channels=8 --set sampling.measure_samples=65536",
        0.01,
    );
}

#[test]
fn a_symmetry_that_the_hamiltonian_lacks_gets_a_note() {
    let bench = Workbench::new(ISING);
    for (term, is_noted) in [("I", false), ("Z", true)] {
        for ansatz in ["kind=cnn", "projection=spin-flip"] {
            let outcome = bench
                .nqs(&format!("check in.toml --set ansatz.{ansatz} --set hamiltonian.terms.2.op={term}"));
            assert_eq!(outcome.stderr.contains("a symmetry that the Hamiltonian"), is_noted);
        }
    }
}
