//! What both ways of running Markov chains share: their buffers, the acceptance test, and the results.

use burn::tensor::DType;
use burn_cubecl::cubecl;
use cubecl::prelude::*;
use nqs_core::internal::{ChainResults, ChainRun};
use nqs_core::{Error, Result};

use crate::elementary::LOG_OF_ZERO;
use crate::gpu::{Buffer, Gpu};

/// Each chain counts its accepted proposals, its proposals that differ from the position, and all its steps.
pub(crate) const TALLIES: usize = 3;

/// The chains of one run on the device.
pub(crate) struct ChainBuffers {
    pub(crate) positions: Buffer,
    pub(crate) samples: Buffer,
    pub(crate) tallies: Buffer,
}

impl ChainBuffers {
    pub(crate) fn new(gpu: &Gpu, run: &ChainRun) -> Self {
        let words = run.positions.as_words();
        Self {
            positions: gpu.upload_words(words),
            samples: gpu.empty(2 * words.len() * run.length, DType::U32),
            tallies: gpu.zeros(TALLIES * run.positions.len(), DType::U32),
        }
    }

    pub(crate) fn download(&self, gpu: &Gpu, run: &ChainRun) -> Result<ChainResults> {
        if run.steps == 0 || run.positions.is_empty() {
            let repeated = run.positions.iter().flat_map(|x| x.repeat(run.length));
            return Ok(ChainResults { samples: repeated.collect(), accepted: 0, proposed: 0 });
        }
        let contents = gpu.download([&self.samples, &self.tallies])?;
        let tallies: Vec<[u32; TALLIES]> = contents[1].entries();
        if tallies.iter().any(|tally| tally[2] != (run.length * run.steps) as u32) {
            return Err(Error::device_failure("it ended the Markov chains before their last step"));
        }
        let total = |part: usize| tallies.iter().map(|tally| u64::from(tally[part])).sum();
        Ok(ChainResults { samples: contents[0].entries(), accepted: total(0), proposed: total(1) })
    }
}

/// The Metropolis test for the density |ψ|^`exponent`, from ln |ψ| `here` and `there`. A chain always leaves a node.
#[cube]
pub(crate) fn accepts<F: Float>(here: F, there: F, exponent: f32, threshold: F) -> bool {
    here < F::new(LOG_OF_ZERO / 2.0) || F::cast_from(exponent) * (there - here) > threshold
}
