//! A Jacobian that stays on its device, and the products with it that a solve needs.

use burn::tensor::Tensor;
use nqs_core::{Amplitude, Complex};

use crate::ComplexTensor;
use crate::device::upload;

/// A [`Jacobian`](crate::Jacobian) written out in full on a device. Only the results of products come back.
#[derive(Clone, Debug)]
#[doc(hidden)]
#[doc(alias = "device-resident")]
pub struct ResidentJacobian {
    pub(crate) amplitudes: Vec<Amplitude>,
    pub(crate) entries: ComplexTensor<2>,
}

impl ResidentJacobian {
    /// ψ on each configuration, whose `log` sets the unit of its row.
    pub fn amplitudes(&self) -> &[Amplitude] {
        &self.amplitudes
    }

    /// The number of columns.
    pub fn columns(&self) -> usize {
        self.entries.dims()[1]
    }

    /// J = (1 − uuᴴ) ∂ψ, after the unit of each row has been changed to exp(`units[row]`) in modulus.
    ///
    /// A real Jacobian stays real, so its `u` must be.
    #[must_use]
    pub fn projected(self, units: &[f64], u: &[Complex]) -> Self {
        let scales = self.amplitudes.iter().zip(units).map(|(own, unit)| (own.log.re - unit).exp()).collect();
        let scales = upload(scales, [u.len(), 1], &self.entries.re.device());
        let ComplexTensor { re, im } = self.matrix(u, 1);
        let u = ComplexTensor { re, im: im.filter(|_| self.entries.im.is_some()) };
        let rows = self.entries * ComplexTensor::from(scales);
        let mean = adjoint(u.clone()).matmul(rows.clone());
        Self { entries: rows - u * mean, ..self }
    }

    /// J times the matrix that has these `values` in rows of this `width`, by rows.
    pub fn times(&self, values: &[Complex], width: usize) -> Vec<Complex> {
        self.entries.clone().matmul(self.matrix(values, width)).into_values()
    }

    /// Jᴴ `vector`.
    pub fn adjoint_times(&self, vector: &[Complex]) -> Vec<Complex> {
        adjoint(self.matrix(vector, 1)).matmul(self.entries.clone()).conj().into_values()
    }

    /// AᴴA, or with `of_rows` AAᴴ, by rows. A is J, or `over_reals` has each row of Re J followed by that of Im J.
    pub fn gram(&self, of_rows: bool, over_reals: bool) -> Vec<Complex> {
        let a = match self.entries.clone() {
            ComplexTensor { re, im: Some(im) } if over_reals => {
                let [rows, columns] = re.dims();
                Tensor::cat(vec![re, im], 1).reshape([2 * rows, columns]).into()
            }
            whole => whole,
        };
        if of_rows { a.clone().matmul(adjoint(a)) } else { adjoint(a.clone()).matmul(a) }.into_values()
    }

    fn matrix(&self, values: &[Complex], width: usize) -> ComplexTensor<2> {
        ComplexTensor::from_values(values, [values.len() / width, width], &self.entries.re.device())
    }
}

fn adjoint(matrix: ComplexTensor<2>) -> ComplexTensor<2> {
    matrix.conj().map(Tensor::transpose)
}
