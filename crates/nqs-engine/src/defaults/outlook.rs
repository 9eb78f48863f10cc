//! What the defaults depend on besides the space.

use nqs_core::SpinSpace;

/// Whether the first stage may choose its own ansatz, if it is a ground-state search.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum AnsatzChoice {
    /// No, because the user has described the ansatz, or a later stage needs a plain one.
    #[default]
    Given,
    /// Yes, if the problem needs it.
    Open,
    /// Yes, because the user has asked for it.
    Automatic,
    /// It goes on with the loaded ansatz of an earlier automatic search, which it may enlarge.
    Continued,
}

/// Whether a stage of this `kind` leaves the parameters of the ansatz as they are.
pub fn only_measures(kind: &str) -> bool {
    ["measure", "lanczos"].contains(&kind)
}

/// What is known in advance of a run on a lattice: how it starts, and which spins its Hamiltonian flips.
#[derive(Clone, Debug, Default)]
pub struct Outlook {
    /// Whether the first state has its weight on few configurations, as a Néel state does.
    pub has_product_start: bool,
    /// Whether all spins start along x, from where the state can come to lie on two opposite orders.
    pub has_plus_start: bool,
    /// Whether the choice of the ansatz is left to the defaults.
    pub has_default_ansatz: bool,
    /// Whether the first stage may choose its own ansatz.
    pub ansatz_choice: AnsatzChoice,
    /// Whether the first stage is a ground-state search.
    pub begins_with_search: bool,
    /// For spins ½, each set of sites that a term of the Hamiltonian flips, whatever its coefficient.
    pub term_flips: Vec<Vec<usize>>,
}

impl Outlook {
    /// Takes into account the kinds of the stages after the first. An ansatz that is chosen for one Hamiltonian has its
    /// symmetries, so by default it is only measured afterwards.
    pub fn with_later_stages<'a>(mut self, kinds: impl IntoIterator<Item = &'a str>) -> Self {
        let is_optional = matches!(self.ansatz_choice, AnsatzChoice::Open | AnsatzChoice::Continued);
        if is_optional && !kinds.into_iter().all(only_measures) {
            self.ansatz_choice = AnsatzChoice::Given;
        }
        self
    }

    /// The sets of sites for the `term-flip` move, which are those that single and double flips do not cover.
    ///
    /// Near a product state a random pair is hardly ever one that can flip. So pairs are included there, unless the
    /// total Sz is fixed and exchanges do that work.
    pub(crate) fn wide_flips(&self, space: &SpinSpace) -> Vec<Vec<usize>> {
        let fewest = if self.has_product_start && space.spins_up().is_none() { 2 } else { 3 };
        self.term_flips.iter().filter(|sites| sites.len() >= fewest).cloned().collect()
    }
}
