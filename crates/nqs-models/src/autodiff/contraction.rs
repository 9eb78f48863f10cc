//! From the δ of a tap to the derivatives by the parameters behind it, in real numbers.

use nqs_core::Stencil;
use pulp::Arch;

use crate::Sharing;
use crate::fused::convolution::correlate;
use crate::tape::Form;

/// The sizes of one use of a tensor of parameters.
#[derive(Clone, Copy)]
pub(super) struct Sizes {
    pub(super) samples: usize,
    /// The rows of the tap that belong to one sample.
    pub(super) positions: usize,
    /// The number of parameters.
    pub(super) length: usize,
}

/// For each sample, Σ δ ∂z/∂W over its positions. `x` is the tap's input, or all ones if it has none.
pub(super) fn contract(form: &Form, x: &[f64], delta: &[f64], sizes: Sizes) -> Vec<f64> {
    let Sizes { samples, positions, length } = sizes;
    let channels @ [inputs, outputs] = [x, delta].map(|values| values.len() / (samples * positions));
    let by_position = |add: &dyn Fn(usize, &mut [f64])| {
        let mut rows = vec![0.0; samples * length];
        (0..samples * positions).for_each(|at| add(at, &mut rows[at / positions * length..][..length]));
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
        Form::Entries(indices) => by_position(&|at, row| row[indices[at]] += delta[at]),
        Form::Matrix => correlate([x, delta], &Stencil::single(), channels, positions),
        Form::Convolution(stencil) => {
            correlate([x, delta], stencil, channels, positions / stencil.positions())
        }
        Form::Shared(sharing) => Arch::new().dispatch(
            #[inline(always)]
            || shared(sharing, [x, delta], channels, sizes),
        ),
    }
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
