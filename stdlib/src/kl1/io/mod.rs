//! KL1's input and output. `requests` opens a `channel`, and a `stream` of messages then reads and writes it.
//!
//! KLIC has three kinds of stream, in `unix`, `klicio` and `io`. Here each takes the messages of all.

mod channel;
mod console;
mod files;
mod gett;
mod putt;
mod requests;
mod sockets;
mod stream;
mod turns;

use daigo_ghc::primitive::{Definition, Primitive};
use daigo_lang::atom;
pub use files::Files;
pub use turns::Turns;

use super::integer;

pub const PRIMITIVES: &[Definition] = &[
    draining("unix:unix", 1, |call| requests::serve(call, "unix")),
    draining("klicio:klicio", 1, |call| requests::serve(call, "klicio")),
    // On KLIC this kind is no goal, so programs leave it open.
    Definition { is_daemon: true, ..draining("unix:stream", 4, stream::serve) },
    Definition { is_daemon: true, ..Definition::new("unix:bound_socket", 2, sockets::serve_bound) },
    draining("klicio:stream", 4, stream::serve),
    draining("io:outstream", 1, |call| requests::standard(call, "stdout")),
    draining("io:errstream", 1, |call| requests::standard(call, "stderr")),
    Definition::new("io:instream", 1, |call| requests::standard(call, "stdin")),
    Definition::new("io:instream", 2, |call| requests::file(call, "read_open")),
    draining("io:outstream", 2, |call| requests::file(call, "write_open")),
    Definition { is_daemon: true, ..draining("builtin:print", 1, console::print_line) },
    Definition::new("builtin:print", 2, |call| console::print(call, "").and_then(|()| call.answer(1, atom::NIL))),
    Definition::new("builtin:putc", 2, |call| {
        let byte = integer(call, call.arg(0))? as u8;
        console::write(call, &[byte]).and_then(|()| call.answer(1, atom::NIL))
    }),
    Definition::new("builtin:readint", 1, console::readint),
    // The only tests that can be seen to run. As on KLIC, they write each time that their clause is tried.
    Definition::test("guard:display_console", 1, console::display),
    Definition::test("guard:put_console", 1, console::display),
];

const fn draining(name: &'static str, arity: usize, run: Primitive) -> Definition {
    Definition { drains: true, ..Definition::new(name, arity, run) }
}
