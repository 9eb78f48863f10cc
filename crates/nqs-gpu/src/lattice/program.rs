//! The encoding of an operator and of moves as two buffers, which `terms` and `moves` interpret.
//!
//! The integers begin with a header, and then give the address of each channel's record. After the channels come the
//! parts of the diagonal, as channels that change nothing. A list is its length followed by its entries.
//!
//! | record | integers |
//! |---|---|
//! | channel | the list of (mode, change), the list of (word, mask), the address of its reals, and the list of terms |
//! | term | the list of (mode, address of its factors among the reals) |
//! | moves | the list of (cumulative probability, kind, address of its data) |
//!
//! The reals of a channel are the size below which its element is zero, and then the complex coefficient of each term.

use std::collections::BTreeMap;
use std::ops::Range;

use nqs_core::internal::{MoveTable, SpaceTable, TableChannel, TableTerm, TermTable};

use super::shape::{self, Shape};
use crate::gpu::{Buffer, Gpu, LOOP_BUDGET};
use crate::random::threshold;

/// The places of the number of channels and of the address of the moves, and the length of the header.
pub(super) const CHANNELS: usize = 0;
pub(super) const MOVES: usize = 1;
pub(super) const HEADER: usize = 2;

/// The number of terms in one part of the diagonal.
const TERMS_PER_PART: usize = 256;

/// An element below this many rounding errors of its terms counts as zero.
const ROUNDING_ERRORS: f64 = 8.0;

/// An operator and some moves on a device.
pub(crate) struct Program {
    pub(crate) shape: Shape,
    pub(crate) integers: Buffer,
    pub(crate) reals: Buffer,
    pub(crate) channels: usize,
    /// The device has the operator A as (A − `constant`)/`scale`, so that f32 holds it in any units.
    pub(crate) constant: nqs_core::Complex,
    pub(crate) scale: f64,
    /// For each channel and each part of the diagonal, the loop iterations of its element, and its number of changes.
    costs: Vec<[usize; 2]>,
    /// The most loop iterations that one proposal takes, and the most modes that it changes.
    pub(crate) proposal_cost: [usize; 2],
}

impl Program {
    pub(crate) fn new(gpu: &Gpu, space: SpaceTable, table: &TermTable, moves: &[(f64, MoveTable)]) -> Self {
        let (constants, varying): (Vec<TableTerm>, Vec<TableTerm>) =
            table.diagonal.iter().cloned().partition(|term| term.factors.is_empty());
        let part = |terms: &[TableTerm]| TableChannel {
            changes: Vec::new(),
            string: Vec::new(),
            terms: terms.into(),
        };
        let diagonal: Vec<TableChannel> = varying.chunks(TERMS_PER_PART).map(part).collect();
        let channels = || table.channels.iter().chain(&diagonal);
        let coefficients =
            channels().flat_map(|channel| &channel.terms).map(|term| term.coefficient.l1_norm());
        // A power of two rounds no coefficient.
        let scale = coefficients.fold(f64::MIN_POSITIVE, f64::max).log2().round().exp2();
        let epsilon = if gpu.float.size() == 8 { f64::EPSILON } else { f32::EPSILON.into() };

        let mut encoder = Encoder {
            shape: Shape::of(space),
            integers: vec![0; HEADER + channels().count()],
            reals: table.elements.clone(),
        };
        encoder.integers[CHANNELS] = table.channels.len() as u32;
        let mut costs = Vec::new();
        for (index, channel) in channels().enumerate() {
            let start = encoder.integers.len();
            encoder.integers[HEADER + index] = start as u32;
            encoder.channel(channel, scale, epsilon);
            costs.push([encoder.integers.len() - start, channel.changes.len()]);
        }
        let proposal_cost = encoder.moves(moves, &costs[..table.channels.len()]);
        Self {
            shape: encoder.shape,
            integers: gpu.table(&encoder.integers),
            reals: gpu.upload_reals(&encoder.reals, gpu.float),
            channels: table.channels.len(),
            constant: constants.iter().map(|term| term.coefficient).sum(),
            scale,
            costs,
            proposal_cost,
        }
    }

    /// The indices of the parts of the diagonal.
    pub(crate) fn diagonal_parts(&self) -> Range<usize> {
        self.channels..self.costs.len()
    }

    /// Cuts the `channels` into at least one range, so that one launch can loop over each. A launch takes `setup_cost`
    /// loop iterations, and a channel those of its element plus the `extra_cost` for its number of changes.
    pub(crate) fn launches(
        &self,
        channels: Range<usize>,
        setup_cost: usize,
        extra_cost: impl Fn(usize) -> usize,
    ) -> Vec<Range<usize>> {
        let mut ranges = Vec::new();
        let mut start = channels.start;
        let mut iterations = 0;
        for channel in channels.clone() {
            let [of_element, changes] = self.costs[channel];
            let cost = of_element + extra_cost(changes);
            if setup_cost + iterations + cost > LOOP_BUDGET && channel > start {
                ranges.push(std::mem::replace(&mut start, channel)..channel);
                iterations = 0;
            }
            iterations += cost;
        }
        ranges.push(start..channels.end);
        ranges
    }
}

struct Encoder {
    shape: Shape,
    integers: Vec<u32>,
    reals: Vec<f64>,
}

impl Encoder {
    fn list<const N: usize>(&mut self, entries: impl IntoIterator<Item = [u32; N]>) {
        let entries: Vec<[u32; N]> = entries.into_iter().collect();
        self.integers.push(entries.len() as u32);
        self.integers.extend(entries.as_flattened());
    }

    fn channel(&mut self, channel: &TableChannel, scale: f64, epsilon: f64) {
        self.list(channel.changes.iter().map(|&(mode, change)| [mode as u32, change as u32]));
        let halves = |&(word, mask): &(usize, u64)| {
            [[2 * word as u32, mask as u32], [2 * word as u32 + 1, (mask >> 32) as u32]]
        };
        self.list(channel.string.iter().flat_map(halves).filter(|[_, mask]| *mask != 0));
        self.integers.extend([self.reals.len() as u32, channel.terms.len() as u32]);
        let coefficients = || channel.terms.iter().map(|term| term.coefficient / scale);
        let can_cancel = !channel.changes.is_empty() && channel.terms.len() > 1;
        let size: f64 = coefficients().map(|coefficient| coefficient.l1_norm()).sum();
        self.reals.push(if can_cancel { ROUNDING_ERRORS * epsilon * size } else { 0.0 });
        self.reals.extend(coefficients().flat_map(|coefficient| [coefficient.re, coefficient.im]));
        for term in &channel.terms {
            self.list(term.factors.iter().map(|&(mode, start)| [mode as u32, start as u32]));
        }
    }

    /// Encodes the `moves`, and returns [`Program::proposal_cost`]. Neighbouring units may take every branch together,
    /// so the iterations of all moves add up.
    fn moves(&mut self, moves: &[(f64, MoveTable)], channel_costs: &[[usize; 2]]) -> [usize; 2] {
        let mut entries = Vec::new();
        let mut cumulative = 0.0;
        let [mut iterations, mut changes] = [moves.len() + 1, 0];
        for (probability, table) in moves {
            let address = self.integers.len() as u32;
            let (kind, cost) = self.move_data(table, channel_costs);
            cumulative += probability;
            entries.push([threshold(cumulative), kind, address]);
            self.shape.moves |= 1 << kind;
            iterations += cost[0];
            changes = changes.max(cost[1]);
        }
        self.integers[MOVES] = self.integers.len() as u32;
        self.list(entries);
        [iterations, changes]
    }

    /// Encodes the data of one move, and returns its kind and its cost.
    fn move_data(&mut self, table: &MoveTable, channel_costs: &[[usize; 2]]) -> (u32, [usize; 2]) {
        let Shape { words, modes, sites, .. } = self.shape;
        let largest = |part: usize| channel_costs.iter().map(|cost| cost[part]).max().unwrap_or(0);
        match table {
            MoveTable::Flip => (shape::FLIP, [0, 1]),
            MoveTable::DoubleFlip => (shape::DOUBLE_FLIP, [0, 2]),
            MoveTable::Transfer => (shape::TRANSFER, [0, 2]),
            MoveTable::LevelStep => (shape::LEVEL_STEP, [0, 1]),
            MoveTable::Term => (shape::TERM, [2 * largest(0), largest(1)]),
            MoveTable::Hamiltonian => {
                let row: usize = channel_costs.iter().map(|cost| cost[0]).sum();
                (shape::HAMILTONIAN, [3 * row + largest(0), largest(1)])
            }
            MoveTable::Exchange(bonds) => {
                let mut groups = BTreeMap::<[u32; 3], u32>::new();
                for &[i, j] in bonds {
                    let key = [i / 32, j / 32, j.wrapping_sub(i) % 32].map(|entry| entry as u32);
                    *groups.entry(key).or_default() |= 1 << (i % 32);
                }
                let groups: Vec<shape::BondGroup> = groups
                    .iter()
                    .map(|(&[first, second, distance], &mask)| [first, second, distance, mask])
                    .collect();
                if self.shape.bond_groups() == 0 && (1..=shape::MAX_COMPILED_GROUPS).contains(&groups.len()) {
                    self.shape.bonds[..groups.len()].copy_from_slice(&groups);
                    return (shape::COMPILED_EXCHANGE, [0, 2]);
                }
                self.list(groups.iter().copied());
                (shape::EXCHANGE, [3 * groups.len() + 4, 2])
            }
            MoveTable::SiteSwap(bonds) => {
                self.list(bonds.iter().map(|bond| bond.map(|site| site as u32)));
                (shape::SITE_SWAP, [3, 2 * (modes / sites) as usize])
            }
            MoveTable::SetFlip { sets, extra_sets, chances, probability } => {
                let chances = if extra_sets.is_empty() { 0 } else { *chances };
                self.integers.extend([sets.len(), extra_sets.len(), chances].map(|count| count as u32));
                self.integers.push(threshold(*probability));
                for set in sets.iter().chain(extra_sets) {
                    let mut mask = vec![0; words];
                    set.iter().for_each(|site| mask[site / 32] ^= 1 << (site % 32));
                    self.integers.extend(mask);
                }
                let longest = |sets: &[Vec<usize>]| sets.iter().map(Vec::len).max().unwrap_or(0);
                (shape::SET_FLIP, [chances + 1, longest(sets) + chances * longest(extra_sets)])
            }
            MoveTable::Symmetry(elements) => {
                self.integers.push(elements.len() as u32);
                for element in elements {
                    self.integers.push(element.reverses_levels.into());
                    // A symmetry of spins does not know the second species of a space, and leaves it in place.
                    let image = |mode: usize| element.images.get(mode).copied().unwrap_or(mode) as u32;
                    self.integers.extend((0..modes as usize).map(image));
                }
                (shape::SYMMETRY, [modes as usize + 1, modes as usize])
            }
        }
    }
}
