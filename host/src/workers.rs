//! A pool of threads for work that is split into parts.

use daigo_lang::Diagnostic;

use crate::limits::address_space;

pub struct Workers(rayon::ThreadPool);

impl Workers {
    pub const MOST_STACK: usize = 64_000 << 10;

    /// The bytes of stack for each of so many. It is less than the most only where `ulimit -v` leaves no room.
    pub fn stack(count: usize) -> usize {
        (address_space() / 16 / count).clamp(Workers::MOST_STACK / 16, Workers::MOST_STACK)
    }

    pub fn start(count: usize) -> Result<Workers, Box<Diagnostic>> {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(count).stack_size(Workers::stack(count)).build();
        Ok(Workers(pool.map_err(|cause| Diagnostic::error(format!("cannot start a worker: {cause}")))?))
    }

    /// Runs `work` once on each, with its number.
    pub fn each<R: Send>(&self, work: impl Fn(usize) -> R + Sync) -> Vec<R> {
        self.0.broadcast(|context| work(context.index()))
    }

    pub fn run<R: Send>(&self, work: impl FnOnce() -> R + Send) -> R {
        self.0.install(work)
    }
}
