//! The first parameters of a dressed product state, which hold its start exactly.

use burn::tensor::Device;
use nqs_core::{
    Complex, Error, Group, Lattice, Operator, ProductState, Result, SpinSpace, Stream, Streams, Symmetry,
};

use super::DressedProduct;
use super::couplings::Couplings;
use super::layout::Orbits;
use crate::start::check_product;
use crate::{Affine, Dtype, ModelSize, NamedTensor, SharedAffine, Weights};

/// The default number of copies gives about so many parameters, and is at most `MOST_COPIES`.
const PARAMETERS: f64 = 1000.0;
const MOST_COPIES: f64 = 4.0;

/// The first weight of a flipped site in the v of one that it is linked to.
const LINK: f64 = 0.1;

/// The smallest factor of an amplitude takes the most of its change. So φ passes through zero while the u stay near 1.
/// A much smaller one makes the steps short.
const FIRST_PHI: f64 = 0.5;

/// The settings of a [`DressedProduct`].
#[derive(Clone, Debug, PartialEq)]
pub struct DressedProductConfig {
    /// The terms of the sum. `None` takes as many as give about 1000 parameters, from 1 to 4.
    pub copies: Option<usize>,
    /// Whether sites share their parameters under the translations that keep the start.
    pub translation_invariant: bool,
    /// Whether the parameters are complex.
    pub dtype: Dtype,
    /// How much the copies differ at first. That leaves a start of definite spins exact, and changes any other only
    /// in second order.
    pub noise: f64,
    /// It makes a literal end in `..Default::default()`, so that options can be added.
    #[doc(hidden)]
    pub reserved: (),
}

impl Default for DressedProductConfig {
    fn default() -> Self {
        Self { copies: None, translation_invariant: false, dtype: Dtype::Complex, noise: 0.3, reserved: () }
    }
}

impl DressedProductConfig {
    /// Builds the state that equals `start`, and can follow each of the `hamiltonians` away from it.
    ///
    /// # Errors
    ///
    /// If the parts do not fit, there are too many parameters, or the parameters cannot be shared.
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
        hamiltonians.iter().try_for_each(|own| own.space().check_same(space, "the start"))?;
        Error::unless_non_negative("noise", self.noise)?;
        let (sites, copies) = (space.sites(), self.copy_count(start, lattice));
        if copies == 0 || 2.0 * copies as f64 * (sites as f64).powi(2) > ModelSize::MOST_WEIGHTS {
            let cause = format!(
                "{copies} copies on {sites} sites have no weights, or more than {:e}",
                ModelSize::MOST_WEIGHTS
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
        let of_copy =
            orbits.firsts.iter().map(|&site| ratio(site)).chain(orbits.firsts.iter().map(|_| Complex::ONE));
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
        // No sample would see weight leak into a magnetisation that H does not lead to, so φₛ is zero there.
        let is_reached = (0..=sites).map(|up| couplings.reaches(start, up)).chain([true]);
        let sectors: Vec<Complex> =
            is_reached.map(|is_reached| if is_reached { FIRST_PHI } else { 0.0 }.into()).collect();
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

    /// Whether `translation_invariant` saves parameters, and still lets the state follow the `hamiltonians`.
    #[doc(hidden)]
    pub fn can_share(start: &ProductState, lattice: &Lattice, hamiltonians: &[&dyn Operator]) -> bool {
        let orbits = Orbits::new(lattice, start, true);
        let symmetries =
            orbits.translations.iter().flat_map(|images| Symmetry::permutation(images.clone(), Complex::ONE));
        orbits.translations.len() > 1
            && Group::generated_by(symmetries)
                .is_ok_and(|group| hamiltonians.iter().all(|&own| group.commutes_with(own)))
            && can_order(&orbits, &Couplings::new(start, hamiltonians))
    }

    /// `copies`, or its default.
    #[doc(hidden)]
    pub fn copy_count(&self, start: &ProductState, lattice: &Lattice) -> usize {
        self.copies.unwrap_or_else(|| {
            let orbits = Orbits::new(lattice, start, self.translation_invariant).firsts.len();
            (PARAMETERS / (2 * orbits * lattice.sites()) as f64).round().clamp(1.0, MOST_COPIES) as usize
        })
    }

    #[doc(hidden)]
    pub fn size(&self, sites: usize) -> ModelSize {
        let weights = 2.0 * self.copies.unwrap_or(1) as f64 * (sites as f64).powi(2);
        ModelSize::new(weights, self.translation_invariant, 0.0)
    }

    /// The start and the settings of the state on `lattice` that has these `tensors`.
    #[doc(hidden)]
    pub fn of_saved(tensors: &[NamedTensor], lattice: &Lattice) -> Option<(ProductState, Self)> {
        let named = |name: &str| tensors.iter().find(|tensor| tensor.name == name);
        let angles = named("angles.re").filter(|angles| angles.values.len() == 2 * lattice.sites())?;
        let start = ProductState::from_angles(angles.values.as_chunks().0.iter().copied()).ok()?;
        let shared = named("shared.bias.re");
        let orbits = Orbits::new(lattice, &start, shared.is_some()).firsts.len();
        let copies = shared.or(named("plain.bias.re"))?.values.len() / (2 * orbits);
        Some((
            start,
            Self { copies: Some(copies), translation_invariant: shared.is_some(), ..Self::default() },
        ))
    }

    /// Row j has the weights of dⱼ in the v and then the u of each copy.
    ///
    /// Links lead one way along an order of the sites. So the first flipped site has v = 0, which keeps the start
    /// exact, and the derivative by that v is not zero if the Hamiltonian flips the others with it.
    fn weights(
        &self,
        start: &ProductState,
        orbits: &Orbits,
        couplings: &Couplings,
        copies: usize,
        stream: &mut Stream,
    ) -> Vec<Complex> {
        let (sites, width) = (start.angles().len(), orbits.firsts.len());
        let rank = |site: usize| (start.definite_spin(site), orbits.of(site));
        let mut weights = Vec::new();
        for row in 0..sites {
            let mut noise = self.dtype.noise(2 * width * copies, self.noise, stream);
            let is_tilted = start.definite_spin(row).is_none();
            if is_tilted {
                centre(&mut noise, 2 * width);
            }
            for (column, noise) in noise.into_iter().enumerate() {
                let (site, is_u, copy) =
                    (orbits.firsts[column % width], column / width % 2 == 1, column / (2 * width));
                let leads_on = if copy % 2 == 0 { rank(row) > rank(site) } else { rank(row) < rank(site) };
                weights.push(match (is_u, leads_on) {
                    (true, _) => noise * if is_tilted { 0.1 } else { 1.0 } / sites as f64,
                    (false, true) => LINK * couplings.links[row * sites + site] * (1.0 + noise),
                    (false, false) => Complex::ZERO,
                });
            }
        }
        weights
    }
}

/// Whether an order of the orbits lets links lead one way between all sites that are flipped first.
fn can_order(orbits: &Orbits, couplings: &Couplings) -> bool {
    couplings.first_pairs.iter().all(|&[i, j]| orbits.of(i) != orbits.of(j))
}

/// Takes from each copy's `width` entries of `noise` their mean over the copies.
fn centre(noise: &mut [Complex], width: usize) {
    let copies = (noise.len() / width) as f64;
    for column in 0..width {
        let mean = noise[column..].iter().step_by(width).sum::<Complex>() / copies;
        noise[column..].iter_mut().step_by(width).for_each(|entry| *entry -= mean);
    }
}
