//! A walker that looks amplitudes up, for spaces that chains would visit many times over.

use nqs_core::{Amplitude, Basis, Complex, Walker};

/// ψ on a whole space, in one unit.
pub(crate) struct Table<'a> {
    basis: &'a dyn Basis,
    unit: Complex,
    values: Vec<Complex>,
}

impl<'a> Table<'a> {
    /// The table of `amplitudes`, unless some are too small beside the largest to be squared.
    pub(crate) fn new(basis: &'a dyn Basis, amplitudes: &[Amplitude]) -> Option<Self> {
        let unit = Amplitude::common_unit(amplitudes);
        let values: Vec<Complex> = amplitudes.iter().map(|amplitude| amplitude.in_units_of(unit)).collect();
        let fits = amplitudes
            .iter()
            .zip(&values)
            .all(|(amplitude, value)| amplitude.is_zero() || value.norm_sqr().is_normal());
        fits.then_some(Self { basis, unit, values })
    }

    pub(crate) fn walker(&self) -> Box<dyn Walker + '_> {
        Box::new(TableWalker { table: self, here: 0.0, proposed: 0.0 })
    }
}

struct TableWalker<'a> {
    table: &'a Table<'a>,
    here: f64,
    proposed: f64,
}

impl Walker for TableWalker<'_> {
    fn reset(&mut self, x: &[u64]) {
        self.here = self.amplitude(x).factor.norm_sqr();
    }

    fn amplitude(&mut self, y: &[u64]) -> Amplitude {
        Amplitude { factor: self.table.values[self.table.basis.index_of(y)], log: self.table.unit }
    }

    fn propose(&mut self, y: &[u64]) -> f64 {
        self.proposed = self.amplitude(y).factor.norm_sqr();
        if self.here == 0.0 { f64::INFINITY } else { self.proposed / self.here }
    }

    fn accept(&mut self, _: &[u64]) {
        self.here = self.proposed;
    }
}
