//! How a goal waits for an input or an output: it suspends on a variable, which is bound when it should try again.

use std::sync::Arc;
use std::task::Poll;

use daigo_ghc::primitive::{Call, Done, HeapTerm, Promise, Stop};
use daigo_host::io::{Content, Input, Item, LINE, Next, Output, Trouble, Unreadable, Until};
use daigo_host::poller::Wait;
use daigo_host::threads::{Threads, Waker};
use daigo_lang::{Diagnostic, atom};

use crate::state::LibraryState;

fn waker(promise: Promise) -> Waker {
    Box::new(move || promise.keep(atom::NIL.into()))
}

/// Takes the next item. At the end of the input that is whatever is left, and then nothing.
pub fn take<'h>(call: &mut Call<'h>, input: &Arc<Input>, item: Item<'_>) -> Done<'h, Vec<u8>> {
    loop {
        match input.try_take(item).map_err(explain)? {
            Next::Incomplete(item) if input.is_regular => {
                call.afford(item.bytes() / 8)?;
                item.request(Threads::Forbidden, call.largest_object(), Box::new(|| {}));
            }
            next => return ready(call, next),
        }
    }
}

fn explain<'h>(unreadable: Unreadable) -> Stop<'h> {
    const CHOICES: &str = "it may be Latin-1, which file_lines(File, [invalid(latin1)], Lines) and \
                           read_line([invalid(latin1)], Line) can read; with invalid(replace), each such byte becomes U+FFFD";
    match unreadable {
        Unreadable::Failed(message) => Stop::error(message),
        Unreadable::NotUtf8(message) => Stop::Error(Diagnostic::error(message).help(CHOICES).into()),
    }
}

/// Waits until a file has been opened, and takes nothing.
pub fn opened<'h>(call: &mut Call<'h>, input: &Arc<Input>) -> Done<'h> {
    ready(call, input.try_open().map_err(Stop::error)?).map(drop)
}

fn ready<'h>(call: &mut Call<'h>, next: Next<'_>) -> Done<'h, Vec<u8>> {
    let item = match next {
        Next::Ready(bytes) => return Ok(bytes),
        Next::Incomplete(item) => item,
    };
    call.afford(item.bytes() / 8)?;
    let signal = call.variable();
    item.request(call.threads(), call.largest_object(), waker(call.promise(signal)));
    Err(Stop::Wait(signal))
}

/// Takes bytes in any encoding, and no more than a line, as what follows may be for another reader.
pub fn take_bytes<'h>(call: &mut Call<'h>, input: &Arc<Input>) -> Done<'h, Vec<u8>> {
    let length = |bytes: &[u8]| (LINE.length)(bytes).or((!bytes.is_empty()).then_some(bytes.len()));
    take(call, input, Item { length: &length, might_end: |_| true, content: Content::Bytes })
}

pub fn until<'h>(call: &mut Call<'h>, output: &Output, until: Until) -> Done<'h> {
    let mut signal = None;
    let make_waker = || {
        let variable = *signal.insert(call.variable());
        waker(call.promise_of_room(variable))
    };
    output.poll(until, make_waker).map_err(stop)?;
    signal.map_or(Ok(()), |signal| Err(Stop::Wait(signal)))
}

/// Waits until standard error is written, and standard output too if it is wanted, for a child that shares them.
pub fn for_console<'h>(call: &mut Call<'h>, wants_output: bool) -> Done<'h> {
    let library = call.shared::<LibraryState>();
    if wants_output {
        library.kl1.turns.skip_gaps();
        until(call, &library.ports.output, Until::Written)?;
    }
    until(call, &library.ports.error, Until::Written)
}

/// What `poll` gives, once it is ready. Until then the goal waits, for the kind of promise that `promise` makes.
pub fn for_poll<'h, T>(
    call: &mut Call<'h>,
    promise: impl Fn(&mut Call<'h>, HeapTerm<'h>) -> Promise,
    poll: impl FnOnce(Wait<'_>) -> Poll<T>,
) -> Done<'h, T> {
    let mut signal = None;
    let polled = poll(&mut || {
        let variable = *signal.insert(call.variable());
        waker(promise(call, variable))
    });
    if let Poll::Ready(result) = polled { Ok(result) } else { Err(signal.map_or(Stop::Yield, Stop::Wait)) }
}

/// Blocks the worker until there is room, for a goal that may not let others go first.
pub fn block_for_room<'h>(call: &Call<'h>, output: &Output) -> Done<'h> {
    output.block_for_room(|| call.is_stopped()).ok_or(Stop::Yield)?.map_err(stop)
}

fn stop<'h>(trouble: Trouble) -> Stop<'h> {
    match trouble {
        Trouble::Closed => Stop::Exit(0),
        Trouble::Failed(message) => Stop::error(message),
    }
}
