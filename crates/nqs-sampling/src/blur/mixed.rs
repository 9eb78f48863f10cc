//! What the randomised kernels share: a part of the samples takes their step, and the rest follows another kernel.

use nqs_core::{Error, Operator, Result, Row, Stream};
use rand::RngExt;

use super::kernel::{BlurKernel, check_strength};
use crate::Sources;

#[derive(Clone, Debug)]
pub(super) struct Mixed<K> {
    /// The probability q₂ of the randomised step.
    pub(super) share: f64,
    pub(super) otherwise: K,
}

impl<K: BlurKernel> Mixed<K> {
    /// `kernel` builds the other kernel, which moves the part `q` of all samples. An error calls the `share` by its `name`.
    pub(super) fn new(
        q: f64,
        name: &'static str,
        share: f64,
        kernel: impl FnOnce(f64) -> Result<K>,
    ) -> Result<Self> {
        Error::unless_non_negative(name, share)?;
        if check_strength(q)? + share >= 1.0 {
            let cause = format!("q + {name} = {q} + {share} leaves no sample where it is");
            return Err(Error::input(cause, "keep their sum below 1").about(name));
        }
        Ok(Self { share, otherwise: kernel(q / (1.0 - share))? })
    }

    /// Moves `x` by the randomised `step`, or by the other kernel, whose `latent` variable this is.
    pub(super) fn draw(
        &self,
        x: &mut [u64],
        latent: &mut [u64],
        hamiltonian: &dyn Operator,
        stream: &mut Stream,
        step: impl FnOnce(&mut [u64]),
    ) {
        if stream.random::<f64>() >= self.share {
            return self.otherwise.draw(x, latent, hamiltonian, stream);
        }
        // The other kernel's latent variable must not depend on the branch that was taken.
        if !latent.is_empty() {
            self.otherwise.draw(&mut x.to_vec(), latent, hamiltonian, stream);
        }
        step(x);
    }

    /// Lists the other kernel's sources, with the probability of its branch.
    pub(super) fn list_other_sources(
        &self,
        blurred: &[u64],
        latent: &[u64],
        hamiltonian: &dyn Operator,
        row: &Row,
        sources: &mut Sources,
    ) {
        sources.with_probability(1.0 - self.share, |sources| {
            self.otherwise.list_sources(blurred, latent, hamiltonian, row, sources)
        });
    }
}
