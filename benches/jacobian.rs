//! The cost of a Jacobian of 1024 samples, in forward passes of the same four-layer network.
//!
//! `cargo bench --bench jacobian` prints the ratios, and fails if a batched one is above 6. A word after `--` keeps the
//! models that have it in their names.

use std::hint::black_box;
use std::process::ExitCode;
use std::time::Instant;

use nqs::burn;
use nqs::core::Configurations;
use nqs::dynamics::on_threads;
use nqs::models::{Nature, TransformerConfig};
use nqs::nn::conv::{Conv2d, Conv2dConfig};
use nqs::nn::transformer::{TransformerEncoder, TransformerEncoderConfig, TransformerEncoderInput};
use nqs::nn::{Linear, LinearConfig, PaddingConfig2d};
use nqs::prelude::*;

const SAMPLES: usize = 1024;
const SITES: usize = 36;
const WIDTH: usize = 64;
const ROUNDS: usize = 11;
const MOST_FORWARD_PASSES: f64 = 6.0;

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

/// The layers of `nqs::nn`, and then a `head` for the modulus, and for the phase if it has two outputs.
#[derive(Module, Debug)]
struct StockNetwork {
    dense: Vec<Linear>,
    convolutions: Vec<Conv2d>,
    encoder: Option<(Linear, TransformerEncoder)>,
    /// burn's own.
    slow: Vec<burn::nn::Linear>,
    head: Linear,
}

impl Ansatz for StockNetwork {
    fn forward(&self, x: Tensor<2>) -> Amplitudes {
        let [batch, _] = x.dims();
        let x = self.dense.iter().fold(x, |x, layer| silu(layer.forward(x)));
        let x = self.slow.iter().fold(x, |x, layer| silu(layer.forward(x)));
        let plane = |x: Tensor<2>| x.reshape([batch as i32, -1, 6, 6]);
        let x = self.convolutions.iter().fold(x, |x, layer| silu(layer.forward(plane(x))).flatten(1, 3));
        let x = self.encoder.iter().fold(x, |x, (embedding, encoder)| {
            encoder
                .forward(TransformerEncoderInput::new(embedding.forward(x.reshape([batch, 9, 4]))))
                .flatten(1, 2)
        });
        let mut parts = self.head.forward(x).split(1, 1).into_iter();
        let re = parts.next().expect("the head has an output");
        Amplitudes::from_log(ComplexTensor { re, im: parts.next() }.sum_rows())
    }

    fn batch_size(&self) -> usize {
        if self.convolutions.is_empty() && self.encoder.is_none() { 128 } else { 32 }
    }
}

fn stock_networks(outputs: usize) -> nqs::Result<[(&'static str, StockNetwork); 5]> {
    let device = cpu()?;
    let linear = |inputs| LinearConfig::new(inputs, WIDTH).init(&device);
    let slow = |inputs| burn::nn::LinearConfig::new(inputs, WIDTH).init(&device);
    let convolution =
        |inputs| Conv2dConfig::new([inputs, 8], [3, 3]).with_padding(PaddingConfig2d::Same).init(&device);
    let encoder =
        (LinearConfig::new(4, 32).init(&device), TransformerEncoderConfig::new(32, 64, 4, 2).init(&device));
    let bare = |features| StockNetwork {
        dense: Vec::new(),
        convolutions: Vec::new(),
        encoder: None,
        slow: Vec::new(),
        head: LinearConfig::new(features, outputs).init(&device),
    };
    Ok([
        (
            "nn::Linear",
            StockNetwork { dense: [SITES, WIDTH, WIDTH, WIDTH].map(linear).into(), ..bare(WIDTH) },
        ),
        (
            "nn::Conv2d",
            StockNetwork { convolutions: [1, 8, 8, 8].map(convolution).into(), ..bare(8 * SITES) },
        ),
        ("nn::TransformerEncoder", StockNetwork { encoder: Some(encoder), ..bare(9 * 32) }),
        (
            "one of burn's Linear",
            StockNetwork {
                dense: [SITES, WIDTH, WIDTH].map(linear).into(),
                slow: vec![slow(WIDTH)],
                ..bare(WIDTH)
            },
        ),
        (
            "four of burn's Linear",
            StockNetwork { slow: [SITES, WIDTH, WIDTH, WIDTH].map(slow).into(), ..bare(WIDTH) },
        ),
    ])
}

fn models() -> nqs::Result<Vec<(String, Model)>> {
    let (space, device) = (SpinSpace::new(SITES)?, cpu()?);
    let square = Lattice::new(LatticeKind::Square, &[6], &[true])?;
    let stencil = square.stencil(3)?;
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
        let transformer =
            TransformerConfig { dtype, ..Default::default() }.init(&square, Streams::new(1), &device)?;
        models.push((format!("{name} transformer"), Model::new(space.clone(), transformer)?));
    }
    for (name, network) in stock_networks(1)?.into_iter().chain(stock_networks(2)?) {
        models.push((name.to_owned(), Model::new(space.clone(), network)?));
    }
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
    // As a solve takes it.
    let pieces = samples.as_words().chunks(128).map(|piece| Configurations::collect(1, piece.chunks(1)));
    let in_pieces =
        |model: &Model| pieces.clone().map(|own| model.jacobian(&own)).collect::<nqs::Result<Vec<_>>>();
    println!("{:34}{:>12}{:>12}{:>8}", "one thread", "forward/ms", "Jacobian/ms", "ratio");
    let mut status = ExitCode::SUCCESS;
    let word = std::env::args().skip(1).find(|word| !word.starts_with('-')).unwrap_or_default();
    for (name, model) in models()?.into_iter().filter(|(name, _)| name.contains(&word)) {
        let round = |_| Ok((seconds(|| model.amplitudes(&samples))?, seconds(|| in_pieces(&model))?));
        let (forward, jacobian): (Vec<f64>, Vec<f64>) = (0..ROUNDS).map(round).collect::<nqs::Result<_>>()?;
        let ratio = median(jacobian.iter().zip(&forward).map(|(a, b)| a / b).collect());
        let remark = if model.nature() == Nature::NonHolomorphic { "  not holomorphic" } else { "" };
        println!("{name:34}{:12.2}{:12.2}{ratio:8.1}{remark}", 1e3 * median(forward), 1e3 * median(jacobian));
        if model.has_batched_jacobian() && ratio > MOST_FORWARD_PASSES {
            status = ExitCode::FAILURE;
        }
    }
    Ok(status)
}

fn main() -> nqs::Result<ExitCode> {
    on_threads(1, compare)?
}
