#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    share_the_c_heap();
    daigo::__main()
}

/// The C library allocates a few bytes for each thread, and would reserve 64 MB of addresses for them, which count
/// against `ulimit -v`.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[allow(unsafe_code)]
fn share_the_c_heap() {
    // SAFETY: it only sets a parameter, and no other thread has started.
    unsafe { libc::mallopt(libc::M_ARENA_MAX, 1) };
}
