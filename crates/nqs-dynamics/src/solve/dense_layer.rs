//! The square of S that belongs to one dense layer with real inputs, for a quarter of the arithmetic.
//!
//! Its entry for the weights (i, o) and (k, p) is Σ (xᵢxₖ)(δₒ* δₚ) over the rows. That is symmetric in i and k, and
//! Hermitian in o and p, so only the pairs i ≥ k and o ≥ p need be summed.

use std::ops::Range;

use faer::{Mat, MatMut, MatRef};
use nqs_core::Complex;
use nqs_models::{Block, Factor, Jacobian, Term};
use rayon::prelude::*;

use super::Field;
use super::signed_sums::Signs;
use super::tiles::{add_product, cuts, for_each_tile};

/// With fewer inputs or outputs than this, writing the pairs out costs more than they save.
const NARROWEST: usize = 12;

/// The columns and the rows of a tile.
const TILE: [usize; 2] = [192, 96];

pub(super) struct DenseLayer {
    block: usize,
    start: usize,
    inputs: usize,
    outputs: usize,
    /// A column for each pair of inputs. A row for the real part of each pair of outputs, and if S is complex, one
    /// for each imaginary part after those.
    sums: Mat<f64>,
    /// The pairs of the inputs and of the δ of some rows.
    pairs: [Vec<f64>; 2],
}

/// The place of the pair i ≥ k.
fn pair(i: usize, k: usize) -> usize {
    i * (i + 1) / 2 + k
}

impl DenseLayer {
    /// For the `block` of this `index` whose columns begin at `start`, if it is such a layer.
    pub(super) fn new(block: &Block, index: usize, start: usize, is_complex: bool) -> Option<Self> {
        let [term] = block.terms() else { return None };
        let (inputs, outputs) = (term.input()?.width(), term.delta().width());
        let parts = if is_complex { term.delta().parts() } else { 1 };
        (inputs.min(outputs) >= NARROWEST).then(|| Self {
            block: index,
            start,
            inputs,
            outputs,
            sums: Mat::zeros(parts * pair(outputs, 0), pair(inputs, 0)),
            pairs: Default::default(),
        })
    }

    pub(super) fn columns(&self) -> Range<usize> {
        self.start..self.start + self.inputs * self.outputs
    }

    /// Adds the rows of `pieces`, each times its entry of the `weights`.
    pub(super) fn add(&mut self, pieces: &[Jacobian], weights: Option<&[f64]>) {
        let rows: Vec<(&Term, usize)> = pieces
            .iter()
            .flat_map(|piece| (0..piece.rows()).map(|row| (&piece.blocks()[self.block].terms()[0], row)))
            .collect();
        let widths = [self.sums.ncols(), self.sums.nrows()];
        let [inputs, deltas] = &mut self.pairs;
        deltas.resize(rows.len() * widths[1], 0.0);
        deltas.par_chunks_mut(widths[1]).zip(&rows).enumerate().with_min_len(32).for_each(
            |(index, (pairs, &(term, row)))| {
                write_pairs(term.delta(), row, weights.map_or(1.0, |all| all[index]), pairs);
            },
        );
        let x: Vec<&[f64]> = rows.iter().map(|(term, row)| term.inputs(*row)).collect();
        if let Some(signs) = Signs::of_pairs(&x) {
            return signs.add_products(deltas, self.sums.as_mut());
        }
        // The product is fastest if its right side lies by columns.
        let x = Mat::from_fn(rows.len(), self.inputs, |row, i| x[row][i]);
        inputs.resize(rows.len() * widths[0], 0.0);
        let indices: Vec<[usize; 2]> = (0..self.inputs).flat_map(|i| (0..=i).map(move |k| [i, k])).collect();
        inputs.par_chunks_mut(rows.len()).zip(indices).with_min_len(32).for_each(|(pairs, indices)| {
            let [a, b] = indices.map(|i| x.col_as_slice(i));
            pairs.iter_mut().zip(a.iter().zip(b)).for_each(|(pair, (a, b))| *pair = a * b);
        });
        let inputs = MatRef::from_column_major_slice(inputs, rows.len(), widths[0]);
        let deltas = MatRef::from_row_major_slice(deltas, rows.len(), widths[1]);
        let [across, down] =
            [0, 1].map(|k| [0].into_iter().chain(cuts(0..widths[k], TILE[k])).collect::<Vec<_>>());
        let add = |i: usize, j: usize, tile: MatMut<f64>| {
            let (left, right) =
                (deltas.subcols(down[i], tile.nrows()), inputs.subcols(across[j], tile.ncols()));
            add_product(tile, false, 1.0, left.transpose(), right);
        };
        for_each_tile(self.sums.as_mut(), [&down, &across], |_, _| true, add);
    }

    /// Writes the lower triangle of its square into `gram`, less mᴴc + cᴴm for these two `means`.
    pub(super) fn write<T: Field>(&self, means: [&[Complex]; 2], gram: MatMut<T>) {
        let (size, [m, c], outputs) =
            (self.columns().len(), means.map(|own| &own[self.start..]), self.outputs);
        let columns = gram.submatrix_mut(self.start, self.start, size, size).par_col_iter_mut().enumerate();
        columns.with_min_len(32).for_each(|(index, mut column)| {
            let (k, p) = (index / outputs, index % outputs);
            for i in k..self.inputs {
                let (re, im) = self.sums.col_as_slice(pair(i, k)).split_at(pair(outputs, 0));
                for o in 0..outputs {
                    let (at, sign) = if o >= p { (pair(o, p), 1.0) } else { (pair(p, o), -1.0) };
                    let sum = Complex::new(re[at], im.get(at).map_or(0.0, |im| sign * im));
                    let row = i * outputs + o;
                    column[row] = T::part(sum - m[row].conj() * c[index] - c[row].conj() * m[index], 0);
                }
            }
        });
    }
}

/// Re(zᵢ* zₖ) for each pair i ≥ k of one `row` times its `weight`, and then the imaginary parts if there is room for them.
fn write_pairs(factor: &Factor, row: usize, weight: f64, into: &mut [f64]) {
    let (x, y) = factor.row(row);
    let (re, im) = into.split_at_mut(pair(x.len(), 0));
    for (i, a) in x.iter().enumerate() {
        let (a, places) = (weight * a, pair(i, 0)..pair(i + 1, 0));
        let Some(y) = y else {
            re[places].iter_mut().zip(x).for_each(|(entry, c)| *entry = a * c);
            continue;
        };
        let b = weight * y[i];
        re[places.clone()].iter_mut().zip(x.iter().zip(y)).for_each(|(entry, (c, d))| *entry = a * c + b * d);
        let im = im.get_mut(places).unwrap_or_default();
        im.iter_mut().zip(x.iter().zip(y)).for_each(|(entry, (c, d))| *entry = a * d - b * c);
    }
}
