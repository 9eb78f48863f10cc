//! How an ansatz becomes a [`Model`]: what is found out about it, and the checks that it must pass.

mod chart;
mod derivatives;
mod device;
mod draws;
mod forward;
mod tolerance;
mod walker;

use std::fmt;
use std::sync::Arc;

use nqs_core::{Configurations, Error, Result, Space, Stream, Streams, WaveFunction};

use crate::layout::{Layout, survey};
use crate::panics::caught;
use crate::{Ansatz, Model, Nature, Precision, Variational};

/// The numbers of samples at start-up and in the thorough check.
const FEW: usize = 5;
const MANY: usize = 24;

/// A huge model gets fewer, so that its Jacobian has about this many entries. It takes two to show a batch that mixes.
const MOST_DERIVATIVES: usize = 1 << 25;
const FEWEST: usize = 2;

/// The size of the random step away from the start, which may be a special point such as all zeros.
const PERTURBATION: f64 = 0.02;

/// What [`Model::check`] found out about a model that passed. `Display` puts it in words.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Report {
    /// How ψ depends on its parameters.
    pub nature: Nature,
    /// Whether one backward pass serves a whole batch.
    pub has_batched_jacobian: bool,
    /// Whether chains walk on incremental ratios.
    pub has_fast_path: bool,
    /// Whether it can be sampled without chains.
    pub has_direct_samples: bool,
    /// The tensors that are not frozen, and on which no tested amplitude depends.
    pub idle_tensors: Vec<String>,
    /// The tensors whose derivatives take a backward pass for each sample.
    pub slow_tensors: Vec<String>,
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self.nature {
            Nature::Holomorphic => "holomorphic",
            Nature::NonHolomorphic => "not holomorphic",
            Nature::Real => "real-valued",
        })?;
        if self.has_batched_jacobian {
            f.write_str("; one backward pass for each batch")?;
        }
        for (has, what) in
            [(self.has_fast_path, "incremental ratios"), (self.has_direct_samples, "direct samples")]
        {
            if has {
                write!(f, "; {what}")?;
            }
        }
        if !self.has_batched_jacobian {
            let names = self.slow_tensors.join("`, `");
            write!(
                f,
                "; one backward pass for each sample for `{names}`, which the layers of `nqs::nn` avoid"
            )?;
        }
        self.idle_tensors.iter().try_for_each(|name| write!(f, "; `{name}` seems to have no effect"))
    }
}

impl Model {
    /// Finds the parameters of `ansatz` and its [`Nature`], and runs the cheap part of [`check`](Self::check).
    ///
    /// # Errors
    ///
    /// If it has no parameters, or fails the check. The error names the model.
    pub fn new<A: Ansatz>(space: impl Space + 'static, ansatz: A) -> Result<Self> {
        Self::on_shared_space(Arc::new(space), ansatz)
    }

    /// As [`new`](Self::new), for a space whose type is not known.
    ///
    /// # Errors
    ///
    /// As [`new`](Self::new).
    #[doc(hidden)]
    pub fn on_shared_space<A: Ansatz>(space: Arc<dyn Space>, ansatz: A) -> Result<Self> {
        let found = survey(&ansatz);
        let name = short_name(std::any::type_name::<A>());
        ansatz.check_space(&*space).map_err(naming(&name))?;
        let layout = Layout::of(&ansatz);
        let device = device::device(ansatz.devices(), &layout, &found).map_err(naming(&name))?;
        if space.is_continuous() && Precision::of(&device) == Precision::Single {
            return Err(Error::input(
                "particles need double precision, as their kinetic energy is a finite difference",
                "use another backend, such as `--backend flex`",
            ));
        }
        let mut model = Self::unchecked(space, ansatz, &name, layout, device);
        at_start(&mut model)?;
        Ok(model)
    }

    /// Checks the ansatz at random parameters near the present ones, and reports what it found.
    ///
    /// It compares the derivatives by each tensor with finite differences, and each fast path with `forward`:
    /// the batched Jacobian, incremental ratios and direct samples. It also checks that `forward` returns one
    /// amplitude for each sample, the same each time, whatever else is in the batch.
    ///
    /// So that it stays quick, a large projection is checked with only the generators of its group, a long Gaussian
    /// ring on configurations with few domain walls, and a model with millions of parameters on fewer samples.
    ///
    /// # Errors
    ///
    /// The first check that fails, with the name of the model.
    pub fn check(&self) -> Result<Report> {
        on_probe(self, MANY, |moved, samples, stream| {
            forward::verify(moved, samples)?;
            let ranges = moved.layout.ranges();
            let are_idle = derivatives::verify(moved, samples, &ranges, stream)?;
            walker::verify(moved, samples, stream)?;
            let idle = moved.layout.slots.iter().zip(are_idle).filter(|(_, is_idle)| *is_idle);
            let slow = moved.layout.slots.iter().filter(|slot| !slot.is_tapped);
            Ok(Report {
                nature: moved.nature,
                has_batched_jacobian: moved.has_batched_jacobian(),
                slow_tensors: slow.map(|slot| slot.name.clone()).collect(),
                has_fast_path: moved.walker().is_some(),
                has_direct_samples: draws::verify(moved, stream)?,
                idle_tensors: idle.map(|(slot, _)| slot.name.clone()).collect(),
            })
        })
    }
}

/// A type's name without its paths.
fn short_name(name: &str) -> String {
    name.split_inclusive(['<', ' ']).filter_map(|path| path.rsplit("::").next()).collect()
}

/// Puts the model's `name` in front of an error.
fn naming(name: &str) -> impl Fn(Error) -> Error {
    move |error| Error::input(format!("the model `{name}` cannot be used: {}", error.cause()), error.mend())
}

/// Sets the model's nature and its way to the Jacobian, and checks it on a few samples.
fn at_start(model: &mut Model) -> Result<()> {
    let moved = on_probe(model, FEW, |moved, samples, stream| {
        forward::verify(moved, samples)?;
        derivatives::classify(moved, samples)?;
        derivatives::verify(moved, samples, std::slice::from_ref(&(0..moved.parameters().len())), stream)?;
        walker::verify(moved, samples, stream)?;
        chart::verify(moved, samples, stream)?;
        moved.footprint = model.has_resident_jacobian().then(|| model.measure_footprint(samples));
        Ok(moved.clone())
    })?;
    model.nature = moved.nature;
    model.layout = moved.layout;
    model.row_bytes = moved.row_bytes;
    model.footprint = moved.footprint;
    Ok(())
}

/// Runs `checks` on a copy of the model at random parameters nearby, and up to `count` random samples.
fn on_probe<T>(
    model: &Model,
    count: usize,
    checks: impl FnOnce(&mut Model, &Configurations, &mut Stream) -> Result<T>,
) -> Result<T> {
    let run = || {
        let mut moved = model.stand_in();
        let mut stream = Streams::new(0).stream(0);
        moved.add_noise(PERTURBATION, &mut stream)?;
        let count = (MOST_DERIVATIVES / model.parameters().len().max(1)).clamp(FEWEST, count);
        let mut samples = Configurations::zeroed(model.space().words(), count);
        (0..count).for_each(|index| model.check_sample(&mut samples[index], &mut stream));
        checks(&mut moved, &samples, &mut stream)
    };
    let outcome = caught(run, |message| {
        Error::input(
            format!("it panicked: {message}"),
            format!(
                "`forward` gets x of shape [batch, {}], for a batch of any size",
                model.space().coordinates()
            ),
        )
    });
    outcome.map_err(naming(&model.name))
}
