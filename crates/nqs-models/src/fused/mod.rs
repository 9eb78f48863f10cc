//! Fused operations: SIMD kernels for the CPU backend, each with its own backward step in burn's autodiff graph.
//!
//! burn's CPU backend makes one pass over memory per operation, and calls the scalar `exp` and `ln`. The functions here
//! return `None` on any other backend, and the caller then falls back on burn's own operations.

pub(crate) mod activation;
pub(crate) mod attention;
pub(crate) mod convolution;
pub(crate) mod cosh_products;
pub(crate) mod dense;
pub(crate) mod elementary;
pub(crate) mod norm;

use std::fmt;
use std::marker::PhantomData;

use burn::backend::autodiff::checkpoint::base::Checkpointer;
use burn::backend::autodiff::checkpoint::strategy::NoCheckpointing;
use burn::backend::autodiff::grads::Gradients;
use burn::backend::autodiff::ops::{Backward, Ops, OpsKind};
use burn::backend::flex::FlexTensor;
use burn::backend::{Autodiff, Flex};
use burn::tensor::{Tensor, TensorData};
pub(crate) use nqs_core::internal::vectorized;

use crate::float::Float;

/// The entries of a tensor of numbers F on the CPU backend, in row-major order and without a copy.
pub(crate) struct Entries<F>(FlexTensor, PhantomData<F>);

impl<F: Float> Entries<F> {
    pub(crate) fn of<const D: usize>(tensor: &Tensor<D>) -> Option<Self> {
        let tensor = (tensor.dtype() == F::dtype()).then(|| tensor.clone().without_autodiff())?;
        Some(Self::new(tensor.try_into_primitive::<Flex>().ok()?))
    }

    fn new(tensor: FlexTensor) -> Self {
        Self(if tensor.is_contiguous() { tensor } else { tensor.to_contiguous() }, PhantomData)
    }
}

impl<F: Float> std::ops::Deref for Entries<F> {
    type Target = [F];

    fn deref(&self) -> &[F] {
        self.0.as_slice().expect("the tensor is contiguous and holds this type")
    }
}

/// Calls a function whose first type parameter is a [`Float`], and which returns `None` for tensors of another type.
macro_rules! in_either_precision {
    ($function:ident $(<$parameter:ident>)? ($($argument:expr),*)) => {
        $function::<f64 $(, $parameter)?>($($argument),*).or_else(|| $function::<f32 $(, $parameter)?>($($argument),*))
    };
}
pub(crate) use in_either_precision;

/// Maps the index of an input and the gradient by the output to the gradient by that input.
type Pullback = dyn Fn(usize, FlexTensor) -> FlexTensor + Send + Sync;

struct BackwardStep(Box<Pullback>);

impl fmt::Debug for BackwardStep {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a fused operation")
    }
}

impl<const N: usize> Backward<Flex, N> for BackwardStep {
    type State = ();

    fn backward(self, ops: Ops<(), N>, gradients: &mut Gradients, _: &mut Checkpointer) {
        let by_output = gradients.consume::<Flex>(&ops.node);
        for (input, parent) in ops.parents.into_iter().enumerate() {
            let Some(parent) = parent else { continue };
            gradients.register::<Flex>(parent.id, (self.0)(input, by_output.clone()));
        }
    }
}

/// Makes the result of a fused operation on `inputs`: a tensor of `values` whose backward step is `pullback`.
fn output<F: Float, const D: usize, const N: usize>(
    (values, shape): (Vec<F>, [usize; D]),
    inputs: [&Tensor<D>; N],
    pullback: impl Fn(usize, &[F]) -> Vec<F> + Send + Sync + 'static,
) -> Option<Tensor<D>> {
    let tensor = |values, shape: [usize; D]| FlexTensor::from_data(TensorData::new(values, shape));
    let values = tensor(values, shape);
    if !inputs.iter().any(|input| input.is_tracked()) {
        return Some(Tensor::from_primitive::<Flex>(values));
    }
    let shapes = inputs.map(Tensor::dims);
    add_to_graph(
        values,
        inputs,
        BackwardStep(Box::new(move |input, gradient| {
            tensor(pullback(input, &Entries::new(gradient)), shapes[input])
        })),
    )
}

fn add_to_graph<const D: usize, const N: usize>(
    values: FlexTensor,
    inputs: [&Tensor<D>; N],
    step: BackwardStep,
) -> Option<Tensor<D>> {
    let node = |input: &&Tensor<D>| {
        Some((*input).clone().autodiff().try_into_primitive::<Autodiff<Flex>>().ok()?.node())
    };
    let nodes: [_; N] = inputs.iter().map(node).collect::<Option<Vec<_>>>()?.try_into().ok()?;
    let add_to_graph = match step.prepare::<NoCheckpointing>(nodes).compute_bound().stateful() {
        OpsKind::Tracked(operation) => operation.finish((), values),
        OpsKind::UnTracked(operation) => operation.finish(values),
    };
    Some(Tensor::from_primitive::<Autodiff<Flex>>(add_to_graph))
}

/// Returns `x` without a copy, such that its gradient also flows to `leaf`, which has the same shape.
pub(crate) fn with_probe(x: &Tensor<2>, leaf: &Tensor<2>) -> Option<Tensor<2>> {
    let values = x.clone().without_autodiff().try_into_primitive::<Flex>().ok()?;
    add_to_graph(values, [x, leaf], BackwardStep(Box::new(|_, gradient| gradient)))
}

/// Runs `$kernel` once for each SIMD width of this processor, with `$simd` bound to that instruction set.
#[cfg(test)]
macro_rules! on_each_width {
    (|$simd:ident| $kernel:expr) => {{
        let $simd = pulp::Scalar::new();
        $kernel;
        #[cfg(target_arch = "x86_64")]
        if let Some($simd) = pulp::x86::V3::try_new() {
            $kernel;
        }
        #[cfg(target_arch = "x86_64")]
        if let Some($simd) = pulp::x86::V4::try_new() {
            $kernel;
        }
        #[cfg(target_arch = "aarch64")]
        if let Some($simd) = pulp::aarch64::Neon::try_new() {
            $kernel;
        }
    }};
}
#[cfg(test)]
pub(crate) use on_each_width;
