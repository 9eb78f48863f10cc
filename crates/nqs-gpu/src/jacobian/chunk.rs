//! Some consecutive rows of the matrix D, as blocks of columns.

use burn::tensor::Tensor;
use burn_cubecl::cubecl;
use cubecl::prelude::*;

use super::view::View;
use crate::forward::{AMPLITUDE, AmplitudeParts};
use crate::gpu::{Buffer, Gpu, cubes_for_units, plain_cube};

/// ψ and ∂ψ/exp(log) on some configurations, as a model computes them.
pub struct Derivatives {
    /// ψ.
    pub amplitudes: AmplitudeParts,
    /// The columns of each tensor of parameters, in order.
    pub columns: Vec<Columns>,
}

/// The columns of one tensor of parameters. A row is the Kronecker product of its `inputs` and its slopes.
pub struct Columns {
    /// The real inputs of a dense layer, as `[rows, inputs]`. Without them, a row is its slopes alone.
    pub inputs: Option<Tensor<2>>,
    /// The real part of the slopes, and their imaginary part unless ψ is real. Each is a list of tensors
    /// `[rows, width]`, whose columns alternate.
    pub slopes: Vec<Vec<Tensor<2>>>,
    /// Whether the slopes are the complex conjugates of those numbers.
    pub is_conjugated: bool,
}

/// Consecutive columns of a chunk. Entry (r, i · `width` + o) is `inputs`\[r, i\] · `slopes`\[r, part, o\].
#[derive(Clone, Debug)]
pub(super) struct Block {
    pub(super) first_column: usize,
    pub(super) inputs: Option<Buffer>,
    pub(super) input_width: usize,
    pub(super) slopes: Buffer,
    pub(super) width: usize,
}

/// Rows of D on the device.
#[derive(Clone, Debug)]
pub(super) struct Chunk {
    pub(super) rows: usize,
    /// 2 if the entries are complex, and otherwise 1.
    pub(super) parts: usize,
    pub(super) blocks: Vec<Block>,
    pub(super) amplitudes: Buffer,
    /// ψ with the scale of each row, as complex numbers.
    pub(super) scaled_state: Buffer,
}

impl Columns {
    fn width(&self) -> usize {
        self.slopes[0].len() * self.slopes[0][0].dims()[1]
    }
}

impl Chunk {
    /// Multiplies each row by exp(Re log − unit), and joins neighbouring tensors without inputs into one block.
    pub(super) fn new(gpu: &Gpu, derivatives: Derivatives, units: &[f64]) -> Self {
        let rows = units.len();
        let amplitudes = derivatives.amplitudes.packed();
        let scales = gpu.upload_reals(units, gpu.float);
        let scaled_state = gpu.empty(2 * rows, gpu.float);
        find_scales::launch(
            &gpu.client,
            cubes_for_units(rows),
            plain_cube(),
            amplitudes.arg(),
            scales.arg(),
            scaled_state.arg(),
            rows,
            gpu.element(),
        );
        let parts = derivatives.columns[0].slopes.len();
        let mut chunk = Self { rows, parts, blocks: Vec::new(), amplitudes, scaled_state };
        for group in derivatives.columns.chunk_by(|a, b| a.inputs.is_none() && b.inputs.is_none()) {
            let width = group.iter().map(Columns::width).sum();
            let block = Block {
                first_column: chunk.columns(),
                inputs: group[0].inputs.clone().map(Buffer::of),
                input_width: group[0].inputs.as_ref().map_or(1, |inputs| inputs.dims()[1]),
                slopes: gpu.empty(rows * parts * width, gpu.float),
                width,
            };
            let mut offset = 0;
            for columns in group {
                block.fill(gpu, columns, offset, &scales);
                offset += columns.width();
            }
            chunk.blocks.push(block);
        }
        chunk
    }

    pub(super) fn columns(&self) -> usize {
        self.blocks.last().map_or(0, |block| block.first_column + block.input_width * block.width)
    }

    /// A `block` as a matrix. Over the reals, the parts of a complex row are two rows.
    pub(super) fn view<'a>(&self, block: &'a Block, over_reals: bool) -> View<'a> {
        let is_complex = self.parts == 2 && !over_reals;
        let rows_per_input = if is_complex { 1 } else { self.parts };
        View {
            inputs: block.inputs.as_ref().map(|inputs| (inputs, block.input_width)),
            rows_per_input,
            ..View::dense(&block.slopes, [self.rows * rows_per_input, block.width], is_complex)
        }
    }
}

impl Block {
    /// Writes the scaled slopes of some `columns`, beginning `offset` columns into the block.
    fn fill(&self, gpu: &Gpu, columns: &Columns, offset: usize, scales: &Buffer) {
        let parts = columns.slopes.len();
        for (part, tensors) in columns.slopes.iter().enumerate() {
            for (index, tensor) in tensors.iter().enumerate() {
                let source = Buffer::of(tensor.clone());
                place::launch(
                    &gpu.client,
                    cubes_for_units(source.len()),
                    plain_cube(),
                    source.arg(),
                    scales.arg(),
                    self.slopes.arg(),
                    source.len(),
                    tensor.dims()[1],
                    part * self.width + offset + index,
                    parts * self.width,
                    tensors.len(),
                    if part == 1 && columns.is_conjugated { -1.0 } else { 1.0 },
                    gpu.element(),
                );
            }
        }
    }
}

/// Replaces the unit of each row by its scale.
#[cube(launch)]
fn find_scales<F: Float>(
    amplitudes: &[F],
    scales: &mut [F],
    scaled_state: &mut [F],
    rows: usize,
    #[define(F)] _float: ElemType,
) {
    if ABSOLUTE_POS < rows {
        let at = ABSOLUTE_POS * AMPLITUDE;
        let scale = (amplitudes[at + 2] - scales[ABSOLUTE_POS]).exp();
        scales[ABSOLUTE_POS] = scale;
        scaled_state[2 * ABSOLUTE_POS] = scale * amplitudes[at];
        scaled_state[2 * ABSOLUTE_POS + 1] = scale * amplitudes[at + 1];
    }
}

#[cube(launch)]
fn place<F: Float>(
    source: &[F],
    scales: &[F],
    slopes: &mut [F],
    count: usize,
    width: usize,
    offset: usize,
    row_stride: usize,
    column_stride: usize,
    sign: f32,
    #[define(F)] _float: ElemType,
) {
    if ABSOLUTE_POS < count {
        let row = ABSOLUTE_POS / width;
        let at = offset + row * row_stride + ABSOLUTE_POS % width * column_stride;
        slopes[at] = F::cast_from(sign) * scales[row] * source[ABSOLUTE_POS];
    }
}
