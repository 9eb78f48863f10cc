//! The rows of MinSR's matrix A in the layout of strips, for a few layers at a time.
//!
//! The columns of A are processed in groups called *slabs*. A *panel* holds the columns of one slab for the rows of one
//! strip. A real matrix has one *plane* of entries, and a complex one has two: its real and its imaginary parts.

use std::ops::Range;

use nqs_core::Complex;
use nqs_core::internal::vectorized;
use nqs_models::Jacobian;
use nqs_models::internal::{Aligned, Block, Factor, Float, KroneckerTerm};
use serde::{Deserialize, Serialize};

use super::strip_product::{Column, Columns, HEIGHT};

/// Multiplying two tiles entry by entry costs about as much as this many terms of their products.
const COST_OF_COMBINING: usize = 8;

/// The columns that are transposed together, so that they stay in the L1 cache.
const COLUMNS_IN_CACHE: usize = 64;

/// Columns of one block of the Jacobian, and the form in which they enter the Gram matrix.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Piece {
    block: usize,
    /// Its columns in J.
    pub(super) columns: Range<usize>,
    pub(super) form: Form,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Form {
    /// The entries of J themselves, which begin at this column of their block.
    Written { first: usize },
    /// For each term x ⊗ δ, the columns of x and then those of δ.
    Kronecker { terms: usize, inputs: usize, outputs: usize },
    /// The inputs are the products xᵢxⱼ of all pairs. The columns are those of x, of x², and of δ.
    Pairs { inputs: usize, outputs: usize },
}

impl Piece {
    /// The number of real columns in a panel, if an entry of A has this many `planes`.
    pub(super) fn width(&self, planes: usize) -> usize {
        match self.form {
            Form::Written { .. } => planes * self.columns.len(),
            Form::Kronecker { terms, inputs, outputs } => terms * (inputs + planes * outputs),
            Form::Pairs { inputs, outputs } => 2 * inputs + planes * outputs,
        }
    }
}

/// The cheaper form of a `block`. A layer that acts on T tokens has T² products of Kronecker factors, so it is written
/// out unless it is wider than about 2T².
fn form_of(block: &Block, planes: usize) -> Form {
    let written = Form::Written { first: 0 };
    let terms = block.terms().len();
    let term = &block.terms()[0];
    let outputs = term.delta().width();
    let real_products = 2 * planes - 1;
    match (term.paired(), term.input()) {
        (Some(x), _) if terms == 1 => Form::Pairs { inputs: x.width(), outputs },
        (_, Some(x)) => {
            let cost = terms.pow(2) * (x.width() + real_products * outputs + COST_OF_COMBINING);
            let is_cheaper = cost < real_products * block.columns();
            if is_cheaper { Form::Kronecker { terms, inputs: x.width(), outputs } } else { written }
        }
        _ => written,
    }
}

/// Divides the column `blocks` into *slabs*: lists of pieces whose panels have about `width` real columns at most.
pub(super) fn slabs(blocks: &[Block], planes: usize, width: usize) -> Vec<Vec<Piece>> {
    let mut slabs = vec![Vec::new()];
    let mut room = width;
    let mut start = 0;
    for (index, block) in blocks.iter().enumerate() {
        let form = form_of(block, planes);
        let is_written = matches!(form, Form::Written { .. });
        let step = if is_written { width / planes } else { block.columns() };
        for first in (0..block.columns()).step_by(step.max(1)) {
            let columns = start + first..start + block.columns().min(first + step);
            let piece = Piece {
                block: index,
                columns,
                form: if is_written { Form::Written { first } } else { form },
            };
            if piece.width(planes) > room && room < width {
                slabs.push(Vec::new());
                room = width;
            }
            room = room.saturating_sub(piece.width(planes));
            slabs.last_mut().into_iter().for_each(|slab| slab.push(piece.clone()));
        }
        start += block.columns();
    }
    slabs
}

/// The number of real numbers in a panel of this `slab`.
pub(super) fn panel_length(slab: &[Piece], planes: usize) -> usize {
    HEIGHT * slab.iter().map(|piece| piece.width(planes)).sum::<usize>()
}

/// Removes this many real or complex columns from the front of a `panel`.
#[inline]
pub(super) fn take_columns<'a, F>(
    panel: &mut &'a [Column<F>],
    count: usize,
    planes: usize,
) -> Columns<'a, F> {
    let (taken, rest) = panel.split_at(planes * count);
    *panel = rest;
    taken.split_at(count).into()
}

/// The rows of one strip of A, within a block of rows of the Jacobian.
pub(super) struct StripRows<'a> {
    pub(super) jacobian: &'a Jacobian,
    /// The index of the strip's first row of A within that block.
    pub(super) first: usize,
    /// u on that block, and the whole row m, for J = D − u m.
    pub(super) u: &'a [Complex],
    pub(super) mean: &'a [Complex],
    /// The number of rows of A for each sample, and the number of real numbers in an entry of A.
    pub(super) parts: usize,
    pub(super) planes: usize,
}

impl StripRows<'_> {
    /// The *panel* of a `slab`: the columns of all its pieces on this strip. Rows beyond the last sample are zero.
    pub(super) fn panel<F: Float>(&self, slab: &[Piece]) -> Aligned<F> {
        let mut panel = Aligned::zeros(panel_length(slab, self.planes));
        let mut rest = panel.as_chunks_mut().0;
        for piece in slab {
            let columns;
            (columns, rest) = rest.split_at_mut(piece.width(self.planes));
            let terms = self.jacobian.blocks()[piece.block].terms();
            match piece.form {
                Form::Written { first } => {
                    for (plane, columns) in columns.chunks_mut(piece.columns.len()).enumerate() {
                        self.write_entries(terms, first, plane, columns);
                        self.subtract_mean(&self.mean[piece.columns.clone()], plane, columns);
                    }
                }
                Form::Kronecker { inputs, .. } => {
                    for (term, columns) in terms.iter().zip(columns.chunks_mut(columns.len() / terms.len())) {
                        let (x, delta) = columns.split_at_mut(inputs);
                        term.input().into_iter().for_each(|input| self.transpose(input, None, 0, x));
                        self.write_delta(term, delta);
                    }
                }
                Form::Pairs { inputs, .. } => {
                    let (x, rest) = columns.split_at_mut(inputs);
                    let (squares, delta) = rest.split_at_mut(inputs);
                    terms[0].paired().into_iter().for_each(|input| self.transpose(input, None, 0, x));
                    squares.iter_mut().zip(x).for_each(|(square, x)| *square = x.map(|x| x * x));
                    self.write_delta(&terms[0], delta);
                }
            }
        }
        panel
    }

    /// For each row of the strip that exists, its sample, and the part of that sample's entries which this `plane` holds.
    fn samples(&self, plane: usize) -> impl Iterator<Item = (usize, usize)> {
        let rows = self.first..(self.first + HEIGHT).min(self.parts * self.jacobian.rows());
        rows.map(move |row| (row / self.parts, row % self.parts + plane))
    }

    /// Copies the entries of a `factor` from its column `first` on. An input has no `plane`, since it is real.
    fn transpose<F: Float>(
        &self,
        factor: &Factor,
        plane: Option<usize>,
        first: usize,
        columns: &mut [Column<F>],
    ) {
        let line = |(sample, part): (usize, usize)| match (factor.row(sample), plane.map_or(0, |_| part)) {
            ((re, _), 0) => re,
            ((_, im), _) => im.unwrap_or_default(),
        };
        let lines: Vec<&[f64]> = self.samples(plane.unwrap_or(0)).map(line).collect();
        for (columns, start) in columns.chunks_mut(COLUMNS_IN_CACHE).zip((first..).step_by(COLUMNS_IN_CACHE))
        {
            for (row, line) in (0..HEIGHT).zip(&lines) {
                for (column, &entry) in columns.iter_mut().zip(line.get(start..).unwrap_or_default()) {
                    column[row] = F::of(entry);
                }
            }
        }
    }

    fn write_delta<F: Float>(&self, term: &KroneckerTerm, columns: &mut [Column<F>]) {
        for (plane, columns) in columns.chunks_mut(term.delta().width()).enumerate() {
            self.transpose(term.delta(), Some(plane), 0, columns);
        }
    }

    /// Writes one `plane` of Σ x ⊗ δ over the `terms`, from the column `first` on.
    fn write_entries<F: Float>(
        &self,
        terms: &[KroneckerTerm],
        first: usize,
        plane: usize,
        columns: &mut [Column<F>],
    ) {
        let Some(inputs) = terms[0].input().map(Factor::width) else {
            return self.transpose(terms[0].delta(), Some(plane), first, columns);
        };
        let outputs = terms[0].delta().width();
        let mut factors = Aligned::<F>::zeros(terms.len() * (inputs + outputs) * HEIGHT);
        let factors = factors.as_chunks_mut().0;
        for (term, factors) in terms.iter().zip(factors.chunks_mut(inputs + outputs)) {
            let (x, delta) = factors.split_at_mut(inputs);
            term.input().into_iter().for_each(|input| self.transpose(input, None, 0, x));
            self.transpose(term.delta(), Some(plane), 0, delta);
        }
        vectorized(
            #[inline(always)]
            || {
                let (mut input, mut output) = (first / outputs, first % outputs);
                for column in columns {
                    let mut sum = [F::of(0.0); HEIGHT];
                    for term in 0..terms.len() {
                        let start = term * (inputs + outputs);
                        let [x, delta] = [&factors[start + input], &factors[start + inputs + output]];
                        for row in 0..HEIGHT {
                            sum[row] = x[row].mul_add(delta[row], sum[row]);
                        }
                    }
                    *column = sum;
                    (input, output) =
                        if output + 1 == outputs { (input + 1, 0) } else { (input, output + 1) };
                }
            },
        );
    }

    /// Subtracts one `plane` of u m. Products of centred columns lose fewer digits than a centred product does.
    fn subtract_mean<F: Float>(&self, mean: &[Complex], plane: usize, columns: &mut [Column<F>]) {
        let [mut by_re, mut by_im] = [[F::of(0.0); HEIGHT]; 2];
        for (row, (sample, part)) in self.samples(plane).enumerate() {
            // Im z = Re(−iz), so one loop serves either part.
            let scale = if part == 0 { self.u[sample] } else { -Complex::I * self.u[sample] };
            (by_re[row], by_im[row]) = (F::of(-scale.re), F::of(scale.im));
        }
        vectorized(
            #[inline(always)]
            || {
                for (column, mean) in columns.iter_mut().zip(mean) {
                    let [re, im] = [F::of(mean.re), F::of(mean.im)];
                    let mut centred = *column;
                    for row in 0..HEIGHT {
                        centred[row] = by_re[row].mul_add(re, by_im[row].mul_add(im, centred[row]));
                    }
                    *column = centred;
                }
            },
        );
    }
}
