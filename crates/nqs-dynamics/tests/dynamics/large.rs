//! The solve with several row blocks, tiles and chunks, against a plain solve with the dense Jacobian.

use faer::Mat;
use faer::linalg::solvers::Solve;
use nqs_core::{Complex, Lattice, LatticeKind, Streams};
use nqs_dynamics::internal::SolveIn;
use nqs_dynamics::{Regularizer, Schmitt, Tangent, Time};
use nqs_models::burn::module::Module;
use nqs_models::burn::tensor::Tensor;
use nqs_models::{
    Affine, Amplitudes, Ansatz, CnnConfig, Dtype, Layers, Model, Nature, TransformerConfig, Variational,
    burn, cpu,
};
use nqs_sampling::Ensemble;

use crate::systems::{distance, ising, sampled, space};

pub const SITES: usize = 13;

#[derive(Module, Debug)]
struct TwoLayers {
    layers: [Affine; 2],
}

impl Ansatz for TwoLayers {
    fn forward(&self, x: Tensor<2>) -> Amplitudes {
        Amplitudes::from_log(
            self.layers[1].forward(self.layers[0].forward(x).log_cosh()).log_cosh().sum_rows(),
        )
    }
}

/// States of each nature, with real and complex Kronecker factors and with plain columns.
pub fn states() -> Vec<Box<dyn Variational>> {
    use Dtype::{Complex, Real};
    let device = cpu().unwrap();
    let dense = [[Real, Real], [Real, Complex], [Complex, Complex]].map(|[first, second]| {
        let [mut first, mut second] =
            [first, second].map(|dtype| Layers::new(dtype, Streams::new(1), &device));
        first.scale = 0.5;
        second.scale = 0.5;
        Model::new(space(SITES), TwoLayers { layers: [first.affine(SITES, 12), second.affine(12, 13)] })
    });
    let ring = Lattice::new(LatticeKind::Chain, &[SITES], &[true]).unwrap();
    let cnn =
        CnnConfig { channels: 5, blocks: 1, ..Default::default() }.init(&ring, Streams::new(1), &device);
    dense
        .into_iter()
        .chain([Model::new(space(SITES), cnn.unwrap())])
        .map(|model| Box::new(model.unwrap()) as _)
        .collect()
}

/// The minimum of ‖J v + e‖² + `shift` ‖v − `guess`‖² over real v, by LU on the normal equations.
fn plain_solution(state: &dyn Variational, ensemble: &Ensemble, shift: f64, guess: &[f64]) -> Vec<f64> {
    let jacobian = state.jacobian(ensemble.configurations()).unwrap();
    let phases = &[Complex::ONE, Complex::I][..if state.nature() == Nature::Holomorphic { 2 } else { 1 }];
    let row = |(row, unit): (usize, &Complex)| -> Vec<Complex> {
        let scale = (jacobian.amplitudes()[row].log - unit).exp();
        jacobian.row(row).flat_map(|entry| phases.iter().map(move |phase| phase * entry * scale)).collect()
    };
    let rows: Vec<Vec<Complex>> = ensemble.units().iter().enumerate().map(row).collect();
    let columns: Vec<_> = (0..guess.len())
        .map(|k| ensemble.project(&rows.iter().map(|row| row[k]).collect::<Vec<_>>()))
        .collect();
    let real = |values: &[Complex], index: usize| [values[index / 2].re, values[index / 2].im][index % 2];
    let a = Mat::from_fn(2 * rows.len(), guess.len(), |index, k| real(&columns[k], index));
    let e = ensemble.project(ensemble.actions());
    let b = Mat::from_fn(guess.len(), 1, |k, _| shift * guess[k])
        - a.transpose() * Mat::from_fn(2 * rows.len(), 1, |index, _| real(&e, index));
    let normal =
        a.transpose() * &a + Mat::from_fn(guess.len(), guess.len(), |i, j| if i == j { shift } else { 0.0 });
    normal.partial_piv_lu().solve(b).col_as_slice(0).to_vec()
}

#[test]
fn both_spaces_give_the_update_of_spring_whatever_the_memory_limit() {
    for state in states() {
        let mut simulation = sampled(state, 700, 1);
        let ensemble = simulation.ensemble(&ising(SITES, 1.0, "X")).unwrap();
        let state = &*simulation.state().snapshot();
        let rows = ensemble.configurations().len();
        assert!(rows > 512 && state.parameters().len() > 200);
        let guess: Vec<f64> = (0..state.parameters().len()).map(|k| (k as f64).sin()).collect();
        let expected = plain_solution(state, &ensemble, 1e-3, &guess);
        for room in [rows, rows - 1, 150] {
            simulation.set_jacobian_memory(room * state.jacobian_row_bytes());
            let tangent = simulation.tangent(&ensemble).unwrap();
            for space in [SolveIn::Parameters, SolveIn::Samples] {
                let velocity =
                    tangent.velocity_near(Some(&guess), Time::Imaginary, &Regularizer::Shift(1e-3), space);
                let error =
                    distance(&velocity.unwrap(), &expected) / distance(&expected, &vec![0.0; guess.len()]);
                assert!(error < 1e-9, "{:?} in {space:?} with room for {room} rows: {error}", state.nature());
            }
        }
    }
}

/// Networks whose layers act on each of a few tokens or of many cells, and which have several strips of columns.
fn networks() -> Vec<Model> {
    let ring = Lattice::new(LatticeKind::Chain, &[12], &[true]).unwrap();
    let device = cpu().unwrap();
    let of_dtype = |dtype| {
        let config =
            TransformerConfig { channels: 12, heads: 2, blocks: 1, dtype, noise: 0.5, ..Default::default() };
        let transformer = |patch| {
            let config = TransformerConfig { patch: Some(patch), ..config };
            Model::new(space(12), config.init(&ring, Streams::new(1), &device).unwrap()).unwrap()
        };
        let cnn = CnnConfig { dtype, noise: 0.5, ..Default::default() }.init(&ring, Streams::new(1), &device);
        [transformer(6), transformer(2), Model::new(space(12), cnn.unwrap()).unwrap()]
    };
    [Dtype::Real, Dtype::Complex].into_iter().flat_map(of_dtype).collect()
}

#[test]
fn deep_networks_give_the_update_of_spring_in_both_spaces_and_precisions() {
    for (index, network) in networks().into_iter().enumerate() {
        let ensemble = sampled(Box::new(network.clone()), 200, 1).ensemble(&ising(12, 1.0, "X")).unwrap();
        let guess: Vec<f64> = (0..network.parameters().len()).map(|k| 0.01 * (k as f64).sin()).collect();
        let single = network.in_single_precision().unwrap();
        // The small shift is below the rounding error of products in f32, so they must be made in f64.
        for (state, shift, tolerance) in
            [(&network, 1e-3, 1e-9), (&single, 1e-2, 1e-3), (&single, 1e-8, 1e-2)]
        {
            let expected = plain_solution(state, &ensemble, shift, &guess);
            let tangent = Tangent::new(state, &ensemble).unwrap();
            for space in [SolveIn::Parameters, SolveIn::Samples] {
                let velocity =
                    tangent.velocity_near(Some(&guess), Time::Imaginary, &Regularizer::Shift(shift), space);
                let error =
                    distance(&velocity.unwrap(), &expected) / distance(&expected, &vec![0.0; guess.len()]);
                assert!(error < tolerance, "network {index} in {space:?} with the shift {shift}: {error}");
            }
        }
    }
}

#[test]
fn the_noise_of_a_mode_is_the_same_in_both_spaces_and_in_chunks() {
    let regularizer =
        Regularizer::Schmitt(Schmitt { snr: 1.0, rcond: 1e-9, rcond_smooth: 1e-4, ..Default::default() });
    for state in states() {
        let mut simulation = sampled(state, 300, 1);
        let ensemble = simulation.ensemble(&ising(SITES, 1.0, "X")).unwrap();
        let memory = 100 * simulation.state().jacobian_row_bytes();
        let [a, b] =
            [(usize::MAX, SolveIn::Samples), (memory, SolveIn::Parameters)].map(|(memory, space)| {
                simulation.set_jacobian_memory(memory);
                let tangent = simulation.tangent(&ensemble).unwrap();
                tangent.velocity_near(None, Time::Imaginary, &regularizer, space).unwrap()
            });
        assert!(distance(&a, &b) < 1e-7 * distance(&a, &vec![0.0; a.len()]));
    }
}
