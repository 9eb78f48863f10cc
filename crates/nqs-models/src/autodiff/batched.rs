//! The Jacobian of a batch on the host.
//!
//! Tensors that the tape records get their columns from one backward pass for the whole batch, or two for a
//! non-holomorphic state. Any other tensor needs a backward pass for each sample.

use std::ops::{Deref, Range};

use burn::tensor::{Gradients, Tensor};
use nqs_core::Result;

use super::{RealGradient, backward, columns, per_sample};
use crate::contraction::{Sizes, contract};
use crate::device::download;
use crate::dyn_ansatz::DynAnsatz;
use crate::fused::Entries;
use crate::jacobian::{Block, Factor, KroneckerTerm, Parts};
use crate::layout::{Layout, Slot};
use crate::tape::{LayerKind, ParameterUse, Tape, record, record_probes};
use crate::{Jacobian, Nature};

/// Rows without a Kronecker form are built in chunks of about this many entries.
const ENTRIES_PER_CHUNK: usize = 1 << 14;

/// For each slot, whether the tape records all its uses, each with a number of rows proportional to the batch size.
pub(crate) fn find_batchable_slots(ansatz: &dyn DynAnsatz, layout: &Layout, x: Tensor<2>) -> Vec<bool> {
    let [rows, _] = x.dims();
    let [tape, single_sample_tape] = [x.clone(), x.narrow(0, 0, 1)].map(|x| record(|| ansatz.forward(x)).1);
    let is_batched = |slot: &Slot| {
        let count_rows = |tape: &Tape, times: usize| -> Vec<usize> {
            uses(tape, slot).map(|used| times * tape.probes[used.probe].dims()[0]).collect()
        };
        let row_counts = count_rows(&tape, 1);
        !row_counts.is_empty()
            && row_counts == count_rows(&single_sample_tape, rows)
            && !tape.used_directly.contains(&slot.parts[0])
    };
    layout.slots.iter().map(is_batched).collect()
}

/// Computes the Jacobian, and passes it to `take` in chunks of rows that are small enough to stay in the cache.
pub(crate) fn jacobian(
    ansatz: &dyn DynAnsatz,
    (layout, nature): (&Layout, Nature),
    x: Tensor<2>,
    take: &mut dyn FnMut(Jacobian) -> Result<()>,
) -> Result<()> {
    let [rows, _] = x.dims();
    let unbatched: Vec<&Slot> = layout.slots.iter().filter(|slot| !slot.is_batched).collect();
    let unbatched_columns = per_sample::of_slots(ansatz, &unbatched, nature, &x);
    if unbatched.len() == layout.slots.len() {
        let blocks = vec![Block::plain(Factor::new(rows, unbatched_columns))];
        return take(Jacobian { amplitudes: ansatz.forward(x).read(rows)?, blocks });
    }
    let (output, tape) = record(|| ansatz.forward(x.clone()));
    let amplitudes = output.read(rows)?;
    let of_real_part = probe_gradients(&tape, backward(Some(output.linearized().re)));
    let of_imaginary_part = (nature == Nature::NonHolomorphic).then(|| {
        let (output, tape) = record_probes(|| ansatz.forward(x));
        probe_gradients(&tape, backward(output.linearized().im))
    });
    let with_input = |used| HostUse::new(used, &tape, rows);
    let layer_uses = layout
        .slots
        .iter()
        .map(|slot| uses(&tape, slot).filter(|_| slot.is_batched).map(with_input).collect());
    let boxed = |part: Vec<f64>| Box::new(part) as HostValues;
    let unbatched_columns =
        unbatched_columns.into_iter().map(|(re, im)| (boxed(re), im.map(boxed))).collect();
    let passes = BackwardPasses {
        layout,
        nature,
        rows,
        layer_uses: layer_uses.collect(),
        of_real_part,
        of_imaginary_part,
        unbatched_columns,
    };
    let count = passes.rows_at_once();
    for samples in (0..rows).step_by(count).map(|first| first..rows.min(first + count)) {
        take(Jacobian { amplitudes: amplitudes[samples.clone()].to_vec(), blocks: passes.blocks(&samples) })?;
    }
    Ok(())
}

/// The real part and the optional imaginary part of a matrix on the host.
type HostMatrix = (HostValues, Option<HostValues>);
type HostValues = Box<dyn Deref<Target = [f64]>>;

/// The entries of `tensor`. They are not copied if the tensor is on the host already.
fn on_host(tensor: Tensor<2>) -> HostValues {
    Entries::<f64>::of(&tensor)
        .map_or_else(|| Box::new(download(tensor)) as HostValues, |entries| Box::new(entries))
}

/// One recorded use of a tensor, with the layer's input on the host.
struct HostUse<'a> {
    form: &'a LayerKind,
    probe: usize,
    input: Option<HostMatrix>,
    /// The number of rows that belong to one sample.
    positions: usize,
}

impl<'a> HostUse<'a> {
    fn new(used: &'a ParameterUse, tape: &Tape, samples: usize) -> Self {
        let input = used.input.clone().map(|x| (on_host(x.re), x.im.map(on_host)));
        Self {
            form: &used.form,
            probe: used.probe,
            input,
            positions: tape.probes[used.probe].dims()[0] / samples,
        }
    }
}

/// The use of a tensor of this `length` whose columns are kept as Kronecker products, if it has one.
///
/// That is so for a matrix which is used once. If it acts on several tokens of each sample, the inputs and gradients of
/// the tokens must take less memory than the rows would.
fn kronecker_use<'a>(layer_uses: &'a [HostUse<'a>], length: usize, rows: usize) -> Option<&'a HostUse<'a>> {
    let [layer_use @ HostUse { form, input: Some((re, im)), positions, .. }] = layer_uses else {
        return None;
    };
    let is_kept = match form {
        LayerKind::Matrix | LayerKind::Pairs if *positions == 1 => true,
        LayerKind::Matrix if im.is_none() => {
            let inputs = re.len() / (rows * positions);
            positions * (inputs + length / inputs) < length
        }
        _ => false,
    };
    is_kept.then_some(layer_use)
}

/// The results of the backward passes on a batch of `rows` samples.
struct BackwardPasses<'a> {
    layout: &'a Layout,
    nature: Nature,
    rows: usize,
    /// The recorded uses of each slot.
    layer_uses: Vec<Vec<HostUse<'a>>>,
    /// δ at each probe from the backward pass of the real part of ψ.
    of_real_part: Vec<HostMatrix>,
    /// δ at each probe from the backward pass of the imaginary part of ψ, if the state is not holomorphic.
    of_imaginary_part: Option<Vec<HostMatrix>>,
    /// The columns of the slots that needed one backward pass per sample.
    unbatched_columns: Vec<HostMatrix>,
}

/// Consecutive rows of a [`HostMatrix`].
type MatrixRows<'a> = (&'a [f64], Option<&'a [f64]>);

impl BackwardPasses<'_> {
    fn rows_at_once(&self) -> usize {
        let is_written = |(slot, layer_uses): &(&Slot, &Vec<HostUse>)| {
            !kronecker_use(layer_uses, slot.length, self.rows)
                .is_some_and(|used| matches!(used.form, LayerKind::Matrix))
        };
        let written = self.layout.slots.iter().zip(&self.layer_uses).filter(is_written);
        (ENTRIES_PER_CHUNK / written.map(|(slot, _)| slot.length).sum::<usize>().max(1) + 1)
            .next_power_of_two()
    }

    fn rows_of<'b>(&self, (re, im): &'b HostMatrix, samples: &Range<usize>) -> MatrixRows<'b> {
        let width = re.len() / self.rows;
        let entries = samples.start * width..samples.end * width;
        (&re[entries.clone()], im.as_ref().map(|im| &im[entries]))
    }

    /// Builds complex columns by applying `derivatives` to the δ of each backward pass.
    fn assemble(&self, derivatives: impl Fn(&[HostMatrix]) -> RealGradient) -> Parts {
        columns(
            self.nature,
            derivatives(&self.of_real_part),
            self.of_imaginary_part.as_deref().map(derivatives),
        )
    }

    fn blocks(&self, samples: &Range<usize>) -> Vec<Block> {
        let mut blocks = Vec::<Block>::new();
        let mut unbatched_columns = self.unbatched_columns.iter();
        let mut awaits_bias = None;
        // Consecutive columns that have no Kronecker form make one block.
        let mut plain = Vec::new();
        let block_of =
            |plain: Vec<Parts>| (!plain.is_empty()).then(|| Block::plain(Factor::new(samples.len(), plain)));
        for (slot, layer_uses) in self.layout.slots.iter().zip(&self.layer_uses) {
            let is_complex = slot.parts.len() == 2;
            let previous = awaits_bias.take();
            if !slot.is_batched {
                plain.extend(unbatched_columns.next().map(|matrix| owned(self.rows_of(matrix, samples))));
            } else if let [HostUse { form: LayerKind::Bias, probe, positions, .. }] = layer_uses[..]
                && let Some(layer) = blocks.last_mut().filter(|_| previous == Some((probe, is_complex)))
            {
                // A layer's weight and bias share their δ.
                layer.push_bias(positions);
            } else if let Some(layer_use @ HostUse { input: Some(x), .. }) =
                kronecker_use(layer_uses, slot.length, self.rows)
            {
                blocks.extend(block_of(std::mem::take(&mut plain)));
                blocks.push(self.kronecker_block(layer_use, self.rows_of(x, samples), is_complex, samples));
                awaits_bias =
                    matches!(layer_use.form, LayerKind::Matrix).then_some((layer_use.probe, is_complex));
            } else {
                plain.push(self.dense_columns(slot, layer_uses, samples));
            }
        }
        blocks.extend(block_of(plain));
        blocks
    }

    fn kronecker_block(
        &self,
        layer_use: &HostUse,
        (re, im): MatrixRows,
        is_complex: bool,
        samples: &Range<usize>,
    ) -> Block {
        let term = |input: &[f64], position: usize, is_imaginary: bool| {
            let at_position = |values: &[f64]| {
                let width = values.len() / (samples.len() * layer_use.positions);
                let mut rows = Vec::with_capacity(samples.len() * width);
                for sample in values.chunks_exact(layer_use.positions * width) {
                    rows.extend_from_slice(&sample[position * width..][..width]);
                }
                rows
            };
            let delta = self.assemble(|deltas| {
                let (a, b) = self.rows_of(&deltas[layer_use.probe], samples);
                // Re x multiplies δ = (a, b), and Im x multiplies (b, −a). See the formula at `derivatives`.
                let (by_re, by_im) = match (at_position(a), b.map(at_position)) {
                    (a, Some(b)) if is_imaginary => (b, Some(a.into_iter().map(|a| -a).collect())),
                    derivatives => derivatives,
                };
                (by_re, by_im.filter(|_| is_complex))
            });
            let [input, delta] =
                [(at_position(input), None), delta].map(|matrix| Factor::new(samples.len(), vec![matrix]));
            match layer_use.form {
                LayerKind::Pairs => KroneckerTerm::of_pairs(input, delta),
                _ => KroneckerTerm { input: Some(input), delta, paired: None },
            }
        };
        let of_real_part = (0..layer_use.positions).map(|position| term(re, position, false));
        Block { terms: of_real_part.chain(im.map(|im| term(im, 0, true))).collect() }
    }

    /// The columns of a slot without a Kronecker form, summed over all its uses.
    fn dense_columns(&self, slot: &Slot, layer_uses: &[HostUse], samples: &Range<usize>) -> Parts {
        let is_complex = slot.parts.len() == 2;
        self.assemble(|deltas| {
            let terms = layer_uses.iter().map(|layer_use| {
                let sizes = Sizes {
                    first: samples.start,
                    samples: samples.len(),
                    positions: layer_use.positions,
                    length: slot.length,
                };
                let x = layer_use.input.as_ref().map(|x| self.rows_of(x, samples));
                derivatives(
                    layer_use.form,
                    x,
                    self.rows_of(&deltas[layer_use.probe], samples),
                    sizes,
                    is_complex,
                )
            });
            let sum = |(a, b): RealGradient, (c, d): RealGradient| {
                (add(a, 1.0, Some(c)), b.map(|b| add(b, 1.0, d)))
            };
            terms.reduce(sum).unwrap_or_else(|| {
                let zeros = vec![0.0; samples.len() * slot.length];
                (zeros.clone(), is_complex.then_some(zeros))
            })
        })
    }
}

fn owned((re, im): MatrixRows) -> Parts {
    (re.to_vec(), im.map(<[f64]>::to_vec))
}

fn uses<'a>(tape: &'a Tape, slot: &'a Slot) -> impl Iterator<Item = &'a ParameterUse> {
    tape.uses.iter().filter(|used| used.parameter == slot.parts[0])
}

/// For each probe, the derivatives of a real function by Re z and by Im z.
fn probe_gradients(tape: &Tape, mut gradients: Option<Gradients>) -> Vec<HostMatrix> {
    let mut of_leaf = |leaf: &Tensor<2>| {
        let gradient = gradients.as_mut().and_then(|gradients| leaf.grad_remove(gradients));
        gradient.map_or_else(|| Box::new(vec![0.0; leaf.dims().iter().product()]) as HostValues, on_host)
    };
    tape.probes.iter().map(|probe| (of_leaf(&probe.re), probe.im.as_ref().map(&mut of_leaf))).collect()
}

/// The derivatives of a real function f by the parameters W of a layer with input x and output z.
///
/// With a = ∂f/∂Re z and b = ∂f/∂Im z: ∂f/∂Re W = Re x · a + Im x · b, and ∂f/∂Im W = Re x · b − Im x · a.
fn derivatives(
    form: &LayerKind,
    x: Option<MatrixRows>,
    (a, b): MatrixRows,
    sizes: Sizes,
    is_complex: bool,
) -> RealGradient {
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
