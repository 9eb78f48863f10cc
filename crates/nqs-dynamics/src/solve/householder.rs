//! Householder reduction of a complex Hermitian matrix A to tridiagonal form. The result has faer's layout.
//!
//! It is twice as fast as faer's routine, which interleaves real and imaginary parts and must shuffle them between
//! SIMD lanes. Here the parts are stored separately. A single pass over A both applies the previous reflection and
//! multiplies A by the vector of the next one.

use faer::linalg::householder::make_householder_in_place;
use faer::linalg::matmul::matmul;
use faer::{Accum, ColMut, Mat, Par};
use nqs_core::Complex;
use pulp::{Arch, Simd, WithSimd};

use super::Field;

const LANES: usize = 8;

/// With fewer rows left, a pass is too short to share between two threads.
const MIN_PARALLEL_ROWS: usize = 200;

/// The real and the imaginary parts of a few consecutive entries of a column.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Segment([[f64; LANES]; 2]);

impl Segment {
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
        Self([entries.map(|entry| entry.re), entries.map(|entry| entry.im)])
    }
}

/// `LANES` columns of A, as square tiles from the diagonal down. The diagonal tile stores both of its triangles.
type Strip = Vec<[Segment; LANES]>;

/// Adds v wᴴ + w vᴴ to every second strip from the `first` on, and returns the contribution of those strips to A u.
struct Pass<'a> {
    strips: &'a mut [Strip],
    first: usize,
    /// v, w and u.
    vectors: [&'a [Segment]; 3],
}

/// The complex multiply-add `sum` + `a` · `b`.
#[inline(always)]
fn multiply_add<S: Simd>(simd: S, sum: [S::f64s; 2], a: [S::f64s; 2], b: Complex) -> [S::f64s; 2] {
    let (re, im) = (simd.splat_f64s(b.re), simd.splat_f64s(b.im));
    [
        simd.negate_mul_add_e_f64s(a[1], im, simd.mul_add_e_f64s(a[0], re, sum[0])),
        simd.mul_add_e_f64s(a[1], re, simd.mul_add_e_f64s(a[0], im, sum[1])),
    ]
}

impl WithSimd for Pass<'_> {
    type Output = Vec<Segment>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<Segment> {
        let [v, w, u] = self.vectors;
        let mut y = vec![Segment::default(); u.len()];
        for (index, strip) in self.strips.iter_mut().enumerate() {
            let column = self.first + 2 * index;
            let scalars: [[Complex; 3]; LANES] =
                std::array::from_fn(|j| [w[column].get(j).conj(), v[column].get(j).conj(), u[column].get(j)]);
            // The contribution of the upper triangle, which is not stored, to A u.
            let mut mirrored = [[simd.splat_f64s(0.0); 2]; LANES];
            for (tile, row) in strip.iter_mut().zip(column..) {
                for vector in 0..LANES * size_of::<f64>() / size_of::<S::f64s>() {
                    let (v, w) = (v[row].load::<S>(vector), w[row].load::<S>(vector));
                    let u = if row == column { [simd.splat_f64s(0.0); 2] } else { u[row].load::<S>(vector) };
                    let mut sum = y[row].load::<S>(vector);
                    for ((segment, scalars), [re, im]) in tile.iter_mut().zip(&scalars).zip(&mut mirrored) {
                        let a = multiply_add(
                            simd,
                            multiply_add(simd, segment.load::<S>(vector), v, scalars[0]),
                            w,
                            scalars[1],
                        );
                        segment.store::<S>(vector, a);
                        sum = multiply_add(simd, sum, a, scalars[2]);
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

/// The even and the odd strips of the lower triangle. Their contributions are always summed separately, so that
/// rounding does not depend on the number of threads.
struct Halves([Vec<Strip>; 2]);

impl Halves {
    fn new<T: Field>(lower: &Mat<T>) -> Self {
        let size = lower.nrows();
        let strips = size.div_ceil(LANES);
        let entry = |i: usize, j: usize| match i.max(j) {
            last if last >= size => Complex::ZERO,
            _ if i == j => Complex::from(lower[(i, i)].into().re),
            last if last == i => lower[(i, j)].into(),
            _ => lower[(j, i)].into().conj(),
        };
        let tile = |row: usize, column: usize| {
            std::array::from_fn(|j| Segment::from_fn(|i| entry(row * LANES + i, column * LANES + j)))
        };
        let strip = |column: usize| (column..strips).map(|row| tile(row, column)).collect();
        Self([0, 1].map(|half| (half..strips).step_by(2).map(strip).collect()))
    }

    fn entry(&self, row: usize, column: usize) -> Complex {
        let strip = column / LANES;
        self.0[strip % 2][strip / 2][row / LANES - strip][column % LANES].get(row % LANES)
    }

    /// Runs a [`Pass`] on each half, skipping the strips that end before the column `from`.
    fn pass(&mut self, from: usize, vectors: [&[Segment]; 3], arch: Arch) -> [Vec<Segment>; 2] {
        let of_half = |strips: &mut [Strip], half: usize| {
            let skipped = (from / LANES + 1 - half) / 2;
            arch.dispatch(Pass { strips: &mut strips[skipped..], first: 2 * skipped + half, vectors })
        };
        let [even, odd] = &mut self.0;
        if vectors[0].len() * LANES - from < MIN_PARALLEL_ROWS {
            return [of_half(even, 0), of_half(odd, 1)];
        }
        rayon::join(|| of_half(even, 0), || of_half(odd, 1)).into()
    }
}

/// Overwrites the `lower` triangle with the tridiagonal matrix and the reflections, and fills in their block `factors`.
pub(super) fn reduce<T: Field>(lower: &mut Mat<T>, factors: &mut Mat<T>, arch: Arch) {
    let size = lower.nrows();
    let block = factors.nrows();
    let mut matrix = Halves::new(lower);
    let at = |vector: &[Segment], index: usize| vector[index / LANES].get(index % LANES);
    let segments = |entries: &[Complex], first: usize| {
        let mut segments = vec![Segment::default(); size.div_ceil(LANES)];
        for (index, entry) in (first..).zip(entries) {
            segments[index / LANES].0[0][index % LANES] = entry.re;
            segments[index / LANES].0[1][index % LANES] = entry.im;
        }
        segments
    };
    // The update v wᴴ + w vᴴ of the previous reflection, which the next pass applies.
    let mut v = segments(&[], 0);
    let mut w = segments(&[], 0);
    // The Householder vectors of the present block, and their τ.
    let mut basis = Mat::<T>::zeros(size, block);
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
            .for_each(|(place, entry)| *place = T::part(*entry, 0));
        column[1] = Complex::ONE;
        let u = &column[1..];
        let u_segments = segments(u, k + 1);

        // The reflection 1 − uuᴴ/τ adds u wᴴ + w uᴴ to A, where p = Au/τ and w = (uᴴp/2τ) u − p.
        let [even, odd] = matrix.pass(k + 1, [&v, &w, &u_segments], arch);
        let mut p: Vec<Complex> = (k + 1..size).map(|i| (at(&even, i) + at(&odd, i)) * tau.recip()).collect();
        let overlap = u.iter().zip(&p).map(|(u, p)| u.re * p.re + u.im * p.im).sum::<f64>() / (2.0 * tau);
        p.iter_mut().zip(u).for_each(|(p, u)| *p = overlap * u - *p);
        v = u_segments;
        w = segments(&p, k + 1);

        let (above, below) = basis.col_as_slice_mut(taus.len()).split_at_mut(k + 1);
        above.fill(T::from(0.0));
        below.iter_mut().zip(u).for_each(|(place, entry)| *place = T::part(*entry, 0));
        taus.push(tau);
        if taus.len() == block || k + 2 == size {
            let count = taus.len();
            let first = k + 1 - count;
            let vectors = basis.get(first.., ..count);
            let mut factor = factors.submatrix_mut(0, first, count, count);
            matmul(factor.as_mut(), Accum::Replace, vectors.adjoint(), vectors, T::from(1.0), Par::Seq);
            taus.drain(..).enumerate().for_each(|(index, tau)| factor[(index, index)] = T::from(tau));
        }
    }
}
