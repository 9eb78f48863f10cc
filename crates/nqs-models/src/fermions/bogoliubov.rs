//! The ground state of a Bogoliubov-de Gennes Hamiltonian, in the form that a Pfaffian takes.
//!
//! By Thouless's theorem it is exp(Σ_{a<b} Fₐᵦ d†ₐd†ᵦ)|r⟩, for any configuration r on which it does not vanish. Here d†ₐ
//! creates a particle in a mode that is empty in r, and a hole in a mode that is occupied.

use faer::Mat;
use nqs_core::internal::OneBody;
use nqs_core::{Complex, Result, Space, Streams, spin};

use super::eigenvectors::diagonalize;
use crate::Dtype;

/// A random pairing of this relative size splits degenerate levels. Without it, the two eigenvectors of a Majorana
/// zero mode would not be each other's conjugates.
const SPLITTING: f64 = 1e-7;

/// The state ψ(x) = Pf F\[x △ r\], in which F is restricted to the modes where x differs from the reference r.
#[derive(Clone, Debug)]
pub(super) struct ThoulessForm {
    pub(super) reference: Vec<bool>,
    pub(super) pairing: Mat<Complex>,
}

impl ThoulessForm {
    /// The single configuration `reference`.
    pub(super) fn of_configuration(reference: Vec<bool>) -> Self {
        Self { pairing: Mat::zeros(reference.len(), reference.len()), reference }
    }

    /// The lowest state of the quadratic part of `model` that has the parity of its space.
    pub(super) fn ground_state(model: &OneBody, streams: Streams) -> Result<Self> {
        let modes = model.space.modes();
        let mut matrix = Mat::<Complex>::zeros(2 * modes, 2 * modes);
        for &([a, b], hop) in &model.hops {
            matrix[(a, b)] += hop;
            matrix[(modes + a, modes + b)] -= hop.conj();
        }
        let largest =
            model.hops.iter().chain(&model.pairs).map(|(_, element)| element.norm()).fold(1e-100, f64::max);
        let noise = Dtype::Real.noise(modes * modes / 2, SPLITTING * largest, &mut streams.stream(0));
        let all_pairs = (0..modes).flat_map(|b| (0..b).map(move |a| [a, b]));
        // Only the lower triangle is read, whose block is the conjugate of Δ.
        for ([a, b], pair) in model.pairs.iter().copied().chain(all_pairs.zip(noise)) {
            matrix[(modes + b, a)] += pair.conj();
            matrix[(modes + a, b)] -= pair.conj();
        }
        let (_, vectors) = diagonalize(&matrix)?;
        // The eigenvector w of a positive energy gives the operator w†(c, c†), which annihilates the ground state.
        let mut annihilators = vectors.subcols(modes, modes).adjoint().to_owned();
        let vacuum = Self::annihilated_by(annihilators.clone());
        let mut x = vec![0; model.space.words()];
        (0..modes).filter(|&mode| vacuum.reference[mode]).for_each(|mode| spin::flip(&mut x, mode));
        if model.space.contains(&x) {
            return Ok(vacuum);
        }
        // The state of the other parity has the lowest quasiparticle, so the operator that creates it annihilates it.
        (0..2 * modes)
            .for_each(|column| annihilators[(0, column)] = vectors[((column + modes) % (2 * modes), modes)]);
        Ok(Self::annihilated_by(annihilators))
    }

    /// The state that is annihilated by the operator in each of these `rows`, which holds its coefficients of c and c†.
    ///
    /// Gauss-Jordan elimination brings the rows to dₐ − Σ Fₐᵦ d†ᵦ. Its pivots choose a likely reference, so F stays small.
    fn annihilated_by(mut rows: Mat<Complex>) -> Self {
        let modes = rows.nrows();
        let mut pivots: Vec<Option<(usize, usize)>> = vec![None; modes];
        for row in 0..modes {
            let free = (0..2 * modes).filter(|column| pivots[column % modes].is_none());
            let column =
                free.max_by(|&a, &b| rows[(row, a)].norm().total_cmp(&rows[(row, b)].norm())).unwrap_or(0);
            pivots[column % modes] = Some((row, column));
            let pivot = rows[(row, column)];
            let scaled: Vec<Complex> = rows.row(row).iter().map(|entry| entry / pivot).collect();
            for other in 0..modes {
                let factor = rows[(other, column)] - if other == row { 1.0 } else { 0.0 };
                scaled.iter().enumerate().for_each(|(index, entry)| rows[(other, index)] -= factor * entry);
            }
        }
        let pivots: Vec<(usize, usize)> = pivots.into_iter().flatten().collect();
        let reference: Vec<bool> = pivots.iter().map(|&(_, column)| column >= modes).collect();
        // Each d†ₐ passes the particles of the reference that come before mode a.
        let flip_sign = |sign: &mut f64, &is_occupied: &bool| {
            Some(std::mem::replace(sign, if is_occupied { -*sign } else { *sign }))
        };
        let signs: Vec<f64> = reference.iter().scan(1.0, flip_sign).collect();
        let entry = |a: usize, b: usize| {
            -rows[(pivots[a].0, (pivots[b].1 + modes) % (2 * modes))] * signs[a] * signs[b]
        };
        Self { pairing: Mat::from_fn(modes, modes, entry), reference }
    }
}
