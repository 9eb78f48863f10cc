//! Lists of sites with the positions that they have when the periodic boundaries are unrolled.

use glam::{DVec3, I64Vec3};

use super::unit_cell::Hop;
use super::{Lattice, geometry};
use crate::{Error, Result};

/// The sites on which one term acts.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Cluster {
    /// The numbers of the sites.
    pub sites: Vec<usize>,
    /// The Cartesian position of the first site, and those of the periodic images of the others that belong to it. It is
    /// empty if the lattice has no positions.
    pub positions: Vec<[f64; 3]>,
}

impl Cluster {
    /// The same cluster of the `lattice` with its sites in the opposite order.
    #[must_use]
    pub fn reversed(&self, lattice: &Lattice) -> Self {
        let sites: Vec<usize> = self.sites.iter().rev().copied().collect();
        let first = sites.first().and_then(|&site| lattice.position(site)).zip(self.positions.last());
        let shift = first.map_or(DVec3::ZERO, |(home, &image)| DVec3::from(home) - DVec3::from(image));
        Self {
            sites,
            positions: self
                .positions
                .iter()
                .rev()
                .map(|&position| (DVec3::from(position) + shift).into())
                .collect(),
        }
    }

    /// The vector from its first site to its second, and the length of that, if it has two positions.
    pub fn separation(&self) -> Option<([f64; 3], f64)> {
        let [first, second] = self.positions.first_chunk()?.map(DVec3::from);
        Some(((second - first).map(geometry::snapped).to_array(), geometry::length(second - first)))
    }
}

impl Lattice {
    /// The cluster of these `sites`, in which each is at the periodic image that is nearest to the site before it.
    pub fn cluster(&self, sites: Vec<usize>) -> Cluster {
        let mut positions: Vec<[f64; 3]> = Vec::new();
        if let Some((crystal, &first)) = self.embedding().zip(sites.first()) {
            positions.push(crystal.position(first).into());
            for (index, pair) in sites.windows(2).enumerate() {
                positions.push((DVec3::from(positions[index]) + crystal.separation(pair[0], pair[1])).into());
            }
        }
        Cluster { sites, positions }
    }

    /// The cluster of these `members` at every translation at which it fits. Each member is a site of the unit cell, and
    /// the offset of its cell in primitive vectors.
    ///
    /// # Errors
    ///
    /// If the lattice is a graph, there is no member, or a member is not in the basis.
    pub fn translated_clusters(&self, members: &[(usize, [i64; 3])]) -> Result<Vec<Cluster>> {
        let crystal =
            self.crystal().ok_or_else(|| Error::input("a graph has no unit cell", "list the sites"))?;
        members.iter().try_for_each(|&(member, offset)| crystal.cell.check_member(member, offset))?;
        let &(_, first_offset) =
            members.first().ok_or_else(|| Error::input("the cluster is empty", "give it a site"))?;
        let at = |cell: I64Vec3| {
            let placed = |&(member, offset): &(usize, [i64; 3])| {
                let cell = cell + I64Vec3::from(offset) - I64Vec3::from(first_offset);
                let position = crystal.cartesian(cell.as_dvec3() + crystal.cell.basis[member]);
                Some((crystal.site(cell, member)?, position.to_array()))
            };
            let (sites, positions) = members.iter().map(placed).collect::<Option<_>>()?;
            Some(Cluster { sites, positions })
        };
        Ok(crystal.grid.cells().filter_map(at).collect())
    }

    /// The names of the unit cell's bonds.
    pub fn bond_names(&self) -> Vec<&str> {
        self.crystal().iter().flat_map(|crystal| &crystal.cell.bonds).map(|(name, _)| name.as_str()).collect()
    }

    /// The bonds with this `name` in every cell, if the unit cell has that name. As in [`bonds`](Self::bonds), each pair
    /// of sites is listed once.
    pub fn named_bonds(&self, name: &str) -> Option<Vec<Cluster>> {
        let crystal = self.crystal()?;
        let (_, hops) = crystal.cell.bonds.iter().find(|(known, _)| known == name)?;
        let cluster = |(sites, hop): ([usize; 2], Hop)| {
            let start = crystal.coordinates(sites[0]);
            let ends = [start, start + crystal.cell.displacement(&hop)];
            Cluster {
                sites: sites.into(),
                positions: ends.map(|end| crystal.cartesian(end).to_array()).into(),
            }
        };
        Some(crystal.placed_hops(hops).into_iter().map(cluster).collect())
    }

    /// The angle φ of a site at this `position`, if the lattice [has a twist](Self::with_twist). A particle that moves
    /// from a to b gains the phase exp(i(φ_b − φ_a)).
    pub fn twist_angle(&self, position: [f64; 3]) -> f64 {
        self.crystal().map_or(0.0, |crystal| crystal.twist_wave_vector().dot(position.into()))
    }
}
