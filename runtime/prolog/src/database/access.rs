//! Which clauses a goal sees, and which it may change.

use daigo_builtins::Arguments;
use daigo_host::threads::lock;
use daigo_kb::clause::control;
use daigo_kb::term::Symbol;
use daigo_term::word::Word;

use super::{Clause, Cursor, Table};
use crate::fault::{Done, Fault};
use crate::heap::name_of;
use crate::machine::{Action, Machine};

impl Machine {
    /// The clauses that may match a dereferenced head.
    pub fn select(&mut self, head: Word, action: Action) -> Done<Cursor> {
        let functor = self.heap.functor(head).ok_or_else(|| self.expected("callable", head))?;
        if self.has_turn
            && let Some(cursor) = self.program.database.select(self, head, functor)
        {
            return cursor;
        }
        let program = &*self.program;
        match program.relation(functor) {
            Some(relation) if action != Action::Erase && program.is_static(functor) => {
                Cursor::retrieve(relation, &self.heap, head)
            }
            _ if !self.has_turn => Err(Fault::Turn),
            Some(_) if !program.database.has(functor) => {
                self.make_changeable(functor).and_then(|()| self.select(head, action))
            }
            _ if action == Action::Inspect => self.check_readable(functor).map(|()| Cursor::Empty),
            _ if action == Action::Erase => self.check_changeable(functor).map(|()| Cursor::Empty),
            _ if action == Action::Call && program.world.is_unknown_an_error() => Err(Fault::Undefined(functor)),
            _ if action == Action::Call && program.world.has_set("unknown", "warning") => {
                let message = format!("{}/{} is not defined", name_of(functor), functor.arity());
                lock(&program.world.streams).warn(&message).map(|()| Cursor::Empty)
            }
            _ => Ok(Cursor::Empty),
        }
    }

    /// For a predicate that has no clauses. `true` and `,` are what bodies are made of, and the textbooks' interpreter
    /// asks for their clauses when it backtracks, so they only fail.
    pub fn check_readable(&mut self, functor: Word) -> Done<()> {
        match self.program.is_protected(functor) && !matches!(Symbol(functor), control::TRUE | control::AND) {
            true => Err(Fault::Permission(&("access", "private_procedure"), self.heap.indicator(functor))),
            false => Ok(()),
        }
    }

    pub fn check_changeable(&mut self, functor: Word) -> Done<()> {
        match self.program.is_static(functor) || self.program.is_protected(functor) {
            true => Err(Fault::Permission(&("modify", "static_procedure"), self.heap.indicator(functor))),
            false => Ok(()),
        }
    }

    pub fn make_changeable(&mut self, functor: Word) -> Done<()> {
        self.check_changeable(functor)?;
        self.make_dynamic(functor)
    }

    /// Gives it a table, even if it was static.
    pub fn make_dynamic(&mut self, functor: Word) -> Done<()> {
        let database = &self.program.database;
        if !database.has(functor) {
            self.afford_to_keep(Table::BYTES)?;
            database.create(functor, self.program.relation(functor), &self.program.world.ledger)?;
            self.program.make_dynamic(functor);
        }
        lock(&database.state).tables.get_mut(&functor).into_iter().for_each(|table| table.is_abolished = false);
        Ok(())
    }

    /// `clause` is a fact, or a rule with a [body](Machine::body).
    pub fn add_clause(&mut self, clause: Word, is_first: bool) -> Done<()> {
        let (record, reservation) = self.keep(clause)?;
        if let Some(clause) = self.program.database.add(Clause::new(record, Some(reservation)), is_first) {
            self.make_changeable(clause.functor)?;
            self.program.database.add(clause, is_first);
        }
        Ok(())
    }
}
