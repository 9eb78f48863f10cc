//! The two triangular solves with a Cholesky factor on a device.

use burn_cubecl::cubecl;
use cubecl::prelude::*;

use super::cholesky::Cholesky;
use super::triangle::{MAX_STRIP, PANEL, Strip};
use super::view::{read, write};
use crate::gpu::{Buffer, Gpu, cubes, element};

/// One cube solves with the triangle of a strip. This many of its units share the sum for each entry of a panel.
const GROUPS: usize = 4;
const UNITS: usize = GROUPS * PANEL;

impl Cholesky {
    /// (G + λ)⁻¹ · `vector`, which is overwritten.
    pub(super) fn solve(&self, gpu: &Gpu, vector: Buffer) -> Buffer {
        let halfway = gpu.empty(vector.len(), vector.dtype());
        let solve_triangle = |strip: &Strip, right_side: &Buffer, solution: &Buffer, is_adjoint: bool| {
            substitute::launch(
                &gpu.client,
                cubes(1),
                CubeDim::new_1d(UNITS as u32),
                strip.entries.arg(),
                self.inverse_corners.arg(),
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

/// A square of `PANEL` rows and columns within a row-major matrix. Rows from `rows` on do not exist.
#[derive(CubeType)]
struct Square {
    offset: usize,
    width: usize,
    rows: usize,
}

/// Adds this unit's share of the product of a `square`, or of its adjoint, with the entries of `vector` from `first` on.
///
/// Neighbouring units read neighbouring numbers in both cases, so the entry that a unit works for depends on the case.
#[cube]
fn add_square<W: Float>(
    matrix: &[W],
    square: &Square,
    vector: &Shared<[W]>,
    first: usize,
    sum: &mut Array<W>,
    #[comptime] parts: usize,
    #[comptime] is_adjoint: bool,
) {
    let (entry, group) = entry_and_group(is_adjoint);
    #[unroll]
    for step in 0..comptime![PANEL / GROUPS] {
        let term = group + step * GROUPS;
        let row = select(is_adjoint, term, entry).min(square.rows - 1);
        let at = square.offset + row * parts * square.width + select(is_adjoint, entry, term);
        let (re, stored_im) = read::<W, W>(matrix, at, square.width, parts);
        sum[0] += re * vector[2 * (first + term)];
        if comptime![parts == 2] {
            let im = select(is_adjoint, -stored_im, stored_im);
            sum[0] -= im * vector[2 * (first + term) + 1];
            sum[1] += re * vector[2 * (first + term) + 1] + im * vector[2 * (first + term)];
        }
    }
}

#[cube]
fn entry_and_group(#[comptime] is_adjoint: bool) -> (usize, usize) {
    let unit = UNIT_POS as usize;
    (select(is_adjoint, unit % PANEL, unit / GROUPS), select(is_adjoint, unit / PANEL, unit % GROUPS))
}

/// The sum over all groups for the entry `UNIT_POS` modulo `PANEL`. All units must call it together.
#[cube]
fn total<W: Float>(sum: &Array<W>, partial: &mut Shared<[W]>, #[comptime] is_adjoint: bool) -> (W, W) {
    let (entry, group) = entry_and_group(is_adjoint);
    partial[group * PANEL + entry] = sum[0];
    partial[UNITS + group * PANEL + entry] = sum[1];
    sync_cube();
    let mut re = W::new(0f32);
    let mut im = W::new(0f32);
    #[unroll]
    for group in 0..GROUPS {
        re += partial[group * PANEL + UNIT_POS as usize % PANEL];
        im += partial[UNITS + group * PANEL + UNIT_POS as usize % PANEL];
    }
    (re, im)
}

/// Solves with the triangle at the top of a strip, or with its adjoint, for the entries from `first` on.
#[cube(launch)]
fn substitute<W: Float>(
    strip: &[W],
    inverse_corners: &[W],
    right_side: &[W],
    solution: &mut [W],
    first: usize,
    width: usize,
    #[comptime] parts: usize,
    #[comptime] is_adjoint: bool,
    #[define(W)] _float: ElemType,
) {
    // The known entries of the solution. They are zero beyond its end.
    let mut known = Shared::<[W]>::new_slice(comptime![2 * MAX_STRIP]);
    let mut partial = Shared::<[W]>::new_slice(comptime![2 * UNITS]);
    let mut sum = Array::<W>::new(2usize);
    let panels = width.div_ceil(PANEL);
    for step in 0..panels {
        let start = select(is_adjoint, panels - 1 - step, step) * PANEL;
        let index = start + UNIT_POS as usize;
        let is_writer = index < start + PANEL;
        sum[0] = W::new(0f32);
        sum[1] = W::new(0f32);
        for earlier in 0..step {
            let other = select(is_adjoint, panels - 1 - earlier, earlier) * PANEL;
            let top = select(is_adjoint, other, start);
            let offset = top * parts * width + select(is_adjoint, start, other);
            let square = Square { offset, width, rows: width - top };
            add_square::<W>(strip, &square, &known, other, &mut sum, parts, is_adjoint);
        }
        let (sum_re, sum_im) = total::<W>(&sum, &mut partial, is_adjoint);
        if is_writer {
            let (re, im) = read::<W, W>(right_side, (first + index.min(width - 1)) * parts, 1usize, parts);
            known[2 * index] = select(index < width, re - sum_re, W::new(0f32));
            known[2 * index + 1] = select(index < width, im - sum_im, W::new(0f32));
        }
        sync_cube();

        sum[0] = W::new(0f32);
        sum[1] = W::new(0f32);
        let corner = Square { offset: (first + start) * parts * PANEL, width: PANEL, rows: PANEL };
        add_square::<W>(inverse_corners, &corner, &known, start, &mut sum, parts, comptime![!is_adjoint]);
        let (re, im) = total::<W>(&sum, &mut partial, comptime![!is_adjoint]);
        if is_writer && index < width {
            known[2 * index] = re;
            known[2 * index + 1] = im;
            write::<W>(solution, (first + index) * parts, 1usize, re, im, parts);
        }
        sync_cube();
    }
}
