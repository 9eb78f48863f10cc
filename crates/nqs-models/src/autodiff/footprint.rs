//! An estimate of the memory that a model needs per sample.

use burn::tensor::Tensor;

use crate::ComplexTensor;
use crate::dyn_ansatz::DynAnsatz;
use crate::layout::{Layout, ModuleTensor, Slot};
use crate::tape::{LayerKind, ParameterUse, record};

/// The number of tensor entries that each sample adds to a computation.
///
/// The tape gives these numbers for this crate's layers. For other layers, the longest dimension of any tensor of
/// parameters stands in for the number of features.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Footprint {
    /// Entries in the largest tensor of a forward pass.
    pub(crate) forward: usize,
    /// The same on a GPU, where a convolution does not copy its windows.
    pub(crate) forward_on_gpu: usize,
    /// Entries in the largest tensor while a GPU computes the Jacobian.
    #[cfg_attr(not(feature = "gpu"), expect(dead_code, reason = "only a GPU needs it"))]
    pub(crate) jacobian: usize,
    /// Entries that a GPU stores for the gradient of one real function.
    pub(crate) stored: usize,
    /// Entries in the inputs and outputs of all layers together, which a backward pass keeps.
    pub(crate) activations: usize,
}

impl Footprint {
    /// Measures the footprint on the forward pass of one `sample`. The `tensors` are the ansatz's parameters.
    pub(crate) fn of(
        ansatz: &dyn DynAnsatz,
        layout: &Layout,
        tensors: &[ModuleTensor],
        sample: Tensor<2>,
    ) -> Self {
        let [_, coordinates] = sample.dims();
        let (_, tape) = record(|| ansatz.forward(sample));
        let longest_side = tensors.iter().flat_map(|listed| &listed.tensor.shape).copied().max().unwrap_or(0);
        let mut forward = coordinates.max(longest_side);
        let mut windows = 0;
        let stored_of = |slot: &Slot| match tape.kronecker_use(slot.parts[0], 1).filter(|_| slot.is_batched) {
            Some((input, probe)) => input.dims()[1] + slot.parts.len() * probe.dims()[1],
            None => slot.parts.len() * slot.length,
        };
        let stored: usize = layout.slots.iter().map(stored_of).sum();
        let mut jacobian = stored;
        for ParameterUse { parameter, form, input, probe } in &tape.uses {
            let [positions, outputs] = tape.probes[*probe].dims();
            let inputs = input.as_ref().map_or(1, |input| input.dims()[1]);
            let window = if let LayerKind::Convolution(stencil) = form { stencil.size() } else { 1 };
            forward = forward.max(positions * outputs.max(inputs));
            windows = windows.max(positions * window * inputs);
            let slot = layout.slots.iter().find(|slot| slot.parts[0] == *parameter);
            jacobian = jacobian.max(match (form, slot) {
                (LayerKind::Entries(_) | LayerKind::Pairs, Some(slot)) => positions * slot.length,
                (LayerKind::Filters(window), Some(_)) => positions * window.sources.len(),
                _ => 0,
            });
        }
        let inputs = tape.uses.iter().filter_map(|used| used.input.as_ref());
        let numbers = |tensor: &ComplexTensor<2>| {
            tensor.dims().iter().product::<usize>() * (1 + usize::from(tensor.im.is_some()))
        };
        let activations =
            tape.probes.iter().chain(inputs).map(numbers).sum::<usize>().max(forward.max(windows));
        Self {
            forward: forward.max(windows),
            forward_on_gpu: forward,
            jacobian: jacobian.max(forward),
            stored,
            activations,
        }
    }
}
