//! The Gram matrices of J = D − u m.

use std::ops::Range;
use std::sync::Arc;

use burn::tensor::DType;
use burn_cubecl::cubecl;
use cubecl::prelude::*;
use nqs_core::internal::GramKind;
use nqs_core::{Complex, Result};

use super::Matrix;
use super::chunk::{Block, Chunk};
use super::triangle::{Operand, Triangle};
use super::view::{Vectors, read};
use crate::forward::pieces;
use crate::gpu::{Buffer, cubes_for_units, element, plain_cube};

/// For AᴴA, the rows are written out in pieces of at most this size.
const PIECE_BYTES: usize = 1 << 28;

impl Matrix {
    pub(super) fn gram_on_device(&self, kind: GramKind) -> Result<Triangle> {
        if kind.of_rows { self.gram_of_rows(kind.over_reals) } else { self.gram_of_columns(kind.over_reals) }
    }

    /// AAᴴ. The mean is subtracted after the product, so that a block in Kronecker form keeps that form.
    ///
    /// In f32 that would lose too many digits, because the mean derivative of a deep network is far larger than its
    /// fluctuations. So there the other blocks are centred before the product.
    fn gram_of_rows(&self, over_reals: bool) -> Result<Triangle> {
        let rows_per_sample = self.rows_per_sample(over_reals);
        let gram =
            Triangle::new(&self.gpu, self.u.len() * rows_per_sample, self.is_complex(over_reals), self.sums)?;
        let u_and_mean = (self.sums == DType::F32).then(|| self.upload_u_and_mean());
        let chunk = |index: usize| match &u_and_mean {
            Some(u_and_mean) => self.centred_chunk(index, u_and_mean),
            None => self.chunks.get(index),
        };
        let mut remaining_mean = self.mean.clone();
        for (index, rows) in self.chunks.ranges.iter().enumerate() {
            let left = chunk(index)?;
            if index == 0 && u_and_mean.is_some() {
                for block in left.blocks.iter().filter(|block| block.inputs.is_none()) {
                    remaining_mean[block.first_column..][..block.width].fill(Complex::ZERO);
                }
            }
            for (earlier, columns) in self.chunks.ranges.iter().enumerate().take(index + 1) {
                let right = if earlier == index { left.clone() } else { chunk(earlier)? };
                for (of_left, of_right) in left.blocks.iter().zip(&right.blocks) {
                    let left = Operand::new(left.view(of_left, over_reals), rows.start * rows_per_sample);
                    let right =
                        Operand::new(right.view(of_right, over_reals), columns.start * rows_per_sample);
                    gram.add_product(&self.gpu, 1.0, [left, right]);
                }
            }
        }
        self.subtract_mean(&gram, &remaining_mean, over_reals)?;
        Ok(gram)
    }

    /// A copy of one chunk, in which the blocks that are not in Kronecker form are centred.
    fn centred_chunk(&self, index: usize, u_and_mean: &[Buffer; 2]) -> Result<Arc<Chunk>> {
        let chunk = self.chunks.get(index)?;
        let mut copy = Chunk::clone(&chunk);
        for block in copy.blocks.iter_mut().filter(|block| block.inputs.is_none()) {
            let columns = block.first_column..block.first_column + block.width;
            let centred = Centred::new(self, self.chunks.ranges[index].start, 0..chunk.rows, columns, false);
            centred.write(&chunk, block, u_and_mean);
            block.slopes = centred.entries;
        }
        Ok(Arc::new(copy))
    }

    fn upload_u_and_mean(&self) -> [Buffer; 2] {
        [&self.u, &self.mean].map(|vector| self.gpu.upload_reals(bytemuck::cast_slice(vector), self.sums))
    }

    /// Turns DDᴴ into (D − EMᴴ)(D − EMᴴ)ᴴ = DDᴴ − EWᴴ − WEᴴ + E(MᴴM)Eᴴ, where W = DM.
    ///
    /// For A = J, E is u and M is mᴴ. Over the reals, E has the columns u and iu, and M has Re m and Im m.
    fn subtract_mean(&self, gram: &Triangle, mean: &[Complex], over_reals: bool) -> Result<()> {
        let real = |vector: &[Complex], phase: Complex, parts: usize| -> Vec<f64> {
            vector
                .iter()
                .map(|entry| phase * entry)
                .flat_map(|z| [z.re, z.im].into_iter().take(parts))
                .collect()
        };
        let count = self.rows_per_sample(over_reals);
        let e: Vec<Vec<f64>> = [Complex::ONE, Complex::I][..count]
            .iter()
            .map(|&phase| real(&self.u, phase, self.parts))
            .collect();
        let conjugate: Vec<Complex> = mean.iter().map(Complex::conj).collect();
        let field = 1 + usize::from(gram.is_complex);
        let m: Vec<Vec<f64>> =
            [Complex::ONE, Complex::I][..count].iter().map(|&phase| real(&conjugate, phase, field)).collect();

        // The two factors of the correction, (E, W, E) and (W, E, −EMᴴM), overlap in one buffer.
        let length = e[0].len();
        let mut vectors = [e.concat(), vec![0.0; count * length], e.concat()].concat();
        for of_column in &m {
            let overlaps: Vec<f64> =
                m.iter().map(|other| other.iter().zip(of_column).map(|(a, b)| a * b).sum()).collect();
            vectors.extend(
                (0..length)
                    .map(|row| -e.iter().zip(&overlaps).map(|(e, overlap)| e[row] * overlap).sum::<f64>()),
            );
        }
        let vectors = self.gpu.upload_reals(&vectors, self.sums);
        let m = self.gpu.upload_reals(&m.concat(), self.sums);
        let w = Vectors { buffer: &vectors, offset: count * gram.size, stride: gram.size };
        self.add_times(Vectors { buffer: &m, offset: 0, stride: self.mean.len() }, w, count, over_reals)?;
        let factors = [0, count]
            .map(|skip| Operand::of_vectors(&vectors, [gram.size, 3 * count], skip, gram.is_complex));
        gram.add_product(&self.gpu, -1.0, factors);
        Ok(())
    }

    /// AᴴA, from the centred rows. Each piece of them is written out as the columns of Aᴴ.
    fn gram_of_columns(&self, over_reals: bool) -> Result<Triangle> {
        let gpu = &self.gpu;
        let size = self.mean.len();
        let gram = Triangle::new(gpu, size, self.is_complex(over_reals), self.sums)?;
        let u_and_mean = self.upload_u_and_mean();
        let piece_rows =
            (PIECE_BYTES.min(gpu.largest_buffer()) / (size * self.parts * gpu.float.size())).max(1);
        for (index, rows) in self.chunks.ranges.iter().enumerate() {
            let chunk = self.chunks.get(index)?;
            for piece in pieces(rows.len(), piece_rows) {
                let centred = Centred::new(self, rows.start, piece.clone(), 0..size, gram.is_complex);
                chunk.blocks.iter().for_each(|block| centred.write(&chunk, block, &u_and_mean));
                let vectors = piece.len() * self.rows_per_sample(over_reals);
                gram.add_product(
                    gpu,
                    1.0,
                    [Operand::of_vectors(&centred.entries, [size, vectors], 0, gram.is_complex); 2],
                );
            }
        }
        Ok(gram)
    }
}

/// Some rows and columns of J, written out in the precision of the model.
struct Centred {
    entries: Buffer,
    start_of_chunk: usize,
    /// The rows within their chunk.
    rows: Range<usize>,
    columns: Range<usize>,
    /// Whether an entry is a complex conjugate. Otherwise the real and the imaginary part of a row are two rows.
    is_complex: bool,
}

impl Centred {
    fn new(
        matrix: &Matrix,
        start_of_chunk: usize,
        rows: Range<usize>,
        columns: Range<usize>,
        is_complex: bool,
    ) -> Self {
        let entries = matrix.gpu.empty(rows.len() * matrix.parts * columns.len(), matrix.gpu.float);
        Self { entries, start_of_chunk, rows, columns, is_complex }
    }

    /// Fills the columns of one `block` of the `chunk`.
    fn write(&self, chunk: &Chunk, block: &Block, [u, mean]: &[Buffer; 2]) {
        let gpu = self.entries.gpu();
        let count = self.rows.len() * block.input_width * block.width;
        write_centred::launch(
            &gpu.client,
            cubes_for_units(count),
            plain_cube(),
            block.slopes.arg(),
            chunk.view(block, false).inputs_arg(),
            u.arg(),
            mean.arg(),
            self.entries.arg(),
            count,
            self.rows.start,
            self.start_of_chunk,
            block.width,
            block.input_width,
            block.first_column,
            self.columns.start,
            self.columns.len(),
            block.inputs.is_some(),
            chunk.parts,
            self.is_complex,
            [gpu.element(), element(u.dtype())],
        );
    }
}

/// Writes one block of the rows of J from `first_row` of its chunk on: as complex conjugates, or as real rows.
#[cube(launch)]
fn write_centred<F: Float, W: Float>(
    slopes: &[F],
    inputs: &[F],
    u: &[W],
    mean: &[W],
    centred: &mut [F],
    count: usize,
    first_row: usize,
    start_of_chunk: usize,
    width: usize,
    input_width: usize,
    start_of_block: usize,
    first_column: usize,
    columns: usize,
    #[comptime] has_inputs: bool,
    #[comptime] parts: usize,
    #[comptime] is_complex: bool,
    #[define(F, W)] _floats: [ElemType; 2],
) {
    if ABSOLUTE_POS >= count {
        terminate!();
    }
    let in_piece = ABSOLUTE_POS / (input_width * width);
    let in_block = ABSOLUTE_POS % (input_width * width);
    let row = first_row + in_piece;
    let column = start_of_block + in_block - first_column;
    let (slope_re, slope_im) = read::<F, W>(slopes, row * parts * width + in_block % width, width, parts);
    let mut input = W::new(1f32);
    if has_inputs {
        input = W::cast_from(inputs[row * input_width + in_block / width]);
    }
    let (u_re, u_im) = read::<W, W>(u, 2 * (start_of_chunk + row), 1usize, parts);
    let (mean_re, mean_im) = read::<W, W>(mean, 2 * (start_of_block + in_block), 1usize, parts);
    let re = F::cast_from(input * slope_re - (u_re * mean_re - u_im * mean_im));
    let im = F::cast_from(input * slope_im - (u_re * mean_im + u_im * mean_re));
    if is_complex {
        centred[2 * (in_piece * columns + column)] = re;
        centred[2 * (in_piece * columns + column) + 1] = -im;
    } else {
        centred[in_piece * parts * columns + column] = re;
        if comptime![parts == 2] {
            centred[(in_piece * parts + 1) * columns + column] = im;
        }
    }
}
