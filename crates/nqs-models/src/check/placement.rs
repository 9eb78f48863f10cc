//! Finds which ways of sampling a model on a GPU agree with its forward pass. One that does not is left unused.

use nqs_core::internal::{LocalRun, SpaceTable, TermTable};
use nqs_core::{Amplitude, Configurations, Result, Stream, WaveFunction};

use super::tolerance::{agree, cancellation_error};
use super::walker;
use crate::device::downloads_anything;
use crate::placement::Placement;
use crate::{Model, Variational};

pub(super) fn find(model: &Model, samples: &Configurations, stream: &mut Stream) -> Result<Placement> {
    let has_table = SpaceTable::of(model.space()).is_some();
    let inputs = model.inputs(samples.as_words());
    let has_device_forward = has_table && !downloads_anything(|| drop(model.ansatz.forward(inputs)));
    let is_of_use =
        model.fast_path().is_some_and(|path| !(has_device_forward && path.updates_deep_network()));
    let has_walker = is_of_use && walker::verify(model, samples, stream).is_ok();
    let has_rbm_kernels = has_table && has_walker && rbm_kernels_agree(model, samples)?;
    Ok(Placement { has_device_forward, has_rbm_kernels, skips_fast_path: !has_walker })
}

fn rbm_kernels_agree(model: &Model, samples: &Configurations) -> Result<bool> {
    let mut fused = model.clone();
    fused.adopt_placement(Placement { has_rbm_kernels: true, ..Default::default() });
    let Some(on_device) = fused.device_state() else { return Ok(false) };
    let rows = &Configurations::new(samples.words());
    let run = LocalRun { table: TermTable::default(), count_open: &|_, _| 0, rows, others: samples };
    let (_, fast) = on_device.local_sums(run)?;
    let precision = model.precision();
    let is_equal = |(fast, plain): (Amplitude, Amplitude)| {
        let unit = Amplitude::common_unit(&[fast, plain]);
        let [fast, plain] = [fast, plain].map(|amplitude| amplitude.in_units_of(unit));
        agree(precision, &[fast], &[plain]) || (fast - plain).norm() < cancellation_error(precision)
    };
    Ok(fast.into_iter().zip(model.amplitudes(samples)?).all(is_equal))
}
