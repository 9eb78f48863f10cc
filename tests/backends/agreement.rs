//! Amplitudes, Jacobians, S and F of each model, from the same parameters and samples.

use nqs::burn::nn::{Linear, LinearConfig};
use nqs::burn::tensor::Device;
use nqs::core::{Filling, OccupationOperator, OccupationSpace, OccupationSum};
use nqs::dynamics::internal::SolveIn;
use nqs::dynamics::{Schmitt, Tangent};
use nqs::models::{BackflowConfig, Encoding, FermionConfig, Nature, Orbitals};
use nqs::prelude::*;
use nqs::sampling::{Ensemble, Evaluator};
use nqs::{burn, nn};

const SITES: usize = 4;

/// The form of examples/custom_ansatz.rs.
#[derive(Module, Debug)]
struct Perceptron {
    layers: [Linear; 2],
}

impl Ansatz for Perceptron {
    fn forward(&self, x: Tensor<2>) -> Amplitudes {
        let output = self.layers[1].forward(self.layers[0].forward(x).tanh());
        Amplitudes::from_log(
            ComplexTensor::new(output.clone().narrow(1, 0, 1), output.narrow(1, 1, 1)).sum_rows(),
        )
    }
}

/// Layers of `nn`, and one of burn's own.
#[derive(Module, Debug)]
struct Tapped {
    embedding: nn::Embedding,
    line: nn::conv::Conv1d,
    attention: nn::attention::MultiHeadAttention,
    head: Linear,
}

impl Ansatz for Tapped {
    fn forward(&self, x: Tensor<2>) -> Amplitudes {
        let tokens = self.line.forward(self.embedding.forward(x.greater_elem(0.0).int()).swap_dims(1, 2));
        let tokens =
            self.attention.forward(nn::attention::MhaInput::self_attn(tokens.swap_dims(1, 2))).context;
        Amplitudes::from_log(ComplexTensor::from(self.head.forward(tokens.tanh())).sum_rows())
    }
}

fn ring() -> Lattice {
    Lattice::new(LatticeKind::Chain, &[SITES], &[true]).unwrap()
}

fn model(name: &str, device: &Device) -> nqs::Result<Model> {
    let space = SpinSpace::new(SITES)?;
    let ring = ring();
    let streams = Streams::new(1);
    let rbm = RbmConfig { noise: Some(0.3), ..Default::default() };
    let gaussian = GaussianConfig { start: Start::EvenParity, noise: Some(0.1), ..Default::default() };
    macro_rules! of {
        ($ansatz:expr) => {
            Model::new(space.clone(), $ansatz)
        };
    }
    match name {
        "dense" => of!(DenseConfig::default().init(&space, streams, device)?),
        "rbm" => of!(rbm.init(&space, streams, device)?),
        "real rbm" => of!(RbmConfig { dtype: Dtype::Real, ..rbm }.init(&space, streams, device)?),
        "symmetric-rbm" => of!(rbm.init_symmetric(&space, &ring, streams, device)?),
        "dressed-rbm" => {
            of!(DressedRbmConfig { rbm, ..Default::default() }.init(&space, &ring, streams, device)?)
        }
        "dressed-product" => {
            let start =
                nqs::core::ProductState::from_angles([[0.0, 0.0], [1.0, 0.5], [3.0, 1.0], [2.0, 2.0]])?;
            let config = nqs::models::DressedProductConfig { copies: Some(2), ..Default::default() };
            of!(config.init(&start, (&space, &ring), &[], streams, device)?)
        }
        "mps" => {
            let start = nqs::core::ProductState::neel(&ring)?;
            let config = nqs::models::MpsConfig { bond: Some(2), noise: 0.5, ..Default::default() };
            of!(config.init(start, &space, &ring, streams, device)?)
        }
        "in a sector" => of!(Projected::new(
            rbm.init(&space, streams, device)?,
            Group::generated_by(Symmetry::with_momentum(&ring, &[1])?)?
        )
        .under_sign(MarshallSign::new(&ring)?)),
        "gaussian" => of!(gaussian.init(&space, streams, device)?),
        "symmetric gaussian" => of!(gaussian.init_symmetric(&space, streams, device)?),
        "jastrow" => of!(JastrowConfig { noise: 0.2, ..Default::default() }.init(&ring, streams, device)?),
        "cnn" => of!(CnnConfig { channels: 3, blocks: 1, noise: 0.5, ..Default::default() }
            .init(&ring, streams, device)?),
        "transformer" => {
            let config = TransformerConfig {
                channels: 4,
                heads: 2,
                blocks: 1,
                patch: Some(2),
                noise: 0.5,
                ..Default::default()
            };
            of!(config.init(&ring, streams, device)?)
        }
        "tapped" => of!(Tapped {
            embedding: nn::EmbeddingConfig::new(2, 2).init(device),
            line: nn::conv::Conv1dConfig::new(2, 4, 2)
                .with_groups(2)
                .with_padding(nn::PaddingConfig1d::Same)
                .init(device),
            attention: nn::attention::MultiHeadAttentionConfig::new(4, 2).init(device),
            head: LinearConfig::new(4, 1).init(device),
        }),
        "autoregressive" => of!(AutoregressiveConfig { channels: 3, noise: 0.5, ..Default::default() }
            .init(&space, streams, device)?),
        "projected" => of!(Projected::new(
            rbm.init(&space, streams, device)?,
            Group::generated_by(Symmetry::point_group(&ring))?
        )),
        _ => of!(Perceptron {
            layers: [(SITES, 3), (3, 2)].map(|(i, o)| LinearConfig::new(i, o).init(device))
        }),
    }
}

/// Each quantity by name.
fn quantities(state: &Model, ensemble: &Ensemble) -> nqs::Result<Vec<(&'static str, Vec<Complex>)>> {
    let configurations = ensemble.configurations();
    let tangent = Tangent::new(state, ensemble)?;
    let jacobian = state.jacobian(configurations)?;
    let row = |(row, own): (usize, &nqs::core::Amplitude)| -> Vec<Complex> {
        jacobian.row(row).map(|entry| entry * own.log.exp()).collect()
    };
    let time = if state.nature() == Nature::Real { Time::Imaginary } else { Time::Real };
    let smooth =
        Regularizer::Schmitt(Schmitt { snr: 0.0, rcond: 1e-4, rcond_smooth: 1e-2, ..Default::default() });
    let velocity = |regularizer, space| -> nqs::Result<Vec<Complex>> {
        Ok(tangent.velocity_near(None, time, &regularizer, space)?.iter().map(Complex::from).collect())
    };
    Ok(vec![
        ("ψ", state.amplitudes(configurations)?.iter().map(|own| own.in_units_of(Complex::ZERO)).collect()),
        ("∂ψ", jacobian.amplitudes().iter().enumerate().flat_map(row).collect()),
        ("S", tangent.geometric_tensor().concat()),
        ("F", tangent.force()),
        ("θ̇ in sample space", velocity(Regularizer::Shift(0.1), SolveIn::Samples)?),
        ("θ̇ in parameter space", velocity(smooth, SolveIn::Parameters)?),
    ])
}

fn assert_agree(name: &str, [reference, other]: [&Model; 2], ensembles: [&Ensemble; 2], tolerance: f64) {
    assert_eq!(reference.nature(), other.nature(), "{name}");
    let expected = quantities(reference, ensembles[0]).unwrap();
    for ((quantity, expected), (_, found)) in
        expected.into_iter().zip(quantities(other, ensembles[1]).unwrap())
    {
        let largest =
            |values: &mut dyn Iterator<Item = Complex>| values.map(Complex::norm).fold(0.0, f64::max);
        let error = largest(&mut expected.iter().zip(&found).map(|(a, b)| a - b))
            / largest(&mut expected.iter().copied());
        println!("{name}, {quantity}: {error:.1e}");
        assert!(found.len() == expected.len() && found.iter().all(|value| value.is_finite()));
        assert!(error < tolerance, "{name}, {quantity}: {error:e}");
    }
}

fn compare_spin_models(backend: Backend, tolerance: f64) {
    let sum = PauliSum::on("ZZ", ring().bonds(Bonds::Nearest)).unwrap()
        + PauliSum::on("X + Z", ring().each_site()).unwrap();
    let hamiltonian = SpinOperator::new(&SpinSpace::new(SITES).unwrap(), &sum).unwrap();
    for name in [
        "dense",
        "rbm",
        "real rbm",
        "symmetric-rbm",
        "dressed-rbm",
        "dressed-product",
        "mps",
        "in a sector",
        "gaussian",
        "symmetric gaussian",
        "jastrow",
        "cnn",
        "transformer",
        "tapped",
        "autoregressive",
        "projected",
        "perceptron",
    ] {
        let reference = model(name, &cpu().unwrap()).unwrap();
        let mut other = model(name, &backend.device().unwrap()).unwrap();
        other.set_tensors(&reference.tensors()).unwrap();
        let [a, b] = [&reference, &other]
            .map(|state| Ensemble::full_sum(&mut Evaluator::new(state), &hamiltonian).unwrap());
        assert_agree(&format!("{name} on {}", backend.name()), [&reference, &other], [&a, &b], tolerance);
    }
}

#[test]
fn every_spin_model_agrees_on_ndarray() {
    compare_spin_models(Backend::Ndarray, 1e-10);
}

#[test]
fn every_spin_model_agrees_on_wgpu_to_single_precision() {
    compare_spin_models(Backend::Wgpu, 1e-3);
}

fn compare_occupation_models(backend: Backend, tolerance: f64) -> nqs::Result<()> {
    let ring = ring();
    let streams = Streams::new(1);
    let (fermions, bosons) =
        (OccupationSpace::fermions_with_spin(SITES, 2, 1)?, OccupationSpace::bosons(SITES, Some(3), None)?);
    let hops = |space| {
        OccupationOperator::new(
            space,
            &OccupationSum::on(space, "hop + current + n n", ring.bonds(Bonds::Nearest))?,
        )
    };
    let orbitals = Orbitals::localized(&fermions, &Filling::pattern(&fermions, "udu0")?)?;
    let group = Group::generated_by(Symmetry::with_momentum(&ring, &[1])?)?.acting_on(&fermions);
    let encoding = Encoding::stacked(&bosons, &Filling::even(&bosons));
    let models = |device: &Device| -> nqs::Result<[Model; 5]> {
        let on_nodes = FermionConfig { noise: 0.0, jastrow_noise: 0.1, ..Default::default() };
        let noisy = FermionConfig { noise: 0.5, ..on_nodes.clone() };
        let backflow = BackflowConfig { fermions: noisy.clone(), channels: 3, ..Default::default() };
        let rbm = RbmConfig { noise: Some(0.2), alpha: 0.25, ..Default::default() }.init(
            &encoding.spins(&ring)?.0,
            streams,
            device,
        )?;
        Ok([
            Model::new(fermions.clone(), on_nodes.slater_jastrow(&orbitals, &ring, streams, device)?)?,
            Model::new(fermions.clone(), on_nodes.pfaffian(&orbitals, &ring, streams, device)?)?,
            Model::new(fermions.clone(), backflow.init(&orbitals, &ring, streams, device)?)?,
            Model::new(
                fermions.clone(),
                Projected::new(noisy.slater_jastrow(&orbitals, &ring, streams, device)?, group.clone()),
            )?,
            Model::new(bosons.clone(), encoding.wrap(rbm, device))?,
        ])
    };
    let names = ["slater-jastrow", "pfaffian", "backflow", "fermions in a sector", "bosons"];
    for (name, (reference, other)) in
        names.into_iter().zip(models(&cpu()?)?.into_iter().zip(models(&backend.device()?)?))
    {
        let hamiltonian = hops(if name == "bosons" { &bosons } else { &fermions })?;
        let [a, b] =
            [&reference, &other].map(|state| Ensemble::full_sum(&mut Evaluator::new(state), &hamiltonian));
        assert_agree(&format!("{name} on {}", backend.name()), [&reference, &other], [&a?, &b?], tolerance);
    }
    Ok(())
}

#[test]
fn fermions_and_bosons_agree_on_ndarray_and_on_wgpu() -> nqs::Result<()> {
    compare_occupation_models(Backend::Ndarray, 1e-10)?;
    compare_occupation_models(Backend::Wgpu, 1e-3)
}

#[test]
fn particles_agree_on_ndarray_and_are_refused_in_single_precision() {
    let space = ParticleSpace::open(2, 2, 1).unwrap();
    let config = SlaterJastrowConfig { noise: 0.1, ..Default::default() };
    let [reference, other, single] = [Backend::Flex, Backend::Ndarray, Backend::Wgpu].map(|backend| {
        Model::new(space.clone(), config.init(&space, Streams::new(1), &backend.device().unwrap()).unwrap())
    });
    assert!(single.err().unwrap().cause().contains("double precision"));
    let (reference, other) = (reference.unwrap(), other.unwrap());
    let mut chains = Metropolis::new(&space, Moves::displacements(&space), 16);
    chains.burn_in = 2;
    let mut simulation = Simulation::new(reference.snapshot(), Sampling::Metropolis(chains), 1);
    simulation.set_kernel(std::sync::Arc::new(DisplacementKernel::coordinate(&space, 0.5, 0.2).unwrap()));
    // The kinetic energy is a finite difference, which magnifies rounding, so both get the same Hψ.
    let trap = ParticleOperator::new(&space).kinetic(1.0).one_body(|r| r[0] * r[0] + r[1] * r[1]);
    let ensemble = simulation.ensemble(&trap).unwrap();
    assert_agree("slater-jastrow on ndarray", [&reference, &other], [&ensemble; 2], 1e-10);
}

#[test]
fn the_noise_of_a_mode_agrees_on_ndarray() {
    let (space, regularizer) = (
        SpinSpace::new(SITES).unwrap(),
        Schmitt { snr: 3.0, rcond: 1e-9, rcond_smooth: 1e-3, ..Default::default() },
    );
    let field = SpinOperator::new(&space, &PauliSum::on("X", ring().each_site()).unwrap()).unwrap();
    for name in ["rbm", "real rbm", "cnn"] {
        let [a, b] = [Backend::Flex, Backend::Ndarray].map(|backend| {
            let sampling = Sampling::Metropolis(Metropolis::new(&space, Moves::flips(&space), 64));
            let mut simulation =
                Simulation::new(model(name, &backend.device().unwrap()).unwrap(), sampling, 1);
            let ensemble = simulation.ensemble(&field).unwrap();
            let tangent = simulation.tangent(&ensemble).unwrap();
            tangent
                .velocity_near(None, Time::Imaginary, &Regularizer::Schmitt(regularizer), SolveIn::Parameters)
                .unwrap()
        });
        assert!(
            a.iter().any(|entry| entry.abs() > 1e-3) && a.iter().zip(b).all(|(a, b)| (a - b).abs() < 1e-8),
            "{name}"
        );
    }
}
