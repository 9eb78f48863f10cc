//! What a mean field keeps of a Hamiltonian of fermions.

use super::compiled::{OccupationOperator, Term};
use crate::{Complex, OccupationSpace};

/// H ≈ Σ hₐᵦ c†ₐcᵦ + Σ Vₐᵦ δnₐ δnᵦ, where δn is the density of a mode less its mean.
///
/// Terms that move more than one fermion are left out.
#[derive(Clone, Debug)]
#[doc(hidden)]
pub struct OneBody {
    pub space: OccupationSpace,
    /// Each a and b with a part of hₐᵦ.
    pub hops: Vec<([usize; 2], Complex)>,
    /// Each a < b with a part of Vₐᵦ.
    pub interactions: Vec<([usize; 2], f64)>,
}

impl OccupationOperator {
    /// Its expansion around an even density, if it acts on fermions.
    #[doc(hidden)]
    pub fn one_body(&self) -> Option<OneBody> {
        let space = &self.space;
        let totals = space.totals().filter(|_| space.quanta() == crate::Quanta::Fermions)?;
        // The term with the slope by n on some `modes`, and its mean on the others.
        let slope = |term: &Term, modes: &[usize]| {
            let of_factor = |&(mode, table): &(usize, usize)| {
                let (table, density) =
                    (self.table(table), totals[mode / space.sites()] as f64 / space.sites() as f64);
                if modes.contains(&mode) {
                    table[1] - table[0]
                } else {
                    table[0] + density * (table[1] - table[0])
                }
            };
            term.coefficient * term.factors.iter().map(of_factor).product::<f64>()
        };
        let mut model = OneBody { space: space.clone(), hops: Vec::new(), interactions: Vec::new() };
        for term in &self.diagonal {
            for (index, &(a, _)) in term.factors.iter().enumerate() {
                model.hops.push(([a, a], slope(term, &[a])));
                let with = |&(b, _): &(usize, usize)| ([a, b], slope(term, &[a, b]).re);
                model.interactions.extend(term.factors[index + 1..].iter().map(with));
            }
        }
        for channel in &self.channels {
            let [(a, _), (b, _)] = channel.changes[..] else { continue };
            for term in &channel.terms {
                let fills_a =
                    term.factors.iter().any(|&(mode, table)| mode == a && self.table(table)[1] != 0.0);
                // The mode that is emptied has its element at the level 0, and so a negative slope.
                model.hops.push((if fills_a { [a, b] } else { [b, a] }, -slope(term, &[a, b])));
            }
        }
        Some(model)
    }
}
