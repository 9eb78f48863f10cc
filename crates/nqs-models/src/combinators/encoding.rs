//! Encodings of the levels of fermions, bosons or spins S as several spins ½ per site.

use nqs_core::{
    Complex, Configurations, Filling, Lattice, OccupationSpace, Operator, PauliSum, ProductState, Quanta,
    Result, Space, SpinOperator, SpinSpace, Streams,
};

/// With a fixed number of bosons, the encoding resolves levels up to twice the mean density plus this number.
const SPARE_LEVELS: usize = 8;

/// The strength of a term of H is estimated as its largest matrix element on this many configurations.
const TRIAL_CONFIGURATIONS: usize = 32;

/// The representation of each site of an [`OccupationSpace`] by a few spins ½.
///
/// Every function of the site's level is linear in these spins, so the first layer of a network can represent it.
#[derive(Clone, Debug)]
pub struct Encoding {
    pub(super) space: OccupationSpace,
    /// The number of spins per mode.
    pub(super) width: usize,
    /// The initial product state. It multiplies the ansatz, except that a one-hot ansatz represents it itself.
    pub(super) start: Filling,
    /// Whether spin k means "the level is k" rather than "the level is above k".
    pub(super) is_one_hot: bool,
}

impl Encoding {
    /// The unary encoding: spin k of a site is up if its level is above k. Fermions get one spin per mode. The ansatz
    /// is multiplied by the product state `start`.
    pub fn stacked(space: &OccupationSpace, start: &Filling) -> Self {
        let width = match space.totals() {
            Some([all]) if space.quanta() == Quanta::Bosons => {
                (2 * all).div_ceil(space.sites()) + SPARE_LEVELS
            }
            _ => space.top(),
        };
        Self { space: space.clone(), width: width.min(space.top()), start: start.clone(), is_one_hot: false }
    }

    /// The spin space and the lattice on which to build the ansatz for spins.
    ///
    /// # Errors
    ///
    /// If the `lattice` has no sites.
    pub fn spins(&self, lattice: &Lattice) -> Result<(SpinSpace, Lattice)> {
        Ok((SpinSpace::new(lattice.sites() * self.layers())?, lattice.layered(self.layers())))
    }
}

#[doc(hidden)]
impl Encoding {
    /// The one-hot encoding: spin k of a site is up if its level is k, or if k is its most likely level in `start`.
    /// So a site that leaves its initial level flips one spin. The levels above `top` get zero amplitude.
    pub fn marked(space: &OccupationSpace, start: &Filling, top: usize) -> Self {
        Self { space: space.clone(), width: top.min(space.top()) + 1, start: start.clone(), is_one_hot: true }
    }

    /// The number of spins per site.
    pub fn layers(&self) -> usize {
        self.width * self.space.species()
    }

    /// The initial state of a [`marked`](Self::marked) encoding, as a product state of its spins.
    ///
    /// # Errors
    ///
    /// If an amplitude of the initial state is not finite.
    pub fn product_state(&self) -> Result<ProductState> {
        let of_site = |(amplitudes, likeliest): (&Vec<Complex>, usize)| -> Vec<[f64; 2]> {
            let of_level = |level: usize| {
                let ratio = amplitudes[level] / amplitudes[likeliest];
                if level == likeliest { [0.0; 2] } else { [2.0 * 1.0_f64.atan2(ratio.norm()), -ratio.arg()] }
            };
            (0..self.width).map(of_level).collect()
        };
        ProductState::from_angles(
            self.start.mode_amplitudes().iter().zip(self.start.likeliest()).flat_map(of_site),
        )
    }

    /// A spin operator that tells which spins of a [`marked`](Self::marked) encoding `hamiltonian` flips together.
    ///
    /// On the initial state, its matrix elements have the moduli of those of the Hamiltonian. Its other terms couple
    /// all levels of any two sites that the Hamiltonian couples.
    ///
    /// # Errors
    ///
    /// If a term of the Hamiltonian acts on too many sites.
    pub fn steps_of(&self, hamiltonian: &dyn Operator) -> Result<SpinOperator> {
        let space = &self.space;
        let width = self.width;
        let start = self.start.likeliest();
        let mut trials = Configurations::zeroed(space.words(), TRIAL_CONFIGURATIONS);
        (0..TRIAL_CONFIGURATIONS)
            .for_each(|trial| space.randomize(&mut trials[trial], &mut Streams::new(0).stream(trial as u64)));
        start.iter().enumerate().for_each(|(site, &level)| space.set_level(&mut trials[0], site, level));
        let others = |site: usize| {
            (0..width)
                .filter(|&level| level != start[site])
                .map(|level| site * width + level)
                .collect::<Vec<_>>()
        };
        // Single flips tell that the number of up spins is not conserved.
        let mut sum = PauliSum::on("X", (0..space.sites() * width).map(|spin| [spin]))?;
        for channel in 0..hamiltonian.channels() {
            let mut y = trials[0].to_vec();
            let mut sites = Vec::new();
            hamiltonian.follow(&mut y, channel);
            space.for_each_difference(&trials[0], &y, |site| sites.push(site));
            let first: Vec<usize> =
                sites.iter().map(|&site| site * width + space.level(&y, site).min(width - 1)).collect();
            sum += PauliSum::on(&"X".repeat(first.len()), [first])?
                * hamiltonian.element(&trials[0], channel).norm();
            let largest = trials.iter().map(|x| hamiltonian.element(x, channel).norm()).fold(0.0, f64::max);
            for pair in sites.windows(2) {
                let later = others(pair[0])
                    .into_iter()
                    .flat_map(|a| others(pair[1]).into_iter().map(move |b| [a, b]));
                sum += PauliSum::on("PP", later)? * largest;
            }
        }
        SpinOperator::new(&SpinSpace::new(space.sites() * width)?, &sum)
    }
}
