//! A real or complex matrix in the buffers of a device, and its products with vectors.

use burn_cubecl::cubecl;
use cubecl::prelude::*;

use crate::gpu::{Buffer, Gpu, cubes, element};

/// The size of a cube, whose units share the sum for one row.
const CUBE: usize = 64;

/// In a product with the adjoint, a cube takes this many columns, and divides the rows among so many groups of units.
const COLUMNS: usize = 16;
const ROW_GROUPS: usize = 16;

/// A row-major matrix in which the real parts of a row are followed by its imaginary parts.
#[derive(Clone, Copy)]
pub(super) struct View<'a> {
    pub(super) entries: &'a Buffer,
    /// The place of the first entry.
    pub(super) offset: usize,
    pub(super) rows: usize,
    pub(super) width: usize,
    /// The distance between two real rows, and between the two parts of a complex row.
    pub(super) stride: usize,
    pub(super) is_complex: bool,
    /// A real matrix and its width. Each row stands for its Kronecker product with one row of that matrix.
    pub(super) inputs: Option<(&'a Buffer, usize)>,
    pub(super) rows_per_input: usize,
}

/// Vectors in a buffer: the first begins at the entry `offset`, and each next one `stride` entries later.
#[derive(Clone, Copy)]
pub(super) struct Vectors<'a> {
    pub(super) buffer: &'a Buffer,
    pub(super) offset: usize,
    pub(super) stride: usize,
}

impl Buffer {
    /// The single vector that begins at this entry. A complex entry is two consecutive numbers.
    pub(super) fn at(&self, offset: usize) -> Vectors<'_> {
        Vectors { buffer: self, offset, stride: 0 }
    }
}

/// What is fixed when a product is compiled.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Form {
    has_inputs: bool,
    matrix_parts: usize,
    vector_parts: usize,
}

impl<'a> View<'a> {
    pub(super) fn dense(entries: &'a Buffer, [rows, width]: [usize; 2], is_complex: bool) -> Self {
        Self { entries, offset: 0, rows, width, stride: width, is_complex, inputs: None, rows_per_input: 1 }
    }

    pub(super) fn parts(&self) -> usize {
        1 + usize::from(self.is_complex)
    }

    /// A dense matrix without its first rows.
    pub(super) fn skip_rows(self, count: usize) -> Self {
        Self { offset: self.offset + count * self.parts() * self.stride, rows: self.rows - count, ..self }
    }

    pub(super) fn input_width(&self) -> usize {
        self.inputs.map_or(1, |(_, width)| width)
    }

    /// A kernel needs a buffer even if there are no inputs.
    pub(super) fn inputs_arg(&self) -> BufferArg {
        self.inputs.map_or(self.entries, |(inputs, _)| inputs).arg()
    }

    fn form(&self, vector_parts: usize) -> Form {
        Form { has_inputs: self.inputs.is_some(), matrix_parts: self.parts(), vector_parts }
    }

    /// Adds `sign` times the product with each of `count` vectors to the `results`. Their entries have `parts` numbers.
    pub(super) fn add_times(
        &self,
        gpu: &Gpu,
        sign: f32,
        vectors: Vectors,
        results: Vectors,
        count: usize,
        parts: usize,
    ) {
        times::launch(
            &gpu.client,
            cubes(self.rows * count),
            CubeDim::new_1d(CUBE as u32),
            self.entries.arg(),
            self.inputs_arg(),
            vectors.buffer.arg(),
            results.buffer.arg(),
            self.offset,
            self.rows,
            self.width,
            self.stride,
            self.input_width(),
            self.rows_per_input,
            count,
            vectors.offset,
            vectors.stride,
            results.offset,
            results.stride,
            sign,
            self.form(parts),
            [element(self.entries.dtype()), element(vectors.buffer.dtype()), element(results.buffer.dtype())],
        );
    }

    /// Adds `sign` times the product of the adjoint with one vector to the `result`.
    pub(super) fn add_adjoint_times(
        &self,
        gpu: &Gpu,
        sign: f32,
        vector: Vectors,
        result: Vectors,
        parts: usize,
    ) {
        adjoint_times::launch(
            &gpu.client,
            cubes((self.input_width() * self.width).div_ceil(COLUMNS)),
            CubeDim::new_1d((COLUMNS * ROW_GROUPS) as u32),
            self.entries.arg(),
            self.inputs_arg(),
            vector.buffer.arg(),
            result.buffer.arg(),
            self.offset,
            self.rows,
            self.width,
            self.stride,
            self.input_width(),
            self.rows_per_input,
            vector.offset,
            result.offset,
            sign,
            self.form(parts),
            [element(self.entries.dtype()), element(vector.buffer.dtype()), element(result.buffer.dtype())],
        );
    }
}

/// The complex number whose real part is at `at`, and whose imaginary part is `distance` later if it has two `parts`.
#[cube]
pub(super) fn read<F: Float, W: Float>(
    numbers: &[F],
    at: usize,
    distance: usize,
    #[comptime] parts: usize,
) -> (W, W) {
    let mut im = W::new(0f32);
    if comptime![parts == 2] {
        im = W::cast_from(numbers[at + distance]);
    }
    (W::cast_from(numbers[at]), im)
}

/// The reverse of [`read`].
#[cube]
pub(super) fn write<W: Float>(
    numbers: &mut [W],
    at: usize,
    distance: usize,
    re: W,
    im: W,
    #[comptime] parts: usize,
) {
    numbers[at] = re;
    if comptime![parts == 2] {
        numbers[at + distance] = im;
    }
}

/// Adds the sum of the partial sums of `count` units, from this one on and `stride` apart, to one entry of `results`.
#[cube]
fn add_partial_sums<W: Float>(
    partial: &Shared<[W]>,
    results: &mut [W],
    entry: usize,
    sign: f32,
    #[comptime] count: usize,
    #[comptime] stride: usize,
    #[comptime] parts: usize,
) {
    #[unroll]
    for part in 0..parts {
        let mut sum = W::new(0f32);
        for unit in 0..count {
            sum += partial[2 * (UNIT_POS as usize + unit * stride) + part];
        }
        results[entry * parts + part] += W::cast_from(sign) * sum;
    }
}

#[cube(launch)]
fn times<F: Float, V: Float, W: Float>(
    entries: &[F],
    inputs: &[F],
    vectors: &[V],
    results: &mut [W],
    offset: usize,
    rows: usize,
    width: usize,
    stride: usize,
    input_width: usize,
    rows_per_input: usize,
    count: usize,
    vector_offset: usize,
    vector_stride: usize,
    result_offset: usize,
    result_stride: usize,
    sign: f32,
    #[comptime] form: Form,
    #[define(F, V, W)] _floats: [ElemType; 3],
) {
    if CUBE_POS >= rows * count {
        terminate!();
    }
    let row = CUBE_POS % rows;
    let vector = CUBE_POS / rows;
    let mut re = W::new(0f32);
    let mut im = W::new(0f32);
    for column in range_stepped(UNIT_POS as usize, input_width * width, CUBE) {
        let at = offset + row * form.matrix_parts * stride + column % width;
        let (a_re, a_im) = read::<F, W>(entries, at, stride, form.matrix_parts);
        let entry = vector_offset + vector * vector_stride + column;
        let (b_re, b_im) = read::<V, W>(vectors, entry * form.vector_parts, 1usize, form.vector_parts);
        let mut input = W::new(1f32);
        if form.has_inputs {
            input = W::cast_from(inputs[row / rows_per_input * input_width + column / width]);
        }
        re += input * (a_re * b_re - a_im * b_im);
        im += input * (a_re * b_im + a_im * b_re);
    }
    let mut partial = Shared::<[W]>::new_slice(2 * CUBE);
    partial[2 * UNIT_POS as usize] = re;
    partial[2 * UNIT_POS as usize + 1] = im;
    sync_cube();
    if UNIT_POS == 0 {
        let entry = result_offset + vector * result_stride + row;
        add_partial_sums::<W>(&partial, results, entry, sign, CUBE, 1usize, form.vector_parts);
    }
}

#[cube(launch)]
fn adjoint_times<F: Float, V: Float, W: Float>(
    entries: &[F],
    inputs: &[F],
    vector: &[V],
    result: &mut [W],
    offset: usize,
    rows: usize,
    width: usize,
    stride: usize,
    input_width: usize,
    rows_per_input: usize,
    vector_offset: usize,
    result_offset: usize,
    sign: f32,
    #[comptime] form: Form,
    #[define(F, V, W)] _floats: [ElemType; 3],
) {
    let column = CUBE_POS * COLUMNS + UNIT_POS as usize % COLUMNS;
    let group = UNIT_POS as usize / COLUMNS;
    let is_inside = column < input_width * width;
    let mut re = W::new(0f32);
    let mut im = W::new(0f32);
    for row in range_stepped(group, select(is_inside, rows, 0usize), ROW_GROUPS) {
        let at = offset + row * form.matrix_parts * stride + column % width;
        let (a_re, a_im) = read::<F, W>(entries, at, stride, form.matrix_parts);
        let (b_re, b_im) =
            read::<V, W>(vector, (vector_offset + row) * form.vector_parts, 1usize, form.vector_parts);
        let mut input = W::new(1f32);
        if form.has_inputs {
            input = W::cast_from(inputs[row / rows_per_input * input_width + column / width]);
        }
        re += input * (a_re * b_re + a_im * b_im);
        im += input * (a_re * b_im - a_im * b_re);
    }
    let mut partial = Shared::<[W]>::new_slice(2 * COLUMNS * ROW_GROUPS);
    partial[2 * UNIT_POS as usize] = re;
    partial[2 * UNIT_POS as usize + 1] = im;
    sync_cube();
    if is_inside && group == 0 {
        add_partial_sums::<W>(
            &partial,
            result,
            result_offset + column,
            sign,
            ROW_GROUPS,
            COLUMNS,
            form.vector_parts,
        );
    }
}
