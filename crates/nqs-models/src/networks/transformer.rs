//! A vision transformer with factored attention: ψ(x) = Π cosh(h W + b), where h sums the features of all patches.
//!
//! The attention weights are parameters that depend only on the separation of two patches, and not on the spins. See
//! Viteritti, Rende and Becca, Phys. Rev. Lett. 130, 236401 (2023).

use burn::module::{Module, Param};
use burn::tensor::{Device, Tensor};
use nqs_core::{Error, Lattice, Patches, Result, Streams};

use super::check_size;
use crate::nn::attention::attend;
use crate::nn::{LayerNorm, LayerNormConfig, Linear};
use crate::{
    Affine, Amplitudes, Ansatz, ComplexTensor, Dtype, Epilogue, Interleaved, Layers, ModelSize, Sharing,
    Weights, indices, sum_positions,
};

/// The number of hidden units per channel in a block's feed-forward network.
const WIDENING: usize = 2;

const SMALLEST_BATCH: usize = 16;

/// The settings of a [`Transformer`].
#[derive(Clone, Debug, PartialEq)]
pub struct TransformerConfig {
    /// The number of features per patch. It must be a multiple of `heads`.
    pub channels: usize,
    /// The number of heads.
    pub heads: usize,
    /// The number of blocks, each of attention and two dense layers.
    pub blocks: usize,
    /// The side of a patch, in unit cells. `None` means [`default_patch`](Self::default_patch).
    pub patch: Option<usize>,
    /// Whether the last layer is complex. The other layers are real.
    pub dtype: Dtype,
    /// The size of the last layer's weights. As it goes to 0, the state becomes the plus state.
    pub noise: f64,
    /// Never set this field. End the literal with `..Default::default()`, so that later options do not break it.
    pub reserved: (),
}

impl Default for TransformerConfig {
    fn default() -> Self {
        Self {
            channels: 24,
            heads: 6,
            blocks: 2,
            patch: None,
            dtype: Dtype::Complex,
            noise: 0.1,
            reserved: (),
        }
    }
}

impl TransformerConfig {
    /// The largest side that divides the lattice into patches of at most 4 sites. A side of 2 may have more sites.
    pub fn default_patch(lattice: &Lattice) -> usize {
        let fits =
            |&length: &usize| lattice.patches(length).is_ok_and(|patches| length == 2 || patches.size() <= 4);
        (2..=4).rfind(fits).unwrap_or(1)
    }

    /// Estimates the size of the network on `lattice`, without building it.
    pub fn size(&self, lattice: &Lattice) -> ModelSize {
        let patches = lattice.patches(self.patch.unwrap_or_else(|| Self::default_patch(lattice)));
        let attention = self.heads as f64 * patches.map_or(0.0, |patches| patches.count() as f64).powi(2);
        // For the Jacobian, each sample of a batch gets its own copy of the attention weights of every block.
        let activations = SMALLEST_BATCH as f64 * self.blocks as f64 * attention;
        let activations = if attention <= ModelSize::MAX_WEIGHTS { activations } else { 0.0 };
        ModelSize { activations, ..ModelSize::new(self.weights(), false, self.weights()) }
    }

    fn weights(&self) -> f64 {
        ((2 + 2 * WIDENING) as f64 * self.blocks as f64 + 1.0) * (self.channels as f64).powi(2)
    }

    /// Builds the network.
    ///
    /// # Errors
    ///
    /// If the patches do not tile the lattice, `channels` is not a multiple of `heads`, or a size is zero or huge.
    pub fn init(&self, lattice: &Lattice, streams: Streams, device: &Device) -> Result<Transformer> {
        let Self { channels, heads, .. } = *self;
        let patches = lattice.patches(self.patch.unwrap_or_else(|| Self::default_patch(lattice)))?;
        check_size("channels", channels, 1, (channels as f64).powi(2))?;
        check_size("blocks", self.blocks, 0, self.weights().max(1e4 * self.blocks as f64))?;
        check_size("heads", heads, 1, heads as f64 * (patches.count() as f64).powi(2))?;
        if !channels.is_multiple_of(heads) {
            let cause = format!("{heads} heads cannot share {channels} channels equally");
            return Err(Error::input(cause, "make `channels` a multiple of `heads`").about("heads"));
        }
        Error::check_non_negative("noise", self.noise)?;
        let mut layers = Layers::new(Dtype::Real, streams, device);
        let embedding = linear(&mut layers, patches.size(), channels);
        let block = |_| Block {
            norms: [(); 2].map(|()| LayerNormConfig::new(channels).init(device)),
            values: linear(&mut layers, channels, channels),
            attention: layers
                .weights([heads * patches.separation_count()], (patches.count() as f64).sqrt().recip()),
            output: linear(&mut layers, channels, channels),
            inner: linear(&mut layers, channels, WIDENING * channels),
            outer: linear(&mut layers, WIDENING * channels, channels),
        };
        let blocks = (0..self.blocks).map(block).collect();
        layers.dtype = self.dtype;
        layers.scale = self.noise;
        let norm = LayerNormConfig::new(channels).init(device);
        let last = layers.affine(channels, channels);
        let pairs = patches.count().pow(2);
        let separations = patches.separations();
        let weight = |_, at: usize| Some(at / pairs * patches.separation_count() + separations[at % pairs]);
        let pair_weights = Sharing::new([1, heads * pairs], weight);
        Ok(Transformer { embedding, blocks, norm, last, patches, pair_weights, heads })
    }
}

/// Creates a dense layer from the seed of `layers`. `LinearConfig` would use the device's random numbers instead.
fn linear(layers: &mut Layers, inputs: usize, outputs: usize) -> Linear {
    let Affine { weight, bias } = layers.affine(inputs, outputs);
    Linear { weight: Param::from_tensor(weight.value().re), bias: Some(Param::from_tensor(bias.value().re)) }
}

/// A vision transformer, ψ = Π cosh(h W + b), where h is the normalised sum of the patches' final features.
///
/// Its attention is factored (Viteritti, Rende and Becca, Phys. Rev. Lett. 130, 236401): each head has one weight for
/// each separation of two patches. So the state is invariant under translations by whole patches.
#[derive(Module, Debug)]
pub struct Transformer {
    embedding: Linear,
    blocks: Vec<Block>,
    norm: LayerNorm,
    last: Affine,
    #[module(skip)]
    patches: Patches,
    /// For each head and each pair of patches, the index of its weight in a block's `attention`.
    #[module(skip)]
    pair_weights: Sharing,
    heads: usize,
}

#[derive(Module, Debug)]
struct Block {
    norms: [LayerNorm; 2],
    values: Linear,
    /// The attention weights, ordered by head and then by separation.
    attention: Weights<1>,
    output: Linear,
    inner: Linear,
    outer: Linear,
}

impl Transformer {
    /// The attention weights of a `block`, of the shape `[batch or 1, heads, patches, patches]`.
    fn attention(&self, block: &Block, batch: usize) -> Tensor<4> {
        let weights = block.attention.spread(&self.pair_weights, batch).re;
        let [copies, _] = weights.dims();
        weights.reshape([copies, self.heads, self.patches.count(), self.patches.count()])
    }

    /// ln ψ by the faster pass that is possible when no derivatives are needed.
    fn interleaved(&self, patches: &Tensor<3>) -> Option<ComplexTensor<1>> {
        let mut tokens = Interleaved::new(patches)?.linear(&self.embedding)?;
        let count = self.patches.count() as f64;
        for (index, block) in self.blocks.iter().enumerate() {
            let values = tokens.normalize(&block.norms[0])?.linear(&block.values)?;
            tokens = values.attend(&self.attention(block, 1))?.linear(&block.output)? + &tokens;
            let hidden = tokens.normalize(&block.norms[1])?.linear(&block.inner)?.silu();
            tokens = if index + 1 < self.blocks.len() {
                hidden.linear(&block.outer)? + &tokens
            } else {
                hidden.sum_positions().scale(count.recip()).linear(&block.outer)?.scale(count)
                    + &tokens.sum_positions()
            };
        }
        tokens.sum_positions().normalize(&self.norm)?.sum_log_cosh(&self.last)
    }
}

impl Ansatz for Transformer {
    fn forward(&self, x: Tensor<2>) -> Amplitudes {
        let [batch, _] = x.dims();
        let sites = indices(self.patches.sites().iter().copied(), &x.device());
        let patches = x.select(1, sites).reshape([batch, self.patches.count(), self.patches.size()]);
        if let Some(log) = self.interleaved(&patches) {
            return Amplitudes::from_log(log);
        }
        let mut tokens = self.embedding.forward(patches);
        let count = self.patches.count() as f64;
        for (index, block) in self.blocks.iter().enumerate() {
            let weights = self.attention(block, batch);
            let values = block.values.forward(block.norms[0].forward(tokens.clone()));
            let mixed = attend(weights, values);
            tokens = block.output.forward_with(mixed, Epilogue::add(tokens));
            let hidden = block.inner.forward_with(block.norms[1].forward(tokens.clone()), Epilogue::Silu);
            tokens = if index + 1 < self.blocks.len() {
                block.outer.forward_with(hidden, Epilogue::add(tokens))
            } else {
                // Only the sum of the tokens is needed from here on, so the last linear layer can act on their mean.
                block.outer.forward(sum_positions(hidden) / count) * count + sum_positions(tokens)
            };
        }
        Amplitudes::from_log(self.last.forward(self.norm.forward(sum_positions(tokens))).sum_log_cosh())
    }

    /// Small enough that one layer's features stay in the processor's cache.
    fn batch_size(&self) -> usize {
        (16_384 / (self.patches.count() * self.last.bias.dims()[0])).max(1).next_multiple_of(SMALLEST_BATCH)
    }
}
