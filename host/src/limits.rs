//! What a run may use, and what ends it from outside: the memory limit, the clock and the user.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use daigo_lang::Diagnostic;
use sysinfo::{MemoryRefreshKind, Process, ProcessRefreshKind, ProcessesToUpdate, System};

use crate::threads::Threads;

#[derive(Clone, Debug)]
pub struct Limits {
    /// The most bytes that the run may use.
    pub memory: usize,
    pub time: Option<Duration>,
    pub interrupt: Interrupt,
    /// How long a run that has been stopped may take to end its last step, and half as long again to write its output.
    pub grace: Duration,
    pub threads: Threads,
}

impl Default for Limits {
    fn default() -> Limits {
        /// The addresses that the program, its threads and the allocator's first arena take.
        const FIXED: usize = 220 << 20;
        let addressable = (address_space() / 4).min((address_space().saturating_sub(FIXED) / 4).max(8 << 20) * 3 / 2);
        Limits {
            memory: (available_memory() / 2).min(addressable),
            time: None,
            interrupt: Interrupt::default(),
            grace: Duration::from_millis(200),
            threads: Threads::Allowed,
        }
    }
}

impl Limits {
    /// Whether a run that began at `started` must stop now.
    pub fn is_reached(&self, started: Instant) -> bool {
        self.interrupt.is_raised() || self.time.is_some_and(|time| started.elapsed() >= time)
    }
}

/// The machine's memory, or less if a control group that holds this process has a limit, as under Slurm, systemd or in
/// a container. Finding out reads a dozen files, so it is done once.
fn available_memory() -> usize {
    const IF_UNKNOWN: u64 = 4 << 30;
    static KNOWN: LazyLock<Option<u64>> = LazyLock::new(|| {
        let (mut system, own) = (System::new().ok()?, sysinfo::get_current_pid().ok()?);
        system.refresh_memory_specifics(MemoryRefreshKind::nothing().with_ram());
        let nothing_else = ProcessRefreshKind::nothing().without_tasks();
        system.refresh_processes_specifics(ProcessesToUpdate::Some(&[own]), false, nothing_else);
        let group = system.process(own).and_then(Process::cgroup_limits).or_else(|| system.cgroup_limits());
        Some(group.map_or(u64::MAX, |group| group.total_memory).min(system.total_memory()))
    });
    KNOWN.filter(|&total| total > 0).unwrap_or(IF_UNKNOWN) as usize
}

/// What `ulimit -v` allows. A heap reserves well more addresses than it will use.
pub fn address_space() -> usize {
    #[cfg(target_os = "linux")]
    if let Some(limit) = rustix::process::getrlimit(rustix::process::Resource::As).current {
        return limit as usize;
    }
    usize::MAX
}

/// Stops a run from another thread. Its clones are the same flag.
#[derive(Clone, Debug, Default)]
pub struct Interrupt(Arc<AtomicBool>);

impl Interrupt {
    pub fn raise(&self) {
        self.0.store(true, Relaxed);
    }

    pub fn is_raised(&self) -> bool {
        self.0.load(Relaxed)
    }
}

pub fn out_of_memory(limit: usize) -> Diagnostic {
    Diagnostic::error(format!("out of memory: the limit of --max-memory is {}", size_text(limit)))
}

/// A number of bytes as people write it: `64M`, `1.5G`.
pub fn size_text(bytes: usize) -> String {
    let (unit, shift) =
        [("T", 40), ("G", 30), ("M", 20)].into_iter().find(|&(_, shift)| bytes >> shift > 0).unwrap_or(("K", 10));
    format!("{}{unit}", (bytes as f64 / (1u64 << shift) as f64 * 10.0).round() / 10.0)
}
