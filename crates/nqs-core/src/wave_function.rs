//! The interface through which samplers and estimators evaluate a wave function.

use std::ops::Range;

use crate::device::DeviceState;
use crate::{Amplitude, Complex, Configurations, Error, Result, Space, Stream, Streams};

/// An unnormalised wave function ψ(x).
pub trait WaveFunction: Send + Sync {
    /// The space of the configurations x.
    fn space(&self) -> &dyn Space;

    /// The amplitude ψ(x) of each configuration in a batch.
    ///
    /// # Errors
    ///
    /// If an amplitude is not finite.
    fn amplitudes(&self, configurations: &Configurations) -> Result<Vec<Amplitude>>;

    /// An evaluator with fast updates between similar configurations, if the state has one.
    fn walker(&self) -> Option<Box<dyn Walker + '_>> {
        None
    }

    /// Overwrites `x` with a configuration from which a Markov chain can start. It should not be a node of ψ.
    fn start(&self, x: &mut [u64], stream: &mut Stream) {
        self.space().randomize(x, stream);
    }

    /// Whether ψ is evaluated on a GPU. Each call then waits for the device, so callers use larger batches.
    fn is_on_gpu(&self) -> bool {
        false
    }

    /// The state as its GPU samples it, if ψ can be evaluated there without the host.
    #[doc(hidden)]
    fn device_state(&self) -> Option<&dyn DeviceState> {
        None
    }

    /// Draws independent samples of |ψ|² without a Markov chain, one for each k in `numbers`, from stream k.
    ///
    /// # Errors
    ///
    /// If the state cannot be sampled directly, which is the default.
    fn draw(&self, _numbers: Range<usize>, _streams: Streams) -> Result<Configurations> {
        Err(Error::no_direct_samples())
    }
}

/// Evaluates ψ(y) by a fast update from a *current configuration* x.
///
/// The cost should grow with the number of sites on which y and x differ. Any member y of the space is
/// allowed, and x may be a node of ψ.
pub trait Walker {
    /// Makes `x` the current configuration, and recomputes all cached values.
    fn reset(&mut self, x: &[u64]);

    /// ψ(`y`), with the same normalisation as [`WaveFunction::amplitudes`].
    ///
    /// If the result has the same `log` as ψ(x), the caller saves an exponential.
    fn amplitude(&mut self, y: &[u64]) -> Amplitude;

    /// Appends [`amplitude`](Self::amplitude) of each of the `configurations` to `amplitudes`. Override it if a whole
    /// batch is cheaper. It does not prepare a call of [`follow`](Self::follow).
    fn append_amplitudes(&mut self, configurations: &Configurations, amplitudes: &mut Vec<Amplitude>) {
        amplitudes.extend(configurations.iter().map(|y| self.amplitude(y)));
    }

    /// The ratio |ψ(`y`)/ψ(x)|², or +∞ if x is a node.
    fn propose(&mut self, y: &[u64]) -> f64;

    /// Makes `y` the current configuration. The previous call must have been `propose(y)`.
    fn accept(&mut self, y: &[u64]);

    /// Makes `y` the current configuration. The previous call must have been `amplitude(y)`.
    fn follow(&mut self, y: &[u64]) {
        self.propose(y);
        self.accept(y);
    }

    /// Whether a move touches so much memory that several walkers would not fit the L1 cache together. A thread then
    /// runs its chains one after another, and not interleaved.
    fn is_large(&self) -> bool {
        false
    }
}

/// A wave function given by all of its amplitudes, in the order of the space's basis.
#[derive(Clone, Debug)]
pub struct Tabulated<S> {
    space: S,
    values: Vec<Complex>,
}

impl<S: Space> Tabulated<S> {
    /// The state with one amplitude for each member of `space`.
    ///
    /// # Errors
    ///
    /// If the number of `values` is not the dimension, a value is not finite, or all values are zero.
    pub fn new(space: S, values: Vec<Complex>) -> Result<Self> {
        if space.basis().map(|basis| basis.dimension()) != Some(values.len()) {
            let cause = format!("{} amplitudes do not fit the space of {space}", values.len());
            return Err(Error::input(cause, "give one amplitude for each configuration"));
        }
        if !values.iter().all(|value| value.is_finite()) || values.iter().all(|&value| value == Complex::ZERO)
        {
            return Err(Error::input(
                "the state cannot be normalised",
                "give finite amplitudes, not all zero",
            ));
        }
        Ok(Self { space, values })
    }

    /// The amplitudes, in the order of the basis.
    pub fn values(&self) -> &[Complex] {
        &self.values
    }

    fn value(&self, x: &[u64]) -> Complex {
        self.space.basis().map_or(Complex::ZERO, |basis| self.values[basis.index_of(x)])
    }
}

impl<S: Space> WaveFunction for Tabulated<S> {
    fn space(&self) -> &dyn Space {
        &self.space
    }

    fn amplitudes(&self, configurations: &Configurations) -> Result<Vec<Amplitude>> {
        Ok(configurations.iter().map(|x| Amplitude::from_factor(self.value(x))).collect())
    }

    fn start(&self, x: &mut [u64], stream: &mut Stream) {
        self.space.randomize(x, stream);
        let Some(basis) = self.space.basis() else { return };
        let from = basis.index_of(x);
        if let Some(index) =
            (from..self.values.len()).chain(0..from).find(|&index| self.values[index] != Complex::ZERO)
        {
            basis.write_member(index, x);
        }
    }
}
