//! What `nqs check --draw` shows of a plan.

use nqs_core::Cluster;
use nqs_engine::{Failure, Fault};

use super::plan::Plan;
use crate::description::{Formula, Sites};
use crate::terms::place;

/// The sites of a lattice, and where each term of the Hamiltonian acts.
pub struct Drawing {
    /// The position of each site, unless the lattice is a graph without positions.
    pub positions: Option<Vec<[f64; 3]>>,
    /// What each site holds, in words. The words are empty if all sites are alike.
    pub kinds: Vec<String>,
    /// Each term in words, with its clusters of sites.
    pub terms: Vec<(String, Vec<Cluster>)>,
}

#[doc(hidden)]
impl Plan {
    /// The lattice and the terms of its Hamiltonian.
    pub fn drawing(&self) -> Result<Drawing, Failure> {
        let system = &*self.run.system;
        let no_lattice = || {
            Fault::new(
                "particles",
                "particles in the continuum have no lattice to draw",
                "leave out `--draw`",
            )
        };
        let lattice = system.lattice().ok_or_else(|| self.source.blame(no_lattice()))?;
        let space = system.space();
        let mixed = space.occupations().filter(|space| space.is_mixed());
        let mut terms = Vec::new();
        for (index, term) in self.file.hamiltonian.terms.iter().enumerate() {
            let coefficient = match &term.coefficient {
                Some(Formula::Text(text)) => text.clone(),
                Some(Formula::Number(number)) => number.to_string(),
                None => "1".to_owned(),
            };
            let on =
                if let Some(Sites::Named(name)) = &term.on { format!(" on {name}") } else { String::new() };
            let clusters = place(term, system, "hamiltonian.terms")?.clusters;
            terms.push((format!("term {index}: {}{on}, coefficient {coefficient}", term.op), clusters));
        }
        Ok(Drawing {
            positions: (0..lattice.sites()).map(|site| lattice.position(site)).collect(),
            kinds: (0..lattice.sites())
                .map(|site| mixed.map(|space| space.site_kind(site).to_string()).unwrap_or_default())
                .collect(),
            terms,
        })
    }
}
