//! The inner loop of the RBM's fast update: vⱼ = uⱼ Πₖ wₖⱼ for each hidden unit j, and the product Πⱼ (1 + vⱼ).
//!
//! k runs over the flipped spins, and wₖⱼ = exp(∓4Wₖⱼ) is a row of the table in `tables`. In a real RBM, both parts of
//! each lane hold a hidden unit.

use std::ops::Range;

use nqs_core::Complex;
use pulp::{Simd, WithSimd};

use super::scaled_complex::ScaledComplex;
use crate::lanes::{LANES, Lanes, Vectors, multiply};

/// The number of [`Lanes`] that are multiplied before the exponent of the product is split off, to avoid overflow.
/// If the factors are too large for that, the spans are shortened.
const SPAN: usize = 12;

/// The sizes of a product that show that it has neither overflowed nor underflowed.
const SAFE_SIZES: Range<f64> = 1e-280..1e280;

/// One update. Its result is Πⱼ (1 + vⱼ) if `PHASE` is set, and otherwise the cheaper Πⱼ |1 + vⱼ|².
pub(super) struct Update<'a, const PHASE: bool, const STORE: bool> {
    /// uⱼ. Unused lanes are zero, so their factor 1 + v is 1.
    pub(super) current: &'a [Lanes],
    /// The index in `table` of each row wₖ. A row is as long as `current`.
    pub(super) rows: &'a [usize],
    pub(super) table: &'a [Lanes],
    pub(super) is_real: bool,
    /// Receives vⱼ if `STORE` is set, and is scratch space otherwise.
    pub(super) updated: &'a mut [Lanes],
}

/// The product of the lanes, as a balanced tree.
#[inline(always)]
fn product_of_lanes<S: Simd>(vectors: Vectors<S>) -> Complex {
    let [mut re, mut im] = [[0.0_f64; LANES]; 2];
    let lanes = size_of::<S::f64s>() / size_of::<f64>();
    re[..lanes].copy_from_slice(bytemuck::cast_slice(&vectors[..1]));
    im[..lanes].copy_from_slice(bytemuck::cast_slice(&vectors[1..]));
    for half in [4, 2, 1] {
        if half < lanes {
            for lane in 0..half {
                let [a, b, c, d] = [re[lane], im[lane], re[lane + half], im[lane + half]];
                (re[lane], im[lane]) = (a.mul_add(c, -b * d), a.mul_add(d, b * c));
            }
        }
    }
    Complex::new(re[0], im[0])
}

#[inline(always)]
fn multiply_units<S: Simd, const REAL: bool>(simd: S, a: Vectors<S>, b: Vectors<S>) -> Vectors<S> {
    if REAL { [simd.mul_f64s(a[0], b[0]), simd.mul_f64s(a[1], b[1])] } else { multiply(simd, a, b) }
}

impl<const PHASE: bool, const STORE: bool> WithSimd for Update<'_, PHASE, STORE> {
    type Output = ScaledComplex;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> ScaledComplex {
        if self.is_real { self.run::<S, true>(simd) } else { self.run::<S, false>(simd) }
    }
}

impl<const PHASE: bool, const STORE: bool> Update<'_, PHASE, STORE> {
    #[inline(always)]
    fn run<S: Simd, const REAL: bool>(mut self, simd: S) -> ScaledComplex {
        match *self.rows {
            [row] => self.product::<S, REAL, 1>(simd, [row]),
            [first, second] => self.product::<S, REAL, 2>(simd, [first, second]),
            _ => {
                self.apply_rows::<S, REAL>(simd);
                self.product::<S, REAL, 0>(simd, [])
            }
        }
    }

    /// Computes vⱼ for any number of rows. The inner loop runs over the units, which do not wait for each other.
    #[inline(always)]
    fn apply_rows<S: Simd, const REAL: bool>(&mut self, simd: S) {
        let blocks = self.current.len();
        self.updated.copy_from_slice(self.current);
        for rows in self.rows.chunks(2) {
            let [first, last] = [rows[0], rows[rows.len() - 1]];
            let factors = self.table[first * blocks..].iter().zip(&self.table[last * blocks..]);
            for (updated, (first, last)) in self.updated.iter_mut().zip(factors) {
                for vector in 0..Lanes::vectors::<S>() {
                    let mut factor = first.load::<S>(vector);
                    if rows.len() == 2 {
                        factor = multiply_units::<S, REAL>(simd, factor, last.load::<S>(vector));
                    }
                    updated.store::<S>(
                        vector,
                        multiply_units::<S, REAL>(simd, updated.load::<S>(vector), factor),
                    );
                }
            }
        }
    }

    /// The product after these `rows` have been applied. Without rows, the vⱼ must be in `updated` already.
    #[inline(always)]
    fn product<S: Simd, const REAL: bool, const ROWS: usize>(
        &mut self,
        simd: S,
        rows: [usize; ROWS],
    ) -> ScaledComplex {
        let mut product = ScaledComplex::ONE;
        let mut start = 0;
        let blocks = self.current.len();
        let mut length = SPAN;
        while start < blocks {
            // A short remainder is included in the last span.
            let end = if blocks - start <= length + length / 6 { blocks } else { start + length };
            let span = self.span::<S, REAL, ROWS>(simd, start..end, rows);
            if !SAFE_SIZES.contains(&span.l1_norm()) {
                if length == 1 {
                    return plain::<PHASE>(self.current, self.rows, self.table, REAL, self.updated);
                }
                length /= 3;
                continue;
            }
            product = if start == 0 { ScaledComplex::new(span) } else { product.times(span) };
            start = end;
        }
        product
    }

    /// The product over a range of `blocks`.
    #[inline(always)]
    fn span<S: Simd, const REAL: bool, const ROWS: usize>(
        &mut self,
        simd: S,
        blocks: Range<usize>,
        rows: [usize; ROWS],
    ) -> Complex {
        let products = self.products_by_lane::<S, REAL, ROWS>(simd, blocks, rows);
        let product = multiply_units::<S, REAL>(simd, products[0], products[1]);
        match (REAL, PHASE) {
            (true, _) => {
                let real = simd.reduce_product_f64s(simd.mul_f64s(product[0], product[1]));
                if PHASE { real } else { real * real }.into()
            }
            (false, true) => product_of_lanes::<S>(product),
            (false, false) => simd.reduce_product_f64s(simd.mul_f64s(products[0][0], products[1][0])).into(),
        }
    }

    /// Two factors of the product over a range of `blocks`, for each lane.
    #[inline(always)]
    fn products_by_lane<S: Simd, const REAL: bool, const ROWS: usize>(
        &mut self,
        simd: S,
        blocks: Range<usize>,
        rows: [usize; ROWS],
    ) -> [Vectors<S>; 2] {
        let one = simd.splat_f64s(1.0);
        let length = blocks.len();
        let current = &self.current[blocks.start..][..length];
        let updated = &mut self.updated[blocks.start..][..length];
        let mut factors = [current; ROWS];
        for (slice, row) in factors.iter_mut().zip(rows) {
            *slice = &self.table[row * self.current.len() + blocks.start..][..length];
        }
        // Two independent products, which the processor can pipeline.
        let mut products = [[one, if REAL { one } else { simd.splat_f64s(0.0) }]; 2];
        for block in 0..length {
            for vector in 0..Lanes::vectors::<S>() {
                let mut v = if ROWS == 0 { &updated[block] } else { &current[block] }.load::<S>(vector);
                for row in factors {
                    v = multiply_units::<S, REAL>(simd, v, row[block].load::<S>(vector));
                }
                if STORE && ROWS > 0 {
                    updated[block].store::<S>(vector, v);
                }
                let re = simd.add_f64s(v[0], one);
                products.swap(0, 1);
                let running = &mut products[0];
                if REAL {
                    *running = multiply_units::<S, true>(simd, *running, [re, simd.add_f64s(v[1], one)]);
                } else if PHASE {
                    *running = multiply(simd, *running, [re, v[1]]);
                } else {
                    running[0] =
                        simd.mul_f64s(running[0], simd.mul_add_e_f64s(re, re, simd.mul_f64s(v[1], v[1])));
                }
            }
        }
        products
    }
}

impl<const STORE: bool> Update<'_, true, STORE> {
    /// Begins an update, and leaves the product over the lanes to [`finish`]. That step has a long latency, so several
    /// of them are faster in a loop of their own. `None` unless this is a short update of a complex RBM.
    #[inline(always)]
    pub(super) fn begin<S: Simd>(&mut self, simd: S) -> Option<Vectors<S>> {
        let blocks = 0..self.current.len();
        if self.is_real || blocks.end > SPAN {
            return None;
        }
        let [first, second] = match *self.rows {
            [row] => self.products_by_lane::<S, false, 1>(simd, blocks, [row]),
            [first, second] => self.products_by_lane::<S, false, 2>(simd, blocks, [first, second]),
            _ => return None,
        };
        Some(multiply(simd, first, second))
    }
}

/// The result of an update from that of [`Update::begin`]. `None` if the product has left the range of an f64.
#[inline(always)]
pub(super) fn finish<S: Simd>(lanes: Vectors<S>) -> Option<ScaledComplex> {
    let product = product_of_lanes::<S>(lanes);
    SAFE_SIZES.contains(&product.l1_norm()).then_some(ScaledComplex::new(product))
}

/// The scalar version of an [`Update`], one hidden unit at a time. It is the fallback when a product would overflow or
/// underflow.
#[cold]
fn plain<const PHASE: bool>(
    current: &[Lanes],
    rows: &[usize],
    table: &[Lanes],
    is_real: bool,
    updated: &mut [Lanes],
) -> ScaledComplex {
    let times = |a: Complex, b: Complex| if is_real { Complex::new(a.re * b.re, a.im * b.im) } else { a * b };
    let mut product = ScaledComplex::ONE;
    for (block, updated) in updated.iter_mut().enumerate() {
        for lane in 0..LANES {
            let factors = rows.iter().map(|row| table[row * current.len() + block].get(lane));
            let v = factors.fold(current[block].get(lane), times);
            updated.set(lane, v);
            for unit in if is_real { [v.re.into(), v.im.into()] } else { [v, Complex::ZERO] } {
                product = product.times(if PHASE { 1.0 + unit } else { (1.0 + unit).norm_sqr().into() });
            }
        }
    }
    product
}

#[cfg(test)]
mod tests {
    use nqs_core::Streams;

    use super::*;
    use crate::Dtype;

    /// Runs `kernel` on random units whose logarithms have the given `size`, and compares it with the plain version.
    fn compare<const PHASE: bool>(kernel: impl Fn(Update<PHASE, true>) -> ScaledComplex) {
        let mut stream = Streams::new(1).stream(0);
        let cases = [
            (500, 6.0, 2),
            (1, 0.5, 1),
            (13, 0.5, 0),
            (32, 1.0, 2),
            (72, 0.5, 2),
            (1000, 0.5, 3),
            (200, 40.0, 1),
        ];
        for ((hidden, size, flips), is_real) in itertools::iproduct!(cases, [false, true]) {
            let mut random = || -> Vec<Lanes> {
                let dtype = if is_real { Dtype::Real } else { Dtype::Complex };
                let units: Vec<_> =
                    dtype.noise(hidden, size, &mut stream).iter().map(|log| log.exp()).collect();
                super::super::tables::pack(&units, is_real)
            };
            let current = &random();
            let table: &Vec<Lanes> = &(0..flips).flat_map(|_| random()).collect();
            let rows = &Vec::from_iter(0..flips);
            let mut fast_units = current.clone();
            let mut plain_units = current.clone();
            let fast = kernel(Update { current, rows, table, is_real, updated: &mut fast_units });
            let plain = plain::<PHASE>(current, rows, table, is_real, &mut plain_units);
            assert!(
                (fast.mantissa * 2.0_f64.powi(fast.exponent - plain.exponent) / plain.mantissa - 1.0).norm()
                    < 1e-11
            );
            for (fast, plain) in fast_units.iter().zip(&plain_units) {
                assert!(
                    (0..LANES)
                        .all(|lane| (fast.get(lane) - plain.get(lane)).norm()
                            <= 1e-14 * plain.get(lane).norm())
                );
            }
        }
    }

    fn compare_on(simd: impl Simd) {
        compare::<true>(|update| simd.vectorize(update));
        compare::<false>(|update| simd.vectorize(update));
    }

    #[test]
    fn every_vector_kernel_of_this_processor_matches_the_plain_one() {
        crate::fused::on_each_width!(|simd| compare_on(simd));
    }
}
