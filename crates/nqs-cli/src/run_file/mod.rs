//! Reading a run file: its text, the `--set` arguments, and its keys as types.

mod case;
mod choices;
mod decode;
mod fault;
mod json_schema;
mod migration;
mod sections;
mod settings;
mod source;
mod text;
mod values;

pub(crate) use choices::*;
pub(crate) use decode::read_own_keys;
pub(crate) use fault::{At, Fault};
pub(crate) use json_schema::json_schema;
pub(crate) use migration::stored_as;
pub(crate) use sections::*;
pub(crate) use source::Source;
pub(crate) use text::{MOST_BYTES, typing_slip};
pub(crate) use values::{Count, Formula, OneOrMany, Scheduled, Sites};
