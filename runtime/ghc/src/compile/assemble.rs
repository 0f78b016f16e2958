//! Instructions with labels, to instructions with distances.

use super::op::{Jump, Op};

#[derive(Default)]
pub struct Assembler {
    ops: Vec<Op>,
    /// Where each label stands, once it is placed.
    labels: Vec<Option<usize>>,
}

impl Assembler {
    pub fn label(&mut self) -> Jump {
        self.labels.push(None);
        Jump(self.labels.len() as i32 - 1)
    }

    pub fn place(&mut self, label: Jump) {
        self.labels[label.0 as usize] = Some(self.ops.len());
    }

    pub fn is_placed(&self, label: Jump) -> bool {
        self.labels[label.0 as usize].is_some()
    }

    pub fn push(&mut self, op: Op) {
        self.ops.push(op);
    }

    pub fn extend(&mut self, ops: impl IntoIterator<Item = Op>) {
        self.ops.extend(ops);
    }

    /// The back ends follow instructions unchecked, so this checks that none leads out of the procedure.
    pub fn finish(mut self) -> Box<[Op]> {
        let length = self.ops.len();
        assert!(self.ops.last().is_some_and(|last| !last.falls_through()));
        for (index, op) in self.ops.iter_mut().enumerate() {
            op.for_each_jump(|jump| {
                let target = self.labels[jump.0 as usize].expect("every label that is used is placed");
                assert!(target < length);
                let bytes = (target as isize - index as isize) * size_of::<Op>() as isize;
                *jump = Jump(bytes.try_into().expect("a procedure is under 2 GiB"));
            });
        }
        self.ops.into()
    }
}
