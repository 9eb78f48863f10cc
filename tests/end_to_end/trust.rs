//! `trusted_until`, against the time at which a run leaves the exact one.

use crate::workbench::{SMALL, Workbench};

fn bench() -> Workbench {
    let text =
        SMALL.replace("size = 4", "size = 8").replace("time = 0.25\nevery = 0.1", "time = 1.2\nevery = 0.05");
    Workbench::new(&text.replace("samples = 512", "samples = 512\nmeasure_samples = 16384"))
}

fn trusted_until(bench: &Workbench, stage: usize) -> f64 {
    bench.summary("run")["trusted_until"][stage].as_f64().unwrap()
}

#[test]
fn a_run_is_right_while_it_is_trusted_and_names_what_limits_it() {
    let bench = bench();
    for (settings, limit) in [
        ("ansatz.kind=jastrow", "the ansatz"),
        ("ansatz={kind='dense',init='all-down'} --set blur.q=0", "the blur"),
        ("ansatz.kind=dense --set sampling.samples=32", "the samples"),
        (
            "ansatz.kind=dense --set integrator={kind='euler',dt=0.025} --set sampling.kind=full-sum",
            "the step",
        ),
        ("ansatz.kind=dense --set regularizer.shift=0.1 --set sampling.kind=full-sum", "the regulariser"),
    ] {
        let outcome = bench.nqs(&format!("run in.toml --out run --force --set {settings}"));
        bench.nqs(&format!("exact in.toml --out exact --force --set {settings}"));
        let trusted = trusted_until(&bench, 0);
        let [run, exact] = ["run", "exact"].map(|folder| bench.series(folder).curve(0, "mx"));
        for (found, exact) in run.iter().zip(exact).filter(|(found, _)| found.x <= trusted) {
            assert!((found.y - exact.y).abs() < 0.03 + 3.0 * found.error, "{settings}: {found:?}, {exact:?}");
        }
        assert!(trusted < 1.2 && outcome.stdout.contains("can be trusted until t = "), "{settings}");
        assert!(
            outcome.stderr.contains(&format!("{limit} limits it").replace("samples limits", "samples limit")),
            "{settings}: {}",
            outcome.stderr
        );
    }
}

#[test]
fn a_finer_accuracy_is_kept_for_less_long_and_the_plot_shades_the_rest() {
    let bench = bench();
    let times = [1e-3, 0.02, 10.0].map(|accuracy| {
        bench.nqs(&format!(
            "run in.toml --out run --force --set ansatz.kind=jastrow --set stage.0.accuracy={accuracy}"
        ));
        let time = trusted_until(&bench, 0);
        assert_eq!(bench.read("run/plot.svg").contains("not trusted"), time < 1.2);
        assert_eq!(bench.warnings("run").is_empty(), time == 1.2);
        time
    });
    assert!(times[0] < times[1] && times[1] < times[2] && times[2] == 1.2, "{times:?}");
    bench.fails("check in.toml --set stage.0.accuracy=0", 2, "accuracy");
}

#[test]
fn the_error_of_one_stage_counts_in_the_next() {
    let bench = bench();
    bench.nqs("run in.toml --out run --set ansatz.kind=jastrow --set stage.1={kind='measure'} --set stage.2={kind='evolve',time=0.01}");
    assert!(bench.summary("run")["trusted_until"][1].is_null() && trusted_until(&bench, 2) == 0.0);
}

#[test]
fn a_resumed_run_comes_to_the_same_verdict() {
    let bench = bench();
    bench.nqs("run in.toml --out whole --set ansatz.kind=jastrow");
    bench.nqs("run in.toml --out run --set ansatz.kind=jastrow --set stage.0.time=0.25");
    assert_eq!(trusted_until(&bench, 0), 0.25);
    for time in [1.0, 1.2] {
        bench.nqs(&format!("resume run --set stage.0.time={time}"));
        assert_eq!(bench.summary("run")["trusted_until"], bench.summary("whole")["trusted_until"]);
    }
}
