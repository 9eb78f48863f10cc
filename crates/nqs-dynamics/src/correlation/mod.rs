//! The correlations ⟨Aᵢ†Aⱼ⟩ of an operator Aᵢ that is placed all over a lattice.
//!
//! The pairs i ≤ j are merged into *classes*, such as all pairs with one separation. Each block of samples gives a sum
//! for each class, and a structure factor or an average by distance is a linear combination of those sums.

mod diagonal;
mod operators;
mod sums;

use nqs_core::{Complex, Configurations, Result};
use nqs_sampling::internal::{LabelledRow, MOST_BLOCKS, Resampled};
use nqs_sampling::{Ensemble, Evaluator};
use rayon::prelude::*;

pub use self::operators::PairOperators;
use self::sums::{Layout, Sums};

/// A full sum or a state vector is cut into pieces of this many configurations.
const PIECE: usize = 4096;

/// A sample measures the pairs of about this many reference operators with all others. The references take turns, so
/// the estimate is unbiased for any state, and a sample costs O(n) amplitudes and not O(n²).
const REFERENCES: usize = 8;

/// The local estimators that are held at once have about this many entries.
const ENTRIES_AT_ONCE: usize = 1 << 20;

/// About how much memory the operator of one pair takes.
const BYTES_OF_A_PRODUCT: usize = 1500;

/// For each class, the sum of (2 − δᵢⱼ) ⟨Aᵢ†Aⱼ⟩ over its pairs i ≤ j, with the jackknife replicas of that.
pub struct ClassMeans {
    /// For each class, the mean and then its replicas.
    values: Vec<Vec<Complex>>,
}

impl ClassMeans {
    /// This many `columns`, each of which is Re Σ w · mean over the classes and `weights` w that it lists.
    pub fn combine(
        &self,
        columns: usize,
        weights: impl Fn(usize) -> Vec<(usize, Complex)> + Sync,
    ) -> Vec<Resampled> {
        let column = |column: usize| {
            let mut values = vec![0.0; self.values[0].len()];
            let mut scale = 0.0;
            for (class, weight) in weights(column) {
                let means = &self.values[class];
                scale += (weight * means[0]).l1_norm();
                values.iter_mut().zip(means).for_each(|(value, mean)| *value += (weight * mean).re);
            }
            Resampled::new(values.remove(0), values, scale)
        };
        (0..columns).into_par_iter().map(column).collect()
    }

    /// (1/`count`) Σ exp(iq·d) · mean over the classes with their `separations` d, for each of the `momenta` q.
    pub fn fourier_transform(
        &self,
        momenta: &[[f64; 3]],
        separations: &[[f64; 3]],
        count: usize,
    ) -> Vec<Resampled> {
        self.combine(momenta.len(), |column| {
            let phase = |d: &[f64; 3]| d.iter().zip(momenta[column]).map(|(d, q)| d * q).sum();
            separations.iter().map(|d| Complex::cis(phase(d)) / count as f64).enumerate().collect()
        })
    }
}

impl PairOperators {
    /// The means on an `ensemble` of the state that `evaluator` holds.
    ///
    /// # Errors
    ///
    /// If an amplitude is not finite.
    pub fn estimate(&self, ensemble: &Ensemble, evaluator: &mut Evaluator) -> Result<ClassMeans> {
        evaluator.state().space().check_same(self.space(), "a correlation function")?;
        let rows = ensemble.configurations();
        let blocks = ensemble.blocks();
        let layout = Layout::new(self, self.turns(ensemble));
        let sample = |(index, (row, share)): (usize, (usize, f64))| {
            let block = blocks.map_or(index / PIECE, |blocks| blocks.of(index));
            Sample { row, turn: index % layout.turns, block, share }
        };
        let mut samples: Vec<Sample> = match blocks {
            Some(_) => ensemble.shares().enumerate().map(sample).collect(),
            None => (0..rows.len()).map(|row| (row, 1.0)).enumerate().map(sample).collect(),
        };
        let layout = layout.for_samples(samples.len());
        let count = blocks.map_or(rows.len().div_ceil(PIECE), |blocks| blocks.count());
        samples.sort_by_key(|sample| (sample.row, sample.turn, sample.block));
        samples.dedup_by(|later, first| {
            let is_same = (later.row, later.turn, later.block) == (first.row, first.turn, first.block);
            first.share += if is_same { later.share } else { 0.0 };
            is_same
        });

        let sums = if self.is_diagonal() {
            let mut members = vec![Vec::new(); count];
            for &Sample { row, block, share, .. } in &samples {
                members[block].push((&rows[row], share * ensemble.amplitudes()[row].norm_sqr()));
            }
            members.par_iter().map(|members| diagonal::sums(self, &layout, members)).collect()
        } else {
            self.sums_of_local_estimators(&layout, &samples, count, ensemble, evaluator)?
        };
        Ok(self.means(&layout, &sums, blocks.is_some()))
    }

    /// The means in the normalised state with these `amplitudes` on the basis of the operators' space.
    ///
    /// # Errors
    ///
    /// If that space has no basis of this dimension.
    pub fn exact(&self, amplitudes: &[Complex]) -> Result<ClassMeans> {
        let space = self.space();
        let basis = space.basis_within(amplitudes.len(), "this state vector")?;
        let layout = Layout::new(self, 1);
        let of_piece = |(piece, values): (usize, &[Complex])| {
            let mut members = Configurations::zeroed(space.words(), values.len());
            (0..values.len())
                .for_each(|index| basis.write_member(piece * PIECE + index, &mut members[index]));
            if self.is_diagonal() {
                let weights = values.iter().map(Complex::norm_sqr);
                return diagonal::sums(self, &layout, &Vec::from_iter(members.iter().zip(weights)));
            }
            let mut sums = layout.zeros();
            let mut row = LabelledRow::new(space.words());
            for (x, value) in members.iter().zip(values).filter(|(_, value)| **value != Complex::ZERO) {
                row.clear();
                layout.write_row(self, 0, x, &mut row);
                let neighbours = row.neighbours().map(|y| value.conj() * amplitudes[basis.index_of(y)]);
                row.act(value.norm_sqr().into(), neighbours, &mut sums.values);
                sums.weights[0] += value.norm_sqr();
            }
            sums
        };
        let sums: Vec<Sums> = amplitudes.par_chunks(PIECE).enumerate().map(of_piece).collect();
        Ok(self.means(&layout, &sums, false))
    }

    /// About how many amplitudes the local estimators of one sample need.
    pub fn neighbours(&self) -> usize {
        let share = (2.0 * REFERENCES as f64 / self.count() as f64).min(1.0);
        (share * self.channels() as f64) as usize
    }

    /// About how much memory it holds while it is measured, in bytes.
    pub fn bytes(&self) -> f64 {
        let gram =
            if self.is_diagonal() { 8 * self.count().pow(2) * rayon::current_num_threads() } else { 0 };
        let sums = 3 * 16 * MOST_BLOCKS * Layout::new(self, 1).labels();
        (4 * self.classes.len() + BYTES_OF_A_PRODUCT * self.products.len() + gram + sums) as f64
    }

    /// The number of groups of reference operators that take turns. With 1, every sample measures every pair.
    fn turns(&self, ensemble: &Ensemble) -> usize {
        let Some((samples, blocks)) = ensemble.samples().zip(ensemble.blocks()) else { return 1 };
        // Each block must see every group, or the jackknife would take differences between sites for noise.
        let turns = self.count().div_ceil(REFERENCES).min(samples / blocks.count() / 2);
        // Equal samples share their work only if they measure the same pairs, and all pairs cost half of all turns.
        let is_cheaper = ensemble.configurations().len() * turns > 2 * samples;
        if is_cheaper && !self.is_diagonal() { turns } else { 1 }
    }

    /// The sums of `count` blocks, from `samples` that are sorted by row and turn.
    fn sums_of_local_estimators(
        &self,
        layout: &Layout,
        samples: &[Sample],
        count: usize,
        ensemble: &Ensemble,
        evaluator: &mut Evaluator,
    ) -> Result<Vec<Sums>> {
        let mut sums = vec![layout.zeros(); count];
        let groups: Vec<&[Sample]> = samples.chunk_by(|a, b| (a.row, a.turn) == (b.row, b.turn)).collect();
        let labels = layout.labels();
        for groups in groups.chunks((ENTRIES_AT_ONCE / labels.max(self.neighbours())).max(16)) {
            let rows: Vec<usize> = groups.iter().map(|group| group[0].row).collect();
            let actions = ensemble.apply_labelled(&rows, labels, evaluator, |index, x, row| {
                layout.write_row(self, groups[index][0].turn, x, row);
            })?;
            for (group, action) in groups.iter().zip(&actions) {
                for &Sample { row, turn, block, share } in *group {
                    let amplitude = ensemble.amplitudes()[row];
                    layout.add(&mut sums[block], turn, share * amplitude.conj(), action);
                    sums[block].weights[turn] += share * amplitude.norm_sqr();
                }
            }
        }
        Ok(sums)
    }

    /// The means from the `sums` of all blocks, and also those without each block if it `has_replicas`.
    fn means(&self, layout: &Layout, sums: &[Sums], has_replicas: bool) -> ClassMeans {
        let total = sums.iter().fold(layout.zeros(), |total, block| total.plus(1.0, block));
        let without = |block: Option<&Sums>| {
            let rest = block.map(|block| total.clone().plus(-1.0, block)).filter(Sums::has_weight);
            layout.means(self, rest.as_ref().unwrap_or(&total))
        };
        let left_out: Vec<_> =
            [None].into_iter().chain(sums.iter().filter(|_| has_replicas).map(Some)).collect();
        let means: Vec<Vec<Complex>> = left_out.into_par_iter().map(without).collect();
        let of_class = |class: usize| means.iter().map(|means| means[class]).collect();
        ClassMeans { values: (0..means[0].len()).map(of_class).collect() }
    }
}

/// The samples of one block that fall on one row of an ensemble, and measure the same pairs.
#[derive(Clone, Copy)]
struct Sample {
    row: usize,
    turn: usize,
    block: usize,
    /// Their share of the row's weight.
    share: f64,
}
