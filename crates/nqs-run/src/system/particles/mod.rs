//! Fermions in the continuum.

mod extent;
mod nuclei;
mod system;
mod terms;

use std::sync::Arc;

use nqs_core::{Operator, ParticleOperator, ParticleSpace};
use nqs_models::Nucleus;

use super::energy_scale::EnergyScale;
use crate::description::{Count, ParticlesSection};
use crate::fault::{At, Fault};

/// The kinetic energy of a particle counts as at least this share of ħ²/mℓ², since one in a box may be at rest.
const LEAST_KINETIC: f64 = 0.05;

/// Fermions in the continuum.
#[derive(Clone, Debug)]
pub struct Particles {
    pub(crate) space: ParticleSpace,
    laplacian_step: f64,
    pub(crate) nuclei: Vec<Nucleus>,
    /// That of the first stage's Hamiltonian at t = 0.
    pub(crate) mass: f64,
}

impl Particles {
    /// The particles of `space`. Defaults that are lengths follow its extent.
    pub fn new(space: &ParticleSpace) -> Self {
        Self {
            space: space.clone(),
            laplacian_step: ParticleOperator::DEFAULT_STEP,
            nuclei: Vec::new(),
            mass: 1.0,
        }
    }

    /// The scales follow once the Hamiltonian has been read.
    pub(crate) fn read(section: &mut ParticlesSection) -> Result<Self, Fault> {
        let dimensions = section.dimensions.0;
        let [up, down] = [&mut section.up, &mut section.down].map(|count| count.get_or_insert(Count(0)).0);
        let mut space = ParticleSpace::open(dimensions, up, down).at("particles")?;
        if let Some(lengths) = &section.periodic_box {
            space = ParticleSpace::periodic(&lengths.lengths(dimensions, "particles", "box")?, up, down)
                .at("particles")?;
        }
        let nuclei = nuclei::read(section, &space)?;
        let places = nuclei::starting_places(&nuclei, &space);
        Ok(Self { nuclei, ..Self::new(&space.around(places)) })
    }

    /// The length on which the state varies along each axis.
    pub(crate) fn lengths(&self) -> Vec<f64> {
        self.space.extent()[..self.space.dimensions()].to_vec()
    }

    pub(super) fn shortest_length(&self) -> f64 {
        self.lengths().into_iter().fold(f64::INFINITY, f64::min)
    }

    /// For a Hamiltonian with this `potential`, in which ħ²/mℓ² is `unit`.
    pub(super) fn energy_scale(&self, potential: Arc<dyn Operator>, unit: f64) -> EnergyScale {
        EnergyScale::Kinetic { potential, least: LEAST_KINETIC * self.space.particles() as f64 * unit }
    }
}
