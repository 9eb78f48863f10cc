//! The Jacobian on a device: its products, its Gram matrices and their Cholesky solve.
//!
//! The entries have the precision of the model. Every sum over them is taken in f64 if the device has that type, so the
//! small eigenvalues of a Gram matrix are not lost to rounding.

mod cholesky;
mod chunk;
mod gram;
mod product;
mod substitution;
mod triangle;
mod view;

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use burn::tensor::DType;
use cholesky::Cholesky;
use chunk::Chunk;
pub use chunk::{Columns, Derivatives};
use nqs_core::internal::{DeviceFactor, DeviceMatrix, GramKind, JacobianOnDevice, RightSide, Solved};
use nqs_core::{Complex, Result};
use view::Vectors;

use crate::forward::{pieces, unpack};
use crate::gpu::{Buffer, Gpu};

/// A longer chunk would exceed the loop budget in a product with its adjoint.
const MAX_CHUNK_ROWS: usize = 1 << 18;

/// Computes the derivatives on a range of rows. It must give the same numbers each time.
pub type Differentiate = Box<dyn Fn(Range<usize>) -> Result<Derivatives> + Send + Sync>;

/// The rows of D in chunks, of which the first are stored and the others are computed again for each use.
struct Chunks {
    gpu: Gpu,
    source: Differentiate,
    units: Vec<f64>,
    ranges: Vec<Range<usize>>,
    stored: Vec<Arc<Chunk>>,
}

impl Chunks {
    fn get(&self, index: usize) -> Result<Arc<Chunk>> {
        if let Some(chunk) = self.stored.get(index) {
            return Ok(chunk.clone());
        }
        let rows = self.ranges[index].clone();
        Ok(Arc::new(Chunk::new(&self.gpu, (self.source)(rows.clone())?, &self.units[rows])))
    }
}

#[derive(Clone)]
struct Matrix {
    gpu: Gpu,
    chunks: Arc<Chunks>,
    /// 2 if the entries are complex, and otherwise 1.
    parts: usize,
    /// The float type of all sums.
    sums: DType,
    u: Vec<Complex>,
    mean: Vec<Complex>,
}

/// The Jacobian whose rows have these `units`, in chunks of at most `chunk_rows` rows, of which those within the first
/// `stored_rows` stay in the device's memory. It waits for the device once.
///
/// # Errors
///
/// If the `source` or the device fails.
pub fn differentiate(
    gpu: &Gpu,
    source: Differentiate,
    units: &[f64],
    chunk_rows: usize,
    stored_rows: usize,
) -> Result<JacobianOnDevice> {
    let chunk_rows = units.len().div_ceil(units.len().div_ceil(chunk_rows.min(MAX_CHUNK_ROWS)));
    let ranges = pieces(units.len(), chunk_rows).collect();
    let mut chunks = Chunks { gpu: gpu.clone(), source, units: units.into(), ranges, stored: Vec::new() };
    let sums = if gpu.has_double_precision() { DType::F64 } else { DType::F32 };
    let mut results = Vec::new();
    let mut parts = 1;
    for index in 0..chunks.ranges.len() {
        let chunk = chunks.get(index)?;
        if index == 0 {
            parts = chunk.parts;
            results.push(gpu.zeros(2 * chunk.columns(), sums));
        }
        for block in &chunk.blocks {
            let view = chunk.view(block, false);
            view.add_adjoint_times(gpu, 1.0, chunk.scaled_state.at(0), results[0].at(block.first_column), 2);
        }
        results.extend([chunk.amplitudes.clone(), chunk.scaled_state.clone()]);
        if chunks.ranges[index].end <= stored_rows {
            chunks.stored.push(chunk);
        }
    }

    let contents = gpu.download(&results)?;
    let joined = |skip: usize| -> Vec<f64> {
        contents.iter().skip(skip).step_by(2).flat_map(|part| part.reals()).collect()
    };
    let state = complex(&joined(2));
    let norm = state.iter().map(Complex::norm_sqr).sum::<f64>().sqrt().max(f64::MIN_POSITIVE);
    let u: Vec<Complex> = state.iter().map(|entry| entry / norm).collect();
    let mean: Vec<Complex> = complex(&contents[0].reals()).iter().map(|entry| entry.conj() / norm).collect();
    let matrix =
        Matrix { gpu: gpu.clone(), chunks: Arc::new(chunks), parts, sums, u: u.clone(), mean: mean.clone() };
    Ok(JacobianOnDevice { amplitudes: unpack(&joined(1)), u, mean, matrix: Arc::new(matrix) })
}

fn complex(numbers: &[f64]) -> Vec<Complex> {
    bytemuck::cast_slice(numbers).to_vec()
}

impl Matrix {
    fn is_complex(&self, over_reals: bool) -> bool {
        self.parts == 2 && !over_reals
    }

    fn rows_per_sample(&self, over_reals: bool) -> usize {
        if over_reals { self.parts } else { 1 }
    }

    /// Adds D times each of `count` vectors to the `results`. Both are real if `over_reals` is set, or else complex.
    fn add_times(&self, vectors: Vectors, results: Vectors, count: usize, over_reals: bool) -> Result<()> {
        for (index, rows) in self.chunks.ranges.iter().enumerate() {
            let chunk = self.chunks.get(index)?;
            let results =
                Vectors { offset: results.offset + rows.start * self.rows_per_sample(over_reals), ..results };
            for block in &chunk.blocks {
                let vectors = Vectors { offset: vectors.offset + block.first_column, ..vectors };
                chunk.view(block, over_reals).add_times(
                    &self.gpu,
                    1.0,
                    vectors,
                    results,
                    count,
                    field(over_reals),
                );
            }
        }
        Ok(())
    }

    /// Dᴴ · `vector`, summed in this `float` type. Both are real if `over_reals` is set, or else complex.
    fn adjoint_on_device(&self, vector: &Buffer, over_reals: bool, float: DType) -> Result<Buffer> {
        let result = self.gpu.zeros(field(over_reals) * self.mean.len(), float);
        for (index, rows) in self.chunks.ranges.iter().enumerate() {
            let chunk = self.chunks.get(index)?;
            let vector = vector.at(rows.start * self.rows_per_sample(over_reals));
            for block in &chunk.blocks {
                let view = chunk.view(block, over_reals);
                view.add_adjoint_times(
                    &self.gpu,
                    1.0,
                    vector,
                    result.at(block.first_column),
                    field(over_reals),
                );
            }
        }
        Ok(result)
    }
}

/// The number of reals in one entry of a vector.
fn field(over_reals: bool) -> usize {
    if over_reals { 1 } else { 2 }
}

impl fmt::Debug for Matrix {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "a {} × {} matrix on a GPU", self.u.len(), self.mean.len())
    }
}

impl DeviceMatrix for Matrix {
    fn has_double_precision(&self) -> bool {
        self.sums == DType::F64
    }

    fn in_single_precision(&self) -> Arc<dyn DeviceMatrix> {
        Arc::new(Self { sums: DType::F32, ..self.clone() })
    }

    fn times(&self, vectors: &[Complex]) -> Result<Vec<Complex>> {
        let [rows, columns] = [self.u.len(), self.mean.len()];
        let per_buffer = (self.gpu.largest_buffer() / (size_of::<Complex>() * rows.max(columns))).max(1);
        let mut products = Vec::new();
        for vectors in vectors.chunks(per_buffer * columns) {
            let count = vectors.len() / columns;
            let uploaded = self.gpu.upload_reals(bytemuck::cast_slice(vectors), self.sums);
            let product = self.gpu.zeros(2 * count * rows, self.sums);
            let vectors = Vectors { buffer: &uploaded, offset: 0, stride: columns };
            self.add_times(vectors, Vectors { buffer: &product, offset: 0, stride: rows }, count, false)?;
            products.push(product);
        }
        Ok(self.gpu.download(&products)?.iter().flat_map(|product| complex(&product.reals())).collect())
    }

    fn adjoint_times(&self, rows: &[Complex]) -> Result<Vec<Complex>> {
        let product = self.adjoint_on_device(
            &self.gpu.upload_reals(bytemuck::cast_slice(rows), self.sums),
            false,
            self.sums,
        )?;
        Ok(complex(&self.gpu.download([&product])?[0].reals()))
    }

    fn gram(&self, kind: GramKind) -> Result<Vec<Complex>> {
        self.gram_on_device(GramKind { over_reals: kind.over_reals || self.parts == 1, ..kind })?
            .download(&self.gpu)
    }

    fn factorize(
        &self,
        kind: GramKind,
        shift: f64,
        is_approximate: bool,
    ) -> Result<Box<dyn DeviceFactor + '_>> {
        let sums = if is_approximate { DType::F32 } else { self.sums };
        let gram = Self { sums, ..self.clone() }.gram_on_device(kind)?;
        let cholesky = Cholesky::new(&self.gpu, gram, shift);
        Ok(Box::new(Factor { matrix: self, kind, cholesky }))
    }
}

struct Factor<'a> {
    matrix: &'a Matrix,
    kind: GramKind,
    cholesky: Cholesky,
}

impl DeviceFactor for Factor<'_> {
    fn solve(&self, right_side: RightSide) -> Result<Option<Solved>> {
        let Matrix { gpu, sums, .. } = self.matrix;
        let of_factor = self.cholesky.inverse_corners.dtype();
        let adjoint_times =
            |rows: &Buffer, float| self.matrix.adjoint_on_device(rows, self.kind.over_reals, float);
        let vector = match right_side {
            RightSide::Vector(vector) => gpu.upload_reals(vector, of_factor),
            RightSide::AdjointTimes(rows) => adjoint_times(&gpu.upload_reals(rows, of_factor), of_factor)?,
        };
        let inverted = self.cholesky.solve(gpu, vector);
        let columns = self.kind.of_rows.then(|| adjoint_times(&inverted, *sums)).transpose()?;
        let contents = gpu.download([&self.cholesky.has_failed, &inverted].into_iter().chain(&columns))?;
        Ok((contents[0].entries::<u32>() == [0]).then(|| Solved {
            inverted: contents[1].reals(),
            columns: contents.get(2).map(|columns| columns.reals()).unwrap_or_default(),
        }))
    }
}
