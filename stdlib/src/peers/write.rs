//! The output of a connection, from a stream of messages.
//!
//! While the peer has no room the messages stay where they are, so a stream that goes to many peers is kept only once.

use daigo_ghc::primitive::{Call, Done, HeapTerm, Stop};
use daigo_host::io::Until;
use daigo_host::poller::Fault;
use daigo_lang::{Atom, TermView, atom};

use super::backlog::Backlog;
use super::endpoint::{Endpoint, Side};
use super::{error, goes_on, or_group_end};
use crate::io::{BATCH, first_message, render};

/// What one message counts for in a time slice.
const TICKS: usize = 16;

struct Writer<'w, 'h> {
    call: &'w mut Call<'h>,
    endpoint: &'w Endpoint,
    /// Whether the group or the run has ended. It then waits for no peer, and leaves the rest to the poller.
    is_draining: bool,
    is_blocked: bool,
    backlog: Backlog<'h>,
    /// Text that has yet to be handed to the connection.
    text: Vec<u8>,
}

/// Once the stream has begun, the state is its [`Backlog`].
pub fn serve<'h>(call: &mut Call<'h>) -> Done<'h> {
    let endpoint = Endpoint::of(call)?;
    let connection = endpoint.connection();
    if call.state().atom() == Some(atom::NIL) {
        connection.begin_writing();
        endpoint.join(call);
    }
    let (is_draining, backlog) = (call.is_draining(), Backlog::of(call.state()));
    let mut writer = Writer { call, endpoint: &endpoint, is_draining, is_blocked: false, backlog, text: Vec::new() };
    let outcome = writer.run();
    writer.hand_over();
    let Writer { is_blocked, backlog, .. } = writer;
    let state = backlog.term(call);
    call.set_state(state);
    let is_behind = is_blocked || matches!(outcome, Err(Stop::Yield));
    let outcome = if is_blocked { outcome } else { or_group_end(call, outcome, is_draining) };
    if goes_on(&outcome) {
        endpoint.narrow(call, Side::Output);
        connection.set_behind(is_behind)
    } else {
        connection.end_writing()
    }
    outcome
}

impl<'h> Writer<'_, 'h> {
    fn run(&mut self) -> Done<'h> {
        if self.is_draining && !self.endpoint.connection().can_hold_more() {
            return Ok(());
        }
        let _ = self.until(Until::Room)?;
        while let Some((message, rest)) = first_message(self.call, self.call.arg(1))? {
            self.carry_out(message)?;
            self.call.set_arg(1, rest);
            self.backlog.pass_one();
            let between_lines = self.text.last().is_none_or(|&last| last == b'\n');
            if (!self.call.spend(TICKS) && between_lines) || self.text.len() >= BATCH {
                return Err(Stop::Yield);
            }
        }
        self.until(Until::Written).map(drop)
    }

    fn carry_out(&mut self, message: HeapTerm<'h>) -> Done<'h> {
        let (signature, before) = (message.signature(), self.text.len());
        if render(self.call, signature, message, &mut self.text).inspect_err(|_| self.text.truncate(before))? {
            return Ok(());
        }
        match signature {
            ("flush", 0) => self.until(Until::Written).map(drop),
            ("close", 0) => self.until(Until::Written).map(|_| self.endpoint.connection().close()),
            ("sync", 1) => {
                let done = match self.until(Until::Written)? {
                    Ok(()) => Atom::new("done").into(),
                    Err(fault) => error(self.call, "write", fault)?,
                };
                self.call.unify(message.arg(0), done)
            }
            _ => Err(Stop::Expected("a message of output, such as write(Term) or nl", message)),
        }
    }

    fn hand_over(&mut self) {
        if !self.text.is_empty() {
            self.endpoint.connection().write(&std::mem::take(&mut self.text));
        }
    }

    fn until(&mut self, until: Until) -> Done<'h, Result<(), Fault>> {
        self.hand_over();
        if self.is_draining && !self.endpoint.connection().is_ready(until) {
            return Ok(Err(Fault::Closed));
        }
        let outcome = self.endpoint.await_output(self.call, until, self.call.arg(1), &mut self.backlog);
        self.is_blocked = outcome.is_err();
        outcome
    }
}
