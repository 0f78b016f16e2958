//! PIE, after Tanaka (1986): a search as goal frames that need nothing outside themselves.
//!
//! A worker takes a `frame` from its `pool`, and `resolve`s its first literal against the `definitions`. While only one
//! clause matches it goes on in place. Where several do, each makes a new frame. The inference `tree` gathers what the
//! frames of a negation or a `findall/3` have found, and prunes those that are no longer needed.
//!
//! Frames that a cut could still remove stay out of the pool, on a stack that the frame to their left carries. There a
//! level is a height of that stack.

mod definitions;
mod frame;
mod meter;
mod pattern;
mod pool;
mod resolve;
mod step;
mod stepper;
mod tree;
mod worker;

use std::sync::Arc;

use daigo_host::ledger::{Ledger, Reservation};
use definitions::Definitions;
pub use meter::{Measure, Work};
use pool::Network;
pub use pool::Pool;
pub use stepper::Stepper;
pub use tree::Branch;
use worker::Worker;

pub use crate::pie_settings::{Search, Select, Settings, Strategy};
use crate::query::Run;

/// What the workers of one query share.
struct Shared {
    run: Arc<Run>,
    settings: Settings,
    definitions: Definitions,
    network: Network,
    /// Frames and the tree have half of the limit to themselves. The run's ledger keeps that half from the built-ins.
    frames: Ledger,
    _reservation: Reservation,
}

impl Shared {
    fn new(run: &Arc<Run>, settings: Settings, workers: usize) -> Shared {
        let (definitions, network) = (Definitions::new(run.program.clone()), Network::new(workers));
        let frames = Ledger::new(run.query.limits.memory / 2);
        let _reservation = run.program.world.ledger.reserve(frames.limit());
        Shared { run: run.clone(), settings, definitions, network, frames, _reservation }
    }
}

/// Returns what wakes the workers once the run is over.
pub(crate) fn start(run: &Arc<Run>, settings: Settings) -> impl Fn() {
    let shared = Arc::new(Shared::new(run, settings, run.query.workers));
    Worker::start(&shared, 0);
    move || shared.network.wake_all()
}
