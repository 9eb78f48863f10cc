//! Observables that are sums of terms, and lists of observables.

use std::sync::Arc;

use nqs_core::internal::TotalSpin;
use nqs_core::{Complex, Error, Estimate, PauliSum, Result};
use nqs_exact::StateVector;
use nqs_sampling::internal::Resampled;
use nqs_sampling::{Ensemble, Evaluator};

use super::{Axis, Demand, Moment, Observable, USUAL_WIDTH};
use crate::fault::Fault;
use crate::system::Terms;

/// An observable that a run file gives as a list of terms.
pub struct SumOfTerms {
    moment: Moment,
    sum_at_start: Option<PauliSum>,
    /// Σ|coefficient| at t = 0.
    size: Option<f64>,
    width: f64,
    sites: f64,
    /// Whether it is Hermitian at all times.
    pub is_hermitian: bool,
}

impl SumOfTerms {
    /// The observable with these `terms`, for a stage of this `duration`.
    pub fn new(terms: &dyn Terms, duration: f64) -> Result<Self, Fault> {
        let times = terms.probe_times(duration);
        let operator = terms.operator(&times)?;
        let is_hermitian = times.iter().filter_map(|&time| terms.shape(time)).all(|shape| shape.is_hermitian);
        let shape = terms.shape(0.0);
        Ok(Self {
            moment: Moment::of_power(operator, 1)?,
            width: shape.map_or(USUAL_WIDTH, |shape| shape.width),
            sites: shape.map_or(f64::INFINITY, |shape| shape.sites as f64),
            size: shape.map(|shape| shape.size),
            sum_at_start: terms.pauli_sum(0.0),
            is_hermitian,
        })
    }

    /// The moment of this `order` of the `terms`, for a stage of this `duration`.
    ///
    /// # Errors
    ///
    /// If that power has too many terms.
    pub fn to_power(self, order: usize, terms: &dyn Terms, duration: f64) -> Result<Self> {
        Moment::check_order(order)?;
        let operator = self.moment.operator;
        let stays = |&time: &f64| {
            operator.at(time).is_ok_and(|operator| {
                operator.space().is_continuous() || operator.check_hamiltonian().is_ok()
            })
        };
        // The rows of an operator lack the elements that leave its space, and a power may need them.
        let moment = if order == 1 || terms.probe_times(duration).iter().all(stays) {
            Moment::of_power(operator, order)?
        } else {
            let unknown =
                || Error::input("this operator is not Hermitian, or leaves its space", "write out its power");
            let moment = Moment::of_power(terms.power(order).ok_or_else(unknown)??, 1)?;
            Moment { is_written_out: true, ..moment }
        };
        let size = self.size.map(|size| size.powi(order as i32));
        Ok(Self { moment, sum_at_start: None, size, width: self.width * order as f64, ..self })
    }

    /// Reports the imaginary part in place of the real one.
    #[must_use]
    pub fn imaginary_part(self) -> Self {
        Self { moment: Moment { phase: -Complex::I, ..self.moment }, sum_at_start: None, ..self }
    }
}

impl Observable for SumOfTerms {
    fn estimate(&self, ensemble: &Ensemble, evaluator: &mut Evaluator, time: f64) -> Result<Vec<Estimate>> {
        self.moment.estimate(ensemble, evaluator, time)
    }

    fn resample(&self, ensemble: &Ensemble, evaluator: &mut Evaluator, time: f64) -> Result<Vec<Resampled>> {
        self.moment.resample(ensemble, evaluator, time)
    }

    fn exact(&self, state: &StateVector, time: f64) -> Result<Vec<f64>> {
        self.moment.exact(state, time)
    }

    fn size(&self) -> Option<f64> {
        self.size
    }

    fn width(&self) -> f64 {
        self.width
    }

    fn averaged_sites(&self) -> f64 {
        self.sites
    }

    fn demand(&self) -> Demand {
        self.moment.demand()
    }

    fn singles_out_a_spin_direction(&self, square: &TotalSpin) -> bool {
        self.moment.singles_out_a_spin_direction(square)
    }

    fn constant_sum(&self) -> Option<PauliSum> {
        self.sum_at_start.clone().filter(|_| self.moment.operator.is_constant())
    }
}

/// Observables under one name, such as one for each site. Their columns are `name.0`, `name.1` and so on.
pub struct Each(Vec<Arc<dyn Observable>>, Option<Axis>);

impl Each {
    /// Groups `observables` that have one column each.
    pub fn new<O: Observable + 'static>(observables: impl IntoIterator<Item = O>) -> Self {
        Self(observables.into_iter().map(|observable| Arc::new(observable) as _).collect(), None)
    }

    /// Records the `positions` of the sites of each column, for the plots.
    #[doc(hidden)]
    #[must_use]
    pub fn at(self, positions: Vec<Vec<[f64; 3]>>) -> Self {
        let has_positions = positions.iter().all(|sites| !sites.is_empty());
        Self(self.0, has_positions.then_some(Axis::Clusters(positions)))
    }
}

impl Observable for Each {
    fn estimate(&self, ensemble: &Ensemble, evaluator: &mut Evaluator, time: f64) -> Result<Vec<Estimate>> {
        Ok(self.resample(ensemble, evaluator, time)?.into_iter().map(|value| value.estimate).collect())
    }

    fn exact(&self, state: &StateVector, time: f64) -> Result<Vec<f64>> {
        Ok(self
            .0
            .iter()
            .map(|observable| observable.exact(state, time))
            .collect::<Result<Vec<_>>>()?
            .concat())
    }

    fn resample(&self, ensemble: &Ensemble, evaluator: &mut Evaluator, time: f64) -> Result<Vec<Resampled>> {
        let values = self.0.iter().map(|observable| observable.resample(ensemble, evaluator, time));
        Ok(values.collect::<Result<Vec<_>>>()?.concat())
    }

    fn axis(&self) -> Option<Axis> {
        self.1.clone()
    }

    fn columns(&self, name: &str) -> Vec<String> {
        (0..self.0.len()).map(|index| format!("{name}.{index}")).collect()
    }

    fn size(&self) -> Option<f64> {
        self.0.iter().filter_map(|observable| observable.size()).reduce(f64::max)
    }

    fn width(&self) -> f64 {
        self.0.iter().map(|observable| observable.width()).fold(0.0, f64::max)
    }
}
