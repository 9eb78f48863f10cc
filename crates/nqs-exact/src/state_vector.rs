//! A state given by all of its amplitudes.

use nqs_core::{Amplitude, Complex, Error, Operator, Result, Space, WaveFunction};

use crate::sparse::{SparseMatrix, apply_once};
use crate::vector::{MAX_DIMENSION, add_scaled, inner, norm, normalize};

/// A normalised state, in the order of its space's basis.
#[derive(Clone, Debug, PartialEq)]
pub struct StateVector {
    pub(crate) values: Vec<Complex>,
}

impl StateVector {
    /// The largest dimension: 22 spins, or 24 with total Sz = 0.
    #[doc(hidden)]
    pub const MAX_DIMENSION: usize = MAX_DIMENSION;

    /// The state with amplitudes in proportion to `amplitude`.
    ///
    /// # Errors
    ///
    /// If the space is too large, or the state cannot be normalised.
    pub fn from_fn(space: &dyn Space, amplitude: impl FnMut(&[u64]) -> Complex) -> Result<Self> {
        Self::normalized(
            space.members(Self::MAX_DIMENSION, "an exact solution")?.iter().map(amplitude).collect(),
        )
    }

    /// Evaluates `state` on its whole space.
    ///
    /// # Errors
    ///
    /// As [`from_fn`](Self::from_fn).
    pub fn of(state: &dyn WaveFunction) -> Result<Self> {
        let amplitudes =
            state.amplitudes(&state.space().members(Self::MAX_DIMENSION, "an exact solution")?)?;
        let unit = Amplitude::common_unit(&amplitudes);
        Self::normalized(amplitudes.iter().map(|amplitude| amplitude.in_units_of(unit)).collect())
    }

    pub(crate) fn normalized(mut values: Vec<Complex>) -> Result<Self> {
        let norm = normalize(&mut values);
        if norm > 0.0 && norm.is_finite() {
            return Ok(Self { values });
        }
        Err(Error::numerical(
            format!("the state has norm {norm}"),
            "use a state with finite weight in the space",
        ))
    }

    /// The amplitudes.
    pub fn values(&self) -> &[Complex] {
        &self.values
    }

    /// Re ⟨A⟩.
    ///
    /// # Errors
    ///
    /// If `operator` acts on a space of another dimension.
    pub fn expectation(&self, operator: &dyn Operator) -> Result<f64> {
        Ok(self.mean_and_variance(operator)?.0)
    }

    /// Re ⟨A⟩ and ‖(A − ⟨A⟩)ψ‖².
    ///
    /// # Errors
    ///
    /// As [`expectation`](Self::expectation).
    pub fn mean_and_variance(&self, operator: &dyn Operator) -> Result<(f64, f64)> {
        self.check_fits(operator)?;
        let mut action = apply_once(operator, &self.values)?;
        let mean = inner(&self.values, &action);
        add_scaled(&mut action, -mean, &self.values);
        Ok((mean.re, norm(&action).powi(2)))
    }

    /// 1 − |⟨ψ|φ⟩|², accurate also when it is tiny.
    pub fn infidelity(&self, other: &Self) -> f64 {
        let mut rest = other.values.clone();
        add_scaled(&mut rest, -inner(&self.values, &other.values), &self.values);
        norm(&rest).powi(2)
    }

    /// The matrix of an operator that is to act on this state.
    pub(crate) fn matrix(&self, operator: &dyn Operator) -> Result<SparseMatrix> {
        self.check_fits(operator)?;
        SparseMatrix::new(operator)
    }

    /// As [`matrix`](Self::matrix), for an operator that is to generate dynamics.
    pub(crate) fn hamiltonian_matrix(&self, hamiltonian: &dyn Operator) -> Result<SparseMatrix> {
        hamiltonian.check_hamiltonian()?;
        self.matrix(hamiltonian)
    }

    fn check_fits(&self, operator: &dyn Operator) -> Result<()> {
        if operator.space().basis().map(|basis| basis.dimension()) != Some(self.values.len()) {
            let cause =
                format!("an operator on {} cannot act on {} amplitudes", operator.space(), self.values.len());
            return Err(Error::input(cause, "build both on the same space"));
        }
        Ok(())
    }
}
