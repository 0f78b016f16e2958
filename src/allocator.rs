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

const HUGE_PAGE: usize = 2 << 20;
/// With fewer bytes, clearing huge pages would cost about as much as it saves.
const LEAST_HUGE: usize = 4 * HUGE_PAGE;
/// This bounds the memory that huge pages can waste.
const MOST_HUGE: usize = 16 * HUGE_PAGE;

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

/// Asks for huge pages for the next so many bytes of the heap, or the first [`MOST_HUGE`] of them. Small ones take a fault
/// each. Elsewhere the heap has no huge pages, as one that is barely touched still counts in full.
pub fn expect(bytes: usize) {
    #[cfg(target_os = "linux")]
    if bytes >= LEAST_HUGE {
        // The heap is one range of addresses, which a young process fills from the start.
        let next = Box::new(0u8);
        let start = (&raw const *next).cast_mut().map_addr(|address| address.next_multiple_of(HUGE_PAGE));
        // SAFETY: this advice changes neither the contents nor the rights of any page, whoever owns it.
        let _ = unsafe { libc::madvise(start.cast(), bytes.min(MOST_HUGE), libc::MADV_HUGEPAGE) };
    }
    #[cfg(not(target_os = "linux"))]
    let _ = (bytes, HUGE_PAGE, LEAST_HUGE, MOST_HUGE);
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
