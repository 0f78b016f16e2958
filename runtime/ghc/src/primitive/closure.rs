//! The short way from a closure to its goal, for the usual case of `call/N`.

use daigo_lang::program::Indicator;
use daigo_lang::{Atom, atom};
use daigo_term::word::{Tag, Word};

use super::Call;
use crate::compile::site::HIDDEN_ARGS;
use crate::heap::{Goal, ProcedureId, TermWord};
use crate::schedule::Worker;

/// The procedures that a worker has looked up last, each under its module, name and arity.
#[derive(Default)]
pub(crate) struct Closures([Option<(Atom, Indicator, ProcedureId)>; 32]);

impl Worker {
    /// The goal for the arguments of `call/N`, without the hidden ones. `None` unless it is of a predicate of the
    /// program, whose own arguments need no module.
    #[inline(always)]
    pub(crate) fn closure_goal(&mut self, args: &[TermWord]) -> Option<Goal> {
        let (mut module, mut closure, extra) = (atom::MAIN, args[0].resolve(), &args[1..]);
        if closure.functor() == Some(Word::functor(atom::COLON.index(), 2)) {
            (module, closure) = (name_of(closure.arg(0).resolve().word())?, closure.arg(1).resolve());
        }
        let functor = closure.functor().unwrap_or(closure.word());
        let (name, own) = (name_of(functor)?, functor.arity());
        let indicator = Indicator { name, arity: own + extra.len() };
        let place = (name.index() as usize + indicator.arity) % self.closures.0.len();
        let procedure = match self.closures.0[place] {
            Some((known_module, known, procedure)) if (known_module, known) == (module, indicator) => procedure,
            _ => {
                let procedure = self.plain_procedure(module, indicator)?;
                self.closures.0[place] = Some((module, indicator, procedure));
                procedure
            }
        };
        let arg = |index| if index < own { closure.arg(index) } else { extra[index - own] };
        Some(self.heap.goal_from(procedure, self.context(), (0..indicator.arity).map(arg)))
    }

    #[inline(never)]
    fn plain_procedure(&self, module: Atom, indicator: Indicator) -> Option<ProcedureId> {
        // With more arguments, a second qualifier could have the name of a predicate.
        let procedure = self.code().resolve(module, indicator).filter(|_| indicator.name != atom::COLON)?;
        let callee = self.code().procedure(procedure);
        (callee.arity == indicator.arity && (module == atom::MAIN || callee.closures.is_empty())).then_some(procedure)
    }
}

/// The name of an atom or a functor.
#[inline(always)]
fn name_of(word: Word) -> Option<Atom> {
    (word.is(Tag::Atom) && word.as_dollar().is_none()).then(|| Atom::from_index(word.name()))
}

impl Call<'_> {
    /// Does the usual case of `call/N`, which this goal must be. False, with nothing done, for any other.
    #[inline]
    pub fn spawn_closure(&mut self) -> bool {
        self.expect_goal();
        let goal = self.worker.closure_goal(&self.args[..self.args.len() - HIDDEN_ARGS]);
        goal.map(|goal| self.worker.stack.push(goal)).is_some()
    }
}
