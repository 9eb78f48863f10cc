//! The space and the kinds of moves for which a kernel is compiled.

use nqs_core::internal::SpaceTable;

/// The kinds of moves.
pub(super) const FLIP: u32 = 0;
pub(super) const DOUBLE_FLIP: u32 = 1;
pub(super) const EXCHANGE: u32 = 2;
pub(super) const SET_FLIP: u32 = 3;
pub(super) const HAMILTONIAN: u32 = 4;
pub(super) const TERM: u32 = 5;
pub(super) const SYMMETRY: u32 = 6;
pub(super) const TRANSFER: u32 = 7;
pub(super) const LEVEL_STEP: u32 = 8;
pub(super) const SITE_SWAP: u32 = 9;
pub(super) const COMPILED_EXCHANGE: u32 = 10;

/// The bonds of an exchange move are compiled into the kernel if they form at most this many groups.
pub(super) const MAX_COMPILED_GROUPS: usize = 96;

/// Bonds that one rotation of a word aligns: the first word, the second word, the distance, and the mask of the bonds.
/// Bit k of the first word is joined to bit k + distance of the second, modulo 32.
pub(super) type BondGroup = [u32; 4];

/// What is fixed when a kernel is compiled.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Shape {
    /// The number of 32-bit words in a configuration.
    pub(crate) words: usize,
    pub(crate) sites: u32,
    pub(crate) modes: u32,
    pub(crate) bits: u32,
    pub(crate) top: u32,
    pub(crate) has_spins: bool,
    /// Whether each mode is one bit and exactly `total` of them are set, as in a sector of total Sz.
    pub(crate) is_sector: bool,
    pub(crate) total: u32,
    /// Bit k is set if a move of kind k is in use.
    pub(crate) moves: u32,
    /// The bonds of the moves of the kind `COMPILED_EXCHANGE`. The unused groups are empty.
    pub(super) bonds: [BondGroup; MAX_COMPILED_GROUPS],
}

impl Shape {
    pub(crate) fn of(space: SpaceTable) -> Self {
        Self {
            words: 2 * space.words,
            sites: space.sites as u32,
            modes: space.modes as u32,
            bits: space.bits as u32,
            top: space.top as u32,
            has_spins: space.has_spins,
            is_sector: space.bits == 1 && space.total.is_some(),
            total: space.total.unwrap_or(0) as u32,
            moves: 0,
            bonds: [[0; 4]; MAX_COMPILED_GROUPS],
        }
    }

    pub(super) fn bond_groups(self) -> usize {
        self.bonds.iter().take_while(|[.., mask]| *mask != 0).count()
    }

    pub(crate) fn uses(self, kind: u32) -> bool {
        self.moves >> kind & 1 == 1
    }
}
