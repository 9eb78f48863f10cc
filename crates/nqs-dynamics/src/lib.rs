//! Stochastic reconfiguration (SR) and time-dependent variational Monte Carlo (t-VMC).
//!
//! Both solve the equation of the time-dependent variational principle (TDVP), S θ̇ = −ξF. Here θ are the parameters,
//! S is the quantum geometric tensor and F is the force. SR has ξ = 1 (imaginary time), and t-VMC has ξ = i.
//!
//! One evaluation of θ̇ is [`Simulation::ensemble`] → [`Tangent::new`] → [`Tangent::velocity`].
//! [`GroundStateSearch`] and [`Evolution`] repeat it. The heuristics that steady a sampled evolution are no part of
//! the equation, and [`EvolutionOptions`] has a switch for each.
//!
//! ```
//! use nqs_core::{PauliSum, SpinOperator, SpinSpace, Streams};
//! use nqs_dynamics::{Evolution, EvolutionOptions, Sampling, Simulation};
//! use nqs_models::{DenseConfig, Model, Start, cpu};
//!
//! // Under H = Y, a spin that starts along x has ⟨Z⟩ = −sin 2t.
//! let space = SpinSpace::new(1)?;
//! let operator = |op| SpinOperator::new(&space, &PauliSum::on(op, [[0]])?);
//! let ansatz = DenseConfig { start: Start::Plus, ..Default::default() }.init(&space, Streams::new(1), &cpu()?)?;
//! let mut simulation = Simulation::new(Model::new(space.clone(), ansatz)?, Sampling::FullSum, 1);
//!
//! Evolution::new(operator("Y")?, EvolutionOptions::default())?.run_until(&mut simulation, 1.0)?;
//! let z = simulation.measure(&operator("Y")?, &[&operator("Z")?], 0)?.observables[0];
//! assert!((z.mean + 2.0_f64.sin()).abs() < 1e-3);
//! # Ok::<(), nqs_core::Error>(())
//! ```

mod control;
mod correlation;
mod evolution;
mod fit;
mod ground_state;
mod integrator;
mod jacobian;
mod lanczos;
mod learning_rate;
mod measurement;
mod optimizer;
mod resources;
mod sampler;
mod schedule;
mod simulation;
mod solve;
mod tangent;
mod tdvp;
mod threads;
mod timings;

pub use control::{
    AdaptiveShiftOptions, AdaptiveShiftState, EnergyFeedbackOptions, EnergyFeedbackState, Ramp,
    ResidualAllowanceOptions,
};
pub use evolution::{Drift, Evolution, EvolutionOptions, EvolutionSnapshot};
pub use ground_state::{GroundStateSearch, SearchOptions};
pub use integrator::{Adaptive, Integrator, TimeStep};
pub use measurement::Measurement;
pub use optimizer::Optimizer;
pub use sampler::Sampling;
pub use schedule::Schedule;
pub use simulation::Simulation;
pub use solve::{Mode, Regularizer, Schmitt};
pub use tangent::{Tangent, Time};
pub use threads::on_threads;
pub use timings::Timings;

/// Items that the other crates of `nqs` need. They may change in any release.
#[doc(hidden)]
pub mod internal {
    pub use crate::correlation::{ClassMeans, PairOperators};
    pub use crate::fit::Fitting;
    pub use crate::integrator::Deviation;
    pub use crate::lanczos::{LanczosState, lanczos_roots};
    pub use crate::measurement::{Estimator, check_observable};
    pub use crate::optimizer::Moments;
    pub use crate::resources::Resources;
    pub use crate::sampler::SamplerState;
    pub use crate::solve::SolveIn;
    pub use crate::threads::{on_threads_in_host_process, on_threads_with_ticks, thread_count};
}
