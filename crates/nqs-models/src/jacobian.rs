//! The Jacobian ∂ψ(x)/∂θ, kept in Kronecker form.

use nqs_core::{Amplitude, Complex};
use rayon::prelude::*;

/// Consecutive columns of a Jacobian in which each row is a Kronecker product, input ⊗ δ.
///
/// That is the form of a dense layer's derivatives. Columns with no such form have the one input 1.
#[derive(Clone, Debug)]
pub struct Block {
    inputs: usize,
    outputs: usize,
    input: Vec<Complex>,
    delta: Vec<Complex>,
}

impl Block {
    /// Takes both factors in row-major order, for `rows` rows.
    pub(crate) fn kronecker(rows: usize, input: Vec<Complex>, delta: Vec<Complex>) -> Self {
        Self { inputs: input.len() / rows, outputs: delta.len() / rows, input, delta }
    }

    pub(crate) fn plain(rows: usize, entries: Vec<Complex>) -> Self {
        Self::kronecker(rows, vec![Complex::ONE; rows], entries)
    }

    /// Takes in the columns of `next`, which has the same δ.
    pub(crate) fn join(&mut self, next: &Self) {
        let rows = self.input.chunks(self.inputs).zip(next.input.chunks(next.inputs));
        self.input = rows.flat_map(|(own, added)| own.iter().chain(added)).copied().collect();
        self.inputs += next.inputs;
    }

    /// The inputs in row-major order, and their number in a row.
    pub fn input(&self) -> (&[Complex], usize) {
        (&self.input, self.inputs)
    }

    /// The δ in row-major order, and their number in a row.
    pub fn delta(&self) -> (&[Complex], usize) {
        (&self.delta, self.outputs)
    }

    /// The number of columns. Input i and output o make column i · outputs + o.
    pub fn columns(&self) -> usize {
        self.inputs * self.outputs
    }

    pub(crate) fn row(&self, row: usize) -> impl Iterator<Item = Complex> {
        let delta = &self.delta[row * self.outputs..][..self.outputs];
        self.input[row * self.inputs..][..self.inputs]
            .iter()
            .flat_map(move |input| delta.iter().map(move |delta| input * delta))
    }
}

/// The derivatives of ψ on a batch: a row for each configuration and a column for each parameter.
///
/// With ψ = factor · exp(log), a row holds ∂ψ/exp(log). That is the logarithmic derivative when the
/// factor is 1, and it stays finite on a node.
#[derive(Clone, Debug, Default)]
pub struct Jacobian {
    pub(crate) amplitudes: Vec<Amplitude>,
    pub(crate) blocks: Vec<Block>,
}

impl Jacobian {
    /// The number of configurations.
    pub fn rows(&self) -> usize {
        self.amplitudes.len()
    }

    /// The number of columns, which follows the state's [`Nature`](crate::Nature).
    pub fn columns(&self) -> usize {
        self.blocks.iter().map(Block::columns).sum()
    }

    /// ψ on each configuration, whose `log` sets the unit of its row.
    pub fn amplitudes(&self) -> &[Amplitude] {
        &self.amplitudes
    }

    /// The blocks of columns, from left to right.
    pub fn blocks(&self) -> &[Block] {
        &self.blocks
    }

    /// The entries of one row.
    pub fn row(&self, row: usize) -> impl Iterator<Item = Complex> {
        self.blocks.iter().flat_map(move |block| block.row(row))
    }

    /// Changes the unit of each row to exp(`units[row]`) in modulus. Its phase stays, so real rows stay real.
    pub fn rescale(&mut self, units: &[f64]) {
        let scales: Vec<f64> = self
            .amplitudes
            .iter()
            .zip(units)
            .map(|(amplitude, unit)| (amplitude.log.re - unit).exp())
            .collect();
        for block in &mut self.blocks {
            let rows = block.delta.par_chunks_mut(block.outputs).zip(&scales).with_min_len(512);
            rows.for_each(|(delta, scale)| delta.iter_mut().for_each(|delta| *delta *= scale));
        }
        for ((amplitude, scale), &unit) in self.amplitudes.iter_mut().zip(scales).zip(units) {
            amplitude.factor *= scale;
            amplitude.log.re = unit;
        }
    }

    /// Whether every entry is finite.
    pub fn is_finite(&self) -> bool {
        self.blocks.iter().all(|block| block.input.iter().chain(&block.delta).all(|entry| entry.is_finite()))
    }

    /// Appends the rows of `other`, which has the same blocks.
    pub(crate) fn append(mut self, other: Self) -> Self {
        if self.amplitudes.is_empty() {
            return other;
        }
        self.amplitudes.extend(other.amplitudes);
        for (block, other) in self.blocks.iter_mut().zip(other.blocks) {
            block.input.extend(other.input);
            block.delta.extend(other.delta);
        }
        self
    }
}
