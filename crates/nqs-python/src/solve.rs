//! The work behind `nqs.run`, `nqs.exact` and `nqs.resume`.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;

use nqs_cli::internal::PlottedRun;
use nqs_models::Backend;
use nqs_run::internal::{FinalState, Status};
use nqs_run::{Event, Failure, Folder, Memory, Plan, Registry, Scan, Sink};
use pyo3::prelude::*;
use toml::{Table, Value};

use crate::errors::exception;
use crate::outcome::{Outcome, Results};
use crate::values::to_value;
use crate::worker::{PROGRESS_INTERVAL, Reporter, run_interruptibly};

/// The options of a run, which the Python package passes as a dict.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Options {
    /// "run", "exact" or "resume".
    task: String,
    out: Option<PathBuf>,
    force: bool,
    threads: usize,
    /// The name of a backend. Without one, a new run takes the default and a resumed run keeps its own.
    backend: Option<String>,
}

enum Spec {
    File(PathBuf),
    Keys(Table),
}

/// Returns the results, and the exception that ended the run early, if there was one. That exception is returned and
/// not raised, so that Python can attach the results to it. An error before the first stage is raised directly.
#[pyfunction]
pub(crate) fn solve(
    spec: &Bound<'_, PyAny>,
    settings: Vec<(String, Bound<'_, PyAny>)>,
    options: Options,
    listener: Py<PyAny>,
) -> PyResult<(Outcome, Option<Py<PyAny>>)> {
    let py = spec.py();
    let spec = match spec.extract() {
        Ok(path) => Spec::File(path),
        Err(_) => match to_value(spec, "")? {
            Value::Table(table) => Spec::Keys(table),
            _ => {
                return Err(exception(Failure::input(
                    "spec: the value is neither a dict nor a path",
                    "pass the path of a run file, or a dict with the same keys",
                )));
            }
        },
    };
    let setting = |(key, value): &(String, Bound<'_, PyAny>)| Ok(format!("{key}={}", to_value(value, key)?));
    let settings = settings.iter().map(setting).collect::<PyResult<Vec<_>>>()?;
    let ((outcome, failure), interruption) =
        run_interruptibly(py, options.threads, Some(&listener), move |reporter| {
            options.run_task(&spec, &settings, reporter)
        })?;
    Ok((outcome, interruption.or(failure.map(exception)).map(|error| error.into_value(py).into_any())))
}

/// Opens the backend's device at once, so that a missing one is not blamed on the ansatz of the spec.
fn open_backend(name: &str) -> Result<Backend, Failure> {
    let Some(backend) = Backend::ALL.into_iter().find(|backend| backend.name() == name) else {
        let hint = format!("choose among {}", Backend::ALL.map(Backend::name).join(", "));
        return Err(Failure::input(format!("backend: there is no backend `{name}`"), hint));
    };
    backend.device().map(|_| backend).map_err(Failure::refusal)
}

impl Options {
    /// Returns the results, together with the failure if the run broke down after its first stage had begun.
    fn run_task(
        &self,
        spec: &Spec,
        settings: &[String],
        reporter: &Reporter,
    ) -> Result<(Outcome, Option<Failure>), Failure> {
        let backend = self.backend.as_deref().map(open_backend).transpose()?;
        let registry = &Registry::default();
        let scan = match spec {
            Spec::File(path) if self.task == "resume" => Scan::stored(path, settings, registry),
            Spec::File(path) => Scan::read(path, settings, registry),
            Spec::Keys(table) => Scan::of_table(table, settings, registry),
        };
        if let Some(scan) = scan? {
            return crate::scan::solve(
                &scan,
                &self.task,
                (self.out.as_deref(), self.force),
                backend,
                reporter,
            );
        }
        let mut folder = self.out.as_ref().map(Folder::new);
        let resumed = folder.as_mut().filter(|_| self.task == "resume");
        let plan = match (resumed, spec) {
            (Some(folder), _) => {
                folder.claim().and_then(|()| Plan::read(folder.run_file(), settings, registry))
            }
            (None, Spec::File(path)) => Plan::read(path, settings, registry),
            (None, Spec::Keys(table)) => Plan::of_table(table, settings, registry),
        }?;
        plan.notes().iter().for_each(|note| reporter.send("note", note.clone(), None));
        let mut folder = folder.map(|folder| folder.replacing(self.force, plan.inputs()));
        let mut memory = Memory::default();

        let mut exact_state = None;
        let mut last_stage_and_time = (0, 0.0);
        let mut has_begun = false;
        let mut status = Status::default();
        let mut reported = Instant::now();
        let callback = |event: Event| {
            status.observe(event);
            match event {
                Event::Stage(setup) => {
                    has_begun = true;
                    reporter.send("stage", setup.title(), None);
                }
                Event::Progress(_) if reported.elapsed() > PROGRESS_INTERVAL => {
                    reported = Instant::now();
                    reporter.send("progress", status.details(), status.share());
                }
                Event::Row(row) => last_stage_and_time = (row.stage, row.time.unwrap_or(0.0)),
                Event::Note(note) => reporter.send("note", note.to_owned(), None),
                Event::ExactState(state) => exact_state = Some(state.clone()),
                _ => {}
            }
            reporter.continue_or_stop()
        };
        let result = match (self.task.as_str(), &mut folder) {
            ("resume", Some(folder)) => plan.resume(backend, folder, callback).map(|outcome| outcome.summary),
            (task, folder) => {
                let sink = folder.as_mut().map_or(&mut memory as &mut dyn Sink, |folder| folder);
                if task == "exact" {
                    plan.exact(sink, callback)
                } else {
                    plan.solve(backend.unwrap_or_default(), sink, callback).map(|outcome| outcome.summary)
                }
            }
        };
        let (report, failure) = match result {
            Ok(summary) => (Some(summary.to_string()), None),
            Err(failure) if has_begun => (None, Some(failure)),
            Err(failure) => return Err(failure),
        };

        let no_state = || {
            Failure::input(
                "this run has no final state",
                "use the state of a result of `nqs.run`, or of `nqs.exact` on a small space",
            )
        };
        let state = match (exact_state, &memory.checkpoint) {
            (Some(state), _) => Ok(FinalState::exact(plan, state, last_stage_and_time)),
            (None, Some(checkpoint)) => FinalState::of_checkpoint(plan, checkpoint),
            (None, None) => Err(no_state()),
        };
        let state = state.map(Arc::new);
        let outcome = match self.out.as_ref().zip(folder) {
            Some((path, folder)) => {
                folder.plot().map_or(Ok(()), |picture| nqs_cli::plot::overlay(&[path], picture))?;
                let stored = Outcome::in_folder(path, self.threads)?;
                Outcome { report, state: if self.task == "exact" { state } else { stored.state }, ..stored }
            }
            None => {
                let summary = serde_json::to_string(&memory.summary).unwrap_or_default();
                let run = PlottedRun {
                    series: memory.series(),
                    label: String::new(),
                    trusted_until: memory
                        .summary
                        .map(|summary| summary.trusted_until().to_vec())
                        .unwrap_or_default(),
                    axes: serde_json::from_str(&summary).unwrap_or_default(),
                };
                Outcome {
                    results: Results::Run(run),
                    summary,
                    report,
                    state,
                    threads: self.threads,
                    temporary: None,
                }
            }
        };
        Ok((outcome, failure))
    }
}
