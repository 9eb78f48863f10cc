//! Whether a search may start from the ground state of a neighbouring point of a scan.
//!
//! A search that follows its neighbour would stay in the old phase past a level crossing. So a point starts from a
//! neighbour only if it lies between two finished points whose ground states are nearly the same. The lowest energy is
//! a concave function of the couplings, so no other level can then be much lower in between.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::Path;

use nqs_core::{Complex, Operator, Result, Row, Streams};
use nqs_dynamics::Sampling;
use nqs_engine::internal::{SavedState, StateSource, has_symmetries, only_measures};
use nqs_sampling::Evaluator;
use nqs_sampling::internal::StopFlag;

use super::Plan;

/// Two states with at least this fidelity belong to one level.
const LEAST_FIDELITY: f64 = 0.8;

/// The samples, the chains and the burn-in for that fidelity. The chains come from the saved state.
const SAMPLES: usize = 1024;
const MOST_CHAINS: usize = 64;
const LONGEST_BURN_IN: usize = 10;

/// The number of random rows on which Hamiltonians are compared.
const ROWS: u64 = 64;

impl Plan {
    /// Whether the run is a search from a random state, whose results do not depend on that state.
    pub(crate) fn forgets_its_start(&self) -> bool {
        let first = &self.run.stages[0].1;
        first.outline.is_search
            && self.run.settings.starts_at_random
            && self.run.setups().skip(1).all(|setup| only_measures(&setup.outline.kind))
            && !self.file.observables.values().any(|section| section.has_key("overlap"))
    }

    /// Whether the first Hamiltonian has all symmetries of the ansatz.
    pub(crate) fn has_symmetries_of_ansatz(&self) -> bool {
        self.ansatz.symmetries.as_ref().is_none_or(|group| has_symmetries(&self.run.stages[0].1, group))
    }

    /// The one of two finished runs in these `folders` whose state this search may start from.
    pub(crate) fn nearer_neighbour<'a>(&self, folders: [&'a Path; 2]) -> Option<&'a Path> {
        let read = |folder: &Path| {
            let saved = SavedState::read(folder)
                .ok()
                .filter(|saved| saved.system.as_ref() == Some(&self.run.settings.system))?;
            Self::beside(folder, &self.registry).ok()?.rebuilt(&saved, 0).ok()
        };
        let states = [read(folders[0])?, read(folders[1])?];
        let hamiltonian = self.run.stages[0].1.hamiltonian.at(0.0).ok()?;
        let [first, second] = weights(&*hamiltonian, states.each_ref().map(|state| &*state.hamiltonian))?;
        (fidelity(states, self.run.seed).ok()? >= LEAST_FIDELITY)
            .then_some(folders[usize::from(second > 1.001 * first)])
    }
}

/// The fidelity of two `states`, less twice its standard error.
fn fidelity(mut states: [StateSource; 2], seed: u64) -> Result<f64> {
    for state in &mut states {
        if let Sampling::Metropolis(metropolis) = &mut state.sampling {
            metropolis.samples = metropolis.samples.min(SAMPLES);
            metropolis.chains = metropolis.chains.min(MOST_CHAINS);
            metropolis.burn_in = metropolis.burn_in.min(LONGEST_BURN_IN);
        }
    }
    let [first, second] =
        [0, 1].map(|side| states[side].ensemble(SAMPLES, seed ^ side as u64, StopFlag::default()));
    let [mut of_first, mut of_second] = states.each_ref().map(|source| Evaluator::new(&*source.state));
    let estimate = first?.fidelity(&mut of_first, &second?, &mut of_second)?;
    Ok(estimate.mean - 2.0 * estimate.error)
}

/// The weights α, β ≥ 0 for which `hamiltonian` is αA + βB of the two `others`, if there are any.
fn weights(hamiltonian: &dyn Operator, others: [&dyn Operator; 2]) -> Option<[f64; 2]> {
    let [h, a, b] = [hamiltonian, others[0], others[1]].map(fingerprint);
    let dot = |u: &[Complex], v: &[Complex]| u.iter().zip(v).map(|(u, v)| (u.conj() * v).re).sum::<f64>();
    let determinant = dot(&a, &a) * dot(&b, &b) - dot(&a, &b).powi(2);
    let weight = |own: &[Complex], other: &[Complex]| {
        (dot(&h, own) * dot(other, other) - dot(&h, other) * dot(own, other)) / determinant
    };
    let [alpha, beta] = [weight(&a, &b), weight(&b, &a)];
    let residual: f64 = (0..h.len()).map(|row| (h[row] - alpha * a[row] - beta * b[row]).norm_sqr()).sum();
    (alpha >= 0.0 && beta >= 0.0 && residual <= 1e-12 * dot(&h, &h)).then_some([alpha, beta])
}

/// An `operator` times a fixed random vector, on fixed random configurations. It is linear in the operator.
fn fingerprint(operator: &dyn Operator) -> Vec<Complex> {
    let entry = |x: &[u64]| {
        let mut hasher = DefaultHasher::new();
        x.hash(&mut hasher);
        Complex::cis((hasher.finish() >> 40) as f64)
    };
    let mut x = vec![0; operator.space().words()];
    let mut row = Row::new(x.len());
    let of_row = |index: u64| {
        operator.space().randomize(&mut x, &mut Streams::new(0).stream(index));
        operator.write_row(&x, &mut row);
        row.act(entry(&x), row.neighbours.iter().map(entry))
    };
    (0..ROWS).map(of_row).collect()
}
