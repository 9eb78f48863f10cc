//! The Gram matrix AAᴴ of MinSR, layer by layer from the Kronecker factors of the Jacobian. A is never stored whole.

use nqs_core::Complex;
use nqs_core::internal::vectorized;
use nqs_models::Jacobian;
use nqs_models::internal::{Aligned, Float};
use rayon::prelude::*;

use super::Field;
use super::panels::{Form, Piece, StripRows, panel_length, slabs, take_columns};
use super::problem::Problem;
use super::strip_product::{Column, Columns, HEIGHT, Tile, add_product};
use super::strips::Strips;
use crate::jacobian::JacobianBlocks;

/// The panels of all strips for one slab take about this much memory, so that they stay in the L3 cache.
const SLAB_BYTES: usize = 16 << 20;

/// With fewer columns in a slab, reading and writing the Gram matrix would take longer than the products.
const MIN_SLAB_WIDTH: usize = 256;

impl<T: Field> Problem<'_, T> {
    /// AAᴴ, from products in the precision F. Each rank gets the strips that it owns.
    ///
    /// A rank computes only its own rows of the Jacobian, and receives the panels of the others.
    pub(super) fn gram_of_rows<F: Float>(&self, jacobian: &JacobianBlocks) -> Strips<T> {
        let ranks = jacobian.ranks();
        let bytes = jacobian.memory_to_spare().unwrap_or(SLAB_BYTES);
        let width = (bytes / (size_of::<F>() * self.b.len())).max(MIN_SLAB_WIDTH);
        // The first rank always has a block of rows, which another may lack.
        let first_block = (ranks.rank() == 0).then(|| jacobian.load(0..1));
        let slabs =
            ranks.join(first_block.map_or(Vec::new(), |rows| slabs(rows[0].blocks(), T::PARTS, width)));
        let mut gram = Strips::zeros(self.b.len(), ranks);
        for slab in &slabs {
            let panels = self.panels::<F>(jacobian, slab);
            gram.for_each_owned(|index, strip| {
                for other in 0..=index {
                    let sums = &mut [Tile::zeros(); 2][..T::PARTS];
                    add_slab(sums, slab, [index, other].map(|strip| panels[strip].as_chunks().0));
                    strip.add_tile(other, 1.0, sums);
                }
            });
        }
        self.project(&mut gram, slabs.iter().flatten());
        gram
    }

    /// The panel of a `slab` on each strip.
    fn panels<F: Float>(&self, jacobian: &JacobianBlocks, slab: &[Piece]) -> Vec<Aligned<F>> {
        let of_block = |block: &Jacobian, samples: std::ops::Range<usize>| -> Vec<Aligned<F>> {
            let strips = (0..self.parts * samples.len()).into_par_iter().step_by(HEIGHT);
            let (u, mean) = (&self.tangent.u[samples], &self.tangent.mean);
            strips
                .map(|first| {
                    StripRows { jacobian: block, first, u, mean, parts: self.parts, planes: T::PARTS }
                        .panel(slab)
                })
                .collect()
        };
        let mut local = Vec::new();
        jacobian.map_local(of_block, |panels| local.extend(panels));
        let ranks = jacobian.ranks();
        let length = panel_length(slab, T::PARTS);
        let mut local = local.into_iter();
        let shared = |first: usize| {
            let owner = jacobian.owner_of_row(first / self.parts);
            let mut panel = (owner == ranks.rank())
                .then(|| local.next())
                .flatten()
                .unwrap_or_else(|| Aligned::zeros(length));
            ranks.broadcast(owner, bytemuck::cast_slice_mut(&mut panel));
            panel
        };
        (0..self.b.len()).step_by(HEIGHT).map(shared).collect()
    }

    /// Projects ψ out of the `pieces` that are Kronecker products, which could not be centred before their product.
    ///
    /// That subtracts Σ (vwᴴ + wvᴴ) from the Gram matrix G of their columns D. The vectors v are u, and with two `parts`
    /// also iu. With mᵥ = Dᴴv, w = Gv − ½ Σ v′ mᵥ′ᴴmᵥ, summed over all v′.
    fn project<'p>(&self, gram: &mut Strips<T>, pieces: impl Iterator<Item = &'p Piece>) {
        let mut mean = vec![Complex::ZERO; self.tangent.columns()];
        for piece in pieces.filter(|piece| !matches!(piece.form, Form::Written { .. })) {
            mean[piece.columns.clone()].copy_from_slice(&self.tangent.mean[piece.columns.clone()]);
        }
        if mean.iter().all(|&entry| entry == Complex::ZERO) {
            return;
        }
        let phases = &[Complex::ONE, Complex::I][..self.parts];
        let rotated = |phase: &Complex| -> Vec<Complex> {
            mean.iter().map(|mean| T::part(phase * mean.conj(), 0).into()).collect()
        };
        let means: Vec<Vec<Complex>> = phases.iter().map(rotated).collect();
        let pair = |(phase, mean): (&Complex, &Vec<Complex>)| {
            let overlap =
                |other: &Vec<Complex>| other.iter().zip(mean).map(|(a, b)| a.conj() * b).sum::<Complex>();
            let along_u: Complex =
                phases.iter().zip(&means).map(|(phase, other)| phase * overlap(other)).sum();
            let u = &self.tangent.u;
            let rows = self.tangent.jacobian.times(mean);
            let w = rows.iter().zip(u).map(|(row, u)| row - 0.5 * along_u * u);
            [T::split(u.iter().map(|u| phase * u), self.parts), T::split(w, self.parts)]
        };
        gram.subtract_outer_products(&phases.iter().zip(&means).map(pair).collect::<Vec<_>>());
    }
}

/// Adds the inner products of the rows of two `panels` of a `slab` to `sums`.
///
/// A layer whose rows are x ⊗ δ contributes (XXᵀ)∘(ΔΔᴴ), where X and Δ stack the x and the δ, and ∘ is elementwise.
fn add_slab<F: Float>(sums: &mut [Tile<F>], slab: &[Piece], mut panels: [&[Column<F>]; 2]) {
    let planes = sums.len();
    for piece in slab {
        let [mut left, mut right] =
            panels.each_mut().map(|panel| take_columns(panel, piece.width(planes), 1)[0]);
        let mut take =
            |count, planes| [&mut left, &mut right].map(|panel| take_columns(panel, count, planes));
        match piece.form {
            Form::Written { .. } => {
                let [left, right] = take(piece.columns.len(), planes);
                add_product(sums, left, right);
            }
            Form::Kronecker { inputs, outputs, .. } => {
                let width = inputs + planes * outputs;
                for (left, right) in left.chunks(width).flat_map(|a| right.chunks(width).map(move |b| (a, b)))
                {
                    let [mut left, mut right] = [left, right];
                    let mut take = |count, planes| {
                        [&mut left, &mut right].map(|panel| take_columns(panel, count, planes))
                    };
                    add_weighted(sums, &real_product(take(inputs, 1)), take(outputs, planes));
                }
            }
            // Σ xᵢxⱼyᵢyⱼ over i < j equals ((x·y)² − Σ xᵢ²yᵢ²)/2.
            Form::Pairs { inputs, outputs } => {
                let [mut weights] = real_product(take(inputs, 1));
                let [squares] = real_product(take(inputs, 1));
                for (weight, &square) in weights.as_flattened_mut().iter_mut().zip(squares.as_flattened()) {
                    *weight = (*weight * *weight - square) * F::of(0.5);
                }
                add_weighted(sums, &[weights], take(outputs, planes));
            }
        }
    }
}

#[inline(always)]
fn real_product<F: Float>([left, right]: [Columns<F>; 2]) -> [Tile<F>; 1] {
    let mut product = [Tile::zeros()];
    add_product(&mut product, left, right);
    product
}

/// Adds the product of two strips to `sums`, with each entry multiplied by one of the `weights`.
fn add_weighted<F: Float>(sums: &mut [Tile<F>], [weights]: &[Tile<F>; 1], [left, right]: [Columns<F>; 2]) {
    vectorized(
        #[inline(always)]
        || {
            let products = &mut [Tile::zeros(); 2][..sums.len()];
            add_product(products, left, right);
            for (sums, products) in sums.iter_mut().zip(products) {
                let terms = weights.as_flattened().iter().zip(products.as_flattened());
                for (sum, (weight, &product)) in sums.as_flattened_mut().iter_mut().zip(terms) {
                    *sum = weight.mul_add(product, *sum);
                }
            }
        },
    );
}
