//! Product states of fermions, bosons and spins S.

use super::{OccupationSpace, SiteKind};
use crate::{Amplitude, Complex, Error, ProductState, Quanta, Result, Space};

/// Amplitudes that differ by less than this count as equal.
const TOLERANCE: f64 = 1e-9;

/// A product state ψ(x) = Πₘ aₘ(xₘ) on an [`OccupationSpace`], where xₘ is the level of mode m.
#[derive(Clone, Debug, PartialEq)]
pub struct Filling {
    space: OccupationSpace,
    amplitudes: Vec<Vec<Complex>>,
}

impl Filling {
    /// The single configuration in which the modes have these `levels`.
    ///
    /// # Errors
    ///
    /// If that configuration is not a member of `space`.
    pub fn from_levels(space: &OccupationSpace, levels: &[usize]) -> Result<Self> {
        let max_level = space.top();
        if levels.len() != space.modes() {
            let cause = format!("a start of {} modes does not fit the space of {space}", levels.len());
            return Err(Error::input(cause, "give one level for each mode").about("init"));
        }
        if let Some((mode, level)) =
            levels.iter().enumerate().find(|&(mode, &level)| level > space.top_of(mode))
        {
            let cause = format!(
                "this start has {level} on a site, and the space of {space} allows {}",
                space.top_of(mode)
            );
            return Err(Error::input(cause, "change the start, or the space").about("init"));
        }
        let one_hot = |&occupied: &usize| {
            (0..=max_level).map(|level| f64::from(u8::from(level == occupied)).into()).collect()
        };
        Self { space: space.clone(), amplitudes: levels.iter().map(one_hot).collect() }.check_totals()
    }

    /// The single configuration that repeats `pattern` over the sites. The letter for a site is `0`, `u`, `d`
    /// or `2` for fermions with spin, and otherwise the digit of its level.
    ///
    /// # Errors
    ///
    /// If the pattern has an unknown letter, its length does not divide the number of sites, or the
    /// configuration is not a member of `space`.
    pub fn pattern(space: &OccupationSpace, pattern: &str) -> Result<Self> {
        let levels_on_site = |(site, letter): (usize, char)| {
            let kind = space.site_kind(site);
            let levels = match (kind.species, letter) {
                (2, _) => "0ud2".find(letter).map(|code| [code & 1, code >> 1]),
                (_, 'u') if kind.quanta == Quanta::Spin => Some([kind.top, 0]),
                (_, 'd') if kind.quanta == Quanta::Spin => Some([0, 0]),
                _ => letter.to_digit(10).map(|digit| [digit as usize, 0]),
            };
            levels.ok_or_else(|| {
                let hint = match (kind.quanta, kind.species) {
                    (Quanta::Fermions, 2) => "write 0, u, d or 2 for each site",
                    (Quanta::Spin, _) => "write the digit m + S for each site",
                    _ => "write the number of particles on each site as a digit",
                };
                let held = if space.is_mixed() {
                    format!("site {site}, which holds {kind}")
                } else {
                    space.to_string()
                };
                Error::input(format!("{letter:?} in the pattern has no meaning for {held}"), hint)
                    .about("pattern")
            })
        };
        let letters: Vec<char> =
            pattern.to_lowercase().chars().filter(|letter| !letter.is_whitespace()).collect();
        let placed = letters.iter().copied().cycle().take(space.sites()).enumerate();
        let levels = placed.map(levels_on_site).collect::<Result<Vec<_>>>()?;
        ProductState::check_repeats(letters.len(), space.sites())?;
        Self::from_levels(
            space,
            &Vec::from_iter(
                (0..space.modes()).map(|mode| levels[mode % space.sites()][mode / space.sites()]),
            ),
        )
    }

    /// The state in which the mode of each `species` on each `site` has the `amplitude(site, species, level)`.
    fn from_fn(space: &OccupationSpace, amplitude: impl Fn(usize, usize, usize) -> Complex) -> Self {
        let of_mode = |mode: usize| {
            let of_level = |level| match level <= space.top_of(mode) {
                true => amplitude(mode % space.sites(), mode / space.sites(), level),
                false => Complex::ZERO,
            };
            (0..=space.top()).map(of_level).collect()
        };
        Self { space: space.clone(), amplitudes: (0..space.modes()).map(of_mode).collect() }
    }

    /// The state of `space` that corresponds to a product state of `spins` ½.
    ///
    /// A spin S becomes the coherent state along the same direction. Fermions with spin get one particle with
    /// that spin on each site. Other particles occupy the sites whose spin is up.
    ///
    /// # Errors
    ///
    /// If `space` holds particles and a spin is neither up nor down, or the state has no weight in `space`.
    pub fn like(space: &OccupationSpace, spins: &ProductState) -> Result<Self> {
        if spins.angles().len() != space.sites() {
            let cause =
                format!("a start of {} sites does not fit the space of {space}", spins.angles().len());
            return Err(Error::input(cause, "give one spin for each site").about("init"));
        }
        if (0..space.sites())
            .any(|site| space.site_kind(site).quanta != Quanta::Spin && spins.definite_spin(site).is_none())
        {
            let cause = format!("this start has tilted spins, which has no meaning for {space}");
            return Err(Error::input(cause, "give a `pattern`").about("init"));
        }
        let amplitude = |site: usize, species: usize, level: usize| {
            let SiteKind { quanta, top, species: count } = space.site_kind(site);
            let [up, down] = spins.site_amplitudes()[site];
            let is_occupied = species < count && spins.definite_spin(site) == Some(species == 0);
            match quanta {
                _ if species >= count => Complex::ONE,
                Quanta::Spin => {
                    binomial(top, level).sqrt() * (up.powu(level as u32) * down.powu((top - level) as u32))
                }
                _ => f64::from(u8::from(level == usize::from(is_occupied))).into(),
            }
        };
        Self::from_fn(space, amplitude).check_totals()
    }

    /// The uniform state: spins along +x, a condensate of bosons at zero momentum, or a constant for
    /// fermions.
    pub fn even(space: &OccupationSpace) -> Self {
        Self::from_fn(space, |site, _, level| {
            let SiteKind { quanta, top, .. } = space.site_kind(site);
            match quanta {
                Quanta::Bosons => (1..=level).fold(1.0, |amplitude, n| amplitude / (n as f64).sqrt()).into(),
                _ => (binomial(top, level) / binomial(top, top / 2)).sqrt().into(),
            }
        })
    }

    /// The state that an ansatz of spins ½ is multiplied by when it is encoded. It is [`even`](Self::even), except that
    /// with fermions it is 1. Such an ansatz is a factor of a determinant, which has the start already.
    #[doc(hidden)]
    pub fn for_encoding(space: &OccupationSpace) -> Self {
        if space.quanta() == Quanta::Fermions {
            Self::from_fn(space, |_, _, _| Complex::ONE)
        } else {
            Self::even(space)
        }
    }

    /// The same state times a `phase(mode)` to the power of the level of each mode.
    #[doc(hidden)]
    #[must_use]
    pub fn with_phases(mut self, phase: impl Fn(usize) -> Complex) -> Self {
        for (mode, amplitudes) in self.amplitudes.iter_mut().enumerate() {
            amplitudes
                .iter_mut()
                .zip(0..)
                .for_each(|(amplitude, level)| *amplitude *= phase(mode).powu(level));
        }
        self
    }

    /// The space that the state belongs to.
    pub fn space(&self) -> &OccupationSpace {
        &self.space
    }

    /// The amplitude ψ(`x`).
    pub fn amplitude(&self, x: &[u64]) -> Amplitude {
        let factors =
            self.amplitudes.iter().enumerate().map(|(mode, table)| table[self.space.level(x, mode)]);
        Amplitude::product(factors)
    }

    /// The lowest and the highest level of `mode` whose amplitude is not zero.
    fn level_range(&self, mode: usize) -> [usize; 2] {
        let amplitudes = &self.amplitudes[mode];
        let is_nonzero = |value: &Complex| *value != Complex::ZERO;
        [amplitudes.iter().position(is_nonzero), amplitudes.iter().rposition(is_nonzero)]
            .map(Option::unwrap_or_default)
    }

    /// Returns the state if it has weight at the particle numbers, or the total Sz, that its space fixes.
    fn check_totals(self) -> Result<Self> {
        let space = &self.space;
        let totals = |end: usize| -> Vec<usize> {
            (0..space.species())
                .map(|species| space.modes_of(species).map(|mode| self.level_range(mode)[end]).sum())
                .collect()
        };
        let (fewest, most) = (totals(0), totals(1));
        let is_reachable =
            |(species, total): (usize, &usize)| (fewest[species]..=most[species]).contains(total);
        if space.totals().unwrap_or_default().iter().enumerate().all(is_reachable) {
            return (space as &dyn Space).check_start(|x| self.place_chain(x)).map(|()| self);
        }
        let sz = |total: usize| total as f64 - (space.sites() * space.top()) as f64 / 2.0;
        let state_totals = match (space.quanta(), &fewest[..]) {
            (Quanta::Spin, _) if fewest == most => format!("total Sz = {}", sz(most[0])),
            (Quanta::Spin, _) => format!("total Sz = {} to {}", sz(fewest[0]), sz(most[0])),
            (_, [up, down]) => format!("{up} + {down} particles"),
            _ => format!("{} particles", most[0]),
        };
        let cause = format!("this start has {state_totals}, and so no weight in the space of {space}");
        Err(Error::input(cause, "change the numbers under [space], or the start").about("init"))
    }
}

impl Filling {
    /// For each mode, the amplitude of each level.
    pub fn mode_amplitudes(&self) -> &[Vec<Complex>] {
        &self.amplitudes
    }

    /// For each mode, the lowest level whose amplitude has the largest modulus.
    pub fn likeliest(&self) -> Vec<usize> {
        let likeliest_level = |amplitudes: &Vec<Complex>| {
            let largest = amplitudes.iter().map(|amplitude| amplitude.norm()).fold(0.0, f64::max);
            amplitudes.iter().position(|amplitude| amplitude.norm() > largest - TOLERANCE).unwrap_or(0)
        };
        self.amplitudes.iter().map(likeliest_level).collect()
    }

    /// Whether the amplitude of any level is exactly zero.
    pub fn has_zeros(&self) -> bool {
        self.amplitudes
            .iter()
            .enumerate()
            .any(|(mode, amplitudes)| amplitudes[..=self.space.top_of(mode)].contains(&Complex::ZERO))
    }

    /// Whether the state is invariant, up to a phase, when each site i moves to `images[i]` and, if
    /// `flips_spins`, every spin is flipped.
    pub fn is_invariant_under(&self, images: &[usize], flips_spins: bool) -> bool {
        let sites = self.space.sites();
        self.space.keeps_kinds(images)
            && self.amplitudes.iter().enumerate().all(|(mode, source)| {
                let max_level = self.space.top_of(mode);
                let target = &self.amplitudes[mode / sites * sites + images[mode % sites]];
                let overlap: Complex = (0..=max_level)
                    .map(|level| {
                        source[level].conj() * target[if flips_spins { max_level - level } else { level }]
                    })
                    .sum();
                let norm_sqr = |values: &[Complex]| values.iter().map(Complex::norm_sqr).sum::<f64>();
                overlap.norm_sqr() > (1.0 - TOLERANCE) * norm_sqr(source) * norm_sqr(target)
            })
    }

    /// Changes the random configuration `x` into a member with a non-zero amplitude, from which a chain can
    /// start.
    pub fn place_chain(&self, x: &mut [u64]) {
        let space = &self.space;
        for mode in 0..space.modes() {
            let [lowest, highest] = self.level_range(mode);
            space.set_level(x, mode, space.level(x, mode).clamp(lowest, highest));
        }
        for (species, &target_total) in space.totals().unwrap_or_default().iter().enumerate() {
            let mut total: usize = space.modes_of(species).map(|mode| space.level(x, mode)).sum();
            for mode in space.modes_of(species) {
                let [lowest, highest] = self.level_range(mode);
                let level = space.level(x, mode);
                let new_level = (level + target_total).saturating_sub(total).clamp(lowest, highest);
                space.set_level(x, mode, new_level);
                total = total + new_level - level;
            }
        }
    }
}

fn binomial(n: usize, k: usize) -> f64 {
    (0..k).fold(1.0, |product, below| product * (n - below) as f64 / (below + 1) as f64)
}
