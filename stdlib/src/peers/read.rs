//! The input of a connection: as a stream that is made on demand, or as messages ask for it.

use std::task::Poll;

use daigo_ghc::primitive::{Call, Done, HeapTerm, Stop};
use daigo_host::poller::{Fault, Portion, Wait};
use daigo_lang::{TermView, atom};

use super::endpoint::{Endpoint, Side};
use super::{error, goal, when_ready};
use crate::io::{Reading, first_message};
use crate::terms::integer_within;
use crate::text::chomp;

/// The most lines that one demand gets, of those that have arrived.
const LINES: usize = 256;
/// What one message counts for in a time slice.
const TICKS: usize = 64;

type Taken = Result<Option<Vec<u8>>, Fault>;

pub fn open<'h>(call: &mut Call<'h>, portion: Portion, end: Option<HeapTerm<'h>>) -> Done<'h> {
    let endpoint = Endpoint::of(call)?;
    endpoint.join(call);
    endpoint.narrow(call, Side::Input);
    let end = end.unwrap_or_else(|| call.variable());
    await_demand(call, portion, end)
}

fn await_demand<'h>(call: &mut Call<'h>, portion: Portion, end: HeapTerm<'h>) -> Done<'h> {
    let name = if portion == Portion::Line { "next_lines" } else { "next_blocks" };
    let reader = goal(call, "library/connections", name, &[call.arg(0), call.arg(1), end])?;
    call.spawn_on_demand(reader, call.arg(1));
    Ok(())
}

pub fn next<'h>(call: &mut Call<'h>, portion: Portion) -> Done<'h> {
    let endpoint = Endpoint::of(call)?;
    let mut taken = take(call, &endpoint, portion)?;
    for count in 1.. {
        let has_ended = !matches!(taken, Ok(Some(_)));
        let item = term(call, &endpoint, portion, taken)?;
        if has_ended {
            return call.answer(2, item).and_then(|()| call.answer(1, atom::NIL));
        }
        let rest = call.variable();
        let cell = call.cons(item, rest);
        call.answer(1, cell)?;
        call.set_arg(1, rest);
        let wants_more = portion == Portion::Line && count < call.batch(LINES) && call.spend(TICKS);
        match wants_more.then(|| try_take(&endpoint, portion, endpoint.manners.reading.longest(call), None)) {
            Some(Poll::Ready(more)) => taken = more,
            _ => break,
        }
    }
    await_demand(call, portion, call.arg(2))
}

/// The state is `true` once the stream has begun.
pub fn serve<'h>(call: &mut Call<'h>) -> Done<'h> {
    let endpoint = Endpoint::of(call)?;
    if call.state().atom() == Some(atom::NIL) {
        endpoint.join(call);
        endpoint.narrow(call, Side::Input);
        call.set_state(atom::TRUE.into());
    }
    while let Some((message, rest)) = first_message(call, call.arg(1))? {
        let (portion, result) = match message.signature() {
            ("read_line", 1) => (Portion::Line, 0),
            ("read_block", 1) => (Portion::Block, 0),
            ("read_all", 1) => (Portion::All, 0),
            ("read_bytes", 2) => (Portion::Exactly(integer_within(call, message.arg(0), 0, isize::MAX as usize)?), 1),
            _ => return Err(Stop::Expected("a message of input, such as read_line(Line)", message)),
        };
        let item = take(call, &endpoint, portion).and_then(|taken| term(call, &endpoint, portion, taken))?;
        call.unify(message.arg(result), item)?;
        call.set_arg(1, rest);
        if !call.spend(TICKS) {
            return Err(Stop::Yield);
        }
    }
    Ok(())
}

fn reading(endpoint: &Endpoint, portion: Portion) -> Reading {
    if let Portion::Line | Portion::All = portion { endpoint.manners.reading } else { Reading::BYTES }
}

/// Input of which no term can be made is the peer's fault, and no error of the run.
fn try_take(endpoint: &Endpoint, portion: Portion, most: usize, wait: Option<Wait<'_>>) -> Poll<Taken> {
    endpoint.connection().take(portion, most, wait).map(|taken| match taken {
        Ok(Some(bytes)) if !reading(endpoint, portion).accepts(&bytes) => Err(Fault::NotUtf8),
        taken => taken,
    })
}

fn take<'h>(call: &mut Call<'h>, endpoint: &Endpoint, portion: Portion) -> Done<'h, Taken> {
    let most = reading(endpoint, portion).longest(call);
    when_ready(call, |wait| try_take(endpoint, portion, most, Some(wait)))
}

fn term<'h>(call: &mut Call<'h>, endpoint: &Endpoint, portion: Portion, taken: Taken) -> Done<'h, HeapTerm<'h>> {
    match taken {
        Ok(Some(line)) if portion == Portion::Line => endpoint.manners.reading.term(call, chomp(&line)),
        Ok(Some(bytes)) => reading(endpoint, portion).term(call, &bytes),
        Ok(None) => Ok(atom::END_OF_FILE.into()),
        Err(fault) => error(call, "read", fault),
    }
}
