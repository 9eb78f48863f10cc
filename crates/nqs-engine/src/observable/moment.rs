//! The moments ⟨Aᵏ⟩ of an operator.

use std::sync::Arc;

use nqs_core::internal::TotalSpin;
use nqs_core::{Complex, Error, Estimate, Operator, Result, TimeDependent};
use nqs_exact::StateVector;
use nqs_sampling::internal::{Resampled, elements_of_power};
use nqs_sampling::{Ensemble, Evaluator};

use super::{Demand, Observable};
use crate::system::{MOST_ELEMENTS, too_many_elements};

const HIGHEST_ORDER: usize = 16;

/// The moment ⟨Aᵏ⟩ of an operator A.
#[derive(Clone)]
#[must_use]
pub struct Moment {
    pub(super) operator: TimeDependent,
    pub(super) order: usize,
    /// The real part of the moment times this number is reported.
    pub(super) phase: Complex,
    /// Whether `operator` is a power that has been multiplied out.
    pub(super) is_written_out: bool,
}

impl Moment {
    /// The moment of this `order`, from 1 to 16. If A is not diagonal, a search measures it only in its last row.
    ///
    /// # Errors
    ///
    /// If A is not Hermitian or leaves its space, or a row of Aᵏ would have too many elements.
    pub fn new(operator: impl Operator + 'static, order: usize) -> Result<Self> {
        operator.check_hamiltonian().or_else(|error| if order > 1 { Err(error) } else { Ok(()) })?;
        Self::of_power(TimeDependent::shared(Arc::new(operator)), order)
    }

    /// The `operator` must not leave its space, unless the `order` is 1.
    pub(super) fn of_power(operator: TimeDependent, order: usize) -> Result<Self> {
        Self::check_order(order)?;
        let first = operator.at(0.0)?;
        if order > 1 && first.channels() > 0 && first.space().is_continuous() {
            return Err(Error::input(
                "in the continuum, a power of the kinetic energy is singular",
                "give a potential",
            ));
        }
        if order > 1 && elements_of_power(&*first, order) > MOST_ELEMENTS {
            return Err(too_many_elements(order));
        }
        Ok(Self { operator, order, phase: Complex::ONE, is_written_out: false })
    }

    pub(super) fn check_order(order: usize) -> Result<()> {
        if (1..=HIGHEST_ORDER).contains(&order) {
            return Ok(());
        }
        Err(Error::input(format!("the order is {order}"), format!("give one from 1 to {HIGHEST_ORDER}"))
            .about("moment"))
    }
}

impl Observable for Moment {
    fn estimate(&self, ensemble: &Ensemble, evaluator: &mut Evaluator, time: f64) -> Result<Vec<Estimate>> {
        Ok(vec![self.resample(ensemble, evaluator, time)?[0].estimate])
    }

    fn resample(&self, ensemble: &Ensemble, evaluator: &mut Evaluator, time: f64) -> Result<Vec<Resampled>> {
        let mut rows = ensemble.apply_power(&*self.operator.at(time)?, self.order, evaluator)?;
        rows.iter_mut().for_each(|row| *row *= self.phase);
        Ok(vec![ensemble.resampled(&rows)])
    }

    fn exact(&self, state: &StateVector, time: f64) -> Result<Vec<f64>> {
        Ok(vec![(self.phase * state.moment(&*self.operator.at(time)?, self.order)?).re])
    }

    fn singles_out_a_spin_direction(&self, square: &TotalSpin) -> bool {
        let Ok(operator) = self.operator.at(0.0) else { return false };
        (self.order > 1 || self.is_written_out) && !square.is_conserved_by(&*operator)
    }

    fn demand(&self) -> Demand {
        match self.operator.at(0.0) {
            Ok(operator) if (self.order > 1 || self.is_written_out) && operator.channels() > 0 => {
                let ratios = elements_of_power(&*operator, self.order) as usize;
                Demand { ratios, skips_steps: true, ..Default::default() }
            }
            operator => Demand {
                neighbours: operator.map_or(0, |operator| operator.channels()),
                ..Default::default()
            },
        }
    }
}
