//! The quantum geometric tensor and its eigenmodes, for inspection.

use nqs_core::{Complex, Result};
use nqs_models::{Nature, Precision};

use super::eigen::Eigen;
use super::inverse::no_finite_solution;
use super::{Field, gram};
use crate::Tangent;

/// One eigenvector v of the quantum geometric tensor.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Mode {
    /// The eigenvalue λ.
    pub eigenvalue: f64,
    /// |ρ| = |vᴴF|, the size of the force along v.
    pub force: f64,
}

impl Tangent {
    /// The quantum geometric tensor S = JᴴJ, by rows. Its entries are NaN if the device has no memory for it.
    pub fn geometric_tensor(&self) -> Vec<Vec<Complex>> {
        let lower = gram::of_columns::<Complex>(self, Precision::Double).into_matrix();
        let element = |i: usize, j: usize| if i >= j { lower[(i, j)] } else { lower[(j, i)].conj() };
        (0..self.columns()).map(|i| (0..self.columns()).map(|j| element(i, j)).collect()).collect()
    }

    /// The eigenmodes of S, or of Re S unless the state is holomorphic, from the largest eigenvalue down.
    ///
    /// # Errors
    ///
    /// If S is not finite, or the device has no memory for it.
    pub fn spectrum(&self) -> Result<Vec<Mode>> {
        if self.nature == Nature::Holomorphic { modes::<Complex>(self) } else { modes::<f64>(self) }
    }
}

fn modes<T: Field>(tangent: &Tangent) -> Result<Vec<Mode>> {
    let geometric_tensor = gram::of_columns(tangent, Precision::Double).into_matrix();
    let force = tangent.force();
    tangent.jacobian.check_device()?;
    let eigen = Eigen::<T>::new(geometric_tensor).ok_or_else(no_finite_solution)?;
    let [re, im] = [0, 1].map(|part| {
        eigen.components(&force.iter().map(|&entry| f64::part(entry, part).into()).collect::<Vec<T>>())
    });
    let mode = |k: usize| Mode { eigenvalue: eigen.values[k], force: (re[k] + Complex::I * im[k]).norm() };
    Ok((0..force.len()).rev().map(mode).collect())
}
