//! The columns of tensors that no tap sees: one backward pass for each sample and each part of ψ.

use burn::tensor::Tensor;

use super::{Slopes, backward, columns};
use crate::device::download;
use crate::erased::Erased;
use crate::jacobian::Parts;
use crate::layout::Slot;
use crate::{Amplitudes, Nature};

/// The columns of each of the `slots`.
pub(super) fn of_slots(ansatz: &dyn Erased, slots: &[&Slot], nature: Nature, x: &Tensor<2>) -> Vec<Parts> {
    if slots.is_empty() {
        return Vec::new();
    }
    let (ansatz, [rows, _]) = (ansatz.with_leaves(slots), x.dims());
    let slopes = |part: fn(Amplitudes) -> Option<Tensor<1>>| {
        let mut all: Vec<Slopes> =
            slots.iter().map(|slot| (Vec::new(), slot.parts.get(1).map(|_| Vec::new()))).collect();
        for row in 0..rows {
            // A backward pass consumes its graph, so each needs its own forward pass.
            let found = backward(part(ansatz.forward(x.clone().narrow(0, row, 1))));
            let mut found = found.map(|found| ansatz.leaf_gradients(&found)).unwrap_or_default();
            for (slot, (by_re, by_im)) in slots.iter().zip(&mut all) {
                for (id, slopes) in slot.parts.iter().zip([by_re].into_iter().chain(by_im)) {
                    slopes.extend(found.remove(id).map_or_else(|| vec![0.0; slot.length], download));
                }
            }
        }
        all.into_iter()
    };
    let mut of_imaginary_part =
        (nature == Nature::NonHolomorphic).then(|| slopes(|output| output.linearized().im));
    slopes(|output| Some(output.linearized().re))
        .map(|of_real_part| {
            columns(nature, of_real_part, of_imaginary_part.as_mut().and_then(Iterator::next))
        })
        .collect()
}
