//! Small states that several tests put on the CPU and on the GPU.

use nqs::burn::tensor::Device;
use nqs::models::Copies;
use nqs::prelude::*;
use nqs::{burn, nn};

/// A user's module, in the form of examples/custom_ansatz.rs. It takes any space.
#[derive(Module, Debug)]
struct Perceptron {
    layers: [nn::Linear; 2],
}

impl Ansatz for Perceptron {
    fn forward(&self, x: Tensor<2>) -> Amplitudes {
        let output = self.layers[1].forward(self.layers[0].forward(x).tanh());
        let log = ComplexTensor::new(output.clone().narrow(1, 0, 1), output.narrow(1, 1, 1));
        Amplitudes::from_log(log.sum_rows())
    }
}

pub fn ring(sites: usize) -> Lattice {
    Lattice::new(LatticeKind::Chain, &[sites], &[true]).unwrap()
}

/// The same state on the CPU and on wgpu.
pub fn on_both(build: impl Fn(&Device) -> nqs::Result<Model>) -> [Model; 2] {
    let [on_host, mut on_device] =
        [Backend::Flex, Backend::Wgpu].map(|backend| build(&backend.device().unwrap()).unwrap());
    on_device.set_tensors(&on_host.tensors()).unwrap();
    [on_host, on_device]
}

pub fn perceptron(space: impl Space + 'static, hidden: usize, device: &Device) -> nqs::Result<Model> {
    let inputs = space.coordinates();
    let layers =
        [(inputs, hidden), (hidden, 2)].map(|(from, to)| nn::LinearConfig::new(from, to).init(device));
    let mut model = Model::new(space, Perceptron { layers })?;
    // burn's own random numbers are shared by all tests, so the parameters are drawn again from a seed.
    model.set_parameters(&vec![0.0; model.parameters().len()])?;
    model.add_noise(0.7 / (inputs as f64).powf(0.25), &mut Streams::new(1).stream(0))?;
    Ok(model)
}

pub fn rbm(space: &SpinSpace, alpha: f64, noise: f64, device: &Device) -> nqs::Result<Model> {
    let config = RbmConfig { alpha, noise: Some(noise), ..Default::default() };
    Model::new(space.clone(), config.init(space, Streams::new(1), device)?)
}

/// A sum of three RBMs that are invariant under the translations of a ring.
pub fn sum_of_symmetric_rbms(space: &SpinSpace, noise: f64, device: &Device) -> nqs::Result<Model> {
    let config = RbmConfig { alpha: 2.0, noise: Some(noise), ..Default::default() };
    let copy = |seed| config.init_symmetric(space, &ring(space.sites()), Streams::new(seed), device);
    let copies = (1..=3).map(copy).collect::<nqs::Result<_>>()?;
    Model::new(space.clone(), Copies::new(copies, Dtype::Complex, device)?)
}

/// The sector of a ring with one unit of momentum that is odd under the flip of all spins.
pub fn odd_sector(sites: usize) -> Group {
    let translation = Symmetry::with_momentum(&ring(sites), &[1]).unwrap();
    Group::generated_by(translation.into_iter().chain([Symmetry::spin_flip(sites, false)])).unwrap()
}
