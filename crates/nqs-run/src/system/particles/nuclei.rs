//! The `nuclei` of atoms and molecules.

use nqs_core::{Error, ParticleSpace};
use nqs_models::Nucleus;

use crate::description::ParticlesSection;
use crate::fault::{At, Fault};

const KEY: &str = "particles.nuclei";
const MOST_NUCLEI: usize = 64;

pub(super) fn read(section: &mut ParticlesSection, space: &ParticleSpace) -> Result<Vec<Nucleus>, Fault> {
    let Some(entries) = &mut section.nuclei else { return Ok(Vec::new()) };
    let dimensions = space.dimensions();
    Fault::unless_within(KEY, entries.len(), MOST_NUCLEI, "nuclei")?;
    if entries.is_empty() {
        return Err(Fault::new(
            KEY,
            "the list of nuclei is empty",
            "remove it, or add { charge = 1, at = [0, 0, 0] }",
        ));
    }
    if dimensions == 1 {
        let mend = "write a softened attraction as a term, such as \"-1/sqrt(x^2 + 1)\"";
        return Err(Fault::new(
            KEY,
            "in one dimension the attraction of a point charge has no ground state",
            mend,
        ));
    }
    if space.periodic_box().is_some() {
        return Err(Fault::new(KEY, "nuclei in a periodic box would need an Ewald sum", "remove `box`"));
    }
    let mut nuclei: Vec<Nucleus> = Vec::new();
    for (index, entry) in entries.iter_mut().enumerate() {
        let key = format!("{KEY}.{index}");
        Error::unless_positive("charge", entry.charge).at(&key)?;
        let at = entry.at.get_or_insert(vec![0.0; dimensions]);
        if at.len() != dimensions || !at.iter().all(|coordinate| coordinate.is_finite()) {
            let cause = format!("{at:?} is not a position in {dimensions} dimensions");
            return Err(Fault::new(format!("{key}.at"), cause, format!("give {dimensions} finite numbers")));
        }
        let position = std::array::from_fn(|axis| at.get(axis).copied().unwrap_or(0.0));
        if let Some(other) = nuclei.iter().position(|other| other.distance(position) == 0.0) {
            let cause = format!("nuclei {other} and {index} are in the same place");
            return Err(Fault::new(format!("{key}.at"), cause, "move one, or join their charges"));
        }
        nuclei.push(Nucleus { charge: entry.charge, position });
    }
    Ok(nuclei)
}

/// Σ_{A<B} Z_A Z_B / |R_A − R_B|.
pub(super) fn repulsion(nuclei: &[Nucleus]) -> f64 {
    let with_earlier = |(index, own): (usize, &Nucleus)| -> f64 {
        nuclei[..index].iter().map(|other| own.charge * other.charge / own.distance(other.position)).sum()
    };
    nuclei.iter().enumerate().map(with_earlier).sum()
}

/// −Σ_A Z_A / |r − R_A|.
pub(super) fn attraction(nuclei: &[Nucleus], r: [f64; 3]) -> f64 {
    nuclei.iter().map(|nucleus| -nucleus.charge / nucleus.distance(r)).sum()
}

/// Where each electron starts. Up and down spins alternate, and each goes to the nucleus with the most charge left.
pub(super) fn starting_places(nuclei: &[Nucleus], space: &ParticleSpace) -> Vec<[f64; 3]> {
    let [up, _] = space.spins();
    let mut electrons: Vec<usize> = (0..space.particles()).collect();
    electrons.sort_by_key(|&electron| if electron < up { electron } else { electron - up });
    let mut charges: Vec<f64> = nuclei.iter().map(|nucleus| nucleus.charge).collect();
    let mut places = vec![[0.0; 3]; electrons.len()];
    for electron in electrons {
        let Some(host) = (0..nuclei.len()).max_by(|&a, &b| charges[a].total_cmp(&charges[b])) else {
            return Vec::new();
        };
        charges[host] -= 1.0;
        places[electron] = nuclei[host].position;
    }
    places
}
