//! A forward pass without derivatives, in which each lane of a SIMD vector holds another sample.

mod kernels;

use std::ops::Add;

use burn::tensor::Tensor;
use kernels::Features;
use nqs_core::Stencil;

use crate::device::{like, upload};
use crate::float::Float;
use crate::fused::Entries;
use crate::{Affine, ComplexTensor, Convolution, nn, tape};

/// Real features of the shape `[batch, positions, channels]`, for a faster forward pass on the CPU.
///
/// The samples lie side by side in the lanes of SIMD vectors. So narrow layers fill the widest vectors, and a sum over
/// channels needs no shuffles. That is several times faster than tensors of 8 to 64 channels, for batches that are
/// multiples of 16.
///
/// It cannot be differentiated. Each method returns `None` if its result would have to be, or if the layer does not fit
/// the features. So a `forward` tries this form first, and otherwise takes the same steps with tensors. The check of a
/// [`Model`](crate::Model) compares the two.
///
/// ```
/// use nqs_core::Streams;
/// use nqs_models::burn::tensor::{Distribution, Tensor};
/// use nqs_models::{Dtype, Interleaved, Layers, cpu, silu};
///
/// let last = Layers::new(Dtype::Complex, Streams::new(1), &cpu()?).affine(4, 8);
/// let x = Tensor::<3>::random([32, 6, 4], Distribution::Default, &cpu()?);
/// let fast = Interleaved::new(&x).and_then(|features| features.silu().sum_log_cosh(&last)).unwrap();
/// let plain = last.forward(silu(x)).sum_log_cosh();
/// assert!((fast.exp().into_values()[5] - plain.exp().into_values()[5]).norm() < 1e-9);
/// # Ok::<(), nqs_core::Error>(())
/// ```
#[derive(Clone)]
pub struct Interleaved {
    values: Values,
    /// The input, whose device and precision the result gets.
    input: Tensor<3>,
}

#[derive(Clone)]
enum Values {
    Single(Features<f32>),
    Double(Features<f64>),
}

/// Evaluates an expression that makes new features from the `$features` in `$values`, in their precision.
macro_rules! map_features {
    ($values:expr, |$features:ident| $result:expr) => {
        match $values {
            Values::Single($features) => Values::Single($result),
            Values::Double($features) => Values::Double($result),
        }
    };
}

/// The entries of a tensor, unless autodiff tracks it.
fn constant<F: Float, const D: usize>(tensor: &Tensor<D>) -> Option<Entries<F>> {
    Entries::of(tensor).filter(|_| !tensor.is_tracked())
}

fn convolve<F: Float>(
    features: &Features<F>,
    (weight, bias): (&Tensor<2>, Option<&Tensor<1>>),
    stencil: &Stencil,
) -> Option<Features<F>> {
    let [_, positions, channels] = features.shape;
    let [inputs, outputs] = weight.dims();
    let bias = bias.map_or_else(|| Some(vec![F::of(0.0); outputs]), |bias| Some(constant(bias)?.to_vec()))?;
    let weight = constant(weight)?;
    let fits = inputs == stencil.size() * channels
        && bias.len() == outputs
        && [1, positions].contains(&stencil.positions());
    fits.then(|| features.convolve(&weight, &bias, stencil))
}

fn normalize<F: Float>(features: &Features<F>, norm: &nn::LayerNorm) -> Option<Features<F>> {
    let gain = constant(&norm.gamma.val())?;
    let bias = constant(&norm.beta.as_ref()?.val())?;
    ([gain.len(), bias.len()] == [features.shape[2]; 2])
        .then(|| features.normalize(&gain, &bias, norm.epsilon))
}

fn attend<F: Float>(features: &Features<F>, weights: &Tensor<4>) -> Option<Features<F>> {
    let [_, positions, channels] = features.shape;
    let shape @ [_, heads, ..] = weights.dims();
    let weights = constant(weights)?;
    (shape == [1, heads, positions, positions] && channels.is_multiple_of(heads))
        .then(|| features.attend(&weights, heads))
}

fn sum_log_cosh<F: Float>(features: &Features<F>, layer: &Affine) -> Option<[Vec<f64>; 2]> {
    let (weight, bias) = (layer.weight.value_for_layer(), layer.bias.value_for_layer());
    let single = &Stencil::single();
    let re = convolve(features, (&weight.re, Some(&bias.re)), single)?;
    let im = match (&weight.im, &bias.im) {
        (Some(weight), bias) => Some(convolve(features, (weight, bias.as_ref()), single)?),
        (None, None) => None,
        (None, Some(_)) => return None,
    };
    Some(re.sum_log_cosh(im.as_ref()))
}

impl Interleaved {
    /// The features `x`, if they are on the default CPU backend and no Jacobian is being computed.
    pub fn new(x: &Tensor<3>) -> Option<Self> {
        if tape::is_running() || x.dims().contains(&0) {
            return None;
        }
        let double = constant(x).map(|entries| Values::Double(Features::new(&entries, x.dims())));
        let values = double.or_else(|| Some(Values::Single(Features::new(&constant(x)?, x.dims()))))?;
        Some(Self { values, input: x.clone() })
    }

    fn with(&self, values: Values) -> Self {
        Self { values, input: self.input.clone() }
    }

    /// The output of a real convolution.
    pub fn convolve(&self, layer: &Convolution) -> Option<Self> {
        let (weight, bias) = (layer.weight.value_for_layer(), layer.bias.value_for_layer());
        if weight.im.is_some() || bias.im.is_some() {
            return None;
        }
        let parameters = (&weight.re, Some(&bias.re));
        Some(self.with(map_features!(&self.values, |x| convolve(x, parameters, &layer.stencil)?)))
    }

    /// The output of a dense layer.
    pub fn linear(&self, layer: &nn::Linear) -> Option<Self> {
        let bias = layer.bias.as_ref().map(|bias| bias.val());
        let parameters = (&layer.weight.val(), bias.as_ref());
        Some(self.with(map_features!(&self.values, |x| convolve(x, parameters, &Stencil::single())?)))
    }

    /// The output of a layer norm that has a bias.
    pub fn normalize(&self, norm: &nn::LayerNorm) -> Option<Self> {
        Some(self.with(map_features!(&self.values, |x| normalize(x, norm)?)))
    }

    /// [`attend`](crate::nn::attention::attend) with `weights` of the shape `[1, heads, positions, positions]`.
    pub fn attend(&self, weights: &Tensor<4>) -> Option<Self> {
        Some(self.with(map_features!(&self.values, |x| attend(x, weights)?)))
    }

    /// The [`silu`](crate::silu) of each feature.
    #[must_use]
    pub fn silu(self) -> Self {
        Self { values: map_features!(self.values, |x| x.silu()), ..self }
    }

    /// Each feature times `factor`.
    #[must_use]
    pub fn scale(self, factor: f64) -> Self {
        Self { values: map_features!(self.values, |x| x.scale(factor)), ..self }
    }

    /// The sum over the positions, as a single position.
    #[must_use]
    pub fn sum_positions(&self) -> Self {
        self.with(map_features!(&self.values, |x| x.sum_positions()))
    }

    /// ln Π cosh over all outputs of a last `layer` at all positions, modulo 2πi. Its shape is `[batch]`.
    pub fn sum_log_cosh(&self, layer: &Affine) -> Option<ComplexTensor<1>> {
        let [re, im] = match &self.values {
            Values::Single(features) => sum_log_cosh(features, layer),
            Values::Double(features) => sum_log_cosh(features, layer),
        }?;
        let tensor = |part: Vec<f64>| upload(part, [self.input.dims()[0]], like(&self.input));
        Some(ComplexTensor { re: tensor(re), im: (!im.is_empty()).then(|| tensor(im)) })
    }
}

/// The sum of two sets of features, as in a residual connection. It panics unless their shapes and precisions agree.
impl Add<&Interleaved> for Interleaved {
    type Output = Self;

    fn add(self, other: &Self) -> Self {
        let values = match (self.values, &other.values) {
            (Values::Single(first), Values::Single(second)) => Values::Single(first.plus(second)),
            (Values::Double(first), Values::Double(second)) => Values::Double(first.plus(second)),
            _ => panic!("features of different precisions cannot be added"),
        };
        Self { values, ..self }
    }
}
