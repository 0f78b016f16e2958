//! A file as a stream of lines.

use std::sync::Arc;

use daigo_ghc::primitive::{Call, Callee, Done, HeapTerm};
use daigo_host::io::{Input, LINE};
use daigo_lang::{Atom, TermView, atom};

use super::ports::{USER, chomp, file_name};
use super::wait;
use crate::state::LibraryState;
use crate::text::codes;

/// How many bytes of a file are delivered for each demand. Standard input gets a line, as the next may never come.
const READ_AHEAD: usize = 64 << 10;

fn more_lines<'h>(call: &mut Call<'h>, reader: HeapTerm<'h>, lines: HeapTerm<'h>) -> Done<'h, Callee<'h>> {
    call.callee(Atom::new("library/io"), Atom::new("more_lines"), vec![reader, lines])
}

pub fn open<'h>(call: &mut Call<'h>) -> Done<'h> {
    let (name, host) = (file_name(call, call.arg(0))?, &call.shared::<LibraryState>().host);
    let reader =
        call.handle(if name == *USER { host.input() } else { host.input_from(name.name().as_ref()) }, 2 * READ_AHEAD);
    let callee = more_lines(call, reader, call.arg(1))?;
    call.spawn(callee);
    Ok(())
}

/// Its state is the number of bytes delivered since the last demand.
pub fn deliver<'h>(call: &mut Call<'h>) -> Done<'h> {
    let input = call.object::<Input>(call.arg(0)).ok_or_else(|| call.type_error("an open file", call.arg(0)))?;
    let mut delivered = call.state().integer().unwrap_or(0) as usize;
    let is_file = !Arc::ptr_eq(&input, &call.shared::<LibraryState>().host.input());
    while delivered == 0 || (is_file && delivered < READ_AHEAD) {
        let line = wait::take(call, &input, LINE)?;
        if line.is_empty() {
            return call.answer(1, atom::NIL);
        }
        let (head, rest) = (codes(call, chomp(&line))?, call.variable());
        let cell = call.cons(head, rest);
        call.answer(1, cell)?;
        delivered = (delivered + line.len()).min(READ_AHEAD);
        call.set_arg(1, rest);
        call.set_state((delivered as u32).into());
    }
    let callee = more_lines(call, call.arg(0), call.arg(1))?;
    call.spawn_on_demand(callee, call.arg(1));
    Ok(())
}
