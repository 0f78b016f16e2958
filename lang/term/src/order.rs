//! The standard order of terms.

use std::cmp::Ordering;

use daigo_lang::{Atom, Number, Shape, TermView};
use smallvec::SmallVec;

use crate::{Revisits, arithmetic};

/// Orders `$`-variables before numbers before atoms before strings before compounds, and compounds by arity, name and
/// arguments.
///
/// If the first difference is at an unbound variable, the order is not known yet, and the error holds both subterms.
pub fn compare<T: TermView>(a: T, b: T) -> Result<Ordering, (T, T)> {
    compare_by(a, b, tops)
}

/// The standard order of two bound terms, as far as their shapes tell.
#[inline]
pub fn tops(a: &Shape, b: &Shape) -> Ordering {
    match (a, b) {
        (Shape::Dollar(x), Shape::Dollar(y)) => x.cmp(y),
        (Shape::Number(x), Shape::Number(y)) => numbers(x, y),
        (Shape::Atom(x), Shape::Atom(y)) => names(*x, *y),
        (Shape::Compound { name, arity, .. }, Shape::Compound { name: other, arity: count, .. }) => {
            arity.cmp(count).then_with(|| names(*name, *other))
        }
        _ => rank(a).cmp(&rank(b)),
    }
}

/// Any order in which `layer` compares the tops of two bound terms. Between compounds that it finds equal, the
/// arguments decide as the letters of two words do, and between two strings their bytes.
#[inline]
pub fn compare_by<T: TermView>(a: T, b: T, layer: impl Fn(&Shape, &Shape) -> Ordering) -> Result<Ordering, (T, T)> {
    let (mut next, mut pending) = (Some((a, b)), SmallVec::<[_; 4]>::new());
    // What decides if all the pairs that are still pending are equal.
    let mut by_length = Ordering::Equal;
    let mut revisits = Revisits::default();
    while let Some((a, b)) = next.take().or_else(|| pending.pop()) {
        match (a.shape(), b.shape()) {
            (Shape::Var(x), Shape::Var(y)) if x == y => {}
            (Shape::Var(_), _) | (_, Shape::Var(_)) => return Err((a, b)),
            (Shape::String { .. }, Shape::String { .. }) => match a.bytes().cmp(&b.bytes()) {
                Ordering::Equal => {}
                ordering => return Ok(ordering),
            },
            (x, y) if let ordering @ (Ordering::Less | Ordering::Greater) = layer(&x, &y) => return Ok(ordering),
            (Shape::Compound { arity, at, .. }, Shape::Compound { arity: count, at: there, .. })
                if at != there && !revisits.seen((at, there)) =>
            {
                if arity != count {
                    by_length = arity.cmp(&count);
                    pending.clear();
                }
                let mut pairs = a.args().zip(b.args());
                next = pairs.next();
                pending.extend(pairs.rev());
            }
            _ => {}
        }
    }
    Ok(by_length)
}

/// Alphabetically.
#[inline]
pub fn names(a: Atom, b: Atom) -> Ordering {
    if a == b { Ordering::Equal } else { a.name().cmp(b.name()) }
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
        Shape::String { .. } => 4,
        Shape::Compound { .. } => 5,
    }
}

/// Stable. Cyclic terms have no total order, and without one the standard library's sort may panic.
pub fn merge_sort<T: Copy>(items: &mut Vec<T>, in_order: impl Fn(T, T) -> bool) {
    let (mut merged, mut width) = (Vec::with_capacity(items.len()), 1);
    while width < items.len() {
        for pair in items.chunks(2 * width) {
            let (mut left, mut right) = pair.split_at(width.min(pair.len()));
            while let (&[a, ..], &[b, ..]) = (left, right) {
                merged.extend(if in_order(a, b) { &mut left } else { &mut right }.split_off_first());
            }
            merged.extend(left.iter().chain(right));
        }
        std::mem::swap(items, &mut merged);
        merged.clear();
        width *= 2;
    }
}
