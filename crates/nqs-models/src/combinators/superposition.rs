//! Fast updates for a sum of states, ψ(x) = Σₖ wₖ ψₖ(gₖx), with weights wₖ and optional symmetries gₖ.
//!
//! Each term has its own walker. Flipping site i of x flips site gₖ(i) of the image gₖx.

use nqs_core::internal::RbmTerms;
use nqs_core::{Amplitude, Complex, Symmetry, Walker, spin};

use crate::FastPath;
use crate::rbm::RbmSum;

/// The tables of a sum without symmetries, from the tables and the coefficient of each of its `terms`.
pub(super) fn sum_of(terms: Vec<(Box<dyn FastPath>, Complex)>) -> Box<dyn FastPath> {
    match RbmSum::of(&terms) {
        Some(sum) => Box::new(sum),
        None => Box::new(SumTables(terms)),
    }
}

struct SumTables(Vec<(Box<dyn FastPath>, Complex)>);

impl FastPath for SumTables {
    fn walker(&self) -> Box<dyn Walker + '_> {
        Box::new(Superposition::new(self.0.iter().map(|(term, weight)| (term.walker(), None, *weight))))
    }

    fn updates_deep_network(&self) -> bool {
        self.0.iter().any(|(term, _)| term.updates_deep_network())
    }

    fn is_slower_than_batches(&self) -> bool {
        self.0.iter().all(|(term, _)| term.is_slower_than_batches())
    }

    fn rbm_terms(&self) -> Option<RbmTerms> {
        let mut terms = self.0.iter().map(|(term, weight)| Some(term.rbm_terms()?.times(|_| *weight)));
        let first = terms.next()??;
        terms.try_fold(first, |sum, term| sum.plus(term?))
    }
}

struct Summand<'a> {
    walker: Box<dyn Walker + 'a>,
    symmetry: Option<&'a Symmetry>,
    weight: Complex,
    /// The image of the walker's position.
    position: Vec<u64>,
    /// The image of the configuration that was last evaluated.
    image: Vec<u64>,
    /// The fermion signs of the symmetry at the position and at the configuration that was last evaluated.
    position_sign: f64,
    image_sign: f64,
    /// The last exponent `log − unit`, and weight · exp of it. It rarely changes, so caching it saves an exponential.
    scale: (Complex, Complex),
}

impl Summand<'_> {
    /// Sets `image` and `image_sign` for `y`, which differs from the walker's position in the `changed_bits`. The
    /// operators that make those changes pass this many fermions (`passed`) in the position.
    #[inline(always)]
    fn find_image(&mut self, y: &[u64], changed_bits: &[usize], mut passed: usize) {
        let source = if self.symmetry.is_some() { &self.position[..] } else { y };
        self.image.iter_mut().zip(source).for_each(|(word, source)| *word = *source);
        let Some(symmetry) = self.symmetry else { return };
        match symmetry.occupations() {
            None => changed_bits.iter().for_each(|&site| spin::flip(&mut self.image, symmetry.sites()[site])),
            Some(space) if space.top() > 1 || space.is_mixed() => {
                (self.image, self.image_sign) = (symmetry.image(y), symmetry.sign(y))
            }
            Some(_) => {
                for mode in changed_bits.iter().rev().map(|&mode| symmetry.image_of_mode(mode)) {
                    passed += spin::count_up_below(&self.image, mode);
                    spin::flip(&mut self.image, mode);
                }
                let changes_sign = symmetry.has_signs() && passed % 2 == 1;
                self.image_sign = if changes_sign { -self.position_sign } else { self.position_sign };
            }
        }
    }
}

pub(super) struct Superposition<'a> {
    terms: Vec<Summand<'a>>,
    amplitudes: Vec<Amplitude>,
    /// The bits in which the last evaluated configuration differs from the position, in ascending order.
    changed_bits: Vec<usize>,
    position: Vec<u64>,
    here: Amplitude,
    proposed: Amplitude,
}

impl<'a> Superposition<'a> {
    /// Creates the walker from the walker, the symmetry and the weight of each term.
    pub(super) fn new(
        terms: impl Iterator<Item = (Box<dyn Walker + 'a>, Option<&'a Symmetry>, Complex)>,
    ) -> Self {
        let term = |(walker, symmetry, weight)| Summand {
            walker,
            symmetry,
            weight,
            position: Vec::new(),
            image: Vec::new(),
            position_sign: 1.0,
            image_sign: 1.0,
            scale: (Complex::ZERO, weight),
        };
        let here = Amplitude::from_factor(Complex::ZERO);
        Self {
            terms: terms.map(term).collect(),
            amplitudes: Vec::new(),
            changed_bits: Vec::new(),
            position: Vec::new(),
            here,
            proposed: here,
        }
    }
}

impl Walker for Superposition<'_> {
    fn reset(&mut self, x: &[u64]) {
        x.clone_into(&mut self.position);
        for term in &mut self.terms {
            term.position = term.symmetry.map_or_else(|| x.to_vec(), |symmetry| symmetry.image(x));
            term.position_sign = term.symmetry.map_or(1.0, |symmetry| symmetry.sign(x));
            term.image.clone_from(&term.position);
            term.walker.reset(&term.position);
        }
        self.here = self.amplitude(x);
    }

    fn amplitude(&mut self, y: &[u64]) -> Amplitude {
        self.amplitudes.clear();
        self.changed_bits.clear();
        // Each changed bit is a creation or annihilation operator, whose sign counts the fermions before its mode. The
        // operators are applied from the last mode to the first, so the counts of the position hold for all of them.
        let mut passed = 0;
        spin::for_each_difference(&self.position, y, |bit| {
            self.changed_bits.push(bit);
            passed += spin::count_up_below(&self.position, bit);
        });
        for term in &mut self.terms {
            term.find_image(y, &self.changed_bits, passed);
            let Amplitude { factor, log } = term.walker.amplitude(&term.image);
            self.amplitudes.push(Amplitude { factor: factor * term.image_sign, log });
        }
        let unit = Amplitude::common_unit(&self.amplitudes);
        let mut factor = Complex::ZERO;
        for (term, amplitude) in
            self.terms.iter_mut().zip(&self.amplitudes).filter(|(_, amplitude)| !amplitude.is_zero())
        {
            let log = amplitude.log - unit;
            if term.scale.0 != log {
                term.scale = (log, term.weight * log.exp());
            }
            factor += amplitude.factor * term.scale.1;
        }
        Amplitude { factor, log: unit }
    }

    fn propose(&mut self, y: &[u64]) -> f64 {
        self.proposed = self.amplitude(y);
        if self.here.is_zero() {
            return f64::INFINITY;
        }
        let growth = 2.0 * (self.proposed.log.re - self.here.log.re);
        let ratio = self.proposed.factor.norm_sqr() / self.here.factor.norm_sqr();
        if growth == 0.0 || ratio == 0.0 { ratio } else { ratio * growth.exp() }
    }

    fn accept(&mut self, y: &[u64]) {
        for term in &mut self.terms {
            term.walker.follow(&term.image);
            term.position.copy_from_slice(&term.image);
            term.position_sign = term.image_sign;
        }
        self.position.copy_from_slice(y);
        self.here = self.proposed;
    }
}
