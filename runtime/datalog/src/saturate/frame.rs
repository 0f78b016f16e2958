//! A batch of bindings, with a column for each variable.

use std::ops::Range;

use daigo_kb::packed::Value;

use crate::rule::{Operand, Variable};
use crate::storage::with_width;

/// So many bindings spread the cost of a step's decisions, and still fit the nearest cache.
pub const BATCH: usize = 1024;

/// Only the columns that a later step needs are filled. A column may be longer than `len`.
#[derive(Default)]
pub struct Frame {
    pub len: usize,
    pub columns: Vec<Vec<Value>>,
}

impl Frame {
    /// One binding, of no variables.
    pub fn unit() -> Frame {
        Frame { len: 1, columns: Vec::new() }
    }

    /// Makes it one binding.
    pub fn set_only(&mut self, values: &[Value]) {
        self.len = 1;
        self.columns.resize_with(self.columns.len().max(values.len()), || vec![0]);
        self.columns.iter_mut().zip(values).for_each(|(column, &value)| column[0] = value);
    }

    #[inline(always)]
    pub fn get(&self, operand: Operand, row: usize) -> Value {
        match operand {
            Operand::Variable(variable) => self.columns[variable][row],
            Operand::Constant(value) => value,
        }
    }

    /// The values of some operands, a row at a time. For no operands, each row has the word 0.
    pub fn rows<'b>(&'b self, operands: &[Operand], range: Range<usize>, buffer: &'b mut Vec<Value>) -> &'b [Value] {
        let column = |variable: Variable| &self.columns[variable][range.clone()];
        let words = range.len() * operands.len().max(1);
        if buffer.len() < words {
            buffer.resize(words, 0);
        }
        let rows = &mut buffer[..words];
        match *operands {
            [] => rows.fill(0),
            [Operand::Variable(only)] => return column(only),
            [Operand::Variable(a), Operand::Variable(b)] => rows
                .as_chunks_mut()
                .0
                .iter_mut()
                .zip(column(a).iter().zip(column(b)))
                .for_each(|(row, (&a, &b))| *row = [a, b]),
            _ => with_width!(width = operands.len() => for (at, &operand) in operands.iter().enumerate() {
                let cells = rows.chunks_exact_mut(width).map(|row| &mut row[at]);
                match operand {
                    Operand::Variable(variable) => cells.zip(column(variable)).for_each(|(cell, &value)| *cell = value),
                    Operand::Constant(value) => cells.for_each(|cell| *cell = value),
                }
            }),
        }
        rows
    }
}

/// The first so many cells of a column, which grows if it must.
#[inline(always)]
pub fn room(column: &mut Vec<Value>, cells: usize) -> &mut [Value] {
    if column.len() < cells {
        column.resize(cells.next_power_of_two(), 0);
    }
    &mut column[..cells]
}
