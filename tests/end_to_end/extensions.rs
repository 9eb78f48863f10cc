//! A stage and an observable that are added through the public traits.

use nqs::cli::Job;
use nqs::core::{Estimate, spin};
use nqs::exact::{Propagator, StateVector};
use nqs::prelude::*;
use nqs::run::{ExactRun, Failure, Observable, Stage, StageRun, System};
use nqs::sampling::{Ensemble, Evaluator};
use serde::{Deserialize, Serialize};

use crate::workbench::{SMALL, Workbench};

/// Steps of imaginary time, with a row before each and after the last.
#[derive(Serialize, Deserialize)]
struct Cooling {
    rounds: usize,
    #[serde(default = "tenth")]
    length: f64,
}

fn tenth() -> f64 {
    0.1
}

impl Stage for Cooling {
    fn run(&self, run: &mut StageRun) -> Result<(), Failure> {
        loop {
            let round = run.position().step;
            run.checkpoint_if_due(round as f64 / self.rounds as f64)?;
            if let Some(mut row) = run.measure()? {
                row.diagnostics.push(("beta".to_owned(), round as f64 * self.length));
                run.report(&mut row)?;
                if row.measurement.variance > 100.0 {
                    run.warn(&row, "the state is still hot", "cool it for longer");
                }
            }
            if round == self.rounds {
                return Ok(());
            }
            let options = EvolutionOptions { time: Time::Imaginary, ..Default::default() };
            Evolution::new(run.setup.hamiltonian.clone(), options)?
                .run_until(&mut run.simulation, self.length)?;
            run.end_step(0.0);
        }
    }

    fn exact(&self, run: &mut ExactRun) -> Result<(), Failure> {
        let mut propagator = Propagator::imaginary_time(run.setup.hamiltonian.clone());
        (0..=self.rounds).try_for_each(|round| {
            propagator.advance(&mut run.state, round as f64 * self.length)?;
            run.report(round, 0.0)
        })
    }

    fn columns(&self) -> Vec<String> {
        vec!["beta".to_owned()]
    }
}

/// The probability of each number of spins up, from 0 to `counts`.
#[derive(Serialize, Deserialize)]
struct Counts {
    counts: usize,
}

struct Histogram {
    most: usize,
    members: nqs::core::Configurations,
}

impl Observable for Histogram {
    fn estimate(&self, ensemble: &Ensemble, _: &mut Evaluator, _: f64) -> nqs::Result<Vec<Estimate>> {
        let rows = || ensemble.configurations().iter().zip(ensemble.amplitudes());
        let projected =
            |up| rows().map(|(x, row)| row * f64::from(spin::count_up(x) == up)).collect::<Vec<_>>();
        Ok((0..=self.most).map(|up| ensemble.expectation(&projected(up))).collect())
    }

    fn exact(&self, state: &StateVector, _: f64) -> nqs::Result<Vec<f64>> {
        let with = |up| self.members.iter().zip(state.values()).filter(move |(x, _)| spin::count_up(x) == up);
        Ok((0..=self.most).map(|up| with(up).map(|(_, value)| value.norm_sqr()).sum()).collect())
    }

    fn columns(&self, name: &str) -> Vec<String> {
        (0..=self.most).map(|up| format!("{name}.{up}")).collect()
    }
}

fn job(bench: &Workbench, path: &str) -> Job {
    let histogram = |keys: &Counts, system: &dyn System| {
        Ok(Histogram { most: keys.counts, members: system.space().members(1024, "a histogram")? })
    };
    let registry = Registry::default().stage::<Cooling>("cooling").observable("counts", histogram);
    Job::new(bench.path(path)).registry(registry).threads(1).quiet(true)
}

const FREE_SPINS: &str = r#"
lattice = { kind = "chain", size = 3 }
parameters.h = 1
hamiltonian.terms = [{ op = "Z", on = "sites", coefficient = "h" }]
observables.p = { counts = 3 }
ansatz = { kind = "dense", init = "plus" }
stage = [{ kind = "cooling", rounds = 4 }]
"#;

#[test]
fn cooled_free_spins_have_a_binomial_histogram_in_both_solvers() {
    let bench = Workbench::new(FREE_SPINS);
    assert!(job(&bench, "in.toml").out(bench.path("run")).run().unwrap().warnings().is_empty());
    job(&bench, "in.toml").out(bench.path("exact")).exact().unwrap();
    for (folder, tolerance) in [("run", 0.015), ("exact", 1e-8)] {
        for (up, ways) in (0..).zip([1.0, 3.0, 3.0, 1.0]) {
            let curve = bench.series(folder).curve(0, &format!("p.{up}"));
            assert_eq!(curve.len(), 5);
            for point in curve {
                let chance = 1.0 / (1.0 + (0.4 * point.x).exp());
                let expected = ways * chance.powi(up) * (1.0 - chance).powi(3 - up);
                assert!((point.y - expected).abs() < tolerance, "{folder}, {up} up: {point:?}");
            }
        }
    }
    assert_eq!(bench.series("run").curve(0, "beta")[4].y, 0.4);
    assert!(bench.read("run/run.toml").contains("length = 0.1"));
}

#[test]
fn a_stage_of_ones_own_can_warn_and_has_its_keys_checked() {
    let bench = Workbench::new(FREE_SPINS);
    let hot = job(&bench, "in.toml").set("parameters.h=10").set("stage.0.length=0.001");
    hot.out(bench.path("hot")).run().unwrap();
    assert_eq!(bench.warnings("hot"), ["stage"]);
    for (setting, message) in [
        ("stage.0.lenght=1", "did you mean `length`?"),
        ("stage.0.kind=coling", "did you mean `cooling`?"),
        ("observables.p={count=3}", "did you mean `counts`?"),
    ] {
        let failure = job(&bench, "in.toml").set(setting).check().unwrap_err();
        assert!(failure.report().contains(message), "{}", failure.report());
    }
}

#[test]
fn a_stored_run_resumes_after_a_column_has_been_added() {
    let bench = Workbench::new(SMALL);
    bench.nqs("run in.toml --out run");
    let before = bench.series("run");
    let resume = |setting| job(&bench, "run").set(setting).resume().unwrap();
    resume("stage.1={kind='cooling',rounds=1}");
    resume("stage.2={kind='measure'}");
    let after = bench.series("run");
    assert!(
        bench
            .read("run/series.csv")
            .lines()
            .next()
            .unwrap()
            .ends_with("drift,systematic,shift,variance_err,beta")
    );
    for column in ["energy", "mx", "drift"] {
        assert!(!before.curve(0, column).is_empty() && before.curve(0, column) == after.curve(0, column));
    }
    assert_eq!([0, 1, 2].map(|stage| after.curve(stage, "beta").len()), [0, 2, 0]);
    assert!(after.curve(2, "energy")[0].y < before.curve(0, "energy")[0].y - 0.3);
}
