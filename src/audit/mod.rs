//! The consistency and redundancy of a knowledge base.

mod prover;

use std::fmt;
use std::time::Duration;

use daigo_host::workers::Workers;
use daigo_kb::clause::{Clause, Place, source_text};
use daigo_kb::relation::Relation;
use daigo_kb::subsume::subsumed;
use daigo_kb::term::Symbol;
use daigo_kb::{Fallible, Knowledge};
use daigo_lang::{Term, TermView, atom};
use daigo_resolve::Reach;
use prover::{Proofs, Prover};

use crate::error::unusable;
use crate::{Error, Options, Program};

/// Whether a goal has a proof cannot be decided in general, so each search gets this long unless the options say.
const PATIENCE_FOR_A_CONSTRAINT: Duration = Duration::from_secs(10);
const PATIENCE_FOR_A_FACT: Duration = Duration::from_secs(1);
/// How many violations of one constraint are shown.
const MAX_VIOLATIONS: usize = 10;

const UNDECIDED: &str = "undecided";
const NOT_TRIED: &str =
    "whether it follows from the rest is not known, and the later facts of its predicate are not tried";
const NEEDED_BY_VARIABLES: &str =
    "but its rules have a cut, a negation or a test, so a goal with variables may still need it";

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

/// All that is wrong. A clause that it has found needless is not used to show that another is.
pub fn everything(program: &Program, options: &Options) -> Result<Vec<Finding>, Error> {
    Audit::conduct(program, options, |audit| {
        program.knowledge.relations().try_for_each(|(_, relation)| relation.verify())?;
        audit.undefined()?;
        audit.constraints()?;
        let mut needed = program.knowledge.clone();
        for (indicator, relation) in program.knowledge.relations() {
            audit.subsumed(indicator.into(), relation, &mut needed)?;
        }
        let unsubsumed = needed.clone();
        unsubsumed.relations().try_for_each(|(it, relation)| audit.redundant(it.into(), relation, &mut needed))
    })
}

/// The integrity constraints that are violated, or cannot be decided.
pub fn constraints(program: &Program, options: &Options) -> Result<Vec<Finding>, Error> {
    Audit::conduct(program, options, Audit::constraints)
}

struct Audit<'a> {
    program: &'a Program,
    options: &'a Options,
    findings: Vec<Finding>,
}

impl<'a> Audit<'a> {
    fn conduct(
        program: &'a Program,
        options: &'a Options,
        work: impl FnOnce(&mut Self) -> Fallible<()> + Send,
    ) -> Result<Vec<Finding>, Error> {
        let mut audit = Audit { program, options, findings: Vec::new() };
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
        let (place, subject) = (self.place(clause.place()), self.text(&clause.term()));
        self.findings.push(Finding { place, kind, subject, evidence });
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
            // A table's repeated rows count.
            if found.is_duplicate && self.program.knowledge.script.is_row(functor, found.needless) {
                continue;
            }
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
            let prover = Prover::new(self.program, self.options, body, PATIENCE_FOR_A_CONSTRAINT)?;
            let Proofs { mut found, error } = prover.prove(knowledge, body, MAX_VIOLATIONS + 1)?;
            if let Some(surplus) = found.get_mut(MAX_VIOLATIONS) {
                *surplus = vec!["and in more ways, which are not shown".into()];
            }
            if let Some(error) = error.filter(|_| found.is_empty()) {
                self.report(UNDECIDED, constraint, vec![error]);
            }
            found.into_iter().for_each(|proof| self.report("violated", constraint, proof));
            Ok(())
        })
    }

    /// Only a relation with rules can have facts that follow from the rest. One with variables is left to `subsumed`.
    fn redundant(&mut self, functor: Symbol, relation: &Relation, needed: &mut Knowledge) -> Fallible<()> {
        if functor == atom::FALSE.into() || relation.rules()?.count(&relation.numbers()) == 0 {
            return Ok(());
        }
        let (mut prover, mut gave_up) = (None, false);
        relation.for_each(|number, fact| {
            let term = fact.term();
            if gave_up || fact.is_rule() || term.root().variables().next().is_some() {
                return Ok(());
            }
            let prover = match &mut prover {
                Some(prover) => prover,
                none => none.insert(Prover::new(self.program, self.options, term.root(), PATIENCE_FOR_A_FACT)?),
            };
            let mut rest = needed.clone();
            rest.change(functor, |relation| relation.remove(number));
            let Proofs { mut found, error } = prover.prove(&rest, term.root(), 1)?;
            if let Some(mut proof) = found.pop() {
                proof.extend((!prover.is_pure).then(|| NEEDED_BY_VARIABLES.into()));
                self.report("redundant", fact, proof);
                *needed = rest;
            } else if let Some(error) = error {
                gave_up = true;
                self.report(UNDECIDED, fact, vec![NOT_TRIED.into(), error]);
            }
            Ok(())
        })
    }
}
