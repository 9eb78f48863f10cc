//! The `[ansatz]` section: the keys that apply to any ansatz, and the state that a run starts from.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use nqs_core::internal::OneBody;
use nqs_core::{Complex, Configurations, Error, Group, ProductState, Streams, Symmetry};
use nqs_engine::internal::{AnsatzName, At, Blueprint, LatticeSystem, SavedState, SignRule, spelling};
use nqs_engine::{Fault, System};
use nqs_models::{Backend, Dtype, MarshallSign, Model, NamedTensor, Precision, Start, Variational};

use super::context::Context;
use super::draft::{Draft, Recipe};
use super::named::NamedState;
use super::{ProductStart, projection};
use crate::description::{Init, OneOrMany, SignName, SymmetryName};

const MOST_COPIES: usize = 256;

/// Everything that is needed to build the state of an `[ansatz]` table.
pub(crate) struct AnsatzPlan {
    pub(crate) recipe: Recipe,
    pub(crate) name: AnsatzName,
    /// The number type of the coefficients of its copies.
    dtype: Dtype,
    projection: Option<Group>,
    /// The symmetries that the ansatz imposes, beyond those of the sector.
    pub(crate) symmetries: Option<Group>,
    /// The named start. It is the plus state if there is a `product`.
    pub(crate) start: Start,
    product: Option<ProductStart>,
    /// The mean field of the first stage, if that is one of fermions on a lattice.
    one_body: Option<OneBody>,
    pub(crate) sign: Option<MarshallSign>,
    /// Whether `sign` is "auto".
    pub(crate) finds_sign: bool,
    pub(crate) load: Option<PathBuf>,
    /// Whether the key `times` is given.
    has_factor: bool,
    /// Whether the model computes in single precision.
    pub(crate) is_single: bool,
}

/// What a saved state tells of the form of its ansatz, beyond the run file.
#[derive(Clone, Copy)]
pub(crate) struct Stored<'a> {
    /// The ansatz that the kind "auto" has chosen.
    pub(crate) blueprint: Option<&'a Blueprint>,
    /// The tensors, from which an ansatz that can grow takes its size.
    pub(crate) tensors: &'a [NamedTensor],
}

/// A state at the start of a run.
pub(crate) struct Prepared {
    pub(crate) state: Box<dyn Variational>,
    /// The model inside the state, before any parameters were loaded.
    pub(crate) model: Model,
    /// Where the chains of a loaded state stood when it was saved.
    pub(crate) chains: Option<Configurations>,
    /// The sign of a loaded state or of a sector, by which `state` is still to be multiplied.
    pub(crate) sign_rule: SignRule,
    /// What the user should know of the state.
    pub(crate) notes: Vec<String>,
}

impl AnsatzPlan {
    /// Applies the keys that every kind has to a kind's `recipe`. Notes for the user are appended to `notes`.
    pub(crate) fn new(draft: Draft, mut recipe: Recipe, notes: &mut Vec<String>) -> Result<Self, Fault> {
        let Draft { section, first, product, blueprint, .. } = draft;
        let blueprint = blueprint.filter(|_| recipe.is_automatic);
        let copies =
            section.copies.map(|copies| copies.0).filter(|&copies| copies != 1 && !recipe.sums_itself);
        if let Some(copies) = copies {
            Error::check_positive("copies", copies as f64).at("ansatz")?;
            Fault::unless_within("ansatz.copies", copies, MOST_COPIES, "copies")?;
            recipe.size = recipe.size.times(copies as f64);
            if section.noise == Some(0.0)
                && section.load.is_none()
                && !first.system.space().has_lattice_fermions()
            {
                notes.push("without `noise` all copies are the same, and stay so".to_owned());
            }
        }
        let system = &*first.system;
        let start = section.init.as_ref().map_or(Some(Start::Random), Init::start).unwrap_or(Start::Plus);
        let names = section.projection.as_ref().map_or(&[][..], OneOrMany::as_slice).to_vec();
        let projection: BTreeSet<String> = names.iter().map(|&name| spelling(name)).collect();
        let mut plan = Self {
            recipe,
            name: AnsatzName {
                kind: section.kind.clone(),
                copies,
                projection: Some(Vec::from_iter(projection)),
                blueprint,
            },
            dtype: section.dtype.unwrap_or_default(),
            projection: None,
            symmetries: None,
            start,
            product,
            one_body: first.terms().one_body(),
            sign: None,
            finds_sign: false,
            load: section.load.clone(),
            has_factor: section.times.is_some(),
            is_single: false,
        };
        let Some(LatticeSystem { lattice, .. }) = system.lattice_system() else {
            let for_spins = [("sign", section.sign.is_some()), ("projection", section.projection.is_some())];
            return Fault::unless_absent("ansatz", &system.space().to_string(), &for_spins).map(|()| plan);
        };
        if plan.recipe.is_automatic {
            let symmetries = plan.name.blueprint.as_ref().map(|blueprint| blueprint.symmetry_group(lattice));
            plan.symmetries = symmetries.transpose().at("ansatz.load")?.flatten();
            return Ok(plan);
        }
        if system.takes_signs() {
            let name = *section.sign.get_or_insert(SignName::Auto);
            let marshall = || MarshallSign::in_space(lattice, &*system.space());
            plan.sign = (name == SignName::Marshall).then(marshall).transpose().at("ansatz")?;
            plan.finds_sign = name == SignName::Auto;
        } else {
            Fault::unless_absent(
                "ansatz",
                "fermions",
                &[("sign", section.sign == Some(SignName::Marshall))],
            )?;
        }

        let mut generators = projection::generators(&names, (system, lattice), start, plan.product.as_ref())?;
        plan.projection = projection::group(&generators, system)?;
        let is_shared = section.symmetry == Some(SymmetryName::Translation);
        // The translations of a large lattice would take long to list, and only a note depends on them.
        if is_shared && lattice.sites() <= 1024 {
            let keeps_start = |translation: &Symmetry| {
                plan.product.as_ref().is_none_or(|start| start.is_invariant_under(translation))
            };
            generators.extend(Symmetry::translations(lattice).into_iter().filter(keeps_start));
        }
        plan.symmetries = (!generators.is_empty())
            .then(|| Group::generated_by(generators))
            .transpose()
            .at("ansatz.projection")?;
        if let Some(named) =
            plan.named_start(system).filter(|_| system.space().has_constraint() && system.sector().is_none())
        {
            named.check_weight().at("ansatz.init")?;
        }
        if let Some(sector) = system.sector() {
            plan.check_start_in(sector, system, notes)?;
        }
        Ok(plan)
    }

    fn check_start_in(
        &self,
        sector: &Group,
        system: &dyn System,
        notes: &mut Vec<String>,
    ) -> Result<(), Fault> {
        let sites = system.size();
        let all_down = (self.start == Start::AllDown)
            .then(|| ProductStart::Spins(ProductState::from_spins(vec![false; sites])));
        let support = self.product.as_ref().or(all_down.as_ref());
        let is_named = self.start != Start::Random && self.load.is_none();
        if is_named
            && projection::changes_start(sector, &*system.space(), support, |x| self.amplitude(sites, x))?
        {
            notes.push(
                "the start does not lie in the sector under [space], so the run begins with its part there"
                    .to_owned(),
            );
        }
        Ok(())
    }

    /// ψ(`x`) of the named start on so many `sites`, without its noise.
    pub(crate) fn amplitude(&self, sites: usize, x: &[u64]) -> Complex {
        let unsigned = self.product.as_ref().map_or_else(
            || self.start.amplitude(sites, x).into(),
            |start| start.amplitude(x).in_units_of(Complex::ZERO),
        );
        unsigned * self.sign.as_ref().map_or(1.0, |sign| sign.of(x))
    }

    /// The start that its state stands for, unless that is random or loaded.
    pub(crate) fn named_start(&self, system: &dyn System) -> Option<NamedState> {
        (self.start != Start::Random && self.load.is_none())
            .then(|| NamedState::new(system, self.start, self.product.clone(), self.sign.clone()))
    }

    /// Builds the state with its initial parameters. The caller still has to multiply it by the `sign_rule`.
    pub(crate) fn build(
        &self,
        system: &dyn System,
        seed: u64,
        backend: Backend,
        sign_rule: SignRule,
    ) -> Result<Prepared, Fault> {
        self.build_as(
            Stored { blueprint: self.name.blueprint.as_ref(), tensors: &[] },
            system,
            seed,
            backend,
            sign_rule,
        )
    }

    /// As [`build`](Self::build), in the form of a `stored` state.
    pub(crate) fn build_as(
        &self,
        stored: Stored,
        system: &dyn System,
        seed: u64,
        backend: Backend,
        sign_rule: SignRule,
    ) -> Result<Prepared, Fault> {
        let fitting_rule = if sign_rule.fits(&*system.space()) { &sign_rule } else { &SignRule::default() };
        self.request_precision(backend);
        let model = self.model(stored, system, fitting_rule, seed, backend).at("ansatz")?;
        let model = if self.is_single { model.in_single_precision().at("precision")? } else { model };
        let mut state: Box<dyn Variational> = Box::new(model.clone());
        if let Some(sign) = self.sign.clone() {
            state = Box::new(sign.times(state));
        }
        Ok(Prepared { state, notes: Vec::from_iter(model.note()), model, chains: None, sign_rule })
    }

    /// Asks `backend` for this plan's precision. Call it before the backend's device is first used.
    pub(crate) fn request_precision(&self, backend: Backend) {
        backend.request_precision(if self.is_single { Precision::Single } else { Precision::Double });
    }

    /// The state that `saved` holds.
    pub(crate) fn load(
        &self,
        saved: &SavedState,
        system: &dyn System,
        seed: u64,
        backend: Backend,
    ) -> Result<Prepared, Fault> {
        if saved.is_in_sector && system.sector().is_none() {
            let cause = "the state was saved in a sector of `momentum` or `spin_flip`, and would be another one without it";
            return Err(Fault::new("ansatz.load", cause, "give that sector under [space]"));
        }
        // A state that this plan loads may have been made complex. Any other is rebuilt as it was saved.
        let is_loaded = self.load.is_some() && self.name.blueprint.is_some();
        let blueprint = if is_loaded { self.name.blueprint.as_ref() } else { saved.name.blueprint.as_ref() };
        let stored = Stored { blueprint, tensors: &saved.tensors };
        let mut prepared = self.build_as(stored, system, seed, backend, saved.sign_rule.clone())?;
        saved.restore(&mut *prepared.state, self.sign.is_some()).at("ansatz.load")?;
        if self.has_factor && !saved.has_factor() {
            prepared.notes.push("the loaded state has no factor `times`, so that factor starts from its own random parameters".to_owned());
        }
        Ok(Prepared { chains: saved.chains_in(prepared.state.space()), ..prepared })
    }

    fn model(
        &self,
        Stored { blueprint, tensors }: Stored,
        system: &dyn System,
        sign_rule: &SignRule,
        seed: u64,
        backend: Backend,
    ) -> nqs_core::Result<Model> {
        /// burn's own layers draw from one generator for the whole program, so one model is built at a time.
        static SEEDED: Mutex<()> = Mutex::new(());
        let device = &backend.device()?;
        let _guard = SEEDED.lock().unwrap_or_else(PoisonError::into_inner);
        device.seed(seed);
        let streams = Streams::new(seed).branch("ansatz", 0);
        let context = Context {
            copies: (self.name.copies.unwrap_or(1), self.dtype),
            system,
            product: self.product.as_ref(),
            one_body: self.one_body.as_ref(),
            automatic: blueprint.map(|blueprint| (blueprint, sign_rule, seed)),
            saved: tensors,
            streams,
            device,
        };
        let model = (self.recipe.build)(&context)?;
        let sign = self.sign.clone().or(sign_rule.factor()).filter(|_| system.sector().is_some());
        self.projection.as_ref().map_or(Ok(model.clone()), |sector| model.projected(sector, sign))
    }
}

/// Refuses a projected `model` whose terms cancel, as those of an ansatz with another momentum do.
pub(crate) fn check_weight_in_sector(model: &dyn Variational) -> nqs_core::Result<()> {
    let mut trials = Configurations::zeroed(model.space().words(), 16);
    (0..trials.len())
        .for_each(|trial| model.start(&mut trials[trial], &mut Streams::new(0).stream(trial as u64)));
    let rounding = if model.precision() == Precision::Single { 1e-6 } else { 1e-13 };
    let has_weight = model.amplitudes(&trials)?.iter().any(|amplitude| amplitude.factor.norm() > rounding);
    if has_weight { Ok(()) } else { Err(Error::no_weight_in_sector()) }
}
