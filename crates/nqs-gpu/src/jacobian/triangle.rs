//! The lower triangle of a Hermitian matrix G on a device, and the tiled kernel that adds products ABᴴ to it.

use std::ops::Range;

use burn::tensor::DType;
use burn_cubecl::cubecl;
use cubecl::prelude::*;
use nqs_core::{Complex, Error, Result};

use super::view::View;
use crate::forward::pieces;
use crate::gpu::{Buffer, Gpu, cubes, element};

/// A strip is a whole number of the panels that the Cholesky factorisation takes at a time.
pub(super) const PANEL: usize = 128;
pub(super) const MAX_STRIP: usize = 1024;

/// A cube computes a tile of `TILE`² real sums, `DEPTH` terms at a time. Each of its units has `MICRO`² of them.
const TILE: usize = 64;
const DEPTH: usize = 16;
const MICRO: usize = 4;
const SIDE: usize = TILE / MICRO;

/// The rows of a tile in shared memory are one entry longer, so that a column is spread over the memory's banks.
const PITCH: usize = TILE + 1;

/// The longest sum in one launch.
const MAX_TERMS: usize = 1 << 18;

/// Some consecutive columns of G, from their first diagonal entry down. No buffer need hold the whole matrix.
pub(super) struct Strip {
    pub(super) columns: Range<usize>,
    pub(super) entries: Buffer,
}

pub(super) struct Triangle {
    pub(super) size: usize,
    pub(super) is_complex: bool,
    pub(super) strips: Vec<Strip>,
}

/// A factor A or B of a product. Its first row belongs to the row or the column `first` of G.
#[derive(Clone, Copy)]
pub(super) struct Operand<'a> {
    pub(super) view: View<'a>,
    pub(super) first: usize,
    /// The distance between two entries of a row.
    pub(super) term_stride: usize,
}

impl<'a> Operand<'a> {
    pub(super) fn new(view: View<'a>, first: usize) -> Self {
        Self { view, first, term_stride: 1 }
    }

    /// The matrix with `size` rows whose `count` columns are consecutive vectors in a `buffer`, from the vector `skip` on.
    pub(super) fn of_vectors(
        buffer: &'a Buffer,
        [size, count]: [usize; 2],
        skip: usize,
        is_complex: bool,
    ) -> Self {
        let term_stride = size * (1 + usize::from(is_complex));
        let view =
            View { offset: skip * term_stride, stride: 1, ..View::dense(buffer, [size, count], is_complex) };
        Self { view, first: 0, term_stride }
    }
}

impl Triangle {
    /// A matrix of zeros.
    pub(super) fn new(gpu: &Gpu, size: usize, is_complex: bool, float: DType) -> Result<Self> {
        let parts = 1 + usize::from(is_complex);
        let panels = gpu.largest_buffer() / (size * parts * float.size() * PANEL);
        if panels == 0 {
            return Err(Error::device_failure(&format!(
                "it has no buffer for {PANEL} columns of a matrix of size {size}"
            )));
        }
        let strip = |columns: Range<usize>| Strip {
            entries: gpu.zeros((size - columns.start) * parts * columns.len(), float),
            columns,
        };
        Ok(Self {
            size,
            is_complex,
            strips: pieces(size, MAX_STRIP.min(panels * PANEL)).map(strip).collect(),
        })
    }

    pub(super) fn view<'a>(&self, strip: &'a Strip) -> View<'a> {
        View::dense(&strip.entries, [self.size - strip.columns.start, strip.columns.len()], self.is_complex)
    }

    /// Adds `sign` · ABᴴ.
    pub(super) fn add_product(&self, gpu: &Gpu, sign: f32, factors: [Operand; 2]) {
        self.strips.iter().for_each(|strip| self.add_to_strip(gpu, strip, sign, factors));
    }

    pub(super) fn add_to_strip(&self, gpu: &Gpu, strip: &Strip, sign: f32, [left, right]: [Operand; 2]) {
        let columns =
            right.first.max(strip.columns.start)..(right.first + right.view.rows).min(strip.columns.end);
        let rows = left.first.max(columns.start)..left.first + left.view.rows;
        if rows.is_empty() || columns.is_empty() {
            return;
        }
        let parts = left.view.parts();
        let [row_tiles, column_tiles] = [&rows, &columns].map(|range| (range.len() * parts).div_ceil(TILE));
        let form = Form {
            parts,
            has_inputs: left.view.inputs.is_some(),
            is_transposed: left.term_stride != 1,
            rows_per_input: left.view.rows_per_input * parts,
        };
        for terms in pieces(left.view.width, MAX_TERMS) {
            add_tiles::launch(
                &gpu.client,
                cubes(row_tiles * column_tiles),
                CubeDim::new_1d((SIDE * SIDE) as u32),
                left.view.entries.arg(),
                right.view.entries.arg(),
                left.view.inputs_arg(),
                right.view.inputs_arg(),
                strip.entries.arg(),
                left.view.offset + terms.start * left.term_stride,
                right.view.offset + terms.start * left.term_stride,
                (rows.start - left.first) * parts,
                (columns.start - right.first) * parts,
                rows.len(),
                columns.len(),
                left.view.stride,
                left.term_stride,
                terms.len(),
                left.view.input_width(),
                rows.start - strip.columns.start,
                columns.start - strip.columns.start,
                strip.columns.len(),
                sign,
                form,
                [element(left.view.entries.dtype()), element(strip.entries.dtype())],
            );
        }
    }

    /// The matrix in row-major order. Only its lower triangle is valid.
    pub(super) fn download(&self, gpu: &Gpu) -> Result<Vec<Complex>> {
        let contents = gpu.download(self.strips.iter().map(|strip| &strip.entries))?;
        let mut matrix = vec![Complex::ZERO; self.size * self.size];
        for (strip, numbers) in self.strips.iter().zip(contents) {
            let width = strip.columns.len();
            let rows = matrix.chunks_mut(self.size).skip(strip.columns.start);
            for (row, numbers) in rows.zip(numbers.reals().chunks(width * self.view(strip).parts())) {
                for (index, entry) in row[strip.columns.clone()].iter_mut().enumerate() {
                    *entry = Complex::new(numbers[index], numbers.get(width + index).copied().unwrap_or(0.0));
                }
            }
        }
        Ok(matrix)
    }
}

/// What is fixed when a product is compiled.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Form {
    parts: usize,
    has_inputs: bool,
    /// Whether the entries of a column are next to each other in memory, rather than those of a row.
    is_transposed: bool,
    /// The number of real rows that share one row of inputs.
    rows_per_input: usize,
}

/// The place within a tile of the row or column number `index` of a unit. Both parts of a complex row go to one unit.
#[cube]
fn place_in_tile(unit: usize, index: usize) -> usize {
    2 * unit + index % 2 + index / 2 * 2 * SIDE
}

/// Loads the terms from `first_term` on of the real rows from `first_row` on. Entries beyond the ends are zero.
#[cube]
fn load_tile<F: Float, W: Float>(
    matrix: &[F],
    tile: &mut Shared<[W]>,
    offset: usize,
    first_row: usize,
    end_row: usize,
    first_term: usize,
    terms: usize,
    stride: usize,
    term_stride: usize,
    #[comptime] repeats: usize,
    #[comptime] is_transposed: bool,
) {
    #[unroll]
    for pass in 0..TILE * DEPTH / (SIDE * SIDE) {
        let index = pass * SIDE * SIDE + UNIT_POS as usize;
        let row = select(is_transposed, index % TILE, index / DEPTH);
        let term = select(is_transposed, index / TILE, index % DEPTH);
        let mut entry = W::new(0f32);
        if first_row + row < end_row && first_term + term < terms {
            entry = W::cast_from(
                matrix[offset + (first_row + row) / repeats * stride + (first_term + term) * term_stride],
            );
        }
        tile[term * PITCH + row] = entry;
    }
}

/// This unit's inner products of the real rows of `left` and of `right`. Each row in memory stands for `repeats` rows.
#[cube]
fn inner_products<F: Float, W: Float>(
    left: &[F],
    right: &[F],
    left_tile: &mut Shared<[W]>,
    right_tile: &mut Shared<[W]>,
    left_offset: usize,
    right_offset: usize,
    left_row: usize,
    left_end: usize,
    right_row: usize,
    right_end: usize,
    terms: usize,
    stride: usize,
    term_stride: usize,
    #[comptime] repeats: usize,
    #[comptime] is_transposed: bool,
) -> Array<W> {
    let mut sums = Array::<W>::new(MICRO * MICRO);
    let mut of_right = Array::<W>::new(MICRO);
    for first in range_stepped(0usize, terms, DEPTH) {
        load_tile::<F, W>(
            left,
            left_tile,
            left_offset,
            left_row,
            left_end,
            first,
            terms,
            stride,
            term_stride,
            repeats,
            is_transposed,
        );
        load_tile::<F, W>(
            right,
            right_tile,
            right_offset,
            right_row,
            right_end,
            first,
            terms,
            stride,
            term_stride,
            repeats,
            is_transposed,
        );
        sync_cube();
        #[unroll]
        for term in 0..DEPTH {
            #[unroll]
            for j in 0..MICRO {
                of_right[j] = right_tile[term * PITCH + place_in_tile(UNIT_POS as usize % SIDE, j)];
            }
            #[unroll]
            for i in 0..MICRO {
                let of_left = left_tile[term * PITCH + place_in_tile(UNIT_POS as usize / SIDE, i)];
                #[unroll]
                for j in 0..MICRO {
                    sums[i * MICRO + j] += of_left * of_right[j];
                }
            }
        }
        sync_cube();
    }
    sums
}

/// Adds one tile of ABᴴ to a strip. With inputs X, the product of rows in Kronecker form is (XXᵀ)∘(ABᴴ).
///
/// A complex product follows from the real inner products of the parts: (a + ib)(c − id) = ac + bd + i(bc − ad).
#[cube(launch)]
fn add_tiles<F: Float, W: Float>(
    left: &[F],
    right: &[F],
    left_inputs: &[F],
    right_inputs: &[F],
    strip: &mut [W],
    left_offset: usize,
    right_offset: usize,
    left_start: usize,
    right_start: usize,
    rows: usize,
    columns: usize,
    stride: usize,
    term_stride: usize,
    terms: usize,
    input_width: usize,
    first_row: usize,
    first_column: usize,
    strip_width: usize,
    sign: f32,
    #[comptime] form: Form,
    #[define(F, W)] _floats: [ElemType; 2],
) {
    let parts = comptime![form.parts];
    let column_tiles = (columns * parts).div_ceil(TILE);
    let top = CUBE_POS / column_tiles * TILE;
    let side = CUBE_POS % column_tiles * TILE;
    if top >= rows * parts || first_row * parts + top + TILE <= first_column * parts + side {
        terminate!();
    }
    let mut left_tile = Shared::<[W]>::new_slice(DEPTH * PITCH);
    let mut right_tile = Shared::<[W]>::new_slice(DEPTH * PITCH);
    let left_end = left_start + rows * parts;
    let right_end = right_start + columns * parts;
    let mut sums = inner_products::<F, W>(
        left,
        right,
        &mut left_tile,
        &mut right_tile,
        left_offset,
        right_offset,
        left_start + top,
        left_end,
        right_start + side,
        right_end,
        terms,
        stride,
        term_stride,
        1usize,
        form.is_transposed,
    );
    if form.has_inputs {
        let of_inputs = inner_products::<F, W>(
            left_inputs,
            right_inputs,
            &mut left_tile,
            &mut right_tile,
            0usize,
            0usize,
            left_start + top,
            left_end,
            right_start + side,
            right_end,
            input_width,
            input_width,
            1usize,
            form.rows_per_input,
            false,
        );
        #[unroll]
        for index in 0..MICRO * MICRO {
            sums[index] *= of_inputs[index];
        }
    }
    let sign = W::cast_from(sign);
    #[unroll]
    for i in 0..comptime![MICRO / parts] {
        #[unroll]
        for j in 0..comptime![MICRO / parts] {
            let row = (top + place_in_tile(UNIT_POS as usize / SIDE, i * parts)) / parts;
            let column = (side + place_in_tile(UNIT_POS as usize % SIDE, j * parts)) / parts;
            let at = (first_row + row) * parts * strip_width + first_column + column;
            let own = comptime![(i * MICRO + j) * parts];
            if row < rows && column < columns {
                if comptime![parts == 2] {
                    strip[at] += sign * (sums[own] + sums[own + MICRO + 1]);
                    strip[at + strip_width] += sign * (sums[own + MICRO] - sums[own + 1]);
                } else {
                    strip[at] += sign * sums[own];
                }
            }
        }
    }
}
