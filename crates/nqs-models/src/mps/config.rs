//! Building a matrix product state.

use burn::tensor::Device;
use nqs_core::{Complex, Error, Lattice, Result, Space, Streams, Symmetry};

use super::Mps;
use super::chain::{Chain, MpsStart, Path};
use super::dense_tensors::DenseTensors;
use super::layout::{ENTRIES, Layout};
use super::widening::Widening;
use crate::start::check_phases;
use crate::{Dtype, ModelSize, NamedTensor};

/// The largest bond dimension, and the largest number of states of a site.
const MAX_BOND: usize = 256;
const MAX_STATES: usize = 1024;

/// The options of an [`Mps`].
///
/// The chain passes through the lattice along its longest direction, one slice of unit cells after another. It is a
/// ring if that direction is periodic. On a graph it is open, and follows the numbers of the sites.
///
/// ```
/// use nqs_core::{Lattice, LatticeKind, ProductState, SpinSpace, Streams};
/// use nqs_models::{Model, MpsConfig, Variational, cpu};
///
/// let ring = Lattice::new(LatticeKind::Chain, &[12], &[true])?;
/// let space = SpinSpace::new(12)?;
/// let config = MpsConfig { bond: Some(4), period: Some(2), ..Default::default() };
/// let mps = config.init(ProductState::neel(&ring)?, &space, &ring, Streams::new(1), &cpu()?)?;
/// assert_eq!(Model::new(space, mps)?.parameter_count(), 2 * 2 * 4 * 4);
/// # Ok::<(), nqs_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct MpsConfig {
    /// The bond dimension. Default 8. With `None`, it is the least that lets two neighbouring sites become entangled.
    pub bond: Option<usize>,
    /// The number of slices of a ring after which the tensors repeat. By default each site has its own tensor.
    pub period: Option<usize>,
    /// Whether the state keeps the total Sz or the particle numbers of its start, which must be a single configuration.
    /// The matrices then consist of blocks, and have far fewer parameters. Default false.
    pub charges: bool,
    /// Whether fermions are created in the order of the chain, so that hopping along it has no signs. Switch this off
    /// for a factor of another fermionic state. Default true.
    pub fermion_signs: bool,
    /// The number type of the parameters.
    pub dtype: Dtype,
    /// The size of the random part of each row. With the default of 0, the state is exactly its start.
    pub noise: f64,
    /// Leaves room for more options. End a literal with `..Default::default()`.
    pub reserved: (),
}

impl Default for MpsConfig {
    fn default() -> Self {
        Self {
            bond: Some(8),
            period: None,
            charges: false,
            fermion_signs: true,
            dtype: Dtype::Complex,
            noise: 0.0,
            reserved: (),
        }
    }
}

impl MpsConfig {
    /// The state that equals the product state `start`, apart from its noise.
    ///
    /// # Errors
    ///
    /// If an option is out of its range, or the start does not fit the space, the `period` or the `charges`.
    pub fn init(
        &self,
        start: impl Into<MpsStart>,
        space: &dyn Space,
        lattice: &Lattice,
        streams: Streams,
        device: &Device,
    ) -> Result<Mps> {
        let start = start.into();
        let mut chain = self.chain(space, lattice)?;
        let amplitudes = self.site_amplitudes(&start, &chain, lattice)?;
        let likeliest = |amplitudes: &Vec<Complex>| {
            (0..amplitudes.len()).max_by(|&a, &b| amplitudes[a].norm().total_cmp(&amplitudes[b].norm()))
        };
        chain.reference = amplitudes.iter().filter_map(likeliest).collect();
        let widening = match self.bond {
            Some(bond) => Widening::of_product(&chain, bond),
            None => Widening::first_states(&chain),
        };
        let mut dense = DenseTensors::product(chain, &amplitudes);
        widening.add_to(&mut dense, self.dtype, streams.branch("rows", 0));
        let (layout, mut entries) = dense.to_blocks();
        let size = self.noise / (layout.largest_bond() as f64).sqrt();
        let noise = self.dtype.noise(entries.len(), size, &mut streams.stream(0));
        entries.iter_mut().zip(noise).for_each(|(entry, noise)| *entry += noise);
        Ok(Mps::new(layout, &entries, start, self.dtype, device))
    }

    /// The translation of the `lattice` by this `period`, unless its chain is open or the period does not divide it.
    pub fn translation(lattice: &Lattice, period: usize) -> Option<Symmetry> {
        let Path { sites, slices, is_ring } = Path::through(lattice);
        let step = (is_ring && slices.is_multiple_of(period)).then(|| period * sites.len() / slices)?;
        let mut images = vec![0; sites.len()];
        (0..sites.len())
            .for_each(|position| images[sites[position]] = sites[(position + step) % sites.len()]);
        Symmetry::permutation(images, Complex::ONE).ok()
    }

    /// The number of slices of the chain through `lattice`.
    pub fn slices(lattice: &Lattice) -> usize {
        Path::through(lattice).slices
    }

    /// The position of each site of `lattice` in its chain, and whether that is a ring.
    pub fn positions(lattice: &Lattice) -> (Vec<usize>, bool) {
        let Path { sites, is_ring, .. } = Path::through(lattice);
        let mut positions = vec![0; sites.len()];
        sites.iter().enumerate().for_each(|(position, &site)| positions[site] = position);
        (positions, is_ring)
    }

    /// The size of the model. Charges and the ends of an open chain make it smaller.
    pub fn size(&self, space: &dyn Space, lattice: &Lattice) -> ModelSize {
        let Ok(chain) = self.chain(space, lattice) else { return ModelSize::default() };
        let bond = self.bond.unwrap_or(1) as f64;
        let per_tensor = if self.charges { bond } else { bond * bond * chain.states() as f64 };
        let ends = if chain.is_ring { 0 } else { 2 * bond.log2() as usize };
        let weights = per_tensor * chain.tensors().saturating_sub(ends) as f64;
        ModelSize::new(weights, true, weights)
    }

    fn chain(&self, space: &dyn Space, lattice: &Lattice) -> Result<Chain> {
        Error::check_non_negative("noise", self.noise)?;
        if let Some(bond) = self.bond.filter(|bond| !(1..=MAX_BOND).contains(bond)) {
            return Err(
                Error::input(format!("`bond` is {bond}"), format!("give from 1 to {MAX_BOND}")).about("bond")
            );
        }
        let slices = Self::slices(lattice);
        let period = self.period.unwrap_or(slices);
        Error::check_positive("period", period as f64)?;
        let mut chain = Chain::new(lattice, space, period.saturating_mul(lattice.sites() / slices))?;
        if chain.states() > MAX_STATES {
            let cause = format!(
                "a site has {} states, and a matrix product state takes {MAX_STATES}",
                chain.states()
            );
            return Err(Error::input(cause, "limit the occupation of a site").about("kind"));
        }
        chain.has_charges = self.charges;
        chain.has_signs = self.fermion_signs && space.has_lattice_fermions();
        Ok(chain)
    }

    /// For each tensor, the normalised amplitudes of its site's states in `start`.
    fn site_amplitudes(
        &self,
        start: &MpsStart,
        chain: &Chain,
        lattice: &Lattice,
    ) -> Result<Vec<Vec<Complex>>> {
        let modes = start.mode_amplitudes();
        if modes.len() != chain.sites.len() * chain.species || modes[0].len() != chain.levels {
            return Err(Error::input("this start is a state of another space", "build it on this space")
                .about("init"));
        }
        check_phases(modes.iter().flatten(), self.dtype)?;
        if self.charges && !start.is_one_configuration() {
            let cause = "a matrix product state with `charges` must start from a single configuration";
            return Err(Error::input(cause, "remove `charges`, or change the start").about("charges"));
        }
        let translation = self.period.and_then(|period| Self::translation(lattice, period));
        if translation.is_some_and(|translation| !start.is_invariant_under(&translation)) {
            let cause = "the start does not repeat with this `period`";
            return Err(
                Error::input(cause, "remove `period`, or give a multiple of the start's").about("period")
            );
        }
        let of_tensor = |tensor: usize| {
            let of_state = |state: usize| -> Complex {
                let levels = chain.levels_of(state);
                (0..chain.species)
                    .map(|species| modes[chain.mode(tensor, species)][levels[species]])
                    .product()
            };
            let norm = (0..chain.states()).map(|state| of_state(state).norm_sqr()).sum::<f64>().sqrt();
            (0..chain.states()).map(|state| of_state(state) / norm).collect()
        };
        Ok((0..chain.tensors()).map(of_tensor).collect())
    }
}

#[doc(hidden)]
impl MpsConfig {
    /// The matrix product state among the saved `tensors`, if there is one. Only the number type comes from `self`,
    /// and `start` only tells where Markov chains begin.
    pub fn restore(
        &self,
        tensors: &[NamedTensor],
        start: MpsStart,
        space: &dyn Space,
        lattice: &Lattice,
        device: &Device,
    ) -> Result<Option<Mps>> {
        let saved = Layout::of_saved(tensors, lattice, space)?;
        Ok(saved.map(|(layout, entries)| Mps::new(layout, &entries, start, self.dtype, device)))
    }

    /// The number of parameters of all matrix product states among the `tensors`.
    pub fn parameter_count(tensors: &[NamedTensor]) -> usize {
        tensors
            .iter()
            .filter(|tensor| tensor.name.ends_with(ENTRIES[0]))
            .map(|tensor| tensor.values.len())
            .sum()
    }

    /// The mean bond dimension of the matrix product state among the `tensors`. Each bond has the weight of its size,
    /// so the parts of a chain that stand still hardly count.
    pub fn typical_bond(tensors: &[NamedTensor], space: &dyn Space, lattice: &Lattice) -> Option<f64> {
        let (layout, _) = Layout::of_saved(tensors, lattice, space).ok()??;
        let moment = |power| layout.bond_sizes().map(|size| (size as f64).powi(power)).sum::<f64>();
        Some(moment(2) / moment(1))
    }

    /// The bond dimension, the period and the charges of the matrix product state among the saved `tensors`.
    pub fn of_saved(tensors: &[NamedTensor], space: &dyn Space, lattice: &Lattice) -> Result<Option<Self>> {
        Ok(Layout::of_saved(tensors, lattice, space)?.map(|(layout, _)| Self {
            bond: Some(layout.largest_bond()),
            period: Some((layout.chain.tensors() * Self::slices(lattice)).div_ceil(lattice.sites())),
            charges: layout.chain.has_charges,
            ..Default::default()
        }))
    }
}
