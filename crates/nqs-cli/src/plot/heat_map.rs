//! A heat map of an observable with many columns, with those across and time upwards.

use kuva::plot::{ColorMap, Heatmap};
use kuva::render::annotations::ReferenceLine;
use kuva::render::layout::Layout;
use kuva::render::plots::Plot;
use nqs_run::Point;

use super::figure::tick_format;

/// Limits on the resolution. More cells would make the file large, and would be too small to see.
const MAX_TIMES: usize = 200;
const MAX_CELLS: usize = 40_000;

pub(super) struct HeatMap {
    pub(super) title: String,
    /// The names of the horizontal and the vertical axis.
    pub(super) labels: [String; 2],
    /// The place of the first column, and the distance between two.
    pub(super) columns: [f64; 2],
    /// The values at the ends of the colour scale.
    pub(super) scale: (f64, f64),
    /// `trusted_until` divided by the last time, or `None` if the whole stage is trusted.
    pub(super) trusted_fraction: Option<f64>,
    /// The values against time for each site. All curves have the same times, and at least two.
    pub(super) curves: Vec<Vec<Point>>,
}

impl HeatMap {
    pub(super) fn draw(&self) -> (Vec<Plot>, Layout) {
        let times = &self.curves[0];
        let (first, last) = (times[0].x, times[times.len() - 1].x);
        // The times of the output rows need not be evenly spaced, so each horizontal band shows the nearest row.
        let bands = times.len().min(MAX_TIMES).min(MAX_CELLS / self.curves.len()).max(2);
        let height = (last - first) / (bands - 1) as f64;
        let band = |index: usize| {
            let time = first + index as f64 * height;
            let row = times.windows(2).take_while(|pair| pair[0].x.midpoint(pair[1].x) < time).count();
            self.curves
                .iter()
                .map(move |curve| curve.get(row).map_or(0.0, |point| point.y))
                .collect::<Vec<_>>()
        };
        let [start, step] = self.columns;
        let x_range = (start - 0.5 * step, start + (self.curves.len() as f64 - 0.5) * step);
        let y_range = (first - height / 2.0, last + height / 2.0);
        // kuva fits the colours to the data, so a band above the view holds the ends of the scale. The last band is
        // repeated below it, since cells overlap a little.
        let hidden = (0..self.curves.len())
            .map(|column| if column == 0 { self.scale.0 } else { self.scale.1 })
            .collect();
        let map = Heatmap::new()
            .with_data((0..=bands + 1).map(band).chain([hidden]))
            .with_color_map(ColorMap::Viridis)
            .with_cell_size(1.0);
        let plots = vec![
            map.with_x_range(x_range.0, x_range.1).with_y_range(y_range.0, y_range.1 + 3.0 * height).into(),
        ];
        let layout = Layout::auto_from_plots(&plots)
            .with_title(&self.title)
            .with_title_size(15)
            .with_x_label(&self.labels[0])
            .with_y_label(&self.labels[1])
            .with_x_axis_min(x_range.0)
            .with_x_axis_max(x_range.1)
            .with_y_axis_min(y_range.0)
            .with_y_axis_max(y_range.1)
            .with_x_tick_format(tick_format(x_range))
            .with_y_tick_format(tick_format(y_range));
        // Shading would change the colours of the map, so a line marks `trusted_until` instead.
        let line = |fraction: f64| {
            ReferenceLine::horizontal(fraction * last).with_color("red").with_label("trusted until")
        };
        (plots, self.trusted_fraction.map(line).into_iter().fold(layout, Layout::with_reference_line))
    }
}
