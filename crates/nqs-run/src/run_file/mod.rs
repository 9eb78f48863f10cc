//! From a run file to its run. Everything that can be refused is refused here.
//!
//! Each part also fills its defaults into the file, which then repeats the run.

mod ansatze;
mod changes;
mod describe;
mod drawing;
mod final_state;
mod formulas;
mod grid;
mod inputs;
mod json_schema;
mod neighbours;
mod plan;
mod random_parameters;
mod resume;
mod saved_run;
mod scan_source;
mod settings;
mod source;
mod stages;
mod targets;
mod text;
mod transfer;

pub use drawing::Drawing;
pub use final_state::FinalState;
pub use grid::ScanKey;
pub(crate) use grid::{Grid, Start};
pub use json_schema::json_schema;
pub use plan::Plan;
pub(crate) use source::Source;
