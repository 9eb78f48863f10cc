//! Ansätze of fermions on a lattice: a determinant or a Pfaffian, times a Jastrow factor.

mod backflow;
mod orbitals;
mod pairing;
mod slater;
mod slater_walker;
mod species;

pub use backflow::{Backflow, BackflowConfig};
use burn::tensor::Device;
use nqs_core::{Error, Filling, Lattice, Result, Streams};
pub use orbitals::Orbitals;
pub use pairing::Pairing;
pub use slater::Slater;

use crate::networks::check_size;
use crate::{Dtype, Encoded, Encoding, Jastrow, JastrowConfig, ModelSize, Product};

/// An ansatz of fermions times exp(Σ Wₐᵦnₐnᵦ) over all pairs of modes.
pub type WithJastrow<A> = Product<A, Encoded<Jastrow>>;

/// The settings that the ansätze of fermions on a lattice have in common.
#[derive(Clone, Debug, PartialEq)]
pub struct FermionConfig {
    /// Whether the Jastrow factor and the backflow are the same under the translations that keep the start. The orbitals
    /// are always free.
    pub translation_invariant: bool,
    /// Whether the parameters are complex.
    pub dtype: Dtype,
    /// The size of the random part of a normalised orbital.
    pub noise: f64,
    /// The size of the random Jastrow parameters. They leave a start of one configuration exact.
    pub jastrow_noise: f64,
    /// A fixed factor of the Jastrow parameters. An evolution from a product state needs about 2/modes.
    ///
    /// The Jastrow factor can scale the orbitals' rows, and at 1 it takes that work from them. They then lose their
    /// balance, and the steps become very short where an orbital leaves the sites that it began on.
    pub jastrow_scale: f64,
    /// It makes a literal end in `..Default::default()`, so that options can be added.
    #[doc(hidden)]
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
    /// A determinant for each spin, which starts from these `orbitals`.
    ///
    /// # Errors
    ///
    /// If the parts do not fit, or the state would be huge.
    pub fn slater_jastrow(
        &self,
        orbitals: &Orbitals,
        lattice: &Lattice,
        streams: Streams,
        device: &Device,
    ) -> Result<WithJastrow<Slater>> {
        let second = self.jastrow(orbitals, lattice, streams, device)?;
        Ok(Product { first: Slater::new(&self.disturbed(orbitals, streams), self.dtype, device)?, second })
    }

    /// A Pfaffian of any pairing between all modes, which starts as the determinants of these `orbitals`.
    ///
    /// # Errors
    ///
    /// As [`slater_jastrow`](Self::slater_jastrow).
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

    /// That of an ansatz with so many `own` parameters on so many `modes`.
    #[doc(hidden)]
    pub fn size(&self, modes: usize, own: f64) -> ModelSize {
        let pairs = (modes as f64).powi(2) / 2.0;
        let parameters = own + if self.translation_invariant { 0.0 } else { pairs };
        ModelSize { parameters, ..ModelSize::new(own + pairs, false, parameters) }
    }

    fn disturbed(&self, orbitals: &Orbitals, streams: Streams) -> Orbitals {
        orbitals.with_noise(self.noise, self.dtype, streams.branch("orbitals", 0))
    }

    fn translations(&self, orbitals: &Orbitals, lattice: &Lattice) -> Vec<Vec<usize>> {
        let mut translations = if self.translation_invariant {
            lattice.translations()
        } else {
            vec![(0..lattice.sites()).collect()]
        };
        translations
            .retain(|images| orbitals.start.as_ref().is_none_or(|start| start.is_kept_by(images, false)));
        translations
    }

    fn jastrow(
        &self,
        orbitals: &Orbitals,
        lattice: &Lattice,
        streams: Streams,
        device: &Device,
    ) -> Result<Encoded<Jastrow>> {
        let space = &orbitals.space;
        if lattice.sites() != space.sites() || space.sites() < 2 {
            let cause =
                format!("this ansatz cannot hold {space} on a lattice of {} site(s)", lattice.sites());
            return Err(Error::input(cause, "give both the same size, of two sites or more").about("kind"));
        }
        check_size("kind", space.modes(), 2, (space.modes() as f64).powi(2))?;
        [self.noise, self.jastrow_noise]
            .into_iter()
            .try_for_each(|size| Error::unless_non_negative("noise", size))?;
        Error::unless_positive("jastrow_scale", self.jastrow_scale)?;
        let species = space.species();
        let spread = |images: Vec<usize>| {
            images.iter().flat_map(|site| site * species..(site + 1) * species).collect()
        };
        let translations: Vec<Vec<usize>> =
            self.translations(orbitals, lattice).into_iter().map(spread).collect();
        let config = JastrowConfig {
            dtype: self.dtype,
            noise: self.jastrow_noise / self.jastrow_scale,
            ..Default::default()
        };
        let jastrow = config.shared_under(&translations, streams.branch("jastrow", 0), device);
        Ok(Encoding::stacked(space, &Filling::even(space))
            .wrap(jastrow.scaled(self.jastrow_scale, device), device))
    }
}
