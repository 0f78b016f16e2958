//! KABU-WAKE, after Kumon and others (1986): each worker runs an ordinary Prolog, and splits only when another asks.
//!
//! The `order` of the tasks, in a `line`, is that of their branches in the search tree. Whatever could be seen from outside waits for
//! its turn in it, so any number of `worker`s does what one would. Some may be `remote`, and a
//! `stepper` takes the place of them all.

mod line;
mod order;
mod remote;
mod search;
mod stepper;
mod worker;

use std::sync::Arc;

use daigo_host::threads::lock;
pub use remote::altered;
use search::Search;
pub use stepper::{Progress, Stepper, Task};
use worker::Worker;

pub use crate::query::Ranks;
use crate::query::Run;

/// Returns what wakes the workers once the run is over.
pub(crate) fn start(run: &Arc<Run>) -> impl Fn() {
    let search = Arc::new(Search::new(run.clone()));
    match &run.query.ranks {
        Some(ranks) if ranks.communicator.rank() > 0 => remote::serve(run, ranks),
        _ => _ = Worker::start(&search, 0),
    }
    move || {
        drop(lock(&search.order));
        search.changed.notify_all();
    }
}
