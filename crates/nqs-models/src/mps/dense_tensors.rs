//! A matrix product state with its blocks written out as full matrices, to which states can be added.

use std::collections::BTreeMap;

use faer::{Mat, Side};
use nqs_core::{Complex, Stream};

use super::chain::{Chain, Charge};
use super::layout::{Layout, Sector};
use crate::Dtype;

/// For each charge on a bond, the weights of its states in descending order. The weights on a bond add up to 1.
pub(super) type Spectrum = BTreeMap<Charge, Vec<f64>>;

/// The random row of a new state falls by this factor with each level that a site is away from those it occupies.
const DECAY_WITH_LEVEL: f64 = 0.3;

pub(super) struct DenseTensors {
    pub(super) chain: Chain,
    /// The charge of each state of each bond.
    charges: Vec<Vec<Charge>>,
    /// The matrix of each tensor for each state of its site.
    matrices: Vec<Vec<Mat<Complex>>>,
}

impl DenseTensors {
    /// The product state in which the site of each tensor has these `amplitudes` for its states.
    pub(super) fn product(chain: Chain, amplitudes: &[Vec<Complex>]) -> Self {
        let matrices =
            |amplitudes: &Vec<Complex>| amplitudes.iter().map(|&entry| Mat::full(1, 1, entry)).collect();
        Self {
            charges: vec![vec![[0; 2]]; chain.tensors()],
            matrices: amplitudes.iter().map(matrices).collect(),
            chain,
        }
    }

    pub(super) fn new(layout: &Layout, entries: &[Complex]) -> Self {
        let chain = layout.chain.clone();
        let of_bond = |sectors: &Vec<Sector>| -> Vec<Charge> {
            sectors.iter().flat_map(|sector| vec![sector.charge; sector.size]).collect()
        };
        let charges: Vec<_> = layout.bonds.iter().map(of_bond).collect();
        let zeros = |tensor: usize| {
            vec![Mat::zeros(charges[tensor].len(), charges[chain.next(tensor)].len()); chain.states()]
        };
        let mut dense = Self { matrices: (0..chain.tensors()).map(zeros).collect(), charges, chain };
        for ([tensor, state, row, column], &entry) in dense.places(layout).into_iter().zip(entries) {
            dense.matrices[tensor][state][(row, column)] = entry;
        }
        dense
    }

    /// The layout and its parameters.
    pub(super) fn to_blocks(&self) -> (Layout, Vec<Complex>) {
        let sectors = |bond: usize| {
            let states = self.sectors(bond).into_iter();
            states.map(|(charge, states)| Sector { charge, size: states.len() }).collect()
        };
        let layout = Layout::new(self.chain.clone(), (0..self.chain.tensors()).map(sectors).collect());
        let entry = |[tensor, state, row, column]: [usize; 4]| self.matrices[tensor][state][(row, column)];
        let entries = self.places(&layout).into_iter().map(entry).collect();
        (layout, entries)
    }

    /// The states of `bond` that have each charge.
    fn sectors(&self, bond: usize) -> BTreeMap<Charge, Vec<usize>> {
        let mut sectors = BTreeMap::<Charge, Vec<usize>>::new();
        self.charges[bond]
            .iter()
            .enumerate()
            .for_each(|(state, &charge)| sectors.entry(charge).or_default().push(state));
        sectors
    }

    /// The tensor, the state of its site, the row and the column of each parameter of the `layout`.
    fn places(&self, layout: &Layout) -> Vec<[usize; 4]> {
        let mut places = Vec::with_capacity(layout.parameters);
        for (tensor, blocks) in layout.blocks.iter().enumerate() {
            let [left, right] = [tensor, self.chain.next(tensor)]
                .map(|bond| Vec::from_iter(self.sectors(bond).into_values()));
            for block in blocks {
                for &row in &left[block.left] {
                    places
                        .extend(right[block.right].iter().map(|&column| [tensor, block.state, row, column]));
                }
            }
        }
        places
    }

    /// Adds a state of this `charge` to `bond`, without changing ψ.
    ///
    /// No state on the left leads to the new one: its column is zero. Its row is random, of this `length`, and
    /// orthogonal to the other rows. So the derivatives by the new column are new directions in which ψ can move.
    pub(super) fn add_state(
        &mut self,
        bond: usize,
        charge: Charge,
        length: f64,
        dtype: Dtype,
        stream: &mut Stream,
    ) {
        let chain = &self.chain;
        let matrices = &self.matrices[bond];
        let columns = self.charges[chain.next(bond)].iter().enumerate();
        let places: Vec<[usize; 2]> = (0..chain.states())
            .flat_map(|state| {
                let reached = chain.charge_after(bond, state, charge);
                columns
                    .clone()
                    .filter(move |(_, charge)| **charge == reached)
                    .map(move |(column, _)| [state, column])
            })
            .collect();
        let norms: Vec<f64> = matrices.iter().map(Mat::norm_l2).collect();
        let scale = |state: usize| {
            let seen_from = |(other, norm): (usize, &f64)| {
                let [here, there] = [state, other].map(|state| chain.levels_of(state));
                norm * DECAY_WITH_LEVEL.powi((here[0].abs_diff(there[0]) + here[1].abs_diff(there[1])) as i32)
            };
            norms.iter().enumerate().map(seen_from).fold(0.0, f64::max)
        };
        let noise = dtype.noise(places.len(), 1.0, stream);
        let row = noise.iter().zip(&places).map(|(noise, &[state, _])| noise * scale(state)).collect();
        let others = self.sectors(bond).remove(&charge).unwrap_or_default().into_iter();
        let others =
            others.map(|row| places.iter().map(|&[state, column]| matrices[state][(row, column)]).collect());
        let row = orthonormalized(others.chain([row]));

        let new = self.charges[bond].len();
        self.charges[bond].push(charge);
        for matrix in &mut self.matrices[self.chain.previous(bond)] {
            matrix.resize_with(matrix.nrows(), new + 1, |_, _| Complex::ZERO);
        }
        for matrix in &mut self.matrices[bond] {
            matrix.resize_with(new + 1, matrix.ncols(), |_, _| Complex::ZERO);
        }
        for ([state, column], entry) in places.into_iter().zip(row) {
            self.matrices[bond][state][(new, column)] = entry * length;
        }
    }

    /// The squared Schmidt values of each bond. A ring gets those of a long open chain with the same tensors.
    pub(super) fn spectra(&self) -> Vec<Spectrum> {
        let tensors = self.chain.tensors();
        let identities = || self.charges.iter().map(|states| Mat::identity(states.len(), states.len()));
        // The overlaps of the states left of each bond, and of the states right of it.
        let mut left: Vec<Mat<Complex>> = identities().collect();
        let mut right = left.clone();
        let steps = self.chain.sites.len() * if self.chain.is_ring { 2 } else { 1 };
        for step in 0..steps {
            let tensor = step % tensors;
            let terms = self.used_matrices(tensor).map(|matrix| matrix.adjoint() * &left[tensor] * matrix);
            left[self.chain.next(tensor)] = normalized_sum(terms, &left[self.chain.next(tensor)]);
            let tensor = tensors - 1 - tensor;
            let next = &right[self.chain.next(tensor)];
            let terms = self.used_matrices(tensor).map(|matrix| matrix * next * matrix.adjoint());
            right[tensor] = normalized_sum(terms, &right[tensor]);
        }
        let of_bond = |bond: usize| {
            let of_sector = |(charge, states): (Charge, Vec<usize>)| {
                let part = |all: &Mat<Complex>| {
                    Mat::from_fn(states.len(), states.len(), |i, j| all[(states[i], states[j])])
                };
                (charge, eigenvalues_of_product(&part(&left[bond]), &part(&right[bond])))
            };
            let mut spectrum: Spectrum = self.sectors(bond).into_iter().map(of_sector).collect();
            let total = spectrum.values().flatten().sum::<f64>().max(f64::MIN_POSITIVE);
            spectrum.values_mut().flatten().for_each(|weight| *weight /= total);
            spectrum
        };
        (0..tensors).map(of_bond).collect()
    }

    fn used_matrices(&self, tensor: usize) -> impl Iterator<Item = &Mat<Complex>> {
        self.matrices[tensor].iter().filter(|matrix| matrix.norm_max() > 0.0)
    }
}

/// The sum of the `terms` over its norm, or else the `fallback`.
fn normalized_sum(terms: impl Iterator<Item = Mat<Complex>>, fallback: &Mat<Complex>) -> Mat<Complex> {
    let sum = terms.reduce(|sum, term| sum + term).filter(|sum| sum.norm_l2().is_normal());
    sum.map_or_else(|| fallback.clone(), |sum| &sum / sum.norm_l2())
}

/// The eigenvalues of A B in descending order, for two positive semidefinite matrices.
fn eigenvalues_of_product(a: &Mat<Complex>, b: &Mat<Complex>) -> Vec<f64> {
    let size = a.nrows();
    let values = a.self_adjoint_eigen(Side::Lower).and_then(|eigen| {
        let root = Mat::from_fn(size, size, |i, j| eigen.U()[(i, j)] * eigen.S()[j].re.max(0.0).sqrt());
        (root.adjoint() * b * &root).self_adjoint_eigenvalues(Side::Lower)
    });
    values.unwrap_or_else(|_| vec![0.0; size]).into_iter().rev().map(|value| value.max(0.0)).collect()
}

/// The last of the `vectors` after the Gram-Schmidt process. One that depends on the others is only normalised.
fn orthonormalized(vectors: impl Iterator<Item = Vec<Complex>>) -> Vec<Complex> {
    let norm = |vector: &[Complex]| vector.iter().map(Complex::norm_sqr).sum::<f64>().sqrt();
    let mut basis: Vec<Vec<Complex>> = Vec::new();
    let mut last = Vec::new();
    for vector in vectors {
        let mut rest = vector.clone();
        for unit in &basis {
            let overlap: Complex = unit.iter().zip(&rest).map(|(unit, entry)| unit.conj() * entry).sum();
            rest.iter_mut().zip(unit).for_each(|(entry, unit)| *entry -= overlap * unit);
        }
        let is_independent = norm(&rest) > 1e-8 * norm(&vector);
        last = if is_independent { rest } else { vector };
        let length = norm(&last).max(f64::MIN_POSITIVE);
        last.iter_mut().for_each(|entry| *entry /= length);
        basis.extend(is_independent.then(|| last.clone()));
    }
    last
}
