//! The standard order of terms.

use std::cmp::Ordering;

use daigo_lang::{Number, Shape, TermView};
use smallvec::SmallVec;

use crate::{Revisits, arithmetic};

/// Orders `$`-variables before numbers before atoms before compounds, and compounds by arity, name and arguments.
///
/// If the first difference is at an unbound variable, the order is not known yet, and the error holds both subterms.
pub fn compare<T: TermView>(a: T, b: T) -> Result<Ordering, (T, T)> {
    let (mut next, mut pending) = (Some((a, b)), SmallVec::<[_; 4]>::new());
    let mut revisits = Revisits::default();
    while let Some((a, b)) = next.take().or_else(|| pending.pop()) {
        let ordering = match (a.shape(), b.shape()) {
            (Shape::Var(x), Shape::Var(y)) if x == y => Ordering::Equal,
            (Shape::Var(_), _) | (_, Shape::Var(_)) => return Err((a, b)),
            (Shape::Dollar(x), Shape::Dollar(y)) => x.cmp(&y),
            (Shape::Number(x), Shape::Number(y)) => numbers(&x, &y),
            (Shape::Atom(x), Shape::Atom(y)) if x == y => Ordering::Equal,
            (Shape::Atom(x), Shape::Atom(y)) => x.name().cmp(y.name()),
            (Shape::Compound { name, arity, at }, Shape::Compound { name: other, arity: count, at: there }) => {
                if (name, arity) != (other, count) {
                    return Ok((arity, name.name()).cmp(&(count, other.name())));
                }
                if at != there && !revisits.seen((at, there)) {
                    (1..arity as usize).rev().for_each(|index| pending.push((a.arg(index), b.arg(index))));
                    next = Some((a.arg(0), b.arg(0)));
                }
                Ordering::Equal
            }
            (x, y) => rank(&x).cmp(&rank(&y)),
        };
        if ordering.is_ne() {
            return Ok(ordering);
        }
    }
    Ok(Ordering::Equal)
}

/// By value, and a float before an integer of the same value.
fn numbers(a: &Number, b: &Number) -> Ordering {
    match (a, b) {
        (Number::Float(x), Number::Float(y)) => x.total_cmp(y),
        (Number::Float(_), _) => arithmetic::compare(a, b).then(Ordering::Less),
        (_, Number::Float(_)) => arithmetic::compare(a, b).then(Ordering::Greater),
        _ => arithmetic::compare(a, b),
    }
}

fn rank(shape: &Shape) -> u8 {
    match shape {
        Shape::Var(_) => 0,
        Shape::Dollar(_) => 1,
        Shape::Number(_) => 2,
        Shape::Atom(_) => 3,
        Shape::Compound { .. } => 4,
    }
}
