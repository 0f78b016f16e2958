//! A grid as a picture: a colour for each cell, labelled contours, and a scale.

use base64::prelude::{BASE64_STANDARD, Engine};
use colorous::{Color, VIRIDIS};
use daigo_lang::Number;

use super::contours::{Point, round_values, segments};
use super::grid::Grid;
use super::page::{Page, Text};

/// The longer side of the map, and the room around it, in the picture's units.
const SIDE: f64 = 540.0;
const LEFT: f64 = 48.0;
const TOP: f64 = 28.0;
const RIGHT: f64 = 140.0;
const BOTTOM: f64 = 12.0;
/// Each of up to so many cells tells its value to the pointer.
const MOST_TIPS: usize = 3000;

struct Map<'g> {
    grid: &'g Grid,
    low: f64,
    high: f64,
    width: f64,
    height: f64,
    levels: Vec<f64>,
}

pub fn draw(page: &mut Page, name: &str, grid: &Grid) {
    // Cells are square, unless that would make the map a thin strip.
    let aspect = (grid.height as f64 / grid.width as f64).clamp(1.0 / 3.0, 3.0);
    let ((low, high), width) = (grid.range(), SIDE / aspect.max(1.0));
    let map = Map { grid, low, high, width, height: width * aspect, levels: round_values(low, high, 12) };
    let (name, low, high) = (Text(name), number(low), number(high));
    let summary = format!("{name}: {} rows of {}, from {low} to {high}", grid.height, grid.width);
    page.html(format_args!(
        r#"<figure><svg viewBox="-{LEFT} -{TOP} {} {}" role="img" aria-label="{summary}">"#,
        LEFT + SIDE + RIGHT,
        TOP + map.height + BOTTOM
    ));
    image(page, grid.width, grid.cells.iter().map(|&cell| map.colour(cell)), [0.0, map.width, map.height]);
    map.contours(page);
    map.axes(page);
    map.scale(page);
    map.tips(page);
    page.html(format_args!("</svg><figcaption>{summary}. Rows and columns count from 0.</figcaption></figure>"));
}

fn number(x: f64) -> String {
    Number::Float(x).to_string().replace(".0e", "e").trim_end_matches(".0").into()
}

/// A pixel for each colour, stretched to a box. Rectangles would take fifty times the bytes.
fn image(page: &mut Page, columns: usize, colours: impl ExactSizeIterator<Item = Color>, [x, width, height]: [f64; 3]) {
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, columns as u32, (colours.len() / columns) as u32);
    encoder.set_color(png::ColorType::Rgb);
    let pixels: Vec<_> = colours.flat_map(Color::into_array).collect();
    encoder.write_header().and_then(|mut it| it.write_image_data(&pixels)).expect("an image can be written to memory");
    let place = format!(r#"x="{x:.1}" width="{width:.1}" height="{height:.1}""#);
    page.html(format_args!(
        r#"<image class="cells" {place} preserveAspectRatio="none" href="data:image/png;base64,{}"/>"#,
        BASE64_STANDARD.encode(bytes)
    ));
}

impl Map<'_> {
    /// From 0 at the least value to 1 at the greatest.
    fn fraction(&self, value: f64) -> f64 {
        let span = self.high / 2.0 - self.low / 2.0;
        if span > 0.0 { (value / 2.0 - self.low / 2.0) / span } else { 0.5 }
    }

    fn colour(&self, value: f64) -> Color {
        VIRIDIS.eval_continuous(self.fraction(value))
    }

    /// A value lies at the middle of its cell.
    fn position(&self, [column, row]: Point) -> Point {
        [(column + 0.5) * self.width / self.grid.width as f64, (row + 0.5) * self.height / self.grid.height as f64]
    }

    /// Each has a label, as near to the middle as there is room.
    fn contours(&self, page: &mut Page) {
        let mut labels: Vec<(Point, f64)> = Vec::new();
        let ink = |level| if self.fraction(level) < 0.55 { "#fff" } else { "#15181d" };
        for &level in &self.levels {
            let segments: Vec<_> =
                segments(self.grid, level).iter().map(|it| it.map(|end| self.position(end))).collect();
            page.html(format_args!(r#"<path class="contour" stroke="{}" d=""#, ink(level)));
            segments.iter().for_each(|[[x, y], [u, v]]| page.html(format_args!("M{x:.1} {y:.1} {u:.1} {v:.1}")));
            page.html(format_args!(r#""/>"#));

            let reach = 4.0 * number(level).len() as f64 + 4.0;
            let has_room = |&[x, y]: &Point| {
                let is_inside = (reach..self.width - reach).contains(&x) && (9.0..self.height - 9.0).contains(&y);
                is_inside && labels.iter().all(|([u, v], _)| (x - u).abs() > 2.0 * reach || (y - v).abs() > 15.0)
            };
            let distance = |[x, y]: &Point| (x - self.width / 2.0).hypot(y - self.height / 2.0);
            let middles = segments.iter().map(|[[x, y], [u, v]]| [x.midpoint(*u), y.midpoint(*v)]).filter(has_room);
            labels.extend(middles.min_by(|a, b| distance(a).total_cmp(&distance(b))).map(|place| (place, level)));
        }
        for ([x, y], level) in labels {
            let (ink, ground, text) = (ink(level), self.colour(level), number(level));
            page.html(format_args!(
                r##"<text class="level" x="{x:.1}" y="{y:.1}" fill="{ink}" stroke="#{ground:x}">{text}</text>"##
            ));
        }
    }

    fn axes(&self, page: &mut Page) {
        let ticks = |count: usize, length: f64| {
            round_values(-0.5, count as f64 - 0.5, ((length / 50.0) as usize).min(count)).into_iter()
        };
        for column in ticks(self.grid.width, self.width) {
            let [x, _] = self.position([column, 0.0]);
            page.html(format_args!(
                r#"<path class="axis" d="M{x:.1} 0v-5"/><text x="{x:.1}" y="-10" text-anchor="middle">{column}</text>"#
            ));
        }
        for row in ticks(self.grid.height, self.height) {
            let [_, y] = self.position([0.0, row]);
            page.html(format_args!(
                r#"<path class="axis" d="M0 {y:.1}h-5"/><text x="-9" y="{y:.1}" dy="4" text-anchor="end">{row}</text>"#
            ));
        }
    }

    /// It shows both ends, and the levels that do not crowd them.
    fn scale(&self, page: &mut Page) {
        const SHADES: u32 = 256;
        let (x, width) = (self.width + 20.0, 16.0);
        let shade = |index| if self.high > self.low { f64::from(index) / f64::from(SHADES - 1) } else { 0.5 };
        image(page, 1, (0..SHADES).rev().map(|index| VIRIDIS.eval_continuous(shade(index))), [x, width, self.height]);
        let (x, y) = (x + width, |value| (1.0 - self.fraction(value)) * self.height);
        let inner = self.levels.iter().copied().filter(|&level| (14.0..self.height - 14.0).contains(&y(level)));
        for value in inner.chain([self.low]).chain((self.high > self.low).then_some(self.high)) {
            let short: f64 = format!("{value:.9e}").parse().unwrap_or(value);
            let (y, text) = (y(value), number(if short.is_finite() { short } else { value }));
            page.html(format_args!(
                r#"<path class="axis" d="M{x:.1} {y:.1}h5"/><text x="{x:.1}" y="{y:.1}" dx="9" dy="4">{text}</text>"#
            ));
        }
    }

    fn tips(&self, page: &mut Page) {
        let Grid { width: columns, height: rows, ref cells } = *self.grid;
        if cells.len() > MOST_TIPS {
            return;
        }
        let (width, height) = (self.width / columns as f64, self.height / rows as f64);
        page.html(format_args!(r#"<g class="hover">"#));
        for (index, &cell) in cells.iter().enumerate() {
            let (row, column, value) = (index / columns, index % columns, number(cell));
            let place = format!(
                r#"x="{:.1}" y="{:.1}" width="{width:.1}" height="{height:.1}""#,
                column as f64 * width,
                row as f64 * height
            );
            page.html(format_args!("<rect {place}><title>row {row}, column {column}: {value}</title></rect>"));
        }
        page.html(format_args!("</g>"));
    }
}
