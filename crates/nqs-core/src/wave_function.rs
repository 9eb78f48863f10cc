//! What a sampler needs from a wave function.

use std::ops::Range;

use crate::{Amplitude, Complex, Configurations, Error, Result, Space, Stream, Streams};

/// An unnormalised wave function ψ(x).
pub trait WaveFunction: Send + Sync {
    /// The space of x.
    fn space(&self) -> &dyn Space;

    /// ψ on a batch of configurations.
    ///
    /// # Errors
    ///
    /// If an amplitude is not finite.
    fn amplitudes(&self, configurations: &Configurations) -> Result<Vec<Amplitude>>;

    /// A fast way to evaluate ψ near one configuration, if there is one.
    fn walker(&self) -> Option<Box<dyn Walker + '_>> {
        None
    }

    /// Overwrites `x` with a place for a Markov chain to start, which should not be a node.
    fn start(&self, x: &mut [u64], stream: &mut Stream) {
        self.space().randomize(x, stream);
    }

    /// Whether it lies on a GPU, where each call waits for the device and so should get as large a batch as there is.
    #[doc(hidden)]
    fn is_on_gpu(&self) -> bool {
        false
    }

    /// The independent samples of |ψ|² with these `numbers`, drawn without a Markov chain. Sample k uses stream k.
    ///
    /// # Errors
    ///
    /// Unless the state can draw them.
    fn draw(&self, _numbers: Range<usize>, _streams: Streams) -> Result<Configurations> {
        Err(Error::no_direct_samples())
    }
}

/// Evaluates ψ(y) incrementally from a configuration x on which it stands.
///
/// The cost should grow with the difference between y and x. Any y of the space is allowed, and x
/// may be a node.
pub trait Walker {
    /// Stands on `x`.
    fn reset(&mut self, x: &[u64]);

    /// ψ(`y`), normalised as [`WaveFunction::amplitudes`] does it.
    ///
    /// Callers save an exponential for each `y` that returns the same `log` as x.
    fn amplitude(&mut self, y: &[u64]) -> Amplitude;

    /// |ψ(`y`)/ψ(x)|², and +∞ if x is a node.
    fn propose(&mut self, y: &[u64]) -> f64;

    /// Steps to `y`, which the call just before has proposed.
    fn accept(&mut self, y: &[u64]);

    /// Steps to `y`, whose amplitude the call just before has given.
    #[doc(hidden)]
    fn follow(&mut self, y: &[u64]) {
        self.propose(y);
        self.accept(y);
    }
}

/// A wave function given by all of its amplitudes, in the order of the space's basis.
#[derive(Clone, Debug)]
pub struct Tabulated<S> {
    space: S,
    values: Vec<Complex>,
}

impl<S: Space> Tabulated<S> {
    /// Takes one value for each member of `space`.
    ///
    /// # Errors
    ///
    /// If their number is wrong, one is not finite, or all are zero.
    pub fn new(space: S, values: Vec<Complex>) -> Result<Self> {
        if space.basis().map(|basis| basis.dimension()) != Some(values.len()) {
            let cause = format!("{} amplitudes do not fit the space of {space}", values.len());
            return Err(Error::input(cause, "give one for each configuration"));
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
