//! Classifies a model as real, holomorphic or neither, and checks its derivatives against finite differences.

use std::ops::Range;
use std::sync::Arc;

use nqs_core::{Complex, Configurations, Error, Result, Stream, WaveFunction};

use super::forward::are_same;
use super::tolerance::agree;
use crate::{Dtype, Jacobian, Model, Nature, Precision, Variational};

/// The step sizes and tolerances of the finite-difference test.
struct FiniteDifferences {
    /// The test passes if any step agrees. A long step may cross a kink, and a short one suffers from rounding.
    steps: [f64; 3],
    /// The allowed error relative to the largest derivative, and relative to the largest amplitude.
    tolerances: [f64; 2],
}

const IN_DOUBLE: FiniteDifferences =
    FiniteDifferences { steps: [1e-5, 1e-7, 1e-3], tolerances: [1e-4, 1e-9] };
const IN_SINGLE: FiniteDifferences =
    FiniteDifferences { steps: [3e-3, 2e-2, 3e-4], tolerances: [3e-2, 3e-4] };

/// Sets the model's nature from its per-sample Jacobian. Then switches to the batched Jacobian where the two agree.
pub(super) fn classify(model: &mut Model, samples: &Configurations) -> Result<()> {
    let jacobian = model.jacobian(samples)?;
    let precision = model.precision();
    let factors_are_real = jacobian.amplitudes().iter().all(|amplitude| amplitude.factor.im == 0.0);
    let plain = entries(&jacobian);
    let real_parts: Vec<Complex> = plain.iter().map(|entry| entry.re.into()).collect();
    let by_part = |part: usize, phase: Complex| -> Vec<Complex> {
        plain.iter().skip(part).step_by(2).map(|entry| entry * phase).collect()
    };
    let expected;
    (model.nature, expected) = if factors_are_real && agree(precision, &plain, &real_parts) {
        (Nature::Real, real_parts)
    } else if model.layout.slots.iter().all(|slot| slot.parts.len() == 2)
        && agree(precision, &by_part(0, Complex::ONE), &by_part(1, -Complex::I))
    {
        (Nature::Holomorphic, by_part(0, Complex::ONE))
    } else {
        (Nature::NonHolomorphic, plain)
    };

    model.enable_batched_jacobian(samples);
    let mut jacobian = model.jacobian(samples)?;
    let actual = entries(&jacobian);
    if !agree(precision, &actual, &expected) {
        fall_back_to_single_samples(model, &actual, &expected);
        jacobian = model.jacobian(samples)?;
        if !agree(precision, &entries(&jacobian), &expected) {
            return Err(Error::input(
                "its batched Jacobian differs from that of single samples",
                "keep the samples along the first dimension of whatever goes into a layer",
            ));
        }
    }
    if !are_same(precision, jacobian.amplitudes(), &model.amplitudes(samples)?) {
        return Err(Error::input(
            "it gives other amplitudes while it is differentiated",
            "make the `Interleaved` pass in `forward` take the same steps as the one with tensors, or remove it",
        ));
    }
    model.row_bytes = jacobian.row_bytes();
    if model.keeps_jacobian_on_device() { verify_resident(model, samples, &jacobian) } else { Ok(()) }
}

/// Returns to one backward pass per sample for each tensor whose batched derivatives differ from the `expected` ones.
/// That happens if a weight is also used outside its layer, or if the samples are not along the first dimension.
fn fall_back_to_single_samples(model: &mut Model, actual: &[Complex], expected: &[Complex]) {
    let precision = model.precision();
    let reals = model.nature.reals_per_column();
    let length = model.layout.length();
    let ranges = model.layout.ranges();
    for (slot, range) in Arc::make_mut(&mut model.layout).slots.iter_mut().zip(ranges) {
        let entry =
            |at: usize| if range.contains(&(at * reals % length)) { actual[at] } else { expected[at] };
        slot.is_batched &= agree(precision, &(0..expected.len()).map(entry).collect::<Vec<_>>(), expected);
    }
}

/// Checks that the Jacobians on the device and on the host give the same product with a test vector.
fn verify_resident(model: &Model, samples: &Configurations, on_host: &Jacobian) -> Result<()> {
    let vector: Vec<Complex> =
        (0..on_host.columns()).map(|column| Complex::cis((column * column) as f64)).collect();
    let product = |row| on_host.row(row).zip(&vector).map(|(a, b)| a * b).sum();
    let expected: Vec<Complex> = (0..on_host.rows()).map(product).collect();
    let units: Vec<f64> = on_host.amplitudes().iter().map(|amplitude| amplitude.log.re).collect();
    let on_device = model.jacobian_on_device(samples, &units, usize::MAX)?;
    if agree(model.precision(), &on_device.matrix.times(&vector)?, &expected) {
        return Ok(());
    }
    Err(Error::input(
        "its Jacobian on the device differs from that on the host",
        "use another backend, such as `--backend flex`",
    ))
}

/// Compares ∂ψ with central differences, along one random direction in each of the `ranges` of θ. Returns, for each
/// range, whether ψ seems independent of it.
pub(super) fn verify(
    model: &Model,
    samples: &Configurations,
    ranges: &[Range<usize>],
    stream: &mut Stream,
) -> Result<Vec<bool>> {
    let jacobian = model.jacobian(samples)?;
    let rows: Vec<Vec<Complex>> = (0..jacobian.rows()).map(|row| jacobian.row(row).collect()).collect();
    let size = jacobian.amplitudes().iter().map(|amplitude| amplitude.factor.norm()).fold(0.0, f64::max);
    let precision = if model.rounds_to_single { Precision::Single } else { model.precision() };
    let FiniteDifferences { steps, tolerances } = precision.pick(IN_DOUBLE, IN_SINGLE);
    // The rounding error of ln ψ grows with its magnitude.
    let logs = jacobian.amplitudes().iter().map(|amplitude| amplitude.log.norm()).fold(10.0, f64::max);
    let is_idle = |(index, range): (usize, &Range<usize>)| {
        let mut direction = vec![0.0; model.parameters().len()];
        let noise = Dtype::Real.noise(range.len(), (range.len() as f64).sqrt().recip(), stream);
        direction[range.clone()].iter_mut().zip(noise).for_each(|(entry, noise)| *entry = noise.re);
        let by_column = model.nature.columns(&direction);
        let derivatives: Vec<Complex> =
            rows.iter().map(|row| row.iter().zip(&by_column).map(|(a, b)| a * b).sum()).collect();
        let largest = derivatives.iter().map(|derivative| derivative.norm()).fold(0.0, f64::max);
        for step in steps {
            let [above, below] = [step, -step].map(|step| {
                let mut moved = model.clone();
                let parameters =
                    model.parameters().iter().zip(&direction).map(|(theta, entry)| theta + step * entry);
                moved.set_parameters(&parameters.collect::<Vec<_>>())?;
                moved.amplitudes(samples)
            });
            let pairs = above?.into_iter().zip(below?).zip(jacobian.amplitudes());
            let mut differences = pairs
                .map(|((above, below), amplitude)| {
                    (above.in_units_of(amplitude.log) - below.in_units_of(amplitude.log)) / (2.0 * step)
                })
                .zip(&derivatives);
            if differences.all(|(difference, derivative)| {
                (difference - derivative).norm() <= tolerances[0] * largest + tolerances[1] * logs * size
            }) {
                return Ok(largest <= 1e-12 * size);
            }
        }
        let by = match model.layout.slots.get(index).filter(|_| ranges.len() == model.layout.slots.len()) {
            Some(slot) => format!(" by `{}`", slot.name),
            None => String::new(),
        };
        Err(Error::input(
            format!("its derivatives{by} differ from finite differences"),
            "keep each use of a parameter in burn's graph: look for `detach`, `constant`, or numbers read out of a tensor; \
             on another backend than flex, also replace burn's GELU by `nqs::nn::Gelu`",
        ))
    };
    ranges.iter().enumerate().map(is_idle).collect()
}

fn entries(jacobian: &Jacobian) -> Vec<Complex> {
    (0..jacobian.rows()).flat_map(|row| jacobian.row(row)).collect()
}
