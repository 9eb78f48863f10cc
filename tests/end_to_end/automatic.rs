//! The default search, which chooses its ansatz and its symmetry sector.

use std::f64::consts::TAU;

use crate::workbench::Workbench;

/// A J1-J2 ring past the Majumdar-Ghosh point. Its two lowest levels are close, and have different momenta.
const FRUSTRATED_RING: &str = r#"
lattice = { kind = "chain", size = 8 }
space.total_sz = 0
hamiltonian.terms = [{ op = "XX + YY + ZZ", on = "bonds" }, { op = "XX + YY + ZZ", on = "bonds:2", coefficient = 0.6 }]
observables.far = [{ op = "ZZ", on = [[0, 2]] }]
stage = [{ kind = "ground-state" }]
"#;

/// Runs `in.toml` and solves it exactly, and checks that the two agree and that the run does not warn.
fn assert_finds_the_ground_state(bench: &Workbench) {
    bench.nqs("run in.toml --out run");
    bench.nqs("exact in.toml --out exact");
    let error = 1.0 - bench.energy("run") / bench.energy("exact");
    assert!(error.abs() < 2e-3 && bench.warnings("run").is_empty(), "{error}: {}", bench.summary("run"));
    for (name, exact) in bench.summary("exact")["observables"].as_object().unwrap() {
        let found = &bench.summary("run")["observables"][name];
        let difference = found["value"].as_f64().unwrap() - exact["value"].as_f64().unwrap();
        assert!(
            difference.abs() < 0.005 + 4.0 * found["error"].as_f64().unwrap(),
            "{name}: {found} for {exact}"
        );
    }
}

#[test]
fn the_sector_that_a_search_records_holds_the_ground_state() {
    let bench = Workbench::new(FRUSTRATED_RING);
    assert_finds_the_ground_state(&bench);
    let sector = &bench.summary("run")["sector"];
    let keys =
        format!("--set space.momentum={} --set space.spin_flip={}", sector["momentum"], sector["spin_flip"]);
    bench.nqs(&format!("exact in.toml --out sector {keys}"));
    assert!((bench.energy("sector") - bench.energy("exact")).abs() < 1e-8, "{sector}");
}

#[test]
fn a_twisted_ring_has_the_energy_of_free_fermions() {
    let bench = Workbench::new(
        r#"
lattice = { kind = "chain", size = 10 }
space.total_sz = 0
hamiltonian.terms = [{ op = "XX + YY", on = "bonds", coefficient = 0.5 }, { op = "XY - YX", on = "bonds", coefficient = 0.3 }]
stage = [{ kind = "ground-state" }]
"#,
    );
    bench.nqs("run in.toml --out run");
    // Five Jordan-Wigner fermions have periodic boundary conditions.
    let level = |m: i32| 2.0 * (TAU * f64::from(m) / 10.0).cos() + 1.2 * (TAU * f64::from(m) / 10.0).sin();
    let mut levels: Vec<f64> = (0..10).map(level).collect();
    levels.sort_by(f64::total_cmp);
    let exact: f64 = levels[..5].iter().sum();
    assert!((bench.energy("run") / exact - 1.0).abs() < 2e-3, "{} for {exact}", bench.energy("run"));
    assert!(bench.warnings("run").is_empty());
}

#[test]
fn a_hubbard_ring_with_an_open_shell_ends_in_its_triplet() {
    assert_finds_the_ground_state(&Workbench::new(
        r#"
lattice = { kind = "chain", size = 6 }
space = { kind = "fermions", up = 2, down = 2 }
hamiltonian.terms = [{ op = "hop", on = "bonds", coefficient = -1 }, { op = "double", on = "sites", coefficient = 3 }]
observables.spin = [{ op = "Sz Sz", on = [[0, 2]] }]
stage = [{ kind = "ground-state" }]
"#,
    ));
}

#[test]
fn an_automatic_search_resumes_to_the_same_bytes_and_its_state_loads() {
    let bench = Workbench::new(FRUSTRATED_RING);
    bench.nqs("run in.toml --out whole");
    let rows = bench.rows("whole");
    for (kill, rows) in [5, 61, rows / 2, rows - 100].into_iter().enumerate() {
        let command = if kill == 0 { "run in.toml --out broken" } else { "resume broken" };
        let mut child =
            bench.start(&format!("{command} --threads {} --set checkpoint_seconds=0.01", 1 + kill % 2));
        bench.await_rows(&mut child, "broken", rows);
        child.kill().and_then(|()| child.wait()).unwrap();
    }
    bench.nqs("resume broken");
    assert!(bench.results("broken") == bench.results("whole"));

    bench.nqs("run whole/run.toml --out repeated");
    assert!(bench.results("repeated")[0] == bench.results("whole")[0]);

    let load = "--set ansatz.load=whole --set stage=[{kind='measure'}]";
    bench.nqs(&format!("exact in.toml --out loaded {load}"));
    let error = bench.summary("whole")["energy"]["error"].as_f64().unwrap();
    assert!((bench.energy("loaded") - bench.energy("whole")).abs() < 5.0 * error + 1e-6);
}

#[test]
fn an_automatic_search_that_is_cut_short_warns() {
    let bench = Workbench::new(FRUSTRATED_RING);
    bench.nqs("run in.toml --out run --set stage.0.max_steps=3");
    assert!(bench.warnings("run").contains(&"variance".to_owned()), "{}", bench.summary("run"));
}

#[test]
fn keys_that_contradict_an_automatic_search_are_refused() {
    let bench = Workbench::new(&format!("ansatz.kind = \"auto\"{FRUSTRATED_RING}"));
    bench.fails("check in.toml --set stage.0.steps=10", 2, "`steps`");
    bench.fails("check in.toml --set ansatz.dtype=real", 2, "`dtype`");
    bench.fails("check in.toml --set stage.0.accuracy=0", 2, "`accuracy`");
    bench.fails("check in.toml --set stage=[{kind='measure'}]", 2, "ground-state");
}

#[test]
fn an_automatic_search_stays_in_the_sector_that_the_file_gives() {
    let bench = Workbench::new(&format!("ansatz.kind = \"auto\"\nspace.momentum = 1{FRUSTRATED_RING}"));
    assert_finds_the_ground_state(&bench);
    assert_eq!(bench.summary("run")["sector"]["momentum"][0], 1);
    let load = "--set ansatz.load=run --set stage=[{kind='measure'}]";
    bench.nqs(&format!("check in.toml {load}"));
    bench.fails(&format!("check in.toml {load} --set space.momentum=2"), 2, "quantum numbers");
}

#[test]
fn a_space_of_one_configuration_gets_its_energy_and_no_warning() {
    let bench = Workbench::new(
        r#"
lattice = { kind = "chain", size = 3 }
space = { kind = "fermions", up = 3, down = 3 }
hamiltonian.terms = [{ op = "hop", on = "bonds", coefficient = -1 }, { op = "double", on = "sites", coefficient = 4 }]
stage = [{ kind = "ground-state" }]
"#,
    );
    bench.nqs("run in.toml --out run");
    assert!((bench.energy("run") - 12.0).abs() < 1e-9 && bench.warnings("run").is_empty());
}

#[test]
fn the_long_waves_of_an_order_parameter_relax_although_the_energy_has_converged() {
    // Free fermions give ⟨(Σ Z)²⟩/n² = 0.1775 for this ring. The energy is right to 2·10⁻⁵ while that is still 0.15.
    let terms =
        r#"{ op = "ZZ", on = "bonds", coefficient = -1 }, { op = "X", on = "sites", coefficient = -1.05 }"#;
    let observable = r#"[observables]
m2 = { moment = 2, of = [{ op = "Z", on = "sites", coefficient = "1/n" }] }"#;
    let bench = Workbench::new(&(crate::dense::search("kind = 'chain', size = 64", "", terms) + observable));
    bench.nqs("run in.toml --out run");
    let m2 = bench.series("run").last("m2").unwrap();
    assert!((m2.y - 0.1775).abs() < 0.01, "{m2:?}");
}
