//! A trait for `f32` and `f64`, so that one vector kernel serves both precisions.

use std::iter::Sum;
use std::ops::{Deref, DerefMut};

use burn::tensor::Element;
use bytemuck::Pod;
use num_traits::{NumAssignOps, PrimInt, WrappingAdd, WrappingSub};
use pulp::Simd;

/// A real number in single or double precision, with its SIMD vectors.
pub trait Float: num_traits::Float + NumAssignOps + Sum + Pod + Element {
    /// An unsigned integer of the same size.
    type Word: PrimInt + WrappingAdd + WrappingSub + Pod;
    /// A SIMD vector of such numbers.
    type Vector<S: Simd>: Pod;

    /// Whether this is `f64`.
    const IS_DOUBLE: bool = size_of::<Self>() == 8;

    /// The number that is nearest to `value`.
    fn of(value: f64) -> Self;
    /// The same number in double precision.
    fn widened(self) -> f64;
    /// The lowest bits of `value`.
    fn bits_of(value: u64) -> Self::Word;
    /// A vector that has `self` in each lane.
    fn splat<S: Simd>(self, simd: S) -> Self::Vector<S>;
    /// a + b in each lane.
    fn add_vectors<S: Simd>(simd: S, a: Self::Vector<S>, b: Self::Vector<S>) -> Self::Vector<S>;
    /// a · b + `sum` in each lane.
    fn add_product<S: Simd>(
        simd: S,
        sum: Self::Vector<S>,
        a: Self::Vector<S>,
        b: Self::Vector<S>,
    ) -> Self::Vector<S>;

    /// The number of lanes in a vector.
    #[inline(always)]
    fn lanes<S: Simd>() -> usize {
        size_of::<Self::Vector<S>>() / size_of::<Self>()
    }

    /// The first vector of `values`, padded with zeros.
    #[inline(always)]
    fn load<S: Simd>(simd: S, values: &[Self]) -> Self::Vector<S> {
        match values.get(..Self::lanes::<S>()) {
            Some(whole) => bytemuck::pod_read_unaligned(bytemuck::cast_slice(whole)),
            None => Self::partial_load(simd, values),
        }
    }

    /// Writes as much of `vector` as fits into `values`.
    #[inline(always)]
    fn store<S: Simd>(simd: S, values: &mut [Self], vector: Self::Vector<S>) {
        match values.get_mut(..Self::lanes::<S>()) {
            Some(whole) => whole.copy_from_slice(bytemuck::cast_slice(&[vector])),
            None => Self::partial_store(simd, values, vector),
        }
    }

    /// [`load`](Self::load) for fewer values than lanes.
    fn partial_load<S: Simd>(simd: S, values: &[Self]) -> Self::Vector<S>;
    /// [`store`](Self::store) for fewer values than lanes.
    fn partial_store<S: Simd>(simd: S, values: &mut [Self], vector: Self::Vector<S>);
}

macro_rules! implement_float {
    ($float:ty, $bits:ty, $vector:ident, $splat:ident, $add:ident, $mul_add:ident, $load:ident, $store:ident) => {
        impl Float for $float {
            type Word = $bits;
            type Vector<S: Simd> = S::$vector;

            #[inline(always)]
            fn of(value: f64) -> Self {
                value as _
            }

            #[inline(always)]
            fn widened(self) -> f64 {
                self.into()
            }

            #[inline(always)]
            fn bits_of(value: u64) -> $bits {
                value as _
            }

            #[inline(always)]
            fn splat<S: Simd>(self, simd: S) -> S::$vector {
                simd.$splat(self)
            }

            #[inline(always)]
            fn add_vectors<S: Simd>(simd: S, a: S::$vector, b: S::$vector) -> S::$vector {
                simd.$add(a, b)
            }

            #[inline(always)]
            fn add_product<S: Simd>(simd: S, sum: S::$vector, a: S::$vector, b: S::$vector) -> S::$vector {
                simd.$mul_add(a, b, sum)
            }

            #[inline(always)]
            fn partial_load<S: Simd>(simd: S, values: &[Self]) -> S::$vector {
                simd.$load(values)
            }

            #[inline(always)]
            fn partial_store<S: Simd>(simd: S, values: &mut [Self], vector: S::$vector) {
                simd.$store(values, vector);
            }
        }
    };
}

implement_float!(f32, u32, f32s, splat_f32s, add_f32s, mul_add_e_f32s, partial_load_f32s, partial_store_f32s);
implement_float!(f64, u64, f64s, splat_f64s, add_f64s, mul_add_e_f64s, partial_load_f64s, partial_store_f64s);

/// The size of a cache line and of the widest SIMD vector, in bytes.
const CACHE_LINE: usize = 64;

/// An array that begins on a cache line. A vector that straddles two lines takes twice as long to load.
pub struct Aligned<F> {
    storage: Vec<F>,
    start: usize,
}

impl<F: Float> Aligned<F> {
    /// An array of this many zeros.
    pub fn zeros(length: usize) -> Self {
        let mut storage = vec![F::of(0.0); length + CACHE_LINE / size_of::<F>()];
        let start = storage.as_ptr().addr().wrapping_neg() % CACHE_LINE / size_of::<F>();
        storage.truncate(start + length);
        Self { storage, start }
    }
}

impl<F: Float> Clone for Aligned<F> {
    fn clone(&self) -> Self {
        let mut copy = Self::zeros(self.len());
        copy.copy_from_slice(self);
        copy
    }
}

impl<F> Deref for Aligned<F> {
    type Target = [F];

    #[inline(always)]
    fn deref(&self) -> &[F] {
        &self.storage[self.start..]
    }
}

impl<F> DerefMut for Aligned<F> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [F] {
        &mut self.storage[self.start..]
    }
}
