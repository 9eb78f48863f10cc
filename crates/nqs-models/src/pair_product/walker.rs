//! Fast updates for a sum of pair products. A hop or an exchange of two spins costs O(1) for each term, and an accepted
//! one O(sites²).

use std::sync::Arc;

use nqs_core::{Amplitude, Complex, Symmetry, Walker, spin};

use super::entry::{Entry, PACKED};
use super::exchanges::Exchanges;
use super::tableau::Tableau;
use super::tables::Tables;
use crate::fused::vectorized;
use crate::scalar::Scalar;
use crate::{FastPath, MarshallSign};

/// A walker recomputes its tableaux after this many accepted moves, so that rounding errors do not accumulate.
const REFRESH_INTERVAL: usize = 256;

/// One term of the sum at the walker's position.
struct TermState<E> {
    tableau: Tableau<E>,
    /// Whether the tableau has the basis of the position. It stays behind if one of its lanes is near a node.
    has_arrived: bool,
    /// The real and the imaginary part of each lane's coefficient times its determinant, in the walker's unit.
    weights: [E; 2],
}

struct PairWalker<'a, E> {
    tables: &'a Tables<E>,
    terms: Vec<TermState<E>>,
    /// The exchanges from the basis of the position, and from that of a tableau that has stayed behind.
    exchanges: [Exchanges; 2],
    solved_rows: Vec<E>,
    position: Vec<u64>,
    /// The basis of the position.
    basis: Vec<u64>,
    /// The basis of the configuration that was last evaluated.
    target: Vec<u64>,
    /// Amplitudes near the position are expressed in units of exp(`unit`).
    unit: f64,
    here: Amplitude,
    moves: usize,
}

impl<E: Entry> FastPath for Tables<E> {
    fn walker(&self) -> Box<dyn Walker + '_> {
        Box::new(PairWalker::new(self))
    }

    fn projected(
        &self,
        elements: &Arc<[Symmetry]>,
        sign: Option<&MarshallSign>,
    ) -> Option<Box<dyn FastPath>> {
        self.of_projection(elements, sign)
    }
}

/// Σ (re + i · im) over the lanes.
#[inline(always)]
fn sum_of_lanes<E: Entry>([re, im]: [E; 2], lanes: std::ops::Range<usize>) -> Complex {
    let sum = |part: E| lanes.clone().map(|lane| part.lane(lane).into()).sum::<Complex>();
    let [re, im] = [sum(re), sum(im)];
    Complex::new(re.re - im.im, re.im + im.re)
}

impl<'a, E: Entry> PairWalker<'a, E> {
    fn new(tables: &'a Tables<E>) -> Self {
        let state = |tableau: &Tableau<E>| TermState {
            tableau: tableau.clone(),
            has_arrived: false,
            weights: [E::splat(0.0); 2],
        };
        Self {
            tables,
            terms: tables.terms.iter().map(|term| state(&term.initial)).collect(),
            exchanges: Default::default(),
            solved_rows: Vec::new(),
            position: Vec::new(),
            basis: tables.empty.clone(),
            target: tables.empty.clone(),
            unit: 0.0,
            here: Amplitude::from_factor(Complex::ZERO),
            moves: 0,
        }
    }

    /// ψ at the basis `target`.
    #[inline(always)]
    fn at_target(&mut self) -> Amplitude {
        let [shared, of_term] = &mut self.exchanges;
        let shared_sign = shared.find(&self.basis, &self.target);
        let pattern = &self.tables.layout.pattern;
        let is_double =
            |site| spin::is_up(&self.target, site) && !spin::is_up(&self.target, pattern.shape()[0] + site);
        if shared_sign == 0.0 || pattern.has_too_few_spins(is_double) {
            return Amplitude::from_factor(Complex::ZERO);
        }
        let mut sums = [E::splat(0.0); 2];
        let mut of_large_minors = Vec::new();
        for TermState { tableau, has_arrived, weights } in &self.terms {
            let (exchanges, sign) = if *has_arrived {
                (&*shared, shared_sign)
            } else {
                let sign = of_term.find(&tableau.basis, &self.target);
                (&*of_term, sign)
            };
            match tableau.small_minor(exchanges).filter(|_| sign != 0.0) {
                Some(minor) => {
                    let ratio = minor * E::splat(sign);
                    sums = [sums[0] + weights[0] * ratio, sums[1] + weights[1] * ratio];
                }
                None => {
                    for lane in 0..E::LANES {
                        let factor = sum_of_lanes(*weights, lane..lane + 1) * sign;
                        let weight = Amplitude { factor, log: self.unit.into() };
                        of_large_minors.push(weight * tableau.minor(exchanges, lane));
                    }
                }
            }
        }
        let sum = Amplitude { factor: sum_of_lanes(sums, 0..E::LANES), log: self.unit.into() };
        if of_large_minors.is_empty() {
            return sum;
        }
        of_large_minors.push(sum);
        let log = Amplitude::common_unit(&of_large_minors);
        Amplitude { factor: of_large_minors.iter().map(|term| term.in_units_of(log)).sum(), log }
    }

    /// Makes the `target` the position's basis. With `from_initial`, each tableau starts again from that of the tables.
    fn step(&mut self, from_initial: bool) {
        self.basis.copy_from_slice(&self.target);
        self.here = vectorized(
            #[inline(always)]
            || {
                for (state, term) in self.terms.iter_mut().zip(&self.tables.terms) {
                    if from_initial {
                        state.tableau.copy_from(&term.initial);
                    }
                    state.has_arrived = state.tableau.move_towards(
                        &self.target,
                        &mut self.exchanges[0],
                        &mut self.solved_rows,
                    );
                }
                self.update_weights();
                self.at_target()
            },
        );
    }

    #[inline(always)]
    fn update_weights(&mut self) {
        self.unit = self.terms.iter().map(|state| state.tableau.log).fold(f64::MIN, f64::max);
        for (state, term) in self.terms.iter_mut().zip(&self.tables.terms) {
            let coefficients: &[Complex; PACKED] = &term.coefficients;
            let scaled = state.tableau.factor * E::splat((state.tableau.log - self.unit).exp());
            let re = E::from_fn(|lane| E::Scalar::of(coefficients[lane].re.into()));
            let im = E::from_fn(|lane| E::Scalar::of(coefficients[lane].im.into()));
            state.weights = [re * scaled, im * scaled];
        }
    }

    /// Changes the `target` as flipping this `bit` of its configuration does.
    #[inline(always)]
    fn flip(tables: &Tables<E>, target: &mut [u64], bit: usize) {
        let pattern = &tables.layout.pattern;
        let [rows, _] = pattern.shape();
        if pattern.has_spins {
            spin::flip(target, bit);
            spin::flip(target, rows + bit);
        } else {
            spin::flip(target, if bit < pattern.sites { bit } else { rows + bit - pattern.sites });
        }
    }
}

impl<E: Entry> Walker for PairWalker<'_, E> {
    fn reset(&mut self, x: &[u64]) {
        x.clone_into(&mut self.position);
        self.target.copy_from_slice(&self.tables.empty);
        spin::for_each_up(x, |bit| Self::flip(self.tables, &mut self.target, bit));
        self.moves = 0;
        self.step(true);
    }

    fn amplitude(&mut self, y: &[u64]) -> Amplitude {
        // Dispatching also enables the processor's popcount instruction, which the signs use.
        vectorized(
            #[inline(always)]
            || {
                self.target.iter_mut().zip(&self.basis).for_each(|(word, source)| *word = *source);
                spin::for_each_difference(&self.position, y, |bit| {
                    Self::flip(self.tables, &mut self.target, bit)
                });
                self.at_target()
            },
        )
    }

    fn propose(&mut self, y: &[u64]) -> f64 {
        self.amplitude(y).probability_ratio(self.here)
    }

    fn accept(&mut self, y: &[u64]) {
        self.moves += 1;
        if self.moves == REFRESH_INTERVAL {
            return self.reset(y);
        }
        self.position.copy_from_slice(y);
        self.step(false);
    }

    fn follow(&mut self, y: &[u64]) {
        self.accept(y);
    }

    fn is_large(&self) -> bool {
        true
    }
}
