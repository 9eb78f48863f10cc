//! The quantum numbers that name a symmetry sector.

use std::f64::consts::TAU;

use nqs_core::{Error, Group, Lattice, Result, Symmetry};
use serde::{Deserialize, Serialize};

/// A state in a sector is a sum over the translations, each of which lists every site.
const MOST_SITES: usize = 2048;

/// The eigenvalues of a state under the symmetries of its lattice, as the keys of `[space]` give them.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct QuantumNumbers {
    /// For each periodic direction, the m for which a translation by one cell gives exp(2πi m/L).
    #[serde(skip_serializing_if = "Option::is_none")]
    pub momentum: Option<Vec<i64>>,
    /// The eigenvalue ±1 of flipping every spin.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub spin_flip: Option<i64>,
    /// The m for which the smallest anticlockwise rotation, of order k, gives exp(2πi m/k).
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rotation: Option<i64>,
    /// The eigenvalue ±1 of the lattice's mirror.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reflection: Option<i64>,
    /// The S in the eigenvalue S(S + 1) of the squared total spin.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub total_spin: Option<f64>,
}

/// The m for which the `operation`, of order k, has the character exp(2πi m/k) in a `sector` that contains it.
pub(crate) fn quantum_number(sector: &Group, operation: &Symmetry) -> Option<i64> {
    let is_same = |element: &&Symmetry| {
        element.sites() == operation.sites() && element.flips_spins() == operation.flips_spins()
    };
    let character = sector.elements().iter().find(is_same)?.character();
    let order = operation.order() as i64;
    Some(((character.arg() / TAU * order as f64).round() as i64).rem_euclid(order))
}

impl QuantumNumbers {
    /// The numbers of a `sector` and a `total_spin`, unless both are absent.
    pub(crate) fn with_spin(
        sector: Option<&Group>,
        total_spin: Option<f64>,
        lattice: &Lattice,
    ) -> Option<Self> {
        let numbers = sector.map(|sector| Self::of(sector, lattice));
        (numbers.is_some() || total_spin.is_some())
            .then(|| Self { total_spin, ..numbers.unwrap_or_default() })
    }

    /// The numbers that a `sector` fixes.
    pub(crate) fn of(sector: &Group, lattice: &Lattice) -> Self {
        // The square of a glide is a translation, so it can have other eigenvalues than ±1.
        let parity = |symmetry: Symmetry| {
            let half_turns = 2 * quantum_number(sector, &symmetry)?;
            let order = symmetry.order() as i64;
            (half_turns % order == 0).then(|| 1 - 2 * half_turns / order)
        };
        let translations = Symmetry::with_momentum(lattice, &[0]).ok();
        Self {
            momentum: translations
                .and_then(|all| all.iter().map(|translation| quantum_number(sector, translation)).collect()),
            spin_flip: parity(Symmetry::spin_flip(sector.sites(), true)),
            rotation: Symmetry::rotation(lattice, 0).ok().filter(|rotation| rotation.order() > 1).and_then(
                |rotation| {
                    Some(
                        quantum_number(sector, &rotation)?
                            * (lattice.rotation_order() / rotation.order()) as i64,
                    )
                },
            ),
            reflection: Symmetry::reflection(lattice, true).ok().and_then(parity),
            total_spin: None,
        }
    }

    /// The group of the sector on this `lattice`, or `None` if no number is given.
    ///
    /// # Errors
    ///
    /// If the lattice lacks a symmetry, or no state has all these numbers.
    pub fn group(&self, lattice: &Lattice) -> Result<Option<Group>> {
        let is_even = |key: &'static str, operation: &str, value: i64| match value {
            1 | -1 => Ok(value == 1),
            _ => {
                Err(Error::input(format!("{operation} has no eigenvalue {value}"), "give 1 or -1").about(key))
            }
        };
        let mut symmetries = Vec::new();
        if let Some(momentum) = &self.momentum {
            if lattice.sites() > MOST_SITES {
                let cause = format!("a sector of momentum takes up to {MOST_SITES} sites");
                return Err(Error::input(cause, "use fewer").about("momentum"));
            }
            symmetries = Symmetry::with_momentum(lattice, momentum)?;
        }
        if let Some(value) = self.spin_flip {
            symmetries.push(Symmetry::spin_flip(
                lattice.sites(),
                is_even("spin_flip", "flipping every spin", value)?,
            ));
        }
        let mut group = (!symmetries.is_empty())
            .then(|| Group::generated_by(symmetries.clone()))
            .transpose()
            .map_err(|error| {
                let hint = "choose one whose phases cancel along each edge of the supercell";
                let not_allowed =
                    Error::input("this tilted cluster does not have this momentum", hint).about("momentum");
                if lattice.is_tilted() { not_allowed } else { error }
            })?;
        let rotation = self.rotation.map(|m| ("rotation", Symmetry::rotation(lattice, m)));
        let reflection = self.reflection.map(|value| {
            (
                "reflection",
                is_even("reflection", "a reflection", value)
                    .and_then(|is_even| Symmetry::reflection(lattice, is_even)),
            )
        });
        for (key, symmetry) in rotation.into_iter().chain(reflection) {
            symmetries.push(symmetry?);
            group = Some(Group::generated_by(symmetries.clone()).map_err(|_| {
                let cause = format!("no state has this `{key}` together with the other quantum numbers, since those symmetries do not commute");
                let hint = format!("remove `{key}`, or choose a `momentum` and a `rotation` that it leaves unchanged");
                Error::input(cause, hint).about(key)
            })?);
        }
        Ok(group)
    }

    /// Each number as it is written under `[space]`.
    pub(crate) fn assignments(&self) -> Vec<String> {
        let momentum = self.momentum.as_ref().map(|momentum| format!("momentum = {momentum:?}"));
        let others =
            [("spin_flip", self.spin_flip), ("rotation", self.rotation), ("reflection", self.reflection)];
        momentum
            .into_iter()
            .chain(others.into_iter().filter_map(|(key, value)| Some(format!("{key} = {}", value?))))
            .chain(self.total_spin.map(|spin| format!("total_spin = {spin}")))
            .collect()
    }

    /// The key of `[space]` that brings this `symmetry` into a sector, and the operation in words.
    pub(crate) fn key_of(symmetry: &Symmetry, lattice: &Lattice) -> (&'static str, &'static str) {
        let is = |other: Result<Symmetry>| other.is_ok_and(|other| other.sites() == symmetry.sites());
        if symmetry.flips_spins() {
            ("spin_flip", "flipping every spin")
        } else if is(Symmetry::rotation(lattice, 0)) {
            ("rotation", "a rotation")
        } else if is(Symmetry::reflection(lattice, true)) {
            ("reflection", "the reflection")
        } else {
            ("momentum", "a translation")
        }
    }
}

impl std::fmt::Display for QuantumNumbers {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.assignments().join(", "))
    }
}
