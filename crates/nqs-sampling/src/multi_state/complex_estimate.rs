//! Complex estimates with jackknife errors.

use nqs_core::{Complex, Estimate};

use crate::jackknife::jackknife_error;

/// A complex estimate from a [`JointEnsemble`](crate::JointEnsemble), with its standard errors.
///
/// It keeps its jackknife replicas: the values that it takes when one block of the samples is left out. So
/// [`combine`](Self::combine) can find the error of any smooth function of several correlated estimates.
#[derive(Clone, Debug, PartialEq)]
pub struct ComplexEstimate {
    pub(super) mean: Complex,
    /// Empty for a full sum.
    pub(super) replicas: Vec<Complex>,
}

impl ComplexEstimate {
    /// The estimate from all samples.
    pub fn mean(&self) -> Complex {
        self.mean
    }

    /// The real part and its standard error.
    pub fn re(&self) -> Estimate {
        self.part(|value| value.re)
    }

    /// The imaginary part and its standard error.
    pub fn im(&self) -> Estimate {
        self.part(|value| value.im)
    }

    /// The standard error as a distance in the complex plane: the errors of both parts, added in quadrature.
    pub fn error(&self) -> f64 {
        self.re().error.hypot(self.im().error)
    }

    /// A `function` of several `estimates` from one ensemble, such as an eigenvalue of a matrix of them.
    ///
    /// The function gets one value for each estimate. It is called for the means, and again for each replica.
    pub fn combine(estimates: &[Self], mut function: impl FnMut(&[Complex]) -> Complex) -> Self {
        let mean = function(&estimates.iter().map(Self::mean).collect::<Vec<_>>());
        let count = estimates.iter().map(|estimate| estimate.replicas.len()).max().unwrap_or(0);
        let replica = |block: usize| {
            let value = |estimate: &Self| estimate.replicas.get(block).copied().unwrap_or(estimate.mean);
            function(&estimates.iter().map(value).collect::<Vec<_>>())
        };
        Self { mean, replicas: (0..count).map(replica).collect() }
    }

    fn part(&self, part: fn(&Complex) -> f64) -> Estimate {
        let mut estimate = Estimate::exact(part(&self.mean));
        estimate.error = jackknife_error(&Vec::from_iter(self.replicas.iter().map(part)));
        estimate
    }
}
