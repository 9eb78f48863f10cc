//! Reading a run file: its text, the `--set` arguments, and its keys as types.

mod decode;
mod schema;
mod settings;
mod source;
mod values;

pub(crate) use decode::read_own_keys;
pub(crate) use schema::*;
pub(crate) use source::{At, Fault, Source};
pub(crate) use values::{Count, Formula, OneOrMany, Scheduled, Sites};
