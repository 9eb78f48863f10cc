//! What a formula may know of the sites that it acts on.

use nqs_core::{Cluster, Lattice};
use nqs_engine::Fault;

pub(super) const SITE_VARIABLES: [&str; 9] = ["i", "j", "x", "y", "z", "r", "dx", "dy", "dz"];
pub(super) const DISTANCE: usize = 5;

/// The largest graph in which distances are looked for.
const MOST_FOR_DISTANCES: usize = 2048;

/// The name of a coordinate among the `used` variables along which the `lattice` does not extend.
pub(super) fn missing_direction(lattice: &Lattice, used: &[usize]) -> Option<&'static str> {
    let is_missing = |name: &&str| {
        let axis = ["x", "y", "z"].iter().position(|axis| *axis == name.trim_start_matches('d'));
        let is_flat = |axis: usize| {
            (0..lattice.sites())
                .all(|site| lattice.position(site).is_some_and(|position| position[axis] == 0.0))
        };
        axis.is_some_and(|axis| axis >= lattice.cells().map_or(0, |(_, size, _)| size.len()) && is_flat(axis))
    };
    used.iter().map(|&variable| SITE_VARIABLES[variable]).find(is_missing)
}

/// For each of the `clusters`, the site variables whose numbers are `used`. The others are 0.
pub(super) fn site_values(
    lattice: &Lattice,
    clusters: &[Cluster],
    used: &[usize],
    key: &str,
) -> Result<Vec<[f64; 9]>, Fault> {
    let fewest = clusters.iter().map(|cluster| cluster.sites.len()).min().unwrap_or(0);
    let has_positions = lattice.position(0).is_some();
    for name in used.iter().map(|&variable| SITE_VARIABLES[variable]) {
        if fewest < if ["i", "x", "y", "z"].contains(&name) { 1 } else { 2 } {
            let cause = format!("`{name}` needs a second site, and this acts on one");
            return Err(Fault::new(
                key,
                cause,
                "use i, x, y and z, or place the term on \"bonds\" or \"pairs\"",
            ));
        }
        if !has_positions && !["i", "j", "r"].contains(&name) {
            return Err(Fault::new(
                key,
                format!("a graph has no positions, and so no `{name}`"),
                "give `positions` under [lattice], or use i, j and r, or a list",
            ));
        }
    }
    let counts_edges = !has_positions && used.contains(&DISTANCE);
    let searched = if counts_edges { lattice.sites() } else { 0 };
    Fault::unless_within(
        key,
        searched,
        MOST_FOR_DISTANCES,
        "sites in this graph, too many to find distances in",
    )?;
    let mut distances = vec![Vec::new(); searched];
    let of_cluster = |cluster: &Cluster| {
        let sites = &cluster.sites;
        let Some(&i) = sites.first() else { return [0.0; 9] };
        let j = sites.get(1).copied().unwrap_or(i);
        let [x, y, z] = lattice.position(i).unwrap_or_default();
        let ([dx, dy, dz], length) = cluster.separation().unwrap_or_default();
        if counts_edges && distances[i].is_empty() {
            distances[i] = lattice.distances(i);
        }
        let r = if counts_edges { distances[i][j] } else { length };
        let all = [i as f64, j as f64, x, y, z, r, dx, dy, dz];
        std::array::from_fn(|variable| if used.contains(&variable) { all[variable] } else { 0.0 })
    };
    Ok(clusters.iter().map(of_cluster).collect())
}
