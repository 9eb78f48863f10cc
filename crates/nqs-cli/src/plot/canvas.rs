//! The shapes that show a structure factor over the Brillouin zone, and a profile on its lattice.

use std::f64::consts::PI;

use nqs_run::internal::Geometry;

use super::lattice::{distance, projected};
use super::map::{Canvas, Place, Shape, bounding_box};

fn component(vector: &[f64], axis: usize) -> f64 {
    vector.get(axis).copied().unwrap_or(0.0)
}

/// The distance from its `centre` beyond which no other point can cut a `cell`.
fn reach(cell: &[Place], centre: Place) -> f64 {
    2.0 * cell.iter().map(|&corner| distance(corner, centre)).fold(0.0, f64::max)
}

/// The part of the box with these `corners` that is nearer to `centre` than to any of the `others`.
fn voronoi_cell(centre: Place, others: &[Place], [low, high]: [Place; 2]) -> Vec<Place> {
    let mut cell = vec![low, [high[0], low[1]], high, [low[0], high[1]]];
    let mut farthest = reach(&cell, centre);
    for &other in others {
        if (other[0] - centre[0]).abs() > farthest
            || (other[1] - centre[1]).abs() > farthest
            || other == centre
        {
            continue;
        }
        let excess = |place: Place| distance(place, centre).powi(2) - distance(place, other).powi(2);
        let edges = cell.iter().zip(cell.iter().cycle().skip(1));
        let kept = edges.flat_map(|(&a, &b)| {
            let share = excess(a) / (excess(a) - excess(b));
            let crossing = ((excess(a) <= 0.0) != (excess(b) <= 0.0))
                .then(|| [0, 1].map(|axis| a[axis] + share * (b[axis] - a[axis])));
            (excess(a) <= 0.0).then_some(a).into_iter().chain(crossing)
        });
        cell = kept.collect();
        farthest = reach(&cell, centre);
    }
    cell
}

/// The momentum `start` plus small multiples of the `vectors`, where that has q_z = `height`, in units of π.
fn multiples(vectors: &[Vec<f64>], height: f64, start: &[f64]) -> Vec<Place> {
    let mut sums = vec![[0, 1, 2].map(|axis| component(start, axis))];
    for vector in vectors {
        let shifted = |sum: [f64; 3]| {
            (-2..=2).map(move |times| {
                [0, 1, 2].map(|axis| sum[axis] + f64::from(times) * component(vector, axis))
            })
        };
        sums = sums.into_iter().flat_map(shifted).collect();
    }
    sums.into_iter().filter(|sum| (sum[2] - height).abs() < 1e-6).map(|[x, y, _]| [x / PI, y / PI]).collect()
}

/// The `momenta` with q_z = `height` and their images under the `periods`, around the first Brillouin zone.
pub(super) fn zone(
    momenta: &[Vec<f64>],
    periods: &[Vec<f64>],
    geometry: &Geometry,
    height: f64,
) -> Option<Canvas> {
    let wigner_seitz = |vectors: &[Vec<f64>]| {
        let lattice = multiples(vectors, 0.0, &[]);
        let spans_plane =
            lattice.iter().any(|a| lattice.iter().any(|b| (a[0] * b[1] - a[1] * b[0]).abs() > 1e-9));
        spans_plane.then(|| voronoi_cell([0.0; 2], &lattice, bounding_box(lattice.iter().copied(), 0.0)))
    };
    let [low, high] = bounding_box(wigner_seitz(periods)?.into_iter(), 0.0);
    let in_plane: Vec<(Place, usize)> = (momenta.iter().enumerate())
        .flat_map(|(column, momentum)| {
            multiples(periods, height, momentum).into_iter().map(move |place| (place, column))
        })
        .collect();
    let nearest = |place: Place| {
        in_plane
            .iter()
            .map(|&(other, _)| distance(place, other))
            .filter(|&length| length > 1e-9)
            .fold(f64::INFINITY, f64::min)
    };
    let spacing = nearest(
        in_plane
            .iter()
            .map(|&(place, _)| place)
            .min_by(|a, b| distance(*a, [0.0; 2]).total_cmp(&distance(*b, [0.0; 2])))?,
    );
    let corners = bounding_box([low, high].into_iter(), (spacing / 2.0).min(0.5 * (high[0] - low[0])));
    // A cell in the view may belong to a momentum outside it.
    let [from, to] = bounding_box(corners.into_iter(), 0.25 * distance(low, high));
    let is_near =
        |(place, _): &(Place, usize)| (0..2).all(|axis| (from[axis]..=to[axis]).contains(&place[axis]));
    let mut around: Vec<(Place, usize)> = in_plane.iter().copied().filter(is_near).collect();
    around.sort_by(|a, b| a.0[0].total_cmp(&b.0[0]));
    let (places, columns): (Vec<Place>, Vec<usize>) = around.into_iter().unzip();
    // Mostly the momenta within a few spacings decide a cell, and all others need not be tried.
    let window = 3.0 * spacing;
    let cell = |&place: &Place| {
        let [left, right] =
            [-window, window].map(|offset| places.partition_point(|other| other[0] < place[0] + offset));
        let near: Vec<Place> = places[left..right]
            .iter()
            .copied()
            .filter(|other| (other[1] - place[1]).abs() < window)
            .collect();
        let cell = voronoi_cell(place, &near, corners);
        if reach(&cell, place) < window { cell } else { voronoi_cell(place, &places, corners) }
    };
    let shapes = places.iter().map(cell).zip(columns).filter(|(cell, _)| cell.len() > 2);
    Some(Canvas {
        labels: ["qx / π", "qy / π"],
        corners,
        shapes: shapes.map(|(cell, column)| (Shape::Polygon(cell), column)).collect(),
        background: Vec::new(),
        outline: wigner_seitz(&geometry.reciprocal_vectors).filter(|_| height == 0.0).unwrap_or_default(),
    })
}

/// The `clusters` of an `each` on their lattice, unless they lie on a line or would cover one another.
///
/// A bond is a segment. Clusters that all begin at one site, as those of a correlation do, are drawn at their last.
pub(super) fn on_lattice(clusters: &[Vec<Vec<f64>>], geometry: &Geometry) -> Option<Canvas> {
    let flat = |position: &Vec<f64>| {
        let [x, y] = projected([0, 1, 2].map(|axis| component(position, axis)));
        [x, -y]
    };
    let flattened = |lists: &[Vec<Vec<f64>>]| -> Vec<Vec<Place>> {
        lists.iter().map(|sites| sites.iter().map(flat).collect()).collect()
    };
    let clusters = flattened(clusters);
    let background = flattened(&geometry.bonds);
    let first = *clusters.first()?.first()?;
    let has_one_origin = clusters.iter().all(|sites| sites.first() == Some(&first));
    let centre = |sites: &Vec<Place>| match sites.last() {
        Some(&last) if has_one_origin => last,
        _ => [0, 1].map(|axis| sites.iter().map(|site| site[axis]).sum::<f64>() / sites.len() as f64),
    };
    let centres: Vec<Place> = clusters.iter().map(centre).collect();
    let farthest = centres
        .iter()
        .copied()
        .max_by(|a, b| distance(*a, centres[0]).total_cmp(&distance(*b, centres[0])))?;
    let extent = distance(farthest, centres[0]);
    let off_line = |place: &Place| {
        let [a, b] = [farthest, *place].map(|end| [end[0] - centres[0][0], end[1] - centres[0][1]]);
        (a[0] * b[1] - a[1] * b[0]).abs() > 1e-6 * extent * extent
    };
    let to_later = |(index, &place): (usize, &Place)| {
        centres[index + 1..].iter().map(|&other| distance(place, other)).fold(extent, f64::min)
    };
    let spacing = centres.iter().enumerate().map(to_later).fold(extent, f64::min);
    if !centres.iter().any(off_line) || spacing <= 1e-6 * extent {
        return None;
    }
    let shape = |(sites, &centre): (&Vec<Place>, &Place)| match sites[..] {
        [a, b] if !has_one_origin && (0.5 * spacing..3.0 * spacing).contains(&distance(a, b)) => {
            // The ends stay free, so that the bonds of one site do not overlap.
            let inner = |end: Place| [0, 1].map(|axis| centre[axis] + 0.75 * (end[axis] - centre[axis]));
            Shape::Segment([inner(a), inner(b)], 0.2 * distance(a, b))
        }
        _ => Shape::Disc(centre, 0.42 * spacing),
    };
    let shapes = clusters.iter().zip(&centres).map(shape).zip(0..).collect();
    let corners = bounding_box(clusters.iter().chain(&background).flatten().copied(), 0.6 * spacing);
    Some(Canvas { labels: ["x", "y"], corners, shapes, background, outline: Vec::new() })
}
