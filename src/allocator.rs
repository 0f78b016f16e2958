//! Memory for the whole process, and a message in place of a crash when the system has no more.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout};
use std::ffi::{c_int, c_long};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use mimalloc::MiMalloc;

/// That of any run-time error.
const STATUS: i32 = 4;

/// `mi_option_purge_delay` in `mimalloc.h`, and its value in milliseconds. With the default of a second, what a run that
/// grows fast has freed would take it well past `--max-memory`.
const PURGE_DELAY: (c_int, c_long) = (15, 100);

unsafe extern "C" {
    fn mi_option_set_default(option: c_int, value: c_long);
}

static HAS_RUN_OUT: AtomicBool = AtomicBool::new(false);

struct Allocator;

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

#[inline(always)]
fn noted(block: *mut u8) -> *mut u8 {
    if block.is_null() {
        HAS_RUN_OUT.store(true, Relaxed);
    }
    block
}

// SAFETY: each method hands its arguments to `MiMalloc`, and its result back.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller keeps the trait's contract.
        noted(unsafe { MiMalloc.alloc(layout) })
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller keeps the trait's contract.
        noted(unsafe { MiMalloc.alloc_zeroed(layout) })
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller keeps the trait's contract, and every block is `MiMalloc`'s.
        noted(unsafe { MiMalloc.realloc(block, layout, size) })
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller keeps the trait's contract, and every block is `MiMalloc`'s.
        unsafe { MiMalloc.dealloc(block, layout) }
    }
}

/// To be called before any thread starts.
pub fn set_up() {
    // SAFETY: it only sets a parameter, which no other thread is reading.
    unsafe { mi_option_set_default(PURGE_DELAY.0, PURGE_DELAY.1) };

    // The C library allocates a few bytes for each thread, and would reserve 64 MB of addresses for them, which count
    // against `ulimit -v`.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: it only sets a parameter.
    let _ = unsafe { libc::mallopt(libc::M_ARENA_MAX, 1) };

    // Rust aborts when an allocation fails that its caller cannot do without.
    let explain = || {
        if HAS_RUN_OUT.load(Relaxed) {
            let message = b"error: out of memory: the system gives this process no more\n";
            let _ = rustix::io::write(rustix::stdio::stderr(), message);
            signal_hook::low_level::exit(STATUS);
        }
    };
    // SAFETY: the handler reads an atomic, and calls only `write` and `_exit`.
    let _ = unsafe { signal_hook::low_level::register(libc::SIGABRT, explain) };
}
