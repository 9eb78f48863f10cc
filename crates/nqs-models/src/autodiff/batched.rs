//! The Jacobian of a whole batch from the taps of one backward pass.

use burn::tensor::{Gradients, Tensor};
use nqs_core::{Complex, Result};

use super::backward;
use super::tape::{Input, Tape, Use, record};
use crate::device::download;
use crate::layout::{Layout, Slot};
use crate::{Ansatz, Block, Jacobian, Nature, Sharing};

/// Whether taps see every use of every parameter, with one row for each sample.
pub(crate) fn applies(ansatz: &impl Ansatz, layout: &Layout, x: Tensor<2>) -> bool {
    let [rows, _] = x.dims();
    let (_, tape) = record(|| ansatz.forward(x));
    let is_tapped =
        |slot: &Slot| uses(&tape, slot).next().is_some() && !tape.untapped.contains(&slot.parts[0]);
    layout.slots.iter().all(is_tapped) && tape.probes.iter().all(|probe| probe.dims()[0] == rows)
}

pub(crate) fn jacobian(
    ansatz: &impl Ansatz,
    layout: &Layout,
    nature: Nature,
    x: Tensor<2>,
) -> Result<Jacobian> {
    let [rows, _] = x.dims();
    let (output, tape) = record(|| ansatz.forward(x.clone()));
    let amplitudes = output.read(rows)?;
    let of_real_part = probe_gradients(&tape, backward(Some(output.linearized().re)));
    let deltas: Vec<Delta> = match nature {
        Nature::Holomorphic => of_real_part.into_iter().map(Delta::holomorphic).collect(),
        Nature::Real => of_real_part.into_iter().map(|real| Delta::general(&real, None)).collect(),
        Nature::NonHolomorphic => {
            let (output, tape) = record(|| ansatz.forward(x));
            let of_imaginary_part = probe_gradients(&tape, backward(output.linearized().im));
            of_real_part
                .iter()
                .zip(&of_imaginary_part)
                .map(|(real, imaginary)| Delta::general(real, Some(imaginary)))
                .collect()
        }
    };

    let mut blocks: Vec<Block> = Vec::new();
    let mut open_to_join = None;
    for slot in &layout.slots {
        let parts = if nature == Nature::Holomorphic { 1 } else { slot.parts.len() };
        let uses: Vec<&Use> = uses(&tape, slot).collect();
        let terms_of = |used: &Use| deltas[used.probe].terms(&used.input, rows, slot.length, parts);
        let is_kronecker = matches!(uses[..], [used] if used.input.sharing().is_none() && (nature == Nature::Holomorphic || !used.input.is_complex()));
        let shape = is_kronecker.then(|| (uses[0].probe, parts));
        match blocks.last_mut() {
            // A layer's weight and bias share their δ.
            Some(last) if is_kronecker && shape == open_to_join => last.join(&terms_of(uses[0])[0]),
            _ if is_kronecker => blocks.extend(terms_of(uses[0])),
            _ => {
                let mut entries = vec![Complex::ZERO; rows * slot.length * parts];
                for used in uses {
                    terms_of(used)
                        .iter()
                        .for_each(|term| add(term, used.input.sharing(), parts, &mut entries));
                }
                blocks.push(Block::plain(rows, entries));
            }
        }
        open_to_join = shape;
    }
    Ok(Jacobian { amplitudes, blocks })
}

fn uses<'a>(tape: &'a Tape, slot: &'a Slot) -> impl Iterator<Item = &'a Use> {
    tape.uses.iter().filter(|used| used.parameter == slot.parts[0])
}

/// For each tap, the derivatives of a real function by Re z and by Im z.
fn probe_gradients(tape: &Tape, gradients: Option<Gradients>) -> Vec<[Vec<f64>; 2]> {
    let of_probe = |probe: &crate::ComplexTensor<2>| {
        [Some(&probe.re), probe.im.as_ref()].map(|leaf| {
            let gradient = leaf.zip(gradients.as_ref()).and_then(|(leaf, gradients)| leaf.grad(gradients));
            gradient.map_or_else(|| vec![0.0; probe.dims().iter().product()], download)
        })
    };
    tape.probes.iter().map(of_probe).collect()
}

/// The derivatives of f by the output z of one tap.
enum Delta {
    /// ∂f/∂z.
    Holomorphic(Vec<Complex>),
    /// ∂f/∂Re z and ∂f/∂Im z.
    General([Vec<Complex>; 2]),
}

impl Delta {
    /// By Cauchy-Riemann, ∂f/∂z = ∂Re f/∂Re z − i ∂Re f/∂Im z.
    fn holomorphic([by_re, by_im]: [Vec<f64>; 2]) -> Self {
        Self::Holomorphic(by_re.into_iter().zip(by_im).map(|(re, im)| Complex::new(re, -im)).collect())
    }

    fn general(of_real_part: &[Vec<f64>; 2], of_imaginary_part: Option<&[Vec<f64>; 2]>) -> Self {
        Self::General([0, 1].map(|by| {
            let entry =
                |(index, &re)| Complex::new(re, of_imaginary_part.map_or(0.0, |part| part[by][index]));
            of_real_part[by].iter().enumerate().map(entry).collect()
        }))
    }

    /// Kronecker products whose sum is the derivative by a tensor of `length` entries with `parts` columns each.
    fn terms(&self, input: &Input, rows: usize, length: usize, parts: usize) -> Vec<Block> {
        let x = match input {
            Input::One | Input::Shared(None, _) => vec![Complex::ONE; rows],
            Input::Rows(x) | Input::Shared(Some(x), _) => x.clone().into_values(),
            Input::Entries(indices) => {
                let mut one_hot = vec![Complex::ZERO; rows * length];
                indices
                    .iter()
                    .enumerate()
                    .for_each(|(row, index)| one_hot[row * length + index] = Complex::ONE);
                one_hot
            }
        };
        let [by_re, by_im] = match self {
            Self::Holomorphic(delta) => return vec![Block::kronecker(rows, x, delta.clone())],
            Self::General(deltas) => deltas,
        };
        // With a = ∂f/∂Re z and b = ∂f/∂Im z: ∂f/∂Re W = Re x · a + Im x · b, and ∂f/∂Im W = Re x · b − Im x · a.
        let term = |part: fn(&Complex) -> f64, columns: fn(Complex, Complex) -> [Complex; 2]| {
            let delta = by_re.iter().zip(by_im).flat_map(|(&a, &b)| columns(a, b).into_iter().take(parts));
            Block::kronecker(rows, x.iter().map(|x| part(x).into()).collect(), delta.collect())
        };
        let mut terms = vec![term(|x| x.re, |a, b| [a, b])];
        if input.is_complex() {
            terms.push(term(|x| x.im, |a, b| [b, -a]));
        }
        terms
    }
}

/// Adds the rows of `term` to `entries`. With `sharing`, each column goes to the parameter that it is a copy of.
fn add(term: &Block, sharing: Option<&Sharing>, parts: usize, entries: &mut [Complex]) {
    let ((inputs, input_width), (deltas, delta_width)) = (term.input(), term.delta());
    let columns: Vec<usize> = match sharing {
        Some(sharing) => {
            sharing.entries.iter().flat_map(|entry| entry * parts..(entry + 1) * parts).collect()
        }
        None => (0..term.columns()).collect(),
    };
    let rows = entries.chunks_mut(entries.len() * input_width / inputs.len());
    for ((entries, inputs), deltas) in rows.zip(inputs.chunks(input_width)).zip(deltas.chunks(delta_width)) {
        for (input, columns) in inputs.iter().zip(columns.chunks(delta_width)) {
            columns.iter().zip(deltas).for_each(|(&column, delta)| entries[column] += input * delta);
        }
    }
}
