//! Looks for the proofs of one goal, with whichever engine suits it.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use daigo_host::threads::lock;
use daigo_kb::clause::Place;
use daigo_kb::load::Question;
use daigo_kb::{Fallible, Knowledge};
use daigo_lang::{Node, Term};
use daigo_resolve::Reach;

use crate::query::Query;
use crate::{Answer, Mode, Options, Program};

/// How many bytes of a goal a proof shows, and to what depth it indents.
const WIDTH: usize = 200;
const MAX_INDENT: usize = 100;

pub struct Prover<'p> {
    program: &'p Program,
    options: Options,
    /// Whether what it proves is a logical consequence, which holds however the goal is called.
    pub is_pure: bool,
}

pub struct Proofs {
    /// The lines of each.
    pub found: Vec<Vec<String>>,
    /// Why the search stopped short.
    pub error: Option<String>,
}

impl<'p> Prover<'p> {
    /// For goals that call what `goal` does. `patience` limits each search unless the options do.
    pub fn new(program: &'p Program, options: &Options, goal: Node<'_>, patience: Duration) -> Fallible<Prover<'p>> {
        let texts = program.texts(program.sources());
        let mut reach = Reach::new(&program.knowledge, &texts);
        reach.follow(Question::about(goal, Place::Nowhere)?.clause())?;
        // Joins end on cyclic data, and find the shortest proof.
        let mode = match reach.beyond_joins {
            _ if program.knowledge.script.names_clp() => Mode::Clp,
            None => Mode::Rbu,
            Some(_) => Mode::Meta,
        };
        let options = options.clone().mode(mode).proofs(true).timeout(options.settings.limits.time.unwrap_or(patience));
        Ok(Prover { program, options, is_pure: reach.is_pure && mode != Mode::Clp })
    }

    /// To be called within `Workers::run`.
    pub fn prove(&self, knowledge: &Knowledge, goal: Node<'_>, most: usize) -> Fallible<Proofs> {
        let program = self.program.with_knowledge(knowledge.clone());
        let query =
            Query::unchecked(&program, Question::about(goal, Place::Nowhere)?, program.sources(), &self.options)?;
        let found = Arc::new(Mutex::new(Vec::new()));
        let gathered = found.clone();
        let sink = move |values: &dyn Fn() -> Term| {
            let mut found = lock(&gathered);
            if found.len() < most {
                found.push(values());
            }
            found.len() < most
        };
        let (result, _) = query.solve(Arc::new(sink));
        let found = std::mem::take(&mut *lock(&found)).into_iter().map(|values| Answer::new(query.heading(), values));
        let error = result.err().and_then(|error| error.report.diagnostics.into_iter().next());
        Ok(Proofs { found: found.map(|answer| lines(&answer)).collect(), error: error.map(|it| it.message) })
    }
}

fn lines(answer: &Answer) -> Vec<String> {
    answer.proof().map(|(depth, goal)| "  ".repeat(depth.min(MAX_INDENT)) + &goal.abridged(WIDTH)).collect()
}
