//! The initial orbitals of an ansatz for lattice fermions: mean-field orbitals, or orbitals localised on sites.

use burn::module::Module;
use burn::tensor::Device;
use faer::Mat;
use nqs_core::internal::{FermionModes, OneBody};
use nqs_core::{
    Complex, Error, Filling, OccupationOperator, OccupationSpace, Operator, Quanta, Result, Streams, spin,
};
use rand::RngExt;

use super::bogoliubov::ThoulessForm;
use super::eigenvectors::diagonalize;
use crate::{Dtype, NamedTensor, Weights};

/// Levels that differ by less than this fraction of the largest |energy| belong to one degenerate shell.
const DEGENERATE: f64 = 1e-8;

/// To fill an open shell, the Hartree iteration runs from this many random densities, for `ITERATIONS` steps each.
const STARTS: u64 = 6;
const ITERATIONS: usize = 40;

/// The occupied orbitals of each spin.
///
/// If the space does not fix the number of each spin, an orbital spreads over both, and over any local spins ½. If it fixes
/// only the parity, the orbitals are replaced by a paired state.
#[derive(Clone, Debug)]
pub struct Orbitals {
    /// The space that the orbitals are in. With `modes`, it is their flat space.
    pub(crate) space: OccupationSpace,
    pub(super) modes: Option<FermionModes>,
    /// The state, if only the parity of the number of fermions is fixed.
    pub(super) paired: Option<ThoulessForm>,
    /// The sites of bosons and larger spins that start with the sign (−1)^level.
    alternating_sites: Vec<usize>,
    /// For each species, a row for each site and a column for each particle.
    pub(crate) matrices: Vec<Mat<Complex>>,
    /// The product state that the orbitals represent, if they are localised.
    pub(super) start: Option<Filling>,
}

/// The product state that an ansatz started from. It is saved, because it decides which parameters are shared.
#[derive(Module, Debug)]
pub(super) struct InitialFilling {
    filled: Weights<1>,
    #[module(skip)]
    pub(super) filling: Filling,
}

/// The orbitals of one species: the `closed` shells, and the `open` shell, of which `missing` more must be filled.
struct Levels {
    closed: Mat<Complex>,
    open: Mat<Complex>,
    missing: usize,
}

impl Orbitals {
    /// The lowest orbitals of `hamiltonian` in the mean field of a uniform density.
    ///
    /// In an open shell, it chooses the combinations that the density-density interaction favours. So a closed shell
    /// keeps the symmetries, and a half-filled Hubbard model tends towards the Néel state.
    ///
    /// # Errors
    ///
    /// If the Hamiltonian does not act on fermions.
    pub fn mean_field(hamiltonian: &OccupationOperator, streams: Streams) -> Result<Self> {
        Self::of_one_body(&hamiltonian.one_body().ok_or_else(not_of_fermions)?, streams)
    }

    /// One orbital on each site that the product state `start` occupies.
    ///
    /// # Errors
    ///
    /// If `space` has no fermions or also has bosons or larger spins, or `start` is not one of its configurations.
    pub fn localized(space: &OccupationSpace, start: &Filling) -> Result<Self> {
        let levels = start.likeliest();
        if space.quanta() != Quanta::Fermions || levels.len() != space.modes() {
            return Err(not_of_fermions());
        }
        let modes = FermionModes::of(space);
        let mut flat_levels = levels.clone();
        if let Some(modes) = &modes {
            if modes.leaves_out_modes() || !crate::MpsStart::from(start.clone()).is_one_configuration() {
                let cause = "a determinant cannot start from a product state with bosons, larger spins or tilted spins";
                return Err(Error::input(cause, "use the ansatz \"mps\"").about("init"));
            }
            let mut x = vec![0; nqs_core::Space::words(space)];
            levels.iter().enumerate().for_each(|(mode, &level)| space.set_level(&mut x, mode, level));
            let image = modes.image(&x);
            flat_levels =
                (0..modes.flat.modes()).map(|mode| usize::from(spin::is_up(&image, mode))).collect();
        }
        let space = modes.as_ref().map_or(space, |modes| &modes.flat).clone();
        let paired = space
            .totals()
            .is_none()
            .then(|| ThoulessForm::of_configuration(flat_levels.iter().map(|&level| level == 1).collect()));
        let of_species = |levels: &[usize]| {
            let filled: Vec<usize> = (0..levels.len()).filter(|&site| levels[site] == 1).collect();
            Mat::from_fn(levels.len(), filled.len(), |site, orbital| {
                f64::from(u8::from(filled[orbital] == site)).into()
            })
        };
        let matrices = flat_levels.chunks(space.sites()).map(of_species).collect();
        Ok(Self { space, modes, paired, alternating_sites: Vec::new(), matrices, start: Some(start.clone()) })
    }

    /// The space of the whole state.
    pub(super) fn full_space(&self) -> &OccupationSpace {
        self.modes.as_ref().map_or(&self.space, |modes| &modes.space)
    }

    /// The product state in which the bosons and the larger spins start.
    pub(super) fn background(&self) -> Filling {
        let sign = |mode| if self.alternating_sites.contains(&mode) { -Complex::ONE } else { Complex::ONE };
        Filling::even(self.full_space()).with_phases(sign)
    }

    /// A copy in which each orbital has a random part of norm `size`.
    #[must_use]
    pub fn with_noise(&self, size: f64, dtype: Dtype, streams: Streams) -> Self {
        let mut noisy = self.clone();
        let stream = &mut streams.stream(0);
        for column in noisy.matrices.iter_mut().flat_map(Mat::col_iter_mut) {
            let noise = dtype.noise(column.nrows(), size / (column.nrows() as f64).sqrt(), stream);
            column.iter_mut().zip(noise).for_each(|(entry, noise)| *entry += noise);
        }
        noisy
    }

    pub(super) fn initial_filling(&self, device: &Device) -> Option<InitialFilling> {
        let filling = self.start.clone()?;
        let levels: Vec<f64> = filling.likeliest().into_iter().map(|level| level as f64).collect();
        Some(InitialFilling { filled: Weights::frozen(&levels, [levels.len()], device), filling })
    }

    /// Refuses orbitals that parameters of this `dtype` cannot hold.
    pub(crate) fn check(&self, dtype: Dtype) -> Result<()> {
        crate::start::check_phases(
            self.matrices
                .iter()
                .chain(self.paired.iter().map(|paired| &paired.pairing))
                .flat_map(Mat::col_iter)
                .flat_map(|column| column.iter()),
            dtype,
        )
    }
}

#[doc(hidden)]
impl Orbitals {
    /// Like [`mean_field`](Self::mean_field), from the hoppings and density interactions of a Hamiltonian.
    pub fn of_one_body(model: &OneBody, streams: Streams) -> Result<Self> {
        let space = &model.space;
        let of_species = |(species, &count): (usize, &usize)| levels(model, species, count);
        let levels: Vec<Levels> =
            space.totals().unwrap_or_default().iter().enumerate().map(of_species).collect::<Result<_>>()?;
        let starts = if levels.iter().any(|levels| levels.missing > 0) {
            STARTS
        } else {
            u64::from(!levels.is_empty())
        };
        let tries = (0..starts).map(|start| fill_open_shells(model, &levels, streams.branch("shell", start)));
        let best = tries.collect::<Result<Vec<_>>>()?.into_iter().min_by(|a, b| a.0.total_cmp(&b.0));
        Ok(Self {
            space: space.clone(),
            modes: model.modes.clone(),
            paired: space
                .totals()
                .is_none()
                .then(|| ThoulessForm::ground_state(model, streams))
                .transpose()?,
            alternating_sites: model.alternating_sites.clone(),
            matrices: best.unwrap_or_default().1,
            start: None,
        })
    }

    /// The product state that a saved state with these `tensors` started from, if any.
    pub fn start_of_saved(tensors: &[NamedTensor], space: &OccupationSpace) -> Option<Filling> {
        let filled = tensors.iter().find(|tensor| tensor.name.ends_with("start.filled.re"))?;
        Filling::from_levels(space, &Vec::from_iter(filled.values.iter().map(|&level| level as usize))).ok()
    }
}

fn not_of_fermions() -> Error {
    Error::input("orbitals are for fermions on a lattice", "use an ansatz for this space").about("kind")
}

fn levels(model: &OneBody, species: usize, count: usize) -> Result<Levels> {
    let sites = model.space.sites();
    let mut matrix = Mat::<Complex>::zeros(sites, sites);
    for ([a, b], element) in model.hops.iter().filter(|([a, _], _)| a / sites == species) {
        matrix[(a % sites, b % sites)] += element;
    }
    let (energies, vectors) = diagonalize(&matrix)?;
    let tolerance = DEGENERATE * energies[0].abs().max(energies[sites - 1].abs());
    let is_open = |k: &usize| count > 0 && (energies[*k] - energies[count - 1]).abs() <= tolerance;
    let shell = (0..sites).find(is_open).unwrap_or(0)..(0..sites).rfind(is_open).map_or(0, |last| last + 1);
    let closed = if shell.end == count { count } else { shell.start };
    Ok(Levels {
        closed: vectors.subcols(0, closed).to_owned(),
        open: vectors.subcols(closed, shell.end - closed).to_owned(),
        missing: count - closed,
    })
}

/// Runs the Hartree iteration within the open shells. Returns the interaction energy and the occupied orbitals.
fn fill_open_shells(
    model: &OneBody,
    levels: &[Levels],
    streams: Streams,
) -> Result<(f64, Vec<Mat<Complex>>)> {
    let sites = model.space.sites();
    let mut density: Vec<f64> = streams.stream(0).random_iter::<f64>().take(sites * levels.len()).collect();
    let mut matrices: Vec<Mat<Complex>> = levels.iter().map(|levels| levels.closed.clone()).collect();
    let deviations = |matrix: &Mat<Complex>| -> Vec<f64> {
        matrix.row_iter().map(|row| row.squared_norm_l2() - matrix.ncols() as f64 / sites as f64).collect()
    };
    for (species, Levels { closed, open, missing }) in
        levels.iter().enumerate().cycle().take(ITERATIONS * levels.len())
    {
        if *missing > 0 {
            let mut potential = vec![0.0; density.len()];
            for &([a, b], strength) in &model.interactions {
                potential[a] += strength * density[b];
                potential[b] += strength * density[a];
            }
            let weighted = Mat::from_fn(sites, open.ncols(), |site, k| {
                open[(site, k)] * potential[species * sites + site]
            });
            let chosen = open * diagonalize(&(open.adjoint() * weighted))?.1.subcols(0, *missing);
            matrices[species] = faer::concat![[closed, chosen]];
        }
        // Mixing in half of the old density stops a repulsive species from oscillating between two densities.
        let pairs = density[species * sites..].iter_mut().zip(deviations(&matrices[species]));
        pairs.for_each(|(old, new)| *old = (*old + new) / 2.0);
    }
    let density: Vec<f64> = matrices.iter().flat_map(deviations).collect();
    Ok((
        model.interactions.iter().map(|&([a, b], strength)| strength * density[a] * density[b]).sum(),
        matrices,
    ))
}
