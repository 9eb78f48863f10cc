//! Building a [`Model`] from an ansatz, and the model check, which finds its properties and catches common mistakes.

mod chart;
mod derivatives;
mod device;
mod direct_samples;
mod forward;
mod placement;
mod rounding;
mod samples;
mod tolerance;
mod walker;

use std::fmt;
use std::sync::Arc;

use nqs_core::{Configurations, Error, Result, Space, Stream, Streams, WaveFunction};

use crate::dyn_ansatz::{DynAnsatz, Wrapped};
use crate::layout::{Layout, list_tensors};
use crate::panics::catch_panic;
use crate::{Ansatz, Model, Nature, Precision, Variational};

/// The numbers of samples in the check at start-up, and in [`Model::check`].
const STARTUP_SAMPLES: usize = 5;
const THOROUGH_SAMPLES: usize = 24;

/// A huge model gets fewer samples, so that its Jacobian has about this many entries.
const MAX_JACOBIAN_ENTRIES: usize = 1 << 25;
/// Two samples are needed to notice that one amplitude depends on another.
const MIN_SAMPLES: usize = 2;

/// The checks add noise of this size to θ, because the initial parameters may be a special point such as all zeros.
const PERTURBATION: f64 = 0.02;

/// The properties of a model that passed [`Model::check`]. `Display` gives a summary on one line.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Report {
    /// How ψ depends on its parameters.
    pub nature: Nature,
    /// Whether one backward pass serves a whole batch.
    pub has_batched_jacobian: bool,
    /// Whether Markov chains use fast updates.
    pub has_fast_path: bool,
    /// Whether the state can be sampled without Markov chains.
    pub has_direct_samples: bool,
    /// The trainable tensors on which none of the tested amplitudes depends.
    pub idle_tensors: Vec<String>,
    /// The tensors whose derivatives take a backward pass for each sample.
    pub slow_tensors: Vec<String>,
    /// Whether some operation computes in single precision, although the model's tensors are in double precision.
    pub rounds_to_single: bool,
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
        if self.rounds_to_single {
            f.write_str("; partly in f32")?;
        }
        self.idle_tensors.iter().try_for_each(|name| write!(f, "; `{name}` seems to have no effect"))
    }
}

impl Model {
    /// Builds the model: finds the parameters and the [`Nature`] of `ansatz`, and runs a quick version of
    /// [`check`](Self::check).
    ///
    /// # Errors
    ///
    /// If the ansatz has no parameters, or fails the check. The error names the ansatz.
    pub fn new<A: Ansatz>(space: impl Space + 'static, ansatz: A) -> Result<Self> {
        Self::on_shared_space(Arc::new(space), ansatz)
    }

    /// Like [`new`](Self::new), for a space that is a trait object.
    ///
    /// # Errors
    ///
    /// If the ansatz has no parameters, or fails the check.
    pub fn on_shared_space<A: Ansatz>(space: Arc<dyn Space>, ansatz: A) -> Result<Self> {
        let tensors = list_tensors(&ansatz);
        let name = short_name(std::any::type_name::<A>());
        ansatz.check_space(&*space).map_err(with_model_name(&name))?;
        let layout = Layout::of(&ansatz);
        let device = device::device(ansatz.devices(), &layout, &tensors).map_err(with_model_name(&name))?;
        if space.is_continuous() && Precision::of(&device) == Precision::Single {
            return Err(Error::input(
                "particles need double precision, as their kinetic energy is a finite difference",
                "use another backend, such as `--backend flex`",
            ));
        }
        drop(tensors);
        startup_check(&Self::unchecked(space, Arc::new(Wrapped(ansatz.valid())), &name, layout, device))
    }

    /// The checked model of another `ansatz` with this `layout`, on the same space and device.
    pub(crate) fn with_ansatz(
        &self,
        ansatz: Arc<dyn DynAnsatz>,
        name: &str,
        mut layout: Layout,
    ) -> Result<Self> {
        layout.slots.iter_mut().for_each(|slot| slot.is_batched = false);
        let mut model = Self::unchecked(self.space.clone(), ansatz, name, layout, self.device.clone());
        model.precision = self.precision;
        startup_check(&model)
    }

    /// A warning from the check at start-up about a model that is still usable, such as a loss of precision.
    pub fn note(&self) -> Option<String> {
        self.rounds_to_single.then(|| {
            format!(
                "the model `{}` computes partly in f32, so its amplitudes have only about 7 digits; burn's `RmsNorm` does \
                 that, and on another backend than flex also its `sigmoid`, `silu` and `glu`; \
                 use `LayerNorm` and `nqs::models::silu` instead",
                self.name
            )
        })
    }

    /// Checks the ansatz thoroughly at random parameters near the present ones, and reports its properties.
    ///
    /// It compares the derivatives by each tensor with finite differences, and compares fast updates and direct samples
    /// with `forward`. It also checks that `forward` returns one amplitude per sample, which is the same in every call
    /// and in any batch.
    ///
    /// To stay quick, the check reduces very large models. A large projection uses only the generators of its group, a
    /// long Gaussian ring gets configurations with few domain walls, a huge RBM uses only its first hidden units, and
    /// any other model with millions of parameters gets fewer samples.
    ///
    /// # Errors
    ///
    /// The first check that fails, with the name of the model.
    pub fn check(&self) -> Result<Report> {
        on_perturbed_copy(self, THOROUGH_SAMPLES, |perturbed, samples, stream| {
            forward::verify(perturbed, samples)?;
            let ranges = perturbed.layout.ranges();
            let are_idle = derivatives::verify(perturbed, samples, &ranges, stream)?;
            walker::verify(perturbed, samples, stream)?;
            let idle = perturbed.layout.slots.iter().zip(are_idle).filter(|(_, is_idle)| *is_idle);
            let slow = perturbed.layout.slots.iter().filter(|slot| !slot.is_batched);
            Ok(Report {
                nature: perturbed.nature,
                has_batched_jacobian: perturbed.has_batched_jacobian(),
                slow_tensors: slow.map(|slot| slot.name.clone()).collect(),
                rounds_to_single: perturbed.rounds_to_single,
                has_fast_path: perturbed.walker().is_some(),
                has_direct_samples: direct_samples::verify(perturbed, stream)?,
                idle_tensors: idle.map(|(slot, _)| slot.name.clone()).collect(),
            })
        })
    }
}

/// Removes the module paths from the name of a type.
fn short_name(name: &str) -> String {
    name.split_inclusive(['<', ' ']).filter_map(|path| path.rsplit("::").next()).collect()
}

/// Puts the model's `name` in front of an error.
fn with_model_name(name: &str) -> impl Fn(Error) -> Error {
    move |error| Error::input(format!("the model `{name}` cannot be used: {}", error.cause()), error.hint())
}

/// Checks the `model` on a few samples. Returns a copy that knows its nature and which tensors are batched.
fn startup_check(model: &Model) -> Result<Model> {
    on_perturbed_copy(model, STARTUP_SAMPLES, |perturbed, samples, stream| {
        forward::verify(perturbed, samples)?;
        perturbed.rounds_to_single = rounding::rounds_to_single(perturbed, samples, stream)?;
        derivatives::classify(perturbed, samples)?;
        derivatives::verify(
            perturbed,
            samples,
            std::slice::from_ref(&(0..perturbed.parameters().len())),
            stream,
        )?;
        let mut checked = model.clone();
        if model.is_on_gpu() {
            checked.adopt_placement(placement::find(perturbed, samples, stream)?);
        } else {
            walker::verify(perturbed, samples, stream)?;
        }
        chart::verify(perturbed, samples, stream)?;

        checked.nature = perturbed.nature;
        checked.rounds_to_single = perturbed.rounds_to_single;
        for (slot, probed) in Arc::make_mut(&mut checked.layout).slots.iter_mut().zip(&perturbed.layout.slots)
        {
            slot.is_batched = probed.is_batched;
        }
        checked.row_bytes = perturbed.row_bytes;
        if perturbed.parameters().len() < model.parameters().len() {
            let first = Configurations::collect(samples.words(), [&samples[0]]);
            checked.row_bytes = checked.jacobian(&first)?.row_bytes();
        }
        checked.footprint = model.is_on_gpu().then(|| checked.measure_footprint(samples));
        Ok(checked)
    })
}

/// Checks the single-precision copy of a model. The original has passed the full check, whose results the copy keeps.
pub(crate) fn single_precision(model: &Model) -> Result<()> {
    let outcome = on_perturbed_copy(model, STARTUP_SAMPLES, |perturbed, samples, stream| {
        forward::verify(perturbed, samples)?;
        let all = 0..perturbed.parameters().len();
        derivatives::verify(perturbed, samples, std::slice::from_ref(&all), stream)?;
        walker::verify(perturbed, samples, stream)
    });
    outcome.map_err(|error| {
        Error::input(
            format!("in f32, {}", error.cause()),
            "use f64, or give each tensor that `forward` makes or stores the precision of x, with `.cast(x.dtype())`",
        )
    })
}

/// Runs `checks` on a copy of the model with slightly perturbed parameters, and on up to `count` random samples.
fn on_perturbed_copy<T>(
    model: &Model,
    count: usize,
    checks: impl FnOnce(&mut Model, &Configurations, &mut Stream) -> Result<T>,
) -> Result<T> {
    let run = || {
        let mut perturbed = model.stand_in();
        let mut stream = Streams::new(0).stream(0);
        perturbed.add_noise(PERTURBATION, &mut stream)?;
        let count = (MAX_JACOBIAN_ENTRIES / perturbed.parameters().len().max(1)).clamp(MIN_SAMPLES, count);
        let samples = samples::draw(&perturbed, count, &mut stream);
        checks(&mut perturbed, &samples, &mut stream)
    };
    let outcome = catch_panic(run, |message| {
        Error::input(
            format!("it panicked: {message}"),
            format!(
                "`forward` gets x of shape [batch, {}], for a batch of any size",
                model.space().coordinates()
            ),
        )
    });
    outcome.map_err(with_model_name(&model.name))
}
