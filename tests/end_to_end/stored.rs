//! Output folders of each format, which every later version must open. Never write them anew.

use std::path::Path;

use nqs::cli::SpectrumRow;

use crate::workbench::Workbench;

/// A bench with a copy of the folder at this `path` below tests/ as `stored`.
pub fn stored(path: &str) -> Workbench {
    let bench = Workbench::new("");
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests").join(path);
    copy(&folder, &bench.path("stored"));
    bench
}

fn copy(from: &Path, to: &Path) {
    std::fs::create_dir(to).unwrap();
    for entry in std::fs::read_dir(from).unwrap().map(Result::unwrap) {
        let [from, to] = [entry.path(), to.join(entry.file_name())];
        if from.is_dir() { copy(&from, &to) } else { std::fs::copy(from, to).map(drop).unwrap() }
    }
}

#[test]
fn the_state_of_each_ansatz_gives_the_energy_that_it_was_saved_with() {
    let first = "rbm symmetric-rbm dressed-rbm gaussian symmetric-gaussian jastrow cnn autoregressive dense slater-jastrow";
    let second = "sector transformer dressed-product spin-one bosons determinant pfaffian backflow molecule narrow-trap";
    let fourth = "pair-product pair-backflow total-spin mps automatic-pairs automatic-projected automatic-twisted automatic-determinant \
                  kondo holstein parity custom-cell";
    let folders = |format, names: &'static str| names.split(' ').map(move |name| (format, name));
    for (format, name) in
        folders(1, first).chain(folders(2, second)).chain(folders(3, "sector")).chain(folders(4, fourth))
    {
        // Each ends in a measure stage, which on a lattice is a full sum.
        let bench = stored(&format!("format_{format}/{name}"));
        let has_particles = bench.read("stored/run.toml").contains("[particles]");
        let sampling = if has_particles { "samples=2e4" } else { "sampling={kind='full-sum'}" };
        bench.nqs(&format!("run stored/run.toml --out loaded --set ansatz.load=stored --set stage=[{{kind='measure',{sampling}}}]"));
        let (saved, loaded) =
            (bench.series("stored").curve(1, "energy")[0], bench.series("loaded").curve(0, "energy")[0]);
        assert!(
            (saved.y - loaded.y).abs() < 1e-9 + 4.0 * saved.error.hypot(loaded.error),
            "{name}: {saved:?} became {loaded:?}"
        );
    }
}

#[test]
fn a_checkpoint_within_an_evolution_goes_on_along_the_exact_curve() {
    let bench = stored("format_1/evolving");
    let rows = bench.read("stored/series.csv");
    let drift = bench.series("stored").curve(1, "drift").pop().unwrap();
    bench.nqs("resume stored --set stage.1.time=0.6");
    bench.nqs("exact stored/run.toml --out exact");
    // New columns come after the old ones.
    assert!(bench.read("stored/series.csv").lines().zip(rows.lines()).all(|(new, old)| new.starts_with(old)));
    assert!(bench.difference(["stored", "exact"], "mx").1 < 0.02);
    assert_eq!(bench.summary("stored")["trusted_until"][1], 0.6);
    assert!(
        bench.series("stored").curve(1, "drift").iter().all(|later| later.x <= drift.x || later.y > drift.y)
    );
    assert!(SpectrumRow::read(bench.path("stored")).unwrap().last().is_some_and(|row| row.t == Some(0.6)));
    bench.nqs("plot stored exact");
}

#[test]
fn a_checkpoint_within_a_search_of_particles_goes_on_to_the_ground_state() {
    // Two fermions in an oscillator have E = 2.
    let bench = stored("format_1/searching");
    bench.nqs("resume stored --set stage.0.steps=150");
    let energy = bench.series("stored").curve(0, "energy");
    assert!(
        energy.len() == 151 && energy[5].y > 2.02 && (energy[150].y - 2.0).abs() < 2e-3,
        "{:?}",
        energy[150]
    );
}

#[test]
fn a_run_of_format_1_keeps_the_scales_that_it_worked_with() {
    let bench = stored("format_1/searching");
    bench.nqs("run stored/run.toml --out again --set hamiltonian.terms.1.op=8*r^2");
    let repeated = bench.read("again/run.toml");
    assert!(
        ["length = 1.0", "length = 1.4", "epsilon = 0.2", "learning_rate = 0.02"]
            .iter()
            .all(|key| repeated.contains(key))
    );
}

#[test]
fn a_checkpoint_within_a_search_goes_on_with_its_sign_until_it_has_converged() {
    // Both hold the critical Ising ring of five spins in a positive field. The second also has SPRING's momentum.
    // The stored energies are within the `margin` of the exact one, and a lost sign would raise them by about 10.
    for (path, margin) in [("format_2/signed", 0.05), ("format_4/searching", 0.1)] {
        let bench = stored(path);
        bench.nqs("resume stored --set stage.0.max_steps=500");
        let energy = bench.series("stored").curve(0, "energy");
        let exact = -2.0 / (std::f64::consts::PI / 10.0).sin();
        assert!(
            energy.len() > 100 && energy[20..].iter().all(|point| (point.y - exact).abs() < margin),
            "{path}"
        );
        assert!(
            bench.warnings("stored").is_empty() && bench.summary("stored")["converged"][0] == true,
            "{path}"
        );
    }
}

#[test]
fn an_evolution_of_format_4_continues_with_the_state_of_its_stage() {
    let bench = stored("format_4/evolving");
    let rows = bench.read("stored/series.csv");
    bench.nqs("resume stored --set stage.0.time=0.6");
    bench.nqs("exact stored/run.toml --out exact");
    assert!(bench.read("stored/series.csv").lines().zip(rows.lines()).all(|(new, old)| new.starts_with(old)));
    assert!(bench.difference(["stored", "exact"], "mx").1 < 0.02);
    // The drift accumulates, so it would fall back if the stage's state were lost.
    assert!(bench.series("stored").curve(0, "drift").is_sorted_by(|a, b| a.y < b.y));
    assert_eq!(bench.summary("stored")["trusted_until"][0], 0.6);
}

#[test]
fn a_matrix_product_state_of_format_4_goes_on_growing() {
    let bench = stored("format_4/growing");
    let parameters = || bench.summary("stored")["parameters"].as_u64().unwrap();
    let before = parameters();
    bench.nqs("resume stored --set stage.0.time=2");
    bench.nqs("exact stored/run.toml --out exact");
    assert!(parameters() > before && bench.difference(["stored", "exact"], "staggered").1 < 0.02);
}

#[test]
fn a_checkpoint_of_a_sum_goes_on_with_its_random_fields_and_its_first_state() {
    let bench = stored("format_2/evolving");
    let rows = bench.read("stored/series.csv");
    bench.nqs("resume stored --set stage.0.time=0.6");
    bench.nqs("exact stored/run.toml --out exact");
    assert!(bench.read("stored/series.csv").lines().zip(rows.lines()).all(|(new, old)| new.starts_with(old)));
    for column in ["x.0", "x.3", "echo"] {
        assert!(bench.difference(["stored", "exact"], column).1 < 0.04, "{column}");
    }
    assert_eq!(bench.summary("stored")["trusted_until"][0], 0.6);
}

#[test]
fn a_state_of_format_3_knows_its_system_without_its_run_file() {
    let bench = stored("format_3/sector");
    std::fs::rename(bench.path("stored/run.toml"), bench.path("in.toml")).unwrap();
    let load = "check in.toml --set ansatz.load=stored --set stage=[{kind='measure'}]";
    assert_eq!(bench.nqs(load).notes(), "");
    bench.fails(&format!("{load} --set space.momentum=0"), 2, "but it was momentum = [4]");
    bench.fails(&format!("{load} --set ansatz.projection=[]"), 2, "but it was spin-flip");
}

#[test]
fn a_checkpoint_goes_on_with_a_parameter_named_t_and_a_renamed_diagnostic() {
    let bench = stored("format_3/evolving");
    let rows = bench.read("stored/series.csv");
    bench.nqs("resume stored --set stage.0.time=0.6");
    bench.nqs("exact stored/run.toml --out exact");
    assert!(bench.read("stored/series.csv").lines().zip(rows.lines()).all(|(new, old)| new.starts_with(old)));
    assert!(bench.difference(["stored", "exact"], "systematic").1 < 0.02);
    assert_eq!(bench.series("stored").curve(0, "systematic_builtin").len(), 7);
}

#[test]
fn a_scan_of_format_4_runs_its_missing_point_and_extends_the_others() {
    let bench = stored("format_4/scan");
    bench.nqs("plot stored");
    bench.nqs("resume stored --set stage.0.time=0.3");
    bench.nqs("exact stored/run.toml --out exact");
    for (point, column) in [(0, "sq.0"), (1, "ratio"), (2, "sq.2")] {
        let [stored, exact] = ["stored", "exact"].map(|folder| format!("{folder}/point-00{point}"));
        assert!(bench.difference([&stored, &exact], column).1 < 0.1, "{column}");
    }
    assert_eq!(bench.summary("stored")["finished"], 3);
}
