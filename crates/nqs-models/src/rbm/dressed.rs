//! The dressed RBM: ψ(x) = φₛ ψ_RBM(x), with one free amplitude φₛ for each number s of up spins.
//!
//! The φₛ can vanish exactly, so this ansatz can start from a polarised state, which a plain RBM cannot. See Wan,
//! Wiersema and Zhang, arXiv:2603.18148. A ratio is the RBM's ratio times φₛ′/φₛ.

use burn::module::Module;
use burn::tensor::{Device, Tensor};
use nqs_core::internal::RbmTerms;
use nqs_core::{Amplitude, Complex, Error, Lattice, Result, Space, SpinSpace, Streams, Walker, spin};

use super::RbmConfig;
use super::symmetric::{HiddenUnits, check_lattice};
use super::tables::Tables;
use crate::device::{download, like, upload};
use crate::{Amplitudes, Ansatz, ComplexTensor, FastPath, Start, Weights};

/// In the correlated form, the amplitude of the first of these sectors is added to the amplitude of the second.
const CORRELATED: [usize; 2] = [1, 3];

/// The settings of a [`DressedRbm`].
#[derive(Clone, Debug, Default, PartialEq)]
pub struct DressedRbmConfig {
    /// The settings of the symmetric RBM, and the initial state, which the φₛ represent exactly.
    pub rbm: RbmConfig,
    /// Whether the sector of three up spins has the amplitude φ₁ + φ₃. The paper (arXiv:2603.18148) uses this to expose
    /// the bias of the quantum geometric tensor.
    pub correlated: bool,
    /// The value that replaces each zero of the initial state. The paper takes 10⁻⁵ · 2^(−n/2) for n spins, but exact
    /// zeros do no harm.
    pub floor: f64,
    /// Never set this field. End the literal with `..Default::default()`, so that later options do not break it.
    pub reserved: (),
}

impl DressedRbmConfig {
    /// Builds the state.
    ///
    /// # Errors
    ///
    /// If `alpha` gives no whole number of filters, the initial state has no weight in the space, or the correlated
    /// form has fewer than three sites.
    pub fn init(
        &self,
        space: &SpinSpace,
        lattice: &Lattice,
        streams: Streams,
        device: &Device,
    ) -> Result<DressedRbm> {
        check_lattice(space, lattice)?;
        let sites = space.sites();
        let RbmConfig { start, dtype, noise, .. } = self.rbm.clone();
        let noise = start.check(space, noise.unwrap_or(RbmConfig::default_noise(start)))?;
        Error::check_non_negative("floor", self.floor)?;
        if self.correlated && sites < CORRELATED[1] {
            return Err(Error::input("the correlated form needs three spins", "use the uncorrelated one")
                .about("correlated"));
        }
        let mut x = vec![0; space.words()];
        let mut sectors = Vec::new();
        for up in 0..=sites {
            sectors.push(Complex::from(start.amplitude(sites, &x).max(self.floor)));
            spin::flip(&mut x, up % sites);
        }
        let anchor = space.spins_up().unwrap_or(usize::from(sectors[0].re < 1.0));
        if self.correlated && sectors[CORRELATED[0]].re >= 1.0 {
            sectors[CORRELATED[1]] -= 1.0;
        }
        let frozen = Weights::new(&[sectors.remove(anchor)], [1], dtype, device).freeze();
        let hidden = HiddenUnits::new(&self.rbm, noise, lattice, &mut streams.stream(0), device)?;
        Ok(DressedRbm {
            hidden,
            frozen,
            sectors: Weights::new(&sectors, [sites], dtype, device),
            form: Weights::frozen(&[anchor as f64, f64::from(u8::from(self.correlated))], [2], device),
            start,
        })
    }
}

/// ψ(x) = φₛ · ψ_RBM(x), where s counts the spins up and the RBM is symmetric, with no visible bias.
///
/// Any φₛ may be exactly zero. One non-zero φₛ is frozen to fix the norm, such as φ₀ for the all-down state.
#[derive(Module, Debug)]
pub struct DressedRbm {
    hidden: HiddenUnits,
    frozen: Weights<1>,
    /// The trainable φₛ, in ascending s.
    sectors: Weights<1>,
    /// Two constants: the s of the frozen φₛ, and 1 for the correlated form or else 0.
    form: Weights<1>,
    #[module(skip)]
    start: Start,
}

impl DressedRbm {
    /// The factor φₛ for each number s in `up`.
    fn dressing(&self, up: &[usize]) -> ComplexTensor<1> {
        let form = self.form.value().re;
        let settings = download(form.clone());
        let anchor = (settings[0] as usize).min(self.sectors.dims()[0]);
        let correlated = settings[1] != 0.0;
        let indicator = |test: &dyn Fn(usize) -> bool| {
            ComplexTensor::from(upload(
                up.iter().map(|&s| f64::from(u8::from(test(s)))).collect(),
                [up.len()],
                like(&form),
            ))
        };
        let phi = |sector: &dyn Fn(usize) -> usize| {
            let positions = up.iter().map(|&s| sector(s)).map(|s| s.saturating_sub(usize::from(s >= anchor)));
            let is_frozen = |s| sector(s) == anchor;
            self.sectors.look_up(positions.collect()) * indicator(&|s| !is_frozen(s))
                + self.frozen.value() * indicator(&is_frozen)
        };
        if correlated {
            phi(&|s| s) + phi(&|_| CORRELATED[0]) * indicator(&|s| s == CORRELATED[1])
        } else {
            phi(&|s| s)
        }
    }
}

impl Ansatz for DressedRbm {
    fn forward(&self, x: Tensor<2>) -> Amplitudes {
        let [_, sites] = x.dims();
        let up: Vec<usize> = download(x.clone().sum_dim(1))
            .into_iter()
            .map(|sum| (sum + sites as f64).round() as usize / 2)
            .collect();
        let dressing = self.dressing(&up);
        Amplitudes::from_log(self.hidden.log(x)).times(dressing)
    }

    fn fast_path(&self) -> Option<Box<dyn FastPath>> {
        let [sites] = self.sectors.dims();
        let dressing = self.dressing(&(0..=sites).collect::<Vec<_>>()).into_values();
        Some(Box::new(DressedTables { rbm: self.hidden.tables(&vec![Complex::ZERO; sites])?, dressing }))
    }

    fn place_chain(&self, x: &mut [u64]) {
        self.start.place_chain(self.sectors.dims()[0], x);
    }
}

struct DressedTables {
    rbm: Tables,
    dressing: Vec<Complex>,
}

impl FastPath for DressedTables {
    fn walker(&self) -> Box<dyn Walker + '_> {
        Box::new(DressedWalker { rbm: self.rbm.walker(), dressing: &self.dressing, here: 0.0 })
    }

    fn rbm_terms(&self) -> Option<RbmTerms> {
        Some(self.rbm.terms().times(|up| self.dressing[up]))
    }
}

struct DressedWalker<'a> {
    rbm: Box<dyn Walker + 'a>,
    dressing: &'a [Complex],
    /// |φ|² at the position.
    here: f64,
}

impl Walker for DressedWalker<'_> {
    fn reset(&mut self, x: &[u64]) {
        self.rbm.reset(x);
        self.here = self.dressing[spin::count_up(x)].norm_sqr();
    }

    fn amplitude(&mut self, y: &[u64]) -> Amplitude {
        let Amplitude { factor, log } = self.rbm.amplitude(y);
        Amplitude { factor: factor * self.dressing[spin::count_up(y)], log }
    }

    fn propose(&mut self, y: &[u64]) -> f64 {
        let ratio = self.rbm.propose(y);
        if self.here == 0.0 {
            f64::INFINITY
        } else {
            ratio * self.dressing[spin::count_up(y)].norm_sqr() / self.here
        }
    }

    fn accept(&mut self, y: &[u64]) {
        self.rbm.accept(y);
        self.here = self.dressing[spin::count_up(y)].norm_sqr();
    }
}
