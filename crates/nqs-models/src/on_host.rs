//! Functions that burn lacks. They are computed on the host, and join the graph as their own tangents.

use nqs_core::{Amplitude, Complex};

use crate::device::{download, upload};
use crate::scalar::Scalar;
use crate::{Amplitudes, ComplexTensor};

/// An amplitude as a function of a row of numbers.
pub(crate) trait HostFunction {
    /// The amplitude of this `sample`, which must be real for real `inputs`.
    ///
    /// `slopes` are zero, or empty if they are not needed. They get ∂ψ/exp(log) by each input. The `log` must not
    /// depend on whether they are needed.
    fn at<T: Scalar>(&self, sample: usize, inputs: &[T], slopes: &mut [T]) -> Amplitude;
}

impl Amplitudes {
    /// ψ(A₀) + ψ′(A₀)(A − A₀) for each sample of a `batch`, which has the exact first derivative.
    ///
    /// # Shapes
    ///
    /// `[batch, n]`, or `[1, n]` for all samples → `[batch]`
    pub(crate) fn on_host(inputs: ComplexTensor<2>, batch: usize, function: &impl HostFunction) -> Self {
        let ([_, width], device) = (inputs.dims(), inputs.re.device().without_autodiff());
        let is_differentiated =
            inputs.re.is_tracked() || inputs.im.as_ref().is_some_and(|im| im.is_tracked());
        let (constant, wanted) = (inputs.clone().constant(), if is_differentiated { width } else { 0 });
        let (amplitudes, slopes) = if inputs.im.is_some() {
            let (amplitudes, slopes) =
                each(function, &constant.clone().into_values(), [batch, width, wanted]);
            (
                amplitudes,
                is_differentiated.then(|| ComplexTensor::from_values(&slopes, [batch, width], &device)),
            )
        } else {
            let (amplitudes, slopes) = each(function, &download(constant.re.clone()), [batch, width, wanted]);
            (amplitudes, is_differentiated.then(|| upload(slopes, [batch, width], &device).into()))
        };
        let factors: Vec<Complex> = amplitudes.iter().map(|own| own.factor).collect();
        let ComplexTensor { re, im } = ComplexTensor::from_values(&factors, [batch], &device);
        let factors = ComplexTensor { re, im: im.filter(|_| inputs.im.is_some()) };
        let logs = upload(amplitudes.iter().map(|own| own.log.re).collect(), [batch], &device);
        Self::from_log(logs).times(match slopes {
            Some(slopes) => factors + (slopes * (inputs - constant)).sum_rows(),
            None => factors,
        })
    }
}

/// The amplitudes of a `batch` whose rows of `inputs` have this `width`, and so many slopes of each as are `wanted`.
fn each<T: Scalar>(
    function: &impl HostFunction,
    inputs: &[T],
    [batch, width, wanted]: [usize; 3],
) -> (Vec<Amplitude>, Vec<T>) {
    let mut slopes = vec![T::default(); batch * wanted];
    let of_sample = |sample: usize| {
        let row = &inputs[sample * width % inputs.len()..][..width];
        function.at(sample, row, &mut slopes[sample * wanted..][..wanted])
    };
    let amplitudes = (0..batch).map(of_sample).collect();
    (amplitudes, slopes)
}
