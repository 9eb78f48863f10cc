//! The Jacobian of a whole batch from the taps of one backward pass, and from single samples where there are none.

use std::ops::{Deref, Range};

use burn::tensor::{Gradients, Tensor};
use nqs_core::Result;

use super::contraction::{Sizes, contract};
use super::{Slopes, backward, columns, per_sample};
use crate::device::download;
use crate::erased::Erased;
use crate::fused::Entries;
use crate::jacobian::Parts;
use crate::layout::{Layout, Slot};
use crate::tape::{Form, Tape, Use, record, record_probes};
use crate::{Block, Factor, Jacobian, Nature, Term};

/// The rows that are written out together have about this many entries.
const COLUMNS_AT_ONCE: usize = 1 << 14;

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

/// Hands the rows of the Jacobian to `take`, so few at a time that they stay in the processor's cache.
pub(crate) fn jacobian(
    ansatz: &dyn Erased,
    (layout, nature): (&Layout, Nature),
    x: Tensor<2>,
    take: &mut dyn FnMut(Jacobian) -> Result<()>,
) -> Result<()> {
    let [rows, _] = x.dims();
    let untapped: Vec<&Slot> = layout.slots.iter().filter(|slot| !slot.is_tapped).collect();
    let others = per_sample::of_slots(ansatz, &untapped, nature, &x);
    if untapped.len() == layout.slots.len() {
        let blocks = vec![Block::plain(Factor::new(rows, others))];
        return take(Jacobian { amplitudes: ansatz.forward(x).read(rows)?, blocks });
    }
    let (output, tape) = record(|| ansatz.forward(x.clone()));
    let amplitudes = output.read(rows)?;
    let of_real_part = probe_gradients(&tape, backward(Some(output.linearized().re)));
    let of_imaginary_part = (nature == Nature::NonHolomorphic).then(|| {
        let (output, tape) = record_probes(|| ansatz.forward(x));
        probe_gradients(&tape, backward(output.linearized().im))
    });
    let with_input = |used| Tap::new(used, &tape, rows);
    let taps = layout
        .slots
        .iter()
        .map(|slot| uses(&tape, slot).filter(|_| slot.is_tapped).map(with_input).collect());
    let held = |part: Vec<f64>| Box::new(part) as Numbers;
    let others = others.into_iter().map(|(re, im)| (held(re), im.map(held))).collect();
    let passes =
        Passes { layout, nature, rows, taps: taps.collect(), of_real_part, of_imaginary_part, others };
    let count = passes.rows_at_once();
    for some in (0..rows).step_by(count).map(|first| first..rows.min(first + count)) {
        take(Jacobian { amplitudes: amplitudes[some.clone()].to_vec(), blocks: passes.blocks(&some) })?;
    }
    Ok(())
}

/// The two parts of a matrix on the host.
type Held = (Numbers, Option<Numbers>);
type Numbers = Box<dyn Deref<Target = [f64]>>;

/// The entries of a `tensor`, without a copy where it is on the host already.
fn on_host(tensor: Tensor<2>) -> Numbers {
    Entries::of(&tensor).map_or_else(|| Box::new(download(tensor)) as Numbers, |entries| Box::new(entries))
}

/// One use of a tensor, with its input on the host.
struct Tap<'a> {
    form: &'a Form,
    probe: usize,
    input: Option<Held>,
    /// The rows that belong to one sample.
    positions: usize,
}

impl<'a> Tap<'a> {
    fn new(used: &'a Use, tape: &Tape, samples: usize) -> Self {
        let input = used.input.clone().map(|x| (on_host(x.re), x.im.map(on_host)));
        Self {
            form: &used.form,
            probe: used.probe,
            input,
            positions: tape.probes[used.probe].dims()[0] / samples,
        }
    }
}

/// The only one of these `taps`, if it has one row for each sample.
fn alone<'a>(taps: &'a [Tap<'a>]) -> Option<&'a Tap<'a>> {
    if let [tap] = taps { Some(tap).filter(|tap| tap.positions == 1) } else { None }
}

/// What the backward passes of so many `rows` have left.
struct Passes<'a> {
    layout: &'a Layout,
    nature: Nature,
    rows: usize,
    /// For each slot.
    taps: Vec<Vec<Tap<'a>>>,
    /// For each probe.
    of_real_part: Vec<Held>,
    of_imaginary_part: Option<Vec<Held>>,
    /// The columns of the slots without taps.
    others: Vec<Held>,
}

/// Some rows of the two parts of a matrix.
type Borrowed<'a> = (&'a [f64], Option<&'a [f64]>);

impl Passes<'_> {
    fn rows_at_once(&self) -> usize {
        let is_written = |taps: &[Tap]| !alone(taps).is_some_and(|tap| matches!(tap.form, Form::Matrix));
        let written = self.layout.slots.iter().zip(&self.taps).filter(|(_, taps)| is_written(taps));
        (COLUMNS_AT_ONCE / written.map(|(slot, _)| slot.length).sum::<usize>().max(1) + 1).next_power_of_two()
    }

    fn within<'b>(&self, (re, im): &'b Held, some: &Range<usize>) -> Borrowed<'b> {
        let width = re.len() / self.rows;
        let entries = some.start * width..some.end * width;
        (&re[entries.clone()], im.as_ref().map(|im| &im[entries]))
    }

    /// The columns that `slopes` makes of each pass's δ.
    fn assemble(&self, slopes: impl Fn(&[Held]) -> Slopes) -> Parts {
        columns(self.nature, slopes(&self.of_real_part), self.of_imaginary_part.as_deref().map(slopes))
    }

    fn blocks(&self, some: &Range<usize>) -> Vec<Block> {
        let (mut blocks, mut others, mut awaits_bias) = (Vec::<Block>::new(), self.others.iter(), None);
        // Consecutive columns that have no Kronecker form make one block.
        let mut plain = Vec::new();
        let block_of =
            |plain: Vec<Parts>| (!plain.is_empty()).then(|| Block::plain(Factor::new(some.len(), plain)));
        for (slot, taps) in self.layout.slots.iter().zip(&self.taps) {
            let (is_complex, previous) = (slot.parts.len() == 2, awaits_bias.take());
            match (alone(taps), blocks.last_mut()) {
                _ if !slot.is_tapped => plain.extend(others.next().map(|own| owned(self.within(own, some)))),
                // A layer's weight and bias share their δ.
                (Some(Tap { form: Form::Bias, probe, .. }), Some(layer))
                    if previous == Some((*probe, is_complex)) =>
                {
                    layer.push_bias();
                }
                (Some(tap @ Tap { form: Form::Matrix | Form::Pairs, input: Some(x), .. }), _) => {
                    blocks.extend(block_of(std::mem::take(&mut plain)));
                    blocks.push(self.kronecker_block(tap, self.within(x, some), is_complex, some));
                    awaits_bias = matches!(tap.form, Form::Matrix).then_some((tap.probe, is_complex));
                }
                _ => plain.push(self.written_out(slot, taps, some)),
            }
        }
        blocks.extend(block_of(plain));
        blocks
    }

    fn kronecker_block(&self, tap: &Tap, (re, im): Borrowed, is_complex: bool, some: &Range<usize>) -> Block {
        let term = |input: &[f64], is_imaginary: bool| {
            let delta = self.assemble(|deltas| {
                // The imaginary part of x meets (b, −a) where its real part meets (a, b): see `slopes`.
                let (by_re, by_im) = match owned(self.within(&deltas[tap.probe], some)) {
                    (a, Some(b)) if is_imaginary => (b, Some(a.into_iter().map(|a| -a).collect())),
                    slopes => slopes,
                };
                (by_re, by_im.filter(|_| is_complex))
            });
            let [input, delta] =
                [(input.to_vec(), None), delta].map(|own| Factor::new(some.len(), vec![own]));
            match tap.form {
                Form::Pairs => Term::of_pairs(input, delta),
                _ => Term { input: Some(input), delta, paired: None },
            }
        };
        Block { terms: [term(re, false)].into_iter().chain(im.map(|im| term(im, true))).collect() }
    }

    fn written_out(&self, slot: &Slot, taps: &[Tap], some: &Range<usize>) -> Parts {
        let is_complex = slot.parts.len() == 2;
        self.assemble(|deltas| {
            let terms = taps.iter().map(|tap| {
                let sizes = Sizes {
                    first: some.start,
                    samples: some.len(),
                    positions: tap.positions,
                    length: slot.length,
                };
                let x = tap.input.as_ref().map(|x| self.within(x, some));
                slopes(tap.form, x, self.within(&deltas[tap.probe], some), sizes, is_complex)
            });
            let sum = |(a, b): Slopes, (c, d): Slopes| (add(a, 1.0, Some(c)), b.map(|b| add(b, 1.0, d)));
            terms.reduce(sum).unwrap_or_else(|| {
                let zeros = vec![0.0; some.len() * slot.length];
                (zeros.clone(), is_complex.then_some(zeros))
            })
        })
    }
}

fn owned((re, im): Borrowed) -> Parts {
    (re.to_vec(), im.map(<[f64]>::to_vec))
}

fn uses<'a>(tape: &'a Tape, slot: &'a Slot) -> impl Iterator<Item = &'a Use> {
    tape.uses.iter().filter(|used| used.parameter == slot.parts[0])
}

/// For each tap, the derivatives of a real function by Re z and by Im z.
fn probe_gradients(tape: &Tape, mut gradients: Option<Gradients>) -> Vec<Held> {
    let mut of_leaf = |leaf: &Tensor<2>| {
        let gradient = gradients.as_mut().and_then(|gradients| leaf.grad_remove(gradients));
        gradient.map_or_else(|| Box::new(vec![0.0; leaf.dims().iter().product()]) as Numbers, on_host)
    };
    tape.probes.iter().map(|probe| (of_leaf(&probe.re), probe.im.as_ref().map(&mut of_leaf))).collect()
}

/// With a = ∂f/∂Re z and b = ∂f/∂Im z: ∂f/∂Re W = Re x · a + Im x · b, and ∂f/∂Im W = Re x · b − Im x · a.
fn slopes(form: &Form, x: Option<Borrowed>, (a, b): Borrowed, sizes: Sizes, is_complex: bool) -> Slopes {
    let ones = vec![1.0; if x.is_none() { sizes.samples * sizes.positions } else { 0 }];
    let (re, im) = x.unwrap_or((&ones, None));
    let product = |x: &[f64], delta: &[f64]| contract(form, x, delta, sizes);
    let by_re = add(product(re, a), 1.0, im.zip(b).map(|(im, b)| product(im, b)));
    let by_im = b.filter(|_| is_complex).map(|b| add(product(re, b), -1.0, im.map(|im| product(im, a))));
    (by_re, by_im)
}

fn add(mut sum: Vec<f64>, sign: f64, term: Option<Vec<f64>>) -> Vec<f64> {
    sum.iter_mut().zip(term.unwrap_or_default()).for_each(|(sum, term)| *sum += sign * term);
    sum
}
