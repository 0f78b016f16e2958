//! Making terms, and binding variables to them.

use cranelift_codegen::ir::Value;
use daigo_term::word::{Tag, WORD, Word};

use super::state::{Content, Known, Term};
use super::{Label, Odds, Translator};
use crate::bytecode::Verdict;
use crate::compile::op::{LIST_KEY, Move, Op, Operand, Slot};
use crate::compile::site::Site;
use crate::native::services::{self, Service};
use crate::primitive::MAX_INPUTS;

/// What [`Op::Unify`] has for the message of a mismatch. Only rare code uses it.
#[derive(Clone, Copy)]
pub struct Blame {
    site: Site,
    caller: Option<Value>,
    inputs: Option<[Value; MAX_INPUTS]>,
}

impl Translator<'_, '_> {
    pub(super) fn shuffle(&mut self, moves: &[Move]) {
        for &Move { to, from } in moves {
            let content = self.content(from);
            self.put(to, content);
        }
    }

    /// Makes a variable. One that is only made for the body's first goal starts as a hole.
    pub(super) fn variable(&mut self, to: Slot) {
        let mut rest = self.reduction.ops[self.reduction.at..].iter();
        let content = match rest.find(|op| !matches!(op, Op::Variable { .. } | Op::Move { .. })) {
            Some(Op::Call { .. }) => Content::Hole(self.new_hole()),
            _ => Content::Term(Term::unknown(self.emit.variable())),
        };
        self.put(to, content);
    }

    /// Puts a new compound in a register.
    pub(super) fn make(&mut self, to: Slot, functor: Option<Word>, args: &[Operand]) {
        let compound = self.compound(functor, args);
        self.put(to, Content::Term(compound));
    }

    /// Makes a structure, or a list cell if there is no functor.
    fn compound(&mut self, functor: Option<Word>, args: &[Operand]) -> Term {
        let (start, tag) = if functor.is_some() { (1, Tag::Struct) } else { (0, Tag::List) };
        // Any holes are made first, as they take the free address.
        let mut fresh = Vec::new();
        for arg in args {
            if arg.fresh {
                fresh.push(arg.slot);
            } else if !fresh.contains(&arg.slot) {
                self.read(arg.slot);
            }
        }
        let address = self.emit.free_address();
        if let Some(functor) = functor {
            let functor = self.emit.word(functor);
            self.emit.store(address, 0, functor);
        }
        for (&Operand { slot, fresh }, index) in args.iter().zip(start..) {
            let word = if fresh {
                let reference = self.emit.pointer(Tag::Ref, address, index);
                let known = self.new_free();
                self.write(slot, reference, known);
                self.emit.word(Word::UNBOUND)
            } else {
                self.read(slot).value
            };
            self.emit.store(address, (index * WORD) as i32, word);
        }
        Term { value: self.emit.allocate(tag, start + args.len()), known: Known::Functor(functor.unwrap_or(LIST_KEY)) }
    }

    pub(super) fn blame(&mut self, site: Site, caller: Option<Slot>, inputs: Option<&[Slot; MAX_INPUTS]>) -> Blame {
        let mut value = |slot| self.read(slot).value;
        Blame { site, caller: caller.map(&mut value), inputs: inputs.map(|inputs| inputs.map(value)) }
    }

    pub(super) fn send(&mut self, stream: Slot, head: Slot, tail: Slot, blame: Blame) {
        let stream = self.content(stream);
        let list = self.compound(None, &[Operand { slot: head, fresh: false }, Operand { slot: tail, fresh: true }]);
        self.unify(stream, Content::Term(list), blame);
    }

    pub(super) fn unify_slots(&mut self, a: Slot, b: Slot, blame: Blame) {
        let (a, b) = (self.content(a), self.content(b));
        self.unify(a, b, blame);
    }

    pub(super) fn unify(&mut self, a: Content, b: Content, blame: Blame) {
        for (hole, other) in [(a, b), (b, a)] {
            if let Some(hole) = hole.hole().filter(|hole| self.state.open.contains(hole)) {
                let other = if other.hole().is_some() { Content::Term(self.term(other)) } else { other };
                return self.fill(hole, other);
            }
        }
        let (a, b) = (self.term(a), self.term(b));
        self.state.is_restartable = false;
        let (mut general, mut done) = (Label::default(), Label::default());

        let is_free = self.state.take_free(a.known);
        let value = self.value_of(b, |this, _| general.jump(this.emit, &[]));
        if !is_free {
            self.expect_unawaited(a.value, Some(blame.site), &mut general);
        }
        self.emit.publish(a.value, Tag::Ref, 0, value);
        if general.0.is_some() {
            done.jump(self.emit, &[]);
            general.enter(self.emit, true);
            let was_cold = std::mem::replace(&mut self.state.is_cold, true);
            self.unify_outside(a.value, b.value, blame);
            // Either way, any variable may have been bound.
            (self.state.is_cold, self.state.free) = (was_cold, 0);
            self.rejoin(&mut done, &[]);
        }
    }

    fn unify_outside(&mut self, a: Value, b: Value, Blame { site, caller, inputs }: Blame) {
        let service: Service = if caller.is_some() { services::unify_for_caller } else { services::unify };
        let (datum, args) = (self.emit.number(site.0 as usize), Vec::from_iter([a, b].into_iter().chain(caller)));
        self.emit.call_out(service, datum, &args, Some(self.binder));
        let (goes_on, mut hoisted) = (self.emit.verdict_is(Verdict::Yes), Label::default());
        self.unless(goes_on, Odds::Rare, |this| {
            if let Some(inputs) = inputs {
                this.call_out(services::mismatch_in_function, site.0 as usize, &[&args[..], &inputs].concat());
                let goes_on = this.emit.verdict_is(Verdict::Yes);
                this.leave_when(goes_on, &mut hoisted);
            }
            this.exit();
        });
        self.rejoin(&mut hoisted, &[]);
    }
}
