//! What a kind of ansatz gets to settle its keys, and what it gives back.

use nqs_core::{ProductState, Result};
use nqs_models::{Ansatz, Dtype, Model, ModelSize, NamedTensor, Start};

use super::context::{self, Context};
use super::copies;
use crate::description::{AnsatzSection, SymmetryName, spelling};
use crate::fault::Fault;
use crate::setup::Setup;
use crate::system::Spins;

type Build = Box<dyn Fn(&Context) -> Result<Model> + Send + Sync>;

/// How to build a model, and its size.
pub(crate) struct Recipe {
    pub(super) build: Build,
    pub(crate) size: ModelSize,
    /// Whether the model has all `copies` in it already.
    pub(super) sums_itself: bool,
}

impl Recipe {
    pub(crate) fn new<A: Ansatz>(
        size: ModelSize,
        build: impl Fn(&Context) -> Result<A> + Send + Sync + 'static,
    ) -> Self {
        Self { build: Box::new(move |context| context.model(&build)), size, sums_itself: false }
    }
}

/// How an ansatz stands to the lattice's translations.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Invariance {
    Never,
    /// If `symmetry` asks for it.
    Optional,
    /// It needs a lattice that has some.
    Required,
    /// Under whichever the lattice has.
    Inherent,
}

/// The keys that all built-in ansätze of spins have.
pub(super) struct SpinSettings<'a> {
    pub(super) spins: &'a Spins,
    pub(super) dtype: Dtype,
    pub(super) start: Start,
    pub(super) noise: f64,
    pub(super) is_symmetric: bool,
}

/// An `[ansatz]` whose defaults are being filled in. Its faults name their keys within it.
pub(crate) struct Draft<'a> {
    pub(crate) section: &'a mut AnsatzSection,
    /// The stage that the state is made to suit.
    pub(crate) first: &'a Setup,
    pub(crate) stages: &'a [&'a Setup],
    /// The start, if that is a product state which [`Start`] does not name.
    pub(crate) product: Option<ProductState>,
    /// The tensors of the state that will be loaded, or of its first copy.
    pub(crate) saved: Option<Vec<NamedTensor>>,
}

impl<'a> Draft<'a> {
    /// Refuses the first of the `keys` that is given.
    pub(super) fn refuse(&self, keys: &[(&str, bool)]) -> Result<(), Fault> {
        Fault::unless_absent("", &self.name(), keys)
    }

    /// Refuses the keys that only the built-in kinds follow.
    pub(crate) fn refuse_built_in_keys(&self) -> Result<(), Fault> {
        let AnsatzSection { dtype, init, noise, symmetry, .. } = &*self.section;
        self.refuse(&[
            ("dtype", dtype.is_some()),
            ("init", init.is_some()),
            ("noise", noise.is_some()),
            ("symmetry", symmetry.is_some()),
        ])
    }

    /// `default_noise` has none for a start that the ansatz cannot take.
    pub(super) fn on_spins(
        &mut self,
        invariance: Invariance,
        default_noise: impl Fn(Start, &Spins) -> Option<f64>,
    ) -> Result<SpinSettings<'a>, Fault> {
        if self.product.is_some() {
            let cause = format!("{} cannot start from this product state", self.name());
            return Err(Fault::new(
                "init",
                cause,
                "remove `kind` and `symmetry`, use the `dressed-product` ansatz, or make the state the `target` of a \"fit\" stage",
            ));
        }
        self.on_spins_or_product(invariance, default_noise)
    }

    /// The same for an ansatz that can take a product state, which then counts as the plus state.
    pub(super) fn on_spins_or_product(
        &mut self,
        invariance: Invariance,
        default_noise: impl Fn(Start, &Spins) -> Option<f64>,
    ) -> Result<SpinSettings<'a>, Fault> {
        let spins = context::spins(&*self.first.system)?;
        let is_symmetric = self.is_symmetric(invariance, spins)?;
        let start = self.section.init.get_or_insert_default().start().unwrap_or(Start::Plus);
        let Some(noise) = default_noise(start, spins) else {
            let place = if start == Start::Plus { " in a sector" } else { "" };
            let cause = format!("{} cannot start from \"{}\"{place}", self.name(), spelling(start));
            return Err(Fault::new("init", cause, "use \"random\", or the `dressed-rbm` ansatz"));
        };
        let noise = if self.is_sum() { noise.max(copies::noise(spins.space.sites())) } else { noise };
        let dtype = *self.section.dtype.get_or_insert_default();
        Ok(SpinSettings {
            spins,
            dtype,
            start,
            noise: *self.section.noise.get_or_insert(noise),
            is_symmetric,
        })
    }

    fn is_symmetric(&mut self, invariance: Invariance, spins: &Spins) -> Result<bool, Fault> {
        let is_always = matches!(invariance, Invariance::Required | Invariance::Inherent);
        let default = if is_always { SymmetryName::Translation } else { SymmetryName::None };
        if *self.section.symmetry.get_or_insert(default) == SymmetryName::None {
            return self.refuse(&[("symmetry", is_always)]).map(|()| false);
        }
        match invariance {
            Invariance::Never => Err(Fault::new(
                "symmetry",
                format!("`symmetry` does not apply to {}", self.name()),
                "remove it, or write projection = \"translation\"",
            )),
            Invariance::Optional | Invariance::Required if spins.lattice.translation_count() == 1 => {
                Err(Fault::new(
                    if is_always { "kind" } else { "symmetry" },
                    "this lattice has no translations",
                    "make it periodic, or use an ansatz without symmetry",
                ))
            }
            _ => Ok(true),
        }
    }

    pub(super) fn is_sum(&self) -> bool {
        self.section.copies.is_some_and(|copies| copies.0 > 1)
    }

    fn name(&self) -> String {
        format!("\"{}\"", self.section.kind.as_deref().unwrap_or_default())
    }
}
