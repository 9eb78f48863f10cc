//! The `measure` stage.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{ExactRun, Stage, StageRun};
use crate::description::{Count, RegularizerSection};
use crate::failure::Failure;
use crate::fault::Fault;
use crate::output::Position;
use crate::setup::{Setup, check_samples};

/// One row from fresh samples.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[must_use]
pub struct Measure {
    /// Of a measure stage.
    samples: Option<Count>,
    /// It has no effect here.
    regularizer: Option<RegularizerSection>,
}

impl Measure {
    /// On so many `samples`.
    pub fn samples(self, samples: usize) -> Self {
        Self { samples: Some(Count(samples)), ..self }
    }
}

impl Stage for Measure {
    fn run(&self, run: &mut StageRun) -> Result<(), Failure> {
        run.reach(0.0)?;
        run.measure()?.map_or(Ok(()), |mut row| run.report(&mut row))
    }

    fn exact(&self, run: &mut ExactRun) -> Result<(), Failure> {
        run.report(0, 0.0)
    }

    fn prepare(&mut self, setup: &mut Setup) -> Result<(), Fault> {
        setup.measure_samples =
            check_samples(*self.samples.get_or_insert(Count(setup.measure_samples)), "samples")?;
        Ok(())
    }

    fn describe(&self) -> String {
        "one row".to_owned()
    }

    fn check_change(&self, _: &[&str], _: &Position) -> Result<(), Fault> {
        Ok(())
    }
}
