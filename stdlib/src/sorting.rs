//! Sorting lists whose keys are known well enough.

use daigo_ghc::function;
use daigo_ghc::primitive::{Call, Definition, Done, HeapTerm, Stop, sort_by_key};
use daigo_lang::{TermView, atom};

use crate::lists::{elements, pair};

pub const PRIMITIVES: &[Definition] = &[
    function!("try_sort", 4, sort),
    function!("try_keysort", 2, |call| try_sort(call, call.arg(0), Order::STABLE, |element| Ok(pair(element)?.0))),
];

#[derive(Clone, Copy)]
struct Order {
    is_descending: bool,
    drops_duplicates: bool,
}

impl Order {
    const STABLE: Order = Order { is_descending: false, drops_duplicates: false };

    fn of(term: HeapTerm<'_>) -> Option<Order> {
        let (is_descending, drops_duplicates) = match term.atom()?.name() {
            "@<" => (false, true),
            "@=<" => (false, false),
            "@>" => (true, true),
            "@>=" => (true, false),
            _ => return None,
        };
        Some(Order { is_descending, drops_duplicates })
    }
}

fn sort<'h>(call: &mut Call<'h>) -> Done<'h, HeapTerm<'h>> {
    let (key, order, list) = (call.bound(call.arg(0))?, call.bound(call.arg(1))?, call.arg(2));
    let order = Order::of(order).ok_or(Stop::Expected("one of @<, @=<, @> and @>=", order))?;
    match key.small_integer().and_then(|number| usize::try_from(number).ok()) {
        None => Err(Stop::Expected("the number of an argument, or 0", key)),
        Some(0) => try_sort(call, list, order, Ok),
        Some(number) => try_sort(call, list, order, |element| match element.functor() {
            Some((_, arity)) if number <= arity => Ok(element.arg(number - 1)),
            _ if element.is_unbound() => Err(Stop::Wait(element)),
            _ => Err(Stop::Expected("a compound term that has the key's argument", element)),
        }),
    }
}

/// Gives `sorted(Elements)`, or `unsorted(Pairs)`. To wait for each missing part and start again would be quadratic.
fn try_sort<'h>(
    call: &mut Call<'h>,
    list: HeapTerm<'h>,
    order: Order,
    key_of: impl Fn(HeapTerm<'h>) -> Done<'h, HeapTerm<'h>>,
) -> Done<'h, HeapTerm<'h>> {
    let first = list.cell().map(|(element, _)| key_of(element)).transpose()?;
    // An unbound key has a known place only beside itself.
    let checked = |element| match (key_of(element)?, first) {
        (key, Some(first)) if key != first && (key.is_unbound() || first.is_unbound()) => {
            Err(Stop::undecided(key, first))
        }
        _ => Ok(element),
    };
    let mut items = elements(call, list, "a list", checked)?;
    call.afford(2 * items.len())?;
    let key = |checked_element| key_of(checked_element).unwrap_or(checked_element);
    // Turning the list round before and after keeps equal keys in their order.
    let turn = |items: &mut [_]| _ = order.is_descending.then(|| items.reverse());
    turn(&mut items);
    if sort_by_key(&mut items, key).is_err() {
        call.afford(5 * items.len())?;
        let keyed = |element| call.compound(atom::MINUS, &[key(element), element]);
        let pairs: Vec<_> = list.elements().into_iter().flatten().map(keyed).collect();
        let pairs = call.list(pairs.into_iter(), atom::NIL.into());
        return Ok(call.compound(atom::UNSORTED, &[pairs]));
    }
    turn(&mut items);
    if order.drops_duplicates {
        items.dedup_by(|next, kept| key(*next).equals(key(*kept)));
    }
    let sorted = call.list(items.into_iter(), atom::NIL.into());
    Ok(call.compound(atom::SORTED, &[sorted]))
}
