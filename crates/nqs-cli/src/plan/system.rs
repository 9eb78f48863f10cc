//! The `[lattice]` and `[space]` sections, or `[particles]`.

use nqs_core::{Error, Lattice, LatticeKind, ParticleOperator, ParticleSpace, Space, SpinSpace};
use nqs_models::Nucleus;

use super::nuclei;
use crate::run_file::{At, Count, Fault, LatticeName, LatticeSection, OneOrMany, ParticlesSection, RunFile};

pub(crate) enum System {
    Spins(Spins),
    Particles(Particles),
}

#[derive(Clone)]
pub(crate) struct Spins {
    pub(crate) lattice: Lattice,
    pub(crate) space: SpinSpace,
    /// Each set of sites that a term of the Hamiltonian flips, whatever its coefficient.
    pub(super) term_flips: Vec<Vec<usize>>,
}

#[derive(Clone)]
pub(crate) struct Particles {
    pub(crate) space: ParticleSpace,
    pub(super) laplacian_step: f64,
    pub(super) nuclei: Vec<Nucleus>,
    /// That of the first stage's Hamiltonian at t = 0.
    pub(super) mass: f64,
}

impl Particles {
    /// The length on which the state varies along each axis.
    pub(super) fn lengths(&self) -> Vec<f64> {
        self.space.extent()[..self.space.dimensions()].to_vec()
    }

    pub(super) fn shortest_length(&self) -> f64 {
        self.lengths().into_iter().fold(f64::INFINITY, f64::min)
    }
}

impl System {
    pub(super) fn new(file: &mut RunFile) -> Result<Self, Fault> {
        match (&mut file.lattice, &mut file.particles) {
            (Some(section), None) => {
                let lattice = lattice(section)?;
                let space = match file.space.as_ref().and_then(|space| space.total_sz) {
                    Some(total_sz) => SpinSpace::with_total_sz(lattice.sites(), total_sz),
                    None => SpinSpace::new(lattice.sites()),
                };
                Ok(Self::Spins(Spins { lattice, space: space.at("space")?, term_flips: Vec::new() }))
            }
            (None, Some(_)) if file.space.is_some() => Err(Fault::new(
                "space",
                "[space] is for spins on a lattice",
                "give `up` and `down` under [particles]",
            )),
            (None, Some(section)) => particles(section).map(Self::Particles),
            (Some(_), Some(_)) => {
                Err(Fault::new("particles", "the run file has both a lattice and particles", "remove one"))
            }
            (None, None) => Err(Fault::new(
                "lattice",
                "`lattice` is missing",
                "add a [lattice] table, or [particles] for the continuum",
            )),
        }
    }

    pub(crate) fn space(&self) -> &dyn Space {
        match self {
            Self::Spins(spins) => &spins.space,
            Self::Particles(particles) => &particles.space,
        }
    }

    /// The spins, for an ansatz that needs some.
    pub(crate) fn spins(&self) -> nqs_core::Result<&Spins> {
        match self {
            Self::Spins(spins) => Ok(spins),
            Self::Particles(_) => {
                Err(Error::input("this ansatz is for spins", "use \"slater-jastrow\" for particles")
                    .about("kind"))
            }
        }
    }

    /// The space of the particles, for an ansatz that needs some.
    pub(crate) fn particles(&self) -> nqs_core::Result<&ParticleSpace> {
        match self {
            Self::Particles(particles) => Ok(&particles.space),
            Self::Spins(_) => {
                Err(Error::input("this ansatz is for particles", "use \"rbm\" or another one for spins")
                    .about("kind"))
            }
        }
    }

    /// The number of sites or of particles.
    pub(super) fn size(&self) -> usize {
        match self {
            Self::Spins(spins) => spins.space.sites(),
            Self::Particles(particles) => particles.space.particles(),
        }
    }
}

fn particles(section: &mut ParticlesSection) -> Result<Particles, Fault> {
    let (dimensions, [up, down]) = (
        section.dimensions.0,
        [&mut section.up, &mut section.down].map(|count| count.get_or_insert(Count(0)).0),
    );
    let mut space = ParticleSpace::open(dimensions, up, down).at("particles")?;
    if let Some(lengths) = &section.periodic_box {
        space = ParticleSpace::periodic(&lengths.lengths(dimensions, "particles", "box")?, up, down)
            .at("particles")?;
    }
    let nuclei = nuclei::read(section, &space)?;
    // The scales follow once the Hamiltonian has been read.
    Ok(Particles {
        space: space.clone().around(nuclei::starting_places(&nuclei, &space)),
        laplacian_step: ParticleOperator::DEFAULT_STEP,
        nuclei,
        mass: 1.0,
    })
}

fn lattice(section: &mut LatticeSection) -> Result<Lattice, Fault> {
    let missing = |key: &str, example: &str| {
        Fault::new("lattice", format!("`{key}` is missing"), format!("add, for example, {key} = {example}"))
    };
    let kind = match section.kind {
        LatticeName::Chain => LatticeKind::Chain,
        LatticeName::Square => LatticeKind::Square,
        LatticeName::Cubic => LatticeKind::Cubic,
        LatticeName::Triangular => LatticeKind::Triangular,
        LatticeName::Honeycomb => LatticeKind::Honeycomb,
        LatticeName::Kagome => LatticeKind::Kagome,
        LatticeName::Graph => {
            Fault::unless_absent(
                "lattice",
                "a graph",
                &[("size", section.size.is_some()), ("periodic", section.periodic.is_some())],
            )?;
            let sites = section.sites.ok_or_else(|| missing("sites", "4"))?;
            let edge = |(index, edge): (usize, &Vec<Count>)| {
                Count::each(edge).try_into().map_err(|_| {
                    Fault::new(
                        format!("lattice.edges.{index}"),
                        "an edge joins two sites",
                        "write it as [0, 1]",
                    )
                })
            };
            let edges = section
                .edges
                .get_or_insert_default()
                .iter()
                .enumerate()
                .map(edge)
                .collect::<Result<Vec<_>, _>>()?;
            return Lattice::graph(sites.0, &edges).at("lattice");
        }
    };
    Fault::unless_absent(
        "lattice",
        "a regular lattice, which has a `size`",
        &[("sites", section.sites.is_some()), ("edges", section.edges.is_some())],
    )?;
    let size = Count::each(section.size.as_ref().ok_or_else(|| missing("size", "8"))?.as_slice());
    Lattice::new(kind, &size, section.periodic.get_or_insert(OneOrMany::One(true)).as_slice()).at("lattice")
}
