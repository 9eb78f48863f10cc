//! Dense matrices of second-quantised operators, which share no code with the product.

use std::collections::HashMap;

use faer::{Mat, Side};
use nqs::core::Complex;

/// A mode with its number of levels. A spin ½ is a boson with two levels, of which the upper one is spin up.
#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    Fermion,
    Boson(usize),
}

pub const SPIN: Mode = Mode::Boson(2);

#[derive(Clone, Copy)]
pub enum Ladder {
    Raise(usize),
    Lower(usize),
}

use Ladder::{Lower, Raise};

pub struct Dense {
    modes: Vec<Mode>,
    terms: Vec<(Complex, Vec<Ladder>)>,
}

impl Dense {
    pub fn new(modes: Vec<Mode>) -> Self {
        Self { modes, terms: Vec::new() }
    }

    pub fn add(&mut self, coefficient: impl Into<Complex>, product: &[Ladder]) {
        self.terms.push((coefficient.into(), product.to_vec()));
    }

    /// Adds a product and its Hermitian conjugate.
    pub fn add_both(&mut self, coefficient: impl Into<Complex>, product: &[Ladder]) {
        let coefficient = coefficient.into();
        let adjoint = product.iter().rev().map(|&factor| match factor {
            Raise(mode) => Lower(mode),
            Lower(mode) => Raise(mode),
        });
        self.add(coefficient, product);
        self.add(coefficient.conj(), &Vec::from_iter(adjoint));
    }

    /// Adds the hopping from `from` to `to`, and its conjugate.
    pub fn hop(&mut self, coefficient: impl Into<Complex>, to: usize, from: usize) {
        self.add_both(coefficient, &[Raise(to), Lower(from)]);
    }

    /// Adds the product of the occupations of these `modes`.
    pub fn densities(&mut self, coefficient: f64, modes: &[usize]) {
        self.add(coefficient, &Vec::from_iter(modes.iter().flat_map(|&mode| [Raise(mode), Lower(mode)])));
    }

    /// Adds S·S of two spins. Each is one mode, or the two modes of an orbital with spin up and spin down.
    pub fn exchange(&mut self, coefficient: f64, first: &[usize], second: &[usize]) {
        let flip = |modes: &[usize], is_raised: bool| match (modes, is_raised) {
            (&[up, down], true) => vec![Raise(up), Lower(down)],
            (&[up, down], false) => vec![Raise(down), Lower(up)],
            (_, true) => vec![Raise(modes[0])],
            (_, false) => vec![Lower(modes[0])],
        };
        let z = |modes: &[usize]| match *modes {
            [up, down] => [(0.5, vec![up]), (-0.5, vec![down])],
            _ => [(1.0, modes.to_vec()), (-0.5, vec![])],
        };
        self.add_both(coefficient / 2.0, &[flip(first, true), flip(second, false)].concat());
        for (a, left) in z(first) {
            for (b, right) in z(second) {
                self.densities(coefficient * a * b, &[&left[..], &right].concat());
            }
        }
    }

    fn levels(&self, mode: usize) -> usize {
        if let Mode::Boson(levels) = self.modes[mode] { levels } else { 2 }
    }

    fn apply(&self, product: &[Ladder], mut state: Vec<usize>) -> Option<(Vec<usize>, f64)> {
        let mut amplitude = 1.0;
        for &factor in product.iter().rev() {
            let (mode, level) = match factor {
                Raise(mode) => (mode, Some(state[mode] + 1).filter(|&level| level < self.levels(mode))?),
                Lower(mode) => (mode, state[mode].checked_sub(1)?),
            };
            let before = (0..mode).filter(|&other| self.modes[other] == Mode::Fermion && state[other] == 1);
            amplitude *= match self.modes[mode] {
                Mode::Fermion => (-1_f64).powi(before.count() as i32),
                Mode::Boson(_) => (level.max(state[mode]) as f64).sqrt(),
            };
            state[mode] = level;
        }
        Some((state, amplitude))
    }

    /// The lowest eigenvalue of the projection on the configurations that are `allowed`.
    pub fn ground_energy(&self, allowed: impl Fn(&[usize]) -> bool) -> f64 {
        let mut states = vec![Vec::new()];
        for mode in 0..self.modes.len() {
            let extended = |state: &Vec<usize>| {
                Vec::from_iter((0..self.levels(mode)).map(|level| [&state[..], &[level]].concat()))
            };
            states = states.iter().flat_map(extended).collect();
        }
        states.retain(|state| allowed(state));
        let index: HashMap<&Vec<usize>, usize> = states.iter().zip(0..).collect();
        let mut matrix = Mat::<Complex>::zeros(states.len(), states.len());
        for (column, state) in states.iter().enumerate() {
            for (coefficient, product) in &self.terms {
                let Some((image, amplitude)) = self.apply(product, state.clone()) else { continue };
                if let Some(&row) = index.get(&image) {
                    matrix[(row, column)] += coefficient * amplitude;
                }
            }
        }
        matrix.self_adjoint_eigenvalues(Side::Lower).unwrap()[0]
    }
}

/// The sum of the levels of a configuration.
pub fn total(state: &[usize]) -> usize {
    state.iter().sum()
}

/// The bonds of a ring.
pub fn ring(sites: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..sites).map(move |site| (site, (site + 1) % sites))
}

/// A run file that searches for the ground state, from the inline tables of its `lattice`, its `space` and its `terms`.
pub fn search(lattice: &str, space: &str, terms: &str) -> String {
    format!(
        "lattice = {{ {lattice} }}\nspace = {{ {space} }}\n[hamiltonian]\nterms = [\n{terms}\n]\n[[stage]]\nkind = \"ground-state\"\n"
    )
}

/// Checks that `nqs exact` finds the `expected` energy for this run file.
pub fn assert_exact(run_file: &str, expected: f64) {
    let bench = crate::workbench::Workbench::new(run_file);
    bench.nqs("exact in.toml --out exact --threads 1");
    let found = bench.energy("exact");
    assert!((found - expected).abs() < 1e-10, "{found} for {expected} in\n{run_file}");
}
