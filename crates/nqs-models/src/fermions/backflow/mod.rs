//! Neural backflow for lattice fermions: ψ(x) = Π_spin det Φ̃(x), with orbitals that depend on the configuration.
//!
//! The particle on site i contributes the row Φ̃ᵢ = Φᵢ + Σⱼ ηᵢⱼ(x) Φⱼ, where η is a neural network. For the idea, see
//! Luo and Clark, Phys. Rev. Lett. 122, 226401 (2019).

mod relative_positions;
mod walker;

use std::sync::Arc;

use burn::module::Module;
use burn::tensor::{Device, Tensor};
use nqs_core::{Complex, Error, Lattice, Result, Streams};
use relative_positions::RelativePositions;
use walker::Tables;

use super::species::Species;
use super::{FermionConfig, Orbitals, Slater, WithJastrow, flattened};
use crate::device::{indices, like, upload};
use crate::networks::check_size;
use crate::{Affine, Amplitudes, Ansatz, Dtype, FastPath, Layers, Product, silu};

/// The settings of a [`Backflow`].
#[derive(Clone, Debug, PartialEq)]
pub struct BackflowConfig {
    /// The settings of the orbitals and the Jastrow factor.
    pub fermions: FermionConfig,
    /// The number of features per particle. Multiples of 8 are fastest, because they fill SIMD vectors.
    pub channels: usize,
    /// The number of residual layers after the first layer.
    pub blocks: usize,
    /// Never set this field. End the literal with `..Default::default()`, so that later options do not break it.
    pub reserved: (),
}

impl Default for BackflowConfig {
    fn default() -> Self {
        Self { fermions: FermionConfig::default(), channels: 16, blocks: 1, reserved: () }
    }
}

impl BackflowConfig {
    /// Builds the state, which initially equals the Slater determinants of the `orbitals`.
    ///
    /// # Errors
    ///
    /// If the orbitals do not fit the lattice or the `dtype`, or a size is zero or huge.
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
        let weights_per_layer = (*channels as f64).powi(2);
        check_size(
            "channels",
            *channels,
            1,
            weights_per_layer + (channels.saturating_mul(slater.entries())) as f64,
        )?;
        check_size("blocks", self.blocks, 0, self.blocks as f64 * weights_per_layer.max(1e4))?;
        if lattice.sites() > MAX_SITES {
            let cause = format!("a backflow takes up to {MAX_SITES} sites");
            return Err(Error::input(cause, "use \"slater-jastrow\"").about("kind"));
        }
        let sites = orbitals.space.sites();
        let on_modes = |translations: Vec<Vec<usize>>| match &orbitals.modes {
            Some(modes) => translations.iter().filter_map(|images| modes.permutation(images)).collect(),
            None => translations,
        };
        let [wrapped, shared] =
            [lattice.wrapped_translations(), fermions.translations(orbitals, lattice)].map(on_modes);
        let relative_positions = RelativePositions::new(&orbitals.space, &wrapped, &shared);
        let mut layers = Layers::new(Dtype::Real, streams.branch("backflow", 0), device);
        // Only as many inputs as there are particles are non-zero, so the weights are scaled up to match.
        let particles = slater.entries() / sites;
        layers.scale = (relative_positions.inputs() as f64 / particles as f64).sqrt();
        let first = layers.affine(relative_positions.inputs(), *channels);
        layers.scale = 1.0;
        let blocks = (0..self.blocks).map(|_| layers.affine(*channels, *channels)).collect();
        layers.dtype = fermions.dtype;
        layers.scale = 0.0;
        let last = layers.affine(*channels, sites);
        Ok(Product {
            first: Backflow { first, blocks, last, slater, relative_positions: Arc::new(relative_positions) },
            second,
        })
    }
}

/// The limit on the lattice, because the tables grow with the square of the number of sites.
const MAX_SITES: usize = 1024;

/// A determinant for each spin, in which the particle on site i has the row Φᵢ + Σⱼ ηᵢⱼ(x) Φⱼ.
///
/// ηᵢ is a small real network whose input is the positions of the other particles relative to i. Only its last layer
/// may be complex. So the backflow commutes with translations, and its parameters grow only linearly with the sites.
#[derive(Module, Debug)]
pub struct Backflow {
    first: Affine,
    blocks: Vec<Affine>,
    last: Affine,
    slater: Slater,
    #[module(skip)]
    relative_positions: Arc<RelativePositions>,
}

impl Ansatz for Backflow {
    fn forward(&self, x: Tensor<2>) -> Amplitudes {
        let space = &self.slater.space;
        let options = like(&x);
        let samples = flattened::samples(x, space, self.slater.modes.as_ref());
        let sites = space.sites();
        let width = self.relative_positions.inputs();
        let batch = samples.len();
        let particles = self.slater.entries() / sites;
        let shape = [batch, particles, sites];
        let mut inputs = vec![0.0; batch * particles * width];
        let mut identity_rows = vec![0.0; batch * particles * sites];
        let mut places = Vec::with_capacity(identity_rows.len());
        let mut modes = Vec::new();
        for (sample, x) in samples.iter().enumerate() {
            self.relative_positions.list(x, &mut modes);
            for (row, &mode) in (sample * particles..).zip(&modes) {
                modes.iter().for_each(|&other| {
                    inputs[row * width + self.relative_positions.input(mode, other)] = 1.0
                });
                places.extend(self.relative_positions.places(mode.0));
                identity_rows[row * sites + mode.0] = 1.0;
            }
        }
        let mut features =
            silu(self.first.forward(upload(inputs, [batch, particles, width], options.clone())).re);
        for block in &self.blocks {
            features = silu(block.forward(features.clone()).re) + features;
        }
        let places = indices(places, &options.device).reshape(shape);
        let mixing = self.last.forward(features).map(|part| part.gather(2, places.clone()))
            + upload(identity_rows, shape, options).into();

        let orbitals = self.slater.orbitals.per_sample(batch);
        let mut first = 0;
        let of_species = |Species { particles, start, .. }: Species| {
            let rows = mixing.clone().map(|part| part.narrow(1, first, particles));
            first += particles;
            let shape = [orbitals.dims()[0], sites, particles];
            let orbitals_of_species =
                orbitals.clone().map(|part| part.narrow(1, start, sites * particles).reshape(shape));
            Amplitudes::determinant(rows.matmul(orbitals_of_species))
        };
        Species::all(space)
            .into_iter()
            .map(of_species)
            .reduce(std::ops::Mul::mul)
            .expect("there is a particle")
    }

    fn fast_path(&self) -> Option<Box<dyn FastPath>> {
        let Self { first, blocks, last, slater, relative_positions } = self;
        let inner: Box<dyn FastPath> = if slater.orbitals.value().im.is_some() {
            Box::new(Tables::<Complex>::new([first, last], blocks, slater, relative_positions))
        } else {
            Box::new(Tables::<f64>::new([first, last], blocks, slater, relative_positions))
        };
        Some(flattened::fast_path(inner, slater.modes.as_ref()))
    }

    fn place_chain(&self, x: &mut [u64]) {
        self.slater.place_chain(x);
    }

    fn batch_size(&self) -> usize {
        self.slater.batch_size()
    }
}
