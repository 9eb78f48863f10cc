//! The ways to enlarge an ansatz.

use nqs_models::PairProductConfig;

use super::blueprint::{Base, Blueprint};
use super::problem::Problem;

/// The limits to which an RBM and a neural backflow grow.
const LARGEST_ALPHA: usize = 16;
const MOST_CHANNELS: usize = 32;

/// The residual blocks of a convolutional network. With one block it is hardly better than an RBM.
const NETWORK_BLOCKS: usize = 2;

impl Problem<'_> {
    /// The larger ansätze that can inherit the parameters of this one, with the most promising first.
    ///
    /// More hidden units lower the error only by a small factor. So if the state `is_far` from its goal, they come last.
    pub(crate) fn enlargements(&self, blueprint: &Blueprint, is_far: bool) -> Vec<Blueprint> {
        let with_base = |base| Blueprint { base, ..blueprint.clone() };
        let wider = (blueprint.alpha < LARGEST_ALPHA && blueprint.total_spin.is_none())
            .then(|| Blueprint { alpha: (2 * blueprint.alpha).max(2), ..blueprint.clone() });
        let network = self.with_network(blueprint);
        let options = match blueprint.base {
            _ if blueprint.network_blocks > 0 => vec![],
            Base::SlaterJastrow { .. } if self.has_other_modes() => vec![wider, network],
            Base::Pfaffian { .. } => vec![wider, network],
            Base::SlaterJastrow { .. } => vec![Some(with_base(Base::Backflow { channels: 16 }))],
            Base::Backflow { channels } => {
                vec![(channels < MOST_CHANNELS).then(|| with_base(Base::Backflow { channels: 2 * channels }))]
            }
            Base::PairProduct { has_backflow: true, .. } => vec![wider],
            Base::PairProduct { .. } => vec![self.with_larger_cell(blueprint), network, wider],
            Base::Rbm { .. } if is_far => vec![network, wider],
            Base::Rbm { .. } => vec![wider, network],
        };
        options.into_iter().flatten().collect()
    }

    /// A pair product of fermions with a local backflow, if this ansatz can have one.
    ///
    /// If the state `is_magnetic` and the Hamiltonian allows it, its order is turned into the plane.
    pub(crate) fn with_local_backflow(&self, blueprint: &Blueprint, is_magnetic: bool) -> Option<Blueprint> {
        let mut enlarged = blueprint.clone();
        let Base::PairProduct { has_backflow, is_in_plane, .. } = &mut enlarged.base else { return None };
        *is_in_plane = is_magnetic && self.sector.is_empty() && self.has_singlets();
        *has_backflow = true;
        let has_hopping_fermions = self.system.space.has_fermion_signs() && self.has_hopping();
        (has_hopping_fermions
            && !self.prefers_projection()
            && blueprint.total_spin.is_none()
            && PairProductConfig::suits_backflow(&self.system.lattice))
        .then_some(enlarged)
    }

    /// The product with a convolutional network, or that network alone if the ground state is positive.
    fn with_network(&self, blueprint: &Blueprint) -> Option<Blueprint> {
        // A chain is served better by an RBM. A network has no symmetry but the translations, so it would spoil others.
        let (_, size, _) = self.system.lattice.cells()?;
        let keeps_sector = self.sector.iter().all(|eigenvalue| eigenvalue.operation.is_translation());
        if size.iter().filter(|&&cells| cells > 2).count() < 2
            || !keeps_sector
            || self.prefers_projection()
            || blueprint.total_spin.is_some()
        {
            return None;
        }
        let enlarged = Blueprint { network_blocks: NETWORK_BLOCKS, ..blueprint.clone() };
        if !(self.has_positive_ground_state && blueprint.is_invariant()) {
            return Some(enlarged);
        }
        let base = Base::Rbm { is_shared: true, twist: Vec::new(), may_be_real: true };
        Some(Blueprint { base, alpha: 0, sector: self.sector.clone(), images: 1, ..enlarged })
    }

    /// The projected pair product whose period is the next multiple along its shortest direction.
    fn with_larger_cell(&self, blueprint: &Blueprint) -> Option<Blueprint> {
        let (_, size, _) = self.system.lattice.cells()?;
        let mut enlarged = blueprint.clone();
        let Base::PairProduct { cell, .. } = &mut enlarged.base else { return None };
        let axis = (0..cell.len()).filter(|&axis| cell[axis] < size[axis]).min_by_key(|&axis| cell[axis])?;
        let factor = (2..).find(|factor| size[axis].is_multiple_of(cell[axis] * factor))?;
        cell[axis] *= factor;
        enlarged.images *= factor;
        let has_momentum = blueprint.sector.iter().any(|eigenvalue| eigenvalue.operation.is_translation());
        (has_momentum && blueprint.alpha == 0).then_some(enlarged)
    }
}
