//! Adding the result of a kernel to burn's autodiff graph.

use std::fmt;

use burn::backend::Autodiff;
use burn::backend::autodiff::checkpoint::base::Checkpointer;
use burn::backend::autodiff::checkpoint::strategy::NoCheckpointing;
use burn::backend::autodiff::grads::Gradients;
use burn::backend::autodiff::ops::{Backward, Ops, OpsKind};
use burn::tensor::Tensor;
use burn_cubecl::CubeBackend;

use crate::gpu::Buffer;

/// Maps the gradient by the output to the gradients by the inputs.
type Pullback<const N: usize> = dyn Fn(Buffer) -> [Buffer; N] + Send + Sync;

struct BackwardStep<const D: usize, const N: usize> {
    pullback: Box<Pullback<N>>,
    shapes: [[usize; D]; N],
}

impl<const D: usize, const N: usize> fmt::Debug for BackwardStep<D, N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a kernel")
    }
}

impl<const D: usize, const N: usize> Backward<CubeBackend, N> for BackwardStep<D, N> {
    type State = ();

    fn backward(self, ops: Ops<(), N>, gradients: &mut Gradients, _: &mut Checkpointer) {
        let by_inputs = (self.pullback)(Buffer::of_primitive(gradients.consume::<CubeBackend>(&ops.node)));
        for ((parent, by_input), shape) in ops.parents.into_iter().zip(by_inputs).zip(self.shapes) {
            let Some(parent) = parent else { continue };
            gradients.register::<CubeBackend>(parent.id, by_input.into_primitive(shape));
        }
    }
}

/// A tensor of these `values`, which a kernel has computed from the `inputs`. Its backward step is `pullback`.
pub(crate) fn output<const D: usize, const N: usize>(
    (values, shape): (Buffer, [usize; D]),
    inputs: [&Tensor<D>; N],
    pullback: impl Fn(Buffer) -> [Buffer; N] + Send + Sync + 'static,
) -> Option<Tensor<D>> {
    if !inputs.iter().any(|input| input.is_tracked()) {
        return Some(values.into_tensor(shape));
    }
    let node = |input: &&Tensor<D>| {
        Some((*input).clone().autodiff().try_into_primitive::<Autodiff<CubeBackend>>().ok()?.node())
    };
    let nodes: [_; N] = inputs.iter().map(node).collect::<Option<Vec<_>>>()?.try_into().ok()?;
    let step = BackwardStep { pullback: Box::new(pullback), shapes: inputs.map(Tensor::dims) };
    let values = values.into_primitive(shape);
    let tracked = match step.prepare::<NoCheckpointing>(nodes).compute_bound().stateful() {
        OpsKind::Tracked(operation) => operation.finish((), values),
        OpsKind::UnTracked(operation) => operation.finish(values),
    };
    Some(Tensor::from_primitive::<Autodiff<CubeBackend>>(tracked))
}

/// Returns `x` without a copy, such that its gradient also flows to `leaf`, which has the same shape. `None` on a CPU.
pub fn with_probe(x: &Tensor<2>, leaf: &Tensor<2>) -> Option<Tensor<2>> {
    output((Buffer::on_gpu(x.clone())?, x.dims()), [x, leaf], |gradient| [gradient.clone(), gradient])
}
