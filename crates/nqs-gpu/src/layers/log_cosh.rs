//! The complex ln cosh as one kernel, with its own backward step in burn's autodiff graph.

use burn::tensor::Tensor;
use burn_cubecl::cubecl;
use cubecl::prelude::*;

use crate::elementary::cis;
use crate::gpu::{Buffer, cubes_for_units, plain_cube};
use crate::graph::output;

/// The real and the imaginary part of ln cosh z, from those of `z`. `None` unless the tensors are on a GPU.
pub fn log_cosh(z: [&Tensor<1>; 2]) -> Option<[Tensor<1>; 2]> {
    let [re, im] = [Buffer::on_gpu(z[0].clone())?, Buffer::on_gpu(z[1].clone())?];
    let gpu = re.gpu();
    let outputs = [(); 2].map(|()| gpu.empty(re.len(), gpu.float));
    log_cosh_kernel::launch(
        &gpu.client,
        cubes_for_units(re.len()),
        plain_cube(),
        re.arg(),
        im.arg(),
        outputs[0].arg(),
        outputs[1].arg(),
        re.len(),
        gpu.element(),
    );
    let part = |index: usize| {
        let inputs = [re.clone(), im.clone()];
        output((outputs[index].clone(), [re.len()]), z, move |gradient| {
            pull_back(&inputs, &gradient, index == 1)
        })
    };
    Some([part(0)?, part(1)?])
}

/// Takes the `gradient` by one part of ln cosh z to the gradients by Re z and Im z.
fn pull_back(z: &[Buffer; 2], gradient: &Buffer, of_imaginary_part: bool) -> [Buffer; 2] {
    let gpu = gradient.gpu();
    let by_input = [(); 2].map(|()| gpu.empty(gradient.len(), gpu.float));
    pullback_kernel::launch(
        &gpu.client,
        cubes_for_units(gradient.len()),
        plain_cube(),
        z[0].arg(),
        z[1].arg(),
        gradient.arg(),
        by_input[0].arg(),
        by_input[1].arg(),
        gradient.len(),
        of_imaginary_part,
        gpu.element(),
    );
    by_input
}

/// cosh z and sinh z for z = x + iy, both divided by exp |x|.
#[cube]
fn scaled_hyperbolic<F: Float>(x: F, y: F) -> (F, F, F, F) {
    let decay = (F::new(-2f32) * x.abs()).exp();
    let even = F::new(0.5f32) + F::new(0.5f32) * decay;
    let odd = select(x < F::new(0f32), F::new(-0.5f32), F::new(0.5f32)) * (F::new(1f32) - decay);
    let (cos, sin) = cis::<F>(y);
    (even * cos, odd * sin, odd * cos, even * sin)
}

#[cube(launch)]
fn log_cosh_kernel<F: Float>(
    re: &[F],
    im: &[F],
    log_re: &mut [F],
    log_im: &mut [F],
    count: usize,
    #[define(F)] _float: ElemType,
) {
    if ABSOLUTE_POS < count {
        let (cosh_re, cosh_im, _, _) = scaled_hyperbolic::<F>(re[ABSOLUTE_POS], im[ABSOLUTE_POS]);
        log_re[ABSOLUTE_POS] =
            re[ABSOLUTE_POS].abs() + F::new(0.5f32) * squared_size::<F>(cosh_re, cosh_im).ln();
        log_im[ABSOLUTE_POS] = F::atan2(cosh_im, cosh_re);
    }
}

/// |cosh z|², which stays above zero where the device rounds cos(π/2) to 0.
#[cube]
fn squared_size<F: Float>(re: F, im: F) -> F {
    re * re + im * im + F::new(1e-36f32)
}

#[cube(launch)]
fn pullback_kernel<F: Float>(
    re: &[F],
    im: &[F],
    gradient: &[F],
    by_re: &mut [F],
    by_im: &mut [F],
    count: usize,
    #[comptime] of_imaginary_part: bool,
    #[define(F)] _float: ElemType,
) {
    if ABSOLUTE_POS < count {
        let (cosh_re, cosh_im, sinh_re, sinh_im) = scaled_hyperbolic::<F>(re[ABSOLUTE_POS], im[ABSOLUTE_POS]);
        let scale = gradient[ABSOLUTE_POS] / squared_size::<F>(cosh_re, cosh_im);
        let tanh_re = scale * (sinh_re * cosh_re + sinh_im * cosh_im);
        let tanh_im = scale * (sinh_im * cosh_re - sinh_re * cosh_im);
        by_re[ABSOLUTE_POS] = select(of_imaginary_part, tanh_im, tanh_re);
        by_im[ABSOLUTE_POS] = select(of_imaginary_part, tanh_re, -tanh_im);
    }
}
