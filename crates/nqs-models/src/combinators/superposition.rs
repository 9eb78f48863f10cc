//! Incremental amplitudes of a sum of states, each of which may see the spins through a symmetry.

use nqs_core::{Amplitude, Complex, Symmetry, Walker, spin};

struct Term<'a> {
    walker: Box<dyn Walker + 'a>,
    symmetry: Option<&'a Symmetry>,
    weight: Complex,
    /// What the term sees of the position, and of the configuration that was last asked for.
    position: Vec<u64>,
    image: Vec<u64>,
    /// The latest logarithm less the unit, and the weight times its exponential. Near a position it stays the same.
    scale: (Complex, Complex),
}

pub(super) struct Superposition<'a> {
    terms: Vec<Term<'a>>,
    amplitudes: Vec<Amplitude>,
    position: Vec<u64>,
    here: Amplitude,
    proposed: Amplitude,
}

impl<'a> Superposition<'a> {
    /// Σ weight · ψ(symmetry x).
    pub(super) fn new(
        terms: impl Iterator<Item = (Box<dyn Walker + 'a>, Option<&'a Symmetry>, Complex)>,
    ) -> Self {
        let term = |(walker, symmetry, weight)| Term {
            walker,
            symmetry,
            weight,
            position: Vec::new(),
            image: Vec::new(),
            scale: (Complex::ZERO, weight),
        };
        let here = Amplitude::from_factor(Complex::ZERO);
        Self {
            terms: terms.map(term).collect(),
            amplitudes: Vec::new(),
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
            term.image.clone_from(&term.position);
            term.walker.reset(&term.position);
        }
        self.here = self.amplitude(x);
    }

    fn amplitude(&mut self, y: &[u64]) -> Amplitude {
        self.amplitudes.clear();
        for term in &mut self.terms {
            let source = if term.symmetry.is_some() { &term.position[..] } else { y };
            term.image.iter_mut().zip(source).for_each(|(word, source)| *word = *source);
            let mut sign = 1.0;
            match term.symmetry {
                Some(symmetry) if symmetry.occupations().is_some() => {
                    (term.image, sign) = (symmetry.image(y), symmetry.sign(y));
                }
                Some(symmetry) => spin::for_each_difference(&self.position, y, |site| {
                    spin::flip(&mut term.image, symmetry.sites()[site])
                }),
                None => {}
            }
            let Amplitude { factor, log } = term.walker.amplitude(&term.image);
            self.amplitudes.push(Amplitude { factor: factor * sign, log });
        }
        let (unit, mut factor) = (Amplitude::common_unit(&self.amplitudes), Complex::ZERO);
        for (term, amplitude) in self.terms.iter_mut().zip(&self.amplitudes).filter(|(_, own)| !own.is_zero())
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
        }
        self.position.copy_from_slice(y);
        self.here = self.proposed;
    }
}
