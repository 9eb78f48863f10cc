//! Functions that burn lacks, such as determinants and Pfaffians, computed on the host.
//!
//! Such a function enters the autodiff graph as its first-order Taylor expansion around the present input. That has the
//! exact value and the exact first derivative.

use nqs_core::{Amplitude, Complex};

use crate::device::{download, like, upload};
use crate::scalar::Scalar;
use crate::{Amplitudes, ComplexTensor};

/// An amplitude as a function of a vector of numbers.
pub(crate) trait HostFunction {
    /// The amplitude ψ = factor · exp(log) of sample number `sample`. It must be real if the `inputs` are real.
    ///
    /// `derivatives` is filled with zeros, and receives ∂ψ/exp(log) for each input. It is empty if no derivatives are
    /// needed, and `log` must be the same in both cases.
    fn at<T: Scalar>(&self, sample: usize, inputs: &[T], derivatives: &mut [T]) -> Amplitude;
}

impl Amplitudes {
    /// Evaluates `function` on each sample, as ψ(A₀) + ψ′(A₀)(A − A₀). A is `inputs`, and A₀ is its constant copy.
    ///
    /// # Shapes
    ///
    /// `[batch, n]`, or `[1, n]` for all samples → `[batch]`
    pub(crate) fn on_host(inputs: ComplexTensor<2>, batch: usize, function: &impl HostFunction) -> Self {
        let [_, width] = inputs.dims();
        let options = like(&inputs.re);
        let is_differentiated =
            inputs.re.is_tracked() || inputs.im.as_ref().is_some_and(|im| im.is_tracked());
        let constant = inputs.clone().constant();
        let derivative_count = if is_differentiated { width } else { 0 };
        let (amplitudes, derivatives) = if inputs.im.is_some() {
            let (amplitudes, derivatives) =
                evaluate_batch(function, &constant.clone().into_values(), [batch, width, derivative_count]);
            (
                amplitudes,
                is_differentiated
                    .then(|| ComplexTensor::with_options(&derivatives, [batch, width], options.clone())),
            )
        } else {
            let (amplitudes, derivatives) =
                evaluate_batch(function, &download(constant.re.clone()), [batch, width, derivative_count]);
            (
                amplitudes,
                is_differentiated.then(|| upload(derivatives, [batch, width], options.clone()).into()),
            )
        };
        let factors: Vec<Complex> = amplitudes.iter().map(|amplitude| amplitude.factor).collect();
        let ComplexTensor { re, im } = ComplexTensor::with_options(&factors, [batch], options.clone());
        let factors = ComplexTensor { re, im: im.filter(|_| inputs.im.is_some()) };
        let logs =
            upload(amplitudes.iter().map(|amplitude| amplitude.log.re).collect(), [batch], options.clone());
        Self::from_log(logs).times(match derivatives {
            Some(derivatives) => factors + (derivatives * (inputs - constant)).sum_rows(),
            None => factors,
        })
    }
}

/// Evaluates `function` on `batch` samples with `width` inputs each. Returns the amplitudes and the derivatives.
fn evaluate_batch<T: Scalar>(
    function: &impl HostFunction,
    inputs: &[T],
    [batch, width, derivative_count]: [usize; 3],
) -> (Vec<Amplitude>, Vec<T>) {
    let mut derivatives = vec![T::default(); batch * derivative_count];
    let of_sample = |sample: usize| {
        let row = &inputs[sample * width % inputs.len()..][..width];
        function.at(sample, row, &mut derivatives[sample * derivative_count..][..derivative_count])
    };
    let amplitudes = (0..batch).map(of_sample).collect();
    (amplitudes, derivatives)
}
