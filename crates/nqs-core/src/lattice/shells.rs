//! The bonds of a regular lattice, by their length.

use std::collections::HashSet;

use glam::{DVec3, I64Vec3};

use super::crystal::Crystal;
use super::unit_cell::{Hop, LatticeKind};

/// The forward hops of the infinite lattice that have one length.
struct Shell {
    length: f64,
    hops: Vec<Hop>,
}

impl Crystal {
    /// The pairs of sites at the `shell`-th smallest distance above 0, counted from 1.
    pub(super) fn shell(&self, shell: usize) -> Vec<[usize; 2]> {
        let shells = self.shells(shell);
        let Some((last, nearer)) = shells.get(..shell).and_then(<[_]>::split_last) else { return Vec::new() };
        // Two hops join the same pairs of sites if they differ by a period, or if one is the reverse of the other.
        let wrapped = |hop: Hop| Hop { offset: self.grid.wrapped(hop.offset), ..hop };
        let nearer: HashSet<Hop> =
            nearer.iter().flat_map(|shell| &shell.hops).copied().map(wrapped).collect();
        let is_new =
            |hop: &Hop| !nearer.contains(&wrapped(*hop)) && !nearer.contains(&wrapped(hop.reversed()));
        self.pairs(&Vec::from_iter(last.hops.iter().copied().filter(is_new)))
    }

    /// The lengths of the first `count` shells, as far as the lattice has them.
    pub(super) fn shell_lengths(&self, count: usize) -> Vec<f64> {
        self.shells(count).iter().take(count).map(|shell| shell.length).collect()
    }

    /// The nearest-neighbour bonds along the vector `axis` of the cell's frame.
    pub(super) fn along(&self, axis: usize) -> Vec<[usize; 2]> {
        let is_along = |hop: &Hop| match self.cell.kind {
            Some(LatticeKind::Honeycomb) => (0..3).find(|&axis| hop.offset[axis] != 0).unwrap_or(2) == axis,
            _ => {
                axis < 3 && self.cell.is_zero(self.cell.displacement(hop) * (DVec3::ONE - DVec3::AXES[axis]))
            }
        };
        let nearest = self.shells(1).into_iter().take(1).flat_map(|shell| shell.hops);
        self.pairs(&Vec::from_iter(nearest.filter(is_along)))
    }

    /// The pairs of sites that share a place.
    pub(super) fn coincident_pairs(&self) -> Vec<[usize; 2]> {
        let basis = &self.cell.basis;
        let members = (0..basis.len()).flat_map(|from| (from + 1..basis.len()).map(move |to| (from, to)));
        let hop = |(from, to): (usize, usize)| {
            Some(Hop { from, to, offset: self.cell.offset_to(to, basis[from])? })
        };
        self.pairs(&Vec::from_iter(members.filter_map(hop)))
    }

    /// At least `count` shells in ascending order, unless those would be longer than the lattice.
    fn shells(&self, count: usize) -> Vec<Shell> {
        let cell = &*self.cell;
        let vectors = || (0..cell.dimensions).map(|axis| cell.frame.col(axis).length());
        let spread =
            cell.basis.iter().map(|site| (cell.frame * (site - cell.basis[0])).length()).fold(0.0, f64::max);
        let edges = (0..cell.dimensions).map(|axis| (cell.frame * self.grid.edges.col(axis)).length());
        let longest = edges.sum::<f64>() + 2.0 * spread;
        let mut radius = vectors().fold(longest, f64::min);
        let mut shells = self.shells_within(radius);
        while shells.len() < count && radius < longest {
            radius *= 1.5;
            shells = self.shells_within(radius);
        }
        shells
    }

    fn shells_within(&self, radius: f64) -> Vec<Shell> {
        let cell = &*self.cell;
        let reciprocal = cell.frame.inverse().transpose();
        let range = |axis: usize| {
            let along = || cell.basis.iter().map(|site| site[axis]);
            let spread = along().fold(f64::MIN, f64::max) - along().fold(f64::MAX, f64::min);
            let span = (radius * reciprocal.col(axis).length() + spread + 0.01) as i64;
            if axis < cell.dimensions { -span..=span } else { 0..=0 }
        };
        let [xs, ys, zs] = [0, 1, 2].map(range);
        let sites = cell.basis.len();
        let mut hops = Vec::new();
        for (z, y) in zs.flat_map(|z| ys.clone().map(move |y| (z, y))) {
            for (x, pair) in xs.clone().flat_map(|x| (0..sites * sites).map(move |pair| (x, pair))) {
                let hop = Hop { from: pair / sites, to: pair % sites, offset: I64Vec3::new(x, y, z) };
                let length = (cell.frame * cell.displacement(&hop)).length();
                if length > cell.tolerance
                    && length <= radius + 2.0 * cell.tolerance
                    && self.is_forwards(&hop)
                {
                    hops.push((length, hop));
                }
            }
        }
        hops.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut shells: Vec<Shell> = Vec::new();
        for (length, hop) in hops {
            match shells.last_mut().filter(|shell| length <= shell.length + cell.tolerance) {
                Some(shell) => shell.hops.push(hop),
                None if length <= radius + cell.tolerance => shells.push(Shell { length, hops: vec![hop] }),
                None => break,
            }
        }
        for shell in &mut shells {
            shell.hops.sort_by_key(|&Hop { from, to, offset }| (offset.z, offset.y, offset.x, from, to));
        }
        shells
    }

    /// Whether the last coordinate of a `hop` that is not zero is positive. On the honeycomb, forwards is from the first
    /// sublattice to the second, and on a graph it is from the lower number to the higher.
    fn is_forwards(&self, hop: &Hop) -> bool {
        let cell = &*self.cell;
        if (cell.kind == Some(LatticeKind::Honeycomb) || cell.dimensions == 0) && hop.from != hop.to {
            return hop.from < hop.to;
        }
        let displacement = cell.displacement(hop);
        let has_length = |&axis: &usize| !cell.is_zero(displacement * DVec3::AXES[axis]);
        let mut axes = (0..cell.dimensions).rev().chain((cell.dimensions..3).rev());
        axes.find(has_length).is_some_and(|axis| displacement[axis] > 0.0)
    }

    fn pairs(&self, hops: &[Hop]) -> Vec<[usize; 2]> {
        self.placed_hops(hops).into_iter().map(|(pair, _)| pair).collect()
    }

    /// The pairs of sites that `hops` join, starting from every cell, each with its hop. Each pair is listed once.
    pub(super) fn placed_hops(&self, hops: &[Hop]) -> Vec<([usize; 2], Hop)> {
        let mut seen = HashSet::new();
        let ends =
            |cell, hop: Hop| Some(([self.site(cell, hop.from)?, self.site(cell + hop.offset, hop.to)?], hop));
        let pairs = self.grid.cells().flat_map(|cell| hops.iter().filter_map(move |&hop| ends(cell, hop)));
        pairs.filter(|&([i, j], _)| i != j && seen.insert([i.min(j), i.max(j)])).collect()
    }
}
