//! The `System` trait, through which a run sees what it simulates.

use std::any::Any;
use std::ops::RangeInclusive;
use std::sync::Arc;

use nqs_core::{Error, Group, Lattice, Operator, Result, Space, SpinSpace};
use nqs_sampling::{BlurKernel, DisplacementKernel, HamiltonianKernel, Moves};

use super::lattice_system::LatticeSystem;
use super::particles::{ParticleDetails, Particles};
use super::terms::PlacedTerm;
use crate::defaults::{self, Outlook};

/// The family that a system belongs to. The built-in families have symmetries, named starts and tuned defaults.
#[derive(Clone, Copy)]
pub enum SystemKind<'a> {
    /// Spins, fermions or bosons on a lattice.
    Lattice(&'a LatticeSystem),
    /// Fermions in the continuum.
    Continuum(&'a ParticleDetails),
    /// A system of the user's, of which only the public methods of [`System`] are known.
    Custom,
}

/// What a run simulates: a space, the meaning of terms on it, and the defaults that suit it.
pub trait System: Any + Send + Sync {
    /// The configurations.
    fn space(&self) -> Arc<dyn Space>;

    /// Proposals that reach every configuration.
    fn moves(&self) -> Moves;

    /// The sites, on which a run file places its terms.
    fn lattice(&self) -> Option<&Lattice> {
        None
    }

    /// The sum of these `terms`. Only run files need it.
    ///
    /// # Errors
    ///
    /// If an `op` has no meaning here.
    fn operator(&self, _terms: &[PlacedTerm]) -> Result<Arc<dyn Operator>> {
        Err(Error::input("this system has no terms on sites", "implement `System::operator`"))
    }

    /// The number of sites or of particles.
    fn size(&self) -> usize {
        self.lattice().map_or_else(|| self.space().coordinates(), Lattice::sites)
    }

    /// The blur that moves a sample with the probability `q`.
    ///
    /// # Errors
    ///
    /// If `q` is out of its range.
    fn kernel(&self, q: f64) -> Result<Arc<dyn BlurKernel>> {
        Ok(Arc::new(HamiltonianKernel::new(q)?))
    }

    /// The `kind` of ansatz for a run file that names none.
    fn ansatz(&self) -> Option<&str> {
        None
    }

    /// The fewest and the most steps of a search that goes on until it has converged.
    fn search_steps(&self) -> RangeInclusive<usize> {
        defaults::solver::SEARCH_STEPS
    }

    /// The family that it belongs to.
    #[doc(hidden)]
    fn family(&self) -> SystemKind<'_> {
        SystemKind::Custom
    }

    /// Tells the system about its run, on which its defaults depend.
    #[doc(hidden)]
    fn set_outlook(&mut self, _outlook: Outlook) {}
}

impl dyn System {
    /// The system as its concrete type, if that is `S`.
    pub fn downcast<S: System>(&self) -> Option<&S> {
        (self as &dyn Any).downcast_ref()
    }

    /// The symmetries in whose sector the run stays.
    pub fn sector(&self) -> Option<&Group> {
        self.lattice_system()?.sector.as_ref()
    }

    /// The total spin that the run keeps.
    pub fn total_spin(&self) -> Option<f64> {
        self.lattice_system()?.total_spin
    }
}

#[doc(hidden)]
impl dyn System {
    /// Its details, if it is a built-in system on a lattice.
    pub fn lattice_system(&self) -> Option<&LatticeSystem> {
        if let SystemKind::Lattice(system) = self.family() { Some(system) } else { None }
    }

    /// Its details, if it consists of particles in the continuum.
    pub fn in_continuum(&self) -> Option<&ParticleDetails> {
        if let SystemKind::Continuum(particles) = self.family() { Some(particles) } else { None }
    }

    /// Its space, if it consists of spins ½.
    pub fn spin_half(&self) -> Option<&SpinSpace> {
        self.lattice_system()?.space.spin_half()
    }

    /// Whether a product of Z's may make its ground state positive. Fermions get their signs from their orbitals.
    pub fn takes_signs(&self) -> bool {
        self.lattice_system().is_some_and(|system| !system.space.has_fermion_signs())
    }
}

impl System for Particles {
    fn space(&self) -> Arc<dyn Space> {
        Arc::new(self.0.space.clone())
    }

    fn moves(&self) -> Moves {
        Moves::displacements(&self.0.space)
    }

    fn size(&self) -> usize {
        self.0.space.particles()
    }

    fn kernel(&self, q: f64) -> Result<Arc<dyn BlurKernel>> {
        Ok(Arc::new(DisplacementKernel::coordinate(&self.0.space, q, self.0.default_blur_distance())?))
    }

    fn ansatz(&self) -> Option<&str> {
        Some(defaults::ansatz::SLATER_JASTROW)
    }

    fn search_steps(&self) -> RangeInclusive<usize> {
        defaults::solver::continuum_search_steps(!self.0.nuclei.is_empty())
    }

    fn family(&self) -> SystemKind<'_> {
        SystemKind::Continuum(&self.0)
    }
}
