//! The Jacobian of a whole batch from the taps of one backward pass.

use burn::tensor::{Gradients, Tensor};
use nqs_core::Result;

use super::contraction::{Sizes, contract};
use super::{Slopes, backward, columns};
use crate::device::download;
use crate::erased::Erased;
use crate::layout::{Layout, Slot};
use crate::tape::{Form, Tape, Use, record};
use crate::{Block, ComplexTensor, Factor, Jacobian, Nature, Term};

/// Whether taps see every use of every parameter, each with rows in proportion to the samples.
pub(crate) fn applies(ansatz: &dyn Erased, layout: &Layout, x: Tensor<2>) -> bool {
    let [rows, _] = x.dims();
    let [tape, of_one] = [x.clone(), x.narrow(0, 0, 1)].map(|x| record(|| ansatz.forward(x)).1);
    let is_tapped =
        |slot: &Slot| uses(&tape, slot).next().is_some() && !tape.untapped.contains(&slot.parts[0]);
    let heights = |tape: &Tape, times: usize| -> Vec<usize> {
        tape.probes.iter().map(|probe| times * probe.dims()[0]).collect()
    };
    layout.slots.iter().all(is_tapped) && heights(&tape, 1) == heights(&of_one, rows)
}

pub(crate) fn jacobian(
    ansatz: &dyn Erased,
    layout: &Layout,
    nature: Nature,
    x: Tensor<2>,
) -> Result<Jacobian> {
    let [rows, _] = x.dims();
    let (output, tape) = record(|| ansatz.forward(x.clone()));
    let amplitudes = output.read(rows)?;
    let of_real_part = probe_gradients(&tape, backward(Some(output.linearized().re)));
    let of_imaginary_part = (nature == Nature::NonHolomorphic).then(|| {
        let (output, tape) = record(|| ansatz.forward(x));
        probe_gradients(&tape, backward(output.linearized().im))
    });
    let assemble = |slopes: &dyn Fn(&[Slopes]) -> Slopes| {
        columns(nature, rows, slopes(&of_real_part), of_imaginary_part.as_deref().map(slopes))
    };

    let mut blocks: Vec<Block> = Vec::new();
    let mut awaits_bias = None;
    for slot in &layout.slots {
        let is_complex = slot.parts.len() == 2;
        let positions = |used: &Use| tape.probes[used.probe].dims()[0] / rows;
        let uses: Vec<&Use> = uses(&tape, slot).collect();
        let alone = if let [used] = uses[..] { Some(used).filter(|used| positions(used) == 1) } else { None };
        let tap = alone.map(|used| (used.probe, is_complex));
        let previous = awaits_bias.take();
        match (alone, blocks.last_mut()) {
            // A layer's weight and bias share their δ.
            (Some(Use { form: Form::Bias, .. }), Some(layer)) if tap == previous => layer.push_bias(),
            (Some(Use { form: Form::Matrix, input: Some(x), probe, .. }), _) => {
                let term = |input: Vec<f64>, is_imaginary: bool| Term {
                    input: Some(Factor::new(rows, input, None)),
                    delta: assemble(&|deltas| {
                        // The imaginary part of x meets (b, −a) where its real part meets (a, b): see `slopes`.
                        let (by_re, by_im) = match deltas[*probe].clone() {
                            (a, Some(b)) if is_imaginary => (b, Some(a.into_iter().map(|a| -a).collect())),
                            slopes => slopes,
                        };
                        (by_re, by_im.filter(|_| is_complex))
                    }),
                };
                let (re, im) = parts(x);
                blocks.push(Block {
                    terms: [term(re, false)].into_iter().chain(im.map(|im| term(im, true))).collect(),
                });
                awaits_bias = tap;
            }
            _ => {
                let inputs: Vec<Option<Slopes>> =
                    uses.iter().map(|used| used.input.as_ref().map(parts)).collect();
                let delta = assemble(&|deltas| {
                    let terms = uses.iter().zip(&inputs).map(|(used, x)| {
                        let sizes = Sizes { samples: rows, positions: positions(used), length: slot.length };
                        slopes(&used.form, x.as_ref(), &deltas[used.probe], sizes, is_complex)
                    });
                    let sum =
                        |(a, b): Slopes, (c, d): Slopes| (add(a, 1.0, Some(c)), b.map(|b| add(b, 1.0, d)));
                    terms.reduce(sum).unwrap_or_else(|| {
                        let zeros = vec![0.0; rows * slot.length];
                        (zeros.clone(), is_complex.then_some(zeros))
                    })
                });
                blocks.push(Block::plain(delta));
            }
        }
    }
    Ok(Jacobian { amplitudes, blocks })
}

fn uses<'a>(tape: &'a Tape, slot: &'a Slot) -> impl Iterator<Item = &'a Use> {
    tape.uses.iter().filter(|used| used.parameter == slot.parts[0])
}

fn parts(x: &ComplexTensor<2>) -> Slopes {
    (download(x.re.clone()), x.im.clone().map(download))
}

/// For each tap, the derivatives of a real function by Re z and by Im z.
fn probe_gradients(tape: &Tape, mut gradients: Option<Gradients>) -> Vec<Slopes> {
    let mut of_leaf = |leaf: &Tensor<2>| {
        let gradient = gradients.as_mut().and_then(|gradients| leaf.grad_remove(gradients));
        gradient.map_or_else(|| vec![0.0; leaf.dims().iter().product()], download)
    };
    tape.probes.iter().map(|probe| (of_leaf(&probe.re), probe.im.as_ref().map(&mut of_leaf))).collect()
}

/// With a = ∂f/∂Re z and b = ∂f/∂Im z: ∂f/∂Re W = Re x · a + Im x · b, and ∂f/∂Im W = Re x · b − Im x · a.
fn slopes(form: &Form, x: Option<&Slopes>, (a, b): &Slopes, sizes: Sizes, is_complex: bool) -> Slopes {
    let ones;
    let (re, im) = match x {
        Some((re, im)) => (re, im.as_ref()),
        None => {
            ones = vec![1.0; sizes.samples * sizes.positions];
            (&ones, None)
        }
    };
    let product = |x: &Vec<f64>, delta: &Vec<f64>| contract(form, x, delta, sizes);
    let by_re = add(product(re, a), 1.0, im.zip(b.as_ref()).map(|(im, b)| product(im, b)));
    let by_im =
        b.as_ref().filter(|_| is_complex).map(|b| add(product(re, b), -1.0, im.map(|im| product(im, a))));
    (by_re, by_im)
}

fn add(mut sum: Vec<f64>, sign: f64, term: Option<Vec<f64>>) -> Vec<f64> {
    sum.iter_mut().zip(term.unwrap_or_default()).for_each(|(sum, term)| *sum += sign * term);
    sum
}
