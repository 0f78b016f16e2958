//! Mode `rbu`.

use std::sync::Arc;

use daigo_host::ending::{Ending, Sink};
use daigo_host::limits::size_text;
use daigo_host::workers::{self, Workers};
use daigo_kb::Fallible;
use daigo_kb::load::Question;
use daigo_lang::Diagnostics;

use super::check::{diagnose, reach};
use super::{Ability, Context, Engine, Search};
use crate::Error;
use crate::statistics::Statistics;

pub static RBU: Engine = Engine {
    name: "rbu",
    summary: "Unification joins, a set at a time: each answer once, even on cyclic data; no cut",
    abilities: &[Ability::Proofs],
    prepare: |question, _| Ok(Box::new(Joins(question))),
};

struct Joins(Arc<Question>);

pub fn query<'q>(
    question: &'q Question,
    context: &'q Context<'_>,
    is_stopped: &'q (dyn Fn() -> bool + Sync),
) -> daigo_join::Query<'q> {
    daigo_join::Query {
        knowledge: &context.program.knowledge,
        texts: &context.texts,
        goal: question.clause(),
        proofs: context.options.proofs,
        memory: context.options.settings.limits.memory,
        is_stopped,
    }
}

impl Search for Joins {
    fn check(&self, context: &Context<'_>) -> Fallible<Diagnostics> {
        let mut reach = reach(&self.0, context)?;
        let refusal = reach.beyond_joins.take();
        let mut diagnostics = diagnose(reach, &self.0, context)?;
        diagnostics.extend(refusal);
        Ok(diagnostics)
    }

    fn solve(&self, context: &Context<'_>, sink: Sink) -> (Result<(), Error>, Statistics) {
        let solve = || query(&self.0, context, &|| context.is_stopped()).solve(&*sink);
        // An audit makes many small searches within one pool.
        let solved = match workers::count() {
            1 => Workers::start(context.workers()).map(|workers| workers.run(solve)),
            _ => Ok(solve()),
        };
        let (result, counts) = solved.unwrap_or_else(|error| (Err(error.into()), Default::default()));
        let daigo_join::Statistics { rounds, tuples, variants, peak_bytes, .. } = counts;
        let ending = match result {
            Err(Ending::Stopped(_)) => {
                Ending::stopped_when(format!("the joins were in round {rounds}, and had made {tuples} tuples"))
            }
            result => result.err().unwrap_or(Ending::Done),
        };
        let statistics = Statistics::default().row("rounds", rounds).row("tuples", tuples);
        let statistics = statistics.row("variants dropped", variants).row("size of tuples", size_text(peak_bytes));
        (context.result(ending), statistics)
    }
}
