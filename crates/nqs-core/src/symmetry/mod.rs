//! A symmetry of a lattice, with its character.

mod group;

use std::collections::HashMap;
use std::f64::consts::TAU;

pub use group::Group;

use crate::{Complex, Error, Lattice, OccupationSpace, Operator, Quanta, Result, Row, Space, Streams, spin};

/// Whether a symmetry holds, or a sector has a state, is tried on this many random configurations.
const TRIALS: usize = 64;

/// A permutation g of the sites, which may also flip every spin, and its character χ(g).
#[derive(Clone, Debug, PartialEq)]
pub struct Symmetry {
    sites: Vec<usize>,
    flips_spins: bool,
    character: Complex,
    /// Absent if it acts on spins ½.
    occupations: Option<OccupationSpace>,
}

impl Symmetry {
    /// Moves the spin on site i to site `sites[i]`. A state of the sector has ψ(g⁻¹x) = `character` · ψ(x).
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
                "name each site from 0 on exactly once",
            ));
        }
        Ok(Self { character, ..Self::invariant(sites) })
    }

    /// Flips all of `sites` spins. The sector is even under it, or else odd.
    pub fn spin_flip(sites: usize, is_even: bool) -> Self {
        let character = if is_even { Complex::ONE } else { -Complex::ONE };
        Self { flips_spins: true, character, ..Self::invariant((0..sites).collect()) }
    }

    /// The lattice's translations, at zero momentum.
    pub fn translations(lattice: &Lattice) -> Vec<Self> {
        lattice.translations().into_iter().map(Self::invariant).collect()
    }

    /// The translation by one cell along each periodic direction, under which a state gains exp(2πi m/L).
    ///
    /// `momentum` has an m for each direction, or for each periodic one. A single 0 serves for all.
    ///
    /// # Errors
    ///
    /// If it has another length, or asks for a translation that the lattice lacks.
    pub fn with_momentum(lattice: &Lattice, momentum: &[i64]) -> Result<Vec<Self>> {
        let refuse = |cause: &str, mend: &str| Err(Error::input(cause, mend).about("momentum"));
        let mut directions = lattice.unit_translations();
        if momentum.len() != directions.len() {
            directions.retain(Option::is_some);
        }
        if directions.iter().all(Option::is_none) {
            return refuse("this lattice has no translations", "make it periodic, or remove `momentum`");
        }
        if momentum.len() != directions.len() && momentum != [0] {
            let (given, needed) = (momentum.len(), directions.len());
            let cause =
                format!("`momentum` has {given} entries, but the lattice has {needed} periodic direction(s)");
            return refuse(&cause, "give a whole number for each, such as [2, 0]");
        }
        let mut translations = Vec::new();
        for (direction, &m) in directions.into_iter().zip(momentum.iter().cycle()) {
            match direction {
                Some((cells, sites)) => {
                    let turns = m.rem_euclid(cells as i64) as f64 / cells as f64;
                    // A real character keeps a real state real.
                    let character = if turns == 0.5 { -Complex::ONE } else { Complex::cis(TAU * turns) };
                    translations.push(Self { character, ..Self::invariant(sites) });
                }
                None if m != 0 => return refuse("an open direction has no momentum", "give it 0"),
                None => {}
            }
        }
        Ok(translations)
    }

    /// The lattice's rotations and reflections, each with the character 1.
    pub fn point_group(lattice: &Lattice) -> Vec<Self> {
        lattice.point_group().into_iter().map(Self::invariant).collect()
    }

    fn invariant(sites: Vec<usize>) -> Self {
        Self { sites, flips_spins: false, character: Complex::ONE, occupations: None }
    }

    /// The same symmetry of the configurations of `space`. Unless it is told this, it acts on spins ½.
    #[must_use]
    pub fn acting_on(&self, space: &dyn Space) -> Self {
        Self { occupations: space.occupations().cloned(), ..self.clone() }
    }

    /// The space that it acts on, unless that is one of spins ½.
    #[doc(hidden)]
    pub fn occupations(&self) -> Option<&OccupationSpace> {
        self.occupations.as_ref()
    }

    /// Where each site goes.
    #[inline]
    #[doc(hidden)]
    pub fn sites(&self) -> &[usize] {
        &self.sites
    }

    /// Whether it flips every spin.
    #[doc(hidden)]
    pub fn flips_spins(&self) -> bool {
        self.flips_spins
    }

    /// χ(g).
    #[doc(hidden)]
    pub fn character(&self) -> Complex {
        self.character
    }

    /// The configuration gx.
    #[doc(hidden)]
    pub fn image(&self, x: &[u64]) -> Vec<u64> {
        let mut image = vec![0; x.len()];
        if let Some(space) = &self.occupations {
            for first in (0..space.modes()).step_by(space.sites()) {
                for (site, &target) in self.sites.iter().enumerate() {
                    let level = space.level(x, first + site);
                    space.set_level(
                        &mut image,
                        first + target,
                        if self.flips_spins { space.top() - level } else { level },
                    );
                }
            }
            return image;
        }
        for (site, &target) in self.sites.iter().enumerate() {
            image[target / 64] |= u64::from(spin::is_up(x, site) != self.flips_spins) << (target % 64);
        }
        image
    }

    /// The sign in g|x⟩ = ±|gx⟩, which is that of the permutation of the fermions.
    #[doc(hidden)]
    pub fn sign(&self, x: &[u64]) -> f64 {
        if self.occupations.as_ref().is_none_or(|space| space.quanta() != Quanta::Fermions) {
            return 1.0;
        }
        let (sites, mut placed) = (self.sites.len(), vec![0; x.len()]);
        let (mut count, mut passed) = (0, 0);
        spin::for_each_up(x, |mode| {
            let target = if mode < sites { self.sites[mode] } else { sites + self.sites[mode - sites] };
            passed += count - spin::count_up_below(&placed, target);
            spin::flip(&mut placed, target);
            count += 1;
        });
        if passed % 2 == 0 { 1.0 } else { -1.0 }
    }

    /// ψ(x)/ψ(gx) for a state of its sector.
    #[doc(hidden)]
    pub fn phase(&self, x: &[u64]) -> Complex {
        self.character * self.sign(x)
    }

    /// Whether it commutes with `operator`, as far as the rows of some random configurations show.
    #[doc(hidden)]
    pub fn commutes_with(&self, operator: &dyn Operator) -> bool {
        let (space, mut stream) = (operator.space(), Streams::new(0).stream(0));
        let (mut x, mut rows) = (vec![0; space.words()], [(); 2].map(|()| Row::new(space.words())));
        let (own, mut scale) = (self.acting_on(space), 0.0_f64);
        let mut is_kept = |is_judged: bool| {
            space.randomize(&mut x, &mut stream);
            let [row, moved] = &mut rows;
            operator.write_row(&x, row);
            operator.write_row(&own.image(&x), moved);
            scale =
                scale.max(row.elements.iter().fold(row.diagonal.norm(), |sum, element| sum + element.norm()));
            let is_close = |a: Complex, b: Complex| !is_judged || (a - b).norm() <= 1e-9 * scale;
            let elements: HashMap<&[u64], Complex> =
                moved.neighbours.iter().zip(moved.elements.clone()).collect();
            let has_image = |(y, &element): (&[u64], &Complex)| {
                let signed = element * own.sign(&x) * own.sign(y);
                is_close(signed, elements.get(&own.image(y)[..]).copied().unwrap_or_default())
            };
            space.contains(&own.image(&x))
                && is_close(row.diagonal, moved.diagonal)
                && row.neighbours.iter().zip(&row.elements).all(has_image)
        };
        // The first rows only set the scale, since the terms of a single one may cancel.
        (0..TRIALS).all(|trial| is_kept(trial >= TRIALS / 8))
    }

    fn after(&self, first: &Self) -> Self {
        Self {
            sites: first.sites.iter().map(|&site| self.sites[site]).collect(),
            flips_spins: self.flips_spins != first.flips_spins,
            character: self.character * first.character,
            occupations: self.occupations.clone(),
        }
    }
}
