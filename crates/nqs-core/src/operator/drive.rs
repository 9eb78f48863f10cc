//! Where the coefficients of H(t) jump, and how long a step can follow them.

use std::sync::Arc;

use crate::{Error, Result};

/// Times that differ by less than this share are one moment: 3 × 0.1 is not quite 0.3.
const SAME_MOMENT: f64 = 1e-14;

/// The search for a jump gives up after this many stretches.
const MOST_STRETCHES: usize = 200_000;

/// What the coefficients of an operator can do over a stretch of time.
#[derive(Clone, Copy, Debug, PartialEq)]
#[doc(hidden)]
pub struct Variation {
    /// A label of the smooth piece that holds the whole stretch, or `None` if there may be a jump in it.
    pub branch: Option<u64>,
    /// Entry k bounds their distance from polynomials of a degree below k. So entry 0 bounds their size.
    pub remainders: [f64; Self::HIGHEST_ORDER + 1],
}

impl Variation {
    /// The last index of the remainders.
    pub const HIGHEST_ORDER: usize = 6;

    /// The label of a function that is made of two others.
    pub fn joined_branches(first: Option<u64>, second: Option<u64>) -> Option<u64> {
        let mixed = (first?.rotate_left(29) ^ second?).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        Some(mixed ^ mixed >> 32)
    }
}

/// That of an operator whose terms have these coefficients, each on its own sites.
impl FromIterator<Self> for Variation {
    fn from_iter<I: IntoIterator<Item = Self>>(terms: I) -> Self {
        let nothing = Self { branch: Some(0), remainders: Default::default() };
        terms.into_iter().fold(nothing, |all, term| Self {
            branch: Self::joined_branches(all.branch, term.branch),
            remainders: std::array::from_fn(|k| all.remainders[k].max(term.remainders[k])),
        })
    }
}

/// The part of a Hamiltonian that changes with time, as bounds on its coefficients.
#[derive(Clone)]
#[doc(hidden)]
pub struct Drive {
    variation: Arc<dyn Fn(f64, f64) -> Variation + Send + Sync>,
}

impl Drive {
    /// `variation` gives the bounds between two times, as energies of one local term.
    pub fn new(variation: impl Fn(f64, f64) -> Variation + Send + Sync + 'static) -> Self {
        Self { variation: Arc::new(variation) }
    }

    /// A time that has the values which follow a jump at `time`.
    pub fn just_after(time: f64) -> f64 {
        time + (SAME_MOMENT * time).max(f64::MIN_POSITIVE)
    }

    /// A time that has the values which come before a jump at `time`.
    pub fn just_before(time: f64) -> f64 {
        time - SAME_MOMENT * time
    }

    /// The bounds within a step, without the jumps on its ends.
    pub fn variation(&self, from: f64, to: f64) -> Variation {
        let first = Self::just_after(from);
        (self.variation)(first, Self::just_before(to).max(first))
    }

    /// Whether there may be a jump at the same moment as `time`.
    pub fn jumps_at(&self, time: f64) -> bool {
        (self.variation)(Self::just_before(time), Self::just_after(time)).branch.is_none()
    }

    /// The first jump after `from`, or else `until`.
    ///
    /// # Errors
    ///
    /// If the bounds cannot tell, as for `step(t - t)`.
    pub fn next_jump(&self, from: f64, until: f64) -> Result<f64> {
        let branch_at = |time| (self.variation)(time, time).branch;
        let mut stretches = vec![[Self::just_after(from), Self::just_before(until)]];
        for _ in 0..MOST_STRETCHES {
            let Some([start, end]) = stretches.pop() else { return Ok(until) };
            if start >= end || (self.variation)(start, end).branch.is_some() {
                continue;
            }
            let middle = start.midpoint(end);
            if start < middle && middle < end {
                stretches.extend([[middle, end], [start, middle]]);
            } else if branch_at(start) != branch_at(end) {
                return Ok(end);
            }
        }
        Err(Error::input(
            format!("it cannot be told where a coefficient jumps after t = {from:?}"),
            "simplify the argument of `step` or `floor`, so that no terms in it cancel",
        ))
    }

    /// The longest of `dt` and its halves over which polynomials of a degree below `order` follow the coefficients
    /// so well that the rest turns a spin by at most `tolerance`.
    ///
    /// # Errors
    ///
    /// If no step is short enough, as at a pole.
    pub fn longest_step(&self, from: f64, mut dt: f64, order: usize, tolerance: f64) -> Result<f64> {
        loop {
            let missed = dt * self.variation(from, from + dt).remainders[order];
            if missed <= tolerance {
                return Ok(dt);
            }
            // The time itself has no more digits, so a slightly larger error is the best there is.
            if from + dt / 4.0 <= Self::just_after(from) {
                let cause = format!("the coefficients change too fast at t = {from} for any step");
                return if missed <= 1e3 * tolerance {
                    Ok(dt)
                } else {
                    Err(Error::numerical(cause, "look for a singularity of a coefficient there"))
                };
            }
            dt /= 2.0;
        }
    }
}
