//! The description of a plan that `nqs check` prints.

use nqs_core::Bonds;
use nqs_dynamics::Sampling;
use nqs_engine::internal::{At, Pipeline, SignRule, spelling};
use nqs_engine::{Failure, Position};
use nqs_models::Backend;

use super::plan::Plan;
use crate::ansatz::Prepared;

impl Plan {
    /// Checks the ansatz on this `backend`, and gives the plan in words, and any notes on the state and the backend.
    ///
    /// # Errors
    ///
    /// If the ansatz is refused.
    pub fn describe(&self, backend: Backend) -> Result<(String, Vec<String>), Failure> {
        let Self { file, run, .. } = self;
        self.load_targets(&Position::default())?;
        let Prepared { state, model, mut notes, .. } = self.checked_start(backend)?;
        let device = backend.device_name().map_err(Failure::refusal)?;
        let machine = format!("{} on {device} in {}", backend.name(), state.precision());
        let report = model.check().at("ansatz").map_err(|fault| self.source.blame(fault))?;
        let space = run.system.space();
        let dimension = space.basis().map(|basis| format!(" ({} configurations)", basis.dimension()));
        let lattice = run.system.lattice().zip(file.lattice.as_ref()).map(|(lattice, section)| {
            format!("; {} with {} bonds", spelling(section.kind), lattice.bonds(Bonds::Nearest).len())
        });
        let sector =
            run.system.sector().map(|group| format!(" in a sector of {} symmetries", group.elements().len()));
        let kind = file.ansatz.kind.as_deref().unwrap_or_default();
        let sum = self.ansatz.name.copies.map(|copies| format!("a sum of {copies} × ")).unwrap_or_default();
        let factor = file
            .ansatz
            .times
            .as_ref()
            .and_then(|table| table.get("kind")?.as_str())
            .map(|kind| format!(" times {kind}"))
            .unwrap_or_default();
        let observables: String = file.observables.keys().map(|name| format!(", {name}")).collect();
        let mut lines = vec![
            format!(
                "system       {space}{}{}{}",
                dimension.unwrap_or_default(),
                sector.unwrap_or_default(),
                lattice.unwrap_or_default()
            ),
            format!(
                "ansatz       {sum}{kind}{factor} with {} parameters; {machine}",
                state.parameter_count()
            ),
            format!("model check  passed: {report}"),
            format!("observables  energy{observables}"),
        ];
        lines.extend(run.describe_point_group().map(|text| format!("symmetries   {text}")));
        let mut states = vec![state];
        for (index, ((stage, setup), section)) in run.stages.iter().zip(&file.stage).enumerate() {
            let drawn = setup
                .step_samples()
                .filter(|_| stage.regularizer().is_some())
                .unwrap_or(setup.measure_samples);
            let q = section.blur.as_ref().unwrap_or(&file.blur).q.unwrap_or_default();
            let range = stage.profile().evolution.and_then(|evolution| evolution.sample_range);
            let sampling = match &setup.sampling {
                _ if let Some([fewest, most]) = range => {
                    format!("{fewest} to {most} samples as needed, q = {q}")
                }
                Sampling::Metropolis(metropolis) => {
                    format!("{drawn} samples in {} chains, q = {q}", metropolis.chains)
                }
                Sampling::Direct(_) => format!("{drawn} direct samples, q = {q}"),
                _ => "full sum".to_owned(),
            };
            lines.push(format!("stage {index:<6} {}: {}; {sampling}", setup.outline.kind, stage.describe()));
            if let Some(successor) = stage.profile().successor {
                states.push(
                    (successor.build)(backend, &SignRule::default())
                        .map_err(|fault| self.source.blame(fault))?,
                );
            }
            if let Some(state) = states.last().filter(|state| state.is_on_gpu()) {
                lines.push(format!("{:13}{}", "", setup.describe_placement(&**state, stage.regularizer())));
            }
        }
        lines.push(format!("memory       about {}\n", run.memory(&states)));
        notes.extend(Pipeline::notes_on(backend));
        Ok((lines.join("\n"), notes))
    }
}
