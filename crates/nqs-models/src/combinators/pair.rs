//! The product ψ₁ψ₂ and the sum ψ₁ + ψ₂ of two ansätze.

use burn::module::Module;
use burn::tensor::Tensor;
use nqs_core::{Amplitude, Complex, Configurations, Result, Space, Walker};

use super::stand_in_or_clone;
use super::superposition::sum_of;
use crate::{Amplitudes, Ansatz, FastPath};

/// ψ = ψ₁ψ₂, such as a Jastrow factor times a network.
#[derive(Module, Debug)]
pub struct Product<A: Module, B: Module> {
    /// ψ₁.
    pub first: A,
    /// ψ₂.
    pub second: B,
}

impl<A: Ansatz, B: Ansatz> Ansatz for Product<A, B> {
    fn forward(&self, x: Tensor<2>) -> Amplitudes {
        self.first.forward(x.clone()) * self.second.forward(x)
    }

    fn fast_path(&self) -> Option<Box<dyn FastPath>> {
        Some(Box::new(ProductTables([self.first.fast_path()?, self.second.fast_path()?])))
    }

    fn place_chain(&self, x: &mut [u64]) {
        self.first.place_chain(x);
        self.second.place_chain(x);
    }

    fn check_space(&self, space: &dyn Space) -> Result<()> {
        self.first.check_space(space).and(self.second.check_space(space))
    }

    fn batch_size(&self) -> usize {
        self.first.batch_size().min(self.second.batch_size())
    }

    fn stand_in(&self) -> Option<Self> {
        Some(Self { first: stand_in_or_clone(&self.first), second: stand_in_or_clone(&self.second) })
    }

    fn cheapen_sample(&self, x: &mut [u64]) {
        self.first.cheapen_sample(x);
        self.second.cheapen_sample(x);
    }
}

/// ψ = ψ₁ + ψ₂. The terms may cancel exactly.
#[derive(Module, Debug)]
pub struct Sum<A: Module, B: Module> {
    /// ψ₁, which also decides where Markov chains start.
    pub first: A,
    /// ψ₂.
    pub second: B,
}

impl<A: Ansatz, B: Ansatz> Ansatz for Sum<A, B> {
    fn forward(&self, x: Tensor<2>) -> Amplitudes {
        self.first.forward(x.clone()) + self.second.forward(x)
    }

    fn fast_path(&self) -> Option<Box<dyn FastPath>> {
        let terms = [self.first.fast_path()?, self.second.fast_path()?];
        Some(sum_of(terms.map(|term| (term, Complex::ONE)).into()))
    }

    fn place_chain(&self, x: &mut [u64]) {
        self.first.place_chain(x);
    }

    fn check_space(&self, space: &dyn Space) -> Result<()> {
        self.first.check_space(space).and(self.second.check_space(space))
    }

    fn batch_size(&self) -> usize {
        self.first.batch_size().min(self.second.batch_size())
    }

    fn stand_in(&self) -> Option<Self> {
        Some(Self { first: stand_in_or_clone(&self.first), second: stand_in_or_clone(&self.second) })
    }

    fn cheapen_sample(&self, x: &mut [u64]) {
        self.first.cheapen_sample(x);
        self.second.cheapen_sample(x);
    }
}

pub(super) struct ProductTables(pub(super) [Box<dyn FastPath>; 2]);

impl FastPath for ProductTables {
    fn walker(&self) -> Box<dyn Walker + '_> {
        Box::new(ProductWalker(self.0.each_ref().map(|factor| factor.walker())))
    }

    fn updates_deep_network(&self) -> bool {
        self.0.iter().any(|factor| factor.updates_deep_network())
    }
}

/// The ratio of a product is the product of the ratios.
struct ProductWalker<'a>([Box<dyn Walker + 'a>; 2]);

impl Walker for ProductWalker<'_> {
    fn reset(&mut self, x: &[u64]) {
        self.0.iter_mut().for_each(|walker| walker.reset(x));
    }

    fn amplitude(&mut self, y: &[u64]) -> Amplitude {
        let [a, b] = self.0.each_mut().map(|walker| walker.amplitude(y));
        a * b
    }

    fn append_amplitudes(&mut self, configurations: &Configurations, amplitudes: &mut Vec<Amplitude>) {
        self.0.iter_mut().for_each(|walker| walker.append_amplitudes(configurations, amplitudes));
        let end = amplitudes.len() - configurations.len();
        let (first, second) = amplitudes[end - configurations.len()..].split_at_mut(configurations.len());
        first.iter_mut().zip(second).for_each(|(first, second)| *first = *first * *second);
        amplitudes.truncate(end);
    }

    fn propose(&mut self, y: &[u64]) -> f64 {
        let [a, b] = self.0.each_mut().map(|walker| walker.propose(y));
        if a == f64::INFINITY || b == f64::INFINITY { f64::INFINITY } else { a * b }
    }

    fn accept(&mut self, y: &[u64]) {
        self.0.iter_mut().for_each(|walker| walker.accept(y));
    }

    fn follow(&mut self, y: &[u64]) {
        self.0.iter_mut().for_each(|walker| walker.follow(y));
    }

    fn is_large(&self) -> bool {
        self.0.iter().any(|walker| walker.is_large())
    }
}
