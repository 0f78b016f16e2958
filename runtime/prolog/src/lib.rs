//! OR-parallel Prolog. Internal to daigo: nothing here is a stable interface.
//!
//! A [`Program`] has `compile` turn each predicate into `code` for the sequential `machine`, which keeps its terms in a
//! `heap` and calls on `builtins`, the `library`, the `database` and `streams`. `kabu_wake` spreads one search over
//! several such machines. `pie` is another engine for the same programs, with goal frames in place of stacks.

mod builtins;
mod code;
mod code_map;
mod compile;
mod database;
mod fault;
mod heap;
pub mod kabu_wake;
mod library;
mod machine;
mod message;
pub mod pie;
mod pie_settings;
mod program;
mod query;
mod staged;
mod streams;
mod thresholds;

use std::sync::Arc;

use daigo_host::ending::Ending;
pub use library::{Purity, library_files, public, purity};
pub use program::Program;
pub use query::{Method, Query, Statistics, Stepwise};
pub use staged::{SilentEvaluator, Staged};
pub use streams::{Console, Silence};

impl Query {
    pub fn solve(self, program: &Arc<Program>) -> (Ending, Statistics) {
        let (run, _entered) = (query::Run::new(self, program), program.world.ledger.enter());
        match run.query.engine {
            Method::KabuWake { .. } => run.supervise(kabu_wake::start(&run)),
            Method::Pie(settings) => run.supervise(pie::start(&run, settings)),
        }
    }
}
