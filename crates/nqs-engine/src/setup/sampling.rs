//! Building a sampler and a blur kernel from their options.

use std::sync::Arc;

use nqs_dynamics::Sampling;
use nqs_sampling::{BlurKernel, Ensemble, Guide, Metropolis, Moves};

use crate::defaults::{self, Outlook};
use crate::fault::{At, Fault};
use crate::options::{
    BlurOptions, Count, GuideName, GuideOptions, MoveWeights, SamplingName, SamplingOptions, spelling,
};
use crate::system::{System, SystemKind};

const MOST_SAMPLES: usize = 100_000_000;
const MOST_REPEATS: usize = 1024;

/// Refuses a `count` of samples at `key` that cannot be drawn.
pub fn check_samples(count: Count, key: &str) -> Result<usize, Fault> {
    if (2..=MOST_SAMPLES).contains(&count.0) {
        return Ok(count.0);
    }
    Err(Fault::new(
        key,
        format!("{} samples cannot be drawn at once", count.0),
        format!("give from 2 to {MOST_SAMPLES}"),
    ))
}

/// The sampler and the number of samples of an output row. The defaults are filled into the options.
pub fn sampling(
    options: &mut SamplingOptions,
    system: &dyn System,
    has_search: bool,
    key: &str,
) -> Result<(Sampling, usize), Fault> {
    let no_outlook = Outlook::default();
    let outlook = system.lattice_system().map_or(&no_outlook, |system| &system.outlook);
    let default_samples =
        defaults::sampling::samples(outlook, system.spin_half().map_or(0, |space| space.sites()));
    if options.is_empty()
        && !has_search
        && defaults::sampling::sums_in_full(outlook, &*system.space(), default_samples)
    {
        options.kind = Some(SamplingName::FullSum);
    }
    let samples =
        check_samples(*options.samples.get_or_insert(Count(default_samples)), &format!("{key}.samples"))?;
    let measure_samples = *options
        .measure_samples
        .get_or_insert(Count((defaults::sampling::measure_factor(outlook) * samples).min(MOST_SAMPLES)));
    let measure_samples = check_samples(measure_samples, &format!("{key}.measure_samples"))?;
    let moves = moves(&mut options.moves, system, has_search).map_err(|fault| fault.within(key))?;
    let mut metropolis = Metropolis::new(&*system.space(), moves, samples);
    metropolis.guide =
        options.guide.map(|options| guide(options, system, &format!("{key}.guide"))).transpose()?;
    for (option, setting) in [
        (&mut options.chains, &mut metropolis.chains),
        (&mut options.steps_between, &mut metropolis.steps_between),
        (&mut options.burn_in, &mut metropolis.burn_in),
    ] {
        *setting = option.get_or_insert(Count(*setting)).0;
    }
    metropolis.check().at(key)?;
    let sampling = match options.kind.get_or_insert(SamplingName::Metropolis) {
        SamplingName::Metropolis => Sampling::Metropolis(metropolis),
        SamplingName::Direct => {
            Fault::unless_absent(key, "direct sampling", &[("guide", options.guide.is_some())])?;
            Sampling::Direct(samples)
        }
        SamplingName::FullSum => {
            system.space().basis_within(Ensemble::MAX_FULL_SUM, "a full sum").at(&format!("{key}.kind"))?;
            Sampling::FullSum
        }
    };
    Ok((sampling, measure_samples))
}

/// The moves with these `weights`, whose default it fills in.
fn moves(weights: &mut Option<MoveWeights>, system: &dyn System, has_search: bool) -> Result<Moves, Fault> {
    if let Some(system) = system.lattice_system() {
        return system.moves(weights, has_search);
    }
    let owner = format!("{}, whose moves are fixed", system.space());
    Fault::unless_absent("", &owner, &[("moves", weights.is_some())])?;
    Ok(system.moves())
}

fn guide(options: GuideOptions, system: &dyn System, key: &str) -> Result<Guide, Fault> {
    let GuideOptions { kind, alpha, energy, epsilon } = options;
    let foreign = [
        ("alpha", alpha.is_some() && kind != GuideName::Power),
        ("energy", energy.is_some() && kind != GuideName::LocalEnergy),
        ("epsilon", epsilon.is_some() && kind == GuideName::Power),
    ];
    Fault::unless_absent(key, &format!("\"{}\"", spelling(kind)), &foreign)?;
    let required = |value: Option<f64>, name: &str, meaning: &str| {
        value.ok_or_else(|| Fault::new(key, format!("`{name}` is missing"), format!("give {meaning}")))
    };
    match (kind, system.in_continuum()) {
        (GuideName::Power, _) => {
            Guide::power(required(alpha, "alpha", "the power of |ψ|, such as 0.5")?).at(key)
        }
        (GuideName::LocalEnergy, _) => {
            let energy = required(energy, "energy", "an estimate of the energy")?;
            Guide::local_energy(
                energy,
                required(epsilon, "epsilon", "about the standard deviation of the local energy")?,
            )
            .at(key)
        }
        (GuideName::NodeDistance, Some(particles)) => Guide::node_distance(
            &particles.space,
            required(epsilon, "epsilon", "the distance from a node within which to act")?,
        )
        .at(key),
        (GuideName::NodeDistance, None) => Err(Fault::new(
            format!("{key}.kind"),
            "a lattice has no distance to a node",
            "use another guide, or the blur",
        )),
    }
}

/// The blur kernel. Samples that follow a guide are not blurred.
pub fn kernel(
    options: &mut BlurOptions,
    system: &dyn System,
    is_guided: bool,
    key: &str,
) -> Result<Arc<dyn BlurKernel>, Fault> {
    let q = *options.q.get_or_insert(if is_guided { 0.0 } else { defaults::sampling::BLUR_STRENGTH });
    if is_guided
        && [Some(q), options.q_mask, options.q_pair].into_iter().flatten().any(|strength| strength != 0.0)
    {
        return Err(Fault::new(
            format!("{key}.q"),
            "samples that follow a `guide` cannot be blurred as well",
            "set q = 0, or remove the guide",
        ));
    }
    if let Some(Count(repeats)) = options.repeats.filter(|repeats| !(1..=MOST_REPEATS).contains(&repeats.0)) {
        let cause = format!("a sample cannot be blurred {repeats} times");
        return Err(Fault::new(format!("{key}.repeats"), cause, format!("give from 1 to {MOST_REPEATS}")));
    }
    match system.family() {
        SystemKind::Lattice(system) => system.kernel(options, q),
        SystemKind::Continuum(particles) => particles.kernel(options, q),
        SystemKind::Custom => custom_kernel(options, system, q),
    }
    .map_err(|fault| fault.within(key))
}

/// The kernel of a user's `system`, which has no option but `q`.
fn custom_kernel(options: &BlurOptions, system: &dyn System, q: f64) -> Result<Arc<dyn BlurKernel>, Fault> {
    let others = [
        ("kernel", options.kernel.is_some()),
        ("q_mask", options.q_mask.is_some()),
        ("q_pair", options.q_pair.is_some()),
        ("epsilon", options.epsilon.is_some()),
    ];
    Fault::unless_absent("", &system.space().to_string(), &others)?;
    Ok(system.kernel(q)?)
}
