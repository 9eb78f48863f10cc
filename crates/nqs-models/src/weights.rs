//! Tensors of real or complex parameters, and operations on them that allow a batched Jacobian.

use burn::module::{Module, Param};
use burn::tensor::{Device, Tensor};
use nqs_core::{Complex, Stream};
use rand::RngExt;
use rand_distr::StandardNormal;
use serde::{Deserialize, Serialize};

use crate::tape::{self, LayerKind, ParameterUse};
use crate::{ComplexTensor, Sharing};

/// Whether parameters are complex or real.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Dtype {
    /// Complex parameters, which real-time evolution usually needs.
    #[default]
    Complex,
    /// Real parameters.
    Real,
}

impl Dtype {
    /// Draws `count` real or complex Gaussian numbers, with mean 0 and mean squared modulus `size`².
    pub fn noise(self, count: usize, size: f64, stream: &mut Stream) -> Vec<Complex> {
        let mut normal = || size * stream.sample::<f64, _>(StandardNormal);
        let draw = |_| match self {
            Self::Complex => Complex::new(normal(), normal()) * std::f64::consts::FRAC_1_SQRT_2,
            Self::Real => normal().into(),
        };
        (0..count).map(draw).collect()
    }
}

/// A tensor of real or complex parameters.
///
/// One backward pass gives the Jacobian of a whole batch if the parameters are used only through this crate's layers,
/// [`apply`](Weights::apply), [`scale`](Weights::scale), [`per_sample`](Weights::per_sample),
/// [`spread`](Weights::spread) and [`look_up`](Weights::look_up). Parameters that are used through
/// [`value`](Weights::value) or in burn's own layers need one backward pass per sample, which is much slower.
#[derive(Module, Debug)]
pub struct Weights<const D: usize> {
    re: Param<Tensor<D>>,
    im: Option<Param<Tensor<D>>>,
}

impl<const D: usize> Weights<D> {
    /// Creates parameters from row-major `values`. With `Dtype::Real` the imaginary parts are dropped.
    pub fn new(values: &[Complex], shape: [usize; D], dtype: Dtype, device: &Device) -> Self {
        let ComplexTensor { re, im } = ComplexTensor::from_values(values, shape, device);
        Self {
            re: Param::from_tensor(re),
            im: im.filter(|_| dtype == Dtype::Complex).map(Param::from_tensor),
        }
    }

    /// Creates real constants that are saved with the state, but are not trained.
    pub fn frozen(values: &[f64], shape: [usize; D], device: &Device) -> Self {
        Self::new(&values.iter().map(Complex::from).collect::<Vec<_>>(), shape, Dtype::Real, device).freeze()
    }

    /// The parameters as a tensor. Using it in `forward` costs one backward pass per sample, unless they are frozen.
    pub fn value(&self) -> ComplexTensor<D> {
        tape::record_direct_use(self.re.id);
        self.value_for_layer()
    }

    /// The shape.
    pub fn dims(&self) -> [usize; D] {
        self.re.dims()
    }

    /// The same parameters, cut to their first `length` entries along the last dimension.
    pub(crate) fn truncated(&self, length: usize) -> Self {
        let cut = |part: &Param<Tensor<D>>| part.clone().map(|tensor| tensor.narrow(D - 1, 0, length));
        Self { re: cut(&self.re), im: self.im.as_ref().map(cut) }
    }

    /// The parameters, for a caller that records their use on the tape.
    pub(crate) fn value_for_layer(&self) -> ComplexTensor<D> {
        ComplexTensor { re: self.re.val(), im: self.im.as_ref().map(Param::val) }
    }

    /// Describes a use of these parameters on `input`, for the tape.
    pub(crate) fn used(&self, form: LayerKind, input: Option<ComplexTensor<2>>) -> ParameterUse {
        ParameterUse { parameter: self.re.id, form, input: input.map(ComplexTensor::constant), probe: 0 }
    }
}

impl Weights<2> {
    /// The matrix product x W, along the last dimension.
    ///
    /// # Shapes
    ///
    /// `[batch, …, inputs]` → `[batch, …, outputs]`
    pub fn apply<const D: usize>(&self, x: impl Into<ComplexTensor<D>>) -> ComplexTensor<D> {
        x.into().along_last_dimension(|x| {
            tape::record_layer(x.clone().matmul(self.value_for_layer()), || {
                vec![self.used(LayerKind::Matrix, Some(x))]
            })
        })
    }
}

impl Weights<1> {
    /// Multiplies each feature of x by its own parameter, along the last dimension.
    ///
    /// # Shapes
    ///
    /// `[batch, …, n]` → the same
    pub fn scale<const D: usize>(&self, x: impl Into<ComplexTensor<D>>) -> ComplexTensor<D> {
        x.into().along_last_dimension(|x| {
            let output = x.clone() * self.value_for_layer().map(Tensor::unsqueeze);
            let x = x.map(|part| part.expand(output.dims()));
            tape::record_layer(output, || vec![self.used(LayerKind::Gain, Some(x))])
        })
    }

    /// The parameters as a matrix of identical rows, for use in any formula without losing the batched Jacobian.
    ///
    /// While the Jacobian is computed, there is one row for each of `batch` samples. Otherwise there is a single row,
    /// which broadcasts, so that whatever depends only on the parameters is computed once.
    ///
    /// # Shapes
    ///
    /// → `[batch, n]` or `[1, n]`
    pub fn per_sample(&self, batch: usize) -> ComplexTensor<2> {
        let batch = if tape::is_running() { batch } else { 1 };
        let [length] = self.dims();
        let repeated = self.value_for_layer().map(|part| part.reshape([1, length]).expand([batch, length]));
        tape::record_layer(repeated, || vec![self.used(LayerKind::Bias, None)])
    }

    /// Like [`per_sample`](Self::per_sample), but each row is expanded by `sharing`, which must have one row.
    ///
    /// # Shapes
    ///
    /// → `[batch, columns]` or `[1, columns]`
    pub fn spread(&self, sharing: &Sharing, batch: usize) -> ComplexTensor<2> {
        let batch = if tape::is_running() { batch } else { 1 };
        let row = sharing.expand(self.value_for_layer());
        let [rows, columns] = row.dims();
        assert_eq!(rows, 1, "`spread` takes a sharing of one row");
        tape::record_layer(row.map(|part| part.expand([batch, columns])), || {
            vec![self.used(LayerKind::Shared(sharing.clone()), None)]
        })
    }

    /// Looks up one parameter per sample: sample s gets parameter number `indices[s]`.
    ///
    /// # Shapes
    ///
    /// → `[batch]`
    pub fn look_up(&self, indices: Vec<usize>) -> ComplexTensor<1> {
        let batch = indices.len();
        let positions = crate::device::indices(indices.iter().copied(), &self.re.device());
        let picked = self.value_for_layer().map(|part| part.select(0, positions.clone()).reshape([batch, 1]));
        tape::record_layer(picked, || vec![self.used(LayerKind::Entries(Box::new(positions)), None)])
            .map(|part| part.reshape([batch]))
    }
}
