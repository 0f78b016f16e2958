//! KL1's standard order, its shallow `\=`, and hashing.

use std::cmp::Ordering;
use std::hash::{Hash, Hasher};

use daigo_ghc::function;
use daigo_ghc::primitive::{Call, Definition, Done, HeapTerm, Stop};
use daigo_lang::{Number, Shape, TermView};
use daigo_term::arithmetic;
use daigo_term::order::{compare_by, names};
use rustc_hash::FxHasher;

use super::class::Class;
use super::{holds, int, integer};

pub const PRIMITIVES: &[Definition] = &[
    function!("guard:compare", 3, compare),
    function!("guard:hash", 2, |call| hash(call, 0)),
    function!("guard:hash", 3, |call| hash(call, integer(call, call.arg(1))?.max(0) as usize)),
    Definition::test("guard:diff", 2, |call| {
        let (a, b) = (call.bound(call.arg(0))?.shape(), call.bound(call.arg(1))?.shape());
        let is_object = Class::of(&a) > Class::Functor;
        holds(Class::of(&a) != Class::of(&b) || (!is_object && layer(&a, &b).is_ne()), call.arg(0))
    }),
    Definition::test("guard:string_less_than", 2, |call| holds(strings(call)?.is_lt(), call.arg(0))),
    Definition::test("guard:string_not_less_than", 2, |call| holds(strings(call)?.is_ge(), call.arg(0))),
    Definition::test("generic:less_than", 2, |call| holds(objects(call)?.is_lt(), call.arg(0))),
    Definition::test("generic:greater_than", 2, |call| holds(objects(call)?.is_gt(), call.arg(0))),
    Definition::test("generic:not_less_than", 2, |call| holds(objects(call)?.is_ge(), call.arg(0))),
    Definition::test("generic:not_greater_than", 2, |call| holds(objects(call)?.is_le(), call.arg(0))),
    Definition::test("generic:equal", 2, |call| holds(objects(call)?.is_eq(), call.arg(0))),
    Definition::test("generic:not_equal", 2, |call| holds(objects(call)?.is_ne(), call.arg(0))),
];

fn layer(a: &Shape, b: &Shape) -> Ordering {
    let class = Class::of(a);
    class.cmp(&Class::of(b)).then_with(|| match (a, b) {
        (Shape::Number(x), Shape::Number(y)) => arithmetic::compare(x, y),
        (Shape::Dollar(x), Shape::Dollar(y)) => x.cmp(y),
        (Shape::Atom(x), Shape::Atom(y)) => names(*x, *y),
        (Shape::Atom(_), _) => Ordering::Less,
        (_, Shape::Atom(_)) => Ordering::Greater,
        (Shape::Compound { name, arity, .. }, Shape::Compound { name: other, arity: count, .. })
            if class == Class::Functor =>
        {
            arity.cmp(count).then_with(|| names(*name, *other))
        }
        _ => Ordering::Equal,
    })
}

fn order<'h>(a: HeapTerm<'h>, b: HeapTerm<'h>) -> Done<'h, Ordering> {
    compare_by(a, b, layer).map_err(|(a, b)| Stop::undecided(a, b))
}

/// Between two strings, the result's size also tells where they first differ, from 1.
fn compare<'h>(call: &mut Call<'h>) -> Done<'h, HeapTerm<'h>> {
    let (a, b) = (call.arg(0), call.arg(1));
    let result = match a.sequence().zip(b.sequence()).filter(|(a, b)| a.is_string() && b.is_string()) {
        Some((a, b)) => {
            let mut byte = |string, index| call.element(string, index).small_integer();
            let mut orderings = (0..a.length().min(b.length())).map(|at| (at, byte(a, at).cmp(&byte(b, at))));
            let by_length = (a.length().max(b.length()), a.length().cmp(&b.length()));
            let (place, ordering) = orderings.find(|(_, ordering)| ordering.is_ne()).unwrap_or(by_length);
            ordering as i64 * (place as i64 + 1)
        }
        None => order(a, b)? as i64,
    };
    Ok(int(call, result))
}

fn strings<'h>(call: &mut Call<'h>) -> Done<'h, Ordering> {
    for term in [call.arg(0), call.arg(1)] {
        holds(Class::of(&call.bound(term)?.shape()) == Class::String, term)?;
    }
    Ok(compare(call)?.small_integer().cmp(&Some(0)))
}

/// Both arguments must be floats, or both strings.
#[inline]
fn objects<'h>(call: &mut Call<'h>) -> Done<'h, Ordering> {
    let Some(x) = call.bound(call.arg(0))?.float() else { return strings(call) };
    call.bound(call.arg(1))?.float().and_then(|y| x.partial_cmp(&y)).ok_or(Stop::Expected("a float", call.arg(1)))
}

/// The hash is the same in every run. It looks so many levels down, and at a bounded number of subterms, so cycles do no harm.
fn hash<'h>(call: &mut Call<'h>, levels: usize) -> Done<'h, HeapTerm<'h>> {
    const SUBTERMS: usize = 256;
    const RANGE: i64 = 1 << 27;
    if let Some(n) = call.arg(0).small_integer() {
        return Ok((n.rem_euclid(RANGE) as u32).into());
    }
    let (mut hasher, mut pending) = (FxHasher::default(), smallvec::SmallVec::<[_; 8]>::new());
    pending.push((call.arg(0), levels));
    for _ in 0..SUBTERMS {
        let Some((term, levels)) = pending.pop() else { break };
        match call.bound(term)?.shape() {
            Shape::String { .. } => term.string().unwrap_or_default().hash(&mut hasher),
            Shape::Atom(name) => name.name().hash(&mut hasher),
            Shape::Number(Number::Int(n)) => n.hash(&mut hasher),
            Shape::Number(number) => (number.to_f64() + 0.0).to_bits().hash(&mut hasher),
            Shape::Compound { name, arity, .. } => {
                (name.name(), arity).hash(&mut hasher);
                let shown = if levels == 0 { 0 } else { SUBTERMS.min(arity as usize) };
                pending.extend((0..shown).rev().map(|index| (term.arg(index), levels - 1)));
            }
            Shape::Dollar(_) | Shape::Var(_) => {}
        }
    }
    Ok(((hasher.finish() % RANGE as u64) as u32).into())
}
