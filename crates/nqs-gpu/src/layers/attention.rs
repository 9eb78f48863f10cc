//! The two matrix products of attention, computed without first reordering the features by head.
//!
//! Tokens have the shape `[batch, tokens, heads, features]`, and weights `[batch, heads, queries, keys]`. The backward
//! step of each product consists of the same two products.

use burn::tensor::Tensor;
use burn_cubecl::cubecl;
use cubecl::prelude::*;

use super::vector_size;
use crate::gpu::{Buffer, LOOP_BUDGET, cubes_for_units, plain_cube};
use crate::graph::output;

/// A unit sums for this many vectors of queries, so that each value that it loads is used several times.
const OWN_VECTORS: usize = 2;
const QUERY_LANES: usize = 4;
const OWN_QUERIES: usize = OWN_VECTORS * QUERY_LANES;

/// What is fixed when the kernels are compiled.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Sizes {
    heads: usize,
    queries: usize,
    keys: usize,
    /// The number of features in each head.
    features: usize,
}

/// For each query, the sum of the `values` with its attention `weights`. If those cover one sample, all samples use them.
pub fn attend(weights: &Tensor<4>, values: &Tensor<4>) -> Option<Tensor<4>> {
    let [copies, heads, queries, keys] = weights.dims();
    let [batch, _, _, features] = values.dims();
    let are_shared = copies == 1 && !weights.is_tracked();
    if values.dims() != [batch, keys, heads, features] || copies != batch && !are_shared {
        return None;
    }
    let sizes = Sizes::new(heads, [queries, keys], features)?;
    let [a, v] = [Buffer::on_gpu(weights.clone())?, Buffer::on_gpu(values.clone())?];
    output(
        (sizes.weighted_sums(&a, &v, false), [batch, queries, heads, features]),
        [weights, values],
        move |gradient| [sizes.overlaps(&gradient, &v), sizes.weighted_sums(&a, &gradient, true)],
    )
}

/// The inner product of each query with each key, in each head.
pub fn scores(query: &Tensor<4>, key: &Tensor<4>) -> Option<Tensor<4>> {
    let [batch, queries, heads, features] = query.dims();
    let [_, keys, ..] = key.dims();
    let sizes = Sizes::new(heads, [queries, keys], features)
        .filter(|_| key.dims() == [batch, keys, heads, features])?;
    let [q, k] = [Buffer::on_gpu(query.clone())?, Buffer::on_gpu(key.clone())?];
    output((sizes.overlaps(&q, &k), [batch, heads, queries, keys]), [query, key], move |gradient| {
        [sizes.weighted_sums(&gradient, &k, false), sizes.weighted_sums(&gradient, &q, true)]
    })
}

impl Sizes {
    fn new(heads: usize, [queries, keys]: [usize; 2], features: usize) -> Option<Self> {
        (queries.max(keys).max(features) <= LOOP_BUDGET).then_some(Self { heads, queries, keys, features })
    }

    /// The number of vectors of features in each head.
    fn vectors(self) -> usize {
        self.features / vector_size(self.features)
    }

    fn query_groups(self) -> usize {
        self.queries.div_ceil(OWN_QUERIES)
    }

    /// The number of reordered weights of one sample.
    fn padded_weights(self) -> usize {
        self.query_groups() * OWN_QUERIES * self.keys * self.heads
    }

    /// Σⱼ Aᵢⱼvⱼ, or Σᵢ Aᵢⱼvᵢ if `is_transposed` is set.
    fn weighted_sums(self, weights: &Buffer, values: &Buffer, is_transposed: bool) -> Buffer {
        let gpu = values.gpu();
        let sizes =
            if is_transposed { Self { queries: self.keys, keys: self.queries, ..self } } else { self };
        let Self { heads, queries, keys, features } = sizes;
        let copies = weights.len() / (heads * queries * keys);
        let batch = values.len() / (keys * heads * features);
        let reordered = gpu.empty(copies * sizes.padded_weights(), gpu.float);
        reorder_weights::launch(
            &gpu.client,
            cubes_for_units(reordered.len()),
            plain_cube(),
            weights.arg(),
            reordered.arg(),
            reordered.len(),
            sizes,
            is_transposed,
            gpu.element(),
        );
        let sums = gpu.empty(batch * queries * heads * features, gpu.float);
        attend_kernel::launch(
            &gpu.client,
            cubes_for_units(batch * sizes.query_groups() * heads * sizes.vectors()),
            plain_cube(),
            QUERY_LANES,
            vector_size(features),
            reordered.arg(),
            values.arg(),
            sums.arg(),
            batch,
            copies,
            sizes,
            gpu.element(),
        );
        sums
    }

    /// qᵢ · kⱼ.
    fn overlaps(self, query: &Buffer, key: &Buffer) -> Buffer {
        let gpu = query.gpu();
        let overlaps = gpu.empty(query.len() / self.features * self.keys, gpu.float);
        overlaps_kernel::launch(
            &gpu.client,
            cubes_for_units(overlaps.len()),
            plain_cube(),
            vector_size(self.features),
            query.arg(),
            key.arg(),
            overlaps.arg(),
            overlaps.len(),
            self,
            gpu.element(),
        );
        overlaps
    }
}

#[cube(launch)]
fn overlaps_kernel<F: Float, N: Size>(
    query: &[Vector<F, N>],
    key: &[Vector<F, N>],
    overlaps: &mut [F],
    count: usize,
    #[comptime] sizes: Sizes,
    #[define(F)] _float: ElemType,
) {
    if ABSOLUTE_POS < count {
        let vectors = comptime![sizes.vectors()];
        let row = ABSOLUTE_POS / sizes.keys;
        let head = row / sizes.queries % sizes.heads;
        let sample = row / sizes.queries / sizes.heads;
        let of_query = ((sample * sizes.queries + row % sizes.queries) * sizes.heads + head) * vectors;
        let of_key = ((sample * sizes.keys + ABSOLUTE_POS % sizes.keys) * sizes.heads + head) * vectors;
        let mut sum = Vector::<F, N>::zeroed();
        for vector in 0..vectors {
            sum += query[of_query + vector] * key[of_key + vector];
        }
        overlaps[ABSOLUTE_POS] = sum.vector_sum();
    }
}

/// Orders the weights as `[copies, vectors of queries, keys, heads, lanes]`, so that neighbouring units read neighbouring
/// vectors. The last query stands in for those beyond it.
#[cube(launch)]
fn reorder_weights<F: Float>(
    weights: &[F],
    reordered: &mut [F],
    count: usize,
    #[comptime] sizes: Sizes,
    #[comptime] is_transposed: bool,
    #[define(F)] _float: ElemType,
) {
    if ABSOLUTE_POS < count {
        let copy = ABSOLUTE_POS / comptime![sizes.padded_weights()];
        let vector = ABSOLUTE_POS % comptime![sizes.padded_weights()] / QUERY_LANES;
        let padded = vector / comptime![sizes.heads * sizes.keys] * QUERY_LANES + ABSOLUTE_POS % QUERY_LANES;
        let query = padded.min(comptime![sizes.queries - 1]);
        let key = vector / sizes.heads % sizes.keys;
        let matrix = (copy * sizes.heads + vector % sizes.heads) * sizes.queries * sizes.keys;
        reordered[ABSOLUTE_POS] =
            weights[matrix + select(is_transposed, key * sizes.queries + query, query * sizes.keys + key)];
    }
}

#[cube(launch)]
fn attend_kernel<F: Float, Q: Size, N: Size>(
    weights: &[Vector<F, Q>],
    values: &[Vector<F, N>],
    result: &mut [Vector<F, N>],
    batch: usize,
    copies: usize,
    #[comptime] sizes: Sizes,
    #[define(F)] _float: ElemType,
) {
    let vectors = comptime![sizes.vectors()];
    let width = comptime![sizes.heads * vectors];
    let groups = comptime![sizes.query_groups()];
    let column = ABSOLUTE_POS % width;
    let group = ABSOLUTE_POS / width % groups;
    let sample = ABSOLUTE_POS / width / groups;
    if sample >= batch {
        terminate!();
    }
    let first_weights = (sample.min(copies - 1) * groups + group) * OWN_VECTORS * sizes.keys;
    let mut sums = Array::<Vector<F, N>>::new(OWN_QUERIES);
    for key in 0..sizes.keys {
        let value = values[(sample * sizes.keys + key) * width + column];
        #[unroll]
        for vector in 0..OWN_VECTORS {
            let factors =
                weights[(first_weights + vector * sizes.keys + key) * sizes.heads + column / vectors];
            #[unroll]
            for lane in 0..QUERY_LANES {
                sums[comptime![vector * QUERY_LANES + lane]] += value * Vector::new(factors.extract(lane));
            }
        }
    }
    #[unroll]
    for index in 0..OWN_QUERIES {
        let query = group * OWN_QUERIES + index;
        if query < sizes.queries {
            result[(sample * sizes.queries + query) * width + column] = sums[index];
        }
    }
}
