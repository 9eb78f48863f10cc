//! A sum of several states of the same ansatz, ψ = Σₖ cₖψₖ.

use burn::module::Module;
use burn::tensor::{Device, Tensor};
use nqs_core::{Complex, Error, Result, Space};

use super::stand_in_or_clone;
use super::superposition::sum_of;
use crate::{Amplitudes, Ansatz, Dtype, FastPath, Jacobian, NamedTensor, Nature, Weights};

/// ψ = Σₖ cₖψₖ, where each copy ψₖ has its own parameters and its own coefficient.
///
/// It follows a quench for much longer than a single state with as many parameters. The copies must be initialised
/// differently, because equal copies stay equal.
#[derive(Module, Debug)]
pub struct Copies<A: Module> {
    copies: Vec<A>,
    coefficients: Weights<1>,
}

impl<A: Ansatz> Copies<A> {
    /// Builds the sum of the `copies`. The coefficients have this `dtype`, and start at 1.
    ///
    /// # Errors
    ///
    /// If there is no copy.
    pub fn new(copies: Vec<A>, dtype: Dtype, device: &Device) -> Result<Self> {
        if copies.is_empty() {
            return Err(Error::input("a sum needs a copy", "give 1 or more").about("copies"));
        }
        let ones = vec![Complex::new(1.0, 0.0); copies.len()];
        Ok(Self { coefficients: Weights::new(&ones, [copies.len()], dtype, device), copies })
    }
}

impl NamedTensor {
    /// If the tensor belongs to one term of a [`Copies`], the index of that term and the tensor's name within it.
    pub fn in_copy(&self) -> Option<(usize, &str)> {
        let (copy, name) = self.name.strip_prefix("copies.")?.split_once('.')?;
        Some((copy.parse().ok()?, name))
    }
}

impl<A: Ansatz> Ansatz for Copies<A> {
    fn forward(&self, x: Tensor<2>) -> Amplitudes {
        let [batch, _] = x.dims();
        let terms: Vec<Amplitudes> = self.copies.iter().map(|copy| copy.forward(x.clone())).collect();
        Amplitudes::interleaved(&terms).weighted_sums(self.coefficients.per_sample(batch))
    }

    fn direct_jacobian(&self, words: &[u64], x: &Tensor<2>, nature: Nature) -> Option<Result<Jacobian>> {
        let terms = self.copies.iter().map(|copy| copy.direct_jacobian(words, x, nature));
        let terms: Result<Vec<Jacobian>> = terms.collect::<Option<_>>()?;
        Some(terms.map(|terms| Jacobian::of_sum(terms, &self.coefficients.value().into_values(), nature)))
    }

    fn fast_path(&self) -> Option<Box<dyn FastPath>> {
        let paths: Vec<_> = self.copies.iter().map(Ansatz::fast_path).collect::<Option<_>>()?;
        Some(sum_of(paths.into_iter().zip(self.coefficients.value().into_values()).collect()))
    }

    fn place_chain(&self, x: &mut [u64]) {
        self.copies[0].place_chain(x);
    }

    fn check_space(&self, space: &dyn Space) -> Result<()> {
        self.copies[0].check_space(space)
    }

    fn batch_size(&self) -> usize {
        self.copies[0].batch_size()
    }

    fn stand_in(&self) -> Option<Self> {
        Some(Self {
            copies: self.copies.iter().map(stand_in_or_clone).collect(),
            coefficients: self.coefficients.clone(),
        })
    }

    fn cheapen_sample(&self, x: &mut [u64]) {
        self.copies[0].cheapen_sample(x);
    }
}
