//! A run that is made from objects, with the ansatz that a run file would get by default.

use std::ops::ControlFlow;
use std::sync::Arc;

use nqs_core::{Filling, ProductState};
use nqs_engine::internal::Pipeline;
use nqs_engine::{Event, Failure, Outcome, RunBuilder, Setup, Sink};
use nqs_models::{Backend, Start};

use crate::ansatz::{
    AnsatzPlan, ProductStart, check_weight_in_sector, checked, choose_for_evolution, fresh_state,
    purpose_of_first_ansatz, record_ansatz, solve_from,
};
use crate::description::{AnsatzSection, Init, StartName};
use crate::registry::Registry;
use crate::system::outlook_of;

/// The state that a [`DefaultRun`] starts from.
#[derive(Clone)]
#[non_exhaustive]
pub enum InitialState {
    /// A random state, which suits a ground-state search.
    Random,
    /// The equal superposition of all configurations. For spins ½, every spin points along x.
    Plus,
    /// A product state of spins ½.
    Spins(ProductState),
    /// A product state of fermions, bosons or spins S.
    Occupations(Filling),
}

/// A run with the default ansatz, and with the sampling and the blur that suit its start.
///
/// It gets its defaults as a run file without an `[ansatz] kind` does, so they may improve from release to release.
///
/// ```
/// use std::ops::ControlFlow;
///
/// use nqs_core::{Lattice, LatticeKind, PauliSum, SpinOperator, SpinSpace};
/// use nqs_models::Backend;
/// use nqs_run::{DefaultRun, Evolve, InitialState, Memory, Run, Spins};
///
/// // Under H = Σ Y, a spin that starts along x has ⟨Z⟩ = −sin 2t.
/// let ring = Lattice::new(LatticeKind::Chain, &[4], &[true])?;
/// let space = SpinSpace::new(4)?;
/// let builder = Run::builder(Spins::new(&ring, &space)?)
///     .observe("z", SpinOperator::new(&space, &PauliSum::on("Z", [[0]])?)?)
///     .stage(Evolve::until(0.2).every(0.2), SpinOperator::new(&space, &PauliSum::on("Y", ring.each_site())?)?);
///
/// let mut memory = Memory::default();
/// DefaultRun::new(builder, InitialState::Plus)?.solve(Backend::Flex, &mut memory, |_| ControlFlow::Continue(()))?;
/// let z = memory.series().curve(0, "z")[1];
/// assert!((z.y + 0.4_f64.sin()).abs() < 5.0 * z.error);
/// # Ok::<(), nqs_run::Failure>(())
/// ```
pub struct DefaultRun {
    run: Pipeline,
    ansatz: Arc<AnsatzPlan>,
    notes: Vec<String>,
}

impl DefaultRun {
    /// The stages of `builder`, to be solved from this `start`.
    ///
    /// # Errors
    ///
    /// If the parts do not fit one another, or the system has no default ansatz.
    pub fn new(builder: RunBuilder, start: InitialState) -> Result<Self, Failure> {
        let (init, product) = match start {
            InitialState::Random => (None, None),
            InitialState::Plus => (Some(Init::Named(StartName::Plus)), None),
            InitialState::Spins(state) => {
                (Some(Init::Product(Default::default())), Some(ProductStart::Spins(state)))
            }
            InitialState::Occupations(filling) => {
                (Some(Init::Product(Default::default())), Some(ProductStart::Occupations(filling)))
            }
        };
        let mut section = AnsatzSection { init, is_built_in: true, ..Default::default() };
        let mut run = Pipeline::of_builder(builder, outlook_of(&section))?;
        let is_plus = section.init.as_ref().and_then(Init::start) == Some(Start::Plus);
        let product = ProductStart::checked(product, is_plus, &*run.system).map_err(Failure::refusal)?;
        let purpose = purpose_of_first_ansatz(&section, &run)?;
        choose_for_evolution(&mut section, &run, purpose, &|_| true)?;
        let mut notes = Vec::new();
        let stages: Vec<&Setup> = run.setups().collect();
        let ansatz = Arc::new(Registry::default().plan_ansatz(
            &mut section,
            (&stages, purpose),
            product,
            None,
            &mut notes,
        )?);
        record_ansatz(&mut run, &ansatz);
        Ok(Self { run, ansatz, notes })
    }

    /// Builds the first state on this `backend`, and takes it through the stages, as [`Run::solve`](crate::Run::solve) does.
    ///
    /// # Errors
    ///
    /// If the state does not fit the memory, or the run fails or is stopped.
    pub fn solve(
        &self,
        backend: Backend,
        sink: &mut dyn Sink,
        mut callback: impl FnMut(Event) -> ControlFlow<()>,
    ) -> Result<Outcome, Failure> {
        let mut prepared = checked(&self.run, || fresh_state(&self.run, &self.ansatz, backend))?;
        if self.run.system.sector().is_some() {
            check_weight_in_sector(&*prepared.state).map_err(Failure::refusal)?;
        }
        prepared.notes.extend(self.notes.iter().cloned());
        solve_from(&self.run, &self.ansatz, prepared, backend, sink, &mut callback)
    }
}
