//! The entries of a tableau: plain numbers, or packs that hold one number for each of several matrices.

use std::ops::{Add, Mul, Neg, Sub};

use crate::scalar::Scalar;

/// The number of matrices in a [`Pack`].
pub(super) const PACKED: usize = 4;

/// One number in each of `LANES` *lanes*. Arithmetic acts on every lane separately.
pub(super) trait Entry:
    Copy
    + Send
    + Sync
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Neg<Output = Self>
    + 'static
{
    type Scalar: Scalar;
    const LANES: usize;

    fn from_fn(of_lane: impl FnMut(usize) -> Self::Scalar) -> Self;
    fn lane(self, lane: usize) -> Self::Scalar;

    #[inline(always)]
    fn splat(value: f64) -> Self {
        Self::from_fn(|_| value.into())
    }

    #[inline(always)]
    fn reciprocal(self) -> Self {
        Self::from_fn(|lane| self.lane(lane).inverse())
    }

    #[inline(always)]
    fn smallest_size(self) -> f64 {
        let smaller = |a: f64, b: f64| if a < b { a } else { b };
        (1..Self::LANES).map(|lane| self.lane(lane).size()).fold(self.lane(0).size(), smaller)
    }

    #[inline(always)]
    fn largest_size(self) -> f64 {
        (0..Self::LANES).map(|lane| self.lane(lane).size()).fold(0.0, f64::max)
    }
}

impl<T: Scalar> Entry for T {
    type Scalar = T;
    const LANES: usize = 1;

    #[inline(always)]
    fn from_fn(mut of_lane: impl FnMut(usize) -> T) -> T {
        of_lane(0)
    }

    #[inline(always)]
    fn lane(self, _: usize) -> T {
        self
    }
}

/// The same entry of [`PACKED`] matrices, which fills a SIMD vector.
#[derive(Clone, Copy)]
#[repr(align(32))]
pub(super) struct Pack<T>([T; PACKED]);

impl<T: Scalar> Entry for Pack<T> {
    type Scalar = T;
    const LANES: usize = PACKED;

    #[inline(always)]
    fn from_fn(mut of_lane: impl FnMut(usize) -> T) -> Self {
        Self([of_lane(0), of_lane(1), of_lane(2), of_lane(3)])
    }

    #[inline(always)]
    fn lane(self, lane: usize) -> T {
        self.0[lane]
    }
}

macro_rules! in_each_lane {
    ($trait:ident, $method:ident) => {
        impl<T: Scalar> $trait for Pack<T> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self::from_fn(|lane| self.0[lane].$method(other.0[lane]))
            }
        }
    };
}

in_each_lane!(Add, add);
in_each_lane!(Sub, sub);
in_each_lane!(Mul, mul);

impl<T: Scalar> Neg for Pack<T> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self::from_fn(|lane| -self.0[lane])
    }
}
