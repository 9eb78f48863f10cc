//! Times the most expensive kernels on one thread, and compares their speed with the processor's measured peak.
//!
//! An operation is one addition or multiplication that the kernel's algorithm needs. Each time is the best of nine
//! calls of a public function that spends most of its time in the kernel.

use std::hint::black_box;
use std::time::Instant;

use nqs::burn::tensor::Distribution;
use nqs::core::{Configurations, spin};
use nqs::dynamics::{Schmitt, Tangent, on_threads};
use nqs::models::Interleaved;
use nqs::prelude::*;
use pulp::{Arch, Simd, WithSimd};

/// Measures the peak speed with independent chains of multiply-adds, enough to fill the processor's pipelines.
struct Peak;

impl WithSimd for Peak {
    /// The number of operations.
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f64 {
        const REPEATS: usize = 1_000_000;
        let (mut sums, [a, b]) =
            black_box(([simd.splat_f64s(1.0); 12], [0.5, 0.25].map(|x| simd.splat_f64s(x))));
        for _ in 0..REPEATS {
            for sum in &mut sums {
                *sum = simd.mul_add_e_f64s(*sum, a, b);
            }
        }
        (2 * REPEATS * size_of_val(&black_box(sums)) / size_of::<f64>()) as f64
    }
}

fn best_seconds<T>(mut work: impl FnMut() -> T) -> f64 {
    let once = |_| {
        let start = Instant::now();
        black_box(work());
        start.elapsed().as_secs_f64()
    };
    (0..9).map(once).fold(f64::INFINITY, f64::min)
}

fn rbm(sites: usize) -> nqs::Result<Model> {
    let space = SpinSpace::new(sites)?;
    let config = RbmConfig { noise: Some(0.05), ..Default::default() };
    Model::new(space.clone(), config.init(&space, Streams::new(1), &cpu()?)?)
}

/// The tangent space of an RBM with α = 1, and the number of distinct samples, which is its number of rows.
fn tangent(sites: usize, samples: usize) -> nqs::Result<(Tangent, f64)> {
    let space = SpinSpace::new(sites)?;
    let field = SpinOperator::new(&space, &PauliSum::on("X", (0..sites).map(|site| [site]))?)?;
    let sampling = Sampling::Metropolis(Metropolis::new(&space, Moves::flips(&space), samples));
    let mut simulation = Simulation::new(rbm(sites)?, sampling, 1);
    let ensemble = simulation.ensemble(&field)?;
    Ok((simulation.tangent(&ensemble)?, ensemble.configurations().len() as f64))
}

fn measure() -> nqs::Result<()> {
    let peak = Arch::new().dispatch(Peak) / best_seconds(|| Arch::new().dispatch(Peak));
    println!("{:58}{:>10}{:>10}{:>8}", "one thread", "µs", "GFLOP/s", "of peak");
    let report = |name: &str, operations: f64, seconds: f64| {
        let rate = operations / seconds;
        println!("{name:58}{:10.3}{:10.1}{:7.0}%", 1e6 * seconds, rate / 1e9, 100.0 * rate / peak);
    };
    report("peak: 10⁶ operations in multiply-adds", 1e6, 1e6 / peak);

    for sites in [32, 100, 320] {
        let state = rbm(sites)?;
        let mut walker = state.walker().expect("an RBM has fast updates");
        let mut x = vec![0; sites.div_ceil(64)];
        walker.reset(&x);
        let seconds = best_seconds(|| {
            for site in (0..sites).cycle().take(100_000) {
                spin::flip(&mut x, site);
                black_box(walker.propose(&x));
                spin::flip(&mut x, site);
            }
        });
        report(&format!("RBM ratio, {sites} hidden units"), 11.0 * sites as f64, seconds / 1e5);
        let mut neighbours = Configurations::new(x.len());
        (0..sites).for_each(|site| spin::flip(neighbours.push(&x), site));
        let mut amplitudes = Vec::new();
        let repeats = 100_000 / sites;
        let seconds = best_seconds(|| {
            for _ in 0..repeats {
                amplitudes.clear();
                walker.append_amplitudes(&neighbours, black_box(&mut amplitudes));
            }
        });
        let name = format!("RBM amplitude among all neighbours, {sites} hidden units");
        report(&name, 13.0 * sites as f64, seconds / (repeats * sites) as f64);
    }

    let device = cpu()?;
    let features = Tensor::<3>::random([32, 36, 8], Distribution::Normal(0.0, 1.0), &device);
    let entries = 32.0 * 36.0 * 8.0;
    let stencil = Lattice::new(LatticeKind::Square, &[6], &[true])?.stencil(3)?;
    let layer = Layers::new(Dtype::Real, Streams::new(1), &device).convolution(&stencil, 8, 8);
    let seconds = best_seconds(|| layer.forward(features.clone()));
    report("convolution, 32 × 36 cells, 8 channels", 2.0 * 72.0 * entries, seconds);
    let interleaved = Interleaved::new(&features).expect("the features are on the CPU");
    report("the same, interleaved", 2.0 * 72.0 * entries, best_seconds(|| interleaved.convolve(&layer)));
    report("silu, 9216 entries", 37.0 * entries, best_seconds(|| silu(features.clone())));
    let z = ComplexTensor::new(features.clone(), features.clone() * 0.5);
    report("complex log cosh, 9216 entries", 170.0 * entries, best_seconds(|| z.clone().log_cosh()));

    let solve =
        |tangent: &Tangent, regularizer| best_seconds(|| tangent.velocity(Time::Imaginary, &regularizer));
    let cholesky = |size: f64| 4.0 / 3.0 * size.powi(3);
    let (wide, rows) = tangent(100, 1024)?;
    let operations = rows * rows * (101.0 + 4.0 * 100.0 + 100.0) + cholesky(rows);
    report("Gram matrix and Cholesky, 1024 × 10,200", operations, solve(&wide, Regularizer::Shift(1e-3)));
    let (tall, rows) = tangent(32, 4096)?;
    let gram = rows * (2.0 * 561.0 * 1056.0 + 8.0 * 32.0 * 1088.0);
    report("S and Cholesky, 4096 × 1088", gram + cholesky(1088.0), solve(&tall, Regularizer::Shift(1e-3)));
    let operations = gram + 16.0 / 3.0 * 1088.0_f64.powi(3);
    report(
        "S and its tridiagonal form, 4096 × 1088",
        operations,
        solve(&tall, Regularizer::Schmitt(Schmitt::default())),
    );
    Ok(())
}

fn main() -> nqs::Result<()> {
    on_threads(1, measure)?
}
