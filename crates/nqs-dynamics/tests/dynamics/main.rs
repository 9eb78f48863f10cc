//! The equation of motion and its drivers, against exact results.

mod controllers;
mod drift;
mod drivers;
mod equation;
mod errors;
mod hand_written;
mod large;
mod occupations;
mod optimizers;
mod ranks;
mod shortcuts;
mod systems;
mod threads;
