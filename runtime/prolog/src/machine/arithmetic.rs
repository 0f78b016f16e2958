//! Arithmetic on all that is not two small integers.

use std::cmp::Ordering;

use daigo_builtins::Arguments;
use daigo_lang::Number;
use daigo_term::arithmetic::{self, Function};
use daigo_term::word::Word;

use super::Machine;
use crate::fault::{Done, Fault};

impl Machine {
    #[inline]
    fn operand(&self, expression: Word) -> Done<Number> {
        self.heap.as_number(expression).map_or_else(|| self.evaluate(expression), Ok)
    }

    /// A function of one operand has it twice.
    #[inline(never)]
    pub fn apply(&mut self, function: Function, a: Word, b: Word) -> Done<Word> {
        let x = self.operand(a)?;
        let value = match function.arity() {
            _ if function == Function::Identity => Ok(x),
            1 => function.apply(&x, &x, self.largest_object),
            _ => function.apply(&x, &self.operand(b)?, self.largest_object),
        };
        Ok(self.heap.number(&value.map_err(Fault::Arithmetic)?))
    }

    #[inline(never)]
    pub fn order(&self, a: Word, b: Word) -> Done<Ordering> {
        Ok(arithmetic::compare(&self.operand(a)?, &self.operand(b)?))
    }
}
