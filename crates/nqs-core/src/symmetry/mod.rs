//! Lattice symmetries and their characters.

mod cosets;
mod group;

use std::collections::HashMap;
use std::f64::consts::TAU;

pub use cosets::Cosets;
pub use group::Group;

use crate::{
    Complex, Error, Lattice, LatticeSpace, OccupationSpace, Operator, Quanta, Result, Row, Space, Streams,
    spin,
};

/// The number of random configurations used to test that a symmetry holds, or that a sector is not empty.
const TRIALS: usize = 64;

/// A permutation g of the sites, which may also flip every spin, and its character χ(g).
#[derive(Clone, Debug, PartialEq)]
pub struct Symmetry {
    sites: Vec<usize>,
    flips_spins: bool,
    character: Complex,
    /// The space that the symmetry acts on, or `None` for spins ½.
    occupations: Option<OccupationSpace>,
}

impl Symmetry {
    /// The symmetry g that moves site i to site `sites[i]`. A state in its sector has ψ(g⁻¹x) = `character` ·
    /// ψ(x).
    ///
    /// # Errors
    ///
    /// If `sites` is not a permutation.
    pub fn permutation(sites: Vec<usize>, character: Complex) -> Result<Self> {
        let mut sorted = sites.clone();
        sorted.sort_unstable();
        if sites.is_empty() || !sorted.into_iter().eq(0..sites.len()) {
            return Err(Error::input(
                "a symmetry is not a permutation",
                "list each site exactly once, counting from 0",
            ));
        }
        Ok(Self { character, ..Self::with_unit_character(sites) })
    }

    /// The flip of all spins on `sites` sites. Its character is +1 if `is_even`, and otherwise −1. For fermions with
    /// spin it exchanges the two species.
    pub fn spin_flip(sites: usize, is_even: bool) -> Self {
        let character = if is_even { Complex::ONE } else { -Complex::ONE };
        Self { flips_spins: true, character, ..Self::with_unit_character((0..sites).collect()) }
    }

    /// The lattice's translations, at zero momentum.
    pub fn translations(lattice: &Lattice) -> Vec<Self> {
        lattice.translations().into_iter().map(Self::with_unit_character).collect()
    }

    /// The translation by one cell along each periodic direction, with the character exp(2πi m/L). Here L is
    /// the number of such steps that lead back to the start, and m is its entry of `momentum`.
    ///
    /// `momentum` has one entry for each direction, or one for each periodic direction. `[0]` means zero
    /// momentum in any dimension.
    ///
    /// # Errors
    ///
    /// If `momentum` has the wrong length, or needs a translation that the lattice does not have.
    pub fn with_momentum(lattice: &Lattice, momentum: &[i64]) -> Result<Vec<Self>> {
        let invalid = |cause: &str, hint: &str| Err(Error::input(cause, hint).about("momentum"));
        let mut directions = lattice.unit_translations();
        if momentum.len() != directions.len() {
            directions.retain(Option::is_some);
        }
        if directions.iter().all(Option::is_none) {
            return invalid("this lattice has no translations", "make it periodic, or remove `momentum`");
        }
        if momentum.len() != directions.len() && momentum != [0] {
            let cause = format!(
                "`momentum` has {} entries, but the lattice has {} periodic direction(s)",
                momentum.len(),
                directions.len()
            );
            return invalid(&cause, "give a whole number for each, such as [2, 0]");
        }
        let mut translations = Vec::new();
        for (direction, &m) in directions.into_iter().zip(momentum.iter().cycle()) {
            match direction {
                Some((cells, sites)) => {
                    let character = Self::root_of_unity(m, cells);
                    translations.push(Self { character, ..Self::with_unit_character(sites) });
                }
                None if m != 0 => return invalid("an open direction has no momentum", "give it 0"),
                None => {}
            }
        }
        Ok(translations)
    }

    /// The lattice's rotations and reflections, each with the character 1.
    pub fn point_group(lattice: &Lattice) -> Vec<Self> {
        lattice.point_group().into_iter().map(Self::with_unit_character).collect()
    }

    /// The lattice's smallest anticlockwise rotation about the z axis, with the character exp(2πi `m`/k). Its order k is
    /// [`Lattice::rotation_order`], and its axis passes through [`Lattice::centre`].
    ///
    /// # Errors
    ///
    /// If the lattice has no rotation.
    pub fn rotation(lattice: &Lattice, m: i64) -> Result<Self> {
        let missing = || {
            Error::input("this lattice has no rotation", "remove it; a chain has only a `reflection`")
                .about("rotation")
        };
        let (order, sites) = lattice.rotation().ok_or_else(missing)?;
        Ok(Self { character: Self::root_of_unity(m, order), ..Self::with_unit_character(sites) })
    }

    /// The lattice's mirror, or else its glide, whose line has the [`Lattice::mirror_angle`]. Its
    /// character is +1 if `is_even`, and otherwise −1.
    ///
    /// # Errors
    ///
    /// If the lattice has no mirror.
    pub fn reflection(lattice: &Lattice, is_even: bool) -> Result<Self> {
        let missing = || Error::input("this lattice has no mirror", "remove it").about("reflection");
        let (_, sites) = lattice.reflection().ok_or_else(missing)?;
        Ok(Self {
            character: Self::root_of_unity(i64::from(!is_even), 2),
            ..Self::with_unit_character(sites)
        })
    }

    fn with_unit_character(sites: Vec<usize>) -> Self {
        Self { sites, flips_spins: false, character: Complex::ONE, occupations: None }
    }

    /// The same symmetry, acting on the configurations of `space`. An [`OccupationSpace`] needs this call. On
    /// any other space, and without the call, a symmetry permutes one bit for each site, as for spins ½.
    #[must_use]
    pub fn acting_on(&self, space: &dyn Space) -> Self {
        Self { occupations: space.occupations().cloned(), ..self.clone() }
    }

    /// The permutation: site i moves to the site in entry i.
    #[inline]
    pub fn sites(&self) -> &[usize] {
        &self.sites
    }

    /// Whether the symmetry flips every spin.
    pub fn flips_spins(&self) -> bool {
        self.flips_spins
    }

    /// The character χ(g).
    pub fn character(&self) -> Complex {
        self.character
    }

    /// The transformed configuration gx.
    pub fn image(&self, x: &[u64]) -> Vec<u64> {
        let mut image = vec![0; x.len()];
        if let Some(space) = &self.occupations {
            for mode in 0..space.modes() {
                let reverses_levels = self.flips_spins && space.kind_of_mode(mode).quanta == Quanta::Spin;
                let level = space.level(x, mode);
                space.set_level(
                    &mut image,
                    self.image_of_mode(mode),
                    if reverses_levels { space.top_of(mode) - level } else { level },
                );
            }
            return image;
        }
        for (site, &target) in self.sites.iter().enumerate() {
            image[target / 64] |= u64::from(spin::is_up(x, site) != self.flips_spins) << (target % 64);
        }
        image
    }

    /// The sign in g|x⟩ = ±|gx⟩, which comes from reordering the fermions. It is +1 for spins and bosons.
    pub fn sign(&self, x: &[u64]) -> f64 {
        let Some(space) = self.occupations.as_ref().filter(|_| self.has_signs()) else { return 1.0 };
        let shift = space.bits_per_mode().trailing_zeros();
        let mut placed = vec![0; x.len()];
        let mut count = 0;
        let mut exchanges = 0;
        spin::for_each_up(x, |bit| {
            let mode = bit >> shift;
            if space.kind_of_mode(mode).quanta != Quanta::Fermions {
                return;
            }
            let target = self.image_of_mode(mode);
            exchanges += count - spin::count_up_below(&placed, target);
            spin::flip(&mut placed, target);
            count += 1;
        });
        if exchanges % 2 == 0 { 1.0 } else { -1.0 }
    }

    /// The ratio ψ(x)/ψ(gx) of any state in the sector: the character times the fermion sign.
    pub fn phase(&self, x: &[u64]) -> Complex {
        self.character * self.sign(x)
    }

    /// Whether the symmetry commutes with `operator`. The test compares the rows of x and gx for 64 random
    /// configurations x, so it can miss a term that acts on very few configurations.
    pub fn commutes_with(&self, operator: &dyn Operator) -> bool {
        let space = operator.space();
        let symmetry = self.acting_on(space);
        if !symmetry.keeps_kinds() {
            return false;
        }
        let mut stream = Streams::new(0).stream(0);
        let mut x = vec![0; space.words()];
        let mut row = Row::new(space.words());
        let mut image_row = Row::new(space.words());
        let mut scale = 0.0_f64;
        (0..TRIALS).all(|trial| {
            space.randomize(&mut x, &mut stream);
            let image = symmetry.image(&x);
            operator.write_row(&x, &mut row);
            operator.write_row(&image, &mut image_row);
            let row_norm = row.elements.iter().fold(row.diagonal.norm(), |sum, element| sum + element.norm());
            scale = scale.max(row_norm);
            // The first rows only set the scale, because the terms of a single row may cancel.
            let is_close = |a: Complex, b: Complex| trial < TRIALS / 8 || (a - b).norm() <= 1e-9 * scale;
            let image_elements: HashMap<&[u64], Complex> =
                image_row.neighbours.iter().zip(image_row.elements.clone()).collect();
            let matches_image = |(y, &element): (&[u64], &Complex)| {
                let signed = element * symmetry.sign(&x) * symmetry.sign(y);
                is_close(signed, image_elements.get(&symmetry.image(y)[..]).copied().unwrap_or_default())
            };
            space.contains(&image)
                && is_close(row.diagonal, image_row.diagonal)
                && row.neighbours.iter().zip(&row.elements).all(matches_image)
        })
    }

    /// The symmetry that applies `first` and then `self`.
    fn compose(&self, first: &Self) -> Self {
        Self {
            sites: first.sites.iter().map(|&site| self.sites[site]).collect(),
            flips_spins: self.flips_spins != first.flips_spins,
            character: self.character * first.character,
            occupations: self.occupations.clone(),
        }
    }
}

#[doc(hidden)]
impl Symmetry {
    /// The space that the symmetry acts on, or `None` for spins ½.
    pub fn occupations(&self) -> Option<&OccupationSpace> {
        self.occupations.as_ref()
    }

    /// Whether it moves each site of its space to one of the same kind.
    pub fn keeps_kinds(&self) -> bool {
        self.occupations.as_ref().is_none_or(|space| space.keeps_kinds(&self.sites))
    }

    /// Whether it keeps the kinds and the constraint of `space`, as far as a few random members show.
    pub fn maps_into(&self, space: &dyn Space) -> bool {
        let mut x = vec![0; space.words()];
        self.keeps_kinds()
            && (0..8).filter(|_| space.has_constraint()).all(|trial| {
                space.randomize(&mut x, &mut Streams::new(0).stream(trial));
                space.contains(&self.image(&x))
            })
    }

    /// The symmetry as a table for a GPU.
    pub fn table(&self) -> crate::device::SymmetryTable {
        let species = self.occupations.as_ref().map_or(1, OccupationSpace::species);
        crate::device::SymmetryTable {
            images: (0..species * self.sites.len()).map(|mode| self.image_of_mode(mode)).collect(),
            reverses_levels: self.flips_spins && species == 1,
            character: self.character(),
        }
    }

    /// Whether [`sign`](Self::sign) can be −1.
    #[inline]
    pub fn has_signs(&self) -> bool {
        self.occupations.as_ref().is_some_and(|space| space.quanta() == Quanta::Fermions)
    }

    /// The mode that `mode` moves to. A flip of the spins exchanges the two species of fermions.
    #[inline]
    pub fn image_of_mode(&self, mode: usize) -> usize {
        let sites = self.sites.len();
        let is_second = mode >= sites;
        let exchanges = self.flips_spins
            && self.occupations.as_ref().is_some_and(|space| space.kind_of_mode(mode).species == 2);
        self.sites[if is_second { mode - sites } else { mode }]
            + if is_second == exchanges { 0 } else { sites }
    }

    /// exp(2πi `m`/`order`). It is exactly −1 at the angle π, so that a real state stays real.
    pub fn root_of_unity(m: i64, order: usize) -> Complex {
        let turns = m.rem_euclid(order as i64) as f64 / order as f64;
        if turns == 0.5 { -Complex::ONE } else { Complex::cis(TAU * turns) }
    }

    /// The same operation with another `character`.
    #[must_use]
    pub fn with_character(&self, character: Complex) -> Self {
        Self { character, ..self.clone() }
    }

    /// The smallest k > 0 for which gᵏ is the identity.
    pub fn order(&self) -> usize {
        let is_identity =
            |power: &Self| !power.flips_spins && power.sites.iter().copied().eq(0..self.sites.len());
        1 + std::iter::successors(Some(self.clone()), |power| Some(self.compose(power)))
            .take_while(|power| !is_identity(power))
            .count()
    }
}
