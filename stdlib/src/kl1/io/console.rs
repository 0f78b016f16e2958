//! The built-in goals that use the standard streams directly.

use daigo_ghc::primitive::{Call, Done, HeapTerm, Stop};
use daigo_host::threads::lock;
use daigo_lang::{Number, bytes, read};
use daigo_term::variables;

use super::putt::{Manner, Printer};
use crate::io::wait;
use crate::kl1::int;
use crate::state::LibraryState;
use crate::terms::answer_number;

fn printed<'h>(call: &mut Call<'h>, end: &str) -> Done<'h, Vec<u8>> {
    let mut text = Vec::new();
    Printer::new(call.arg(0), Manner::Print).write_whole(call, &mut text)?;
    text.extend(end.bytes());
    Ok(text)
}

pub fn write<'h>(call: &mut Call<'h>, text: &[u8]) -> Done<'h> {
    let library = call.shared::<LibraryState>();
    wait::block_for_room(call, &library.ports.output)?;
    library.kl1.turns.write(&library.ports.output, text);
    Ok(())
}

pub fn print<'h>(call: &mut Call<'h>, end: &str) -> Done<'h> {
    printed(call, end).and_then(|text| write(call, &text))
}

/// Its state is the number of its gap, if it has come out of turn.
pub fn print_line<'h>(call: &mut Call<'h>) -> Done<'h> {
    let (library, text) = (call.shared::<LibraryState>(), printed(call, "\n")?);
    if let Some(gap) = call.state().small_integer() {
        library.kl1.turns.fill(gap, text);
        return Ok(());
    }
    // It drains only to fill its gap.
    if call.is_draining() {
        return Ok(());
    }
    if variables(call.arg(0)).next().is_none() || !call.may_be_out_of_turn() || library.kl1.turns.has_overflowed() {
        return write(call, &text);
    }
    wait::block_for_room(call, &library.ports.output)?;
    let gap = int(call, library.kl1.turns.leave_gap(&library.ports.output, text));
    call.set_state(gap);
    Err(Stop::WaitForGround(call.arg(0)))
}

pub fn display<'h>(call: &mut Call<'h>) -> Done<'h, HeapTerm<'h>> {
    call.bound(call.arg(0)).and_then(|term| print(call, "\n").map(|()| term))
}

/// Takes a line, and gives the integer that it starts with, or 0.
pub fn readint<'h>(call: &mut Call<'h>) -> Done<'h> {
    let library = call.shared::<LibraryState>();
    let input = library.kl1.files.standard_input(&library.ports.input);
    let (mut channel, mut length) = (lock(&input), 0);
    while channel.ahead()[..length].last() != Some(&b'\n') && channel.look_ahead(call, length + 1)? {
        length += 1;
    }
    let line = bytes::to_text(channel.take(length).trim_ascii());
    let end = line.char_indices().find(|&(at, c)| !(c.is_ascii_digit() || (at == 0 && "+-".contains(c))));
    answer_number(call, 0, read::number(&line[..end.map_or(line.len(), |it| it.0)]).unwrap_or(Number::Int(0)))
}
