//! The columns of an `each` as colours, over their number and the time.

use kuva::plot::{ColorMap, Heatmap};
use kuva::render::annotations::ReferenceLine;
use kuva::render::layout::Layout;
use kuva::render::plots::Plot;
use nqs_run::Point;

use super::figure::tick_format;

/// More cells would make a large file, and could not be told apart.
const MOST_TIMES: usize = 200;
const MOST_CELLS: usize = 40_000;

pub(super) struct HeatMap {
    pub(super) title: String,
    pub(super) time_label: String,
    /// The share of its time that the run trusts, unless that is all.
    pub(super) trusted_share: Option<f64>,
    /// For each column its values, all at the same two or more times.
    pub(super) curves: Vec<Vec<Point>>,
}

impl HeatMap {
    pub(super) fn draw(&self) -> (Vec<Plot>, Layout) {
        let times = &self.curves[0];
        let (first, last) = (times[0].x, times[times.len() - 1].x);
        // Rows need not be evenly spaced, so each band of the picture shows the nearest one.
        let bands = times.len().min(MOST_TIMES).min(MOST_CELLS / self.curves.len()).max(2);
        let height = (last - first) / (bands - 1) as f64;
        let band = |index: usize| {
            let time = first + index as f64 * height;
            let row = times.windows(2).take_while(|pair| pair[0].x.midpoint(pair[1].x) < time).count();
            self.curves
                .iter()
                .map(move |curve| curve.get(row).map_or(0.0, |point| point.y))
                .collect::<Vec<_>>()
        };
        let across = (-0.5, self.curves.len() as f64 - 0.5);
        let up = (first - height / 2.0, last + height / 2.0);
        let map = Heatmap::new()
            .with_data((0..bands).map(band))
            .with_color_map(ColorMap::Viridis)
            .with_cell_size(1.0);
        let plots = vec![map.with_x_range(across.0, across.1).with_y_range(up.0, up.1).into()];
        let layout = Layout::auto_from_plots(&plots)
            .with_title(&self.title)
            .with_title_size(15)
            .with_x_label("site or list of sites")
            .with_y_label(&self.time_label)
            .with_x_axis_min(across.0)
            .with_x_axis_max(across.1)
            .with_y_axis_min(up.0)
            .with_y_axis_max(up.1)
            .with_x_tick_format(tick_format(across))
            .with_y_tick_format(tick_format(up));
        // A shade would change the colours, so a line marks where the trust ends.
        let line = |share: f64| {
            ReferenceLine::horizontal(share * last).with_color("red").with_label("trusted until")
        };
        (plots, self.trusted_share.map(line).into_iter().fold(layout, Layout::with_reference_line))
    }
}
