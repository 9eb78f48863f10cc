//! The `[ansatz]` section: the keys that apply to any ansatz, and the state that a run starts from.

use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use indexmap::IndexSet;
use nqs_core::{Configurations, Group, Streams, Symmetry};
use nqs_models::{Backend, MarshallSign, Model, Start, Variational};

use super::context::Context;
use super::draft::Recipe;
use crate::description::{AnsatzSection, OneOrMany, ProjectionName, SignName, SymmetryName, spelling};
use crate::fault::{At, Fault};
use crate::found_sign::FoundSign;
use crate::output::SavedState;
use crate::system::{Spins, System};

/// A projection's symmetries times the sites.
const MOST_IMAGES: usize = 1 << 23;

pub(crate) struct AnsatzPlan {
    pub(crate) recipe: Recipe,
    projection: Option<Group>,
    /// All symmetries that the state is known to have.
    pub(crate) symmetries: Option<Group>,
    pub(crate) start: Start,
    pub(crate) sign: Option<MarshallSign>,
    /// Whether each search begins by finding the sign that suits its Hamiltonian.
    pub(crate) finds_sign: bool,
    pub(crate) load: Option<PathBuf>,
}

/// A state at the start of a run.
pub(crate) struct Prepared {
    pub(crate) state: Box<dyn Variational>,
    /// The model inside the state, before any parameters were loaded.
    pub(crate) model: Model,
    /// Where the chains of a loaded state stood when it was saved.
    pub(crate) chains: Option<Configurations>,
    /// The sign that came with a loaded state, by which `state` is still to be multiplied.
    pub(crate) found_sign: FoundSign,
}

impl AnsatzPlan {
    /// `saved` is the state that will be loaded.
    pub(crate) fn new(
        section: &mut AnsatzSection,
        recipe: Recipe,
        system: &dyn System,
        saved: Option<&SavedState>,
    ) -> Result<Self, Fault> {
        let start = section.init.unwrap_or_default();
        let plain = Self {
            recipe,
            projection: None,
            symmetries: None,
            start,
            sign: None,
            finds_sign: false,
            load: section.load.clone(),
        };
        let Some(spins) = system.downcast::<Spins>() else {
            let for_spins = [("sign", section.sign.is_some()), ("projection", section.projection.is_some())];
            return Fault::unless_absent("ansatz", &system.space().to_string(), &for_spins).map(|()| plain);
        };
        let has_marshall_sign = saved.is_some_and(|saved| saved.has_marshall_sign);
        let name =
            *section.sign.get_or_insert(if has_marshall_sign { SignName::Marshall } else { SignName::Auto });
        let sign = (name == SignName::Marshall)
            .then(|| MarshallSign::new(&spins.lattice))
            .transpose()
            .at("ansatz")?;
        let mut generators =
            generators(section.projection.as_ref().map_or(&[], OneOrMany::as_slice), spins, start)?;
        let group = |generators: &[Symmetry]| {
            (!generators.is_empty())
                .then(|| Group::generated_by(generators.to_vec()))
                .transpose()
                .at("ansatz.projection")
        };
        let projection = group(&generators)?;
        // The translations of a large lattice would take long to list, and only a note depends on them.
        if section.symmetry == Some(SymmetryName::Translation) && spins.lattice.sites() <= 1024 {
            generators.extend(Symmetry::translations(&spins.lattice));
        }
        Ok(Self {
            projection,
            symmetries: group(&generators)?,
            sign,
            finds_sign: name == SignName::Auto,
            ..plain
        })
    }

    /// The state with its own starting parameters.
    pub(crate) fn build(&self, system: &dyn System, seed: u64, backend: Backend) -> Result<Prepared, Fault> {
        let model = self.model(system, seed, backend).at("ansatz")?;
        let mut state: Box<dyn Variational> = Box::new(model.clone());
        if let Some(sign) = self.sign.clone() {
            state = Box::new(sign.times(state));
        }
        Ok(Prepared { state, model, chains: None, found_sign: FoundSign::default() })
    }

    /// Applies `load`, if there is one.
    pub(crate) fn load_into(&self, mut prepared: Prepared) -> Result<Prepared, Fault> {
        let Some(path) = &self.load else { return Ok(prepared) };
        let saved = SavedState::read(path).at("ansatz.load")?;
        saved.restore(&mut *prepared.state, self.sign.is_some()).at("ansatz.load")?;
        Ok(Prepared {
            chains: saved.chains_in(prepared.state.space()),
            found_sign: saved.found_sign,
            ..prepared
        })
    }

    fn model(&self, system: &dyn System, seed: u64, backend: Backend) -> nqs_core::Result<Model> {
        /// burn's own layers draw from one generator for the whole program, so one model is built at a time.
        static SEEDED: Mutex<()> = Mutex::new(());
        let device = &backend.device()?;
        let _guard = SEEDED.lock().unwrap_or_else(PoisonError::into_inner);
        device.seed(seed);
        let streams = Streams::new(seed).branch("ansatz", 0);
        (self.recipe.build)(&Context { system, projection: self.projection.as_ref(), streams, device })
    }
}

/// The symmetries with these `names`, unless their group could be too large to list.
fn generators(names: &[ProjectionName], spins: &Spins, start: Start) -> Result<Vec<Symmetry>, Fault> {
    let names: IndexSet<ProjectionName> = names.iter().copied().collect();
    let order = |name: &ProjectionName| match name {
        ProjectionName::Translation => spins.lattice.translation_count(),
        ProjectionName::PointGroup => spins.lattice.point_group().len(),
        ProjectionName::SpinFlip => 2,
    };
    let images = spins.lattice.sites() * names.iter().map(order).product::<usize>();
    Fault::unless_within(
        "ansatz.projection",
        images,
        MOST_IMAGES,
        "images of a site under these symmetries",
    )?;
    let mut generators = Vec::new();
    for name in names {
        generators.extend(symmetries(name, spins, start)?);
    }
    Ok(generators)
}

fn symmetries(
    name: ProjectionName,
    Spins { lattice, space, .. }: &Spins,
    start: Start,
) -> Result<Vec<Symmetry>, Fault> {
    let refuse =
        |cause: &str| Err(Fault::new("ansatz.projection", cause, format!("remove \"{}\"", spelling(name))));
    let sites = lattice.sites();
    let found = match name {
        ProjectionName::Translation => Symmetry::translations(lattice),
        ProjectionName::PointGroup => Symmetry::point_group(lattice),
        ProjectionName::SpinFlip => vec![Symmetry::spin_flip(sites, true)],
    };
    match name {
        ProjectionName::SpinFlip if space.spins_up().is_some_and(|up| 2 * up != sites) => {
            refuse("flipping every spin leaves this sector of total Sz")
        }
        ProjectionName::SpinFlip
            if start == Start::AllDown || start == Start::EvenParity && sites % 2 == 1 =>
        {
            refuse("flipping every spin changes this start")
        }
        ProjectionName::Translation | ProjectionName::PointGroup if found.len() == 1 => {
            refuse("this lattice has no such symmetry")
        }
        _ => Ok(found),
    }
}
