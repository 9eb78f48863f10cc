//! The description of a run as plain data: the tables of a run file, and how they are read.

mod case;
mod choices;
mod decode;
mod migration;
mod sections;
mod values;

pub(crate) use case::{as_written, fold_case, holds_names};
pub(crate) use choices::*;
pub(crate) use decode::{OwnKeys, RESERVED, decode, field_names};
pub(crate) use migration::{FORMAT, migrate, stored_as};
pub(crate) use sections::*;
pub(crate) use values::{Count, Formula, OneOrMany, Scheduled, Sites};
