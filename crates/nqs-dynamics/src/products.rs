//! Products with a Jacobian that keep its Kronecker form. All are products of real matrices.

use bytemuck::{cast_slice, cast_slice_mut};
use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};
use nqs_core::Complex;
use nqs_models::{Factor, Jacobian};

/// A factor as a real matrix, in which a complex row is two rows.
pub(crate) fn matrix(factor: &Factor) -> MatRef<'_, f64> {
    MatRef::from_row_major_slice(factor.entries(), factor.entries().len() / factor.width(), factor.width())
}

/// A real matrix times a complex one that is given by rows, and the result by rows.
fn real_times(left: MatRef<f64>, right: &[Complex]) -> Vec<Complex> {
    let width = right.len() / left.ncols();
    let mut product = vec![Complex::ZERO; left.nrows() * width];
    matmul(
        MatMut::from_row_major_slice_mut(cast_slice_mut(&mut product), left.nrows(), 2 * width),
        Accum::Replace,
        left,
        MatRef::<f64>::from_row_major_slice(cast_slice(right), left.ncols(), 2 * width),
        1.0,
        Par::Seq,
    );
    product
}

/// `jacobian` · `vector`.
pub(crate) fn times(jacobian: &Jacobian, mut vector: &[Complex]) -> Vec<Complex> {
    let mut product = vec![Complex::ZERO; jacobian.rows()];
    for block in jacobian.blocks() {
        let own;
        (own, vector) = vector.split_at(block.columns());
        let (delta, first) = (block.delta(), block.input().unwrap_or(block.delta()));
        let width = own.len() / first.width();
        for (index, outputs) in real_times(matrix(first), own).chunks(width).enumerate() {
            let (row, part) = (index / first.parts(), index % first.parts());
            let term = match block.input() {
                Some(_) => delta.values(row).zip(outputs).map(|(delta, output)| delta * output).sum(),
                None => outputs[0],
            };
            product[row] += if part == 0 { term } else { Complex::I * term };
        }
    }
    product
}

/// `jacobian`ᴴ · `rows`.
pub(crate) fn adjoint_times(jacobian: &Jacobian, rows: &[Complex]) -> Vec<Complex> {
    let (mut product, mut weighted) = (Vec::with_capacity(jacobian.columns()), Vec::new());
    for block in jacobian.blocks() {
        let (delta, first) = (block.delta(), block.input().unwrap_or(block.delta()));
        weighted.clear();
        for (row, &entry) in rows.iter().enumerate() {
            for entry in [entry, -Complex::I * entry].into_iter().take(first.parts()) {
                match block.input() {
                    Some(_) => weighted.extend(delta.values(row).map(|delta| delta.conj() * entry)),
                    None => weighted.push(entry),
                }
            }
        }
        product.extend(real_times(matrix(first).transpose(), &weighted));
    }
    product
}

/// The rows of J = ∂ψ − u m written out: each as its real parts and, with two `parts`,
/// its imaginary parts after them.
pub(crate) fn write_rows(
    jacobian: &Jacobian,
    (u, mean): (&[Complex], &[Complex]),
    parts: usize,
    into: &mut [f64],
) {
    let (mean_re, mean_im): (Vec<f64>, Vec<f64>) = mean.iter().map(|mean| (mean.re, mean.im)).unzip();
    for (index, mut line) in into.chunks_mut(mean.len()).enumerate() {
        // The imaginary part of a number is the real part of −i times it.
        let (row, turn) = (index / parts, [Complex::ONE, -Complex::I][index % parts]);
        let shift = -turn * u[row];
        for (entry, (re, im)) in line.iter_mut().zip(mean_re.iter().zip(&mean_im)) {
            *entry = shift.re * re - shift.im * im;
        }
        for block in jacobian.blocks() {
            let (re, im) = block.delta().row(row);
            let mut add = |input: Complex| {
                let (own, scale);
                ((own, line), scale) = (std::mem::take(&mut line).split_at_mut(re.len()), turn * input);
                for (scale, delta) in [(scale.re, re), (-scale.im, im.unwrap_or_default())] {
                    if scale != 0.0 {
                        own.iter_mut().zip(delta).for_each(|(entry, delta)| *entry += scale * delta);
                    }
                }
            };
            match block.input() {
                Some(input) => input.values(row).for_each(add),
                None => add(Complex::ONE),
            }
        }
    }
}
