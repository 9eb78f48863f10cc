//! The blocked Cholesky factorisation G + λ = LLᴴ on a device.
//!
//! A *panel* is a few consecutive columns, and its *corner* is the square at its top. L overwrites G below the corners.
//! Of a corner only the inverse is kept, which the triangular solves need.

use burn::tensor::DType;
use burn_cubecl::cubecl;
use cubecl::prelude::*;

use super::triangle::{Operand, PANEL, Strip, Triangle};
use super::view::{View, read, write};
use crate::forward::pieces;
use crate::gpu::{Buffer, Gpu, cubes, element};

/// A cube is a square of units with this side. Each unit holds `OWN` × `OWN` entries of a square of a panel.
const SIDE: usize = 16;
const OWN: usize = PANEL / SIDE;

pub(super) struct Cholesky {
    pub(super) factor: Triangle,
    /// L⁻ᴴ for the corner of each panel, padded to `PANEL` rows and columns.
    pub(super) inverse_corners: Buffer,
    /// One integer, which is not zero if a pivot was not positive.
    pub(super) has_failed: Buffer,
}

impl Cholesky {
    pub(super) fn new(gpu: &Gpu, matrix: Triangle, shift: f64) -> Self {
        let float = matrix.strips[0].entries.dtype();
        let parts = 1 + usize::from(matrix.is_complex);
        let cholesky = Self {
            inverse_corners: gpu.empty(matrix.size.next_multiple_of(PANEL) * parts * PANEL, float),
            factor: matrix,
            has_failed: gpu.zeros(1, DType::U32),
        };
        let factor = &cholesky.factor;
        let shift = gpu.upload_reals(&[shift], float);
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
        for panel in pieces(view.width, PANEL) {
            let below = view.rows - panel.end;
            // The update of the strip reads a copy of the panel, since a kernel may not alias its output.
            let copy = gpu.empty(below * view.parts() * panel.len(), shift.dtype());
            factorize_panel::launch(
                &gpu.client,
                cubes(1 + below.div_ceil(PANEL)),
                CubeDim::new_1d((SIDE * SIDE) as u32),
                strip.entries.arg(),
                copy.arg(),
                self.inverse_corners.arg(),
                shift.arg(),
                self.has_failed.arg(),
                strip.columns.start,
                view.width,
                panel.start,
                panel.len(),
                below,
                view.parts(),
                element(shift.dtype()),
            );
            let copy = View::dense(&copy, [below, panel.len()], view.is_complex);
            let finished = Operand::new(copy, strip.columns.start + panel.end);
            self.factor.add_to_strip(gpu, strip, -1.0, [finished; 2]);
        }
    }
}

/// 1/√`pivot`, from its value in f32 by two Newton steps, because a shader may take roots in f64 with the accuracy of
/// f32. It is zero if the pivot is not positive.
#[cube]
fn inverse_root<W: Float>(pivot: W) -> W {
    let mut root = W::cast_from(f32::cast_from(pivot).inverse_sqrt());
    #[unroll]
    for _ in 0..2u32 {
        root *= W::new(1.5f32) - W::new(0.5f32) * pivot * root * root;
    }
    select(pivot > W::new(1e-36f32) && pivot < W::new(1e36f32), root, W::new(0f32))
}

/// The place of the real part of a unit's entry in its row number `i` and its column number `j`.
const fn own_entry(i: usize, j: usize) -> usize {
    2 * (i * OWN + j)
}

/// Factorises the panel of `size` columns from `first` on, which has `below` rows under its corner.
///
/// Each cube eliminates the columns of the corner together with one square B below it, which gives BL⁻ᴴ. So no cube waits
/// for another. The first cube takes the identity for B. The rows of both squares stay in the units' registers.
#[cube(launch)]
fn factorize_panel<W: Float>(
    strip: &mut [W],
    copy: &mut [W],
    inverse_corners: &mut [W],
    shift: &[W],
    has_failed: &mut [u32],
    start_of_strip: usize,
    width: usize,
    first: usize,
    size: usize,
    below: usize,
    #[comptime] parts: usize,
    #[define(W)] _float: ElemType,
) {
    let unit_row = UNIT_POS as usize / SIDE;
    let unit_column = UNIT_POS as usize % SIDE;
    // The rows of the corner come first, and then those of B.
    let mut entries = Array::<W>::new(comptime![own_entry(2 * OWN, 0)]);
    #[unroll]
    for i in 0..comptime![2 * OWN] {
        let row = unit_row + comptime![i % OWN * SIDE];
        let is_corner = comptime![i < OWN];
        let in_panel = select(is_corner, row, CUBE_POS * PANEL + row);
        #[unroll]
        for j in 0..OWN {
            let column = unit_column + j * SIDE;
            let own = comptime![own_entry(i, j)];
            let is_stored = select(is_corner, row < size, CUBE_POS > 0 && in_panel < size + below);
            entries[own] = W::cast_from(u32::cast_from(row == column));
            if is_stored && column < size {
                let at = (first + in_panel) * parts * width + first + column;
                let (re, im) = read::<W, W>(&*strip, at, width, parts);
                entries[own] = re + select(in_panel == column, shift[0], W::new(0f32));
                entries[own + 1] = im;
            }
        }
    }

    // Consecutive steps use different halves, so that each needs only one barrier.
    let mut shared_columns = Shared::<[W]>::new_slice(comptime![8 * PANEL]);
    let mut factors = Array::<W>::new(comptime![2 * OWN]);
    #[unroll]
    for pivot_j in 0..OWN {
        for pivot_unit in 0..SIDE {
            let half = pivot_unit % 2 * 4 * PANEL;
            let pivot_column = pivot_unit + pivot_j * SIDE;
            if unit_column == pivot_unit {
                #[unroll]
                for i in pivot_j..comptime![2 * OWN] {
                    #[unroll]
                    for part in 0..parts {
                        shared_columns[half + unit_row + comptime![2 * part * PANEL + i * SIDE]] =
                            entries[comptime![own_entry(i, pivot_j) + part]];
                    }
                }
            }
            sync_cube();
            let root = inverse_root::<W>(shared_columns[half + pivot_column]);
            if root == W::new(0f32) && ABSOLUTE_POS == 0 {
                has_failed[0] = 1u32;
            }
            #[unroll]
            for j in pivot_j..OWN {
                let column = unit_column + j * SIDE;
                #[unroll]
                for part in 0..parts {
                    let factor = root * root * shared_columns[half + 2 * part * PANEL + column];
                    factors[comptime![2 * j + part]] = select(column > pivot_column, factor, W::new(0f32));
                }
            }
            let scale = select(unit_column == pivot_unit, root, W::new(1f32));
            #[unroll]
            for i in pivot_j..comptime![2 * OWN] {
                let re = shared_columns[half + unit_row + i * SIDE];
                let im = shared_columns[half + 2 * PANEL + unit_row + i * SIDE];
                #[unroll]
                for j in pivot_j..comptime![OWN.min(i + 1)] {
                    let own = comptime![own_entry(i, j)];
                    entries[own] -= re * factors[2 * j];
                    if comptime![parts == 2] {
                        entries[own] -= im * factors[2 * j + 1];
                        entries[own + 1] -= im * factors[2 * j];
                        entries[own + 1] += re * factors[2 * j + 1];
                    }
                }
                if comptime![i >= OWN] {
                    entries[comptime![own_entry(i, pivot_j)]] *= scale;
                    entries[comptime![own_entry(i, pivot_j) + 1]] *= scale;
                }
            }
        }
    }

    #[unroll]
    for i in 0..OWN {
        let in_panel = CUBE_POS * PANEL + unit_row + i * SIDE;
        #[unroll]
        for j in 0..OWN {
            let column = unit_column + j * SIDE;
            let re = entries[comptime![own_entry(OWN + i, j)]];
            let im = entries[comptime![own_entry(OWN + i, j) + 1]];
            if CUBE_POS == 0 {
                let at = (start_of_strip + first + in_panel) * parts * PANEL + column;
                write::<W>(inverse_corners, at, PANEL, re, im, parts);
            } else if in_panel < size + below {
                write::<W>(strip, (first + in_panel) * parts * width + first + column, width, re, im, parts);
                write::<W>(copy, (in_panel - PANEL) * parts * PANEL + column, PANEL, re, im, parts);
            }
        }
    }
}
