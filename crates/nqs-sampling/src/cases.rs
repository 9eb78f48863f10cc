//! Blurred samples with the equal ones merged, and what a state gives on each.

use nqs_core::{Amplitude, Complex, Distinct, Operator, Result, Wire};

use crate::evaluator::Surroundings;
use crate::{BlurKernel, Blurred, Evaluator};

/// A *case* is a distinct pair of a sample x′ and its latent variable. All cases of one x′ share a row.
pub(crate) struct Cases<'a> {
    pub(crate) blurred: &'a Blurred,
    cases: Distinct,
    pub(crate) rows: Distinct,
    pub(crate) case_of_sample: Vec<usize>,
    pub(crate) row_of_case: Vec<usize>,
    /// The cases, in the order of their rows.
    pub(crate) by_row: Vec<usize>,
}

impl<'a> Cases<'a> {
    pub(crate) fn new(blurred: &'a Blurred) -> Self {
        let mut cases = Distinct::new(blurred.draws.words());
        let case_of_sample = blurred.draws.iter().map(|draw| cases.insert(draw)).collect();
        let mut rows = Distinct::new(blurred.words);
        let row_of_case: Vec<usize> =
            cases.configurations().iter().map(|case| rows.insert(&case[..blurred.words])).collect();
        let mut by_row: Vec<usize> = (0..row_of_case.len()).collect();
        by_row.sort_by_key(|&case| row_of_case[case]);
        Self { blurred, cases, rows, case_of_sample, row_of_case, by_row }
    }

    /// ψ, Hψ and r̃ on each row, from one set of amplitudes.
    pub(crate) fn evaluate(
        &self,
        kernel: &dyn BlurKernel,
        evaluator: &mut Evaluator,
        hamiltonian: &dyn Operator,
    ) -> Result<Vec<Local>> {
        evaluator.state().space().check_same(hamiltonian.space(), "the Hamiltonian")?;
        let cases_of_row: Vec<&[usize]> =
            self.by_row.chunk_by(|&a, &b| self.row_of_case[a] == self.row_of_case[b]).collect();
        evaluator.around(
            self.rows.configurations(),
            hamiltonian,
            |index, row, sources| {
                for &case in cases_of_row[index] {
                    let (x, latent) = self.cases.configurations()[case].split_at(self.blurred.words);
                    kernel.list_sources(x, latent, hamiltonian, row, sources);
                    sources.end_list();
                }
            },
            Local::new,
        )
    }
}

/// ψ and Aψ on one configuration, and r̃ for each of its latent values, in units of exp(`unit`).
pub(crate) struct Local {
    pub(crate) unit: Complex,
    pub(crate) amplitude: Complex,
    pub(crate) action: Complex,
    pub(crate) densities: Vec<f64>,
}

impl Wire for Local {
    fn write(&self, words: &mut Vec<u64>) {
        (self.unit, (self.amplitude, self.action)).write(words);
        self.densities.write(words);
    }

    fn read(words: &mut impl Iterator<Item = u64>) -> Self {
        let (unit, (amplitude, action)) = Wire::read(words);
        Self { unit, amplitude, action, densities: Wire::read(words) }
    }
}

impl Local {
    pub(crate) fn new(_: usize, surroundings: &Surroundings, amplitudes: &[Amplitude]) -> Self {
        let unit = Amplitude::common_unit(amplitudes);
        let values: Vec<Complex> = amplitudes.iter().map(|amplitude| amplitude.in_units_of(unit)).collect();
        Self {
            unit,
            amplitude: values[0],
            action: surroundings.row.act(values[0], values[1..].iter().copied()),
            densities: surroundings.sources.reference_densities(&values),
        }
    }

    pub(crate) fn rescale(&self, value: Complex, unit: Complex) -> Complex {
        Amplitude { factor: value, log: self.unit }.in_units_of(unit)
    }
}
