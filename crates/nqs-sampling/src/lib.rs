//! Markov chains, blur kernels and full summation: from a wave function to weighted samples.
//!
//! The steps are [`Metropolis::sample`] → [`Blurred::draw`] → [`Ensemble::weigh`]. The method is that of
//! Wan, Wiersema and Zhang, "Removing nodal and support-mismatch pathologies in Variational Monte
//! Carlo via blurred sampling", called *the paper* here. For overlaps and matrix elements between several
//! states, see [`JointEnsemble`] and [`Applied`].
//!
//! ```
//! use nqs_core::{Complex, PauliSum, SpinOperator, SpinSpace, Streams, Tabulated};
//! use nqs_sampling::{Blurred, Ensemble, Evaluator, HamiltonianKernel, Metropolis, Moves};
//!
//! // A spin that points down, under H = X. Only blurred samples see that Hψ points up.
//! let space = SpinSpace::new(1)?;
//! let hamiltonian = SpinOperator::new(&space, &PauliSum::on("X", [[0]])?)?;
//! let state = Tabulated::new(space.clone(), vec![Complex::ONE, Complex::ZERO])?;
//! let evaluator = &mut Evaluator::new(&state);
//! let streams = Streams::new(1);
//!
//! let mut metropolis = Metropolis::new(&space, Moves::flips(&space), 4096);
//! let chains = metropolis.start(evaluator, &hamiltonian, streams.branch("start", 0))?;
//! let samples = metropolis.sample(&chains, 4096, evaluator, &hamiltonian, streams.branch("chains", 0))?;
//! let kernel = HamiltonianKernel::new(0.5)?;
//! let blurred = Blurred::draw(&samples, &kernel, &hamiltonian, streams.branch("blur", 0));
//! let ensemble = Ensemble::weigh(&blurred, &kernel, evaluator, &hamiltonian)?;
//! assert!((ensemble.energy_variance() - 1.0).abs() < 0.2);
//! # Ok::<(), nqs_core::Error>(())
//! ```

mod applied;
mod blur;
mod densities;
mod device_locals;
mod distinct_samples;
mod ensemble;
mod estimators;
mod evaluator;
mod guide;
mod imbalance;
mod jackknife;
mod labelled_row;
mod local;
mod many_operators;
mod metropolis;
mod moves;
mod multi_state;
mod power;
mod purity;
mod samples;
mod sources;
mod stop;
mod table;
mod walk;

pub use applied::Applied;
pub use blur::{
    BlurKernel, Blurred, DisplacementKernel, FlipMaskKernel, HamiltonianKernel, TransferKernel,
    WeightedKernel,
};
pub use ensemble::Ensemble;
pub use evaluator::Evaluator;
pub use guide::Guide;
pub use metropolis::Metropolis;
pub use moves::{
    Displace, DoubleFlip, Exchange, Flip, HamiltonianMove, LevelStep, Move, Moves, Rearrange, SiteSwap,
    SymmetryMove, TermMove, Transfer,
};
pub use multi_state::{ComplexEstimate, JointEnsemble};
pub use samples::Samples;
pub use sources::Sources;

/// Items for the other crates of the workspace. They may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::evaluator::is_tabulated;
    pub use crate::jackknife::{Blocks, MOST_BLOCKS, Resampled};
    pub use crate::labelled_row::LabelledRow;
    pub use crate::moves::SetFlip;
    pub use crate::multi_state::{fit_ensemble, full_sum_fit_ensemble};
    pub use crate::power::elements_of_power;
    pub use crate::stop::StopFlag;
    pub use crate::walk::are_few_for_gpu;
}
