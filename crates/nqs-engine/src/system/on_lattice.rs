//! The public systems on a lattice.

use std::marker::PhantomData;
use std::sync::Arc;

use nqs_core::{Group, Lattice, OccupationSpace, Operator, Result, Space, SpinSpace};
use nqs_sampling::Moves;

use super::interface::{System, SystemKind};
use super::lattice_system::{LatticeSystem, SiteSpace};
use super::terms::PlacedTerm;
use crate::defaults::{self, Outlook};

/// A space of type `S` on the sites of a lattice.
#[derive(Clone, Debug)]
pub struct OnLattice<S>(LatticeSystem, PhantomData<S>);

/// Spins ½ on a lattice.
pub type Spins = OnLattice<SpinSpace>;

/// Fermions, bosons or spins S on a lattice.
pub type Occupations = OnLattice<OccupationSpace>;

impl<S: SiteSpace + Clone> OnLattice<S> {
    /// The `space` on the sites of `lattice`.
    ///
    /// # Errors
    ///
    /// If their numbers of sites differ, or two sites of one kind lie at one place.
    pub fn new(lattice: &Lattice, space: &S) -> Result<Self> {
        Ok(Self(LatticeSystem::new(lattice, Arc::new(space.clone()))?, PhantomData))
    }

    /// Keeps a run in the sector of this `group`. Its Hamiltonians must have those symmetries, and a variational
    /// state must be [`Projected`](nqs_models::Projected) on it.
    ///
    /// # Errors
    ///
    /// If the sector is empty.
    pub fn in_sector(self, group: Group) -> Result<Self> {
        Ok(Self(self.0.in_sector(&group)?, PhantomData))
    }

    /// Keeps a run at this total `spin`. Its Hamiltonians must conserve that, and a variational state must have it, as a
    /// [`PairProduct`](nqs_models::PairProduct) can.
    ///
    /// # Errors
    ///
    /// If the space is not one of spins ½ or of fermions with spin, or has no state with that spin.
    pub fn with_total_spin(self, spin: f64) -> Result<Self> {
        Ok(Self(self.0.with_total_spin(spin)?, PhantomData))
    }
}

impl<S: SiteSpace> System for OnLattice<S> {
    fn space(&self) -> Arc<dyn Space> {
        self.0.space.clone()
    }

    fn moves(&self) -> Moves {
        self.0.moves(&mut None, false).unwrap_or_default()
    }

    fn lattice(&self) -> Option<&Lattice> {
        Some(&self.0.lattice)
    }

    fn operator(&self, terms: &[PlacedTerm]) -> Result<Arc<dyn Operator>> {
        self.0.space.operator_of(terms)
    }

    fn ansatz(&self) -> Option<&str> {
        Some(defaults::ansatz::kind(&*self.0.space, &self.0.outlook, self.0.total_spin.is_some()))
    }

    fn family(&self) -> SystemKind<'_> {
        SystemKind::Lattice(&self.0)
    }

    fn set_outlook(&mut self, outlook: Outlook) {
        self.0.outlook = outlook;
    }
}
