//! The signals that stop a run. It stops as after any error, so that its files are written.

use std::ffi::c_int;
use std::sync::atomic::{AtomicI32, Ordering::SeqCst};
use std::time::Duration;

use daigo_host::limits::Interrupt;
use daigo_host::threads::Threads;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
use signal_hook::iterator::Signals;
use signal_hook::low_level::emulate_default_handler;

pub const INTERRUPTED: u8 = 130;

/// A run stops by itself within moments. Anything else, such as loading or a blocked write, is cut short after this.
const PATIENCE: Duration = Duration::from_millis(500);

/// The signal that is to end the process, or 0.
static TERMINATING: AtomicI32 = AtomicI32::new(0);

/// Makes each signal stop the run and then end the process.
pub fn stop_on_signals(interrupt: Interrupt) {
    listen(false, move || interrupt.raise());
}

/// Does the same for the top-level at a terminal, where Ctrl-C stops only the goal in hand.
pub fn stop_goals_on_signals(stop: impl Fn() + Send + 'static) {
    listen(true, stop);
}

/// If no handler can be set, each signal still ends the process.
fn listen(outlives_ctrl_c: bool, stop: impl Fn() + Send + 'static) {
    let ignored = ignored_signals();
    let wanted = [SIGINT, SIGTERM, SIGHUP].into_iter().filter(|signal| ignored >> (signal - 1) & 1 == 0);
    let Ok(mut signals) = Signals::new([0 as c_int; 0]) else { return };
    let handle = signals.handle();
    let listener = move || {
        for signal in signals.forever() {
            if signal != SIGINT {
                TERMINATING.store(signal, SeqCst);
            }
            stop();
            if signal != SIGINT || !outlives_ctrl_c {
                std::thread::sleep(PATIENCE);
                end_if_terminated();
                std::process::exit(INTERRUPTED.into());
            }
        }
    };
    if Threads::Allowed.spawn("signals", listener).is_ok() {
        wanted.for_each(|signal| _ = handle.add_signal(signal));
    }
}

/// Returns a bit for each signal that the parent has ignored, as `nohup` and a script's `&` do. Those are to stay ignored.
fn ignored_signals() -> u64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    mask.and_then(|mask| u64::from_str_radix(mask.trim(), 16).ok()).unwrap_or(0)
}

/// Whoever sent the signal expects the process to die of it.
pub fn end_if_terminated() {
    if let signal @ 1.. = TERMINATING.load(SeqCst) {
        let _ = emulate_default_handler(signal);
    }
}

/// With a handler for its signal, a write beyond `ulimit -f` fails like any other, and gets a message.
pub fn survive_file_size_limit() {
    let _ = signal_hook::flag::register(SIGXFSZ, std::sync::Arc::default());
}
