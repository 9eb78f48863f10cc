//! The tiled kernel that adds a product ABᴴ to a part of a Hermitian matrix. It works on real rows, so the real and the
//! imaginary part of a complex row are two rows.

use burn_cubecl::cubecl;
use cubecl::prelude::*;

use super::view::View;
use crate::forward::pieces;
use crate::gpu::{Buffer, Gpu, cubes, cubes_for_units, element, plain_cube};

/// A cube is a square of units with this side.
const SIDE: usize = 16;
const UNITS: usize = SIDE * SIDE;

/// Shared memory is read in vectors of this size, which hold one term of several consecutive rows.
const VECTOR_BYTES: usize = 16;

/// Each unit copies this many vectors of each factor to shared memory at a time.
const LOADS: usize = 2;

/// A large GPU needs about this many cubes to be busy. A product with fewer tiles also divides its terms among cubes.
const ENOUGH_CUBES: usize = 1024;
const MIN_TERMS_PER_CUBE: usize = 256;

/// The longest sum in one launch.
const MAX_TERMS: usize = 1 << 18;

/// A product ABᴴ of some rows of two matrices with the same layout.
pub(super) struct Product<'a> {
    pub(super) factors: [View<'a>; 2],
    /// The first row that is taken from each factor.
    pub(super) starts: [usize; 2],
    /// The number of rows that are taken from each factor.
    pub(super) shape: [usize; 2],
    /// The distance between two entries of a row.
    pub(super) term_stride: usize,
}

/// Where a product is added: a row-major matrix of this `width`, from the row and the column of the `corner` on. Entries
/// above its diagonal may be left out.
pub(super) struct Target<'a> {
    pub(super) entries: &'a Buffer,
    pub(super) corner: [usize; 2],
    pub(super) width: usize,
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
    /// The number of rows in one vector.
    lanes: usize,
    /// A unit computes a square of real sums with this side.
    own_side: usize,
}

impl Form {
    /// The side of the square of real sums that a cube computes.
    fn tile(self) -> usize {
        SIDE * self.own_side
    }

    /// The number of vectors that hold one term of all rows of a tile.
    fn vectors(self) -> usize {
        self.tile() / self.lanes
    }

    /// The number of terms in shared memory.
    fn depth(self) -> usize {
        LOADS * UNITS / self.vectors()
    }

    /// The terms in shared memory are one vector further apart than needed, which spreads them over its banks.
    fn pitch(self) -> usize {
        self.vectors() + 1
    }
}

impl Product<'_> {
    /// Adds `sign` times the product to the `target`.
    pub(super) fn add_to(&self, gpu: &Gpu, sign: f32, target: &Target) {
        let [left, right] = self.factors;
        let [rows, columns] = self.shape;
        let parts = left.parts();
        let float = target.entries.dtype();
        let tiles = |tile: usize| (rows * parts).div_ceil(tile) * (columns * parts).div_ceil(tile);
        let most_slices = (left.width.min(MAX_TERMS) / MIN_TERMS_PER_CUBE).max(1);
        // Large tiles need fewer loads, but leave no registers for sums in f64 or for the product of the inputs.
        let has_large_tiles =
            float.size() == 4 && left.inputs.is_none() && tiles(8 * SIDE) * most_slices >= ENOUGH_CUBES / 2;
        let form = Form {
            parts,
            has_inputs: left.inputs.is_some(),
            is_transposed: self.term_stride != 1,
            rows_per_input: left.rows_per_input * parts,
            lanes: VECTOR_BYTES / float.size(),
            own_side: if has_large_tiles { 8 } else { 4 },
        };
        let slice_length = rows * parts * columns;
        let slices = (ENOUGH_CUBES / tiles(form.tile()))
            .min(gpu.largest_buffer() / (slice_length * float.size()))
            .clamp(1, most_slices);
        let partial_sums = (slices > 1).then(|| gpu.zeros(slices * slice_length, float));
        let [first_row, first_column] = target.corner;
        let offset = first_row * parts * target.width + first_column;
        for terms in pieces(left.width, MAX_TERMS) {
            add_tiles::launch(
                &gpu.client,
                cubes(slices * tiles(form.tile())),
                CubeDim::new_1d(UNITS as u32),
                form.lanes,
                left.entries.arg(),
                right.entries.arg(),
                left.inputs_arg(),
                right.inputs_arg(),
                partial_sums.as_ref().unwrap_or(target.entries).arg(),
                left.offset + terms.start * self.term_stride,
                right.offset + terms.start * self.term_stride,
                self.starts[0] * parts,
                self.starts[1] * parts,
                rows,
                columns,
                left.stride,
                self.term_stride,
                terms.len(),
                terms.len().div_ceil(slices).next_multiple_of(form.depth()),
                left.input_width(),
                first_row,
                first_column,
                if slices > 1 { 0 } else { offset },
                if slices > 1 { columns } else { target.width },
                sign,
                form,
                [element(left.entries.dtype()), element(float)],
            );
        }
        if let Some(partial_sums) = partial_sums {
            add_slices::launch(
                &gpu.client,
                cubes_for_units(slice_length),
                plain_cube(),
                partial_sums.arg(),
                target.entries.arg(),
                slices,
                slice_length,
                columns,
                offset,
                target.width,
                element(float),
            );
        }
    }
}

/// The real rows of one factor that belong to a tile.
#[derive(CubeType)]
struct TileRows {
    offset: usize,
    first: usize,
    /// The last row of the factor. It stands in for those beyond it, whose sums are not stored.
    last: usize,
    stride: usize,
    term_stride: usize,
}

/// The term and the vector of rows that this unit copies to shared memory in its load number `load`.
#[cube]
fn place_of_load(#[comptime] load: usize, #[comptime] form: Form) -> (usize, usize) {
    let index = load * UNITS + UNIT_POS as usize;
    let vectors = comptime![form.vectors()];
    let depth = comptime![form.depth()];
    (
        select(form.is_transposed, index / vectors, index % depth),
        select(form.is_transposed, index % vectors, index / depth),
    )
}

/// Reads this unit's share of the terms from `first_term` on. Each row in memory stands for `repeats` rows.
#[cube]
fn fetch<F: Float, N: Size>(
    matrix: &[F],
    rows: &TileRows,
    fetched: &mut Array<Vector<F, N>>,
    first_term: usize,
    end_term: usize,
    #[comptime] repeats: usize,
    #[comptime] form: Form,
) {
    #[unroll]
    for load in 0..LOADS {
        let (term, vector) = place_of_load(load, form);
        let mut entries = Vector::<F, N>::zeroed();
        if first_term + term < end_term {
            #[unroll]
            for lane in 0..form.lanes {
                let row = (rows.first + vector * form.lanes + lane).min(rows.last) / repeats;
                entries.insert(
                    lane,
                    matrix[rows.offset + row * rows.stride + (first_term + term) * rows.term_stride],
                );
            }
        }
        fetched[load] = entries;
    }
}

/// This unit's inner products of the rows of `left` and of `right`, over a range of terms.
///
/// The next terms are read from the device's memory while the present ones are multiplied.
#[cube]
fn inner_products<F: Float, W: Float, N: Size>(
    left: &[F],
    right: &[F],
    left_rows: &TileRows,
    right_rows: &TileRows,
    left_tile: &mut Shared<[Vector<W, N>]>,
    right_tile: &mut Shared<[Vector<W, N>]>,
    first_term: usize,
    end_term: usize,
    #[comptime] repeats: usize,
    #[comptime] form: Form,
) -> Array<Vector<W, N>> {
    let own_vectors = comptime![form.own_side / form.lanes];
    let depth = comptime![form.depth()];
    let pitch = comptime![form.pitch()];
    let mut sums = Array::<Vector<W, N>>::new(comptime![form.own_side * own_vectors]);
    let mut of_right = Array::<Vector<W, N>>::new(own_vectors);
    let mut next_left = Array::<Vector<F, N>>::new(LOADS);
    let mut next_right = Array::<Vector<F, N>>::new(LOADS);
    fetch::<F, N>(left, left_rows, &mut next_left, first_term, end_term, repeats, form);
    fetch::<F, N>(right, right_rows, &mut next_right, first_term, end_term, repeats, form);
    for first in range_stepped(first_term, end_term, depth) {
        #[unroll]
        for load in 0..LOADS {
            let (term, vector) = place_of_load(load, form);
            left_tile[term * pitch + vector] = Vector::<W, N>::cast_from(next_left[load]);
            right_tile[term * pitch + vector] = Vector::<W, N>::cast_from(next_right[load]);
        }
        sync_cube();
        fetch::<F, N>(left, left_rows, &mut next_left, first + depth, end_term, repeats, form);
        fetch::<F, N>(right, right_rows, &mut next_right, first + depth, end_term, repeats, form);
        #[unroll]
        for term in 0..depth {
            #[unroll]
            for j in 0..own_vectors {
                of_right[j] = right_tile[UNIT_POS as usize % SIDE + comptime![term * pitch + j * SIDE]];
            }
            #[unroll]
            for i in 0..own_vectors {
                let of_left = left_tile[UNIT_POS as usize / SIDE + comptime![term * pitch + i * SIDE]];
                #[unroll]
                for lane in 0..form.lanes {
                    let factor = Vector::<W, N>::new(of_left.extract(lane));
                    #[unroll]
                    for j in 0..own_vectors {
                        sums[comptime![(i * form.lanes + lane) * own_vectors + j]] += factor * of_right[j];
                    }
                }
            }
        }
        sync_cube();
    }
    sums
}

/// The place within a tile of the real row or column number `index` of a `unit`.
#[cube]
fn place_in_tile(unit: usize, #[comptime] index: usize, #[comptime] form: Form) -> usize {
    unit * form.lanes + comptime![index / form.lanes * form.lanes * SIDE + index % form.lanes]
}

#[cube]
fn sum_at<W: Float, N: Size>(
    sums: &Array<Vector<W, N>>,
    #[comptime] i: usize,
    #[comptime] j: usize,
    #[comptime] form: Form,
) -> W {
    sums[comptime![(i * form.own_side + j) / form.lanes]].extract(comptime![j % form.lanes])
}

/// Adds one slice of the terms of one tile of ABᴴ to the `target`, in which the slices follow one another. With inputs
/// X, the product of rows in Kronecker form is (XXᵀ)∘(ABᴴ).
///
/// A complex product follows from the real inner products of the parts: (a + ib)(c − id) = ac + bd + i(bc − ad).
#[cube(launch)]
fn add_tiles<F: Float, W: Float, N: Size>(
    left: &[F],
    right: &[F],
    left_inputs: &[F],
    right_inputs: &[F],
    target: &mut [W],
    left_offset: usize,
    right_offset: usize,
    left_start: usize,
    right_start: usize,
    rows: usize,
    columns: usize,
    stride: usize,
    term_stride: usize,
    terms: usize,
    terms_per_slice: usize,
    input_width: usize,
    first_row: usize,
    first_column: usize,
    target_offset: usize,
    target_width: usize,
    sign: f32,
    #[comptime] form: Form,
    #[define(F, W)] _floats: [ElemType; 2],
) {
    let parts = comptime![form.parts];
    let tile = comptime![form.tile()];
    let row_tiles = (rows * parts).div_ceil(tile);
    let column_tiles = (columns * parts).div_ceil(tile);
    let slice = CUBE_POS / (row_tiles * column_tiles);
    let top = CUBE_POS / column_tiles % row_tiles * tile;
    let side = CUBE_POS % column_tiles * tile;
    let first_term = slice * terms_per_slice;
    if first_term >= terms || first_row * parts + top + tile <= first_column * parts + side {
        terminate!();
    }
    let mut left_tile = Shared::<[Vector<W, N>]>::new_slice(comptime![form.depth() * form.pitch()]);
    let mut right_tile = Shared::<[Vector<W, N>]>::new_slice(comptime![form.depth() * form.pitch()]);
    let left_rows = TileRows {
        offset: left_offset,
        first: left_start + top,
        last: left_start + rows * parts - 1,
        stride,
        term_stride,
    };
    let right_rows = TileRows {
        offset: right_offset,
        first: right_start + side,
        last: right_start + columns * parts - 1,
        stride,
        term_stride,
    };
    let mut sums = inner_products::<F, W, N>(
        left,
        right,
        &left_rows,
        &right_rows,
        &mut left_tile,
        &mut right_tile,
        first_term,
        terms.min(first_term + terms_per_slice),
        1usize,
        form,
    );
    if form.has_inputs {
        let of_inputs = inner_products::<F, W, N>(
            left_inputs,
            right_inputs,
            &rows_of_inputs(&left_rows, input_width),
            &rows_of_inputs(&right_rows, input_width),
            &mut left_tile,
            &mut right_tile,
            0usize,
            input_width,
            form.rows_per_input,
            form,
        );
        #[unroll]
        for index in 0..comptime![form.own_side * form.own_side / form.lanes] {
            sums[index] *= of_inputs[index];
        }
    }
    let sign = W::cast_from(sign);
    #[unroll]
    for own_row in 0..comptime![form.own_side / parts] {
        let i = comptime![own_row * parts];
        let row = (top + place_in_tile(UNIT_POS as usize / SIDE, i, form)) / parts;
        #[unroll]
        for own_column in 0..comptime![form.own_side / parts] {
            let j = comptime![own_column * parts];
            let column = (side + place_in_tile(UNIT_POS as usize % SIDE, j, form)) / parts;
            let at = target_offset + (slice * rows + row) * parts * target_width + column;
            if row < rows && column < columns {
                if comptime![parts == 2] {
                    let next_i = comptime![i + 1];
                    let next_j = comptime![j + 1];
                    let re = sum_at::<W, N>(&sums, i, j, form) + sum_at::<W, N>(&sums, next_i, next_j, form);
                    let im = sum_at::<W, N>(&sums, next_i, j, form) - sum_at::<W, N>(&sums, i, next_j, form);
                    let old_im = target[at + target_width];
                    target[at] += sign * re;
                    target[at + target_width] = old_im + sign * im;
                } else {
                    target[at] += sign * sum_at::<W, N>(&sums, i, j, form);
                }
            }
        }
    }
}

#[cube]
fn rows_of_inputs(rows: &TileRows, input_width: usize) -> TileRows {
    TileRows { offset: 0usize, first: rows.first, last: rows.last, stride: input_width, term_stride: 1usize }
}

/// Adds the sum of all slices, in their order, to the `target`.
#[cube(launch)]
fn add_slices<W: Float>(
    partial_sums: &[W],
    target: &mut [W],
    slices: usize,
    slice_length: usize,
    columns: usize,
    target_offset: usize,
    target_width: usize,
    #[define(W)] _float: ElemType,
) {
    if ABSOLUTE_POS < slice_length {
        let mut sum = W::new(0f32);
        for slice in 0..slices {
            sum += partial_sums[slice * slice_length + ABSOLUTE_POS];
        }
        target[target_offset + ABSOLUTE_POS / columns * target_width + ABSOLUTE_POS % columns] += sum;
    }
}
