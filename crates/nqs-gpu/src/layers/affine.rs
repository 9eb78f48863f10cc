//! The real dense layer and convolution, as one tiled matrix product.

use burn::tensor::Tensor;
use burn_cubecl::cubecl;
use cubecl::prelude::*;
use nqs_core::Stencil;

use super::silu::silu_of;
use super::{neighbour_table, optional, untracked, vector_size};
use crate::gpu::{Buffer, LOOP_BUDGET, cubes};
use crate::graph::output;

/// The number of units in a cube.
const UNITS: usize = 128;

/// Shared memory holds this many vectors of each row of inputs at a time.
const DEPTH: usize = 4;

/// A unit computes one vector of outputs for this many rows. On an H100, more sums for each unit are slower.
const MAX_OWN_ROWS: usize = 8;

/// At most this many units of a cube share a row.
const MAX_TILE_WIDTH: usize = 16;

/// What the kernel does with x W + b before it stores the result. That saves a pass over the device's memory.
#[derive(Clone, Copy)]
pub enum Epilogue<'a> {
    /// Nothing.
    None,
    /// It applies the SiLU activation.
    Silu,
    /// It adds this tensor, as a residual connection does.
    Add(&'a Tensor<2>),
}

/// The sizes of a layer and the division of its work, which are fixed when the kernel is compiled.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Form {
    inputs: usize,
    outputs: usize,
    cells: usize,
    neighbours: usize,
    has_bias: bool,
    has_silu: bool,
    has_addend: bool,
}

impl Form {
    fn input_lanes(self) -> usize {
        vector_size(self.inputs)
    }

    /// The number of vectors of inputs in one row of the product, with all its neighbours.
    fn input_vectors(self) -> usize {
        self.neighbours * self.inputs / self.input_lanes()
    }

    fn output_vectors(self) -> usize {
        self.outputs / vector_size(self.outputs)
    }

    /// The number of vectors of outputs that a cube computes for each of its rows, one in each unit.
    fn tile_width(self) -> usize {
        self.output_vectors().next_power_of_two().min(MAX_TILE_WIDTH)
    }

    /// The number of rows that a unit computes. A narrow layer gets fewer, so that a tile fits into shared memory.
    fn own_rows(self) -> usize {
        self.tile_width().min(MAX_OWN_ROWS)
    }

    fn tile_rows(self) -> usize {
        UNITS / self.tile_width() * self.own_rows()
    }

    /// The number of vectors of inputs that a unit copies to shared memory at a time.
    fn input_loads(self) -> usize {
        self.tile_rows() * DEPTH / UNITS
    }

    /// The same for the weights.
    fn weight_loads(self) -> usize {
        (DEPTH * self.input_lanes() * self.tile_width()).div_ceil(UNITS)
    }
}

/// x W + b. With a `stencil`, each row of x is first replaced by the rows of its neighbouring cells, side by side.
///
/// Autodiff may track `x` if there is no `epilogue`.
pub fn affine(
    x: &Tensor<2>,
    (weight, bias): (&Tensor<2>, Option<&Tensor<1>>),
    stencil: &Stencil,
    epilogue: Epilogue,
) -> Option<Tensor<2>> {
    let [rows, inputs] = x.dims();
    let [terms, outputs] = weight.dims();
    let addend = if let Epilogue::Add(addend) = epilogue { Some(addend) } else { None };
    // burn reports shapes that do not match.
    if terms != stencil.size() * inputs
        || stencil.size() * inputs.max(outputs) > LOOP_BUDGET
        || bias.is_some_and(|bias| bias.dims() != [outputs])
        || addend.is_some_and(|addend| addend.dims() != [rows, outputs])
        || x.is_tracked() && !matches!(epilogue, Epilogue::None)
    {
        return None;
    }
    let layer = Layer {
        weight: untracked(weight)?,
        bias: optional(bias)?,
        stencil: stencil.clone(),
        inputs,
        outputs,
    };
    let addend = optional(addend)?;
    let values = layer.apply(&Buffer::on_gpu(x.clone())?, matches!(epilogue, Epilogue::Silu), addend);
    output((values, [rows, outputs]), [x], move |gradient| [layer.transposed().apply(&gradient, false, None)])
}

struct Layer {
    weight: Buffer,
    bias: Option<Buffer>,
    stencil: Stencil,
    inputs: usize,
    outputs: usize,
}

impl Layer {
    /// The layer that maps the gradient by the outputs to the gradient by the inputs.
    fn transposed(&self) -> Self {
        let weight = self.weight.clone().into_tensor([self.stencil.size(), self.inputs, self.outputs]);
        Self {
            weight: Buffer::of(weight.swap_dims(1, 2)),
            bias: None,
            stencil: self.stencil.reversed(),
            inputs: self.outputs,
            outputs: self.inputs,
        }
    }

    fn apply(&self, x: &Buffer, has_silu: bool, addend: Option<Buffer>) -> Buffer {
        let gpu = x.gpu();
        let rows = x.len() / self.inputs;
        let form = Form {
            inputs: self.inputs,
            outputs: self.outputs,
            cells: self.stencil.positions(),
            neighbours: self.stencil.size(),
            has_bias: self.bias.is_some(),
            has_silu,
            has_addend: addend.is_some(),
        };
        let values = gpu.empty(rows * self.outputs, gpu.float);
        affine_kernel::launch(
            &gpu.client,
            cubes(rows.div_ceil(form.tile_rows()) * form.output_vectors().div_ceil(form.tile_width())),
            CubeDim::new_1d(UNITS as u32),
            form.input_lanes(),
            vector_size(self.outputs),
            x.arg(),
            self.weight.arg(),
            self.bias.as_ref().unwrap_or(&self.weight).arg(),
            addend.as_ref().unwrap_or(&self.weight).arg(),
            neighbour_table(&gpu, &self.stencil).arg(),
            values.arg(),
            rows,
            form,
            gpu.element(),
        );
        values
    }
}

/// Reads this unit's share of the inputs of a tile, from the vector `first` of each row on.
#[cube]
fn fetch_inputs<F: Float, I: Size>(
    x: &[Vector<F, I>],
    around: &[u32],
    fetched: &mut Array<Vector<F, I>>,
    top: usize,
    rows: usize,
    first: usize,
    #[comptime] form: Form,
) {
    let per_cell = comptime![form.inputs / form.input_lanes()];
    let vector = first + UNIT_POS as usize % DEPTH;
    #[unroll]
    for load in 0..comptime![form.input_loads()] {
        let row = (top + UNIT_POS as usize / DEPTH + comptime![load * UNITS / DEPTH]).min(rows - 1);
        let mut source = row;
        let mut is_present = vector < comptime![form.input_vectors()];
        if comptime![form.neighbours > 1] {
            let neighbour = (vector / per_cell).min(comptime![form.neighbours - 1]);
            let cell = around[row % form.cells * form.neighbours + neighbour] as usize;
            source = row - row % form.cells + cell;
            is_present = is_present && cell < form.cells;
        }
        let mut entries = Vector::<F, I>::zeroed();
        if is_present {
            entries = x[source * per_cell + vector % per_cell];
        }
        fetched[load] = entries;
    }
}

/// Reads this unit's share of the weights of those inputs, from the vector `side` of the outputs on.
#[cube]
fn fetch_weights<F: Float, O: Size>(
    weight: &[Vector<F, O>],
    fetched: &mut Array<Vector<F, O>>,
    side: usize,
    first: usize,
    #[comptime] form: Form,
) {
    let output_vectors = comptime![form.output_vectors()];
    #[unroll]
    for load in 0..comptime![form.weight_loads()] {
        let index = UNIT_POS as usize + load * UNITS;
        let term = first * comptime![form.input_lanes()] + index / comptime![form.tile_width()];
        let column = side + index % comptime![form.tile_width()];
        let mut entries = Vector::<F, O>::zeroed();
        if term < comptime![form.neighbours * form.inputs] && column < output_vectors {
            entries = weight[term * output_vectors + column];
        }
        fetched[load] = entries;
    }
}

/// A cube computes one tile of the outputs. It reads the next terms from the device's memory while it multiplies the
/// present ones from shared memory.
#[cube(launch)]
fn affine_kernel<F: Float, I: Size, O: Size>(
    x: &[Vector<F, I>],
    weight: &[Vector<F, O>],
    bias: &[Vector<F, O>],
    addend: &[Vector<F, O>],
    around: &[u32],
    values: &mut [Vector<F, O>],
    rows: usize,
    #[comptime] form: Form,
    #[define(F)] _float: ElemType,
) {
    let output_vectors = comptime![form.output_vectors()];
    let tile_width = comptime![form.tile_width()];
    let down = comptime![UNITS / tile_width];
    let own_rows = comptime![form.own_rows()];
    let lanes = comptime![form.input_lanes()];
    // The rows in shared memory are one vector further apart than needed, which spreads them over its banks.
    let pitch = comptime![DEPTH + 1];
    let input_loads = comptime![form.input_loads()];
    let weight_loads = comptime![form.weight_loads()];
    let top = CUBE_POS / comptime![output_vectors.div_ceil(tile_width)] * comptime![form.tile_rows()];
    let side = CUBE_POS % comptime![output_vectors.div_ceil(tile_width)] * tile_width;
    if top >= rows {
        terminate!();
    }
    let unit = UNIT_POS as usize;
    let mut input_tile = Shared::<[Vector<F, I>]>::new_slice(comptime![form.tile_rows() * pitch]);
    let mut weight_tile = Shared::<[Vector<F, O>]>::new_slice(comptime![weight_loads * UNITS]);
    let mut next_inputs = Array::<Vector<F, I>>::new(input_loads);
    let mut next_weights = Array::<Vector<F, O>>::new(weight_loads);
    let mut weights = Array::<Vector<F, O>>::new(lanes);
    let mut sums = Array::<Vector<F, O>>::new(own_rows);
    fetch_inputs::<F, I>(x, around, &mut next_inputs, top, rows, 0usize, form);
    fetch_weights::<F, O>(weight, &mut next_weights, side, 0usize, form);
    for first in range_stepped(0usize, comptime![form.input_vectors()], DEPTH) {
        #[unroll]
        for load in 0..input_loads {
            let row = unit / DEPTH + comptime![load * UNITS / DEPTH];
            input_tile[row * pitch + unit % DEPTH] = next_inputs[load];
        }
        #[unroll]
        for load in 0..weight_loads {
            weight_tile[unit + load * UNITS] = next_weights[load];
        }
        sync_cube();
        fetch_inputs::<F, I>(x, around, &mut next_inputs, top, rows, first + DEPTH, form);
        fetch_weights::<F, O>(weight, &mut next_weights, side, first + DEPTH, form);
        #[unroll]
        for vector in 0..DEPTH {
            #[unroll]
            for lane in 0..lanes {
                weights[lane] =
                    weight_tile[unit % tile_width + comptime![(vector * lanes + lane) * tile_width]];
            }
            #[unroll]
            for index in 0..own_rows {
                let inputs = input_tile[unit / tile_width * pitch + comptime![index * down * pitch + vector]];
                #[unroll]
                for lane in 0..lanes {
                    sums[index] += Vector::<F, O>::new(inputs.extract(lane)) * weights[lane];
                }
            }
        }
        sync_cube();
    }

    let first_row = top + unit / tile_width;
    let column = side + unit % tile_width;
    if column >= output_vectors {
        terminate!();
    }
    // All sums are finished before any is stored, so that their loads do not wait for one another.
    #[unroll]
    for index in 0..own_rows {
        if form.has_bias {
            sums[index] += bias[column];
        }
        if form.has_silu {
            sums[index] = silu_of::<F, O>(sums[index]);
        }
        if form.has_addend {
            sums[index] += addend[(first_row + index * down).min(rows - 1) * output_vectors + column];
        }
    }
    #[unroll]
    for index in 0..own_rows {
        if first_row + index * down < rows {
            values[(first_row + index * down) * output_vectors + column] = sums[index];
        }
    }
}
