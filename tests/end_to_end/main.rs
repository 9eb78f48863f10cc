//! The `nqs` command, run as a user runs it.

mod bad_input;
mod folder;
mod quenches;
mod stages;
mod workbench;
