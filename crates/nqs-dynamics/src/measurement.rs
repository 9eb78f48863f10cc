//! The energy and observables of a state.

use nqs_core::{Complex, Error, Estimate, Operator, Result};
use nqs_sampling::{Ensemble, Evaluator};

/// A function that estimates some observables on an ensemble of the state that the evaluator holds.
pub type Estimator<'a> = dyn Fn(&Ensemble, &mut Evaluator) -> Result<Vec<Estimate>> + 'a;

/// The estimator of the expectation values of `operators`.
pub(crate) fn expectations<'a>(operators: &'a [&dyn Operator]) -> Box<Estimator<'a>> {
    Box::new(move |ensemble, evaluator| {
        let expectation = |(index, operator): (usize, &&dyn Operator)| {
            let estimate = ensemble.expectation(&ensemble.apply(*operator, evaluator)?);
            check_observable(index, estimate).map(|()| estimate)
        };
        operators.iter().enumerate().map(expectation).collect()
    })
}

/// Refuses an `estimate` of the observable with this `index` that is not finite.
pub fn check_observable(index: usize, estimate: Estimate) -> Result<()> {
    if is_finite(estimate) {
        Ok(())
    } else {
        Err(not_finite(&format!("observable {index}, counted from 0,")))
    }
}

fn is_finite(estimate: Estimate) -> bool {
    estimate.mean.is_finite() && estimate.error.is_finite()
}

fn not_finite(quantity: &str) -> Error {
    Error::numerical(
        format!("{quantity} or its variance is not finite"),
        "look for a huge coefficient, or a potential that diverges",
    )
}

/// The estimates of the energy and of some observables on one ensemble.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Measurement {
    /// ⟨H⟩.
    pub energy: Estimate,
    /// ⟨H²⟩ − ⟨H⟩².
    pub variance: f64,
    /// The standard error of `variance`.
    pub variance_error: f64,
    /// Re ⟨A⟩ for each observable. In a run, the mean is NaN for a column that a row leaves empty.
    pub observables: Vec<Estimate>,
    /// The effective sample size as a fraction of the number of samples. It is 1 if all weights are equal.
    pub effective_sample_size: Option<f64>,
    /// The acceptance rate of the Markov chains.
    pub acceptance: Option<f64>,
    /// The estimated probability |ψ(x)|² of the most probable configuration x among the samples.
    pub largest_probability: f64,
}

impl Measurement {
    /// Measures `observables` on an ensemble of the state that `evaluator` holds.
    ///
    /// # Errors
    ///
    /// If an observable acts on another space, or a value is not finite.
    pub fn new(
        ensemble: &Ensemble,
        observables: &[&dyn Operator],
        evaluator: &mut Evaluator,
    ) -> Result<Self> {
        Self::from_estimator(ensemble, &expectations(observables), evaluator)
    }

    pub(crate) fn from_estimator(
        ensemble: &Ensemble,
        observables: &Estimator,
        evaluator: &mut Evaluator,
    ) -> Result<Self> {
        let energy = ensemble.energy();
        let variance = ensemble.energy_variance();
        if !is_finite(energy) || !variance.is_finite() {
            return Err(not_finite("the energy"));
        }
        Ok(Self {
            energy,
            variance,
            variance_error: ensemble.energy_variance_error(),
            observables: observables(ensemble, evaluator)?,
            effective_sample_size: ensemble.effective_sample_size(),
            acceptance: ensemble.acceptance(),
            largest_probability: ensemble.amplitudes().iter().map(Complex::norm_sqr).fold(0.0, f64::max),
        })
    }

    /// A measurement with no statistical error, such as the result of an exact solver.
    pub fn exact(energy: f64, variance: f64, observables: impl IntoIterator<Item = f64>) -> Self {
        let observables = observables.into_iter().map(Estimate::exact).collect();
        Self {
            energy: Estimate::exact(energy),
            variance_error: 0.0,
            variance,
            observables,
            effective_sample_size: None,
            acceptance: None,
            largest_probability: 0.0,
        }
    }

    /// The V-score of Wu et al., n Var(H)/(E − E∞)² on n `sites`. It is roughly proportional to the relative error of
    /// a ground-state energy. E∞ is the energy at infinite temperature, which is 0 for sums of Pauli strings.
    pub fn v_score(&self, sites: usize, infinite_temperature_energy: f64) -> f64 {
        sites as f64 * self.variance / (self.energy.mean - infinite_temperature_energy).powi(2)
    }

    /// The largest split R̂ among the energy and the observables. It is near 1 if the chains agree.
    pub fn r_hat(&self) -> Option<f64> {
        self.observables.iter().chain([&self.energy]).filter_map(|estimate| estimate.r_hat).reduce(f64::max)
    }
}
