//! Models against closed forms, finite differences and their own forward pass.

mod checks;
mod combinators;
mod dressed_products;
mod fermions;
mod gaussians;
mod jacobians;
mod layers;
mod networks;
mod neural;
/// Built again from outside the crate, where only its public names are in reach.
#[path = "../../src/networks/mod.rs"]
#[expect(dead_code, unused_imports, reason = "compiling it is the test")]
mod public_names_suffice;
mod ratios;
mod slater;
mod starts;
mod stock;
mod symmetric;
mod transformer;

use nqs_core::{Complex, Configurations, Space, SpinSpace, Streams, WaveFunction};
use nqs_models::{
    Affine, Amplitudes, Ansatz, ComplexTensor, Convolution, Dtype, FastPath, Layers, Model, ModelSize,
    RbmConfig, SharedAffine, Sharing, Weights, cpu, nn, silu, sum_positions,
};

fn rbm(space: &SpinSpace, config: RbmConfig) -> Model {
    Model::new(space.clone(), config.init(space, Streams::new(1), &cpu().unwrap()).unwrap()).unwrap()
}

fn random_members(space: &dyn Space, count: usize) -> Configurations {
    let (mut members, mut stream) = (Configurations::zeroed(space.words(), count), Streams::new(2).stream(0));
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
