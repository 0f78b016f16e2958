//! Further copies of a loop, for the rounds after the first.
//!
//! The *second* takes for granted what the round before has shown: that a number is a small integer, that a divisor is
//! the same, and that the tail of a stream is *free* (in the worker's nursery, unbound, and without waiters).
//!
//! The *packed* copy also expects each cell of a list right behind the last, as producers and the collector lay them
//! out. It only checks the link, so the processor need not wait for one load to begin the next.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use daigo_term::word::{Tag, WORD, Word};

use super::divide::Reciprocal;
use super::state::{Content, Float, Known, State, Term};
use super::{Label, Odds, Translator};
use crate::compile::op::{LIST_KEY, Op, Slot};

/// The most instructions of a procedure that is translated again.
const MAX_COPIED: usize = 48;

pub struct Loop {
    head: Block,
    /// Where a round of the first copy goes to find out which is next.
    again: Label,
    /// By argument, what those rounds pass on.
    roles: Vec<Role>,
    /// The first argument that they divide by.
    divisor: Option<Slot>,
    copy: Option<LaterCopy>,
}

/// The later copy of the loop that is being made.
#[derive(Clone, Copy)]
struct LaterCopy {
    start: Block,
    /// The argument that it takes to be a list cell.
    list: Option<usize>,
    reciprocal: Option<Reciprocal>,
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    /// Some round binds it, and passes a new variable.
    Stream,
    /// Some round passes its tail.
    List,
    /// Every round passes a small integer.
    Integer,
    /// Every round passes on the small integer that it got.
    Fixed,
    Other,
}

impl Role {
    fn or(self, other: Role) -> Role {
        match (self, other) {
            _ if self == other => self,
            (Role::Stream, _) | (_, Role::Stream) => Role::Stream,
            (Role::List, _) | (_, Role::List) => Role::List,
            (Role::Other, _) | (_, Role::Other) => Role::Other,
            _ => Role::Integer,
        }
    }
}

impl Loop {
    pub fn new(head: Block) -> Loop {
        Loop { head, again: Label::default(), roles: Vec::new(), divisor: None, copy: None }
    }

    fn with_role(&self, role: Role) -> impl Iterator<Item = usize> + '_ {
        (0..self.roles.len()).filter(move |&index| self.roles[index] == role)
    }
}

impl Translator<'_, '_> {
    /// The reciprocal of the divisor in a slot, if the loop has it at hand.
    pub(super) fn reciprocal_of(&mut self, slot: Slot) -> Option<Reciprocal> {
        if self.reduction.is_inlined || !self.is_as_given(slot) {
            return None;
        }
        let is_first = *self.rounds.divisor.get_or_insert(slot) == slot;
        self.rounds.copy?.reciprocal.filter(|_| is_first)
    }

    fn is_as_given(&self, slot: Slot) -> bool {
        self.is_argument(slot) && !self.state.overwritten.contains_key(&slot)
    }

    /// A last call to this very variant. If it `is_alone` in its body, its arguments are those of the registers.
    pub(super) fn repeat(&mut self, args: &[Content], is_alone: bool) {
        let known: Vec<_> = args.iter().map(|arg| arg.term().map_or(Known::Nothing, |term| term.known)).collect();
        let roles: Vec<_> = known.iter().zip(0..).map(|(&it, index)| self.role(Slot(index), it, is_alone)).collect();
        let (inputs, rounds) = (Content::values(args), &mut self.rounds);
        if self.state.is_guessing != self.is_guessing {
            // This is the copy of a stretch that was given up, which must not spoil the roles.
            self.emit.jump(rounds.head, &inputs);
        } else if let Some(copy) = rounds.copy {
            let holds = |index: usize| match rounds.roles[index] {
                // Taking each away also shows that no two are the same.
                Role::Stream => self.state.take_free(known[index]),
                Role::Integer => known[index].is_int(),
                Role::Fixed => roles[index] == Role::Fixed,
                Role::List if copy.list == Some(index) => known[index] == Known::Functor(LIST_KEY),
                Role::List | Role::Other => true,
            };
            let next = if (0..args.len()).all(holds) { copy.start } else { rounds.head };
            self.emit.jump(next, &inputs);
        } else if self.is_general || self.reduction.ops.len() > MAX_COPIED || !is_alone {
            self.emit.jump(rounds.head, &inputs);
        } else {
            let so_far = rounds.roles.iter().chain(&roles[rounds.roles.len()..]);
            rounds.roles = so_far.zip(&roles).map(|(before, &role)| before.or(role)).collect();
            rounds.again.jump(self.emit, &inputs);
        }
    }

    fn role(&self, slot: Slot, passed: Known, is_alone: bool) -> Role {
        let binds = |op: &Op| matches!(*op, Op::Send { stream: a, .. } | Op::Unify { a, .. } if a == slot);
        match passed {
            Known::Free(_) if self.reduction.ops.iter().any(binds) => Role::Stream,
            Known::Tail(list) if list == slot => Role::List,
            _ if !passed.is_int() => Role::Other,
            _ if is_alone && self.is_as_given(slot) => Role::Fixed,
            _ => Role::Integer,
        }
    }

    /// Emits the later copies, after the first one, whose arguments were `first`.
    pub(super) fn close_loop(&mut self, first: &[Content]) {
        let Some(inputs) = self.rounds.again.enter(self.emit, false) else { return };
        let input = |values: &[Value], index: usize| values[Content::values(&first[..index]).len()];
        let (head, list) = (self.rounds.head, self.rounds.with_role(Role::List).next());
        let tails: Vec<_> = self.rounds.with_role(Role::Stream).map(|index| input(&inputs, index)).collect();
        let divisor =
            self.rounds.divisor.map(|slot| slot.0 as usize).filter(|&it| self.rounds.roles[it] == Role::Fixed);
        if tails.is_empty() && list.is_none() && divisor.is_none() {
            return self.emit.jump(head, &inputs);
        }

        self.state = State::default();
        let give_up = |this: &mut Self| this.emit.jump(head, &inputs);
        if let Some(list) = list {
            let is_other = self.emit.lacks(input(&inputs, list), Tag::List);
            self.when(is_other, Odds::Even, give_up);
        }
        self.expect_free(&tails, give_up);
        let reciprocal = divisor.map(|index| self.reciprocal(input(&inputs, index), give_up));
        let [second, packed] = [(); 2].map(|()| self.emit.create_block());
        // Other processors keep two loads in order only if the second depends on the first.
        let is_packed = list.is_some() && cfg!(target_arch = "x86_64");
        let starts = if is_packed { &[packed, second][..] } else { &[second] };
        self.emit.jump(starts[0], &inputs);

        for &start in starts {
            self.rounds.copy = Some(LaterCopy { start, list, reciprocal });
            let mut args = self.begin_later_round(start, first, divisor);
            if let Some(list) = list {
                let inputs = Content::values(&args);
                let cell = input(&inputs, list);
                let mut tail = self.emit.cell(cell, Tag::List, 1);
                // Nothing leads back to the packed copy, so a list that is half packed costs one wrong guess.
                let (is_other, instead) = if start == packed {
                    let link = std::mem::replace(&mut tail, self.emit.plus(cell, 2 * WORD as i64));
                    (self.emit.ins().icmp(IntCC::NotEqual, link, tail), second)
                } else {
                    (self.emit.lacks(tail, Tag::List), head)
                };
                self.when(is_other, Odds::Even, |this| this.emit.jump(instead, &inputs));
                args[list] = Content::Term(Term { value: cell, known: Known::Linked(tail) });
            }
            self.reduce(&args);
        }
    }

    fn expect_free(&mut self, variables: &[Value], otherwise: impl Fn(&mut Self) + Copy) {
        for (count, &variable) in variables.iter().enumerate() {
            let is_other = self.emit.lacks_in_nursery(variable, Tag::Ref);
            self.when(is_other, Odds::Rare, otherwise);
            let content = self.emit.cell(variable, Tag::Ref, 0);
            let is_free = self.emit.equals(content, Word::UNBOUND);
            self.unless(is_free, Odds::Rare, otherwise);
            for &earlier in &variables[..count] {
                let is_same = self.emit.ins().icmp(IntCC::Equal, earlier, variable);
                self.when(is_same, Odds::Rare, otherwise);
            }
        }
    }

    /// Goes on at the start of a copy. Returns the arguments, with `result` for those that are no inputs.
    pub(super) fn begin_round(&mut self, block: Block, result: impl Fn(usize) -> Option<Content>) -> Vec<Content> {
        self.emit.switch_to_block(block);
        let shape = self.unit.key.shape;
        let mut input = |index| match shape.is_float(index) {
            true => Content::Float(Float { value: self.emit.append_block_param(block, F64), word: None }),
            false => Content::Term(Term::unknown(self.emit.append_block_param(block, I64))),
        };
        let args: Vec<_> = (0..shape.arity).map(|index| result(index).unwrap_or_else(|| input(index))).collect();
        self.state = State::default();
        self.state.open = args.iter().filter_map(|arg| arg.hole()).collect();
        (self.state.is_restartable, self.state.is_guessing) = (!self.is_general, self.is_guessing);
        args
    }

    fn begin_later_round(&mut self, block: Block, first: &[Content], divisor: Option<usize>) -> Vec<Content> {
        let mut args = self.begin_round(block, |index| first[index].hole().map(Content::Hole));
        for (index, arg) in args.iter_mut().enumerate() {
            let Content::Term(term) = arg else { continue };
            term.known = match self.rounds.roles[index] {
                Role::Stream => self.new_free(),
                Role::Fixed if divisor == Some(index) => Known::Int(Reciprocal::DIVISORS),
                Role::Integer | Role::Fixed => Known::INT,
                Role::List | Role::Other => Known::Nothing,
            };
        }
        args
    }
}
