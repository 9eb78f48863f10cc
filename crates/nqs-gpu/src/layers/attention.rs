//! The weighted sums of attention, computed without first reordering the features by head.

use burn::tensor::Tensor;
use burn_cubecl::cubecl;
use cubecl::prelude::*;

use super::{untracked, vector_size};
use crate::gpu::{LOOP_BUDGET, cubes_for_units, plain_cube};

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
    /// The number of vectors of features in each head.
    vectors: usize,
}

impl Sizes {
    fn query_groups(self) -> usize {
        self.queries.div_ceil(OWN_QUERIES)
    }

    /// The number of reordered weights of one sample.
    fn padded_weights(self) -> usize {
        self.query_groups() * OWN_QUERIES * self.keys * self.heads
    }
}

/// For each query, the sum of the `values` with its attention `weights`.
///
/// # Shapes
///
/// `[batch or 1, heads, queries, keys]` and `[batch, keys, heads, features]` → `[batch, queries, heads, features]`
pub fn attend(weights: &Tensor<4>, values: &Tensor<4>) -> Option<Tensor<4>> {
    let [copies, heads, queries, keys] = weights.dims();
    let [batch, _, _, features] = values.dims();
    if values.dims() != [batch, keys, heads, features] || ![1, batch].contains(&copies) || keys > LOOP_BUDGET
    {
        return None;
    }
    let [weights, values] = [untracked(weights)?, untracked(values)?];
    let gpu = values.gpu();
    let sizes = Sizes { heads, queries, keys, vectors: features / vector_size(features) };
    let reordered = gpu.empty(copies * sizes.padded_weights(), gpu.float);
    reorder_weights::launch(
        &gpu.client,
        cubes_for_units(reordered.len()),
        plain_cube(),
        weights.arg(),
        reordered.arg(),
        reordered.len(),
        sizes,
        gpu.element(),
    );
    let sums = gpu.empty(batch * queries * heads * features, gpu.float);
    attend_kernel::launch(
        &gpu.client,
        cubes_for_units(batch * sizes.query_groups() * heads * sizes.vectors),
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
    Some(sums.into_tensor([batch, queries, heads, features]))
}

/// Orders the weights as `[copies, vectors of queries, keys, heads, lanes]`, so that neighbouring units read neighbouring
/// vectors. The last query stands in for those beyond it.
#[cube(launch)]
fn reorder_weights<F: Float>(
    weights: &[F],
    reordered: &mut [F],
    count: usize,
    #[comptime] sizes: Sizes,
    #[define(F)] _float: ElemType,
) {
    if ABSOLUTE_POS < count {
        let copy = ABSOLUTE_POS / comptime![sizes.padded_weights()];
        let vector = ABSOLUTE_POS % comptime![sizes.padded_weights()] / QUERY_LANES;
        let query = vector / comptime![sizes.heads * sizes.keys] * QUERY_LANES + ABSOLUTE_POS % QUERY_LANES;
        let row = (copy * sizes.heads + vector % sizes.heads) * sizes.queries
            + query.min(comptime![sizes.queries - 1]);
        reordered[ABSOLUTE_POS] = weights[row * sizes.keys + vector / sizes.heads % sizes.keys];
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
    let width = comptime![sizes.heads * sizes.vectors];
    let groups = comptime![sizes.query_groups()];
    let column = ABSOLUTE_POS % width;
    let group = ABSOLUTE_POS / width % groups;
    let sample = ABSOLUTE_POS / width / groups;
    if sample >= batch {
        terminate!();
    }
    let first_weights = (sample.min(copies - 1) * groups + group) * OWN_VECTORS * sizes.keys;
    let mut sums = Array::<Vector<F, N>>::new(OWN_QUERIES);
    let is_short = comptime![sizes.keys <= crate::tune("UNROLL", 0)];
    #[unroll(is_short)]
    for key in 0..sizes.keys {
        let value = values[(sample * sizes.keys + key) * width + column];
        #[unroll]
        for vector in 0..OWN_VECTORS {
            let factors =
                weights[(first_weights + vector * sizes.keys + key) * sizes.heads + column / sizes.vectors];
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
