//! Backtracking over clauses that are data. The registers hold a head, a body and an [`Action`].

use daigo_lang::atom;
use daigo_term::word::Word;

use super::Machine;
use crate::code::{Alternative, Instr, Ptr};
use crate::database::Cursor;
use crate::fault::{Done, Fault};
use crate::heap::count;

/// What to do with each clause whose head matches. The library gives these as integers.
#[derive(Clone, Copy, PartialEq)]
pub enum Action {
    Call,
    Inspect,
    Erase,
}

pub static NEXT: Alternative = Alternative { code: Ptr::fixed(&Instr::NextClause), is_last: true, joins: false };
const FAIL: Ptr<Instr> = Ptr::fixed(&Instr::Fail);

impl Machine {
    fn action(&self) -> Action {
        [Action::Call, Action::Inspect, Action::Erase][self.x(2).as_int() as usize]
    }

    /// Each of these returns the code to go on with.
    #[inline(never)]
    pub(super) fn call_dynamic(&mut self, functor: Word) -> Done<Ptr<Instr>> {
        if !self.has_turn && !self.program.is_static(functor) {
            return Err(Fault::Turn);
        }
        let head = self.goal(functor);
        let cursor = self.select(head, Action::Call)?;
        [head, Word::NIL, count(Action::Call as usize)].into_iter().zip(0..).for_each(|(word, to)| self.set(to, word));
        self.try_clauses(cursor)
    }

    #[inline(never)]
    pub(super) fn first_clause(&mut self) -> Done<Ptr<Instr>> {
        let head = self.unqualified(self.x(0));
        self.set(0, head);
        let cursor = self.select(head, self.action())?;
        self.try_clauses(cursor)
    }

    #[inline(never)]
    pub(super) fn next_clause(&mut self) -> Done<Ptr<Instr>> {
        if self.action() == Action::Erase && !self.has_turn {
            return Err(Fault::Turn);
        }
        self.forget_cursors(self.b + 1);
        let (_, cursor) = self.cursors.pop().expect("the choice point has a cursor");
        let Cursor::Imported(numbers) = cursor else { return self.try_clauses(cursor) };
        match self.select(self.term(0), self.action())? {
            Cursor::Relation(retrieval, _) => self.try_clauses(Cursor::Relation(retrieval, numbers)),
            _ => Ok(FAIL),
        }
    }

    /// Those of the choice points from this level on.
    pub(super) fn forget_cursors(&mut self, level: usize) {
        while self.cursors.pop_if(|(start, _)| *start >= level).is_some() {}
    }

    fn try_clauses(&mut self, mut cursor: Cursor) -> Done<Ptr<Instr>> {
        let (goal, action, level) = (self.term(0), self.action(), self.b);
        self.forget_cursors(level);
        let Some(clause) = cursor.next(&self.heap, goal)? else { return Ok(FAIL) };
        if cursor.has_more(&self.heap, goal) {
            self.try_shallowly(3, Ptr::fixed(&NEXT));
            self.neck();
            self.cursors.push((level, cursor));
        }
        let (head, body) = clause.load(&mut self.heap);
        if !self.heap.unify(goal, head) {
            return Ok(FAIL);
        }
        if action == Action::Call {
            return Ok(body.map_or(self.cp, |body| self.interpret(body)));
        }
        if !self.heap.unify(self.x(1), body.unwrap_or(Word::atom(atom::TRUE))) {
            return Ok(FAIL);
        }
        if action == Action::Erase {
            self.program.database.erase(&clause);
        }
        Ok(self.cp)
    }
}
