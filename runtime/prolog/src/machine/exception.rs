//! Exceptions. A `catch/3` leaves a choice point, whose second clause takes the ball if there is one.

use daigo_kb::clause::Place;
use daigo_lang::Term;
use daigo_term::sketch;
use daigo_term::word::{Tag, Word};

use super::frames::{choice, environment};
use super::{Event, Machine, cost};
use crate::code::{Instr, Ptr};
use crate::fault::{Fault, MEMORY};
use crate::heap::{Record, functor, name_of};
use crate::library::is_internal;

#[derive(Clone)]
pub struct Thrown {
    /// `None` once a catcher has taken it.
    pub ball: Option<Box<Record>>,
    pub blame: Blame,
}

#[derive(Clone, Default)]
pub struct Blame {
    /// The addresses of the instruction that raised it, and of the latest call into the library.
    pub code: [usize; 2],
    /// The clause and the goal, for an engine that has no instructions.
    pub source: Option<(Place, Term)>,
    /// The built-in as it was called, or the part of an expression.
    pub goal: Option<Term>,
    pub is_expression: bool,
}

impl Machine {
    /// Starts an exception at `p`, unless the fault is one for the driver.
    #[cold]
    pub(super) fn raise(&mut self, p: Ptr<Instr>, fault: Fault) -> Option<Event> {
        match fault {
            Fault::Turn => return Some(Event::Turn),
            Fault::Halt(status) => return Some(Event::Halt(status)),
            _ => {}
        }
        let (culprit, is_expression) = self.culprit(p);
        let raiser = if is_expression { Some(functor("is", 2)) } else { culprit.and_then(|it| self.heap.functor(it)) };
        let earlier = self.thrown.take().filter(|_| matches!(fault, Fault::Rethrown(_)));
        let new = || Blame { code: [p.address(), self.call_site], is_expression, ..self.blame(culprit) };
        let blame = earlier.map_or_else(new, |it| it.blame);
        self.thrown = Some(Thrown { ball: Some(self.record_ball(fault, raiser)), blame });
        self.shallow.next = None;
        None
    }

    pub fn blame(&self, goal: Option<Word>) -> Blame {
        const CELLS: usize = 40;
        let is_public = |goal: &Word| !self.heap.functor(*goal).is_some_and(is_internal);
        Blame { goal: goal.filter(is_public).map(|goal| sketch(self.heap.view(goal), CELLS)), ..Blame::default() }
    }

    pub fn record_ball(&mut self, fault: Fault, raiser: Option<Word>) -> Box<Record> {
        let ball = fault.ball(&mut self.heap, raiser.filter(|&it| !is_internal(it)));
        let is_too_large = self.afford_now(ball, cost::RECORD).is_err();
        let ball = if is_too_large { MEMORY.ball(&mut self.heap, None) } else { ball };
        self.recorder.record(&mut self.heap, ball)
    }

    /// What the instruction at `p` was doing, and whether that is arithmetic.
    fn culprit(&mut self, p: Ptr<Instr>) -> (Option<Word>, bool) {
        let (name, operands) = match *p {
            Instr::Native(number, registers) => {
                let functor = self.builtins[number as usize].functor;
                let args = registers.map(|register| self.x(register));
                return (Some(self.heap.compound(name_of(functor), &args[..functor.arity()])), false);
            }
            Instr::Dynamic(functor) => return (Some(self.goal(functor)), false),
            Instr::Add([_, a, b]) => ("+", vec![self.x(a), self.x(b)]),
            // The compiler turns `X - 1` into `X + -1`.
            Instr::AddConstant([_, a], addend)
                if let Some(it) = Word::int(-addend.as_int()).filter(|it| it.as_int() > 0) =>
            {
                ("-", vec![self.x(a), it])
            }
            Instr::AddConstant([_, a], addend) => ("+", vec![self.x(a), addend]),
            Instr::Subtract([_, a, b]) => ("-", vec![self.x(a), self.x(b)]),
            Instr::Multiply([_, a, b]) => ("*", vec![self.x(a), self.x(b)]),
            Instr::Apply([_, a, b], function) => (function.name(), [self.x(a), self.x(b)][..function.arity()].into()),
            Instr::Evaluate([_, a]) => return (Some(self.term(a)).filter(|it| !it.is(Tag::Ref)), true),
            _ => return (None, false),
        };
        (Some(self.heap.named(name, &operands)), true)
    }

    /// Makes the choice point of the innermost `catch/3` the newest, unless the driver is needed.
    #[cold]
    pub(super) fn unwind(&mut self) -> Option<Event> {
        let catches = |&(live, _): &(Ptr<Instr>, usize)| matches!(*live, Instr::Live { catches: true, .. });
        let Some((_, e)) = self.calls().find(catches) else {
            return Some(if self.has_turn { Event::Uncaught } else { Event::Turn });
        };
        let level = self.stack.get(environment::slot(e, 0)).address();
        let start = self.field(level, choice::START);
        if start < self.floor {
            return Some(Event::Cut(start));
        }
        self.cut(level);
        self.bags.drop_from(level);
        // What has run away is given back at the next call.
        self.safepoint_at = 0;
        None
    }

    /// Where it is now, for a run that is stopped from outside.
    pub fn backtrace(&self) -> Vec<usize> {
        let callers = self.calls().take(8).map(|(live, _)| live.address() - size_of::<Instr>());
        [self.polled.address].into_iter().chain(callers).chain([self.call_site]).collect()
    }
}
