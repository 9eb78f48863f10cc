//! The Jacobian of a whole batch from the taps of one backward pass, and from single samples where there are none.

use burn::tensor::{Gradients, Tensor};
use nqs_core::Result;

use super::contraction::{Sizes, contract};
use super::{Slopes, backward, columns, per_sample};
use crate::device::download;
use crate::erased::Erased;
use crate::jacobian::Parts;
use crate::layout::{Layout, Slot};
use crate::tape::{Form, Tape, Use, record};
use crate::{Block, ComplexTensor, Factor, Jacobian, Nature, Term};

/// For each slot, whether taps see all its uses, each with rows in proportion to the samples.
pub(crate) fn are_tapped(ansatz: &dyn Erased, layout: &Layout, x: Tensor<2>) -> Vec<bool> {
    let [rows, _] = x.dims();
    let [tape, of_one] = [x.clone(), x.narrow(0, 0, 1)].map(|x| record(|| ansatz.forward(x)).1);
    let is_tapped = |slot: &Slot| {
        let heights = |tape: &Tape, times: usize| -> Vec<usize> {
            uses(tape, slot).map(|used| times * tape.probes[used.probe].dims()[0]).collect()
        };
        let found = heights(&tape, 1);
        !found.is_empty() && found == heights(&of_one, rows) && !tape.untapped.contains(&slot.parts[0])
    };
    layout.slots.iter().map(is_tapped).collect()
}

pub(crate) fn jacobian(
    ansatz: &dyn Erased,
    layout: &Layout,
    nature: Nature,
    x: Tensor<2>,
) -> Result<Jacobian> {
    let [rows, _] = x.dims();
    let untapped: Vec<&Slot> = layout.slots.iter().filter(|slot| !slot.is_tapped).collect();
    let mut others = per_sample::of_slots(ansatz, &untapped, nature, &x).into_iter();
    if untapped.len() == layout.slots.len() {
        let blocks = vec![Block::plain(Factor::new(rows, others.collect()))];
        return Ok(Jacobian { amplitudes: ansatz.forward(x).read(rows)?, blocks });
    }
    let (output, tape) = record(|| ansatz.forward(x.clone()));
    let amplitudes = output.read(rows)?;
    let of_real_part = probe_gradients(&tape, backward(Some(output.linearized().re)));
    let of_imaginary_part = (nature == Nature::NonHolomorphic).then(|| {
        let (output, tape) = record(|| ansatz.forward(x));
        probe_gradients(&tape, backward(output.linearized().im))
    });
    let assemble = |slopes: &dyn Fn(&[Slopes]) -> Slopes| {
        columns(nature, slopes(&of_real_part), of_imaginary_part.as_deref().map(slopes))
    };

    let mut blocks: Vec<Block> = Vec::new();
    let mut awaits_bias = None;
    // Consecutive columns that have no Kronecker form make one block.
    let mut plain = Vec::new();
    let block_of = |plain: Vec<Parts>| (!plain.is_empty()).then(|| Block::plain(Factor::new(rows, plain)));
    for slot in &layout.slots {
        let previous = awaits_bias.take();
        if !slot.is_tapped {
            plain.extend(others.next());
            continue;
        }
        let is_complex = slot.parts.len() == 2;
        let positions = |used: &Use| tape.probes[used.probe].dims()[0] / rows;
        let uses: Vec<&Use> = uses(&tape, slot).collect();
        let alone = if let [used] = uses[..] { Some(used).filter(|used| positions(used) == 1) } else { None };
        let tap = alone.map(|used| (used.probe, is_complex));
        match (alone, blocks.last_mut()) {
            // A layer's weight and bias share their δ.
            (Some(Use { form: Form::Bias, .. }), Some(layer)) if tap == previous => layer.push_bias(),
            (Some(Use { form: form @ (Form::Matrix | Form::Pairs), input: Some(x), probe, .. }), _) => {
                let term = |input: Vec<f64>, is_imaginary: bool| {
                    let delta = assemble(&|deltas| {
                        // The imaginary part of x meets (b, −a) where its real part meets (a, b): see `slopes`.
                        let (by_re, by_im) = match deltas[*probe].clone() {
                            (a, Some(b)) if is_imaginary => (b, Some(a.into_iter().map(|a| -a).collect())),
                            slopes => slopes,
                        };
                        (by_re, by_im.filter(|_| is_complex))
                    });
                    let [input, delta] = [(input, None), delta].map(|own| Factor::new(rows, vec![own]));
                    match form {
                        Form::Pairs => Term::of_pairs(input, delta),
                        _ => Term { input: Some(input), delta, paired: None },
                    }
                };
                let (re, im) = parts(x);
                blocks.extend(block_of(std::mem::take(&mut plain)));
                blocks.push(Block {
                    terms: [term(re, false)].into_iter().chain(im.map(|im| term(im, true))).collect(),
                });
                awaits_bias = tap.filter(|_| matches!(form, Form::Matrix));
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
                plain.push(delta);
            }
        }
    }
    blocks.extend(block_of(plain));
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
