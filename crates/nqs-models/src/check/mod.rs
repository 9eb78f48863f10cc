//! What a model finds out about its ansatz, and the checks that it must pass.

mod derivatives;
mod device;
mod draws;
mod forward;
mod walker;

use std::fmt;

pub(crate) use device::device;
use nqs_core::{Complex, Configurations, Error, Result, Stream, Streams, WaveFunction};

use crate::panics::caught;
use crate::{Dtype, Model, Nature, Precision, Variational};

/// The numbers of samples at start-up and in the thorough check.
const FEW: usize = 5;
const MANY: usize = 24;

/// A huge model gets fewer, so that its Jacobian has about this many entries. It takes two to show a batch that mixes.
const MOST_DERIVATIVES: usize = 1 << 25;
const FEWEST: usize = 2;

/// The size of the random step away from the start, which may be a special point such as all zeros.
const PERTURBATION: f64 = 0.02;

/// The relative difference up to which two ways to compute a number agree.
fn tolerance(precision: Precision) -> f64 {
    precision.pick(1e-7, 2e-3)
}

/// What rounding may leave of terms that cancel, in the unit of the largest.
fn cancelled(precision: Precision) -> f64 {
    precision.pick(1e-13, 1e-4)
}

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
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self.nature {
            Nature::Holomorphic => "holomorphic",
            Nature::NonHolomorphic => "not holomorphic",
            Nature::Real => "real-valued",
        })?;
        write!(
            f,
            "; one backward pass for each {}",
            if self.has_batched_jacobian { "batch" } else { "sample" }
        )?;
        for (has, what) in
            [(self.has_fast_path, "incremental ratios"), (self.has_direct_samples, "direct samples")]
        {
            if has {
                write!(f, "; {what}")?;
            }
        }
        self.idle_tensors.iter().try_for_each(|name| write!(f, "; `{name}` seems to have no effect"))
    }
}

/// Puts the model's `name` in front of an error.
pub(crate) fn naming(name: &str) -> impl Fn(Error) -> Error {
    move |error| Error::input(format!("the model `{name}` cannot be used: {}", error.cause()), error.mend())
}

/// Sets the model's nature and its way to the Jacobian, and checks it on a few samples.
pub(crate) fn at_start(model: &mut Model) -> Result<()> {
    let moved = on_probe(model, FEW, |moved, samples, stream| {
        forward::verify(moved, samples)?;
        derivatives::classify(moved, samples)?;
        derivatives::verify(moved, samples, std::slice::from_ref(&(0..moved.parameters().len())), stream)?;
        walker::verify(moved, samples, stream)?;
        moved.footprint = model.has_resident_jacobian().then(|| model.measure_footprint(samples));
        Ok(moved.clone())
    })?;
    model.nature = moved.nature;
    model.is_batched = moved.is_batched;
    model.row_bytes = moved.row_bytes;
    model.footprint = moved.footprint;
    Ok(())
}

pub(crate) fn thoroughly(model: &Model) -> Result<Report> {
    on_probe(model, MANY, |moved, samples, stream| {
        forward::verify(moved, samples)?;
        let ranges = moved.layout.ranges();
        let are_idle = derivatives::verify(moved, samples, &ranges, stream)?;
        walker::verify(moved, samples, stream)?;
        let idle = moved.layout.slots.iter().zip(are_idle).filter(|(_, is_idle)| *is_idle);
        Ok(Report {
            nature: moved.nature,
            has_batched_jacobian: moved.is_batched,
            has_fast_path: moved.walker().is_some(),
            has_direct_samples: draws::verify(moved, stream)?,
            idle_tensors: idle.map(|(slot, _)| slot.name.clone()).collect(),
        })
    })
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
        let noise = Dtype::Real.noise(model.parameters().len(), PERTURBATION, &mut stream);
        let parameters = model.parameters().iter().zip(noise).map(|(value, noise)| value + noise.re);
        moved.set_parameters(&parameters.collect::<Vec<_>>())?;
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

fn agree(precision: Precision, a: &[Complex], b: &[Complex]) -> bool {
    let scale = b.iter().map(|b| b.norm()).fold(0.0, f64::max);
    a.len() == b.len() && a.iter().zip(b).all(|(a, b)| (a - b).norm() <= tolerance(precision) * scale)
}
