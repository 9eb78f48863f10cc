//! Householder reduction of a complex Hermitian matrix A to tridiagonal form. The result has faer's layout.
//!
//! It is twice as fast as faer's routine, which interleaves real and imaginary parts and must shuffle them between
//! SIMD lanes. Here the parts are stored separately. A single pass over A both applies the previous reflection and
//! multiplies A by the vector of the next one.

use std::cmp::Ordering;
use std::sync::{Mutex, MutexGuard, PoisonError, RwLock, RwLockWriteGuard};

use faer::linalg::householder::make_householder_in_place;
use faer::linalg::matmul::matmul;
use faer::{Accum, ColMut, Mat, Par};
use nqs_core::Complex;
use pulp::{Arch, Simd, WithSimd};

use rayon::prelude::*;

use super::Field;
use super::partner::{Partner, with_partner};
use super::square::Square;

const LANES: usize = 8;

/// With fewer rows left, a pass is too short to share between two threads.
const MIN_PARALLEL_ROWS: usize = 100;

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

/// The even or the odd strips of the lower triangle. Their contributions are always summed separately, so that rounding
/// does not depend on the number of threads.
struct Half {
    parity: usize,
    strips: Vec<Strip>,
    /// The result of the last pass.
    product: Vec<Segment>,
}

impl Half {
    fn new<T: Field>(lower: &Square<T>, parity: usize) -> Self {
        let (size, lower) = (lower.size(), lower.as_ref());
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
        Self {
            parity,
            strips: (parity..strips).into_par_iter().step_by(2).map(strip).collect(),
            product: Vec::new(),
        }
    }

    /// The segments of a `column` of this half, from the one that holds the diagonal on.
    fn column(&self, column: usize) -> impl Iterator<Item = &Segment> {
        self.strips[column / LANES / 2].iter().map(move |tile| &tile[column % LANES])
    }

    /// Runs a [`Pass`] on the strips that have not ended before the column `from`.
    fn pass(&mut self, Step { from, v, w, u }: &Step, arch: Arch) {
        let skipped = (from / LANES + 1 - self.parity) / 2;
        let first = 2 * skipped + self.parity;
        self.product = arch.dispatch(Pass { strips: &mut self.strips[skipped..], first, vectors: [v, w, u] });
    }
}

/// The arguments of a pass. v wᴴ + w vᴴ is the update of the previous reflection, and u is the vector of the next one.
struct Step {
    from: usize,
    v: Vec<Segment>,
    w: Vec<Segment>,
    u: Vec<Segment>,
}

/// What both threads work on. They never want the same lock at the same time.
struct Shared {
    halves: [Mutex<Half>; 2],
    step: RwLock<Step>,
    arch: Arch,
}

impl Shared {
    fn half(&self, parity: usize) -> MutexGuard<'_, Half> {
        self.halves[parity].lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn step(&self) -> RwLockWriteGuard<'_, Step> {
        self.step.write().unwrap_or_else(PoisonError::into_inner)
    }

    fn pass(&self, parity: usize) {
        self.half(parity).pass(&self.step.read().unwrap_or_else(PoisonError::into_inner), self.arch);
    }
}

/// Overwrites the `lower` triangle with the tridiagonal matrix and the reflections, and fills in their block `factors`.
pub(super) fn reduce<T: Field>(lower: &mut Square<T>, factors: &mut Mat<T>, arch: Arch) {
    let size = lower.size();
    let zeros = || vec![Segment::default(); size.div_ceil(LANES)];
    let shared = Shared {
        halves: [0, 1].map(|parity| Mutex::new(Half::new(lower, parity))),
        step: RwLock::new(Step { from: 0, v: zeros(), w: zeros(), u: zeros() }),
        arch,
    };
    let reflect_all =
        |partner: &Partner| (0..size).filter_map(|k| reflect(k, lower, &shared, partner)).collect();
    let taus: Vec<f64> = with_partner(|| shared.pass(1), reflect_all);

    let block = factors.nrows();
    factors.par_col_chunks_mut(block).zip(taus.par_chunks(block)).enumerate().for_each(
        |(index, (factor, taus))| {
            let first = index * block;
            let entry = |row: usize, k: usize| match row.cmp(&k) {
                Ordering::Less => T::from(0.0),
                Ordering::Equal => T::from(1.0),
                Ordering::Greater => lower[(first + 1 + row, first + k)],
            };
            let vectors = Mat::from_fn(size - first - 1, taus.len(), entry);
            let mut factor = factor.subrows_mut(0, taus.len());
            matmul(factor.as_mut(), Accum::Replace, vectors.adjoint(), &vectors, T::from(1.0), Par::Seq);
            taus.iter().enumerate().for_each(|(k, &tau)| factor[(k, k)] = T::from(tau));
        },
    );
}

/// Writes column `k` of the result to `lower`. Unless that is the last one, it finds its reflection and returns its τ.
fn reflect<T: Field>(k: usize, lower: &mut Square<T>, shared: &Shared, partner: &Partner) -> Option<f64> {
    let size = lower.size();
    let first = k / LANES;
    let mut step = shared.step();
    let Step { from, v, w, u } = &mut *step;
    let scales = [w[first].get(k % LANES).conj(), v[first].get(k % LANES).conj()];
    let mut column = Vec::with_capacity(size - k + 2 * LANES);
    for (stored, (v, w)) in shared.half(first % 2).column(k).zip(v[first..].iter().zip(&w[first..])) {
        column.extend((0..LANES).map(|i| stored.get(i) + v.get(i) * scales[0] + w.get(i) * scales[1]));
    }
    let column = &mut column[k % LANES..][..size - k];
    column[0].im = 0.0;
    let tau = column[1..]
        .split_first_mut()
        .map(|(head, tail)| make_householder_in_place(head, ColMut::from_slice_mut(tail)).tau);
    lower.column_mut(k)[k..].iter_mut().zip(&*column).for_each(|(place, entry)| *place = T::part(*entry, 0));
    let tau = tau?;
    column[1] = Complex::ONE;
    *from = k + 1;
    u[first.saturating_sub(1)..=first].fill(Segment::default());
    for (index, entry) in (k + 1..).zip(&column[1..]) {
        u[index / LANES].0[0][index % LANES] = entry.re;
        u[index / LANES].0[1][index % LANES] = entry.im;
    }
    drop(step);

    if size - k < MIN_PARALLEL_ROWS {
        (0..2).for_each(|parity| shared.pass(parity));
    } else {
        partner.beside(|| shared.pass(0));
    }

    // The reflection 1 − uuᴴ/τ adds u wᴴ + w uᴴ to A, where p = Au/τ and w = (uᴴp/2τ) u − p.
    let Step { v, w, u, .. } = &mut *shared.step();
    v.copy_from_slice(u);
    let [even, odd] = [shared.half(0), shared.half(1)];
    let mut overlaps = [0.0; LANES];
    for ((p, u), (even, odd)) in w.iter_mut().zip(&*u).zip(even.product.iter().zip(&odd.product)).skip(first)
    {
        for part in 0..2 {
            for (lane, overlap) in overlaps.iter_mut().enumerate() {
                p.0[part][lane] = (even.0[part][lane] + odd.0[part][lane]) * tau.recip();
                *overlap += u.0[part][lane] * p.0[part][lane];
            }
        }
    }
    let overlap = overlaps.iter().sum::<f64>() / (2.0 * tau);
    for (p, u) in w.iter_mut().zip(&*u).skip(first) {
        p.0.as_flattened_mut().iter_mut().zip(u.0.as_flattened()).for_each(|(p, u)| *p = overlap * u - *p);
    }
    w[first].0.iter_mut().for_each(|part| part[..=k % LANES].fill(0.0));
    Some(tau)
}
