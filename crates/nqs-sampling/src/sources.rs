//! The configurations from which a kernel reaches a blurred sample.

use nqs_core::{Complex, Configurations, Row};

/// A list of the x that reach x′, each with K(x′|x). A source that is listed twice counts twice.
#[derive(Clone, Debug)]
pub struct Sources {
    /// Positions among x′, the row's neighbours and `others`, each with its K.
    entries: Vec<(usize, f64)>,
    /// Where the entries of each latent value begin, and where the last end.
    bounds: Vec<usize>,
    neighbours: usize,
    others: Configurations,
}

impl Sources {
    /// x′ stays where it is with this probability.
    #[inline]
    pub fn itself(&mut self, probability: f64) {
        self.entries.push((0, probability));
    }

    /// The neighbour at `index` in the Hamiltonian's row goes to x′ with this probability.
    #[inline]
    pub fn neighbour(&mut self, index: usize, probability: f64) {
        self.entries.push((1 + index, probability));
    }

    /// `x` goes to x′ with this probability. It costs one more amplitude.
    pub fn other(&mut self, x: &[u64], probability: f64) {
        self.entries.push((1 + self.neighbours + self.others.len(), probability));
        self.others.push(x);
    }

    /// Adds what `list` adds, for a kernel that is followed only with this probability.
    pub(crate) fn with_probability(&mut self, probability: f64, list: impl FnOnce(&mut Self)) {
        let start = self.entries.len();
        list(self);
        self.entries[start..].iter_mut().for_each(|(_, kernel)| *kernel *= probability);
    }

    pub(crate) fn new(words: usize) -> Self {
        Self { entries: Vec::new(), bounds: vec![0], neighbours: 0, others: Configurations::new(words) }
    }

    pub(crate) fn reset(&mut self, row: &Row) {
        self.entries.clear();
        self.bounds.truncate(1);
        self.others.clear();
        self.neighbours = row.elements.len();
    }

    /// Closes the list of one latent value.
    pub(crate) fn end_list(&mut self) {
        self.bounds.push(self.entries.len());
    }

    pub(crate) fn others(&self) -> &Configurations {
        &self.others
    }

    /// The reference density r̃(x′) = Σₓ K(x′|x) |ψ(x)|² of each list. The weight is ω = |ψ(x′)|²/r̃.
    pub(crate) fn reference_densities(&self, amplitudes: &[Complex]) -> Vec<f64> {
        let density = |entries: &[(usize, f64)]| {
            entries.iter().map(|&(x, kernel)| kernel * amplitudes[x].norm_sqr()).sum()
        };
        self.bounds.windows(2).map(|list| density(&self.entries[list[0]..list[1]])).collect()
    }
}
