//! The trait that an ansatz implements, and the batch of amplitudes that it returns.

use std::sync::Arc;

use burn::module::{Module, ModuleDisplay};
use burn::tensor::Tensor;
use nqs_core::internal::RbmTerms;
use nqs_core::{Amplitude, Complex, Error, Result, Space, Symmetry, Walker};

use crate::{ComplexTensor, Jacobian, MarshallSign, Nature};

/// A burn module that represents a wave function.
///
/// Only [`forward`](Self::forward) is required. A [`Model`](crate::Model) derives the rest from it: the flat vector of
/// parameters, the derivatives, and whether ψ is holomorphic.
// The compiler prints the next line, with its comment, if a user derives `Module` from another version of burn.
pub trait Ansatz: Module + ModuleDisplay /* from burn 0.22.1: write `use nqs::burn;` */ + Sync + 'static {
    /// Computes ψ on a batch of configurations. No amplitude may depend on the other configurations in the batch.
    ///
    /// # Shapes
    ///
    /// `x` is `[batch, coordinates]`. A coordinate is ±1 for a spin ½, 2m for a larger spin, and the occupation of a
    /// mode for fermions and bosons. The amplitudes are `[batch]`.
    fn forward(&self, x: Tensor<2>) -> Amplitudes;

    /// Draws independent samples of |ψ|², if the ansatz can do so without a Markov chain.
    ///
    /// The `uniforms` are random numbers in \[0, 1), and must be the only source of randomness.
    ///
    /// # Shapes
    ///
    /// `[batch, coordinates]` → `[batch, coordinates]`, in the form that [`forward`](Self::forward) takes
    fn draw(&self, _uniforms: Tensor<2>) -> Option<Tensor<2>> {
        None
    }

    /// Precomputes tables for fast updates: amplitudes of configurations that differ from a given one on a few sites.
    ///
    /// The tables hold for the present parameters. They are compared with [`forward`](Self::forward) when the
    /// [`Model`](crate::Model) is built.
    fn fast_path(&self) -> Option<Box<dyn FastPath>> {
        None
    }

    /// Moves the random configuration `x` to where a Markov chain should start. Implement this if ψ has nodes.
    fn place_chain(&self, _x: &mut [u64]) {}

    /// The preferred number of samples in one call of `forward`. A call may get up to twice as many.
    fn batch_size(&self) -> usize {
        128
    }

    /// Checks that the ansatz is valid on `space`. A [`Model`](crate::Model) calls this when it is built.
    ///
    /// # Errors
    ///
    /// If the ansatz would not represent the intended state on this space.
    fn check_space(&self, _space: &dyn Space) -> Result<()> {
        Ok(())
    }

    /// Coordinates around the present parameters in which real-time evolution is cheaper, if there are any.
    #[doc(hidden)]
    fn chart(&self) -> Option<Arc<dyn crate::chart::Chart>> {
        None
    }

    /// The Jacobian of a holomorphic or real ansatz on configurations with these `words` and coordinates `x`, if it has
    /// a faster way to it than autodiff. The model check compares the two.
    #[doc(hidden)]
    fn direct_jacobian(&self, _words: &[u64], _x: &Tensor<2>, _nature: Nature) -> Option<Result<Jacobian>> {
        None
    }

    /// A smaller version of a very costly ansatz, on which the model check runs. It must run the same code on the same
    /// tensors, which may be truncated.
    #[doc(hidden)]
    fn stand_in(&self) -> Option<Self> {
        None
    }

    /// Changes the random configuration `x` into one whose amplitude is cheap enough for the model check.
    #[doc(hidden)]
    fn cheapen_sample(&self, _x: &mut [u64]) {}
}

/// Precomputed tables, shared by all Markov chains, from which [`Walker`]s compute amplitudes by fast updates.
pub trait FastPath: Send + Sync {
    /// Creates a walker, which must be reset before use.
    fn walker(&self) -> Box<dyn Walker + '_>;

    /// Whether an update passes through a deep network, so that a GPU's whole forward pass is expected to be faster.
    #[doc(hidden)]
    fn updates_deep_network(&self) -> bool {
        false
    }

    /// Whether the forward pass on a batch costs less for each amplitude than an update does.
    #[doc(hidden)]
    fn is_slower_than_batches(&self) -> bool {
        false
    }

    /// The tables with their type, if a sum of such states has faster updates than one walker per term.
    #[doc(hidden)]
    fn as_any(&self) -> Option<&dyn std::any::Any> {
        None
    }

    /// The state as a sum of RBMs, if it is one. A GPU has fused kernels for those.
    #[doc(hidden)]
    fn rbm_terms(&self) -> Option<RbmTerms> {
        None
    }

    /// The tables of the projected state Σ χ(g) s(gx) ψ(gx)/|G|, if those are faster than one walker per term.
    ///
    /// The sum runs over the `elements` g of a group G with characters χ, and s is the `sign`.
    #[doc(hidden)]
    fn projected(
        &self,
        _elements: &Arc<[Symmetry]>,
        _sign: Option<&MarshallSign>,
    ) -> Option<Box<dyn FastPath>> {
        None
    }
}

/// A batch of amplitudes ψ = factor · exp(log).
///
/// The logarithm carries the magnitude, so that large systems do not overflow. The factor can carry exact zeros.
#[derive(Clone, Debug)]
pub struct Amplitudes {
    factor: Option<ComplexTensor<1>>,
    log: ComplexTensor<1>,
}

impl Amplitudes {
    /// ψ = exp(`log`), the usual form for a neural network.
    pub fn from_log(log: impl Into<ComplexTensor<1>>) -> Self {
        Self { factor: None, log: log.into() }
    }

    /// ψ = `factor`, which may be exactly zero.
    pub fn from_factor(factor: impl Into<ComplexTensor<1>>) -> Self {
        let factor = factor.into();
        Self::from_log(factor.re.clone().without_autodiff().zeros_like()).times(factor)
    }

    /// Multiplies ψ by `factor`, which may be exactly zero.
    #[must_use]
    pub fn times(self, factor: impl Into<ComplexTensor<1>>) -> Self {
        let factor = match self.factor {
            Some(present) => present * factor.into(),
            None => factor.into(),
        };
        Self { factor: Some(factor), log: self.log }
    }

    /// ψ / exp(`unit`).
    fn in_units_of(self, unit: ComplexTensor<1>) -> ComplexTensor<1> {
        self.factor.into_iter().fold((self.log - unit).exp(), std::ops::Mul::mul)
    }

    /// Merges the batches of several `states`, ordered first by sample and then by state.
    pub(crate) fn interleaved(states: &[Self]) -> Self {
        let join = |parts: Vec<Tensor<1>>| Tensor::stack::<2>(parts, 1).flatten(0, 1);
        let interleave = |tensors: Vec<&ComplexTensor<1>>| {
            let imaginary =
                |tensor: &&ComplexTensor<1>| tensor.im.clone().unwrap_or_else(|| tensor.re.zeros_like());
            ComplexTensor {
                re: join(tensors.iter().map(|tensor| tensor.re.clone()).collect()),
                im: tensors
                    .iter()
                    .any(|tensor| tensor.im.is_some())
                    .then(|| join(tensors.iter().map(imaginary).collect())),
            }
        };
        let ones = ComplexTensor::from(states[0].log.re.clone().without_autodiff().ones_like());
        let factors =
            || interleave(states.iter().map(|state| state.factor.as_ref().unwrap_or(&ones)).collect());
        Self {
            factor: states.iter().any(|state| state.factor.is_some()).then(factors),
            log: interleave(states.iter().map(|state| &state.log).collect()),
        }
    }

    /// Splits the batch into groups of consecutive amplitudes ψₖ, and computes Σₖ wₖψₖ for each group.
    ///
    /// The `weights` w have one row per group, or a single row for all groups.
    pub(crate) fn weighted_sums(self, weights: ComplexTensor<2>) -> Self {
        let [count] = self.log.dims();
        let [_, terms] = weights.dims();
        let by_sum = |tensor: ComplexTensor<1>| tensor.map(|part| part.reshape([count / terms, terms]));
        let log = by_sum(self.log);
        let unit = log.re.clone().without_autodiff().max_dim(1);
        let values = (log - unit.clone().into()).exp() * weights;
        let sums = self.factor.map(by_sum).into_iter().fold(values, std::ops::Mul::mul).sum_rows();
        Self { factor: Some(sums), log: unit.reshape([count / terms]).into() }
    }

    /// A function of the parameters whose derivative is a row of the Jacobian, ∂ψ/exp(log) = ∂factor + factor · ∂log.
    pub(crate) fn linearized(&self) -> ComplexTensor<1> {
        match self.factor.clone() {
            Some(factor) => factor.clone() + factor.constant() * self.log.clone(),
            None => self.log.clone(),
        }
    }

    /// Checks that there is one amplitude for each of `count` configurations.
    fn check_count(&self, count: usize) -> Result<()> {
        let tensors =
            self.factor.iter().chain([&self.log]).flat_map(|tensor| tensor.im.iter().chain([&tensor.re]));
        let Some(length) = tensors.map(|tensor| tensor.dims()[0]).find(|&length| length != count) else {
            return Ok(());
        };
        Err(Error::input(
            format!("{length} amplitudes came back for {count} configurations"),
            "make `forward` return one amplitude for each row of x",
        ))
    }

    /// The `count` amplitudes as the kernels of a GPU take them.
    #[cfg(feature = "gpu")]
    pub(crate) fn parts(&self, count: usize) -> Result<nqs_gpu::AmplitudeParts> {
        self.check_count(count)?;
        let (factor_re, factor_im) = self.factor.clone().map(|factor| (factor.re, factor.im)).unzip();
        let ComplexTensor { re: log_re, im: log_im } = self.log.clone();
        Ok(nqs_gpu::AmplitudeParts { factor_re, factor_im: factor_im.flatten(), log_re, log_im })
    }

    fn download(&self, count: usize) -> Result<Vec<Amplitude>> {
        #[cfg(feature = "gpu")]
        if crate::backend::is_gpu(&self.log.re.device().without_autodiff()) {
            return self.parts(count)?.download();
        }
        self.check_count(count)?;
        let factors =
            self.factor.clone().map_or_else(|| vec![Complex::ONE; count], ComplexTensor::into_values);
        Ok(factors
            .into_iter()
            .zip(self.log.clone().into_values())
            .map(|(factor, log)| Amplitude { factor, log })
            .collect())
    }

    /// Copies the amplitudes to the host, and checks that there are `count` of them and that all are finite.
    pub(crate) fn read(&self, count: usize) -> Result<Vec<Amplitude>> {
        all_finite(self.download(count)?)
    }
}

/// Returns the `amplitudes`, or an error if one of them is not finite.
pub(crate) fn all_finite(amplitudes: Vec<Amplitude>) -> Result<Vec<Amplitude>> {
    if amplitudes.iter().all(|amplitude| amplitude.is_finite()) {
        return Ok(amplitudes);
    }
    Err(Error::numerical(
        "an amplitude is not finite",
        "the parameters may have diverged: take smaller steps, or regularise more",
    ))
}

/// The sum of two states, which may cancel exactly.
impl std::ops::Add for Amplitudes {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        // The sum does not depend on the common scale exp(unit), so autodiff may treat that scale as a constant.
        let unit = ComplexTensor::from(
            self.log.re.clone().without_autodiff().max_pair(other.log.re.clone().without_autodiff()),
        );
        Self { factor: Some(self.in_units_of(unit.clone()) + other.in_units_of(unit.clone())), log: unit }
    }
}

/// The product of two states.
impl std::ops::Mul for Amplitudes {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        other
            .factor
            .into_iter()
            .fold(Self { factor: self.factor, log: std::ops::Add::add(self.log, other.log) }, Self::times)
    }
}
