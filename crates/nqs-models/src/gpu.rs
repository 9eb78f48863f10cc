//! A [`Model`] on a GPU: it hands its forward pass, its RBM tables and its derivatives to the kernels of `nqs-gpu`.

use burn::tensor::Tensor;
use nqs_core::internal::{
    BlurRun, ChainResults, ChainRun, DeviceState, JacobianOnDevice, LocalRun, LocalSums, SpaceTable,
};
use nqs_core::{Amplitude, Configurations, Error, Result, WaveFunction};
use nqs_gpu::{ForwardSampler, Gpu, RbmSampler};

use crate::autodiff::on_device;
use crate::model::words_of;
use crate::{Model, Variational};

/// A Jacobian that does not fit its memory is cut into chunks of this fraction of that memory. Two of them are in use
/// beside the stored ones.
const CHUNKS_IN_MEMORY: usize = 6;

/// Smaller chunks would leave the device idle, however little memory the Jacobian is given.
const MIN_CHUNK_ROWS: usize = 32;

impl Model {
    fn gpu(&self) -> Result<Gpu> {
        Gpu::of(&self.device).ok_or_else(|| Error::input("this state is not on a GPU", "build it on one"))
    }

    fn gpu_and_space(&self) -> Result<(Gpu, SpaceTable)> {
        let space = SpaceTable::of(self.space());
        Ok((
            self.gpu()?,
            space.ok_or_else(|| Error::input("a GPU cannot sample this space", "sample it on the host"))?,
        ))
    }

    /// The fused kernels at the present parameters, if the state is a sum of RBMs that they can hold.
    pub(crate) fn rbm_sampler(&self) -> Option<&RbmSampler> {
        let upload = || {
            let (gpu, space) = self.gpu_and_space().ok()?;
            RbmSampler::new(&gpu, space, &self.fast_path()?.rbm_terms()?)
        };
        self.placement.has_rbm_kernels.then(|| self.tables.rbm.get_or_init(upload).as_ref()).flatten()
    }

    fn with_forward_sampler<T>(&self, work: impl FnOnce(&ForwardSampler) -> Result<T>) -> Result<T> {
        let (gpu, space) = self.gpu_and_space()?;
        let forward = &|x: Tensor<2>| {
            let [count, _] = x.dims();
            self.ansatz.forward(x).parts(count)
        };
        work(&ForwardSampler { gpu: &gpu, space, forward, batch_size: self.largest_batch_on_gpu() })
    }

    /// [`Variational::jacobian_on_device`].
    pub(crate) fn differentiate_on_gpu(
        &self,
        configurations: &Configurations,
        units: &[f64],
        memory: usize,
    ) -> Result<JacobianOnDevice> {
        let mut chunk_rows =
            self.max_rows_on_device(memory / CHUNKS_IN_MEMORY, |footprint| footprint.jacobian);
        let mut stored_rows = memory / self.jacobian_row_bytes().max(1);
        if stored_rows < units.len() {
            chunk_rows = chunk_rows.min((stored_rows / CHUNKS_IN_MEMORY).max(MIN_CHUNK_ROWS));
            stored_rows = stored_rows.saturating_sub(2 * chunk_rows);
        }
        let model = self.clone();
        let configurations = configurations.clone();
        let gpu = self.gpu()?;
        let gpu_and_space = SpaceTable::of(self.space()).map(|space| (gpu.clone(), space));
        let source = Box::new(move |rows| {
            let words = words_of(&configurations, rows);
            // The GPU unpacks the configurations of a built-in lattice space itself.
            let x = match &gpu_and_space {
                Some((gpu, space)) => nqs_gpu::inputs(gpu, *space, words),
                None => model.inputs(words),
            };
            on_device::derivatives(&*model.ansatz, &model.layout, model.nature, &x)
        });
        nqs_gpu::differentiate(&gpu, source, units, chunk_rows, stored_rows)
    }
}

impl DeviceState for Model {
    fn has_fast_updates(&self) -> bool {
        self.rbm_sampler().is_some()
    }

    fn run_chains(&self, run: &ChainRun) -> Result<ChainResults> {
        self.catch_gpu_panic(|| match self.rbm_sampler() {
            Some(sampler) => sampler.run_chains(run),
            None => self.with_forward_sampler(|sampler| sampler.run_chains(run)),
        })
    }

    fn blur(&self, run: &BlurRun) -> Result<Configurations> {
        let (gpu, space) = self.gpu_and_space()?;
        self.catch_gpu_panic(|| nqs_gpu::blur(&gpu, space, run))
    }

    fn local_sums(&self, run: LocalRun) -> Result<(Vec<LocalSums>, Vec<Amplitude>)> {
        self.catch_gpu_panic(|| match self.rbm_sampler() {
            Some(sampler) => sampler.local_sums(&run),
            None => self.with_forward_sampler(|sampler| sampler.local_sums(&run)),
        })
    }
}
