//! Work that is too large for one tensor of a GPU. Mesa's software Vulkan allows 128 MiB.

use std::ops::ControlFlow;

use nqs::burn;
use nqs::core::{Configurations, Space, WaveFunction};
use nqs::dynamics::internal::SolveIn;
use nqs::models::Variational;
use nqs::prelude::*;
use nqs::run::{Folder, Plan, Registry};

use crate::workbench::Workbench;

const SITES: usize = 32;

fn configurations(count: usize) -> Configurations {
    let mut stream = Streams::new(1).stream(0);
    let mut all = Configurations::zeroed(1, count);
    (0..count).for_each(|index| SpinSpace::new(SITES).unwrap().randomize(&mut all[index], &mut stream));
    all
}

/// A real machine with 512 hidden units, on the CPU and on wgpu. Its 16,384 weights are copies of 512.
fn symmetric_machines() -> [Model; 2] {
    let space = SpinSpace::new(SITES).unwrap();
    let ring = Lattice::new(LatticeKind::Chain, &[SITES], &[true]).unwrap();
    let config = RbmConfig { alpha: 16.0, dtype: Dtype::Real, noise: Some(0.02), ..Default::default() };
    [Backend::Flex, Backend::Wgpu].map(|backend| {
        let machine = config.init_symmetric(&space, &ring, Streams::new(1), &backend.device().unwrap());
        Model::new(space.clone(), machine.unwrap()).unwrap()
    })
}

#[test]
fn a_wide_shared_layer_is_evaluated_and_differentiated_in_parts() {
    let [on_host, on_device] = symmetric_machines();

    // The hidden units of these take 164 MB.
    let many = configurations(80_000);
    let found = on_device.amplitudes(&many).unwrap();
    let some = Configurations::collect(1, many.iter().step_by(999));
    for (expected, found) in on_host.amplitudes(&some).unwrap().iter().zip(found.iter().step_by(999)) {
        assert!((found.in_units_of(expected.log) - expected.factor).norm() < 1e-3);
    }

    // The Jacobian of these takes 136 MB.
    let rows = Configurations::collect(1, many.iter().take(62_400));
    let units: Vec<f64> = found[..rows.len()].iter().map(|amplitude| amplitude.log.re).collect();
    let jacobian = on_device.jacobian_on_device(&rows, &units, usize::MAX).unwrap();
    let vector: Vec<Complex> = (0..jacobian.mean.len()).map(|column| Complex::cis(column as f64)).collect();
    let found = jacobian.matrix.times(&vector).unwrap();
    assert_eq!([found.len(), jacobian.amplitudes.len()], [rows.len(); 2]);
    let expected = on_host.jacobian(&Configurations::collect(1, rows.iter().step_by(999))).unwrap();
    for (row, found) in found.iter().step_by(999).enumerate() {
        let expected: Complex = expected.row(row).zip(&vector).map(|(entry, factor)| entry * factor).sum();
        assert!((found - expected).norm() < 1e-3 * (1.0 + expected.norm()), "{found} for {expected}");
    }
}

/// It spreads each sample over 4 MB, in a tensor that no layer records.
#[derive(Module, Debug)]
struct Spreading {
    fields: Weights<2>,
}

impl Ansatz for Spreading {
    fn forward(&self, x: Tensor<2>) -> Amplitudes {
        let z = self.fields.apply(x).re;
        let zeros = Tensor::<2>::zeros([z.dims()[0], 1 << 20], &z.device().without_autodiff());
        Amplitudes::from_log(ComplexTensor::from(z + zeros.narrow(1, 0, 1)).sum_rows())
    }
}

#[derive(serde::Serialize, serde::Deserialize)]
struct NoKeys {}

#[test]
fn a_run_that_exhausts_the_device_ends_with_an_error_and_a_checkpoint() {
    // The chains of the second stage need 400 GB at once.
    let bench = Workbench::new(
        r#"
        lattice = { kind = "chain", size = 32 }
        hamiltonian.terms = [{ op = "Z", on = "sites" }]
        ansatz = { kind = "spreading", sign = "none" }
        sampling = { samples = 8, chains = 8, measure_samples = 8, burn_in = 0, steps_between = 1 }

        [[stage]]
        kind = "ground-state"
        steps = 2

        [[stage]]
        kind = "measure"
        sampling = { samples = 100_000, chains = 100_000, measure_samples = 100_000, burn_in = 0, steps_between = 1 }
        "#,
    );
    let build = |_: &NoKeys, context: &Context| {
        Ok(Spreading {
            fields: Layers::new(Dtype::Real, Streams::new(1), context.device()).weights([SITES, 1], 0.1),
        })
    };
    let plan =
        Plan::read(bench.path("in.toml"), &[], &Registry::default().ansatz("spreading", build)).unwrap();
    let outcome =
        plan.solve(Backend::Wgpu, &mut Folder::new(bench.path("out")), |_| ControlFlow::Continue(()));
    let report = format!("{:?}", outcome.err().unwrap());
    for expected in ["stage 1", "the GPU failed: can't allocate", "`batch_size`", "is saved"] {
        assert!(report.contains(expected), "{report}");
    }
    assert!(bench.path("out/checkpoint.safetensors").exists() && bench.rows("out") >= 2);
}

#[test]
fn a_device_that_runs_out_of_memory_in_the_solve_is_an_error_and_no_panic() {
    // The Jacobian of 8 samples is small, but S of 540,000 parameters takes more than a terabyte.
    let space = SpinSpace::new(SITES).unwrap();
    let config = RbmConfig { alpha: 512.0, dtype: Dtype::Real, ..Default::default() };
    let machine = config.init(&space, Streams::new(1), &Backend::Wgpu.device().unwrap()).unwrap();
    let field = SpinOperator::new(&space, &PauliSum::on("X", [[0]]).unwrap()).unwrap();
    let mut chains = Metropolis::new(&space, Moves::flips(&space), 8);
    chains.burn_in = 0;
    let mut simulation =
        Simulation::new(Model::new(space, machine).unwrap(), Sampling::Metropolis(chains), 1);
    let ensemble = simulation.ensemble(&field).unwrap();
    let tangent = simulation.tangent(&ensemble).unwrap();
    let solved = tangent.velocity_near(None, Time::Imaginary, &Regularizer::Shift(0.01), SolveIn::Parameters);
    assert!(solved.as_ref().is_err_and(|error| error.cause().contains("the GPU failed")), "{solved:?}");
}
