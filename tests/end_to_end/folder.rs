//! The output folder.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use crate::workbench::{SMALL, Workbench};

#[test]
fn a_run_writes_every_file_and_column() {
    let bench = Workbench::new(SMALL);
    let outcome = bench.nqs("run in.toml --quiet");
    assert!(outcome.stdout.contains("mx") && outcome.stderr.is_empty());
    let series = bench.read("out/in/series.csv");
    assert_eq!(
        series.lines().next().unwrap(),
        "stage,step,t,energy,energy_err,variance,mx,mx_err,ess,acceptance,r_hat,residual,drift,systematic,shift,variance_err"
    );
    assert_eq!(
        series.lines().skip(1).map(|line| line.split(',').nth(2).unwrap()).collect::<Vec<_>>(),
        ["0.0", "0.1", "0.2", "0.25"]
    );

    let summary = bench.summary("out/in");
    assert_eq!(
        (&summary["format"], &summary["status"], &summary["parameters"]),
        (&4.into(), &"finished".into(), &72.into())
    );
    assert_eq!((&summary["backend"], &summary["precision"]), (&"flex".into(), &"f64".into()));
    assert!(summary["evaluations"].as_u64().unwrap() > 3 && summary["seconds"]["solve"].is_number());
    assert!(
        (summary["observables"]["mx"]["value"].as_f64().unwrap()
            - bench.series("out/in").curve(0, "mx")[3].y)
            .abs()
            < 1e-14
    );
    assert!(bench.read("out/in/plot.svg").contains("mx") && bench.path("out/in/state.safetensors").exists());

    bench.nqs("exact in.toml");
    assert_eq!(bench.read("out/in-exact/series.csv").lines().next(), series.lines().next());
}

#[test]
fn the_same_seed_gives_the_same_bytes_on_any_number_of_threads_and_from_run_toml() {
    let bench = Workbench::new(SMALL);
    // The cases cover tabulated amplitudes and incremental ratios, and solves in parameter space and in sample space.
    for settings in [
        "lattice.size=6",
        "lattice.size=14 --set sampling.samples=300",
        "lattice.size=12 --set ansatz.kind=dense --set sampling.samples=64",
    ] {
        let arguments = format!("in.toml --force --set stage.0.integrator.dt=0.05 --set {settings}");
        let bytes = |folder: &str| bench.results(folder);
        for threads in [1, 2, 4, 5] {
            bench.nqs(&format!("run {arguments} --out {threads} --threads {threads}"));
            assert!(bytes("1") == bytes(&threads.to_string()), "{settings} on {threads} threads");
        }
        bench.nqs("run 1/run.toml --out again --force");
        assert!(bytes("1") == bytes("again"));
        assert_eq!(bench.read("1/run.toml"), bench.read("again/run.toml"));
        bench.nqs(&format!("run {arguments} --out other --set seed=2"));
        assert!(bytes("1")[0] != bytes("other")[0]);
    }
}

#[test]
fn a_run_is_replaced_only_with_force_and_other_files_stay() {
    let bench = Workbench::new(SMALL);
    bench.nqs("run in.toml --out run");
    std::fs::write(bench.path("run/notes.txt"), "mine").unwrap();
    let before = bench.read("run/series.csv");
    for (arguments, cause) in [
        ("run in.toml --out run", "--force"),
        ("run in.toml --out run --force --set blur.q=2", "blur strength"),
        ("run in.toml --out run --force --set ansatz.load=run", "its own input"),
    ] {
        bench.fails(arguments, 2, cause);
        assert_eq!(bench.read("run/series.csv"), before);
    }
    bench.nqs("exact in.toml --out run --force");
    assert!(bench.read("run/series.csv") != before && !bench.path("run/state.safetensors").exists());
    assert_eq!(bench.read("run/notes.txt"), "mine");
}

#[test]
fn a_step_that_cannot_shrink_fails_the_run_and_keeps_its_results() {
    let bench = Workbench::new(SMALL);
    let outcome =
        bench.attempt("run in.toml --out run --set stage.0.integrator={tolerance=1e-12,min_dt=0.01}");
    assert!(outcome.status == 1 && outcome.stderr.contains("cannot shrink"), "{}", outcome.stderr);
    assert_eq!(bench.summary("run")["status"], "failed");
    assert!(bench.series("run").curve(0, "mx").len() == 1 && bench.path("run/state.safetensors").exists());
}

#[test]
fn a_stopped_run_says_so() {
    let bench = Workbench::new(SMALL);
    let job = nqs::cli::Job::new(bench.path("in.toml"))
        .out(bench.path("run"))
        .quiet(true)
        .stop_on(Arc::new(AtomicBool::new(true)));
    assert_eq!(job.run().unwrap_err().exit_status(), 130);
    assert_eq!(bench.summary("run")["status"], "interrupted");
}

#[test]
fn check_prints_the_plan_and_writes_nothing() {
    let bench = Workbench::new(SMALL);
    let plan = bench.nqs("check in.toml").stdout;
    assert!(
        ["4 spins", "6 × rbm with 72 parameters", "evolve", "memory"].iter().all(|part| plan.contains(part)),
        "{plan}"
    );
    assert!(!bench.path("out").exists());
}

#[test]
fn plot_overlays_runs_as_svg_or_png_and_names_stay_text() {
    let bench = Workbench::new(&SMALL.replace("mx =", "'<x, \"&\">' ="));
    bench.nqs("run in.toml --out blurred");
    bench.nqs("exact in.toml --out truth");
    assert!(bench.series("blurred").observables().eq(["<x, \"&\">"]));
    bench.nqs("plot blurred truth --out both.svg");
    let svg = bench.read("both.svg");
    assert!(
        svg.contains("blurred") && svg.contains("truth") && svg.contains("&lt;x") && !svg.contains("<x,")
    );
    bench.nqs("plot blurred truth --out both.png");
    assert!(std::fs::read(bench.path("both.png")).unwrap().starts_with(b"\x89PNG"));
    assert_eq!(
        [bench.attempt("plot blurred --out both.pdf").status, bench.attempt("plot missing").status],
        [2, 2]
    );
}

#[test]
fn an_observable_with_the_name_of_a_diagnostic_keeps_its_column_and_the_diagnostic_gets_another() {
    let bench = Workbench::new(SMALL);
    let run = "run in.toml --threads 1 --set stage=[{kind='fit',ansatz={alpha=3},max_steps=2},{kind='evolve',time=0.02,every=0.01}]";
    let names = ["infidelity", "systematic", "shift"];
    let observables: String = names
        .map(|name| format!(" --set observables.{name}=[{{op='X',on='sites',coefficient='1/n'}}]"))
        .concat();
    bench.nqs(&format!("{run} --out plain"));
    let notes = bench.nqs(&format!("{run} --out named{observables}")).notes();
    let [plain, named] = ["plain", "named"].map(|folder| bench.series(folder));
    for (stage, name) in [0, 1, 1].into_iter().zip(names) {
        let column = format!("{name}_builtin");
        assert!(notes.contains(&column), "{notes}");
        assert_eq!(named.curve(stage, name), plain.curve(stage, "mx"));
        assert!(
            !plain.curve(stage, name).is_empty() && named.curve(stage, &column) == plain.curve(stage, name)
        );
    }
}
