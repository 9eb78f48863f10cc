//! Chains and kernels against enumeration of small spaces.

mod blur;
mod chains;
mod continuum;
mod systems;
mod two_states;
