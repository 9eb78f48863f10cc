//! The `mps` ansatz in a run file.

use nqs_core::{Filling, Lattice, ProductState, Quanta};
use nqs_engine::Fault;
use nqs_engine::internal::{At, Count, ansatz_defaults, conserve_charges, parts_of_hamiltonian};
use nqs_models::internal::Widening;
use nqs_models::{MpsConfig, MpsStart, Start};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::context::{self, Context};
use super::draft::{Draft, Recipe};
use super::product::named_start;
use super::start::occupations;
use crate::description::SymmetryName;

#[derive(Serialize, Deserialize, JsonSchema)]
pub(crate) struct Keys {
    /// The bond dimension of an "mps". Without it, a search takes 8, and an evolution widens the bonds as its
    /// `accuracy` needs.
    bond: Option<Count>,
    /// The most parameters to which an evolution widens an "mps". Default 2500, and more for a smaller `accuracy`.
    max_parameters: Option<Count>,
    /// The unit cells along a ring after which the tensors of an "mps" repeat. Default: the least that the run allows.
    period: Option<Count>,
    /// Whether the bonds of an "mps" carry the total Sz or the particle numbers. Default: if the run conserves them.
    charges: Option<bool>,
}

/// A state that will be loaded determines the bonds, the period and the charges.
pub(crate) fn mps(keys: &mut Keys, draft: &mut Draft) -> Result<Recipe, Fault> {
    let system = draft.first.system.clone();
    let lattice = system.lattice().ok_or_else(|| context::wrong_system("a lattice", &*system))?;
    let space = system.space();
    let saved =
        draft.saved.as_deref().map_or(Ok(None), |saved| MpsConfig::of_saved(saved, &*space, lattice))?;
    if let Some((saved, tensors)) = saved.zip(draft.saved.as_deref()) {
        // On a short open chain the saved bonds can be narrower than `bond`, because no bond can hold more states.
        let is_complete =
            keys.bond.is_some() && Widening::plan(tensors, lattice, &*space, usize::MAX)?.is_none();
        keys.adopt(saved, is_complete)?;
    }
    let is_random = draft.section.init.get_or_insert_default().start() == Some(Start::Random);
    let start = start(draft, lattice)?;
    let are_conserved = conserve_charges(draft.stages).at("hamiltonian")?;
    let charges = *keys.charges.get_or_insert(are_conserved && start.is_one_configuration());
    let changes = draft.stages.iter().any(|setup| setup.is_timed() || setup.outline.is_search);
    if charges && !are_conserved && changes && (saved.is_some() || start.is_one_configuration()) {
        let cause = "a state with `charges` keeps its total Sz or its particles, which H does not conserve";
        return Err(Fault::new(
            "charges",
            cause,
            "remove `charges`; a loaded state needs a \"fit\" stage to lose them",
        ));
    }
    let is_mixed = space.occupations().is_some_and(|space| space.is_mixed());
    let period = match keys.period {
        Some(period) => period.0,
        // Equal tensors give fermions a definite momentum only if the charges of the bonds count them.
        None if system.space().has_lattice_fermions()
            && !draft.is_factor
            && (!charges || is_mixed)
            && system.space().has_constraint() =>
        {
            MpsConfig::slices(lattice)
        }
        None => default_period(draft, &start, lattice)?,
    };
    keys.period = Some(Count(period));

    let max_parameters = keys.choose_size(draft)?;
    // A search cannot widen the bonds, so it needs them from its start.
    let first_bond = MpsConfig::default().bond.filter(|_| draft.first.outline.is_search);
    let noise = if is_random || draft.first.outline.is_search { ansatz_defaults::MPS_NOISE } else { 0.0 };
    let config = MpsConfig {
        bond: keys.bond.map(|bond| bond.0).or(first_bond),
        period: Some(period),
        charges,
        fermion_signs: !draft.is_factor,
        dtype: *draft.section.dtype.get_or_insert_default(),
        noise: *draft.section.noise.get_or_insert(if draft.is_factor { 0.0 } else { noise }),
        ..Default::default()
    };
    let build = move |context: &Context| {
        let (space, lattice) = (&*context.system.space(), context.lattice()?);
        match config.restore(context.saved, start.clone(), space, lattice, context.device)? {
            Some(restored) => Ok(restored),
            None => config.init(start.clone(), space, lattice, context.streams, context.device),
        }
    };
    let hint = match max_parameters {
        Some(_) => "the ansatz limits it: raise `max_parameters` under [ansatz]",
        None => "the ansatz limits it: raise `bond` under [ansatz], or remove it to let the bonds grow",
    };
    Ok(Recipe { max_parameters, hint: Some(hint), ..Recipe::new(config.size(&*space, lattice), build) })
}

impl Keys {
    /// Takes the settings of the `saved` state, and refuses others. It `is_complete` if no bond could be wider.
    fn adopt(&mut self, saved: MpsConfig, is_complete: bool) -> Result<(), Fault> {
        let has_bond = |bond: usize| Some(bond) == saved.bond || is_complete && Some(bond) > saved.bond;
        let differences = [
            ("bond", self.bond.is_some_and(|bond| !has_bond(bond.0))),
            ("period", self.period.is_some_and(|period| Some(period.0) != saved.period)),
            ("charges", self.charges.is_some_and(|charges| charges != saved.charges)),
        ];
        if let Some((key, _)) = differences.into_iter().find(|(_, differs)| *differs) {
            let cause = format!("the loaded state has another `{key}`");
            return Err(Fault::new(
                key,
                cause,
                "remove the key, or move to the new ansatz in a \"fit\" stage",
            ));
        }
        self.period = saved.period.map(Count);
        self.charges = Some(saved.charges);
        Ok(())
    }

    /// Fills in either `bond` or `max_parameters`, and returns the latter.
    fn choose_size(&mut self, draft: &Draft) -> Result<Option<usize>, Fault> {
        let is_fixed = self.bond.is_some() || draft.is_sum();
        let is_misplaced = is_fixed && self.max_parameters.is_some();
        Fault::unless_absent("", "a state with a `bond` or `copies`", &[("max_parameters", is_misplaced)])?;
        let Some(accuracy) = draft.purpose.accuracy_of_growth.filter(|_| !is_fixed) else {
            // The run file of an evolution can also be used to measure its state.
            self.max_parameters = None;
            if draft.saved.is_none() {
                self.bond = self.bond.or(MpsConfig::default().bond.map(Count));
            }
            return Ok(None);
        };
        Ok(Some(Count::or_default(&mut self.max_parameters, ansatz_defaults::max_parameters(accuracy))))
    }
}

/// The product state that `init` names. A random start is a uniform state, which the noise then changes.
fn start(draft: &mut Draft, lattice: &Lattice) -> Result<MpsStart, Fault> {
    let Some((_, space)) = occupations(&*draft.first.system) else {
        let state: ProductState = named_start(draft, lattice.sites())?;
        return Ok(state.into());
    };
    if let Some(filling) = draft.filling() {
        return Ok(filling.into());
    }
    let Some(totals) = space.totals().filter(|_| space.quanta() == Quanta::Fermions && !draft.is_factor)
    else {
        return Ok(Filling::even(space).into());
    };
    // Fermion signs on a ring need `charges`, and those need a single configuration as the start. So the fermions are
    // spread evenly, with the second species between the first.
    let sites = lattice.sites();
    let level = |mode: usize| {
        let place = mode % sites + mode / sites * sites.div_ceil(2 * totals[mode / sites].max(1));
        (place + 1) * totals[mode / sites] / sites - place * totals[mode / sites] / sites
    };
    Ok(Filling::from_levels(space, &Vec::from_iter((0..space.modes()).map(level)))?.into())
}

/// The shortest period of the `start` and of every Hamiltonian. `symmetry` can ask for none, or ignore the Hamiltonians.
fn default_period(draft: &Draft, start: &MpsStart, lattice: &Lattice) -> Result<usize, Fault> {
    let slices = MpsConfig::slices(lattice);
    let symmetry = draft.section.symmetry;
    let stages = if symmetry == Some(SymmetryName::Translation) { &[] } else { draft.stages };
    let parts = stages.iter().map(|setup| parts_of_hamiltonian(setup)).collect::<Result<Vec<_>, _>>();
    let parts = parts.at("hamiltonian")?.concat();
    let space = draft.first.system.space();
    // The second factor of a product cannot see the start of the first.
    let has_other_start = draft.is_factor
        && draft.first.system.lattice_system().is_some_and(|system| system.has_product_start());
    let mut translations = (1..slices)
        .filter(|_| symmetry != Some(SymmetryName::None) && !has_other_start)
        .filter_map(|period| Some((period, MpsConfig::translation(lattice, period)?.acting_on(&*space))))
        .filter(|(_, translation)| {
            start.is_invariant_under(translation)
                && parts.iter().all(|part| translation.commutes_with(&**part))
        })
        .map(|(period, _)| period);
    // A ground state may break the translations by one cell, or have the momentum π, and a sign may alternate.
    let needs_two_cells =
        symmetry.is_none() && (draft.section.sign.is_some() || !draft.purpose.keeps_translations);
    Ok(translations.find(|period| !needs_two_cells || period % 2 == 0).unwrap_or(slices))
}
