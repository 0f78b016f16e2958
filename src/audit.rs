//! The consistency and redundancy of a knowledge base.

use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use daigo_lang::{Term, TermView, atom};
use daigo_rbu::check::{Reach, subsumed};
use daigo_rbu::clause::{Clause, Place, source_text};
use daigo_rbu::join::Workers;
use daigo_rbu::load::Question;
use daigo_rbu::relation::Relation;
use daigo_rbu::term::Symbol;
use daigo_rbu::{Fallible, Knowledge};

use crate::error::unusable;
use crate::query::Query;
use crate::{Answer, Error, ErrorKind, Mode, Options, Program};

/// Whether a goal has a proof cannot be decided in general, so each search gets this long unless the options say.
const PATIENCE: Duration = Duration::from_secs(10);
/// How many violations of one constraint are shown.
const MAX_VIOLATIONS: usize = 10;
/// How many bytes of a goal a proof shows, and to what depth it indents.
const WIDTH: usize = 200;
const MAX_INDENT: usize = 100;

const UNDECIDED: &str = "undecided";

/// Displays as `file:line: kind: subject`, with its evidence on the lines below.
pub struct Finding {
    place: String,
    kind: &'static str,
    subject: String,
    evidence: Vec<String>,
}

impl Finding {
    pub fn is_undecided(&self) -> bool {
        self.kind == UNDECIDED
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}: {}", self.place, self.kind, self.subject)?;
        self.evidence.iter().try_for_each(|line| write!(f, "\n  {line}"))
    }
}

/// All that is wrong. The clauses that it calls duplicate, subsumed or redundant could all go together.
pub fn everything(program: &Program, options: &Options) -> Result<Vec<Finding>, Error> {
    Audit::conduct(program, options, |audit| {
        audit.undefined()?;
        audit.constraints()?;
        let mut needed = program.knowledge.clone();
        program
            .knowledge
            .relations()
            .try_for_each(|(indicator, relation)| audit.subsumed(indicator.into(), relation, &mut needed))?;
        needed
            .clone()
            .relations()
            .try_for_each(|(indicator, relation)| audit.redundant(indicator.into(), relation, &mut needed))
    })
}

/// The integrity constraints that are violated, or cannot be decided.
pub fn constraints(program: &Program, options: &Options) -> Result<Vec<Finding>, Error> {
    Audit::conduct(program, options, Audit::constraints)
}

struct Audit<'a> {
    program: &'a Program,
    options: Options,
    findings: Vec<Finding>,
}

impl<'a> Audit<'a> {
    fn conduct(
        program: &'a Program,
        options: &Options,
        work: impl FnOnce(&mut Self) -> Fallible<()> + Send,
    ) -> Result<Vec<Finding>, Error> {
        let mut audit = Audit {
            program,
            options: options.clone().timeout(options.settings.limits.time.unwrap_or(PATIENCE)),
            findings: Vec::new(),
        };
        Workers::start(options.settings.workers.max(1))
            .and_then(|workers| workers.run(|| work(&mut audit)))
            .map_err(unusable)?;
        Ok(audit.findings)
    }

    fn place(&self, place: Place) -> String {
        let Place::Text { file, start } = place else { return String::new() };
        let place = self.program.sources().place(daigo_lang::Span { file, start, end: start });
        format!("{}:{}: ", place.file, place.line)
    }

    fn text(&self, clause: &Term) -> String {
        source_text(clause, &self.program.knowledge.operators)
    }

    fn report(&mut self, kind: &'static str, clause: Clause<'_>, evidence: Vec<String>) {
        self.findings.push(Finding {
            place: self.place(clause.place()),
            kind,
            subject: self.text(&clause.term()),
            evidence,
        });
    }

    fn undefined(&mut self) -> Fallible<()> {
        let texts = self.program.texts(self.program.sources());
        let mut reach = Reach::new(&self.program.knowledge, &texts);
        reach.follow_all()?;
        for call in reach.undefined {
            let subject = call.functor.indicator().map(|it| it.to_string()).unwrap_or_default();
            let evidence =
                [format!("called in {}", self.text(&call.rule))].into_iter().chain(call.warning.help).collect();
            self.findings.push(Finding { place: self.place(call.place), kind: "undefined", subject, evidence });
        }
        Ok(())
    }

    fn subsumed(&mut self, functor: Symbol, relation: &Relation, needed: &mut Knowledge) -> Fallible<()> {
        for found in subsumed(relation)? {
            let (kind, link) = if found.is_duplicate { ("duplicate", "of") } else { ("subsumed", "by") };
            let by =
                relation.visit(found.by, |by| format!("{link} {}{}", self.place(by.place()), self.text(&by.term())))?;
            relation.visit(found.needless, |clause| self.report(kind, clause, by.into_iter().collect()))?;
            needed.change(functor, |relation| relation.remove(found.needless));
        }
        Ok(())
    }

    fn constraints(&mut self) -> Fallible<()> {
        let knowledge = &self.program.knowledge;
        let Some(constraints) = knowledge.relation(atom::FALSE.into()) else { return Ok(()) };
        constraints.for_each(|_, constraint| {
            let (term, truth) = (constraint.term(), Term::from(atom::TRUE));
            let body = term.root().pair(atom::NECK).map_or(truth.root(), |(_, body)| body);
            let question = || Question::about(body, constraint.place());
            let (proofs, error) = self.prove(knowledge, question, self.mode_for(constraint)?, MAX_VIOLATIONS + 1)?;
            for (count, proof) in proofs.iter().enumerate() {
                let evidence = if count < MAX_VIOLATIONS {
                    lines(proof)
                } else {
                    vec!["and in more ways, which are not shown".into()]
                };
                self.report("violated", constraint, evidence);
            }
            error
                .filter(|_| proofs.is_empty())
                .into_iter()
                .for_each(|error| self.report(UNDECIDED, constraint, vec![error]));
            Ok(())
        })
    }

    /// Only a relation with rules can have facts that follow from the rest. One with variables is left to `subsumed`.
    fn redundant(&mut self, functor: Symbol, relation: &Relation, needed: &mut Knowledge) -> Fallible<()> {
        if functor == atom::FALSE.into() || relation.rules()?.count(&relation.numbers()) == 0 {
            return Ok(());
        }
        let (mut mode, mut gave_up) = (None, false);
        relation.for_each(|number, fact| {
            let term = fact.term();
            if gave_up || fact.is_rule() || term.root().variables().next().is_some() {
                return Ok(());
            }
            let question = || Question::about(term.root(), fact.place());
            let mode = match mode {
                Some(mode) => mode,
                None => *mode.insert(self.mode_for(question()?.clause())?),
            };
            let mut rest = needed.clone();
            rest.change(functor, |relation| relation.remove(number));
            match self.prove(&rest, question, mode, 1)? {
                (proofs, _) if !proofs.is_empty() => {
                    self.report("redundant", fact, lines(&proofs[0]));
                    *needed = rest;
                }
                (_, Some(error)) => {
                    gave_up = true;
                    let rest = "whether it follows from the rest is not known, and the later facts of its predicate are not tried";
                    self.report(UNDECIDED, fact, vec![rest.into(), error]);
                }
                _ => {}
            }
            Ok(())
        })
    }

    /// Joins end on cyclic data, and find the shortest proof.
    fn mode_for(&self, clause: Clause<'_>) -> Fallible<Mode> {
        let texts = self.program.texts(self.program.sources());
        let mut reach = Reach::new(&self.program.knowledge, &texts);
        reach.follow(clause)?;
        Ok(if reach.beyond_joins.is_none() { Mode::Rbu } else { Mode::Meta })
    }

    /// Up to `most` answers with their proofs, and why the search stopped short, if it did.
    fn prove(
        &self,
        knowledge: &Knowledge,
        question: impl Fn() -> Fallible<Question>,
        mode: Mode,
        most: usize,
    ) -> Fallible<(Vec<Answer>, Option<String>)> {
        let program = self.program.with_knowledge(knowledge.clone());
        let search = |proofs: bool, most: usize| {
            let query = Query::unchecked(&program, question()?, &self.options.clone().mode(mode).proofs(proofs));
            let found = Arc::new(Mutex::new(Vec::new()));
            let gathered = found.clone();
            let receiver = move |values: &dyn Fn() -> Term| {
                let mut found = gathered.lock().unwrap_or_else(PoisonError::into_inner);
                if found.len() < most {
                    found.push(values());
                }
                found.len() < most
            };
            let (result, _) = if mode == Mode::Rbu { query.join(&receiver) } else { query.solve(Arc::new(receiver)) };
            let found = std::mem::take(&mut *found.lock().unwrap_or_else(PoisonError::into_inner));
            let answers: Vec<_> = found.into_iter().map(|values| Answer::new(query.heading(), values)).collect();
            match result {
                Err(mut error) if error.kind() == ErrorKind::Interrupted => {
                    Err(error.report.diagnostics.remove(0).into())
                }
                _ => Fallible::Ok((answers, result.err().map(|mut error| error.report.diagnostics.remove(0).message))),
            }
        };
        // Carrying proofs costs time, and most searches find none.
        match search(false, most)? {
            (found, _) if !found.is_empty() => search(true, found.len()),
            nothing => Ok(nothing),
        }
    }
}

fn lines(answer: &Answer) -> Vec<String> {
    answer
        .proof()
        .map(|(depth, goal)| format!("{:1$}{2}", "", 2 * depth.min(MAX_INDENT), goal.abridged(WIDTH)))
        .collect()
}
