//! Evaluating and comparing arithmetic expressions.

use std::cmp::Ordering;

use daigo_term::arithmetic;

use super::Run::*;
use super::{Row, row};
use crate::{Arguments, Done, Terms};

pub const fn rows<'m, M: Terms + 'm>() -> &'m [Row<M>] {
    const {
        &[
            row("is", "?+", Two(|m, result, expression| m.give_number(result, &m.evaluate(expression)?))),
            row("=:=", "++", Two(|m, a, b| order(m, a, b).map(Ordering::is_eq))),
            row("=\\=", "++", Two(|m, a, b| order(m, a, b).map(Ordering::is_ne))),
            row("<", "++", Two(|m, a, b| order(m, a, b).map(Ordering::is_lt))),
            row(">", "++", Two(|m, a, b| order(m, a, b).map(Ordering::is_gt))),
            row("=<", "++", Two(|m, a, b| order(m, a, b).map(Ordering::is_le))),
            row("<=", "++", Two(|m, a, b| order(m, a, b).map(Ordering::is_le))),
            row(">=", "++", Two(|m, a, b| order(m, a, b).map(Ordering::is_ge))),
        ]
    }
}

#[inline]
fn order<M: Terms>(m: &M, a: M::Term, b: M::Term) -> Done<M, Ordering> {
    Ok(arithmetic::compare(&m.evaluate(a)?, &m.evaluate(b)?))
}
