//! The ansatz with one parameter for each configuration.

use std::sync::Arc;

use burn::module::Module;
use burn::tensor::{Device, Tensor};
use nqs_core::{Complex, Error, Filling, OccupationSpace, ProductState, Result, Space, SpinSpace, Streams};

use crate::device::download;
use crate::start::{check_phases, check_product};
use crate::{Amplitudes, Ansatz, Dtype, Start, Weights};

/// The settings of a [`Dense`] state.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct DenseConfig {
    /// Whether the amplitudes are complex.
    pub dtype: Dtype,
    /// The starting state. A random one is the plus state with noise.
    pub start: Start,
    /// The size of the random part, relative to an amplitude of the start. `None` takes 0.1 for a random
    /// start, and otherwise 0.
    pub noise: Option<f64>,
    /// It makes a literal end in `..Default::default()`, so that options can be added.
    #[doc(hidden)]
    pub reserved: (),
}

impl DenseConfig {
    /// The largest space. The equations of motion grow with its square.
    #[doc(hidden)]
    pub const MAX_DIMENSION: usize = 1 << 14;

    /// 0.1 for a random start. Any other needs none, since exact zeros do no harm.
    #[doc(hidden)]
    pub fn default_noise(start: Start) -> f64 {
        if start == Start::Random { 0.1 } else { 0.0 }
    }

    /// Builds the state, normalised.
    ///
    /// # Errors
    ///
    /// If the space is too large, or the start has no weight in it.
    pub fn init(&self, space: &SpinSpace, streams: Streams, device: &Device) -> Result<Dense> {
        let noise = self.start.check(space, self.noise.unwrap_or(Self::default_noise(self.start)))?;
        self.with_amplitudes(space, noise, |x| self.start.amplitude(space.sites(), x).into(), streams, device)
    }

    /// As [`init`](Self::init), from a product state in place of `start`.
    ///
    /// # Errors
    ///
    /// As that.
    pub fn init_from(
        &self,
        start: &ProductState,
        space: &SpinSpace,
        streams: Streams,
        device: &Device,
    ) -> Result<Dense> {
        check_product(start, space, self.dtype)?;
        let noise = Start::Plus.check(space, self.noise.unwrap_or(0.0))?;
        let dense = self.with_amplitudes(space, noise, |x| start.amplitude(x), streams, device)?;
        Ok(Dense { product: Some(start.clone()), start: Start::Plus, ..dense })
    }

    /// As [`init`](Self::init), from this product state of fermions, bosons or spins S.
    ///
    /// # Errors
    ///
    /// As that.
    pub fn init_filled(
        &self,
        start: &Filling,
        space: &OccupationSpace,
        streams: Streams,
        device: &Device,
    ) -> Result<Dense> {
        let noise = self.noise.unwrap_or(Self::default_noise(self.start));
        Error::unless_non_negative("noise", noise)?;
        check_phases(start.mode_amplitudes().iter().flatten(), self.dtype)?;
        let amplitude = |x: &[u64]| start.amplitude(x).in_units_of(Complex::ZERO);
        let dense = self.with_amplitudes(space, noise, amplitude, streams, device)?;
        Ok(Dense { filling: Some(start.clone()), start: Start::Plus, ..dense })
    }

    fn with_amplitudes(
        &self,
        space: &(impl Space + Clone + 'static),
        noise: f64,
        amplitude: impl Fn(&[u64]) -> Complex,
        streams: Streams,
        device: &Device,
    ) -> Result<Dense> {
        let members = (space as &dyn Space)
            .members(Self::MAX_DIMENSION, "the dense ansatz")
            .map_err(|error| error.about("kind"))?;
        let mut values = self.dtype.noise(members.len(), noise, &mut streams.stream(0));
        values.iter_mut().zip(members.iter()).for_each(|(value, x)| *value += amplitude(x));
        let norm = values.iter().map(Complex::norm_sqr).sum::<f64>().sqrt();
        values.iter_mut().for_each(|value| *value /= norm);
        Ok(Dense {
            amplitudes: Weights::new(&values, [values.len()], self.dtype, device),
            space: Arc::new(space.clone()),
            start: self.start,
            product: None,
            filling: None,
        })
    }
}

/// ψ(x) = θₓ. It can hold any state of a small space, exact zeros included.
#[derive(Module, Debug)]
pub struct Dense {
    amplitudes: Weights<1>,
    #[module(skip)]
    space: Arc<dyn Space>,
    #[module(skip)]
    start: Start,
    #[module(skip)]
    product: Option<ProductState>,
    #[module(skip)]
    filling: Option<Filling>,
}

impl Ansatz for Dense {
    fn forward(&self, x: Tensor<2>) -> Amplitudes {
        let mut member = vec![0; self.space.words()];
        let index = |coordinates: &[f64]| {
            self.space.read_coordinates(coordinates, &mut member);
            self.space.basis().map_or(0, |basis| basis.index_of(&member))
        };
        Amplitudes::from_factor(
            self.amplitudes.look_up(download(x).chunks(self.space.coordinates()).map(index).collect()),
        )
    }

    fn place_chain(&self, x: &mut [u64]) {
        self.start.place_chain(self.space.coordinates(), x);
        self.product.iter().for_each(|product| product.place_chain(x));
        self.filling.iter().for_each(|filling| filling.place_chain(x));
    }
}
