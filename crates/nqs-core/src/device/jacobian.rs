//! A Jacobian that stays on a device, with its products and its Cholesky solve.

use std::fmt::Debug;
use std::sync::Arc;

use crate::{Amplitude, Complex, Result};

/// The centred Jacobian J = D − u m. Row x of D is ∂ψ(x)/exp(unit + i Im log), for a real `unit` of that row.
#[derive(Clone, Debug)]
pub struct JacobianOnDevice {
    /// ψ on each row.
    pub amplitudes: Vec<Amplitude>,
    /// The rows of ψ, scaled as those of D, and then normalised.
    pub u: Vec<Complex>,
    /// m = uᴴD.
    pub mean: Vec<Complex>,
    /// D.
    pub matrix: Arc<dyn DeviceMatrix>,
}

/// Which Gram matrix of a matrix A to form.
#[derive(Clone, Copy, Debug)]
pub struct GramKind {
    /// AAᴴ, as in MinSR, rather than AᴴA.
    pub of_rows: bool,
    /// Whether A is real, with the real and the imaginary part of each row of J as two rows. Otherwise A = J.
    pub over_reals: bool,
}

/// The matrix D of a [`JacobianOnDevice`]. A method that returns numbers waits for the device once, and each method
/// fails if the device does.
pub trait DeviceMatrix: Debug + Send + Sync {
    /// Whether products and the solve accumulate in f64.
    fn has_double_precision(&self) -> bool;

    /// The same matrix, with the arithmetic of a device that has no f64.
    fn in_single_precision(&self) -> Arc<dyn DeviceMatrix>;

    /// D times each of the `vectors`, which are stored one after another, as are the results.
    fn times(&self, vectors: &[Complex]) -> Result<Vec<Complex>>;

    /// Dᴴ · `rows`.
    fn adjoint_times(&self, rows: &[Complex]) -> Result<Vec<Complex>>;

    /// A Gram matrix of J in row-major order. Only its lower triangle is valid.
    fn gram(&self, kind: GramKind) -> Result<Vec<Complex>>;

    /// Starts the Cholesky factorisation of a Gram matrix of J plus a diagonal `shift`.
    ///
    /// If the factor `is_approximate`, the matrix is formed and factorised in f32, whatever the device has.
    fn factorize(
        &self,
        kind: GramKind,
        shift: f64,
        is_approximate: bool,
    ) -> Result<Box<dyn DeviceFactor + '_>>;
}

/// What a [`DeviceFactor`] is applied to. Unless A is real, each entry is its real part followed by its imaginary part.
#[derive(Clone, Copy, Debug)]
pub enum RightSide<'a> {
    /// A vector of the size of the Gram matrix.
    Vector(&'a [f64]),
    /// The product of Aᴴ with these rows, which must be orthogonal to u.
    AdjointTimes(&'a [f64]),
}

/// The result of a [`DeviceFactor`], in the layout of [`RightSide`].
pub struct Solved {
    /// z = (G + λ)⁻¹ times the right side.
    pub inverted: Vec<f64>,
    /// For MinSR, Dᴴz, or over the reals its real part. Otherwise empty.
    pub columns: Vec<f64>,
}

/// The Cholesky factor of G + λ on a device.
pub trait DeviceFactor {
    /// Applies (G + λ)⁻¹. `None` if rounding has made that matrix indefinite.
    ///
    /// # Errors
    ///
    /// If the device fails.
    fn solve(&self, right_side: RightSide) -> Result<Option<Solved>>;
}
