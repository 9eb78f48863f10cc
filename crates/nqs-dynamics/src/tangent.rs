//! The least-squares problem J θ̇ = −ξe, with ψ projected out of both sides.

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatRef, Par};
use nqs_core::{Complex, Error, Result};
use nqs_models::{Block, Jacobian, Nature, Variational};
use nqs_sampling::Ensemble;
use rayon::prelude::*;

use crate::solve::{self, Mode, Regularizer, SolveIn};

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
    fn xi(self) -> Complex {
        match self {
            Self::Real => Complex::I,
            Self::Imaginary => Complex::ONE,
        }
    }

    /// Checks that a state of this `nature` can move in this direction.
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

/// A state's tangent space, as an ensemble sees it.
///
/// With the ensemble's rows u of ψ, it holds J = (1 − uuᴴ) ∂ψ and e = (1 − uuᴴ) Hψ. The geometric tensor is
/// S = JᴴJ and the force is F = Jᴴe. Unless the state is holomorphic, its coordinates are real, and so is
/// the equation: Re S θ̇ = Re(−ξF).
#[derive(Clone, Debug)]
pub struct Tangent {
    /// ∂ψ before the projection, which would spoil its Kronecker form.
    pub(crate) derivatives: Jacobian,
    /// uᴴ∂ψ.
    pub(crate) mean: Vec<Complex>,
    pub(crate) u: Vec<Complex>,
    e: Vec<Complex>,
    pub(crate) nature: Nature,
    pub(crate) noise_shares: Vec<f64>,
    pub(crate) samples: Option<usize>,
}

impl Tangent {
    /// Differentiates `state` on the configurations of its `ensemble`.
    ///
    /// # Errors
    ///
    /// If a derivative is not finite.
    pub fn new(state: &dyn Variational, ensemble: &Ensemble) -> Result<Self> {
        let mut derivatives = state.jacobian(ensemble.configurations())?;
        derivatives.rescale(&ensemble.units().iter().map(|unit| unit.re).collect::<Vec<_>>());
        // The phase of a row is free. The Jacobian's is taken, so that a real state has real rows.
        let phases: Vec<Complex> = ensemble
            .units()
            .iter()
            .zip(derivatives.amplitudes())
            .map(|(unit, own)| Complex::cis(unit.im - own.log.im))
            .collect();
        let in_phase = |rows: &[Complex]| -> Vec<Complex> {
            rows.iter().zip(&phases).map(|(row, phase)| row * phase).collect()
        };
        let u = in_phase(ensemble.amplitudes());
        Ok(Self {
            mean: adjoint_times(&derivatives, &u).iter().map(Complex::conj).collect(),
            derivatives,
            u,
            e: in_phase(&ensemble.project(ensemble.actions())),
            nature: state.nature(),
            noise_shares: ensemble.noise_shares(),
            samples: ensemble.samples(),
        })
    }

    /// The quantum geometric tensor S = JᴴJ, by rows.
    pub fn geometric_tensor(&self) -> Vec<Vec<Complex>> {
        let lower = solve::lower_gram(self.transpose(1, |entry, _| entry).transpose());
        let element = |i: usize, j: usize| if i >= j { lower[(i, j)] } else { lower[(j, i)].conj() };
        (0..self.mean.len()).map(|i| (0..self.mean.len()).map(|j| element(i, j)).collect()).collect()
    }

    /// The force F = Jᴴe, which is ∂E/∂θ* for a complex parameter, and whose real part is ½ ∂E/∂θ for a real one.
    pub fn force(&self) -> Vec<Complex> {
        self.adjoint_times(&self.e)
    }

    /// The regularised solution θ̇ of S θ̇ = −ξF, in the layout of [`Variational::parameters`].
    ///
    /// # Errors
    ///
    /// If the state is real and time is too, the regulariser's settings are wrong, or the solve breaks down.
    pub fn velocity(&self, time: Time, regularizer: &Regularizer, space: SolveIn) -> Result<Vec<f64>> {
        time.check(self.nature)?;
        regularizer.check()?;
        let target: Vec<Complex> = self.e.iter().map(|e| -time.xi() * e).collect();
        let solution = solve::least_squares(self, &target, regularizer, space)?;
        Ok(match self.nature {
            Nature::Holomorphic => solution.iter().flat_map(|entry| [entry.re, entry.im]).collect(),
            _ => solution.iter().map(|entry| entry.re).collect(),
        })
    }

    /// The eigenmodes of S, or of Re S if the coordinates are real, from the largest eigenvalue down.
    ///
    /// # Errors
    ///
    /// If S is not finite.
    pub fn spectrum(&self) -> Result<Vec<Mode>> {
        solve::spectrum(self)
    }

    /// ‖J δθ‖ = √(δθᴴ S δθ): the Fubini-Study distance that a small `change` of the parameters moves the state.
    pub fn norm(&self, change: &[f64]) -> f64 {
        let change: Vec<Complex> = match self.nature {
            Nature::Holomorphic => change.chunks(2).map(|pair| Complex::new(pair[0], pair[1])).collect(),
            _ => change.iter().map(Complex::from).collect(),
        };
        let shift: Complex = self.mean.iter().zip(&change).map(|(mean, change)| mean * change).sum();
        times(&self.derivatives, &change)
            .iter()
            .zip(&self.u)
            .map(|(row, u)| (row - u * shift).norm_sqr())
            .sum::<f64>()
            .sqrt()
    }

    /// Jᴴ`rows`.
    pub(crate) fn adjoint_times(&self, rows: &[Complex]) -> Vec<Complex> {
        let overlap: Complex = self.u.iter().zip(rows).map(|(u, row)| u.conj() * row).sum();
        adjoint_times(&self.derivatives, rows)
            .iter()
            .zip(&self.mean)
            .map(|(entry, mean)| entry - mean.conj() * overlap)
            .collect()
    }

    /// Jᵀ, written out `parts` times side by side, with `part(entry, k)` in the k-th copy.
    pub(crate) fn transpose<T: solve::Field>(
        &self,
        parts: usize,
        part: impl Fn(Complex, usize) -> T + Sync,
    ) -> Mat<T> {
        let rows = self.u.len();
        let mut transpose = Mat::<T>::zeros(self.mean.len(), parts * rows);
        transpose.par_col_iter_mut().enumerate().with_min_len(32).for_each(|(index, mut column)| {
            let (row, copy) = (index % rows, index / rows);
            self.derivatives
                .row(row)
                .enumerate()
                .for_each(|(k, entry)| column[k] = part(entry - self.u[row] * self.mean[k], copy));
        });
        transpose
    }
}

/// The two factors of a block, as matrices with a row for each configuration.
pub(crate) fn factors(block: &Block) -> [MatRef<'_, Complex>; 2] {
    [block.input(), block.delta()]
        .map(|(entries, width)| MatRef::from_row_major_slice(entries, entries.len() / width, width))
}

/// `jacobian` · `vector`.
pub(crate) fn times(jacobian: &Jacobian, mut vector: &[Complex]) -> Vec<Complex> {
    let mut product = vec![Complex::ZERO; jacobian.rows()];
    for block in jacobian.blocks() {
        let [input, delta] = factors(block);
        let part;
        (part, vector) = vector.split_at(block.columns());
        let part = MatRef::from_row_major_slice(part, input.ncols(), delta.ncols());
        let mut outputs = Mat::zeros(delta.ncols(), input.nrows());
        matmul(&mut outputs, Accum::Replace, part.transpose(), input.transpose(), Complex::ONE, Par::Seq);
        for (row, (entry, delta)) in product.iter_mut().zip(block.delta().0.chunks(delta.ncols())).enumerate()
        {
            *entry += outputs
                .col_as_slice(row)
                .iter()
                .zip(delta)
                .map(|(output, delta)| output * delta)
                .sum::<Complex>();
        }
    }
    product
}

/// `jacobian`ᴴ · `rows`.
fn adjoint_times(jacobian: &Jacobian, rows: &[Complex]) -> Vec<Complex> {
    let mut product = Vec::with_capacity(jacobian.columns());
    for block in jacobian.blocks() {
        let [input, delta] = factors(block);
        let weighted =
            Mat::from_fn(delta.ncols(), rows.len(), |output, row| delta[(row, output)].conj() * rows[row]);
        let mut part = Mat::zeros(delta.ncols(), input.ncols());
        matmul(&mut part, Accum::Replace, &weighted, input.conjugate(), Complex::ONE, Par::Seq);
        (0..input.ncols()).for_each(|column| product.extend_from_slice(part.col_as_slice(column)));
    }
    product
}
