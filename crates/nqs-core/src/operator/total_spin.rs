//! The square S² of the total spin, for spins of any size and for fermions with spin.
//!
//! S² = Sz² + Σᵢ (Sᵢ² − (Sᵢᶻ)²) + Σ_{i≠j} Sᵢ⁺Sⱼ⁻, which has the eigenvalues S(S + 1).

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use super::{Operator, Row};
use crate::{Complex, LatticeSpace, Quanta, Result, Space, Streams, spin};

/// The test of whether an operator conserves S² visits about this many matrix elements, in at most [`MOST_TESTED_ROWS`].
const TESTED_ELEMENTS: usize = 1 << 22;
const MOST_TESTED_ROWS: usize = 16;

/// The operator S².
#[derive(Clone)]
pub struct TotalSpin {
    space: Arc<dyn Space>,
    sites: usize,
    has_fermions: bool,
    /// Twice the spin of a site, or of one fermion.
    top: usize,
    bits_per_mode: usize,
}

impl TotalSpin {
    /// The operator has as many channels as there are pairs of sites, so it takes no more sites than this.
    pub const MOST_SITES: usize = 400;

    /// S² on this `space`, unless its sites have no spin or differ in kind, S² breaks its constraint, or it is too large.
    pub fn on(space: Arc<dyn Space>) -> Option<Self> {
        let modes: &dyn LatticeSpace = space.on_lattice()?;
        let has_fermions = modes.mode_quanta(0) == Quanta::Fermions && modes.species() == 2;
        let operator = Self {
            sites: modes.sites(),
            has_fermions,
            top: modes.mode_levels(0) - 1,
            bits_per_mode: modes.bits_per_mode(),
            space: space.clone(),
        };
        let is_uniform = space.occupations().is_none_or(|space| !space.is_mixed());
        let has_spins =
            is_uniform && (has_fermions || modes.has_only_spins()) && operator.sites <= Self::MOST_SITES;
        (has_spins && (!space.has_constraint() || operator.stays_in_space())).then_some(operator)
    }

    /// Whether the rows of a few random configurations lead only to members of the space.
    fn stays_in_space(&self) -> bool {
        let mut x = vec![0; self.space.words()];
        let mut row = Row::new(x.len());
        (0..MOST_TESTED_ROWS as u64).all(|trial| {
            self.space.randomize(&mut x, &mut Streams::new(0).stream(trial));
            self.write_row(&x, &mut row);
            row.neighbours.iter().all(|y| self.space.contains(y))
        })
    }

    /// The values that S can take, in ascending order. It is empty unless the space fixes Sz.
    pub fn values(&self) -> Vec<f64> {
        let charges = self.space.on_lattice().map(LatticeSpace::charges).unwrap_or_default();
        let [lowest, highest] = match &charges[..] {
            [all] if !self.has_fermions => {
                [(2 * all.total()).abs_diff(self.top * self.sites), self.top * self.sites]
            }
            [up, down] => {
                let particles = up.total() + down.total();
                [up.total().abs_diff(down.total()), particles.min(2 * self.sites - particles)]
            }
            _ => return Vec::new(),
        };
        (lowest..=highest).step_by(2).map(|twice| twice as f64 / 2.0).collect()
    }

    /// Whether the space has singlets and `hamiltonian` conserves the total spin, so that some of its levels are singlets.
    pub fn has_singlet_levels(&self, hamiltonian: &dyn Operator) -> bool {
        self.values().first() == Some(&0.0) && self.is_conserved_by(hamiltonian)
    }

    /// Whether `operator` commutes with S². It compares both products on a random vector, at a few configurations.
    pub fn is_conserved_by(&self, operator: &dyn Operator) -> bool {
        let random = |x: &[u64]| {
            let mut hasher = DefaultHasher::new();
            x.hash(&mut hasher);
            Complex::from(hasher.finish() as f64 / u64::MAX as f64 - 0.5)
        };
        let mut rows = [(); 2].map(|()| Row::new(self.space.words()));
        // Returns (AB)(x) on the random vector, and the sum of the moduli of its terms.
        let mut product = |a: &dyn Operator, b: &dyn Operator, x: &[u64]| {
            let [outer, inner] = &mut rows;
            a.write_row(x, outer);
            let mut size = 0.0;
            let mut sum = Complex::ZERO;
            for (y, element) in outer.neighbours.iter().zip(&outer.elements).chain([(x, &outer.diagonal)]) {
                b.write_row(y, inner);
                let term = element * inner.act(random(y), inner.neighbours.iter().map(random));
                size += term.norm();
                sum += term;
            }
            (sum, size)
        };
        let elements_of_a_row = self.channels().max(1) * operator.channels().max(1);
        let mut x = vec![0; self.space.words()];
        let stream = &mut Streams::new(0).stream(0);
        (0..(TESTED_ELEMENTS / elements_of_a_row).clamp(1, MOST_TESTED_ROWS)).all(|_| {
            self.space.randomize(&mut x, stream);
            let (first, first_size) = product(self, operator, &x);
            let (second, second_size) = product(operator, self, &x);
            (first - second).norm() <= 1e-11 * (first_size + second_size)
        })
    }

    /// Twice the Sz of `site`.
    fn twice_sz(&self, x: &[u64], site: usize) -> f64 {
        match self.has_fermions {
            true => f64::from(i8::from(spin::is_up(x, site)) - i8::from(spin::is_up(x, self.sites + site))),
            false => {
                let bit = site * self.bits_per_mode;
                let level = (x[bit / 64] >> (bit % 64)) & ((1 << self.bits_per_mode) - 1);
                2.0 * level as f64 - self.top as f64
            }
        }
    }

    /// S(S + 1) of a site with this `twice_sz`. A site of fermions has no spin if it is empty or full.
    fn local_square(&self, twice_sz: f64) -> f64 {
        if self.has_fermions && twice_sz == 0.0 { 0.0 } else { (self.top * (self.top + 2)) as f64 / 4.0 }
    }
}

impl Operator for TotalSpin {
    fn space(&self) -> &dyn Space {
        &*self.space
    }

    fn diagonal(&self, x: &[u64]) -> Complex {
        let each = || (0..self.sites).map(|site| self.twice_sz(x, site));
        let transverse: f64 =
            each().map(|twice_sz| self.local_square(twice_sz) - twice_sz.powi(2) / 4.0).sum();
        (each().sum::<f64>().powi(2) / 4.0 + transverse).into()
    }

    /// Channel i · sites + j raises the spin of site i, and lowers that of site j.
    fn channels(&self) -> usize {
        self.sites * self.sites
    }

    fn element(&self, x: &[u64], channel: usize) -> Complex {
        let [i, j] = [channel / self.sites, channel % self.sites];
        let squared_ladder = |site: usize, direction: f64| {
            let twice_sz = self.twice_sz(x, site);
            self.local_square(twice_sz) - twice_sz * (twice_sz + 2.0 * direction) / 4.0
        };
        let squared = if i == j { 0.0 } else { squared_ladder(i, 1.0) * squared_ladder(j, -1.0) };
        if squared == 0.0 || !self.has_fermions {
            return squared.sqrt().into();
        }
        // The exchange is minus the product of two hops, each of which passes the fermions of its spin in between.
        let between = |first_mode: usize| {
            spin::count_up_below(x, first_mode + i.max(j))
                - spin::count_up_below(x, first_mode + i.min(j) + 1)
        };
        if (between(0) + between(self.sites)).is_multiple_of(2) { -Complex::ONE } else { Complex::ONE }
    }

    fn follow(&self, x: &mut [u64], channel: usize) {
        let [i, j] = [channel / self.sites, channel % self.sites];
        if self.has_fermions {
            return [i, j, self.sites + i, self.sites + j].into_iter().for_each(|mode| spin::flip(x, mode));
        }
        let [raised, lowered] = [i, j].map(|site| site * self.bits_per_mode);
        x[raised / 64] += 1 << (raised % 64);
        x[lowered / 64] -= 1 << (lowered % 64);
    }

    fn check_hamiltonian(&self) -> Result<()> {
        Ok(())
    }
}
