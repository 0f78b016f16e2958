//! The modes `meta` and `clp`, which run the metainterpreter as a GHC program.

use std::sync::Arc;

use daigo_host::ending::Sink;
use daigo_kb::Fallible;
use daigo_kb::load::Question;
use daigo_lang::Diagnostics;
use daigo_lang::source::Passage;

use super::check::{diagnose, reach};
use super::{Ability, Context, Engine, Search};
use crate::statistics::Statistics;
use crate::{Error, ErrorKind};

pub static META: Engine = Engine {
    name: "meta",
    summary: "The metainterpreter: Prolog's answers, in any order",
    abilities: &[Ability::Proofs, Ability::Ghc],
    prepare: |question, _| Ok(Box::new(Interpretation(question))),
};

pub static CLP: Engine = Engine {
    name: "clp",
    summary: "The metainterpreter, with arithmetic as linear constraints over the reals",
    abilities: &[Ability::Proofs, Ability::Ghc, Ability::Constraints],
    prepare: META.prepare,
};

struct Interpretation(Arc<Question>);

impl Search for Interpretation {
    fn check(&self, context: &Context<'_>) -> Fallible<Diagnostics> {
        diagnose(reach(&self.0, context)?, &self.0, context)
    }

    fn solve(&self, context: &Context<'_>, sink: Sink) -> (Result<(), Error>, Statistics) {
        let Context { program, texts, options, .. } = context;
        let query = daigo_meta::Query { question: self.0.clone(), proofs: options.proofs, sink };
        let goal = program.prepare(Passage::goal(daigo_meta::Query::GOAL), texts.sources.clone());
        match goal.expect("the library has this goal").run(options, Some(query)) {
            // The metainterpreter halts when the sink has had enough.
            (Err(error), statistics) if !matches!(error.kind(), ErrorKind::Halted(_)) => (Err(error), statistics),
            (_, statistics) => (Ok(()), statistics),
        }
    }
}
