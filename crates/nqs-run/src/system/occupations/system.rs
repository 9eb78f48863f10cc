//! What fermions, bosons and spins S are to a run.

use std::sync::Arc;

use nqs_core::{
    Group, Lattice, OccupationOperator, OccupationSpace, OccupationSum, Operator, Quanta, Result, Space,
};
use nqs_sampling::{BlurKernel, HamiltonianKernel, Moves, TransferKernel, WeightedKernel};

use super::{Occupations, moves};
use crate::description::{BlurSection, KernelName, MovesSection, RunFile, Term};
use crate::fault::Fault;
use crate::system::symbolic_terms::SymbolicTerms;
use crate::system::{
    DRESSED_PRODUCT, MEASURE_FACTOR, PlacedTerm, System, TermList, Terms, place, product_start,
};

impl System for Occupations {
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
            Result::<_>::Ok(sum + OccupationSum::on(&self.space, &term.op, &term.sites)? * term.coefficient)
        };
        Ok(Arc::new(OccupationOperator::new(
            &self.space,
            &terms.iter().try_fold(OccupationSum::default(), add)?,
        )?))
    }

    fn ansatz(&self) -> Option<&str> {
        Some(match self.space.quanta() {
            Quanta::Fermions => "slater-jastrow",
            _ if self.has_product_start => DRESSED_PRODUCT,
            _ => "rbm",
        })
    }

    fn measure_factor(&self) -> usize {
        if self.has_product_start { product_start::MEASURE_FACTOR } else { MEASURE_FACTOR }
    }

    fn is_built_in_lattice(&self) -> bool {
        true
    }

    fn can_flip_all(&self) -> bool {
        self.space.can_flip_all()
    }

    fn sector(&self) -> Option<&Group> {
        self.sector.as_ref()
    }

    fn own_terms(&self, list: &TermList) -> Result<Option<Box<dyn Terms>>, Fault> {
        Ok(Some(Box::new(SymbolicTerms::new(list, &self.space, &self.lattice)?)))
    }

    fn letters(&self, term: &Term) -> Result<f64, Fault> {
        let (op, lists) = place(term, &self.lattice, "")?;
        Ok(OccupationSum::letters(&self.space, &op, lists.len())?)
    }

    fn adapt_to_file(&mut self, file: &mut RunFile, _: bool) -> Result<Vec<String>, Fault> {
        self.has_product_start = product_start::is_in(&file.ansatz);
        Ok(Vec::new())
    }

    fn chosen_moves(&self, weights: &mut Option<MovesSection>, has_search: bool) -> Result<Moves, Fault> {
        moves::moves(*weights.get_or_insert_with(|| moves::default_weights(self, has_search)), self)
    }

    fn chosen_kernel(&self, keys: &mut BlurSection, q: f64) -> Result<Arc<dyn BlurKernel>, Fault> {
        let name = &self.space.to_string();
        Fault::unless_absent(
            "",
            name,
            &[("q_mask", keys.q_mask.is_some()), ("epsilon", keys.epsilon.is_some())],
        )?;
        if self.has_product_start {
            product_start::fill_in(keys, q);
        }
        let strengths = [q, keys.q_pair.unwrap_or(0.0)];
        Ok(match *keys.kernel.get_or_insert(KernelName::Hamiltonian) {
            KernelName::Hamiltonian => with_transfers(&self.space, strengths, HamiltonianKernel::new),
            KernelName::Weighted => with_transfers(&self.space, strengths, WeightedKernel::new),
            other => return Err(other.misplaced(name, "use \"hamiltonian\" or \"weighted\"")),
        }?)
    }
}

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
