//! Coloured shapes in a plane, with equal scales on both axes and a colour bar.

use kuva::plot::{ColorMap, LinePlot};
use kuva::render::layout::{ComputedLayout, Layout};
use kuva::render::plots::Plot;
use kuva::render::render::{PathData, Primitive, Scene, TextAnchor, render_multiple};

use super::figure::tick_format;

/// The room for the colour bar, in pixels.
const BAR_ROOM: f64 = 85.0;
const BAR_WIDTH: f64 = 14.0;
const BAR_STEPS: usize = 64;

/// The smallest height of the colour bar, which a flat map such as that of a ladder would otherwise shrink.
const SHORTEST_BAR: f64 = 90.0;

pub(super) type Place = [f64; 2];

pub(super) enum Shape {
    Polygon(Vec<Place>),
    /// A centre and a radius.
    Disc(Place, f64),
    /// Two ends and a width.
    Segment([Place; 2], f64),
}

/// The shapes of a map without their values.
pub(super) struct Canvas {
    pub(super) labels: [&'static str; 2],
    /// The lowest and the highest corner of the view.
    pub(super) corners: [Place; 2],
    /// Each shape with the number of the column that gives its colour.
    pub(super) shapes: Vec<(Shape, usize)>,
    /// Thin lines behind the shapes.
    pub(super) background: Vec<Vec<Place>>,
    /// A closed line in front of them.
    pub(super) outline: Vec<Place>,
}

pub(super) struct Map {
    pub(super) title: String,
    pub(super) canvas: Canvas,
    pub(super) values: Vec<Option<f64>>,
    /// The values at the ends of the colour scale.
    pub(super) scale: (f64, f64),
}

/// The lowest and the highest corner of the box around some `places`, widened by a `margin`.
pub(super) fn bounding_box(places: impl Iterator<Item = Place> + Clone, margin: f64) -> [Place; 2] {
    let corner = |pick: fn(f64, f64) -> f64, margin: f64| {
        [0, 1].map(|axis| places.clone().map(|place| place[axis]).reduce(pick).unwrap_or(0.0) + margin)
    };
    [corner(f64::min, -margin), corner(f64::max, margin)]
}

impl Map {
    /// Draws the map at the largest scale that fits into the given width and height.
    pub(super) fn draw(&self, [width, height]: [f64; 2]) -> Scene {
        let Canvas { labels, corners: [low, high], shapes, background, outline } = &self.canvas;
        let plots = || -> Vec<Plot> { vec![LinePlot::new().with_data([(low[0], low[1])]).into()] };
        let layout = |[width, height]: [f64; 2]| {
            Layout::auto_from_plots(&plots())
                .with_title(&self.title)
                .with_title_size(14)
                .with_x_label(labels[0])
                .with_y_label(labels[1])
                .with_box_axes()
                .with_show_grid(false)
                .with_ticks(4)
                .with_x_axis_min(low[0])
                .with_x_axis_max(high[0])
                .with_y_axis_min(low[1])
                .with_y_axis_max(high[1])
                .with_x_tick_format(tick_format((low[0], high[0])))
                .with_y_tick_format(tick_format((low[1], high[1])))
                .with_width(width)
                .with_height(height)
        };
        let room = [width - BAR_ROOM, height];
        let frame = ComputedLayout::from_layout(&layout(room));
        let margins = [frame.margin_left + frame.margin_right, frame.margin_top + frame.margin_bottom];
        let pixels = [0, 1].map(|axis| (room[axis] - margins[axis]) / (high[axis] - low[axis]));
        let pixels = pixels[0].min(pixels[1]);
        let size = [0, 1].map(|axis| margins[axis] + pixels * (high[axis] - low[axis]));
        let frame = ComputedLayout::from_layout(&layout(size));
        let mut scene = render_multiple(plots(), layout(size));

        let pixel = |&[x, y]: &Place| (frame.map_x(x), frame.map_y(y));
        let line = |places: &[Place], colour: &str, stroke_width| Primitive::PolyLine {
            points: places.iter().map(pixel).collect(),
            stroke: colour.into(),
            stroke_width,
            stroke_dasharray: None,
        };
        background.iter().for_each(|places| scene.add(line(places, "#BBBBBB", 1.0)));
        for (shape, value) in
            shapes.iter().filter_map(|(shape, column)| Some((shape, (*self.values.get(*column)?)?)))
        {
            let colour = ColorMap::Viridis
                .map(((value - self.scale.0) / (self.scale.1 - self.scale.0)).clamp(0.0, 1.0));
            let colour = colour.as_str();
            scene.add(match shape {
                Shape::Polygon(corners) => {
                    let corners = corners.iter().map(pixel).map(|(x, y)| format!("{x:.1} {y:.1}"));
                    let d = format!("M {} Z", Vec::from_iter(corners).join(" L "));
                    let [fill, stroke] = [colour.into(), colour.into()];
                    Primitive::Path(Box::new(PathData {
                        d,
                        fill: Some(fill),
                        stroke,
                        stroke_width: 0.5,
                        opacity: None,
                        stroke_dasharray: None,
                    }))
                }
                Shape::Disc(centre, radius) => {
                    let (cx, cy) = pixel(centre);
                    Primitive::Circle {
                        cx,
                        cy,
                        r: radius * pixels,
                        fill: colour.into(),
                        fill_opacity: None,
                        stroke: None,
                        stroke_width: None,
                    }
                }
                Shape::Segment(ends, width) => line(ends, colour, width * pixels),
            });
        }
        if let Some(&first) = outline.first() {
            scene.add(line(&[&outline[..], &[first]].concat(), "white", 1.5));
        }
        let bar_height = (size[1] - margins[1]).max(SHORTEST_BAR);
        self.draw_bar(&mut scene, [size[0] - frame.margin_right + BAR_WIDTH, frame.margin_top], bar_height);
        scene.width += BAR_ROOM;
        scene
    }

    fn draw_bar(&self, scene: &mut Scene, [x, top]: Place, height: f64) {
        let step = height / BAR_STEPS as f64;
        for index in 0..BAR_STEPS {
            let fill = ColorMap::Viridis.map(1.0 - index as f64 / (BAR_STEPS - 1) as f64).as_str().into();
            let y = top + index as f64 * step;
            scene.add(Primitive::Rect {
                x,
                y,
                width: BAR_WIDTH,
                height: step + 0.5,
                fill,
                stroke: None,
                stroke_width: None,
                opacity: None,
            });
        }
        for share in [0.0, 0.5, 1.0] {
            let (low, high) = self.scale;
            scene.add(Primitive::Text {
                x: x + BAR_WIDTH + 5.0,
                y: top + (1.0 - share) * height + 4.0,
                content: tick_format(self.scale).format(low + share * (high - low)),
                size: 12,
                anchor: TextAnchor::Start,
                rotate: None,
                bold: false,
                color: None,
            });
        }
    }
}
