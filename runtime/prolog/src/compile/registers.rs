//! Which registers are in use, within the code between two calls.

use crate::code::{REGISTERS, Reg};

#[derive(Default)]
pub struct Registers {
    /// How many more times each will be read.
    reads: Vec<usize>,
    /// Those below are arguments, of the head or of the next call, and are taken only by name.
    arguments: usize,
    spare: Vec<Reg>,
    /// So many of the first must keep their contents, in case the next clause needs them.
    pub pinned: usize,
    pub have_run_out: bool,
}

impl Registers {
    pub fn restart(&mut self, arguments: usize) {
        self.arguments = arguments;
        self.reads.clear();
        self.reads.resize(arguments, 0);
        self.spare.clear();
    }

    fn is_free(&self, register: Reg) -> bool {
        self.reads[register as usize] == 0 && register as usize >= self.pinned
    }

    /// A register for a value that will be read so many times: the one that is wanted, if it is free.
    pub fn take(&mut self, wanted: Option<Reg>, reads: usize) -> Reg {
        let register = wanted.filter(|&it| self.is_free(it)).or_else(|| self.spare.pop()).unwrap_or_else(|| {
            self.have_run_out |= self.reads.len() >= REGISTERS;
            self.reads.push(0);
            (self.reads.len() - 1) as Reg
        });
        self.keep(register, reads + 1);
        self.read(register)
    }

    pub fn keep(&mut self, register: Reg, reads: usize) {
        self.reads[register as usize] += reads;
    }

    /// After its last reading a register may be taken again, even by the instruction that reads it.
    pub fn read(&mut self, register: Reg) -> Reg {
        let reads = &mut self.reads[register as usize];
        *reads = reads.saturating_sub(1);
        if *reads == 0 && register as usize >= self.arguments {
            self.spare.push(register);
        }
        register
    }

    /// Orders moves that are meant to happen at once. Each is a destination and a source.
    pub fn sequence(&mut self, mut moves: Vec<[Reg; 2]>) -> Vec<[Reg; 2]> {
        moves.retain(|[to, from]| to != from);
        let mut readers = vec![0; self.reads.len()];
        moves.iter().for_each(|&[_, from]| readers[from as usize] += 1);
        let mut sources = vec![None; self.arguments];
        moves.iter().for_each(|&[to, from]| sources[to as usize] = Some(from));

        let mut ordered = Vec::new();
        for &[mut to, _] in &moves {
            while readers[to as usize] == 0
                && let Some(from) = sources.get_mut(to as usize).and_then(Option::take)
            {
                ordered.push([to, from]);
                readers[from as usize] -= 1;
                to = from;
            }
        }
        // Only cycles are left.
        for &[first, _] in &moves {
            if sources[first as usize].is_some() {
                let (spare, mut to) = (self.take(None, 1), first);
                ordered.push([spare, first]);
                while let Some(from) = sources[to as usize].take() {
                    ordered.push([to, if from == first { spare } else { from }]);
                    to = from;
                }
            }
        }
        ordered
    }
}
