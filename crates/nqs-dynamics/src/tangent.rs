//! The tangent space of a state: the Jacobian J and the vector e, from which S = JᴴJ and F = Jᴴe follow.

use std::ops::Range;

use nqs_core::{Complex, Error, Result};
use nqs_models::{Jacobian, Nature, Precision, Variational};
use nqs_sampling::Ensemble;
use rayon::prelude::*;

use crate::jacobian::products::write_rows;
use crate::jacobian::{CentredJacobian, Coordinates, StoredJacobian, multiply_by_phases};
use crate::resources::Resources;

/// The direction of time, which sets ξ in S θ̇ = −ξF.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Time {
    /// ξ = i: the Schrödinger equation.
    #[default]
    Real,
    /// ξ = 1: descent to the ground state.
    Imaginary,
}

impl Time {
    pub(crate) fn xi(self) -> Complex {
        match self {
            Self::Real => Complex::I,
            Self::Imaginary => Complex::ONE,
        }
    }

    /// Checks that a state of this `nature` can evolve in this direction of time.
    ///
    /// # Errors
    ///
    /// For a real-valued state in real time.
    pub fn check(self, nature: Nature) -> Result<()> {
        if (self, nature) != (Self::Real, Nature::Real) {
            return Ok(());
        }
        let cause = "a real-valued wave function cannot evolve in real time, which changes its phases";
        Err(Error::input(cause, "use complex parameters, or imaginary time").about("dtype"))
    }
}

/// The tangent space of a state, estimated on an ensemble.
///
/// Each distinct sample x is a row. If p(x) is its normalised weight, Oₖ are the log-derivatives and E_loc is the local
/// energy, then up to the phase of each row
///
/// - u(x) = √p(x),
/// - Jₖ(x) = √p(x) (Oₖ(x) − ⟨Oₖ⟩),
/// - e(x) = √p(x) (E_loc(x) − ⟨H⟩).
///
/// They are computed as J = (1 − uuᴴ) ∂ψ and e = (1 − uuᴴ) Hψ, with no division by ψ, so they are finite on a node.
///
/// The quantum geometric tensor is S = JᴴJ, and the force is F = Jᴴe. Unless the state is holomorphic, its parameters
/// count as real numbers, and the equation of motion is Re S θ̇ = Re(−ξF).
#[derive(Clone, Debug)]
pub struct Tangent {
    /// D in J = D − u m.
    pub(crate) jacobian: StoredJacobian,
    /// m in J = D − u m.
    pub(crate) mean: Vec<Complex>,
    pub(crate) u: Vec<Complex>,
    pub(crate) e: Vec<Complex>,
    /// ⟨H⟩.
    pub(crate) energy: f64,
    coordinates: Coordinates,
    pub(crate) nature: Nature,
    /// The precision of S.
    pub(crate) precision: Precision,
    /// The cᵣ in the variance Σ cᵣ|zᵣ|² − |Σ zᵣ|²/N of a sum over the rows r, for N independent samples.
    pub(crate) noise_shares: Vec<f64>,
    /// The number of samples before equal ones were merged. A full sum has none.
    pub(crate) samples: Option<usize>,
}

impl Tangent {
    /// Differentiates `state` on the configurations of its `ensemble`.
    ///
    /// # Errors
    ///
    /// If a derivative is not finite, or the device fails.
    pub fn new(state: &dyn Variational, ensemble: &Ensemble) -> Result<Self> {
        Self::in_coordinates(state, Coordinates::Parameters, ensemble, &Resources::default())
    }

    /// A tangent space that serves only for velocities in this direction of `time`.
    ///
    /// For real time some states have a chart with fewer coordinates. The regulariser then acts on those coordinates.
    pub(crate) fn for_evolution(
        time: Time,
        state: &dyn Variational,
        ensemble: &Ensemble,
        resources: &Resources,
    ) -> Result<Self> {
        let chart = (time == Time::Real).then(|| state.chart()).flatten();
        Self::in_coordinates(
            state,
            chart.map_or(Coordinates::Parameters, Coordinates::Chart),
            ensemble,
            resources,
        )
    }

    /// Differentiates by these `coordinates`. All ranks must call it together.
    pub(crate) fn in_coordinates(
        state: &dyn Variational,
        coordinates: Coordinates,
        ensemble: &Ensemble,
        resources: &Resources,
    ) -> Result<Self> {
        let CentredJacobian { matrix: jacobian, u, mean, phases } =
            CentredJacobian::new(state, &coordinates, ensemble, resources)?;
        Ok(Self {
            mean,
            precision: jacobian.precision(),
            jacobian,
            u,
            e: multiply_by_phases(&ensemble.project(ensemble.actions()), &phases),
            energy: real_inner(ensemble.amplitudes(), ensemble.actions()),
            nature: if matches!(coordinates, Coordinates::Chart(_)) {
                Nature::Holomorphic
            } else {
                state.nature()
            },
            coordinates,
            noise_shares: ensemble.noise_shares(),
            samples: ensemble.samples(),
        })
    }

    /// The force F = Jᴴe. For a complex parameter it is ∂E/∂θ*, and for a real one its real part is ½ ∂E/∂θ.
    pub fn force(&self) -> Vec<Complex> {
        self.adjoint_times(&self.e)
    }

    /// The residual ‖J θ̇ + ξe‖: the rate at which `velocity` leads the state away from the exact evolution.
    ///
    /// The result is too small on the ensemble that θ̇ was solved on, and on an ensemble that is not blurred.
    ///
    /// # Errors
    ///
    /// If `velocity` does not have one entry for each parameter.
    pub fn residual(&self, velocity: &[f64], time: Time) -> Result<f64> {
        Ok(norm(&self.residual_rows(velocity, time)?))
    }

    /// J θ̇ + ξe.
    pub(crate) fn residual_rows(&self, velocity: &[f64], time: Time) -> Result<Vec<Complex>> {
        Ok(self.times(velocity)?.into_iter().zip(&self.e).map(|(row, e)| row + time.xi() * e).collect())
    }

    /// ‖J δθ‖ = √(δθᴴ S δθ): the Fubini-Study distance by which a small `change` of the parameters moves the state.
    pub(crate) fn norm(&self, change: &[f64]) -> f64 {
        self.times(change).map_or(f64::NAN, |rows| norm(&rows))
    }

    /// The cosine of the angle between two changes of the parameters, in the metric S.
    pub(crate) fn cosine(&self, first: &[f64], second: &[f64]) -> Result<f64> {
        self.prepare_products([first, second])?;
        let [a, b] = [self.times(first)?, self.times(second)?];
        Ok(real_inner(&a, &b) / real_inner(&a, &a).sqrt() / real_inner(&b, &b).sqrt())
    }

    /// The number of columns of J. A complex parameter of a holomorphic state is one column.
    pub(crate) fn columns(&self) -> usize {
        self.mean.len()
    }

    /// Announces calls of [`times`](Self::times) with these `changes`, so that a device is waited for only once.
    pub(crate) fn prepare_products<'a>(&self, changes: impl IntoIterator<Item = &'a [f64]>) -> Result<()> {
        if let StoredJacobian::Device(device) = &self.jacobian {
            device.prepare_products(
                changes.into_iter().map(|change| self.to_columns(change)).collect::<Result<_>>()?,
            );
        }
        Ok(())
    }

    /// J δθ, for a `change` δθ in the layout of the parameters.
    pub(crate) fn times(&self, change: &[f64]) -> Result<Vec<Complex>> {
        let product = self.times_columns(&self.to_columns(change)?);
        self.jacobian.check_device().map(|()| product)
    }

    /// J times a `vector` with one entry for each column.
    pub(crate) fn times_columns(&self, vector: &[Complex]) -> Vec<Complex> {
        let along_u: Complex = self.mean.iter().zip(vector).map(|(mean, entry)| mean * entry).sum();
        self.jacobian.times(vector).iter().zip(&self.u).map(|(row, u)| row - u * along_u).collect()
    }

    /// Converts a `change` of the parameters to a vector with one entry for each column of J.
    fn to_columns(&self, change: &[f64]) -> Result<Vec<Complex>> {
        let parameters = match &self.coordinates {
            Coordinates::Chart(chart) => chart.parameters(),
            _ => self.nature.reals_per_column() * self.columns(),
        };
        if change.len() != parameters {
            let cause =
                format!("a velocity has {} entries, but there are {parameters} parameters", change.len());
            return Err(Error::input(cause, "give one number for each entry of `parameters()`"));
        }
        Ok(match &self.coordinates {
            Coordinates::Parameters => self.nature.columns(change),
            Coordinates::Scaled(scales) => {
                self.nature.columns(change).iter().zip(&**scales).map(|(z, scale)| z / scale).collect()
            }
            Coordinates::Chart(chart) => chart.to_coordinates(change),
        })
    }

    /// Converts a vector with one entry for each column of J to the layout of the parameters.
    pub(crate) fn to_parameters(&self, columns: &[Complex]) -> Vec<f64> {
        let parts = |z: Complex| [z.re, z.im].into_iter().take(self.nature.reals_per_column());
        match &self.coordinates {
            Coordinates::Parameters => columns.iter().copied().flat_map(parts).collect(),
            Coordinates::Scaled(scales) => {
                columns.iter().zip(&**scales).flat_map(|(z, scale)| parts(z * scale)).collect()
            }
            Coordinates::Chart(chart) => chart.to_parameters(columns),
        }
    }

    /// Jᴴ · `rows`.
    pub(crate) fn adjoint_times(&self, rows: &[Complex]) -> Vec<Complex> {
        self.centred_adjoint(rows, &self.jacobian.adjoint_times(rows))
    }

    /// uᴴ · `rows`.
    pub(crate) fn overlap(&self, rows: &[Complex]) -> Complex {
        self.u.iter().zip(rows).map(|(u, row)| u.conj() * row).sum()
    }

    /// Jᴴ · `rows`, from the `unprojected` product Dᴴ · `rows`.
    pub(crate) fn centred_adjoint(&self, rows: &[Complex], unprojected: &[Complex]) -> Vec<Complex> {
        let overlap = self.overlap(rows);
        unprojected.iter().zip(&self.mean).map(|(entry, mean)| entry - mean.conj() * overlap).collect()
    }

    /// The number of real rows that store one row of J: its real part, and its imaginary part if it has one.
    pub(crate) fn row_parts(&self) -> usize {
        if self.nature == Nature::Real { 1 } else { 2 }
    }

    /// These `rows` of J as a dense real matrix (see [`write_rows`]), from the `block` of ∂ψ that holds them.
    pub(crate) fn dense_rows(&self, block: &Jacobian, rows: Range<usize>) -> Vec<f64> {
        let mut dense = Vec::new();
        self.write_chunk(std::slice::from_ref(block), rows.start, None, &mut dense);
        dense
    }

    /// Overwrites `dense` with the rows of several `blocks`, which begin at `first_row`. Each row is multiplied by the
    /// square root of its entry of the `weights`.
    pub(crate) fn write_chunk(
        &self,
        blocks: &[Jacobian],
        mut first_row: usize,
        weights: Option<&[f64]>,
        dense: &mut Vec<f64>,
    ) {
        let width = self.row_parts() * self.columns();
        dense.resize(width * blocks.iter().map(Jacobian::rows).sum::<usize>(), 0.0);
        let mut rest = &mut dense[..];
        let destination = |block: &Jacobian| {
            first_row += block.rows();
            Some((first_row - block.rows(), rest.split_off_mut(..block.rows() * width)?))
        };
        let destinations: Vec<_> = blocks.iter().filter_map(destination).collect();
        blocks.par_iter().zip(destinations).for_each(|(block, (first, rows))| {
            write_rows(block, &self.u[first..], &self.mean, self.row_parts(), rows);
            for (row, weight) in rows.chunks_mut(width).zip(weights.map_or(&[][..], |all| &all[first..])) {
                let scale = weight.sqrt();
                row.iter_mut().for_each(|entry| *entry *= scale);
            }
        });
    }
}

#[doc(hidden)]
impl Tangent {
    /// The same tangent space, solved as on a GPU that has no f64. It lets such a GPU be tested on any other.
    #[must_use]
    pub fn as_without_double_precision(mut self) -> Self {
        if let StoredJacobian::Device(device) = &mut self.jacobian {
            device.use_single_precision();
            self.precision = Precision::Single;
        }
        self
    }

    /// The same tangent space, which a GPU solves as it would a large one. Tests use this.
    #[must_use]
    pub fn as_large(mut self) -> Self {
        if let StoredJacobian::Device(device) = &mut self.jacobian {
            device.large_gram = 0.0;
        }
        self
    }
}

/// Re aᴴb.
pub(crate) fn real_inner(a: &[Complex], b: &[Complex]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a.conj() * b).re).sum()
}

/// The Euclidean norm.
pub(crate) fn norm(rows: &[Complex]) -> f64 {
    rows.iter().map(Complex::norm_sqr).sum::<f64>().sqrt()
}
