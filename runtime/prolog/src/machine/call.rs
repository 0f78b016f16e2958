//! Goals that are made at run time.

use daigo_builtins::Arguments;
use daigo_kb::clause::is_control;
use daigo_kb::term::Symbol;
use daigo_lang::atom;
use daigo_term::word::{Tag, WORD, Word};

use super::{Machine, level_word};
use crate::code::{Instr, MAX_ARGUMENTS, Predicate, Ptr, Reg};
use crate::code_map::is_helper;
use crate::fault::{Done, Fault, MEMORY};
use crate::heap::name_of;

const QUALIFIED: Word = Word::functor(atom::COLON.index(), 2);

impl Machine {
    /// Without the modules before it, as there is only one name space.
    pub fn unqualified(&self, term: Word) -> Word {
        const MOST_MODULES: usize = 100;
        let mut term = self.heap.deref(term);
        for _ in 0..MOST_MODULES {
            if self.heap.functor(term) != Some(QUALIFIED) || self.program.defines(QUALIFIED) {
                break;
            }
            term = self.heap.arg(term, 1);
        }
        term
    }

    /// Returns the closure itself, and the functor that it has with so many more arguments.
    pub fn closure(&self, closure: Word, extra: usize) -> Done<(Word, Word)> {
        let closure = self.unqualified(closure);
        let functor = self.heap.functor(closure).ok_or_else(|| self.expected("callable", closure))?;
        match functor.arity() + extra {
            arity @ ..=MAX_ARGUMENTS => Ok((closure, Word::functor(functor.name(), arity))),
            _ => Err(Fault::Representation("max_arity")),
        }
    }

    /// The closure is in the first register, and the added arguments follow. Returns the code to go on with.
    #[inline(never)]
    pub(super) fn call_closure(&mut self, extra: u16) -> Done<Ptr<Instr>> {
        let (closure, functor) = self.closure(self.x(0), extra as usize)?;
        let own = functor.arity() as Reg - extra;
        match own {
            0 => (0..extra).for_each(|index| self.set(index, self.x(index + 1))),
            _ => (0..extra).rev().for_each(|index| self.set(own + index, self.x(index + 1))),
        }
        (0..own).for_each(|index| self.set(index, self.heap.arg(closure, index as usize)));
        if is_control(Symbol(functor)) {
            let goal = self.goal(functor);
            let body = self.body(goal)?;
            return Ok(self.interpret(body));
        }
        Ok(self.lookup(functor).entry())
    }

    fn lookup(&mut self, functor: Word) -> Ptr<Predicate> {
        *self.closures.entry(functor).or_insert_with(|| self.program.predicate(functor, is_helper(functor)))
    }

    /// The goal whose arguments are in the registers.
    pub(super) fn goal(&mut self, functor: Word) -> Word {
        let goal = self.heap.open(functor);
        (0..functor.arity()).for_each(|index| self.heap.push(self.x(index as Reg)));
        goal
    }

    /// Returns the code that runs a [body](Machine::body) in place of the latest call.
    pub(super) fn interpret(&mut self, body: Word) -> Ptr<Instr> {
        self.set(0, body);
        self.set(1, level_word(self.b0));
        // The interpreter's own cuts must spare the choice point of the clauses that are still to be tried.
        self.b0 = self.b;
        self.interpreter.entry()
    }

    /// A copy of the control constructs of a goal, in which each variable is `call(Variable)`. So no later binding can
    /// change where a cut goes.
    pub fn body(&mut self, goal: Word) -> Done<Word> {
        let (largest, heap) = (self.largest_object, &mut self.heap);
        let root = heap.variable();
        let mut pending: smallvec::SmallVec<[_; 8]> = smallvec::smallvec![(root.address(), heap.deref(goal))];
        while let Some((at, part)) = pending.pop() {
            let copy = match heap.functor(part) {
                _ if heap.top - root.address() > largest => return Err(MEMORY),
                // What is negated is converted when it is called.
                Some(functor) if is_control(Symbol(functor)) && name_of(functor) != atom::NOT => {
                    let (copy, first) = (heap.open(functor), heap.top);
                    heap.top += functor.arity() * WORD;
                    pending.extend(heap.args(part).enumerate().map(|(index, arg)| (first + index * WORD, arg)));
                    copy
                }
                Some(_) => part,
                None if part.is(Tag::Ref) => heap.compound(atom::CALL, &[part]),
                None => return Err(Fault::Type("callable", goal)),
            };
            heap.set(at, copy);
        }
        Ok(heap.deref(root))
    }
}
