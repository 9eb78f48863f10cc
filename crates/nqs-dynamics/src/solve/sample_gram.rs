//! The Gram matrix of the rows of J, from its Kronecker factors. J itself is never formed.

use faer::{Mat, MatMut};
use nqs_core::Complex;
use nqs_models::{Factor, Jacobian};

use super::tiles::{add_product, for_each_tile};
use super::{Field, Problem};
use crate::products::matrix;

impl<T: Field> Problem<'_, T> {
    /// The lower triangle of AAᴴ.
    pub(super) fn sample_gram(&self) -> Mat<T> {
        let derivatives = &self.tangent.derivatives;
        let bounds: Vec<usize> = derivatives.bounds().iter().map(|bound| bound * self.parts).collect();
        let (size, correction) = (self.b.len(), self.projection());
        let mut gram = Mat::zeros(size, size);
        for lower in derivatives.chunks(usize::MAX) {
            let below = derivatives.load(lower.clone());
            for upper in derivatives.chunks(usize::MAX).take_while(|upper| upper.start <= lower.start) {
                let loaded = (upper != lower).then(|| derivatives.load(upper.clone()));
                let above = loaded.as_ref().unwrap_or(&below);
                let [rows, columns] = [&lower, &upper].map(|chunk| &bounds[chunk.start..=chunk.end]);
                let fill = |i: usize, j: usize, mut tile: MatMut<T>| {
                    write_tile(&below[i], &above[j], rows[i] == columns[j], tile.as_mut());
                    for (left, right) in correction.iter().flat_map(|[v, w]| [(v, w), (w, v)]) {
                        for (column, &scale) in tile.as_mut().col_iter_mut().zip(&right[columns[j]..]) {
                            let subtract = |(entry, &left): (&mut T, &T)| {
                                *entry = T::part((*entry).into() - left.into() * scale.into().conj(), 0);
                            };
                            column.iter_mut().zip(&left[rows[i]..]).for_each(subtract);
                        }
                    }
                };
                for_each_tile(gram.as_mut(), [rows, columns], |i, j| rows[i] >= columns[j], fill);
            }
        }
        gram
    }

    /// Pairs (v, w) such that projecting ψ out takes Σ vwᴴ + wvᴴ from the Gram matrix G of ∂ψ.
    ///
    /// The v are u, and over the reals also iu. With mᵥ = ∂ψᴴv, w = Gv − ½ Σ v′ mᵥ′ᴴmᵥ.
    fn projection(&self) -> Vec<[Vec<T>; 2]> {
        let turns = &[Complex::ONE, Complex::I][..self.parts];
        let mean = |turn: &Complex| -> Vec<Complex> {
            self.tangent.mean.iter().map(|mean| T::part(turn * mean.conj(), 0).into()).collect()
        };
        let means: Vec<Vec<Complex>> = turns.iter().map(mean).collect();
        let pair = |(turn, mean): (&Complex, &Vec<Complex>)| {
            let overlap =
                |other: &Vec<Complex>| other.iter().zip(mean).map(|(a, b)| a.conj() * b).sum::<Complex>();
            let along_u: Complex = turns.iter().zip(&means).map(|(turn, other)| turn * overlap(other)).sum();
            let (u, rows) = (&self.tangent.u, self.tangent.derivatives.times(mean));
            let w = rows.iter().zip(u).map(|(row, u)| row - 0.5 * along_u * u);
            [T::split(u.iter().map(|u| turn * u), self.parts), T::split(w, self.parts)]
        };
        turns.iter().zip(&means).map(pair).collect()
    }
}

/// The products of the rows of `a` with those of `b`. A block with rows x ⊗ δ adds (XXᴴ)∘(ΔΔᴴ).
fn write_tile<T: Field>(a: &Jacobian, b: &Jacobian, is_diagonal: bool, tile: MatMut<T>) {
    let products = |a: &Factor, b: &Factor| {
        let (a, b) = (matrix(a), matrix(b).transpose());
        let mut products = Mat::zeros(a.nrows(), b.ncols());
        add_product(products.as_mut(), is_diagonal, 1.0, a, b);
        products
    };
    // The products of real and imaginary parts, each row with each.
    let parts = a.blocks()[0].delta().parts();
    let mut sum = Mat::<f64>::zeros(parts * a.rows(), parts * b.rows());
    for (block, other) in a.blocks().iter().zip(b.blocks()) {
        let Some((input, other_input)) = block.input().zip(other.input()) else {
            add_product(
                sum.as_mut(),
                is_diagonal,
                1.0,
                matrix(block.delta()),
                matrix(other.delta()).transpose(),
            );
            continue;
        };
        let (inputs, deltas) = (products(input, other_input), products(block.delta(), other.delta()));
        if input.parts() == 2 {
            for column in 0..b.rows() {
                let values =
                    hermitian(&inputs, column, is_diagonal).zip(hermitian(&deltas, column, is_diagonal));
                for (sum, (x, delta)) in sum.col_as_slice_mut(2 * column).chunks_exact_mut(2).zip(values) {
                    let product = x * delta;
                    (sum[0], sum[1]) = (sum[0] + product.re, sum[1] + product.im);
                }
            }
            continue;
        }
        for column in 0..sum.ncols() {
            let (sum, inputs) = (sum.col_as_slice_mut(column), inputs.col_as_slice(column / parts));
            let deltas = deltas.col_as_slice(column);
            if parts == 1 {
                sum.iter_mut().zip(inputs.iter().zip(deltas)).for_each(|(sum, (x, delta))| *sum += x * delta);
            } else {
                for (sum, (x, delta)) in
                    sum.as_chunks_mut::<2>().0.iter_mut().zip(inputs.iter().zip(deltas.as_chunks::<2>().0))
                {
                    *sum = [sum[0] + x * delta[0], sum[1] + x * delta[1]];
                }
            }
        }
    }
    let is_complex = tile.nrows() < sum.nrows();
    for (index, column) in tile.col_iter_mut().enumerate() {
        if is_complex {
            column
                .iter_mut()
                .zip(hermitian(&sum, index, is_diagonal))
                .for_each(|(entry, sum)| *entry = T::part(sum, 0));
        } else {
            column.iter_mut().zip(sum.col_as_slice(index)).for_each(|(entry, &sum)| *entry = sum.into());
        }
    }
}

/// A column of a b* = (Re a Re b + Im a Im b) + i (Im a Re b − Re a Im b), from the `products` of the parts.
fn hermitian(products: &Mat<f64>, column: usize, is_diagonal: bool) -> impl Iterator<Item = Complex> {
    let [by_re, by_im] = [0, 1].map(|part| products.col_as_slice(2 * column + part).as_chunks::<2>().0);
    // On the diagonal Re a Im a lies above it, and is missing.
    let own = if is_diagonal { column } else { usize::MAX };
    let entry = move |(row, (re, im)): (usize, (&[f64; 2], &[f64; 2]))| {
        Complex::new(re[0] + im[1], if row == own { 0.0 } else { re[1] - im[0] })
    };
    by_re.iter().zip(by_im).enumerate().map(entry)
}
