//! The `ground-state` stage.

use nqs_core::Error;
use nqs_dynamics::internal::{Estimator, Moments};
use nqs_dynamics::{GroundStateSearch, Optimizer, Regularizer, Schedule, SearchOptions};
use nqs_exact::ground_state;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{ExactRun, Stage, StageRun, automatic, convergence, signs, solver, too_short};
use crate::automatic::Blueprint;
use crate::defaults::{self, AnsatzChoice};
use crate::diagnostics::ConvergenceMonitor;
use crate::failure::Failure;
use crate::fault::Fault;
use crate::options::{Count, OptimizerName, RegularizerOptions, Scheduled};
use crate::output::Position;
use crate::setup::{Pace, RowOf, Setup};
use crate::sign_rule::SignRule;

/// The names under which the optimiser's moments are stored.
const MOMENTUM: &str = "momentum";
const SECOND_MOMENT: &str = "second_moment";

/// What a search stores between steps.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct SearchState {
    /// The learning rate of the last step.
    learning_rate: Option<f64>,
    monitor: ConvergenceMonitor,
}

/// A search for the ground state. By default it goes on until it has converged.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[must_use]
pub struct Search {
    /// The number of steps of a ground-state search. By default it runs until it has converged.
    steps: Option<Count>,
    /// The largest number of steps of a search without `steps`. Default 2000, 1000 for particles, and 20,000 for the
    /// ansatz "auto".
    max_steps: Option<Count>,
    /// The learning rate of a search. The default adapts, starting from a value that follows the scale of the
    /// Hamiltonian.
    learning_rate: Option<Scheduled>,
    /// The rule for the steps of a search. Default "sr".
    optimizer: Option<OptimizerName>,
    /// The momentum of a search. For "sr" it gives SPRING, and is 0 by default; use 0.9 with more parameters than
    /// samples. The other optimisers have 0.9.
    momentum: Option<f64>,
    /// The furthest that a step of a search may move the state. Default 0.2.
    max_step: Option<f64>,
    /// The error of the energy that is accepted, relative to the energy scale. Default 0.005.
    accuracy: Option<f64>,
    /// The regulariser of this stage.
    regularizer: Option<RegularizerOptions>,
    /// The resolved options. Their `steps` are the length of a schedule, which the search may run beyond.
    #[serde(skip)]
    options: Option<SearchOptions>,
    /// The search takes at least this many steps, even if it has converged.
    #[serde(skip)]
    fewest_steps: usize,
    /// Whether the search chooses its own ansatz.
    #[serde(skip)]
    is_automatic: bool,
}

impl Search {
    /// Takes exactly so many `steps`.
    pub fn steps(self, steps: usize) -> Self {
        Self { steps: Some(Count(steps)), ..self }
    }

    /// Uses these `options`, with their `steps`, in place of the defaults that follow the Hamiltonian.
    pub fn options(self, options: SearchOptions) -> Self {
        Self { options: Some(options), ..self.steps(options.steps) }
    }

    /// Warns if the estimated error of the energy, relative to the energy scale, is above this `accuracy`. With the
    /// default ansatz of a `DefaultRun`, the search also enlarges the ansatz to reach it.
    pub fn accuracy(self, accuracy: f64) -> Self {
        Self { accuracy: Some(accuracy), ..self }
    }

    /// The first ansatz of an automatic search, if this stage is to be one.
    fn first_blueprint(&self, setup: &Setup) -> Result<Option<Blueprint>, Fault> {
        let outlook =
            setup.system.lattice_system().map(|system| &system.outlook).filter(|_| setup.outline.index == 0);
        let Some(choice) =
            outlook.map(|outlook| outlook.ansatz_choice).filter(|&choice| choice != AnsatzChoice::Given)
        else {
            return Ok(None);
        };
        let is_requested = choice == AnsatzChoice::Automatic;
        // A fixed number of steps, or a schedule over them, describes the optimisation of a single ansatz.
        let has_schedule = [
            self.learning_rate,
            self.regularizer
                .as_ref()
                .or(setup.inherited.regularizer.as_ref())
                .and_then(|options| options.shift),
        ]
        .into_iter()
        .flatten()
        .any(|value| !matches!(value.schedule(), Schedule::Constant(_) | Schedule::Adaptive(_)));
        let problem = match self.steps.is_some() || has_schedule {
            true => Err("it chooses the number of steps itself, so `steps` and schedules do not apply"),
            false if self.optimizer.is_some_and(|name| name != OptimizerName::Sr) => {
                Err("it supports only `optimizer = \"sr\"`")
            }
            false => automatic::problem(setup, None),
        };
        match problem {
            Ok(problem) if choice != AnsatzChoice::Open || problem.needs_automatic_search() => {
                Ok(problem.starts().into_iter().next().map(Blueprint::unprojected))
            }
            Err(cause) if is_requested => {
                let cause = format!("this search cannot use the ansatz \"auto\": {cause}");
                Err(Fault::new("", cause, "name another `kind` under [ansatz]"))
            }
            _ => Ok(None),
        }
    }

    fn most_steps(&self) -> usize {
        self.steps.or(self.max_steps).map_or(0, |steps| steps.0)
    }

    fn resolve_options(&mut self, setup: &Setup) -> Result<SearchOptions, Fault> {
        let optimizer = Optimizer::from(*self.optimizer.get_or_insert(OptimizerName::Sr));
        let default = SearchOptions {
            steps: self.steps.map_or(SearchOptions::default().steps, |steps| steps.0),
            momentum: *self.momentum.get_or_insert(defaults::solver::momentum(optimizer)),
            max_step: *self.max_step.get_or_insert(SearchOptions::default().max_step),
            optimizer,
            ..Default::default()
        };
        if optimizer == Optimizer::Adam {
            Fault::unless_absent(
                "",
                "the optimizer \"adam\"",
                &[("regularizer", self.regularizer.is_some())],
            )?;
            let learning_rate = self.learning_rate.get_or_insert(defaults::solver::ADAM_RATE).schedule();
            return Ok(SearchOptions { learning_rate, ..default });
        }
        let shared = setup.inherited.regularizer.as_ref();
        let (regularizer, shift) = solver::regularizer(
            self.regularizer.get_or_insert_default(),
            shared,
            if self.is_automatic {
                defaults::solver::AUTOMATIC_SHIFT
            } else {
                defaults::solver::SEARCH_SHIFT
            },
        )?;
        if let Some(Schedule::Adaptive(_)) = shift {
            let cause = "only the shift of an evolution can be adaptive";
            return Err(Fault::new("regularizer.shift", cause, "give a number"));
        }
        Ok(SearchOptions {
            learning_rate: self
                .learning_rate
                .get_or_insert(defaults::solver::learning_rate(setup.site_energy, &*setup.system.space()))
                .schedule(),
            regularizer,
            shift,
            ..default
        })
    }

    fn has_ended(&self, steps: usize, state: &SearchState) -> bool {
        steps >= self.most_steps() || state.monitor.has_settled && steps >= self.fewest_steps
    }
}

impl Stage for Search {
    fn run(&self, run: &mut StageRun) -> Result<(), Failure> {
        let options = self.options.unwrap_or_default();
        let accuracy = self.accuracy.unwrap_or(defaults::solver::SEARCH_ACCURACY);
        if self.is_automatic {
            return automatic::run(run, options, accuracy, self.most_steps());
        }
        let mut search = GroundStateSearch::new(run.setup.hamiltonian.clone(), options)?;
        let mut state: SearchState = run.position.stage_state()?.unwrap_or_default();
        let first =
            run.array(MOMENTUM).filter(|last| last.len() == run.simulation.state().parameters().len());
        let second = first.and(run.array(SECOND_MOMENT));
        let [first, second] = [first, second].map(|moment| moment.unwrap_or_default().to_vec());
        search.restore(run.position.step, Moments { first, second }, state.learning_rate);
        let fraction = |position: &Position| position.step as f64 / self.most_steps().max(1) as f64;
        while !self.has_ended(run.position.step, &state) {
            run.checkpoint_if_due(fraction(&run.position))?;
            step(&mut search, options.optimizer, &mut state, run)?;
            run.store_state(&state)?;
        }
        if !run.position.is_reported {
            run.checkpoint_if_due(fraction(&run.position))?;
        }
        convergence::check(&state.monitor, accuracy, run.setup.measure_samples, None, run)
    }

    fn exact(&self, run: &mut ExactRun) -> Result<(), Failure> {
        let hamiltonian = &*run.setup.hamiltonian.at(0.0)?;
        // The start chooses among degenerate ground states, so it takes the sign that a run would give it.
        if run.finds_sign {
            let suited =
                SignRule::for_hamiltonian(hamiltonian).applied_to(&run.state, hamiltonian.space())?;
            if suited.expectation(hamiltonian)? <= run.state.expectation(hamiltonian)? {
                run.state = suited;
            }
        }
        run.state = match &run.sector {
            Some(sector) => sector.ground_state(hamiltonian, &run.state)?,
            None => ground_state(hamiltonian, &run.state)?,
        };
        run.recorder.summary.record_convergence(run.setup.outline.index, true);
        run.report(self.fewest_steps, 0.0)
    }

    fn finds_ground_state(&self) -> bool {
        true
    }

    fn prepare(&mut self, setup: &mut Setup) -> Result<(), Fault> {
        Error::check_positive("accuracy", *self.accuracy.get_or_insert(defaults::solver::SEARCH_ACCURACY))?;
        setup.first_blueprint = self.first_blueprint(setup)?;
        self.is_automatic = setup.first_blueprint.is_some();
        let options = self.options.map_or_else(|| self.resolve_options(setup), Ok)?;
        options.check()?;
        self.options = Some(options);
        let (fewest, most) = setup.system.search_steps().into_inner();
        let most = if self.is_automatic { defaults::solver::AUTOMATIC_STEPS } else { most };
        // A stored run file has `max_steps` filled in. If it is resumed with `steps`, those take precedence.
        self.max_steps = self.max_steps.or(Some(Count(most))).filter(|_| self.steps.is_none());
        let has_schedule = options.shift.is_some()
            || !matches!(options.learning_rate, Schedule::Constant(_) | Schedule::Adaptive(_));
        // Adam's first gradients are large, and slow it down for a while, which would look like convergence.
        let takes_default_steps = has_schedule || options.optimizer == Optimizer::Adam;
        let fewest =
            self.steps.map_or(if takes_default_steps { options.steps } else { fewest }, |steps| steps.0);
        self.fewest_steps = fewest.min(self.most_steps());
        setup.pace = if self.steps.is_some() { setup.pace_of_equal_steps() } else { Pace::Open };
        Ok(())
    }

    fn columns(&self) -> Vec<String> {
        let candidate = self.is_automatic.then_some(automatic::CANDIDATE);
        [convergence::SYSTEMATIC].into_iter().chain(candidate).map(String::from).collect()
    }

    fn describe(&self) -> String {
        if let Some(accuracy) = self.accuracy.filter(|_| self.is_automatic) {
            return format!(
                "tries several ansätze and sectors, and enlarges the best towards an accuracy of {accuracy}"
            );
        }
        let schedule = self.options.unwrap_or_default().learning_rate;
        let rate = match (schedule, schedule.ends()) {
            (Schedule::Adaptive(first), _) => format!("{first:.2e} at first, which adapts"),
            (_, [first, last]) if first == last => first.to_string(),
            (_, [first, last]) => format!("{first} to {last}"),
        };
        let until = if self.steps.is_some() { "" } else { "until it converges, in up to " };
        let name = match self.options.unwrap_or_default().optimizer {
            Optimizer::March => " of MARCH",
            Optimizer::Adam => " of Adam",
            _ => "",
        };
        format!("{until}{} steps{name} at learning rate {rate}", self.most_steps())
    }

    fn regularizer(&self) -> Option<Regularizer> {
        self.options.map(|options| options.regularizer)
    }

    fn can_be_extended(&self) -> bool {
        true
    }

    fn check_change(&self, changed: &[&str], position: &Position) -> Result<(), Fault> {
        // The stored moments mean something else to another optimiser.
        if changed.contains(&"optimizer") && position.step > 0 {
            let hint = "add another \"ground-state\" stage with that optimizer";
            return Err(Fault::new("optimizer", "a search that has begun keeps its optimizer", hint));
        }
        if self.is_automatic {
            automatic::check_stored_state(position)?
        } else {
            position.stage_state::<SearchState>().map(drop)?
        }
        let key = if self.steps.is_some() { "steps" } else { "max_steps" };
        if self.most_steps() < position.step { Err(too_short(key, position.step as f64)) } else { Ok(()) }
    }
}

/// Takes a step, and writes the row of the state before it.
fn step(
    search: &mut GroundStateSearch,
    optimizer: Optimizer,
    state: &mut SearchState,
    run: &mut StageRun,
) -> Result<(), Failure> {
    let setup = run.setup;
    let Position { stage, step, is_reported: is_extended, .. } = run.position;
    if is_extended {
        run.recorder.summary.withdraw_convergence(stage);
    }
    let prepared = run.observables.clone();
    let observables: &Estimator =
        &|ensemble, evaluator| setup.estimate(&prepared, RowOf::Step, ensemble, evaluator, 0.0);
    let mut unsigned = None;
    if run.settings.finds_sign && step == 0 {
        let hamiltonian = setup.hamiltonian.at(0.0)?;
        unsigned =
            signs::adopt(&mut run.position.sign_rule, &mut run.simulation, &*hamiltonian, observables)?;
    }
    let signed = search.step_with(&mut run.simulation, observables)?;
    run.end_step(0.0);
    state.learning_rate = search.rate();
    run.store_array(MOMENTUM, &search.moments().first);
    run.store_array(SECOND_MOMENT, &search.moments().second);
    run.is_unverified = true;
    // A search that is extended has the row of its former end already.
    if is_extended {
        return Ok(());
    }
    // The first row shows the state before the sign rule was applied, unless that state was random.
    let is_random = stage == 0 && run.settings.starts_at_random;
    let mut row = setup.row(step, 0.0, unsigned.filter(|_| !is_random).unwrap_or(signed));
    row.samples = setup.step_samples().unwrap_or(row.samples);
    // Adam's rate is not a step of imaginary time, so its progress is compared with that of SR's default rate.
    let rate = match optimizer {
        Optimizer::Adam => {
            defaults::solver::learning_rate(setup.site_energy, &*setup.system.space()).schedule().at(0, 1)
        }
        _ => search.rate().unwrap_or(0.0),
    };
    state.monitor.record_step(setup, &row, rate);
    convergence::add_estimated_error(setup, &mut row);
    run.recorder.record(&row)
}
