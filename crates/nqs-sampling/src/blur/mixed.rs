//! The mixture of a randomised step with a base kernel, which the flip-mask and transfer kernels share.

use nqs_core::internal::{BlurStep, BlurTable};
use nqs_core::{Error, Operator, Result, Row, Stream};
use rand::RngExt;

use super::kernel::{BlurKernel, check_strength};
use crate::Sources;

#[derive(Clone, Debug)]
pub(super) struct Mixed<K> {
    /// The probability q₂ of the randomised step.
    pub(super) probability: f64,
    pub(super) base: K,
}

impl<K: BlurKernel> Mixed<K> {
    /// `kernel` builds the base kernel, whose strength is chosen so that it moves the fraction `q` of all samples.
    /// `name` is the name of the `probability` in error messages.
    pub(super) fn new(
        q: f64,
        name: &'static str,
        probability: f64,
        kernel: impl FnOnce(f64) -> Result<K>,
    ) -> Result<Self> {
        Error::check_non_negative(name, probability)?;
        if check_strength(q)? + probability >= 1.0 {
            let cause =
                format!("q + {name} = {q} + {probability} is not below 1, so no sample would stay unblurred");
            return Err(Error::input(cause, "lower one of them").about(name));
        }
        Ok(Self { probability, base: kernel(q / (1.0 - probability))? })
    }

    /// The mixture with this `step` as a table for a GPU, if the base kernel has one and is not randomised itself.
    pub(super) fn table(&self, step: BlurStep) -> Option<BlurTable> {
        let base = self.base.blur_table().filter(|base| base.step.is_none())?;
        Some(BlurTable { step: Some((step, self.probability)), ..base })
    }

    /// Moves `x` by the randomised `step`, or else by the base kernel. `latent` is the base kernel's latent variable.
    pub(super) fn draw(
        &self,
        x: &mut [u64],
        latent: &mut [u64],
        hamiltonian: &dyn Operator,
        stream: &mut Stream,
        step: impl FnOnce(&mut [u64]),
    ) {
        if stream.random::<f64>() >= self.probability {
            return self.base.draw(x, latent, hamiltonian, stream);
        }
        // The weights assume that the base kernel's latent variable is drawn on both branches.
        if !latent.is_empty() {
            self.base.draw(&mut x.to_vec(), latent, hamiltonian, stream);
        }
        step(x);
    }

    /// Lists the base kernel's sources, each multiplied by 1 − q₂.
    pub(super) fn list_base_sources(
        &self,
        blurred: &[u64],
        latent: &[u64],
        hamiltonian: &dyn Operator,
        row: &Row,
        sources: &mut Sources,
    ) {
        sources.with_probability(1.0 - self.probability, |sources| {
            self.base.list_sources(blurred, latent, hamiltonian, row, sources)
        });
    }
}
