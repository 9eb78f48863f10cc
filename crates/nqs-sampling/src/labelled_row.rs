//! The rows of many operators at once, so that the state is placed on a configuration only once for all of them.

use nqs_core::{Complex, Row};

/// The elements ⟨x|Aₗ|y⟩ of operators Aₗ in the row of one configuration x, each with its label l.
#[derive(Clone, Debug)]
pub struct LabelledRow {
    /// The off-diagonal elements.
    pub(crate) row: Row,
    /// The label of each of those.
    labels: Vec<usize>,
    diagonals: Vec<(usize, Complex)>,
}

impl LabelledRow {
    /// An empty row for configurations of `words` words.
    pub fn new(words: usize) -> Self {
        Self { row: Row::new(words), labels: Vec::new(), diagonals: Vec::new() }
    }

    /// Removes all elements.
    pub fn clear(&mut self) {
        self.row.neighbours.clear();
        self.row.elements.clear();
        self.labels.clear();
        self.diagonals.clear();
    }

    /// Adds `factor` times a `row` to the operator with this `label`.
    pub fn add(&mut self, label: usize, factor: f64, row: &Row) {
        self.diagonals.push((label, factor * row.diagonal));
        for (y, element) in row.neighbours.iter().zip(&row.elements) {
            self.row.neighbours.push(y);
            self.row.elements.push(factor * element);
            self.labels.push(label);
        }
    }

    /// The configurations y of the off-diagonal elements. One may come several times.
    pub fn neighbours(&self) -> impl Iterator<Item = &[u64]> {
        self.row.neighbours.iter()
    }

    /// Adds (Aₗψ)(x) to `sums[l]`, where `here` is ψ(x) and `neighbours` gives ψ on each of the neighbours.
    pub fn act(&self, here: Complex, neighbours: impl Iterator<Item = Complex>, sums: &mut [Complex]) {
        for &(label, element) in &self.diagonals {
            sums[label] += element * here;
        }
        for ((&label, element), value) in self.labels.iter().zip(&self.row.elements).zip(neighbours) {
            sums[label] += element * value;
        }
    }
}
