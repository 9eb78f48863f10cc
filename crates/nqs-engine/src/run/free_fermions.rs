//! Recognising the quenches that `nqs exact` can solve at any size.

use nqs_core::{Bonds, Lattice, LatticeKind, PauliSum};
use nqs_dynamics::Measurement;
use nqs_exact::IsingRing;
use nqs_models::Start;

use super::pipeline::Pipeline;
use crate::stage::Outputs;

/// On a shorter ring, H² reaches all the way round, and the variance has another form.
const FEWEST_SITES: usize = 5;

/// The hint for a system that is too large for exact diagonalisation.
pub const SCOPE: &str = "use a smaller system; at any size, only one real-time stage of J Σ ZZ + h Σ X on a ring is solved, for Π Z from the \
                                even-parity start or for sums of Z from the all-down start";

type Curve = fn(&IsingRing, f64) -> f64;

/// A quench of the transverse-field Ising ring, which free fermions solve.
pub struct IsingQuench {
    ring: IsingRing,
    curve: Curve,
    energy: f64,
    variance: f64,
    /// Each observable, as a multiple of the curve.
    multiples: Vec<f64>,
    pub(super) outputs: Outputs,
}

impl IsingQuench {
    /// The quench that `run` performs from this `start` without a sign rule, if free fermions solve it.
    pub fn recognise(run: &Pipeline, start: Start) -> Option<Self> {
        let [(stage, setup)] = &run.stages[..] else { return None };
        let evolve = stage.profile().evolution.filter(|evolution| evolution.is_real)?;
        let space = run.system.spin_half()?;
        let sites = space.sites();
        if sites < FEWEST_SITES
            || space.spins_up().is_some()
            || nqs_core::Space::has_constraint(space)
            || run.system.sector().is_some()
            || !setup.terms.is_constant()
        {
            return None;
        }
        let hamiltonian = &setup.terms.pauli_sum(0.0)?;
        let ring = Lattice::new(LatticeKind::Chain, &[sites], &[true]).ok()?;
        let ising =
            [PauliSum::on("ZZ", ring.bonds(Bonds::Nearest)).ok()?, PauliSum::on("X", ring.each_site()).ok()?];
        let [coupling, field] = coefficients(hamiltonian, &ising)?[..] else { return None };

        let n = sites as f64;
        let (curve, energy, variance, words): (Curve, _, _, Vec<PauliSum>) = match start {
            Start::EvenParity => {
                let parity = PauliSum::on(&"Z".repeat(sites), [(0..sites).collect::<Vec<_>>()]).ok()?;
                (IsingRing::parity, 0.0, n * coupling.powi(2) + (n * field).powi(2), vec![parity])
            }
            Start::AllDown => {
                let spins = (0..sites).map(|site| PauliSum::on("Z", [[site]]).ok()).collect::<Option<_>>()?;
                (IsingRing::magnetisation, n * coupling, n * field.powi(2), spins)
            }
            _ => return None,
        };
        let multiples = setup
            .observables
            .iter()
            .map(|(observable, _)| Some(coefficients(&observable.constant_sum()?, &words)?.iter().sum()))
            .collect::<Option<_>>()?;
        Some(Self {
            ring: IsingRing::new(sites, coupling, field).ok()?,
            curve,
            energy,
            variance,
            multiples,
            outputs: evolve.outputs,
        })
    }

    pub(super) fn measure(&self, time: f64) -> Measurement {
        let value = (self.curve)(&self.ring, time);
        Measurement::exact(self.energy, self.variance, self.multiples.iter().map(|multiple| multiple * value))
    }
}

/// The real coefficients of `sum` on `parts` that share no word, if it has nothing else.
fn coefficients(sum: &PauliSum, parts: &[PauliSum]) -> Option<Vec<f64>> {
    let coefficients: Vec<f64> = parts.iter().map(|part| sum.component(part).re).collect();
    let rebuilt = parts
        .iter()
        .zip(&coefficients)
        .fold(PauliSum::default(), |total, (part, &coefficient)| total + part.clone() * coefficient);
    sum.is_close_to(&rebuilt).then_some(coefficients)
}
