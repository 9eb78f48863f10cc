//! The configurations from which a kernel reaches a blurred sample.

use std::ops::Range;

use nqs_core::{Complex, Configurations, Row};

use crate::densities::Densities;

/// The configurations x from which a kernel reaches the blurred sample x′, each with its probability K(x′|x).
///
/// They give the density r̃(x′) = Σₓ K(x′|x) |ψ(x)|² of the blurred samples. A source that is listed twice counts twice.
#[derive(Clone, Debug)]
pub struct Sources {
    /// Each source with its K. Index 0 is x′, then come the Hamiltonian's `neighbours`, and then the `others`.
    entries: Vec<(usize, f64)>,
    /// One list for each value of the kernel's latent variable.
    lists: Vec<List>,
    neighbours: usize,
    others: Configurations,
}

/// The sources for one latent value: the first `shared` entries of the first list, and then the entries in `rest`.
///
/// Near a product state one x′ has thousands of latent values. Their lists differ only in the last entry, and would
/// take gigabytes if each held all neighbours of a long-range Hamiltonian.
#[derive(Clone, Debug)]
struct List {
    shared: usize,
    rest: Range<usize>,
}

impl Sources {
    /// Adds x′ itself, which the kernel leaves unchanged with this `probability`.
    #[inline]
    pub fn itself(&mut self, probability: f64) {
        self.entries.push((0, probability));
    }

    /// Adds the neighbour at `index` in the Hamiltonian's row, which goes to x′ with this `probability`.
    #[inline]
    pub fn neighbour(&mut self, index: usize, probability: f64) {
        self.entries.push((1 + index, probability));
    }

    /// Adds any other `x`, which goes to x′ with this `probability`. It costs one more amplitude.
    pub fn other(&mut self, x: &[u64], probability: f64) {
        self.entries.push((1 + self.neighbours + self.others.len(), probability));
        self.others.push(x);
    }

    /// Runs `list`, and multiplies the K of the sources that it adds by `probability`.
    pub(crate) fn with_probability(&mut self, probability: f64, list: impl FnOnce(&mut Self)) {
        let start = self.entries.len();
        list(self);
        self.entries[start..].iter_mut().for_each(|(_, kernel)| *kernel *= probability);
    }

    pub(crate) fn new(words: usize) -> Self {
        Self { entries: Vec::new(), lists: Vec::new(), neighbours: 0, others: Configurations::new(words) }
    }

    pub(crate) fn reset(&mut self, row: &Row) {
        self.entries.clear();
        self.lists.clear();
        self.others.clear();
        self.neighbours = row.elements.len();
    }

    /// Ends the list of one latent value, and drops the entries that it shares with the first list.
    pub(crate) fn end_list(&mut self) {
        let start = self.lists.last().map_or(0, |list| list.rest.end);
        let first = self.lists.first().map_or(&[][..], |list| &self.entries[list.rest.clone()]);
        let shared = first.iter().zip(&self.entries[start..]).take_while(|(a, b)| a == b).count();
        self.entries.drain(start..start + shared);
        self.lists.push(List { shared, rest: start..self.entries.len() });
    }

    pub(crate) fn others(&self) -> &Configurations {
        &self.others
    }

    /// The reference density r̃(x′) = Σₓ K(x′|x) |ψ(x)|² of each list. The weight is ω = |ψ(x′)|²/r̃.
    pub(crate) fn reference_densities(&self, amplitudes: &[Complex]) -> Densities {
        let add = |sum: f64, entries: Range<usize>| {
            self.entries[entries]
                .iter()
                .fold(sum, |sum, &(x, kernel)| sum + kernel * amplitudes[x].norm_sqr())
        };
        // Successive lists nearly always share equally many entries, so the sum over those is reused.
        let (mut prefix_length, mut prefix_sum) = (0, 0.0);
        let density = |List { shared, rest }: &List| {
            if *shared != prefix_length {
                (prefix_length, prefix_sum) = (*shared, add(0.0, 0..*shared));
            }
            add(prefix_sum, rest.clone())
        };
        self.lists.iter().map(density).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lists_that_begin_alike_keep_their_densities_and_are_stored_once() {
        let mut sources = Sources::new(1);
        let mut row = Row::new(1);
        row.elements = vec![Complex::ONE; 2];
        sources.reset(&row);
        for (neighbours, staying) in [(2, 0.5), (2, 0.25), (1, 0.125), (2, 0.5), (0, 1.0)] {
            (0..neighbours).for_each(|index| sources.neighbour(index, 0.25));
            sources.itself(staying);
            sources.end_list();
        }
        let densities = sources.reference_densities(&[1.0, 2.0, 4.0].map(Complex::from));
        assert_eq!(*densities, [5.5, 5.25, 1.125, 5.5, 1.0]);
        assert_eq!(sources.entries.len(), 6);
    }
}
