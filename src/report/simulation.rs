//! The page of `daigo simulate`: the speed-up, where the time goes, all the figures, and what each unit did.

use std::collections::BTreeMap;

use daigo_machines::{Figure, Outcome, Row};

use super::contours::round_values;
use super::page::{Page, grouped};
use super::timelines::{self, LEFT, RIGHT, WIDTH};

const MOST_TIMELINES: usize = 6;
const LEGEND: &[(&str, &str)] = &[("running", "busy"), ("collecting", "overhead"), ("idle", "idle")];

pub struct Simulation<'s> {
    pub machine: &'s str,
    pub goal: &'s str,
    pub files: Vec<String>,
    pub parameters: &'s [(&'static str, String)],
    /// By their units, from 1 on. Otherwise what ended them.
    pub outcomes: Result<&'s BTreeMap<usize, Outcome>, String>,
    pub rows: &'s [Row],
}

impl Simulation<'_> {
    pub fn page(&self) -> String {
        let mut page = Page::new(self.goal);
        let files = if self.files.is_empty() { String::new() } else { format!(", from {}", self.files.join(", ")) };
        page.remark(&format!("On a model of the machine {}{files}", self.machine));
        match &self.outcomes {
            Ok(outcomes) => {
                let outcomes: Vec<_> = outcomes.values().collect();
                speedup(&mut page, &outcomes);
                shares(&mut page, &outcomes);
                figures(&mut page, self.rows);
                activity(&mut page, &outcomes);
            }
            Err(message) => page.error(message),
        }
        page.facts("Parameters", self.parameters);
        page.finish()
    }
}

fn open(page: &mut Page, title: &str, height: f64) {
    let (across, down) = (LEFT + WIDTH + RIGHT, height + 12.0);
    page.html(format_args!(
        r#"<h2>{title}</h2><figure><svg viewBox="-{LEFT} -12 {across} {down}" role="img" aria-label="{title}">"#
    ));
}

fn units(outcome: &Outcome) -> String {
    format!("{} unit{}", outcome.units, if outcome.units == 1 { "" } else { "s" })
}

fn speedup(page: &mut Page, outcomes: &[&Outcome]) {
    const HEIGHT: f64 = 260.0;
    let points: Vec<_> = outcomes.iter().map(|it| (it.units as f64, it.speedup(outcomes[0]))).collect();
    let (right, top) = points.iter().fold((2.0, 2.0), |(x, y), it| (it.0.max(x), (1.1 * it.1).max(y)));
    let (x, y) = (|units: f64| WIDTH * units / right, |speedup: f64| HEIGHT * (1.0 - speedup / top));
    open(page, "Speed-up", HEIGHT + 46.0);
    for tick in round_values(0.0, top, 6) {
        let y = y(tick);
        page.html(format_args!(
            r#"<path class="rule" d="M0 {y:.1}h{WIDTH}"/><text x="-8" y="{y:.1}" dy="4" text-anchor="end">{tick} ×</text>"#
        ));
    }
    for tick in round_values(0.0, 1.001 * right, 12).into_iter().filter(|tick| tick.fract() == 0.0) {
        let x = x(tick);
        page.html(format_args!(
            r#"<path class="axis" d="M{x:.1} {HEIGHT}v5"/><text x="{x:.1}" y="{HEIGHT}" dy="20" text-anchor="middle">{tick}</text>"#
        ));
    }
    let (reach, middle) = (top.min(right), WIDTH / 2.0);
    let curve = Vec::from_iter(points.iter().map(|&(units, speedup)| format!("{:.1} {:.1}", x(units), y(speedup))));
    page.html(format_args!(
        r#"<text x="{middle}" y="{HEIGHT}" dy="40" text-anchor="middle">units</text><path class="axis" d="M0 0V{HEIGHT}h{WIDTH}"/><path class="ideal" d="M0 {HEIGHT}L{:.1} {:.1}"/><path class="curve" d="M{}"/>"#,
        x(reach),
        y(reach),
        curve.join("L")
    ));
    for (outcome, &(count, speedup)) in outcomes.iter().zip(&points) {
        let (x, y, units) = (x(count), y(speedup), units(outcome));
        page.html(format_args!(
            r#"<circle class="running" cx="{x:.1}" cy="{y:.1}" r="4"><title>{speedup:.2} × on {units}</title></circle>"#
        ));
    }
    page.close_figure(&[("running", "over one unit"), ("ideal", "if every unit did its full share")]);
}

fn shares(page: &mut Page, outcomes: &[&Outcome]) {
    const ROW: f64 = 24.0;
    open(page, "Where the time goes", ROW * outcomes.len() as f64);
    for (row, outcome) in outcomes.iter().enumerate() {
        let (mut x, y) = (0.0, ROW * row as f64);
        for (&(class, name), share) in LEGEND.iter().zip([outcome.busy, outcome.overhead, outcome.idle]) {
            let (width, share) = (WIDTH * share, Figure::Share(share));
            page.html(format_args!(
                r#"<rect class="{class}" x="{x:.1}" y="{y}" width="{width:.1}" height="18"><title>{share} {name}</title></rect>"#
            ));
            x += width;
        }
        let (units, busy) = (units(outcome), 100.0 * outcome.busy);
        page.html(format_args!(
            r#"<text x="-8" y="{y}" dy="14" text-anchor="end">{units}</text><text x="{WIDTH}" y="{y}" dx="8" dy="14">{busy:.0}%</text>"#
        ));
    }
    page.close_figure(LEGEND);
}

fn figures(page: &mut Page, rows: &[Row]) {
    page.html(format_args!("<h2>Figures</h2>\n<div class=\"wide\"><table>"));
    for (line, (name, _)) in rows[0].iter().enumerate() {
        page.html(format_args!("<tr><th scope=\"row\">{name}</th>"));
        for row in rows {
            let text = if let Figure::Count(count) = row[line].1 { grouped(count) } else { row[line].1.to_string() };
            page.html(format_args!("<td>{text}</td>"));
        }
        page.html(format_args!("</tr>\n"));
    }
    page.html(format_args!("</table></div>\n"));
}

/// Of many runs, the largest and some at even steps below it.
fn activity(page: &mut Page, outcomes: &[&Outcome]) {
    let step = outcomes.len().div_ceil(MOST_TIMELINES);
    for outcome in outcomes.iter().rev().step_by(step).filter(|it| !it.shown.is_zero()) {
        timelines::activity(page, &format!("On {}", units(outcome)), "unit", &outcome.timelines, outcome.shown, LEGEND);
    }
}
