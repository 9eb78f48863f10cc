//! The fused dense layer, and sums over positions.

use burn::tensor::Tensor;
use faer::linalg::matmul::matmul;
use faer::traits::RealField;
use faer::{Accum, MatMut, MatRef, Par};

use super::{Entries, in_either_precision, output};
use crate::float::Float;

/// x W + b. Only x is differentiated, so this returns `None` unless W and b are constants.
///
/// # Shapes
///
/// `[rows, inputs]` and `[inputs, outputs]` → `[rows, outputs]`
pub(crate) fn affine(x: &Tensor<2>, weight: &Tensor<2>, bias: Option<&Tensor<1>>) -> Option<Tensor<2>> {
    in_either_precision!(affine_in(x, weight, bias))
}

fn affine_in<F: Float + RealField>(
    x: &Tensor<2>,
    weight: &Tensor<2>,
    bias: Option<&Tensor<1>>,
) -> Option<Tensor<2>> {
    let [rows, inputs] = x.dims();
    let [expected, outputs] = weight.dims();
    let is_constant = !weight.is_tracked() && !bias.is_some_and(Tensor::is_tracked);
    // Mismatched shapes are left to burn, whose panic message describes them.
    if !is_constant || inputs != expected || bias.is_some_and(|bias| bias.dims() != [outputs]) {
        return None;
    }
    let weight = Entries::<F>::of(weight)?;
    let mut values = match bias {
        Some(bias) => Entries::<F>::of(bias)?.repeat(rows),
        None => vec![F::of(0.0); rows * outputs],
    };
    let matrix = MatRef::from_row_major_slice(&weight, inputs, outputs);
    add_product(&mut values, MatRef::from_row_major_slice(&Entries::<F>::of(x)?, rows, inputs), matrix);
    output((values, [rows, outputs]), [x], move |_, gradient| {
        let mut by_x = vec![F::of(0.0); rows * inputs];
        let matrix = MatRef::from_row_major_slice(&weight, inputs, outputs);
        add_product(&mut by_x, MatRef::from_row_major_slice(gradient, rows, outputs), matrix.transpose());
        by_x
    })
}

/// The sum over the second dimension.
pub(crate) fn sum_positions(x: &Tensor<3>) -> Option<Tensor<3>> {
    in_either_precision!(sum_positions_in(x))
}

fn sum_positions_in<F: Float>(x: &Tensor<3>) -> Option<Tensor<3>> {
    let [batch, positions, features] = x.dims();
    let entries = Entries::<F>::of(x).filter(|all| !all.is_empty())?;
    let ones = vec![F::of(1.0); positions];
    let mut sums = vec![F::of(0.0); batch * features];
    for (sums, rows) in sums.chunks_exact_mut(features).zip(entries.chunks_exact(positions * features)) {
        match sums {
            [sum] => *sum = dot(rows, &ones),
            _ => rows
                .chunks_exact(features)
                .for_each(|row| sums.iter_mut().zip(row).for_each(|(sum, entry)| *sum += *entry)),
        }
    }
    output((sums, [batch, 1, features]), [x], move |_, gradient| {
        let mut by_x = Vec::with_capacity(batch * positions * features);
        for row in gradient.chunks_exact(features) {
            match *row {
                [slope] => by_x.resize(by_x.len() + positions, slope),
                _ => (0..positions).for_each(|_| by_x.extend_from_slice(row)),
            }
        }
        by_x
    })
}

/// Adds the product `left` · `right` to the row-major matrix `sum`.
pub(crate) fn add_product<F: Float + RealField>(sum: &mut [F], left: MatRef<F>, right: MatRef<F>) {
    let transposed = MatMut::from_column_major_slice_mut(sum, right.ncols(), left.nrows());
    matmul(transposed, Accum::Add, right.transpose(), left.transpose(), F::of(1.0), Par::Seq);
}

/// Σ aᵢbᵢ.
#[inline(always)]
pub(super) fn dot<F: Float>(a: &[F], b: &[F]) -> F {
    sum_of_pairs(a, b, |a, b| a * b)
}

/// Σ `term`(aᵢ, bᵢ), with eight independent partial sums that the processor can compute at once.
#[inline(always)]
pub(super) fn sum_of_pairs<F: Float>(a: &[F], b: &[F], term: impl Fn(F, F) -> F) -> F {
    let (a, rest) = a.as_chunks::<8>();
    let (b, other_rest) = b.as_chunks::<8>();
    let mut sums = [F::of(0.0); 8];
    for (a, b) in a.iter().zip(b) {
        for lane in 0..8 {
            sums[lane] += term(a[lane], b[lane]);
        }
    }
    let half = |lane: usize| sums[lane] + sums[lane + 4];
    let whole = (half(0) + half(2)) + (half(1) + half(3));
    rest.iter().zip(other_rest).fold(whole, |sum, (&a, &b)| sum + term(a, b))
}
