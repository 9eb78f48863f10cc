//! Which parts of a stage run on a GPU, and why the others stay on the host.

use nqs_core::internal::SpaceTable;
use nqs_dynamics::{Regularizer, Sampling};
use nqs_models::Variational;
use nqs_sampling::internal::{are_few_for_gpu, is_tabulated};

use super::Setup;

/// One part of an evaluation, with the reason why it stays on the host if it does.
type Part = (&'static str, Option<&'static str>);

#[doc(hidden)]
impl Setup {
    /// Where each part of this stage runs for a `state` on a GPU, in words. A stage that solves has a `regularizer`.
    pub fn describe_placement(&self, state: &dyn Variational, regularizer: Option<Regularizer>) -> String {
        let mut parts = self.sampling_parts(state);
        if let Some(regularizer) = regularizer {
            parts.push(("Jacobian", None));
            match regularizer {
                Regularizer::Shift(_) => parts.push(("solve", None)),
                _ => parts.extend([("S", None), ("solve", Some("this regulariser needs the eigenvalues"))]),
            }
        }
        let names = |reason: Option<&str>| {
            let names: Vec<&str> = parts.iter().filter(|part| part.1 == reason).map(|part| part.0).collect();
            if names.is_empty() { "nothing".to_owned() } else { names.join(", ") }
        };
        let mut reasons: Vec<&str> = parts.iter().filter_map(|part| part.1).collect();
        reasons.dedup();
        let on_host: Vec<String> =
            reasons.iter().map(|&reason| format!("{} ({reason})", names(Some(reason)))).collect();
        let is_fused = state.device_state().is_some_and(|state| state.has_fast_updates())
            && parts.iter().any(|part| matches!(part, ("chains" | "local energies", None)));
        format!(
            "on the GPU{}: {}; on the host: {}",
            if is_fused { ", with fused RBM kernels" } else { "" },
            names(None),
            if on_host.is_empty() {
                "only the merging of samples and the statistics".to_owned()
            } else {
                on_host.join(", ")
            }
        )
    }

    fn sampling_parts(&self, state: &dyn Variational) -> Vec<Part> {
        let unless = |is_fine: bool, reason: &'static str| (!is_fine).then_some(reason);
        let of_state =
            unless(SpaceTable::of(state.space()).is_some(), "the GPU has no kernels for this space").or(
                unless(state.device_state().is_some(), "this ansatz computes its amplitudes on the host"),
            );
        let has_terms = self.hamiltonian.at(0.0).is_ok_and(|hamiltonian| hamiltonian.term_table().is_some());
        let of_terms = unless(has_terms, "the Hamiltonian is not a built-in sum of terms");
        let of_kernel = unless(self.kernel.blur_table().is_some(), "the GPU has no form of this blur kernel");
        let metropolis = match &self.sampling {
            Sampling::Metropolis(metropolis) => metropolis,
            Sampling::Direct(_) => {
                let reason = of_state.or(of_terms).or(of_kernel);
                return vec![("direct samples", None), ("blur", reason), ("local energies", reason)];
            }
            _ => return vec![("local energies", of_state.or(of_terms))],
        };
        let is_small = is_tabulated(state, metropolis.samples.saturating_mul(metropolis.steps_between));
        let of_state =
            of_state.or(unless(!is_small, "a table of all amplitudes is cheaper on this small space"));
        let of_moves = match metropolis.moves.tables() {
            Some(moves) => of_terms.filter(|_| moves.iter().any(|(_, table)| table.needs_hamiltonian())),
            None => Some("the GPU has no form of these moves"),
        };
        let of_moves = of_moves.or(unless(
            !are_few_for_gpu(state, metropolis.chains),
            "fast updates are cheaper for so few chains",
        ));
        if let Some(guide) = metropolis.guide {
            let of_guide = Some("they follow a guide");
            let of_chains = of_guide.filter(|_| guide.exponent().is_none());
            return vec![
                ("chains", of_state.or(of_moves).or(of_chains)),
                ("local energies", of_state.or(of_guide)),
            ];
        }
        let reason = of_state.or(of_terms).or(of_kernel);
        vec![("chains", of_state.or(of_moves)), ("blur", reason), ("local energies", reason)]
    }
}
