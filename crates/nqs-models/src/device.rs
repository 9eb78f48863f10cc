//! Transfers of tensors between the host and a device.

use std::cell::Cell;
use std::sync::atomic::{AtomicUsize, Ordering};

use burn::tensor::{DType, Device, Int, Tensor, TensorCreationOptions, TensorData};

use crate::backend::is_flex;
use crate::fused::Entries;

static UPLOADS: AtomicUsize = AtomicUsize::new(0);
static DOWNLOADS: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    static HAS_DOWNLOADED: Cell<bool> = const { Cell::new(false) };
}

/// The traffic between the host and a device since the program started. The default CPU backend has none.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Transfers {
    /// Transfers to a device.
    pub uploads: usize,
    /// Transfers from a device. Only these make the host wait for the device.
    pub downloads: usize,
    /// Launches of GPU kernels, including burn's. They are counted from the first call of [`so_far`](Self::so_far) on.
    pub launches: usize,
}

impl Transfers {
    /// The counts so far.
    pub fn so_far() -> Self {
        #[cfg(feature = "gpu")]
        let [uploads, downloads, launches] = [nqs_gpu::uploads(), nqs_gpu::downloads(), nqs_gpu::launches()];
        #[cfg(not(feature = "gpu"))]
        let [uploads, downloads, launches] = [0; 3];
        Self {
            uploads: uploads + UPLOADS.load(Ordering::Relaxed),
            downloads: downloads + DOWNLOADS.load(Ordering::Relaxed),
            launches,
        }
    }
}

/// Whether `work` copies a tensor to the host on this thread.
pub(crate) fn downloads_anything(work: impl FnOnce()) -> bool {
    HAS_DOWNLOADED.set(false);
    work();
    HAS_DOWNLOADED.get()
}

fn count(counter: &AtomicUsize, device: &Device) {
    if !is_flex(device) {
        counter.fetch_add(1, Ordering::Relaxed);
    }
}

/// The device and the precision of `tensor`, for a constant that will be combined with it.
pub(crate) fn like<const D: usize>(tensor: &Tensor<D>) -> TensorCreationOptions {
    (&tensor.device().without_autodiff(), tensor.dtype()).into()
}

pub(crate) fn upload<const D: usize>(
    values: Vec<f64>,
    shape: [usize; D],
    options: impl Into<TensorCreationOptions>,
) -> Tensor<D> {
    let options = options.into();
    count(&UPLOADS, &options.device);
    // burn converts one entry at a time, which is several times slower.
    if options.dtype == Some(DType::F32) {
        let values: Vec<f32> = values.iter().map(|&value| value as f32).collect();
        return Tensor::from_data(TensorData::new(values, shape), options);
    }
    Tensor::from_data(TensorData::new(values, shape), options)
}

/// Copies the entries to the host, in row-major order.
pub(crate) fn download<const D: usize>(tensor: Tensor<D>) -> Vec<f64> {
    count(&DOWNLOADS, &tensor.device());
    HAS_DOWNLOADED.set(true);
    if let Some(entries) = Entries::<f32>::of(&tensor) {
        return entries.iter().map(|&entry| entry.into()).collect();
    }
    tensor.try_into_vec_as::<f64>().expect("a float tensor can be read as f64")
}

/// Copies a tensor of indices to the host.
pub(crate) fn download_indices(indices: &Tensor<1, Int>) -> Vec<usize> {
    count(&DOWNLOADS, &indices.device());
    indices.to_data().iter::<i64>().map(|index| index as usize).collect()
}

/// The `positions` as a tensor of indices, for `select` or `gather`. A GPU keeps the latest such tables, so that a
/// forward pass need not upload them again.
pub fn indices(positions: impl IntoIterator<Item = usize>, device: &Device) -> Tensor<1, Int> {
    #[cfg(feature = "gpu")]
    let positions: Vec<usize> = positions.into_iter().collect();
    #[cfg(feature = "gpu")]
    if let Some(table) = nqs_gpu::index_table(&positions, device) {
        return table;
    }
    count(&UPLOADS, device);
    let positions: Vec<i64> = positions.into_iter().map(|position| position as i64).collect();
    let length = positions.len();
    Tensor::from_data(TensorData::new(positions, [length]), &device.clone().without_autodiff())
}
