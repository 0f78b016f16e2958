//! A file as a stream of lines.

use std::collections::HashMap;
use std::sync::Arc;

use daigo_ghc::primitive::{Call, Callee, Done, HeapTerm, Stop};
use daigo_lang::{Atom, TermView, atom};

use super::input::{Input, LINE, chomp};
use super::{STANDARD_INPUT, USER, file_name};
use crate::text::codes;
use crate::{Host, lock};

/// How many bytes of a file are delivered for each demand. Standard input gets a line, as the next may never come.
const READ_AHEAD: usize = 64 << 10;

/// The files being read, by a number that the reading goal holds.
#[derive(Default)]
pub struct Readers {
    open: HashMap<u32, Arc<Input>>,
    last: u32,
}

fn more_lines<'h>(call: &mut Call<'h>, reader: HeapTerm<'h>, lines: HeapTerm<'h>) -> Done<'h, Callee<'h>> {
    call.callee(Atom::new("library/io"), Atom::new("more_lines"), vec![reader, lines])
}

pub fn open<'h>(call: &mut Call<'h>) -> Done<'h> {
    let (name, host) = (file_name(call, call.arg(0))?, call.host::<Host>());
    let mut readers = lock(&host.ports.lines);
    readers.last = readers.last.wrapping_add(1);
    let reader = readers.last;
    readers.open.insert(reader, if name == *USER { STANDARD_INPUT.clone() } else { Input::file(name.name()) });
    let callee = more_lines(call, reader.into(), call.arg(1))?;
    call.spawn(callee);
    Ok(())
}

/// Its state is the number of bytes delivered since the last demand.
pub fn deliver<'h>(call: &mut Call<'h>) -> Done<'h> {
    let (host, reader) = (call.host::<Host>(), call.arg(0).integer().unwrap_or(0) as u32);
    let Some(input) = lock(&host.ports.lines).open.get(&reader).cloned() else {
        return Err(call.type_error("an open file", call.arg(0)));
    };
    let mut delivered = call.state().integer().unwrap_or(0) as usize;
    while delivered == 0 || (delivered < READ_AHEAD && !Arc::ptr_eq(&input, &STANDARD_INPUT)) {
        let line = input.take(call, LINE);
        if line.as_ref().map_or_else(|stop| matches!(stop, Stop::Error(_)), String::is_empty) {
            lock(&host.ports.lines).open.remove(&reader);
            return line.and_then(|_| call.answer(1, atom::NIL));
        }
        let line = line?;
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
