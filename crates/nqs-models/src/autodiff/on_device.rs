//! The Jacobian in burn's own operations, batched or per sample, so that it never leaves the device.

use burn::tensor::{Gradients, Tensor};
use nqs_core::{Result, Stencil};
use nqs_gpu::{Columns, Derivatives, sum_outer_products, sum_over_copies};

use super::backward;
use crate::device::indices;
use crate::dyn_ansatz::DynAnsatz;
use crate::layers::patches;
use crate::layout::{Layout, Slot};
use crate::tape::{LayerKind, ParameterUse, pairs, record};
use crate::{Amplitudes, ComplexTensor, Nature};

/// Picks the real or the imaginary part of the function to differentiate.
type Part = fn(&Amplitudes) -> Option<Tensor<1>>;

/// The derivatives of a real function by the real and the imaginary parts of one slot, with one row per sample.
struct SlotGradient {
    /// If present, each row is the Kronecker product of these inputs and the `slopes`.
    inputs: Option<Tensor<2>>,
    slopes: ComplexTensor<2>,
}

pub(crate) fn derivatives(
    ansatz: &dyn DynAnsatz,
    layout: &Layout,
    nature: Nature,
    x: &Tensor<2>,
) -> Result<Derivatives> {
    let gradients = |part: Part| -> (Amplitudes, Vec<SlotGradient>) {
        let (batchable, unbatched): (Vec<&Slot>, _) = layout.slots.iter().partition(|slot| slot.is_batched);
        let (output, of_batchable) = batched(ansatz, &batchable, x, part);
        let mut by_method = [per_sample(ansatz, &unbatched, x, part), of_batchable].map(Vec::into_iter);
        (
            output,
            layout.slots.iter().filter_map(|slot| by_method[usize::from(slot.is_batched)].next()).collect(),
        )
    };
    let (output, of_real_part) = gradients(|output| Some(output.linearized().re));
    let mut of_imaginary_part =
        (nature == Nature::NonHolomorphic).then(|| gradients(|output| output.linearized().im).1.into_iter());
    let columns = |(SlotGradient { inputs, slopes }, slot): (SlotGradient, &Slot)| {
        let by_part = |ComplexTensor { re, im }: ComplexTensor<2>, parts: usize| {
            let im = (parts == 2).then(|| im.unwrap_or_else(|| re.zeros_like()));
            [re].into_iter().chain(im).collect::<Vec<_>>()
        };
        if nature == Nature::Holomorphic {
            // By Cauchy-Riemann, ∂f/∂z = ∂Re f/∂Re z − i ∂Re f/∂Im z.
            let slopes = by_part(slopes, 2).into_iter().map(|part| vec![part]).collect();
            return Columns { inputs, slopes, is_conjugated: true };
        }
        let imaginary = of_imaginary_part.as_mut().and_then(Iterator::next).map(|gradient| gradient.slopes);
        let slopes =
            [slopes].into_iter().chain(imaginary).map(|slopes| by_part(slopes, slot.parts.len())).collect();
        Columns { inputs, slopes, is_conjugated: false }
    };
    let columns = of_real_part.into_iter().zip(&layout.slots).map(columns).collect();
    Ok(Derivatives { amplitudes: output.parts(x.dims()[0])?, columns })
}

/// Stacks the rows of tensors that are all real or all complex.
fn stacked(tensors: Vec<ComplexTensor<2>>) -> ComplexTensor<2> {
    let (re, im): (Vec<_>, Vec<_>) = tensors.into_iter().map(|tensor| (tensor.re, tensor.im)).unzip();
    let im: Option<Vec<_>> = im.into_iter().collect();
    ComplexTensor { re: Tensor::cat(re, 0), im: im.map(|im| Tensor::cat(im, 0)) }
}

fn zeros(slot: &Slot, x: &Tensor<2>) -> ComplexTensor<2> {
    let zeros = Tensor::zeros([x.dims()[0], slot.length], &x.device());
    ComplexTensor { re: zeros.clone(), im: (slot.parts.len() == 2).then_some(zeros) }
}

fn per_sample(ansatz: &dyn DynAnsatz, slots: &[&Slot], x: &Tensor<2>, part: Part) -> Vec<SlotGradient> {
    if slots.is_empty() {
        return Vec::new();
    }
    let ansatz = ansatz.with_autodiff_leaves(slots);
    let mut rows = vec![Vec::new(); slots.len()];
    for row in 0..x.dims()[0] {
        let x = x.clone().narrow(0, row, 1);
        let pass = backward(part(&ansatz.forward(x.clone())));
        let gradients = pass.map(|pass| ansatz.leaf_gradients(&pass)).unwrap_or_default();
        for (slot, rows) in slots.iter().zip(&mut rows) {
            let of = |id| {
                gradients.get(id).map_or_else(|| zeros(slot, &x).re, |gradient| gradient.clone().unsqueeze())
            };
            rows.push(ComplexTensor { re: of(&slot.parts[0]), im: slot.parts.get(1).map(of) });
        }
    }
    rows.into_iter().map(|rows| SlotGradient { inputs: None, slopes: stacked(rows) }).collect()
}

fn batched(
    ansatz: &dyn DynAnsatz,
    slots: &[&Slot],
    x: &Tensor<2>,
    part: Part,
) -> (Amplitudes, Vec<SlotGradient>) {
    if slots.is_empty() {
        return (ansatz.forward(x.clone()), Vec::new());
    }
    let (output, tape) = record(|| ansatz.forward(x.clone()));
    let gradients: Option<Gradients> = backward(part(&output));
    let of_leaf = |leaf: Tensor<2>| {
        gradients
            .as_ref()
            .and_then(|pass| leaf.grad(pass))
            .unwrap_or_else(|| leaf.without_autodiff().zeros_like())
    };
    let of_slot = |slot: &Slot| {
        if let Some((input, probe)) = tape.kronecker_use(slot.parts[0], x.dims()[0]) {
            return SlotGradient { inputs: Some(input.clone()), slopes: probe.clone().map(of_leaf) };
        }
        let term = |used: &ParameterUse| {
            let delta = tape.probes[used.probe].clone().map(of_leaf);
            let ones = || delta.re.clone().narrow(1, 0, 1).ones_like().into();
            // With δ = ∂f/∂Re z + i ∂f/∂Im z, the derivatives by Re W and Im W are the two parts of x* δ.
            let input = used.input.clone().unwrap_or_else(ones).conj();
            let ComplexTensor { re, im } = input.bilinear(delta, |input, delta| {
                contract(&used.form, input, delta, [x.dims()[0], slot.length])
            });
            ComplexTensor { re, im: im.filter(|_| slot.parts.len() == 2) }
        };
        let uses = tape.uses.iter().filter(|used| used.parameter == slot.parts[0]);
        let slopes = uses.map(term).reduce(std::ops::Add::add).unwrap_or_else(|| zeros(slot, x));
        SlotGradient { inputs: None, slopes }
    };
    (output, slots.iter().copied().map(of_slot).collect())
}

/// For each sample, Σ δ ∂z/∂W over its positions, where W has `length` entries.
fn contract(form: &LayerKind, x: Tensor<2>, delta: Tensor<2>, [samples, length]: [usize; 2]) -> Tensor<2> {
    let positions = delta.dims()[0] / samples;
    let device = delta.device();
    let by_sample = |rows: Tensor<2>| {
        let [_, width] = rows.dims();
        rows.reshape([samples, positions, width])
    };
    let sum = |rows: Tensor<2>| if positions == 1 { rows } else { by_sample(rows).sum_dim(1).flatten(1, 2) };
    let outer = |x: Tensor<2>, delta: Tensor<2>| -> Tensor<2> {
        let x = by_sample(x).swap_dims(1, 2);
        let delta = by_sample(delta);
        if positions == 1 { x * delta } else { x.matmul(delta) }.flatten(1, 2)
    };
    match form {
        LayerKind::Bias => sum(delta),
        LayerKind::Gain => sum(x * delta),
        LayerKind::Matrix => {
            sum_outer_products(&x, &delta, &Stencil::single(), samples).unwrap_or_else(|| outer(x, delta))
        }
        LayerKind::Convolution(stencil) => sum_outer_products(&x, &delta, stencil, samples)
            .unwrap_or_else(|| outer(patches(stencil, x), delta)),
        LayerKind::Shared(sharing) => sum_over_copies(x, delta, sharing.copies(), [samples, length]),
        LayerKind::Entries(chosen) => {
            let shape = [chosen.dims()[0], length / delta.dims()[1]];
            let chosen = chosen.clone().unsqueeze_dim::<2>(1).expand(shape);
            let all = indices(0..shape[1], &device).unsqueeze::<2>().expand(shape);
            outer(Tensor::ones(shape, &device).mask_fill(chosen.not_equal(all), 0.0), delta)
        }
        LayerKind::Pairs => {
            let side = |side: usize| {
                x.clone().select(1, indices(pairs(x.dims()[1]).map(|pair| pair[side]), &device))
            };
            sum(side(0) * side(1) * delta)
        }
        LayerKind::Filters(window) => {
            let [rows, outputs] = delta.dims();
            let groups = window.groups;
            let positions = window.positions;
            let padded = Tensor::cat(vec![x, Tensor::zeros([rows, 1], &device)], 1);
            let gathered = padded.select(1, indices(window.sources.iter().copied(), &device));
            let gathered =
                gathered.reshape([rows * groups, window.filter_length(), positions]).swap_dims(1, 2);
            let delta = delta.reshape([rows * groups, outputs / (groups * positions), positions]);
            sum(delta.matmul(gathered).reshape([rows, length]))
        }
    }
}
