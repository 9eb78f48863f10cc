//! The exact state that a value of `init` names, such as "plus" or "neel", as a wave function.

use std::sync::Arc;

use nqs_core::{Amplitude, Configurations, Error, Group, Result, Space, Stream, Streams, WaveFunction};
use nqs_engine::System;
use nqs_models::{MarshallSign, Start};

use super::ProductStart;

/// The number of configurations on which the state is searched for a non-zero amplitude.
const TRIALS: u64 = 32;

pub(crate) struct NamedState {
    space: Arc<dyn Space>,
    sector: Option<Group>,
    /// The named start. It is the plus state if there is a `product`.
    start: Start,
    product: Option<ProductStart>,
    sign: Option<MarshallSign>,
}

impl NamedState {
    /// The part of `start`, or of the `product`, in the sector of `system`, after it is multiplied by `sign`.
    pub(crate) fn new(
        system: &dyn System,
        start: Start,
        product: Option<ProductStart>,
        sign: Option<MarshallSign>,
    ) -> Self {
        Self { space: system.space(), sector: system.sector().cloned(), start, product, sign }
    }

    /// Refuses a state that has no weight in the system's space and sector.
    pub(crate) fn check_weight(&self) -> Result<()> {
        let mut x = vec![0; self.space.words()];
        let has_weight = (0..TRIALS).any(|trial| {
            self.start(&mut x, &mut Streams::new(0).stream(trial));
            self.space.contains(&x) && self.amplitude(&x).factor.norm() > 1e-9
        });
        has_weight.then_some(()).ok_or_else(|| {
            Error::input(
                "this state has no weight in the sector under [space]",
                "choose another, or another sector",
            )
        })
    }

    fn unprojected(&self, x: &[u64]) -> Amplitude {
        let sign = self.sign.as_ref().map_or(1.0, |sign| sign.of(x));
        let factor = (sign * self.start.amplitude(self.space.coordinates(), x)).into();
        self.product
            .iter()
            .fold(Amplitude::from_factor(factor), |amplitude, product| amplitude * product.amplitude(x))
    }

    fn amplitude(&self, x: &[u64]) -> Amplitude {
        let Some(sector) = &self.sector else { return self.unprojected(x) };
        let images: Vec<Amplitude> =
            sector.elements().iter().map(|element| self.unprojected(&element.image(x))).collect();
        let log = Amplitude::common_unit(&images);
        let terms = sector
            .elements()
            .iter()
            .zip(images)
            .map(|(element, image)| element.phase(x) * image.in_units_of(log));
        Amplitude { factor: terms.sum(), log }
    }
}

impl WaveFunction for NamedState {
    fn space(&self) -> &dyn Space {
        &*self.space
    }

    fn amplitudes(&self, configurations: &Configurations) -> Result<Vec<Amplitude>> {
        Ok(configurations.iter().map(|x| self.amplitude(x)).collect())
    }

    fn start(&self, x: &mut [u64], stream: &mut Stream) {
        self.space.randomize_and_adjust(x, stream, |x| match &self.product {
            Some(product) => product.place_chain(x),
            None => self.start.place_chain(self.space.coordinates(), x),
        });
    }
}
