//! States in which each spin points its own way.

use std::f64::consts::PI;

use crate::{Complex, Error, Lattice, Result, Space, SpinSpace, spin};

/// A smaller amplitude is what rounding has left of a zero.
const NEGLIGIBLE: f64 = 1e-9;

/// The product of cos(θ/2)|up⟩ + exp(iφ) sin(θ/2)|down⟩ over the sites.
#[derive(Clone, Debug, PartialEq)]
pub struct ProductState {
    angles: Vec<[f64; 2]>,
    amplitudes: Vec<[Complex; 2]>,
}

impl ProductState {
    /// Takes `[θ, φ]` for each site.
    ///
    /// # Errors
    ///
    /// If an angle is not finite.
    pub fn from_angles(angles: impl IntoIterator<Item = [f64; 2]>) -> Result<Self> {
        let state = Self::new(angles.into_iter().collect());
        match state.angles.iter().position(|angles| !angles.iter().all(|angle| angle.is_finite())) {
            Some(site) => Err(Error::input(
                format!("an angle of site {site} is not finite"),
                "look for a division by zero or an overflow",
            )),
            None => Ok(state),
        }
    }

    /// One configuration, which says for each site whether its spin is up.
    pub fn from_spins(is_up: impl IntoIterator<Item = bool>) -> Self {
        Self::new(is_up.into_iter().map(|is_up| [if is_up { 0.0 } else { PI }, 0.0]).collect())
    }

    /// Site 0 and its sublattice up, and the others down.
    ///
    /// # Errors
    ///
    /// If the lattice is not bipartite.
    pub fn neel(lattice: &Lattice) -> Result<Self> {
        let mut is_up = vec![true; lattice.sites()];
        lattice.sublattice()?.into_iter().for_each(|site| is_up[site] = false);
        Ok(Self::from_spins(is_up))
    }

    /// The sites whose x is below the middle up, and the others down. On a graph the site's number stands for x.
    pub fn domain_wall(lattice: &Lattice) -> Self {
        let x = |site: usize| lattice.position(site).map_or(site as f64, |position| position[0]);
        let middle = (0..lattice.sites()).map(x).fold(0.0, f64::max) / 2.0;
        Self::from_spins((0..lattice.sites()).map(|site| x(site) < middle - NEGLIGIBLE))
    }

    /// A `pattern` of the letters u and d, repeated over so many `sites`.
    ///
    /// # Errors
    ///
    /// If it has another letter, or does not fill the sites a whole number of times.
    pub fn pattern(pattern: &str, sites: usize) -> Result<Self> {
        let refuse = |cause: String, mend: &str| Err(Error::input(cause, mend).about("pattern"));
        let letters: String = pattern.to_lowercase().split_whitespace().collect();
        if let Some(letter) = letters.chars().find(|letter| !"ud".contains(*letter)) {
            return refuse(
                format!("{letter:?} in the pattern is not a spin"),
                "write u for up and d for down",
            );
        }
        Self::check_repeats(letters.len(), sites)?;
        Ok(Self::from_spins(letters.chars().cycle().take(sites).map(|letter| letter == 'u')))
    }

    /// Refuses a pattern whose `letters` do not fill the `sites` a whole number of times.
    pub(crate) fn check_repeats(letters: usize, sites: usize) -> Result<()> {
        if letters > 0 && sites.is_multiple_of(letters) {
            return Ok(());
        }
        let mend = "give a letter for each site, or a number of them that divides the sites";
        Err(Error::input(format!("a pattern of {letters} letters does not fit {sites} sites"), mend)
            .about("pattern"))
    }

    fn new(angles: Vec<[f64; 2]>) -> Self {
        let exact = |value: f64| if value.abs() < NEGLIGIBLE { 0.0 } else { value };
        let of_site = |&[theta, phi]: &[f64; 2]| {
            let phase = Complex::new(exact(phi.cos()), exact(phi.sin()));
            [exact((theta / 2.0).cos()).into(), phase * exact((theta / 2.0).sin())]
        };
        Self { amplitudes: angles.iter().map(of_site).collect(), angles }
    }

    /// `[θ, φ]` for each site.
    pub fn angles(&self) -> &[[f64; 2]] {
        &self.angles
    }

    /// For each site, the amplitudes of up and of down.
    #[doc(hidden)]
    pub fn site_amplitudes(&self) -> &[[Complex; 2]] {
        &self.amplitudes
    }

    /// ψ(`x`).
    pub fn amplitude(&self, x: &[u64]) -> Complex {
        self.amplitudes
            .iter()
            .enumerate()
            .map(|(site, own)| own[usize::from(!spin::is_up(x, site))])
            .product()
    }

    /// Whether the spin of `site` is up, if it points exactly up or down.
    #[doc(hidden)]
    pub fn definite_spin(&self, site: usize) -> Option<bool> {
        self.amplitudes[site].iter().position(|&amplitude| amplitude == Complex::ZERO).map(|zero| zero == 1)
    }

    /// The fewest and the most spins up in its support.
    #[doc(hidden)]
    pub fn spins_up(&self) -> [usize; 2] {
        let count =
            |is_up| (0..self.angles.len()).filter(|&site| self.definite_spin(site) == Some(is_up)).count();
        [count(true), self.angles.len() - count(false)]
    }

    /// Whether each spin points as the one on its entry of `images` does, or as that one would after a flip.
    #[doc(hidden)]
    pub fn is_kept_by(&self, images: &[usize], flips_spins: bool) -> bool {
        self.amplitudes.iter().zip(images).all(|([up, down], &image)| {
            let [first, second] =
                [flips_spins, !flips_spins].map(|index| self.amplitudes[image][usize::from(index)]);
            (up * second - down * first).norm() < NEGLIGIBLE
        })
    }

    /// Moves the random configuration `x` into the support, and keeps its magnetisation if that can be done.
    #[doc(hidden)]
    pub fn place_chain(&self, x: &mut [u64]) {
        let (wanted, sites) = (spin::count_up(x), 0..self.angles.len());
        for site in sites.clone() {
            if self.definite_spin(site) == Some(!spin::is_up(x, site)) {
                spin::flip(x, site);
            }
        }
        for site in sites.filter(|&site| self.definite_spin(site).is_none()) {
            let up = spin::count_up(x);
            if up != wanted && spin::is_up(x, site) == (up > wanted) {
                spin::flip(x, site);
            }
        }
    }

    /// Checks that it has weight in `space`.
    ///
    /// # Errors
    ///
    /// If it has another number of sites, or another magnetisation.
    #[doc(hidden)]
    pub fn check(&self, space: &SpinSpace) -> Result<()> {
        let (sites, [fewest, most]) = (self.angles.len(), self.spins_up());
        if sites != space.coordinates() {
            let cause = format!("a start of {sites} spins does not fit the space of {space}");
            return Err(Error::input(cause, "give it one spin for each site").about("init"));
        }
        if space.spins_up().is_none_or(|up| (fewest..=most).contains(&up)) {
            return Ok(());
        }
        let [lowest, highest] = [fewest, most].map(|up| up as f64 - sites as f64 / 2.0);
        let own = if fewest == most { lowest.to_string() } else { format!("{lowest} to {highest}") };
        let cause = format!("this start has total Sz = {own}, and so no weight in the space of {space}");
        Err(Error::input(cause, "change `total_sz`, or the start").about("init"))
    }
}
