//! What a run gives an ansatz to build itself from.

use nqs_core::{Error, Group, Lattice, ParticleSpace, Result, SpinSpace, Streams};
use nqs_models::burn::tensor::Device;
use nqs_models::{Ansatz, Copies, Dtype, Layers, MarshallSign, Model, Projected};

use crate::system::{Particles, Spins, System};

/// What a run gives an ansatz to build itself from.
pub struct Context<'a> {
    /// How many states are summed, and the kind of their coefficients.
    pub(super) copies: (usize, Dtype),
    pub(super) system: &'a dyn System,
    pub(super) projection: Option<&'a Group>,
    /// The sign that will multiply a state of a sector.
    pub(super) sign: Option<MarshallSign>,
    pub(super) streams: Streams,
    pub(super) device: &'a Device,
}

impl Context<'_> {
    /// The width of the input of `forward`: the number of spins, or of particles times dimensions.
    pub fn coordinates(&self) -> usize {
        self.system.space().coordinates()
    }

    /// The device for all tensors. The run's seed has been given to it, for burn's own layers.
    pub fn device(&self) -> &Device {
        self.device
    }

    /// Random numbers from the run's seed. Each copy of a sum gets others.
    pub fn streams(&self) -> Streams {
        self.streams
    }

    /// A maker of the layers that have a batched Jacobian. Each call starts on the same random numbers.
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
        self.system.lattice().map_or_else(|| Ok(&spins(self.system)?.lattice), Ok)
    }

    /// The space of the spins.
    ///
    /// # Errors
    ///
    /// In a run of particles.
    pub fn spins(&self) -> Result<&SpinSpace> {
        Ok(&spins(self.system)?.space)
    }

    /// The space of the particles.
    ///
    /// # Errors
    ///
    /// In a run of spins.
    pub fn particles(&self) -> Result<&ParticleSpace> {
        Ok(&particles(self.system)?.space)
    }

    /// The model of what `build` makes, summed and projected if the run file says so.
    pub(super) fn model<A: Ansatz>(&self, build: impl Fn(&Context) -> Result<A>) -> Result<Model> {
        let (count, dtype) = self.copies;
        if count == 1 {
            return self.projected(build(self)?);
        }
        let copy = |index| {
            build(&Context { streams: self.streams.branch("copy", index), sign: self.sign.clone(), ..*self })
        };
        self.projected(Copies::new((0..count as u64).map(copy).collect::<Result<_>>()?, dtype, self.device)?)
    }

    fn projected(&self, ansatz: impl Ansatz) -> Result<Model> {
        let space = self.system.space();
        match self.projection {
            Some(group) => {
                let projected = Projected::new(ansatz, group.clone());
                Model::on_shared_space(
                    space,
                    self.sign.clone().into_iter().fold(projected, Projected::under_sign),
                )
            }
            None => Model::on_shared_space(space, ansatz),
        }
    }
}

/// The `system`, for an ansatz that needs spins.
pub(super) fn spins(system: &dyn System) -> Result<&Spins> {
    let mend = if system.space().is_continuous() {
        "use \"slater-jastrow\" for particles"
    } else {
        "use one for this system"
    };
    system.downcast().ok_or_else(|| Error::input("this ansatz is for spins", mend).about("kind"))
}

/// The `system`, for an ansatz that needs particles.
pub(super) fn particles(system: &dyn System) -> Result<&Particles> {
    let misfit = Error::input("this ansatz is for particles", "use \"rbm\" or another one for spins");
    system.downcast().ok_or(misfit.about("kind"))
}
