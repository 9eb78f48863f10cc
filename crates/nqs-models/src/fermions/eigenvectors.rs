//! The eigenvectors of a mean-field Hamiltonian.

use faer::{Mat, Side};
use nqs_core::{Complex, Error, Result};

/// The eigenvalues of a Hermitian `matrix` in ascending order, and its eigenvectors, which are real if it is real.
pub(super) fn diagonalize(matrix: &Mat<Complex>) -> Result<(Vec<f64>, Mat<Complex>)> {
    let size = matrix.nrows();
    let failed = |_| Error::numerical("the mean field has no orbitals", "look for huge coefficients");
    if matrix.col_iter().flat_map(|column| column.iter()).all(|entry| entry.im == 0.0) {
        let eigen = Mat::from_fn(size, size, |i, j| matrix[(i, j)].re)
            .self_adjoint_eigen(Side::Lower)
            .map_err(failed)?;
        return Ok((
            (0..size).map(|k| eigen.S()[k]).collect(),
            Mat::from_fn(size, size, |i, j| eigen.U()[(i, j)].into()),
        ));
    }
    let eigen = matrix.self_adjoint_eigen(Side::Lower).map_err(failed)?;
    Ok(((0..size).map(|k| eigen.S()[k].re).collect(), eigen.U().to_owned()))
}
