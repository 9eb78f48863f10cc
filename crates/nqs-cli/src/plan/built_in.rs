//! The keys of the built-in ansätze.

use nqs_core::{ParticleSpace, Result};
use nqs_models::{
    Ansatz, AutoregressiveConfig, CnnConfig, DenseConfig, DressedRbmConfig, Dtype, GaussianConfig,
    JastrowConfig, RbmConfig, SlaterJastrowConfig, Start,
};

use super::memory::ModelSize;
use super::slater::slater_jastrow;
use super::{Spins, Stage, System};
use crate::Context;
use crate::output::SavedState;
use crate::registry::Build;
use crate::run_file::AnsatzName::{
    self, Autoregressive, Cnn, Dense, DressedRbm, Gaussian, Jastrow, Rbm, SlaterJastrow, SymmetricRbm,
};
use crate::run_file::{AnsatzSection, At, Count, Fault, SymmetryName, spelling};

/// The noise of a network that starts from the plus state. At exactly 0, a `cnn` could not leave it.
const PLUS_NOISE: f64 = 0.001;

pub(super) fn boxed<A: Ansatz>(build: impl Fn(&Context) -> Result<A> + Send + Sync + 'static) -> Build {
    Box::new(move |context| context.model(build(context)))
}

pub(super) fn count(key: &mut Option<Count>, default: usize) -> usize {
    key.get_or_insert(Count(default)).0
}

pub(super) fn built_in(
    kind: AnsatzName,
    section: &mut AnsatzSection,
    system: &System,
    first: &Stage,
    saved: Option<&SavedState>,
) -> Result<Build, Fault> {
    let dtype = *section.dtype.get_or_insert_default();
    let fits = if kind == SlaterJastrow { system.particles().map(drop) } else { system.spins().map(drop) };
    fits.at("ansatz")?;
    refuse_foreign_keys(kind, section)?;
    let spins = match system {
        System::Spins(spins) => spins,
        System::Particles(particles) => return slater_jastrow(section, particles, first, saved),
    };
    let (start, is_symmetric) = (*section.init.get_or_insert_default(), is_symmetric(kind, section, spins)?);
    let noise = *section.noise.get_or_insert(default_noise(kind, start, spins)?);
    let mut rbm = || RbmConfig {
        dtype,
        start,
        noise: Some(noise),
        alpha: *section.alpha.get_or_insert(2.0),
        ..Default::default()
    };
    Ok(match kind {
        Dense => {
            let config = DenseConfig { dtype, start, noise: Some(noise), ..Default::default() };
            boxed(move |c| config.init(c.spins()?, c.streams, c.device))
        }
        Gaussian => {
            let config = GaussianConfig { start, noise: Some(noise), ..Default::default() };
            if is_symmetric {
                boxed(move |c| config.init_symmetric(c.spins()?, c.streams, c.device))
            } else {
                boxed(move |c| config.init(c.spins()?, c.streams, c.device))
            }
        }
        DressedRbm => {
            let config = DressedRbmConfig {
                rbm: rbm(),
                correlated: *section.correlated.get_or_insert(false),
                floor: *section.floor.get_or_insert(0.0),
                ..Default::default()
            };
            boxed(move |c| config.init(c.spins()?, c.lattice()?, c.streams, c.device))
        }
        Jastrow => {
            let config =
                JastrowConfig { translation_invariant: is_symmetric, dtype, noise, ..Default::default() };
            boxed(move |c| config.init(c.lattice()?, c.streams, c.device))
        }
        Cnn => {
            let default = CnnConfig::default();
            let config = CnnConfig {
                channels: count(&mut section.channels, default.channels),
                blocks: count(&mut section.blocks, default.blocks),
                width: count(&mut section.width, default.width),
                dtype,
                noise,
                ..Default::default()
            };
            boxed(move |c| config.init(c.lattice()?, c.streams, c.device))
        }
        Autoregressive => {
            let channels = count(&mut section.channels, AutoregressiveConfig::default().channels);
            let config = AutoregressiveConfig { channels, dtype, noise, ..Default::default() };
            boxed(move |c| config.init(c.spins()?, c.streams, c.device))
        }
        Rbm | SymmetricRbm | SlaterJastrow => {
            let config = rbm();
            if is_symmetric {
                boxed(move |c| config.init_symmetric(c.spins()?, c.lattice()?, c.streams, c.device))
            } else {
                boxed(move |c| config.init(c.spins()?, c.streams, c.device))
            }
        }
    })
}

/// For a `section` whose defaults are filled in.
pub(super) fn size(kind: AnsatzName, section: &AnsatzSection, system: &System) -> ModelSize {
    let number = |count: Option<Count>| count.map_or(0.0, |count| count.0 as f64);
    let (sites, channels) = (system.size() as f64, number(section.channels));
    let window = || {
        system
            .spins()
            .and_then(|spins| spins.lattice.stencil(number(section.width) as usize))
            .map_or(0, |stencil| stencil.size())
    };
    let weights = match kind {
        Rbm | SymmetricRbm | DressedRbm => {
            section.alpha.filter(|alpha| alpha.is_finite()).unwrap_or_default() * sites * sites
        }
        Jastrow => sites * sites / 2.0,
        Cnn => (2.0 * number(section.blocks) * window() as f64 + 1.0) * channels * channels,
        Autoregressive => channels * (3.0 * sites + channels),
        SlaterJastrow => {
            system.particles().map_or(0.0, |space| orbital_weights(space, number(section.extra_shells)))
        }
        Dense | Gaussian => 0.0,
    };
    // The ansatz itself refuses a size that is absurd, and names the key.
    if weights > 1e8 && kind != SlaterJastrow {
        return ModelSize::default();
    }
    let is_shared = kind != Cnn && section.symmetry == Some(SymmetryName::Translation);
    // The other ansätze keep their rows as products of short factors.
    let row = if matches!(kind, Cnn | SlaterJastrow) {
        weights
    } else if kind == Autoregressive {
        3.0 * sites * channels
    } else {
        0.0
    };
    ModelSize { weights, parameters: if is_shared { 0.0 } else { weights }, row }
}

/// In an oscillator, the first k shells hold more than kᵈ/d! functions. A box's are smaller, and only its filled ones count.
fn orbital_weights(space: &ParticleSpace, extra_shells: f64) -> f64 {
    let (dimensions, extra) = (
        space.dimensions() as f64,
        if space.periodic_box().is_some() {
            0.0
        } else {
            extra_shells.min(SlaterJastrowConfig::MAX_EXTRA_SHELLS as f64)
        },
    );
    let factorial = (1..=space.dimensions()).product::<usize>() as f64;
    let functions =
        |filled: f64| ((filled * factorial).powf(dimensions.recip()) + extra).powf(dimensions) / factorial;
    space.spins().iter().map(|&filled| filled as f64 * functions(filled as f64)).sum()
}

fn refuse_foreign_keys(kind: AnsatzName, section: &AnsatzSection) -> Result<(), Fault> {
    let foreign = [
        ("alpha", section.alpha.is_some() && !matches!(kind, Rbm | SymmetricRbm | DressedRbm)),
        ("correlated", section.correlated.is_some() && kind != DressedRbm),
        ("floor", section.floor.is_some() && kind != DressedRbm),
        ("channels", section.channels.is_some() && !matches!(kind, Cnn | Autoregressive)),
        ("blocks", section.blocks.is_some() && kind != Cnn),
        ("width", section.width.is_some() && kind != Cnn),
        ("length", section.length.is_some() && kind != SlaterJastrow),
        ("extra_shells", section.extra_shells.is_some() && kind != SlaterJastrow),
        ("init", section.init.is_some() && kind == SlaterJastrow),
        ("symmetry", section.symmetry.is_some() && kind == SlaterJastrow),
        ("dtype", section.dtype == Some(Dtype::Real) && kind == Gaussian),
    ];
    Fault::unless_absent("ansatz", &format!("\"{}\"", spelling(kind)), &foreign)
}

/// Whether the ansatz is to be invariant under the lattice's translations.
fn is_symmetric(kind: AnsatzName, section: &mut AnsatzSection, spins: &Spins) -> Result<bool, Fault> {
    let is_always = matches!(kind, SymmetricRbm | DressedRbm | Cnn);
    let default = if is_always { SymmetryName::Translation } else { SymmetryName::None };
    let is_symmetric = *section.symmetry.get_or_insert(default) == SymmetryName::Translation;
    let refuse = |cause: &str, mend: &str| Err(Fault::new("ansatz.symmetry", cause, mend));
    if !is_symmetric {
        return Fault::unless_absent(
            "ansatz",
            &format!("\"{}\"", spelling(kind)),
            &[("symmetry", is_always)],
        )
        .map(|()| false);
    }
    let sites = spins.lattice.sites();
    match kind {
        Dense | Autoregressive => refuse(
            &format!("`symmetry` does not apply to \"{}\"", spelling(kind)),
            "remove it, or write projection = \"translation\"",
        ),
        DressedRbm | Cnn => Ok(true),
        _ if spins.lattice.translation_count() == 1 => Err(Fault::new(
            if is_always { "ansatz.kind" } else { "ansatz.symmetry" },
            "this lattice has no translations",
            "make it periodic, or use an ansatz without symmetry",
        )),
        // A larger ring is refused by the ansatz, before its translations are listed.
        Gaussian
            if sites <= 2048 && !spins.lattice.translations().contains(&(1..sites).chain([0]).collect()) =>
        {
            refuse("the symmetric Gaussian state lives on a ring", "use a periodic chain")
        }
        _ => Ok(true),
    }
}

/// It refuses a start that the ansatz's own settings have no word for.
fn default_noise(kind: AnsatzName, start: Start, spins: &Spins) -> Result<f64, Fault> {
    let is_in_sector = spins.space.spins_up().is_some();
    Ok(match (kind, start) {
        (Dense, _) => DenseConfig::default_noise(start),
        (Gaussian, _) => GaussianConfig::default_noise(start),
        (Rbm | SymmetricRbm | DressedRbm, _) => RbmConfig::default_noise(start),
        (Jastrow, Start::Random) => JastrowConfig::default().noise,
        (Cnn, Start::Random) => CnnConfig::default().noise,
        (Autoregressive, Start::Random) => AutoregressiveConfig::default().noise,
        (Jastrow, Start::Plus) => 0.0,
        (_, Start::Plus) if kind == Cnn || !is_in_sector => PLUS_NOISE,
        _ => {
            let place = if start == Start::Plus { " in a sector" } else { "" };
            let cause = format!("\"{}\" cannot start from \"{}\"{place}", spelling(kind), spelling(start));
            return Err(Fault::new("ansatz.init", cause, "use \"random\", or the `dressed-rbm` ansatz"));
        }
    })
}
