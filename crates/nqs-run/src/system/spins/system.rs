//! What spins are to a run.

use std::sync::Arc;

use nqs_core::{Group, Lattice, Operator, PauliSum, Result, Space, SpinOperator, SpinSpace};
use nqs_models::Start;
use nqs_sampling::{BlurKernel, FlipMaskKernel, HamiltonianKernel, Moves, SetFlip, WeightedKernel};

use super::terms::flipped_sets;
use super::{DRESSED_PRODUCT, Spins, moves};
use crate::description::{BlurSection, Init, KernelName, MovesSection, RunFile, Sites, Term};
use crate::fault::Fault;
use crate::system::placement::place;
use crate::system::symbolic_terms::SymbolicTerms;
use crate::system::{MEASURE_FACTOR, PlacedTerm, SAMPLES, System, TermList, Terms, product_start};

/// The default sum has so many parameters on more sites than this that it needs twice the samples.
const MOST_SITES_FOR_USUAL_SAMPLES: usize = 25;

impl System for Spins {
    fn space(&self) -> Arc<dyn Space> {
        Arc::new(self.space.clone())
    }

    fn moves(&self) -> Moves {
        self.chosen_moves(&mut None, false).unwrap_or_default()
    }

    fn lattice(&self) -> Option<&Lattice> {
        Some(&self.lattice)
    }

    fn operator(&self, terms: &[PlacedTerm]) -> Result<Arc<dyn Operator>> {
        let add = |sum, term: &PlacedTerm| {
            Result::<_>::Ok(sum + PauliSum::on(&term.op, &term.sites)? * term.coefficient)
        };
        Ok(Arc::new(SpinOperator::new(&self.space, &terms.iter().try_fold(PauliSum::default(), add)?)?))
    }

    fn ansatz(&self) -> Option<&str> {
        Some(if self.has_product_start { DRESSED_PRODUCT } else { "rbm" })
    }

    fn measure_factor(&self) -> usize {
        if self.has_product_start { product_start::MEASURE_FACTOR } else { MEASURE_FACTOR }
    }

    fn samples(&self) -> usize {
        let is_large = self.has_default_quench && self.size() > MOST_SITES_FOR_USUAL_SAMPLES;
        if is_large { 2 * SAMPLES } else { SAMPLES }
    }

    fn is_built_in_lattice(&self) -> bool {
        true
    }

    fn can_flip_all(&self) -> bool {
        self.space.spins_up().is_none_or(|up| 2 * up == self.space.sites())
    }

    fn sector(&self) -> Option<&Group> {
        self.sector.as_ref()
    }

    fn own_terms(&self, list: &TermList) -> Result<Option<Box<dyn Terms>>, Fault> {
        Ok(Some(Box::new(SymbolicTerms::new(list, &self.space, &self.lattice)?)))
    }

    fn letters(&self, term: &Term) -> Result<f64, Fault> {
        let (op, lists) = place(term, &self.lattice, "")?;
        // Pairs have a limit of their own, up to which a few such terms should fit.
        let share = if term.on == Some(Sites::Named("pairs".to_owned())) { 0.25 } else { 1.0 };
        // A word is stored as masks over all sites.
        Ok(share * PauliSum::letters(&op, &lists)? * (self.size() as f64 / 4096.0).max(1.0))
    }

    fn adapt_to_file(&mut self, file: &mut RunFile, begins_with_search: bool) -> Result<Vec<String>, Fault> {
        self.term_flips = flipped_sets(&file.hamiltonian.terms, &self.lattice)?;
        self.has_plus_start = file.ansatz.init.as_ref().and_then(Init::start) == Some(Start::Plus);
        self.has_default_quench = self.has_plus_start && !begins_with_search && file.ansatz.is_open();
        self.has_product_start = product_start::is_in(&file.ansatz);
        Ok(Vec::new())
    }

    fn adapt_to(&mut self, hamiltonian: &dyn Operator) {
        self.term_flips.extend(moves::flips_of(hamiltonian));
        self.term_flips.sort();
        self.term_flips.dedup();
    }

    fn chosen_moves(&self, weights: &mut Option<MovesSection>, has_search: bool) -> Result<Moves, Fault> {
        moves::moves(*weights.get_or_insert_with(|| moves::default_weights(self, has_search)), self)
    }

    fn check_moves(
        &self,
        weights: MovesSection,
        hamiltonians: &mut dyn Iterator<Item = Arc<dyn Operator>>,
    ) -> Result<Option<SetFlip>, Fault> {
        moves::check_reach(weights, self, hamiltonians)?;
        Ok(moves::uncrossed(weights, self))
    }

    fn chosen_kernel(&self, keys: &mut BlurSection, q: f64) -> Result<Arc<dyn BlurKernel>, Fault> {
        let q_mask = *keys.q_mask.get_or_insert(0.0);
        if self.has_product_start {
            product_start::fill_in(keys, q);
        }
        let strengths = [q, q_mask, keys.q_pair.unwrap_or(0.0)];
        let kernel = match *keys.kernel.get_or_insert(KernelName::Hamiltonian) {
            KernelName::Hamiltonian => masked(&self.space, strengths, HamiltonianKernel::new),
            KernelName::Weighted => masked(&self.space, strengths, WeightedKernel::new),
            other => return Err(other.misplaced("spins", "use \"hamiltonian\" or \"weighted\"")),
        };
        Fault::unless_absent("", "spins", &[("epsilon", keys.epsilon.is_some())])?;
        Ok(kernel?)
    }
}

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
