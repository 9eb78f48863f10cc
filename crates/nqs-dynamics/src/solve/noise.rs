//! The signal-to-noise ratio |ρ|/σ(ρ) of the force ρ on each eigenmode, for the Schmitt regulariser.
//!
//! σ is the standard error for independent samples.

use std::ops::Range;

use faer::{Mat, MatRef};
use nqs_core::Complex;
use nqs_models::{Jacobian, Precision};

use super::eigen::Eigen;
use super::problem::Problem;
use super::square::Square;
use super::tiles::add_product;
use super::{Field, Schmitt, gram};
use crate::Tangent;
use crate::jacobian::StoredJacobian;

/// A mode whose ratio is this many times the cut-off would be damped by less than 10⁻⁴, which is far below the
/// statistical error of the ratio. Such a mode is not damped.
const UNDAMPED_RATIO: f64 = 5.0;

/// From this cut-off on, the cheap bound on the noise excludes few modes, so the covariance of the force pays off.
const MIN_SNR_FOR_COVARIANCE: f64 = 0.1;

/// The force on one mode is a sum of one term zᵣ for each row r.
#[derive(Clone, Copy, Default)]
struct Moments {
    /// Σ zᵣ.
    force: Complex,
    /// Σ cᵣ|zᵣ|², with the `noise_shares` cᵣ of the tangent space.
    squares: f64,
}

impl<T: Field> Problem<'_, T> {
    /// cᵣ|bᵣ|² for each row r: the weight of the row in the second moment of the force.
    fn row_noises(&self) -> Vec<f64> {
        let squares =
            self.b.chunks(self.parts).map(|row| row.iter().map(|&b| b.into().norm_sqr()).sum::<f64>());
        squares.zip(&self.tangent.noise_shares).map(|(square, share)| square * share).collect()
    }

    /// The lower triangle of the second moments of the force, if most modes will need their noise. This one Gram
    /// matrix is then cheaper than the product of J with each mode.
    pub(super) fn force_covariance(&self, schmitt: &Schmitt) -> Option<Square<T>> {
        let StoredJacobian::Host(blocks) = &self.tangent.jacobian else { return None };
        let pays_off =
            self.parts == 1 && self.tangent.samples.is_some() && schmitt.snr >= MIN_SNR_FOR_COVARIANCE;
        pays_off.then(|| {
            gram::weighted(self.tangent, blocks, Some(&self.row_noises()), Precision::Double).into_matrix()
        })
    }

    /// The ratio for each mode of AᴴA, or for MinSR of AAᴴ, given the `components` of the right side along the modes.
    ///
    /// The exact noise of a mode costs a product with J, but the noisiest row gives an upper bound. Where the bound
    /// shows that the mode would hardly be damped, the ratio is reported as infinite.
    pub(super) fn signal_to_noise(
        &self,
        eigen: &Eigen<T>,
        covariance: Option<Square<T>>,
        components: &[Complex],
        schmitt: &Schmitt,
        is_minsr: bool,
    ) -> Vec<f64> {
        let mut ratios = vec![f64::INFINITY; components.len()];
        let Some(samples) = self.tangent.samples else { return ratios };
        let noisiest = self.row_noises().into_iter().fold(0.0, f64::max);
        let may_be_damped = |&mode: &usize| {
            let value = eigen.values[mode];
            let bound = if is_minsr { noisiest } else { noisiest * value };
            schmitt.reciprocal(value, eigen.largest(), f64::INFINITY) != 0.0
                && components[mode].norm_sqr() < (UNDAMPED_RATIO * schmitt.effective_snr()).powi(2) * bound
        };
        let modes: Vec<usize> = (0..components.len()).filter(may_be_damped).collect();
        if modes.is_empty() {
            return ratios;
        }
        let moments = if is_minsr {
            let vectors = eigen.vectors(&modes);
            let of_mode = |mode| {
                self.moments(0..self.tangent.u.len(), |index| vectors.col_as_slice(mode)[index].into())
            };
            (0..modes.len()).map(of_mode).collect()
        } else if let Some(covariance) = covariance {
            let squares = eigen.expectations(covariance);
            modes.iter().map(|&mode| Moments { force: components[mode], squares: squares[mode] }).collect()
        } else {
            self.moments_of_vectors(&eigen.vectors(&modes))
        };
        for (mode, Moments { force, squares }) in modes.into_iter().zip(moments) {
            let variance = squares - force.norm_sqr() / samples as f64;
            if force.norm_sqr() < (UNDAMPED_RATIO * schmitt.snr).powi(2) * variance {
                ratios[mode] = force.norm() / variance.sqrt();
            }
        }
        ratios
    }

    /// The moments of one mode over these `rows` of J. `mode_entry` gives the mode on their rows of A, counted from 0.
    fn moments(&self, rows: Range<usize>, mode_entry: impl Fn(usize) -> Complex) -> Moments {
        rows.enumerate().fold(Moments::default(), |Moments { force, squares }, (index, row)| {
            let product = |part: usize| {
                mode_entry(index * self.parts + part).conj() * self.b[row * self.parts + part].into()
            };
            let term: Complex = (0..self.parts).map(product).sum();
            Moments {
                force: force + term,
                squares: squares + self.tangent.noise_shares[row] * term.norm_sqr(),
            }
        })
    }

    /// The moments of the modes in the columns of `vectors`, from the product A · `vectors`.
    fn moments_of_vectors(&self, vectors: &Mat<T>) -> Vec<Moments> {
        let (size, count) = vectors.shape();
        let parts = if T::IS_COMPLEX { 2 } else { 1 };
        let blocks = match &self.tangent.jacobian {
            StoredJacobian::Host(blocks) => blocks,
            StoredJacobian::Device(device) => {
                let columns: Vec<Complex> =
                    (0..size * count).map(|at| vectors[(at % size, at / size)].into()).collect();
                let Tangent { u, mean, .. } = self.tangent;
                let products = device.compute(u.len() * count, |matrix| matrix.times(&columns));
                let of_mode = |(vector, product): (&[Complex], &[Complex])| {
                    let along_u: Complex = mean.iter().zip(vector).map(|(mean, entry)| mean * entry).sum();
                    let row = |row: usize| product[row] - u[row] * along_u;
                    self.moments(0..u.len(), |index| {
                        T::part(row(index / self.parts), index % self.parts).into()
                    })
                };
                return columns.chunks(size).zip(products.chunks(u.len())).map(of_mode).collect();
            }
        };
        let real_vectors = Mat::from_fn(size, parts * count, |row, k| {
            f64::part(vectors[(row, k / parts)].into(), k % parts)
        });
        let of_block = |block: &Jacobian, rows: Range<usize>| -> Vec<Moments> {
            let dense = self.tangent.dense_rows(block, rows.clone());
            let dense = MatRef::from_row_major_slice(&dense, dense.len() / size, size);
            let mut product = Mat::zeros(dense.nrows(), real_vectors.ncols());
            add_product(product.as_mut(), false, 1.0, dense, real_vectors.as_ref());
            let entry = |i: usize, k: usize| match parts {
                1 => product[(i, k)].into(),
                _ => Complex::new(
                    product[(2 * i, 2 * k)] - product[(2 * i + 1, 2 * k + 1)],
                    product[(2 * i, 2 * k + 1)] + product[(2 * i + 1, 2 * k)],
                ),
            };
            (0..count).map(|mode| self.moments(rows.clone(), |index| entry(index, mode))).collect()
        };
        let mut sums = vec![[0.0; 3]; count];
        blocks.map_local(of_block, |terms| {
            for (sum, Moments { force, squares }) in sums.iter_mut().zip(terms) {
                *sum = [sum[0] + force.re, sum[1] + force.im, sum[2] + squares];
            }
        });
        blocks.ranks().sum(sums.as_flattened_mut());
        sums.into_iter().map(|[re, im, squares]| Moments { force: Complex::new(re, im), squares }).collect()
    }
}
