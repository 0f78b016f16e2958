//! KL1's input and output. `requests` opens a `channel`, and a `stream` of messages then reads and writes it.
//!
//! KLIC has three kinds of stream, in `unix`, `klicio` and `io`. Here each takes the messages of all.

mod channel;
mod files;
mod gett;
mod putt;
mod requests;
mod stream;

use daigo_ghc::primitive::{Call, Definition, Done, HeapTerm, Primitive};
use daigo_lang::atom;
pub use files::Files;
use putt::{Manner, Printer};

use super::sequences::byte;
use crate::Host;

pub const PRIMITIVES: &[Definition] = &[
    draining("unix:unix", 1, requests::serve),
    draining("klicio:klicio", 1, requests::serve),
    draining("unix:stream", 4, stream::serve),
    draining("io:outstream", 1, |call| requests::standard(call, "stdout")),
    draining("io:errstream", 1, |call| requests::standard(call, "stderr")),
    Definition::new("io:instream", 1, |call| requests::standard(call, "stdin")),
    Definition::new("io:instream", 2, |call| requests::file(call, "read_open")),
    draining("io:outstream", 2, |call| requests::file(call, "write_open")),
    draining("builtin:print", 1, |call| print(call, "\n")),
    draining("builtin:print", 2, |call| print(call, "").and_then(|()| call.answer(1, atom::NIL))),
    // The only tests that can be seen to run. As on KLIC, they write each time that their clause is tried.
    Definition::test("guard:display_console", 1, display),
    Definition::test("guard:put_console", 1, display),
    draining("builtin:putc", 2, |call| {
        let byte = byte(call, call.arg(0))?;
        write_now(call, &[byte]).and_then(|()| call.answer(1, atom::NIL))
    }),
];

const fn draining(name: &'static str, arity: usize, run: Primitive) -> Definition {
    Definition { drains: true, ..Definition::new(name, arity, run) }
}

fn print<'h>(call: &mut Call<'h>, end: &str) -> Done<'h> {
    let mut text = Vec::new();
    Printer::new(call.arg(0), Manner::Print).write_whole(call, &mut text)?;
    text.extend(end.bytes());
    write_now(call, &text)
}

fn display<'h>(call: &mut Call<'h>) -> Done<'h, HeapTerm<'h>> {
    call.bound(call.arg(0)).and_then(|term| print(call, "\n").map(|()| term))
}

fn write_now<'h>(call: &mut Call<'h>, text: &[u8]) -> Done<'h> {
    let host = call.host::<Host>();
    host.ports.output.hold_for_room(call)?;
    host.kl1.files.turn_to(&host.ports.output);
    host.ports.output.write(text);
    Ok(())
}
