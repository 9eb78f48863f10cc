//! Fermions, bosons and spins S on a lattice: their operators, moves and blur.

use std::sync::Arc;

use nqs_core::{
    Group, LatticeSpace, OccupationOperator, OccupationSpace, OccupationSum, Operator, Quanta, Result, Space,
    Symmetry,
};
use nqs_sampling::{
    BlurKernel, HamiltonianKernel, HamiltonianMove, LevelStep, Moves, Rearrange, SiteSwap, SymmetryMove,
    TermMove, Transfer, TransferKernel, WeightedKernel,
};

use super::lattice_system::{LatticeSystem, SiteSpace};
use super::symbolic_terms::{Algebra, sampled_mean};
use super::terms::Shape;
use crate::defaults::{self, Outlook};
use crate::fault::Fault;
use crate::options::{BlurOptions, KernelName, MoveWeights};

impl SiteSpace for OccupationSpace {
    fn default_moves(&self, _: &Outlook, has_search: bool) -> MoveWeights {
        defaults::sampling::occupation_moves(self, has_search && self.can_flip_all())
    }

    fn moves(&self, weights: MoveWeights, system: &LatticeSystem) -> Result<Moves, Fault> {
        let (needed, name) = if self.totals().is_some() || self.has_constraint() {
            (weights.double_flip, "double-flip")
        } else {
            (weights.flip, "flip")
        };
        for (is_wrong, key, cause, hint) in [
            (
                weights.flip > 0.0 && self.totals().is_some(),
                "moves.flip",
                "a single step leaves the space",
                "remove it".to_owned(),
            ),
            (
                weights.flip_all > 0.0 && !self.can_flip_all(),
                "moves.flip-all",
                "flipping every spin leaves the space",
                "remove it".to_owned(),
            ),
            (
                needed == 0.0,
                "moves",
                "these moves may not reach every configuration",
                format!("give `{name}` a weight"),
            ),
        ] {
            if is_wrong {
                return Err(Fault::new(key, format!("{cause} of {self}"), hint));
            }
        }
        let flip = Group::generated_by([Symmetry::spin_flip(self.sites(), true)])?.acting_on(self);
        let moves = Moves::default().with(weights.flip, LevelStep(self.clone()))?;
        let moves = match self.has_constraint() {
            true => moves.with(weights.double_flip, Rearrange(self.clone())),
            false => moves.with(weights.double_flip, Transfer(self.clone())),
        };
        Ok(moves?
            .with(weights.exchange, SiteSwap::new(self, &system.lattice))?
            .with(weights.hamiltonian, HamiltonianMove)?
            .with(weights.term_flip, TermMove)?
            .with(weights.flip_all, SymmetryMove(flip))?)
    }

    fn kernel(&self, options: &mut BlurOptions, q: f64) -> Result<Arc<dyn BlurKernel>, Fault> {
        let name = &self.to_string();
        let foreign = [("q_mask", options.q_mask.is_some()), ("epsilon", options.epsilon.is_some())];
        Fault::unless_absent("", name, &foreign)?;
        let strengths = [q, options.q_pair.unwrap_or(0.0)];
        Ok(match *options.kernel.get_or_insert(KernelName::Hamiltonian) {
            KernelName::Hamiltonian => with_transfers(self, strengths, HamiltonianKernel::new),
            KernelName::Weighted => with_transfers(self, strengths, WeightedKernel::new),
            other => return Err(other.misplaced(name, "use \"hamiltonian\" or \"weighted\"")),
        }?)
    }
}

/// The `kernel` of strength `q`, mixed with transfers of a particle between two random sites.
fn with_transfers<K: BlurKernel + 'static>(
    space: &OccupationSpace,
    [q, q_pair]: [f64; 2],
    kernel: fn(f64) -> Result<K>,
) -> Result<Arc<dyn BlurKernel>> {
    Ok(if q_pair == 0.0 {
        Arc::new(kernel(q)?)
    } else {
        Arc::new(TransferKernel::new(space, q, q_pair, kernel)?)
    })
}

/// What gains a phase at a twisted boundary. That is the fermions if there are any, and otherwise the bosons. If spins
/// are coupled to bosons whose number is not fixed, it is the spins.
pub fn twisted_quanta(space: &OccupationSpace) -> Quanta {
    let is_counted_boson = |site| space.site_kind(site).quanta() == Quanta::Bosons && space.is_counted(site);
    let has_phonons = space.quanta() == Quanta::Bosons && !(0..space.sites()).any(is_counted_boson);
    if has_phonons && space.holds(Quanta::Spin) { Quanta::Spin } else { space.quanta() }
}

impl Algebra for OccupationSpace {
    type Sum = OccupationSum;

    fn on(&self, op: &str, lists: &[Vec<usize>]) -> Result<OccupationSum> {
        OccupationSum::on(self, op, lists)
    }

    fn factor_on(&self, op: &str, sites: &[usize]) -> Result<OccupationSum> {
        OccupationSum::factor_on(self, op, sites)
    }

    fn is_even(&self, sum: &OccupationSum) -> bool {
        sum.is_even(self)
    }

    fn adjoint(&self, sum: &OccupationSum) -> OccupationSum {
        sum.adjoint(self)
    }

    fn product(&self, left: &OccupationSum, right: &OccupationSum) -> OccupationSum {
        left.times(right, self)
    }

    fn word_count(sum: &OccupationSum) -> usize {
        sum.word_count()
    }

    fn operator(&self, sum: &OccupationSum) -> Result<Box<dyn Operator>> {
        Ok(Box::new(OccupationOperator::new(self, sum)?))
    }

    fn strength(&self, sum: &OccupationSum) -> f64 {
        OccupationOperator::new(self, sum).map_or(0.0, |operator| operator.strength())
    }

    fn mean(&self, sum: &OccupationSum) -> f64 {
        OccupationOperator::new(self, sum).map_or(0.0, |operator| sampled_mean(&operator))
    }

    fn twisted(&self, sum: OccupationSum, angle: &dyn Fn(usize) -> f64) -> Option<OccupationSum> {
        Some(sum.twisted(self, twisted_quanta(self), angle))
    }

    fn conserves_twisted_number(&self, sum: &OccupationSum) -> bool {
        sum.conserves(self, twisted_quanta(self))
    }

    fn shape(&self, sum: &OccupationSum) -> Shape {
        Shape {
            size: sum.size(),
            is_real: sum.is_real(),
            width: sum.mean_word_length(self),
            sites: sum.touched_sites(self),
            is_hermitian: OccupationOperator::new(self, sum).is_ok_and(|operator| operator.is_hermitian()),
        }
    }

    fn cost(&self, op: &str, lists: &[Vec<usize>]) -> Result<f64> {
        OccupationSum::letters(self, op, lists.len())
    }
}
