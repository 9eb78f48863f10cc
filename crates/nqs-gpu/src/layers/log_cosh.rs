//! The complex ln cosh, and its sum over the entries of a sample.

use burn::tensor::Tensor;
use burn_cubecl::cubecl;
use cubecl::prelude::*;

use crate::elementary::cis;
use crate::gpu::{Buffer, LOOP_BUDGET, cubes, cubes_for_units, plain_cube};
use crate::graph::output;

const UNITS: usize = 128;

/// A unit sums at least this many entries of a row, if there are so many.
const ENTRIES_PER_UNIT: usize = 8;

/// The real and the imaginary part of Σ ln cosh z over each `width` consecutive entries, from those of `z`.
pub fn log_cosh(z: [&Tensor<1>; 2], width: usize) -> Option<[Tensor<1>; 2]> {
    if !(1..=UNITS * LOOP_BUDGET / 2).contains(&width) {
        return None;
    }
    let [re, im] = [Buffer::on_gpu(z[0].clone())?, Buffer::on_gpu(z[1].clone())?];
    let gpu = re.gpu();
    let rows = re.len() / width;
    let units_per_row = width.div_ceil(ENTRIES_PER_UNIT).next_power_of_two().min(UNITS);
    let sums = [(); 2].map(|()| gpu.empty(rows, gpu.float));
    log_cosh_kernel::launch(
        &gpu.client,
        cubes(rows.div_ceil(UNITS / units_per_row)),
        CubeDim::new_1d(UNITS as u32),
        re.arg(),
        im.arg(),
        sums[0].arg(),
        sums[1].arg(),
        rows,
        width,
        units_per_row,
        gpu.element(),
    );
    let part = |index: usize| {
        let inputs = [re.clone(), im.clone()];
        output((sums[index].clone(), [rows]), z, move |gradient| pull_back(&inputs, &gradient, index == 1))
    };
    Some([part(0)?, part(1)?])
}

/// Takes the `gradient` by one part of the sums to the gradients by Re z and Im z.
fn pull_back(z: &[Buffer; 2], gradient: &Buffer, of_imaginary_part: bool) -> [Buffer; 2] {
    let gpu = gradient.gpu();
    let count = z[0].len();
    let by_input = [(); 2].map(|()| gpu.empty(count, gpu.float));
    pullback_kernel::launch(
        &gpu.client,
        cubes_for_units(count),
        plain_cube(),
        z[0].arg(),
        z[1].arg(),
        gradient.arg(),
        by_input[0].arg(),
        by_input[1].arg(),
        count,
        count / gradient.len(),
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
    rows: usize,
    width: usize,
    #[comptime] units_per_row: usize,
    #[define(F)] _float: ElemType,
) {
    let row = ABSOLUTE_POS / units_per_row;
    let first = ABSOLUTE_POS % units_per_row;
    let mut sum_re = F::new(0f32);
    let mut sum_im = F::new(0f32);
    for index in range_stepped(first, select(row < rows, width, 0usize), units_per_row) {
        let x = re[row * width + index];
        let (cosh_re, cosh_im, _, _) = scaled_hyperbolic::<F>(x, im[row * width + index]);
        sum_re += x.abs() + F::new(0.5f32) * squared_size::<F>(cosh_re, cosh_im).ln();
        sum_im += F::atan2(cosh_im, cosh_re);
    }
    let unit = UNIT_POS as usize;
    let mut partial = Shared::<[F]>::new_slice(comptime![2 * UNITS]);
    #[unroll]
    for level in 1..comptime![units_per_row.ilog2() as usize + 1] {
        let distance = comptime![units_per_row >> level];
        if first >= distance && first < 2 * distance {
            partial[unit] = sum_re;
            partial[UNITS + unit] = sum_im;
        }
        sync_cube();
        if first < distance {
            sum_re += partial[unit + distance];
            sum_im += partial[UNITS + unit + distance];
        }
    }
    if first == 0 && row < rows {
        log_re[row] = sum_re;
        log_im[row] = sum_im;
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
    width: usize,
    #[comptime] of_imaginary_part: bool,
    #[define(F)] _float: ElemType,
) {
    if ABSOLUTE_POS < count {
        let (cosh_re, cosh_im, sinh_re, sinh_im) = scaled_hyperbolic::<F>(re[ABSOLUTE_POS], im[ABSOLUTE_POS]);
        let scale = gradient[ABSOLUTE_POS / width] / squared_size::<F>(cosh_re, cosh_im);
        let tanh_re = scale * (sinh_re * cosh_re + sinh_im * cosh_im);
        let tanh_im = scale * (sinh_im * cosh_re - sinh_re * cosh_im);
        by_re[ABSOLUTE_POS] = select(of_imaginary_part, tanh_im, tanh_re);
        by_im[ABSOLUTE_POS] = select(of_imaginary_part, tanh_re, -tanh_im);
    }
}
