//! Ports: the end of a stream that many goals extend.

use daigo_lang::{TermView, atom};

use super::{Call, Done, HeapTerm};

pub fn open<'h>(call: &mut Call<'h>, stream: HeapTerm<'h>) -> HeapTerm<'h> {
    call.compound(atom::PORT, &[stream])
}

pub fn send<'h>(call: &mut Call<'h>, port: HeapTerm<'h>, element: HeapTerm<'h>) -> Done<'h> {
    let rest = call.variable();
    let cell = call.cons(element, rest);
    extend(call, port, cell, rest)
}

/// Binds the stream's end to `value`, and makes `rest` its new end.
pub fn extend<'h>(call: &mut Call<'h>, port: HeapTerm<'h>, value: HeapTerm<'h>, rest: HeapTerm<'h>) -> Done<'h> {
    // Any other structure would change under the goals that read it.
    let end = (port.functor() == Some((atom::PORT, 1))).then(|| call.exchange(port, rest)).flatten();
    let end = end.ok_or_else(|| call.type_error("a port", port))?;
    call.unify(end, value)
}
