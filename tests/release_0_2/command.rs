//! The keys, words and columns of run files.

use std::path::Path;

use nqs::cli::{Job, Series, WarningKind};
use serde_json::Value;

fn job(name: &str) -> Job {
    let files = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/release_0_2/run_files");
    Job::new(files.join(name).with_extension("toml")).force(true).quiet(true).threads(1)
}

/// The value and the error in the last row of a folder.
fn last(folder: &Path, column: &str) -> (f64, f64) {
    let series = Series::read(folder).unwrap();
    let point = series.curve(*series.stages().last().unwrap(), column).pop().unwrap();
    (point.y, point.error)
}

#[test]
fn each_file_on_a_lattice_agrees_with_the_exact_solver_and_that_with_its_closed_form() {
    let scratch = tempfile::tempdir().unwrap();
    let [run, exact] = ["run", "exact"].map(|name| scratch.path().join(name));
    let tilted = 4.0 * (1.0_f64.cos().powi(2) + 1.0_f64.sin());
    for (name, energy) in [
        ("couplings", None),
        ("fit", Some(tilted)),
        ("sector", Some(-1.0)),
        ("hubbard", Some(-1.0)),
        ("flux", Some(-4.0)),
        ("bosons", Some(-4.0)),
        ("spin_one", Some(-2.0)),
    ] {
        job(name).out(&run).run().unwrap();
        job(name).out(&exact).exact().unwrap();
        assert!(energy.is_none_or(|energy| (last(&exact, "energy").0 - energy).abs() < 1e-8), "{name}");
        for column in Series::read(&run).unwrap().observables().chain(["energy"]) {
            let ((found, error), (expected, _)) = (last(&run, column), last(&exact, column));
            assert!(
                (found - expected).abs() < 5.0 * error + 0.03,
                "{column} of {name}: {found} for {expected}"
            );
        }
    }
}

#[test]
fn each_named_start_is_the_configuration_that_it_says() {
    let scratch = tempfile::tempdir().unwrap();
    // Site i is bit i, and 1 is up.
    for (init, binary) in [
        ("'neel'", 0b0101),
        ("'domain-wall'", 0b0011),
        ("'all-up'", 0b1111),
        ("{ pattern = 'duuu' }", 0b1110),
    ] {
        job("starts").set(format!("ansatz.init={init}")).out(scratch.path()).run().unwrap();
        assert!((last(scratch.path(), "binary").0 - f64::from(binary)).abs() < 1e-9, "{init}");
    }
}

#[test]
fn an_overlap_takes_the_state_of_another_folder() {
    let scratch = tempfile::tempdir().unwrap();
    let [first, second] = ["first", "second"].map(|name| scratch.path().join(name));
    job("starts").out(&first).run().unwrap();
    let overlap = format!("observables.fidelity={{ overlap = '{}' }}", first.display());
    job("starts").set("ansatz.init='plus'").set(overlap).out(&second).exact().unwrap();
    assert!((last(&second, "fidelity").0 - 1.0 / 16.0).abs() < 1e-9);
}

#[test]
fn a_nucleus_binds_its_electron() {
    let scratch = tempfile::tempdir().unwrap();
    job("hydrogen").out(scratch.path()).run().unwrap();
    assert!((last(scratch.path(), "energy").0 + 0.5).abs() < 5e-3);
}

#[test]
fn a_folder_has_its_verdicts_and_columns() {
    let scratch = tempfile::tempdir().unwrap();
    let read = |file: &str| std::fs::read_to_string(scratch.path().join(file)).unwrap();
    for (name, key, verdict, columns) in [
        ("couplings", "trusted_until", Value::from(0.1), "z.0 z.3_err entropy echo_err systematic shift"),
        ("spin_one", "converged", Value::from(true), "site"),
        ("fit", "trusted_until", Value::Null, "infidelity"),
    ] {
        job(name).out(scratch.path()).run().unwrap();
        let (summary, series) =
            (serde_json::from_str::<Value>(&read("summary.json")).unwrap(), read("series.csv"));
        assert_eq!(summary[key].get(0), Some(&verdict), "{name}");
        let header: Vec<&str> = series.lines().next().unwrap().split(',').collect();
        assert!(columns.split(' ').all(|column| header.contains(&column)), "{header:?}");
    }
}

#[test]
fn each_kind_of_warning_has_its_spelling() {
    for (kind, spelling) in [
        (WarningKind::TimeStep, "time-step"),
        (WarningKind::Support, "support"),
        (WarningKind::Fit, "fit"),
        (WarningKind::Convergence, "convergence"),
        (WarningKind::Variance, "variance"),
        (WarningKind::Excited, "excited"),
        (WarningKind::Stage, "stage"),
    ] {
        assert_eq!(serde_json::to_value(kind).unwrap(), spelling);
    }
}
