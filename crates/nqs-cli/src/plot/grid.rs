//! Arranges panels in rows.

use kuva::render::layout::Layout;
use kuva::render::plots::Plot;
use kuva::render::render::{Primitive, Scene, render_multiple};

use super::map::Map;

/// The width of a large panel, in pixels.
const WIDTH: f64 = 660.0;

/// The heights of a large and of a small panel.
pub(super) const LARGE: f64 = 400.0;
pub(super) const SMALL: f64 = 220.0;

/// The gap between two panels.
const SPACING: f64 = 15.0;

/// One panel, which is drawn once its size is known.
pub(super) enum Cell {
    /// Contents and axes in kuva's types.
    Axes(Box<(Vec<Plot>, Layout)>),
    Map(Map),
    Blank,
}

impl From<(Vec<Plot>, Layout)> for Cell {
    fn from(axes: (Vec<Plot>, Layout)) -> Self {
        if axes.0.is_empty() { Self::Blank } else { Self::Axes(Box::new(axes)) }
    }
}

/// Panels of one size, which fill some rows.
pub(super) struct Block {
    pub(super) cells: Vec<Cell>,
    pub(super) per_row: usize,
    pub(super) height: f64,
}

/// Stacks the `blocks` in a figure that is as wide as this many large panels, which are its `columns`.
pub(super) fn arrange(blocks: Vec<Block>, columns: usize) -> Scene {
    let mut figure = Scene::new(WIDTH * columns.max(2) as f64 + SPACING, SPACING);
    for Block { cells, per_row, height } in blocks {
        let width = (figure.width - SPACING) / per_row as f64 - SPACING;
        let top = figure.height;
        figure.height += cells.len().div_ceil(per_row) as f64 * (height + SPACING);
        for (index, cell) in cells.into_iter().enumerate() {
            let scene = match cell {
                Cell::Axes(axes) => render_multiple(axes.0, axes.1.with_width(width).with_height(height)),
                Cell::Map(map) => map.draw([width, height]),
                Cell::Blank => continue,
            };
            let x = SPACING + (index % per_row) as f64 * (width + SPACING) + (width - scene.width) / 2.0;
            let y = top + (index / per_row) as f64 * (height + SPACING) + (height - scene.height) / 2.0;
            figure.font_family = figure.font_family.or(scene.font_family);
            figure.defs.extend(scene.defs);
            figure.add(Primitive::GroupStart {
                transform: Some(format!("translate({x},{y})")),
                title: None,
                extra_attrs: None,
            });
            figure.elements.extend(scene.elements);
            figure.add(Primitive::GroupEnd);
        }
    }
    figure
}
