//! A device and its buffers: allocation, transfers, and conversion from and to burn's tensors.

use burn::tensor::{DType, Device, Int, Shape, Tensor};
use burn_cubecl::cubecl::ir::{ElemType, FloatKind};
use burn_cubecl::cubecl::prelude::{BufferArg, Client, CubeCount, CubeDim};
use burn_cubecl::cubecl::server::Handle;
use burn_cubecl::kernel::into_contiguous;
use burn_cubecl::ops::numeric::zeros_client;
use burn_cubecl::tensor::CubeTensor;
use burn_cubecl::{CubeBackend, CubeDevice};
use nqs_core::{Error, Result};

use crate::transfers::{count_download, count_upload};

/// No unit runs more loop iterations than this in one launch. Mesa's software Vulkan silently leaves every loop after
/// 65,535, and the watchdog of a real GPU ends a kernel that runs for seconds.
pub(crate) const LOOP_BUDGET: usize = 60_000;

/// The size of a cube in kernels whose units do not cooperate.
const UNITS_PER_CUBE: usize = 128;

/// Every device allows this many cubes along one axis.
const MAX_CUBES_PER_AXIS: usize = 65_535;

/// A GPU, with the float type of its tensors.
#[derive(Clone)]
pub struct Gpu {
    pub(crate) client: Client,
    device: CubeDevice,
    pub(crate) float: DType,
}

/// A flat array on a device.
#[derive(Clone, Debug)]
pub(crate) struct Buffer(CubeTensor);

/// The contents of a [`Buffer`] on the host.
pub(crate) struct Downloaded {
    bytes: Vec<u8>,
    dtype: DType,
}

impl Gpu {
    /// The GPU behind `device`, or `None` for a CPU backend.
    pub fn of(device: &Device) -> Option<Self> {
        let tensor = Tensor::<1>::empty([1], &device.clone().without_autodiff());
        Some(Self::holding(&tensor.try_into_primitive::<CubeBackend>().ok()?))
    }

    pub(crate) fn holding(tensor: &CubeTensor) -> Self {
        Self { client: tensor.client.clone(), device: tensor.device.clone(), float: tensor.dtype }
    }

    /// Whether the device can add and multiply in f64.
    pub fn has_double_precision(&self) -> bool {
        self.client.properties().supports_type(ElemType::Float(FloatKind::F64))
    }

    /// The size limit of one buffer in bytes.
    pub(crate) fn largest_buffer(&self) -> usize {
        // Kernels index buffers with 32 bits.
        self.client.properties().memory.max_page_size.min(u32::MAX.into()) as usize
    }

    /// The most units in one cube.
    pub(crate) fn largest_cube(&self) -> usize {
        let hardware = &self.client.properties().hardware;
        hardware.max_units_per_cube.min(hardware.max_cube_dim.0) as usize
    }

    /// The float type of the tensors, as a kernel takes it.
    pub(crate) fn element(&self) -> ElemType {
        element(self.float)
    }

    fn wrap(&self, handle: Handle, length: usize, dtype: DType) -> Buffer {
        let shape = Shape::new([length]);
        Buffer(CubeTensor::new_contiguous(self.client.clone(), self.device.clone(), shape, handle, dtype))
    }

    /// A buffer with undefined contents. A device cannot bind an empty buffer, so each has at least one entry.
    pub(crate) fn empty(&self, length: usize, dtype: DType) -> Buffer {
        self.wrap(self.client.empty(length.max(1) * dtype.size()), length.max(1), dtype)
    }

    pub(crate) fn zeros(&self, length: usize, dtype: DType) -> Buffer {
        Buffer(zeros_client(self.client.clone(), self.device.clone(), Shape::new([length.max(1)]), dtype))
    }

    fn upload(&self, bytes: &[u8], dtype: DType) -> Buffer {
        if bytes.is_empty() {
            return self.empty(0, dtype);
        }
        count_upload();
        self.wrap(self.client.create_from_slice(bytes), bytes.len() / dtype.size(), dtype)
    }

    pub(crate) fn upload_integers(&self, integers: &[u32]) -> Buffer {
        self.upload(bytemuck::cast_slice(integers), DType::U32)
    }

    /// Uploads packed configurations. On the device each 64-bit word is two 32-bit words, the lower one first.
    pub(crate) fn upload_words(&self, words: &[u64]) -> Buffer {
        self.upload(bytemuck::cast_slice(words), DType::U32)
    }

    pub(crate) fn upload_reals(&self, reals: &[f64], dtype: DType) -> Buffer {
        if dtype == DType::F64 {
            return self.upload(bytemuck::cast_slice(reals), dtype);
        }
        let rounded: Vec<f32> = reals.iter().map(|&real| real as f32).collect();
        self.upload(bytemuck::cast_slice(&rounded), dtype)
    }

    /// Waits for the device once, and copies all `buffers` to the host.
    pub(crate) fn download<'a>(
        &self,
        buffers: impl IntoIterator<Item = &'a Buffer>,
    ) -> Result<Vec<Downloaded>> {
        count_download();
        let buffers: Vec<&Buffer> = buffers.into_iter().collect();
        let contents = self.client.read(buffers.iter().map(|buffer| buffer.0.handle.clone()).collect());
        let contents = contents.map_err(|error| Error::device_failure(&error.to_string()))?;
        let downloaded = contents.iter().zip(buffers).map(|(bytes, buffer)| Downloaded {
            bytes: bytes[..buffer.len() * buffer.dtype().size()].to_vec(),
            dtype: buffer.dtype(),
        });
        Ok(downloaded.collect())
    }
}

impl Buffer {
    /// The entries of a tensor on a GPU, in row-major order.
    pub(crate) fn of<const D: usize>(tensor: Tensor<D>) -> Self {
        Self::on_gpu(tensor).expect("the tensor is on a GPU")
    }

    /// Like [`of`](Self::of), but `None` for a tensor of a CPU backend.
    pub(crate) fn on_gpu<const D: usize>(tensor: Tensor<D>) -> Option<Self> {
        tensor.without_autodiff().try_into_primitive::<CubeBackend>().ok().map(Self::of_primitive)
    }

    pub(crate) fn of_primitive(tensor: CubeTensor) -> Self {
        Self(into_contiguous(tensor))
    }

    pub(crate) fn into_primitive<const D: usize>(self, shape: [usize; D]) -> CubeTensor {
        let CubeTensor { client, device, handle, dtype, .. } = self.0;
        CubeTensor::new_contiguous(client, device, Shape::new(shape), handle, dtype)
    }

    pub(crate) fn into_tensor<const D: usize>(self, shape: [usize; D]) -> Tensor<D> {
        Tensor::from_primitive::<CubeBackend>(self.into_primitive(shape))
    }

    /// Integers below 2³¹ as a tensor of burn's default type.
    pub(crate) fn into_indices(mut self, length: usize) -> Tensor<1, Int> {
        self.0.dtype = DType::I32;
        Tensor::from_primitive::<CubeBackend>(self.into_primitive([length]))
    }

    pub(crate) fn is_on(&self, gpu: &Gpu) -> bool {
        self.0.device == gpu.device
    }

    pub(crate) fn gpu(&self) -> Gpu {
        Gpu::holding(&self.0)
    }

    pub(crate) fn len(&self) -> usize {
        self.0.meta.shape().num_elements()
    }

    pub(crate) fn dtype(&self) -> DType {
        self.0.dtype
    }

    /// The buffer as the argument of a kernel.
    pub(crate) fn arg(&self) -> BufferArg {
        self.0.clone().into_buffer_arg()
    }
}

impl Downloaded {
    pub(crate) fn reals(&self) -> Vec<f64> {
        match self.dtype {
            DType::F64 => self.entries(),
            _ => self.entries::<f32>().into_iter().map(f64::from).collect(),
        }
    }

    pub(crate) fn entries<T: bytemuck::Pod>(&self) -> Vec<T> {
        let mut entries = vec![T::zeroed(); self.bytes.len() / size_of::<T>()];
        bytemuck::cast_slice_mut(&mut entries).copy_from_slice(&self.bytes);
        entries
    }
}

/// A float type, as a kernel takes it.
pub(crate) fn element(float: DType) -> ElemType {
    ElemType::Float(if float == DType::F64 { FloatKind::F64 } else { FloatKind::F32 })
}

/// At least `count` cubes. A kernel must ignore those whose `CUBE_POS` is beyond the count.
pub(crate) fn cubes(count: usize) -> CubeCount {
    let layers = count.div_ceil(MAX_CUBES_PER_AXIS).max(1);
    CubeCount::Static(count.div_ceil(layers).max(1) as u32, layers as u32, 1)
}

/// The cubes for `count` units that do not cooperate. A kernel must ignore those whose `ABSOLUTE_POS` is beyond it.
pub(crate) fn cubes_for_units(count: usize) -> CubeCount {
    cubes(count.div_ceil(UNITS_PER_CUBE))
}

/// The size of the cubes of [`cubes_for_units`].
pub(crate) fn plain_cube() -> CubeDim {
    CubeDim::new_1d(UNITS_PER_CUBE as u32)
}
