//! The settings of a dressed product state, and initial parameters that represent the initial product state exactly.

use burn::tensor::Device;
use nqs_core::{
    Complex, Error, Group, Lattice, Operator, ProductState, Result, SpinSpace, Stream, Streams, Symmetry,
};

use super::DressedProduct;
use super::couplings::Couplings;
use super::orbits::Orbits;
use crate::start::check_product;
use crate::{Affine, Dtype, ModelSize, NamedTensor, SharedAffine, Weights};

/// The default number of copies gives about this many parameters.
const TARGET_PARAMETERS: f64 = 1000.0;
const MAX_DEFAULT_COPIES: f64 = 4.0;

/// The initial weight of dⱼ in vᵢ, for two sites i and j that the Hamiltonian flips together.
const INITIAL_LINK_WEIGHT: f64 = 0.1;

/// The initial φₛ. The smallest factor of an amplitude absorbs most of its change, so a value below 1 lets φₛ pass
/// through zero while the uᵢ stay near 1. A much smaller value makes the time steps short.
const INITIAL_PHI: f64 = 0.5;

/// The settings of a [`DressedProduct`].
#[derive(Clone, Debug, PartialEq)]
pub struct DressedProductConfig {
    /// The number of terms in the sum. `None` chooses from 1 to 4, to give about 1000 parameters.
    pub copies: Option<usize>,
    /// Whether sites share their parameters under the translations that leave the initial state unchanged.
    pub translation_invariant: bool,
    /// Whether the parameters are complex.
    pub dtype: Dtype,
    /// How much the copies differ initially. An initial state of up and down spins stays exact, and any other changes
    /// only in second order.
    pub noise: f64,
    /// Never set this field. End the literal with `..Default::default()`, so that later options do not break it.
    pub reserved: (),
}

impl Default for DressedProductConfig {
    fn default() -> Self {
        Self { copies: None, translation_invariant: false, dtype: Dtype::Complex, noise: 0.3, reserved: () }
    }
}

impl DressedProductConfig {
    /// Builds a state that equals `start`, and can follow the evolution under each of the `hamiltonians`.
    ///
    /// # Errors
    ///
    /// If the arguments belong to different spaces, there are too many parameters, or the parameters cannot be shared.
    pub fn init(
        &self,
        start: &ProductState,
        (space, lattice): (&SpinSpace, &Lattice),
        hamiltonians: &[&dyn Operator],
        streams: Streams,
        device: &Device,
    ) -> Result<DressedProduct> {
        check_product(start, space, self.dtype)?;
        start.check(&SpinSpace::new(lattice.sites())?)?;
        hamiltonians.iter().try_for_each(|hamiltonian| hamiltonian.space().check_same(space, "the start"))?;
        Error::check_non_negative("noise", self.noise)?;
        let sites = space.sites();
        let copies = self.copy_count(start, lattice);
        if copies == 0 || 2.0 * copies as f64 * (sites as f64).powi(2) > ModelSize::MAX_WEIGHTS {
            let cause = format!(
                "{copies} copies on {sites} sites have no weights, or more than {:e}",
                ModelSize::MAX_WEIGHTS
            );
            return Err(Error::input(cause, "give 1 or a few more, or use fewer sites").about("copies"));
        }
        let orbits = Orbits::new(lattice, start, self.translation_invariant);
        let couplings = Couplings::new(start, hamiltonians);
        if !can_order(&orbits, &couplings) {
            let cause = "the Hamiltonian flips two spins at once that a translation of this start maps to one another";
            return Err(Error::input(cause, "do not share the parameters").about("symmetry"));
        }
        let is_up =
            |site: usize| start.site_amplitudes()[site][0].norm() >= start.site_amplitudes()[site][1].norm();
        let ratio = |site: usize| {
            let [up, down] = start.site_amplitudes()[site];
            if is_up(site) { down / up } else { up / down }
        };
        let of_copy = orbits
            .representatives
            .iter()
            .map(|&site| ratio(site))
            .chain(orbits.representatives.iter().map(|_| Complex::ONE));
        let bias = of_copy.collect::<Vec<_>>().repeat(copies);
        let weight = self.weights(start, &orbits, &couplings, copies, &mut streams.stream(0));
        let weight = Weights::new(&weight, [sites, bias.len()], self.dtype, device);
        let bias = Weights::new(&bias, [bias.len()], self.dtype, device);
        let (plain, shared) = if self.translation_invariant {
            let [of_weight, of_bias] = orbits.sharing(2 * copies);
            (None, Some(SharedAffine::new((weight, of_weight), (bias, of_bias))))
        } else {
            (Some(Affine { weight, bias }), None)
        };
        // φₛ starts at zero for each magnetisation that H cannot reach, since no sample would see weight leak there.
        let is_reached = (0..=sites).map(|up| couplings.reaches(start, up)).chain([true]);
        let sectors: Vec<Complex> =
            is_reached.map(|is_reached| if is_reached { INITIAL_PHI } else { 0.0 }.into()).collect();
        let reference: Vec<f64> = (0..sites).map(|site| if is_up(site) { 1.0 } else { -1.0 }).collect();
        Ok(DressedProduct {
            plain,
            shared,
            sectors: Weights::new(&sectors, [sites + 2], self.dtype, device),
            reference: Weights::frozen(&reference, [1, sites], device),
            links: Weights::frozen(&couplings.links, [sites, sites], device),
            angles: Weights::frozen(start.angles().as_flattened(), [sites, 2], device),
            start: start.clone(),
        })
    }
}

#[doc(hidden)]
impl DressedProductConfig {
    /// Whether `translation_invariant` saves parameters, and still lets the state follow the `hamiltonians`.
    pub fn can_share(start: &ProductState, lattice: &Lattice, hamiltonians: &[&dyn Operator]) -> bool {
        let orbits = Orbits::new(lattice, start, true);
        let symmetries =
            orbits.translations.iter().flat_map(|images| Symmetry::permutation(images.clone(), Complex::ONE));
        orbits.translations.len() > 1
            && Group::generated_by(symmetries)
                .is_ok_and(|group| hamiltonians.iter().all(|&hamiltonian| group.commutes_with(hamiltonian)))
            && can_order(&orbits, &Couplings::new(start, hamiltonians))
    }

    /// Whether one of the `hamiltonians` flips several spins of the `start` together.
    pub fn has_links(start: &ProductState, hamiltonians: &[&dyn Operator]) -> bool {
        !Couplings::new(start, hamiltonians).initial_pairs.is_empty()
    }

    /// The number of copies: `copies` if it is set, and otherwise the default.
    pub fn copy_count(&self, start: &ProductState, lattice: &Lattice) -> usize {
        self.copies.unwrap_or_else(|| {
            let orbits = Orbits::new(lattice, start, self.translation_invariant).representatives.len();
            (TARGET_PARAMETERS / (2 * orbits * lattice.sites()) as f64).round().clamp(1.0, MAX_DEFAULT_COPIES)
                as usize
        })
    }

    /// Estimates the size of the state on `sites` spins, without building it.
    pub fn size(&self, sites: usize) -> ModelSize {
        let weights = 2.0 * self.copies.unwrap_or(1) as f64 * (sites as f64).powi(2);
        ModelSize::new(weights, self.translation_invariant, 0.0)
    }

    /// Recovers the initial state and the settings from the saved `tensors` of a state on `lattice`.
    pub fn of_saved(tensors: &[NamedTensor], lattice: &Lattice) -> Option<(ProductState, Self)> {
        let named = |name: &str| tensors.iter().find(|tensor| tensor.name == name);
        let angles = named("angles.re").filter(|angles| angles.values.len() == 2 * lattice.sites())?;
        let start = ProductState::from_angles(angles.values.as_chunks().0.iter().copied()).ok()?;
        let shared = named("shared.bias.re");
        let orbits = Orbits::new(lattice, &start, shared.is_some()).representatives.len();
        let copies = shared.or(named("plain.bias.re"))?.values.len() / (2 * orbits);
        Some((
            start,
            Self { copies: Some(copies), translation_invariant: shared.is_some(), ..Self::default() },
        ))
    }

    /// The initial weights. Row j holds the weight of dⱼ in every vᵢ and then every uᵢ, for one copy after another.
    ///
    /// The sites are ordered, and vᵢ depends only on linked sites on one side of i. So in any set of flipped sites, the
    /// last one on that side has vᵢ = 0, which keeps the initial state exact. The derivative by that vᵢ is not zero if
    /// the Hamiltonian flips the other sites together with it.
    fn weights(
        &self,
        start: &ProductState,
        orbits: &Orbits,
        couplings: &Couplings,
        copies: usize,
        stream: &mut Stream,
    ) -> Vec<Complex> {
        let sites = start.angles().len();
        let width = orbits.representatives.len();
        let rank = |site: usize| (start.definite_spin(site), orbits.of(site));
        let mut weights = Vec::new();
        for row in 0..sites {
            let mut noise = self.dtype.noise(2 * width * copies, self.noise, stream);
            let is_tilted = start.definite_spin(row).is_none();
            if is_tilted {
                subtract_mean_over_copies(&mut noise, 2 * width);
            }
            for (column, noise) in noise.into_iter().enumerate() {
                let site = orbits.representatives[column % width];
                let is_u = column / width % 2 == 1;
                let copy = column / (2 * width);
                let is_linked =
                    if copy.is_multiple_of(2) { rank(row) > rank(site) } else { rank(row) < rank(site) };
                weights.push(match (is_u, is_linked) {
                    (true, _) => noise * if is_tilted { 0.1 } else { 1.0 } / sites as f64,
                    (false, true) => {
                        INITIAL_LINK_WEIGHT * couplings.links[row * sites + site] * (1.0 + noise)
                    }
                    (false, false) => Complex::ZERO,
                });
            }
        }
        weights
    }
}

/// Whether all pairs that H flips in the initial state lie in two different orbits, so that they can be ordered.
fn can_order(orbits: &Orbits, couplings: &Couplings) -> bool {
    couplings.initial_pairs.iter().all(|&[i, j]| orbits.of(i) != orbits.of(j))
}

/// Subtracts from each of the `width` entries of a copy its mean over all copies.
fn subtract_mean_over_copies(noise: &mut [Complex], width: usize) {
    let copies = (noise.len() / width) as f64;
    for column in 0..width {
        let mean = noise[column..].iter().step_by(width).sum::<Complex>() / copies;
        noise[column..].iter_mut().step_by(width).for_each(|entry| *entry -= mean);
    }
}
