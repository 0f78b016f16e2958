//! Looking up the names of hosts. The system does that only by blocking, so a few threads take turns at it.

use std::collections::VecDeque;
use std::net::{SocketAddr, ToSocketAddrs};
use std::sync::{Arc, Mutex};

use rustix::io::Errno;

use super::{Fault, Poller};
use crate::threads::{Threads, lock};

const MOST_THREADS: usize = 16;

#[derive(Default)]
pub struct Lookups(Mutex<Queue>);

#[derive(Default)]
struct Queue {
    jobs: VecDeque<Box<dyn FnOnce() + Send>>,
    threads: usize,
}

/// Gives `report` the host's addresses, of which an unknown one has none.
pub fn start(
    poller: &Arc<Poller>,
    host: String,
    port: u16,
    report: impl FnOnce(Vec<SocketAddr>) + Send + 'static,
) -> Result<(), Fault> {
    let (mut queue, own) = (lock(&poller.lookups.0), poller.clone());
    // A run that has a poller may start threads.
    if queue.threads < MOST_THREADS && Threads::Allowed.spawn("lookup", move || own.lookups.work()).is_ok() {
        queue.threads += 1;
    } else if queue.threads == 0 {
        return Err(Errno::AGAIN.into());
    }
    queue.jobs.push_back(Box::new(move || report((host, port).to_socket_addrs().into_iter().flatten().collect())));
    Ok(())
}

impl Lookups {
    fn work(&self) {
        let mut queue = lock(&self.0);
        while let Some(job) = queue.jobs.pop_front() {
            drop(queue);
            job();
            queue = lock(&self.0);
        }
        queue.threads -= 1;
    }
}
