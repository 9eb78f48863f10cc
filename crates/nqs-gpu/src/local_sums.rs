//! What both ways of applying an operator share: the running sums of one row, and the diagonal.

use burn_cubecl::cubecl;
use cubecl::prelude::*;
use nqs_core::internal::{LocalRun, LocalSums};
use nqs_core::{Amplitude, Complex, Result};

use crate::elementary::{LOG_OF_ZERO, cis, is_zero, multiply};
use crate::gpu::{Buffer, Gpu, cubes_for_units, plain_cube};
use crate::lattice::levels::load;
use crate::lattice::terms::element;
use crate::lattice::{Program, Shape};

/// The numbers of one row: the fields of [`LocalSums`] in their order, with two numbers for a complex one.
pub(crate) const SUMS: usize = 8;

/// Configurations on the device, each with its sums.
pub(crate) struct Rows {
    pub(crate) count: usize,
    pub(crate) configurations: Buffer,
    pub(crate) sums: Buffer,
}

impl Rows {
    /// The rows and the other configurations of a `run`. The sums of the others will have no neighbours.
    pub(crate) fn of(gpu: &Gpu, run: &LocalRun) -> [Self; 2] {
        [run.rows, run.others].map(|configurations| Self {
            count: configurations.len(),
            configurations: gpu.upload_words(configurations.as_words()),
            sums: gpu.empty(SUMS * configurations.len(), gpu.float),
        })
    }
}

/// Adds the diagonal to the sums over the channels, and downloads the results.
pub(crate) fn finish(
    gpu: &Gpu,
    program: &Program,
    [rows, others]: &[Rows; 2],
) -> Result<(Vec<LocalSums>, Vec<Amplitude>)> {
    let diagonals = gpu.zeros(2 * rows.count, gpu.float);
    for parts in program.launches(program.diagonal_parts(), 0, |_| 0) {
        add_diagonal::launch(
            &gpu.client,
            cubes_for_units(rows.count),
            plain_cube(),
            program.integers.arg(),
            program.reals.arg(),
            rows.configurations.arg(),
            diagonals.arg(),
            rows.count,
            parts.start as u32,
            parts.end as u32,
            program.shape,
            gpu.element(),
        );
    }
    let contents = gpu.download([&rows.sums, &diagonals, &others.sums])?;
    let [of_rows, diagonals, of_others] = [0, 1, 2].map(|index| contents[index].reals());
    let complex = |numbers: &[f64], index: usize| Complex::new(numbers[2 * index], numbers[2 * index + 1]);
    let of_row = |(row, sums): (usize, &[f64])| LocalSums {
        unit: complex(sums, 0),
        amplitude: complex(sums, 1),
        action: program.scale * complex(sums, 2)
            + (program.constant + program.scale * complex(&diagonals, row)) * complex(sums, 1),
        neighbour_weight: sums[6],
        neighbours: sums[7],
    };
    let of_other = |sums: &[f64]| Amplitude { factor: complex(sums, 1), log: complex(sums, 0) };
    Ok((
        of_rows.chunks_exact(SUMS).enumerate().map(of_row).collect(),
        of_others.chunks_exact(SUMS).map(of_other).collect(),
    ))
}

#[cube(launch)]
fn add_diagonal<F: Float>(
    integers: &[u32],
    reals: &[F],
    configurations: &[u32],
    diagonals: &mut [F],
    rows: usize,
    first_part: u32,
    end_part: u32,
    #[comptime] shape: Shape,
    #[define(F)] _float: ElemType,
) {
    if ABSOLUTE_POS >= rows {
        terminate!();
    }
    let x = load(configurations, ABSOLUTE_POS * shape.words, shape);
    for part in first_part..end_part {
        let (re, im) = element::<F>(integers, reals, &x, part, shape);
        diagonals[2 * ABSOLUTE_POS] += re;
        diagonals[2 * ABSOLUTE_POS + 1] += im;
    }
}

/// The sums of a `row` so far. Before the first channel they hold only ψ(x) = (`re` + i `im`) · exp(`log` + i `phase`).
#[cube]
pub(crate) fn resume<F: Float>(
    stored: &[F],
    row: usize,
    first_channel: u32,
    re: F,
    im: F,
    log: F,
    phase: F,
) -> Array<F> {
    let mut sums = Array::<F>::new(SUMS);
    if first_channel > 0 {
        #[unroll]
        for index in 0..SUMS {
            sums[index] = stored[row * SUMS + index];
        }
    } else if is_zero::<F>(re, im, log) {
        sums[0] = F::new(LOG_OF_ZERO);
    } else {
        sums[0] = log;
        sums[1] = phase;
        sums[2] = re;
        sums[3] = im;
    }
    sums
}

/// Adds a neighbour with its matrix element and its amplitude. The unit follows the largest `log`.
#[cube]
pub(crate) fn add_neighbour<F: Float>(
    sums: &mut Array<F>,
    element_re: F,
    element_im: F,
    re: F,
    im: F,
    log: F,
    phase: F,
) {
    sums[7] += F::new(1f32);
    if !is_zero::<F>(re, im, log) {
        if log > sums[0] {
            let shrink = (sums[0] - log).max(F::new(-1e4f32)).exp();
            #[unroll]
            for index in 2..6usize {
                sums[index] *= shrink;
            }
            sums[6] *= shrink * shrink;
            sums[0] = log;
        }
        let size = (log - sums[0]).exp();
        let (cos, sin) = cis::<F>(phase - sums[1]);
        let (value_re, value_im) = multiply::<F>(re, im, size * cos, size * sin);
        let (term_re, term_im) = multiply::<F>(element_re, element_im, value_re, value_im);
        sums[4] += term_re;
        sums[5] += term_im;
        sums[6] += value_re * value_re + value_im * value_im;
    }
}

#[cube]
pub(crate) fn suspend<F: Float>(sums: &Array<F>, stored: &mut [F], row: usize) {
    #[unroll]
    for index in 0..SUMS {
        stored[row * SUMS + index] = sums[index];
    }
}
