//! The `[sampling]` and `[blur]` sections.

use std::sync::Arc;

use nqs_dynamics::Sampling;
use nqs_sampling::{BlurKernel, Ensemble, Guide, Metropolis};

use crate::description::{
    BlurSection, Count, GuideName, GuideSection, SamplingName, SamplingSection, spelling,
};
use crate::fault::{At, Fault};
use crate::system::{Particles, System};

const MOST_SAMPLES: usize = 100_000_000;
const MOST_REPEATS: usize = 1024;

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

pub(crate) fn check_samples(count: Count, key: &str) -> Result<usize, Fault> {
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
pub(crate) fn sampling(
    section: &mut SamplingSection,
    system: &dyn System,
    has_search: bool,
    key: &str,
) -> Result<(Sampling, usize), Fault> {
    let samples =
        check_samples(*section.samples.get_or_insert(Count(system.samples())), &format!("{key}.samples"))?;
    let measure_samples =
        *section.measure_samples.get_or_insert(Count((system.measure_factor() * samples).min(MOST_SAMPLES)));
    let measure_samples = check_samples(measure_samples, &format!("{key}.measure_samples"))?;
    let moves = system.chosen_moves(&mut section.moves, has_search).map_err(|fault| fault.within(key))?;
    let mut metropolis = Metropolis::new(&*system.space(), moves, samples);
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

fn guide(section: GuideSection, system: &dyn System, key: &str) -> Result<Guide, Fault> {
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
    match (kind, system.downcast::<Particles>()) {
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
        (GuideName::NodeDistance, Some(particles)) => Guide::node_distance(
            &particles.space,
            given(epsilon, "epsilon", "the distance from a node within which to act")?,
        )
        .at(key),
        (GuideName::NodeDistance, None) => Err(Fault::new(
            format!("{key}.kind"),
            "a lattice has no distance to a node",
            "use another guide, or the blur",
        )),
    }
}

impl BlurSection {
    /// These keys, and those of `shared` where one is left out.
    pub(super) fn or(&self, shared: &Self) -> Self {
        Self {
            kernel: self.kernel.or(shared.kernel),
            q: self.q.or(shared.q),
            q_mask: self.q_mask.or(shared.q_mask),
            q_pair: self.q_pair.or(shared.q_pair),
            repeats: self.repeats.or(shared.repeats),
            epsilon: self.epsilon.or(shared.epsilon),
        }
    }
}

/// The kernel. Samples that follow a guide are not blurred.
pub(crate) fn kernel(
    section: &mut BlurSection,
    system: &dyn System,
    is_guided: bool,
    key: &str,
) -> Result<Arc<dyn BlurKernel>, Fault> {
    let q = *section.q.get_or_insert(if is_guided { 0.0 } else { 0.5 });
    if is_guided
        && [Some(q), section.q_mask, section.q_pair].into_iter().flatten().any(|strength| strength != 0.0)
    {
        return Err(Fault::new(
            format!("{key}.q"),
            "samples that follow a `guide` cannot be blurred as well",
            "set q = 0, or remove the guide",
        ));
    }
    if let Some(Count(repeats)) = section.repeats.filter(|repeats| !(1..=MOST_REPEATS).contains(&repeats.0)) {
        let cause = format!("a sample cannot be blurred {repeats} times");
        return Err(Fault::new(format!("{key}.repeats"), cause, format!("give from 1 to {MOST_REPEATS}")));
    }
    system.chosen_kernel(section, q).map_err(|fault| fault.within(key))
}
