//! Lists that arrive piece by piece.

use daigo_ghc::primitive::{Call, Done, HeapTerm, Stop};
use daigo_lang::{TermView, atom};

/// The elements of a list, each converted, once it has ended. `convert` may wait too. The primitive's state holds the
/// part that has not been seen yet, so a list that grows slowly is walked only twice.
#[inline]
pub fn elements<'h, E>(
    call: &mut Call<'h>,
    list: HeapTerm<'h>,
    expected: &'static str,
    convert: impl Fn(HeapTerm<'h>) -> Done<'h, E>,
) -> Done<'h, Vec<E>> {
    let start = call.state().cell().map_or(list, |(unseen, _)| unseen);
    let (mut elements, mut rest, mut landmark) = (Vec::new(), start, None);
    let stop = loop {
        let Some((head, tail)) = rest.cell().filter(|_| landmark != Some(rest)) else {
            match rest {
                _ if rest.is_unbound() => break Stop::Wait(rest),
                _ if rest != atom::NIL.into() => return Err(Stop::Expected(expected, list)),
                _ if start == list => return Ok(elements),
                _ => return list.elements().into_iter().flatten().map(convert).collect(),
            }
        };
        match convert(head) {
            Ok(element) => elements.push(element),
            Err(stop) => break stop,
        }
        // Brent's method: a cyclic list comes back to a landmark that moves ever more rarely.
        if elements.len().is_power_of_two() {
            landmark = Some(rest);
        }
        rest = tail;
    };
    let state = call.cons(rest, atom::NIL.into());
    call.set_state(state);
    Err(stop)
}

/// Both sides of `Key-Value`.
#[inline]
pub fn pair<'h>(term: HeapTerm<'h>) -> Done<'h, (HeapTerm<'h>, HeapTerm<'h>)> {
    if term.is_unbound() {
        return Err(Stop::Wait(term));
    }
    term.pair(atom::MINUS).ok_or(Stop::Expected("a pair Key-Value", term))
}
