//! Fast updates for Slater determinants with fixed orbitals Φ.
//!
//! A walker keeps W = Φ Φ\[r\]⁻¹ for a *reference* configuration r. A hop from the particle in column k to site j
//! multiplies the determinant by ±Wⱼₖ, and m hops by an m × m minor of W. Moving r by one hop is a Sherman-Morrison
//! update, Wᵢₗ ← Wᵢₗ − Wᵢₖ (Wⱼₗ − δₖₗ)/Wⱼₖ.
//!
//! r is the walker's position, except on or near a node. There r stays one or more hops behind, so that W is finite.

use nqs_core::{Amplitude, Complex, OccupationSpace, Space, Walker, spin};

use super::species::Species;
use crate::FastPath;
use crate::determinant::determinant;
use crate::fused::vectorized;
use crate::scalar::{Scalar, add_row, largest};

/// A walker recomputes its state after this many accepted moves, so that rounding errors do not accumulate.
const REFRESH_INTERVAL: usize = 256;

/// The reference does not make a hop that would multiply its determinant by less than this.
const SMALLEST_PIVOT: f64 = 1e-4;

pub(super) struct Tables<T> {
    /// The state of each species at a reference with a large determinant.
    initial_states: Vec<SpeciesState<T>>,
}

/// The determinant of one species at its reference r.
#[derive(Clone)]
struct SpeciesState<T> {
    species: Species,
    /// W, with a row for each site.
    ratios: Vec<T>,
    /// The occupied modes of the reference, as a bit set.
    reference: Vec<u64>,
    /// For each occupied site of the reference, its column of W.
    columns: Vec<usize>,
    /// det Φ\[r\].
    amplitude: Amplitude,
}

/// The hops from the reference to another configuration, and scratch space.
#[derive(Default)]
struct Hops<T> {
    from: Vec<usize>,
    to: Vec<usize>,
    entries: Vec<T>,
}

impl<T: Scalar> Tables<T> {
    pub(super) fn new(space: &OccupationSpace, orbitals: &[Complex]) -> Self {
        let of_species = |species| SpeciesState::new(species, space, orbitals);
        Self { initial_states: Species::all(space).into_iter().map(of_species).collect() }
    }
}

impl<T: Scalar> SpeciesState<T> {
    /// Chooses the reference greedily: each orbital in turn occupies the free site on which it is largest.
    fn new(species: Species, space: &OccupationSpace, orbitals: &[Complex]) -> Self {
        let sites = space.sites();
        let size = species.particles;
        let mut state = Self {
            species,
            ratios: T::all_of(&orbitals[species.start..][..sites * size]),
            reference: vec![0; space.words()],
            columns: vec![0; sites],
            amplitude: Amplitude::from_factor(Complex::ONE),
        };
        let mut factors = Vec::new();
        let mut row = Vec::new();
        for column in 0..size {
            let free = (0..sites).filter(|&site| !state.is_occupied(site));
            let (site, pivot) =
                largest(free, |site| state.ratios[site * size + column].size()).unwrap_or_default();
            let passed = column - spin::count_up_below(&state.reference, species.first_mode + site);
            factors.push(
                state.ratios[site * size + column].into() * if passed.is_multiple_of(2) { 1.0 } else { -1.0 },
            );
            if pivot > 0.0 {
                state.pivot(site, column, &mut row);
            }
            spin::flip(&mut state.reference, species.first_mode + site);
        }
        Self { amplitude: Amplitude::product(factors), ..state }
    }

    fn is_occupied(&self, site: usize) -> bool {
        spin::is_up(&self.reference, self.species.first_mode + site)
    }

    /// The Sherman-Morrison update: combines the columns of W so that row `site` is 1 in `column` and 0 elsewhere.
    #[inline(always)]
    fn pivot(&mut self, site: usize, column: usize, row: &mut Vec<T>) {
        let size = self.species.particles;
        let inverse = self.ratios[site * size + column].inverse();
        row.clear();
        row.extend(self.ratios[site * size..][..size].iter().map(|&entry| -entry * inverse));
        row[column] = inverse - T::from(1.0);
        for other in self.ratios.chunks_exact_mut(size) {
            add_row(other, other[column], row);
        }
        self.columns[site] = column;
    }

    #[inline(always)]
    fn find_hops(&self, y: &[u64], hops: &mut Hops<T>) {
        hops.from.clear();
        hops.to.clear();
        spin::for_each_difference(&self.reference, y, |mode| {
            if let Some(site) =
                mode.checked_sub(self.species.first_mode).filter(|&site| site < self.columns.len())
            {
                if self.is_occupied(site) { hops.from.push(site) } else { hops.to.push(site) }
            }
        });
    }

    #[inline(always)]
    fn entry(&self, from: usize, to: usize) -> T {
        self.ratios[to * self.species.particles + self.columns[from]]
    }

    /// The sign of the permutation that sorts the particles after the hops. `from` and `to` are in ascending order.
    #[inline(always)]
    fn sign(&self, from: &[usize], to: &[usize]) -> f64 {
        let below = |site: &usize| spin::count_up_below(&self.reference, self.species.first_mode + site);
        let forwards: usize = from.iter().map(|from| to.iter().filter(|&to| from < to).count()).sum();
        let passed = from.iter().chain(to).map(below).sum::<usize>() + forwards + from.len() / 2;
        if passed.is_multiple_of(2) { 1.0 } else { -1.0 }
    }

    /// The factor by which one hop changes the determinant.
    #[inline(always)]
    fn hop(&self, from: usize, to: usize) -> T {
        let below = |site: usize| spin::count_up_below(&self.reference, self.species.first_mode + site);
        self.entry(from, to) * (1.0 - 2.0 * ((below(from) + below(to) + usize::from(from < to)) % 2) as f64)
    }

    /// det Φ\[y\].
    #[inline(always)]
    fn amplitude(&self, y: &[u64], hops: &mut Hops<T>) -> Amplitude {
        self.find_hops(y, hops);
        let Hops { from, to, entries } = hops;
        match (&from[..], &to[..]) {
            ([], _) => self.amplitude,
            (&[from], &[to]) => self.amplitude * Amplitude::from_factor(self.hop(from, to).into()),
            _ => {
                entries.clear();
                entries.extend(to.iter().flat_map(|&to| from.iter().map(move |&from| self.entry(from, to))));
                self.amplitude
                    * determinant(entries, to.len())
                    * Amplitude::from_factor(self.sign(from, to).into())
            }
        }
    }

    /// Moves the reference towards `y`, with the largest ratios first, and stops before a ratio that is too small.
    #[inline(always)]
    fn move_towards(&mut self, y: &[u64], hops: &mut Hops<T>) {
        self.find_hops(y, hops);
        let Hops { from, to, entries } = hops;
        let first = self.species.first_mode;
        loop {
            let pairs = (0..from.len()).flat_map(|k| (0..to.len()).map(move |l| (k, l)));
            let best = largest(pairs, |(k, l)| self.entry(from[k], to[l]).size());
            let Some(((k, l), _)) = best.filter(|best| best.1 > SMALLEST_PIVOT) else { break };
            let (from, to) = (from.swap_remove(k), to.swap_remove(l));
            self.amplitude.factor *= self.hop(from, to).into();
            if !(1e-3..1e3).contains(&self.amplitude.factor.l1_norm()) {
                self.amplitude =
                    Amplitude::from_log(self.amplitude.log) * Amplitude::product([self.amplitude.factor]);
            }
            self.pivot(to, self.columns[from], entries);
            spin::flip(&mut self.reference, first + from);
            spin::flip(&mut self.reference, first + to);
        }
    }
}

impl<T: Scalar> FastPath for Tables<T> {
    fn walker(&self) -> Box<dyn Walker + '_> {
        let here = Amplitude::from_factor(Complex::ZERO);
        Box::new(SlaterWalker {
            tables: self,
            states: self.initial_states.clone(),
            hops: Hops::default(),
            here,
            moves: 0,
        })
    }
}

struct SlaterWalker<'a, T> {
    tables: &'a Tables<T>,
    states: Vec<SpeciesState<T>>,
    hops: Hops<T>,
    here: Amplitude,
    moves: usize,
}

impl<T: Scalar> SlaterWalker<'_, T> {
    fn step(&mut self, y: &[u64]) {
        let Self { states, hops, .. } = self;
        vectorized(
            #[inline(always)]
            || {
                for state in states {
                    state.move_towards(y, hops);
                }
            },
        );
        self.here = self.amplitude(y);
    }
}

impl<T: Scalar> Walker for SlaterWalker<'_, T> {
    fn reset(&mut self, x: &[u64]) {
        for (state, initial) in self.states.iter_mut().zip(&self.tables.initial_states) {
            state.ratios.copy_from_slice(&initial.ratios);
            state.reference.copy_from_slice(&initial.reference);
            state.columns.copy_from_slice(&initial.columns);
            state.amplitude = initial.amplitude;
        }
        self.moves = 0;
        self.step(x);
    }

    fn amplitude(&mut self, y: &[u64]) -> Amplitude {
        let Self { states, hops, .. } = self;
        // Dispatching enables the processor's popcount instruction, which the signs use.
        vectorized(
            #[inline(always)]
            || {
                let mut product = states[0].amplitude(y, hops);
                for state in &states[1..] {
                    product = product * state.amplitude(y, hops);
                }
                product
            },
        )
    }

    fn propose(&mut self, y: &[u64]) -> f64 {
        self.amplitude(y).probability_ratio(self.here)
    }

    fn accept(&mut self, y: &[u64]) {
        self.moves += 1;
        if self.moves == REFRESH_INTERVAL { self.reset(y) } else { self.step(y) }
    }

    fn follow(&mut self, y: &[u64]) {
        self.accept(y);
    }

    fn is_large(&self) -> bool {
        true
    }
}
