//! Determinants and inverses of small matrices, which burn lacks for complex numbers.

use nqs_core::{Amplitude, Complex};

use crate::{Amplitudes, ComplexTensor};

/// A pivot that is exactly zero is replaced by this. The product of the determinant and the inverse, which is
/// the derivative of the determinant, then has its right limit.
pub(crate) const TINY: f64 = 1e-60;

/// Gaussian elimination with pivoting on the `size` rows of `matrix`, which returns the determinant of its
/// first `size` columns. If there are further columns B, they end as A⁻¹B.
fn eliminate(matrix: &mut [Complex], size: usize) -> Amplitude {
    let width = matrix.len() / size;
    let mut determinant = Amplitude::from_factor(Complex::ONE);
    for k in 0..size {
        let best = (k..size)
            .max_by(|&a, &b| matrix[a * width + k].norm_sqr().total_cmp(&matrix[b * width + k].norm_sqr()))
            .unwrap_or(k);
        if best != k {
            (k..width).for_each(|column| matrix.swap(k * width + column, best * width + column));
            determinant.factor = -determinant.factor;
        }
        let pivot = Some(matrix[k * width + k]).filter(|pivot| pivot.l1_norm() > TINY).unwrap_or(TINY.into());
        determinant.factor *= pivot;
        let modulus = determinant.factor.l1_norm();
        if !(1e-30..1e30).contains(&modulus) {
            determinant =
                Amplitude { factor: determinant.factor / modulus, log: determinant.log + modulus.ln() };
        }
        let (above, rest) = matrix.split_at_mut(k * width);
        let (row, below) = rest.split_at_mut(width);
        let inverse = pivot.inv();
        row[k + 1..].iter_mut().for_each(|entry| *entry *= inverse);
        for other in above.chunks_mut(width).filter(|_| width > size).chain(below.chunks_mut(width)) {
            let factor = other[k];
            other[k + 1..]
                .iter_mut()
                .zip(&row[k + 1..])
                .for_each(|(entry, pivot_row)| *entry -= factor * pivot_row);
        }
    }
    determinant
}

/// det A and A⁻¹, for A by rows.
pub(crate) fn invert(matrix: &[Complex], size: usize) -> (Amplitude, Vec<Complex>) {
    let unit_row =
        |row: usize| (0..size).map(move |column| Complex::from(f64::from(u8::from(row == column))));
    let mut augmented: Vec<Complex> = matrix
        .chunks(size)
        .enumerate()
        .flat_map(|(index, row)| row.iter().copied().chain(unit_row(index)))
        .collect();
    let determinant = eliminate(&mut augmented, size);
    (determinant, augmented.chunks(2 * size).flat_map(|row| &row[size..]).copied().collect())
}

impl Amplitudes {
    /// ψ = det A, with its right derivative also where that vanishes.
    ///
    /// It is computed on the host, and joins the graph as its own tangent, det A₀ · (1 + tr A₀⁻¹(A − A₀)).
    ///
    /// # Shapes
    ///
    /// `[batch, n, n]` with n > 0 → `[batch]`
    pub fn determinant(matrices: ComplexTensor<3>) -> Self {
        let ([batch, size, _], device) = (matrices.dims(), matrices.re.device().without_autodiff());
        let is_differentiated =
            matrices.re.is_tracked() || matrices.im.as_ref().is_some_and(|im| im.is_tracked());
        let (mut determinants, mut cofactors) = (Vec::with_capacity(batch), Vec::new());
        for matrix in matrices.clone().constant().into_values().chunks_mut(size * size) {
            if is_differentiated {
                let (determinant, inverse) = invert(matrix, size);
                cofactors.extend(
                    (0..size * size)
                        .map(|index| determinant.factor * inverse[index % size * size + index / size]),
                );
                determinants.push(determinant);
            } else {
                determinants.push(eliminate(matrix, size));
            }
        }
        let tensor = |values: &[Complex], width: usize| {
            let ComplexTensor { re, im } = ComplexTensor::from_values(values, [batch, width], &device);
            ComplexTensor { re, im: im.filter(|_| matrices.im.is_some()) }
        };
        let column = |part: fn(&Amplitude) -> Complex| {
            tensor(&determinants.iter().map(part).collect::<Vec<_>>(), 1).map(|part| part.reshape([batch]))
        };
        let value = Self::from_log(column(|determinant| determinant.log).re);
        if !is_differentiated {
            return value.times(column(|determinant| determinant.factor));
        }
        let change =
            (matrices.clone() - matrices.clone().constant()).map(|part| part.reshape([batch, size * size]));
        value.times(
            column(|determinant| determinant.factor) + (tensor(&cofactors, size * size) * change).sum_rows(),
        )
    }
}
