//! Product states of spins ½.

use std::f64::consts::PI;

use crate::{Complex, Error, Lattice, Result, Space, SpinSpace, spin};

/// A number smaller than this is taken to be a zero with a rounding error.
const NEGLIGIBLE: f64 = 1e-9;

/// The product over the sites of cos(θ/2)|up⟩ + exp(iφ) sin(θ/2)|down⟩, with Bloch angles θ and φ for each
/// site.
#[derive(Clone, Debug, PartialEq)]
pub struct ProductState {
    angles: Vec<[f64; 2]>,
    amplitudes: Vec<[Complex; 2]>,
}

impl ProductState {
    /// The state with the Bloch angles `[θ, φ]` on each site.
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

    /// The single configuration in which each spin is up or down, as `is_up` says.
    pub fn from_spins(is_up: impl IntoIterator<Item = bool>) -> Self {
        Self::new(is_up.into_iter().map(|is_up| [if is_up { 0.0 } else { PI }, 0.0]).collect())
    }

    /// The Néel state: up on the sublattice of site 0, and down on the other.
    ///
    /// # Errors
    ///
    /// If the lattice is not bipartite.
    pub fn neel(lattice: &Lattice) -> Result<Self> {
        let mut is_up = vec![true; lattice.sites()];
        lattice.sublattice()?.into_iter().for_each(|site| is_up[site] = false);
        Ok(Self::from_spins(is_up))
    }

    /// A domain wall: up where the x coordinate is below the middle of the lattice, and down elsewhere. On a
    /// graph without positions, the index of a site takes the place of x.
    pub fn domain_wall(lattice: &Lattice) -> Self {
        let x = |site: usize| lattice.position(site).map_or(site as f64, |position| position[0]);
        let xs = || (0..lattice.sites()).map(x);
        let middle = xs().fold(f64::MAX, f64::min).midpoint(xs().fold(f64::MIN, f64::max));
        Self::from_spins((0..lattice.sites()).map(|site| x(site) < middle - NEGLIGIBLE))
    }

    /// The configuration that repeats a `pattern` of the letters u (up) and d (down) over `sites` sites.
    ///
    /// # Errors
    ///
    /// If the pattern has any other letter, or its length does not divide the number of sites.
    pub fn pattern(pattern: &str, sites: usize) -> Result<Self> {
        let letters: String = pattern.to_lowercase().split_whitespace().collect();
        if let Some(letter) = letters.chars().find(|letter| !"ud".contains(*letter)) {
            let cause = format!("{letter:?} in the pattern is not a spin");
            return Err(Error::input(cause, "write u for up and d for down").about("pattern"));
        }
        Self::check_repeats(letters.len(), sites)?;
        Ok(Self::from_spins(letters.chars().cycle().take(sites).map(|letter| letter == 'u')))
    }

    /// Checks that a whole number of copies of a pattern with this many `letters` covers the `sites`.
    pub(crate) fn check_repeats(letters: usize, sites: usize) -> Result<()> {
        if letters > 0 && sites.is_multiple_of(letters) {
            return Ok(());
        }
        let hint = "give a letter for each site, or a pattern whose length divides the number of sites";
        Err(Error::input(format!("a pattern of {letters} letters does not fit {sites} sites"), hint)
            .about("pattern"))
    }

    fn new(angles: Vec<[f64; 2]>) -> Self {
        let snap_to_zero = |value: f64| if value.abs() < NEGLIGIBLE { 0.0 } else { value };
        let spinor = |&[theta, phi]: &[f64; 2]| {
            let phase = Complex::new(snap_to_zero(phi.cos()), snap_to_zero(phi.sin()));
            [snap_to_zero((theta / 2.0).cos()).into(), phase * snap_to_zero((theta / 2.0).sin())]
        };
        Self { amplitudes: angles.iter().map(spinor).collect(), angles }
    }

    /// The Bloch angles `[θ, φ]` of each site.
    pub fn angles(&self) -> &[[f64; 2]] {
        &self.angles
    }

    /// The amplitude ψ(`x`).
    pub fn amplitude(&self, x: &[u64]) -> Complex {
        self.amplitudes
            .iter()
            .enumerate()
            .map(|(site, spinor)| spinor[usize::from(!spin::is_up(x, site))])
            .product()
    }
}

impl ProductState {
    /// For each site, the amplitudes of up and of down.
    pub fn site_amplitudes(&self) -> &[[Complex; 2]] {
        &self.amplitudes
    }

    /// `Some(true)` if the spin on `site` points exactly up, `Some(false)` if exactly down, and otherwise
    /// `None`.
    pub fn definite_spin(&self, site: usize) -> Option<bool> {
        self.amplitudes[site].iter().position(|&amplitude| amplitude == Complex::ZERO).map(|zero| zero == 1)
    }

    /// The smallest and the largest number of up spins among the configurations with a non-zero amplitude.
    pub fn spins_up(&self) -> [usize; 2] {
        let count =
            |is_up| (0..self.angles.len()).filter(|&site| self.definite_spin(site) == Some(is_up)).count();
        [count(true), self.angles.len() - count(false)]
    }

    /// Whether the state is invariant, up to a phase, when each site i moves to `images[i]` and, if
    /// `flips_spins`, every spin is flipped.
    pub fn is_invariant_under(&self, images: &[usize], flips_spins: bool) -> bool {
        self.amplitudes.iter().zip(images).all(|([up, down], &image)| {
            let [image_up, image_down] =
                [flips_spins, !flips_spins].map(|index| self.amplitudes[image][usize::from(index)]);
            (up * image_down - down * image_up).norm() < NEGLIGIBLE
        })
    }

    /// Changes the random configuration `x` into one with a non-zero amplitude, from which a chain can start.
    /// The magnetisation of `x` is kept if possible.
    pub fn place_chain(&self, x: &mut [u64]) {
        let initial_up = spin::count_up(x);
        let sites = 0..self.angles.len();
        for site in sites.clone() {
            if self.definite_spin(site) == Some(!spin::is_up(x, site)) {
                spin::flip(x, site);
            }
        }
        for site in sites.filter(|&site| self.definite_spin(site).is_none()) {
            let up = spin::count_up(x);
            if up != initial_up && spin::is_up(x, site) == (up > initial_up) {
                spin::flip(x, site);
            }
        }
    }

    /// Checks that the state has weight in `space`.
    ///
    /// # Errors
    ///
    /// If the numbers of sites differ, or the state has no component in `space`.
    pub fn check(&self, space: &SpinSpace) -> Result<()> {
        let sites = self.angles.len();
        let [fewest, most] = self.spins_up();
        if sites != space.coordinates() {
            let cause = format!("a start of {sites} spins does not fit the space of {space}");
            return Err(Error::input(cause, "give it one spin for each site").about("init"));
        }
        if space.spins_up().is_none_or(|up| (fewest..=most).contains(&up)) {
            return (space as &dyn Space).check_start(|x| self.place_chain(x));
        }
        let [lowest, highest] = [fewest, most].map(|up| up as f64 - sites as f64 / 2.0);
        let total_sz = if fewest == most { lowest.to_string() } else { format!("{lowest} to {highest}") };
        let cause = format!("this start has total Sz = {total_sz}, and so no weight in the space of {space}");
        Err(Error::input(cause, "change `total_sz`, or the start").about("init"))
    }
}
