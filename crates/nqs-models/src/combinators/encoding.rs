//! The spins ½ that stand for the levels of fermions, bosons or spins S.

use nqs_core::{
    Complex, Configurations, Filling, Lattice, OccupationSpace, Operator, PauliSum, ProductState, Quanta,
    Result, Space, SpinOperator, SpinSpace, Streams,
};

/// An ansatz of bosons tells the levels apart up to twice the density and so many more.
const SPARE_LEVELS: usize = 8;

/// The same above the highest level of a product start.
const SPARE_LEVELS_OF_A_START: usize = 3;

/// The size of a term is its largest element on so many configurations.
const TRIALS: usize = 32;

/// How a few spins ½ stand for each site of an [`OccupationSpace`].
///
/// A function that is linear in them is any function of the site's level.
#[derive(Clone, Debug)]
pub struct Encoding {
    pub(super) space: OccupationSpace,
    /// The spins for each mode.
    pub(super) width: usize,
    /// The state that multiplies the ansatz, or that an ansatz of `marks` holds.
    pub(super) start: Filling,
    /// Whether spin k marks the level k, and not the levels above k.
    pub(super) marks: bool,
}

impl Encoding {
    /// Spin k of a site is up if its level is above k, and the ansatz is multiplied by the `start`. Fermions have a spin
    /// for each mode.
    pub fn stacked(space: &OccupationSpace, start: &Filling) -> Self {
        let width = match space.totals() {
            Some([all]) if space.quanta() == Quanta::Bosons => {
                (2 * all).div_ceil(space.sites()) + SPARE_LEVELS
            }
            _ => space.top(),
        };
        Self { space: space.clone(), width: width.min(space.top()), start: start.clone(), marks: false }
    }

    /// Spin k of a site is up if its level is k, or if that is the likeliest level of the `start`. So a site that leaves
    /// the start flips one spin. Bosons far above the start have no amplitude.
    #[doc(hidden)]
    pub fn marked(space: &OccupationSpace, start: &Filling) -> Self {
        let highest = start.likeliest().into_iter().max().unwrap_or(0) + SPARE_LEVELS_OF_A_START;
        let top = if space.quanta() == Quanta::Bosons { highest.min(space.top()) } else { space.top() };
        Self { space: space.clone(), width: top + 1, start: start.clone(), marks: true }
    }

    /// The spins of each site.
    #[doc(hidden)]
    pub fn layers(&self) -> usize {
        self.width * self.space.species()
    }

    /// The space and the lattice on which to build the ansatz of spins.
    ///
    /// # Errors
    ///
    /// If the `lattice` has no sites.
    pub fn spins(&self, lattice: &Lattice) -> Result<(SpinSpace, Lattice)> {
        Ok((SpinSpace::new(lattice.sites() * self.layers())?, lattice.layered(self.layers())))
    }

    /// The product state of the spins of a [`marked`](Self::marked) encoding that stands for its start.
    ///
    /// # Errors
    ///
    /// If an amplitude of the start is not finite.
    #[doc(hidden)]
    pub fn product_state(&self) -> Result<ProductState> {
        let of_site = |(own, likeliest): (&Vec<Complex>, usize)| -> Vec<[f64; 2]> {
            let of_level = |level: usize| {
                let ratio = own[level] / own[likeliest];
                if level == likeliest { [0.0; 2] } else { [2.0 * 1.0_f64.atan2(ratio.norm()), -ratio.arg()] }
            };
            (0..self.width).map(of_level).collect()
        };
        ProductState::from_angles(
            self.start.mode_amplitudes().iter().zip(self.start.likeliest()).flat_map(of_site),
        )
    }

    /// An operator that flips those spins of a [`marked`](Self::marked) encoding together that `hamiltonian` can.
    ///
    /// Its terms that act on the start are those of the Hamiltonian there. The others join any levels of two sites.
    ///
    /// # Errors
    ///
    /// If a term is too long.
    #[doc(hidden)]
    pub fn steps_of(&self, hamiltonian: &dyn Operator) -> Result<SpinOperator> {
        let (space, width, start) = (&self.space, self.width, self.start.likeliest());
        let mut trials = Configurations::zeroed(space.words(), TRIALS);
        (0..TRIALS)
            .for_each(|trial| space.randomize(&mut trials[trial], &mut Streams::new(0).stream(trial as u64)));
        start.iter().enumerate().for_each(|(site, &level)| space.set_level(&mut trials[0], site, level));
        let others = |site: usize| {
            (0..width)
                .filter(|&level| level != start[site])
                .map(|level| site * width + level)
                .collect::<Vec<_>>()
        };
        // Later steps can flip any number of spins.
        let mut sum = PauliSum::on("X", (0..space.sites() * width).map(|spin| [spin]))?;
        for channel in 0..hamiltonian.channels() {
            let (mut y, mut sites) = (trials[0].to_vec(), Vec::new());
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
