//! The two products of attention, which read each head's features where they lie.
//!
//! Tokens have the shape `[batch, tokens, heads, features]`, and weights `[batch, heads, queries, keys]`. The derivative
//! of each product is made of the same two.

use burn::tensor::Tensor;

use super::dense::dot;
use super::{Entries, output, vectorized};

/// The features that are summed together where all samples have the same weights.
const RUN: usize = 8;

/// More of those weights than this, once for each feature, would not stay in the cache.
const MOST_SPREAD_WEIGHTS: usize = 1 << 15;

#[derive(Clone, Copy)]
struct Sizes {
    batch: usize,
    heads: usize,
    queries: usize,
    keys: usize,
    features: usize,
}

impl Sizes {
    /// Σⱼ Aᵢⱼvⱼ, or with `is_transposed` Σᵢ Aᵢⱼvᵢ. The `weights` A may be those of one sample, and serve all.
    fn mixed(self, weights: &[f64], values: &[f64], is_transposed: bool) -> Vec<f64> {
        let Self { batch, heads, queries, keys, features } = self;
        let ([made, summed], [outer, inner]) =
            if is_transposed { ([keys, queries], [1, keys]) } else { ([queries, keys], [keys, 1]) };
        let width = heads * features;
        let mut sums = vec![0.0; batch * made * width];
        let samples = sums.chunks_exact_mut(made * width).zip(values.chunks_exact(summed * width));
        vectorized(
            #[inline(always)]
            || {
                for ((sums, values), weights) in
                    samples.zip(weights.chunks_exact(heads * queries * keys).cycle())
                {
                    for (token, sums) in sums.chunks_exact_mut(width).enumerate() {
                        for head in 0..heads {
                            let weights = &weights[head * queries * keys + token * outer..];
                            let (mut first, end) = (head * features, (head + 1) * features);
                            while first < end {
                                let (terms, place) = ((weights, inner), &mut sums[first..]);
                                first += match end - first {
                                    8.. => mix_some::<8>(terms, values, [first, width, summed], place),
                                    4.. => mix_some::<4>(terms, values, [first, width, summed], place),
                                    _ => mix_some::<1>(terms, values, [first, width, summed], place),
                                };
                            }
                        }
                    }
                }
            },
        );
        sums
    }

    /// Σⱼ Aᵢⱼvⱼ for the `weights` of one sample, which serve all. Written out for each feature, they fill whole vectors.
    fn mixed_alike(self, weights: &[f64], values: &[f64]) -> Vec<f64> {
        let Self { batch, heads, queries, keys, features } = self;
        let (width, runs) = (heads * features, heads * features / RUN);
        let mut spread = vec![[0.0; RUN]; queries * runs * keys];
        for feature in 0..width {
            let of_head = weights[feature / features * queries * keys..].chunks_exact(keys);
            for (places, weights) in spread.chunks_exact_mut(runs * keys).zip(of_head) {
                for (place, weight) in places[feature / RUN * keys..].iter_mut().zip(weights) {
                    place[feature % RUN] = *weight;
                }
            }
        }
        let mut sums = Vec::with_capacity(batch * queries * width);
        vectorized(
            #[inline(always)]
            || {
                for values in values.as_chunks::<RUN>().0.chunks_exact(keys * runs) {
                    for (weights, run) in spread.chunks_exact(keys).zip((0..runs).cycle()) {
                        let mut sum = [0.0; RUN];
                        for (key, weight) in weights.iter().enumerate() {
                            let value = &values[key * runs + run];
                            for lane in 0..RUN {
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
    fn overlaps(self, of_queries: &[f64], of_keys: &[f64]) -> Vec<f64> {
        let Self { batch, heads, queries, keys, features } = self;
        let width = heads * features;
        let mut overlaps = vec![0.0; batch * heads * queries * keys];
        vectorized(
            #[inline(always)]
            || {
                for (index, square) in overlaps.chunks_exact_mut(queries * keys).enumerate() {
                    let (sample, first) = (index / heads, index % heads * features);
                    for (i, row) in square.chunks_exact_mut(keys).enumerate() {
                        let query = &of_queries[(sample * queries + i) * width + first..][..features];
                        for (j, overlap) in row.iter_mut().enumerate() {
                            *overlap =
                                dot(query, &of_keys[(sample * keys + j) * width + first..][..features]);
                        }
                    }
                }
            },
        );
        overlaps
    }
}

/// Writes the weighted sums of N features from the `first` on, over `count` tokens of this `width`, and returns N.
#[inline(always)]
fn mix_some<const N: usize>(
    (weights, stride): (&[f64], usize),
    values: &[f64],
    [first, width, count]: [usize; 3],
    place: &mut [f64],
) -> usize {
    let mut sums = [0.0; N];
    for token in 0..count {
        let (weight, values) = (weights[token * stride], &values[token * width + first..][..N]);
        for lane in 0..N {
            sums[lane] += weight * values[lane];
        }
    }
    place[..N].copy_from_slice(&sums);
    N
}

/// For each query, the `values` of the keys summed with its `weights`. Constant weights may have a batch of one.
pub(crate) fn mix(weights: &Tensor<4>, values: &Tensor<4>) -> Option<Tensor<4>> {
    let ([copies, heads, queries, keys], [batch, _, _, features]) = (weights.dims(), values.dims());
    if values.dims()[1..3] != [keys, heads] || copies != batch && (copies != 1 || weights.is_tracked()) {
        return None;
    }
    let (sizes, a, v) =
        (Sizes { batch, heads, queries, keys, features }, Entries::of(weights)?, Entries::of(values)?);
    let width = heads * features;
    let are_alike = copies == 1
        && batch >= RUN
        && width.is_multiple_of(RUN)
        && queries * keys * width <= MOST_SPREAD_WEIGHTS;
    let sums = if are_alike { sizes.mixed_alike(&a, &v) } else { sizes.mixed(&a, &v, false) };
    output((sums, [batch, queries, heads, features]), [weights, values], move |input, gradient| {
        if input == 0 { sizes.overlaps(gradient, &v) } else { sizes.mixed(&a, gradient, true) }
    })
}

/// The product of each query with each key.
pub(crate) fn scores(query: &Tensor<4>, key: &Tensor<4>) -> Option<Tensor<4>> {
    let ([batch, queries, heads, features], [_, keys, ..]) = (query.dims(), key.dims());
    if key.dims() != [batch, keys, heads, features] {
        return None;
    }
    let (sizes, q, k) =
        (Sizes { batch, heads, queries, keys, features }, Entries::of(query)?, Entries::of(key)?);
    output((sizes.overlaps(&q, &k), [batch, heads, queries, keys]), [query, key], move |input, gradient| {
        sizes.mixed(gradient, if input == 0 { &k } else { &q }, input == 1)
    })
}
