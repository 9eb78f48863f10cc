//! Householder's reduction of a complex Hermitian matrix to a tridiagonal one, in the form that faer's leaves it in.
//!
//! faer keeps the two parts of a number side by side, and spends much of its time in moving them between lanes. Here
//! they lie apart. One pass over the matrix applies the last reflection, and multiplies by the next one's vector.

use faer::linalg::householder::make_householder_in_place;
use faer::linalg::matmul::matmul;
use faer::{Accum, ColMut, Mat, Par};
use nqs_core::Complex;
use pulp::{Arch, Simd, WithSimd};

use super::Field;

const LANES: usize = 8;

/// With fewer rows left, a pass is too short to share between two threads.
const FEWEST_SHARED_ROWS: usize = 200;

/// The real and the imaginary parts of a few consecutive entries of a column.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Run([[f64; LANES]; 2]);

impl Run {
    #[inline(always)]
    fn get(&self, lane: usize) -> Complex {
        Complex::new(self.0[0][lane], self.0[1][lane])
    }

    #[inline(always)]
    fn load<S: Simd>(&self, vector: usize) -> [S::f64s; 2] {
        [S::as_simd_f64s(&self.0[0]).0[vector], S::as_simd_f64s(&self.0[1]).0[vector]]
    }

    #[inline(always)]
    fn store<S: Simd>(&mut self, vector: usize, [re, im]: [S::f64s; 2]) {
        S::as_mut_simd_f64s(&mut self.0[0]).0[vector] = re;
        S::as_mut_simd_f64s(&mut self.0[1]).0[vector] = im;
    }

    fn from_fn(entry: impl Fn(usize) -> Complex) -> Self {
        let entries: [Complex; LANES] = std::array::from_fn(entry);
        Self([entries.map(|own| own.re), entries.map(|own| own.im)])
    }
}

/// `LANES` columns, as square tiles from the diagonal down. The one on the diagonal is whole.
type Strip = Vec<[Run; LANES]>;

/// Adds v wᴴ + w vᴴ to every other strip from the `first` on, and gives what those strips add to A u.
struct Pass<'a> {
    strips: &'a mut [Strip],
    first: usize,
    vectors: [&'a [Run]; 3],
}

/// `sum` + `a` · `b`.
#[inline(always)]
fn plus_product<S: Simd>(simd: S, sum: [S::f64s; 2], a: [S::f64s; 2], b: Complex) -> [S::f64s; 2] {
    let (re, im) = (simd.splat_f64s(b.re), simd.splat_f64s(b.im));
    [
        simd.negate_mul_add_e_f64s(a[1], im, simd.mul_add_e_f64s(a[0], re, sum[0])),
        simd.mul_add_e_f64s(a[1], re, simd.mul_add_e_f64s(a[0], im, sum[1])),
    ]
}

impl WithSimd for Pass<'_> {
    type Output = Vec<Run>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<Run> {
        let [v, w, u] = self.vectors;
        let mut y = vec![Run::default(); u.len()];
        for (index, strip) in self.strips.iter_mut().enumerate() {
            let column = self.first + 2 * index;
            let scalars: [[Complex; 3]; LANES] =
                std::array::from_fn(|j| [w[column].get(j).conj(), v[column].get(j).conj(), u[column].get(j)]);
            // The upper triangle's part of the product.
            let mut mirrored = [[simd.splat_f64s(0.0); 2]; LANES];
            for (tile, row) in strip.iter_mut().zip(column..) {
                for vector in 0..LANES * size_of::<f64>() / size_of::<S::f64s>() {
                    let (v, w) = (v[row].load::<S>(vector), w[row].load::<S>(vector));
                    let u = if row == column { [simd.splat_f64s(0.0); 2] } else { u[row].load::<S>(vector) };
                    let mut sum = y[row].load::<S>(vector);
                    for ((run, scalars), [re, im]) in tile.iter_mut().zip(&scalars).zip(&mut mirrored) {
                        let a = plus_product(
                            simd,
                            plus_product(simd, run.load::<S>(vector), v, scalars[0]),
                            w,
                            scalars[1],
                        );
                        run.store::<S>(vector, a);
                        sum = plus_product(simd, sum, a, scalars[2]);
                        *re = simd.mul_add_e_f64s(a[1], u[1], simd.mul_add_e_f64s(a[0], u[0], *re));
                        *im = simd.negate_mul_add_e_f64s(a[1], u[0], simd.mul_add_e_f64s(a[0], u[1], *im));
                    }
                    y[row].store::<S>(vector, sum);
                }
            }
            for (j, [re, im]) in mirrored.into_iter().enumerate() {
                y[column].0[0][j] += simd.reduce_sum_f64s(re);
                y[column].0[1][j] += simd.reduce_sum_f64s(im);
            }
        }
        y
    }
}

/// The even and the odd strips of a lower triangle. They are summed apart, whatever the number of threads.
struct Halves([Vec<Strip>; 2]);

impl Halves {
    fn new<T: Field>(lower: &Mat<T>) -> Self {
        let (size, strips) = (lower.nrows(), lower.nrows().div_ceil(LANES));
        let entry = |i: usize, j: usize| match i.max(j) {
            last if last >= size => Complex::ZERO,
            _ if i == j => Complex::from(lower[(i, i)].into().re),
            last if last == i => lower[(i, j)].into(),
            _ => lower[(j, i)].into().conj(),
        };
        let tile = |row: usize, column: usize| {
            std::array::from_fn(|j| Run::from_fn(|i| entry(row * LANES + i, column * LANES + j)))
        };
        let strip = |column: usize| (column..strips).map(|row| tile(row, column)).collect();
        Self([0, 1].map(|half| (half..strips).step_by(2).map(strip).collect()))
    }

    fn entry(&self, row: usize, column: usize) -> Complex {
        let strip = column / LANES;
        self.0[strip % 2][strip / 2][row / LANES - strip][column % LANES].get(row % LANES)
    }

    /// A [`Pass`] of both over the strips that reach the column `from`.
    fn pass(&mut self, from: usize, vectors: [&[Run]; 3], arch: Arch) -> [Vec<Run>; 2] {
        let of_half = |strips: &mut [Strip], half: usize| {
            let skipped = (from / LANES + 1 - half) / 2;
            arch.dispatch(Pass { strips: &mut strips[skipped..], first: 2 * skipped + half, vectors })
        };
        let [even, odd] = &mut self.0;
        if vectors[0].len() * LANES - from < FEWEST_SHARED_ROWS {
            return [of_half(even, 0), of_half(odd, 1)];
        }
        rayon::join(|| of_half(even, 0), || of_half(odd, 1)).into()
    }
}

/// Overwrites the `lower` triangle with the tridiagonal matrix and the reflections, and fills in their block `factors`.
pub(super) fn reduce<T: Field>(lower: &mut Mat<T>, factors: &mut Mat<T>, arch: Arch) {
    let (size, block, mut matrix) = (lower.nrows(), factors.nrows(), Halves::new(lower));
    let at = |vector: &[Run], index: usize| vector[index / LANES].get(index % LANES);
    let runs = |entries: &[Complex], first: usize| {
        let mut runs = vec![Run::default(); size.div_ceil(LANES)];
        for (index, entry) in (first..).zip(entries) {
            (runs[index / LANES].0[0][index % LANES], runs[index / LANES].0[1][index % LANES]) =
                (entry.re, entry.im);
        }
        runs
    };
    let (mut v, mut w, mut basis) = (runs(&[], 0), runs(&[], 0), Mat::<T>::zeros(size, block));
    let mut taus = Vec::new();
    for k in 0..size {
        let updated =
            |i: usize| matrix.entry(i, k) + at(&v, i) * at(&w, k).conj() + at(&w, i) * at(&v, k).conj();
        let mut column: Vec<Complex> = (k..size).map(updated).collect();
        let [diagonal, head, tail @ ..] = &mut column[..] else {
            lower[(k, k)] = T::part(column[0], 0);
            break;
        };
        diagonal.im = 0.0;
        let tau = make_householder_in_place(head, ColMut::from_slice_mut(tail)).tau;
        lower.col_as_slice_mut(k)[k..]
            .iter_mut()
            .zip(&column)
            .for_each(|(place, own)| *place = T::part(*own, 0));
        column[1] = Complex::ONE;
        let (u, next) = (&column[1..], runs(&column[1..], k + 1));

        // With p = Au/τ, the reflection adds u wᴴ + w uᴴ for w = (uᴴp/2τ) u − p.
        let [even, odd] = matrix.pass(k + 1, [&v, &w, &next], arch);
        let mut p: Vec<Complex> = (k + 1..size).map(|i| (at(&even, i) + at(&odd, i)) * tau.recip()).collect();
        let along = u.iter().zip(&p).map(|(u, p)| u.re * p.re + u.im * p.im).sum::<f64>() / (2.0 * tau);
        p.iter_mut().zip(u).for_each(|(p, u)| *p = along * u - *p);
        (v, w) = (next, runs(&p, k + 1));

        let (above, below) = basis.col_as_slice_mut(taus.len()).split_at_mut(k + 1);
        above.fill(T::from(0.0));
        below.iter_mut().zip(u).for_each(|(place, own)| *place = T::part(*own, 0));
        taus.push(tau);
        if taus.len() == block || k + 2 == size {
            let (count, first) = (taus.len(), k + 1 - taus.len());
            let (own, mut factor) =
                (basis.get(first.., ..count), factors.submatrix_mut(0, first, count, count));
            matmul(factor.as_mut(), Accum::Replace, own.adjoint(), own, T::from(1.0), Par::Seq);
            taus.drain(..).enumerate().for_each(|(index, tau)| factor[(index, index)] = T::from(tau));
        }
    }
}
