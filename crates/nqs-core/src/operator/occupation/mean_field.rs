//! The mean-field expansion of a Hamiltonian of fermions.

use std::ops::Range;

use super::compiled::{CompiledWord, OccupationOperator};
use crate::occupation::FermionModes;
use crate::operator::{OneBody, stoquastic_sites};
use crate::{Complex, Quanta};

impl OccupationOperator {
    /// The expansion of the operator around a uniform density, or `None` if it does not act on fermions.
    pub(super) fn expansion_around_uniform_density(&self) -> Option<OneBody> {
        let space = Some(&self.space).filter(|space| space.quanta() == Quanta::Fermions)?;
        let modes = FermionModes::of(space);
        let mut model = OneBody {
            space: modes.as_ref().map_or(space, |modes| &modes.flat).clone(),
            modes: modes.clone(),
            hops: Vec::new(),
            pairs: Vec::new(),
            interactions: Vec::new(),
            alternating_sites: Vec::new(),
        };
        let targets = |mode: usize| modes.as_ref().map_or(mode..mode + 1, |modes| modes.targets(mode));
        let fermion_modes = (0..space.modes()).filter(|&mode| targets(mode).len() == 1).count();
        let density = |mode: usize| match (space.totals(), space.fermion_number(), targets(mode).len()) {
            (Some(totals), ..) => totals[mode / space.sites()] as f64 / space.sites() as f64,
            (_, Some(fermions), 1) => fermions as f64 / fermion_modes as f64,
            _ => 0.5,
        };
        // The derivative of a term with respect to the densities of the `varied` modes, with all others at their mean.
        let derivative = |term: &CompiledWord, varied: &[usize]| {
            let factor_value = |&(mode, table): &(usize, usize)| {
                let table = &self.table(table)[..=space.top_of(mode)];
                match space.kind_of_mode(mode).quanta {
                    _ if varied.contains(&mode) => table[1] - table[0],
                    Quanta::Bosons => table[0],
                    Quanta::Spin => table.iter().sum::<f64>() / table.len() as f64,
                    Quanta::Fermions => table[0] + density(mode) * (table[1] - table[0]),
                }
            };
            term.coefficient * term.factors.iter().map(factor_value).product::<f64>()
        };
        for term in &self.diagonal {
            let varied = term.factors.iter().filter_map(|&(mode, _)| Some((mode, targets(mode).next()?)));
            for (index, (mode, a)) in varied.clone().enumerate() {
                model.hops.push(([a, a], derivative(term, &[mode])));
                let interaction =
                    |(other, b): (usize, usize)| ([a.min(b), a.max(b)], derivative(term, &[mode, other]).re);
                model.interactions.extend(varied.clone().skip(index + 1).map(interaction));
            }
        }
        for channel in &self.channels {
            let changed: Vec<usize> = channel.changes.iter().map(|&(mode, _)| mode).collect();
            for term in channel.terms.iter().filter(|_| changed.iter().all(|&mode| !targets(mode).is_empty()))
            {
                let is_raised = |mode| {
                    term.factors.iter().any(|&(other, table)| other == mode && self.table(table)[1] != 0.0)
                };
                let steps: Vec<_> = changed.iter().map(|&mode| (targets(mode), is_raised(mode))).collect();
                // A lowering operator has its element at level 0, so its derivative is −1.
                let sign: f64 =
                    steps.iter().map(|(_, is_raised)| if *is_raised { 1.0 } else { -1.0 }).product();
                model.add_step(&steps, derivative(term, &changed) * sign);
            }
        }
        if modes.as_ref().is_some_and(FermionModes::leaves_out_modes) {
            model.alternating_sites = stoquastic_sites(self);
            model.alternating_sites.retain(|&mode| targets(mode).is_empty());
        }
        Some(model)
    }
}

impl OneBody {
    /// Adds a term with this `element` that raises or lowers some modes. Each of its `steps` has the modes that stand for
    /// one of those, and whether it is raised.
    fn add_step(&mut self, steps: &[(Range<usize>, bool)], element: Complex) {
        let mut created = Vec::new();
        let mut removed = Vec::new();
        // Local spins come first, so that each is paired below with another site.
        let (spins, fermions): (Vec<_>, Vec<_>) = steps.iter().partition(|(targets, _)| targets.len() == 2);
        for (targets, is_raised) in spins.iter().chain(&fermions) {
            for (index, target) in targets.clone().enumerate() {
                if *is_raised == (index == 0) { created.push(target) } else { removed.push(target) }
            }
        }
        match (&created[..], &removed[..]) {
            (&[a], &[b]) => self.hops.push(([a, b], element)),
            (&[a, b], []) => self.pairs.push(([a, b], element)),
            // An exchange with a local spin is decoupled into hops that keep the direction of each spin.
            (&[a, b], &[c, d]) if !spins.is_empty() => {
                self.hops.extend([[a, d], [b, c]].map(|hop| (hop, (-element.norm()).into())));
            }
            _ => {}
        }
    }
}
