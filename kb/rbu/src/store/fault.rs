//! A message in place of a crash. LMDB follows the offsets in a damaged page wherever they lead.
#![allow(unsafe_code)]

use std::cell::Cell;

use rustix::process::Signal;

thread_local! {
    /// What to say if this thread crashes. It is set only while the thread works on a store's pages.
    static EXCUSE: Cell<Option<&'static str>> = const { Cell::new(None) };
}

pub(super) fn excused<R>(excuse: &'static str, work: impl FnOnce() -> R) -> R {
    let before = EXCUSE.replace(Some(excuse));
    let result = work();
    EXCUSE.set(before);
    result
}

/// From now on, a crash within a store prints a message and ends the process with `status`. Any other stays a crash.
/// Signals belong to the whole process, so this is for a program to call and not for a library.
pub fn exit_on_damage(status: i32) {
    let explain = move || {
        if let Some(excuse) = EXCUSE.get() {
            let _ = rustix::io::write(rustix::stdio::stderr(), excuse.as_bytes());
            signal_hook::low_level::exit(status);
        }
    };
    // The standard library's handlers for the first two run before this, and restore the default action. `abort` does
    // so itself. So where this returns, the crash goes on.
    for signal in [Signal::SEGV, Signal::BUS, Signal::ABORT] {
        // SAFETY: the handler reads a thread-local that needs no setting up, and calls only `write` and `_exit`.
        let _ = unsafe { signal_hook_registry::register_signal_unchecked(signal.as_raw(), explain) };
    }
}
