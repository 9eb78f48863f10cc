//! The input and the output of a kind of ansatz: a draft of the `[ansatz]` table, and a recipe for the model.

use nqs_core::{Filling, Lattice, OccupationSpace, ProductState, Result};
use nqs_engine::internal::{FACTOR, ansatz_defaults, are_invariant, spelling};
use nqs_engine::{Fault, Setup};
use nqs_models::{Ansatz, Dtype, Encoding, Model, ModelSize, NamedTensor, Start};

use super::context::{self, Context, SpinLattice};
use super::start::{ProductStart, occupations};
use crate::description::{AnsatzSection, SymmetryName};

type Build = Box<dyn Fn(&Context) -> Result<Model> + Send + Sync>;

/// How to build a model, and its size.
pub(crate) struct Recipe {
    pub(super) build: Build,
    pub(crate) size: ModelSize,
    /// Whether the ansatz sums its `copies` itself.
    pub(super) sums_itself: bool,
    /// Whether the model follows the blueprint of its [`Context`], which includes its sign and its projection.
    pub(super) is_automatic: bool,
    /// The number of parameters up to which an evolution may enlarge the model, if it can grow.
    pub(super) max_parameters: Option<usize>,
    /// What a user can do if the model limits an evolution, unless that is to raise `copies`.
    pub(super) hint: Option<&'static str>,
}

impl Recipe {
    /// The recipe of the model that `build` makes, which must sum its copies if the context has any.
    pub(super) fn of_model(
        size: ModelSize,
        build: impl Fn(&Context) -> Result<Model> + Send + Sync + 'static,
    ) -> Self {
        Self {
            build: Box::new(build),
            size,
            sums_itself: false,
            is_automatic: false,
            max_parameters: None,
            hint: None,
        }
    }

    /// The recipe of the ansatz that `build` makes.
    pub(crate) fn new<A: Ansatz>(
        size: ModelSize,
        build: impl Fn(&Context) -> Result<A> + Send + Sync + 'static,
    ) -> Self {
        Self::of_model(size, move |context| context.model(&build))
    }

    /// The product with a `factor`, which has no copies and no start of its own.
    pub(crate) fn times(self, factor: Self) -> Self {
        let size = self.size.plus(factor.size);
        let build = move |context: &Context| {
            let (of_second, of_first): (Vec<_>, Vec<_>) = context
                .saved
                .iter()
                .cloned()
                .partition(|tensor| tensor.name.starts_with(&format!("{FACTOR}.")));
            let second = (factor.build)(&Context {
                copies: (1, context.copies.1),
                product: None,
                saved: &of_second,
                streams: context.streams.branch("times", 0),
                ..*context
            })?;
            (self.build)(&Context { saved: &of_first, ..*context })?.times(&second, FACTOR)
        };
        Self {
            sums_itself: self.sums_itself,
            max_parameters: self.max_parameters,
            hint: self.hint,
            ..Self::of_model(size, build)
        }
    }
}

/// Whether an ansatz shares its parameters among the lattice's translations.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Invariance {
    /// It cannot share them.
    Never,
    /// It shares them if `symmetry` asks for that.
    Optional,
    /// It always shares them, and needs a lattice that has translations.
    Required,
    /// It shares them among whichever translations the lattice has.
    Inherent,
}

/// The keys that all built-in ansätze of spins have.
pub(super) struct SpinSettings {
    /// The system, or the spins ½ of its `encoding`.
    pub(super) spins: SpinLattice,
    pub(super) encoding: Option<Encoding>,
    pub(super) dtype: Dtype,
    pub(super) start: Start,
    pub(super) noise: f64,
    pub(super) is_symmetric: bool,
}

impl SpinSettings {
    /// The recipe of the ansatz that `build` makes on these spins.
    pub(super) fn recipe<A: Ansatz>(
        self,
        size: ModelSize,
        build: impl Fn(&SpinLattice, &Context) -> Result<A> + Send + Sync + 'static,
    ) -> Recipe {
        let Self { spins, encoding, .. } = self;
        match encoding {
            Some(encoding) => Recipe::new(size, move |c| Ok(encoding.wrap(build(&spins, c)?, c.device))),
            None => Recipe::new(size, move |c| build(&spins, c)),
        }
    }
}

/// What the stages of a run do with an ansatz, as far as its defaults depend on that.
#[derive(Clone, Copy, Default)]
pub(crate) struct Purpose {
    /// The smallest `accuracy` of the evolutions that may enlarge the ansatz, if there are any.
    pub(crate) accuracy_of_growth: Option<f64>,
    /// Whether the state is known to keep each translation that its start and all Hamiltonians have.
    pub(crate) keeps_translations: bool,
}

/// An `[ansatz]` whose defaults are being filled in. Its faults name their keys within it.
pub(crate) struct Draft<'a> {
    pub(crate) section: &'a mut AnsatzSection,
    /// The first stage that works with the state.
    pub(crate) first: &'a Setup,
    pub(crate) stages: &'a [&'a Setup],
    /// The start, if that is a product state which [`Start`] does not name.
    pub(crate) product: Option<ProductStart>,
    /// The tensors of the state that will be loaded, or of its first copy.
    pub(crate) saved: Option<Vec<NamedTensor>>,
    /// Whether this is the table `times`. Such a factor needs no fermion signs, so any ansatz of spins serves fermions.
    pub(crate) is_factor: bool,
    /// What the stages do with the state.
    pub(crate) purpose: Purpose,
    /// For the kind "auto", the ansatz of the loaded state, or else the one that the search tries first.
    pub(crate) blueprint: Option<nqs_engine::internal::Blueprint>,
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
            // `Context::orbitals` follows it.
            ("init", init.is_some() && !self.first.system.space().has_lattice_fermions()),
            ("noise", noise.is_some()),
            ("symmetry", symmetry.is_some()),
        ])
    }

    pub(super) fn spin_product(&self) -> Option<ProductState> {
        if let Some(ProductStart::Spins(state)) = &self.product { Some(state.clone()) } else { None }
    }

    pub(super) fn filling(&self) -> Option<Filling> {
        if let Some(ProductStart::Occupations(filling)) = &self.product {
            Some(filling.clone())
        } else {
            None
        }
    }

    /// The lattice and the space of a system of bosons or spins S, which ansätze of spins ½ serve through an encoding.
    /// Fermions are refused.
    pub(super) fn levels(&self) -> Result<Option<(&'a Lattice, &'a OccupationSpace)>> {
        let system = &*self.first.system;
        if system.space().has_lattice_fermions() && !self.is_factor {
            return Err(context::wrong_system("spins or bosons", system));
        }
        Ok(occupations(system))
    }

    /// As [`on_spins`](Self::on_spins), for an ansatz that also serves bosons and spins S.
    pub(super) fn on_levels(
        &mut self,
        invariance: Invariance,
        default_noise: impl Fn(Start, &SpinLattice) -> Option<f64>,
    ) -> Result<SpinSettings, Fault> {
        let Some((lattice, space)) = self.levels()? else {
            return self.on_spins(invariance, default_noise);
        };
        let start = self.filling().unwrap_or_else(|| Filling::for_encoding(space));
        if start.has_zeros() {
            return Err(self.refuse_product());
        }
        let encoding = Encoding::stacked(space, &start);
        let (space, lattice) = encoding.spins(lattice)?;
        let settings = self.settings(SpinLattice { lattice, space }, invariance, default_noise)?;
        Ok(SpinSettings { encoding: Some(encoding), ..settings })
    }

    /// Fills in the common keys of an ansatz of spins ½. `default_noise` returns `None` for a start that the ansatz
    /// cannot represent.
    pub(super) fn on_spins(
        &mut self,
        invariance: Invariance,
        default_noise: impl Fn(Start, &SpinLattice) -> Option<f64>,
    ) -> Result<SpinSettings, Fault> {
        if self.spin_product().is_some() {
            return Err(self.refuse_product());
        }
        self.on_spins_or_product(invariance, default_noise)
    }

    fn refuse_product(&self) -> Fault {
        Fault::new(
            "init",
            format!("{} cannot start from this product state", self.name()),
            "remove `kind` and `symmetry`, use the `dressed-product` ansatz, or make the state the `target` of a \"fit\" stage",
        )
    }

    /// As [`on_spins`](Self::on_spins), for an ansatz that can start from a product state. Such a start gets the
    /// defaults of the plus state.
    pub(super) fn on_spins_or_product(
        &mut self,
        invariance: Invariance,
        default_noise: impl Fn(Start, &SpinLattice) -> Option<f64>,
    ) -> Result<SpinSettings, Fault> {
        self.settings(context::spins(&*self.first.system)?, invariance, default_noise)
    }

    fn settings(
        &mut self,
        spins: SpinLattice,
        invariance: Invariance,
        default_noise: impl Fn(Start, &SpinLattice) -> Option<f64>,
    ) -> Result<SpinSettings, Fault> {
        let is_symmetric = self.is_symmetric(invariance, &spins.lattice)?;
        let start = self.section.init.get_or_insert_default().start().unwrap_or(Start::Plus);
        let Some(noise) = default_noise(start, &spins) else {
            let place = if start == Start::Plus { " in a sector" } else { "" };
            let cause = format!("{} cannot start from \"{}\"{place}", self.name(), spelling(start));
            return Err(Fault::new("init", cause, "use \"random\", or the `dressed-rbm` ansatz"));
        };
        let noise =
            if self.is_sum() { noise.max(ansatz_defaults::copy_noise(spins.space.sites())) } else { noise };
        let dtype = *self.section.dtype.get_or_insert_default();
        Ok(SpinSettings {
            spins,
            encoding: None,
            dtype,
            start,
            noise: *self.section.noise.get_or_insert(noise),
            is_symmetric,
        })
    }

    pub(super) fn is_symmetric(&mut self, invariance: Invariance, lattice: &Lattice) -> Result<bool, Fault> {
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
            Invariance::Optional | Invariance::Required if lattice.translation_count() == 1 => {
                Err(Fault::new(
                    if is_always { "kind" } else { "symmetry" },
                    "this lattice has no translations",
                    "make it periodic, or use an ansatz without symmetry",
                ))
            }
            _ => Ok(true),
        }
    }

    /// Whether every stage's Hamiltonian is invariant under those translations that leave the start unchanged.
    pub(crate) fn is_invariant(&self) -> Result<bool, Fault> {
        are_invariant(self.stages, |translation| {
            self.product.as_ref().is_none_or(|start| start.is_invariant_under(translation))
        })
    }

    pub(super) fn is_sum(&self) -> bool {
        self.section.copies.is_some_and(|copies| copies.0 > 1)
    }

    fn name(&self) -> String {
        format!("\"{}\"", self.section.kind.as_deref().unwrap_or_default())
    }
}
