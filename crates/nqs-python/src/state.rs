//! The last state of a run, with NumPy's arrays.

use std::sync::Arc;

use nqs_core::Complex;
use nqs_run::{Failure, FinalState};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::values::to_value;
use crate::worker::quietly;

/// Configurations are flat arrays of their coordinates.
#[pyclass(frozen, module = "nqs._native")]
pub(crate) struct State {
    pub(crate) state: Arc<FinalState>,
    pub(crate) threads: usize,
}

impl State {
    fn with<T: Send + 'static>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&FinalState) -> Result<T, Failure> + Send + 'static,
    ) -> PyResult<T> {
        let state = self.state.clone();
        quietly(py, self.threads, move || work(&state))
    }
}

#[pymethods]
impl State {
    /// The space in words, the coordinates of a configuration, and whether those are real numbers.
    fn space(&self) -> (String, usize, bool) {
        let space = self.state.space();
        (space.to_string(), space.coordinates(), space.is_continuous())
    }

    fn log_amplitudes<'py>(
        &self,
        py: Python<'py>,
        x: PyReadonlyArray1<'py, f64>,
    ) -> PyResult<Bound<'py, PyArray1<Complex>>> {
        let coordinates = x.as_array().to_vec();
        Ok(self.with(py, move |state| state.log_amplitudes(&coordinates))?.into_pyarray(py))
    }

    fn sample<'py>(&self, py: Python<'py>, count: usize, seed: u64) -> PyResult<Bound<'py, PyArray1<f64>>> {
        Ok(self.with(py, move |state| state.sample(count, seed))?.into_pyarray(py))
    }

    fn expect(&self, terms: &Bound<'_, PyAny>, samples: Option<usize>, seed: u64) -> PyResult<(f64, f64)> {
        let (py, terms) = (terms.py(), to_value(terms, "terms")?);
        let estimate = self.with(py, move |state| state.expect(terms, samples, seed))?;
        Ok((estimate.mean, estimate.error))
    }

    fn vector<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyArray1<Complex>>> {
        Ok(self.with(py, FinalState::vector)?.into_pyarray(py))
    }

    fn basis<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyArray1<f64>>> {
        Ok(self.with(py, FinalState::basis)?.into_pyarray(py))
    }
}
