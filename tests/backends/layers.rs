//! The gradient of every layer of `nqs::nn` against finite differences, on every backend.

use nqs::burn::tensor::Device;
use nqs::core::{Configurations, Space, WaveFunction};
use nqs::models::Variational;
use nqs::nn::attention::{MhaInput, MultiHeadAttention, MultiHeadAttentionConfig};
use nqs::nn::conv::{Conv1d, Conv1dConfig, Conv2d, Conv2dConfig};
use nqs::nn::transformer::{
    PositionWiseFeedForward, PositionWiseFeedForwardConfig, TransformerEncoder, TransformerEncoderConfig,
    TransformerEncoderInput,
};
use nqs::prelude::*;
use nqs::{burn, nn};

use crate::states::on_both;

const SITES: usize = 8;

const LAYERS: [&str; 9] = [
    "Linear",
    "Gelu",
    "LayerNorm",
    "Conv1d",
    "Conv2d",
    "attention",
    "feed-forward",
    "encoder",
    "encoder layers",
];

/// An embedding of the spins as two tokens of four features, then one of the layers, and then a linear head.
#[derive(Module, Debug)]
struct Sandwich {
    embedding: nn::Embedding,
    linear: Option<nn::Linear>,
    gelu: Option<nn::Gelu>,
    norm: Option<nn::LayerNorm>,
    line: Option<Conv1d>,
    plane: Option<Conv2d>,
    attention: Option<MultiHeadAttention>,
    feed_forward: Option<PositionWiseFeedForward>,
    encoder: Option<TransformerEncoder>,
    calls_each_layer: bool,
    head: nn::Linear,
}

impl Sandwich {
    fn new(layer: &str, device: &Device) -> Self {
        device.seed(1);
        let encoder = TransformerEncoderConfig::new(4, 3, 2, 1).with_norm_first(layer == "encoder");
        Self {
            embedding: nn::EmbeddingConfig::new(2, 1).init(device),
            linear: (layer == "Linear").then(|| nn::LinearConfig::new(4, 4).init(device)),
            gelu: (layer == "Gelu").then(nn::Gelu::new),
            norm: (layer == "LayerNorm").then(|| nn::LayerNormConfig::new(4).with_epsilon(0.1).init(device)),
            line: (layer == "Conv1d")
                .then(|| Conv1dConfig::new(2, 2, 3).with_padding(nn::PaddingConfig1d::Same).init(device)),
            plane: (layer == "Conv2d").then(|| {
                Conv2dConfig::new([1, 1], [3, 3]).with_padding(nn::PaddingConfig2d::Same).init(device)
            }),
            attention: (layer == "attention").then(|| MultiHeadAttentionConfig::new(4, 2).init(device)),
            feed_forward: (layer == "feed-forward")
                .then(|| PositionWiseFeedForwardConfig::new(4, 3).init(device)),
            encoder: layer.starts_with("encoder").then(|| encoder.with_layer_norm_eps(0.1).init(device)),
            calls_each_layer: layer == "encoder layers",
            head: nn::LinearConfig::new(SITES, 1).init(device),
        }
    }
}

impl Ansatz for Sandwich {
    fn forward(&self, x: Tensor<2>) -> Amplitudes {
        let [batch, _] = x.dims();
        let mut x = self.embedding.forward(x.greater_elem(0.0).int()).reshape([batch, 2, 4]);
        x = self.linear.iter().fold(x, |x, layer| layer.forward(x));
        x = self.gelu.iter().fold(x, |x, layer| layer.forward(x));
        x = self.norm.iter().fold(x, |x, layer| layer.forward(x));
        x = self.line.iter().fold(x, |x, layer| layer.forward(x));
        x = self.plane.iter().fold(x, |x, layer| layer.forward(x.unsqueeze_dim(1)).squeeze_dim(1));
        x = self.attention.iter().fold(x, |x, layer| layer.forward(MhaInput::self_attn(x)).context);
        x = self.feed_forward.iter().fold(x, |x, layer| layer.forward(x));
        x = match &self.encoder {
            Some(encoder) if self.calls_each_layer => {
                encoder.layers.iter().fold(x, |x, layer| layer.forward(x, None, None))
            }
            Some(encoder) => encoder.forward(TransformerEncoderInput::new(x)),
            None => x,
        };
        Amplitudes::from_log(ComplexTensor::from(self.head.forward(x.flatten::<2>(1, 2))).sum_rows())
    }
}

fn logarithms(state: &Model, samples: &Configurations) -> Vec<f64> {
    state.amplitudes(samples).unwrap().iter().map(|amplitude| amplitude.ln().re).collect()
}

/// ∂ ln ψ/∂θₖ by central differences, for each parameter and then each sample.
fn finite_differences(state: &Model, samples: &Configurations) -> Vec<Vec<f64>> {
    const STEP: f64 = 1e-5;
    let slopes = |index: usize| {
        let [above, below] = [STEP, -STEP].map(|step| {
            let mut parameters = state.parameters().to_vec();
            parameters[index] += step;
            let mut moved = state.clone();
            moved.set_parameters(&parameters).unwrap();
            logarithms(&moved, samples)
        });
        above.iter().zip(below).map(|(above, below)| (above - below) / (2.0 * STEP)).collect()
    };
    (0..state.parameters().len()).map(slopes).collect()
}

/// The same from the Jacobian that a solve on the state's backend uses.
fn derivatives(state: &Model, samples: &Configurations) -> Vec<Vec<f64>> {
    let count = state.parameters().len();
    let jacobian = state.jacobian(samples).unwrap();
    if !state.keeps_jacobian_on_device() {
        let rows: Vec<Complex> =
            (0..samples.len()).flat_map(|row| jacobian.row(row).collect::<Vec<_>>()).collect();
        return (0..count).map(|index| rows.chunks(count).map(|row| row[index].re).collect()).collect();
    }
    let identity: Vec<Complex> =
        (0..count * count).map(|at| f64::from(at / count == at % count).into()).collect();
    let units: Vec<f64> = jacobian.amplitudes().iter().map(|amplitude| amplitude.log.re).collect();
    let columns =
        state.jacobian_on_device(samples, &units, usize::MAX).unwrap().matrix.times(&identity).unwrap();
    columns.chunks(samples.len()).map(|column| column.iter().map(|entry| entry.re).collect()).collect()
}

#[test]
fn the_gradient_of_every_layer_matches_finite_differences_on_every_backend() {
    let space = SpinSpace::new(SITES).unwrap();
    let mut samples = Configurations::zeroed(1, 3);
    (0..3).for_each(|index| space.randomize(&mut samples[index], &mut Streams::new(2).stream(index as u64)));
    let model = |layer: &str, backend: Backend| {
        Model::new(space.clone(), Sandwich::new(layer, &backend.device().unwrap()))
            .unwrap_or_else(|error| panic!("{layer}: {error}"))
    };
    for layer in LAYERS {
        // Differences in f32 would be too coarse, so all backends are compared with those of flex.
        let mut reference = model(layer, Backend::Flex);
        reference.add_noise(0.3, &mut Streams::new(1).stream(0)).unwrap();
        let expected = finite_differences(&reference, &samples);
        for (backend, tolerance) in [(Backend::Flex, 1e-7), (Backend::Ndarray, 1e-7), (Backend::Wgpu, 2e-5)] {
            let mut state = model(layer, backend);
            state.set_tensors(&reference.tensors()).unwrap();
            for (found, expected) in derivatives(&state, &samples).concat().into_iter().zip(expected.concat())
            {
                let error = (found - expected).abs() / (1.0 + expected.abs());
                assert!(error < tolerance, "{layer} on {}: {found} for {expected}", backend.name());
            }
        }
    }
}

/// Independent spins behind one of burn's functions that may compute in f32.
#[derive(Module, Debug)]
struct Gated {
    layer: nn::Linear,
    norm: Option<nn::RmsNorm>,
}

impl Ansatz for Gated {
    fn forward(&self, x: Tensor<2>) -> Amplitudes {
        let z = self.layer.forward(x);
        let z = self
            .norm
            .as_ref()
            .map_or_else(|| burn::tensor::activation::silu(z.clone()), |norm| norm.forward(z.clone()));
        Amplitudes::from_log(ComplexTensor::from(z).sum_rows())
    }
}

#[test]
fn the_check_reports_burns_functions_that_compute_in_single_precision() {
    for (backend, has_norm, rounds) in
        [(Backend::Flex, true, true), (Backend::Flex, false, false), (Backend::Ndarray, false, true)]
    {
        let device = &backend.device().unwrap();
        // burn's own random numbers are shared by all tests, so the weights come from a seed.
        let weight = Layers::new(Dtype::Real, Streams::new(1), device).weights([SITES, 4], 1.0).value().re;
        let ansatz = Gated {
            layer: nn::Linear { weight: burn::module::Param::from_tensor(weight), bias: None },
            norm: has_norm.then(|| nn::RmsNormConfig::new(4).init(device)),
        };
        let model = Model::new(SpinSpace::new(SITES).unwrap(), ansatz).unwrap();
        assert_eq!(model.check().unwrap().rounds_to_single, rounds, "{}", backend.name());
        assert_eq!(model.note().is_some_and(|note| note.contains("partly in f32")), rounds);
    }
}

#[test]
fn wide_networks_on_an_open_lattice_have_the_amplitudes_and_derivatives_of_the_host() -> nqs::Result<()> {
    // These sizes leave the last tile of each kernel partly empty, and give it vectors of 1, 2 and 4 numbers.
    let lattice = Lattice::new(LatticeKind::Square, &[3, 4], &[false, true])?;
    let space = SpinSpace::new(lattice.sites())?;
    let cnn = CnnConfig { channels: 6, blocks: 1, noise: 0.3, ..Default::default() };
    let transformer = TransformerConfig {
        channels: 36,
        heads: 3,
        blocks: 1,
        patch: Some(1),
        noise: 0.3,
        ..Default::default()
    };
    let mut samples = Configurations::zeroed(1, 23);
    (0..23).for_each(|index| space.randomize(&mut samples[index], &mut Streams::new(2).stream(index as u64)));
    for [on_host, on_device] in [
        on_both(|device| Model::new(space.clone(), cnn.init(&lattice, Streams::new(1), device)?)),
        on_both(|device| Model::new(space.clone(), transformer.init(&lattice, Streams::new(1), device)?)),
    ] {
        let expected = on_host.jacobian(&samples)?;
        for (found, expected) in on_device.amplitudes(&samples)?.iter().zip(expected.amplitudes()) {
            assert!((found.in_units_of(expected.log) - expected.factor).norm() < 1e-4);
        }
        let units: Vec<f64> = expected.amplitudes().iter().map(|amplitude| amplitude.log.re).collect();
        let jacobian = on_device.jacobian_on_device(&samples, &units, usize::MAX)?;
        let vector: Vec<Complex> =
            (0..jacobian.mean.len()).map(|column| Complex::cis(column as f64)).collect();
        for (row, found) in jacobian.matrix.times(&vector)?.into_iter().enumerate() {
            let expected: Complex =
                expected.row(row).zip(&vector).map(|(entry, factor)| entry * factor).sum();
            assert!((found - expected).norm() < 1e-3 * (1.0 + expected.norm()), "{found} for {expected}");
        }
    }
    Ok(())
}
