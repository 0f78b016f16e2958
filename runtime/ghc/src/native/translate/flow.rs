//! The order in which a procedure's instructions can be translated.

use rustc_hash::FxHashSet;

use crate::compile::Code;
use crate::compile::op::{Op, Slot, arithmetic_ops};

#[derive(Default)]
pub struct Flow {
    /// The instructions, each after all that lead to it.
    pub order: Vec<usize>,
    /// By instruction, those that jump to it.
    jumps_to: Vec<Vec<usize>>,
    /// Whether a clause that has no goals can be completed from here, with nothing unbound on the way.
    pub leads_to_leaf: Vec<bool>,
    read: FxHashSet<Slot>,
    /// The slots in which arithmetic has met floats.
    pub floats: FxHashSet<Slot>,
}

impl Flow {
    #[deny(clippy::wildcard_enum_match_arm)]
    pub fn of(code: &Code, ops: &[Op]) -> Flow {
        let mut jumps_to = vec![Vec::new(); ops.len()];
        let jumps: Vec<_> = ops.iter().enumerate().map(|(index, op)| op.targets(index)).collect();
        (0..ops.len()).for_each(|from| jumps[from].iter().for_each(|&target| jumps_to[target].push(from)));
        let successors =
            |index: usize| jumps[index].iter().copied().chain(ops[index].falls_through().then_some(index + 1));

        let mut predecessors = vec![0; ops.len()];
        (0..ops.len()).flat_map(successors).for_each(|successor| predecessors[successor] += 1);
        let mut ready: Vec<_> = (0..ops.len()).rev().filter(|&index| predecessors[index] == 0).collect();
        let mut sorted = Vec::with_capacity(ops.len());
        while let Some(index) = ready.pop() {
            sorted.push(index);
            for successor in successors(index) {
                predecessors[successor] -= 1;
                ready.extend((predecessors[successor] == 0).then_some(successor));
            }
        }
        assert_eq!(sorted.len(), ops.len(), "jumps never form a cycle");

        let mut leads_to_leaf = vec![false; ops.len()];
        for &index in sorted.iter().rev() {
            use Op::*;
            let goes_on = match ops[index] {
                Spawn { .. } | Defer { .. } | Function { .. } | Forget { .. } | IfWaiting { .. } => false,
                Call { .. } | Proceed | Suspend { .. } | NoMatch { .. } | Raise { .. } | Primitive { .. } => false,
                IfList { .. } | IfConstant { .. } | IfStruct { .. } | Switch { .. } | IfKind { .. } => true,
                IfSame { .. } | IfDiffer { .. } | IfCompare { .. } | IfOrder { .. } => true,
                Goto { .. } | arithmetic_ops!(_) => true,
                Move { .. } | Variable { .. } | Cons { .. } | Struct { .. } | Unify { .. } | Send { .. } => true,
                Enter | Commit { .. } | Name { .. } => true,
            };
            leads_to_leaf[index] =
                matches!(ops[index], Proceed) || (goes_on && successors(index).any(|it| leads_to_leaf[it]));
        }
        let mut read = FxHashSet::default();
        for op in ops {
            add_reads(code, op, &mut read);
        }
        Flow { order: sorted, jumps_to, leads_to_leaf, read, floats: ops.iter().flat_map(Op::float_operands).collect() }
    }

    pub fn is_read(&self, slot: Slot) -> bool {
        self.read.contains(&slot)
    }

    pub fn jumps_to(&self, index: usize) -> &[usize] {
        &self.jumps_to[index]
    }
}

/// The slots that may be read from the instruction at `start` on.
pub fn read_from(code: &Code, ops: &[Op], start: usize) -> FxHashSet<Slot> {
    let (mut read, mut is_reached, mut pending) = (FxHashSet::default(), vec![false; ops.len()], vec![start]);
    while let Some(index) = pending.pop() {
        if !std::mem::replace(&mut is_reached[index], true) {
            add_reads(code, &ops[index], &mut read);
            pending
                .extend(ops[index].targets(index).into_iter().chain(ops[index].falls_through().then_some(index + 1)));
        }
    }
    read
}

fn add_reads(code: &Code, op: &Op, read: &mut FxHashSet<Slot>) {
    op.for_each_read(|slot| _ = read.insert(slot));
    if let Op::Call { procedure, count, moves } = op {
        let is_moved = |slot: &Slot| moves[..usize::from(*count)].iter().any(|it| it.to == *slot);
        read.extend((0..code.procedure(*procedure).arity as i32).map(Slot).filter(|slot| !is_moved(slot)));
    }
}
