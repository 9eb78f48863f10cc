//! The Gram matrix of the rows of J, from its Kronecker factors. J itself is never formed.

use faer::{Mat, MatMut, MatRef, unzip, zip};
use nqs_core::Complex;
use nqs_models::{Factor, Jacobian};

use super::Field;
use super::problem::Problem;
use super::tiles::{add_product, broadcast, for_each_tile, square};
use crate::pieces::Pieces;
use crate::products::matrix;

impl<T: Field> Problem<'_, T> {
    /// The lower triangle of AAᴴ. Two ranks take the tiles between their pieces in turns.
    pub(super) fn gram_of_rows(&self, derivatives: &Pieces) -> Mat<T> {
        let bounds: Vec<usize> = derivatives.bounds().iter().map(|bound| bound * self.parts).collect();
        let (size, correction) = (self.b.len(), self.projection());
        let (team, pieces, mut gram) = (derivatives.team(), bounds.len() - 1, square(size));
        let owner = |i: usize, j: usize| team.owner(if (i + j).is_multiple_of(2) { i } else { j }, pieces);
        for own in derivatives.own_chunks(usize::MAX) {
            let held = derivatives.load(own.clone());
            let earlier = derivatives.own_chunks(usize::MAX).take_while(|earlier| earlier.start <= own.start);
            for other in earlier.chain(derivatives.other_chunks()) {
                let loaded = (other != own).then(|| derivatives.load(other.clone()));
                let is_above = own.start < other.start;
                let mut sides = [(&own, &held), (&other, loaded.as_ref().unwrap_or(&held))];
                sides.rotate_left(usize::from(is_above));
                let [(lower, below), (upper, above)] = sides;
                let [rows, columns] = [lower, upper].map(|chunk| &bounds[chunk.start..=chunk.end]);
                let is_own = |i: usize, j: usize| {
                    let (i, j) = (lower.start + i, upper.start + j);
                    i >= j && owner(i, j) == team.rank()
                };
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
                for_each_tile(gram.as_mut(), [rows, columns], is_own, fill);
            }
        }
        for (i, j) in (0..pieces).flat_map(|i| (0..=i).map(move |j| (i, j))) {
            broadcast(gram.get_mut(bounds[i]..bounds[i + 1], bounds[j]..bounds[j + 1]), owner(i, j), team);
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

/// The products of the rows of `a` with those of `b`. Two terms with rows x ⊗ δ add (XXᵀ)∘(ΔΔᴴ).
fn write_tile<T: Field>(a: &Jacobian, b: &Jacobian, is_diagonal: bool, tile: MatMut<T>) {
    let products = |a: &Factor, b: &Factor| {
        let (a, b) = (matrix(a), matrix(b).transpose());
        let mut products = Mat::zeros(a.nrows(), b.ncols());
        add_product(products.as_mut(), is_diagonal, 1.0, a, b);
        products
    };
    // The products of real and imaginary parts, each row with each.
    let parts = a.blocks()[0].terms()[0].delta().parts();
    let mut sum = Mat::<f64>::zeros(parts * a.rows(), parts * b.rows());
    let blocks = a.blocks().iter().zip(b.blocks());
    for (term, other) in
        blocks.flat_map(|(a, b)| a.terms().iter().flat_map(|a| b.terms().iter().map(move |b| (a, b))))
    {
        let Some((input, other_input)) = term.input().zip(other.input()) else {
            add_product(
                sum.as_mut(),
                is_diagonal,
                1.0,
                matrix(term.delta()),
                matrix(other.delta()).transpose(),
            );
            continue;
        };
        let inputs = match term.paired().zip(other.paired()) {
            Some((x, y)) => of_pairs(matrix(x), matrix(y)),
            None => products(input, other_input),
        };
        let deltas = products(term.delta(), other.delta());
        for column in 0..sum.ncols() {
            let (sum, deltas) = (sum.col_as_slice_mut(column), deltas.col_as_slice(column));
            let add = if parts == 1 { add_scaled::<1> } else { add_scaled::<2> };
            add(sum, inputs.col_as_slice(column / parts), deltas);
        }
    }
    for (index, column) in tile.col_iter_mut().enumerate() {
        if !T::IS_COMPLEX {
            column.iter_mut().zip(sum.col_as_slice(index)).for_each(|(entry, &sum)| *entry = sum.into());
            continue;
        }
        // a b* = (Re a Re b + Im a Im b) + i (Im a Re b − Re a Im b), which is real on the diagonal.
        let [by_re, by_im] = [0, 1].map(|part| sum.col_as_slice(2 * index + part).as_chunks::<2>().0);
        for (row, (entry, (re, im))) in column.iter_mut().zip(by_re.iter().zip(by_im)).enumerate() {
            let imaginary = if is_diagonal && row == index { 0.0 } else { re[1] - im[0] };
            *entry = T::part(Complex::new(re[0] + im[1], imaginary), 0);
        }
    }
}

/// For each row of `x` and of `y`, Σ xᵢxⱼyᵢyⱼ over the pairs i < j, which is ((x·y)² − Σ xᵢ²yᵢ²)/2.
fn of_pairs(x: MatRef<f64>, y: MatRef<f64>) -> Mat<f64> {
    let mut sums = Mat::zeros(x.nrows(), y.nrows());
    add_product(sums.as_mut(), false, 1.0, x, y.transpose());
    zip!(&mut sums).for_each(|unzip!(sum)| *sum = sum.powi(2) / 2.0);
    let [x, y] = [x, y].map(|own| Mat::from_fn(own.nrows(), own.ncols(), |row, i| own[(row, i)].powi(2)));
    add_product(sums.as_mut(), false, -0.5, x.as_ref(), y.transpose());
    sums
}

/// Adds each run of `PARTS` values, times its scale.
fn add_scaled<const PARTS: usize>(sums: &mut [f64], scales: &[f64], values: &[f64]) {
    for (sums, (scale, values)) in
        sums.as_chunks_mut::<PARTS>().0.iter_mut().zip(scales.iter().zip(values.as_chunks::<PARTS>().0))
    {
        *sums = std::array::from_fn(|part| sums[part] + scale * values[part]);
    }
}
