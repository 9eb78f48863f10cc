//! Tests of the models against closed forms, finite differences and their own forward pass.

mod burn_layers;
mod checks;
mod combinators;
mod dressed_products;
mod fermions;
mod gaussians;
mod hand_written;
mod jacobians;
mod layers;
mod mps;
mod networks;
mod pair_products;
/// The example networks, compiled again outside the crate to prove that they need only its public names.
#[path = "../../src/networks/mod.rs"]
#[expect(dead_code, unused_imports, reason = "compiling it is the test")]
mod public_names_suffice;
mod ratios;
mod single_precision;
mod slater;
mod starts;
mod symmetric;
mod transformer;
mod user_modules;

use nqs_core::{Complex, Configurations, Space, SpinSpace, Streams, WaveFunction};
use nqs_models::{
    Affine, Amplitudes, Ansatz, ComplexTensor, Convolution, Dtype, Encoding, Epilogue, FastPath, Interleaved,
    Layers, Model, ModelSize, RbmConfig, SharedAffine, Sharing, Weights, cnn_fast_path, cpu, indices, nn,
    silu, sum_positions,
};

fn rbm(space: &SpinSpace, config: RbmConfig) -> Model {
    Model::new(space.clone(), config.init(space, Streams::new(1), &cpu().unwrap()).unwrap()).unwrap()
}

fn random_members(space: &dyn Space, count: usize) -> Configurations {
    let mut members = Configurations::zeroed(space.words(), count);
    let mut stream = Streams::new(2).stream(0);
    (0..count).for_each(|index| space.randomize(&mut members[index], &mut stream));
    members
}

fn values(state: &dyn WaveFunction, configurations: &Configurations) -> Vec<Complex> {
    state
        .amplitudes(configurations)
        .unwrap()
        .iter()
        .map(|amplitude| amplitude.in_units_of(Complex::ZERO))
        .collect()
}
