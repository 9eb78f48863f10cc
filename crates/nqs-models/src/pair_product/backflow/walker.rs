//! Fast updates for a pair product with a local backflow.
//!
//! With A = η₀ M η₁ᵀ at its position, a walker keeps the matrix
//!
//! ```text
//! G = [ M η₁ᵀ A⁻¹    M − M η₁ᵀ A⁻¹ η₀ M ]
//!     [ −A⁻¹         A⁻¹ η₀ M           ]
//! ```
//!
//! A move replaces a few rows of η₀ and of η₁. Let L combine the upper rows of G as the new rows of η₀ do, and pick the
//! lower rows that belong to the replaced rows of η₁. Let R do the same with the columns, for the other matrix. Then the
//! determinant changes by the factor det Q, with Q = L G R, and G by a term of the same low rank.
//!
//! For a state in the plane, η₁ never changes, so only the upper left block is kept.

use nqs_core::{Amplitude, Complex, Walker, spin};

use super::mixing::{HostState, Matrices, Mixing};
use crate::FastPath;
use crate::determinant::{determinant, regular_inverse};
use crate::fused::vectorized;
use crate::scalar::{Scalar, add_matrix_product, add_row, transposed};

/// A walker recomputes G after this many accepted moves, so that rounding errors do not accumulate.
const REFRESH_INTERVAL: usize = 128;

/// It also does so once the values of ln |ψ| since then span more than this, which would lose digits.
const LARGEST_CHANGE: f64 = 9.0;

/// A step that changes more modes than this is computed from the start. Its Q would be large and badly conditioned.
const LONGEST_STEP: u32 = 8;

impl<T: Scalar> FastPath for HostState<T> {
    fn walker(&self) -> Box<dyn Walker + '_> {
        let zero = Amplitude::from_factor(Complex::ZERO);
        let pairing = &self.pairing;
        Box::new(BackflowWalker {
            state: self,
            position: Vec::new(),
            matrix: Vec::new(),
            width: pairing.size() + if pairing.is_in_plane() { 0 } else { pairing.shape()[1] },
            slots: pairing.shape().map(|length| vec![0; length]),
            affected: vec![0; pairing.pattern().sites.div_ceil(64)],
            affected_sites: Vec::new(),
            new_rows: Default::default(),
            old_slots: Default::default(),
            minor: Vec::new(),
            columns: Vec::new(),
            row: Vec::new(),
            here: zero,
            there: zero,
            moves: 0,
            range: [0.0; 2],
        })
    }
}

struct BackflowWalker<'a, T> {
    state: &'a HostState<T>,
    position: Vec<u64>,
    /// G, row by row. It is empty near a node, where every amplitude is computed from the start.
    matrix: Vec<T>,
    width: usize,
    /// For each occupied row and column of M, its *slot*, which is the row of η that G has for it.
    slots: [Vec<usize>; 2],
    /// The sites whose windows differ between the position and the last evaluated configuration, as a bit set and as a list.
    affected: Vec<u64>,
    affected_sites: Vec<usize>,
    /// The rows of η₀ and of η₁ on those sites in that configuration, and the slots of the rows that they replace.
    new_rows: [Mixing<T>; 2],
    old_slots: [Vec<usize>; 2],
    /// Q, and scratch space for building it.
    minor: Vec<T>,
    columns: Vec<usize>,
    row: Vec<T>,
    here: Amplitude,
    there: Amplitude,
    moves: usize,
    /// The lowest and the highest ln |ψ| since G was recomputed.
    range: [f64; 2],
}

#[inline(always)]
fn combination<T: Scalar>(row: &[(usize, T)], entry: impl Fn(usize) -> T) -> T {
    row.iter().fold(T::default(), |sum, &(site, eta)| sum + eta * entry(site))
}

impl<T: Scalar> BackflowWalker<'_, T> {
    /// Whether G gives the amplitude of `y`.
    #[inline(always)]
    fn can_update_to(&self, y: &[u64]) -> bool {
        let changed_modes: u32 = self.position.iter().zip(y).map(|(a, b)| (a ^ b).count_ones()).sum();
        !self.matrix.is_empty() && changed_modes <= LONGEST_STEP
    }

    /// Finds the rows that differ in `y`, and returns the sign that sorts them into the others.
    #[inline(always)]
    fn find_changes(&mut self, y: &[u64]) -> f64 {
        let HostState { pairing, windows, .. } = self.state;
        let sites = pairing.pattern().sites;
        self.affected.fill(0);
        spin::for_each_difference(&self.position, y, |mode| {
            for site in windows.window(if mode < sites { mode } else { mode - sites }) {
                self.affected[site / 64] |= 1 << (site % 64);
            }
        });
        self.affected_sites.clear();
        spin::for_each_up(&self.affected, |site| self.affected_sites.push(site));
        // Both lists are equally long, so the affected particles add the same number to both counts.
        let mut passed = 0;
        self.new_rows.iter_mut().for_each(Mixing::clear);
        self.old_slots.iter_mut().for_each(Vec::clear);
        for species in 0..2 {
            let [side, first] = pairing.place_of(species);
            for site in self.affected_sites.iter().copied() {
                let mode = species * sites + site;
                if spin::is_up(&self.position, mode) {
                    self.old_slots[side].push(self.slots[side][first + site]);
                    passed += spin::count_up_below(&self.position, mode);
                }
                if spin::is_up(y, mode) {
                    self.new_rows[side].push(y, species, site, self.state);
                    passed += spin::count_up_below(y, mode);
                }
            }
        }
        if passed.is_multiple_of(2) { 1.0 } else { -1.0 }
    }

    /// Writes Q to `minor`, and returns its size.
    #[inline(always)]
    fn write_minor(&mut self) -> usize {
        let Self {
            matrix,
            width,
            new_rows: [of_rows, of_columns],
            old_slots: [row_slots, column_slots],
            minor,
            columns,
            row,
            ..
        } = self;
        let pairing = &self.state.pairing;
        // Only these columns of L G are needed.
        columns.clone_from(row_slots);
        columns.extend(of_columns.entries().iter().map(|(site, _)| pairing.size() + site));
        minor.clear();
        let lower = column_slots.iter().map(|slot| [(pairing.shape()[0] + slot, T::from(1.0))]);
        let mut push_row = |terms: &[(usize, T)]| {
            row.clear();
            row.resize(columns.len(), T::default());
            for &(source, eta) in terms {
                let source = &matrix[source * *width..][..*width];
                row.iter_mut().zip(&*columns).for_each(|(sum, &column)| *sum += eta * source[column]);
            }
            let (left, mut right) = row.split_at(row_slots.len());
            minor.extend_from_slice(left);
            for terms in of_columns.rows() {
                minor.push(
                    terms.iter().zip(right).fold(T::default(), |sum, ((_, eta), entry)| sum + *eta * *entry),
                );
                right = &right[terms.len()..];
            }
        };
        for terms in of_rows.rows() {
            push_row(terms);
        }
        for terms in lower {
            push_row(&terms);
        }
        row_slots.len() + column_slots.len()
    }

    /// Updates G for the changes that were last found, and returns whether that was possible.
    #[inline(always)]
    fn update(&mut self) -> bool {
        let rank = self.write_minor();
        let Some((_, inverse)) = regular_inverse(&self.minor, rank) else { return false };
        let Self {
            matrix, width, new_rows: [of_rows, of_columns], old_slots: [row_slots, column_slots], ..
        } = self;
        let pairing = &self.state.pairing;
        let [first_lower_row, first_right_column] = [pairing.shape()[0], pairing.size()];

        // G ← G − (G R − 1₁) Q⁻¹ (L G − 1₀), where 1₀ and 1₁ are 1 at the slots that are replaced.
        let mut rows = of_rows.times(matrix, *width);
        row_slots.iter().enumerate().for_each(|(index, slot)| rows[index * *width + slot] += T::from(-1.0));
        column_slots
            .iter()
            .for_each(|slot| rows.extend_from_slice(&matrix[(first_lower_row + slot) * *width..][..*width]));
        let mut solved = vec![T::default(); rows.len()];
        add_matrix_product(&mut solved, -1.0, [&inverse, &rows], rank);
        let mut columns = Vec::with_capacity(matrix.len() / *width * rank);
        for row in matrix.chunks_exact(*width) {
            columns.extend(row_slots.iter().map(|&slot| row[slot]));
            columns
                .extend(of_columns.rows().map(|eta| combination(eta, |site| row[first_right_column + site])));
        }
        for (index, slot) in (row_slots.len()..).zip(&*column_slots) {
            columns[(first_lower_row + slot) * rank + index] += T::from(-1.0);
        }
        add_matrix_product(matrix, 1.0, [&columns, &solved], rank);
        for ((slots, new_rows), old_slots) in self.slots.iter_mut().zip(&self.new_rows).zip(&self.old_slots) {
            new_rows.sites.iter().zip(old_slots).for_each(|(&site, &slot)| slots[site] = slot);
        }
        true
    }

    #[inline(always)]
    fn recompute(&mut self) {
        let pairing = &self.state.pairing;
        let size = pairing.size();
        let [rows, columns] = pairing.shape();
        let Matrices { mixings, orbitals: [left, right], mut matrix } = self.state.matrices(&self.position);
        self.matrix.clear();
        let Some((amplitude, inverse)) = regular_inverse(&matrix, size) else {
            return self.here = determinant(&mut matrix, size);
        };
        self.here = amplitude;
        for (slots, mixing) in self.slots.iter_mut().zip(&mixings) {
            mixing.sites.iter().enumerate().for_each(|(slot, &site)| slots[site] = slot);
        }
        let mut upper_left = vec![T::default(); rows * size];
        add_matrix_product(&mut upper_left, 1.0, [&left, &inverse], size);
        if pairing.is_in_plane() {
            return self.matrix = upper_left;
        }
        let right = transposed(&right, size);
        let mut upper_right = self.state.unmixed[0].clone();
        add_matrix_product(&mut upper_right, -1.0, [&upper_left, &right], size);
        let mut lower_left = vec![T::default(); size * size];
        add_row(&mut lower_left, T::from(-1.0), &inverse);
        let mut lower_right = vec![T::default(); size * columns];
        add_matrix_product(&mut lower_right, 1.0, [&inverse, &right], size);
        for [left, right] in [[upper_left, upper_right], [lower_left, lower_right]] {
            for (left, right) in left.chunks_exact(size).zip(right.chunks_exact(columns)) {
                self.matrix.extend_from_slice(left);
                self.matrix.extend_from_slice(right);
            }
        }
    }
}

impl<T: Scalar> Walker for BackflowWalker<'_, T> {
    fn reset(&mut self, x: &[u64]) {
        x.clone_into(&mut self.position);
        self.moves = 0;
        vectorized(
            #[inline(always)]
            || self.recompute(),
        );
        self.range = [self.here.log_probability() / 2.0; 2];
    }

    fn amplitude(&mut self, y: &[u64]) -> Amplitude {
        self.there = vectorized(
            #[inline(always)]
            || {
                if !self.can_update_to(y) {
                    return determinant(&mut self.state.matrices(y).matrix, self.state.pairing.size());
                }
                let sign = Amplitude::from_factor(self.find_changes(y).into());
                let size = self.write_minor();
                self.here * sign * determinant(&mut self.minor, size)
            },
        );
        self.there
    }

    fn propose(&mut self, y: &[u64]) -> f64 {
        self.amplitude(y).probability_ratio(self.here)
    }

    fn accept(&mut self, y: &[u64]) {
        self.moves += 1;
        let height = self.there.log_probability() / 2.0;
        self.range = [self.range[0].min(height), self.range[1].max(height)];
        let can_update = self.can_update_to(y)
            && self.moves < REFRESH_INTERVAL
            && self.range[1] - self.range[0] < LARGEST_CHANGE;
        let is_updated = can_update
            && vectorized(
                #[inline(always)]
                || self.update(),
            );
        if is_updated {
            self.position.copy_from_slice(y);
            self.here = self.there;
        } else {
            self.reset(y);
        }
    }

    fn follow(&mut self, y: &[u64]) {
        self.accept(y);
    }
}
