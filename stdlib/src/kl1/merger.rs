//! The merger. Each input has a goal that extends the one output through a port, so a message costs the same however
//! many inputs there are.

use daigo_ghc::primitive::port::{extend, open};
use daigo_ghc::primitive::{Call, Definition, Done, HeapTerm, Stop};
use daigo_lang::{Atom, TermView, atom};
use smallvec::SmallVec;

use super::goal;

pub const PRIMITIVES: &[Definition] = &[
    Definition::new("generic:new_merge", 2, new),
    Definition::new("builtin:merge", 2, new),
    Definition::new("generic:merge_input", 3, forward),
];

/// The most messages that one input sends in a row.
const BATCH: usize = 256;

fn new<'h>(call: &mut Call<'h>) -> Done<'h> {
    let (port, inputs) = (open(call, call.arg(1)), call.compound(Atom::new("$inputs"), &[1.into()]));
    add_input(call, call.arg(0), port, inputs)
}

fn add_input<'h>(call: &mut Call<'h>, input: HeapTerm<'h>, port: HeapTerm<'h>, inputs: HeapTerm<'h>) -> Done<'h> {
    goal(call, "generic", "merge_input", &[input, port, inputs]).map(|callee| call.spawn(callee))
}

/// Its last argument counts the inputs that are open.
fn forward<'h>(call: &mut Call<'h>) -> Done<'h> {
    let (mut input, port, inputs) = (call.arg(0), call.arg(1), call.arg(2));
    let (mut batch, most) = (SmallVec::<[_; 16]>::new(), call.batch(BATCH));
    while let Some((message, rest)) = input.cell().filter(|_| batch.len() < most) {
        batch.push(message);
        input = rest;
    }
    if !batch.is_empty() {
        let end = call.variable();
        let messages = call.list(batch.iter().copied(), end);
        call.set_arg(0, input);
        extend(call, port, messages, end)?;
    }
    let added = match input.functor() {
        _ if input.is_unbound() => return Err(Stop::WaitDormant(input)),
        Some((atom::CONS, 2)) => return Err(Stop::Yield),
        Some((atom::NIL, 0)) => 0,
        Some((atom::VECTOR, count)) => count as i32,
        _ => return Err(Stop::Expected("a stream or a vector of streams", input)),
    };
    if call.add(inputs, added - 1) == Some(0) {
        return extend(call, port, atom::NIL.into(), atom::NIL.into());
    }
    input.args().rev().try_for_each(|input| add_input(call, input, port, inputs))
}
