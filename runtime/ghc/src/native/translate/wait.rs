//! Suspending a goal, and waking one.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{InstBuilder, Value};
use daigo_term::word::{Tag, Word};

use super::{Odds, Shared, Translator};
use crate::compile::op::{Exits, Jump, Op};
use crate::heap::State;
use crate::native::emit::field;
use crate::native::machine::Log;
use crate::native::outside;

impl Translator<'_, '_> {
    pub(super) fn restarts_to_wait(&self, exits: Exits) -> bool {
        let is_deferred = matches!(self.target(exits.unbound), Op::Defer { .. });
        self.state.is_restartable && (self.reduction.is_inlined || is_deferred)
    }

    /// Takes the exit of a test that needs `variable`.
    pub(super) fn wait(&mut self, variable: Value, exits: Exits) {
        if self.restarts_to_wait(exits) {
            return self.restart();
        }
        let mut address = self.emit.machine();
        let count = if std::mem::replace(&mut self.state.may_wait, true) {
            let count = self.emit.use_var(self.waits);
            address = self.emit.index(address, count);
            self.emit.plus(count, 1)
        } else {
            self.emit.number(1)
        };
        self.emit.store(address, field!(waits) as i32, variable);
        self.emit.def_var(self.waits, count);
        self.goto(exits.unbound);
    }

    pub(super) fn if_waiting(&mut self, no: Jump) {
        let count = self.emit.use_var(self.waits);
        self.emit.def_var(self.needed, count);
        self.unless(count, Odds::Even, |this| this.goto(no));
    }

    pub(super) fn forget(&mut self, to: Jump) {
        self.state.may_wait = false;
        self.goto(to);
    }

    pub(super) fn suspend(&mut self, only_needed: bool) {
        let mut values = vec![self.emit.use_var(if only_needed { self.needed } else { self.waits })];
        for slot in self.arguments() {
            values.push(self.read(slot).value);
        }
        self.reduction.suspension.jump(self.emit, &values);
    }

    /// `params` are the number of waits, and the arguments.
    pub(super) fn suspend_goal(&mut self, params: &[Value]) {
        let (&count, args) = params.split_first().expect("there is a count");
        self.state = super::State::default();
        self.state.is_cold = true;
        let (context, mut general) = (self.emit.get(field!(context)), Shared::default());
        let goal = self.emit.goal(self.reduction.procedure, context, args);

        let (variable, is_one) = (self.emit.get(field!(waits)), self.emit.ins().icmp_imm_s(IntCC::Equal, count, 1));
        self.unless(is_one, Odds::Rare, |this| general.jump(this.emit, &[]));
        let is_other = self.emit.lacks_in_nursery(variable, Tag::Ref);
        self.when(is_other, Odds::Rare, |this| general.jump(this.emit, &[]));
        let content = self.emit.cell(variable, Tag::Ref, 0);
        let is_free = self.emit.equals(content, Word::UNBOUND);
        self.unless(is_free, Odds::Rare, |this| general.jump(this.emit, &[]));
        self.log(field!(suspended), goal, &mut general);
        let waiters = self.emit.ins().iadd_imm_s(goal, Tag::Unbound as i64 - Tag::Struct as i64);
        self.emit.publish(variable, Tag::Ref, 0, waiters);
        self.exit();

        general.enter(self.emit, true);
        self.emit.call_out(outside::suspend, count, &[goal], None);
        self.exit();
    }

    /// Wakes the waiters of a variable, if they are just one goal, of this worker's nursery and this strand's context.
    pub(super) fn wake(&mut self, waiters: Value, general: &mut Shared) {
        let is_other = self.emit.lacks_in_nursery(waiters, Tag::Unbound);
        self.when(is_other, Odds::Rare, |this| general.jump(this.emit, &[]));
        // The second word of a longer list is never a context, and only that of a waiting goal has no state in it.
        const { assert!(State::Waiting.bits() == 0) };
        let (found, context) = (self.emit.cell(waiters, Tag::Unbound, 1), self.emit.get(field!(context)));
        let is_other = self.emit.ins().icmp(IntCC::NotEqual, found, context);
        self.when(is_other, Odds::Rare, |this| general.jump(this.emit, &[]));
        let goal = self.emit.ins().iadd_imm_s(waiters, Tag::Struct as i64 - Tag::Unbound as i64);
        self.log(field!(woken), goal, general);
        let claimed = self.emit.plus(found, State::Claimed.bits() as i64);
        self.emit.publish(waiters, Tag::Unbound, 1, claimed);
    }

    fn log(&mut self, log: usize, goal: Value, full: &mut Shared) {
        let (machine, field) = (self.emit.machine(), |offset: usize| (log + offset) as i32);
        let [length, room] =
            [offset_of!(Log, length), offset_of!(Log, room)].map(|it| self.emit.load(machine, field(it)));
        let is_full = self.emit.ins().icmp(IntCC::UnsignedGreaterThanOrEqual, length, room);
        self.when(is_full, Odds::Rare, |this| full.jump(this.emit, &[]));
        let (address, length) = (self.emit.index(machine, length), self.emit.plus(length, 1));
        self.emit.store(address, field(offset_of!(Log, goals)), goal);
        self.emit.store(machine, field(offset_of!(Log, length)), length);
    }
}
