//! From an `[ansatz]` table, and the table `times` in it, to the plan of a state.

use nqs_engine::internal::SavedState;
use nqs_engine::internal::ansatz_defaults::{AUTO, PAIR_PRODUCT};
use nqs_engine::{Fault, Setup};
use nqs_models::NamedTensor;
use toml::{Table, Value};

use super::Registry;
use crate::ansatz::{AnsatzPlan, Draft, ProductStart, Purpose, Recipe};
use crate::description::{AnsatzSection, KindKeys, SymmetryName, decode, field_names, fold_case};

const FACTOR_KEY: &str = "ansatz.times";

/// The built-in kinds that share their parameters under translations if `symmetry` asks for it.
const SHAREABLE: [&str; 2] = ["rbm", "jastrow"];

/// Refuses a `section` whose ansatz has no definite total spin.
fn check_has_total_spin(section: &AnsatzSection) -> Result<(), Fault> {
    let kind = section.kind.as_deref().unwrap_or_default();
    let (key, subject) = match kind {
        _ if section.times.is_some() => ("times", "a product with a second ansatz".to_owned()),
        AUTO | PAIR_PRODUCT => return Ok(()),
        _ => ("kind", format!("the ansatz \"{kind}\"")),
    };
    Err(Fault::new(
        format!("ansatz.{key}"),
        format!("{subject} has no definite total spin"),
        format!("remove `{key}`, or `total_spin` under [space]; a \"{PAIR_PRODUCT}\" has one"),
    ))
}

impl Registry {
    /// Deserialises the `table` of an ansatz at `key`. The keys of its kind are set aside for that kind to read.
    pub(crate) fn ansatz_section(&self, table: Table, key: &str) -> Result<AnsatzSection, Fault> {
        let mut table = Value::from(table);
        let kind_keys = self.ansatze.take_kind_keys(Some(&mut table), field_names::<AnsatzSection>());
        let section = fold_case(table).and_then(decode).map_err(|fault| fault.within(key))?;
        Ok(AnsatzSection { kind_keys, ..section })
    }

    /// Fills in the defaults of a `section` whose state these `stages` use for this `purpose`, and says how to build that state.
    ///
    /// `product` is the start if it is a product state, and `saved` is the state that will be loaded.
    pub(crate) fn plan_ansatz(
        &self,
        section: &mut AnsatzSection,
        (stages, purpose): (&[&Setup], Purpose),
        product: Option<ProductStart>,
        saved: Option<&SavedState>,
        notes: &mut Vec<String>,
    ) -> Result<AnsatzPlan, Fault> {
        let blueprint =
            saved.map_or(stages[0].first_blueprint(), |saved| saved.name.blueprint.as_ref()).cloned();
        let default = if blueprint.is_some() { Some(AUTO) } else { stages[0].system.ansatz() };
        section.kind = section.kind.take().or(default.map(String::from));
        if stages[0].system.total_spin().is_some() {
            check_has_total_spin(section)?;
        }
        let tensors = saved.map(SavedState::tensors_of_one);
        let mut draft = Draft {
            section,
            first: stages[0],
            stages,
            product,
            saved: tensors,
            is_factor: false,
            purpose,
            blueprint,
        };
        let mut recipe = self.recipe(&mut draft, "ansatz")?;
        if let Some(table) = draft.section.times.take() {
            let saved = saved.filter(|saved| saved.has_factor()).map(SavedState::tensors_of_factor);
            recipe = recipe.times(self.factor_recipe(table, &mut draft, saved)?);
        }
        AnsatzPlan::new(draft, recipe, notes)
    }

    /// The recipe of the kind that the `draft` of the table at `key` names.
    fn recipe(&self, draft: &mut Draft, key: &str) -> Result<Recipe, Fault> {
        let missing = || Fault::new(key, "`kind` is missing", "name an ansatz for this system");
        let name = draft.section.kind.clone().ok_or_else(missing)?;
        let kind = self.ansatze.get(&name, key)?;
        if let Some((foreign, _)) = self.ansatze.foreign_key(&name, &draft.section.kind_keys) {
            Fault::unless_absent(key, &format!("\"{name}\""), &[(&foreign, true)])?;
        }
        let mut table = std::mem::take(&mut draft.section.kind_keys);
        let recipe = (kind.make)(&mut KindKeys::of::<AnsatzSection>(&mut table, key), draft)?;
        draft.section.kind_keys = table;
        Ok(recipe)
    }

    /// The recipe of the factor in this `table`, which is written back into the `first` factor's section.
    fn factor_recipe(
        &self,
        table: Table,
        first: &mut Draft,
        saved: Option<Vec<NamedTensor>>,
    ) -> Result<Recipe, Fault> {
        let mut section = self.ansatz_section(table, FACTOR_KEY)?;
        let of_whole_state = [
            ("copies", section.copies.is_some()),
            ("init", section.init.is_some()),
            ("sign", section.sign.is_some()),
            ("projection", section.projection.is_some()),
            ("times", section.times.is_some()),
            ("load", section.load.is_some()),
        ];
        if let Some((name, _)) = of_whole_state.iter().find(|(_, is_given)| *is_given) {
            let cause = format!("`{name}` does not apply to the second factor");
            return Err(Fault::new(*name, cause, "give it under [ansatz], or remove it").within(FACTOR_KEY));
        }
        let kind = section.kind.as_deref().unwrap_or_default();
        if self.ansatze.is_built_in(kind) {
            if SHAREABLE.contains(&kind)
                && saved.is_none()
                && first.product.is_none()
                && first.is_invariant()?
            {
                section.symmetry.get_or_insert(SymmetryName::Translation);
            }
            section.dtype = section.dtype.or(first.section.dtype);
        }
        let stages = first.stages;
        let mut draft = Draft {
            section: &mut section,
            first: first.first,
            stages,
            product: None,
            saved,
            is_factor: true,
            purpose: Purpose { accuracy_of_growth: None, ..first.purpose },
            blueprint: None,
        };
        let recipe = self.recipe(&mut draft, FACTOR_KEY)?;
        // The kinds fill in keys of the whole state, which would be refused when run.toml is read again.
        let section = AnsatzSection { init: None, copies: None, sign: None, ..section };
        first.section.times = Table::try_from(section).ok();
        Ok(recipe)
    }
}
