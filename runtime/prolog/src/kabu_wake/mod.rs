//! KABU-WAKE, after Kumon and others (1986): each worker runs an ordinary Prolog, and splits only when another asks.
//!
//! The `order` of the tasks is that of their branches in the search tree. Whatever could be seen from outside waits for
//! its turn in it, so any number of `worker`s does what one would.

mod order;
mod worker;

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Condvar, Mutex};

use crossbeam_utils::CachePadded;
use daigo_term::threads::lock;
use order::Order;
use worker::Worker;

use crate::query::Run;

struct Search {
    run: Arc<Run>,
    order: Mutex<Order>,
    changed: Condvar,
    /// Whether a worker is asking for work that nobody has promised it. This is all that a poll reads.
    is_asked: CachePadded<AtomicBool>,
    /// Whether an answer has been printed since the latest side effect.
    has_answered: AtomicBool,
    is_unordered: bool,
    is_counting: bool,
}

/// Returns what wakes the workers once the run is over.
pub fn start(run: &Arc<Run>, is_unordered: bool, is_counting: bool) -> Box<dyn Fn()> {
    let (order, changed, is_asked, has_answered) = Default::default();
    let search =
        Arc::new(Search { run: run.clone(), order, changed, is_asked, has_answered, is_unordered, is_counting });
    Worker::hire(&search, 0);
    Box::new(move || {
        drop(lock(&search.order));
        search.changed.notify_all();
    })
}
