//! Product states of fermions, bosons and spins S.

use super::{OccupationSpace, Quanta};
use crate::{Amplitude, Complex, Error, ProductState, Result};

/// Amplitudes that differ by less than this are the same.
const ROUNDING: f64 = 1e-9;

/// A product state of an [`OccupationSpace`]: each mode has its own amplitude for each level.
#[derive(Clone, Debug, PartialEq)]
pub struct Filling {
    space: OccupationSpace,
    amplitudes: Vec<Vec<Complex>>,
}

impl Filling {
    /// The configuration with these `levels` of the modes.
    ///
    /// # Errors
    ///
    /// If it is no member of `space`.
    pub fn from_levels(space: &OccupationSpace, levels: &[usize]) -> Result<Self> {
        let top = space.top();
        if levels.len() != space.modes() {
            let cause = format!("a start of {} modes does not fit the space of {space}", levels.len());
            return Err(Error::input(cause, "give one level for each").about("init"));
        }
        if let Some(level) = levels.iter().find(|&&level| level > top) {
            let cause = format!("this start has {level} on a site, and the space of {space} allows {top}");
            return Err(Error::input(cause, "change the start, or the space").about("init"));
        }
        let of_mode =
            |&own: &usize| (0..=top).map(|level| f64::from(u8::from(level == own)).into()).collect();
        Self { space: space.clone(), amplitudes: levels.iter().map(of_mode).collect() }.checked()
    }

    /// A `pattern` with a letter for each site, which is repeated: `0`, `u`, `d` or `2` for fermions with spin, and
    /// otherwise the digit of the level.
    ///
    /// # Errors
    ///
    /// If it has another letter, does not fill the sites a whole number of times, or is no member of `space`.
    pub fn pattern(space: &OccupationSpace, pattern: &str) -> Result<Self> {
        let mend = match (space.quanta(), space.species()) {
            (Quanta::Fermions, 2) => "write 0, u, d or 2 for each site",
            (Quanta::Spin, _) => "write the digit m + S for each site",
            _ => "write the number of particles on each site as a digit",
        };
        let read = |letter: char| match (space.species(), letter) {
            (2, _) => "0ud2".find(letter).map(|code| [code & 1, code >> 1]),
            (_, 'u') if space.quanta() == Quanta::Spin => Some([space.top(), 0]),
            (_, 'd') if space.quanta() == Quanta::Spin => Some([0, 0]),
            _ => letter.to_digit(10).map(|digit| [digit as usize, 0]),
        };
        let of_site = |letter: char| {
            let cause = format!("{letter:?} in the pattern has no meaning for {space}");
            read(letter).ok_or_else(|| Error::input(cause, mend).about("pattern"))
        };
        let letters: String = pattern.to_lowercase().split_whitespace().collect();
        let repeated = letters.chars().map(of_site).collect::<Result<Vec<_>>>()?;
        ProductState::check_repeats(repeated.len(), space.sites())?;
        let level = |mode: usize| repeated[mode % space.sites() % repeated.len()][mode / space.sites()];
        Self::from_levels(space, &(0..space.modes()).map(level).collect::<Vec<_>>())
    }

    /// What a product state of `spins` ½ stands for in `space`.
    ///
    /// A spin S points the same way. Fermions with spin have one particle of that spin on each site, and other
    /// particles one where the spin is up.
    ///
    /// # Errors
    ///
    /// If particles are given a tilted spin, or the state has no weight in `space`.
    pub fn like(space: &OccupationSpace, spins: &ProductState) -> Result<Self> {
        let top = space.top();
        if space.quanta() == Quanta::Spin && spins.angles().len() == space.sites() {
            let of_site = |&[up, down]: &[Complex; 2]| {
                let powers = |level: usize| up.powu(level as u32) * down.powu((top - level) as u32);
                (0..=top).map(|level| binomial(top, level).sqrt() * powers(level)).collect()
            };
            let amplitudes = spins.site_amplitudes().iter().map(of_site).collect();
            return Self { space: space.clone(), amplitudes }.checked();
        }
        let are_up: Option<Vec<bool>> =
            (0..spins.angles().len()).map(|site| spins.definite_spin(site)).collect();
        let are_up = are_up.ok_or_else(|| {
            let cause = format!("this start has tilted spins, which has no meaning for {space}");
            Error::input(cause, "give a `pattern`").about("init")
        })?;
        let of_species = |species| are_up.iter().map(move |&is_up| usize::from(is_up == (species == 0)));
        Self::from_levels(space, &(0..space.species()).flat_map(of_species).collect::<Vec<_>>())
    }

    /// The state that is spread evenly: spins along +x, bosons condensed at rest, or for fermions a constant.
    pub fn even(space: &OccupationSpace) -> Self {
        let top = space.top();
        let of_level = |level: usize| match space.quanta() {
            Quanta::Bosons => (1..=level).fold(1.0, |amplitude, n| amplitude / (n as f64).sqrt()),
            _ => (binomial(top, level) / binomial(top, top / 2)).sqrt(),
        };
        let of_mode: Vec<Complex> = (0..=top).map(|level| of_level(level).into()).collect();
        Self { space: space.clone(), amplitudes: vec![of_mode; space.modes()] }
    }

    /// For each mode, the amplitude of each level.
    #[doc(hidden)]
    pub fn mode_amplitudes(&self) -> &[Vec<Complex>] {
        &self.amplitudes
    }

    /// ψ(`x`).
    pub fn amplitude(&self, x: &[u64]) -> Amplitude {
        let factors = self.amplitudes.iter().enumerate().map(|(mode, own)| own[self.space.level(x, mode)]);
        Amplitude::product(factors)
    }

    /// The level of each mode that has the largest amplitude.
    #[doc(hidden)]
    pub fn likeliest(&self) -> Vec<usize> {
        let of_mode = |own: &Vec<Complex>| {
            let largest = own.iter().map(|amplitude| amplitude.norm()).fold(0.0, f64::max);
            own.iter().position(|amplitude| amplitude.norm() > largest - ROUNDING).unwrap_or(0)
        };
        self.amplitudes.iter().map(of_mode).collect()
    }

    /// Whether any level has no amplitude.
    #[doc(hidden)]
    pub fn has_zeros(&self) -> bool {
        self.amplitudes.iter().flatten().any(|&amplitude| amplitude == Complex::ZERO)
    }

    /// Whether each site is in the state of its entry of `images`, or in what that would be after a flip.
    #[doc(hidden)]
    pub fn is_kept_by(&self, images: &[usize], flips_spins: bool) -> bool {
        let (sites, top) = (self.space.sites(), self.space.top());
        self.amplitudes.iter().enumerate().all(|(mode, own)| {
            let other = &self.amplitudes[mode / sites * sites + images[mode % sites]];
            let overlap: Complex =
                (0..=top).map(|at| own[at].conj() * other[if flips_spins { top - at } else { at }]).sum();
            let norm = |of: &[Complex]| of.iter().map(Complex::norm_sqr).sum::<f64>();
            overlap.norm_sqr() > (1.0 - ROUNDING) * norm(own) * norm(other)
        })
    }

    /// Moves the random configuration `x` into the support.
    #[doc(hidden)]
    pub fn place_chain(&self, x: &mut [u64]) {
        let space = &self.space;
        for mode in 0..space.modes() {
            let [lowest, highest] = self.range(mode);
            space.set_level(x, mode, space.level(x, mode).clamp(lowest, highest));
        }
        for (species, &wanted) in space.totals().unwrap_or_default().iter().enumerate() {
            let mut total: usize = space.modes_of(species).map(|mode| space.level(x, mode)).sum();
            for mode in space.modes_of(species) {
                let ([lowest, highest], level) = (self.range(mode), space.level(x, mode));
                let new = (level + wanted).saturating_sub(total).clamp(lowest, highest);
                space.set_level(x, mode, new);
                total = total + new - level;
            }
        }
    }

    /// The lowest and the highest level of a `mode` that has an amplitude.
    fn range(&self, mode: usize) -> [usize; 2] {
        let (own, has_amplitude) = (&self.amplitudes[mode], |value: &Complex| *value != Complex::ZERO);
        [own.iter().position(has_amplitude), own.iter().rposition(has_amplitude)]
            .map(Option::unwrap_or_default)
    }

    /// Refuses a state that has other totals than its space.
    fn checked(self) -> Result<Self> {
        let space = &self.space;
        let totals = |end: usize| -> Vec<usize> {
            (0..space.species())
                .map(|own| space.modes_of(own).map(|mode| self.range(mode)[end]).sum())
                .collect()
        };
        let (fewest, most) = (totals(0), totals(1));
        let is_met = |(species, total): (usize, &usize)| (fewest[species]..=most[species]).contains(total);
        if space.totals().unwrap_or_default().iter().enumerate().all(is_met) {
            return Ok(self);
        }
        let sz = |total: usize| total as f64 - (space.sites() * space.top()) as f64 / 2.0;
        let own = match (space.quanta(), &fewest[..]) {
            (Quanta::Spin, _) if fewest == most => format!("total Sz = {}", sz(most[0])),
            (Quanta::Spin, _) => format!("total Sz = {} to {}", sz(fewest[0]), sz(most[0])),
            (_, [up, down]) => format!("{up} + {down} particles"),
            _ => format!("{} particles", most[0]),
        };
        let cause = format!("this start has {own}, and so no weight in the space of {space}");
        Err(Error::input(cause, "change the numbers under [space], or the start").about("init"))
    }
}

fn binomial(n: usize, k: usize) -> f64 {
    (0..k).fold(1.0, |product, below| product * (n - below) as f64 / (below + 1) as f64)
}
