//! What a model finds out about its ansatz at start-up.

use nqs_core::{Amplitude, Complex, Configurations, Error, Result, Space, Stream, Streams, WaveFunction};
use rand::RngExt;

use crate::{Ansatz, Dtype, Jacobian, Model, Nature, Variational};

const SAMPLES: usize = 5;

/// The size of the random step away from the start, which may be a special point such as all zeros.
const PERTURBATION: f64 = 0.02;

/// The relative difference up to which two ways to compute a number agree.
const TOLERANCE: f64 = 1e-7;

/// Sets the model's nature and its way to the Jacobian, and compares each fast path with the plain one.
pub(crate) fn classify_and_verify<A: Ansatz>(model: &mut Model<A>) -> Result<()> {
    let mut stream = Streams::new(0).stream(0);
    let start = model.parameters().to_vec();
    let noise = Dtype::Real.noise(start.len(), PERTURBATION, &mut stream);
    model.set_parameters(
        &start.iter().zip(noise).map(|(value, noise)| value + noise.re).collect::<Vec<_>>(),
    )?;
    let mut samples = Configurations::zeroed(model.space().words(), SAMPLES);
    for index in 0..SAMPLES {
        model.space().randomize(&mut samples[index], &mut stream);
    }
    let factors_are_real = model.amplitudes(&samples)?.iter().all(|amplitude| amplitude.factor.im == 0.0);

    let plain = entries(&model.jacobian(&samples)?);
    let real_parts: Vec<Complex> = plain.iter().map(|entry| entry.re.into()).collect();
    let by_part = |part: usize, phase: Complex| -> Vec<Complex> {
        plain.iter().skip(part).step_by(2).map(|entry| entry * phase).collect()
    };
    let expected;
    (model.nature, expected) = if factors_are_real && agree(&plain, &real_parts) {
        (Nature::Real, real_parts)
    } else if model.has_only_complex_parameters()
        && agree(&by_part(0, Complex::ONE), &by_part(1, -Complex::I))
    {
        (Nature::Holomorphic, by_part(0, Complex::ONE))
    } else {
        (Nature::NonHolomorphic, plain)
    };

    model.is_batched = model.taps_see_every_parameter(&samples);
    if model.is_batched && !agree(&entries(&model.jacobian(&samples)?), &expected) {
        return Err(Error::input(
            "its batched Jacobian differs from that of single samples",
            "make each row of the output depend on the same row of the input alone",
        ));
    }
    verify_walker(model, &samples, &mut stream)?;
    model.set_parameters(&start)
}

/// Walks through near and far configurations, and compares each step with the forward pass.
fn verify_walker(state: &dyn WaveFunction, samples: &Configurations, stream: &mut Stream) -> Result<()> {
    let Some(mut walker) = state.walker() else { return Ok(()) };
    let mut path = Configurations::new(samples.words());
    for x in samples.iter() {
        path.push(x);
        for _ in 0..4 {
            let next = nearby(state.space(), &path[path.len() - 1], stream);
            path.push(&next);
        }
    }
    let plain = state.amplitudes(&path)?;
    walker.reset(&path[0]);
    for (y, pair) in path.iter().skip(1).zip(plain.windows(2)) {
        let unit = Amplitude::common_unit(pair);
        let [here, there] = [pair[0], pair[1]].map(|amplitude| amplitude.in_units_of(unit));
        let amplitude_agrees = agree(&[here, walker.amplitude(y).in_units_of(unit)], &[here, there]);
        let (fast, exact) = (walker.propose(y), there.norm_sqr() / here.norm_sqr());
        let ratio_agrees = !(1e-12..1e12).contains(&exact) || agree(&[fast.into()], &[exact.into()]);
        if !(amplitude_agrees && ratio_agrees) {
            return Err(Error::input(
                "its fast path disagrees with its forward pass",
                "correct `fast_path`, or remove it",
            ));
        }
        walker.accept(y);
    }
    Ok(())
}

/// A member of the space that differs from `x` in a spin or coordinate or two, or `x` if none is found.
fn nearby(space: &dyn Space, x: &[u64], stream: &mut Stream) -> Vec<u64> {
    let mut candidates = (0..100).map(|_| {
        let mut y = x.to_vec();
        for _ in 0..stream.random_range(1..=2) {
            let index = stream.random_range(0..space.coordinates().min(64 * x.len()));
            if space.is_continuous() {
                y[index] = (f64::from_bits(y[index]) + stream.random_range(-0.1..0.1)).to_bits();
            } else {
                nqs_core::spin::flip(&mut y, index);
            }
        }
        y
    });
    candidates.find(|y| space.contains(y)).unwrap_or_else(|| x.to_vec())
}

fn entries(jacobian: &Jacobian) -> Vec<Complex> {
    (0..jacobian.rows()).flat_map(|row| jacobian.row(row)).collect()
}

fn agree(a: &[Complex], b: &[Complex]) -> bool {
    let scale = b.iter().map(|b| b.norm()).fold(0.0, f64::max);
    a.len() == b.len() && a.iter().zip(b).all(|(a, b)| (a - b).norm() <= TOLERANCE * scale)
}
