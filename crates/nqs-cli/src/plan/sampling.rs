//! The `[sampling]` section.

use nqs_dynamics::Sampling;
use nqs_sampling::{Ensemble, Guide, Metropolis, Moves};

use super::System;
use super::moves::moves;
use crate::run_file::{
    At, Count, Fault, GuideName, GuideSection, RunFile, SamplingName, SamplingSection, spelling,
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
            guide: self.guide.or(shared.guide),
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
    file: &RunFile,
    key: &str,
) -> Result<(Sampling, usize), Fault> {
    let samples = check_samples(*section.samples.get_or_insert(Count(4096)), &format!("{key}.samples"))?;
    let measure_samples =
        *section.measure_samples.get_or_insert(Count((MEASURE_FACTOR * samples).min(MOST_SAMPLES)));
    let measure_samples = check_samples(measure_samples, &format!("{key}.measure_samples"))?;
    let moves = match system {
        System::Spins(spins) => moves(&mut section.moves, spins, file, key)?,
        System::Particles(particles) => {
            Fault::unless_absent(
                key,
                "particles, whose one move tunes itself",
                &[("moves", section.moves.is_some())],
            )?;
            Moves::displacements(&particles.space)
        }
    };
    let mut metropolis = Metropolis::new(system.space(), moves, samples);
    metropolis.guide =
        section.guide.map(|section| guide(section, system, &format!("{key}.guide"))).transpose()?;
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
        SamplingName::Direct => {
            Fault::unless_absent(key, "direct sampling", &[("guide", section.guide.is_some())])?;
            Sampling::Direct(samples)
        }
        SamplingName::FullSum => {
            system.space().basis_within(Ensemble::MAX_FULL_SUM, "a full sum").at(&format!("{key}.kind"))?;
            Sampling::FullSum
        }
    };
    Ok((sampling, measure_samples))
}

fn guide(section: GuideSection, system: &System, key: &str) -> Result<Guide, Fault> {
    let GuideSection { kind, alpha, energy, epsilon } = section;
    let foreign = [
        ("alpha", alpha.is_some() && kind != GuideName::Power),
        ("energy", energy.is_some() && kind != GuideName::LocalEnergy),
        ("epsilon", epsilon.is_some() && kind == GuideName::Power),
    ];
    Fault::unless_absent(key, &format!("\"{}\"", spelling(kind)), &foreign)?;
    let given = |value: Option<f64>, name: &str, meaning: &str| {
        value.ok_or_else(|| Fault::new(key, format!("`{name}` is missing"), format!("give {meaning}")))
    };
    match (kind, system) {
        (GuideName::Power, _) => {
            Guide::power(given(alpha, "alpha", "the power of |ψ|, such as 0.5")?).at(key)
        }
        (GuideName::LocalEnergy, _) => {
            let energy = given(energy, "energy", "an estimate of the energy")?;
            Guide::local_energy(
                energy,
                given(epsilon, "epsilon", "about the standard deviation of the local energy")?,
            )
            .at(key)
        }
        (GuideName::NodeDistance, System::Particles(particles)) => Guide::node_distance(
            &particles.space,
            given(epsilon, "epsilon", "the distance from a node within which to act")?,
        )
        .at(key),
        (GuideName::NodeDistance, System::Spins(_)) => Err(Fault::new(
            format!("{key}.kind"),
            "spins have no distance to a node",
            "use another guide, or the blur",
        )),
    }
}
