//! The complex ln cosh as one kernel, with its own backward step in burn's autodiff graph.

use burn::backend::Autodiff;
use burn::backend::autodiff::checkpoint::base::Checkpointer;
use burn::backend::autodiff::checkpoint::strategy::NoCheckpointing;
use burn::backend::autodiff::grads::Gradients;
use burn::backend::autodiff::ops::{Backward, Ops, OpsKind};
use burn::tensor::Tensor;
use burn_cubecl::{CubeBackend, cubecl};
use cubecl::prelude::*;

use crate::elementary::cis;
use crate::gpu::{Buffer, cubes_for_units, plain_cube};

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
    if !z.iter().any(|part| part.is_tracked()) {
        return Some(outputs.map(|output| output.into_tensor([re.len()])));
    }
    let node = |part: &Tensor<1>| {
        Some(part.clone().autodiff().try_into_primitive::<Autodiff<CubeBackend>>().ok()?.node())
    };
    let track = |part: usize| {
        let step = BackwardStep { z: [re.clone(), im.clone()], of_imaginary_part: part == 1 };
        let values = outputs[part].clone().into_primitive([re.len()]);
        let tracked =
            match step.prepare::<NoCheckpointing>([node(z[0])?, node(z[1])?]).compute_bound().stateful() {
                OpsKind::Tracked(operation) => operation.finish((), values),
                OpsKind::UnTracked(operation) => operation.finish(values),
            };
        Some(Tensor::from_primitive::<Autodiff<CubeBackend>>(tracked))
    };
    Some([track(0)?, track(1)?])
}

/// Takes the gradient by one part of ln cosh z to the gradients by Re z and Im z.
#[derive(Debug)]
struct BackwardStep {
    z: [Buffer; 2],
    of_imaginary_part: bool,
}

impl Backward<CubeBackend, 2> for BackwardStep {
    type State = ();

    fn backward(self, ops: Ops<(), 2>, gradients: &mut Gradients, _: &mut Checkpointer) {
        let gradient = Buffer::of_primitive(gradients.consume::<CubeBackend>(&ops.node));
        let gpu = gradient.gpu();
        let by_input = [(); 2].map(|()| gpu.empty(gradient.len(), gpu.float));
        pullback_kernel::launch(
            &gpu.client,
            cubes_for_units(gradient.len()),
            plain_cube(),
            self.z[0].arg(),
            self.z[1].arg(),
            gradient.arg(),
            by_input[0].arg(),
            by_input[1].arg(),
            gradient.len(),
            self.of_imaginary_part,
            gpu.element(),
        );
        for (parent, by_input) in ops.parents.into_iter().zip(by_input) {
            let Some(parent) = parent else { continue };
            gradients.register::<CubeBackend>(parent.id, by_input.into_primitive([gradient.len()]));
        }
    }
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
