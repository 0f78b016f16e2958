//! Sockets and subprocesses, over the run's poller.

mod backlog;
mod ending;
mod endpoint;
mod options;
mod process;
mod read;
mod tcp;
mod write;

use std::sync::Arc;
use std::task::Poll;

pub use backlog::Backlog;
use daigo_ghc::primitive::{Call, Callee, Definition, Done, HeapTerm, Stop};
use daigo_host::poller::{Fault, Poller, Portion, Wait};
use daigo_host::threads::lock;
use daigo_lang::{Atom, TermView, atom};
pub use ending::{goes_on, or_group_end};
pub use endpoint::{Endpoint, WEIGHT};
pub use options::{Manners, seconds};
pub use tcp::{accepted, dialled};

use crate::io::wait;
use crate::results::{self, ok};
use crate::state::LibraryState;

pub const PRIMITIVES: &[Definition] = &[
    Definition::new("tcp_listen", 3, |call| tcp::listen(call, None, call.arg(2))),
    Definition::new("tcp_listen", 4, |call| tcp::listen(call, Some(call.arg(2)), call.arg(3))),
    Definition::new("accept_next", 2, tcp::accept_next),
    Definition::new("stop_listening", 2, tcp::stop_listening),
    Definition::new("tcp_connect", 4, tcp::connect),
    Definition::new("tcp_peer", 3, tcp::peer),
    Definition::new("spawn_process", 3, process::spawn),
    Definition::new("await_exit", 2, process::await_exit),
    Definition::new("process_errors", 2, process::errors),
    Definition::new("process_id", 2, process::id),
    Definition::new("kill_process", 2, process::kill),
    Definition::new("input_lines", 2, |call| read::open(call, Portion::Line, None)),
    Definition::new("input_lines", 3, |call| read::open(call, Portion::Line, Some(call.arg(2)))),
    Definition::new("input_blocks", 2, |call| read::open(call, Portion::Block, None)),
    Definition::new("input_blocks", 3, |call| read::open(call, Portion::Block, Some(call.arg(2)))),
    Definition { completes_answer: true, ..Definition::new("next_lines", 3, |call| read::next(call, Portion::Line)) },
    Definition { completes_answer: true, ..Definition::new("next_blocks", 3, |call| read::next(call, Portion::Block)) },
    Definition::new("instream", 2, read::serve),
    Definition { drains: true, ..Definition::new("outstream", 2, write::serve) },
    Definition::new("await_writable", 2, ending::await_writable),
];

/// The run's poller, which its first use starts. If the run can have none, it cannot do `what`.
pub fn poller<'h>(call: &Call<'h>, what: &str) -> Done<'h, Arc<Poller>> {
    let library = call.shared::<LibraryState>();
    let mut poller = lock(&library.poller);
    let started = poller.clone().map_or_else(|| library.host.poller(call.threads(), call.largest_object()), Ok);
    let started = poller.insert(started.map_err(|reason| Stop::error(format!("cannot {what}: {reason}")))?);
    call.share_poller(started);
    Ok(started.clone())
}

/// What `poll` gives, once it is ready.
pub fn when_ready<'h, T>(call: &mut Call<'h>, poll: impl FnOnce(Wait<'_>) -> Poll<T>) -> Done<'h, T> {
    wait::for_poll(call, Call::promise, poll)
}

/// If descriptors have run out, has the goal try once more after a collection, which closes those that are garbage.
/// That takes its state.
fn collect_if_short<'h, T>(call: &mut Call<'h>, opened: &Result<T, Fault>) -> Done<'h> {
    if opened.as_ref().is_err_and(|fault| fault.is_shortage()) && call.state().atom() == Some(atom::NIL) {
        call.set_state(atom::TRUE.into());
        call.collect_garbage();
        return Err(Stop::Yield);
    }
    Ok(())
}

/// `error(Reason, Message)`, for one who cannot do `what`.
fn error<'h>(call: &mut Call<'h>, what: &str, fault: Fault) -> Done<'h, HeapTerm<'h>> {
    results::error(call, fault.name(), &format!("cannot {what}: {fault}"))
}

/// A goal of the library's own.
fn goal<'h>(call: &mut Call<'h>, module: &str, name: &str, args: &[HeapTerm<'h>]) -> Done<'h, Callee<'h>> {
    call.callee(Atom::new(module), Atom::new(name), args.to_vec())
}
