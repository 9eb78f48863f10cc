//! The blocked Cholesky factorisation G + λ = LLᴴ on a device, and its triangular solves.
//!
//! L overwrites G. Its diagonal holds the reciprocals, because a shader may divide in f64 with the accuracy of f32.

use burn::tensor::DType;
use burn_cubecl::cubecl;
use cubecl::prelude::*;

use super::triangle::{MAX_STRIP, Operand, PANEL, Strip, Triangle};
use super::view::{View, read};
use crate::forward::pieces;
use crate::gpu::{Buffer, Gpu, cubes, cubes_for_units, element, plain_cube};

/// The size of the cube that solves with the triangle of one strip.
const SOLVER_CUBE: usize = 256;

pub(super) struct Cholesky {
    factor: Triangle,
    /// One integer, which is not zero if a pivot was not positive.
    pub(super) has_failed: Buffer,
}

impl Cholesky {
    pub(super) fn new(gpu: &Gpu, matrix: Triangle, shift: f64) -> Self {
        let cholesky = Self { factor: matrix, has_failed: gpu.zeros(1, DType::U32) };
        let factor = &cholesky.factor;
        let shift = gpu.upload_reals(&[shift], factor.strips[0].entries.dtype());
        for (index, strip) in factor.strips.iter().enumerate() {
            cholesky.factorize_strip(gpu, strip, &shift);
            let finished = Operand::new(factor.view(strip), strip.columns.start);
            for later in &factor.strips[index + 1..] {
                factor.add_to_strip(gpu, later, -1.0, [finished; 2]);
            }
        }
        cholesky
    }

    fn factorize_strip(&self, gpu: &Gpu, strip: &Strip, shift: &Buffer) {
        let view = self.factor.view(strip);
        let float = element(shift.dtype());
        for panel in pieces(view.width, PANEL) {
            factorize_corner::launch(
                &gpu.client,
                cubes(1),
                CubeDim::new_1d(PANEL as u32),
                strip.entries.arg(),
                shift.arg(),
                self.has_failed.arg(),
                view.width,
                panel.start,
                panel.len(),
                view.parts(),
                float,
            );
            let below = view.rows - panel.end;
            if below == 0 {
                continue;
            }
            // The update of the strip reads a copy of the panel, since a kernel may not alias its output.
            let copy = gpu.empty(below * view.parts() * panel.len(), shift.dtype());
            solve_below::launch(
                &gpu.client,
                cubes_for_units(below),
                plain_cube(),
                strip.entries.arg(),
                copy.arg(),
                view.width,
                panel.start,
                panel.len(),
                below,
                view.parts(),
                float,
            );
            let copy = View::dense(&copy, [below, panel.len()], view.is_complex);
            self.factor.add_to_strip(
                gpu,
                strip,
                -1.0,
                [Operand::new(copy, strip.columns.start + panel.end); 2],
            );
        }
    }

    /// (G + λ)⁻¹ · `vector`, which is overwritten.
    pub(super) fn solve(&self, gpu: &Gpu, vector: Buffer) -> Buffer {
        let halfway = gpu.empty(vector.len(), vector.dtype());
        let solve_triangle = |strip: &Strip, right_side: &Buffer, solution: &Buffer, is_adjoint: bool| {
            substitute::launch(
                &gpu.client,
                cubes(1),
                CubeDim::new_1d(SOLVER_CUBE as u32),
                strip.entries.arg(),
                right_side.arg(),
                solution.arg(),
                strip.columns.start,
                strip.columns.len(),
                self.factor.view(strip).parts(),
                is_adjoint,
                element(vector.dtype()),
            );
        };
        let below =
            |strip| Some(self.factor.view(strip).skip_rows(strip.columns.len())).filter(|view| view.rows > 0);
        for strip in &self.factor.strips {
            solve_triangle(strip, &vector, &halfway, false);
            let Some(view) = below(strip) else { continue };
            view.add_times(
                gpu,
                -1.0,
                halfway.at(strip.columns.start),
                vector.at(strip.columns.end),
                1,
                view.parts(),
            );
        }
        for strip in self.factor.strips.iter().rev() {
            if let Some(view) = below(strip) {
                view.add_adjoint_times(
                    gpu,
                    -1.0,
                    vector.at(strip.columns.end),
                    halfway.at(strip.columns.start),
                    view.parts(),
                );
            }
            solve_triangle(strip, &halfway, &vector, true);
        }
        vector
    }
}

/// Gᵢⱼ − Σₖ LᵢₖL*ⱼₖ for the `row` i and the `column` j of a strip, over the columns k < j from `first` on.
#[cube]
fn eliminate<W: Float>(
    strip: &[W],
    width: usize,
    first: usize,
    row: usize,
    column: usize,
    #[comptime] parts: usize,
) -> (W, W) {
    let (mut re, mut im) = read::<W, W>(strip, row * parts * width + column, width, parts);
    for earlier in first..column {
        let (a_re, a_im) = read::<W, W>(strip, row * parts * width + earlier, width, parts);
        let (b_re, b_im) = read::<W, W>(strip, column * parts * width + earlier, width, parts);
        re -= a_re * b_re + a_im * b_im;
        im -= a_im * b_re - a_re * b_im;
    }
    (re, im)
}

#[cube]
fn write<W: Float>(numbers: &mut [W], at: usize, distance: usize, re: W, im: W, #[comptime] parts: usize) {
    numbers[at] = re;
    if comptime![parts == 2] {
        numbers[at + distance] = im;
    }
}

/// 1/√`value`, from its value in f32 by two Newton steps.
#[cube]
fn inverse_root<W: Float>(value: W) -> W {
    let mut root = W::cast_from(f32::cast_from(value).inverse_sqrt());
    #[unroll]
    for _ in 0..2u32 {
        root *= W::new(1.5f32) - W::new(0.5f32) * value * root * root;
    }
    root
}

/// Factorises the square of `size` columns from `first` on, with one unit for each row.
#[cube(launch)]
fn factorize_corner<W: Float>(
    strip: &mut [W],
    shift: &[W],
    has_failed: &mut [u32],
    width: usize,
    first: usize,
    size: usize,
    #[comptime] parts: usize,
    #[define(W)] _float: ElemType,
) {
    let row = first + UNIT_POS as usize;
    let mut reciprocal = Shared::<[W]>::new_slice(1usize);
    for column in first..first + size {
        let is_active = row >= column && row < first + size;
        let mut re = W::new(0f32);
        let mut im = W::new(0f32);
        if is_active {
            let (entry_re, entry_im) = eliminate::<W>(&*strip, width, first, row, column, parts);
            re = entry_re;
            im = entry_im;
        }
        if row == column {
            let pivot = re + shift[0];
            reciprocal[0] = W::new(0f32);
            if pivot > W::new(1e-36f32) && pivot < W::new(1e36f32) {
                reciprocal[0] = inverse_root::<W>(pivot);
            } else {
                has_failed[0] = 1u32;
            }
            re = W::new(1f32);
            im = W::new(0f32);
        }
        sync_cube();
        if is_active {
            write::<W>(
                strip,
                row * parts * width + column,
                width,
                re * reciprocal[0],
                im * reciprocal[0],
                parts,
            );
        }
        sync_storage();
        sync_cube();
    }
}

/// Computes the `count` rows of L below a factorised square, with one unit for each row.
#[cube(launch)]
fn solve_below<W: Float>(
    strip: &mut [W],
    copy: &mut [W],
    width: usize,
    first: usize,
    size: usize,
    count: usize,
    #[comptime] parts: usize,
    #[define(W)] _float: ElemType,
) {
    if ABSOLUTE_POS < count {
        let row = first + size + ABSOLUTE_POS;
        for column in first..first + size {
            let (re, im) = eliminate::<W>(&*strip, width, first, row, column, parts);
            let reciprocal = strip[column * parts * width + column];
            write::<W>(strip, row * parts * width + column, width, re * reciprocal, im * reciprocal, parts);
            write::<W>(
                copy,
                ABSOLUTE_POS * parts * size + column - first,
                size,
                re * reciprocal,
                im * reciprocal,
                parts,
            );
        }
    }
}

/// Solves with the triangle at the top of a strip, or with its adjoint, for the entries from `first` on.
#[cube(launch)]
fn substitute<W: Float>(
    strip: &[W],
    right_side: &[W],
    solution: &mut [W],
    first: usize,
    width: usize,
    #[comptime] parts: usize,
    #[comptime] is_adjoint: bool,
    #[define(W)] _float: ElemType,
) {
    let own = UNIT_POS as usize;
    let mut remaining = Shared::<[W]>::new_slice(2 * MAX_STRIP);
    for index in range_stepped(own, width, SOLVER_CUBE) {
        let (re, im) = read::<W, W>(right_side, (first + index) * parts, 1usize, parts);
        remaining[2 * index] = re;
        remaining[2 * index + 1] = im;
    }
    for step in 0..width {
        sync_cube();
        let known = select(is_adjoint, width - 1 - step, step);
        let reciprocal = strip[known * parts * width + known];
        let re = remaining[2 * known] * reciprocal;
        let im = remaining[2 * known + 1] * reciprocal;
        if own == 0 {
            write::<W>(solution, (first + known) * parts, 1usize, re, im, parts);
        }
        for later in range_stepped(step + 1 + own, width, SOLVER_CUBE) {
            let index = select(is_adjoint, width - 1 - later, later);
            let at = select(is_adjoint, known * parts * width + index, index * parts * width + known);
            let (entry_re, stored_im) = read::<W, W>(strip, at, width, parts);
            let entry_im = select(is_adjoint, -stored_im, stored_im);
            remaining[2 * index] -= entry_re * re - entry_im * im;
            remaining[2 * index + 1] -= entry_re * im + entry_im * re;
        }
    }
}
