//! The `[sampling]` and `[blur]` sections.

use std::sync::Arc;

use nqs_core::Space;
use nqs_dynamics::Sampling;
use nqs_sampling::{
    BlurKernel, DoubleFlip, Ensemble, Exchange, Flip, FlipMaskKernel, HamiltonianKernel, HamiltonianMove,
    Metropolis, Moves, WeightedKernel,
};

use super::System;
use crate::run_file::{
    At, BlurSection, Count, Fault, KernelName, MovesSection, SamplingName, SamplingSection,
};

const MOST_SAMPLES: usize = 100_000_000;

/// Output rows are few beside evaluations, so they can afford this many times the samples.
const MEASURE_FACTOR: usize = 8;

impl SamplingSection {
    /// These keys, and those of `shared` where one is left out.
    pub(super) fn or(&self, shared: &Self) -> Self {
        Self {
            kind: self.kind.or(shared.kind),
            samples: self.samples.or(shared.samples),
            chains: self.chains.or(shared.chains),
            steps_between: self.steps_between.or(shared.steps_between),
            burn_in: self.burn_in.or(shared.burn_in),
            measure_samples: self.measure_samples.or(shared.measure_samples),
            moves: self.moves.or(shared.moves),
        }
    }
}

impl BlurSection {
    /// These keys, and those of `shared` where one is left out.
    pub(super) fn or(&self, shared: &Self) -> Self {
        Self {
            kernel: self.kernel.or(shared.kernel),
            q: self.q.or(shared.q),
            q_mask: self.q_mask.or(shared.q_mask),
        }
    }
}

pub(super) fn check_samples(count: Count, key: &str) -> Result<usize, Fault> {
    if (2..=MOST_SAMPLES).contains(&count.0) {
        return Ok(count.0);
    }
    Err(Fault::new(
        key,
        format!("{} samples cannot be drawn at once", count.0),
        format!("give from 2 to {MOST_SAMPLES}"),
    ))
}

/// The sampling, and the number of samples for an output row.
pub(super) fn sampling(
    section: &mut SamplingSection,
    system: &System,
    key: &str,
) -> Result<(Sampling, usize), Fault> {
    let samples = check_samples(*section.samples.get_or_insert(Count(4096)), &format!("{key}.samples"))?;
    let measure_samples =
        *section.measure_samples.get_or_insert(Count((MEASURE_FACTOR * samples).min(MOST_SAMPLES)));
    let measure_samples = check_samples(measure_samples, &format!("{key}.measure_samples"))?;
    let mut metropolis = Metropolis::new(&system.space, moves(&mut section.moves, system, key)?, samples);
    for (given, setting) in [
        (&mut section.chains, &mut metropolis.chains),
        (&mut section.steps_between, &mut metropolis.steps_between),
        (&mut section.burn_in, &mut metropolis.burn_in),
    ] {
        *setting = given.get_or_insert(Count(*setting)).0;
    }
    metropolis.check().at(key)?;
    let sampling = match section.kind.get_or_insert(SamplingName::Metropolis) {
        SamplingName::Metropolis => Sampling::Metropolis(metropolis),
        SamplingName::FullSum => {
            (&system.space as &dyn Space)
                .basis_within(Ensemble::MAX_FULL_SUM, "a full sum")
                .at(&format!("{key}.kind"))?;
            Sampling::FullSum
        }
    };
    Ok((sampling, measure_samples))
}

fn moves(section: &mut Option<MovesSection>, system: &System, key: &str) -> Result<Moves, Fault> {
    let in_sector = system.space.spins_up().is_some();
    // Double flips let chains cross a state of definite parity, and a sector whose bonds do not join all sites.
    let default = if in_sector {
        MovesSection { exchange: 0.75, double_flip: 0.25, ..Default::default() }
    } else {
        MovesSection { flip: 0.5, double_flip: 0.5, ..Default::default() }
    };
    let weights = *section.get_or_insert(default);
    if in_sector && weights.flip > 0.0 {
        return Err(Fault::new(
            format!("{key}.moves.flip"),
            "a single flip leaves the sector of total Sz",
            "use `exchange` or `double-flip`",
        ));
    }
    let moves = Moves::default()
        .with(weights.flip, Flip::new(&system.space))
        .and_then(|moves| moves.with(weights.double_flip, DoubleFlip::new(&system.space)))
        .and_then(|moves| moves.with(weights.exchange, Exchange::new(&system.lattice)))
        .and_then(|moves| moves.with(weights.hamiltonian, HamiltonianMove))
        .at(key)?;
    let covers_space = weights.hamiltonian > 0.0
        || if in_sector {
            weights.double_flip > 0.0 || weights.exchange > 0.0 && system.lattice.is_connected()
        } else {
            weights.flip > 0.0
        };
    if !covers_space {
        let mend = if in_sector {
            "give `double-flip` a weight"
        } else {
            "give `flip` a weight, or fix `total_sz` under [space]"
        };
        return Err(Fault::new(
            format!("{key}.moves"),
            format!("these moves cannot reach every configuration of {}", system.space),
            mend,
        ));
    }
    Ok(moves)
}

pub(super) fn kernel(
    section: &mut BlurSection,
    system: &System,
    key: &str,
) -> Result<Arc<dyn BlurKernel>, Fault> {
    fn masked<K: BlurKernel + 'static>(
        system: &System,
        [q, q_mask]: [f64; 2],
        kernel: fn(f64) -> nqs_core::Result<K>,
    ) -> nqs_core::Result<Arc<dyn BlurKernel>> {
        Ok(if q_mask == 0.0 {
            Arc::new(kernel(q)?)
        } else {
            Arc::new(FlipMaskKernel::new(&system.space, q, q_mask, kernel)?)
        })
    }
    let strengths = [*section.q.get_or_insert(0.5), *section.q_mask.get_or_insert(0.0)];
    match section.kernel.get_or_insert(KernelName::Hamiltonian) {
        KernelName::Hamiltonian => masked(system, strengths, HamiltonianKernel::new).at(key),
        KernelName::Weighted => masked(system, strengths, WeightedKernel::new).at(key),
    }
}
