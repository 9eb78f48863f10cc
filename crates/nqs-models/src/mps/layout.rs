//! The sectors of each bond, and where each block of the matrices lies among the parameters.

use nqs_core::{Complex, Error, Lattice, Result, Space};

use super::chain::{Chain, Charge};
use crate::NamedTensor;

/// The ends of the names of a saved state's tensors.
pub(super) const ENTRIES: [&str; 2] = ["mps_entries.re", "mps_entries.im"];
pub(super) const LAYOUT: &str = "mps_layout.re";

/// The states of a bond that have one charge.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Sector {
    pub(super) charge: Charge,
    pub(super) size: usize,
}

/// The part of a tensor's matrix for one state of its site that joins two sectors.
#[derive(Clone, Copy, Debug)]
pub(super) struct Block {
    pub(super) state: usize,
    /// The indices of the sectors on the tensor's two bonds.
    pub(super) left: usize,
    pub(super) right: usize,
    /// The index of its first parameter. Its entries follow row by row.
    pub(super) offset: usize,
}

#[derive(Debug)]
pub(super) struct Layout {
    pub(super) chain: Chain,
    /// The sectors of each bond, by ascending charge.
    pub(super) bonds: Vec<Vec<Sector>>,
    /// The blocks of each tensor.
    pub(super) blocks: Vec<Vec<Block>>,
    pub(super) parameters: usize,
    /// As [`Chain::exchange_masks`] gives them.
    pub(super) exchange_masks: Vec<u64>,
}

impl Layout {
    pub(super) fn new(chain: Chain, bonds: Vec<Vec<Sector>>) -> Self {
        let mut parameters = 0;
        let mut blocks = vec![Vec::new(); chain.tensors()];
        for (tensor, blocks) in blocks.iter_mut().enumerate() {
            let right_sectors = &bonds[chain.next(tensor)];
            for (left, sector) in bonds[tensor].iter().enumerate() {
                for state in 0..chain.states() {
                    let charge = chain.charge_after(tensor, state, sector.charge);
                    if let Some(right) = right_sectors.iter().position(|sector| sector.charge == charge) {
                        blocks.push(Block { state, left, right, offset: parameters });
                        parameters += sector.size * right_sectors[right].size;
                    }
                }
            }
        }
        Self { exchange_masks: chain.exchange_masks(), chain, bonds, blocks, parameters }
    }

    /// The number of states of each bond.
    pub(super) fn bond_sizes(&self) -> impl Iterator<Item = usize> {
        self.bonds.iter().map(|sectors| sectors.iter().map(|sector| sector.size).sum())
    }

    pub(super) fn largest_bond(&self) -> usize {
        self.bond_sizes().max().unwrap_or(1)
    }

    /// The saved form: whether there are charges and signs, and the number of tensors; the reference state of each
    /// tensor; and for each sector its bond, its two charges and its size.
    pub(super) fn to_numbers(&self) -> Vec<f64> {
        let Chain { has_charges, has_signs, reference, .. } = &self.chain;
        let header = [usize::from(*has_charges), usize::from(*has_signs), reference.len()];
        let mut numbers: Vec<f64> = header.iter().chain(reference).map(|&number| number as f64).collect();
        for (bond, sectors) in self.bonds.iter().enumerate() {
            for Sector { charge, size } in sectors {
                numbers.extend([bond as f64, charge[0].into(), charge[1].into(), *size as f64]);
            }
        }
        numbers
    }

    /// The layout and the entries of the first matrix product state among the `tensors`, if there is one.
    pub(super) fn of_saved(
        tensors: &[NamedTensor],
        lattice: &Lattice,
        space: &dyn Space,
    ) -> Result<Option<(Self, Vec<Complex>)>> {
        let Some(saved) = tensors.iter().find(|tensor| tensor.name.ends_with(LAYOUT)) else {
            return Ok(None);
        };
        let prefix = saved.name.trim_end_matches(LAYOUT);
        let [re, im] =
            ENTRIES.map(|name| tensors.iter().find(|tensor| tensor.name == format!("{prefix}{name}")));
        let mismatch = || {
            let cause = "the saved matrix product state does not fit this lattice and space";
            Error::input(cause, "load a state of this system").about("load")
        };
        let re = &re.ok_or_else(mismatch)?.values;
        let layout = Self::of_numbers(&saved.values, re.len(), lattice, space).ok_or_else(mismatch)?;
        let imaginary_part = |index| im.and_then(|im| im.values.get(index)).copied().unwrap_or(0.0);
        let entries = re.iter().enumerate().map(|(index, &re)| Complex::new(re, imaginary_part(index)));
        Ok(Some((layout, entries.collect())))
    }

    /// The inverse of [`to_numbers`](Self::to_numbers), unless the result would not have this many `parameters`.
    fn of_numbers(numbers: &[f64], parameters: usize, lattice: &Lattice, space: &dyn Space) -> Option<Self> {
        let (&[has_charges, has_signs, tensors], rest) = numbers.split_first_chunk()?;
        let (reference, sectors) = rest.split_at_checked(tensors as usize).filter(|_| tensors >= 1.0)?;
        let mut chain = Chain::new(lattice, space, reference.len()).ok()?;
        chain.reference = reference.iter().map(|&state| state as usize).collect();
        chain.has_charges = has_charges != 0.0;
        chain.has_signs = has_signs != 0.0;
        let mut bonds = vec![Vec::new(); chain.tensors()];
        for &[bond, first, second, size] in sectors.as_chunks().0 {
            let size = Some(size as usize).filter(|size| (1..=parameters).contains(size))?;
            bonds
                .get_mut(bond as usize)?
                .push(Sector { charge: [first as i16, second as i16].map(i32::from), size });
        }
        let is_valid = chain.reference.iter().all(|&state| state < chain.states())
            && (!chain.has_signs || space.has_lattice_fermions())
            && bonds
                .iter()
                .all(|sectors| !sectors.is_empty() && sectors.is_sorted_by(|a, b| a.charge < b.charge));
        is_valid.then(|| Self::new(chain, bonds)).filter(|layout| layout.parameters == parameters)
    }
}
