//! The product of Z's that the searches have made part of the state.

use nqs_core::{Operator, Result, Space, stoquastic_sites};
use nqs_exact::StateVector;
use nqs_models::MarshallSign;

/// For each bit of a configuration, whether it has a Z. It is empty if none has.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct FoundSign(Vec<bool>);

impl FoundSign {
    fn new(has_z: Vec<bool>) -> Self {
        if has_z.contains(&true) { Self(has_z) } else { Self::default() }
    }

    /// The one that makes a `hamiltonian` of spins stoquastic, or as nearly as can be found.
    pub(crate) fn suiting(hamiltonian: &dyn Operator) -> Self {
        let (space, bits) = (hamiltonian.space(), hamiltonian.space().bits_of_a_coordinate());
        let mut has_z = vec![false; space.coordinates() * bits];
        stoquastic_sites(hamiltonian).into_iter().for_each(|site| has_z[site * bits] = true);
        Self::new(has_z)
    }

    pub(crate) fn from_bytes(bytes: &[u8]) -> Self {
        Self::new(bytes.iter().map(|&byte| byte != 0).collect())
    }

    pub(crate) fn to_bytes(&self) -> Option<Vec<u8>> {
        (!self.0.is_empty()).then(|| self.0.iter().copied().map(u8::from).collect())
    }

    pub(crate) fn fits(&self, space: &dyn Space) -> bool {
        self.0.is_empty()
            || self.0.len() == space.coordinates() * space.bits_of_a_coordinate() && !space.is_continuous()
    }

    /// The product of both.
    pub(crate) fn times(&self, other: &Self) -> Self {
        let has_z = |sign: &Self, site: usize| sign.0.get(site) == Some(&true);
        Self::new(
            (0..self.0.len().max(other.0.len()))
                .map(|site| has_z(self, site) != has_z(other, site))
                .collect(),
        )
    }

    /// `state`, which lies in `space`, times this sign.
    pub(crate) fn applied_to(&self, state: &StateVector, space: &dyn Space) -> Result<StateVector> {
        let Some(factor) = self.factor() else { return Ok(state.clone()) };
        let mut values = state.values().iter();
        StateVector::from_fn(space, |x| factor.of(x) * values.next().copied().unwrap_or_default())
    }

    /// As a factor of a state, unless it is 1.
    pub(crate) fn factor(&self) -> Option<MarshallSign> {
        (!self.0.is_empty())
            .then(|| MarshallSign::on(self.0.len(), (0..self.0.len()).filter(|&site| self.0[site])))
    }
}
