//! The layer norm.

use burn::module::Module;
use burn::tensor::Tensor;

use crate::tape::{self, Form};
use crate::{ComplexTensor, Weights, fused};

/// What is added to the variance, so that equal features stay finite.
const EPSILON: f64 = 1e-5;

/// Gives the features of each row the mean 0 and the variance 1, and then a gain and a bias each.
///
/// The variance is that of the moduli, so a model with a layer norm on complex numbers is not holomorphic.
#[derive(Module, Debug)]
pub struct LayerNorm {
    pub(super) gain: Weights<1>,
    pub(super) bias: Weights<1>,
}

impl LayerNorm {
    /// The norm along the last dimension.
    ///
    /// # Shapes
    ///
    /// `[batch, …, features]` → the same
    pub fn forward<const D: usize>(&self, x: impl Into<ComplexTensor<D>>) -> ComplexTensor<D> {
        x.into().by_rows(|x| self.rows(x))
    }

    fn rows(&self, x: ComplexTensor<2>) -> ComplexTensor<2> {
        let (gain, bias) = (self.gain.tapped_value(), self.bias.tapped_value());
        let uses =
            |standard| vec![self.gain.used(Form::Gain, Some(standard)), self.bias.used(Form::Bias, None)];
        if x.im.is_none() && gain.im.is_none() {
            let output = real_norm(&x.re, (&gain.re, Some(&bias.re)), EPSILON);
            return tape::tap(output.into(), || uses(standardized(x.constant(), EPSILON)));
        }
        let standard = standardized(x, EPSILON);
        let output = standard.clone() * gain.map(Tensor::unsqueeze) + bias.map(Tensor::unsqueeze);
        tape::tap(output, || uses(standard))
    }
}

/// The rows of `x` with the mean 0 and the variance 1, to which `epsilon` is added first.
pub(crate) fn standardized(x: ComplexTensor<2>, epsilon: f64) -> ComplexTensor<2> {
    let fused = match &x.im {
        Some(im) => fused::norm::standardize([&x.re, im], epsilon).map(|[re, im]| ComplexTensor::new(re, im)),
        None => fused::norm::standardize([&x.re], epsilon).map(|[re]| re.into()),
    };
    fused.unwrap_or_else(|| {
        let centred = x.map(|part| part.clone() - part.mean_dim(1));
        let squares =
            centred.im.iter().fold(centred.re.clone().square(), |sum, im| sum + im.clone().square());
        centred * ComplexTensor::from((squares.mean_dim(1) + epsilon).sqrt().recip())
    })
}

/// The layer norm of real rows.
pub(crate) fn real_norm(
    x: &Tensor<2>,
    (gain, bias): (&Tensor<1>, Option<&Tensor<1>>),
    epsilon: f64,
) -> Tensor<2> {
    fused::norm::layer_norm(x, (gain, bias), epsilon).unwrap_or_else(|| {
        let scaled = standardized(x.clone().into(), epsilon).re * gain.clone().unsqueeze();
        bias.into_iter().fold(scaled, |scaled, bias| scaled + bias.clone().unsqueeze())
    })
}
