//! Getting the arguments of a body's first goal into the first registers, with few moves.

use daigo_lang::program::{Call, Clause, Goal};
use rustc_hash::FxHashMap;

use super::build::Environment;
use super::op::{Move, Slot};

/// Lets a value be computed straight into its argument register, as `N1` can be in `p(N) :- N1 := N - 1, p(N1)`.
pub struct Targets {
    wanted: FxHashMap<usize, Slot>,
    /// For each of the clause's own argument registers, the last goal of the body that reads it.
    last_read: Vec<usize>,
    now: usize,
}

/// The time after all the unifications, assignments and functions.
const END: usize = usize::MAX;

impl Targets {
    pub fn new(clause: &Clause, environment: &Environment, is_function: impl Fn(&Call) -> bool) -> Targets {
        let mut targets = Targets { wanted: FxHashMap::default(), last_read: vec![0; clause.head.len()], now: 0 };
        for (index, goal) in clause.body.iter().enumerate() {
            let (terms, when) = match goal {
                Goal::Unify(node) | Goal::Evaluate(node) => (vec![*node], index),
                Goal::Call(call) if is_function(call) => (call.args.clone(), index),
                Goal::Call(call) => (call.args.iter().copied().chain(call.priority).collect(), END),
            };
            for (variable, _) in terms.into_iter().flat_map(|term| clause.sentence.node(term).variables()) {
                environment.get(&variable).into_iter().for_each(|&slot| targets.read(slot, when));
            }
        }
        let mut calls =
            clause.body.iter().filter_map(|goal| if let Goal::Call(call) = goal { Some(call) } else { None });
        let first_call = calls.find(|call| !is_function(call));
        for (&arg, index) in first_call.iter().flat_map(|call| &call.args).zip(0..) {
            targets.wanted.extend(clause.sentence.node(arg).variable().map(|variable| (variable, Slot(index))));
        }
        targets
    }

    fn last_read(&mut self, slot: Slot) -> Option<&mut usize> {
        self.last_read.get_mut(usize::try_from(slot.0).ok()?)
    }

    fn read(&mut self, slot: Slot, when: usize) {
        self.last_read(slot).into_iter().for_each(|last| *last = when.max(*last));
    }

    /// The goal at `index` is compiled next.
    pub fn advance(&mut self, index: usize) {
        self.now = index;
    }

    /// Keeps a register as it is to the end.
    pub fn pin(&mut self, slot: Slot) {
        self.read(slot, END);
    }

    /// The register that `variable` is wanted in, if no later goal reads what is there now.
    pub fn claim(&mut self, variable: usize) -> Option<Slot> {
        let (slot, now) = (*self.wanted.get(&variable)?, self.now);
        self.last_read(slot).filter(|last| **last <= now).map(|last| *last = END).map(|()| slot)
    }
}

/// Moves that bring `sources` into the first registers, in an order that overwrites nothing still to be read.
pub fn parallel(sources: &[Slot], spare: Slot) -> Vec<Move> {
    let wanted = sources.iter().zip(0..).map(|(&from, to)| (Slot(to), from)).filter(|(to, from)| to != from);
    let mut left: FxHashMap<_, _> = wanted.clone().collect();
    let mut readers = FxHashMap::<Slot, usize>::default();
    wanted.clone().for_each(|(_, from)| *readers.entry(from).or_default() += 1);
    let mut moves = Vec::with_capacity(left.len());
    for (mut to, _) in wanted.clone() {
        while readers.get(&to).is_none_or(|&count| count == 0)
            && let Some(from) = left.remove(&to)
        {
            moves.push(Move { to, from });
            readers.entry(from).and_modify(|count| *count -= 1);
            to = from;
        }
    }
    // Only cycles are left.
    for (first, _) in wanted {
        moves.extend(left.contains_key(&first).then_some(Move { to: spare, from: first }));
        let mut to = first;
        while let Some(from) = left.remove(&to) {
            moves.push(Move { to, from: if from == first { spare } else { from } });
            to = from;
        }
    }
    moves
}
