//! An evolution adds parameters and samples as its `accuracy` needs, and stops when it is lost.

use crate::mps::{ISING_RING, critical_ring};
use crate::workbench::{SMALL, Workbench};

fn parameters(bench: &Workbench, folder: &str) -> u64 {
    bench.summary(folder)["parameters"].as_u64().unwrap()
}

#[test]
fn the_ansatz_grows_with_the_time_and_the_accuracy_up_to_its_limit() {
    let bench = Workbench::new(ISING_RING);
    let run = |settings: &str| {
        let outcome = bench
            .nqs(&format!("run in.toml --out run --force --threads 1 --set sampling.samples=512 {settings}"));
        (parameters(&bench, "run"), outcome.stderr)
    };
    let (early, _) = run("--set stage.0.time=0.05");
    let (late, _) = run("--set stage.0.time=1.2");
    let (tight, _) = run("--set stage.0.time=1.2 --set stage.0.accuracy=0.0005");
    assert!(early < late && late < tight, "{early}, {late}, {tight}");
    let (limited, messages) = run("--set ansatz.max_parameters=32 --set stage.0.time=2.4");
    assert!(limited == 32 && messages.contains("raise `max_parameters`"), "{messages}");
}

#[test]
fn a_run_that_grows_resumes_with_the_same_bytes_and_repeats_from_its_run_file() {
    let bench = Workbench::new(&format!("{ISING_RING}observables.echo = {{ overlap = 'start' }}"));
    let settings = "--set sampling.samples=256 --set stage.0.samples_range=[0.25,4] --set stage.0.every=0.1 --set stage.0.time=1.6";
    bench.nqs(&format!("run in.toml --out whole --threads 2 {settings}"));
    // The forecasts depend on the length of the stage, so the run is killed rather than shortened.
    for (command, rows) in [(&format!("run in.toml --out broken {settings}")[..], 2), ("resume broken", 14)] {
        let mut child = bench.start(&format!("{command} --threads 1 --set checkpoint_seconds=0"));
        bench.await_rows(&mut child, "broken", rows);
        child.kill().and_then(|()| child.wait()).unwrap();
    }
    bench.nqs("resume broken");
    bench.nqs("run whole/run.toml --out again");
    assert!(parameters(&bench, "whole") > 32);
    assert!(["broken", "again"].iter().all(|folder| bench.results(folder) == bench.results("whole")));
}

#[test]
fn a_loaded_state_keeps_its_bonds_and_goes_on_growing() {
    let bench = Workbench::new(ISING_RING);
    bench.nqs("run in.toml --out first --threads 1 --set stage.0.time=0.4");
    bench.nqs("run in.toml --out second --threads 1 --set ansatz={load='first'}");
    bench.assert_curve("second", "mx", [4.0, 0.008], |time| critical_ring(0.4 + time));
    assert!(parameters(&bench, "second") > parameters(&bench, "first"));
    bench.fails("check in.toml --set ansatz={load='first',bond=30}", 2, "another `bond`");
}

#[test]
fn more_samples_are_drawn_where_they_limit_the_run() {
    let bench = Workbench::new(ISING_RING);
    let settings = "--set ansatz.bond=8 --set sampling.samples=32 --set sampling.measure_samples=8192 \
        --set stage.0.time=1.6";
    let last_error = |folder: &str| bench.series(folder).curve(0, "systematic").pop().unwrap().y;
    bench.nqs(&format!("run in.toml --out fixed --threads 1 {settings}"));
    bench
        .nqs(&format!("run in.toml --out growing --threads 1 {settings} --set stage.0.samples_range=[1,64]"));
    assert!(last_error("growing") < 0.5 * last_error("fixed"));
    bench.assert_curve("growing", "mx", [4.0, 0.01], critical_ring);
}

#[test]
fn a_lost_run_with_collapsed_steps_stops_unless_it_is_told_not_to() {
    let bench = Workbench::new(SMALL);
    // A strict tolerance on a few noisy samples makes the steps collapse.
    let lost = "run in.toml --out run --force --threads 1 --set sampling.samples=16 --set stage.0.accuracy=1e-6 \
        --set stage.0.every=0.25 --set stage.0.residual_allowance=false --set integrator={kind='resampled-rk23',tolerance=1e-6,max_dt=0.05}";
    bench.fails(lost, 1, "stop_if_lost");
    assert_eq!(bench.rows("run"), 1);
    bench.nqs("resume run --threads 1 --set stage.0.stop_if_lost=false");
    assert_eq!(bench.rows("run"), 2);
}

#[test]
fn ranges_that_make_no_sense_are_refused() {
    let bench = Workbench::new(SMALL);
    for (settings, cause) in [
        ("stage.0.samples_range=[2,1]", "ends below its start"),
        ("stage.0.samples_range=[-1,1]", "samples_range"),
        ("stage.0.samples_range=[1,1e30]", "cannot be drawn"),
        ("stage.0.min_measure_fraction=2", "at most 1"),
        ("stage.0.samples_range=[1,2] --set sampling={kind='full-sum'}", "a full sum"),
    ] {
        bench.fails(&format!("check in.toml --set {settings}"), 2, cause);
    }
}

#[test]
fn a_quench_of_a_deep_network_from_the_plus_state_is_warned_of_before_any_work() {
    let bench = Workbench::new(SMALL);
    let is_warned = |kind: &str| {
        bench.nqs(&format!("check in.toml --set ansatz.kind={kind}")).notes().contains("deep network")
    };
    assert!(is_warned("cnn") && is_warned("transformer") && !is_warned("rbm"));
}
