//! Suspending a goal, and waking one.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{InstBuilder, Value};
use daigo_term::word::{Tag, WORD, Word};

use super::{Label, Odds, Translator};
use crate::compile::op::{Exits, Jump, Op};
use crate::compile::site::Site;
use crate::heap::State;
use crate::native::emit::field;
use crate::native::machine::Log;
use crate::native::services;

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
            self.has_several_waits = true;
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
        let (context, mut general) = (self.emit.get(field!(context)), Label::default());
        let goal = self.emit.goal(self.reduction.procedure, context, args);

        self.leave_unless(count, &mut general);
        // Nothing is changed until all the variables have passed.
        self.for_each_wait(count, |this, variable| this.expect_unawaited(variable, None, &mut general));
        self.log(field!(suspended), goal, None, &mut general);
        let waiters = self.emit.plus(goal, Tag::Unbound as i64 - Tag::Struct as i64);
        self.for_each_wait(count, |this, variable| this.emit.publish(variable, Tag::Ref, 0, waiters));
        self.exit();

        general.enter(self.emit, true);
        self.emit.call_out(services::suspend, count, &[goal], None);
        self.exit();
    }

    fn for_each_wait(&mut self, count: Value, mut visit: impl FnMut(&mut Self, Value)) {
        if !self.has_several_waits {
            let variable = self.emit.get(field!(waits));
            return visit(self, variable);
        }
        let ((again, left), machine) = (self.begin_loop(count), self.emit.machine());
        let address = self.emit.index(machine, left);
        let variable = self.emit.load(address, (field!(waits) - WORD) as i32);
        visit(self, variable);
        let left = self.emit.plus(left, -1);
        self.when(left, Odds::Even, |this| this.emit.jump(again, &[left]));
        self.emit.seal_block(again);
    }

    /// Goes on if this is a variable of the worker's nursery, which needs no barrier or message. It may have one goal
    /// of that nursery and of this strand's context, if that is stale or if there is a `waker`.
    pub(super) fn expect_unawaited(&mut self, variable: Value, waker: Option<Site>, general: &mut Label) {
        let is_other = self.emit.lacks_in_nursery(variable, Tag::Ref);
        self.leave_when(is_other, general);
        let (waiters, mut free) = (self.emit.cell(variable, Tag::Ref, 0), Label::default());
        let is_free = self.emit.equals(waiters, Word::UNBOUND);
        self.unless(is_free, Odds::Rare, |this| {
            let is_other = this.emit.lacks_in_nursery(waiters, Tag::Unbound);
            this.leave_when(is_other, general);
            // The second word of a longer list is never a context.
            let found = this.emit.cell(waiters, Tag::Unbound, 1);
            let mut unless_stale = |this: &mut Self, general: &mut Label| {
                let claimed = this.emit.get(field!(claimed));
                this.leave_if(found, IntCC::NotEqual, claimed, general);
                free.jump(this.emit, &[]);
            };
            if waker.is_none() {
                return unless_stale(this, general);
            }
            const { assert!(State::Waiting.bits() == 0) };
            let context = this.emit.get(field!(context));
            let is_other = this.emit.ins().icmp(IntCC::NotEqual, found, context);
            this.when(is_other, Odds::Rare, |this| unless_stale(this, general));
            let goal = this.emit.plus(waiters, Tag::Struct as i64 - Tag::Unbound as i64);
            this.log(field!(woken), goal, waker, general);
            let claimed = this.emit.plus(found, State::Claimed.bits() as i64);
            this.emit.publish(waiters, Tag::Unbound, 1, claimed);
            free.jump(this.emit, &[]);
        });
        self.rejoin(&mut free, &[]);
    }

    fn log(&mut self, log: usize, goal: Value, site: Option<Site>, full: &mut Label) {
        let (machine, field) = (self.emit.machine(), |offset: usize| (log + offset) as i32);
        let [length, room] =
            [offset_of!(Log, length), offset_of!(Log, room)].map(|it| self.emit.load(machine, field(it)));
        self.leave_if(length, IntCC::UnsignedGreaterThanOrEqual, room, full);
        let (address, length) = (self.emit.index(machine, length), self.emit.plus(length, 1));
        self.emit.store(address, field(offset_of!(Log, goals)), goal);
        if let Some(site) = site.filter(|_| self.unit.is_observed) {
            let site = self.emit.number(site.0 as usize);
            self.emit.store(address, field(offset_of!(Log, sites)), site);
        }
        self.emit.store(machine, field(offset_of!(Log, length)), length);
    }
}
