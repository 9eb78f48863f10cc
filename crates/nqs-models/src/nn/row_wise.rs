//! Layers that compute each row of their output independently: linear, layer norm and embedding.

use burn::module::{Module, Param};
use burn::nn::{Initializer, LinearLayout};
use burn::tensor::{Device, Int, Tensor};

use crate::ComplexTensor;
use crate::layers::{Epilogue, real_affine, real_norm, standardized};
use crate::tape::{LayerKind, ParameterUse, record_layer};

config!(
    LinearConfig(burn::nn::LinearConfig),
    new(d_input: usize, d_output: usize),
    with_bias(bool),
    with_initializer(Initializer),
    with_layout(LinearLayout)
);

impl LinearConfig {
    /// Builds the layer.
    pub fn init(&self, device: &Device) -> Linear {
        self.0.init(device).into()
    }
}

/// The dense layer x W + b.
#[derive(Module, Debug)]
pub struct Linear {
    /// W, of shape `[inputs, outputs]`.
    pub weight: Param<Tensor<2>>,
    /// b, of shape `[outputs]`.
    pub bias: Option<Param<Tensor<1>>>,
}

impl From<burn::nn::Linear> for Linear {
    fn from(burn::nn::Linear { weight, bias }: burn::nn::Linear) -> Self {
        Self { weight, bias }
    }
}

impl From<Linear> for burn::nn::Linear {
    fn from(Linear { weight, bias }: Linear) -> Self {
        Self { weight, bias }
    }
}

impl Linear {
    /// x W + b, along the last dimension.
    pub fn forward<const D: usize>(&self, x: Tensor<D>) -> Tensor<D> {
        ComplexTensor::from(x).along_last_dimension(|x| self.rows(x.re)).re
    }

    /// The `epilogue` of x W + b. On a GPU that is faster than the two steps.
    pub fn forward_with(&self, x: Tensor<3>, epilogue: Epilogue) -> Tensor<3> {
        #[cfg(feature = "gpu")]
        if let Some(output) = epilogue.fuse(
            &x,
            (&self.weight.val(), self.bias.as_ref().map(Param::val).as_ref()),
            &nqs_core::Stencil::single(),
        ) {
            return output;
        }
        epilogue.apply(self.forward(x))
    }

    fn rows(&self, x: Tensor<2>) -> ComplexTensor<2> {
        let output = real_affine(&x, &self.weight.val(), self.bias.as_ref().map(Param::val).as_ref());
        record_layer(output.into(), || {
            with_bias(ParameterUse::real(&self.weight, LayerKind::Matrix, Some(x)), &self.bias)
        })
    }
}

fn with_bias(first: ParameterUse, bias: &Option<Param<Tensor<1>>>) -> Vec<ParameterUse> {
    [first]
        .into_iter()
        .chain(bias.iter().map(|bias| ParameterUse::real(bias, LayerKind::Bias, None)))
        .collect()
}

config!(LayerNormConfig(burn::nn::LayerNormConfig), new(d_model: usize), with_epsilon(f64), with_bias(bool));

impl LayerNormConfig {
    /// Builds the layer.
    pub fn init(&self, device: &Device) -> LayerNorm {
        LayerNorm::from_burn(self.0.init(device), self.epsilon)
    }
}

/// Normalises the features of each row to mean 0 and variance 1, and then applies a gain and a bias to each feature.
#[derive(Module, Debug)]
pub struct LayerNorm {
    /// The gain.
    pub gamma: Param<Tensor<1>>,
    /// The bias.
    pub beta: Option<Param<Tensor<1>>>,
    pub(crate) epsilon: f64,
}

impl LayerNorm {
    /// Converts burn's layer. Its `epsilon` is private, and so must be passed separately.
    pub(super) fn from_burn(burn_layer: burn::nn::LayerNorm, epsilon: f64) -> Self {
        Self { gamma: burn_layer.gamma, beta: burn_layer.beta, epsilon }
    }

    /// burn's layer with the same parameters.
    pub(super) fn to_burn(&self) -> burn::nn::LayerNorm {
        let config = burn::nn::LayerNormConfig::new(self.gamma.dims()[0]).with_epsilon(self.epsilon);
        let mut burn_layer = config.init(&self.gamma.device());
        burn_layer.gamma = self.gamma.clone();
        burn_layer.beta = self.beta.clone();
        burn_layer
    }

    /// Normalises along the last dimension.
    pub fn forward<const D: usize>(&self, x: Tensor<D>) -> Tensor<D> {
        ComplexTensor::from(x).along_last_dimension(|x| self.rows(x)).re
    }

    fn rows(&self, x: ComplexTensor<2>) -> ComplexTensor<2> {
        let output =
            real_norm(&x.re, (&self.gamma.val(), self.beta.as_ref().map(Param::val).as_ref()), self.epsilon);
        record_layer(output.into(), || {
            let standard = standardized(x.constant(), self.epsilon).re;
            with_bias(ParameterUse::real(&self.gamma, LayerKind::Gain, Some(standard)), &self.beta)
        })
    }
}

config!(
    EmbeddingConfig(burn::nn::EmbeddingConfig),
    new(n_embedding: usize, d_model: usize),
    with_initializer(Initializer)
);

impl EmbeddingConfig {
    /// Builds the layer.
    pub fn init(&self, device: &Device) -> Embedding {
        Embedding { weight: self.0.init(device).weight }
    }
}

/// A table with a row of features for each index.
#[derive(Module, Debug)]
pub struct Embedding {
    /// The table, of shape `[indices, features]`.
    pub weight: Param<Tensor<2>>,
}

impl Embedding {
    /// Looks up the rows at `indices`. For a batched Jacobian, pass a row of indices for every sample, even if all rows
    /// are equal.
    ///
    /// # Shapes
    ///
    /// `[batch, tokens]` → `[batch, tokens, features]`
    pub fn forward(&self, indices: Tensor<2, Int>) -> Tensor<3> {
        let [batch, tokens] = indices.dims();
        let [_, features] = self.weight.dims();
        let indices = indices.reshape([batch * tokens]);
        let output = record_layer(self.weight.val().select(0, indices.clone()).into(), || {
            vec![ParameterUse::real(&self.weight, LayerKind::Entries(Box::new(indices)), None)]
        });
        output.re.reshape([batch, tokens, features])
    }
}
