//! A knowledge base to rules, as far as a goal leads.

mod body;
mod facts;
mod goals;
mod tables;

use std::sync::Arc;

use daigo_kb::clause::{Clause, Place, Texts};
use daigo_kb::packed::Block;
use daigo_kb::table::Table;
use daigo_kb::term::Symbol;
use daigo_kb::{Fallible, Knowledge};
use daigo_lang::program::Indicator;
use daigo_lang::{Diagnostic, Term, TermView, atom};
use rustc_hash::FxHashMap;
pub use tables::live_columns;

use crate::rule::{Goal, Keep, Kind, Operand, Origin, Pattern, Program, Relation, RelationId, Role, Rule};

pub struct Lowerer<'l> {
    pub knowledge: &'l Knowledge,
    pub texts: &'l Arc<Texts>,
    pub program: Program,
    pub warnings: Vec<Diagnostic>,
    /// The relations so far, by predicate and by whether their duplicates are gone.
    known: FxHashMap<(Indicator, bool), RelationId>,
    /// Clauses that are still to be lowered.
    pending: Vec<(Term, Place)>,
    /// The tables that have been named, and the relations that still wait for their rows.
    tables: FxHashMap<Symbol, Table>,
    unread: Vec<(RelationId, Symbol)>,
}

impl<'l> Lowerer<'l> {
    pub fn new(knowledge: &'l Knowledge, texts: &'l Arc<Texts>) -> Lowerer<'l> {
        let pool = if knowledge.packed.blocks.is_empty() { Arc::default() } else { knowledge.packed.pool.clone() };
        let (warnings, known, pending, tables, unread) = Default::default();
        let program = Program { pool, ..Program::default() };
        Lowerer { knowledge, texts, program, warnings, known, pending, tables, unread }
    }

    pub fn goal(&mut self, goal: Clause<'_>) -> Fallible<()> {
        let origin = Arc::new(Origin::Clause(goal.term(), goal.place()));
        let mut rules = body::rules(self, &origin, true)?;
        // As in Prolog, a variable that occurs only within a negation or an aggregate stays unbound.
        let is_shown = |variable| rules.iter().any(|rule| body::occurs_outside(&rule.body, variable));
        let args: Vec<_> = (0..goal.functor().arity()).filter(|&it| is_shown(it)).map(Operand::Variable).collect();
        let column = |variable| args.iter().position(|&arg| arg == Operand::Variable(variable));
        let relation = self.program.add(Relation::new("answer", args.len().max(1), Keep::First, Role::Auxiliary));
        self.program.goal = Goal { relation, shown: (0..goal.functor().arity()).map(column).collect(), sql: None };
        rules.iter_mut().for_each(|rule| rule.head = self.pattern(relation, args.clone()));
        self.program.rules.append(&mut rules);
        Ok(())
    }

    /// Lowers the rules of every predicate that has been named.
    pub fn finish(&mut self) -> Fallible<()> {
        while !self.pending.is_empty() {
            for (term, place) in std::mem::take(&mut self.pending) {
                let mut rules = body::rules(self, &Arc::new(Origin::Clause(term, place)), false)?;
                self.program.rules.append(&mut rules);
            }
        }
        Ok(())
    }

    pub fn defines(&self, predicate: Indicator) -> bool {
        // The clauses of `false` are integrity constraints.
        predicate != (atom::FALSE, 0).into()
            && (self.knowledge.relation(predicate.into()).is_some()
                || self.knowledge.script.empty_tables.contains(&predicate.name))
    }

    /// The relation of a predicate that it `defines`. Unless it must be a set, it may be a table with duplicate rows.
    pub fn relation(&mut self, predicate: Indicator, must_be_set: bool) -> Fallible<RelationId> {
        let own = match self.known.get(&(predicate, false)) {
            Some(&own) => own,
            None => self.import(predicate)?,
        };
        if !must_be_set || !self.program.relations[own].is_base() {
            return Ok(own);
        }
        if !self.known.contains_key(&(predicate, true)) {
            let set = self.add(predicate, "distinct_", Keep::First, Role::Defined);
            self.copy(own, set, predicate.arity);
            self.known.insert((predicate, true), set);
        }
        Ok(self.known[&(predicate, true)])
    }

    fn import(&mut self, predicate: Indicator) -> Fallible<RelationId> {
        let (facts, mut clauses) = facts::import(self.knowledge, predicate.into(), &self.program.pool)?;
        self.warn_of_other_arities(predicate);
        let best = self.best(predicate).map(|(_, order)| order);
        let own = if clauses.is_empty() && best.is_none() {
            self.base(predicate, "", facts)
        } else {
            let own = self.add(predicate, "", best.map_or(Keep::First, Keep::Best), Role::Defined);
            if best.is_some() {
                let relation = &mut self.program.relations[own];
                relation.width = relation.width.max(2);
                relation.identity = relation.width - 1;
            }
            if !facts.is_empty() || self.knowledge.packed.tables.contains_key(&Symbol::from(predicate)) {
                let base = self.base(predicate, "facts_", facts);
                self.copy(base, own, predicate.arity);
            }
            own
        };
        self.pending.append(&mut clauses);
        self.known.insert((predicate, false), own);
        Ok(own)
    }

    fn base(&mut self, predicate: Indicator, prefix: &str, facts: Vec<Block>) -> RelationId {
        let (functor, base) = (Symbol::from(predicate), self.add(predicate, prefix, Keep::All, Role::Base(facts)));
        if let Some(table) = self.knowledge.packed.tables.get(&functor) {
            self.tables.insert(functor, table.clone());
            self.unread.push((base, functor));
        }
        base
    }

    /// What the header of a predicate's table calls its columns, or else its first rule.
    pub fn column_names(&self, predicate: Indicator) -> Vec<String> {
        let (functor, headings) = (Symbol::from(predicate), &self.knowledge.script.headings);
        let heading = self.tables.get(&functor).map(Table::heading).or_else(|| headings.get(&functor).cloned());
        heading.map(|it| it.names).filter(|names| !names.is_empty()).unwrap_or_else(|| self.head_names(predicate))
    }

    fn best(&self, predicate: Indicator) -> Option<(usize, std::cmp::Ordering)> {
        self.knowledge.script.tabled.get(&Symbol::from(predicate))?.best
    }

    fn add(&mut self, predicate: Indicator, prefix: &str, keep: Keep, role: Role) -> RelationId {
        let name =
            if prefix.is_empty() { predicate.name.to_string() } else { [prefix, predicate.name.name()].concat() };
        let relation = Relation::new(name, predicate.arity.max(1), keep, role);
        self.program.add(Relation { predicate: Some(predicate), ..relation })
    }

    fn copy(&mut self, from: RelationId, to: RelationId, arity: usize) {
        let args = || (0..arity).map(Operand::Variable).collect();
        let (head, body) = (self.pattern(to, args()), vec![Kind::Match(self.pattern(from, args())).into()]);
        self.program.rules.push(Rule { head, body, variables: arity, origin: Arc::new(Origin::Facts) });
    }

    /// Lays out the arguments of a predicate as its relation has them: one of which only the best is kept comes last.
    pub fn pattern(&self, relation: RelationId, mut args: Vec<Operand>) -> Pattern {
        let Relation { predicate, width, keep, .. } = self.program.relations[relation];
        if let (Keep::Best(_), Some((at, _))) = (keep, predicate.and_then(|predicate| self.best(predicate))) {
            args[at..].rotate_left(1);
        }
        if args.len() < width {
            args.insert(0, Operand::FALSE);
        }
        Pattern { relation, args }
    }

    /// One name with two arities is common in Prolog, but in Datalog it is nearly always a slip.
    fn warn_of_other_arities(&mut self, predicate: Indicator) {
        let others = self.knowledge.script.has_datalog.then(|| self.knowledge.relations()).into_iter().flatten();
        for (other, clauses) in others.filter(|(it, _)| it.name == predicate.name && it.arity != predicate.arity) {
            if self.known.contains_key(&(other, false)) {
                continue;
            }
            let warning = Diagnostic::warning(format!("{} has two arities: {predicate} and {other}", predicate.name));
            let place = clauses.visit(0, |clause| clause.place()).ok().flatten().unwrap_or(Place::Nowhere);
            self.warnings.push(self.texts.blame(warning, place, None, &format!("this is no clause of {predicate}")));
        }
    }

    /// What the first rule of a predicate calls the arguments of its head. One that is no variable has an empty name.
    fn head_names(&self, predicate: Indicator) -> Vec<String> {
        let first = self.knowledge.relation(predicate.into()).and_then(|relation| {
            let number = relation.rules().ok()?.ascending(relation.numbers()).next()?;
            relation.visit(number, |clause| (clause.term(), clause.place())).ok()?
        });
        let Some((term, place @ Place::Text { .. })) = first else { return Vec::new() };
        let names = Origin::Clause(term.clone(), place).variables(self.texts);
        let args = term.root().arg(0).args();
        args.map(|arg| arg.variable().map_or_else(String::new, |number| names[number].0.clone())).collect()
    }
}
