//! The `[ansatz]` section: the keys that apply to any ansatz, and the state that a run starts from.

use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use indexmap::IndexSet;
use nqs_core::{Configurations, Group, Streams, Symmetry};
use nqs_models::{Backend, MarshallSign, Model, Start, Variational};

use super::built_in::{built_in, size};
use super::memory::ModelSize;
use super::{Spins, Stage, System};
use crate::failure::suggest;
use crate::found_sign::FoundSign;
use crate::output::SavedState;
use crate::registry::Build;
use crate::run_file::{
    AnsatzName, AnsatzSection, At, Fault, OneOrMany, ProjectionName, SignName, SymmetryName, spelling,
};
use crate::{Context, Registry};

/// A projection's symmetries times the sites.
const MOST_IMAGES: usize = 1 << 23;

pub(crate) struct AnsatzPlan {
    build: Build,
    pub(super) size: ModelSize,
    projection: Option<Group>,
    /// All symmetries that the state is known to have.
    pub(super) symmetries: Option<Group>,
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
    /// The state is made to suit the `first` stage.
    pub(super) fn new(
        section: &mut AnsatzSection,
        system: &System,
        first: &Stage,
        registry: &Registry,
    ) -> Result<Self, Fault> {
        let default = if system.spins().is_ok() { AnsatzName::Rbm } else { AnsatzName::SlaterJastrow };
        let kind = section.kind.get_or_insert_with(|| spelling(default)).clone();
        // A resumed run needs no state to load, so a missing one is refused only when it is loaded.
        let saved = section.load.as_deref().and_then(|path| SavedState::read(path).ok());
        let build = match AnsatzName::parse(&kind) {
            Some(name) => built_in(name, section, system, first, saved.as_ref())?,
            None => registry.read(&kind, &mut section.own).unwrap_or_else(|| {
                let built_in = AnsatzName::ALL.map(spelling);
                let known: Vec<&str> = built_in.iter().map(String::as_str).chain(registry.names()).collect();
                let cause = format!("\"{kind}\" is not a choice for `ansatz.kind`");
                Err(Fault::new("ansatz.kind", cause, suggest(&kind, &known)))
            })?,
        };
        let size = AnsatzName::parse(&kind).map(|name| size(name, section, system)).unwrap_or_default();
        let (start, load) = (section.init.unwrap_or_default(), section.load.clone());
        let System::Spins(spins) = system else {
            let for_spins = [("sign", section.sign.is_some()), ("projection", section.projection.is_some())];
            Fault::unless_absent("ansatz", "particles", &for_spins)?;
            return Ok(Self {
                build,
                size,
                projection: None,
                symmetries: None,
                start,
                sign: None,
                finds_sign: false,
                load,
            });
        };
        let default_sign = if saved.is_some_and(|saved| saved.has_marshall_sign) {
            SignName::Marshall
        } else {
            SignName::Auto
        };
        let finds_sign = *section.sign.get_or_insert(default_sign) == SignName::Auto;
        let sign = match section.sign.unwrap_or(default_sign) {
            SignName::Auto | SignName::None => None,
            SignName::Marshall => Some(MarshallSign::new(&spins.lattice).at("ansatz")?),
        };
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
        Ok(Self { build, size, projection, symmetries: group(&generators)?, start, sign, finds_sign, load })
    }

    /// The state with its own starting parameters.
    pub(super) fn build(&self, system: &System, seed: u64, backend: Backend) -> Result<Prepared, Fault> {
        let model = self.model(system, seed, backend).at("ansatz")?;
        let mut state: Box<dyn Variational> = Box::new(model.clone());
        if let Some(sign) = self.sign.clone() {
            state = Box::new(sign.times(state));
        }
        Ok(Prepared { state, model, chains: None, found_sign: FoundSign::default() })
    }

    /// Applies `load`, if there is one.
    pub(super) fn load_into(&self, mut prepared: Prepared) -> Result<Prepared, Fault> {
        let Some(path) = &self.load else { return Ok(prepared) };
        let saved = SavedState::read(path).at("ansatz.load")?;
        saved.restore(&mut *prepared.state, self.sign.is_some()).at("ansatz.load")?;
        Ok(Prepared {
            chains: saved.chains_in(prepared.state.space()),
            found_sign: saved.found_sign,
            ..prepared
        })
    }

    fn model(&self, system: &System, seed: u64, backend: Backend) -> nqs_core::Result<Model> {
        /// burn's own layers draw from one generator for the whole program, so jobs take turns.
        static SEEDED: Mutex<()> = Mutex::new(());
        let (device, _turn) = (&backend.device()?, SEEDED.lock().unwrap_or_else(PoisonError::into_inner));
        device.seed(seed);
        let streams = Streams::new(seed).branch("ansatz", 0);
        (self.build)(&Context { system, projection: self.projection.as_ref(), streams, device })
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
