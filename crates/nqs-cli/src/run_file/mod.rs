//! Reading a run file: its text, the `--set` arguments, and its keys as types.

mod schema;
mod settings;
mod source;
mod values;

pub(crate) use schema::*;
pub(crate) use source::{At, Fault, Source};
pub(crate) use values::{Count, Formula, OneOrMany, Sites};
