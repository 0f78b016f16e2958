//! The modes `kabu-wake` and `pie`.

mod console;
mod directives;
mod state;

use std::sync::Arc;

use daigo_host::ending::Sink;
use daigo_kb::Fallible;
use daigo_kb::load::Question;
use daigo_lang::Diagnostics;
use daigo_prolog::Method;
pub use state::Prolog;

use super::check::{diagnose, reach};
use super::{Ability, Context, Engine, Search};
use crate::statistics::{Statistics, WorkerTimes};
use crate::{Error, Options};

pub static KABU_WAKE: Engine = Engine {
    name: "kabu-wake",
    summary: "Prolog, with side effects: what one worker would print, from any number of them",
    abilities: &[Ability::Exceptions, Ability::Effects, Ability::Ranks],
    prepare: |question, context| {
        let Options { is_unordered, is_counting, .. } = *context.options;
        Ok(Box::new(Goal { question, method: Method::KabuWake { is_unordered, is_counting } }))
    },
};

pub static PIE: Engine = Engine {
    name: "pie",
    summary: "Goal frames in pools: Prolog's answers, in any order, and by any order of search",
    abilities: &[Ability::Exceptions],
    prepare: |question, context| Ok(Box::new(Goal { question, method: Method::Pie(context.options.parameters.pie) })),
};

struct Goal {
    question: Arc<Question>,
    method: Method,
}

impl Search for Goal {
    fn check(&self, context: &Context<'_>) -> Fallible<Diagnostics> {
        diagnose(reach(&self.question, context)?, &self.question, context)
    }

    fn solve(&self, context: &Context<'_>, sink: Sink) -> (Result<(), Error>, Statistics) {
        let Context { program, options, earlier, .. } = context;
        let prolog = earlier.clone().unwrap_or_else(|| Arc::new(Prolog::new(&program.knowledge, options)));
        if options.mode.has(Ability::Effects)
            && let Err(error) = prolog.initialise(&Context { demand: None, ..context.clone() }, false)
        {
            return (Err(error), Statistics::default());
        }
        // A caller that does not share the buffer of standard output must not get ahead of it.
        let terminal = prolog.terminal.clone();
        let sink = match options.output {
            Some(_) => sink,
            None => Arc::new(move |values: &dyn Fn() -> _| terminal.flush().is_ok() && sink(values)),
        };
        let (result, counts) = prolog.solve(&prolog.program(), &self.question, context, self.method, sink);
        (result, self.statistics(counts))
    }
}

impl Goal {
    fn statistics(&self, counts: daigo_prolog::Statistics) -> Statistics {
        let has_stacks = matches!(self.method, Method::KabuWake { .. });
        let chore = has_stacks.then_some("copying for a split");
        let workers = Some(WorkerTimes { times: counts.workers, duration: counts.duration, chore });
        let all = Statistics { workers, ..Statistics::default() }.row("inferences", counts.inferences);
        let all = match has_stacks {
            true => all.row("wasted inferences", counts.wasted),
            false => all.row("frames", counts.frames).row("wasted frames", counts.pruned),
        };
        let all = all.row("splits", counts.splits).row("bytes copied", counts.bytes_copied);
        match has_stacks {
            true => all.row("collections", counts.collections).time("collecting", counts.collecting),
            false => all
                .row("mean frame", format!("{} B", counts.bytes_copied / counts.frames.max(1)))
                .row("largest pool", counts.largest_pool),
        }
    }
}
