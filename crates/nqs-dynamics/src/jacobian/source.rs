//! What computes the rows of a Jacobian in host memory.

use std::sync::Arc;

use nqs_core::{Configurations, Error, Result};
use nqs_models::internal::Chart;
use nqs_models::{Jacobian, Nature, Variational};

/// What the columns of a Jacobian belong to.
#[derive(Clone, Debug)]
pub(crate) enum Coordinates {
    Parameters,
    /// The parameters, each divided by one of these factors.
    Scaled(Arc<[f64]>),
    Chart(Arc<dyn Chart>),
}

/// A state, and the coordinates to differentiate it by.
#[derive(Clone)]
pub(crate) struct Source {
    pub(super) state: Arc<dyn Variational>,
    pub(super) coordinates: Coordinates,
}

impl Source {
    /// The number of columns, and the number of bytes in a row.
    pub(super) fn size(&self) -> (usize, usize) {
        let nature = self.state.nature();
        let columns = self.state.parameters().len() / nature.reals_per_column();
        let written = |columns: usize, is_real: bool| (columns, columns * if is_real { 8 } else { 16 });
        match &self.coordinates {
            Coordinates::Parameters => (columns, self.state.jacobian_row_bytes()),
            Coordinates::Scaled(_) => written(columns, nature == Nature::Real),
            Coordinates::Chart(chart) => written(chart.columns(), false),
        }
    }

    pub(super) fn jacobian(&self, configurations: &Configurations) -> Result<Jacobian> {
        let mut jacobian = match &self.coordinates {
            Coordinates::Chart(chart) => chart.jacobian(configurations),
            _ => self.state.jacobian(configurations),
        }?;
        let (columns, _) = self.size();
        if (jacobian.rows(), jacobian.columns()) != (configurations.len(), columns) {
            let cause = format!(
                "the state's Jacobian has {} rows and {} columns, but there are {} configurations and {columns} parameters",
                jacobian.rows(),
                jacobian.columns(),
                configurations.len()
            );
            return Err(Error::input(
                cause,
                "return one row for each configuration, and one column for each parameter",
            ));
        }
        if let Coordinates::Scaled(scales) = &self.coordinates {
            jacobian.scale_columns(scales);
        }
        Ok(jacobian)
    }
}
