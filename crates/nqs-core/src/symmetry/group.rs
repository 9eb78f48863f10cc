//! Symmetry groups, each with a one-dimensional representation.

use std::collections::HashMap;

use super::{Symmetry, TRIALS};
use crate::{Complex, Configurations, Error, Operator, Result, Space, Streams};

/// The limit on the order of a group times the number of sites, which bounds its memory.
const MAX_ENTRIES: usize = 1 << 26;

/// Up to this dimension, the test for an empty sector tries every configuration.
const MAX_ENUMERATED: usize = 4096;

/// A group of [`Symmetry`] operations, whose characters select a symmetry sector.
///
/// ```
/// use nqs_core::{Group, Lattice, LatticeKind, Symmetry};
///
/// let square = Lattice::new(LatticeKind::Square, &[4], &[true])?;
/// let all = [Symmetry::translations(&square), Symmetry::point_group(&square), vec![Symmetry::spin_flip(16, true)]];
/// assert_eq!(Group::generated_by(all.concat())?.elements().len(), 16 * 8 * 2);
/// # Ok::<(), nqs_core::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Group {
    elements: Vec<Symmetry>,
    generators: Vec<Symmetry>,
}

impl Group {
    /// The group of all products of `symmetries`. For example, one translation with the character exp(ik)
    /// gives the sector of momentum k.
    ///
    /// # Errors
    ///
    /// If the list is empty, the symmetries have different numbers of sites, their characters contradict each
    /// other, or the group is too large to store.
    pub fn generated_by(symmetries: impl IntoIterator<Item = Symmetry>) -> Result<Self> {
        let symmetries: Vec<Symmetry> = symmetries.into_iter().collect();
        let sites = symmetries.first().map_or(0, |first| first.sites.len());
        if sites == 0 || symmetries.iter().any(|symmetry| symmetry.sites.len() != sites) {
            return Err(Error::input(
                "the list of symmetries is empty, or they act on different numbers of sites",
                "give one or more symmetries of the same lattice",
            ));
        }
        let mut group = Self { elements: Vec::new(), generators: Vec::new() };
        let mut characters = HashMap::new();
        let occupations = symmetries[0].occupations.clone();
        group.insert(
            Symmetry { occupations, ..Symmetry::with_unit_character((0..sites).collect()) },
            &mut characters,
        )?;
        for symmetry in symmetries {
            if !group.insert(symmetry.clone(), &mut characters)? {
                continue;
            }
            group.generators.push(symmetry);
            let mut next = 0;
            while next < group.elements.len() {
                for generator in 0..group.generators.len() {
                    group.insert(
                        group.generators[generator].compose(&group.elements[next]),
                        &mut characters,
                    )?;
                }
                next += 1;
            }
        }
        Ok(group)
    }

    /// Adds `element` unless the group has it already, and returns whether it was added.
    fn insert(
        &mut self,
        element: Symmetry,
        characters: &mut HashMap<(Vec<usize>, bool), Complex>,
    ) -> Result<bool> {
        match characters.insert((element.sites.clone(), element.flips_spins), element.character) {
            Some(known) if (known - element.character).norm() < 1e-9 => Ok(false),
            Some(_) => Err(Error::input(
                "no state has these characters: two products that are the same symmetry have different characters",
                "the character of a symmetry of order m must be an m-th root of 1; at a non-zero momentum, use only its little group",
            )),
            None if self.elements.len() * element.sites.len() >= MAX_ENTRIES => {
                Err(Error::input("the group of these symmetries is too large", "use fewer symmetries"))
            }
            None => {
                self.elements.push(element);
                Ok(true)
            }
        }
    }

    /// The same group, acting on the configurations of `space`. Without this call, a group acts on spins ½.
    #[must_use]
    pub fn acting_on(&self, space: &dyn Space) -> Self {
        let on_space =
            |symmetries: &[Symmetry]| symmetries.iter().map(|symmetry| symmetry.acting_on(space)).collect();
        Self { elements: on_space(&self.elements), generators: on_space(&self.generators) }
    }

    /// The elements, starting with the identity.
    pub fn elements(&self) -> &[Symmetry] {
        &self.elements
    }

    /// Elements whose products give the whole group.
    pub fn generators(&self) -> &[Symmetry] {
        &self.generators
    }

    /// The number of sites.
    pub fn sites(&self) -> usize {
        self.elements[0].sites.len()
    }

    /// Whether the sector contains any state of `space`.
    ///
    /// That needs a configuration x whose images all lie in `space`, and for which every g with gx = x has
    /// the [`phase`](Symmetry::phase) 1. In a large space, only a few random configurations are tried.
    pub fn has_states_in(&self, space: &dyn Space) -> bool {
        let candidates = space.members(MAX_ENUMERATED, "").unwrap_or_else(|_| {
            let mut random = Configurations::zeroed(space.words(), TRIALS);
            (0..TRIALS).for_each(|trial| {
                space.randomize(&mut random[trial], &mut Streams::new(0).stream(trial as u64))
            });
            random
        });
        let allows = |element: &Symmetry, x: &[u64]| {
            let image = element.image(x);
            space.contains(&image) && (image != x || (element.phase(x) - 1.0).norm() < 1e-9)
        };
        let elements = self.acting_on(space).elements;
        elements.iter().all(Symmetry::keeps_kinds)
            && candidates.iter().any(|x| elements.iter().all(|element| allows(element, x)))
    }

    /// Whether every element commutes with `operator`, by the test of [`Symmetry::commutes_with`].
    pub fn commutes_with(&self, operator: &dyn Operator) -> bool {
        self.generators.iter().all(|generator| generator.commutes_with(operator))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Bonds, Lattice, LatticeKind, PauliSum, SpinOperator, SpinSpace};

    #[test]
    fn point_groups_have_their_known_orders_and_keep_the_bonds() {
        use LatticeKind::{Chain, Cubic, Honeycomb, Kagome, Square, Triangular};
        for (kind, size, periodic, order) in [
            (Chain, &[7][..], true, 2),
            (Chain, &[6], false, 2),
            (Square, &[4, 4], true, 8),
            (Square, &[3, 3], false, 8),
            (Square, &[4, 6], true, 4),
            (Cubic, &[3], true, 48),
            (Triangular, &[4], true, 12),
            (Triangular, &[3], false, 4),
            (Honeycomb, &[3], true, 12),
            (Kagome, &[3], true, 12),
        ] {
            let lattice = Lattice::new(kind, size, &[periodic]).unwrap();
            let group = Group::generated_by(Symmetry::point_group(&lattice)).unwrap();
            assert_eq!(
                (lattice.point_group().len(), group.elements().len()),
                (order, order),
                "{kind:?} {size:?}"
            );
            let exchange = PauliSum::on("XX + YY + ZZ", lattice.bonds(Bonds::Nearest)).unwrap();
            assert!(group.commutes_with(
                &SpinOperator::new(&SpinSpace::new(lattice.sites()).unwrap(), &exchange).unwrap()
            ));
        }
    }

    #[test]
    fn a_term_that_breaks_a_symmetry_is_noticed() {
        let ring = Lattice::new(LatticeKind::Chain, &[6], &[true]).unwrap();
        let space = SpinSpace::new(6).unwrap();
        let groups =
            [Symmetry::translations(&ring), Symmetry::point_group(&ring), vec![Symmetry::spin_flip(6, true)]]
                .map(|symmetries| Group::generated_by(symmetries).unwrap());
        for (sum, expected) in [
            (PauliSum::on("X", [[1]]), [false, false, true]),
            (PauliSum::on("XY - YX", ring.bonds(Bonds::Nearest)), [true, false, false]),
            (PauliSum::on("Z", ring.each_site()), [true, true, false]),
        ] {
            let operator = SpinOperator::new(&space, &sum.unwrap()).unwrap();
            assert_eq!(groups.each_ref().map(|group| group.commutes_with(&operator)), expected);
        }
    }

    #[test]
    fn characters_that_no_state_has_are_refused() {
        let shift = |character| Symmetry::permutation(vec![1, 2, 3, 0], character).unwrap();
        let mirror = Symmetry::permutation(vec![3, 2, 1, 0], Complex::ONE).unwrap();
        assert_eq!(Group::generated_by([shift(-Complex::ONE), mirror.clone()]).unwrap().elements().len(), 8);
        assert!(Group::generated_by([shift(Complex::I), mirror]).is_err());
        assert!(Group::generated_by([shift(Complex::cis(1.0))]).is_err());
        assert!(Symmetry::permutation(vec![0, 0], Complex::ONE).is_err());
    }
}
