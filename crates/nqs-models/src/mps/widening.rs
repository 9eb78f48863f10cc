//! Adding states to the bonds where they are expected to gain the most weight.

use std::collections::{BTreeMap, BTreeSet};

use nqs_core::{Lattice, Result, Space, Streams};

use super::chain::{Chain, Charge};
use super::dense_tensors::{DenseTensors, Spectrum};
use super::layout::{ENTRIES, LAYOUT, Layout};
use crate::{Dtype, NamedTensor};

/// A new state is expected to have this fraction of the weight of the weakest one in its sector. The first state of a
/// sector has this fraction of another sector's weight for each unit of charge between them.
const DECAY_ON_A_BOND: f64 = 0.1;

/// It has at most this fraction of the weight of the states through which it is reached from the neighbouring bonds.
const DECAY_BETWEEN_BONDS: f64 = 0.3;

/// One widening adds only states whose expected weights are within this factor of the largest.
const WEIGHT_RANGE: f64 = 0.05;

/// A smaller expected weight counts as this one. So a state that stands still, for lack of the several new states that
/// a wide term of H needs at once, keeps growing.
const MIN_WEIGHT: f64 = 1e-10;

/// A first state gets this many parameters beyond those for its first step. They cost next to nothing.
const FIRST_ROOM: usize = 40;

/// The row of a new state has this length, in units of the fourth root of its expected weight.
const ROW_LENGTH: f64 = 0.5;
/// A shorter row would give a direction that the usual diagonal shift suppresses.
const MIN_ROW_LENGTH: f64 = 0.03;

#[derive(Clone, Copy)]
struct NewState {
    bond: usize,
    charge: Charge,
    weight: f64,
}

/// The states to add to a matrix product state, in order. Adding them leaves ψ unchanged.
pub struct Widening(Vec<NewState>);

impl Widening {
    /// The states that bring each bond of a product state to this size, as far as the chain allows that.
    pub(super) fn of_product(chain: &Chain, bond_size: usize) -> Self {
        let spectra = vec![Spectrum::from([([0; 2], vec![1.0])]); chain.tensors()];
        Planner::new(chain, spectra, bond_size).plan(0.0, usize::MAX)
    }

    /// The states that a product state can reach by changing two neighbouring sites, and a few of those that follow.
    pub(super) fn first_states(chain: &Chain) -> Self {
        let spectra = vec![Spectrum::from([([0; 2], vec![1.0])]); chain.tensors()];
        let mut planner = Planner::new(chain, spectra, usize::MAX);
        let [first, second] =
            [(0.5, usize::MAX), (WEIGHT_RANGE, FIRST_ROOM)].map(|(range, room)| planner.plan(range, room));
        Self([first.0, second.0].concat())
    }

    /// The most useful states for the matrix product state among the `tensors`, with at most `room` new parameters.
    /// It is `None` if there is no such state, or nothing to gain.
    ///
    /// # Errors
    ///
    /// If the tensors do not belong to this `lattice` and `space`.
    pub fn plan(
        tensors: &[NamedTensor],
        lattice: &Lattice,
        space: &dyn Space,
        room: usize,
    ) -> Result<Option<Self>> {
        let Some((layout, entries)) = Layout::of_saved(tensors, lattice, space)? else { return Ok(None) };
        let spectra = DenseTensors::new(&layout, &entries).spectra();
        let widening = Planner::new(&layout.chain, spectra, usize::MAX).plan(WEIGHT_RANGE, room);
        Ok(Some(widening).filter(|widening| !widening.0.is_empty()))
    }

    /// The `tensors` with the new states. They must have the shapes of those that the plan was made for.
    ///
    /// # Errors
    ///
    /// If the tensors do not belong to this `lattice` and `space`.
    pub fn apply(
        &self,
        tensors: &[NamedTensor],
        lattice: &Lattice,
        space: &dyn Space,
        streams: Streams,
    ) -> Result<Vec<NamedTensor>> {
        let mut tensors = tensors.to_vec();
        let Some((layout, entries)) = Layout::of_saved(&tensors, lattice, space)? else { return Ok(tensors) };
        let mut dense = DenseTensors::new(&layout, &entries);
        let is_real = entries.iter().all(|entry| entry.im == 0.0);
        self.add_to(&mut dense, if is_real { Dtype::Real } else { Dtype::Complex }, streams);
        let (layout, entries) = dense.to_blocks();
        let saved_layout = tensors.iter().find_map(|tensor| tensor.name.strip_suffix(LAYOUT));
        let prefix = saved_layout.unwrap_or_default().to_owned();
        for tensor in &mut tensors {
            tensor.values = match tensor.name.strip_prefix(&prefix) {
                Some(LAYOUT) => layout.to_numbers(),
                Some(name) if name == ENTRIES[0] => entries.iter().map(|entry| entry.re).collect(),
                Some(name) if name == ENTRIES[1] => entries.iter().map(|entry| entry.im).collect(),
                _ => continue,
            };
            tensor.shape = vec![tensor.values.len()];
        }
        Ok(tensors)
    }

    /// Whether the tensor of this `name` belongs to a matrix product state. Its entries mean something else in a wider one.
    pub fn reorders(name: &str) -> bool {
        ENTRIES.iter().chain([&LAYOUT]).any(|end| name.ends_with(end))
    }

    pub(super) fn add_to(&self, dense: &mut DenseTensors, dtype: Dtype, streams: Streams) {
        let stream = &mut streams.stream(0);
        for &NewState { bond, charge, weight } in &self.0 {
            let length = (ROW_LENGTH * weight.powf(0.25)).max(MIN_ROW_LENGTH);
            dense.add_state(bond, charge, length, dtype, stream);
        }
    }
}

/// Chooses one state after another. Each counts with its expected weight in the choice of the later ones.
struct Planner<'a> {
    chain: &'a Chain,
    spectra: Vec<Spectrum>,
    max_bond: usize,
    /// The best state that each bond can get next.
    candidates: Vec<Option<NewState>>,
}

impl<'a> Planner<'a> {
    fn new(chain: &'a Chain, spectra: Vec<Spectrum>, max_bond: usize) -> Self {
        let mut planner = Self { chain, spectra, max_bond, candidates: Vec::new() };
        planner.candidates = (0..chain.tensors()).map(|bond| planner.best_state(bond)).collect();
        planner
    }

    /// The states whose weights are within this `range` of the largest, as far as there is `room` for their parameters.
    fn plan(&mut self, range: f64, mut room: usize) -> Widening {
        let mut states = Vec::new();
        let mut least = None;
        // A new state leads only to earlier ones. So ties go from right to left, which joins them to long paths.
        while let Some(state) = heaviest(self.candidates.iter().rev().flatten().copied()) {
            let least = *least.get_or_insert(range * state.weight);
            let NewState { bond, charge, weight } = state;
            let parameters = self
                .linked_weights(bond)
                .iter()
                .filter_map(|side| side.get(&charge))
                .map(Vec::len)
                .sum::<usize>()
                + if self.chain.tensors() == 1 { self.self_links(charge) } else { 0 };
            let Some(rest) = room.checked_sub(parameters).filter(|_| weight >= least) else { break };
            room = rest;
            self.spectra[bond].entry(charge).or_default().push(weight);
            for bond in [self.chain.previous(bond), bond, self.chain.next(bond)] {
                self.candidates[bond] = self.best_state(bond);
            }
            states.push(state);
        }
        Widening(states)
    }

    /// The number of entries that join a state of this `charge` to itself, in a chain with a single tensor.
    fn self_links(&self, charge: Charge) -> usize {
        (0..self.chain.states()).filter(|&state| self.chain.charge_after(0, state, charge) == charge).count()
    }

    /// For each charge on `bond`, the weights of the states on the bond before it that lead there, once for each state
    /// of the site between them. The second map is the same for the bond after it.
    fn linked_weights(&self, bond: usize) -> [BTreeMap<Charge, Vec<f64>>; 2] {
        let chain = self.chain;
        let mut sides = [BTreeMap::<Charge, Vec<f64>>::new(), BTreeMap::new()];
        let previous = chain.previous(bond);
        for state in 0..chain.states() {
            for (&charge, weights) in &self.spectra[previous] {
                sides[0].entry(chain.charge_after(previous, state, charge)).or_default().extend(weights);
            }
            let step = chain.charge_after(bond, state, [0; 2]);
            for (charge, weights) in &self.spectra[chain.next(bond)] {
                sides[1].entry([charge[0] - step[0], charge[1] - step[1]]).or_default().extend(weights);
            }
        }
        sides
    }

    fn best_state(&self, bond: usize) -> Option<NewState> {
        let spectrum = &self.spectra[bond];
        let size: usize = spectrum.values().map(Vec::len).sum();
        if size >= self.max_bond || bond == 0 && !self.chain.is_ring {
            return None;
        }
        let mut sides = self.linked_weights(bond);
        let charges: BTreeSet<Charge> = sides[0].keys().copied().collect();
        let expected = |charge: Charge| {
            let weights = spectrum.get(&charge).map_or(&[][..], Vec::as_slice);
            let from_another_sector = |(other, weights): (&Charge, &Vec<f64>)| {
                let distance = (charge[0] - other[0]).abs() + (charge[1] - other[1]).abs();
                weights.iter().sum::<f64>() * DECAY_ON_A_BOND.powi(distance)
            };
            let mut weight = match weights.last() {
                Some(weakest) => DECAY_ON_A_BOND * weakest,
                None => spectrum.iter().map(from_another_sector).fold(0.0, f64::max),
            };
            // A sector cannot use more states than lead to it from either side.
            for side in &mut sides {
                let linked = side.get_mut(&charge)?;
                linked.sort_by(|a, b| b.total_cmp(a));
                weight = weight.min(DECAY_BETWEEN_BONDS * linked.get(weights.len())?);
            }
            Some(NewState { bond, charge, weight: weight.max(MIN_WEIGHT) })
        };
        heaviest(charges.into_iter().filter_map(expected))
    }
}

fn heaviest(states: impl Iterator<Item = NewState>) -> Option<NewState> {
    states.reduce(|best, next| if next.weight > best.weight { next } else { best })
}
