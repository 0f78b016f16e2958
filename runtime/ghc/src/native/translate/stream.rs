//! A second copy of a loop that writes streams.
//!
//! Each round binds the tail that the round before has made. Nothing else has run in between, so that is *free*: in the
//! worker's nursery, unbound, and without waiters. The second copy takes this for granted, and binds with one store.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use daigo_term::word::{Tag, Word};

use super::state::{Held, Known, Term};
use super::{Odds, Shared, Translator};
use crate::compile::op::{Op, Slot};

/// The most instructions of a procedure that is translated twice.
const MAX_COPIED: usize = 48;

pub struct Loop {
    /// The start of the first copy, and of the second once that is being made.
    head: Block,
    second: Option<Block>,
    /// Where a round goes to find out which copy is next.
    again: Shared,
    /// The arguments that some round binds, and passes a new variable in.
    streams: Vec<usize>,
}

impl Loop {
    pub fn new(head: Block) -> Loop {
        Loop { head, second: None, again: Shared::default(), streams: Vec::new() }
    }
}

impl Translator<'_, '_> {
    /// A last call to this very variant.
    pub(super) fn repeat(&mut self, args: &[Held]) {
        let known = |index: usize| args[index].term().map(|term| term.known);
        let (inputs, ops) = (Held::values(args), self.reduction.ops);
        if let Some(second) = self.rounds.second {
            // Taking each away also shows that no two are the same.
            let are_free =
                self.rounds.streams.iter().all(|&index| known(index).is_some_and(|it| self.state.take_free(it)));
            return self.emit.jump(if are_free { second } else { self.rounds.head }, &inputs);
        }
        if self.unit.key.is_general || ops.len() > MAX_COPIED {
            return self.emit.jump(self.rounds.head, &inputs);
        }
        for index in (0..args.len()).filter(|&index| matches!(known(index), Some(Known::Free(_)))) {
            let binds =
                |op: &Op| matches!(*op, Op::Send { stream: a, .. } | Op::Unify { a, .. } if a == Slot(index as i32));
            if ops.iter().any(binds) && !self.rounds.streams.contains(&index) {
                self.rounds.streams.push(index);
            }
        }
        self.rounds.again.jump(self.emit, &inputs);
    }

    /// After the first copy, whose arguments were `first`.
    pub(super) fn close_loop(&mut self, first: &[Held]) {
        let Some(inputs) = self.rounds.again.enter(self.emit, false) else { return };
        let (head, streams) = (self.rounds.head, self.rounds.streams.clone());
        if streams.is_empty() {
            return self.emit.jump(head, &inputs);
        }
        self.state = super::State::default();
        let position = |index: usize| first[..index].iter().filter_map(|arg| arg.term()).count();
        let tails: Vec<Value> = streams.iter().map(|&index| inputs[position(index)]).collect();
        let give_up = |this: &mut Self| this.emit.jump(head, &inputs);
        for (count, &tail) in tails.iter().enumerate() {
            let is_other = self.emit.lacks_in_nursery(tail, Tag::Ref);
            self.when(is_other, Odds::Rare, give_up);
            let content = self.emit.cell(tail, Tag::Ref, 0);
            let is_free = self.emit.equals(content, Word::UNBOUND);
            self.unless(is_free, Odds::Rare, give_up);
            for &earlier in &tails[..count] {
                let is_same = self.emit.ins().icmp(IntCC::Equal, earlier, tail);
                self.when(is_same, Odds::Rare, give_up);
            }
        }
        let second = self.emit.create_block();
        self.rounds.second = Some(second);
        let mut args = self.begin_round(second, &inputs, |index| first[index].hole());
        for index in streams {
            let value = args[index].term().expect("a stream is no result").value;
            args[index] = Held::Term(Term { value, known: self.new_free() });
        }
        self.reduce(&args);
    }
}
