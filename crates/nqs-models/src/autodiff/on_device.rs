//! Both ways to the Jacobian in burn's own operations, so that no row of it leaves the device.

use burn::tensor::{Gradients, IndexingUpdateOp, Tensor};
use nqs_core::Result;

use super::backward;
use crate::device::indices;
use crate::erased::Erased;
use crate::layers::patches;
use crate::layout::{Layout, Slot};
use crate::tape::{Form, Use, pairs, record};
use crate::{Amplitudes, ComplexTensor, Nature, ResidentJacobian};

/// Picks the real or the imaginary part of the function to differentiate.
type Part = fn(&Amplitudes) -> Option<Tensor<1>>;

/// For each slot, the slopes of a real function by its real and imaginary parts, with a row for each sample.
type Slopes = Vec<ComplexTensor<2>>;

pub(crate) fn jacobian(
    ansatz: &dyn Erased,
    layout: &Layout,
    nature: Nature,
    x: Tensor<2>,
) -> Result<ResidentJacobian> {
    let amplitudes = ansatz.forward(x.clone()).read(x.dims()[0])?;
    let slopes = |part: Part| {
        let (tapped, others): (Vec<&Slot>, _) = layout.slots.iter().partition(|slot| slot.is_tapped);
        let mut found =
            [per_sample(ansatz, &others, &x, part), batched(ansatz, &tapped, &x, part)].map(Vec::into_iter);
        layout.slots.iter().filter_map(|slot| found[usize::from(slot.is_tapped)].next()).collect()
    };
    let of_real_part = slopes(|output| Some(output.linearized().re));
    let entries = if nature == Nature::Holomorphic {
        // By Cauchy-Riemann, ∂f/∂z = ∂Re f/∂Re z − i ∂Re f/∂Im z.
        join(of_real_part, 1).conj()
    } else {
        let im =
            (nature == Nature::NonHolomorphic).then(|| interleaved(slopes(|output| output.linearized().im)));
        ComplexTensor { re: interleaved(of_real_part), im }
    };
    Ok(ResidentJacobian { amplitudes, entries })
}

/// The rows of all `parts`, in order.
pub(crate) fn stacked(parts: Vec<ResidentJacobian>) -> ResidentJacobian {
    let (amplitudes, entries): (Vec<_>, _) =
        parts.into_iter().map(|part| (part.amplitudes, part.entries)).unzip();
    ResidentJacobian { amplitudes: amplitudes.concat(), entries: join(entries, 0) }
}

/// Joins tensors that are all real or all complex.
fn join(tensors: Vec<ComplexTensor<2>>, dimension: usize) -> ComplexTensor<2> {
    let (re, im): (Vec<_>, Vec<_>) = tensors.into_iter().map(|tensor| (tensor.re, tensor.im)).unzip();
    let im: Option<Vec<_>> = im.into_iter().collect();
    ComplexTensor { re: Tensor::cat(re, dimension), im: im.map(|im| Tensor::cat(im, dimension)) }
}

/// The columns in the order of θ.
fn interleaved(slopes: Slopes) -> Tensor<2> {
    let columns = |ComplexTensor { re, im }: ComplexTensor<2>| {
        let [rows, length] = re.dims();
        im.into_iter().fold(re, |re, im| Tensor::stack::<3>(vec![re, im], 2).reshape([rows, 2 * length]))
    };
    Tensor::cat(slopes.into_iter().map(columns).collect(), 1)
}

fn zeros(slot: &Slot, x: &Tensor<2>) -> ComplexTensor<2> {
    let zeros = Tensor::zeros([x.dims()[0], slot.length], &x.device());
    ComplexTensor { re: zeros.clone(), im: (slot.parts.len() == 2).then_some(zeros) }
}

fn per_sample(ansatz: &dyn Erased, slots: &[&Slot], x: &Tensor<2>, part: Part) -> Slopes {
    if slots.is_empty() {
        return Vec::new();
    }
    let (ansatz, mut rows) = (ansatz.with_leaves(slots), vec![Vec::new(); slots.len()]);
    for row in 0..x.dims()[0] {
        let x = x.clone().narrow(0, row, 1);
        let found = backward(part(&ansatz.forward(x.clone())));
        let gradients = found.map(|found| ansatz.leaf_gradients(&found)).unwrap_or_default();
        for (slot, rows) in slots.iter().zip(&mut rows) {
            let of = |id| {
                gradients.get(id).map_or_else(|| zeros(slot, &x).re, |gradient| gradient.clone().unsqueeze())
            };
            rows.push(ComplexTensor { re: of(&slot.parts[0]), im: slot.parts.get(1).map(of) });
        }
    }
    rows.into_iter().map(|rows| join(rows, 0)).collect()
}

fn batched(ansatz: &dyn Erased, slots: &[&Slot], x: &Tensor<2>, part: Part) -> Slopes {
    if slots.is_empty() {
        return Vec::new();
    }
    let (output, tape) = record(|| ansatz.forward(x.clone()));
    let gradients: Option<Gradients> = backward(part(&output));
    let of_leaf = |leaf: Tensor<2>| {
        gradients
            .as_ref()
            .and_then(|found| leaf.grad(found))
            .unwrap_or_else(|| leaf.without_autodiff().zeros_like())
    };
    let of_slot = |slot: &Slot| {
        let term = |used: &Use| {
            let delta = tape.probes[used.probe].clone().map(of_leaf);
            let ones = || delta.re.clone().narrow(1, 0, 1).ones_like().into();
            // With δ = ∂f/∂Re z + i ∂f/∂Im z, the slopes by Re W and Im W are the parts of x* δ.
            let input = used.input.clone().unwrap_or_else(ones).conj();
            let ComplexTensor { re, im } = input.bilinear(delta, |input, delta| {
                contract(&used.form, input, delta, [x.dims()[0], slot.length])
            });
            ComplexTensor { re, im: im.filter(|_| slot.parts.len() == 2) }
        };
        let uses = tape.uses.iter().filter(|used| used.parameter == slot.parts[0]);
        uses.map(term).reduce(std::ops::Add::add).unwrap_or_else(|| zeros(slot, x))
    };
    slots.iter().copied().map(of_slot).collect()
}

/// For each of the `samples`, Σ δ ∂z/∂W over its positions, for W of this `length`.
fn contract(form: &Form, x: Tensor<2>, delta: Tensor<2>, [samples, length]: [usize; 2]) -> Tensor<2> {
    let (positions, device) = (delta.dims()[0] / samples, delta.device());
    let by_sample = |rows: Tensor<2>| {
        let [_, width] = rows.dims();
        rows.reshape([samples, positions, width])
    };
    let sum = |rows: Tensor<2>| by_sample(rows).sum_dim(1).flatten(1, 2);
    let outer = |x: Tensor<2>, delta: Tensor<2>| -> Tensor<2> {
        let (x, delta) = (by_sample(x).swap_dims(1, 2), by_sample(delta));
        if positions == 1 { x * delta } else { x.matmul(delta) }.flatten(1, 2)
    };
    match form {
        Form::Bias => sum(delta),
        Form::Gain => sum(x * delta),
        Form::Matrix => outer(x, delta),
        Form::Convolution(stencil) => outer(patches(stencil, x), delta),
        Form::Shared(sharing) => Tensor::zeros([samples, length + 1], &device)
            .select_assign(1, sharing.positions(&device), outer(x, delta), IndexingUpdateOp::Add)
            .narrow(1, 1, length),
        Form::Entries(chosen) => {
            let shape = [chosen.len(), length / delta.dims()[1]];
            let chosen = indices(chosen.iter().copied(), &device).unsqueeze_dim::<2>(1).expand(shape);
            let all = indices(0..shape[1], &device).unsqueeze::<2>().expand(shape);
            outer(Tensor::ones(shape, &device).mask_fill(chosen.not_equal(all), 0.0), delta)
        }
        Form::Pairs => {
            let side = |side: usize| {
                x.clone().select(1, indices(pairs(x.dims()[1]).map(|pair| pair[side]), &device))
            };
            sum(side(0) * side(1) * delta)
        }
        Form::Filters(window) => {
            let ([rows, outputs], groups, positions) = (delta.dims(), window.groups, window.positions);
            let padded = Tensor::cat(vec![x, Tensor::zeros([rows, 1], &device)], 1);
            let read = padded.select(1, indices(window.sources.iter().copied(), &device));
            let read = read.reshape([rows * groups, window.filter_length(), positions]).swap_dims(1, 2);
            let delta = delta.reshape([rows * groups, outputs / (groups * positions), positions]);
            sum(delta.matmul(read).reshape([rows, length]))
        }
    }
}
