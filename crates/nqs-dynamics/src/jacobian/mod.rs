//! The Jacobian of a state on an ensemble, in host memory or on a device.
//!
//! Its row for the configuration x is ∂ψ(x)/∂θₖ = Oₖ(x) ψ(x), with the log-derivatives Oₖ, weighted as the ensemble
//! weights x.

mod blocks;
mod device;
mod dot;
pub(crate) mod products;
mod source;

pub(crate) use blocks::{JacobianBlocks, ROW_MULTIPLE};
pub(crate) use device::DeviceJacobian;
use device::DeviceRows;
pub(crate) use dot::dot;
use nqs_core::internal::Ranks;
use nqs_core::{Complex, Result};
use nqs_models::{Precision, Variational};
use nqs_sampling::Ensemble;
pub(crate) use source::Coordinates;
use source::Source;

use crate::resources::Resources;

/// The matrix D in J = D − u m. Here J is the Jacobian with ψ projected out, and the row m = uᴴD holds the means ⟨Oₖ⟩.
///
/// D = ∂ψ is not projected, because that would destroy its Kronecker form.
#[derive(Clone, Debug)]
pub(crate) enum StoredJacobian {
    Host(Box<JacobianBlocks>),
    Device(Box<DeviceJacobian>),
}

/// The three parts of J = D − u m.
///
/// Each row has an arbitrary phase. The Jacobian keeps the state's own, so that a real state has real rows.
pub(crate) struct CentredJacobian {
    pub(crate) matrix: StoredJacobian,
    pub(crate) u: Vec<Complex>,
    pub(crate) mean: Vec<Complex>,
    /// The phase factor that converts each row of the ensemble to the convention of the Jacobian.
    pub(crate) phases: Vec<Complex>,
}

impl CentredJacobian {
    /// Differentiates `state` by these `coordinates`.
    pub(crate) fn new(
        state: &dyn Variational,
        coordinates: &Coordinates,
        ensemble: &Ensemble,
        resources: &Resources,
    ) -> Result<Self> {
        let Resources { memory, ranks, .. } = resources;
        let log_scales: Vec<f64> = ensemble.units().iter().map(|unit| unit.re).collect();
        let phases_for = |angles: &[f64]| -> Vec<Complex> {
            ensemble.units().iter().zip(angles).map(|(unit, angle)| Complex::cis(unit.im - angle)).collect()
        };
        if state.keeps_jacobian_on_device() && matches!(coordinates, Coordinates::Parameters) {
            // The rows u are those of the device, which has rounded them as it has rounded D.
            let (device, DeviceRows { angles, u, mean }) = DeviceJacobian::new(ranks, || {
                state.jacobian_on_device(ensemble.configurations(), &log_scales, *memory)
            })?;
            return Ok(Self {
                matrix: StoredJacobian::Device(Box::new(device)),
                u,
                mean,
                phases: phases_for(&angles),
            });
        }
        let source = Source { state: state.snapshot().into(), coordinates: coordinates.clone() };
        let blocks = JacobianBlocks::new(source, ensemble.configurations(), log_scales, *memory, ranks)?;
        let phases = phases_for(blocks.phase_angles());
        let u = multiply_by_phases(ensemble.amplitudes(), &phases);
        let mean = blocks.adjoint_times(&u).iter().map(Complex::conj).collect();
        Ok(Self { matrix: StoredJacobian::Host(Box::new(blocks)), u, mean, phases })
    }
}

impl StoredJacobian {
    /// The highest precision in which a Gram matrix can be summed.
    pub(crate) fn precision(&self) -> Precision {
        match self {
            Self::Host(_) => Precision::Double,
            Self::Device(device) if device.has_double_precision => Precision::Double,
            Self::Device(_) => Precision::Single,
        }
    }

    /// Fails if the device has failed in any product so far.
    pub(crate) fn check_device(&self) -> Result<()> {
        let Self::Device(device) = self else { return Ok(()) };
        device.first_error.get().cloned().map_or(Ok(()), Err)
    }

    pub(crate) fn ranks(&self) -> &Ranks {
        match self {
            Self::Host(blocks) => blocks.ranks(),
            Self::Device(device) => &device.ranks,
        }
    }

    /// D · `vector`.
    pub(crate) fn times(&self, vector: &[Complex]) -> Vec<Complex> {
        match self {
            Self::Host(blocks) => blocks.times(vector),
            Self::Device(device) => device.times(vector),
        }
    }

    /// Dᴴ · `vector`.
    pub(crate) fn adjoint_times(&self, vector: &[Complex]) -> Vec<Complex> {
        match self {
            Self::Host(blocks) => blocks.adjoint_times(vector),
            Self::Device(device) => device.compute(device.columns, |matrix| matrix.adjoint_times(vector)),
        }
    }
}

pub(crate) fn multiply_by_phases(rows: &[Complex], phases: &[Complex]) -> Vec<Complex> {
    rows.iter().zip(phases).map(|(row, phase)| row * phase).collect()
}
