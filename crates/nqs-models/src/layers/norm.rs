//! Layer normalisation.

use burn::module::Module;
use burn::tensor::Tensor;

use crate::tape::{self, LayerKind};
use crate::{ComplexTensor, Weights, fused};

/// Added to the variance, so that a row of equal features gives a finite result.
const EPSILON: f64 = 1e-5;

/// Normalises the features of each row to mean 0 and variance 1, and then applies a gain and a bias to each feature.
///
/// The variance is the mean of |x − mean|², so a model that normalises complex numbers is not holomorphic.
#[derive(Module, Debug)]
pub struct LayerNorm {
    pub(super) gain: Weights<1>,
    pub(super) bias: Weights<1>,
}

impl LayerNorm {
    /// Normalises along the last dimension.
    ///
    /// # Shapes
    ///
    /// `[batch, …, features]` → the same
    pub fn forward<const D: usize>(&self, x: impl Into<ComplexTensor<D>>) -> ComplexTensor<D> {
        x.into().along_last_dimension(|x| self.rows(x))
    }

    fn rows(&self, x: ComplexTensor<2>) -> ComplexTensor<2> {
        let gain = self.gain.value_for_layer();
        let bias = self.bias.value_for_layer();
        let uses = |standard| {
            vec![self.gain.used(LayerKind::Gain, Some(standard)), self.bias.used(LayerKind::Bias, None)]
        };
        if x.im.is_none() && gain.im.is_none() {
            let output = real_norm(&x.re, (&gain.re, Some(&bias.re)), EPSILON);
            return tape::record_layer(output.into(), || uses(standardized(x.constant(), EPSILON)));
        }
        let standard = standardized(x, EPSILON);
        let output = standard.clone() * gain.map(Tensor::unsqueeze) + bias.map(Tensor::unsqueeze);
        tape::record_layer(output, || uses(standard))
    }
}

/// (x − mean)/√(variance + `epsilon`) in each row.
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
    #[cfg(feature = "gpu")]
    if let Some(output) = nqs_gpu::layer_norm(x, (gain, bias), epsilon) {
        return output;
    }
    fused::norm::layer_norm(x, (gain, bias), epsilon).unwrap_or_else(|| {
        let scaled = standardized(x.clone().into(), epsilon).re * gain.clone().unsqueeze();
        bias.into_iter().fold(scaled, |scaled, bias| scaled + bias.clone().unsqueeze())
    })
}
