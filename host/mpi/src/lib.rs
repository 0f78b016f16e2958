//! [`Communicator`] over MPI. Internal to daigo: nothing here is a stable interface.
//!
//! There is no thread of its own. Whichever thread sends or receives also takes in all that has come, under one lock.
#![allow(unsafe_code)]

use std::collections::{HashMap, VecDeque};
use std::mem::ManuallyDrop;
use std::net::TcpStream;
use std::os::fd::FromRawFd;
use std::sync::{Arc, Mutex};

use daigo_host::ranks::{Communicator, wait_for};
use daigo_host::threads::lock;
use mpi::Threading;
use mpi::request::{Request, StaticScope};
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator as _, CommunicatorCollectives, Destination, MatchedReceiveVec, Source};

/// With more bytes under way, a sender waits.
const BACKLOG: usize = 8 << 20;

struct World {
    rank: usize,
    count: usize,
    mail: Mutex<Mail>,
}

#[derive(Default)]
struct Mail {
    /// By their sender and their channel.
    arrived: HashMap<(usize, usize), VecDeque<Vec<u8>>>,
    sending: Vec<Sending>,
    /// After this, only the main thread calls MPI.
    is_closed: bool,
}

/// The request borrows the bytes, which stay where they are for as long as it lives.
struct Sending {
    request: Request<'static, [u8]>,
    bytes: Vec<u8>,
}

// SAFETY: with `Threading::Serialized`, any thread may use a request while no other calls MPI, and the lock sees to that.
unsafe impl Send for Sending {}

/// Runs `work` as one rank of the job that started this process.
pub fn with_world<R>(work: impl FnOnce(Arc<dyn Communicator>) -> R) -> Result<R, &'static str> {
    let started = mpi::initialize_with_threading(Threading::Serialized).filter(|&(_, it)| it >= Threading::Serialized);
    let (universe, _) = started.ok_or("this MPI cannot be used from several threads")?;
    let (rank, count) = (universe.world().rank() as usize, universe.world().size() as usize);
    let world = Arc::new(World { rank, count, mail: Mutex::default() });
    // After a panic MPI must not be ended, which would wait for the others. Without that, the whole job ends.
    let universe = ManuallyDrop::new(universe);
    let result = work(world.clone());
    lock(&world.mail).close();
    hasten_sockets();
    drop(ManuallyDrop::into_inner(universe));
    Ok(result)
}

/// PMIx 4 takes leave of the launcher in several small TCP messages, which Nagle's algorithm would hold up for 40 ms.
/// It has no setting for that, and daigo has no sockets of its own yet when it starts.
fn hasten_sockets() {
    let open = std::fs::read_dir("/dev/fd").into_iter().flatten().flatten();
    for descriptor in open.filter_map(|entry| entry.file_name().to_str()?.parse().ok()).filter(|&it| it > 2) {
        // SAFETY: it is never closed here, and on anything but a TCP socket the one call fails with no effect.
        let socket = ManuallyDrop::new(unsafe { TcpStream::from_raw_fd(descriptor) });
        let _ = socket.set_nodelay(true);
    }
}

impl Mail {
    fn exchange(&mut self) {
        while let Some(found) = SimpleCommunicator::world().any_process().immediate_matched_probe() {
            let (bytes, status) = found.matched_receive_vec();
            self.arrived.entry((status.source_rank() as usize, status.tag() as usize)).or_default().push_back(bytes);
        }
        let unfinished = |Sending { request, bytes }| request.test().err().map(|request| Sending { request, bytes });
        self.sending = std::mem::take(&mut self.sending).into_iter().filter_map(unfinished).collect();
    }

    /// MPI may end only when no rank has a message under way.
    fn close(&mut self) {
        self.is_closed = true;
        wait_for(|| {
            self.exchange();
            self.sending.is_empty().then_some(())
        });
        let mut barrier = Some(SimpleCommunicator::world().immediate_barrier());
        wait_for(|| {
            self.exchange();
            barrier = barrier.take()?.test().err();
            barrier.is_none().then_some(())
        });
    }
}

impl Communicator for World {
    fn rank(&self) -> usize {
        self.rank
    }

    fn count(&self) -> usize {
        self.count
    }

    fn send(&self, to: usize, channel: usize, bytes: Vec<u8>) {
        let mut mail = wait_for(|| {
            let mut mail = lock(&self.mail);
            if !mail.is_closed {
                mail.exchange();
            }
            (mail.sending.iter().map(|it| it.bytes.len()).sum::<usize>() < BACKLOG).then_some(mail)
        });
        if !mail.is_closed {
            // SAFETY: see `Sending`.
            let borrowed: &'static [u8] = unsafe { std::slice::from_raw_parts(bytes.as_ptr(), bytes.len()) };
            let world = SimpleCommunicator::world();
            let request =
                world.process_at_rank(to as i32).immediate_send_with_tag(StaticScope, borrowed, channel as i32);
            mail.sending.push(Sending { request, bytes });
        }
    }

    fn receive(&self, from: usize, channel: usize) -> Option<Vec<u8>> {
        let mut mail = lock(&self.mail);
        if !mail.is_closed {
            mail.exchange();
        }
        mail.arrived.get_mut(&(from, channel))?.pop_front()
    }
}
