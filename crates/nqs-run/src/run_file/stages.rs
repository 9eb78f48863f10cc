//! The system of a run file, and its stages with their operators.

use std::path::Path;
use std::sync::Arc;

use nqs_engine::internal::{
    Inherited, Outline, Pipeline, StageOptions, StateSource, SystemKind, check_names, kernel, sampling,
};
use nqs_engine::{Fault, Observable, Setup, System};
use nqs_formula::suggest;
use toml::Table;

use super::formulas::{lattice_constants, refuse_or_note, scope, unused_parameters};
use super::random_parameters::draw_parameters;
use super::source::Source;
use crate::ansatz::spell_out_twisted_start;
use crate::description::{
    Formula, KindKeys, ObservableSection, Parameter, RunFile, SpaceSection, StageSection, Term,
};
use crate::observables::{MOST_COLUMNS, ObservableContext};
use crate::registry::Registry;
use crate::stage_keys::{Requests, StageWithKeys};
use crate::system::{complete_extent, read_lattice, read_outlook, read_particles};
use crate::terms::{
    Parameters, TermList, check_lists_in, check_projections, check_terms, letters, read_terms,
};

const MOST_STAGES: usize = 1000;

/// The limit on the total length of all terms and formulas, when they are written out on their sites in every stage.
const MOST_LETTERS: f64 = 2e6;

type Named = (String, Arc<dyn Observable>);

const HAMILTONIAN: &str = "hamiltonian.terms";

/// Reads the system and the stages. It returns the run with default settings, and the states that each stage still
/// needs. Notes for the user are appended to `notes`.
pub(super) fn read_run(
    file: &mut RunFile,
    source: &Source,
    registry: &Registry,
    saved_state: &dyn Fn(&Path) -> nqs_core::Result<StateSource>,
    notes: &mut Vec<String>,
) -> Result<(Pipeline, Vec<Requests>), Fault> {
    let mut system = read_system(file, registry)?;
    if file.stage.is_empty() {
        return Err(Fault::new("stage", "there is no stage to run", "add a [[stage]] table"));
    }
    Fault::unless_within("stage", file.stage.len(), MOST_STAGES, "stages")?;
    let read = |(index, section)| read_stage(section, &format!("stage.{index}"), registry);
    let mut stages: Vec<_> = file.stage.iter_mut().enumerate().map(read).collect::<Result<_, _>>()?;
    let searches: Vec<bool> = stages.iter_mut().map(|keys| keys.stage().finds_ground_state()).collect();
    Fault::unless_within("observables", file.observables.len(), MOST_COLUMNS, "observables")?;
    let names: Vec<String> = file.observables.keys().cloned().collect();
    check_names(&names)?;
    let duration_of = |(index, keys): (usize, &mut Box<dyn StageWithKeys>)| {
        keys.stage().duration().map_err(|fault| fault.within(&format!("stage.{index}")))
    };
    let durations: Vec<f64> = stages.iter_mut().enumerate().map(duration_of).collect::<Result<_, _>>()?;
    // The drive of a quench stays a drive when `--set` replaces the stages, as it does to measure a saved state.
    let evolves = durations.iter().any(|&duration| duration > 0.0) || source.evolves_as_written();
    let scope = scope(file, &*system, evolves);
    let unused = unused_parameters(file, source);
    draw_parameters(file, scope, &*system)?;
    complete_terms(file, &*system)?;
    spell_out_twisted_start(&mut file.ansatz.init, &*system)?;
    match system.family() {
        SystemKind::Lattice(on_lattice) => {
            let outlook = read_outlook(file, (&*system, on_lattice), searches[0])?;
            system.set_outlook(outlook);
        }
        SystemKind::Continuum(particles) => {
            let mut particles = particles.clone();
            notes.extend(complete_extent(file, &mut particles, searches[0])?);
            system = Box::new(particles.into_system());
        }
        SystemKind::Custom => {}
    }
    let system: Arc<dyn System> = system.into();

    // Stages inherit the sections as written, since a default may depend on a key that the stage overrides.
    let RunFile { sampling: sampling_options, blur, regularizer, integrator, .. } = file.clone();
    let inherited = Inherited { sampling: sampling_options, blur, regularizer, integrator };
    let run_has_search = searches.contains(&true);
    sampling(&mut file.sampling, &*system, run_has_search, "sampling")?;
    kernel(&mut file.blur, &*system, file.sampling.guide.is_some(), "blur")?;

    let mut observables = Vec::new();
    let mut prepared = Vec::new();
    let mut requests = Vec::new();
    for (index, mut keys) in stages.into_iter().enumerate() {
        let key = &format!("stage.{index}");
        let overrides = &file.stage[index].parameters;
        let outline = Outline {
            index,
            kind: file.stage[index].kind.clone(),
            run_has_search,
            duration: durations[index],
            is_search: searches[index],
            is_continued: searches.get(index + 1) == Some(&true)
                && file.stage[index + 1].parameters == *overrides,
        };
        let parameters = &Parameters::new(&file.parameters, overrides, scope, key)?;
        let list =
            TermList { terms: &file.hamiltonian.terms, parameters, key: HAMILTONIAN, is_hamiltonian: true };
        check_lists_in(&file.hamiltonian.terms, HAMILTONIAN, parameters, &*system)?;
        // A misread name can also make a coefficient infinite, and is then the better explanation.
        refuse_or_note(parameters.take_misreadings(), source, notes)?;
        let terms = read_terms(&system, &list)?;
        if scope.evolves || index == 0 {
            check_terms(&system, &list)?;
        }
        // A term that changes a fixed number also has no projection, and the setup explains that better.
        let projections = if index == 0 { check_projections(&*system, &list) } else { Ok(()) };
        // A correlation function can take seconds to build, so a stage like the one before it shares its observables.
        let is_alike = index > 0
            && durations[index - 1] == durations[index]
            && overrides.is_empty()
            && file.stage[index - 1].parameters.is_empty();
        if !is_alike {
            let context = ObservableContext {
                system: &system,
                parameters,
                duration: outline.duration,
                names: &names,
                saved_state,
            };
            observables = read_observables(file, &context, registry, notes)?;
        }
        parameters.check_letter_case(&unused, key)?;
        parameters.check_overrides(&file.parameters, key)?;
        refuse_or_note(parameters.take_misreadings(), source, notes)?;

        let section = &mut file.stage[index];
        let mut options = StageOptions {
            sampling: section.sampling.take(),
            blur: section.blur.take(),
            spectrum: section.spectrum,
        };
        let mut setup = Setup::new(outline, &mut options, &inherited, &system, terms, &observables)?;
        StageOptions { sampling: section.sampling, blur: section.blur, spectrum: section.spectrum } = options;
        projections?;
        Fault::unless_within("observables", setup.columns.len(), MOST_COLUMNS, "columns of observables")?;
        check_names(&setup.columns)?;
        keys.stage().prepare(&mut setup).map_err(|fault| fault.within(key))?;
        keys.write(&mut KindKeys::of::<StageSection>(&mut section.kind_keys, key))?;
        let (stage, its_requests) = keys.finish();
        prepared.push((stage, setup));
        requests.push(its_requests);
    }
    for name in file.parameters.keys().filter(|name| unused.contains(name)) {
        notes.push(format!("no formula uses the parameter `{name}`, so its value has no effect"));
    }
    Ok((Pipeline::new(system, prepared), requests))
}

fn read_system(file: &mut RunFile, registry: &Registry) -> Result<Box<dyn System>, Fault> {
    let evaluate = lattice_constants(file);
    match (&mut file.lattice, &mut file.particles) {
        (Some(section), None) => {
            let lattice = read_lattice(section, &evaluate)?;
            let mut default = SpaceSection::default();
            let space = file.space.as_mut().unwrap_or(&mut default);
            let name = space.kind.as_deref().unwrap_or("spin");
            let kind = registry.systems.get(name, "space")?;
            if let Some((key, owner)) = registry.systems.foreign_key(name, &space.kind_keys) {
                let cause = format!("`{key}` belongs to a space of kind \"{owner}\", and this is \"{name}\"");
                return Err(Fault::new(key, cause, "remove it, or change the `kind`").within("space"));
            }
            (kind.make)(&mut KindKeys::of::<SpaceSection>(&mut space.kind_keys, "space"), &lattice)
        }
        (None, Some(_)) if file.space.is_some() => {
            Err(Fault::new("space", "[space] is for a lattice", "give `up` and `down` under [particles]"))
        }
        (None, Some(section)) => Ok(Box::new(read_particles(section)?)),
        (Some(_), Some(_)) => {
            Err(Fault::new("particles", "the run file has both a lattice and particles", "remove one"))
        }
        (None, None) => Err(Fault::new(
            "lattice",
            "`lattice` is missing",
            "add a [lattice] table, or [particles] for the continuum",
        )),
    }
}

fn read_stage(
    section: &mut StageSection,
    key: &str,
    registry: &Registry,
) -> Result<Box<dyn StageWithKeys>, Fault> {
    let kind = registry.stages.get(&section.kind, key)?;
    if let Some((name, owner)) = registry.stages.foreign_key(&section.kind, &section.kind_keys) {
        let cause = format!("`{name}` belongs to \"{owner}\" stages, and this is \"{}\"", section.kind);
        let hint = if name == "samples" {
            "write sampling = { samples = … }"
        } else {
            "remove it, or change the `kind`"
        };
        return Err(Fault::new(name, cause, hint).within(key));
    }
    (kind.make)(&mut KindKeys::of::<StageSection>(&mut section.kind_keys, key))
}

/// Each observable of the `file` with its name.
fn read_observables(
    file: &mut RunFile,
    context: &ObservableContext,
    registry: &Registry,
    notes: &mut Vec<String>,
) -> Result<Vec<Named>, Fault> {
    let read = |(name, section): (&String, &mut ObservableSection)| {
        let key = &format!("observables.{name}");
        let observable: Arc<dyn Observable> = match section {
            ObservableSection::Kind(table) => read_observable(table, key, context, registry)?,
            ObservableSection::Terms(terms) => {
                context.check_lists(terms, key)?;
                let sum = context.sum(terms, key)?;
                let note =
                    format!("the observable `{name}` is not Hermitian, so its column holds the real part");
                if !sum.is_hermitian && !notes.contains(&note) {
                    notes.push(note);
                }
                Arc::new(sum)
            }
        };
        Ok((name.clone(), observable))
    };
    file.observables.iter_mut().map(read).collect()
}

/// The observable whose kind is named by a key of `table`.
fn read_observable(
    table: &mut Table,
    key: &str,
    context: &ObservableContext,
    registry: &Registry,
) -> Result<Arc<dyn Observable>, Fault> {
    let kinds = &registry.observables.entries;
    // A kind of the user's may have a key that a later release has made the name of a built-in kind.
    let named = table.keys().filter_map(|name| kinds.get(&name.to_lowercase()));
    let Some(kind) = named.min_by_key(|kind| kind.schema.is_some()) else {
        let known: Vec<&str> = kinds.keys().map(String::as_str).collect();
        let other = table
            .keys()
            .next()
            .filter(|_| !known.is_empty())
            .map(|name| format!(", or {}", suggest(name, &known)));
        let hint = format!("give a list in square brackets{}", other.unwrap_or_default());
        return Err(Fault::new(key, format!("`{key}` has a value of the wrong kind"), hint));
    };
    (kind.make)(&mut KindKeys { table, section: key, shared: &[] }, context)
}

/// Fills in the coefficients that are left out, and refuses operators that would take long to build.
fn complete_terms(file: &mut RunFile, system: &dyn System) -> Result<(), Fault> {
    let length = |formula: &Formula| if let Formula::Text(text) = formula { text.len() as f64 } else { 1.0 };
    let of_parameters: f64 = file
        .parameters
        .values()
        .map(|parameter| if let Parameter::Formula(formula) = parameter { length(formula) } else { 1.0 })
        .sum();
    let mut lists: Vec<(String, &mut Vec<Term>)> =
        vec![(HAMILTONIAN.to_owned(), &mut file.hamiltonian.terms)];
    for (name, section) in &mut file.observables {
        if let ObservableSection::Terms(terms) = section {
            lists.push((format!("observables.{name}"), terms));
        }
    }
    let mut total = 0.0;
    for (key, terms) in lists {
        total += of_parameters;
        for (index, term) in terms.iter_mut().enumerate() {
            let key = format!("{key}.{index}");
            total += length(term.coefficient.get_or_insert(Formula::Number(1.0)));
            total += letters(term, system).map_err(|fault| fault.within(&key))?;
            if total * file.stage.len() as f64 > MOST_LETTERS {
                let cause = format!(
                    "written out on their sites for each stage, the terms have more than {MOST_LETTERS:e} letters"
                );
                return Err(Fault::new(
                    key,
                    cause,
                    "use fewer or shorter terms, fewer sites, or fewer stages",
                ));
            }
        }
    }
    Ok(())
}
