//! Fused kernels for sums of RBMs, with incremental ratios. [`RbmTerms`] defines the symbols.
//!
//! A *walker* is one chain or one row. Each of its terms gets a few units of the GPU, called *lanes*, which keep their
//! share of the uⱼ in private memory. All units of a walker draw the same proposal, so they communicate only to
//! multiply the factors of a term and to add the terms.

mod chains;
mod neighbours;
mod walker;

use burn_cubecl::cubecl::prelude::{CubeCount, CubeDim};
use nqs_core::Complex;
use nqs_core::internal::{RbmTerms, SpaceTable};

use crate::elementary::LOG_OF_ZERO;
use crate::gpu::{Buffer, Gpu, LOOP_BUDGET, cubes};

/// A walker has at most this many units unless it has more terms, since a larger cube leaves each unit fewer registers.
const MAX_UNITS: usize = 256;

/// A cube takes as many walkers as fit into this size, so that small machines do not leave units idle.
const PREFERRED_CUBE: usize = 64;

/// The number of hidden units in a vector.
const VECTOR: usize = 4;

/// A lane takes this many vectors if there are enough lanes.
const VECTORS_PER_LANE: usize = 4;

/// More vectors than this would not stay in registers.
const MAX_UNROLLED_VECTORS: usize = 10;
const MAX_VECTORS_PER_LANE: usize = 128;

/// With |Re θⱼ| below this, a product times one more factor 1 + uⱼ cannot overflow in f32.
const LARGEST_ANGLE_IN_F32: f64 = 25.0;

/// The division of the work, which is fixed when a kernel is compiled.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Layout {
    walkers_per_cube: usize,
    terms: usize,
    lanes: usize,
    vectors_per_lane: usize,
    sites: usize,
}

impl Layout {
    fn cube(self) -> usize {
        self.walkers_per_cube * self.terms * self.lanes
    }

    fn is_unrolled(self) -> bool {
        self.vectors_per_lane <= MAX_UNROLLED_VECTORS
    }

    /// The numbers of one term, in polar form: exp(ℓ), the factor of each change, and each φₛ.
    fn numbers_per_term(self) -> usize {
        3 * (3 * self.sites + 2)
    }

    /// The loop iterations of one amplitude that is this many `changes` away, and of moving there.
    fn cost(self, changes: usize) -> usize {
        let over_hidden = if self.is_unrolled() { 0 } else { 2 * self.vectors_per_lane + 2 };
        (changes + 3) * (1 + over_hidden) + 8
    }
}

/// A sum of RBMs on a GPU.
pub struct RbmSampler {
    gpu: Gpu,
    space: SpaceTable,
    layout: Layout,
    /// For each term and change, its row of `factors`.
    rows: Buffer,
    /// The first rows hold the uⱼ of each term if all spins point down.
    factors: Buffer,
    terms: Buffer,
}

impl RbmSampler {
    /// Uploads the tables. `None` if there are too many terms or hidden units, or the weights could overflow.
    pub fn new(gpu: &Gpu, space: SpaceTable, rbm: &RbmTerms) -> Option<Self> {
        let terms = rbm.terms.len();
        let max_lanes = (MAX_UNITS / terms).max(1);
        let vectors = rbm.hidden.div_ceil(VECTOR);
        let lanes = vectors.div_ceil(VECTORS_PER_LANE).min(max_lanes);
        let layout = Layout {
            walkers_per_cube: (PREFERRED_CUBE / (terms * lanes)).max(1),
            terms,
            lanes,
            vectors_per_lane: vectors.div_ceil(lanes),
            sites: space.sites,
        };
        let row_length = 2 * lanes * layout.vectors_per_lane * VECTOR;
        let row_count = terms + rbm.factors.len() / rbm.hidden;
        let factor_bytes = row_length * row_count * gpu.float.size();
        let fits = layout.cube() <= gpu.largest_cube()
            && layout.vectors_per_lane <= MAX_VECTORS_PER_LANE
            && 3 * layout.cost(space.sites) < LOOP_BUDGET
            && factor_bytes <= gpu.largest_buffer()
            && (gpu.float.size() == 8 || rbm.largest_angle < LARGEST_ANGLE_IN_F32);
        if !fits {
            return None;
        }

        // In a row, the real parts of one vector of each lane are followed by their imaginary parts. The padding has uⱼ = 1,
        // which contributes the factor 1.
        let group = lanes * VECTOR;
        let mut factors = vec![0.0; row_length * row_count];
        let rows = rbm.terms.iter().map(|term| &term.units[..]).chain(rbm.factors.chunks(rbm.hidden));
        for (numbers, row) in factors.chunks_mut(row_length).zip(rows) {
            for (index, numbers) in numbers.chunks_mut(2 * group).enumerate() {
                for unit in 0..group {
                    let factor = row.get(index * group + unit).unwrap_or(&Complex::ONE);
                    (numbers[unit], numbers[group + unit]) = (factor.re, factor.im);
                }
            }
        }
        let mut numbers = Vec::new();
        for term in &rbm.terms {
            let of_changes = term.changes.iter().map(|(_, log)| *log);
            let logs =
                [term.log].into_iter().chain(of_changes).chain(term.by_spins_up.iter().map(|phi| phi.ln()));
            numbers.extend(logs.flat_map(|log| [log.re.max(LOG_OF_ZERO.into()), log.im.cos(), log.im.sin()]));
        }
        let rows: Vec<u32> =
            rbm.terms.iter().flat_map(|term| &term.changes).map(|(row, _)| (terms + row) as u32).collect();
        Some(Self {
            gpu: gpu.clone(),
            space,
            layout,
            rows: gpu.table(&rows),
            factors: gpu.upload_reals(&factors, gpu.float),
            terms: gpu.upload_reals(&numbers, gpu.float),
        })
    }

    fn cubes(&self, walkers: usize) -> CubeCount {
        cubes(walkers.div_ceil(self.layout.walkers_per_cube))
    }

    fn cube(&self) -> CubeDim {
        CubeDim::new_1d(self.layout.cube() as u32)
    }
}
