//! A run that cannot be trusted says so, once.

use crate::workbench::{SMALL, Workbench};

#[test]
fn a_sound_run_has_a_small_drift_and_no_warning() {
    let bench = Workbench::new(SMALL);
    assert!(bench.nqs("run in.toml --out run --quiet").stderr.is_empty() && bench.warnings("run").is_empty());
    let [residual, drift] = ["residual", "drift"].map(|column| bench.series("run").curve(0, column));
    assert!(
        residual.len() == 4 && drift[0].y == 0.0 && drift.is_sorted_by(|a, b| a.y < b.y) && drift[3].y < 0.1
    );
}

#[test]
fn each_sign_of_trouble_is_reported_once_with_a_mend() {
    let bench = Workbench::new(SMALL);
    let long = "stage.0.time=1 --set stage.0.every=0.05";
    for (settings, kind, cause, mend) in [
        (format!("{long} --set ansatz={{kind='dense',init='all-down'}} --set blur.q=0"), "drift", "has passed the accuracy", "q = 0.5"),
        (format!("{long} --set ansatz.kind=dense --set integrator={{kind='euler',dt=0.05}}"), "energy", "not conserved", "smaller steps"),
        (
            "lattice.size=60 --set stage=[{kind='measure',samples=512}] --set sampling.steps_between=1 --set observables.mx.0.op=Z".to_owned(),
            "mixing",
            "have not mixed",
            "steps_between",
        ),
        ("ansatz={kind='dense',init='even-parity'} --set sampling.moves={flip=1} --set stage=[{kind='measure'},{kind='measure'}]".to_owned(), "acceptance", "accept only", "moves"),
    ] {
        let outcome = bench.nqs(&format!("run in.toml --out run --force --quiet --set {settings}"));
        assert!(outcome.stderr.matches(cause).count() == 1 && outcome.stderr.contains(mend), "{kind}: {}", outcome.stderr);
        assert!(outcome.stdout.contains("may be wrong") && bench.read("run/summary.json").contains(cause));
        assert_eq!(bench.warnings("run").iter().filter(|found| *found == kind).count(), 1);
    }
}

#[test]
fn an_energy_that_should_change_raises_no_warning() {
    let bench = Workbench::new(SMALL);
    for setting in ["parameters.h=1+8*t", "stage.0.imaginary=true --set ansatz.noise=0.1"] {
        bench.nqs(&format!("run in.toml --out run --force --set {setting}"));
        let energy = bench.series("run").curve(0, "energy");
        assert!(
            (energy[3].y - energy[0].y).abs() > 1.0 && !bench.warnings("run").contains(&"energy".to_owned())
        );
    }
}

#[test]
fn chains_that_are_short_or_rightly_stand_still_raise_no_warning() {
    let bench = Workbench::new(SMALL);
    for settings in [
        "sampling.chains=512 --set lattice.size=10 --set observables.mx.0.op=Z --set stage=[{kind='measure'}] --set sampling.steps_between=3",
        "ansatz={kind='dense',init='all-down'} --set parameters.h=step(t-0.2) --set stage.0.every=0.005",
    ] {
        bench.nqs(&format!("run in.toml --out run --force --set {settings}"));
        assert!(bench.warnings("run").is_empty(), "{settings}: {}", bench.summary("run"));
    }
}
