//! A state given by all of its amplitudes.

use nqs_core::{Amplitude, Complex, Error, Operator, Result, Space, WaveFunction};

use crate::sparse::{SparseMatrix, apply_matrix_free};
use crate::vector::{MAX_DIMENSION, add_scaled, inner, norm, normalize};

/// A normalised state, stored as one amplitude for each member of a space, in the order of its basis.
#[derive(Clone, Debug, PartialEq)]
pub struct StateVector {
    pub(crate) values: Vec<Complex>,
}

impl StateVector {
    /// The largest supported dimension, 2²². That is enough for 22 spins ½, or for 24 with total Sz = 0.
    pub const MAX_DIMENSION: usize = MAX_DIMENSION;

    /// The state whose amplitudes are proportional to `amplitude(x)`.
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
    /// If the space is too large, or the state cannot be evaluated or normalised.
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

    /// The amplitudes, in the order of the basis.
    pub fn values(&self) -> &[Complex] {
        &self.values
    }

    /// The real part of the expectation value ⟨A⟩ of `operator`.
    ///
    /// # Errors
    ///
    /// If `operator` acts on a space of a different dimension.
    pub fn expectation(&self, operator: &dyn Operator) -> Result<f64> {
        Ok(self.mean_and_variance(operator)?.0)
    }

    /// The real part of ⟨A⟩, and the variance ‖(A − ⟨A⟩)ψ‖².
    ///
    /// # Errors
    ///
    /// If `operator` acts on a space of a different dimension.
    pub fn mean_and_variance(&self, operator: &dyn Operator) -> Result<(f64, f64)> {
        self.check_dimension(operator)?;
        let mut residual = apply_matrix_free(operator, &self.values)?;
        let mean = inner(&self.values, &residual);
        add_scaled(&mut residual, -mean, &self.values);
        Ok((mean.re, norm(&residual).powi(2)))
    }

    /// The moment ⟨Aᵏ⟩ of `operator`, for k = `order`.
    ///
    /// # Errors
    ///
    /// If `operator` acts on a space of a different dimension.
    pub fn moment(&self, operator: &dyn Operator, order: usize) -> Result<Complex> {
        self.check_dimension(operator)?;
        let power =
            (0..order).try_fold(self.values.clone(), |vector, _| apply_matrix_free(operator, &vector))?;
        Ok(inner(&self.values, &power))
    }

    /// The infidelity 1 − |⟨ψ|φ⟩|². It is computed as ‖φ − ⟨ψ|φ⟩ψ‖², which stays accurate when it is tiny.
    pub fn infidelity(&self, other: &Self) -> f64 {
        let mut orthogonal_part = other.values.clone();
        add_scaled(&mut orthogonal_part, -inner(&self.values, &other.values), &self.values);
        norm(&orthogonal_part).powi(2)
    }

    /// The matrix of `operator`, after checking that it has the dimension of this state.
    pub(crate) fn matrix(&self, operator: &dyn Operator) -> Result<SparseMatrix> {
        self.check_dimension(operator)?;
        SparseMatrix::new(operator)
    }

    /// Like [`matrix`](Self::matrix), but also checks that the operator is a valid Hamiltonian.
    pub(crate) fn hamiltonian_matrix(&self, hamiltonian: &dyn Operator) -> Result<SparseMatrix> {
        hamiltonian.check_hamiltonian()?;
        self.matrix(hamiltonian)
    }

    fn check_dimension(&self, operator: &dyn Operator) -> Result<()> {
        if operator.space().basis().map(|basis| basis.dimension()) != Some(self.values.len()) {
            let cause =
                format!("an operator on {} cannot act on {} amplitudes", operator.space(), self.values.len());
            return Err(Error::input(cause, "build both on the same space"));
        }
        Ok(())
    }
}
