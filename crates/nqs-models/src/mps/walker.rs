//! Amplitudes and derivatives of a matrix product state from its left and right environments.
//!
//! With L the product of the pieces left of a change and R that of the pieces right of it, ψ = tr L T R, where T is
//! the product on the changed pieces. L and R are extended only when a change needs them, and are kept until a move
//! alters them. The trace has one *branch* for each sector of the first bond, in which all products are single blocks.

use nqs_core::{Amplitude, Complex, Walker};

use super::kernel::{Matrix, append, contract, write_product};
use super::tables::{Links, Tables};
use crate::lanes::Lanes;
use crate::scalar::Scalar;

/// After about this many sites, the size of a product is checked, and is split off if it has left `USUAL_SIZES`.
const SITES_BETWEEN_CHECKS: usize = 32;
const USUAL_SIZES: std::ops::Range<f64> = 1e-12..1e12;

/// The unit of the derivatives is at least the largest scale of an environment times exp(−`MAX_LOG_RATIO`). Next to a
/// node they would overflow in units of ψ.
const MAX_LOG_RATIO: f64 = 100.0;

/// A product of matrices times exp(`log`). Its rows belong to the first bond of the chain.
#[derive(Clone, Default)]
struct Product {
    /// The sector of its columns, or `None` if it vanishes.
    sector: Option<usize>,
    rows: usize,
    columns: usize,
    lanes: Vec<Lanes>,
    log: f64,
}

impl Product {
    fn identity(sector: usize, size: usize) -> Self {
        let mut lanes = Vec::new();
        append(&mut lanes, [size; 2], |row, column| f64::from(u8::from(row == column)).into());
        Self { sector: Some(sector), rows: size, columns: size, lanes, log: 0.0 }
    }

    #[inline(always)]
    fn matrix(&self) -> Matrix<'_> {
        Matrix { rows: self.rows, columns: self.columns, lanes: &self.lanes }
    }

    /// Becomes the `shorter` product times the matrix that the `links` of this `piece` have for this `code`.
    #[inline(always)]
    fn extend(&mut self, shorter: &Self, tables: &Tables, piece: usize, links: &Links, code: usize) {
        self.sector = None;
        let Some((link, matrix)) = shorter.sector.and_then(|sector| links.get(sector, code)) else { return };
        write_product::<false>(tables.arch, shorter.matrix(), matrix, &mut self.lanes);
        self.sector = Some(link.sector.into());
        self.rows = shorter.rows;
        self.columns = matrix.columns;
        self.log = shorter.log;
        if (piece + 1) * tables.piece_length % SITES_BETWEEN_CHECKS < tables.piece_length {
            self.split_off_size();
        }
    }

    fn split_off_size(&mut self) {
        let used = self.rows * self.matrix().stride();
        let size = Lanes::sum_of_sizes(&self.lanes[..used]);
        if size < f64::MIN_POSITIVE {
            self.sector = None;
        } else if size.is_finite() && !USUAL_SIZES.contains(&size) {
            self.lanes[..used].iter_mut().for_each(|lanes| lanes.scale(size.recip()));
            self.log += size.ln();
        }
    }
}

struct Branch {
    sign: f64,
    /// The product of the pieces before each piece.
    left: Vec<Product>,
    /// The transposed product of the pieces from each piece on.
    right: Vec<Product>,
    /// For each piece, the matrix E = (R L)ᵀ of all the others, so that ψ = Σ Eᵢⱼ Tᵢⱼ.
    environments: Vec<Vec<Lanes>>,
    /// The `revision` of the walker at which each environment was computed.
    revisions: Vec<u64>,
}

impl Branch {
    /// The block T that this `code` selects on `piece`, with its environment E and the logarithm of E's scale.
    /// It is `None` if T does not join the sectors of the pieces around it. The last value is T's first parameter.
    #[inline(always)]
    fn environment<'a>(
        &'a mut self,
        tables: &'a Tables,
        piece: usize,
        code: usize,
        revision: u64,
    ) -> Option<([Matrix<'a>; 2], f64, usize)> {
        let (left, right) = (&self.left[piece], &self.right[piece + 1]);
        let (link, block) = tables.rightwards(piece).get(left.sector?, code)?;
        if right.sector? != usize::from(link.sector) {
            return None;
        }
        if std::mem::replace(&mut self.revisions[piece], revision) != revision {
            write_product::<true>(tables.arch, left.matrix(), right.matrix(), &mut self.environments[piece]);
        }
        let environment = Matrix { lanes: &self.environments[piece], ..block };
        Some(([block, environment], left.log + right.log, link.offset as usize))
    }
}

pub(super) struct MpsWalker<'a> {
    tables: &'a Tables,
    x: Vec<u64>,
    /// The code of each piece in x, and in the configuration that was last looked at.
    codes: Vec<usize>,
    trial_codes: Vec<usize>,
    /// The first and the last piece in which those differ.
    changed: Option<[usize; 2]>,
    /// The fermion sign and the amplitude of x, and of the configuration that was last looked at.
    present: (f64, Amplitude),
    trial: (f64, Amplitude),
    branches: Vec<Branch>,
    /// The left products are valid up to this index, and the right products from this index on.
    last_left: usize,
    first_right: usize,
    /// Counts the changes of x, from 1.
    revision: u64,
    scratch: [Product; 2],
    /// The configuration between x and the one that is looked at, while the fermion sign is updated.
    between: Vec<u64>,
}

impl<'a> MpsWalker<'a> {
    pub(super) fn new(tables: &'a Tables) -> Self {
        let pieces = tables.piece_count();
        let chain = &tables.layout.chain;
        let branches = tables.layout.bonds[0].iter().enumerate().map(|(index, sector)| {
            let mut left = vec![Product::default(); pieces + 1];
            let mut right = left.clone();
            left[0] = Product::identity(index, sector.size);
            right[pieces] = left[0].clone();
            let sign = chain.boundary_sign(sector.charge);
            Branch { sign, left, right, environments: vec![Vec::new(); pieces], revisions: vec![0; pieces] }
        });
        let nowhere = (1.0, Amplitude::from_factor(Complex::ZERO));
        Self {
            tables,
            x: vec![0; chain.words],
            codes: vec![0; pieces],
            trial_codes: vec![0; pieces],
            changed: None,
            present: nowhere,
            trial: nowhere,
            branches: branches.collect(),
            last_left: 0,
            first_right: pieces,
            revision: 1,
            scratch: Default::default(),
            between: vec![0; chain.words],
        }
    }

    /// ψ(`x`), whose factor has the modulus 1 away from nodes. Unless `derivatives` is empty, ∂ψ/exp(log) is added
    /// to the entry of each parameter, for which each site must be a piece.
    pub(super) fn evaluate<T: Scalar>(&mut self, x: &[u64], derivatives: &mut [T]) -> Amplitude {
        let amplitude = self.place_at(x);
        let modulus = amplitude.factor.norm();
        let own_log = amplitude.log.re + modulus.ln();
        let mut log = own_log;
        if !derivatives.is_empty() {
            self.extend_products([self.tables.piece_count() - 1, 0]);
            log = log.max(self.largest_environment_log() - if modulus > 0.0 { MAX_LOG_RATIO } else { 0.0 });
        }
        if log == f64::NEG_INFINITY {
            return Amplitude::from_factor(Complex::ZERO);
        }
        if !derivatives.is_empty() {
            self.add_derivatives(log, derivatives);
        }
        let phase = if modulus > 0.0 { amplitude.factor.unscale(modulus) } else { amplitude.factor };
        Amplitude { factor: phase * (own_log - log).exp(), log: log.into() }
    }

    /// The logarithm of the largest scale of any environment. All products must be valid.
    fn largest_environment_log(&self) -> f64 {
        let pairs = self.branches.iter().flat_map(|branch| branch.left.iter().zip(&branch.right[1..]));
        let present = pairs.filter(|(left, right)| left.sector.and(right.sector).is_some());
        present.map(|(left, right)| left.log + right.log).fold(f64::NEG_INFINITY, f64::max)
    }

    /// Makes `x` the current configuration, and returns ψ(x).
    fn place_at(&mut self, x: &[u64]) -> Amplitude {
        self.compare(x);
        let last = self.tables.piece_count() - 1;
        self.changed = Some([0, last]);
        self.move_to(x);
        self.present.1 = self.trace([last; 2]);
        self.trial = self.present;
        self.present.1
    }

    fn add_derivatives<T: Scalar>(&mut self, log: f64, derivatives: &mut [T]) {
        let usual_scale = (-log).exp();
        for branch in &mut self.branches {
            let sign = branch.sign * self.present.0;
            for (piece, &code) in self.codes.iter().enumerate() {
                let Some(([_, environment], own_log, offset)) =
                    branch.environment(self.tables, piece, code, self.revision)
                else {
                    continue;
                };
                let scale = sign * if own_log == 0.0 { usual_scale } else { (own_log - log).exp() };
                let rows = derivatives[offset..].chunks_mut(environment.columns).take(environment.rows);
                for (row, entries) in rows.enumerate() {
                    for (column, entry) in entries.iter_mut().enumerate() {
                        *entry += T::of(environment.get(row, column) * scale);
                    }
                }
            }
        }
    }

    /// Finds the codes, the changed pieces and the fermion sign of `y`.
    #[inline]
    fn compare(&mut self, y: &[u64]) {
        let layout = &self.tables.layout;
        let chain = &layout.chain;
        if let Some([first, last]) = self.changed.take() {
            (first..=last).for_each(|piece| self.trial_codes[piece] = self.codes[piece]);
        }
        self.trial = self.present;
        if chain.has_signs {
            self.between.copy_from_slice(&self.x);
        }
        let mode_shift = chain.bits_per_mode.trailing_zeros();
        for (word, (old, new)) in self.x.iter().zip(y).enumerate() {
            let mut differing = old ^ new;
            while differing != 0 {
                let mode = (64 * word + differing.trailing_zeros() as usize) >> mode_shift;
                let mode_bits = ((1 << chain.bits_per_mode) - 1) << ((mode << mode_shift) % 64);
                differing &= !mode_bits;
                let [piece, digit] = self.tables.digits[mode];
                self.trial_codes[piece] += digit * chain.level(y, mode);
                self.trial_codes[piece] -= digit * chain.level(&self.x, mode);
                let [first, last] = self.changed.unwrap_or([piece; 2]);
                self.changed = Some([first.min(piece), last.max(piece)]);
                if chain.has_signs {
                    let masks = self.between.iter().zip(&layout.exchange_masks[mode * chain.words..]);
                    let exchanges =
                        masks.fold(0, |all, (occupied, mask)| all ^ (occupied & mask)).count_ones();
                    self.trial.0 *= if exchanges % 2 == 0 { 1.0 } else { -1.0 };
                    self.between[word] ^= mode_bits;
                }
            }
        }
    }

    /// Makes `y`, which was last compared, the current configuration.
    #[inline]
    fn move_to(&mut self, y: &[u64]) {
        let Some([first, last]) = self.changed.take() else { return };
        (first..=last).for_each(|piece| self.codes[piece] = self.trial_codes[piece]);
        self.x.copy_from_slice(y);
        self.present = self.trial;
        self.last_left = self.last_left.min(first);
        self.first_right = self.first_right.max(last + 1);
        self.revision += 1;
    }

    /// Makes the products left of the piece `first` and right of the piece `last` valid.
    #[inline]
    fn extend_products(&mut self, [first, last]: [usize; 2]) {
        let tables = self.tables;
        for branch in &mut self.branches {
            for piece in self.last_left..first {
                let (shorter, longer) = branch.left.split_at_mut(piece + 1);
                longer[0].extend(&shorter[piece], tables, piece, tables.rightwards(piece), self.codes[piece]);
            }
            for piece in (last + 1..self.first_right).rev() {
                let (longer, shorter) = branch.right.split_at_mut(piece + 1);
                longer[piece].extend(&shorter[0], tables, piece, tables.leftwards(piece), self.codes[piece]);
            }
        }
        self.last_left = self.last_left.max(first);
        self.first_right = self.first_right.min(last + 1);
    }

    /// ψ of the trial codes, which differ from those of x at most on the pieces from `first` to `last`.
    #[inline]
    fn trace(&mut self, [first, last]: [usize; 2]) -> Amplitude {
        self.extend_products([first, last]);
        let tables = self.tables;
        let mut sum = Amplitude::from_factor(Complex::ZERO);
        for branch in &mut self.branches {
            let sign = branch.sign * self.trial.0;
            let ([a, b], log) = if first == last {
                let Some((matrices, log, _)) =
                    branch.environment(tables, first, self.trial_codes[first], self.revision)
                else {
                    continue;
                };
                (matrices, log)
            } else {
                // The sectors alone show whether the branch vanishes, which saves its products.
                let mut sectors =
                    (first..=last).map(|piece| (tables.rightwards(piece), self.trial_codes[piece]));
                let end = branch.left[first].sector.and_then(|sector| {
                    sectors.try_fold(sector, |sector, (links, code)| {
                        Some(links.get(sector, code)?.0.sector.into())
                    })
                });
                let right = &branch.right[last + 1];
                if end.is_none() || end != right.sector {
                    continue;
                }
                let [product, next] = &mut self.scratch;
                product.extend(
                    &branch.left[first],
                    tables,
                    first,
                    tables.rightwards(first),
                    self.trial_codes[first],
                );
                for piece in first + 1..=last {
                    next.extend(product, tables, piece, tables.rightwards(piece), self.trial_codes[piece]);
                    std::mem::swap(product, next);
                }
                if product.sector.is_none() {
                    continue;
                }
                ([product.matrix(), right.matrix()], product.log + right.log)
            };
            let term = Amplitude { factor: sign * contract(tables.arch, a, b), log: log.into() };
            let unit = if term.log == sum.log { sum.log } else { Amplitude::common_unit(&[sum, term]) };
            sum = Amplitude { factor: sum.in_units_of(unit) + term.in_units_of(unit), log: unit };
        }
        sum
    }
}

impl Walker for MpsWalker<'_> {
    fn reset(&mut self, x: &[u64]) {
        self.place_at(x);
    }

    fn amplitude(&mut self, y: &[u64]) -> Amplitude {
        self.compare(y);
        if let Some(changed) = self.changed {
            self.trial.1 = self.trace(changed);
        }
        self.trial.1
    }

    fn propose(&mut self, y: &[u64]) -> f64 {
        self.amplitude(y).probability_ratio(self.present.1)
    }

    fn accept(&mut self, y: &[u64]) {
        self.move_to(y);
    }

    fn follow(&mut self, y: &[u64]) {
        self.move_to(y);
    }
}
