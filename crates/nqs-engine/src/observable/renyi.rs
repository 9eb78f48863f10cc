//! The second Rényi entropy.

use std::sync::Arc;

use nqs_core::{Error, Estimate, Result, Space};
use nqs_exact::StateVector;
use nqs_sampling::internal::Resampled;
use nqs_sampling::{Ensemble, Evaluator};

use super::{Demand, Observable};

/// A purity below this many standard errors gives only a lower bound on the entropy.
const RESOLVED: f64 = 3.0;

/// The second Rényi entropy −ln tr ρ², where ρ is the reduced density matrix of some sites.
pub struct Renyi2 {
    space: Arc<dyn Space>,
    sites: Vec<usize>,
}

impl Renyi2 {
    /// The entropy of these `sites` of `space`.
    ///
    /// # Errors
    ///
    /// If there is none, or one is out of range or comes twice.
    pub fn new(
        space: &(impl Space + Clone + 'static),
        sites: impl IntoIterator<Item = usize>,
    ) -> Result<Self> {
        Self::on_shared_space(Arc::new(space.clone()), sites)
    }

    /// As [`new`](Self::new), for a space whose type is not known.
    ///
    /// # Errors
    ///
    /// As `new`.
    pub fn on_shared_space(space: Arc<dyn Space>, sites: impl IntoIterator<Item = usize>) -> Result<Self> {
        let mut sites: Vec<usize> = sites.into_iter().collect();
        sites.sort_unstable();
        let cause = match (sites.last(), sites.windows(2).find(|pair| pair[0] == pair[1])) {
            (None, _) => "the list of sites is empty".to_owned(),
            (Some(&last), _) if last >= space.sites() => format!("site {last} is out of range"),
            (_, Some(twice)) => format!("site {} comes twice", twice[0]),
            _ => return Ok(Self { space, sites }),
        };
        Err(Error::input(cause, format!("list sites from 0 to {}, each once", space.sites() - 1))
            .about("renyi2"))
    }

    /// The entropy of a maximally mixed subsystem.
    fn largest(&self) -> f64 {
        let states = self
            .space
            .on_lattice()
            .and_then(|space| self.sites.iter().map(|&site| space.local_dimension(site)).max())
            .unwrap_or(2);
        self.width() * (states as f64).ln()
    }
}

impl Observable for Renyi2 {
    fn estimate(&self, ensemble: &Ensemble, evaluator: &mut Evaluator, time: f64) -> Result<Vec<Estimate>> {
        Ok(vec![self.resample(ensemble, evaluator, time)?[0].estimate])
    }

    fn resample(&self, ensemble: &Ensemble, evaluator: &mut Evaluator, time: f64) -> Result<Vec<Resampled>> {
        evaluator.state().space().check_same(&*self.space, "the entropy")?;
        if ensemble.samples().is_none() {
            return Ok(vec![
                Estimate::exact(self.exact(&StateVector::of(evaluator.state())?, time)?[0]).into(),
            ]);
        }
        let Resampled { estimate: purity, replicas } = ensemble.resampled_purity(&self.sites, evaluator)?;
        let least = (RESOLVED * purity.error).max(f64::MIN_POSITIVE);
        let mut entropy = Estimate::exact((0.0 - purity.mean.max(least).ln()).min(self.largest()));
        // An entropy that the samples cannot resolve may be anything up to the largest.
        entropy.error = if purity.mean > least {
            purity.error / purity.mean
        } else {
            (self.largest() - entropy.mean).max(1.0)
        };
        let is_resolved = purity.mean > least && replicas.iter().all(|&purity| purity > 0.0);
        let replicas = replicas.iter().filter(|_| is_resolved).map(|purity| -purity.ln()).collect();
        Ok(vec![Resampled { estimate: entropy, replicas }])
    }

    fn exact(&self, state: &StateVector, _: f64) -> Result<Vec<f64>> {
        Ok(vec![0.0 - state.purity(&*self.space, &self.sites)?.ln()])
    }

    fn size(&self) -> Option<f64> {
        Some(1.0)
    }

    /// Each sample is in four pairs on average, and a pair has two swapped configurations.
    fn demand(&self) -> Demand {
        Demand { amplitudes: 5, ..Default::default() }
    }

    fn width(&self) -> f64 {
        self.sites.len().min(self.space.sites() - self.sites.len()) as f64
    }
}
