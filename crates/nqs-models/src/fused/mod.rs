//! Operations that the CPU backend runs as one vector kernel, and that join burn's graph with their own
//! backward step.
//!
//! burn's CPU backend takes a pass over memory for each operation, and calls the scalar `exp` and `ln`. Each
//! function here returns `None` on another backend, where its caller uses burn's own operations.

pub(crate) mod activation;
pub(crate) mod attention;
pub(crate) mod convolution;
pub(crate) mod dense;
mod elementary;
pub(crate) mod norm;

use std::fmt;

use burn::backend::autodiff::checkpoint::base::Checkpointer;
use burn::backend::autodiff::checkpoint::strategy::NoCheckpointing;
use burn::backend::autodiff::grads::Gradients;
use burn::backend::autodiff::ops::{Backward, Ops, OpsKind};
use burn::backend::flex::FlexTensor;
use burn::backend::{Autodiff, Flex};
use burn::tensor::{DType, Tensor, TensorData};

/// The entries of a tensor in double precision on the CPU backend, in row-major order and without a copy.
pub(crate) struct Entries(FlexTensor);

impl Entries {
    pub(crate) fn of<const D: usize>(tensor: &Tensor<D>) -> Option<Self> {
        let tensor = tensor.clone().without_autodiff().try_into_primitive::<Flex>().ok()?;
        (tensor.dtype() == DType::F64).then(|| Self::new(tensor))
    }

    fn new(tensor: FlexTensor) -> Self {
        Self(if tensor.is_contiguous() { tensor } else { tensor.to_contiguous() })
    }
}

impl std::ops::Deref for Entries {
    type Target = [f64];

    fn deref(&self) -> &[f64] {
        self.0.as_slice().expect("the tensor is contiguous and in double precision")
    }
}

/// Runs `work`, a closure that is always inlined, with the widest vectors of this processor.
///
/// Given to pulp directly, a closure that could run twice is called through a shim, and loses them.
#[inline(always)]
pub(crate) fn vectorized<T>(work: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(work)
}

/// Takes the number of an input and the gradient by the output, and gives the gradient by that input.
type Pull = dyn Fn(usize, &Entries) -> FlexTensor + Send + Sync;

struct Step(Box<Pull>);

impl fmt::Debug for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a fused operation")
    }
}

impl<const N: usize> Backward<Flex, N> for Step {
    type State = ();

    fn backward(self, ops: Ops<(), N>, gradients: &mut Gradients, _: &mut Checkpointer) {
        let by_output = Entries::new(gradients.consume::<Flex>(&ops.node));
        for (input, parent) in ops.parents.into_iter().enumerate() {
            let Some(parent) = parent else { continue };
            gradients.register::<Flex>(parent.id, (self.0)(input, &by_output));
        }
    }
}

/// The tensor of `values`, as a function of the `inputs` whose backward step is `pull`.
fn output<const D: usize, const N: usize>(
    (values, shape): (Vec<f64>, [usize; D]),
    inputs: [&Tensor<D>; N],
    pull: impl Fn(usize, &[f64]) -> Vec<f64> + Send + Sync + 'static,
) -> Option<Tensor<D>> {
    let tensor = |values, shape: [usize; D]| FlexTensor::from_data(TensorData::new(values, shape));
    let values = tensor(values, shape);
    if !inputs.iter().any(|input| input.is_tracked()) {
        return Some(Tensor::from_primitive::<Flex>(values));
    }
    let shapes = inputs.map(Tensor::dims);
    joined(
        values,
        inputs,
        Step(Box::new(move |input, gradient| tensor(pull(input, gradient), shapes[input]))),
    )
}

fn joined<const D: usize, const N: usize>(
    values: FlexTensor,
    inputs: [&Tensor<D>; N],
    step: Step,
) -> Option<Tensor<D>> {
    let node = |input: &&Tensor<D>| {
        Some((*input).clone().autodiff().try_into_primitive::<Autodiff<Flex>>().ok()?.node())
    };
    let nodes: [_; N] = inputs.iter().map(node).collect::<Option<Vec<_>>>()?.try_into().ok()?;
    let joined = match step.prepare::<NoCheckpointing>(nodes).compute_bound().stateful() {
        OpsKind::Tracked(operation) => operation.finish((), values),
        OpsKind::UnTracked(operation) => operation.finish(values),
    };
    Some(Tensor::from_primitive::<Autodiff<Flex>>(joined))
}

/// The values of `x`, whose gradient also goes to a `leaf` of the same shape. Nothing is copied.
pub(crate) fn watched(x: &Tensor<2>, leaf: &Tensor<2>) -> Option<Tensor<2>> {
    joined(Entries::of(x)?.0, [x, leaf], Step(Box::new(|_, gradient| gradient.0.clone())))
}

/// Runs `$kernel`, a closure-like expression in `$simd`, on each vector width that this processor has.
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
