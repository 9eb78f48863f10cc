//! What one site of a lattice holds.

use std::fmt;

use crate::{Error, Quanta, Result};

/// The highest supported level of a mode, which then needs one byte.
const HIGHEST_LEVEL: usize = 255;

/// What one site of an [`OccupationSpace`](crate::OccupationSpace) holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct SiteKind {
    pub(crate) quanta: Quanta,
    pub(crate) species: usize,
    pub(crate) top: usize,
}

impl SiteKind {
    /// An orbital of spinless fermions.
    pub const FERMIONS: Self = Self { quanta: Quanta::Fermions, species: 1, top: 1 };

    /// An orbital of fermions with spin ½.
    pub const FERMIONS_WITH_SPIN: Self = Self { species: 2, ..Self::FERMIONS };

    /// A local spin ½.
    pub const SPIN_HALF: Self = Self { quanta: Quanta::Spin, species: 1, top: 1 };

    /// A local spin of size S = `spin`.
    ///
    /// # Errors
    ///
    /// If `spin` is not a positive multiple of ½.
    pub fn spin(spin: f64) -> Result<Self> {
        let top = 2.0 * spin;
        if top.fract() != 0.0 || !(1.0..=HIGHEST_LEVEL as f64).contains(&top) {
            let hint = format!("give 0.5, 1, 1.5 and so on, up to {}", HIGHEST_LEVEL as f64 / 2.0);
            return Err(Error::input(format!("there is no spin {spin}"), hint).about("spin"));
        }
        Ok(Self { top: top as usize, ..Self::SPIN_HALF })
    }

    /// A mode of up to `max_occupation` bosons.
    ///
    /// # Errors
    ///
    /// Unless that is from 1 to 255.
    pub fn bosons(max_occupation: usize) -> Result<Self> {
        if !(1..=HIGHEST_LEVEL).contains(&max_occupation) {
            let hint = format!("give a `max_occupation` from 1 to {HIGHEST_LEVEL}");
            let cause = format!("a site would hold up to {max_occupation} bosons");
            return Err(Error::input(cause, hint).about("max_occupation"));
        }
        Ok(Self { quanta: Quanta::Bosons, species: 1, top: max_occupation })
    }

    /// Whether it holds fermions, bosons or a spin.
    pub fn quanta(self) -> Quanta {
        self.quanta
    }

    /// The highest level of its mode for this `species`, which is 0 if it lacks that species.
    pub(crate) fn top_of(self, species: usize) -> usize {
        if species < self.species { self.top } else { 0 }
    }

    /// Whether it is a spin, or holds fermions with spin.
    pub(crate) fn has_spin(self) -> bool {
        self.quanta == Quanta::Spin || self.species == 2
    }
}

impl fmt::Display for SiteKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.quanta {
            Quanta::Spin => write!(f, "a spin {}", self.top as f64 / 2.0),
            Quanta::Bosons => write!(f, "up to {} bosons", self.top),
            Quanta::Fermions if self.species == 2 => f.write_str("fermions with spin"),
            Quanta::Fermions => f.write_str("spinless fermions"),
        }
    }
}
