//! Making terms, and binding variables to them.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{InstBuilder, Value};
use daigo_term::word::{Tag, WORD, Word};

use super::state::{Held, Known, Term};
use super::{Odds, Shared, Translator};
use crate::bytecode::Verdict;
use crate::compile::op::{LIST_KEY, Move, Op, Operand, Site, Slot};
use crate::native::emit::field;
use crate::native::outside;

impl Translator<'_, '_> {
    pub(super) fn shuffle(&mut self, moves: &[Move]) {
        for &Move { to, from } in moves {
            let held = self.held(from);
            self.hold(to, held);
        }
    }

    /// One that is made for the body's first goal is a hole.
    pub(super) fn variable(&mut self, to: Slot) {
        let mut rest = self.reduction.ops[self.reduction.at..].iter();
        let held = match rest.find(|op| !matches!(op, Op::Variable { .. } | Op::Move { .. })) {
            Some(Op::Call { .. }) => Held::Hole(self.new_hole()),
            _ => Held::Term(Term::unknown(self.emit.variable())),
        };
        self.hold(to, held);
    }

    pub(super) fn cons(&mut self, to: Slot, head: Operand, tail: Operand) {
        let list = self.compound(None, &[head, tail]);
        self.hold(to, Held::Term(list));
    }

    pub(super) fn structure(&mut self, to: Slot, functor: Word, args: &[Operand]) {
        let structure = self.compound(Some(functor), args);
        self.hold(to, Held::Term(structure));
    }

    /// A list cell, unless it has a functor.
    fn compound(&mut self, functor: Option<Word>, args: &[Operand]) -> Term {
        let (start, tag) = if functor.is_some() { (1, Tag::Struct) } else { (0, Tag::List) };
        let address = self.emit.allocate(start + args.len());
        if let Some(functor) = functor {
            let functor = self.emit.word(functor);
            self.emit.store(address, 0, functor);
        }
        for (&Operand { slot, fresh }, index) in args.iter().zip(start..) {
            let word = if fresh {
                let reference = self.emit.pointer(Tag::Ref, address, index);
                self.write(slot, reference, Known::Nothing);
                self.emit.word(Word::UNBOUND)
            } else {
                self.read(slot).value
            };
            self.emit.store(address, (index * WORD) as i32, word);
        }
        Term { value: self.emit.pointer(tag, address, 0), known: Known::Functor(functor.unwrap_or(LIST_KEY)) }
    }

    pub(super) fn send(&mut self, stream: Slot, head: Slot, tail: Slot, site: Site) {
        let stream = self.held(stream);
        let list = self.compound(None, &[Operand { slot: head, fresh: false }, Operand { slot: tail, fresh: true }]);
        self.unify(stream, Held::Term(list), site);
    }

    pub(super) fn unify_slots(&mut self, a: Slot, b: Slot, site: Site) {
        let (a, b) = (self.held(a), self.held(b));
        self.unify(a, b, site);
    }

    fn unify(&mut self, a: Held, b: Held, site: Site) {
        for (hole, other) in [(a, b), (b, a)] {
            if let Some(hole) = hole.hole().filter(|hole| self.state.open.contains(hole)) {
                let term = self.term(other);
                return self.fill(hole, term);
            }
        }
        let (a, b) = (self.term(a), self.term(b));
        self.state.is_restartable = false;
        let (mut general, mut done) = (Shared::default(), Shared::default());

        // A variable of this worker's nursery needs no barrier and no message.
        let is_other = self.emit.lacks_in_nursery(a.value, Tag::Ref);
        self.when(is_other, Odds::Rare, |this| general.jump(this.emit, &[]));
        let value = self.value_of(b, |this, _| general.jump(this.emit, &[]));
        let content = self.emit.cell(a.value, Tag::Ref, 0);
        let is_free = self.emit.equals(content, Word::UNBOUND);
        let mut free = Shared::default();
        self.unless(is_free, Odds::Rare, |this| {
            this.wake(content, &mut general);
            free.jump(this.emit, &[]);
        });
        self.rejoin(&mut free, &[]);
        self.emit.publish(a.value, Tag::Ref, 0, value);
        done.jump(self.emit, &[]);

        general.enter(self.emit, true);
        let was_cold = std::mem::replace(&mut self.state.is_cold, true);
        self.unify_outside(a.value, b.value, site);
        self.state.is_cold = was_cold;
        self.rejoin(&mut done, &[]);
    }

    fn unify_outside(&mut self, a: Value, b: Value, site: Site) {
        self.call_out(outside::unify, site.0 as usize, &[a, b]);
        let verdict = self.emit.get(field!(verdict));
        let goes_on = self.emit.ins().icmp_imm_s(IntCC::Equal, verdict, Verdict::Yes as i64);
        self.unless(goes_on, Odds::Rare, Self::exit);
    }
}
