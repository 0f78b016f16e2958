//! What `--report` writes: the answers of a goal, with a picture of each grid of numbers among them, and its `run`. A
//! `simulation` has a page of its own.

mod contours;
mod grid;
mod heat_map;
mod network;
mod page;
mod run;
#[cfg(feature = "machines")]
mod simulation;
mod timelines;

use grid::Grid;
use page::{Page, Text};
pub use page::{clipped, grouped};
#[cfg(feature = "machines")]
pub use simulation::Simulation;
pub use timelines::busy_share;

use crate::Answer;
use crate::answer::Spaced;
use crate::statistics::Statistics;

const MOST_ANSWERS: usize = 200;
const MOST_GRIDS: usize = 12;
/// The bytes that are shown of a value, and the constraints of an answer.
const WIDTH: usize = 200;
const MOST_CONSTRAINTS: usize = 50;

/// The first answers of a run, as far as its page has room for them.
#[derive(Default)]
pub struct Findings {
    /// The text of each, and its grids with their names.
    answers: Vec<(String, Vec<(String, Grid)>)>,
    grids: usize,
}

impl Findings {
    pub fn is_full(&self) -> bool {
        self.answers.len() >= MOST_ANSWERS
    }

    pub fn add(&mut self, answer: &Answer) {
        let (mut parts, mut grids) = (Vec::new(), Vec::new());
        for (name, value) in answer.bindings().filter(|_| !self.is_full()) {
            match Grid::of(value.node) {
                Some(grid) => parts.push(format!("{name} = a grid of {} × {}", grid.height, grid.width)),
                None => parts.push(format!("{name} = {}", value.abridged(WIDTH))),
            }
            grids.extend(Grid::within(value.node).map(|grid| (name.into(), grid)).take(MOST_GRIDS));
        }
        parts.extend(answer.constraints().take(MOST_CONSTRAINTS).map(|constraint| Spaced(constraint).to_string()));
        parts.extend(answer.constraints().nth(MOST_CONSTRAINTS).map(|_| "…".into()));
        grids.truncate(MOST_GRIDS - self.grids);
        self.grids += grids.len();
        if !self.is_full() {
            self.answers.push((if parts.is_empty() { "true".into() } else { parts.join(", ") }, grids));
        }
    }

    /// `count` is the number of all the answers, and `error` is what ended the run if it did not end well.
    pub fn page(&self, goal: &str, files: &[String], count: u64, error: Option<String>, table: &Statistics) -> String {
        let mut page = Page::new(goal);
        let found = match count {
            0 => "No answer".into(),
            1 => "1 answer".into(),
            _ if count > self.answers.len() as u64 => format!("The first {} of {count} answers", self.answers.len()),
            _ => format!("{count} answers"),
        };
        page.remark(&if files.is_empty() { found } else { format!("{found} from {}", files.join(", ")) });
        error.iter().for_each(|error| page.error(error));
        for (text, grids) in &self.answers {
            page.html(format_args!("<section><p class=\"answer\"><code>{}</code></p>", Text(text)));
            grids.iter().for_each(|(name, grid)| heat_map::draw(&mut page, name, grid));
            page.html(format_args!("</section>\n"));
        }
        if self.grids == MOST_GRIDS {
            page.remark(&format!("No more than {MOST_GRIDS} grids are drawn."));
        }
        run::draw(&mut page, table);
        page.finish()
    }
}
