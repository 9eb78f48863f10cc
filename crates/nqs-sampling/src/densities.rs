//! The blurred densities of one configuration.

use std::ops::{Deref, DerefMut};

use serde::{Deserialize, Serialize};

/// A list of numbers that needs no allocation if it has one entry, as it does unless the kernel is randomised.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) enum Densities {
    One(f64),
    Several(Vec<f64>),
}

impl FromIterator<f64> for Densities {
    fn from_iter<I: IntoIterator<Item = f64>>(values: I) -> Self {
        let mut values = values.into_iter().fuse();
        match [values.next(), values.next()] {
            [Some(only), None] => Self::One(only),
            first => Self::Several(first.into_iter().flatten().chain(values).collect()),
        }
    }
}

impl Deref for Densities {
    type Target = [f64];

    fn deref(&self) -> &[f64] {
        match self {
            Self::One(value) => std::slice::from_ref(value),
            Self::Several(values) => values,
        }
    }
}

impl DerefMut for Densities {
    fn deref_mut(&mut self) -> &mut [f64] {
        match self {
            Self::One(value) => std::slice::from_mut(value),
            Self::Several(values) => values,
        }
    }
}
