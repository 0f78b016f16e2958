//! The instruction set: the middle form that every back end follows.
//!
//! A procedure starts with its arguments in the first registers, and leaves them alone until a clause commits. A test
//! falls through when it holds. If it needs an unbound variable, it adds that to the worker's *waits* and jumps.
//!
//! Memory safety rests on what the methods of [`Op`] say, so no match here has a wildcard: a new instruction does not
//! compile until each of them knows it.
#![deny(clippy::wildcard_enum_match_arm)]

use daigo_lang::Atom;
use daigo_lang::program::{Kind, Relation};
use daigo_term::arithmetic::Function;
use daigo_term::word::{Tag, Word};
use rustc_hash::FxHashMap;

use super::feedback::Feedback;
use super::site::Site;
use crate::heap::sequence::UPDATE_WORDS;
use crate::heap::{Goal, ProcedureId};
use crate::primitive::{self, Primitive, Shortcut};

/// A register, or below zero one of the program's constants. So no instruction needs a second form for constants.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Slot(pub i32);

impl Slot {
    #[inline(always)]
    pub fn plus(self, offset: usize) -> Slot {
        Slot(self.0 + offset as i32)
    }
}

/// An argument of a new object. If it is `fresh`, a new variable is made for it, and `slot` is set rather than read.
#[derive(Clone, Copy, Debug)]
pub struct Operand {
    pub slot: Slot,
    pub fresh: bool,
}

/// A label while a procedure is compiled, and then a distance in bytes from the instruction that holds it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Jump(pub i32);

impl Jump {
    /// The index that it leads to, from the instruction at `index`.
    pub fn target(self, index: usize) -> usize {
        index.wrapping_add_signed(self.0 as isize / size_of::<Op>() as isize)
    }
}

/// Where a test goes if it can never hold, and where if it cannot tell yet.
#[derive(Clone, Copy, Debug)]
pub struct Exits {
    pub no: Jump,
    pub unbound: Jump,
}

/// What arithmetic takes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Operands {
    Numbers,
    /// Numbers, and also expressions that are terms at run time, as in a body of GHC.
    Expressions,
    /// Only integers, as in KL1, which has other means for floats.
    Integers,
}

/// `to = function(a, b)`. A fault takes the exit `no`.
#[derive(Clone, Debug)]
pub struct Arithmetic {
    pub to: Slot,
    pub a: Slot,
    pub b: Slot,
    pub exits: Exits,
    pub function: Function,
    pub operands: Operands,
    pub feedback: Feedback,
}

/// `to = function(inputs...)`, with a function of the library. It ignores any inputs beyond its own.
#[derive(Clone, Copy, Debug)]
pub struct Application {
    pub function: primitive::Function,
    pub shortcut: Option<primitive::Shortcut>,
    pub inputs: [Slot; primitive::MAX_INPUTS],
    pub to: Slot,
    pub is_in_guard: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Move {
    pub to: Slot,
    pub from: Slot,
}

/// As many moves as fit in one instruction.
pub type Moves = [Move; 3];

/// The key of list cells in a [`Op::Switch`]. Other keys are constants and functors.
pub const LIST_KEY: Word = Word::pointer(Tag::List, 0);

#[derive(Clone, Debug)]
#[repr(u8)]
pub enum Op {
    /// `term` is a list cell, whose head and tail go to `first` and the register after it.
    IfList { term: Slot, first: Slot, exits: Exits },
    /// `term` is this atom or small integer.
    IfConstant { term: Slot, exits: Exits, constant: Word },
    /// `term` has this functor, and its arguments go to the registers from `first` on.
    IfStruct { term: Slot, first: Slot, exits: Exits, functor: Word },
    /// Jumps by the key of `term`.
    Switch { term: Slot, exits: Exits, table: Box<FxHashMap<Word, Jump>> },
    /// `term` is bound, and is of one of these kinds.
    IfKind { kind: Kind, term: Slot, exits: Exits },
    /// `a` and `b` are the same term.
    IfSame { a: Slot, b: Slot, exits: Exits },
    /// `a` and `b` can never unify, whatever the guard's own variables in the list `own` stand for.
    IfDiffer { a: Slot, b: Slot, own: Slot, exits: Exits },
    /// The numbers `a` and `b` are so related. If they are not it goes to `otherwise`, and on a fault to `no`.
    IfCompare {
        relation: Relation,
        operands: Operands,
        feedback: Feedback,
        a: Slot,
        b: Slot,
        otherwise: Jump,
        exits: Exits,
    },
    /// `a` and `b` are so related in the standard order.
    IfOrder { relation: Relation, a: Slot, b: Slot, exits: Exits },
    /// Some test had to wait. The waits so far are those that the goal needs.
    IfWaiting { no: Jump },
    /// Jumps, and keeps the waits.
    Goto { to: Jump },
    /// Drops the waits, and jumps.
    Forget { to: Jump },

    /// `a + b`. The commonest functions have an instruction each, to save a second dispatch.
    Add(Arithmetic),
    /// `a - b`
    Subtract(Arithmetic),
    /// `a * b`
    Multiply(Arithmetic),
    /// `a mod b`
    Modulo(Arithmetic),
    /// `a rem b`
    Remainder(Arithmetic),
    /// Any other arithmetic function.
    Apply(Arithmetic),
    /// Calls a function of the library in place. An error takes the exit `no`.
    Function { exits: Exits, application: Box<Application> },

    /// Copies registers, in order.
    Move { moves: Moves },
    /// Makes an unbound variable.
    Variable { to: Slot },
    /// Makes a list cell.
    Cons { to: Slot, head: Operand, tail: Operand },
    /// Makes a structure.
    Struct { to: Slot, functor: Word, args: Box<[Operand]> },
    /// Unifies two terms in a body. A mismatch is blamed on `site`, or in the library on `caller`. If `b` is the result of
    /// the program's call of a function, the message shows its `inputs`.
    Unify { a: Slot, b: Slot, site: Site, caller: Option<Slot>, inputs: Option<Box<[Slot; primitive::MAX_INPUTS]>> },
    /// `stream = [head|tail]` with a fresh `tail`, which may take the register of either.
    Send { stream: Slot, head: Slot, tail: Slot, site: Site, caller: Option<Slot> },
    /// Pushes a goal on the worker's stack.
    Spawn { header: Word, args: Box<[Operand]> },
    /// Makes a goal of an assignment or a function that has taken one of its exits, and jumps. The goal gets the waits.
    Defer { to: Jump, header: Word, args: Box<[Operand]> },

    /// Ends a reduction with a jump to the first goal of its body, after the first `count` moves.
    Call { count: u8, procedure: ProcedureId, moves: Moves },
    /// Ends a reduction that has no goal to jump to.
    Proceed,
    /// Makes the goal wait: for all the waits, or for only those that `IfWaiting` found `needed`.
    Suspend { needed: bool, procedure: ProcedureId, arity: u32 },
    /// Reports that every clause has failed, or the fault of an assignment that is a goal.
    NoMatch { procedure: ProcedureId },
    /// Reports the fault of the last arithmetic instruction.
    Raise { site: Site },
    /// The whole code of a native predicate: it calls `run` on the arguments.
    Primitive { procedure: ProcedureId, run: Primitive },

    /// Only in traced code, and first in each procedure: a stepper may hold the run here, or put the goal back.
    Enter,
    /// Only in traced code: the goal commits to the clause at `site`, or is a primitive and about to run.
    Commit { procedure: ProcedureId, site: Option<Site> },
    /// Only in traced code: `term` is a new variable, which the source calls `name`.
    Name { term: Slot, name: Atom },
}

/// The pattern of the instructions that hold an [`Arithmetic`].
macro_rules! arithmetic_ops {
    ($step:pat) => {
        Op::Add($step)
            | Op::Subtract($step)
            | Op::Multiply($step)
            | Op::Modulo($step)
            | Op::Remainder($step)
            | Op::Apply($step)
    };
}
pub(crate) use arithmetic_ops;

impl Op {
    #[expect(clippy::wildcard_enum_match_arm, reason = "`Apply` serves any function")]
    pub fn arithmetic(step: Arithmetic) -> Op {
        match step.function {
            Function::Add => Op::Add(step),
            Function::Subtract => Op::Subtract(step),
            Function::Multiply => Op::Multiply(step),
            Function::Modulo => Op::Modulo(step),
            Function::Remainder => Op::Remainder(step),
            _ => Op::Apply(step),
        }
    }

    pub fn as_arithmetic(&self) -> Option<&Arithmetic> {
        if let arithmetic_ops!(step) = self { Some(step) } else { None }
    }

    /// The operands of an arithmetic instruction or a comparison.
    pub fn numbers(&self) -> Option<[Slot; 2]> {
        if let Op::IfCompare { a, b, .. } | arithmetic_ops!(Arithmetic { a, b, .. }) = *self {
            Some([a, b])
        } else {
            None
        }
    }

    /// Those of its operands that it has seen to be floats.
    pub fn float_operands(&self) -> impl Iterator<Item = Slot> {
        let (Op::IfCompare { a, b, ref feedback, .. } | arithmetic_ops!(Arithmetic { a, b, ref feedback, .. })) = *self
        else {
            return None.into_iter().chain(None);
        };
        let [x, y] = feedback.operands();
        x.has_floats().then_some(a).into_iter().chain(y.has_floats().then_some(b))
    }

    pub fn falls_through(&self) -> bool {
        use Op::*;
        match self {
            Switch { .. } | Goto { .. } | Forget { .. } | Defer { .. } | Call { .. } | Proceed => false,
            Suspend { .. } | NoMatch { .. } | Raise { .. } | Primitive { .. } => false,
            IfList { .. } | IfConstant { .. } | IfStruct { .. } | IfKind { .. } | IfSame { .. } => true,
            IfDiffer { .. } | IfCompare { .. } | IfOrder { .. } | IfWaiting { .. } => true,
            arithmetic_ops!(_) | Function { .. } => true,
            Move { .. } | Variable { .. } | Cons { .. } | Struct { .. } | Unify { .. } | Send { .. } => true,
            Spawn { .. } | Enter | Commit { .. } | Name { .. } => true,
        }
    }

    /// Where it may jump, if it stands at `index`.
    pub fn targets(&self, index: usize) -> Vec<usize> {
        let mut targets = Vec::new();
        self.clone().for_each_jump(|jump| targets.push(jump.target(index)));
        targets
    }

    /// The slots whose terms it tests, computes with, or puts in a compound; and those that it unifies or passes on.
    fn reads(&self) -> (Vec<Slot>, Vec<Slot>) {
        use Op::*;
        let given = |operands: &[Operand]| operands.iter().filter(|it| !it.fresh).map(|it| it.slot).collect();
        let (inspects, passes) = (|slots| (slots, Vec::new()), |slots| (Vec::new(), slots));
        match *self {
            IfList { term, .. } | IfConstant { term, .. } | IfStruct { term, .. } => inspects(vec![term]),
            Switch { term, .. } | IfKind { term, .. } => inspects(vec![term]),
            IfSame { a, b, .. } | IfOrder { a, b, .. } | IfCompare { a, b, .. } => inspects(vec![a, b]),
            arithmetic_ops!(Arithmetic { a, b, .. }) => inspects(vec![a, b]),
            IfDiffer { a, b, own, .. } => inspects(vec![a, b, own]),
            Function { ref application, .. } => inspects(application.inputs.into()),
            Cons { head, tail, .. } => inspects(given(&[head, tail])),
            Struct { ref args, .. } => inspects(given(args)),
            Send { head, stream, caller, .. } => (caller.into_iter().chain([head]).collect(), vec![stream]),
            Unify { a, b, caller, ref inputs, .. } => {
                (inputs.iter().flat_map(|inputs| **inputs).chain(caller).collect(), vec![a, b])
            }
            Name { term, .. } => passes(vec![term]),
            Spawn { ref args, .. } | Defer { ref args, .. } => passes(given(args)),
            Move { moves } | Call { moves, .. } => passes(moves.map(|it| it.from).into()),
            IfWaiting { .. } | Goto { .. } | Forget { .. } | Variable { .. } | Proceed | Enter => Default::default(),
            Suspend { .. } | NoMatch { .. } | Raise { .. } | Primitive { .. } | Commit { .. } => Default::default(),
        }
    }

    /// The slots whose terms it tests, computes with, or puts in a compound.
    pub fn for_each_inspected(&self, visit: impl FnMut(Slot)) {
        self.reads().0.into_iter().for_each(visit);
    }

    /// Visits the slots that it inspects, and those that it unifies or passes on.
    pub fn for_each_read(&self, visit: impl FnMut(Slot)) {
        let (inspected, passed) = self.reads();
        inspected.into_iter().chain(passed).for_each(visit);
    }

    pub fn for_each_jump(&mut self, mut visit: impl FnMut(&mut Jump)) {
        use Op::*;
        let exits = match self {
            IfList { exits, .. } | IfConstant { exits, .. } | IfStruct { exits, .. } | IfKind { exits, .. } => exits,
            IfSame { exits, .. } | IfDiffer { exits, .. } | IfOrder { exits, .. } => exits,
            arithmetic_ops!(Arithmetic { exits, .. }) | Function { exits, .. } => exits,
            Switch { table, exits, .. } => {
                table.values_mut().for_each(&mut visit);
                exits
            }
            IfCompare { otherwise, exits, .. } => {
                visit(otherwise);
                exits
            }
            IfWaiting { no: to } | Goto { to } | Forget { to } | Defer { to, .. } => return visit(to),
            Move { .. } | Variable { .. } | Cons { .. } | Struct { .. } | Unify { .. } | Send { .. } => return,
            Spawn { .. } | Call { .. } | Proceed | Suspend { .. } | NoMatch { .. } | Raise { .. } => return,
            Primitive { .. } | Enter | Commit { .. } | Name { .. } => return,
        };
        visit(&mut exits.no);
        visit(&mut exits.unbound);
    }

    /// The most words that it takes from the nursery without looking at the limit.
    pub fn words(&self) -> usize {
        use Op::*;
        match self {
            Variable { .. } => 1,
            Cons { .. } | Send { .. } => 2,
            Struct { args, .. } => 1 + args.len(),
            Spawn { args, .. } | Defer { args, .. } => Goal::HEADER_WORDS + 2 * args.len(),
            Function { application, .. } => match application.shortcut {
                Some(Shortcut::Update) => UPDATE_WORDS,
                Some(Shortcut::Element(_) | Shortcut::Argument) | None => 0,
            },
            // Native code boxes floats, and makes the record of a goal that waits, in a slack of its own.
            arithmetic_ops!(_) | Suspend { .. } => 0,
            IfList { .. } | IfConstant { .. } | IfStruct { .. } | Switch { .. } | IfKind { .. } | IfSame { .. } => 0,
            IfDiffer { .. } | IfCompare { .. } | IfOrder { .. } | IfWaiting { .. } | Goto { .. } | Forget { .. } => 0,
            Move { .. } | Unify { .. } | Call { .. } | Proceed | NoMatch { .. } | Raise { .. } => 0,
            Primitive { .. } | Enter | Commit { .. } | Name { .. } => 0,
        }
    }
}
