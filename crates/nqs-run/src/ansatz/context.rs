//! What a run gives an ansatz to build itself from.

use nqs_core::internal::OneBody;
use nqs_core::{Error, Lattice, OccupationSpace, ParticleSpace, Result, SpinSpace, Streams};
use nqs_engine::System;
use nqs_engine::internal::ParticleDetails;
use nqs_models::burn::tensor::Device;
use nqs_models::{Ansatz, Copies, Dtype, Layers, Model, NamedTensor, Orbitals};

use super::start::{ProductStart, occupations};

/// What a run gives an ansatz to build itself from.
pub struct Context<'a> {
    /// How many states are summed, and the kind of their coefficients.
    pub(super) copies: (usize, Dtype),
    pub(super) system: &'a dyn System,
    pub(super) product: Option<&'a ProductStart>,
    pub(super) one_body: Option<&'a OneBody>,
    /// For the kind "auto": the ansatz, the sign rule that will multiply it, and the seed of the run.
    pub(super) automatic:
        Option<(&'a nqs_engine::internal::Blueprint, &'a nqs_engine::internal::SignRule, u64)>,
    /// The tensors of the state that is rebuilt, if there is one. An ansatz that can grow takes its size from them.
    pub(super) saved: &'a [NamedTensor],
    pub(super) streams: Streams,
    pub(super) device: &'a Device,
}

impl Context<'_> {
    /// The width of the input of `forward`: the number of spins or modes, or the number of particles times the
    /// dimensions.
    pub fn coordinates(&self) -> usize {
        self.system.space().coordinates()
    }

    /// The device for all tensors. It is seeded with the run's seed, so burn's own layers are reproducible.
    pub fn device(&self) -> &Device {
        self.device
    }

    /// Random streams that follow from the run's seed. Each copy of a sum gets different ones.
    pub fn streams(&self) -> Streams {
        self.streams
    }

    /// A factory for the layers that have a batched Jacobian. Each call starts from the same random numbers.
    pub fn layers(&self, dtype: Dtype) -> Layers {
        Layers::new(dtype, self.streams, self.device)
    }

    /// The system.
    pub fn system(&self) -> &dyn System {
        self.system
    }

    /// The lattice.
    ///
    /// # Errors
    ///
    /// In a run of particles.
    pub fn lattice(&self) -> Result<&Lattice> {
        self.system.lattice().ok_or_else(|| wrong_system("spins ½", self.system))
    }

    /// The space of the spins ½.
    ///
    /// # Errors
    ///
    /// In a run of anything else.
    pub fn spins(&self) -> Result<&SpinSpace> {
        self.system.spin_half().ok_or_else(|| wrong_system("spins ½", self.system))
    }

    /// The space of the fermions, bosons or spins S on a lattice.
    ///
    /// # Errors
    ///
    /// In a run of anything else.
    pub fn occupations(&self) -> Result<&OccupationSpace> {
        let space = occupations(self.system).map(|(_, space)| space);
        space.ok_or_else(|| wrong_system("fermions, bosons or larger spins", self.system))
    }

    /// The orbitals that fermions on a lattice start from: those of `init`, or else the mean field of the first stage.
    ///
    /// # Errors
    ///
    /// In a run of anything else.
    pub fn orbitals(&self) -> Result<Orbitals> {
        let model = self.one_body.ok_or_else(|| wrong_system("fermions on a lattice", self.system))?;
        match self.product {
            Some(ProductStart::Occupations(start)) => Orbitals::localized(start.space(), start),
            _ => Orbitals::of_one_body(model, self.streams),
        }
    }

    /// The space of the particles in the continuum.
    ///
    /// # Errors
    ///
    /// In a run on a lattice.
    pub fn particles(&self) -> Result<&ParticleSpace> {
        Ok(&particles(self.system)?.space)
    }

    /// The model of the ansatz that `build` makes, summed over copies if the run file says so.
    pub(super) fn model<A: Ansatz>(&self, build: impl Fn(&Context) -> Result<A>) -> Result<Model> {
        let (count, dtype) = self.copies;
        if count == 1 {
            return Model::on_shared_space(self.system.space(), build(self)?);
        }
        let copy = |index| build(&Context { streams: self.streams.branch("copy", index), ..*self });
        let copies = Copies::new((0..count as u64).map(copy).collect::<Result<_>>()?, dtype, self.device)?;
        Model::on_shared_space(self.system.space(), copies)
    }
}

/// The error for an ansatz that is `meant` for another kind of `system`.
pub(super) fn wrong_system(meant: &str, system: &dyn System) -> Error {
    let space = system.space();
    let hint = match space.occupations() {
        _ if space.is_continuous() => "use \"slater-jastrow\" for particles",
        Some(levels) if space.has_lattice_fermions() && (levels.is_mixed() || levels.totals().is_none()) => {
            "use \"pfaffian\", \"mps\" or \"dense\", or \"slater-jastrow\" if the number of fermions is fixed"
        }
        Some(_) if space.has_lattice_fermions() => {
            "use \"slater-jastrow\", \"pair-product\", \"pfaffian\", \"backflow\", \"mps\" or \"dense\""
        }
        Some(_) => {
            "use \"rbm\", \"jastrow\", \"cnn\", \"transformer\", \"dressed-product\", \"mps\" or \"dense\""
        }
        None if system.lattice_system().is_some() => "use \"rbm\" or another one for spins",
        None => "use one for this system",
    };
    Error::input(format!("this ansatz is for {meant}, and not for {space}"), hint).about("kind")
}

/// Spins ½ on a lattice: those of the system, or those that encode its levels.
pub(super) struct SpinLattice {
    pub(super) lattice: Lattice,
    pub(super) space: SpinSpace,
}

/// The spins ½ of the `system`, for an ansatz that needs those.
pub(super) fn spins(system: &dyn System) -> Result<SpinLattice> {
    let (lattice, space) =
        system.lattice().zip(system.spin_half()).ok_or_else(|| wrong_system("spins ½", system))?;
    Ok(SpinLattice { lattice: lattice.clone(), space: space.clone() })
}

/// The particles of the `system`, for an ansatz that needs those.
pub(super) fn particles(system: &dyn System) -> Result<&ParticleDetails> {
    system.in_continuum().ok_or_else(|| wrong_system("particles or fermions", system))
}
