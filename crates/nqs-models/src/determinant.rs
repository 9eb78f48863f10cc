//! Determinants, cofactors and inverses of small matrices, which burn lacks for complex numbers.

use nqs_core::{Amplitude, Complex};

use crate::fused::vectorized;
use crate::on_host::HostFunction;
use crate::scalar::{Scalar, add_row, largest};
use crate::{Amplitudes, ComplexTensor};

/// Replaces a vanishing pivot where an inverse is needed.
pub(crate) const TINY_PIVOT: f64 = 1e-60;

/// A pivot below this counts as zero, because its inverse could overflow.
const ZERO_PIVOT: f64 = 1e-150;

/// A matrix is near a node if a pivot is below this fraction of the largest one.
const REGULAR_PIVOT: f64 = 1e-7;

/// Rows are padded to a multiple of this length, so that their loops fill whole SIMD vectors.
const CHUNK: usize = 4;

/// One step of Gaussian elimination: divides row k by its pivot, and subtracts multiples of it from the rows below.
/// Column k is left unchanged, so it holds a column of L · D in the decomposition A = LDU.
#[inline(always)]
fn eliminate<T: Scalar>(matrix: &mut [T], size: usize, k: usize) {
    let (row, below) = matrix[k * size..].split_at_mut(size);
    let inverse = row[k].inverse();
    row[k + 1..].iter_mut().for_each(|entry| *entry *= inverse);
    for other in below.chunks_exact_mut(size) {
        let scale = -other[k];
        add_row(&mut other[k + 1..], scale, &row[k + 1..]);
    }
}

#[inline(always)]
fn swap_rows<T>(matrix: &mut [T], size: usize, upper: usize, lower: usize) {
    if upper != lower {
        let (above, rest) = matrix.split_at_mut(lower * size);
        above[upper * size..][..size].swap_with_slice(&mut rest[..size]);
    }
}

/// The determinant of a row-major `matrix`, by elimination with partial pivoting. The matrix is overwritten.
#[inline(always)]
pub(crate) fn determinant<T: Scalar>(matrix: &mut [T], size: usize) -> Amplitude {
    let mut sign = 1.0;
    for k in 0..size {
        let Some((best, _)) = largest(k..size, |row| matrix[row * size + k].size())
            .filter(|best| best.1 > ZERO_PIVOT || best.1.is_nan())
        else {
            return Amplitude::from_factor(Complex::ZERO);
        };
        swap_rows(matrix, size, k, best);
        sign = if best == k { sign } else { -sign };
        eliminate(matrix, size, k);
    }
    Amplitude::product(matrix.iter().step_by(size + 1).map(|&pivot| pivot.into()).chain([sign.into()]))
}

/// Returns det A = factor · exp(log), and writes the `cofactors` ∂det A/∂Aᵢⱼ divided by exp(log).
///
/// `cofactors` must be filled with zeros, or be empty if they are not needed. The `matrix` may be overwritten.
#[inline(always)]
pub(crate) fn determinant_with_cofactors<T: Scalar>(
    matrix: &mut [T],
    size: usize,
    cofactors: &mut [T],
) -> Amplitude {
    let regular = vectorized(
        #[inline(always)]
        || by_inversion(matrix, size, cofactors),
    );
    regular.unwrap_or_else(|| by_complete_pivoting(matrix, size, cofactors))
}

/// The cofactors as det A · A⁻¹, by Gauss-Jordan elimination with partial pivoting. Returns `None` near a node.
#[inline(always)]
fn by_inversion<T: Scalar>(matrix: &[T], size: usize, cofactors: &mut [T]) -> Option<Amplitude> {
    let width = size.div_ceil(CHUNK);
    let mut chunks = vec![[T::default(); CHUNK]; (size + 1) * width];
    let (pivot_row, rows) = chunks.split_at_mut(width);
    for (padded, row) in rows.chunks_exact_mut(width.max(1)).zip(matrix.chunks_exact(size.max(1))) {
        padded.as_flattened_mut()[..size].copy_from_slice(row);
    }
    // Step k solves the row `order[k]` for column k. The rows stay in their places.
    let mut order = Vec::from_iter(0..size);
    let mut pivots = Vec::with_capacity(size);
    let mut scales = vec![T::default(); size];
    for k in 0..size {
        for (scale, row) in scales.iter_mut().zip(rows.chunks_exact_mut(width)) {
            *scale = std::mem::take(&mut row[k / CHUNK][k % CHUNK]);
        }
        let (best, _) =
            largest(k..size, |place| scales[order[place]].size()).filter(|best| best.1 > ZERO_PIVOT)?;
        order.swap(k, best);
        let pivot = scales[order[k]];
        pivots.push(if best == k { pivot } else { -pivot });
        let inverse = pivot.inverse();
        for (copy, chunk) in pivot_row.iter_mut().zip(&rows[order[k] * width..]) {
            *copy = chunk.map(|entry| entry * inverse);
        }
        pivot_row[k / CHUNK][k % CHUNK] = inverse;
        // The determinant alone needs neither the solved rows nor the solved columns.
        let (first_row, first_chunk) = if cofactors.is_empty() { (k + 1, k / CHUNK) } else { (0, 0) };
        for &row in &order[first_row..] {
            let scale = scales[row];
            for (chunk, other) in
                rows[row * width..][first_chunk..width].iter_mut().zip(&pivot_row[first_chunk..])
            {
                *chunk = std::array::from_fn(|lane| chunk[lane] - scale * other[lane]);
            }
        }
        rows[order[k] * width..][..width].copy_from_slice(pivot_row);
    }
    let largest_pivot = pivots.iter().map(|pivot| pivot.size()).fold(0.0, f64::max);
    if !pivots.iter().all(|pivot| pivot.size() > REGULAR_PIVOT * largest_pivot) {
        return None;
    }
    let determinant = Amplitude::product(pivots.into_iter().map(Into::into));
    if !cofactors.is_empty() {
        let factor = T::of(determinant.factor);
        for (k, &solved) in order.iter().enumerate() {
            let row = rows[solved * width..][..width].as_flattened();
            order.iter().zip(row).for_each(|(place, entry)| cofactors[place * size + k] = factor * *entry);
        }
    }
    Some(determinant)
}

/// The determinant and the inverse of a row-major `matrix`, unless that is nearly singular.
#[inline(always)]
pub(crate) fn regular_inverse<T: Scalar>(matrix: &[T], size: usize) -> Option<(Amplitude, Vec<T>)> {
    let mut cofactors = vec![T::default(); size * size];
    let determinant = by_inversion(matrix, size, &mut cofactors)?;
    let scale = T::of(determinant.factor.inv());
    let mut inverse = Vec::with_capacity(size * size);
    (0..size).for_each(|column| inverse.extend(cofactors.chunks_exact(size).map(|row| row[column] * scale)));
    Some((determinant, inverse))
}

/// Complete pivoting gives PAQ = LDU with bounded triangular L and U, and only the last pivots in D can vanish. So the
/// adjugate adj A = ±Q U⁻¹ adj(D) L⁻¹ P is accurate on a node too, where det A · A⁻¹ is not.
fn by_complete_pivoting<T: Scalar>(matrix: &mut [T], size: usize, cofactors: &mut [T]) -> Amplitude {
    let Some(last) = size.checked_sub(1) else { return Amplitude::from_factor(Complex::ONE) };
    let mut rows = Vec::from_iter(0..size);
    let mut columns = Vec::from_iter(0..size);
    let mut sign = 1.0;
    for k in 0..last {
        let largest_in_row = |row: usize| {
            matrix[row * size + k..(row + 1) * size]
                .iter()
                .fold(0.0, |so_far, entry| entry.size().max(so_far))
        };
        let (row, _) = largest(k..size, largest_in_row).unwrap_or((k, 0.0));
        let (column, pivot) =
            largest(k..size, |column| matrix[row * size + column].size()).unwrap_or_default();
        if pivot <= ZERO_PIVOT {
            return Amplitude::from_factor(Complex::ZERO);
        }
        swap_rows(matrix, size, k, row);
        matrix.chunks_exact_mut(size).for_each(|entries| entries.swap(k, column));
        rows.swap(k, row);
        columns.swap(k, column);
        sign = if (row == k) == (column == k) { sign } else { -sign };
        eliminate(matrix, size, k);
    }
    let pivot = |k: usize| matrix[k * size + k];
    let minor = Amplitude::product((0..last).map(|k| pivot(k).into()).chain([sign.into()]));
    let unit = Some(pivot(0).size()).filter(|&largest| largest > ZERO_PIVOT).unwrap_or(1.0);
    let scale = T::of(minor.factor / unit);
    if !cofactors.is_empty() {
        let mut adjugate = vec![T::default(); size * size];
        for k in 0..size {
            let (row, below) = adjugate[k * size..].split_at_mut(size);
            row[k] = 1.0.into();
            let inverse = if k == last { T::from(1.0) } else { pivot(k).inverse() };
            for (index, other) in below.chunks_exact_mut(size).enumerate() {
                add_row(&mut other[..=k], -matrix[(k + 1 + index) * size + k] * inverse, row);
            }
            let weight = if k == last { scale } else { scale * pivot(last) * inverse };
            row[..=k].iter_mut().for_each(|entry| *entry *= weight);
        }
        for k in (0..size).rev() {
            let (above, row) = adjugate.split_at_mut(k * size);
            for (index, other) in above.chunks_exact_mut(size).enumerate() {
                add_row(other, -matrix[index * size + k], row);
            }
            rows.iter().zip(&*row).for_each(|(place, entry)| cofactors[place * size + columns[k]] = *entry);
        }
    }
    Amplitude { factor: (scale * pivot(last)).into(), log: minor.log + unit.ln() }
}

/// The inverse of a row-major matrix. A vanishing determinant is replaced by [`TINY_PIVOT`].
pub(crate) fn invert(matrix: &[Complex], size: usize) -> Vec<Complex> {
    let mut cofactors = vec![Complex::ZERO; size * size];
    let determinant = determinant_with_cofactors(&mut matrix.to_vec(), size, &mut cofactors).factor;
    let inverse =
        if determinant.l1_norm() < TINY_PIVOT { TINY_PIVOT.recip().into() } else { determinant.inv() };
    (0..size * size).map(|index| cofactors[index % size * size + index / size] * inverse).collect()
}

/// The determinant as a function of the entries of an n × n matrix. The field is n.
struct Determinant(usize);

impl HostFunction for Determinant {
    fn at<T: Scalar>(&self, _: usize, matrix: &[T], cofactors: &mut [T]) -> Amplitude {
        determinant_with_cofactors(&mut matrix.to_vec(), self.0, cofactors)
    }
}

impl Amplitudes {
    /// ψ = det A. The derivative is also correct where the determinant vanishes.
    ///
    /// # Shapes
    ///
    /// `[batch, n, n]` with n > 0 → `[batch]`
    pub fn determinant(matrices: ComplexTensor<3>) -> Self {
        let [batch, size, _] = matrices.dims();
        Self::on_host(matrices.map(|part| part.reshape([batch, size * size])), batch, &Determinant(size))
    }
}

#[cfg(test)]
mod tests {
    use nqs_core::Streams;
    use rand::RngExt;

    use super::*;
    use crate::Dtype;

    fn minor(matrix: &[Complex], size: usize, row: usize, column: usize) -> Complex {
        let remaining = (0..size * size).filter(|index| index / size != row && index % size != column);
        let sign = if (row + column).is_multiple_of(2) { 1.0 } else { -1.0 };
        sign * by_expansion(&remaining.map(|index| matrix[index]).collect::<Vec<_>>(), size - 1)
    }

    fn by_expansion(matrix: &[Complex], size: usize) -> Complex {
        if size == 0 { Complex::ONE } else { (0..size).map(|k| matrix[k] * minor(matrix, size, 0, k)).sum() }
    }

    #[test]
    fn cofactors_are_the_minors_at_any_rank() {
        let stream = &mut Streams::new(1).stream(0);
        let mut regular_nodes = 0;
        for trial in 0..600 {
            let size = 1 + trial % 5;
            let mut matrix = Dtype::Complex.noise(size * size, 1.0, stream);
            let zeros = stream.random_range(0.0..0.8);
            matrix.iter_mut().filter(|_| stream.random_bool(zeros)).for_each(|entry| *entry = Complex::ZERO);
            if trial % 7 == 0 {
                matrix.copy_within(..size, size * (size - 1));
            }
            let expected = by_expansion(&matrix, size);
            let mut cofactors = vec![Complex::ZERO; size * size];
            let actual = determinant_with_cofactors(&mut matrix.clone(), size, &mut cofactors);
            for value in [actual, determinant(&mut matrix.clone(), size)] {
                assert!((value.in_units_of(Complex::ZERO) - expected).norm() < 1e-11);
            }
            for (index, cofactor) in cofactors.iter().enumerate() {
                assert!(
                    (cofactor * actual.log.exp() - minor(&matrix, size, index / size, index % size)).norm()
                        < 1e-11
                );
            }
            regular_nodes +=
                usize::from(actual.is_zero() && cofactors.iter().any(|value| value.norm() > 0.01));
        }
        assert!(regular_nodes > 50);
    }
}
