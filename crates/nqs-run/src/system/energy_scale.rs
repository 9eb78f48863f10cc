//! The energy against which the accuracy of a ground state is measured.

use std::sync::Arc;

use nqs_core::Operator;
use nqs_dynamics::Measurement;

pub enum EnergyScale {
    /// On a lattice: how far the energy is from this, which is that at infinite temperature.
    DistanceFrom(f64),
    /// For particles: the kinetic energy, which is H less the `potential`, but no less than `least`.
    Kinetic { potential: Arc<dyn Operator>, least: f64 },
}

impl EnergyScale {
    /// What must be measured after the observables.
    pub(crate) fn operator(&self) -> Option<Arc<dyn Operator>> {
        if let Self::Kinetic { potential, .. } = self { Some(potential.clone()) } else { None }
    }

    /// Its value. The estimate of its own [`operator`](Self::operator) is taken out of the `measurement`.
    pub(crate) fn take_from(&self, measurement: &mut Measurement) -> f64 {
        let energy = measurement.energy.mean;
        match self {
            Self::DistanceFrom(hottest) => (energy - hottest).abs(),
            Self::Kinetic { least, .. } => {
                measurement.observables.pop().map_or(*least, |potential| least.max(energy - potential.mean))
            }
        }
    }
}
