//! DᴴD for a Jacobian D in which most entries are zero, as in a matrix product state with charges.

use faer::MatMut;
use nqs_core::Complex;
use nqs_models::Jacobian;
use rayon::prelude::*;

use super::Field;

/// The sparse sum is faster than the dense product if at most this fraction of the entries is not zero.
const MAX_DENSITY: f64 = 0.2;

/// One thread works on this many columns of the Gram matrix at a time, which stay in its cache.
const STRIP: usize = 16;

/// The entries of one row that are not zero.
pub(super) struct SparseRow {
    columns: Vec<u32>,
    values: Vec<Complex>,
}

/// Whether the rows of this `block` of a Jacobian are stored in full, and are mostly zero.
pub(super) fn is_sparse(block: &Jacobian) -> bool {
    let [columns] = block.blocks() else { return false };
    let [term] = columns.terms() else { return false };
    let nonzero = |row: usize| term.delta().values(row).filter(|entry| *entry != Complex::ZERO).count();
    term.input().is_none()
        && (0..block.rows()).map(nonzero).sum::<usize>() as f64
            <= MAX_DENSITY * (block.rows() * block.columns()) as f64
}

/// The rows of a `block` for which [`is_sparse`] holds, or of another block of the same Jacobian.
pub(super) fn sparse_rows(block: &Jacobian) -> Vec<SparseRow> {
    let entries = block.blocks()[0].terms()[0].delta();
    let sparse_row = |row: usize| {
        let (columns, values) =
            (0..).zip(entries.values(row)).filter(|(_, entry)| *entry != Complex::ZERO).unzip();
        SparseRow { columns, values }
    };
    (0..block.rows()).map(sparse_row).collect()
}

/// Adds the lower triangle of Σ rᴴr over the `rows` r to `gram`, or over the reals its real part.
pub(super) fn add_rows<T: Field>(gram: MatMut<T>, rows: &[SparseRow]) {
    let size = gram.nrows();
    gram.par_col_chunks_mut(STRIP).enumerate().with_max_len(1).for_each(|(index, mut strip)| {
        let first = index * STRIP;
        let end = first + strip.ncols();
        let mut sums = vec![Complex::ZERO; strip.ncols() * (size - first)];
        for SparseRow { columns, values } in rows {
            let start = columns.partition_point(|&column| (column as usize) < first);
            for entry in (start..columns.len()).take_while(|&entry| (columns[entry] as usize) < end) {
                let sums = &mut sums[(columns[entry] as usize - first) * (size - first)..][..size - first];
                let right = values[entry];
                for (&row, left) in columns[entry..].iter().zip(&values[entry..]) {
                    sums[row as usize - first] += left.conj() * right;
                }
            }
        }
        for (column, sums) in sums.chunks(size - first).enumerate() {
            for (entry, sum) in strip.as_mut().col_mut(column).iter_mut().skip(first).zip(sums) {
                *entry = T::part((*entry).into() + sum, 0);
            }
        }
    });
}

/// Subtracts the lower triangle of mᴴm, which turns DᴴD into JᴴJ for J = D − u m.
pub(super) fn subtract_mean<T: Field>(gram: MatMut<T>, mean: &[Complex]) {
    gram.par_col_iter_mut().zip(mean).enumerate().for_each(|(column, (entries, right))| {
        for (entry, left) in entries.iter_mut().zip(mean).skip(column) {
            *entry = T::part((*entry).into() - left.conj() * right, 0);
        }
    });
}

#[cfg(test)]
mod tests {
    use faer::{Mat, MatRef};
    use nqs_core::{Amplitude, Streams};
    use nqs_models::{Dtype, Nature};

    use super::*;

    #[test]
    fn the_sparse_sum_gives_the_lower_triangle_of_the_dense_product() {
        let (count, size) = (23, 41);
        let stream = &mut Streams::new(1).stream(0);
        let mut entries = Dtype::Complex.noise(count * size, 1.0, stream);
        let amplitudes = vec![Amplitude::from_factor(Complex::ONE); count];
        let jacobian = |entries: &[Complex]| {
            Jacobian::from_rows(Nature::Holomorphic, amplitudes.clone(), size, entries).unwrap()
        };
        assert!(!is_sparse(&jacobian(&entries)));
        entries.iter_mut().filter(|entry| entry.norm() < 1.4).for_each(|entry| *entry = Complex::ZERO);
        assert!(is_sparse(&jacobian(&entries)));

        let mean = Dtype::Complex.noise(size, 1.0, stream);
        let mut gram = Mat::<Complex>::zeros(size, size);
        add_rows(gram.as_mut(), &sparse_rows(&jacobian(&entries)));
        subtract_mean(gram.as_mut(), &mean);
        let matrix = MatRef::from_row_major_slice(&entries, count, size);
        let plain = matrix.adjoint() * matrix;
        let expected = |i: usize, j: usize| plain[(i, j)] - mean[i].conj() * mean[j];
        assert!((0..size).all(|i| (0..=i).all(|j| (gram[(i, j)] - expected(i, j)).norm() < 1e-12)));
    }
}
