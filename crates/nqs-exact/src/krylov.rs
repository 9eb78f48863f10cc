//! The Lanczos recurrence, and the exponential of a matrix from it.

use faer::{Mat, Side};
use nqs_core::{Complex, Error, Result};

use crate::vector::{add_scaled, inner, normalize};

/// The most vectors that one exponential keeps.
const MOST_VECTORS: usize = 30;

/// The error allowed in one exponential.
const TOLERANCE: f64 = 1e-12;

/// The action of a Hermitian matrix.
pub(crate) type Action<'a> = &'a dyn Fn(&[Complex]) -> Vec<Complex>;

/// The recurrence βₖ vₖ₊₁ = H vₖ − αₖ vₖ − βₖ₋₁ vₖ₋₁, in whose basis H is tridiagonal.
pub(crate) struct Recurrence<'a> {
    action: Action<'a>,
    previous: Vec<Complex>,
    current: Vec<Complex>,
    alphas: Vec<f64>,
    betas: Vec<f64>,
}

/// The eigenvalues of the tridiagonal matrix in ascending order, and its eigenvectors as columns.
pub(crate) struct Ritz {
    pub(crate) values: Vec<f64>,
    pub(crate) vectors: Mat<f64>,
}

impl<'a> Recurrence<'a> {
    pub(crate) fn new(action: Action<'a>, start: Vec<Complex>) -> Self {
        Self { action, previous: Vec::new(), current: start, alphas: Vec::new(), betas: Vec::new() }
    }

    /// Goes one step, and returns the vector vₖ that it started from.
    pub(crate) fn step(&mut self) -> &[Complex] {
        let mut next = (self.action)(&self.current);
        add_scaled(&mut next, (-self.leak()).into(), &self.previous);
        let alpha = inner(&self.current, &next).re;
        add_scaled(&mut next, (-alpha).into(), &self.current);
        self.alphas.push(alpha);
        self.betas.push(normalize(&mut next));
        self.previous = std::mem::replace(&mut self.current, next);
        &self.previous
    }

    /// The latest β: how strongly H leads out of the vectors so far.
    pub(crate) fn leak(&self) -> f64 {
        self.betas.last().copied().unwrap_or(0.0)
    }

    /// The largest element so far, a measure of ‖H‖.
    pub(crate) fn scale(&self) -> f64 {
        self.alphas.iter().chain(&self.betas).fold(0.0, |largest, element| element.abs().max(largest))
    }

    pub(crate) fn ritz(&self) -> Result<Ritz> {
        let size = self.alphas.len();
        let element = |i: usize, j: usize| match i.abs_diff(j) {
            0 => self.alphas[i],
            1 => self.betas[i.min(j)],
            _ => 0.0,
        };
        let failed = || {
            Error::numerical(
                "the Lanczos recurrence broke down",
                "check that the coefficients have a sensible size",
            )
        };
        if !self.alphas.iter().chain(&self.betas).all(|element| element.is_finite()) {
            return Err(failed());
        }
        let eigen =
            Mat::from_fn(size, size, element).self_adjoint_eigen(Side::Lower).map_err(|_| failed())?;
        Ok(Ritz {
            values: eigen.S().column_vector().iter().copied().collect(),
            vectors: eigen.U().to_owned(),
        })
    }
}

impl Ritz {
    /// exp(−`rate` T) e₁, normalised.
    fn exponential(&self, rate: Complex) -> Vec<Complex> {
        let size = self.values.len();
        let modes: Vec<Complex> = (0..size)
            .map(|k| self.vectors[(0, k)] * (-rate * (self.values[k] - self.values[0])).exp())
            .collect();
        let mut column: Vec<Complex> =
            (0..size).map(|i| (0..size).map(|k| self.vectors[(i, k)] * modes[k]).sum()).collect();
        normalize(&mut column);
        column
    }
}

/// exp(−`rate` H) `vector` for a unit vector, up to its norm and phase.
pub(crate) fn exponential(action: Action, rate: Complex, vector: Vec<Complex>) -> Result<Vec<Complex>> {
    exponential_while(action, rate, vector, &mut |_| true)
}

/// The same, unless `go_on` ends it early. That is told the share that is done, between two steps.
pub(crate) fn exponential_while(
    action: Action,
    rate: Complex,
    mut vector: Vec<Complex>,
    go_on: &mut dyn FnMut(f64) -> bool,
) -> Result<Vec<Complex>> {
    let mut remaining = 1.0;
    while remaining == 1.0 || remaining > 0.0 && go_on(1.0 - remaining) {
        let mut recurrence = Recurrence::new(action, vector);
        let mut basis = Vec::new();
        let mut part = remaining;
        let coefficients = loop {
            basis.push(recurrence.step().to_vec());
            let ritz = recurrence.ritz()?;
            // What flows out of the last vector during the step estimates the error.
            let attempt = |part: f64| {
                let column = ritz.exponential(rate * part);
                let error = recurrence.leak() * rate.norm() * part * column[column.len() - 1].norm();
                (error <= TOLERANCE).then_some(column)
            };
            let mut column = attempt(part);
            while column.is_none() && basis.len() == MOST_VECTORS {
                part *= 0.8;
                if part < 1e-9 {
                    return Err(Error::numerical(
                        "the exact evolution needs over 10⁹ steps",
                        "shorten the time, or lower the couplings",
                    ));
                }
                column = attempt(part);
            }
            if let Some(column) = column {
                break column;
            }
        };
        vector = vec![Complex::ZERO; basis[0].len()];
        for (coefficient, member) in coefficients.iter().zip(&basis) {
            add_scaled(&mut vector, *coefficient, member);
        }
        normalize(&mut vector);
        remaining -= part;
    }
    Ok(vector)
}
