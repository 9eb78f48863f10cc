//! Merging the pairs of a correlation function into classes: by their separation, or by their distance.

use indexmap::IndexSet;
use nqs_core::{Error, Lattice, Result};
use nqs_dynamics::internal::PairOperators;

/// The largest number of different separations.
const MOST_CLASSES: usize = 200_000;

/// The class of each pair i ≤ j, and a value that the pairs of each class share.
pub(super) struct Classes<T> {
    pub(super) of_pairs: Vec<u32>,
    pub(super) values: Vec<T>,
}

/// The pairs at one distance that point the same way.
#[derive(Clone, Copy)]
pub(super) struct Shell {
    /// The number of the distance, or `None` for sites of a graph that no path joins.
    pub(super) column: Option<usize>,
    /// 1 if Aⱼ lies ahead of Aᵢ, −1 if it lies behind, and 0 if it does neither or both.
    pub(super) orientation: i8,
}

pub(super) fn difference(a: [f64; 3], b: [f64; 3]) -> [f64; 3] {
    std::array::from_fn(|axis| a[axis] - b[axis])
}

/// The classes of equal `key`s among the pairs of `count` operators.
fn by_key<K: std::hash::Hash + Eq, T>(
    count: usize,
    key: impl Fn(usize, usize) -> (K, T),
) -> Result<Classes<T>> {
    let mut keys = IndexSet::new();
    let mut classes = Classes { of_pairs: Vec::new(), values: Vec::new() };
    for [i, j] in PairOperators::pairs(count) {
        let (key, value) = key(i, j);
        let (class, is_new) = keys.insert_full(key);
        classes.of_pairs.push(class as u32);
        classes.values.extend(is_new.then_some(value));
        if keys.len() > MOST_CLASSES {
            let cause = format!("these operators have more than {MOST_CLASSES} different separations");
            return Err(Error::input(cause, "place the operator on fewer sites"));
        }
    }
    Ok(classes)
}

/// The classes of equal separations rᵢ − rⱼ of these `positions`.
pub(super) fn by_separation(positions: &[[f64; 3]]) -> Result<Classes<[f64; 3]>> {
    let extent = positions.as_flattened().iter().fold(f64::MIN_POSITIVE, |extent, x| extent.max(x.abs()));
    by_key(positions.len(), |i, j| {
        let separation = difference(positions[i], positions[j]);
        (separation.map(|length| (length / extent * 2_f64.powi(40)).round() as i64), separation)
    })
}

/// The same classes, after those that differ by a period of the `lattice` are merged.
pub(super) fn by_shortest_separation(positions: &[[f64; 3]], lattice: &Lattice) -> Result<Classes<[f64; 3]>> {
    let step = 1e-6 * lattice.tolerance();
    Ok(merged(by_separation(positions)?, |separation| {
        let shortest = lattice.shortest_image(separation);
        (shortest.map(|length| (length / step).round() as i64), shortest)
    }))
}

fn merged<K: std::hash::Hash + Eq, T, U>(classes: Classes<T>, key: impl Fn(T) -> (K, U)) -> Classes<U> {
    let mut keys = IndexSet::new();
    let mut values = Vec::new();
    let merge = |value: T| {
        let (key, value) = key(value);
        let (class, is_new) = keys.insert_full(key);
        values.extend(is_new.then_some(value));
        class as u32
    };
    let images: Vec<u32> = classes.values.into_iter().map(merge).collect();
    Classes { of_pairs: classes.of_pairs.iter().map(|&class| images[class as usize]).collect(), values }
}

/// The shells of the operators at these `positions`, and their distances in ascending order.
pub(super) fn by_distance(positions: &[[f64; 3]], lattice: &Lattice) -> Result<(Classes<Shell>, Vec<f64>)> {
    let tolerance = lattice.tolerance();
    let direction = |vector: [f64; 3]| {
        let leading = lattice.shortest_image(vector).into_iter().rfind(|length| length.abs() > tolerance);
        leading.map_or(0, |length| length.signum() as i8)
    };
    let Classes { of_pairs, values } = by_separation(positions)?;
    let measured = |separation: [f64; 3]| {
        let square: f64 = lattice.shortest_image(separation).iter().map(|length| length * length).sum();
        (square.sqrt(), (direction(separation.map(|length| -length)) - direction(separation)) / 2)
    };
    Ok(into_shells(Classes { of_pairs, values: values.into_iter().map(measured).collect() }, tolerance))
}

/// The shells of these `sites` of a graph without positions, where a distance is a number of edges.
pub(super) fn by_edges(sites: &[usize], lattice: &Lattice) -> Result<(Classes<Shell>, Vec<f64>)> {
    let distances: Vec<Vec<f64>> = sites.iter().map(|&site| lattice.distances(site)).collect();
    let classes = by_key(sites.len(), |i, j| {
        let distance = distances[i][sites[j]];
        let orientation = sites[j].cmp(&sites[i]) as i8;
        ((distance.to_bits(), orientation), (distance, orientation))
    });
    Ok(into_shells(classes?, 0.5))
}

fn into_shells(classes: Classes<(f64, i8)>, tolerance: f64) -> (Classes<Shell>, Vec<f64>) {
    let mut distances: Vec<f64> = classes.values.iter().map(|&(distance, _)| distance).collect();
    distances.retain(|distance| distance.is_finite());
    distances.sort_by(f64::total_cmp);
    distances.dedup_by(|longer, shorter| *longer - *shorter <= tolerance);
    let shells = merged(classes, |(distance, orientation)| {
        let column = distance.is_finite().then(|| distances.partition_point(|&shell| shell <= distance) - 1);
        ((column, orientation), Shell { column, orientation })
    });
    (shells, distances)
}
