//! Large pictures above small ones.

use kuva::render::layout::Layout;
use kuva::render::plots::Plot;
use kuva::render::render::Scene;

/// The width of a large picture, and the heights of a large and a small one.
const WIDTH: f64 = 660.0;
const HEIGHTS: [f64; 2] = [400.0, 220.0];

/// kuva's gap between two cells of its grid.
const SPACING: f64 = 15.0;

pub(super) type Picture = (Vec<Plot>, Layout);

/// The large and then the small `pictures`, with so many of each `in_a_row`.
pub(super) fn sheet(pictures: [Vec<Picture>; 2], in_a_row: [usize; 2]) -> Scene {
    let columns =
        (1..).map(|times| times * in_a_row[0]).find(|columns| columns % in_a_row[1] == 0).unwrap_or(1);
    let (mut heights, mut structure) = (Vec::new(), Vec::new());
    for ((pictures, in_a_row), height) in pictures.iter().zip(in_a_row).zip(HEIGHTS) {
        let (first, span) = (heights.len() * columns, columns / in_a_row);
        structure.extend(
            (0..pictures.len()).map(|index| Vec::from_iter(first + index * span..first + (index + 1) * span)),
        );
        heights.extend(vec![height; pictures.len().div_ceil(in_a_row)]);
    }
    let (plots, layouts): (Vec<_>, Vec<_>) = pictures.into_iter().flatten().unzip();
    let width = WIDTH * in_a_row[0].max(2) as f64 / columns as f64 - SPACING;
    let grid = kuva::render::figure::Figure::new(heights.len(), columns)
        .with_spacing(SPACING)
        .with_cell_size(width, HEIGHTS[0]);
    let grid =
        heights.into_iter().enumerate().fold(grid, |grid, (row, height)| grid.with_row_height(row, height));
    grid.with_structure(structure).with_plots(plots).with_layouts(layouts).render()
}
