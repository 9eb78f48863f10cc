//! The device that models run on, and moving numbers to and from it.

use burn::tensor::{DType, Device, DeviceConfig, FloatDType, Int, Tensor, TensorData};
use nqs_core::{Error, Result};

/// burn's CPU device, in double precision.
///
/// # Errors
///
/// If the program has already used that device in single precision, which burn cannot undo.
pub fn cpu() -> Result<Device> {
    let mut device = Device::flex();
    // Configuring fails from the second call on, so only the outcome counts.
    let _ = device.configure(DeviceConfig::default().float_dtype(FloatDType::F64));
    if DType::from(device.settings().float_dtype) == DType::F64 {
        return Ok(device);
    }
    Err(Error::input(
        "burn's CPU device is already in use in single precision",
        "call `cpu()` before making any tensor",
    ))
}

pub(crate) fn upload<const D: usize>(values: Vec<f64>, shape: [usize; D], device: &Device) -> Tensor<D> {
    Tensor::from_data(TensorData::new(values, shape), device)
}

/// The entries in row-major order.
pub(crate) fn download<const D: usize>(tensor: Tensor<D>) -> Vec<f64> {
    tensor.try_into_vec_as::<f64>().expect("a float tensor can be read as f64")
}

/// Positions to select from a tensor on `device`.
pub(crate) fn indices(positions: impl IntoIterator<Item = usize>, device: &Device) -> Tensor<1, Int> {
    let positions: Vec<i64> = positions.into_iter().map(|position| position as i64).collect();
    let count = positions.len();
    Tensor::from_data(TensorData::new(positions, [count]), &device.clone().without_autodiff())
}
