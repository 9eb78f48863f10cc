//! The product of two strips of 32 rows, from which the Gram matrices and the Cholesky factor are built.
//!
//! A strip is stored column by column, with the real and the imaginary parts apart. That is already the order in which
//! a SIMD kernel reads it, so a product copies nothing. A general matrix product spends about a third of its time on
//! packing and on adding up its results when it has as few terms as the layers of a network give.

use std::ops::{Deref, DerefMut};

use nqs_models::internal::Float;
use pulp::{Arch, Simd, WithSimd};

/// The number of rows in a strip. No strip straddles two blocks of the Jacobian.
pub(super) const HEIGHT: usize = crate::jacobian::ROW_MULTIPLE;

/// One column of a strip, or its real or imaginary part.
pub(super) type Column<F> = [F; HEIGHT];

/// The real parts of some columns, and their imaginary parts. The second list is empty if they are real.
pub(super) type Columns<'a, F> = [&'a [Column<F>]; 2];

/// This many bytes of each factor stay in the L1 cache while all entries of a tile are computed.
const BYTES_IN_CACHE: usize = 12 << 10;

/// A square of as many columns as rows.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub(super) struct Tile<F>([Column<F>; HEIGHT]);

impl<F: Float> Tile<F> {
    #[inline(always)]
    pub(super) fn zeros() -> Self {
        Self([[F::of(0.0); HEIGHT]; HEIGHT])
    }
}

impl<F> Deref for Tile<F> {
    type Target = [Column<F>; HEIGHT];

    #[inline(always)]
    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl<F> DerefMut for Tile<F> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.0
    }
}

/// Adds `left` · `right`ᴴ to `sums`, which holds the real part and, for complex strips, the imaginary part.
pub(super) fn add_product<F: Float>(sums: &mut [Tile<F>], left: Columns<F>, right: Columns<F>) {
    Arch::new().dispatch(Product { sums, left, right });
}

struct Product<'a, F> {
    sums: &'a mut [Tile<F>],
    left: Columns<'a, F>,
    right: Columns<'a, F>,
}

impl<F: Float> WithSimd for Product<'_, F> {
    type Output = ();

    /// A complex product takes three real ones (the 3M method). With A = X + iY and B = U + iV, and with P = XUᵀ and
    /// Q = YVᵀ, ABᴴ = P + Q + i ((X + Y)(U − V)ᵀ − P + Q).
    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { sums, left: [x, y], right: [u, v] } = self;
        let [re, im] = sums else { return add_real_product(simd, &mut sums[0], x, u) };
        let [mut p, mut q, mut sum, mut difference] = [Tile::zeros(); 4];
        for first in (0..x.len()).step_by(HEIGHT) {
            let count = HEIGHT.min(x.len() - first);
            let [x, y, u, v] =
                [&x[first..][..count], &y[first..][..count], &u[first..][..count], &v[first..][..count]];
            add_real_product(simd, &mut p, x, u);
            add_real_product(simd, &mut q, y, v);
            for (sum, (&x, &y)) in
                sum.as_flattened_mut().iter_mut().zip(x.as_flattened().iter().zip(y.as_flattened()))
            {
                *sum = x + y;
            }
            for (difference, (&u, &v)) in
                difference.as_flattened_mut().iter_mut().zip(u.as_flattened().iter().zip(v.as_flattened()))
            {
                *difference = u - v;
            }
            add_real_product(simd, im, &sum[..count], &difference[..count]);
        }
        let parts = re.as_flattened_mut().iter_mut().zip(im.as_flattened_mut());
        for ((re, im), (&p, &q)) in parts.zip(p.as_flattened().iter().zip(q.as_flattened())) {
            *re += p + q;
            *im += q - p;
        }
    }
}

#[inline(always)]
fn add_real_product<F: Float, S: Simd>(simd: S, sums: &mut Tile<F>, left: &[Column<F>], right: &[Column<F>]) {
    let count = BYTES_IN_CACHE / size_of::<Column<F>>();
    for (left, right) in left.chunks(count).zip(right.chunks(count)) {
        match (S::REGISTER_COUNT, HEIGHT / F::lanes::<S>()) {
            (32.., 2) => in_registers::<F, S, 2, 8>(simd, sums, left, right),
            (32.., _) => in_registers::<F, S, 4, 4>(simd, sums, left, right),
            _ => in_registers::<F, S, 2, 4>(simd, sums, left, right),
        }
    }
}

/// Computes the tile in blocks of `VECTORS` vectors of rows and `COLUMNS` columns, whose sums stay in registers.
#[inline(always)]
fn in_registers<F: Float, S: Simd, const VECTORS: usize, const COLUMNS: usize>(
    simd: S,
    tile: &mut Tile<F>,
    left: &[Column<F>],
    right: &[Column<F>],
) {
    let lanes = F::lanes::<S>();
    for row in (0..HEIGHT / (VECTORS * lanes)).map(|block| block * VECTORS * lanes) {
        for column in (0..HEIGHT / COLUMNS).map(|block| block * COLUMNS) {
            let mut sums = [[F::of(0.0).splat(simd); VECTORS]; COLUMNS];
            for (left, right) in left.iter().zip(right) {
                let mut vectors = sums[0];
                for (index, vector) in vectors.iter_mut().enumerate() {
                    *vector = F::load(simd, &left[row + index * lanes..][..lanes]);
                }
                for (sums, factor) in sums.iter_mut().zip(&right[column..][..COLUMNS]) {
                    for index in 0..VECTORS {
                        sums[index] = F::add_product(simd, sums[index], vectors[index], factor.splat(simd));
                    }
                }
            }
            for (entries, sums) in tile[column..][..COLUMNS].iter_mut().zip(sums) {
                for (index, sum) in sums.into_iter().enumerate() {
                    let entries = &mut entries[row + index * lanes..][..lanes];
                    F::store(simd, entries, F::add_vectors(simd, F::load(simd, entries), sum));
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use nqs_core::{Complex, Streams};
    use nqs_models::Dtype;

    use super::*;

    fn compare<F: Float>(run: impl Fn(Product<F>)) {
        for (dtype, parts, count) in [(Dtype::Real, 1, 1), (Dtype::Real, 1, 201), (Dtype::Complex, 2, 77)] {
            let stream = &mut Streams::new(1).stream(0);
            let [a, b] = [(); 2].map(|()| dtype.noise(count * HEIGHT, 1.0, stream));
            let [x, y, u, v] = [(&a, 0), (&a, 1), (&b, 0), (&b, 1)]
                .map(|(values, part)| values.iter().map(|z| F::of([z.re, z.im][part])).collect::<Vec<_>>());
            let mut sums = [Tile::zeros(); 2];
            sums[0][3][5] = F::of(2.0);
            let [left, right] = [[&x, &y], [&u, &v]].map(|planes| planes.map(|plane| plane.as_chunks().0));
            run(Product { sums: &mut sums[..parts], left, right });
            for (i, j) in (0..HEIGHT * HEIGHT).map(|at| (at / HEIGHT, at % HEIGHT)) {
                let plain: Complex = (0..count).map(|k| a[k * HEIGHT + i] * b[k * HEIGHT + j].conj()).sum();
                let added = Complex::new(sums[0][j][i].widened(), sums[1][j][i].widened())
                    - if (j, i) == (3, 5) { 2.0 } else { 0.0 };
                assert!((added - plain).norm() < 500.0 * F::epsilon().widened());
            }
        }
    }

    fn compare_on(simd: impl Simd) {
        compare::<f32>(|product| simd.vectorize(product));
        compare::<f64>(|product| simd.vectorize(product));
    }

    #[test]
    fn every_vector_kernel_of_this_processor_gives_the_plain_product() {
        compare_on(pulp::Scalar::new());
        #[cfg(target_arch = "x86_64")]
        pulp::x86::V3::try_new().into_iter().for_each(compare_on);
        compare::<f32>(|product| Arch::new().dispatch(product));
        compare::<f64>(|product| Arch::new().dispatch(product));
    }
}
