//! Curves, panels and grids of panels, drawn with the plotting library kuva.

use std::path::Path;

use kuva::backend::svg::SvgBackend;
use kuva::plot::{BandPlot, LegendPosition, LinePlot, LineStyle, MarkerShape, ScatterPlot};
use kuva::render::layout::{Layout, TickFormat};
use kuva::render::plots::Plot;
use kuva::render::render::Scene;

use nqs_run::internal::replace_file;
use nqs_run::{Failure, Point};

/// The palette of Okabe and Ito, whose colours are distinct for colour-blind readers.
pub(super) const PALETTE: [&str; 7] =
    ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#999999"];

/// The smallest value that kuva can show on a logarithmic axis.
const LOG_FLOOR: f64 = 1e-10;

/// How a curve is drawn.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stroke {
    /// A line, with a band of ± one standard error.
    #[default]
    Solid,
    /// A dashed line, with a band of ± one standard error.
    Dashed,
    /// A wide line that stays visible under other curves.
    Wide,
    /// Points with error bars.
    Points,
    /// Points with error bars, joined by a line.
    Marked,
    /// Large crosses that mark points of other curves.
    Crosses,
}

/// Points, and how to draw them.
#[derive(Clone, Debug, Default)]
pub struct Curve {
    /// The points, from left to right.
    pub points: Vec<Point>,
    /// The entry in the legend. A curve with an empty label has no entry.
    pub label: String,
    /// A CSS colour.
    pub colour: String,
    /// The kind of line.
    pub stroke: Stroke,
}

impl Curve {
    /// The wide black line of an exact result.
    pub fn exact(points: Vec<Point>) -> Self {
        Self { points, label: "exact".to_owned(), colour: "black".to_owned(), stroke: Stroke::Wide }
    }

    /// A solid line. `colour` is an index into the palette, and wraps around.
    pub fn new(points: Vec<Point>, label: impl Into<String>, colour: usize) -> Self {
        Self {
            points,
            label: label.into(),
            colour: PALETTE[colour % PALETTE.len()].to_owned(),
            stroke: Stroke::Solid,
        }
    }
}

/// One pair of axes.
#[derive(Clone, Debug, Default)]
pub struct Panel {
    /// The text above the panel.
    pub title: String,
    /// The name of the horizontal axis.
    pub x_label: String,
    /// The name of the vertical axis.
    pub y_label: String,
    /// Whether the vertical axis is logarithmic. Points below 10⁻¹⁰ are then left out.
    pub log_y: bool,
    /// Whether the horizontal axis is logarithmic.
    pub log_x: bool,
    /// The range of the vertical axis. `None` fits it to the curves.
    pub y_range: Option<(f64, f64)>,
    /// The curves, from back to front.
    pub curves: Vec<Curve>,
}

/// A grid of panels.
#[derive(Clone, Debug, Default)]
pub struct Figure {
    /// The number of panels in a row.
    pub columns: usize,
    /// The panels, row by row.
    pub panels: Vec<Panel>,
}

impl Figure {
    /// Writes SVG or PNG, by the extension of `path`.
    ///
    /// # Errors
    ///
    /// If the extension is neither .svg nor .png, or the file cannot be written.
    pub fn save(&self, path: &Path) -> Result<(), Failure> {
        let (plots, layouts): (Vec<_>, Vec<_>) = self.panels.iter().map(Panel::draw).unzip();
        let columns = self.columns.max(1);
        let grid = kuva::render::figure::Figure::new(self.panels.len().div_ceil(columns).max(1), columns);
        let scene = grid.with_plots(plots).with_layouts(layouts).with_cell_size(640.0, 320.0).render();
        save(&scene, path)
    }
}

pub(super) fn svg(scene: &Scene) -> String {
    SvgBackend::default().render_scene(scene)
}

/// Writes SVG or PNG, by the extension of `path`.
pub(super) fn save(scene: &Scene, path: &Path) -> Result<(), Failure> {
    let bytes = match path.extension().map(|extension| extension.to_ascii_lowercase()) {
        Some(extension) if extension == "svg" => svg(scene).into_bytes(),
        Some(extension) if extension == "png" => kuva::PngBackend::new()
            .with_scale(1.5)
            .render_scene(scene)
            .map_err(|error| Failure::cannot_write(path, error))?,
        _ => {
            return Err(Failure::input(
                format!("cannot tell the image format of {} from its extension", path.display()),
                "end the file name in .svg or .png",
            ));
        }
    };
    let folder = path.parent().map_or(Ok(()), std::fs::create_dir_all);
    folder.map_err(|error| Failure::cannot_write(path, error)).and_then(|()| replace_file(path, &bytes))
}

impl Panel {
    /// Empty linear axes.
    pub fn new(title: impl Into<String>, x_label: &str, y_label: &str) -> Self {
        Self {
            title: title.into(),
            x_label: x_label.to_owned(),
            y_label: y_label.to_owned(),
            ..Self::default()
        }
    }

    /// Divides each axis with very small or very large values by a power of ten, and adds that power to its label.
    pub(super) fn in_readable_units(mut self) -> Self {
        let unit = |size: fn(&Point) -> f64, label: &mut String| {
            let largest = self.curves.iter().flat_map(|curve| &curve.points).map(size).fold(0.0, f64::max);
            if !largest.is_normal() || (1e-3..1e6).contains(&largest) {
                return 1.0;
            }
            let power = 3 * (largest.log10() / 3.0).floor() as i32;
            *label = format!("{label} / 1e{power}");
            10_f64.powi(power)
        };
        let x_unit = unit(|point| point.x.abs(), &mut self.x_label);
        // Only fractions, such as the acceptance rate, have a fixed range, and they need no rescaling.
        let y_unit = if self.y_range.is_some() {
            1.0
        } else {
            unit(|point| point.y.abs() + point.error, &mut self.y_label)
        };
        for point in self.curves.iter_mut().flat_map(|curve| &mut curve.points) {
            *point = Point { x: point.x / x_unit, y: point.y / y_unit, error: point.error / y_unit };
        }
        self
    }

    pub(super) fn draw(&self) -> (Vec<Plot>, Layout) {
        let is_drawable = |point: &&Point| {
            (point.x + point.y + point.error).abs() < 1e300
                && (!self.log_y || point.y >= LOG_FLOOR)
                && (!self.log_x || point.x >= LOG_FLOOR)
        };
        let visible: Vec<Vec<Point>> = self
            .curves
            .iter()
            .map(|curve| curve.points.iter().filter(is_drawable).copied().collect())
            .collect();
        let all_points = || visible.iter().flatten();
        let x_range = if self.log_x {
            log_extent(all_points().map(|point| point.x))
        } else {
            let has_markers =
                self.curves.iter().any(|curve| curve.stroke == Stroke::Marked || curve.points.len() == 1);
            extent(all_points().map(|point| point.x), if has_markers { 0.03 } else { 0.0 })
        };
        let y_range = self.y_range.unwrap_or_else(|| match self.log_y {
            true => log_extent(all_points().map(|point| point.y)),
            false => {
                extent(all_points().flat_map(|point| [point.y - point.error, point.y + point.error]), 0.06)
            }
        });
        let drawn = self.curves.iter().zip(&visible).filter(|(_, points)| !points.is_empty());
        let mut plots: Vec<Plot> = drawn.flat_map(|(curve, points)| curve.draw(points, self.log_y)).collect();
        if plots.is_empty() {
            plots.push(LinePlot::new().with_data([(x_range.0, y_range.0)]).into());
        }

        let mut layout = Layout::auto_from_plots(&plots)
            .with_x_label(&self.x_label)
            .with_y_label(&self.y_label)
            .with_box_axes()
            .with_x_axis_min(x_range.0)
            .with_x_axis_max(x_range.1)
            .with_y_axis_min(y_range.0)
            .with_y_axis_max(y_range.1)
            .with_legend_position(LegendPosition::OutsideRightTop)
            .with_legend_box(false)
            .with_title_size(15);
        layout = if self.log_x {
            layout.with_log_x().with_x_tick_format(log_tick_format(x_range))
        } else {
            layout.with_x_tick_format(tick_format(x_range))
        };
        layout = if self.log_y {
            layout.with_log_y().with_y_tick_format(log_tick_format(y_range))
        } else {
            layout.with_y_tick_format(tick_format(y_range))
        };
        // A panel without points stays blank.
        if self.curves.iter().all(|curve| curve.points.is_empty()) {
            plots.clear();
        }
        (plots, if self.title.is_empty() { layout } else { layout.with_title(&self.title) })
    }
}

impl Curve {
    fn draw(&self, points: &[Point], log_y: bool) -> Vec<Plot> {
        let data = points.iter().map(|point| (point.x, point.y));
        let has_errors = !log_y && points.iter().any(|point| point.error > 0.0);
        let label = Some(self.label.clone()).filter(|label| !label.is_empty());
        if self.stroke == Stroke::Crosses {
            let mut crosses = ScatterPlot::new()
                .with_data(data)
                .with_color(&self.colour)
                .with_size(6.0)
                .with_marker(MarkerShape::Cross);
            crosses.legend_label = label;
            return vec![crosses.into()];
        } else if self.stroke == Stroke::Marked && points.len() > 1 {
            let line = LinePlot::new().with_data(data).with_color(&self.colour).with_stroke_width(1.2);
            let markers = Self { stroke: Stroke::Points, ..self.clone() }.draw(points, log_y);
            return [line.into()].into_iter().chain(markers).collect();
        }
        if self.stroke == Stroke::Points || points.len() == 1 {
            let mut scatter = ScatterPlot::new()
                .with_data(data)
                .with_color(&self.colour)
                .with_size(if points.len() == 1 { 4.0 } else { 2.5 });
            scatter.legend_label = label;
            return vec![
                if has_errors { scatter.with_y_err(points.iter().map(|point| point.error)) } else { scatter }
                    .into(),
            ];
        }
        let style = if self.stroke == Stroke::Dashed { LineStyle::Dashed } else { LineStyle::Solid };
        let width = if self.stroke == Stroke::Wide { 4.0 } else { 1.5 };
        let mut line = LinePlot::new()
            .with_data(data)
            .with_color(&self.colour)
            .with_stroke_width(width)
            .with_line_style(style);
        line.legend_label = label;
        let edge = |side: f64| points.iter().map(move |point| point.y + side * point.error);
        let band = BandPlot::new(points.iter().map(|point| point.x), edge(-1.0), edge(1.0))
            .with_color(&self.colour)
            .with_opacity(0.25);
        has_errors.then(|| band.into()).into_iter().chain([line.into()]).collect()
    }
}

/// The range of `values`, extended at both ends by `margin` times its width. Equal values get a range of nonzero width.
pub(super) fn extent(values: impl Iterator<Item = f64>, margin: f64) -> (f64, f64) {
    let (low, high) =
        values.map(|value| (value, value)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or((0.0, 1.0));
    let size = low.abs().max(high.abs()).max(1.0);
    let margin = if high - low > 1e-9 * size { margin * (high - low) } else { 0.05 * size };
    (low - margin, high + margin)
}

/// The range of `values` on a logarithmic axis.
fn log_extent(values: impl Iterator<Item = f64>) -> (f64, f64) {
    let (low, high) = extent(values.map(f64::log10), 0.03);
    (10.0_f64.powf(low), 10.0_f64.powf(high))
}

/// Short labels for a logarithmic axis. An axis of more than 8 decades labels only some of them.
fn log_tick_format((low, high): (f64, f64)) -> TickFormat {
    let decades = (high / low).log10();
    TickFormat::Custom(std::sync::Arc::new(move |value| {
        let short = format!("{value:.0e}");
        match short.parse::<f64>() {
            _ if decades > 8.0 && value.log10().round() % (decades / 8.0).ceil() != 0.0 => String::new(),
            Ok(plain) if (0.01..=1000.0).contains(&plain) => plain.to_string(),
            _ => short,
        }
    }))
}

/// Labels for a linear axis, with enough decimals to distinguish the ticks.
pub(super) fn tick_format((low, high): (f64, f64)) -> TickFormat {
    let decimals = (2.0 - (high - low).log10()).ceil().clamp(0.0, 12.0) as usize;
    TickFormat::Custom(std::sync::Arc::new(move |value| {
        let rounded: f64 = format!("{value:.decimals$}").parse().unwrap_or(value);
        if rounded.abs() < 1e7 { (rounded + 0.0).to_string() } else { format!("{rounded:.2e}") }
    }))
}
