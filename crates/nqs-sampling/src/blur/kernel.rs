//! The trait of blur kernels, and the default kernel.

use std::sync::Arc;

use nqs_core::internal::BlurTable;
use nqs_core::{Complex, Error, Operator, Result, Row, Space, Stream};
use rand::RngExt;

use crate::Sources;

/// With a strength q below this, the samples cover too little of Hψ to measure the residual of the TDVP equation.
pub(super) const WEAK_BLUR: f64 = 0.1;

/// A Markov kernel K(x′|x) that moves samples of |ψ|² a little, so that they also reach the nodes of ψ.
///
/// A *randomised* kernel is a family K_λ, from which each sample draws its own member (the paper's
/// appendix on the randomised blur). The weight is then conditional on the latent variable λ.
pub trait BlurKernel: Send + Sync {
    /// The number of 64-bit words in λ, which is 0 unless the kernel is randomised.
    fn latent_words(&self) -> usize {
        0
    }

    /// Checks that the kernel can blur members of `space`.
    ///
    /// # Errors
    ///
    /// If the kernel is made for another space.
    fn check(&self, _space: &dyn Space) -> Result<()> {
        Ok(())
    }

    /// A stronger kernel for measuring the TDVP residual and for fits, or `None` if this one covers Hψ well enough.
    ///
    /// `None` saves a few percent of the time. The default is [`HamiltonianKernel`], and is ignored in the continuum.
    fn stronger(&self) -> Option<Arc<dyn BlurKernel>> {
        stronger_than(0.0)
    }

    /// The kernel as a table that a GPU can follow, if it is a built-in one that picks among the Hamiltonian's terms.
    #[doc(hidden)]
    fn blur_table(&self) -> Option<BlurTable> {
        None
    }

    /// Draws λ into `latent`, independently of `x`, and then replaces `x` by x′ ~ K_λ(·|x).
    fn draw(&self, x: &mut [u64], latent: &mut [u64], hamiltonian: &dyn Operator, stream: &mut Stream);

    /// Lists each x from which K_λ reaches x′ = `blurred`, with K_λ(x′|x).
    ///
    /// `row` is the Hamiltonian's row of x′. Its neighbours are evaluated anyway, so they cost nothing as sources.
    fn list_sources(
        &self,
        blurred: &[u64],
        latent: &[u64],
        hamiltonian: &dyn Operator,
        row: &Row,
        sources: &mut Sources,
    );
}

/// The default kernel if the strength `q` is below [`WEAK_BLUR`], and otherwise `None`.
pub(super) fn stronger_than(q: f64) -> Option<Arc<dyn BlurKernel>> {
    (q < WEAK_BLUR).then(|| Arc::new(HamiltonianKernel::default()) as _)
}

/// Refuses a blur strength outside 0 ≤ q < 1.
pub(super) fn check_strength(q: f64) -> Result<f64> {
    if (0.0..1.0).contains(&q) {
        return Ok(q);
    }
    Err(Error::input(
        format!("the blur strength q = {q} is not a probability below 1"),
        "give 0 ≤ q < 1, such as 0.5",
    )
    .about("q"))
}

/// Refuses the continuum, where the Hamiltonian connects only the points of a finite difference.
pub(super) fn check_discrete(space: &dyn Space) -> Result<()> {
    if space.is_continuous() {
        let cause = "a blur along the Hamiltonian's connections cannot apply to particles";
        return Err(Error::input(cause, "use the coordinate or the gaussian kernel").about("kernel"));
    }
    Ok(())
}

/// With probability q, picks one of the Hamiltonian's C off-diagonal terms (its channels), and applies it unless its
/// matrix element is zero.
///
/// So K(x′|x) = q/C for each pair that H connects, and the samples cover the support of Hψ. If no element
/// is ever zero, as in the Ising model, this is the paper's kernel. Otherwise the paper divides by the
/// number of configurations connected to x, which would have to be counted for every source x.
#[derive(Clone, Copy, Debug)]
pub struct HamiltonianKernel {
    q: f64,
}

impl Default for HamiltonianKernel {
    /// q = 0.5.
    fn default() -> Self {
        Self { q: 0.5 }
    }
}

impl HamiltonianKernel {
    /// The kernel of strength `q`. With q = 0 it does nothing, which is standard VMC.
    ///
    /// # Errors
    ///
    /// Unless 0 ≤ q < 1.
    pub fn new(q: f64) -> Result<Self> {
        Ok(Self { q: check_strength(q)? })
    }
}

impl BlurKernel for HamiltonianKernel {
    fn check(&self, space: &dyn Space) -> Result<()> {
        check_discrete(space)
    }

    fn stronger(&self) -> Option<Arc<dyn BlurKernel>> {
        stronger_than(self.q)
    }

    fn blur_table(&self) -> Option<BlurTable> {
        Some(BlurTable { q: self.q, step: None })
    }

    fn draw(&self, x: &mut [u64], _: &mut [u64], hamiltonian: &dyn Operator, stream: &mut Stream) {
        if hamiltonian.channels() > 0 && stream.random::<f64>() < self.q {
            let channel = stream.random_range(0..hamiltonian.channels());
            if hamiltonian.element(x, channel) != Complex::ZERO {
                hamiltonian.follow(x, channel);
            }
        }
    }

    fn list_sources(
        &self,
        _: &[u64],
        _: &[u64],
        hamiltonian: &dyn Operator,
        row: &Row,
        sources: &mut Sources,
    ) {
        let probability = self.q / hamiltonian.channels().max(1) as f64;
        sources.itself(1.0 - probability * row.elements.len() as f64);
        for index in 0..row.elements.len() {
            sources.neighbour(index, probability);
        }
    }
}
