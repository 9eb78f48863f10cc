//! A Hamiltonian or an observable, with what is known of it besides its rows.

use nqs_core::internal::OneBody;
use nqs_core::{Error, PauliSum, TimeDependent};
use nqs_models::Cusps;

use super::energy_scale::EnergyScale;
use crate::fault::Fault;

/// The limit on the elements in one row of a power of an operator.
pub(crate) const MOST_ELEMENTS: f64 = 2e5;

pub(crate) fn too_many_elements(order: usize) -> Error {
    Error::input(
        format!("the power {order} of this off-diagonal operator has more than {MOST_ELEMENTS} terms"),
        "lower the order, write the model in the basis in which the operator is diagonal, or use `structure_factor`",
    )
    .about("moment")
}

/// A term of a run file at one time.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PlacedTerm {
    /// Its `op`, as written.
    pub op: String,
    /// Each list of sites that its `on` chooses.
    pub sites: Vec<Vec<usize>>,
    /// The value of its `coefficient`.
    pub coefficient: f64,
}

impl PlacedTerm {
    /// The words `op` on each of the lists of `sites`, times `coefficient`.
    pub fn new(op: String, sites: Vec<Vec<usize>>, coefficient: f64) -> Self {
        Self { op, sites, coefficient }
    }
}

/// What the symbols of an operator say of it as an observable.
#[derive(Clone, Copy)]
pub struct Shape {
    /// Σ|coefficient|.
    pub(crate) size: f64,
    /// The average number of sites that a word acts on.
    pub(crate) width: f64,
    /// The number of sites that any word acts on.
    pub(crate) sites: usize,
    /// Whether the operator is Hermitian.
    pub is_hermitian: bool,
    /// Whether its matrix is known to be real.
    pub is_real: bool,
}

/// An operator that is a function of one stage's time.
pub trait Terms: Send + Sync {
    /// Whether it is the same at all times.
    fn is_constant(&self) -> bool;

    /// The operator, after checking that it is finite at these `times`.
    fn operator(&self, times: &[f64]) -> Result<TimeDependent, Fault>;

    /// Refuses it as a Hamiltonian at this `time`, for example if it is not Hermitian.
    fn check_hamiltonian(&self, time: f64) -> Result<(), Fault>;

    /// Its power of this `order`, which is formed before it is projected on the space, if it is known as symbols.
    fn power(&self, _order: usize) -> Option<nqs_core::Result<TimeDependent>> {
        None
    }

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

    /// The median of [`local_energy_scale`](Self::local_energy_scale) up to `duration`. A median ignores short pulses.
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

    /// The times up to `duration` at which to check the operator: both ends, and points in between that follow the
    /// golden ratio, so that no periodic drive vanishes at all of them.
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
