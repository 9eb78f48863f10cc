//! Products with a Jacobian that keep its Kronecker form. All are products of real matrices.

use bytemuck::{cast_slice, cast_slice_mut};
use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};
use nqs_core::Complex;
use nqs_models::{Factor, Jacobian, Term};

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
        for term in block.terms() {
            let (delta, outputs) =
                (term.delta(), real_times(matrix(term.input().unwrap_or(term.delta())), own));
            for (row, (entry, outputs)) in
                product.iter_mut().zip(outputs.chunks(outputs.len() / jacobian.rows())).enumerate()
            {
                *entry += match term.input() {
                    Some(_) => delta.values(row).zip(outputs).map(|(delta, output)| delta * output).sum(),
                    None => outputs[0] + outputs.get(1).map_or(Complex::ZERO, |im| Complex::I * im),
                };
            }
        }
    }
    product
}

/// `jacobian`ᴴ · `rows`.
pub(crate) fn adjoint_times(jacobian: &Jacobian, rows: &[Complex]) -> Vec<Complex> {
    let of_term = |term: &Term| {
        let (delta, mut weighted) = (term.delta(), Vec::new());
        for (row, &entry) in rows.iter().enumerate() {
            match term.input() {
                Some(_) => weighted.extend(delta.values(row).map(|delta| delta.conj() * entry)),
                None => weighted.extend(&[entry, -Complex::I * entry][..delta.parts()]),
            }
        }
        real_times(matrix(term.input().unwrap_or(delta)).transpose(), &weighted)
    };
    let add = |a: Vec<Complex>, b: Vec<Complex>| a.iter().zip(b).map(|(a, b)| a + b).collect();
    jacobian
        .blocks()
        .iter()
        .filter_map(|block| block.terms().iter().map(of_term).reduce(add))
        .collect::<Vec<_>>()
        .concat()
}

/// The rows of J = ∂ψ − u m written out: each as its real parts and, with two `parts`, its imaginary parts after them.
pub(crate) fn write_rows(
    jacobian: &Jacobian,
    (u, mean): (&[Complex], &[Complex]),
    parts: usize,
    into: &mut [f64],
) {
    let (mean_re, mean_im): (Vec<f64>, Vec<f64>) = mean.iter().map(|mean| (mean.re, mean.im)).unzip();
    for (index, mut line) in into.chunks_mut(mean.len()).enumerate() {
        // The imaginary part of a number is the real part of −i times it.
        let (row, is_imaginary) = (index / parts, index % parts == 1);
        let shift = if is_imaginary { Complex::I * u[row] } else { -u[row] };
        for (entry, (re, im)) in line.iter_mut().zip(mean_re.iter().zip(&mean_im)) {
            *entry = shift.re * re - shift.im * im;
        }
        for block in jacobian.blocks() {
            let own;
            (own, line) = line.split_at_mut(block.columns());
            for term in block.terms() {
                let (re, im) = term.delta().row(row);
                let delta = if is_imaginary { im.unwrap_or_default() } else { re };
                for (own, input) in own.chunks_mut(re.len()).zip(term.inputs(row)) {
                    own.iter_mut().zip(delta).for_each(|(entry, delta)| *entry += input * delta);
                }
            }
        }
    }
}
