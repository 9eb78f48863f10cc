//! The sites of a lattice as a chain: their order, their states, and the charges and fermion signs of those states.

use nqs_core::{
    Complex, Error, Filling, Lattice, LatticeSpace, ProductState, Quanta, Result, Space, Symmetry,
};

/// The number of particles of each species, or the sum of the levels of spins, relative to the reference.
pub(super) type Charge = [i32; 2];

/// The product state from which an [`Mps`](super::Mps) starts.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum MpsStart {
    /// A product state of spins ½.
    Spins(ProductState),
    /// A product state of fermions, bosons or spins S.
    Occupations(Filling),
}

impl From<ProductState> for MpsStart {
    fn from(state: ProductState) -> Self {
        Self::Spins(state)
    }
}

impl From<Filling> for MpsStart {
    fn from(filling: Filling) -> Self {
        Self::Occupations(filling)
    }
}

impl MpsStart {
    /// For each mode, the amplitude of each level.
    pub(super) fn mode_amplitudes(&self) -> Vec<Vec<Complex>> {
        match self {
            Self::Spins(state) => state.site_amplitudes().iter().map(|&[up, down]| vec![down, up]).collect(),
            Self::Occupations(filling) => filling.mode_amplitudes().to_vec(),
        }
    }

    /// Whether the state is a single configuration.
    pub fn is_one_configuration(&self) -> bool {
        let has_one_level =
            |levels: &Vec<Complex>| levels.iter().filter(|a| **a != Complex::ZERO).count() == 1;
        self.mode_amplitudes().iter().all(has_one_level)
    }

    /// Whether the `translation` leaves the state unchanged, up to a phase.
    pub fn is_invariant_under(&self, translation: &Symmetry) -> bool {
        match self {
            Self::Spins(state) => state.is_invariant_under(translation.sites(), false),
            Self::Occupations(filling) => filling.is_invariant_under(translation.sites(), false),
        }
    }

    pub(super) fn place_chain(&self, x: &mut [u64]) {
        match self {
            Self::Spins(state) => state.place_chain(x),
            Self::Occupations(filling) => filling.place_chain(x),
        }
    }
}

/// The path of a chain through a lattice. It passes through one slice of the longest direction after another.
pub(super) struct Path {
    /// The site at each position.
    pub(super) sites: Vec<usize>,
    /// The number of slices. A graph or a tilted cluster is a single one.
    pub(super) slices: usize,
    pub(super) is_ring: bool,
}

impl Path {
    pub(super) fn through(lattice: &Lattice) -> Self {
        let mut sites: Vec<usize> = (0..lattice.sites()).collect();
        let Some((_, size, periodic)) = lattice.cells().filter(|_| !lattice.is_tilted()) else {
            return Self { sites, slices: 1, is_ring: false };
        };
        let longest = (0..size.len()).max_by_key(|&axis| (size[axis], periodic[axis])).unwrap_or(0);
        sites.sort_by_key(|&site| lattice.cell_of(site)[longest]);
        Self { sites, slices: size[longest], is_ring: periodic[longest] }
    }
}

/// What a chain is made of, whatever its bonds.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Chain {
    /// The site at each position.
    pub(super) sites: Vec<usize>,
    /// Whether the first bond may have more than one state.
    pub(super) is_ring: bool,
    /// For each tensor, the state of its site in the configuration from which charges are counted. Position p has the
    /// tensor p modulo their number.
    pub(super) reference: Vec<usize>,
    /// Whether each state of a bond has a definite charge on its left.
    pub(super) has_charges: bool,
    /// Whether the matrices stand for fermions that are created in the order of the chain.
    pub(super) has_signs: bool,
    /// The most levels of any mode. The state of a site is Σ levelₛ · `levels`ˢ over its species s.
    pub(super) levels: usize,
    pub(super) species: usize,
    pub(super) bits_per_mode: usize,
    pub(super) words: usize,
    /// What each mode holds, and its highest level.
    modes: Vec<(Quanta, usize)>,
}

fn describe_modes(space: &dyn LatticeSpace) -> Vec<(Quanta, usize)> {
    (0..space.modes()).map(|mode| (space.mode_quanta(mode), space.mode_levels(mode) - 1)).collect()
}

impl Chain {
    /// The chain without charges and signs, whose `tensors` repeat along it.
    pub(super) fn new(lattice: &Lattice, space: &dyn Space, tensors: usize) -> Result<Self> {
        let Path { sites, is_ring, .. } = Path::through(lattice);
        let Some(modes) = space.on_lattice().filter(|modes| modes.sites() == sites.len()) else {
            let cause =
                format!("a matrix product state on {} sites does not fit the space of {space}", sites.len());
            return Err(Error::input(cause, "use a space on the sites of this lattice").about("kind"));
        };
        if tensors != sites.len() && !(is_ring && sites.len().is_multiple_of(tensors)) {
            let cause =
                format!("a period of {tensors} sites does not fit this lattice of {} sites", sites.len());
            let hint = "give a period that divides the length of a periodic lattice";
            return Err(Error::input(cause, hint).about("period"));
        }
        Ok(Self {
            sites,
            is_ring,
            reference: vec![0; tensors],
            has_charges: false,
            has_signs: false,
            levels: (0..modes.modes()).map(|mode| modes.mode_levels(mode)).fold(0, usize::max),
            species: modes.species(),
            bits_per_mode: modes.bits_per_mode(),
            words: space.words(),
            modes: describe_modes(modes),
        })
    }

    pub(super) fn fits(&self, space: &dyn Space) -> bool {
        space
            .on_lattice()
            .is_some_and(|modes| modes.sites() == self.sites.len() && describe_modes(modes) == self.modes)
    }

    /// The number of different tensors, which is also the number of different bonds. Bond k lies left of tensor k.
    pub(super) fn tensors(&self) -> usize {
        self.reference.len()
    }

    /// The tensor that follows `tensor`, which is also the bond on its right.
    pub(super) fn next(&self, tensor: usize) -> usize {
        (tensor + 1) % self.tensors()
    }

    pub(super) fn previous(&self, tensor: usize) -> usize {
        (tensor + self.tensors() - 1) % self.tensors()
    }

    /// The number of states of a site.
    pub(super) fn states(&self) -> usize {
        self.levels.pow(self.species as u32)
    }

    pub(super) fn mode(&self, position: usize, species: usize) -> usize {
        species * self.sites.len() + self.sites[position]
    }

    /// The level of each species in a site's `state`.
    pub(super) fn levels_of(&self, state: usize) -> [usize; 2] {
        [state % self.levels, state / self.levels]
    }

    /// The charge on the right of `tensor`, if its site is in this `state` and the charge on its left is `left`.
    pub(super) fn charge_after(&self, tensor: usize, state: usize, left: Charge) -> Charge {
        if !self.has_charges {
            return left;
        }
        let [levels, reference] = [state, self.reference[tensor]].map(|state| self.levels_of(state));
        [0, 1].map(|species| left[species] + levels[species] as i32 - reference[species] as i32)
    }

    /// The sign with which the part of the trace that has this `charge` on the first bond enters.
    ///
    /// A translation takes fermions past all the others. If their number is even, this sign cancels that of the
    /// exchange, so that equal tensors give a state of definite momentum.
    pub(super) fn boundary_sign(&self, charge: Charge) -> f64 {
        let in_period: usize = self.reference.iter().flat_map(|&state| self.levels_of(state)).sum();
        let is_even = (in_period * self.sites.len() / self.tensors()).is_multiple_of(2);
        if self.has_signs && is_even && (charge[0] + charge[1]) % 2 != 0 { -1.0 } else { 1.0 }
    }

    #[inline]
    pub(super) fn level(&self, x: &[u64], mode: usize) -> usize {
        let bit = mode * self.bits_per_mode;
        (x[bit / 64] >> (bit % 64)) as usize & ((1 << self.bits_per_mode) - 1)
    }

    fn add_level(&self, x: &mut [u64], mode: usize, level: usize) {
        let bit = mode * self.bits_per_mode;
        x[bit / 64] |= (level as u64) << (bit % 64);
    }

    /// The configuration with the `coordinates` that a forward pass gets.
    pub(super) fn configuration(&self, coordinates: &[f64]) -> Vec<u64> {
        let mut x = vec![0; self.words];
        for (mode, &value) in coordinates.iter().enumerate() {
            let (quanta, top) = self.modes[mode];
            let level = if quanta == Quanta::Spin { (value + top as f64) / 2.0 } else { value };
            self.add_level(&mut x, mode, level.round() as usize);
        }
        x
    }

    pub(super) fn write_reference(&self, x: &mut [u64]) {
        x.fill(0);
        for position in 0..self.sites.len() {
            let levels = self.levels_of(self.reference[position % self.tensors()]);
            (0..self.species)
                .for_each(|species| self.add_level(x, self.mode(position, species), levels[species]));
        }
    }

    /// For each mode of fermions, the mask of the modes whose order relative to it differs between the chain and the
    /// space. Each such pair of occupied modes gives a factor of −1. It is empty if there are no signs.
    pub(super) fn exchange_masks(&self) -> Vec<u64> {
        let modes = if self.has_signs { self.sites.len() * self.species } else { 0 };
        let in_chain_order: Vec<usize> = (0..modes)
            .map(|place| self.mode(place / self.species, place % self.species))
            .filter(|&mode| self.modes[mode].0 == Quanta::Fermions)
            .collect();
        let mut masks = vec![0; modes * self.words];
        for (place, &first) in in_chain_order.iter().enumerate() {
            for &second in in_chain_order[place..].iter().filter(|&&second| second < first) {
                self.add_level(&mut masks[first * self.words..], second, 1);
                self.add_level(&mut masks[second * self.words..], first, 1);
            }
        }
        masks
    }
}
