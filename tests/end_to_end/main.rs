//! The `nqs` command, run as a user runs it.

mod bad_input;
mod continuum;
mod figures;
mod folder;
mod manual;
mod networks;
mod own_ansatz;
mod quenches;
mod stages;
mod workbench;
