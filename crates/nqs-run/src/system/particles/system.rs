//! What particles are to a run.

use std::ops::RangeInclusive;
use std::sync::Arc;

use nqs_core::{Result, Space};
use nqs_sampling::{BlurKernel, DisplacementKernel, Moves};

use super::terms::ParticleTerms;
use super::{Particles, extent};
use crate::description::{BlurSection, KernelName, RunFile};
use crate::fault::Fault;
use crate::rounding::tidied;
use crate::system::{System, TermList, Terms};

/// The default ε, as a share of the length on which the state varies.
const EPSILON: f64 = 0.2;

impl Particles {
    fn default_epsilon(&self) -> f64 {
        tidied(EPSILON * self.shortest_length())
    }
}

impl System for Particles {
    fn space(&self) -> Arc<dyn Space> {
        Arc::new(self.space.clone())
    }

    fn moves(&self) -> Moves {
        Moves::displacements(&self.space)
    }

    fn size(&self) -> usize {
        self.space.particles()
    }

    fn kernel(&self, q: f64) -> Result<Arc<dyn BlurKernel>> {
        Ok(Arc::new(DisplacementKernel::coordinate(&self.space, q, self.default_epsilon())?))
    }

    fn ansatz(&self) -> Option<&str> {
        Some("slater-jastrow")
    }

    /// A step costs more than one of spins. An atom's core limits the learning rate, so its outer electrons relax slowly.
    fn search_steps(&self) -> RangeInclusive<usize> {
        if self.nuclei.is_empty() { 100..=1000 } else { 300..=1000 }
    }

    fn own_terms(&self, list: &TermList) -> Result<Option<Box<dyn Terms>>, Fault> {
        Ok(Some(Box::new(ParticleTerms::new(list, self)?)))
    }

    fn adapt_to_file(&mut self, file: &mut RunFile, begins_with_search: bool) -> Result<Vec<String>, Fault> {
        extent::complete(file, self, begins_with_search)
    }

    fn chosen_kernel(&self, keys: &mut BlurSection, q: f64) -> Result<Arc<dyn BlurKernel>, Fault> {
        Fault::unless_absent(
            "",
            "particles",
            &[("q_mask", keys.q_mask.is_some()), ("q_pair", keys.q_pair.is_some())],
        )?;
        let build = match *keys.kernel.get_or_insert(KernelName::Coordinate) {
            KernelName::Coordinate => DisplacementKernel::coordinate,
            KernelName::Gaussian => DisplacementKernel::gaussian,
            other => return Err(other.misplaced("particles", "use \"coordinate\" or \"gaussian\"")),
        };
        Ok(Arc::new(build(&self.space, q, *keys.epsilon.get_or_insert(self.default_epsilon()))?))
    }
}
