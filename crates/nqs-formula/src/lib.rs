//! The formulas of a run file, such as `"J * cos(omega*t)"`: parsing, evaluation and bounds over a time interval.
//!
//! This crate knows no physics. It is used by `nqs-run`, and its interface may change in any release.

mod complex;
mod enclosure;
mod expression;
mod factors;
mod interval;
mod operation;
mod parser;
mod rewriting;
mod typos;

pub use enclosure::Enclosure;
pub use expression::Expression;
pub use factors::{Expansion, Factor, Summands};
pub use operation::{Binary, Number, Unary};
pub use parser::{HOW_TO_WRITE_A_PHASE, is_in_name, is_name};
pub use typos::{find_typo, suggest};
