//! Determinants whose orbitals a network moves, for each particle by what it sees around it.

mod surroundings;
mod walker;

use std::sync::Arc;

use burn::module::Module;
use burn::tensor::{Device, Tensor};
use nqs_core::{Complex, Error, Lattice, Result, Streams};
use surroundings::Surroundings;
use walker::Tables;

use super::species::Species;
use super::{FermionConfig, Orbitals, Slater, WithJastrow};
use crate::combinators::configurations_of;
use crate::device::{indices, upload};
use crate::networks::check_size;
use crate::{Affine, Amplitudes, Ansatz, Dtype, FastPath, Layers, Product, silu};

/// The settings of a [`Backflow`].
#[derive(Clone, Debug, PartialEq)]
pub struct BackflowConfig {
    /// Those of its orbitals and its Jastrow factor.
    pub fermions: FermionConfig,
    /// The features of each particle. A multiple of 8 fills the processor's vectors.
    pub channels: usize,
    /// The residual layers after the first.
    pub blocks: usize,
    /// It makes a literal end in `..Default::default()`, so that options can be added.
    #[doc(hidden)]
    pub reserved: (),
}

impl Default for BackflowConfig {
    fn default() -> Self {
        Self { fermions: FermionConfig::default(), channels: 16, blocks: 1, reserved: () }
    }
}

impl BackflowConfig {
    /// Builds the state, which starts as the determinants of these `orbitals`.
    ///
    /// # Errors
    ///
    /// If the parts do not fit, or a size is zero or huge.
    pub fn init(
        &self,
        orbitals: &Orbitals,
        lattice: &Lattice,
        streams: Streams,
        device: &Device,
    ) -> Result<WithJastrow<Backflow>> {
        let Self { fermions, channels, .. } = self;
        let Product { first: slater, second } =
            fermions.slater_jastrow(orbitals, lattice, streams, device)?;
        let of_layer = (*channels as f64).powi(2);
        check_size("channels", *channels, 1, of_layer + (channels.saturating_mul(slater.entries())) as f64)?;
        check_size("blocks", self.blocks, 0, self.blocks as f64 * of_layer.max(1e4))?;
        if lattice.sites() > MOST_SITES {
            let cause = format!("a backflow takes up to {MOST_SITES} sites");
            return Err(Error::input(cause, "use \"slater-jastrow\"").about("kind"));
        }
        let surroundings =
            Surroundings::new(&orbitals.space, lattice, &fermions.translations(orbitals, lattice));
        let mut layers = Layers::new(Dtype::Real, streams.branch("backflow", 0), device);
        // Only so many inputs are 1 at a time.
        let particles = slater.entries() / lattice.sites();
        layers.scale = (surroundings.inputs() as f64 / particles as f64).sqrt();
        let first = layers.affine(surroundings.inputs(), *channels);
        layers.scale = 1.0;
        let blocks = (0..self.blocks).map(|_| layers.affine(*channels, *channels)).collect();
        (layers.dtype, layers.scale) = (fermions.dtype, 0.0);
        let last = layers.affine(*channels, lattice.sites());
        Ok(Product {
            first: Backflow { first, blocks, last, slater, surroundings: Arc::new(surroundings) },
            second,
        })
    }
}

/// Its tables grow with the square of the sites.
const MOST_SITES: usize = 1024;

/// A determinant for each spin, in which the particle on site i has the row Φᵢ + Σⱼ ηᵢⱼ(x) Φⱼ.
///
/// ηᵢ is a small real network of where the other particles are, seen from i. Only its last layer may be complex. So the
/// backflow commutes with translations, and its parameters grow only as the sites do.
#[derive(Module, Debug)]
pub struct Backflow {
    first: Affine,
    blocks: Vec<Affine>,
    last: Affine,
    slater: Slater,
    #[module(skip)]
    surroundings: Arc<Surroundings>,
}

impl Ansatz for Backflow {
    fn forward(&self, x: Tensor<2>) -> Amplitudes {
        let (space, device) = (&self.slater.space, x.device());
        let (samples, sites, width) =
            (configurations_of(x, space), space.sites(), self.surroundings.inputs());
        let (batch, particles) = (samples.len(), self.slater.entries() / sites);
        let shape = [batch, particles, sites];
        let (mut inputs, mut own_rows) =
            (vec![0.0; batch * particles * width], vec![0.0; batch * particles * sites]);
        let (mut places, mut modes) = (Vec::with_capacity(own_rows.len()), Vec::new());
        for (sample, x) in samples.iter().enumerate() {
            self.surroundings.list(x, &mut modes);
            for (row, &mode) in (sample * particles..).zip(&modes) {
                modes
                    .iter()
                    .for_each(|&other| inputs[row * width + self.surroundings.input(mode, other)] = 1.0);
                places.extend(self.surroundings.places(mode.0));
                own_rows[row * sites + mode.0] = 1.0;
            }
        }
        let mut features = silu(self.first.forward(upload(inputs, [batch, particles, width], &device)).re);
        for block in &self.blocks {
            features = silu(block.forward(features.clone()).re) + features;
        }
        let places = indices(places, &device).reshape(shape);
        let mixing = self.last.forward(features).map(|part| part.gather(2, places.clone()))
            + upload(own_rows, shape, &device).into();

        let (orbitals, mut first) = (self.slater.orbitals.per_sample(batch), 0);
        let of_species = |Species { particles, start, .. }: Species| {
            let rows = mixing.clone().map(|part| part.narrow(1, first, particles));
            first += particles;
            let shape = [orbitals.dims()[0], sites, particles];
            let own = orbitals.clone().map(|part| part.narrow(1, start, sites * particles).reshape(shape));
            Amplitudes::determinant(rows.matmul(own))
        };
        Species::all(space)
            .into_iter()
            .map(of_species)
            .reduce(std::ops::Mul::mul)
            .expect("there is a particle")
    }

    fn fast_path(&self) -> Option<Box<dyn FastPath>> {
        let Self { first, blocks, last, slater, surroundings } = self;
        Some(if slater.orbitals.value().im.is_some() {
            Box::new(Tables::<Complex>::new([first, last], blocks, slater, surroundings))
        } else {
            Box::new(Tables::<f64>::new([first, last], blocks, slater, surroundings))
        })
    }

    fn place_chain(&self, x: &mut [u64]) {
        self.slater.place_chain(x);
    }

    fn batch_size(&self) -> usize {
        self.slater.batch_size()
    }
}
