//! Spaces, operators, moves and blur kernels as plain data, which the kernels of a GPU interpret.

use crate::{Complex, OccupationSpace, Quanta, Space, SpinSpace};

/// A built-in space on a lattice.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct SpaceTable {
    /// The number of 64-bit words in a configuration.
    pub words: usize,
    /// The number of sites.
    pub sites: usize,
    /// The number of modes on all sites together.
    pub modes: usize,
    /// The number of bits that store the level of one mode.
    pub bits: usize,
    /// The highest level of a mode.
    pub top: usize,
    /// Whether the model's input is 2m = 2 · level − `top`, rather than the level.
    pub has_spins: bool,
    /// The sum of all levels, if the space fixes it.
    pub total: Option<usize>,
}

impl SpaceTable {
    /// `None` for the continuum, and for a user's space or one with a constraint, whose constraint and inputs only the host can evaluate.
    pub fn of(space: &dyn Space) -> Option<Self> {
        let is_built_in =
            space.as_any().is_some_and(|space| space.is::<SpinSpace>() || space.is::<OccupationSpace>());
        let lattice = space
            .on_lattice()
            .filter(|lattice| is_built_in && !space.has_constraint() && lattice.bits_per_mode() < 32)?;
        Some(Self {
            words: space.words(),
            sites: lattice.sites(),
            modes: lattice.modes(),
            bits: lattice.bits_per_mode(),
            top: lattice.mode_levels(0) - 1,
            has_spins: lattice.mode_quanta(0) == Quanta::Spin,
            total: lattice.charges().iter().map(|charge| charge.total()).reduce(|sum, total| sum + total),
        })
    }
}

/// An operator, with the same channels in the same order as in [`Operator`](crate::Operator).
#[derive(Clone, Debug, Default)]
pub struct TermTable {
    /// Lists of one number for each level of a mode, stored one after another.
    pub elements: Vec<f64>,
    /// The terms that change no level.
    pub diagonal: Vec<TableTerm>,
    /// The off-diagonal terms, grouped by the change that they make.
    pub channels: Vec<TableChannel>,
}

/// The terms that connect x to the same configuration y. The element ⟨x|A|y⟩ is their sum times the sign of the string.
#[derive(Clone, Debug)]
pub struct TableChannel {
    /// Each mode in which y differs from x, with the change of its level. With two levels, any odd change is a flip.
    pub changes: Vec<(usize, isize)>,
    /// The Jordan-Wigner string, as (word index, mask). Each of these bits that is set in x contributes a factor −1.
    pub string: Vec<(usize, u64)>,
    /// The terms.
    pub terms: Vec<TableTerm>,
}

/// A coefficient times one factor for each mode that the term depends on.
#[derive(Clone, Debug)]
pub struct TableTerm {
    /// The coefficient.
    pub coefficient: Complex,
    /// Each mode, with the start of the list in [`TermTable::elements`] that its level in x picks a factor from.
    pub factors: Vec<(usize, usize)>,
}

/// A built-in move of a Markov chain. Each variant stands for the move of the same name in `nqs-sampling`.
#[derive(Clone, Debug)]
pub enum MoveTable {
    /// Flips one spin.
    Flip,
    /// Flips two spins, unless that leaves the sector.
    DoubleFlip,
    /// Exchanges the spins on one of those bonds whose spins are opposite.
    Exchange(Vec<[usize; 2]>),
    /// Flips the spins of one of the `sets`, unless that leaves the sector.
    SetFlip {
        /// The sets of sites.
        sets: Vec<Vec<usize>>,
        /// Sets that are sometimes flipped as well.
        extra_sets: Vec<Vec<usize>>,
        /// The number of chances to flip an extra set.
        chances: usize,
        /// The probability of each chance.
        probability: f64,
    },
    /// Follows one of the Hamiltonian's open channels.
    Hamiltonian,
    /// Follows one of the Hamiltonian's channels, if it is open.
    Term,
    /// Applies one of these symmetries.
    Symmetry(Vec<SymmetryTable>),
    /// Moves a particle from one site to any other.
    Transfer,
    /// Raises or lowers the level of one mode.
    LevelStep,
    /// Swaps the levels of all species along one of these bonds.
    SiteSwap(Vec<[usize; 2]>),
}

/// A symmetry of the lattice or of the spins.
#[derive(Clone, Debug)]
pub struct SymmetryTable {
    /// The mode that each mode moves to.
    pub images: Vec<usize>,
    /// Whether each level becomes the highest level minus itself, which flips a spin.
    pub reverses_levels: bool,
    /// The character of the symmetry in its sector.
    pub character: Complex,
}

impl MoveTable {
    /// Whether the move reads the Hamiltonian.
    pub fn needs_hamiltonian(&self) -> bool {
        matches!(self, Self::Hamiltonian | Self::Term)
    }
}

/// A blur kernel that makes a randomised step with some probability, and otherwise follows the Hamiltonian.
#[derive(Clone, Copy, Debug)]
pub struct BlurTable {
    /// The probability of picking a channel of the Hamiltonian, if the randomised step is not made.
    pub q: f64,
    /// The randomised step and its probability.
    pub step: Option<(BlurStep, f64)>,
}

/// The randomised step of a blur kernel.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum BlurStep {
    /// Flips a random set of spins of any size. The latent variable is the mask.
    AnyMask,
    /// Flips two spins, or outside a sector sometimes one. The latent variable is the mask.
    PairMask,
    /// Moves a particle. The latent variable is the two modes, each in one word.
    Transfer,
}

impl BlurTable {
    /// The probability K(x′|x) of following one particular channel, out of so many `channels`.
    pub fn channel_probability(&self, channels: usize) -> f64 {
        (1.0 - self.step.map_or(0.0, |(_, probability)| probability)) * self.q / channels.max(1) as f64
    }
}
