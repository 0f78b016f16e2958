//! Mode `saturate`, for a goal or for SQL.

use daigo_datalog::{Compiled, Run, Settings};
use daigo_host::ending::{Ending, Sink};
use daigo_host::limits::size_text;
use daigo_kb::Fallible;
use daigo_lang::Diagnostics;
use daigo_lang::source::FileId;

use super::{Ability, Context, Engine, Search};
use crate::statistics::{Statistics, WorkerTimes};
use crate::{Error, Options};

pub static SATURATE: Engine = Engine {
    name: "saturate",
    summary: "Datalog, by forward chaining: each answer once, sorted, whatever the order of rules and goals",
    abilities: &[Ability::Proofs, Ability::Rules, Ability::Ranks],
    prepare: |question, Context { program, texts, options, .. }| {
        Ok(Box::new(Compiled::of_goal(&program.knowledge, texts.clone(), &question, settings(options))?))
    },
};

/// `file` is the text of the query.
pub fn sql(file: FileId, Context { program, texts, options, .. }: &Context<'_>) -> Fallible<Box<dyn Search>> {
    Ok(Box::new(Compiled::of_sql(&program.knowledge, texts.clone(), file, settings(options))?))
}

fn settings(options: &Options) -> Settings {
    Settings {
        alexander: options.parameters.alexander,
        proofs: options.proofs,
        is_distributed: options.ranks.is_some(),
    }
}

impl Search for Compiled {
    fn check(&self, context: &Context<'_>) -> Fallible<Diagnostics> {
        let mut warnings = Diagnostics::default();
        warnings.extend(self.warnings.iter().cloned().chain(context.program.knowledge.script.ignored()));
        Ok(warnings)
    }

    fn solve(&self, context: &Context<'_>, sink: Sink) -> (Result<(), Error>, Statistics) {
        let options @ Options { settings, progress, is_counting, .. } = context.options;
        let (answers, counts) = self.saturate(&Run {
            workers: settings.workers,
            memory: settings.limits.memory,
            is_stopped: &|| context.is_stopped(),
            progress: &|text| progress(Some(text)),
            is_profiled: settings.is_profiled,
            is_stressed: options.is_stressed(),
            communicator: options.ranks.as_ref().map(|ranks| &*ranks.communicator),
            is_counting: *is_counting,
        });
        progress(None);
        let counted = answers.as_ref().ok().filter(|_| *is_counting).map_or(0, |answers| answers.count() as u64);
        let result = match answers {
            Ok(answers) if !is_counting => answers.for_each(settings.limits.memory, &*sink).map_err(Ending::Error),
            answers => answers.map(drop),
        };
        let workers = WorkerTimes { times: counts.workers, duration: counts.duration, chore: None };
        let workers = Some(workers).filter(|it| !it.times.is_empty());
        let statistics = Statistics { counted, workers, rules: counts.rules, ..Statistics::default() }
            .row("strata", counts.strata)
            .row("rounds", counts.rounds)
            .row("tuples derived", counts.derived)
            .row("new tuples", counts.new)
            .row("tuples sent", counts.sent)
            .row("peak size", size_text(counts.peak_bytes))
            .time("indexing", counts.indexing);
        (result.or_else(|ending| context.result(ending)), statistics)
    }

    fn rules(&self) -> Option<&Compiled> {
        Some(self)
    }
}
