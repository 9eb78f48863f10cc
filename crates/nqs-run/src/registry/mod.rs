//! The ansätze, stages, systems and observables that a run file can name.

mod ansatz_table;
mod kinds;

use std::any::TypeId;
use std::fmt;
use std::sync::Arc;

pub(crate) use kinds::Kinds;
use kinds::{Kind, MakeSchema};
use nqs_core::{Error, Lattice, Result};
use nqs_engine::internal::At;
use nqs_engine::internal::ansatz_defaults::{DRESSED_PRODUCT, MPS, RBM, SLATER_JASTROW};
use nqs_engine::{Evolve, Fault, Fit, Measure, Observable, Search, Stage, System};
use nqs_models::{Ansatz, ModelSize};
use schemars::JsonSchema;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::ansatz::{Context, Draft, Recipe, fermions, networks, plain, product, rbm, slater};
use crate::description::{KindKeys, declared_fields};
use crate::observables::{self, ObservableContext};
use crate::stage_keys::{FitKeys, FitWithKeys, PlainStage, StageWithKeys};
use crate::system::{BosonKeys, FermionKeys, MixedKeys, SpinKeys};

type MakeAnsatz = Arc<dyn Fn(&mut KindKeys, &mut Draft) -> Result<Recipe, Fault> + Send + Sync>;
type MakeStage = fn(&mut KindKeys) -> Result<Box<dyn StageWithKeys>, Fault>;
type MakeSystem = Arc<dyn Fn(&mut KindKeys, &Lattice) -> Result<Box<dyn System>, Fault> + Send + Sync>;
type MakeObservable =
    Arc<dyn Fn(&mut KindKeys, &ObservableContext) -> Result<Arc<dyn Observable>, Fault> + Send + Sync>;
type BuildObservable<Keys> = fn(&Keys, &ObservableContext, &str) -> Result<Arc<dyn Observable>, Fault>;

/// The kinds that a run file can name. It starts with the built-in ones, and yours win over those of their name.
///
/// A kind's keys are the fields of a struct. A key that it lacks is refused, and serde's defaults go into the
/// run's `run.toml`.
#[derive(Clone)]
#[must_use]
pub struct Registry {
    pub(crate) ansatze: Kinds<MakeAnsatz>,
    pub(crate) stages: Kinds<MakeStage>,
    pub(crate) systems: Kinds<MakeSystem>,
    pub(crate) observables: Kinds<MakeObservable>,
}

impl Default for Registry {
    fn default() -> Self {
        Self { ansatze: Kinds::new(), stages: Kinds::new(), systems: Kinds::new(), observables: Kinds::new() }
            .built_in_ansatz(nqs_engine::internal::ansatz_defaults::AUTO, crate::ansatz::automatic::automatic)
            .built_in_ansatz("dense", plain::dense)
            .built_in_ansatz(RBM, rbm::plain)
            .built_in_ansatz("symmetric-rbm", rbm::symmetric)
            .built_in_ansatz("dressed-rbm", rbm::dressed)
            .built_in_ansatz(DRESSED_PRODUCT, product::dressed)
            .built_in_ansatz(MPS, crate::ansatz::mps::mps)
            .built_in_ansatz("gaussian", plain::gaussian)
            .built_in_ansatz("jastrow", networks::jastrow)
            .built_in_ansatz("cnn", networks::cnn)
            .built_in_ansatz("transformer", networks::transformer)
            .built_in_ansatz("autoregressive", networks::autoregressive)
            .built_in_ansatz(SLATER_JASTROW, slater::slater_jastrow)
            .built_in_ansatz("pfaffian", fermions::pfaffian)
            .built_in_ansatz("backflow", fermions::backflow)
            .built_in_ansatz("pair-product", crate::ansatz::pair_product::pair_product)
            .add_stage::<Search>("ground-state", Some(Search::json_schema))
            .add_stage::<Evolve>("evolve", Some(Evolve::json_schema))
            .add_stage::<Measure>("measure", Some(Measure::json_schema))
            .add_stage::<nqs_engine::Lanczos>("lanczos", Some(nqs_engine::Lanczos::json_schema))
            .add_fit("fit", Some(FitKeys::json_schema))
            .add_system("spin", Some(SpinKeys::json_schema), SpinKeys::system)
            .add_system("fermions", Some(FermionKeys::json_schema), FermionKeys::system)
            .add_system("bosons", Some(BosonKeys::json_schema), BosonKeys::system)
            .add_system("mixed", Some(MixedKeys::json_schema), MixedKeys::system)
            .built_in_observable("each", observables::each)
            .built_in_observable("renyi2", observables::renyi2)
            .built_in_observable("overlap", observables::overlap)
            .built_in_observable("structure_factor", observables::structure_factor)
            .built_in_observable("correlation", observables::correlation)
            .built_in_observable("moment", observables::moment)
            .built_in_observable("formula", observables::formula)
            .built_in_observable("terms", observables::terms)
    }
}

impl fmt::Debug for Registry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.ansatze.entries.keys()).entries(self.stages.entries.keys()).finish()
    }
}

impl Registry {
    /// Adds the `[ansatz] kind` that `build` makes. Its keys are all but `kind`, `sign`, `projection` and `load`.
    ///
    /// Unless it has a key `copies` of its own, that one sums what several calls of `build` make.
    pub fn ansatz<Keys, A>(
        mut self,
        name: &str,
        build: impl Fn(&Keys, &Context) -> Result<A> + Send + Sync + 'static,
    ) -> Self
    where
        Keys: Serialize + DeserializeOwned + Send + Sync + 'static,
        A: Ansatz,
    {
        let build = Arc::new(build);
        let make: MakeAnsatz = Arc::new(move |table, draft| {
            draft.refuse_built_in_keys().map_err(|fault| fault.within(table.section))?;
            let keys: Keys = table.read()?;
            let build = build.clone();
            Ok(Recipe::new(ModelSize::default(), move |context| build(&keys, context)))
        });
        self.ansatze.add(name, Kind { make, keys: declared_fields::<Keys>(), schema: None });
        self
    }

    /// Adds a `[[stage]] kind`. Its keys are all but `kind`, `parameters`, `sampling`, `blur` and `spectrum`.
    pub fn stage<S: Stage + Serialize + DeserializeOwned>(self, name: &str) -> Self {
        if TypeId::of::<S>() == TypeId::of::<Fit>() {
            return self.add_fit(name, None);
        }
        self.add_stage::<S>(name, None)
    }

    /// Adds the `[space] kind` that `build` makes on the run file's lattice.
    pub fn system<Keys: Serialize + DeserializeOwned, S: System>(
        self,
        name: &str,
        build: impl Fn(&Keys, &Lattice) -> Result<S> + Send + Sync + 'static,
    ) -> Self {
        self.add_system(name, None, move |keys, lattice| Ok(Box::new(build(keys, lattice)?)))
    }

    /// Adds the observable that `build` makes from a table with the key `name`, which is one of its `Keys`.
    pub fn observable<Keys: Serialize + DeserializeOwned, O: Observable + 'static>(
        mut self,
        name: &str,
        build: impl Fn(&Keys, &dyn System) -> Result<O> + Send + Sync + 'static,
    ) -> Self {
        let make: MakeObservable = Arc::new(move |table, context| {
            Ok(Arc::new(build(&table.read()?, &**context.system).at(table.section)?))
        });
        self.observables.add(name, Kind { make, keys: declared_fields::<Keys>(), schema: None });
        self
    }

    /// Adds a built-in ansatz, whose `recipe` fills in the defaults of its keys.
    fn built_in_ansatz<Keys>(
        mut self,
        name: &str,
        recipe: fn(&mut Keys, &mut Draft) -> Result<Recipe, Fault>,
    ) -> Self
    where
        Keys: Serialize + DeserializeOwned + JsonSchema + 'static,
    {
        let make: MakeAnsatz = Arc::new(move |table, draft| {
            let mut keys = table.read()?;
            let recipe = recipe(&mut keys, draft).map_err(|fault| fault.within(table.section))?;
            table.write(&keys).map(|()| recipe)
        });
        self.ansatze
            .add(name, Kind { make, keys: declared_fields::<Keys>(), schema: Some(Keys::json_schema) });
        self
    }

    fn built_in_observable<Keys>(mut self, name: &str, build: BuildObservable<Keys>) -> Self
    where
        Keys: Serialize + DeserializeOwned + JsonSchema + 'static,
    {
        let make: MakeObservable =
            Arc::new(move |table, context| build(&table.read()?, context, table.section));
        self.observables
            .add(name, Kind { make, keys: declared_fields::<Keys>(), schema: Some(Keys::json_schema) });
        self
    }

    fn add_stage<S: Stage + Serialize + DeserializeOwned>(
        mut self,
        name: &str,
        schema: Option<MakeSchema>,
    ) -> Self {
        let make: MakeStage = |table| Ok(Box::new(PlainStage(table.read::<S>()?)));
        self.stages.add(name, Kind { make, keys: declared_fields::<S>(), schema });
        self
    }

    fn add_fit(mut self, name: &str, schema: Option<MakeSchema>) -> Self {
        let make: MakeStage = |table| Ok(Box::new(FitWithKeys::from(table.read::<FitKeys>()?)));
        self.stages.add(name, Kind { make, keys: declared_fields::<FitKeys>(), schema });
        self
    }

    fn add_system<Keys: Serialize + DeserializeOwned>(
        mut self,
        name: &str,
        schema: Option<MakeSchema>,
        build: impl Fn(&Keys, &Lattice) -> Result<Box<dyn System>> + Send + Sync + 'static,
    ) -> Self {
        let make: MakeSystem =
            Arc::new(move |table, lattice| build(&table.read()?, lattice).at(table.section));
        self.systems.add(name, Kind { make, keys: declared_fields::<Keys>(), schema });
        self
    }

    /// Refuses a name that was registered twice.
    pub(crate) fn check(&self) -> Result<()> {
        let taken = [
            ("ansätze", &self.ansatze.taken),
            ("stages", &self.stages.taken),
            ("systems", &self.systems.taken),
            ("observables", &self.observables.taken),
        ];
        taken.into_iter().find_map(|(things, name)| Some((things, name.as_ref()?))).map_or(
            Ok(()),
            |(things, name)| {
                Err(Error::input(
                    format!("two {things} have the name \"{name}\""),
                    "register one under another",
                ))
            },
        )
    }
}
