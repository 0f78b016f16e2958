//! Watching a run: the `trace` tells each event as it happens, the `profile` counts them, and `path` finds the
//! longest chain among them.
//!
//! The bytecode loop exists in two versions, and only the one for observed runs calls in here. Traced code is compiled
//! anew, with instructions that mark each step and commit, and name each variable. So a plain run pays for neither. Native code
//! counts only if it is made for a profiled run, and is never traced.

mod path;
mod profile;
mod trace;

pub use daigo_host::timeline::Activity;
pub use path::{CriticalPath, Progress};
pub use profile::{Counts, HeapSize, Profile, Profiler};
pub use trace::{Event, Scope, Tracer, line};
