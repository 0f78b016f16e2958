//! A connection as a program holds it, and which groups close it.
//!
//! The program's handle allows anything. A stream swaps it for a handle on the one side that it needs, so that the
//! collector can find a side that nobody is left to use, although the other is busy.

use std::sync::{Arc, Mutex};

use daigo_ghc::primitive::{Call, Done, HeapTerm};
use daigo_host::io::Until;
use daigo_host::poller::{Connection, Fault};
use daigo_host::resource::Resource;
use daigo_host::threads::lock;

use super::backlog::Backlog;
use super::options::Manners;
use super::process::Process;
use crate::io::wait;

/// What a handle counts for on the heap. A descriptor is scarce, so a few hundred bring on a collection.
pub const WEIGHT: usize = 2 << 10;

/// What the handle of a connection or a process stands for.
pub struct Endpoint {
    connection: Arc<Connection>,
    /// The claim of the group that opened it, which lapses at the first use.
    opener: Arc<Mutex<Option<Arc<Claim>>>>,
    /// The sides that can be used through it.
    sides: Vec<Arc<Access>>,
    pub manners: Manners,
    pub process: Option<Process>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Side {
    Input,
    Output,
}

/// All who can use a side share this.
struct Access(Arc<Connection>, Side);

impl Drop for Access {
    fn drop(&mut self) {
        match self.1 {
            Side::Input => self.0.abandon_input(),
            Side::Output => self.0.abandon_output(),
        }
    }
}

struct Claim(Arc<Connection>);

impl Resource for Claim {
    fn release(&self) {
        self.0.release();
    }
}

impl Endpoint {
    pub fn new(call: &mut Call<'_>, connection: Connection, manners: Manners) -> Endpoint {
        let connection = Arc::new(connection);
        let opener = Arc::new(Claim(connection.clone()));
        call.release_with_group(&opener);
        let sides = [Side::Input, Side::Output].map(|side| Arc::new(Access(connection.clone(), side))).into();
        Endpoint { connection, opener: Arc::new(Mutex::new(Some(opener))), sides, manners, process: None }
    }

    /// The same connection, which it keeps open, with no more than this side in use.
    pub(super) fn only(&self, side: Option<Side>) -> Endpoint {
        let sides = self.sides.iter().filter(|access| Some(access.1) == side).cloned().collect();
        let (connection, opener) = (self.connection.clone(), self.opener.clone());
        Endpoint { connection, opener, sides, manners: self.manners, process: None }
    }

    /// Leaves the goal, whose first argument this is, with only one side.
    pub(super) fn narrow(&self, call: &mut Call<'_>, side: Side) {
        if self.sides.len() > 1 {
            let handle = call.handle(Arc::new(self.only(Some(side))), 0);
            call.set_arg(0, handle);
        }
    }

    /// The one that is the goal's first argument.
    pub(super) fn of<'h>(call: &Call<'h>) -> Done<'h, Arc<Endpoint>> {
        let handle = call.bound(call.arg(0))?;
        call.object(handle).ok_or_else(|| call.type_error("a connection", handle))
    }

    pub(super) fn handle<'h>(self, call: &mut Call<'h>) -> HeapTerm<'h> {
        call.handle(Arc::new(self), WEIGHT)
    }

    pub(super) fn with_process(self, process: Process) -> Endpoint {
        Endpoint { process: Some(process), ..self }
    }

    /// Notes that the goal's group reads or writes it.
    pub fn join(&self, call: &mut Call<'_>) {
        lock(&self.opener).take();
        call.release_with_group(&self.connection);
    }

    pub fn connection(&self) -> &Connection {
        &self.connection
    }

    /// Waits for the peer, unless too many `messages` pile up meanwhile. The inner error tells that output is lost.
    pub fn await_output<'h>(
        &self,
        call: &mut Call<'h>,
        until: Until,
        messages: HeapTerm<'h>,
        backlog: &mut Backlog<'h>,
    ) -> Done<'h, Result<(), Fault>> {
        let (connection, mut next_look) = (self.connection(), None);
        if let Some(limit) = self.manners.max_backlog.filter(|_| !connection.is_ready(until)) {
            next_look = backlog.look(messages, limit);
            if next_look.is_none() {
                connection.abort(Fault::TooSlow);
            }
        }
        let promise = |call: &mut Call<'h>, signal| call.promise_of_peer(signal, self.manners.paces());
        wait::for_poll(call, promise, |wait| connection.poll(until, next_look, wait))
    }
}
