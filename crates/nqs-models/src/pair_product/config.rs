//! The settings of a pair product: which entries of F are equal, and their initial values.

use std::sync::Arc;

use burn::tensor::Device;
use faer::Mat;
use nqs_core::{Complex, Error, Lattice, Result, Space, Streams};

use super::pattern::{Layout, Pattern, particles};
use super::{PairProduct, mean_field};
use crate::{Dtype, ModelSize, Orbitals, Weights};

/// The largest number of sites. A walker holds a matrix with the square of this number of entries.
const MAX_SITES: usize = 2048;

/// The largest entry of F for fermions, if each site has one copy of it.
///
/// Such a state hardly depends on the size of F's singular values, so the noise of a search makes those wander. If one
/// comes near zero, the search blows up. A large F makes that slow, since the diagonal shift then limits those steps.
const FERMION_SCALE: f64 = 40.0;

/// The largest number of terms in the sum over the spins of the unpaired particles.
const MAX_SPIN_ARRANGEMENTS: f64 = 256.0;

/// The settings of a [`PairProduct`].
#[derive(Clone, Debug, PartialEq)]
pub struct PairProductConfig {
    /// The period of F in unit cells, along each direction. If it is empty, no translation relates any entries.
    pub cell: Vec<usize>,
    /// Whether F changes its sign when one particle crosses the boundary, for each direction. The state of spins ½
    /// stays periodic, because every site holds one particle. If it is empty, F is periodic.
    pub antiperiodic: Vec<bool>,
    /// Whether Fᵢⱼ = Fⱼᵢ, so that every pair is a singlet. The total spin then equals |Sz|.
    pub is_singlet: bool,
    /// A total spin S above |Sz|, for a singlet pairing. Then 2S particles stay unpaired, and the state is a sum over the
    /// ways to choose S + Sz of them to point up.
    pub total_spin: Option<f64>,
    /// Whether the parameters are complex.
    pub dtype: Dtype,
    /// The size of the random part of F between neighbours, relative to the largest entry. It falls as 1/distance².
    pub noise: f64,
    /// Never set this field. End the literal with `..Default::default()`, so that later options do not break it.
    pub reserved: (),
}

impl Default for PairProductConfig {
    fn default() -> Self {
        Self {
            cell: Vec::new(),
            antiperiodic: Vec::new(),
            is_singlet: true,
            total_spin: None,
            dtype: Dtype::Real,
            noise: 0.02,
            reserved: (),
        }
    }
}

impl PairProductConfig {
    /// Whether a pair product can represent states of `space`.
    pub fn suits(space: &dyn Space) -> bool {
        particles(space).is_ok() && (2..=MAX_SITES).contains(&space.sites())
    }

    /// Estimates the size of the state on this `lattice`, without building it.
    pub fn size(&self, lattice: &Lattice) -> ModelSize {
        let entries = (lattice.sites() as f64).powi(2);
        let repeats = self.translations(lattice).map_or(1, |translations| translations.len());
        let parameters = entries / repeats as f64 / if self.is_singlet { 2.0 } else { 1.0 };
        ModelSize { parameters, ..ModelSize::new(entries, true, parameters) }
    }

    /// Builds a state of spins that starts near a Fermi sea of spinons, with the best flux that the `cell` allows.
    ///
    /// # Errors
    ///
    /// If the space has no pairs of up and down particles, or the settings do not fit the lattice.
    pub fn init(
        &self,
        space: &dyn Space,
        lattice: &Lattice,
        streams: Streams,
        device: &Device,
    ) -> Result<PairProduct> {
        let pattern = self.pattern(space, lattice)?;
        let pairing = mean_field::flux_state(&pattern, lattice, streams.branch("flux", 0))?;
        Ok(self.state(pattern, &pairing, lattice, streams, device))
    }

    /// Builds a state of fermions that starts near the Slater determinants of the `orbitals`.
    ///
    /// Entries that the settings make equal start at their mean. So an open shell starts as a superposition of its
    /// fillings.
    ///
    /// # Errors
    ///
    /// As [`init`](Self::init), and if real parameters cannot hold the orbitals.
    pub fn init_from(
        &self,
        orbitals: &Orbitals,
        lattice: &Lattice,
        streams: Streams,
        device: &Device,
    ) -> Result<PairProduct> {
        orbitals.check(self.dtype)?;
        let pattern = self.pattern(&orbitals.space, lattice)?;
        let pairing = mean_field::of_orbitals(orbitals, &pattern, streams.branch("pairs", 0))?;
        Ok(self.state(pattern, &pairing, lattice, streams, device))
    }

    /// The state whose parameters are the means of their entries of `pairing`, plus noise that decays with distance.
    fn state(
        &self,
        pattern: Pattern,
        pairing: &Mat<Complex>,
        lattice: &Lattice,
        streams: Streams,
        device: &Device,
    ) -> PairProduct {
        let sites = pattern.sites;
        let count = pattern.parameters();
        let mut sums = vec![Complex::ZERO; count];
        let mut copies = vec![0.0_f64; count];
        let mut distances = vec![(sites as f64).powf(0.25); count];
        for (i, row) in pattern.entries.chunks(pairing.ncols()).enumerate() {
            let from_site = if i < sites { lattice.distances(i) } else { Vec::new() };
            for (j, &(index, sign)) in row.iter().enumerate().filter(|(_, (_, sign))| *sign != 0.0) {
                let index = index as usize;
                sums[index] += pairing[(i, j)] * f64::from(sign);
                copies[index] += 1.0;
                distances[index] =
                    from_site.get(j).map_or(distances[index], |distance| distance.clamp(1.0, sites as f64));
            }
        }
        let means: Vec<Complex> =
            sums.iter().zip(&copies).map(|(sum, copies)| sum / f64::max(*copies, 1.0)).collect();
        let largest = means.iter().map(|mean| mean.norm()).fold(f64::MIN_POSITIVE, f64::max);
        let scale = if pattern.has_spins { 1.0 } else { FERMION_SCALE * (copies[0] / sites as f64).sqrt() };
        let mut pairs = self.dtype.noise(count, self.noise, &mut streams.stream(0));
        for ((pair, mean), distance) in pairs.iter_mut().zip(means).zip(distances) {
            *pair = scale * (mean / largest + *pair / distance.powi(2));
        }
        PairProduct {
            pairs: Weights::new(&pairs, [count], self.dtype, device),
            layout: Arc::new(Layout { arrangements: pattern.spin_arrangements(), pattern }),
        }
    }

    /// Expresses the `pairs` of a state with these settings as those of a state with the `finer` settings, which must
    /// differ only by a multiple of the `cell`, or by dropping `is_singlet`.
    ///
    /// # Errors
    ///
    /// If either settings do not fit the space or the lattice.
    pub fn refine(
        &self,
        pairs: &[f64],
        finer: &Self,
        space: &dyn Space,
        lattice: &Lattice,
    ) -> Result<Vec<f64>> {
        let fine = finer.pattern(space, lattice)?;
        let mut refined = vec![0.0; fine.parameters()];
        for (&(old, old_sign), &(new, new_sign)) in
            self.pattern(space, lattice)?.entries.iter().zip(&fine.entries)
        {
            if new_sign != 0.0 {
                refined[new as usize] = pairs[old as usize] * f64::from(old_sign * new_sign);
            }
        }
        Ok(refined)
    }

    /// The translations by whole multiples of the `cell`.
    pub(super) fn translations(&self, lattice: &Lattice) -> Result<Vec<Vec<usize>>> {
        if self.cell.is_empty() {
            return Ok(vec![(0..lattice.sites()).collect()]);
        }
        let (_, size, _) = lattice
            .cells()
            .ok_or_else(|| Error::input("a graph has no unit cells", "remove `cell`").about("cell"))?;
        let divides = |(cell, size): (&usize, &usize)| *cell > 0 && size.is_multiple_of(*cell);
        if self.cell.len() != size.len() || !self.cell.iter().zip(size).all(divides) {
            let cause = format!("the cell {:?} does not tile a lattice of {size:?} unit cells", self.cell);
            return Err(Error::input(cause, "give a divisor of the size for each direction").about("cell"));
        }
        Ok(lattice.translations_by(&self.cell))
    }

    /// The numbers of unpaired up and down particles, out of these numbers of `particles`.
    fn unpaired(&self, particles @ [up, down]: [usize; 2]) -> Result<[usize; 2]> {
        let pairs = self.total_spin.map_or(up.min(down) as f64, |spin| (up + down) as f64 / 2.0 - spin);
        let refusal = |cause: &str, hint: &str| Err(Error::input(cause, hint).about("total_spin"));
        if pairs.fract() != 0.0 || !(0.0..=up.min(down) as f64).contains(&pairs) {
            return refusal("these particles cannot have this total spin", "give |Sz| plus a whole number");
        }
        if self.total_spin.is_some() && !self.is_singlet {
            return refusal("only a singlet pairing has a total spin", "remove it");
        }
        let unpaired @ [up, down] = particles.map(|particles| particles - pairs as usize);
        let arrangements: f64 = (1..=down).map(|k| (up + k) as f64 / k as f64).product();
        if arrangements > MAX_SPIN_ARRANGEMENTS {
            let cause =
                format!("a pair product of this total spin would be a sum of {arrangements:.0} terms");
            return refusal(
                &cause,
                "raise the total Sz towards the total spin, which does not change the energy",
            );
        }
        Ok(unpaired)
    }

    fn pattern(&self, space: &dyn Space, lattice: &Lattice) -> Result<Pattern> {
        let sites = lattice.sites();
        let particles = particles(space)?;
        let mut pattern = Pattern {
            sites,
            particles,
            unpaired: self.unpaired(particles)?,
            has_spins: !space.has_lattice_fermions(),
            entries: Vec::new(),
        };
        if sites != space.sites() || !Self::suits(space) {
            let cause = format!("a pair product cannot hold {space} on a lattice of {sites} site(s)");
            return Err(Error::input(cause, format!("give both the same size, from 2 to {MAX_SITES} sites"))
                .about("kind"));
        }
        Error::check_non_negative("noise", self.noise)?;
        if self.antiperiodic.contains(&true) && !pattern.has_spins {
            let cause = "an antiperiodic pairing would give fermions other boundary conditions than their Hamiltonian";
            return Err(Error::input(cause, "remove it").about("antiperiodic"));
        }
        // A site that a translation moves across an antiperiodic boundary changes its sign.
        let sign = |images: &[usize], site: usize| {
            let crossings = lattice.crossings(images, site).into_iter().zip(&self.antiperiodic);
            let count: i64 =
                crossings.filter_map(|(count, is_antiperiodic)| is_antiperiodic.then_some(count)).sum();
            if count % 2 == 0 { 1.0 } else { -1.0 }
        };
        let translations = self.translations(lattice)?;
        let [rows, columns] = pattern.shape();
        let mut entries: Vec<Option<(u32, f32)>> = vec![None; rows * columns];
        let mut count = 0;
        for (i, j) in (0..rows).flat_map(|i| (0..columns).map(move |j| (i, j))) {
            // Two unpaired particles do not form a pair.
            if i >= sites && j >= sites {
                entries[i * columns + j] = Some((0, 0.0));
            }
            if entries[i * columns + j].is_some() {
                continue;
            }
            let mut orbit = vec![(i * columns + j, 1.0)];
            for images in translations.iter().filter(|_| i < sites && j < sites) {
                let factor = sign(images, i) * sign(images, j);
                orbit.push((images[i] * columns + images[j], factor));
                orbit.extend(self.is_singlet.then_some((images[j] * columns + images[i], factor)));
            }
            // An entry that equals its own negative is zero.
            let vanishes = orbit.contains(&(i * columns + j, -1.0));
            for (entry, factor) in orbit {
                entries[entry] = Some(if vanishes { (0, 0.0) } else { (count, factor) });
            }
            count += u32::from(!vanishes);
        }
        pattern.entries = entries.into_iter().flatten().collect();
        Ok(pattern)
    }
}
