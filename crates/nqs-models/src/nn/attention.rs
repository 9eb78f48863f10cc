//! Multi-head attention, with the interface of burn's layer.

use burn::module::Module;
#[doc(no_inline)]
pub use burn::nn::attention::*;
use burn::nn::{Dropout, Initializer};
use burn::tensor::activation::{quiet_softmax, softmax};
use burn::tensor::{Bool, Device, Tensor};

use super::row_wise::Linear;
use crate::fused;

config!(
    MultiHeadAttentionConfig(burn::nn::attention::MultiHeadAttentionConfig),
    new(d_model: usize, n_heads: usize),
    with_dropout(f64),
    with_min_float(f64),
    with_quiet_softmax(bool),
    with_initializer(Initializer),
    with_key_bias(bool),
    with_value_bias(bool),
    with_query_bias(bool),
    with_output_bias(bool)
);

impl MultiHeadAttentionConfig {
    /// Builds the layer.
    pub fn init(&self, device: &Device) -> MultiHeadAttention {
        self.0.init(device).into()
    }
}

/// Scaled dot-product attention, softmax(Q Kᵀ/√d_k) V in each head.
#[derive(Module, Debug)]
pub struct MultiHeadAttention {
    /// The projection that gives the queries Q.
    pub query: Linear,
    /// The projection that gives the keys K.
    pub key: Linear,
    /// The projection that gives the values V.
    pub value: Linear,
    /// The projection that combines the heads.
    pub output: Linear,
    /// The dropout of the attention weights.
    pub dropout: Dropout,
    /// Unused, as in burn's layer.
    pub activation: burn::nn::Gelu,
    /// The number of features.
    pub d_model: usize,
    /// The number of heads.
    pub n_heads: usize,
    /// The number of features in each head.
    pub d_k: usize,
    /// The score of a masked pair.
    pub min_float: f64,
    /// Whether the softmax has an extra 1 in its denominator.
    pub quiet_softmax: bool,
}

/// Converts between this layer and burn's, which have the same fields.
macro_rules! convert {
    ($from:ty => $to:ty) => {
        impl From<$from> for $to {
            fn from(layer: $from) -> Self {
                Self {
                    query: layer.query.into(),
                    key: layer.key.into(),
                    value: layer.value.into(),
                    output: layer.output.into(),
                    dropout: layer.dropout,
                    activation: layer.activation,
                    d_model: layer.d_model,
                    n_heads: layer.n_heads,
                    d_k: layer.d_k,
                    min_float: layer.min_float,
                    quiet_softmax: layer.quiet_softmax,
                }
            }
        }
    };
}

convert!(burn::nn::attention::MultiHeadAttention => MultiHeadAttention);
convert!(MultiHeadAttention => burn::nn::attention::MultiHeadAttention);

/// The tokens for the queries, keys and values, each of shape `[batch, tokens, features]`, and their masks.
#[derive(Clone, Debug)]
pub struct MhaInput {
    tokens: [Tensor<3>; 3],
    /// The padding mask and the attention mask, in shapes that broadcast to the attention weights.
    masks: [Option<Tensor<4, Bool>>; 2],
}

impl MhaInput {
    /// Separate tokens for the queries, the keys and the values.
    pub fn new(query: Tensor<3>, key: Tensor<3>, value: Tensor<3>) -> Self {
        Self { tokens: [query, key, value], masks: [None, None] }
    }

    /// Self-attention: the same `tokens` give the queries, the keys and the values.
    pub fn self_attn(tokens: Tensor<3>) -> Self {
        Self::new(tokens.clone(), tokens.clone(), tokens)
    }

    /// Hides the keys where `mask`, of shape `[batch, keys]`, is true.
    #[must_use]
    pub fn mask_pad(mut self, mask: Tensor<2, Bool>) -> Self {
        self.masks[0] = Some(mask.unsqueeze_dims(&[1, 2]));
        self
    }

    /// Hides the pairs where `mask`, of shape `[batch, queries, keys]`, is true.
    #[must_use]
    pub fn mask_attn(mut self, mask: Tensor<3, Bool>) -> Self {
        self.masks[1] = Some(mask.unsqueeze_dim(1));
        self
    }
}

impl MultiHeadAttention {
    /// Returns the output tokens, and the attention weights of shape `[batch, heads, queries, keys]`.
    pub fn forward(&self, MhaInput { tokens: [query, key, value], masks }: MhaInput) -> MhaOutput {
        let query = by_head(self.query.forward(query), self.n_heads);
        let key = by_head(self.key.forward(key), self.n_heads);
        // burn takes this square root in single precision, and the results must agree with its layer.
        let scale = f64::from((query.dims()[3] as f32).sqrt());
        let scores = fused::attention::scores(&query, &key);
        #[cfg(feature = "gpu")]
        let scores = scores.or_else(|| nqs_gpu::scores(&query, &key));
        let scores = scores.unwrap_or_else(|| query.swap_dims(1, 2).matmul(key.permute([0, 2, 3, 1])));
        let scores = masks
            .into_iter()
            .flatten()
            .fold(scores / scale, |scores, mask| scores.mask_fill(mask, self.min_float));
        let weights = self.dropout.forward(if self.quiet_softmax {
            quiet_softmax(scores, 3)
        } else {
            softmax_over_keys(scores)
        });
        MhaOutput {
            context: self.output.forward(attend(weights.clone(), self.value.forward(value))),
            weights,
        }
    }
}

fn softmax_over_keys(scores: Tensor<4>) -> Tensor<4> {
    let shape = scores.dims();
    let fused = fused::activation::softmax(&scores.clone().flatten(0, 2));
    fused.map_or_else(|| softmax(scores, 3), |weights| weights.reshape(shape))
}

fn by_head(tokens: Tensor<3>, heads: usize) -> Tensor<4> {
    let [batch, count, features] = tokens.dims();
    tokens.reshape([batch, count, heads, features / heads])
}

/// For each query, the sum of the `values` with its attention `weights`. Each head acts on its own slice of features.
///
/// # Shapes
///
/// `[batch or 1, heads, queries, keys]` and `[batch, keys, features]` → `[batch, queries, features]`
pub fn attend(weights: Tensor<4>, values: Tensor<3>) -> Tensor<3> {
    let values = by_head(values, weights.dims()[1]);
    #[cfg(feature = "gpu")]
    if let Some(mixed) = nqs_gpu::attend(&weights, &values) {
        return mixed.flatten(2, 3);
    }
    let mixed = fused::attention::mix(&weights, &values);
    mixed.unwrap_or_else(|| weights.matmul(values.swap_dims(1, 2)).swap_dims(1, 2)).flatten(2, 3)
}
