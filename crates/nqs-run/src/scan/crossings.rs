//! Where the curves of a formula, such as a Binder ratio, cross for successive sizes.

use nqs_engine::Point;
use serde::Serialize;

use super::results::ScanResults;

/// Two curves lie apart where they differ by more than this many standard errors.
const ERRORS: f64 = 2.5;

/// The crossing of two curves, by linear interpolation.
#[derive(Clone, Debug, Serialize)]
pub(super) struct Crossing {
    pub(super) observable: String,
    /// The two curves, such as "size = 16" and "size = 32".
    pub(super) between: [String; 2],
    /// The key along the curves.
    pub(super) key: String,
    pub(super) value: f64,
    /// The statistical error of `value`, together with that of the interpolation.
    pub(super) error: f64,
}

impl ScanResults {
    /// The crossings of each formula, if the scan has one key of the lattice and one other key with numbers.
    pub(super) fn crossings(&self) -> Vec<Crossing> {
        if self.formulas.is_empty() {
            return Vec::new();
        }
        let (keys, entries) = self.entries();
        let is_size = |key: usize| keys[key].name.to_lowercase().starts_with("lattice.");
        let Some(size) = (0..keys.len()).find(|&key| keys.len() == 2 && is_size(key) && !is_size(1 - key))
        else {
            return Vec::new();
        };
        let along = 1 - size;
        let Some(places) = keys[along].numbers() else { return Vec::new() };
        let mut crossings = Vec::new();
        for (name, larger) in self
            .formulas
            .iter()
            .flat_map(|name| (1..keys[size].values.len()).map(move |larger| (name, larger)))
        {
            let value = |curve: usize, index: usize| {
                entries
                    .iter()
                    .find(|entry| entry.indices[size] == curve && entry.indices[along] == index)?
                    .series
                    .last(name)
            };
            let difference = |(index, &x): (usize, &f64)| {
                let [first, second] = [value(larger - 1, index)?, value(larger, index)?];
                Some(Point {
                    x,
                    y: second.y - first.y,
                    error: first.error.hypot(second.error).max(1e-9 * first.y.abs()),
                })
            };
            let mut differences: Vec<Point> = places.iter().enumerate().filter_map(difference).collect();
            differences.sort_by(|a, b| a.x.total_cmp(&b.x));
            crossings.extend(zeros(&differences).map(|[value, error]| Crossing {
                observable: name.clone(),
                between: [larger - 1, larger].map(|index| keys[size].label(index)),
                key: keys[along].name.clone(),
                value,
                error,
            }));
        }
        crossings
    }
}

/// Each place at which the `curve` changes from clearly one sign to clearly the other, with its error.
fn zeros(curve: &[Point]) -> impl Iterator<Item = [f64; 2]> {
    let clear: Vec<usize> =
        (0..curve.len()).filter(|&index| curve[index].y.abs() > ERRORS * curve[index].error).collect();
    let is_change = |a: Point, b: Point| (a.y > 0.0) != (b.y > 0.0);
    let slope = |a: Point, b: Point| (b.y - a.y) / (b.x - a.x);
    let zero = move |index: usize| {
        let [a, b] = [curve[index], curve[index + 1]];
        let place = a.x - a.y / slope(a, b);
        let noise = (b.x - a.x) * (a.error * b.y).hypot(b.error * a.y) / (a.y - b.y).powi(2);
        // A parabola through a third point would move the zero by this much. Without one, any curvature is possible.
        let thirds = [index.wrapping_sub(1), index + 2].into_iter().filter_map(|index| curve.get(index));
        let curvature =
            thirds.map(|&c| ((slope(b, c) / slope(a, b) - 1.0) / (c.x - a.x)).abs()).reduce(f64::max);
        [place, noise.hypot(curvature.unwrap_or(1.0 / (b.x - a.x)) * (place - a.x) * (b.x - place))]
    };
    (1..clear.len()).filter_map(move |next| {
        // Noise may make the curves cross several times between two clear points, and the error then covers all.
        let all: Vec<[f64; 2]> = (clear[next - 1]..clear[next])
            .filter(|&index| is_change(curve[index], curve[index + 1]))
            .map(zero)
            .collect();
        let [first, last] = [all.first()?, all.last()?];
        let error = first[1].max(last[1]).hypot((last[0] - first[0]) / 2.0);
        (all.len() % 2 == 1).then(|| [first[0].midpoint(last[0]), error])
    })
}
