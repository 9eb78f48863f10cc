//! The runs of Fig. 6, which the appendix's figure shares.

use crate::runs::Run;

/// Each panel's letter, its form of the ansatz, and the setting that selects it.
pub const FORMS: [(&str, &str, &str); 2] =
    [("a", "uncorrelated", ""), ("b", "correlated", "ansatz.correlated=true")];

/// For each form, the runs with the randomised blur and with the Hamiltonian one, after these `settings`.
pub fn blurred_runs(settings: &str) -> [[Run; 2]; 2] {
    FORMS.map(|(panel, _, form)| {
        let run = |name, blur| {
            Run::new(format!("{panel}-{name}"), "fig6.toml", &format!("{form} {blur} {settings}"))
        };
        [run("randomized", ""), run("hamiltonian", "blur.q=0.4 blur.q_mask=0")]
    })
}
