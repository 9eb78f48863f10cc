//! A Hamiltonian or an observable, with what is known of it besides its rows.

use std::sync::Arc;

use nqs_core::{OneBody, PauliSum, TimeDependent};
use nqs_models::Cusps;

use super::energy_scale::EnergyScale;
use super::parameters::Parameters;
use crate::description::Term;
use crate::expression::Expression;
use crate::fault::Fault;

/// What the symbols of an operator say of it as an observable.
#[derive(Clone, Copy)]
pub struct Shape {
    /// Σ|coefficient|.
    pub(crate) size: f64,
    /// The sites that a word acts on, on average.
    pub(crate) width: f64,
    /// The sites that any word acts on.
    pub(crate) sites: usize,
    pub(crate) is_hermitian: bool,
    /// Whether its matrix is known to be real.
    pub(crate) is_real: bool,
}

/// An operator that is a function of one stage's time.
pub trait Terms: Send + Sync {
    fn is_constant(&self) -> bool;

    /// The operator, after checking that it is finite at these `times`.
    fn operator(&self, times: &[f64]) -> Result<TimeDependent, Fault>;

    fn check_hamiltonian(&self, time: f64) -> Result<(), Fault>;

    /// The operator as symbols, if it acts on spins.
    fn pauli_sum(&self, _time: f64) -> Option<PauliSum> {
        None
    }

    /// Its shape, if it is known as symbols.
    fn shape(&self, _time: f64) -> Option<Shape> {
        None
    }

    /// As a Hamiltonian of fermions on a lattice, its mean field at t = 0.
    fn one_body(&self) -> Option<OneBody> {
        None
    }

    /// As a Hamiltonian at `time`, the energy of one site or particle. Defaults of time follow it.
    fn local_energy_scale(&self, time: f64) -> f64;

    /// As a Hamiltonian at t = 0, what the accuracy of its ground state is measured against.
    fn energy_scale(&self) -> Result<EnergyScale, Fault>;

    /// The median of [`local_energy_scale`](Self::local_energy_scale) up to `duration`, which passes over pulses.
    fn typical_energy_scale(&self, duration: f64) -> f64 {
        let mut scales: Vec<f64> =
            self.probe_times(duration).into_iter().map(|time| self.local_energy_scale(time)).collect();
        scales.sort_by(f64::total_cmp);
        scales[scales.len() / 2]
    }

    /// The cusps that it causes as a Hamiltonian at t = 0.
    fn cusps(&self) -> Cusps {
        Cusps::default()
    }

    /// The times up to `duration` at which to check it: both ends, and points in between that no period fits.
    fn probe_times(&self, duration: f64) -> Vec<f64> {
        let between =
            (1..32).map(|index| duration * (f64::from(index) * std::f64::consts::GOLDEN_RATIO).fract());
        if self.is_constant() || duration == 0.0 {
            vec![0.0]
        } else {
            [0.0, duration].into_iter().chain(between).collect()
        }
    }
}

/// The terms of one operator, as a run file gives them.
pub struct TermList<'a> {
    pub(crate) terms: &'a [Term],
    pub(crate) parameters: &'a Arc<Parameters>,
    pub(crate) key: &'a str,
    pub(crate) is_hamiltonian: bool,
}

/// The coefficient of the term at `key`, which has no sites.
pub(super) fn coefficient(term: &Term, parameters: &Parameters, key: &str) -> Result<Expression, Fault> {
    term.coefficient.as_ref().map_or(Ok(Expression::number(1.0)), |formula| {
        parameters.parse_with(formula, &[], &format!("{key}.coefficient"))
    })
}

/// Refuses the first of the `coefficients` that is not finite at one of `times`. Each has its term's number within `key`.
pub(super) fn check_finite(
    coefficients: &[(usize, &Expression)],
    parameters: &Parameters,
    times: &[f64],
    key: &str,
) -> Result<(), Fault> {
    for &time in times {
        let values = parameters.values(time);
        if let Some((index, _)) =
            coefficients.iter().find(|(_, coefficient)| !coefficient.evaluate(&values).is_finite())
        {
            let when = if times.len() > 1 { format!(" at t = {time}") } else { String::new() };
            return Err(Fault::new(
                format!("{key}.{index}.coefficient"),
                format!("the coefficient is not finite{when}"),
                "look for a division by zero or an overflow",
            ));
        }
    }
    Ok(())
}
