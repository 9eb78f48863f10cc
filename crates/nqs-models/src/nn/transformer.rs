//! The encoder of a transformer.

use burn::module::Module;
use burn::nn::activation::{Activation, ActivationConfig};
#[doc(no_inline)]
pub use burn::nn::transformer::*;
use burn::nn::{Dropout, Initializer};
use burn::tensor::{Bool, Device, Tensor};

use super::attention::{MhaInput, MultiHeadAttention};
use super::rows::{LayerNorm, Linear};

config!(
    PositionWiseFeedForwardConfig(burn::nn::transformer::PositionWiseFeedForwardConfig),
    new(d_model: usize, d_ff: usize),
    with_dropout(f64),
    with_initializer(Initializer),
    with_activation(ActivationConfig)
);

impl PositionWiseFeedForwardConfig {
    /// Builds the layer.
    pub fn init(&self, device: &Device) -> PositionWiseFeedForward {
        self.0.init(device).into()
    }
}

/// Two dense layers with an activation between them.
#[derive(Module, Debug)]
pub struct PositionWiseFeedForward {
    /// The first.
    pub linear_inner: Linear,
    /// The second.
    pub linear_outer: Linear,
    dropout: Dropout,
    #[module(skip)]
    activation: Activation,
}

impl From<burn::nn::transformer::PositionWiseFeedForward> for PositionWiseFeedForward {
    fn from(stock: burn::nn::transformer::PositionWiseFeedForward) -> Self {
        let [linear_inner, linear_outer] = [stock.linear_inner, stock.linear_outer].map(Linear::from);
        Self { linear_inner, linear_outer, dropout: stock.dropout, activation: stock.activation }
    }
}

impl PositionWiseFeedForward {
    /// Both layers, along the last dimension.
    pub fn forward<const D: usize>(&self, x: Tensor<D>) -> Tensor<D> {
        self.linear_outer.forward(self.dropout.forward(self.activation.forward(self.linear_inner.forward(x))))
    }
}

config!(
    TransformerEncoderConfig(burn::nn::transformer::TransformerEncoderConfig),
    new(d_model: usize, d_ff: usize, n_heads: usize, n_layers: usize),
    with_dropout(f64),
    with_norm_first(bool),
    with_quiet_softmax(bool),
    with_initializer(Initializer),
    with_activation(ActivationConfig),
    with_layer_norm_eps(f64)
);

impl TransformerEncoderConfig {
    /// Builds the encoder.
    pub fn init(&self, device: &Device) -> TransformerEncoder {
        let layer = |stock: burn::nn::transformer::TransformerEncoderLayer| EncoderLayer {
            mha: stock.mha.into(),
            pwff: stock.pwff.into(),
            norm_1: LayerNorm::from_stock(stock.norm_1, self.layer_norm_eps),
            norm_2: LayerNorm::from_stock(stock.norm_2, self.layer_norm_eps),
            dropout: stock.dropout,
            norm_first: stock.norm_first,
        };
        TransformerEncoder { layers: self.0.init(device).layers.into_iter().map(layer).collect() }
    }
}

/// Layers of attention and of dense layers, each of which adds to the tokens.
#[derive(Module, Debug)]
pub struct TransformerEncoder {
    layers: Vec<EncoderLayer>,
}

#[derive(Module, Debug)]
struct EncoderLayer {
    mha: MultiHeadAttention,
    pwff: PositionWiseFeedForward,
    norm_1: LayerNorm,
    norm_2: LayerNorm,
    dropout: Dropout,
    norm_first: bool,
}

/// Tokens of shape `[batch, tokens, features]`, and their masks.
#[derive(Debug)]
pub struct TransformerEncoderInput(MhaInput);

impl TransformerEncoderInput {
    /// These `tokens`, with no mask.
    pub fn new(tokens: Tensor<3>) -> Self {
        Self(MhaInput::self_attn(tokens))
    }

    /// As [`MhaInput::mask_pad`].
    #[must_use]
    pub fn mask_pad(self, mask: Tensor<2, Bool>) -> Self {
        Self(self.0.mask_pad(mask))
    }

    /// As [`MhaInput::mask_attn`].
    #[must_use]
    pub fn mask_attn(self, mask: Tensor<3, Bool>) -> Self {
        Self(self.0.mask_attn(mask))
    }
}

impl TransformerEncoder {
    /// The tokens after all layers.
    pub fn forward(&self, TransformerEncoderInput(input): TransformerEncoderInput) -> Tensor<3> {
        self.layers.iter().fold(input.tokens().clone(), |x, layer| {
            let attended = |x| layer.dropout.forward(layer.mha.forward(input.with_tokens(x)).context);
            let transformed = |x| layer.dropout.forward(layer.pwff.forward(x));
            // The first norm is the one between the two halves, wherever the other stands.
            if layer.norm_first {
                let x = attended(layer.norm_2.forward(x.clone())) + x;
                transformed(layer.norm_1.forward(x.clone())) + x
            } else {
                let x = layer.norm_1.forward(attended(x.clone()) + x);
                layer.norm_2.forward(transformed(x.clone()) + x)
            }
        })
    }
}
