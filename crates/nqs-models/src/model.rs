//! [`Model`], which turns an ansatz into a variational state: it batches the calls, and computes the Jacobian.

use std::any::Any;
use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use burn::module::ParamId;
use burn::tensor::{DType, Device, Tensor, TensorCreationOptions};
#[cfg(feature = "gpu")]
use nqs_core::internal::{DeviceState, JacobianOnDevice};
use nqs_core::{Amplitude, Configurations, Error, Result, Space, Stream, Streams, Walker, WaveFunction};
use rand::RngExt;
use rayon::prelude::*;

use crate::autodiff::batched;
use crate::autodiff::footprint::Footprint;
use crate::backend::{is_flex, is_gpu, largest_tensor};
use crate::chart::Chart;
use crate::device::{download, upload};
use crate::dyn_ansatz::{DynAnsatz, Wrapped};
use crate::layout::Layout;
use crate::placement::Placement;
use crate::{Ansatz, Backend, FastPath, Jacobian, ModelSize, NamedTensor, Nature, Precision, Variational};

/// A GPU's batch is this many times the batch of one CPU thread. The limit protects the GPU's memory.
const GPU_BATCH_FACTOR: usize = 2048;

/// Batches on a device are so small that no intermediate tensor exceeds this size, or half the device's own limit.
const MAX_TENSOR_BYTES: usize = 1 << 28;

/// The number of samples that one thread takes at a time when each sample needs its own backward pass.
const UNBATCHED_CHUNK_SIZE: usize = 16;

/// Where they can be, chunks are multiples of this many samples, which fill the vectors of an interleaved pass.
const CHUNK_MULTIPLE: usize = 16;

/// The solver requests the Jacobian in blocks of up to this many rows.
const ROWS_PER_REQUEST: usize = 128;
/// The number of such blocks that the solver usually requests in parallel.
const CONCURRENT_REQUESTS: usize = 4;

/// The largest batch that the memory estimate assumes, whatever `batch_size` the ansatz asks for.
const MAX_ESTIMATED_BATCH: f64 = 4096.0;

/// An [`Ansatz`] on a Hilbert space, ready to be sampled and evolved.
///
/// Cloning is cheap, and a clone's parameters are independent of the original's.
#[derive(Clone)]
pub struct Model {
    pub(crate) ansatz: Arc<dyn DynAnsatz>,
    pub(crate) space: Arc<dyn Space>,
    pub(crate) device: Device,
    is_on_gpu: bool,
    /// The precision of the ansatz's tensors. On the CPU it may be lower than that of the device.
    pub(crate) precision: Precision,
    parameters: Arc<[f64]>,
    pub(crate) tables: Arc<Tables>,
    /// On a GPU, the ansatz with its tensors on the host, so that fast updates and checkpoints need no download. Its
    /// trainable parameters may be out of date.
    pub(crate) host_copy: Option<Arc<dyn DynAnsatz>>,
    /// How the model is sampled on a GPU. The model check sets it.
    pub(crate) placement: Placement,
    pub(crate) name: Arc<str>,
    pub(crate) layout: Arc<Layout>,
    pub(crate) nature: Nature,
    pub(crate) row_bytes: usize,
    /// Whether some operation rounds to single precision although the tensors are f64. The model check sets it.
    pub(crate) rounds_to_single: bool,
    /// The memory that each sample needs. The model check sets it on a GPU.
    pub(crate) footprint: Option<Footprint>,
}

/// What is computed on demand for the present parameters.
#[derive(Default)]
pub(crate) struct Tables {
    fast_path: OnceLock<Option<Box<dyn FastPath>>>,
    #[cfg(feature = "gpu")]
    pub(crate) rbm: OnceLock<Option<nqs_gpu::RbmSampler>>,
}

impl Model {
    /// A model before its check. It assumes nothing: it is non-holomorphic, and takes one backward pass per sample.
    pub(crate) fn unchecked(
        space: Arc<dyn Space>,
        ansatz: Arc<dyn DynAnsatz>,
        name: &str,
        layout: Layout,
        device: Device,
    ) -> Self {
        let mut model = Self {
            ansatz,
            space,
            is_on_gpu: is_gpu(&device),
            precision: Precision::of(&device),
            device,
            parameters: Arc::default(),
            tables: Arc::default(),
            host_copy: None,
            placement: Placement::default(),
            name: name.into(),
            layout: Arc::new(layout),
            nature: Nature::NonHolomorphic,
            row_bytes: 0,
            rounds_to_single: false,
            footprint: None,
        };
        model.read_parameters();
        if model.is_on_gpu {
            model.copy_to_host();
        }
        model
    }

    /// The module with the present parameters, if it is an `A`.
    pub fn ansatz<A: Ansatz>(&self) -> Option<&A> {
        (&*self.ansatz as &dyn Any).downcast_ref::<Wrapped<A>>().map(|wrapped| &wrapped.0)
    }

    /// Whether one backward pass gives the Jacobian of a whole batch. [`Weights`](crate::Weights) says when it does.
    pub fn has_batched_jacobian(&self) -> bool {
        self.layout.slots.iter().all(|slot| slot.is_batched)
    }

    /// Switches to the batched Jacobian for each tensor whose uses on these `configurations` are all recorded.
    pub(crate) fn enable_batched_jacobian(&mut self, configurations: &Configurations) {
        let batchable = batched::find_batchable_slots(
            &*self.ansatz,
            &self.layout,
            self.inputs(configurations.as_words()),
        );
        let slots = &mut Arc::make_mut(&mut self.layout).slots;
        slots.iter_mut().zip(batchable).for_each(|(slot, is_batched)| slot.is_batched = is_batched);
    }

    /// The model that the checks run on: a copy of this one, with the ansatz's cheaper stand-in if it has one.
    pub(crate) fn stand_in(&self) -> Self {
        let mut model = Self { tables: Arc::default(), ..self.clone() };
        let Some(ansatz) = self.ansatz.stand_in() else { return model };
        let lengths: HashMap<ParamId, usize> =
            ansatz.list_tensors().into_iter().map(|listed| (listed.id, listed.tensor.values.len())).collect();
        model.ansatz = ansatz;
        if model.host_copy.is_some() {
            model.copy_to_host();
        }
        for slot in &mut Arc::make_mut(&mut model.layout).slots {
            slot.length = lengths[&slot.parts[0]];
        }
        if model.layout.length() != self.parameters.len() {
            model.read_parameters();
        }
        model
    }

    /// Overwrites `x` with a random configuration for the model check.
    pub(crate) fn random_check_sample(&self, x: &mut [u64], stream: &mut Stream) {
        self.space.randomize_and_adjust(x, stream, |x| self.ansatz.cheapen_sample(x));
    }

    /// Measures the memory that one sample needs, on the first of the `configurations`.
    pub(crate) fn measure_footprint(&self, configurations: &Configurations) -> Footprint {
        Footprint::of(
            &*self.ansatz,
            &self.layout,
            &self.ansatz.list_tensors(),
            self.inputs(&configurations[0]),
        )
    }

    /// Computes ψ in a single call of `forward`, without splitting the batch.
    pub(crate) fn forward_once(&self, words: &[u64]) -> Result<Vec<Amplitude>> {
        self.ansatz.forward(self.inputs(words)).read(words.len() / self.space.words())
    }

    /// The present entries of each tensor of the ansatz.
    pub(crate) fn tensor_values(&self) -> HashMap<ParamId, Vec<f64>> {
        self.ansatz.list_tensors().into_iter().map(|listed| (listed.id, listed.tensor.values)).collect()
    }

    pub(crate) fn read_parameters(&mut self) {
        let mut parameters = Vec::new();
        self.layout.flatten(&self.tensor_values(), &mut parameters);
        self.parameters = parameters.into();
    }

    fn assign(&mut self, values: &HashMap<ParamId, Vec<f64>>) -> Result<()> {
        if !values.values().flatten().all(|value| value.is_finite()) {
            return Err(Error::numerical(
                "a parameter is not finite",
                "take smaller steps, or regularise more",
            ));
        }
        self.ansatz = self.ansatz.with_values(values, None);
        self.tables = Arc::default();
        Ok(())
    }

    /// The tables for fast updates at the present parameters, if the ansatz has them.
    pub(crate) fn fast_path(&self) -> Option<&dyn FastPath> {
        let compute = || if self.is_on_gpu { self.fast_path_of_host_copy() } else { self.ansatz.fast_path() };
        self.tables.fast_path.get_or_init(compute).as_deref()
    }

    /// Converts packed configurations to the tensor `[batch, coordinates]` that `forward` takes.
    pub(crate) fn inputs(&self, words: &[u64]) -> Tensor<2> {
        let count = words.len() / self.space.words();
        let width = self.space.coordinates();
        let mut coordinates = vec![0.0; count * width];
        for (x, coordinates) in words.chunks(self.space.words()).zip(coordinates.chunks_mut(width)) {
            self.space.write_coordinates(x, coordinates);
        }
        upload(coordinates, [count, width], self.tensor_options())
    }

    fn tensor_options(&self) -> TensorCreationOptions {
        (&self.device, self.precision.pick(DType::F64, DType::F32)).into()
    }

    /// The target number of samples in one call of the ansatz.
    fn batch_size(&self) -> usize {
        if !self.is_on_gpu {
            return self.ansatz.batch_size();
        }
        // A chunk may be twice as large as the target.
        self.largest_batch_on_gpu().div_ceil(2)
    }

    /// The most samples in one forward pass on a GPU.
    pub(crate) fn largest_batch_on_gpu(&self) -> usize {
        self.ansatz
            .batch_size()
            .saturating_mul(2 * GPU_BATCH_FACTOR)
            .min(self.max_rows_on_device(0, |footprint| footprint.forward_on_gpu))
    }

    /// How many samples the device can take at once, if each adds `numbers` entries to the largest tensor. That tensor
    /// may take `MAX_TENSOR_BYTES`, or the `allowed` bytes if those are more.
    pub(crate) fn max_rows_on_device(&self, allowed: usize, numbers: fn(Footprint) -> usize) -> usize {
        let bytes = MAX_TENSOR_BYTES.max(allowed).min(largest_tensor(&self.device).unwrap_or(usize::MAX) / 2);
        let row_bytes = self.footprint.map_or(1, numbers) * self.precision().pick(8, 4);
        (bytes / row_bytes).max(1)
    }

    /// Runs `work` on the device, and turns a panic of a GPU into an error.
    pub(crate) fn catch_gpu_panic<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        // During the model check, a panic is more likely a bug in the ansatz, and the check reports it as such.
        if !self.is_on_gpu || self.footprint.is_none() {
            return work();
        }
        crate::panics::on_device(work)
    }

    /// Applies `work` to each chunk: in parallel on the CPU, and one after another on a GPU.
    fn map_chunks<C: Clone + Send + Sync, T: Send>(
        &self,
        chunks: &[C],
        work: impl Fn(C) -> Result<T> + Send + Sync,
    ) -> Result<Vec<T>> {
        if self.is_on_gpu {
            self.catch_gpu_panic(|| chunks.iter().cloned().map(work).collect())
        } else {
            chunks.par_iter().cloned().with_max_len(4).map(work).collect()
        }
    }

    fn draw_batch(&self, numbers: Range<usize>, streams: Streams) -> Result<Vec<u64>> {
        let shape @ [count, width] = [numbers.len(), self.space.coordinates()];
        let uniforms =
            numbers.flat_map(|number| streams.stream(number as u64).random_iter::<f64>().take(width));
        let uniforms = upload(uniforms.collect(), shape, self.tensor_options());
        let mut words = vec![0; count * self.space.words()];
        let drawn = self.ansatz.draw(uniforms).ok_or_else(Error::no_direct_samples)?;
        let mut are_members = drawn.dims() == shape;
        if are_members {
            for (x, coordinates) in words.chunks_mut(self.space.words()).zip(download(drawn).chunks(width)) {
                self.space.read_coordinates(coordinates, x);
                are_members &= self.space.contains(x);
            }
        }
        if are_members {
            return Ok(words);
        }
        Err(Error::input(
            format!("a direct sample is not a configuration of {}", self.space),
            "make `draw` return members of the space, in the shape of its argument",
        ))
    }
}

/// Splits `count` rows into nearly equal chunks of about `smallest` rows or more. The split does not depend on the
/// number of threads, so neither do the results.
fn chunks(count: usize, smallest: usize) -> Vec<Range<usize>> {
    let unit = if smallest >= CHUNK_MULTIPLE { CHUNK_MULTIPLE } else { 1 };
    let units = count.div_ceil(unit);
    let chunks = units.div_ceil(count.div_ceil(64).clamp(smallest, smallest.saturating_mul(2)) / unit);
    let start = |index: usize| count.min(index * units / chunks * unit);
    (0..chunks).map(|index| start(index)..start(index + 1)).collect()
}

pub(crate) fn words_of(configurations: &Configurations, rows: Range<usize>) -> &[u64] {
    &configurations.as_words()[rows.start * configurations.words()..rows.end * configurations.words()]
}

impl WaveFunction for Model {
    fn space(&self) -> &dyn Space {
        &*self.space
    }

    fn amplitudes(&self, configurations: &Configurations) -> Result<Vec<Amplitude>> {
        let of_rows = |rows| self.forward_once(words_of(configurations, rows));
        Ok(self.map_chunks(&chunks(configurations.len(), self.batch_size()), of_rows)?.concat())
    }

    fn walker(&self) -> Option<Box<dyn Walker + '_>> {
        let fast_path = self.fast_path()?;
        (!fast_path.is_slower_than_batches() || self.is_on_gpu).then(|| fast_path.walker())
    }

    fn start(&self, x: &mut [u64], stream: &mut Stream) {
        self.space.randomize_and_adjust(x, stream, |x| self.ansatz.place_chain(x));
    }

    fn is_on_gpu(&self) -> bool {
        self.is_on_gpu
    }

    #[cfg(feature = "gpu")]
    fn device_state(&self) -> Option<&dyn DeviceState> {
        (self.placement.has_device_forward || self.rbm_sampler().is_some()).then_some(self)
    }

    fn draw(&self, numbers: Range<usize>, streams: Streams) -> Result<Configurations> {
        let batch = |rows: Range<usize>| {
            self.draw_batch(numbers.start + rows.start..numbers.start + rows.end, streams)
        };
        let words = self.map_chunks(&chunks(numbers.len(), self.batch_size()), batch)?.concat();
        Ok(Configurations::collect(self.space.words(), words.chunks(self.space.words())))
    }
}

impl Variational for Model {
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
            return Err(Error::input(cause, "give as many values as `parameters` returns"));
        }
        if parameters != &*self.parameters {
            self.assign(&self.layout.split(parameters))?;
            self.parameters = parameters.into();
        }
        Ok(())
    }

    fn jacobian(&self, configurations: &Configurations) -> Result<Jacobian> {
        let smallest = if self.has_batched_jacobian() { self.batch_size() } else { UNBATCHED_CHUNK_SIZE };
        let jacobian_of_chunks = |chunks: &[Range<usize>]| {
            let mut jacobian = Jacobian::default();
            let mut take = |part: Jacobian| {
                if !part.is_finite() {
                    let hint = "give exact zeros as a factor of the amplitude, not as a logarithm";
                    return Err(Error::numerical("a derivative of the state is not finite", hint));
                }
                jacobian = std::mem::take(&mut jacobian).append(part);
                jacobian.reserve(chunks.iter().map(Range::len).sum());
                Ok(())
            };
            for rows in chunks {
                let words = words_of(configurations, rows.clone());
                let can_be_direct = self.nature != Nature::NonHolomorphic && !self.is_on_gpu;
                let x = self.inputs(words);
                let direct = can_be_direct.then(|| self.ansatz.direct_jacobian(words, &x, self.nature));
                // A direct Jacobian has columns for frozen tensors too, and is then of no use.
                match direct.flatten().transpose()?.filter(|part| part.columns() == self.parameter_count()) {
                    Some(part) => take(part)?,
                    None => batched::jacobian(&*self.ansatz, (&self.layout, self.nature), x, &mut take)?,
                }
            }
            Ok(jacobian)
        };
        // Each group of chunks is one parallel task. Joining groups costs a copy, so make only enough for the threads.
        let chunks = chunks(configurations.len(), smallest);
        let is_short = self.has_batched_jacobian() && configurations.len() <= ROWS_PER_REQUEST;
        let groups = rayon::current_num_threads().div_ceil(if is_short { CONCURRENT_REQUESTS } else { 1 });
        let groups: Vec<_> = chunks.chunks(chunks.len().div_ceil(groups).max(1)).collect();
        Ok(self
            .map_chunks(&groups, jacobian_of_chunks)?
            .into_iter()
            .fold(Jacobian::default(), Jacobian::append))
    }

    fn chart(&self) -> Option<Arc<dyn Chart>> {
        // A chart covers all parameters, so it does not apply if some are frozen.
        let fits = |chart: &Arc<dyn Chart>| chart.parameters() == self.parameters.len();
        is_flex(&self.device).then(|| self.ansatz.chart()).flatten().filter(fits)
    }

    fn working_bytes(&self) -> f64 {
        let mut sample = Configurations::zeroed(self.space.words(), 1);
        self.start(&mut sample[0], &mut Streams::new(0).stream(0));
        let Footprint { forward, activations, .. } =
            self.footprint.unwrap_or_else(|| self.measure_footprint(&sample));
        // A forward pass may get twice the batch size, but keeps only one layer's activations at a time.
        let batch = self.ansatz.batch_size() as f64;
        let of_jacobian = batch.min(ROWS_PER_REQUEST as f64) * activations as f64;
        ModelSize::BYTES_PER_ACTIVATION
            * of_jacobian.max(2.0 * batch.min(MAX_ESTIMATED_BATCH) * forward as f64)
    }

    fn backend(&self) -> Backend {
        Backend::of(&self.device)
    }

    fn keeps_jacobian_on_device(&self) -> bool {
        self.is_on_gpu
    }

    #[cfg(feature = "gpu")]
    fn jacobian_on_device(
        &self,
        configurations: &Configurations,
        units: &[f64],
        memory: usize,
    ) -> Result<JacobianOnDevice> {
        self.catch_gpu_panic(|| self.differentiate_on_gpu(configurations, units, memory))
    }

    fn precision(&self) -> Precision {
        self.precision
    }

    fn jacobian_row_bytes(&self) -> usize {
        let functions = if self.nature == Nature::NonHolomorphic { 2 } else { 1 };
        self.footprint
            .map_or(self.row_bytes, |footprint| functions * footprint.stored * self.precision().pick(8, 4))
    }

    fn snapshot(&self) -> Box<dyn Variational> {
        Box::new(self.clone())
    }

    fn tensors(&self) -> Vec<NamedTensor> {
        let ansatz = self.present_host_copy().unwrap_or_else(|| self.ansatz.clone());
        ansatz.list_tensors().into_iter().map(|listed| listed.tensor).collect()
    }

    fn set_tensors(&mut self, tensors: &[NamedTensor]) -> Result<()> {
        self.assign(&crate::layout::match_by_name(self.ansatz.list_tensors(), tensors)?)?;
        self.read_parameters();
        if self.host_copy.is_some() {
            self.copy_to_host();
        }
        Ok(())
    }
}
