//! Ports: the end of a stream that many goals extend.

use daigo_ghc::primitive::{Call, Definition, Done, HeapTerm};
use daigo_lang::{TermView, atom};

pub const PRIMITIVES: &[Definition] = &[
    Definition::new("open_port", 2, |call| {
        let port = open(call, call.arg(0));
        call.answer(1, port)
    }),
    Definition::new("send", 3, |call| {
        let port = call.bound(call.arg(0))?;
        send(call, port, call.arg(1))?;
        call.answer(2, port)
    }),
    Definition::new("close_port", 2, |call| {
        call.bound(call.arg(0))?;
        extend(call, call.bound(call.arg(1))?, atom::NIL.into(), atom::NIL.into())
    }),
];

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
