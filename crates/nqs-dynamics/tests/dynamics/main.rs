//! The equation of motion and its drivers, against exact results.

mod drivers;
mod equation;
mod large;
mod ranks;
mod systems;
