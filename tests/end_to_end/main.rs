//! The `nqs` command, run as a user runs it.

mod atoms;
mod bad_input;
mod continuum;
mod damage;
mod drives;
mod ecosystem;
mod figures;
mod folder;
mod layers;
mod limits;
mod manual;
mod networks;
mod own_ansatz;
mod quenches;
mod resume;
mod saved_forms;
mod schroedinger;
mod searches;
mod stages;
mod stored;
mod supports;
mod units;
mod warnings;
mod workbench;
