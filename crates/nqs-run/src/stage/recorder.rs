//! What a stage reports to while it runs.

use std::ops::ControlFlow;

use nqs_core::Team;
use nqs_exact::StateVector;

use crate::failure::Failure;
use crate::output::{Checkpoint, Header, Sink, Summary, Written};
use crate::row::Row;
use crate::setup::Setup;
use crate::watch::Warning;

/// What a run tells its callback.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub enum Event<'a> {
    /// A variational run begins, on the machine that this summary names.
    Begin(&'a Summary),
    /// A stage begins.
    Stage(&'a Setup),
    /// This share of the stage is done.
    Progress(f64),
    /// It has measured a row.
    Row(&'a Row),
    /// The first warning of its kind.
    Warning(&'a Warning),
    /// Something to know, though the run goes on.
    Note(&'a str),
    /// An exact run has ended with this state.
    #[doc(hidden)]
    ExactState(&'a StateVector),
}

/// Once it has returned `Break`, the run stops at its next step.
pub(crate) type Callback<'a> = &'a mut dyn FnMut(Event) -> ControlFlow<()>;

/// Every rank keeps the summary, and only the first one uses the sink. All fail together.
pub(crate) struct Recorder<'a> {
    sink: &'a mut dyn Sink,
    callback: Callback<'a>,
    team: Team,
    pub(crate) summary: Summary,
    rows: usize,
    is_stopped: bool,
}

impl<'a> Recorder<'a> {
    pub(crate) fn begin(
        sink: &'a mut dyn Sink,
        callback: Callback<'a>,
        team: &Team,
        header: Header,
    ) -> Result<Self, Failure> {
        let Written { summary: record, converged, trusted, rows, .. } =
            header.resumed.map(|own| own.snapshot.written.clone()).unwrap_or_default();
        let mut summary = header.summary.clone();
        summary.go_on_from(record, &converged);
        summary.go_on_trusting(&trusted, header.resumed.map_or(0, |own| own.snapshot.position.stage));
        summary.folder = sink.folder().map(Into::into);
        let mut recorder = Self { sink, callback, team: team.clone(), summary, rows, is_stopped: false };
        recorder.with_sink(|sink, summary| sink.begin(&Header { summary, ..header }))?;
        Ok(recorder)
    }

    pub(crate) fn tell(&mut self, event: Event) {
        self.is_stopped |= (self.callback)(event).is_break();
    }

    pub(crate) fn record(&mut self, row: &Row) -> Result<(), Failure> {
        self.summary.record_row(row);
        self.rows += 1;
        self.tell(Event::Row(row));
        self.with_sink(|sink, _| sink.row(row))
    }

    pub(super) fn warn(&mut self, warning: &Warning) {
        if self.summary.record_warning(warning) && self.team.rank() == 0 {
            self.sink.warning(warning);
            self.tell(Event::Warning(warning));
        }
    }

    /// Fails if any rank has been asked to stop.
    pub(crate) fn reach(&mut self, fraction: f64) -> Result<(), Failure> {
        self.tell(Event::Progress(fraction));
        Failure::shared(&self.team, if self.is_stopped { Err(Failure::interrupted()) } else { Ok(()) })
    }

    pub(super) fn save(
        &mut self,
        checkpoint: impl FnOnce() -> Result<Checkpoint, Failure>,
        has_ended: bool,
    ) -> Result<(), Failure> {
        self.with_sink(|sink, summary| sink.checkpoint(&checkpoint()?, summary, has_ended))
    }

    pub(super) fn written(&self) -> Written {
        let [series, spectrum] = self.sink.marks();
        let converged = self.summary.converged_stages();
        Written {
            series,
            spectrum,
            summary: self.summary.record.clone(),
            converged,
            trusted: self.summary.trusted_stages(),
            rows: self.rows,
        }
    }

    /// Gives the sink the summary, whatever the `outcome` of the run, and passes that on.
    pub(crate) fn finish(mut self, outcome: Result<(), Failure>) -> Result<Summary, Failure> {
        self.summary.conclude(&outcome);
        let finished = self.with_sink(|sink, summary| sink.finish(summary));
        outcome.and(finished).map(|()| self.summary)
    }

    fn with_sink(
        &mut self,
        write: impl FnOnce(&mut dyn Sink, &Summary) -> Result<(), Failure>,
    ) -> Result<(), Failure> {
        let written = if self.team.rank() == 0 { write(self.sink, &self.summary) } else { Ok(()) };
        Failure::shared(&self.team, written)
    }
}
