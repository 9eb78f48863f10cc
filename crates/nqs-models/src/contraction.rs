//! The chain rule for one recorded layer, in real numbers: from δ = ∂f/∂z to ∂f/∂W for each sample.

use faer::MatRef;
use nqs_core::Stencil;
use pulp::{Arch, Simd, WithSimd};

use crate::Sharing;
use crate::device::download_indices;
use crate::float::{Aligned, Float};
use crate::fused::convolution::correlate;
use crate::fused::dense::add_product;
use crate::scalar::add_row;
use crate::tape::LayerKind;
use crate::window::Window;

/// The sizes of one use of a tensor of parameters.
#[derive(Clone, Copy)]
pub(crate) struct Sizes {
    /// The number of samples.
    pub(crate) samples: usize,
    /// The index of the first of these samples in the whole batch.
    pub(crate) first: usize,
    /// The number of rows of z that belong to one sample.
    pub(crate) positions: usize,
    /// The number of parameters.
    pub(crate) length: usize,
}

/// For each sample, Σ δ ∂z/∂W over its positions. `x` is the layer's input, or all ones if it has none.
pub(crate) fn contract(form: &LayerKind, x: &[f64], delta: &[f64], sizes: Sizes) -> Vec<f64> {
    let Sizes { samples, first, positions, length } = sizes;
    let channels @ [inputs, outputs] = [x, delta].map(|values| values.len() / (samples * positions));
    let by_position = |add: &dyn Fn(usize, &mut [f64])| {
        let mut rows = vec![0.0; samples * length];
        for (sample, row) in rows.chunks_exact_mut(length.max(1)).enumerate() {
            (sample * positions..(sample + 1) * positions).for_each(|at| add(at, row));
        }
        rows
    };
    match form {
        LayerKind::Bias => by_position(&|at, row| {
            row.iter_mut().zip(&delta[at * outputs..]).for_each(|(sum, delta)| *sum += delta);
        }),
        LayerKind::Gain => by_position(&|at, row| {
            let products = x[at * inputs..].iter().zip(&delta[at * outputs..]);
            row.iter_mut().zip(products).for_each(|(sum, (x, delta))| *sum += x * delta);
        }),
        LayerKind::Entries(indices) => {
            let indices =
                download_indices(&indices.clone().narrow(0, first * positions, samples * positions));
            by_position(&|at, row| {
                add_row(&mut row[indices[at] * outputs..][..outputs], 1.0, &delta[at * outputs..])
            })
        }
        LayerKind::Pairs => by_position(&|at, mut row| {
            let x = &x[at * inputs..][..inputs];
            for (i, first) in x.iter().enumerate() {
                let pairs_with_i;
                (pairs_with_i, row) = row.split_at_mut(inputs - 1 - i);
                add_row(pairs_with_i, first * delta[at], &x[i + 1..]);
            }
        }),
        LayerKind::Matrix => correlate([x, delta], &Stencil::single(), channels, positions),
        LayerKind::Filters(window) => filters(window, [x, delta], channels, sizes),
        LayerKind::Convolution(stencil) => {
            correlate([x, delta], stencil, channels, positions / stencil.positions())
        }
        LayerKind::Shared(sharing) => Arch::new().dispatch(Shared { sharing, x, delta, channels, sizes }),
    }
}

/// The derivatives by the filters of a convolution: for each group of channels, δ times the gathered inputs.
fn filters(
    window: &Window,
    [x, delta]: [&[f64]; 2],
    [inputs, outputs]: [usize; 2],
    sizes: Sizes,
) -> Vec<f64> {
    let mut rows = vec![0.0; sizes.samples * sizes.length];
    let mut padded = vec![0.0; inputs + 1];
    let mut gathered = vec![0.0; window.sources.len()];
    let length = window.filter_length();
    let positions = window.positions;
    for (at, (x, delta)) in x.chunks(inputs).zip(delta.chunks(outputs)).enumerate() {
        padded[..inputs].copy_from_slice(x);
        gathered.iter_mut().zip(&window.sources).for_each(|(entry, &source)| *entry = padded[source]);
        let groups = gathered.chunks(length * positions).zip(delta.chunks(outputs / window.groups));
        let row = &mut rows[at / sizes.positions * sizes.length..][..sizes.length];
        for (row, (gathered, delta)) in row.chunks_mut(sizes.length / window.groups).zip(groups) {
            let delta = MatRef::from_row_major_slice(delta, delta.len() / positions, positions);
            add_product(row, delta, MatRef::from_column_major_slice(gathered, positions, length));
        }
    }
    rows
}

/// The kernel for the derivatives by shared parameters: each is the sum of xᵢδₒ over the entries (i, o) that are copies
/// of it. A SIMD vector holds the same entry of several rows.
struct Shared<'a> {
    sharing: &'a Sharing,
    x: &'a [f64],
    delta: &'a [f64],
    channels: [usize; 2],
    sizes: Sizes,
}

impl WithSimd for Shared<'_> {
    type Output = Vec<f64>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<f64> {
        const VECTORS: usize = 4;
        let Self { sharing, x, delta, channels: [inputs, outputs], sizes } = self;
        let group = VECTORS * f64::lanes::<S>();
        let mut rows = vec![0.0; sizes.samples * sizes.length];
        let mut transposed = [inputs, outputs].map(|width| Aligned::<f64>::zeros(width * group));
        let mut sums = vec![[simd.splat_f64s(0.0); VECTORS]; sharing.places().len()];
        for (index, (x, delta)) in x.chunks(group * inputs).zip(delta.chunks(group * outputs)).enumerate() {
            for (values, columns) in [x, delta].into_iter().zip(&mut transposed) {
                for (lane, row) in (0..group).zip(values.chunks(columns.len() / group)) {
                    columns
                        .chunks_exact_mut(group)
                        .zip(row)
                        .for_each(|(column, value)| column[lane] = *value);
                }
            }
            let [xs, deltas] =
                transposed.each_ref().map(|columns| S::as_simd_f64s(columns).0.as_chunks::<VECTORS>().0);
            for (result, places) in sums.iter_mut().zip(sharing.places()) {
                let mut sum = [simd.splat_f64s(0.0); VECTORS];
                for &[input, output] in places {
                    let (x, delta) = (&xs[input as usize], &deltas[output as usize]);
                    for vector in 0..VECTORS {
                        sum[vector] = simd.mul_add_e_f64s(x[vector], delta[vector], sum[vector]);
                    }
                }
                *result = sum;
            }
            let sums: &[f64] = bytemuck::cast_slice(sums.as_flattened());
            for lane in 0..(x.len() / inputs).min(group) {
                let row =
                    &mut rows[(index * group + lane) / sizes.positions * sizes.length..][..sizes.length];
                row.iter_mut().zip(sums.chunks_exact(group)).for_each(|(entry, sums)| *entry += sums[lane]);
            }
        }
        rows
    }
}
