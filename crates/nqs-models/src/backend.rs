//! The choice of a burn backend, with its device and its precision.

use std::fmt;
use std::sync::OnceLock;

use burn::tensor::{DType, Device, DeviceConfig, FloatDType};
use nqs_core::{Error, Result};

/// The device of each backend, cached because burn lets a program open and configure a device only once.
static OPENED: [OnceLock<Result<OpenDevice>>; 4] = [const { OnceLock::new() }; 4];

/// The index of this process among the ranks on the same machine. It selects the GPU.
static RANK_ON_MACHINE: OnceLock<usize> = OnceLock::new();

/// The precision in which cuda's device will be opened.
static CUDA_PRECISION: OnceLock<Precision> = OnceLock::new();

#[derive(Clone)]
struct OpenDevice {
    device: Device,
    name: String,
    is_emulated: bool,
    /// The size limit of one tensor in bytes, if the device reports one.
    largest_tensor: Option<usize>,
}

impl OpenDevice {
    fn new(device: Device, name: &str) -> Self {
        Self { device, name: name.to_owned(), is_emulated: false, largest_tensor: None }
    }
}

/// The precision of a model's tensors. The linear solve and the statistics always use double precision.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Precision {
    /// 32 bits.
    Single,
    /// 64 bits.
    Double,
}

impl Precision {
    pub(crate) fn of(device: &Device) -> Self {
        if DType::from(device.settings().float_dtype) == DType::F64 { Self::Double } else { Self::Single }
    }

    /// Returns `double` or `single`, according to this precision.
    pub(crate) fn pick<T>(self, double: T, single: T) -> T {
        if self == Self::Double { double } else { single }
    }
}

impl fmt::Display for Precision {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.pick("f64", "f32"))
    }
}

/// The burn backend that evaluates a model. All but `Flex` need the cargo feature of the same name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Backend {
    /// The CPU, with this crate's vector kernels.
    Flex,
    /// The CPU, with burn's older and slower backend.
    Ndarray,
    /// Any GPU, through Vulkan, Metal or DirectX, in single precision.
    Wgpu,
    /// An NVIDIA GPU.
    Cuda,
}

/// The last of flex, ndarray, wgpu and cuda that is compiled in, so that a feature flag is enough to switch backends.
impl Default for Backend {
    fn default() -> Self {
        Self::ALL.into_iter().rfind(|backend| backend.is_built_in()).unwrap_or(Self::Flex)
    }
}

#[doc(hidden)]
impl Backend {
    /// Every backend, whether it is compiled in or not.
    pub const ALL: [Self; 4] = [Self::Flex, Self::Ndarray, Self::Wgpu, Self::Cuda];

    /// The name of the default device. It fails as [`device`](Self::device) does.
    pub fn device_name(self) -> Result<String> {
        Ok(self.opened()?.name)
    }

    /// Whether the default device is software that emulates a GPU, such as Mesa's llvmpipe.
    pub fn is_emulated(self) -> bool {
        self.opened().is_ok_and(|opened| opened.is_emulated)
    }

    /// Whether the default device can add and multiply in f64, as the solve does wherever it can.
    pub fn has_double_precision(self) -> bool {
        #[cfg(feature = "gpu")]
        if let Some(gpu) = self.device().ok().as_ref().and_then(nqs_gpu::Gpu::of) {
            return gpu.has_double_precision();
        }
        true
    }

    /// Makes this process use GPU number `rank`, modulo the number of GPUs. Call it before the device is first used.
    pub fn choose_gpu_by_rank(rank: usize) {
        RANK_ON_MACHINE.get_or_init(|| rank);
    }

    /// Asks for the `precision` of a GPU that offers both. Only the first request before its first use counts.
    pub fn request_precision(self, precision: Precision) {
        if self == Self::Cuda {
            CUDA_PRECISION.get_or_init(|| precision);
        }
    }
}

impl Backend {
    /// The name of the backend on the command line, which is also the name of its cargo feature.
    pub fn name(self) -> &'static str {
        ["flex", "ndarray", "wgpu", "cuda"][self as usize]
    }

    /// The backend that `device` belongs to.
    pub(crate) fn of(device: &Device) -> Self {
        if !is_gpu(device) {
            return if is_flex(device) { Self::Flex } else { Self::Ndarray };
        }
        let is_open = |backend: &Self| matches!(OPENED[*backend as usize].get(), Some(Ok(opened)) if opened.device == *device);
        if let Some(backend) = Self::ALL.into_iter().find(is_open) {
            return backend;
        }
        // The program may have opened a GPU that is not in `OPENED`, so the precision tells wgpu from cuda.
        let gpus = [Self::Wgpu, Self::Cuda].into_iter().filter(|backend| backend.is_built_in());
        gpus.min_by_key(|backend| backend.precision() != Precision::of(device)).unwrap_or_default()
    }

    fn is_built_in(self) -> bool {
        [true, cfg!(feature = "ndarray"), cfg!(feature = "wgpu"), cfg!(feature = "cuda")][self as usize]
    }

    /// The precision of the tensors that the backend's device makes. wgpu offers double precision, but computes exp, ln
    /// and cos wrongly in it. On the CPU, a model can be [converted](crate::Model::in_single_precision) afterwards.
    pub fn precision(self) -> Precision {
        match self {
            Self::Wgpu => Precision::Single,
            Self::Cuda => CUDA_PRECISION.get().copied().unwrap_or(Precision::Double),
            _ => Precision::Double,
        }
    }

    /// The default device of the backend, set to its [`precision`](Self::precision).
    ///
    /// # Errors
    ///
    /// If the backend is not compiled in, has no device, or was already used in another precision.
    pub fn device(self) -> Result<Device> {
        Ok(self.opened()?.device)
    }

    fn opened(self) -> Result<OpenDevice> {
        let open = || {
            self.request_precision(Precision::Double);
            let mut opened = self.open()?;
            let dtype = self.precision().pick(FloatDType::F64, FloatDType::F32);
            // This fails if the program has configured the device already, which is fine if the precision is right.
            let _ = opened.device.configure(DeviceConfig::default().float_dtype(dtype));
            if Precision::of(&opened.device) == self.precision() {
                return Ok(opened);
            }
            Err(Error::input(
                format!("burn's {} device cannot be set to {}", self.name(), self.precision()),
                "get the device from `cpu()` or `Backend::device` before making any tensor",
            ))
        };
        OPENED[self as usize].get_or_init(open).clone()
    }

    fn open(self) -> Result<OpenDevice> {
        match self {
            Self::Flex => Ok(OpenDevice::new(Device::flex(), "the CPU")),
            #[cfg(feature = "ndarray")]
            #[expect(deprecated, reason = "it is offered beside its successor")]
            Self::Ndarray => Ok(OpenDevice::new(Device::ndarray(), "the CPU")),
            #[cfg(feature = "wgpu")]
            Self::Wgpu => self.open_wgpu(),
            #[cfg(feature = "cuda")]
            Self::Cuda => self.open_cuda(),
            #[allow(unreachable_patterns, reason = "a build may have every backend")]
            _ => Err(Error::input(
                format!("this build has no {} backend", self.name()),
                format!("build again with `--features {}`", self.name()),
            )),
        }
    }

    #[cfg(feature = "wgpu")]
    fn open_wgpu(self) -> Result<OpenDevice> {
        use burn::tensor::wgpu::wgpu;
        use burn::tensor::{DeviceKind, DeviceType};

        let gpu_for_rank = |&rank: &usize| {
            let adapters = Device::enumerate(DeviceType::Wgpu).into_vec();
            let exists = |&index: &usize| adapters.contains(&Device::wgpu(DeviceKind::DiscreteGpu(index)));
            gpu_of_rank(rank, (0..adapters.len()).filter(exists).count()).map(DeviceKind::DiscreteGpu)
        };
        // With this environment variable the user names an adapter. burn reads it only for the default kind.
        let is_named = std::env::var_os("CUBECL_WGPU_DEFAULT_DEVICE").is_some();
        let kind = RANK_ON_MACHINE.get().filter(|_| !is_named).and_then(gpu_for_rank).unwrap_or_default();
        let started = Device::wgpu_options().device_kind(kind).init_with_setup();
        let (device, setup) = started.map_err(|error| self.missing(&error.to_string()))?;
        let adapter = setup.adapter.get_info();
        let limits = setup.device.limits();
        Ok(OpenDevice {
            is_emulated: adapter.device_type == wgpu::DeviceType::Cpu,
            largest_tensor: limits
                .max_storage_buffer_binding_size
                .min(limits.max_buffer_size)
                .try_into()
                .ok(),
            ..OpenDevice::new(device, &adapter.name)
        })
    }

    #[cfg(feature = "cuda")]
    fn open_cuda(self) -> Result<OpenDevice> {
        let open = || {
            let cards = Device::enumerate(burn::tensor::DeviceType::Cuda).into_vec().len();
            let device = Device::cuda(gpu_of_rank(RANK_ON_MACHINE.get().copied().unwrap_or(0), cards)?);
            let name = device.identity()?.name;
            Some(OpenDevice::new(device, &name))
        };
        // Loading a broken driver panics.
        std::panic::catch_unwind(open)
            .ok()
            .flatten()
            .ok_or_else(|| self.missing("the driver does not answer"))
    }

    #[cfg(any(feature = "wgpu", feature = "cuda"))]
    fn missing(self, reason: &str) -> Error {
        Error::input(
            format!("{} finds no GPU: {reason}", self.name()),
            "install the GPU's driver, or run on the CPU with `--backend flex`",
        )
    }
}

/// The GPU that `rank` takes among the `gpus` that are visible to it. An MPI launcher may show each rank only one.
#[cfg(any(feature = "wgpu", feature = "cuda", test))]
fn gpu_of_rank(rank: usize, gpus: usize) -> Option<usize> {
    rank.checked_rem(gpus)
}

/// The device of the default CPU backend, in double precision.
///
/// # Errors
///
/// If the program has already used that device in single precision, which burn cannot undo.
pub fn cpu() -> Result<Device> {
    Backend::Flex.device()
}

/// Whether `device` belongs to the default CPU backend, whose tensors are in the host's memory.
pub(crate) fn is_flex(device: &Device) -> bool {
    device.clone().without_autodiff() == Device::flex()
}

pub(crate) fn is_gpu(device: &Device) -> bool {
    !is_flex(device) && Backend::Ndarray.device().ok().as_ref() != Some(device)
}

/// The size limit of one tensor in bytes, if `device` was opened here and reports a limit.
pub(crate) fn largest_tensor(device: &Device) -> Option<usize> {
    let mut opened = OPENED.iter().filter_map(|slot| slot.get()?.as_ref().ok());
    opened.find(|opened| opened.device == *device)?.largest_tensor
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranks_take_the_gpus_that_they_see_in_turn() {
        let taken = |gpus| [0, 1, 2, 3].map(|rank| gpu_of_rank(rank, gpus));
        assert_eq!(taken(4), [0, 1, 2, 3].map(Some));
        assert_eq!(taken(2), [0, 1, 0, 1].map(Some));
        assert_eq!(taken(1), [Some(0); 4]);
        assert_eq!(taken(0), [None; 4]);
    }
}
