//! The description of a run as plain data: the tables of a run file, and how they are read.

mod case;
mod choices;
mod decode;
mod init;
mod migration;
mod parameter;
mod sections;
mod values;

pub(crate) use case::{as_written, fold_case, holds_names};
pub(crate) use choices::*;
pub(crate) use decode::{KindKeys, RESERVED, declared_fields, decode, field_names};
pub(crate) use init::{Angle, Init, ProductKeys, StartName};
pub(crate) use migration::migrate;
pub(crate) use parameter::{Parameter, Random, Schedule};
pub(crate) use sections::*;
pub(crate) use values::{CellBond, Formula, Member, OneOrMany, Sites, offset};
