//! From the δ of a tap to the derivatives by the parameters behind it, in real numbers.

use faer::MatRef;
use nqs_core::Stencil;

use crate::Sharing;
use crate::fused::convolution::correlate;
use crate::fused::dense::add_product;
use crate::fused::vectorized;
use crate::scalar::add_row;
use crate::tape::Form;
use crate::window::Window;

/// The sizes of one use of a tensor of parameters.
#[derive(Clone, Copy)]
pub(super) struct Sizes {
    /// The samples, and the first one's number in its batch.
    pub(super) samples: usize,
    pub(super) first: usize,
    /// The rows of the tap that belong to one sample.
    pub(super) positions: usize,
    /// The number of parameters.
    pub(super) length: usize,
}

/// For each sample, Σ δ ∂z/∂W over its positions. `x` is the tap's input, or all ones if it has none.
pub(super) fn contract(form: &Form, x: &[f64], delta: &[f64], sizes: Sizes) -> Vec<f64> {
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
        Form::Bias => by_position(&|at, row| {
            row.iter_mut().zip(&delta[at * outputs..]).for_each(|(sum, delta)| *sum += delta);
        }),
        Form::Gain => by_position(&|at, row| {
            let products = x[at * inputs..].iter().zip(&delta[at * outputs..]);
            row.iter_mut().zip(products).for_each(|(sum, (x, delta))| *sum += x * delta);
        }),
        Form::Entries(indices) => by_position(&|at, row| {
            add_row(
                &mut row[indices[first * positions + at] * outputs..][..outputs],
                1.0,
                &delta[at * outputs..],
            );
        }),
        Form::Pairs => by_position(&|at, mut row| {
            let x = &x[at * inputs..][..inputs];
            for (i, first) in x.iter().enumerate() {
                let own;
                (own, row) = row.split_at_mut(inputs - 1 - i);
                add_row(own, first * delta[at], &x[i + 1..]);
            }
        }),
        Form::Matrix => correlate([x, delta], &Stencil::single(), channels, positions),
        Form::Filters(window) => filters(window, [x, delta], channels, sizes),
        Form::Convolution(stencil) => {
            correlate([x, delta], stencil, channels, positions / stencil.positions())
        }
        Form::Shared(sharing) => vectorized(
            #[inline(always)]
            || shared(sharing, [x, delta], channels, sizes),
        ),
    }
}

/// For each group, the product of its δ with the inputs that its filters read.
fn filters(
    window: &Window,
    [x, delta]: [&[f64]; 2],
    [inputs, outputs]: [usize; 2],
    sizes: Sizes,
) -> Vec<f64> {
    let mut rows = vec![0.0; sizes.samples * sizes.length];
    let (mut padded, mut read) = (vec![0.0; inputs + 1], vec![0.0; window.sources.len()]);
    let (length, positions) = (window.filter_length(), window.positions);
    for (at, (x, delta)) in x.chunks(inputs).zip(delta.chunks(outputs)).enumerate() {
        padded[..inputs].copy_from_slice(x);
        read.iter_mut().zip(&window.sources).for_each(|(entry, &source)| *entry = padded[source]);
        let groups = read.chunks(length * positions).zip(delta.chunks(outputs / window.groups));
        let row = &mut rows[at / sizes.positions * sizes.length..][..sizes.length];
        for (row, (read, delta)) in row.chunks_mut(sizes.length / window.groups).zip(groups) {
            let delta = MatRef::from_row_major_slice(delta, delta.len() / positions, positions);
            add_product(row, delta, MatRef::from_column_major_slice(read, positions, length));
        }
    }
    rows
}

/// Each entry of the matrix adds xᵢδₒ to the parameter that it is a copy of. A vector holds consecutive rows.
#[inline(always)]
fn shared(
    sharing: &Sharing,
    [x, delta]: [&[f64]; 2],
    [inputs, outputs]: [usize; 2],
    sizes: Sizes,
) -> Vec<f64> {
    const ROWS: usize = 16;
    let mut rows = vec![0.0; sizes.samples * sizes.length];
    let (mut xs, mut deltas) = (vec![[0.0; ROWS]; inputs], vec![[0.0; ROWS]; outputs]);
    for (group, (x, delta)) in x.chunks(ROWS * inputs).zip(delta.chunks(ROWS * outputs)).enumerate() {
        for (values, columns) in [(x, &mut xs), (delta, &mut deltas)] {
            for (lane, row) in values.chunks(columns.len()).enumerate() {
                columns.iter_mut().zip(row).for_each(|(column, value)| column[lane] = *value);
            }
        }
        for (parameter, places) in sharing.places().iter().enumerate() {
            let mut sums = [0.0; ROWS];
            for &[input, output] in places {
                let (x, delta) = (&xs[input as usize], &deltas[output as usize]);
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
