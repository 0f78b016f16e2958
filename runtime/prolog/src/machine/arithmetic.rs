//! Arithmetic on all that is not two small integers.

use std::cmp::Ordering;

use daigo_lang::Number;
use daigo_term::arithmetic::{self, FullProlog, Function, Stall};
use daigo_term::word::Word;

use super::Machine;
use crate::fault::{Done, Fault};

impl Machine {
    pub fn evaluate(&self, expression: Word) -> Done<Number> {
        if let Some(number) = self.heap.as_number(expression) {
            return Ok(number);
        }
        arithmetic::evaluate(self.heap.view(expression), FullProlog, self.largest_object()).map_err(|stall| match stall
        {
            Stall::Unbound(_) => Fault::Instantiation,
            Stall::Fault(fault) => Fault::Arithmetic(fault),
        })
    }

    /// A function of one operand has it twice.
    #[inline(never)]
    pub fn apply(&mut self, function: Function, a: Word, b: Word) -> Done<Word> {
        let x = self.evaluate(a)?;
        let value = match function.arity() {
            _ if function == Function::Identity => Ok(x),
            1 => function.apply(&x, &x, self.largest_object()),
            _ => function.apply(&x, &self.evaluate(b)?, self.largest_object()),
        };
        Ok(self.heap.number(&value.map_err(Fault::Arithmetic)?))
    }

    #[inline(never)]
    pub fn order(&self, a: Word, b: Word) -> Done<Ordering> {
        Ok(arithmetic::compare(&self.evaluate(a)?, &self.evaluate(b)?))
    }
}
