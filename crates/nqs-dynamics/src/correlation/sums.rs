//! The sums that a block of samples contributes to a correlation function, and the means that follow from them.

use nqs_core::{Complex, Row};
use nqs_sampling::internal::LabelledRow;

use super::operators::PairOperators;

/// The weighted sums over some samples.
#[derive(Clone)]
pub(super) struct Sums {
    /// The sum for each class of pairs. For a connected correlation, each turn's sums of the Aᵢ follow.
    pub(super) values: Vec<Complex>,
    /// The weight of each turn's samples.
    pub(super) weights: Vec<f64>,
}

impl Sums {
    pub(super) fn plus(mut self, factor: f64, other: &Self) -> Self {
        self.values.iter_mut().zip(&other.values).for_each(|(sum, value)| *sum += factor * value);
        self.weights.iter_mut().zip(&other.weights).for_each(|(sum, weight)| *sum += factor * weight);
        self
    }

    pub(super) fn has_weight(&self) -> bool {
        self.weights.iter().sum::<f64>() > 1e-12
    }
}

/// Which pairs a sample measures, and where its results go.
///
/// Sample s has the turn s mod `turns`. In turn k it measures the pairs of each reference i ≡ k with every j.
pub(super) struct Layout {
    pub(super) classes: usize,
    /// The components of all Aᵢ together, or 0 if their means are not needed.
    singles: usize,
    pub(super) turns: usize,
    /// For each turn, the inverse of its share of the samples.
    scales: Vec<f64>,
}

impl Layout {
    pub(super) fn new(operators: &PairOperators, turns: usize) -> Self {
        let classes = operators.classes.iter().max().map_or(0, |&last| last as usize + 1);
        let singles = operators.singles.iter().map(Vec::len).filter(|_| operators.is_connected).sum();
        Self { classes, singles, turns, scales: vec![turns as f64; turns] }
    }

    /// Allows for a number of `samples` that the turns do not divide.
    pub(super) fn for_samples(self, samples: usize) -> Self {
        let scale = |turn: usize| samples as f64 / (samples - turn).div_ceil(self.turns) as f64;
        Self { scales: (0..self.turns).map(scale).collect(), ..self }
    }

    /// The number of values that one sample gives.
    pub(super) fn labels(&self) -> usize {
        self.classes + self.singles
    }

    pub(super) fn zeros(&self) -> Sums {
        Sums {
            values: vec![Complex::ZERO; self.classes + self.turns * self.singles],
            weights: vec![0.0; self.turns],
        }
    }

    /// Calls `visit` with each pair i ≤ j of a `turn` among `count` operators, and with its multiplicity.
    fn for_each_pair(&self, count: usize, turn: usize, mut visit: impl FnMut(usize, usize, f64)) {
        if self.turns == 1 {
            return PairOperators::pairs(count)
                .for_each(|[i, j]| visit(i, j, if i == j { 1.0 } else { 2.0 }));
        }
        for reference in (turn..count).step_by(self.turns) {
            (0..count).for_each(|other| visit(reference.min(other), reference.max(other), self.scales[turn]));
        }
    }

    /// Adds the elements that a sample `x` with this `turn` needs to the `row`.
    pub(super) fn write_row(&self, operators: &PairOperators, turn: usize, x: &[u64], row: &mut LabelledRow) {
        let mut part = Row::new(x.len());
        self.for_each_pair(operators.count(), turn, |i, j, multiplicity| {
            let pair = PairOperators::index(i, j);
            operators.products[pair].write_row(x, &mut part);
            row.add(operators.classes[pair] as usize, multiplicity, &part);
        });
        for (label, single) in (self.classes..self.labels()).zip(operators.singles.iter().flatten()) {
            if let Some(single) = single {
                single.write_row(x, &mut part);
                row.add(label, 1.0, &part);
            }
        }
    }

    /// Adds `factor` times the `values` of one sample with this `turn` to the `sums`.
    pub(super) fn add(&self, sums: &mut Sums, turn: usize, factor: Complex, values: &[Complex]) {
        let (of_classes, of_singles) = sums.values.split_at_mut(self.classes);
        let targets = of_classes.iter_mut().chain(&mut of_singles[turn * self.singles..]);
        targets.zip(values).for_each(|(sum, value)| *sum += factor * value);
    }

    /// The mean of each class. ⟨Aᵢ†⟩⟨Aⱼ⟩ comes from the same samples as ⟨Aᵢ†Aⱼ⟩, so that their noise cancels.
    pub(super) fn means(&self, operators: &PairOperators, sums: &Sums) -> Vec<Complex> {
        let mut means = sums.values[..self.classes].to_vec();
        let components = self.singles / operators.count();
        for (turn, &weight) in
            sums.weights.iter().enumerate().filter(|&(_, &weight)| weight > 0.0 && components > 0)
        {
            let singles = &sums.values[self.classes + turn * self.singles..];
            self.for_each_pair(operators.count(), turn, |i, j, multiplicity| {
                let product =
                    |part: usize| singles[i * components + part].conj() * singles[j * components + part];
                let class = operators.classes[PairOperators::index(i, j)] as usize;
                means[class] -= (0..components).map(product).sum::<Complex>() * (multiplicity / weight);
            });
        }
        let weight: f64 = sums.weights.iter().sum();
        means.into_iter().map(|mean| mean / weight).collect()
    }
}
