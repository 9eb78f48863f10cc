//! Exact evolution in real or imaginary time.

use nqs_core::{Complex, Error, Result, TimeDependent};

use crate::StateVector;
use crate::krylov::exponential_while;
use crate::magnus::Magnus;
use crate::power_series::PowerSeries;
use crate::sparse::SparseMatrix;

/// Solves dψ/dt = −ξ H(t) ψ from t = 0 on.
///
/// A constant H is followed to about 1e-12, by Krylov exponentials. The H(t) of a closure is followed by a
/// fourth-order Magnus method, whose steps adapt to an error of 1e-9 each and are at most 0.05 long. That of a run
/// file, whose formulas are known, is followed through any jump or pulse by a power series in time.
pub struct Propagator {
    hamiltonian: TimeDependent,
    xi: Complex,
    time: f64,
    /// It is chosen, and its matrices are built, on the first use.
    method: Option<Method>,
}

enum Method {
    Krylov(SparseMatrix),
    PowerSeries(PowerSeries),
    Magnus(Magnus),
}

impl Propagator {
    /// Evolves by ξ = i.
    pub fn real_time(hamiltonian: impl Into<TimeDependent>) -> Self {
        Self { hamiltonian: hamiltonian.into(), xi: Complex::I, time: 0.0, method: None }
    }

    /// Evolves by ξ = 1, and keeps the state normalised.
    pub fn imaginary_time(hamiltonian: impl Into<TimeDependent>) -> Self {
        Self { xi: Complex::ONE, ..Self::real_time(hamiltonian) }
    }

    /// Takes `state`, up to a global phase, from the time reached so far to `time`.
    ///
    /// # Errors
    ///
    /// If `time` lies in the past, the operator is not a Hamiltonian on the state's space, or it changes too abruptly.
    pub fn advance(&mut self, state: &mut StateVector, time: f64) -> Result<()> {
        self.advance_while(state, time, &mut |_| true)
    }

    /// The same, but `go_on` is told the time between two steps of a run file's Hamiltonian. If it says no, the work ends,
    /// and neither the propagator nor the state is of further use.
    #[doc(hidden)]
    pub fn advance_while(
        &mut self,
        state: &mut StateVector,
        time: f64,
        go_on: &mut dyn FnMut(f64) -> bool,
    ) -> Result<()> {
        Error::unless_non_negative("time", time - self.time)?;
        let method = match self.method.take() {
            Some(method) => method,
            None => self.method_for(state)?,
        };
        let method = self.method.insert(method);
        while self.time < time {
            self.time = match method {
                Method::Krylov(matrix) => {
                    let length = time - self.time;
                    let go_on = &mut |share| go_on(self.time + share * length);
                    state.values = exponential_while(
                        &|vector| matrix.apply(vector),
                        self.xi * length,
                        state.values.clone(),
                        go_on,
                    )?;
                    time
                }
                Method::PowerSeries(series) => {
                    series.advance(state, self.time, time, go_on).map(|()| time)?
                }
                Method::Magnus(magnus) => magnus.attempt_step(state, self.time, time)?,
            };
        }
        Ok(())
    }

    fn method_for(&self, state: &StateVector) -> Result<Method> {
        if self.hamiltonian.is_constant() {
            return state.hamiltonian_matrix(&*self.hamiltonian.at(0.0)?).map(Method::Krylov);
        }
        Ok(match PowerSeries::new(&self.hamiltonian, self.xi, state)? {
            Some(series) => Method::PowerSeries(series),
            None => Method::Magnus(Magnus::new(self.hamiltonian.clone(), self.xi)),
        })
    }
}
