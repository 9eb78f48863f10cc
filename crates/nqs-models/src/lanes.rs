//! Groups of eight complex numbers, laid out for SIMD instructions of any width.

use nqs_core::Complex;
use pulp::Simd;

/// The number of f64 in the widest SIMD vector in use.
pub(crate) const LANES: usize = 8;

/// The real parts and the imaginary parts of a vector of complex numbers.
pub(crate) type Vectors<S> = [<S as Simd>::f64s; 2];

/// Eight complex numbers, with their real and imaginary parts in separate arrays.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(64))]
pub(crate) struct Lanes {
    re: [f64; LANES],
    im: [f64; LANES],
}

impl Lanes {
    /// Packs `values`, and pads them with zeros.
    pub(crate) fn pack(values: &[Complex]) -> impl Iterator<Item = Self> {
        values.chunks(LANES).map(|values| {
            let part =
                |part: fn(&Complex) -> f64| std::array::from_fn(|lane| values.get(lane).map_or(0.0, part));
            Self { re: part(|value| value.re), im: part(|value| value.im) }
        })
    }

    #[inline(always)]
    pub(crate) fn get(&self, lane: usize) -> Complex {
        Complex::new(self.re[lane], self.im[lane])
    }

    #[inline(always)]
    pub(crate) fn set(&mut self, lane: usize, value: Complex) {
        (self.re[lane], self.im[lane]) = (value.re, value.im);
    }

    pub(crate) fn scale(&mut self, factor: f64) {
        self.re.iter_mut().chain(&mut self.im).for_each(|part| *part *= factor);
    }

    /// Σ |Re z| + |Im z| over all numbers z in `groups`.
    #[inline]
    pub(crate) fn sum_of_sizes(groups: &[Self]) -> f64 {
        let mut sums = [0.0; LANES];
        for group in groups {
            sums = std::array::from_fn(|lane| sums[lane] + group.re[lane].abs() + group.im[lane].abs());
        }
        sums.iter().sum()
    }

    /// The number of SIMD vectors that hold eight lanes.
    #[inline(always)]
    pub(crate) fn vectors<S: Simd>() -> usize {
        LANES * size_of::<f64>() / size_of::<S::f64s>()
    }

    #[inline(always)]
    pub(crate) fn load<S: Simd>(&self, vector: usize) -> Vectors<S> {
        [S::as_simd_f64s(&self.re).0[vector], S::as_simd_f64s(&self.im).0[vector]]
    }

    #[inline(always)]
    pub(crate) fn store<S: Simd>(&mut self, vector: usize, [re, im]: Vectors<S>) {
        S::as_mut_simd_f64s(&mut self.re).0[vector] = re;
        S::as_mut_simd_f64s(&mut self.im).0[vector] = im;
    }
}

/// The complex product (a + ib)(c + id) in each lane.
#[inline(always)]
pub(crate) fn multiply<S: Simd>(simd: S, [a, b]: Vectors<S>, [c, d]: Vectors<S>) -> Vectors<S> {
    [simd.negate_mul_add_e_f64s(b, d, simd.mul_f64s(a, c)), simd.mul_add_e_f64s(b, c, simd.mul_f64s(a, d))]
}

/// `scale` · `vectors` + `sum`.
#[inline(always)]
pub(crate) fn add_scaled<S: Simd>(
    simd: S,
    scale: Complex,
    [c, d]: Vectors<S>,
    [re, im]: Vectors<S>,
) -> Vectors<S> {
    let (a, b) = (simd.splat_f64s(scale.re), simd.splat_f64s(scale.im));
    [
        simd.negate_mul_add_e_f64s(b, d, simd.mul_add_e_f64s(a, c, re)),
        simd.mul_add_e_f64s(b, c, simd.mul_add_e_f64s(a, d, im)),
    ]
}
