//! The one system for all spaces on a lattice, and what such a space must provide.

use std::sync::Arc;

use nqs_core::internal::TotalSpin;
use nqs_core::{Bonds, Error, Group, Lattice, LatticeSpace, Operator, Result, Space, SpinSpace, Symmetry};
use nqs_exact::Sector;
use nqs_sampling::internal::SetFlip;
use nqs_sampling::{BlurKernel, Moves, SymmetryMove};

use super::products::Products;
use super::symbolic_terms::Words;
use crate::defaults::{self, Outlook};
use crate::fault::Fault;
use crate::options::{BlurOptions, MoveWeights};

/// A space on the sites of a lattice, with its own operators, Metropolis moves and blur.
///
/// Implementing this trait and `Algebra` is all that [`OnLattice`](crate::OnLattice) needs to run a new space.
pub trait SiteSpace: Space + LatticeSpace + Words + Products + 'static {
    /// The default weights of its moves. A run that `has_search` may end in an ordered state.
    fn default_moves(&self, outlook: &Outlook, has_search: bool) -> MoveWeights;

    /// Its moves with these `weights` in this `system`.
    fn moves(&self, weights: MoveWeights, system: &LatticeSystem) -> Result<Moves, Fault>;

    /// Its blur kernel of strength `q` with these `options`, whose defaults it fills in.
    fn kernel(&self, options: &mut BlurOptions, q: f64) -> Result<Arc<dyn BlurKernel>, Fault>;

    /// Refuses `weights` that cannot reach the whole space, and returns the steps of the `hamiltonians` that no
    /// single move makes.
    fn check_moves(
        &self,
        _weights: MoveWeights,
        _system: &LatticeSystem,
        _hamiltonians: &mut dyn Iterator<Item = Arc<dyn Operator>>,
    ) -> Result<Option<SetFlip>, Fault> {
        Ok(None)
    }

    /// The sets of sites that `operator` flips, if its moves depend on those.
    fn flips_of(&self, _operator: &dyn Operator) -> Vec<Vec<usize>> {
        Vec::new()
    }

    /// The same for the words `op` on each of these `lists` of sites.
    fn flips_of_words(&self, _op: &str, _lists: &[Vec<usize>]) -> Result<Vec<Vec<usize>>> {
        Ok(Vec::new())
    }

    /// Itself, if it consists of spins ½. Those have bit-packed kernels and ansätze of their own.
    fn spin_half(&self) -> Option<&SpinSpace> {
        None
    }
}

/// A space on a lattice, possibly within a symmetry sector.
#[derive(Clone, Debug)]
pub struct LatticeSystem {
    /// The sites.
    pub lattice: Lattice,
    /// The configurations.
    pub space: Arc<dyn SiteSpace>,
    pub(crate) sector: Option<Group>,
    /// The total spin S that the run keeps.
    pub total_spin: Option<f64>,
    pub(crate) outlook: Outlook,
}

impl LatticeSystem {
    /// Whether the first state has its weight on few configurations.
    pub fn has_product_start(&self) -> bool {
        self.outlook.has_product_start
    }

    pub(super) fn new(lattice: &Lattice, space: Arc<dyn SiteSpace>) -> Result<Self> {
        if lattice.sites() != space.sites() {
            let cause = format!("a lattice of {} sites cannot hold {space}", lattice.sites());
            return Err(Error::input(cause, "make the space from `lattice.sites()`"));
        }
        let kind = |site| (&*space as &dyn Space).occupations().map(|space| space.site_kind(site));
        if let Some([i, j]) = lattice.bonds(Bonds::OnSite).into_iter().find(|&[i, j]| kind(i) == kind(j)) {
            let cause = format!("the sites {i} and {j} are of one kind, and lie at one place");
            return Err(Error::input(
                cause,
                "move one of them, or give them different kinds in a \"mixed\" space",
            ));
        }
        Ok(Self {
            lattice: lattice.clone(),
            space,
            sector: None,
            total_spin: None,
            outlook: Outlook::default(),
        })
    }

    /// The same system in the sector of `group`, unless that sector is empty.
    pub(super) fn in_sector(self, group: &Group) -> Result<Self> {
        let space: &dyn Space = &*self.space;
        let flips_spins = group.generators().iter().any(Symmetry::flips_spins);
        let hint = if flips_spins && !self.space.has_spin_flip() {
            "flipping every spin keeps only total_sz = 0, or equal numbers `up` and `down`"
        } else if group.sites() == space.sites() && group.has_states_in(space) {
            return Ok(Self { sector: Some(group.acting_on(space)), ..self });
        } else {
            "choose another sector"
        };
        let cause = format!("the sector is empty: the space of {space} has no state with these symmetries");
        let last = group
            .generators()
            .last()
            .map_or("momentum", |last| super::QuantumNumbers::key_of(last, &self.lattice).0);
        Err(Error::input(cause, hint).about(if flips_spins { "spin_flip" } else { last }))
    }

    /// The same system with this total `spin`, unless no state has it.
    pub(super) fn with_total_spin(self, spin: f64) -> Result<Self> {
        let has_spin_half = self.space.mode_levels(0) == 2;
        let operator = TotalSpin::on(self.space.clone()).filter(|_| has_spin_half);
        let values = operator.map(|operator| operator.values()).unwrap_or_default();
        let (cause, hint) = match &values[..] {
            _ if values.contains(&spin) => return Ok(Self { total_spin: Some(spin), ..self }),
            [] => (
                format!("the total spin cannot be fixed for {}", self.space),
                format!(
                    "it needs spins ½ with a `total_sz`, or fermions with `up` and `down`, on up to {} sites",
                    TotalSpin::MOST_SITES
                ),
            ),
            [lowest, ..] => (
                format!("no state of {} has a total spin of {spin}", self.space),
                format!("give a value from {lowest} to {}, in steps of 1", values[values.len() - 1]),
            ),
        };
        Err(Error::input(cause, hint).about("total_spin"))
    }

    /// Whether it fixes a sector of the lattice's symmetries, or the total spin.
    pub(crate) fn has_quantum_numbers(&self) -> bool {
        self.sector.is_some() || self.total_spin.is_some()
    }

    /// The projector on its sector and its total spin, if it has either.
    pub(crate) fn exact_sector(&self) -> Result<Option<Sector>> {
        match self.total_spin {
            Some(spin) => Sector::with_total_spin(self.space.clone(), self.sector.as_ref(), spin).map(Some),
            None => self.sector.as_ref().map(|group| Sector::new(&*self.space, group)).transpose(),
        }
    }

    /// The moves with these `weights`, whose default it fills in.
    pub(crate) fn moves(&self, weights: &mut Option<MoveWeights>, has_search: bool) -> Result<Moves, Fault> {
        let weights = *weights.get_or_insert_with(|| self.space.default_moves(&self.outlook, has_search));
        let moves = self.space.moves(weights, self)?;
        let Some(group) = &self.sector else { return Ok(moves) };
        let weight = defaults::sampling::SYMMETRY_MOVES_PER_SWEEP / self.lattice.sites() as f64;
        Ok(moves.with(weight, SymmetryMove(group.clone()))?)
    }

    /// The blur kernel of strength `q` with these `options`, whose defaults it fills in.
    pub(crate) fn kernel(&self, options: &mut BlurOptions, q: f64) -> Result<Arc<dyn BlurKernel>, Fault> {
        if self.outlook.has_product_start {
            defaults::sampling::complete_blur_of_product_start(options, &self.outlook, q);
        }
        self.space.kernel(options, q)
    }
}
