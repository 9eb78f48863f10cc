//! The translation-invariant RBM: ψ(x) = exp(Σᵢ aᵢxᵢ) Π_{f,g} cosh(b_f + Σᵢ W_if x_g(i)).
//!
//! f runs over a few filters, and g over the translations. See Carleo and Troyer, Science 355, 602 (2017).

use burn::module::Module;
use burn::tensor::{Device, Tensor};
use nqs_core::{Complex, Error, Lattice, Result, SpinSpace, Stream, Streams};

use super::derivatives::Evaluation;
use super::tables::{Tables, Weight};
use super::{RbmConfig, hidden_units};
use crate::device::{download, like, upload};
use crate::jacobian::{Block, Factor};
use crate::layers::real_affine;
use crate::sharing::site_orbits;
use crate::{
    Amplitudes, Ansatz, ComplexTensor, FastPath, Jacobian, Nature, SharedAffine, Sharing, Start, Weights,
};

/// The product Π cosh(b_f + Σᵢ W_if x_g(i)) over filters f and translations g.
#[derive(Module, Debug)]
pub(super) struct HiddenUnits {
    layer: SharedAffine,
}

impl HiddenUnits {
    pub(super) fn new(
        config: &RbmConfig,
        noise: f64,
        lattice: &Lattice,
        stream: &mut Stream,
        device: &Device,
    ) -> Result<Self> {
        let sites = lattice.sites();
        let filters = hidden_units(config.alpha, sites, sites / lattice.translation_count())?;
        let translations = lattice.translations();
        let hidden = filters * translations.len();
        let [weight, bias] = [sites * filters, filters].map(|count| config.dtype.noise(count, noise, stream));

        let mut entries = vec![0; sites * hidden];
        for (unit, (translation, filter)) in translations
            .iter()
            .flat_map(|translation| (0..filters).map(move |filter| (translation, filter)))
            .enumerate()
        {
            translation
                .iter()
                .enumerate()
                .for_each(|(site, &image)| entries[image * hidden + unit] = site * filters + filter);
        }
        let weight = (
            Weights::new(&weight, [sites, filters], config.dtype, device),
            Sharing::new([sites, hidden], |site, unit| Some(entries[site * hidden + unit])),
        );
        let bias = (
            Weights::new(&bias, [filters], config.dtype, device),
            Sharing::new([1, hidden], |_, unit| Some(unit % filters)),
        );
        Ok(Self { layer: SharedAffine::new(weight, bias) })
    }

    pub(super) fn log(&self, x: Tensor<2>) -> ComplexTensor<1> {
        self.layer.forward(x).sum_log_cosh()
    }

    pub(super) fn tables(&self, visible: &[Complex]) -> Option<Tables> {
        let (weights, bias) = self.layer.expanded_on_host(Weight::new);
        Tables::of_weights(visible, &bias, &weights)
    }
}

/// An [`Rbm`](crate::Rbm) whose hidden units are the translated copies of a few filters.
///
/// On a periodic lattice it has α · (sites per unit cell) filters. Sites that are related by a translation share their
/// visible bias.
#[derive(Module, Debug)]
pub struct SymmetricRbm {
    hidden: HiddenUnits,
    visible: Weights<2>,
    /// For each site, the index of its visible bias.
    #[module(skip)]
    orbits: Vec<usize>,
}

impl RbmConfig {
    /// Builds the RBM that is invariant under the translations of `lattice`.
    ///
    /// # Errors
    ///
    /// If `alpha` gives no whole number of filters, or this ansatz cannot represent the initial state.
    pub fn init_symmetric(
        &self,
        space: &SpinSpace,
        lattice: &Lattice,
        streams: Streams,
        device: &Device,
    ) -> Result<SymmetricRbm> {
        check_lattice(space, lattice)?;
        let noise = self.start.check(space, self.noise.unwrap_or(Self::default_noise(self.start)))?;
        if !matches!(self.start, Start::Random | Start::Plus) {
            let cause = "a symmetric RBM can start only from the random or the plus state";
            return Err(Error::input(cause, "use the `dressed-rbm` ansatz").about("init"));
        }
        let mut stream = streams.stream(0);
        let hidden = HiddenUnits::new(self, noise, lattice, &mut stream, device)?;
        let (orbits, orbit_count) = site_orbits(&lattice.translations(), space.sites());
        let visible = Weights::new(
            &self.dtype.noise(orbit_count, noise, &mut stream),
            [orbit_count, 1],
            self.dtype,
            device,
        );
        Ok(SymmetricRbm { hidden, visible, orbits })
    }
}

pub(super) fn check_lattice(space: &SpinSpace, lattice: &Lattice) -> Result<()> {
    if space.sites() == lattice.sites() {
        return Ok(());
    }
    Err(Error::input(
        format!("a lattice of {} sites does not carry {space}", lattice.sites()),
        "give both the same size",
    ))
}

impl SymmetricRbm {
    /// The sum of the spins `x` over each orbit of sites.
    fn orbit_sums(&self, x: &Tensor<2>) -> Tensor<2> {
        let [count, _] = self.visible.dims();
        let membership = self.orbits.iter().flat_map(|&orbit_of_site| {
            (0..count).map(move |orbit| f64::from(u8::from(orbit == orbit_of_site)))
        });
        real_affine(x, &upload(membership.collect(), [self.orbits.len(), count], like(x)), None)
    }
}

impl Ansatz for SymmetricRbm {
    fn forward(&self, x: Tensor<2>) -> Amplitudes {
        let sums = self.orbit_sums(&x);
        Amplitudes::from_log(self.hidden.log(x) + self.visible.apply(sums).sum_rows())
    }

    fn direct_jacobian(&self, _: &[u64], x: &Tensor<2>, nature: Nature) -> Option<Result<Jacobian>> {
        let [rows, _] = x.dims();
        let sums = self.orbit_sums(x);
        let visible = self.visible.apply(sums.clone()).sum_rows();
        let evaluation = Evaluation::new(self.hidden.layer.forward(x.clone()), visible, nature)?;
        let [weight, bias] = self.hidden.layer.derivatives(&download(x.clone()), &evaluation.slopes, rows);
        let columns = Factor::new(rows, vec![weight, bias, evaluation.as_columns(download(sums))]);
        Some(evaluation.into_jacobian(vec![Block::plain(columns)]))
    }

    fn fast_path(&self) -> Option<Box<dyn FastPath>> {
        let by_orbit = self.visible.value().into_values();
        Some(Box::new(
            self.hidden.tables(&self.orbits.iter().map(|&orbit| by_orbit[orbit]).collect::<Vec<_>>())?,
        ))
    }
}
