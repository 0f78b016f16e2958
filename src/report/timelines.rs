//! Charts over the time of a run.

use std::time::Duration;

use daigo_ghc::{HeapSize, Profile};
use daigo_host::limits::size_text;
use daigo_host::timeline::{Tally, Timeline};

use super::contours::round_values;
use super::page::Page;
use crate::statistics::WorkerTimes;

/// The width of the plot, and the room around it, in the picture's units.
pub const WIDTH: f64 = 610.0;
pub const LEFT: f64 = 76.0;
pub const RIGHT: f64 = 50.0;
const TOP: f64 = 10.0;
const BOTTOM: f64 = 26.0;
/// More workers than this share their rows.
const MOST_ROWS: usize = 32;

/// Of the whole run, the part in which a worker ran goals or collected.
pub fn busy_share(worker: &Timeline<Tally>, duration: Duration) -> f64 {
    let busy: u64 = worker.steps.iter().map(|step| step.running + step.collecting).sum();
    (busy as f64 / duration.as_nanos().max(1) as f64).min(1.0)
}

struct Chart<'p> {
    page: &'p mut Page,
    duration: Duration,
    height: f64,
}

impl<'p> Chart<'p> {
    fn open(page: &'p mut Page, title: &str, duration: Duration, height: f64) -> Chart<'p> {
        let (across, down) = (LEFT + WIDTH + RIGHT, TOP + height + BOTTOM);
        page.html(format_args!(
            r#"<h2>{title}</h2><figure><svg viewBox="-{LEFT} -{TOP} {across} {down}" role="img" aria-label="{title} over time">"#
        ));
        Chart { page, duration, height }
    }

    fn x(&self, time: Duration) -> f64 {
        WIDTH * time.div_duration_f64(self.duration).min(1.0)
    }

    /// Steps that rise from `base` by their heights.
    fn area(&mut self, class: &str, step: Duration, base: f64, heights: impl Iterator<Item = f64>) {
        self.page.html(format_args!(r#"<path class="{class}" d="M0 {base:.1}"#));
        for (height, count) in heights.zip(1..) {
            let x = self.x(step * count);
            self.page.html(format_args!("V{:.1}H{x:.1}", base - height));
        }
        self.page.html(format_args!(r#"V{base:.1}Z"/>"#));
    }

    fn label(&mut self, y: f64, text: &str) {
        self.page.html(format_args!(r#"<text x="-8" y="{y:.1}" dy="4" text-anchor="end">{text}</text>"#));
    }

    fn close(self, legend: &[(&str, &str)]) {
        let (seconds, y) = (self.duration.as_secs_f64(), self.height);
        let (unit, size) =
            [("s", 1.0), ("ms", 1e-3)].into_iter().find(|&(_, size)| seconds >= size).unwrap_or(("µs", 1e-6));
        self.page.html(format_args!(r#"<path class="axis" d="M0 {y}h{WIDTH}"/>"#));
        for tick in [0.0].into_iter().chain(round_values(0.0, seconds / size, 8)) {
            let x = WIDTH * tick * size / seconds;
            self.page.html(format_args!(
                r#"<path class="axis" d="M{x:.1} {y}v5"/><text x="{x:.1}" y="{y}" dy="20" text-anchor="middle">{tick} {unit}</text>"#
            ));
        }
        self.page.close_figure(legend);
    }
}

pub fn workers(page: &mut Page, WorkerTimes { times, duration, chore }: &WorkerTimes) {
    let legend =
        [Some(("running", "running goals")), chore.map(|it| ("collecting", it)), Some(("idle", "without work"))];
    activity(page, "Workers", "worker", times, *duration, &Vec::from_iter(legend.into_iter().flatten()));
}

/// A row for each of some workers or units, which is what `noun` calls them.
pub fn activity(
    page: &mut Page,
    title: &str,
    noun: &str,
    times: &[Timeline<Tally>],
    duration: Duration,
    legend: &[(&str, &str)],
) {
    let together = times.len().div_ceil(MOST_ROWS).max(1);
    let rows = times.len().div_ceil(together);
    let height = if rows > 8 { 18.0 } else { 40.0 };
    let mut chart = Chart::open(page, title, duration, rows as f64 * (height + 4.0));
    for (row, workers) in times.chunks(together).enumerate() {
        let (base, step, first) = (row as f64 * (height + 4.0) + height, workers[0].step(), row * together);
        let heights = |time: fn(&Tally) -> u64| {
            (0..workers[0].steps.len()).map(move |index| {
                // The last step ends with the run.
                let length = step.min(duration.saturating_sub(step * index as u32)).as_nanos().max(1);
                let total: u64 = workers.iter().filter_map(|worker| worker.steps.get(index)).map(time).sum();
                height * (total as f64 / (length as f64 * workers.len() as f64)).min(1.0)
            })
        };
        chart.area("idle", duration, base, [height].into_iter());
        chart.area("collecting", step, base, heights(|it| it.running + it.collecting));
        chart.area("running", step, base, heights(|it| it.running));
        let name =
            if together == 1 { format!("{noun} {first}") } else { format!("{first}–{}", first + workers.len() - 1) };
        let (middle, busy) = (base - height / 2.0, workers.iter().map(|it| busy_share(it, duration)).sum::<f64>());
        chart.label(middle, &name);
        let share = 100.0 * busy / workers.len() as f64;
        chart.page.html(format_args!(r#"<text x="{WIDTH}" y="{middle:.1}" dx="8" dy="4">{share:.0}%</text>"#));
    }
    chart.close(legend);
}

/// Makes each step without a collection like the one that comes before it.
fn spread<'s>(steps: impl Iterator<Item = &'s mut HeapSize>) {
    steps.fold(HeapSize::default(), |last, size| {
        *size = if size.before > 0 { *size } else { last };
        *size
    });
}

pub fn heap(page: &mut Page, profile: &Profile) {
    const HEIGHT: f64 = 150.0;
    let Some(most) = profile.heap.steps.iter().map(|size| size.before.max(size.after)).max().filter(|&most| most > 0)
    else {
        page.html(format_args!("<h2>Heap</h2>\n"));
        return page.remark("It is measured at each collection, and this run needed none.");
    };
    let mut chart = Chart::open(page, "Heap", profile.duration, HEIGHT);
    // What a collection finds in use was gathered before it, and what it keeps stays until the next.
    let (mut used, mut kept) = (profile.heap.steps.clone(), profile.heap.steps.clone());
    spread(used.iter_mut().rev());
    spread(used.iter_mut());
    spread(kept.iter_mut());
    let (height, step) = (|bytes: usize| HEIGHT * bytes as f64 / most as f64, profile.heap.step());
    chart.area("used", step, HEIGHT, used.iter().map(|size| height(size.before)));
    chart.area("kept", step, HEIGHT, kept.iter().map(|size| height(size.after)));
    let unit = (1usize << (most.ilog2() / 10 * 10)) as f64;
    for bytes in round_values(0.0, 1.001 * most as f64 / unit, 5).into_iter().map(|it| (it * unit) as usize) {
        let y = HEIGHT - height(bytes);
        chart.page.html(format_args!(r#"<path class="rule" d="M0 {y:.1}h{WIDTH}"/>"#));
        chart.label(y, &size_text(bytes));
    }
    chart.close(&[("used", "in use before a collection"), ("kept", "kept by it")]);
}
