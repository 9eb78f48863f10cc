//! From the terms and parameters of a run file to operators.

mod doubtful_terms;
mod lists;
mod misreadings;
mod parameters;
mod particle_terms;
mod parts;
mod placed_terms;
mod placement;
mod projected_terms;
mod schedule;
mod site_variables;
mod term_list;

pub(crate) use doubtful_terms::check_terms;
pub(crate) use misreadings::Misreading;
pub(crate) use parameters::{Parameters, Scope};
pub(crate) use particle_terms::ParticleTerms;
pub(crate) use parts::{check_lists, check_lists_in, constant_words, on_each_site, without_index};
pub(crate) use placed_terms::{letters, read_terms};
pub(crate) use placement::place;
pub(crate) use projected_terms::check_projections;
pub(crate) use term_list::TermList;
