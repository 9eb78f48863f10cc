//! Products of small complex matrices, whose rows are padded to whole [`Lanes`].

use nqs_core::Complex;
use pulp::{Arch, Simd, WithSimd};

use crate::lanes::{LANES, Lanes, add_scaled, multiply};

/// A borrowed matrix. The padding of its rows is zero.
#[derive(Clone, Copy)]
pub(super) struct Matrix<'a> {
    pub(super) rows: usize,
    pub(super) columns: usize,
    pub(super) lanes: &'a [Lanes],
}

impl Matrix<'_> {
    /// The number of [`Lanes`] in a row.
    #[inline(always)]
    pub(super) fn stride(&self) -> usize {
        self.columns.div_ceil(LANES)
    }

    #[inline(always)]
    pub(super) fn get(&self, row: usize, column: usize) -> Complex {
        self.lanes[row * self.stride() + column / LANES].get(column % LANES)
    }
}

/// Appends the matrix with the entries `entry(row, column)` to `lanes`.
pub(super) fn append(
    lanes: &mut Vec<Lanes>,
    [rows, columns]: [usize; 2],
    entry: impl Fn(usize, usize) -> Complex,
) {
    let stride = columns.div_ceil(LANES);
    let first = lanes.len();
    lanes.resize(first + rows * stride, Lanes::default());
    for row in 0..rows {
        for column in 0..columns {
            lanes[first + row * stride + column / LANES].set(column % LANES, entry(row, column));
        }
    }
}

/// Writes A B to the start of `product`, or Aᵀ B if `TRANSPOSES`. `product` is lengthened as needed.
#[inline(always)]
pub(super) fn write_product<const TRANSPOSES: bool>(
    arch: Arch,
    a: Matrix,
    b: Matrix,
    product: &mut Vec<Lanes>,
) {
    let rows = if TRANSPOSES { a.columns } else { a.rows };
    if product.len() < rows * b.stride() {
        product.resize(rows * b.stride(), Lanes::default());
    }
    arch.dispatch(Product::<TRANSPOSES> { a, b, rows, product });
}

/// Σ Aᵢⱼ Bᵢⱼ for two matrices of one shape.
#[inline]
pub(super) fn contract(arch: Arch, a: Matrix, b: Matrix) -> Complex {
    let length = a.rows * a.stride();
    arch.dispatch(Contraction(&a.lanes[..length], &b.lanes[..length]))
}

struct Product<'a, const TRANSPOSES: bool> {
    a: Matrix<'a>,
    b: Matrix<'a>,
    rows: usize,
    product: &'a mut [Lanes],
}

impl<const TRANSPOSES: bool> Product<'_, TRANSPOSES> {
    /// Computes `ROWS` rows together, so that their sums do not wait for one another.
    #[inline(always)]
    fn write_rows<S: Simd, const ROWS: usize>(&mut self, simd: S, first: usize) {
        let Self { a, b, .. } = *self;
        let stride = b.stride();
        for column in 0..stride {
            for vector in 0..Lanes::vectors::<S>() {
                let mut sums = [[simd.splat_f64s(0.0); 2]; ROWS];
                for inner in 0..b.rows {
                    let of_b = b.lanes[inner * stride + column].load::<S>(vector);
                    for (row, sum) in sums.iter_mut().enumerate() {
                        let of_a =
                            if TRANSPOSES { a.get(inner, first + row) } else { a.get(first + row, inner) };
                        *sum = add_scaled(simd, of_a, of_b, *sum);
                    }
                }
                for (row, sum) in sums.into_iter().enumerate() {
                    self.product[(first + row) * stride + column].store::<S>(vector, sum);
                }
            }
        }
    }
}

impl<const TRANSPOSES: bool> WithSimd for Product<'_, TRANSPOSES> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let mut first = 0;
        while first + 4 <= self.rows {
            self.write_rows::<S, 4>(simd, first);
            first += 4;
        }
        match self.rows - first {
            1 => self.write_rows::<S, 1>(simd, first),
            2 => self.write_rows::<S, 2>(simd, first),
            3 => self.write_rows::<S, 3>(simd, first),
            _ => {}
        }
    }
}

struct Contraction<'a>(&'a [Lanes], &'a [Lanes]);

impl WithSimd for Contraction<'_> {
    type Output = Complex;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Complex {
        let mut sums = [simd.splat_f64s(0.0); 2];
        for (a, b) in self.0.iter().zip(self.1) {
            for vector in 0..Lanes::vectors::<S>() {
                let [re, im] = multiply(simd, a.load::<S>(vector), b.load::<S>(vector));
                sums = [simd.add_f64s(sums[0], re), simd.add_f64s(sums[1], im)];
            }
        }
        Complex::new(simd.reduce_sum_f64s(sums[0]), simd.reduce_sum_f64s(sums[1]))
    }
}

#[cfg(test)]
mod tests {
    use nqs_core::Streams;

    use super::*;
    use crate::Dtype;

    #[test]
    fn the_kernels_agree_with_plain_sums() {
        let stream = &mut Streams::new(1).stream(0);
        for [rows, inner, columns] in [[1, 1, 1], [2, 9, 3], [7, 4, 17], [9, 8, 8]] {
            let [a, b] =
                [rows * inner, inner * columns].map(|count| Dtype::Complex.noise(count, 1.0, stream));
            let mut lanes: [Vec<Lanes>; 5] = Default::default();
            let [of_a, of_transpose, of_b, direct, transposed] = &mut lanes;
            append(of_a, [rows, inner], |i, k| a[i * inner + k]);
            append(of_transpose, [inner, rows], |k, i| a[i * inner + k]);
            append(of_b, [inner, columns], |k, j| b[k * columns + j]);
            let of_b = Matrix { rows: inner, columns, lanes: of_b };
            write_product::<false>(Arch::new(), Matrix { rows, columns: inner, lanes: of_a }, of_b, direct);
            let of_transpose = Matrix { rows: inner, columns: rows, lanes: of_transpose };
            write_product::<true>(Arch::new(), of_transpose, of_b, transposed);
            for (i, j) in (0..rows).flat_map(|i| (0..columns).map(move |j| (i, j))) {
                let plain: Complex = (0..inner).map(|k| a[i * inner + k] * b[k * columns + j]).sum();
                for lanes in [&*direct, &*transposed] {
                    assert!((Matrix { rows, columns, lanes }.get(i, j) - plain).norm() < 1e-12);
                }
            }
            let plain: Complex = b.iter().map(|entry| entry * entry).sum();
            assert!((contract(Arch::new(), of_b, of_b) - plain).norm() < 1e-12);
        }
    }
}
