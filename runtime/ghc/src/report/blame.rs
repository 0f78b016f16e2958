//! What was going on when a run was stopped by something that has no place: Ctrl-C, or a limit of time or memory.

use daigo_lang::Span;

use super::Problem;
use super::show::Presenter;
use super::written::Written;
use crate::heap::Goal;
use crate::schedule::Worker;

const MOST_PLACES: usize = 3;

impl Problem {
    fn has_room_for(&self, place: Span) -> bool {
        let labels = &self.diagnostic.labels;
        self.is_placeless && labels.len() < MOST_PLACES && labels.iter().all(|(other, _)| *other != place)
    }

    /// For when no goal was found running.
    pub(crate) fn blame_at_last(&mut self, places: impl IntoIterator<Item = Span>, remark: &str) {
        if self.diagnostic.labels.is_empty() {
            for place in places {
                self.diagnostic.labels.extend(self.has_room_for(place).then(|| (place, remark.into())));
            }
        }
    }
}

impl Worker {
    /// For the first goal of each strand that is dropped.
    pub fn blame(&self, goal: Goal) {
        self.run.amend_problem(|problem| {
            if problem.is_placeless && problem.diagnostic.labels.len() < MOST_PLACES {
                let goal = Written::of(self.code(), goal);
                if problem.has_room_for(goal.place) && goal.place != Span::default() {
                    let text = Presenter::new(self).goal(self.code(), &goal);
                    problem.diagnostic.labels.push((goal.place, format!("{text} was running")));
                }
            }
        });
    }
}
