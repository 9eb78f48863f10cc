//! The chain rule for one recorded layer, in real numbers: from δ = ∂f/∂z to ∂f/∂W for each sample.

use faer::MatRef;
use nqs_core::Stencil;

use crate::Sharing;
use crate::device::download_indices;
use crate::fused::convolution::correlate;
use crate::fused::dense::add_product;
use crate::fused::vectorized;
use crate::scalar::add_row;
use crate::tape::LayerKind;
use crate::window::Window;

/// The sizes of one use of a tensor of parameters.
#[derive(Clone, Copy)]
pub(super) struct Sizes {
    /// The number of samples.
    pub(super) samples: usize,
    /// The index of the first of these samples in the whole batch.
    pub(super) first: usize,
    /// The number of rows of z that belong to one sample.
    pub(super) positions: usize,
    /// The number of parameters.
    pub(super) length: usize,
}

/// For each sample, Σ δ ∂z/∂W over its positions. `x` is the layer's input, or all ones if it has none.
pub(super) fn contract(form: &LayerKind, x: &[f64], delta: &[f64], sizes: Sizes) -> Vec<f64> {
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
        LayerKind::Shared(sharing) => vectorized(
            #[inline(always)]
            || shared(sharing, [x, delta], channels, sizes),
        ),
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

/// The derivatives by shared parameters: each is the sum of xᵢδₒ over the entries (i, o) that are copies of it. Rows
/// are processed in groups, so that the inner loop vectorises.
#[inline(always)]
fn shared(
    sharing: &Sharing,
    [x, delta]: [&[f64]; 2],
    [inputs, outputs]: [usize; 2],
    sizes: Sizes,
) -> Vec<f64> {
    const ROWS: usize = 16;
    let mut rows = vec![0.0; sizes.samples * sizes.length];
    let mut xs = vec![[0.0; ROWS]; inputs];
    let mut deltas = vec![[0.0; ROWS]; outputs];
    for (group, (x, delta)) in x.chunks(ROWS * inputs).zip(delta.chunks(ROWS * outputs)).enumerate() {
        for (values, columns) in [(x, &mut xs), (delta, &mut deltas)] {
            for (lane, row) in values.chunks(columns.len()).enumerate() {
                columns.iter_mut().zip(row).for_each(|(column, value)| column[lane] = *value);
            }
        }
        for (parameter, places) in sharing.places().iter().enumerate() {
            let mut sums = [0.0; ROWS];
            for &[input, output] in places {
                let x = &xs[input as usize];
                let delta = &deltas[output as usize];
                for lane in 0..ROWS {
                    sums[lane] += x[lane] * delta[lane];
                }
            }
            for (lane, sum) in sums.iter().enumerate().take(x.len() / inputs) {
                rows[(group * ROWS + lane) / sizes.positions * sizes.length + parameter] += sum;
            }
        }
    }
    rows
}
