//! A drawing of a lattice, with a panel for each term of the Hamiltonian.

use std::collections::HashSet;
use std::f64::consts::TAU;
use std::path::Path;

use kuva::render::render::{Primitive, Scene, TextAnchor};
use nqs_core::Cluster;
use nqs_run::Failure;
use nqs_run::internal::Drawing;

use super::figure::{PALETTE, save};

/// A larger drawing would be too dense to read.
const MOST_SITES: usize = 1024;
const MOST_PANELS: usize = 24;

/// Lengths in pixels. A panel is scaled so that the nearest sites are `SPACING` apart, within the range of its size.
const SPACING: f64 = 46.0;
const PANEL_SIZES: [f64; 2] = [420.0, 1500.0];
const MARGIN: f64 = 44.0;
const TITLE_HEIGHT: f64 = 24.0;
const RADIUS: f64 = 11.0;

/// The fill of the sites of each kind.
const FILLS: [&str; 4] = ["white", "#FBE3B8", "#CDE9F7", "#D3EEDF"];

type Point = [f64; 2];

pub(super) fn distance([ax, ay]: Point, [bx, by]: Point) -> f64 {
    (ax - bx).hypot(ay - by)
}

/// An oblique view of a `position`, in which z recedes at an angle that no lattice vector has. The y axis points down.
pub(super) fn projected([x, y, z]: [f64; 3]) -> Point {
    [x + 0.37 * z, -y - 0.23 * z]
}

/// Where the sites are in a panel, in pixels.
struct View {
    sites: Vec<Point>,
    /// The pixels for each unit of length.
    scale: f64,
    size: Point,
}

impl View {
    fn new(drawing: &Drawing) -> Self {
        let count = drawing.kinds.len();
        let on_circle = |site: usize| (TAU * site as f64 / count as f64).sin_cos().into();
        let places: Vec<Point> = match &drawing.positions {
            Some(positions) => positions.iter().copied().map(projected).collect(),
            None => (0..count).map(on_circle).collect(),
        };
        let images =
            drawing.terms.iter().flat_map(|(_, clusters)| clusters).flat_map(|cluster| &cluster.positions);
        let all: Vec<Point> = places.iter().copied().chain(images.copied().map(projected)).collect();
        let [low, high] = [f64::min, f64::max]
            .map(|pick| [0, 1].map(|axis| all.iter().map(|point| point[axis]).reduce(pick).unwrap_or(0.0)));
        let extent = (high[0] - low[0]).max(high[1] - low[1]).max(1e-100);
        let distances = places.iter().flat_map(|&a| places.iter().map(move |&b| distance(a, b)));
        let shortest = distances.filter(|&length| length > 1e-6 * extent).fold(extent, f64::min);
        let scale = (SPACING * extent / shortest).clamp(PANEL_SIZES[0], PANEL_SIZES[1]) / extent;

        // Sites that share a place are drawn above one another.
        let rank = |site: usize| {
            places[..site].iter().filter(|&&other| distance(other, places[site]) <= 1e-6 * extent).count()
                as f64
        };
        let stacked = (0..count).map(rank).fold(0.0, f64::max) * SPACING;
        let pixel = |site: usize| {
            let [x, y] = [0, 1].map(|axis| MARGIN + scale * (places[site][axis] - low[axis]));
            [x + 0.3 * SPACING * rank(site), y + TITLE_HEIGHT + stacked - SPACING * rank(site)]
        };
        let [width, height] = [0, 1].map(|axis| 2.0 * MARGIN + scale * (high[axis] - low[axis]));
        Self {
            sites: (0..count).map(pixel).collect(),
            scale,
            size: [width.max(PANEL_SIZES[0]), height + TITLE_HEIGHT + stacked],
        }
    }
}

/// One panel of a scene.
struct Panel<'a> {
    scene: &'a mut Scene,
    view: &'a View,
    drawing: &'a Drawing,
    origin: Point,
    colour: &'a str,
}

impl Panel<'_> {
    fn text(&mut self, [x, y]: Point, content: String, size: u32, anchor: TextAnchor, colour: &str) {
        let [x, y] = [self.origin[0] + x, self.origin[1] + y];
        self.scene.add(Primitive::Text {
            x,
            y,
            content,
            size,
            anchor,
            rotate: None,
            bold: false,
            color: Some(colour.into()),
        });
    }

    fn site(&mut self, [x, y]: Point, number: usize, fill: &str, outline: (&str, f64)) {
        self.scene.add(Primitive::Circle {
            cx: self.origin[0] + x,
            cy: self.origin[1] + y,
            r: RADIUS,
            fill: fill.into(),
            fill_opacity: None,
            stroke: Some(outline.0.into()),
            stroke_width: Some(outline.1),
        });
        self.text(
            [x, y + 3.5],
            number.to_string(),
            10,
            TextAnchor::Middle,
            if outline.1 < 1.0 { "#888888" } else { "black" },
        );
    }

    /// Draws a line from `a` to `b`. It bends if it would pass through another site.
    fn bond(&mut self, a: Point, b: Point, is_dashed: bool) {
        let length = distance(a, b);
        let is_in_the_way = |&site: &Point| {
            let [first, second] = [a, b].map(|end| distance(end, site));
            first.min(second) > RADIUS && first + second < length + 1.0
        };
        let bend = if self.view.sites.iter().any(is_in_the_way) {
            (2.0 * RADIUS + 0.04 * length).min(MARGIN) / length
        } else {
            0.0
        };
        let pieces = if bend > 0.0 { 12 } else { 1 };
        let point = |piece: i32| {
            let share = f64::from(piece) / f64::from(pieces);
            let [dx, dy] = [b[0] - a[0], b[1] - a[1]];
            let aside = 4.0 * bend * share * (1.0 - share);
            (self.origin[0] + a[0] + share * dx + aside * dy, self.origin[1] + a[1] + share * dy - aside * dx)
        };
        let points = (0..=pieces).map(point).collect();
        let stroke_dasharray = is_dashed.then(|| "6 7".to_owned());
        self.scene.add(Primitive::PolyLine {
            points,
            stroke: self.colour.into(),
            stroke_width: 2.0,
            stroke_dasharray,
        });
    }

    /// Where the member with this `index` of a `cluster` is drawn, and whether that is a periodic image of its site.
    fn member(&self, cluster: &Cluster, index: usize) -> (Point, bool) {
        let site = cluster.sites[index];
        let pixel = self.view.sites[site];
        let Some((positions, &image)) = self.drawing.positions.as_ref().zip(cluster.positions.get(index))
        else {
            return (pixel, false);
        };
        let [home, image] = [positions[site], image].map(projected);
        let point = [0, 1].map(|axis| pixel[axis] + self.view.scale * (image[axis] - home[axis]));
        (point, distance(point, pixel) > 1.0)
    }

    fn draw(&mut self, title: &str, clusters: &[Cluster], fills: &[&str]) {
        let letters = (self.view.size[0] / 7.0) as usize;
        let title = if title.chars().count() > letters {
            title.chars().take(letters).chain(['…']).collect()
        } else {
            title.to_owned()
        };
        self.text([10.0, 18.0], title, 13, TextAnchor::Start, "black");
        let mut images = Vec::new();
        for cluster in clusters {
            let members: Vec<(Point, bool)> =
                (0..cluster.sites.len()).map(|index| self.member(cluster, index)).collect();
            members.windows(2).for_each(|pair| self.bond(pair[0].0, pair[1].0, pair[0].1 || pair[1].1));
            images.extend(
                members
                    .iter()
                    .zip(&cluster.sites)
                    .filter(|(member, _)| member.1)
                    .map(|(member, &site)| (member.0, site)),
            );
        }
        images.into_iter().for_each(|(point, site)| self.site(point, site, "white", ("#BBBBBB", 0.8)));
        let used: HashSet<usize> = clusters.iter().flat_map(|cluster| cluster.sites.clone()).collect();
        for (site, &point) in self.view.sites.iter().enumerate() {
            self.site(
                point,
                site,
                fills[site],
                if used.contains(&site) { (self.colour, 2.0) } else { ("#777777", 1.0) },
            );
        }
    }
}

/// Writes the `drawing` as SVG or PNG, by the extension of `path`.
pub(crate) fn draw(drawing: &Drawing, path: &Path) -> Result<(), Failure> {
    if drawing.kinds.len() > MOST_SITES {
        let cause =
            format!("a drawing takes up to {MOST_SITES} sites, and this lattice has {}", drawing.kinds.len());
        return Err(Failure::input(cause, "draw a smaller one, with `--set lattice.size=4`"));
    }
    let view = &View::new(drawing);
    let mut kinds: Vec<&String> = Vec::new();
    drawing.kinds.iter().for_each(|kind| kinds.extend(Some(kind).filter(|kind| !kinds.contains(kind))));
    let fill = |kind| FILLS[kinds.iter().position(|&other| other == kind).unwrap_or(0) % FILLS.len()];
    let fills: Vec<&str> = drawing.kinds.iter().map(fill).collect();

    let mut legend =
        vec!["A pale site is a periodic image, and a dashed bond crosses a boundary.".to_owned()];
    legend.extend(
        (drawing.terms.len() > MOST_PANELS).then(|| format!("Only the first {MOST_PANELS} terms are drawn.")),
    );
    let first_site = |kind: &String| drawing.kinds.iter().position(|other| other == kind).unwrap_or(0);
    legend.extend(
        kinds
            .iter()
            .filter(|kind| !kind.is_empty())
            .map(|kind| format!("Sites coloured as site {} hold {kind}.", first_site(kind))),
    );

    let panels = drawing.terms.len().min(MOST_PANELS);
    let columns = ((PANEL_SIZES[1] / view.size[0]) as usize).clamp(1, panels.max(1));
    let height = panels.div_ceil(columns) as f64 * view.size[1];
    let scene = &mut Scene::new(columns as f64 * view.size[0], height + 16.0 * legend.len() as f64 + 8.0);
    for (index, (title, clusters)) in drawing.terms.iter().take(panels).enumerate() {
        let origin = [(index % columns) as f64 * view.size[0], (index / columns) as f64 * view.size[1]];
        Panel { scene, view, drawing, origin, colour: PALETTE[index % (PALETTE.len() - 1)] }
            .draw(title, clusters, &fills);
    }
    let mut footer = Panel { scene, view, drawing, origin: [10.0, height + 12.0], colour: "black" };
    for (line, text) in legend.into_iter().enumerate() {
        footer.text([0.0, 16.0 * line as f64], text, 11, TextAnchor::Start, "#555555");
    }
    save(scene, path)
}
