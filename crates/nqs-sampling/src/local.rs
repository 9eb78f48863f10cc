//! The values that estimators need of a state on one configuration.

use nqs_core::{Amplitude, Complex, Configurations, Error, Operator, Result};
use serde::{Deserialize, Serialize};

use crate::Evaluator;
use crate::densities::Densities;
use crate::evaluator::{Neighbours, no_sources};

/// ψ, Aψ and the blurred density r̃ on one configuration, with a common scale split off so that none overflows.
#[derive(Serialize, Deserialize)]
pub(crate) struct Local {
    /// The logarithm of the scale.
    pub(crate) unit: Complex,
    /// ψ/exp(unit).
    pub(crate) amplitude: Complex,
    /// Aψ/exp(unit), which is the local estimator of A times `amplitude`.
    pub(crate) action: Complex,
    /// r̃/|exp(unit)|², for each value of the kernel's latent variable that was drawn with this configuration.
    pub(crate) densities: Densities,
}

impl Local {
    /// Takes the `amplitudes` of ψ in the order of [`Neighbours::configurations`].
    pub(crate) fn new(neighbours: &Neighbours, amplitudes: &[Amplitude]) -> Self {
        let unit = Amplitude::common_unit(amplitudes);
        let values: Vec<Complex> = amplitudes.iter().map(|amplitude| amplitude.in_units_of(unit)).collect();
        Self {
            unit,
            amplitude: values[0],
            action: neighbours.row.act(values[0], values[1..].iter().copied()),
            densities: neighbours.sources.reference_densities(&values),
        }
    }

    /// ψ and Aψ on each of the `configurations`, without densities.
    pub(crate) fn evaluate(
        configurations: &Configurations,
        evaluator: &mut Evaluator,
        operator: &dyn Operator,
    ) -> Result<Vec<Self>> {
        evaluator.locals(configurations, operator, Some(0.0), no_sources)
    }

    /// Converts `value` from units of exp(`self.unit`) to units of exp(`unit`).
    pub(crate) fn rescale(&self, value: Complex, unit: Complex) -> Complex {
        Amplitude { factor: value, log: self.unit }.in_units_of(unit)
    }
}

pub(crate) fn not_finite() -> Error {
    Error::numerical(
        "a local estimator is not finite",
        "check that the potential is finite everywhere; if it is, take smaller steps or raise the regulariser's shift",
    )
}
