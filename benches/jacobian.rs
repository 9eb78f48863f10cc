//! The cost of a Jacobian of 1024 samples, in forward passes of the same four-layer network.
//!
//! `cargo bench --bench jacobian` prints the ratios, and fails if one for this project's layers is above 5.
//! A state that is not holomorphic has two real outputs to differentiate, and is allowed that much for each.

use std::hint::black_box;
use std::process::ExitCode;
use std::time::Instant;

use nqs::burn;
use nqs::burn::nn::{Linear, LinearConfig};
use nqs::core::Configurations;
use nqs::dynamics::on_threads;
use nqs::models::Nature;
use nqs::prelude::*;

const SAMPLES: usize = 1024;
const SITES: usize = 36;
const WIDTH: usize = 64;
const ROUNDS: usize = 21;
const MOST_FORWARD_PASSES: f64 = 5.0;

#[derive(Module, Debug)]
struct DenseNetwork {
    layers: Vec<Affine>,
    norms: Vec<LayerNorm>,
}

impl Ansatz for DenseNetwork {
    fn forward(&self, x: Tensor<2>) -> Amplitudes {
        let mut features = ComplexTensor::from(x);
        for (index, layer) in self.layers.iter().enumerate() {
            features = layer.forward(features);
            features = self.norms.get(index).into_iter().fold(features, |z, norm| norm.forward(z)).log_cosh();
        }
        Amplitudes::from_log(features.sum_rows())
    }
}

#[derive(Module, Debug)]
struct ConvolutionalNetwork {
    layers: Vec<Convolution>,
}

impl Ansatz for ConvolutionalNetwork {
    fn forward(&self, x: Tensor<2>) -> Amplitudes {
        let spins = ComplexTensor::from(x.unsqueeze_dim::<3>(2));
        Amplitudes::from_log(
            self.layers.iter().fold(spins, |z, layer| layer.forward(z).log_cosh()).sum_rows(),
        )
    }

    fn batch_size(&self) -> usize {
        32
    }
}

#[derive(Module, Debug)]
struct StockNetwork {
    layers: Vec<Linear>,
}

impl Ansatz for StockNetwork {
    fn forward(&self, x: Tensor<2>) -> Amplitudes {
        let layer = |z: ComplexTensor<2>, layer: &Linear| ComplexTensor::from(layer.forward(z.re)).log_cosh();
        Amplitudes::from_log(self.layers.iter().fold(x.into(), layer).sum_rows())
    }
}

fn models() -> nqs::Result<Vec<(String, Model)>> {
    let (space, device) = (SpinSpace::new(SITES)?, cpu()?);
    let stencil = Lattice::new(LatticeKind::Square, &[6], &[true])?.stencil(3)?;
    let inputs = [SITES, WIDTH, WIDTH, WIDTH];
    let mut models = Vec::new();
    for (dtype, name) in [(Dtype::Real, "real"), (Dtype::Complex, "complex")] {
        let mut maker = Layers::new(dtype, Streams::new(1), &device);
        let dense = DenseNetwork { layers: inputs.map(|n| maker.affine(n, WIDTH)).into(), norms: Vec::new() };
        models.push((format!("{name} dense"), Model::new(space.clone(), dense.clone())?));
        let normed = DenseNetwork { norms: (0..3).map(|_| maker.norm(WIDTH)).collect(), ..dense };
        models.push((format!("{name} dense, with layer norms"), Model::new(space.clone(), normed)?));
        let layers = [1, 8, 8, 8].map(|n| maker.convolution(&stencil, n, 8)).into();
        models.push((
            format!("{name} convolutions"),
            Model::new(space.clone(), ConvolutionalNetwork { layers })?,
        ));
    }
    let layers = inputs.map(|n| LinearConfig::new(n, WIDTH).init(&device)).into();
    models.push(("burn's Linear".to_owned(), Model::new(space, StockNetwork { layers })?));
    Ok(models)
}

fn seconds<T>(work: impl FnOnce() -> nqs::Result<T>) -> nqs::Result<f64> {
    let start = Instant::now();
    black_box(work()?);
    Ok(start.elapsed().as_secs_f64())
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

fn compare() -> nqs::Result<ExitCode> {
    let (space, mut stream) = (SpinSpace::new(SITES)?, Streams::new(2).stream(0));
    let mut samples = Configurations::zeroed(space.words(), SAMPLES);
    (0..SAMPLES).for_each(|index| space.randomize(&mut samples[index], &mut stream));
    println!("{:34}{:>12}{:>12}{:>8}", "four layers, one thread", "forward/ms", "Jacobian/ms", "ratio");
    let mut status = ExitCode::SUCCESS;
    for (name, model) in models()? {
        let round = |_| Ok((seconds(|| model.amplitudes(&samples))?, seconds(|| model.jacobian(&samples))?));
        let (forward, jacobian): (Vec<f64>, Vec<f64>) = (0..ROUNDS).map(round).collect::<nqs::Result<_>>()?;
        let ratio = median(jacobian.iter().zip(&forward).map(|(a, b)| a / b).collect());
        println!("{name:34}{:12.2}{:12.2}{ratio:8.1}", 1e3 * median(forward), 1e3 * median(jacobian));
        let outputs = if model.nature() == Nature::NonHolomorphic { 2.0 } else { 1.0 };
        if model.has_batched_jacobian() && ratio > outputs * MOST_FORWARD_PASSES {
            status = ExitCode::FAILURE;
        }
    }
    Ok(status)
}

fn main() -> nqs::Result<ExitCode> {
    on_threads(1, compare)?
}
