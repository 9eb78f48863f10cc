//! The orbitals that an ansatz of fermions starts from.

use burn::module::Module;
use burn::tensor::Device;
use faer::{Mat, Side};
use nqs_core::{
    Complex, Error, Filling, OccupationOperator, OccupationSpace, OneBody, Quanta, Result, Streams,
};
use rand::RngExt;

use crate::{Dtype, NamedTensor, Weights};

/// Levels that differ by less than this share of the band's width belong to one shell.
const DEGENERATE: f64 = 1e-8;

/// An open shell is filled from so many random densities, each improved so many times.
const STARTS: u64 = 6;
const ITERATIONS: usize = 40;

/// The filled orbitals of each spin.
#[derive(Clone, Debug)]
pub struct Orbitals {
    pub(super) space: OccupationSpace,
    /// For each species, a row for each site and a column for each particle.
    pub(super) matrices: Vec<Mat<Complex>>,
    /// The product state that they stand for, if they do.
    pub(super) start: Option<Filling>,
}

/// The product state that an ansatz has started from. It is saved, since it decides which parameters are shared.
#[derive(Module, Debug)]
pub(super) struct Origin {
    filled: Weights<1>,
    #[module(skip)]
    pub(super) filling: Filling,
}

/// The levels of one species: those that are surely full, and those at the Fermi energy, of which `missing` are.
struct Levels {
    closed: Mat<Complex>,
    open: Mat<Complex>,
    missing: usize,
}

impl Orbitals {
    /// The lowest orbitals of `hamiltonian` in the mean field of an even density.
    ///
    /// Of an open shell it takes the combinations that its density interactions favour. So a closed shell keeps the
    /// symmetries, and a half-filled Hubbard model leans to the Néel state.
    ///
    /// # Errors
    ///
    /// If it does not act on fermions.
    pub fn mean_field(hamiltonian: &OccupationOperator, streams: Streams) -> Result<Self> {
        Self::of_one_body(&hamiltonian.one_body().ok_or_else(not_of_fermions)?, streams)
    }

    #[doc(hidden)]
    pub fn of_one_body(model: &OneBody, streams: Streams) -> Result<Self> {
        let space = &model.space;
        let of_species = |(species, &count): (usize, &usize)| levels(model, species, count);
        let levels: Vec<Levels> =
            space.totals().unwrap_or_default().iter().enumerate().map(of_species).collect::<Result<_>>()?;
        let starts = if levels.iter().any(|own| own.missing > 0) { STARTS } else { 1 };
        let tries = (0..starts).map(|start| fill(model, &levels, streams.branch("shell", start)));
        let best = tries.collect::<Result<Vec<_>>>()?.into_iter().min_by(|a, b| a.0.total_cmp(&b.0));
        Ok(Self { space: space.clone(), matrices: best.unwrap_or_default().1, start: None })
    }

    /// An orbital on each site that the `start` fills.
    ///
    /// # Errors
    ///
    /// If `space` is not one of fermions.
    pub fn localized(space: &OccupationSpace, start: &Filling) -> Result<Self> {
        let levels = start.likeliest();
        if space.quanta() != Quanta::Fermions || levels.len() != space.modes() {
            return Err(not_of_fermions());
        }
        let of_species = |levels: &[usize]| {
            let filled: Vec<usize> = (0..levels.len()).filter(|&site| levels[site] == 1).collect();
            Mat::from_fn(levels.len(), filled.len(), |site, own| {
                f64::from(u8::from(filled[own] == site)).into()
            })
        };
        let matrices = levels.chunks(space.sites()).map(of_species).collect();
        Ok(Self { space: space.clone(), matrices, start: Some(start.clone()) })
    }

    /// The same, each with a random part whose norm is `size`.
    #[must_use]
    pub fn with_noise(&self, size: f64, dtype: Dtype, streams: Streams) -> Self {
        let (mut disturbed, stream) = (self.clone(), &mut streams.stream(0));
        for column in disturbed.matrices.iter_mut().flat_map(Mat::col_iter_mut) {
            let noise = dtype.noise(column.nrows(), size / (column.nrows() as f64).sqrt(), stream);
            column.iter_mut().zip(noise).for_each(|(entry, noise)| *entry += noise);
        }
        disturbed
    }

    /// The product state that the ansatz of fermions with these `tensors` has started from, if it has.
    #[doc(hidden)]
    pub fn start_of_saved(tensors: &[NamedTensor], space: &OccupationSpace) -> Option<Filling> {
        let filled = tensors.iter().find(|tensor| tensor.name.ends_with("start.filled.re"))?;
        Filling::from_levels(space, &Vec::from_iter(filled.values.iter().map(|&level| level as usize))).ok()
    }

    pub(super) fn origin(&self, device: &Device) -> Option<Origin> {
        let filling = self.start.clone()?;
        let levels: Vec<f64> = filling.likeliest().into_iter().map(|level| level as f64).collect();
        Some(Origin { filled: Weights::frozen(&levels, [levels.len()], device), filling })
    }

    /// Refuses orbitals that parameters of this `dtype` cannot hold.
    pub(super) fn check(&self, dtype: Dtype) -> Result<()> {
        crate::start::check_phases(
            self.matrices.iter().flat_map(Mat::col_iter).flat_map(|own| own.iter()),
            dtype,
        )
    }
}

fn not_of_fermions() -> Error {
    Error::input("orbitals are for fermions on a lattice", "use an ansatz for this space").about("kind")
}

/// The eigenvalues in ascending order, and their vectors, which are real for a real `matrix`.
fn diagonalize(matrix: &Mat<Complex>) -> Result<(Vec<f64>, Mat<Complex>)> {
    let size = matrix.nrows();
    let failed = |_| Error::numerical("the mean field has no orbitals", "look for huge coefficients");
    if matrix.col_iter().flat_map(|own| own.iter()).all(|entry| entry.im == 0.0) {
        let found = Mat::from_fn(size, size, |i, j| matrix[(i, j)].re)
            .self_adjoint_eigen(Side::Lower)
            .map_err(failed)?;
        return Ok((
            (0..size).map(|k| found.S()[k]).collect(),
            Mat::from_fn(size, size, |i, j| found.U()[(i, j)].into()),
        ));
    }
    let found = matrix.self_adjoint_eigen(Side::Lower).map_err(failed)?;
    Ok(((0..size).map(|k| found.S()[k].re).collect(), found.U().to_owned()))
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

/// The orbitals on which Hartree's iteration within the open shells ends, after their energy of interaction.
fn fill(model: &OneBody, levels: &[Levels], streams: Streams) -> Result<(f64, Vec<Mat<Complex>>)> {
    let sites = model.space.sites();
    let mut density: Vec<f64> = streams.stream(0).random_iter::<f64>().take(sites * levels.len()).collect();
    let mut matrices: Vec<Mat<Complex>> = levels.iter().map(|own| own.closed.clone()).collect();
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
        // Half steps keep a repulsive species from fleeing its own density for ever.
        let pairs = density[species * sites..].iter_mut().zip(deviations(&matrices[species]));
        pairs.for_each(|(old, new)| *old = (*old + new) / 2.0);
    }
    let density: Vec<f64> = matrices.iter().flat_map(deviations).collect();
    Ok((
        model.interactions.iter().map(|&([a, b], strength)| strength * density[a] * density[b]).sum(),
        matrices,
    ))
}
