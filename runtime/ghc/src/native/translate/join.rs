//! Jumps between instructions, and what is still known where paths meet.

use cranelift_codegen::ir::Block;

use super::flow::read_from;
use super::state::State;
use super::{Reduction, Translator};
use crate::compile::op::{Jump, Op};

/// An instruction that has been jumped to.
pub struct Target {
    block: Block,
    /// What holds on all the paths so far.
    state: State,
    /// The paths that have unboxed floats. Each ends in an empty block, until it is known which of those need a box.
    detours: Vec<(Block, State)>,
}

impl Translator<'_, '_> {
    pub(super) fn goto(&mut self, jump: Jump) {
        self.goto_index(jump.target(self.reduction.at));
    }

    pub(super) fn goto_index(&mut self, index: usize) {
        let is_failure = matches!(self.reduction.ops[index], Op::NoMatch { .. } | Op::Raise { .. });
        if self.is_beyond_inlining(index) || (is_failure && self.state.is_restartable) {
            return self.restart();
        }
        self.leave_nothing_raw();
        if !self.state.may_wait {
            // This path may meet one that has waits. Set any earlier, the count would take a register all the way.
            let none = self.emit.number(0);
            self.emit.def_var(self.waits, none);
        }
        let new = || Target { block: self.emit.create_block(), state: self.state.clone(), detours: Vec::new() };
        let target = self.reduction.targets.entry((index, self.state.is_guessing)).or_insert_with(new);
        target.state.join(&self.state);
        target.state.is_cold |= is_failure;
        let detour = self.state.has_unboxed().then(|| self.emit.create_block());
        target.detours.extend(detour.map(|block| (block, self.state.clone())));
        self.emit.jump(detour.unwrap_or(target.block), &[]);
    }

    /// Whether another path may lead to the instruction that this one is about to fall into. Only the instructions just
    /// before lead to a `Defer` that comes back here, so it is known by now whether any does.
    pub(super) fn may_meet_others(&self, index: usize) -> bool {
        let Reduction { ops, flow, targets, .. } = &self.reduction;
        let is_reached = |index| targets.contains_key(&(index, self.state.is_guessing));
        let may_jump = |&from: &usize| !matches!(ops[from], Op::Defer { .. }) || is_reached(from);
        is_reached(index) || flow.jumps_to(index).iter().any(may_jump)
    }

    /// Goes on at an instruction, once all that lead to it are translated. False if nothing has jumped to it.
    pub(super) fn arrive_at(&mut self, index: usize, is_guessing: bool) -> bool {
        let Some(target) = self.reduction.targets.remove(&(index, is_guessing)) else { return false };
        let mut read = None;
        for (block, state) in target.detours {
            self.state = state;
            self.enter(block);
            for slot in self.state.lacking_boxes(&target.state) {
                let read = read.get_or_insert_with(|| read_from(self.unit.code, self.reduction.ops, index));
                if read.contains(&slot) || self.is_argument(slot) {
                    self.read(slot);
                }
            }
            self.emit.jump(target.block, &[]);
        }
        (self.state, self.reduction.at) = (target.state, index);
        self.enter(target.block);
        true
    }
}
