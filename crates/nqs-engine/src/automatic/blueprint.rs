//! The description of one ansatz that an automatic search tries. A saved state records it, and is rebuilt from it.

use std::f64::consts::TAU;
use std::fmt;
use std::sync::Arc;

use nqs_core::internal::{OneBody, TotalSpin};
use nqs_core::{Error, Filling, Group, Lattice, Result, Space, SpinSpace, Streams, Symmetry};
use nqs_models::burn::tensor::Device;
use nqs_models::{
    Ansatz, BackflowConfig, CnnConfig, Dtype, Encoding, FermionConfig, JastrowConfig, Model, Orbitals,
    PairProductConfig, RbmConfig,
};
use serde::{Deserialize, Serialize};

use super::symmetries::{Eigenvalue, Operation, group_of, sector_of};
use crate::sign_rule::SignRule;
use crate::system::{LatticeSystem, quantum_number};

/// The initial noise of an RBM, as the size of the argument of a hidden unit. A smaller one starts too close to the
/// saddle point at zero weights, and a larger one would spoil the state that it multiplies.
const RBM_NOISE: f64 = 0.15;

/// The features of each cell of a convolutional network, and the size of its last layer's initial weights.
const NETWORK_CHANNELS: usize = 8;
const NETWORK_NOISE: f64 = 0.05;

/// ψ = P(base × RBM) × CNN × Jastrow, where P projects on the sector.
///
/// The Jastrow factor suppresses fluctuations of long wavelength. An RBM that has to do so alone develops peaks at
/// configurations with large domains, in which the chains get trapped.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Blueprint {
    pub(crate) base: Base,
    /// The number type of a determinant and its Jastrow factor.
    pub(crate) dtype: Dtype,
    /// The hidden units per site of the RBM, or 0 if there is none.
    pub(crate) alpha: usize,
    /// The residual blocks of the convolutional network, or 0 if there is none.
    #[serde(default)]
    pub(crate) network_blocks: usize,
    /// The symmetries of the Hamiltonian, under which parameters are shared.
    pub(crate) symmetries: Vec<Operation>,
    /// The sector, which is empty if the state is not projected.
    pub(crate) sector: Vec<Eigenvalue>,
    /// The total spin of a pair product, if the run fixes that.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) total_spin: Option<f64>,
    /// The number of terms of the projection.
    pub(crate) images: usize,
    /// The number of the random stream for the initial parameters.
    pub(crate) stream: u64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
pub(crate) enum Base {
    /// The RBM alone, times the sign rule and exp(2πi Σ mₐxₐ/Lₐ) for each particle. The mₐ are the `twist`.
    Rbm {
        is_shared: bool,
        twist: Vec<i64>,
        /// Whether it has the `dtype` of the blueprint. Otherwise it is complex.
        #[serde(default)]
        may_be_real: bool,
    },
    PairProduct {
        cell: Vec<usize>,
        antiperiodic: Vec<bool>,
        is_singlet: bool,
        noise: f64,
        #[serde(default)]
        has_backflow: bool,
        /// Whether the spins of a state with a backflow are turned into the xy plane.
        #[serde(default)]
        is_in_plane: bool,
    },
    SlaterJastrow {
        noise: f64,
    },
    Backflow {
        channels: usize,
    },
    Pfaffian {
        noise: f64,
    },
}

/// Ansätze of different families can reach different sectors, so the best of each gets to try them.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Family {
    SharedRbm,
    PlainRbm,
    PairProduct,
    UnsharedPairProduct,
    Determinant,
    Pfaffian,
}

impl Blueprint {
    /// Builds the state with its initial parameters. It is still to be multiplied by the `sign_rule`.
    ///
    /// Fermions need the `mean_field` of their Hamiltonian.
    ///
    /// # Errors
    ///
    /// If the blueprint does not fit the system.
    pub fn build(
        &self,
        system: &LatticeSystem,
        mean_field: Option<&OneBody>,
        sign_rule: &SignRule,
        seed: u64,
        device: &Device,
    ) -> Result<Model> {
        let lattice = &system.lattice;
        let space: Arc<dyn Space> = system.space.clone();
        let streams = Streams::new(seed).branch("automatic ansatz", self.stream);
        let orbitals = || {
            let missing = || Error::input("this state is one of fermions", "load one of this system");
            Orbitals::of_one_body(mean_field.ok_or_else(missing)?, streams)
        };
        let fermions = FermionConfig {
            translation_invariant: self.is_invariant(),
            dtype: self.dtype,
            ..Default::default()
        };
        let is_encoded = space.occupations().is_some_and(|space| space.top() > 1 || space.is_mixed());
        let mut model = match &self.base {
            Base::Rbm { is_shared, twist, .. } => {
                let mut model = match self.alpha {
                    0 => self.network(system, streams, device)?,
                    _ => self.rbm(*is_shared, system, streams, device)?,
                };
                // A flip of the spins does not simply permute encoded ones, so this factor stands inside the projection.
                if is_encoded {
                    let jastrow = JastrowConfig {
                        translation_invariant: *is_shared,
                        dtype: self.dtype_of_rbm(),
                        noise: 0.0,
                        ..Default::default()
                    };
                    let factor =
                        on_spins(system, device, |_, lattice| jastrow.init(lattice, streams, device))?;
                    model = model.times(&factor, "jastrow")?;
                }
                if twist.iter().all(|&m| m == 0) {
                    model
                } else {
                    model.twisted(&twist_angles(twist, lattice))?
                }
            }
            &Base::PairProduct { has_backflow: true, is_in_plane, .. } => {
                let config = self.pair_product().unwrap_or_default();
                Model::on_shared_space(
                    space.clone(),
                    config.init_with_backflow(&orbitals()?, is_in_plane, lattice, streams, device)?,
                )?
            }
            Base::PairProduct { .. } => {
                let config = self.pair_product().unwrap_or_default();
                let pairs = match space.has_lattice_fermions() {
                    true => config.init_from(&orbitals()?, lattice, streams, device)?,
                    false => config.init(&*space, lattice, streams, device)?,
                };
                Model::on_shared_space(space.clone(), pairs)?
            }
            &Base::SlaterJastrow { noise } => {
                let config = FermionConfig { noise, ..fermions };
                Model::on_shared_space(
                    space.clone(),
                    config.slater_jastrow(&orbitals()?, lattice, streams, device)?,
                )?
            }
            &Base::Pfaffian { noise } => {
                let config = FermionConfig { noise, ..fermions };
                Model::on_shared_space(
                    space.clone(),
                    config.pfaffian(&orbitals()?, lattice, streams, device)?,
                )?
            }
            &Base::Backflow { channels } => {
                let config = BackflowConfig { fermions, channels, ..Default::default() };
                Model::on_shared_space(space.clone(), config.init(&orbitals()?, lattice, streams, device)?)?
            }
        };
        if self.alpha > 0 && !self.takes_sign_rule() {
            let rbm = self.rbm(self.is_invariant(), system, streams.branch("rbm", 0), device)?;
            model = model.times(&rbm, "rbm")?;
        }
        if let Some(sector) = self.sector(lattice)? {
            model = model.projected(&sector, sign_rule.factor())?;
        }
        if self.network_blocks > 0 && (self.alpha > 0 || !self.takes_sign_rule()) {
            model = model.times(&self.network(system, streams.branch("cnn", 0), device)?, "cnn")?;
        }
        let has_rigid_spins = self.total_spin.is_some() && !space.has_lattice_fermions();
        if matches!(self.family(), Family::Determinant | Family::Pfaffian) || is_encoded || has_rigid_spins {
            return Ok(model);
        }
        // This factor has all symmetries of the Hamiltonian, so it can stand outside the projection.
        let dtype = if self.takes_sign_rule() { self.dtype_of_rbm() } else { self.dtype };
        let jastrow = JastrowConfig { dtype, ..Default::default() };
        let shared = self.symmetry_group(lattice)?;
        let factor = match self.total_spin {
            Some(_) => jastrow.charge_factor(space, shared.as_ref(), device)?,
            None => jastrow.invariant_factor(space, shared.as_ref(), device)?,
        };
        model.times(&factor, "jastrow")
    }

    /// The settings of its pair product, if it has one.
    pub(crate) fn pair_product(&self) -> Option<PairProductConfig> {
        let Base::PairProduct { cell, antiperiodic, is_singlet, noise, .. } = self.base.clone() else {
            return None;
        };
        let Self { total_spin, dtype, .. } = *self;
        Some(PairProductConfig {
            cell,
            antiperiodic,
            is_singlet,
            total_spin,
            dtype,
            noise,
            ..Default::default()
        })
    }

    /// Whether the state has all quantum numbers that the `system` fixes.
    pub fn lies_in(&self, system: &LatticeSystem) -> bool {
        let present = self.sector(&system.lattice).ok().flatten();
        let has = |wanted: &Symmetry| {
            let number_in = |sector: Option<&Group>| quantum_number(sector?, wanted);
            number_in(present.as_ref()) == number_in(system.sector.as_ref())
        };
        system.total_spin.is_none_or(|spin| self.total_spin == Some(spin))
            && system.sector.iter().flat_map(Group::generators).all(has)
    }

    /// The same ansatz without its projection.
    pub(crate) fn unprojected(self) -> Self {
        Self { sector: Vec::new(), images: 1, ..self }
    }

    fn rbm(
        &self,
        is_shared: bool,
        system: &LatticeSystem,
        streams: Streams,
        device: &Device,
    ) -> Result<Model> {
        let config = |spins: &SpinSpace| RbmConfig {
            alpha: (self.alpha * system.lattice.sites()) as f64 / spins.sites() as f64,
            dtype: self.dtype_of_rbm(),
            noise: Some(RBM_NOISE / (spins.sites() as f64).sqrt()),
            ..Default::default()
        };
        match is_shared {
            true => on_spins(system, device, |spins, lattice| {
                config(spins).init_symmetric(spins, lattice, streams, device)
            }),
            false => on_spins(system, device, |spins, _| config(spins).init(spins, streams, device)),
        }
    }

    fn network(&self, system: &LatticeSystem, streams: Streams, device: &Device) -> Result<Model> {
        let config = CnnConfig {
            channels: NETWORK_CHANNELS,
            blocks: self.network_blocks,
            dtype: self.dtype,
            noise: NETWORK_NOISE,
            ..Default::default()
        };
        on_spins(system, device, |_, lattice| config.init(lattice, streams, device))
    }

    pub(super) fn dtype_of_rbm(&self) -> Dtype {
        let may_be_real = matches!(self.base, Base::Rbm { may_be_real: true, .. })
            || self.has_local_backflow() && !self.is_invariant();
        if may_be_real { self.dtype } else { Dtype::Complex }
    }

    /// The same ansatz with complex parameters, which can load the real ones.
    #[must_use]
    pub fn with_complex_parameters(self) -> Self {
        Self { dtype: Dtype::Complex, ..self }
    }

    /// The symmetries that the ansatz is built with, if there are any.
    ///
    /// # Errors
    ///
    /// If the `lattice` lacks one.
    pub fn symmetry_group(&self, lattice: &Lattice) -> Result<Option<Group>> {
        group_of(&self.symmetries, lattice)
    }

    pub(crate) fn sector(&self, lattice: &Lattice) -> Result<Option<Group>> {
        sector_of(&self.sector, lattice)
    }

    /// Whether the state needs the sign rule of its Hamiltonian. A determinant has its own signs.
    pub fn takes_sign_rule(&self) -> bool {
        matches!(self.base, Base::Rbm { .. })
    }

    /// Whether it has a hidden layer of a deep network, which takes several times as many steps to converge.
    pub(crate) fn converges_slowly(&self) -> bool {
        matches!(self.base, Base::Backflow { .. }) || self.network_blocks > 0
    }

    /// Whether a step has so few samples for its parameters that those should come from many chains.
    pub(crate) fn needs_independent_samples(&self) -> bool {
        self.converges_slowly() || self.has_local_backflow()
    }

    pub(crate) fn has_local_backflow(&self) -> bool {
        matches!(self.base, Base::PairProduct { has_backflow: true, .. })
    }

    /// The number of ways to give the unpaired particles their spins, over which a state with a `total_spin` sums.
    pub(super) fn spin_arrangements(&self, system: &LatticeSystem) -> f64 {
        let lowest =
            self.total_spin.and_then(|_| TotalSpin::on(system.space.clone())?.values().first().copied());
        let Some((spin, sz)) = self.total_spin.zip(lowest) else { return 1.0 };
        (1..=(spin - sz) as usize).map(|k| (spin + sz + k as f64) / k as f64).product()
    }

    pub(crate) fn is_invariant(&self) -> bool {
        self.symmetries.iter().any(|operation| operation.is_translation())
    }

    pub(crate) fn family(&self) -> Family {
        match &self.base {
            Base::PairProduct { cell, .. } if cell.is_empty() => Family::UnsharedPairProduct,
            Base::Rbm { is_shared: true, .. } => Family::SharedRbm,
            Base::Rbm { .. } => Family::PlainRbm,
            Base::PairProduct { .. } => Family::PairProduct,
            Base::SlaterJastrow { .. } | Base::Backflow { .. } => Family::Determinant,
            Base::Pfaffian { .. } => Family::Pfaffian,
        }
    }
}

/// The model of the ansatz that `build` makes for the spins ½ of a `system`, or for those that encode its levels.
fn on_spins<A: Ansatz>(
    system: &LatticeSystem,
    device: &Device,
    build: impl FnOnce(&SpinSpace, &Lattice) -> Result<A>,
) -> Result<Model> {
    let space: Arc<dyn Space> = system.space.clone();
    let Some(levels) = space.occupations() else {
        return Model::on_shared_space(
            space,
            build(&SpinSpace::new(system.lattice.sites())?, &system.lattice)?,
        );
    };
    let encoding = Encoding::stacked(levels, &Filling::for_encoding(levels));
    let (spins, lattice) = encoding.spins(&system.lattice)?;
    Model::on_shared_space(space, encoding.wrap(build(&spins, &lattice)?, device))
}

/// The angle 2π Σ mₐxₐ/Lₐ of each site, where xₐ is its cell along the direction a and mₐ the `twist`.
pub(super) fn twist_angles(twist: &[i64], lattice: &Lattice) -> Vec<f64> {
    let size = lattice.cells().map_or(&[][..], |(_, size, _)| size);
    let angle = |site| {
        let turns = twist
            .iter()
            .zip(size)
            .zip(lattice.cell_of(site))
            .map(|((&m, &cells), x)| m as f64 * x as f64 / cells as f64);
        TAU * turns.sum::<f64>()
    };
    (0..lattice.sites()).map(angle).collect()
}

impl fmt::Display for Blueprint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.base {
            Base::Rbm { .. } if self.alpha == 0 => {
                return write!(f, "cnn with {} block(s)", self.network_blocks);
            }
            Base::Rbm { is_shared, twist, .. } => {
                write!(
                    f,
                    "{} with alpha = {}",
                    if *is_shared { "symmetric-rbm" } else { "rbm" },
                    self.alpha
                )?;
                if twist.iter().any(|&m| m != 0) {
                    write!(f, " and a twist of {twist:?}")?;
                }
            }
            Base::PairProduct { is_in_plane: true, .. } => f.write_str("in-plane pair-product")?,
            Base::PairProduct { is_singlet: true, .. } => f.write_str("singlet pair-product")?,
            Base::PairProduct { .. } => f.write_str("pair-product")?,
            Base::Pfaffian { .. } => f.write_str("pfaffian")?,
            Base::SlaterJastrow { .. } => f.write_str("slater-jastrow")?,
            Base::Backflow { channels } => write!(f, "backflow with {channels} channels")?,
        }
        if self.has_local_backflow() {
            f.write_str(" with a backflow")?;
        }
        if self.alpha > 0 && !self.takes_sign_rule() {
            write!(f, " times an rbm with alpha = {}", self.alpha)?;
        }
        if self.images > 1 {
            write!(f, ", projected with {} terms", self.images)?;
        }
        match self.network_blocks {
            0 => Ok(()),
            blocks => write!(f, ", times a cnn with {blocks} block(s)"),
        }
    }
}
