//! The two matrix products of attention, computed without first reordering the features by head.
//!
//! Tokens have the shape `[batch, tokens, heads, features]`, and weights `[batch, heads, queries, keys]`. The backward
//! step of each product consists of the same two products.

use burn::tensor::Tensor;

use super::dense::dot;
use super::{Entries, in_either_precision, output, vectorized};
use crate::float::Float;

/// The number of features that are processed together when all samples have the same weights.
const LANES: usize = 8;

/// The largest table of weights, repeated for each feature, that stays in the cache.
const MAX_REPEATED_WEIGHTS: usize = 1 << 15;

#[derive(Clone, Copy)]
struct Sizes {
    batch: usize,
    heads: usize,
    queries: usize,
    keys: usize,
    features: usize,
}

impl Sizes {
    /// Σⱼ Aᵢⱼvⱼ, or Σᵢ Aᵢⱼvᵢ if `is_transposed` is set. If the `weights` A cover one sample, all samples use them.
    fn weighted_sums<F: Float>(self, weights: &[F], values: &[F], is_transposed: bool) -> Vec<F> {
        let Self { batch, heads, queries, keys, features } = self;
        let ([outputs, inputs], [outer, inner]) =
            if is_transposed { ([keys, queries], [1, keys]) } else { ([queries, keys], [keys, 1]) };
        let width = heads * features;
        let mut sums = vec![F::of(0.0); batch * outputs * width];
        let samples = sums.chunks_exact_mut(outputs * width).zip(values.chunks_exact(inputs * width));
        vectorized(
            #[inline(always)]
            || {
                for ((sums, values), weights) in
                    samples.zip(weights.chunks_exact(heads * queries * keys).cycle())
                {
                    for (token, sums) in sums.chunks_exact_mut(width).enumerate() {
                        for head in 0..heads {
                            let weights = &weights[head * queries * keys + token * outer..];
                            let mut first = head * features;
                            let end = (head + 1) * features;
                            while first < end {
                                let terms = (weights, inner);
                                let place = &mut sums[first..];
                                first += match end - first {
                                    8.. => sum_features::<F, 8>(terms, values, [first, width, inputs], place),
                                    4.. => sum_features::<F, 4>(terms, values, [first, width, inputs], place),
                                    _ => sum_features::<F, 1>(terms, values, [first, width, inputs], place),
                                };
                            }
                        }
                    }
                }
            },
        );
        sums
    }

    /// Σⱼ Aᵢⱼvⱼ with the same `weights` for all samples. Repeating them for each feature fills whole SIMD vectors.
    fn weighted_sums_with_common_weights<F: Float>(self, weights: &[F], values: &[F]) -> Vec<F> {
        let Self { batch, heads, queries, keys, features } = self;
        let width = heads * features;
        let runs = heads * features / LANES;
        let mut repeated = vec![[F::of(0.0); LANES]; queries * runs * keys];
        for feature in 0..width {
            let of_head = weights[feature / features * queries * keys..].chunks_exact(keys);
            for (places, weights) in repeated.chunks_exact_mut(runs * keys).zip(of_head) {
                for (place, weight) in places[feature / LANES * keys..].iter_mut().zip(weights) {
                    place[feature % LANES] = *weight;
                }
            }
        }
        let mut sums = Vec::with_capacity(batch * queries * width);
        vectorized(
            #[inline(always)]
            || {
                for values in values.as_chunks::<LANES>().0.chunks_exact(keys * runs) {
                    for (weights, run) in repeated.chunks_exact(keys).zip((0..runs).cycle()) {
                        let mut sum = [F::of(0.0); LANES];
                        for (key, weight) in weights.iter().enumerate() {
                            let value = &values[key * runs + run];
                            for lane in 0..LANES {
                                sum[lane] = weight[lane].mul_add(value[lane], sum[lane]);
                            }
                        }
                        sums.extend_from_slice(&sum);
                    }
                }
            },
        );
        sums
    }

    /// qᵢ · kⱼ in each head.
    fn overlaps<F: Float>(self, query_tokens: &[F], key_tokens: &[F]) -> Vec<F> {
        let Self { batch, heads, queries, keys, features } = self;
        let width = heads * features;
        let mut overlaps = vec![F::of(0.0); batch * heads * queries * keys];
        vectorized(
            #[inline(always)]
            || {
                for (index, square) in overlaps.chunks_exact_mut(queries * keys).enumerate() {
                    let sample = index / heads;
                    let first = index % heads * features;
                    for (i, row) in square.chunks_exact_mut(keys).enumerate() {
                        let query = &query_tokens[(sample * queries + i) * width + first..][..features];
                        for (j, overlap) in row.iter_mut().enumerate() {
                            *overlap =
                                dot(query, &key_tokens[(sample * keys + j) * width + first..][..features]);
                        }
                    }
                }
            },
        );
        overlaps
    }
}

/// Writes the weighted sums of the N features from `first` on, over `count` tokens of `width` features. Returns N.
#[inline(always)]
fn sum_features<F: Float, const N: usize>(
    (weights, stride): (&[F], usize),
    values: &[F],
    [first, width, count]: [usize; 3],
    place: &mut [F],
) -> usize {
    let mut sums = [F::of(0.0); N];
    for token in 0..count {
        let weight = weights[token * stride];
        let values = &values[token * width + first..][..N];
        for lane in 0..N {
            sums[lane] += weight * values[lane];
        }
    }
    place[..N].copy_from_slice(&sums);
    N
}

/// For each query, the sum of the `values` with its `weights`. Constant weights may have a batch size of 1.
pub(crate) fn mix(weights: &Tensor<4>, values: &Tensor<4>) -> Option<Tensor<4>> {
    in_either_precision!(mix_in(weights, values))
}

fn mix_in<F: Float>(weights: &Tensor<4>, values: &Tensor<4>) -> Option<Tensor<4>> {
    let [copies, heads, queries, keys] = weights.dims();
    let [batch, _, _, features] = values.dims();
    if values.dims()[1..3] != [keys, heads] || copies != batch && (copies != 1 || weights.is_tracked()) {
        return None;
    }
    let sizes = Sizes { batch, heads, queries, keys, features };
    let a = Entries::<F>::of(weights)?;
    let v = Entries::<F>::of(values)?;
    let width = heads * features;
    let has_common_weights = copies == 1
        && batch >= LANES
        && width.is_multiple_of(LANES)
        && queries * keys * width <= MAX_REPEATED_WEIGHTS;
    let sums = if has_common_weights {
        sizes.weighted_sums_with_common_weights(&a, &v)
    } else {
        sizes.weighted_sums(&a, &v, false)
    };
    output((sums, [batch, queries, heads, features]), [weights, values], move |input, gradient| {
        if input == 0 { sizes.overlaps(gradient, &v) } else { sizes.weighted_sums(&a, gradient, true) }
    })
}

/// The dot product of each query with each key.
pub(crate) fn scores(query: &Tensor<4>, key: &Tensor<4>) -> Option<Tensor<4>> {
    in_either_precision!(scores_in(query, key))
}

fn scores_in<F: Float>(query: &Tensor<4>, key: &Tensor<4>) -> Option<Tensor<4>> {
    let [batch, queries, heads, features] = query.dims();
    let [_, keys, ..] = key.dims();
    if key.dims() != [batch, keys, heads, features] {
        return None;
    }
    let sizes = Sizes { batch, heads, queries, keys, features };
    let q = Entries::<F>::of(query)?;
    let k = Entries::<F>::of(key)?;
    output((sizes.overlaps(&q, &k), [batch, heads, queries, keys]), [query, key], move |input, gradient| {
        sizes.weighted_sums(gradient, if input == 0 { &k } else { &q }, input == 1)
    })
}
