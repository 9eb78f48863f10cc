//! Spins ½ on a lattice: their operators and their blur.

use std::sync::Arc;

use nqs_core::{LatticeSpace, Operator, PauliSum, Result, Space, SpinOperator, SpinSpace, spin};
use nqs_sampling::internal::SetFlip;
use nqs_sampling::{BlurKernel, FlipMaskKernel, HamiltonianKernel, Moves, WeightedKernel};

use super::lattice_system::{LatticeSystem, SiteSpace};
use super::spin_moves;
use super::symbolic_terms::{Algebra, sampled_mean};
use super::terms::Shape;
use crate::defaults::{self, Outlook};
use crate::fault::Fault;
use crate::options::{BlurOptions, KernelName, MoveWeights};

impl SiteSpace for SpinSpace {
    fn default_moves(&self, outlook: &Outlook, has_search: bool) -> MoveWeights {
        let flips_all = (has_search || outlook.has_plus_start) && self.can_flip_all();
        defaults::sampling::spin_moves(self, outlook, flips_all)
    }

    fn moves(&self, weights: MoveWeights, system: &LatticeSystem) -> Result<Moves, Fault> {
        spin_moves::moves(weights, self, system)
    }

    fn kernel(&self, options: &mut BlurOptions, q: f64) -> Result<Arc<dyn BlurKernel>, Fault> {
        let strengths = [q, *options.q_mask.get_or_insert(0.0), options.q_pair.unwrap_or(0.0)];
        let kernel = match *options.kernel.get_or_insert(KernelName::Hamiltonian) {
            KernelName::Hamiltonian => masked(self, strengths, HamiltonianKernel::new),
            KernelName::Weighted => masked(self, strengths, WeightedKernel::new),
            other => return Err(other.misplaced("spins", "use \"hamiltonian\" or \"weighted\"")),
        };
        Fault::unless_absent("", "spins", &[("epsilon", options.epsilon.is_some())])?;
        Ok(kernel?)
    }

    fn check_moves(
        &self,
        weights: MoveWeights,
        system: &LatticeSystem,
        hamiltonians: &mut dyn Iterator<Item = Arc<dyn Operator>>,
    ) -> Result<Option<SetFlip>, Fault> {
        spin_moves::check_reach(weights, self, system, hamiltonians)?;
        Ok(spin_moves::uncrossed(weights, self, system))
    }

    fn flips_of(&self, operator: &dyn Operator) -> Vec<Vec<usize>> {
        let down = vec![0; operator.space().words()];
        let flipped = |channel| {
            let mut x = down.clone();
            operator.follow(&mut x, channel);
            let mut sites = Vec::new();
            spin::for_each_difference(&down, &x, |site| sites.push(site));
            sites
        };
        (0..operator.channels()).map(flipped).collect()
    }

    fn flips_of_words(&self, op: &str, lists: &[Vec<usize>]) -> Result<Vec<Vec<usize>>> {
        let flipped = |word: &[bool], list: &[usize]| -> Vec<usize> {
            let mut sites: Vec<usize> =
                word.iter().zip(list).filter(|(flips, _)| **flips).map(|(_, &site)| site).collect();
            sites.sort_unstable();
            // Two flips of one site cancel.
            sites.chunk_by(PartialEq::eq).filter(|equal| equal.len() % 2 == 1).map(|equal| equal[0]).collect()
        };
        let words = PauliSum::flips(op)?;
        let sets = words.iter().flat_map(|word| lists.iter().map(|list| flipped(word, list)));
        Ok(sets.filter(|sites| !sites.is_empty()).collect())
    }

    fn spin_half(&self) -> Option<&SpinSpace> {
        Some(self)
    }
}

/// The `kernel` of strength `q`, mixed with flips of a random set of spins and of a random pair.
fn masked<K: BlurKernel + 'static>(
    space: &SpinSpace,
    [q, q_mask, q_pair]: [f64; 3],
    kernel: fn(f64) -> Result<K>,
) -> Result<Arc<dyn BlurKernel>> {
    Ok(match (q_mask == 0.0, q_pair == 0.0) {
        (true, true) => Arc::new(kernel(q)?),
        (false, true) => Arc::new(FlipMaskKernel::new(space, q, q_mask, kernel)?),
        (true, false) => Arc::new(FlipMaskKernel::of_pairs(space, q, q_pair, kernel)?),
        (false, false) => {
            let of_masks = |q| FlipMaskKernel::new(space, q, q_mask / (1.0 - q_pair), kernel);
            Arc::new(FlipMaskKernel::of_pairs(space, q, q_pair, of_masks)?)
        }
    })
}

impl Algebra for SpinSpace {
    type Sum = PauliSum;

    fn on(&self, op: &str, lists: &[Vec<usize>]) -> Result<PauliSum> {
        PauliSum::on(op, lists)
    }

    fn factor_on(&self, op: &str, sites: &[usize]) -> Result<PauliSum> {
        PauliSum::on(op, [sites])
    }

    fn is_even(&self, _: &PauliSum) -> bool {
        true
    }

    fn adjoint(&self, sum: &PauliSum) -> PauliSum {
        sum.adjoint()
    }

    fn product(&self, left: &PauliSum, right: &PauliSum) -> PauliSum {
        left.clone() * right.clone()
    }

    fn word_count(sum: &PauliSum) -> usize {
        sum.word_count()
    }

    fn operator(&self, sum: &PauliSum) -> Result<Box<dyn Operator>> {
        Ok(Box::new(SpinOperator::new(self, sum)?))
    }

    fn strength(&self, sum: &PauliSum) -> f64 {
        sum.strength()
    }

    fn mean(&self, sum: &PauliSum) -> f64 {
        let projected = self.has_constraint().then(|| SpinOperator::new(self, sum).ok()).flatten();
        projected.map_or(sum.constant().re, |operator| sampled_mean(&operator))
    }

    fn twisted(&self, sum: PauliSum, angle: &dyn Fn(usize) -> f64) -> Option<PauliSum> {
        sum.twisted(angle)
    }

    fn conserves_twisted_number(&self, sum: &PauliSum) -> bool {
        sum.conserves_total_sz()
    }

    fn shape(&self, sum: &PauliSum) -> Shape {
        let width = sum.mean_word_length();
        let sites = sum.touched_sites();
        Shape { size: sum.strength(), width, sites, is_hermitian: sum.is_hermitian(), is_real: false }
    }

    fn cost(&self, op: &str, lists: &[Vec<usize>]) -> Result<f64> {
        // A word is stored as masks over all sites.
        Ok(PauliSum::letters(op, lists)? * (self.sites() as f64 / 4096.0).max(1.0))
    }

    fn pauli_sum(sum: PauliSum) -> Option<PauliSum> {
        Some(sum)
    }
}
