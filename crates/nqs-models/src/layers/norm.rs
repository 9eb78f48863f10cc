//! The layer norm.

use burn::module::Module;

use crate::{ComplexTensor, Weights};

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
        let [rows, _] = x.dims();
        let centred = x.map(|part| part.clone() - part.mean_dim(1));
        let squares =
            centred.im.iter().fold(centred.re.clone().square(), |sum, im| sum + im.clone().square());
        let scale = (squares.mean_dim(1) + EPSILON).sqrt().recip();
        self.gain.scale(centred * ComplexTensor::from(scale)) + self.bias.per_sample(rows)
    }
}
