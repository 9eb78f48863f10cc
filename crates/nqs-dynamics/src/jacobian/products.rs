//! Products with a Jacobian in its Kronecker form.
//!
//! The columns of one layer form a block, whose row is a sum of terms x ⊗ δ. Here x is the real input of the layer, and
//! δ is the derivative of ψ by its output. A term without an input is δ alone. All products are of real matrices.

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};
use nqs_core::Complex;
use nqs_core::internal::vectorized;
use nqs_models::Jacobian;
use nqs_models::internal::{Factor, KroneckerTerm};
use pulp::{Arch, Simd, WithSimd};

use super::dot::dot;

/// A Kronecker factor as a real matrix. A complex row takes two rows: its real and its imaginary part.
fn as_real_matrix(factor: &Factor) -> MatRef<'_, f64> {
    MatRef::from_row_major_slice(factor.entries(), factor.entries().len() / factor.width(), factor.width())
}

/// Adds `left` · `right` to `sum`. All but `left` are in row-major order.
fn add_real_product(sum: &mut [f64], left: MatRef<f64>, right: &[f64]) {
    let width = right.len() / left.ncols();
    let sum = MatMut::from_row_major_slice_mut(sum, left.nrows(), width);
    matmul(sum, Accum::Add, left, MatRef::from_row_major_slice(right, left.ncols(), width), 1.0, Par::Seq);
}

/// `jacobian` · `vector`.
pub(crate) fn times(jacobian: &Jacobian, mut vector: &[Complex]) -> Vec<Complex> {
    let mut product = vec![Complex::ZERO; jacobian.rows()];
    for block in jacobian.blocks() {
        let of_block;
        (of_block, vector) = vector.split_at(block.columns());
        let parts: [Vec<f64>; 2] = <(_, _)>::from_iter(of_block.iter().map(|z| (z.re, z.im))).into();
        // The imaginary part is zero unless the state is holomorphic.
        let nonzero =
            parts.iter().zip([Complex::ONE, Complex::I]).filter(|(part, _)| part.iter().any(|&v| v != 0.0));
        for (part, unit) in nonzero {
            block.terms().iter().for_each(|term| add_term_times(&mut product, term, part, unit));
        }
    }
    product
}

/// Adds `unit` times the product of one `term` with a real `vector` to `sums`.
fn add_term_times(sums: &mut [Complex], term: &KroneckerTerm, vector: &[f64], unit: Complex) {
    let delta = term.delta();
    let mut outputs = Vec::new();
    if let Some(input) = term.input() {
        outputs.resize(sums.len() * delta.width(), 0.0);
        add_real_product(&mut outputs, as_real_matrix(input), vector);
    }
    Arch::new().dispatch(RowProducts { sums, delta, outputs: &outputs, vector, unit });
}

/// The kernel that adds `unit` times the product of each row of `delta` with its own row of `outputs` to `sums`. Without
/// `outputs`, every row is multiplied by `vector`.
struct RowProducts<'a> {
    sums: &'a mut [Complex],
    delta: &'a Factor,
    outputs: &'a [f64],
    vector: &'a [f64],
    unit: Complex,
}

impl WithSimd for RowProducts<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let width = self.delta.width();
        for (row, sum) in self.sums.iter_mut().enumerate() {
            let outputs = self.outputs.get(row * width..(row + 1) * width).unwrap_or(self.vector);
            let (re, im) = self.delta.row(row);
            let im = if let Some(im) = im { dot(simd, im, outputs) } else { 0.0 };
            *sum += self.unit * Complex::new(dot(simd, re, outputs), im);
        }
    }
}

/// `jacobian`ᴴ · `rows`.
pub(crate) fn adjoint_times(jacobian: &Jacobian, rows: &[Complex]) -> Vec<Complex> {
    let mut product = Vec::with_capacity(jacobian.columns());
    for block in jacobian.blocks() {
        let outputs = block.terms()[0].delta().width();
        // For each input, the real parts of all outputs and then their imaginary parts.
        let mut sums = vec![0.0; 2 * block.columns()];
        for term in block.terms() {
            let Some(input) = term.input() else {
                add_weighted_rows(&mut sums, 0, term.delta(), rows);
                continue;
            };
            let mut weighted = vec![0.0; 2 * outputs * rows.len()];
            add_weighted_rows(&mut weighted, 2 * outputs, term.delta(), rows);
            add_real_product(&mut sums, as_real_matrix(input).transpose(), &weighted);
        }
        for (re, im) in sums.chunks(2 * outputs).map(|parts| parts.split_at(outputs)) {
            product.extend(re.iter().zip(im).map(|(&re, &im)| Complex::new(re, im)));
        }
    }
    product
}

/// Adds δ* times its entry of the `weights` to `sums` for each row of `delta`, as real parts followed by imaginary
/// parts. Each row goes to a place that lies `stride` after that of the row before.
fn add_weighted_rows(sums: &mut [f64], stride: usize, delta: &Factor, weights: &[Complex]) {
    vectorized(
        #[inline(always)]
        || {
            for (row, weight) in weights.iter().enumerate() {
                let (re, im) = sums[row * stride..][..2 * delta.width()].split_at_mut(delta.width());
                let (x, y) = delta.row(row);
                for (values, weight) in [(x, *weight), (y.unwrap_or_default(), -Complex::I * weight)] {
                    for ((re, im), value) in re.iter_mut().zip(&mut *im).zip(values) {
                        (*re, *im) = (value.mul_add(weight.re, *re), value.mul_add(weight.im, *im));
                    }
                }
            }
        },
    );
}

/// Writes the rows of J = ∂ψ − u m densely, in row-major order. With two `parts`, the real part of each row is followed
/// by its imaginary part.
pub(crate) fn write_rows(
    jacobian: &Jacobian,
    u: &[Complex],
    mean: &[Complex],
    parts: usize,
    dense: &mut [f64],
) {
    let (mean_re, mean_im): (Vec<f64>, Vec<f64>) = mean.iter().map(|mean| (mean.re, mean.im)).unzip();
    vectorized(
        #[inline(always)]
        || {
            for (index, mut line) in dense.chunks_mut(mean.len()).enumerate() {
                let row = index / parts;
                let is_imaginary = index % parts == 1;
                // Im z = Re(−iz), so one loop writes either part of −u m.
                let scale = if is_imaginary { Complex::I * u[row] } else { -u[row] };
                for (entry, (re, im)) in line.iter_mut().zip(mean_re.iter().zip(&mean_im)) {
                    *entry = scale.re * re - scale.im * im;
                }
                for block in jacobian.blocks() {
                    let of_block;
                    (of_block, line) = line.split_at_mut(block.columns());
                    for term in block.terms() {
                        let (re, im) = term.delta().row(row);
                        let delta = if is_imaginary { im.unwrap_or_default() } else { re };
                        for (of_input, input) in of_block.chunks_mut(re.len()).zip(term.inputs(row)) {
                            add_scaled(of_input, *input, delta);
                        }
                    }
                }
            }
        },
    );
}

/// Adds `scale` times the `values` to `sums`, in blocks that suit a narrow layer better than the compiler's own loop.
#[inline(always)]
fn add_scaled(sums: &mut [f64], scale: f64, values: &[f64]) {
    let (blocks, rest) = sums.as_chunks_mut::<8>();
    let (value_blocks, other_values) = values.as_chunks::<8>();
    for (sums, values) in blocks.iter_mut().zip(value_blocks) {
        *sums = std::array::from_fn(|lane| values[lane].mul_add(scale, sums[lane]));
    }
    for (sum, value) in rest.iter_mut().zip(other_values) {
        *sum = value.mul_add(scale, *sum);
    }
}
