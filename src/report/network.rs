//! The process network: which predicate wakes which. `layout` places the boxes and routes the arrows.

use std::collections::HashMap;

use daigo_ghc::Profile;
use layout::core::base::Orientation;
use layout::core::format::{ClipHandle, RenderBackend};
use layout::core::geometry::Point;
use layout::core::style::StyleAttr;
use layout::std_shapes::shapes::{Arrow, Element, ShapeKind};
use layout::topo::layout::VisualGraph;

use super::page::{Page, Text, clipped, grouped};

/// A picture with more cannot be read.
const MOST_ARROWS: usize = 30;
/// The width of a character, and the room around the picture.
const LETTER: f64 = 7.9;
const MARGIN: f64 = 12.0;

pub fn draw(page: &mut Page, profile: &Profile) {
    page.html(format_args!("<h2>Who wakes whom</h2>\n"));
    let Some((_, &most)) = profile.wakes.first() else { return page.remark("No goal was woken.") };
    let (mut graph, mut boxes) = (VisualGraph::new(Orientation::TopToBottom), HashMap::new());
    for ((waker, woken), &count) in profile.wakes.iter().take(MOST_ARROWS) {
        let [from, to] = [waker, woken].map(|name| {
            *boxes.entry(name).or_insert_with(|| {
                let name = clipped(name, 32);
                let (shape, size) =
                    (ShapeKind::new_box(&name), Point::new(LETTER * name.chars().count() as f64 + 20.0, 30.0));
                graph.add_node(Element::create(shape, StyleAttr::simple(), Orientation::TopToBottom, size))
            })
        });
        let width = 1.0 + 3.0 * (count as f64).ln_1p() / (most as f64).ln_1p();
        let tip = format!("{} woke {} {} times", clipped(waker, 60), clipped(woken, 60), grouped(count));
        // The rest of its element.
        let properties = Some(format!(r#"stroke-width="{width:.1}"><title>{}</title>"#, Text(&tip)));
        let look = StyleAttr { font_size: 8, ..StyleAttr::simple() };
        graph.add_edge(Arrow { properties, look, ..Arrow::simple(&grouped(count)) }, from, to);
    }
    let (low, high) = (Point::splat(f64::MAX), Point::splat(f64::MIN));
    let mut canvas = Canvas { arrows: String::new(), labels: String::new(), low, high, is_in_box: false };
    graph.do_it(false, false, false, &mut canvas);
    let (corner, size) =
        (canvas.low.sub(Point::splat(MARGIN)), canvas.high.sub(canvas.low).add(Point::splat(2.0 * MARGIN)));
    let (x, y, width, height, least) = (corner.x, corner.y, size.x, size.y, 0.7 * size.x);
    page.html(format_args!(
        r#"<figure><div class="wide"><svg class="network" viewBox="{x:.0} {y:.0} {width:.0} {height:.0}" style="max-width:{width:.0}px;min-width:{least:.0}px" role="img" aria-label="The process network">
<marker id="head" viewBox="0 0 10 10" refX="8" refY="5" markerWidth="13" markerHeight="13" markerUnits="userSpaceOnUse" orient="auto-start-reverse"><path d="M0 0 10 5 0 10z"/></marker>
{}{}</svg></div><figcaption>An arrow counts the goals of one predicate that another woke, by binding a variable."#,
        canvas.arrows, canvas.labels
    ));
    if profile.wakes.len() > MOST_ARROWS {
        page.html(format_args!(" These are the {MOST_ARROWS} largest of {}.", profile.wakes.len()));
    }
    page.html(format_args!("</figcaption></figure>\n"));
}

/// Draws in the page's own colours, and with names as text.
struct Canvas {
    arrows: String,
    labels: String,
    low: Point,
    high: Point,
    /// Whether the next text is the name in a box, rather than the count on an arrow.
    is_in_box: bool,
}

impl Canvas {
    fn include(&mut self, points: impl IntoIterator<Item = Point>) {
        for Point { x, y } in points {
            self.low = Point::new(self.low.x.min(x), self.low.y.min(y));
            self.high = Point::new(self.high.x.max(x), self.high.y.max(y));
        }
    }
}

impl RenderBackend for Canvas {
    fn draw_rect(&mut self, corner: Point, size: Point, _: &StyleAttr, _: Option<String>, _: Option<ClipHandle>) {
        self.include([corner, corner.add(size)]);
        let (x, y, width, height) = (corner.x, corner.y, size.x, size.y);
        self.labels +=
            &format!(r#"<rect class="process" x="{x:.1}" y="{y:.1}" width="{width:.1}" height="{height:.1}" rx="6"/>"#);
        self.is_in_box = true;
    }

    fn draw_text(&mut self, middle: Point, text: &str, _: &StyleAttr) {
        let reach = Point::new(LETTER * text.chars().count() as f64 / 2.0, 8.0);
        self.include([middle.sub(reach), middle.add(reach)]);
        let class = if std::mem::take(&mut self.is_in_box) { "name" } else { "count" };
        self.labels +=
            &format!(r#"<text class="{class}" x="{:.1}" y="{:.1}">{}</text>"#, middle.x, middle.y, Text(text));
    }

    fn draw_arrow(
        &mut self,
        path: &[(Point, Point)],
        _: bool,
        heads: (bool, bool),
        _: &StyleAttr,
        properties: Option<String>,
        _: &str,
    ) {
        self.include(path.iter().flat_map(|&(a, b)| [a, b]));
        let step = |(index, (a, b)): (usize, &(Point, Point))| {
            let (before, between) = [("M", "C"), (" ", " "), ("S", " ")][index.min(2)];
            format!("{before}{:.1} {:.1}{between}{:.1} {:.1}", a.x, a.y, b.x, b.y)
        };
        let (curve, end) =
            (path.iter().enumerate().map(step).collect::<String>(), if heads.0 { "start" } else { "end" });
        self.arrows += &format!(
            r#"<path class="wake" d="{curve}" marker-{end}="url(#head)" {}</path>"#,
            properties.unwrap_or_default()
        );
    }

    // Boxes and arrows need none of these.
    fn draw_line(&mut self, _: Point, _: Point, _: &StyleAttr, _: Option<String>) {}

    fn draw_circle(&mut self, _: Point, _: Point, _: &StyleAttr, _: Option<String>) {}

    fn create_clip(&mut self, _: Point, _: Point, _: usize) -> ClipHandle {
        0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_network_is_drawn_with_all_its_arrows() {
        for seed in 0..200 {
            let (mut dice, mut profile, mut page) = (fastrand::Rng::with_seed(seed), Profile::default(), Page::new(""));
            let size = dice.usize(1..20);
            for _ in 0..dice.usize(1..60) {
                profile.wakes.insert((format!("p{}", dice.usize(..size)), format!("p{}", dice.usize(..size))), 7);
            }
            draw(&mut page, &profile);
            let page = page.finish();
            assert_eq!(page.matches("class=\"wake\"").count(), profile.wakes.len().min(MOST_ARROWS), "seed {seed}");
            assert!(!page.contains("NaN") && !page.contains("inf"), "seed {seed}");
        }
    }
}
