//! A sum of states of one kind.

use burn::module::Module;
use burn::tensor::{Device, Tensor};
use nqs_core::{Complex, Error, Result, Space, Walker};

use super::or_stand_in;
use super::superposition::Superposition;
use crate::{Amplitudes, Ansatz, Dtype, FastPath, NamedTensor, Weights};

/// ψ = Σₖ cₖψₖ, where each copy ψₖ has its own parameters and its own coefficient.
///
/// It follows a quench for much longer than one state of the same size. The copies must differ from the start, since
/// equal ones stay equal.
#[derive(Module, Debug)]
pub struct Copies<A: Module> {
    copies: Vec<A>,
    coefficients: Weights<1>,
}

impl<A: Ansatz> Copies<A> {
    /// The sum of these `copies`. Its coefficients have this `dtype`, and start at 1.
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
    /// The number of its copy and its name there, if it belongs to one of a [`Copies`].
    #[doc(hidden)]
    pub fn in_copy(&self) -> Option<(usize, &str)> {
        let (copy, name) = self.name.strip_prefix("copies.")?.split_once('.')?;
        Some((copy.parse().ok()?, name))
    }
}

impl<A: Ansatz> Ansatz for Copies<A> {
    fn forward(&self, x: Tensor<2>) -> Amplitudes {
        let [batch, _] = x.dims();
        let terms: Vec<Amplitudes> = self.copies.iter().map(|copy| copy.forward(x.clone())).collect();
        Amplitudes::interleaved(&terms).superposed(self.coefficients.per_sample(batch))
    }

    fn fast_path(&self) -> Option<Box<dyn FastPath>> {
        let paths: Vec<_> = self.copies.iter().map(Ansatz::fast_path).collect::<Option<_>>()?;
        Some(Box::new(Terms(paths.into_iter().zip(self.coefficients.value().into_values()).collect())))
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
            copies: self.copies.iter().map(or_stand_in).collect(),
            coefficients: self.coefficients.clone(),
        })
    }

    fn cheapen_sample(&self, x: &mut [u64]) {
        self.copies[0].cheapen_sample(x);
    }
}

/// Each copy's tables, and its coefficient.
struct Terms(Vec<(Box<dyn FastPath>, Complex)>);

impl FastPath for Terms {
    fn walker(&self) -> Box<dyn Walker + '_> {
        Box::new(Superposition::new(
            self.0.iter().map(|(term, coefficient)| (term.walker(), None, *coefficient)),
        ))
    }
}
