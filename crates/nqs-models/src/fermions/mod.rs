//! Ansätze for fermions on a lattice: ψ(n) = D(n) exp(Σₐᵦ Wₐᵦnₐnᵦ), with the occupations nₐ of the modes.
//!
//! D is a Slater determinant for each spin, a Pfaffian, or determinants with backflow. The exponential is a Jastrow
//! factor.

mod backflow;
mod bogoliubov;
mod eigenvectors;
mod flattened;
mod orbitals;
mod pairing;
mod slater;
mod slater_walker;
mod species;

pub use backflow::{Backflow, BackflowConfig};
use burn::tensor::Device;
use nqs_core::{Error, Lattice, Result, Streams};
pub use orbitals::Orbitals;
pub use pairing::Pairing;
pub use slater::Slater;

use crate::networks::check_size;
use crate::{Dtype, Encoded, Encoding, Jastrow, JastrowConfig, ModelSize, Product};

/// An ansatz for fermions times the Jastrow factor exp(Σ Wₐᵦnₐnᵦ) over all pairs of modes.
pub type WithJastrow<A> = Product<A, Encoded<Jastrow>>;

/// The settings that all ansätze for lattice fermions share.
#[derive(Clone, Debug, PartialEq)]
pub struct FermionConfig {
    /// Whether the Jastrow factor and the backflow are invariant under the translations that leave the initial state
    /// unchanged. The orbitals are never constrained.
    pub translation_invariant: bool,
    /// Whether the parameters are complex.
    pub dtype: Dtype,
    /// The size of the random part of a normalised orbital.
    pub noise: f64,
    /// The size of the random Jastrow parameters. They do not change an initial state that is a single configuration.
    pub jastrow_noise: f64,
    /// A fixed factor that multiplies the Jastrow parameters. An evolution from a product state needs about 2/modes.
    ///
    /// Both the Jastrow factor and the orbitals can rescale a site's row. At a scale of 1 the Jastrow factor does most
    /// of that. The orbitals then become unbalanced, and the time steps get very short when an orbital leaves its
    /// initial sites.
    pub jastrow_scale: f64,
    /// Never set this field. End the literal with `..Default::default()`, so that later options do not break it.
    pub reserved: (),
}

impl Default for FermionConfig {
    fn default() -> Self {
        Self {
            translation_invariant: false,
            dtype: Dtype::Complex,
            noise: 0.02,
            jastrow_noise: 0.0,
            jastrow_scale: 1.0,
            reserved: (),
        }
    }
}

impl FermionConfig {
    /// Builds a Slater determinant for each spin from the `orbitals`, times a Jastrow factor.
    ///
    /// # Errors
    ///
    /// If the orbitals do not fit the lattice or the `dtype`, or the state would be huge.
    pub fn slater_jastrow(
        &self,
        orbitals: &Orbitals,
        lattice: &Lattice,
        streams: Streams,
        device: &Device,
    ) -> Result<WithJastrow<Slater>> {
        let second = self.jastrow(orbitals, lattice, streams, device)?;
        Ok(Product {
            first: Slater::new(&self.noisy_orbitals(orbitals, streams), self.dtype, device)?,
            second,
        })
    }

    /// Builds a Pfaffian with pairing between all modes, times a Jastrow factor. It starts as the `orbitals`'
    /// determinants.
    ///
    /// # Errors
    ///
    /// If the orbitals do not fit the lattice or the `dtype`, or the state would be huge.
    pub fn pfaffian(
        &self,
        orbitals: &Orbitals,
        lattice: &Lattice,
        streams: Streams,
        device: &Device,
    ) -> Result<WithJastrow<Pairing>> {
        let second = self.jastrow(orbitals, lattice, streams, device)?;
        Ok(Product {
            first: Pairing::new(orbitals, (self.dtype, self.noise), streams.branch("pairs", 0), device)?,
            second,
        })
    }

    /// Estimates the size of a state on `modes` modes that has `other_parameters` besides its Jastrow factor.
    pub fn size(&self, modes: usize, other_parameters: f64) -> ModelSize {
        let pairs = (modes as f64).powi(2) / 2.0;
        let parameters = other_parameters + if self.translation_invariant { 0.0 } else { pairs };
        ModelSize { parameters, ..ModelSize::new(other_parameters + pairs, false, parameters) }
    }

    fn noisy_orbitals(&self, orbitals: &Orbitals, streams: Streams) -> Orbitals {
        orbitals.with_noise(self.noise, self.dtype, streams.branch("orbitals", 0))
    }

    fn translations(&self, orbitals: &Orbitals, lattice: &Lattice) -> Vec<Vec<usize>> {
        let mut translations = if self.translation_invariant {
            lattice.translations()
        } else {
            vec![(0..lattice.sites()).collect()]
        };
        translations.retain(|images| {
            orbitals.full_space().keeps_kinds(images)
                && orbitals.start.as_ref().is_none_or(|start| start.is_invariant_under(images, false))
        });
        translations
    }

    fn jastrow(
        &self,
        orbitals: &Orbitals,
        lattice: &Lattice,
        streams: Streams,
        device: &Device,
    ) -> Result<Encoded<Jastrow>> {
        let space = orbitals.full_space();
        let encoding = Encoding::stacked(space, &orbitals.background());
        let spins = space.sites() * encoding.layers();
        if lattice.sites() != space.sites() || space.sites() < 2 {
            let cause =
                format!("this ansatz cannot hold {space} on a lattice of {} site(s)", lattice.sites());
            return Err(Error::input(cause, "give both the same size, of two sites or more").about("kind"));
        }
        check_size("kind", spins, 2, (spins as f64).powi(2))?;
        [self.noise, self.jastrow_noise]
            .into_iter()
            .try_for_each(|size| Error::check_non_negative("noise", size))?;
        Error::check_positive("jastrow_scale", self.jastrow_scale)?;
        let layers = encoding.layers();
        let spread =
            |images: Vec<usize>| images.iter().flat_map(|site| site * layers..(site + 1) * layers).collect();
        let translations: Vec<Vec<usize>> =
            self.translations(orbitals, lattice).into_iter().map(spread).collect();
        let config = JastrowConfig {
            dtype: self.dtype,
            noise: self.jastrow_noise / self.jastrow_scale,
            ..Default::default()
        };
        let jastrow = config.shared_under(&translations, streams.branch("jastrow", 0), device);
        Ok(encoding.wrap(jastrow.scaled(self.jastrow_scale, device), device))
    }
}
