//! An ansatz as a variational state.

use std::collections::HashMap;
use std::sync::{Arc, OnceLock};

use burn::tensor::{Device, Tensor};
use nqs_core::{Amplitude, Configurations, Error, Result, Space, Stream, Walker, WaveFunction};
use rayon::prelude::*;

use crate::autodiff::{batched, per_sample};
use crate::device::upload;
use crate::layout::{Layout, survey, with_values};
use crate::{Ansatz, FastPath, Jacobian, NamedTensor, Nature, Variational, check};

/// An [`Ansatz`] on a space, ready to be sampled and evolved.
pub struct Model<A> {
    ansatz: A,
    space: Arc<dyn Space>,
    device: Device,
    layout: Layout,
    parameters: Vec<f64>,
    fast_path: OnceLock<Option<Box<dyn FastPath>>>,
    pub(crate) nature: Nature,
    pub(crate) is_batched: bool,
}

impl<A: Ansatz> Model<A> {
    /// Finds the parameters of `ansatz` and its [`Nature`], and checks its fast paths on a few samples.
    ///
    /// # Errors
    ///
    /// If it has no parameters, its output has the wrong shape, or a fast path disagrees with `forward`.
    pub fn new(space: impl Space + 'static, ansatz: A) -> Result<Self> {
        let named = |error: Error| {
            let name = std::any::type_name::<A>().split('<').next().and_then(|path| path.rsplit("::").next());
            Error::input(
                format!("the model `{}` cannot be used: {}", name.unwrap_or_default(), error.cause()),
                error.mend(),
            )
        };
        let layout = Layout::of(&ansatz);
        let (Some(device), false) = (ansatz.devices().pop(), layout.slots.is_empty()) else {
            return Err(named(Error::input(
                "it has no parameters to vary",
                "give it a `Weights` or `Param` field that is not frozen",
            )));
        };
        let mut model = Self {
            ansatz: ansatz.valid(),
            space: Arc::new(space),
            device: device.without_autodiff(),
            layout,
            parameters: Vec::new(),
            fast_path: OnceLock::new(),
            nature: Nature::NonHolomorphic,
            is_batched: false,
        };
        model.read_parameters();
        check::classify_and_verify(&mut model).map_err(named)?;
        Ok(model)
    }

    /// The module, with the present parameters.
    pub fn ansatz(&self) -> &A {
        &self.ansatz
    }

    /// Whether one backward pass serves a whole batch. See [`Weights`](crate::Weights).
    pub fn has_batched_jacobian(&self) -> bool {
        self.is_batched
    }

    pub(crate) fn has_only_complex_parameters(&self) -> bool {
        self.layout.slots.iter().all(|slot| slot.parts.len() == 2)
    }

    pub(crate) fn taps_see_every_parameter(&self, configurations: &Configurations) -> bool {
        batched::applies(&self.ansatz, &self.layout, self.inputs(configurations.as_words()))
    }

    fn read_parameters(&mut self) {
        self.parameters = self.layout.flatten(
            &survey(&self.ansatz).into_iter().map(|found| (found.id, found.tensor.values)).collect(),
        );
    }

    fn assign(&mut self, values: &HashMap<burn::module::ParamId, Vec<f64>>) -> Result<()> {
        if !values.values().flatten().all(|value| value.is_finite()) {
            return Err(Error::numerical(
                "a parameter is not finite",
                "take smaller steps, or regularise more",
            ));
        }
        self.ansatz = with_values(self.ansatz.clone(), values);
        self.fast_path = OnceLock::new();
        Ok(())
    }

    fn inputs(&self, words: &[u64]) -> Tensor<2> {
        let (count, width) = (words.len() / self.space.words(), self.space.coordinates());
        let mut coordinates = vec![0.0; count * width];
        for (x, coordinates) in words.chunks(self.space.words()).zip(coordinates.chunks_mut(width)) {
            self.space.write_coordinates(x, coordinates);
        }
        upload(coordinates, [count, width], &self.device)
    }

    /// Runs `work` on all threads, in chunks of about `smallest` rows or more that do not depend on the threads.
    fn in_chunks<T: Send>(
        &self,
        configurations: &Configurations,
        smallest: usize,
        work: impl Fn(Tensor<2>) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let count = configurations.len().max(1);
        let chunks = count.div_ceil(count.div_ceil(16).clamp(smallest, 4 * smallest));
        let size = count.div_ceil(chunks) * configurations.words();
        configurations.as_words().par_chunks(size).map(|words| work(self.inputs(words))).collect()
    }
}

impl<A: Ansatz> WaveFunction for Model<A> {
    fn space(&self) -> &dyn Space {
        &*self.space
    }

    fn amplitudes(&self, configurations: &Configurations) -> Result<Vec<Amplitude>> {
        Ok(self
            .in_chunks(configurations, self.ansatz.batch_size().max(1), |x| {
                self.ansatz.forward(x.clone()).read(x.dims()[0])
            })?
            .concat())
    }

    fn walker(&self) -> Option<Box<dyn Walker + '_>> {
        Some(self.fast_path.get_or_init(|| self.ansatz.fast_path()).as_ref()?.walker())
    }

    fn start(&self, x: &mut [u64], stream: &mut Stream) {
        self.space.randomize(x, stream);
        let mut placed = x.to_vec();
        self.ansatz.place_chain(&mut placed);
        if self.space.contains(&placed) {
            x.copy_from_slice(&placed);
        }
    }
}

impl<A: Ansatz> Variational for Model<A> {
    fn nature(&self) -> Nature {
        self.nature
    }

    fn parameter_count(&self) -> usize {
        self.layout.slots.iter().map(|slot| slot.length).sum()
    }

    fn parameters(&self) -> &[f64] {
        &self.parameters
    }

    fn set_parameters(&mut self, parameters: &[f64]) -> Result<()> {
        if parameters.len() != self.parameters.len() {
            let cause = format!(
                "{} values were given for {} real parameters",
                parameters.len(),
                self.parameters.len()
            );
            return Err(Error::input(cause, "give as many as `parameters` returns"));
        }
        if parameters != self.parameters {
            self.assign(&self.layout.split(parameters))?;
            self.parameters.copy_from_slice(parameters);
        }
        Ok(())
    }

    fn jacobian(&self, configurations: &Configurations) -> Result<Jacobian> {
        let chunks = if self.is_batched {
            self.in_chunks(configurations, self.ansatz.batch_size().max(1), |x| {
                batched::jacobian(&self.ansatz, &self.layout, self.nature, x)
            })
        } else {
            self.in_chunks(configurations, 4, |x| {
                per_sample::jacobian(&self.ansatz, &self.layout, self.nature, x)
            })
        };
        let jacobian = chunks?.into_iter().fold(Jacobian::default(), Jacobian::append);
        if jacobian.is_finite() {
            return Ok(jacobian);
        }
        Err(Error::numerical(
            "a derivative of the state is not finite",
            "give exact zeros as a factor of the amplitude, not as a logarithm",
        ))
    }

    fn tensors(&self) -> Vec<NamedTensor> {
        survey(&self.ansatz).into_iter().map(|found| found.tensor).collect()
    }

    fn set_tensors(&mut self, tensors: &[NamedTensor]) -> Result<()> {
        let own = survey(&self.ansatz);
        let mismatch = |cause: String| {
            Error::input(cause, "use the ansatz, size and dtype that the state was saved with")
        };
        if let Some(extra) =
            tensors.iter().find(|tensor| own.iter().all(|found| found.tensor.name != tensor.name))
        {
            return Err(mismatch(format!("the model has no tensor `{}`", extra.name)));
        }
        let mut values = HashMap::new();
        for found in own {
            let NamedTensor { name, shape, values: old } = &found.tensor;
            let given = tensors
                .iter()
                .find(|tensor| tensor.name == *name)
                .ok_or_else(|| mismatch(format!("the tensor `{name}` is missing")))?;
            if given.shape != *shape || given.values.len() != old.len() {
                return Err(mismatch(format!(
                    "the tensor `{name}` has shape {:?}, but the model's has {shape:?}",
                    given.shape
                )));
            }
            values.insert(found.id, given.values.clone());
        }
        self.assign(&values)?;
        self.read_parameters();
        Ok(())
    }
}
