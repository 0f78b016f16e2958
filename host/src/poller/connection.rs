//! Bytes to and from a peer, over a socket or a pair of pipes.
//!
//! Each side ends by itself. A socket whose input has been given up *lingers*: it drops what comes until the peer has
//! closed too, or has had time to. Closing it with input unread would reset it, and lose the last of the output.

use std::net::{Shutdown, SocketAddr};
use std::os::fd::OwnedFd;
use std::sync::Arc;
use std::task::Poll;
use std::time::{Duration, Instant};

use mio::Interest;
use socket2::{SockRef, Socket, TcpKeepalive};

use super::inbound::{BLOCK, Inbound, Portion};
use super::outbound::Outbound;
use super::watch::{News, Polled, Watch, Watched};
use super::{Fault, PATIENCE, Poller, Wait};
use crate::io::Until;
use crate::ledger::Reservation;
use crate::resource::Resource;

/// The most reads for one call or event, so that a fast peer cannot hold a thread.
const READS: usize = 16;
/// How many bytes a client may send ahead while the replies to it pile up.
const CREDIT: usize = 64 << 10;
/// What the smallest portion counts for against that, since each becomes a term.
const LEAST_PORTION: usize = 64;
/// How many more bytes a child may write once its reader has lost interest. A last few lines thus do not kill it.
const AFTERWORD: usize = 64 << 10;
/// How soon input that nobody wants is read again, if there was more than one turn could drop.
const NEXT_TURN: Duration = Duration::from_millis(1);
/// After this much silence the system asks whether the peer is still there.
const KEEPALIVE: Duration = Duration::from_secs(60);

/// What a peer is allowed.
#[derive(Clone, Copy)]
pub struct Rules {
    /// The most bytes of a line, with its line break.
    pub max_line: usize,
    /// How long one portion of input may take, from when it is asked for.
    pub read_timeout: Option<Duration>,
    /// How long the peer may leave the output waiting without taking any.
    pub write_timeout: Option<Duration>,
}

impl Rules {
    pub const NONE: Rules = Rules { max_line: usize::MAX, read_timeout: None, write_timeout: None };
}

/// Dropping it closes it.
pub struct Connection {
    link: Arc<Watched<Link>>,
    pub peer: Option<SocketAddr>,
}

struct Link {
    input: Inbound,
    output: Outbound,
    rules: Rules,
    is_socket: bool,
    client: Option<Client>,
    /// How many streams write to it. The last to end closes the output.
    writers: usize,
    /// Whether nobody is left to wait for a peer that does not read.
    is_released: bool,
    /// Whether input has been dropped, so that more is likely to come.
    has_dropped_input: bool,
    /// Whether any input has been asked for.
    has_reader: bool,
    /// Once nobody can read: how many more bytes are dropped before the input is closed.
    to_discard: Option<usize>,
    lingers_until: Option<Instant>,
    has_run_ended: bool,
}

/// What keeps the peer of an accepted connection from filling the memory.
struct Client {
    held: Reservation,
    /// The bytes that have been taken since the writer fell behind, if it is behind.
    unanswered: Option<usize>,
}

impl Connection {
    pub(super) fn of_socket(
        poller: &Arc<Poller>,
        socket: Socket,
        peer: Option<SocketAddr>,
        rules: Rules,
        is_accepted: bool,
    ) -> Result<Connection, Fault> {
        socket.set_nonblocking(true)?;
        if peer.is_some() {
            // Streams gather their messages themselves. These fail only if the peer has gone, which a read will tell.
            let _ = socket.set_tcp_nodelay(true);
            let _ = socket.set_tcp_keepalive(&TcpKeepalive::new().with_time(KEEPALIVE));
        }
        let socket = Arc::new(OwnedFd::from(socket));
        let client = is_accepted.then(|| Client { held: poller.held.reserve(0), unanswered: None });
        let link = Link { is_socket: true, client, ..Link::new(Some(socket.clone()), Some(socket.clone()), rules) };
        let connection = Connection { link: Watched::new(poller, link), peer };
        connection.link.with(|_, watch| watch.add(socket, Interest::READABLE | Interest::WRITABLE))?;
        Ok(connection)
    }

    /// A side without a pipe has ended.
    pub fn of_pipes(
        poller: &Arc<Poller>,
        from: Option<OwnedFd>,
        to: Option<OwnedFd>,
        rules: Rules,
    ) -> Result<Connection, Fault> {
        let (from, to) = (from.map(Arc::new), to.map(Arc::new));
        let link = Watched::new(poller, Link::new(from.clone(), to.clone(), rules));
        let connection = Connection { link, peer: None };
        for (pipe, interest) in [(from, Interest::READABLE), (to, Interest::WRITABLE)] {
            let Some(pipe) = pipe else { continue };
            rustix::io::ioctl_fionbio(&pipe, true)?;
            connection.link.with(|_, watch| watch.add(pipe, interest))?;
        }
        Ok(connection)
    }

    fn change<R>(&self, work: impl FnOnce(&mut Link, &mut Watch) -> R) -> R {
        self.link.with(|link, watch| {
            let result = work(link, watch);
            link.settle(watch);
            result
        })
    }

    /// Takes a portion of no more than `most` bytes, or `None` at the end. Without `wait` it only looks.
    pub fn take(&self, portion: Portion, most: usize, wait: Option<Wait<'_>>) -> Poll<Result<Option<Vec<u8>>, Fault>> {
        self.change(|link, watch| {
            let taken = link.take(portion, most, watch);
            let Some(wait) = wait.filter(|_| taken.is_pending()) else { return taken };
            let Link { input, rules, .. } = link;
            input.deadline = input.deadline.or_else(|| Instant::now().checked_add(rules.read_timeout?));
            if input.deadline.take_if(|deadline| watch.is_past(*deadline)).is_some() {
                return Poll::Ready(Err(Fault::TIMED_OUT));
            }
            input.waiting.push(wait());
            if !link.input.is_dry && !link.is_paused() {
                watch.wake(&mut link.input.waiting);
            }
            Poll::Pending
        })
    }

    /// This never waits. After a fault the bytes are dropped.
    pub fn write(&self, bytes: &[u8]) {
        self.change(|link, _| link.output.write(bytes));
    }

    /// Whether [`Connection::poll`] has nothing to wait for.
    pub fn is_ready(&self, until: Until) -> bool {
        self.link.with(|link, _| link.output.is_ready(until))
    }

    /// For a writer that cannot wait. Returns false if no more is worth writing, or can be held.
    pub fn can_hold_more(&self) -> bool {
        self.change(|link, watch| {
            let held = &watch.poller.held;
            let fits = held.fits(if link.client.is_some() { 0 } else { link.output.unwritten() });
            if !fits && !link.output.is_ready(Until::Room) {
                link.abort(Fault::TooSlow);
            }
            link.output.fault.is_none()
        })
    }

    /// Waits for the output, for no longer than `limit`. An error tells that some of it has been lost.
    pub fn poll(&self, until: Until, limit: Option<Duration>, wait: Wait<'_>) -> Poll<Result<(), Fault>> {
        self.link.with(|link, watch| {
            if link.output.is_ready(until) {
                return Poll::Ready(link.output.fault.map_or(Ok(()), Err));
            }
            link.output.waiting.push(wait());
            if limit.is_some_and(|limit| watch.is_past(Instant::now() + limit)) {
                watch.wake(&mut link.output.waiting);
            }
            Poll::Pending
        })
    }

    /// Tells whether the writer has messages that it could not get to. If so, a client that keeps sending is not read.
    pub fn set_behind(&self, is_behind: bool) {
        self.link.with(|link, watch| {
            if !is_behind && link.is_paused() {
                watch.wake(&mut link.input.waiting);
            }
            if let Some(client) = &mut link.client {
                client.unanswered = is_behind.then_some(client.unanswered.unwrap_or(0));
            }
        });
    }

    pub fn begin_writing(&self) {
        self.link.with(|link, _| link.writers += 1);
    }

    pub fn end_writing(&self) {
        self.set_behind(false);
        self.change(|link, _| {
            link.writers -= 1;
            link.output.is_closing |= link.writers == 0;
        });
    }

    /// Tells that nobody can read any more. Input is then dropped, so that the peer does not wait for ever. A pipe that
    /// has been read in part is soon closed instead, which stops its writer as `head` would.
    pub fn abandon_input(&self) {
        self.change(|link, _| {
            let left = AFTERWORD.saturating_sub(link.input.ahead());
            link.to_discard = Some(if link.has_reader && !link.is_socket { left } else { usize::MAX });
            link.has_dropped_input |= link.input.discard() > 0;
        });
    }

    /// Tells that nobody can write any more. A child then sees the end of its input. A socket stays open, as
    /// many peers would take that for a goodbye.
    pub fn abandon_output(&self) {
        self.change(|link, _| link.output.is_closing |= !link.is_socket);
    }

    /// Closes both sides. What has been written still goes out.
    pub fn close(&self) {
        self.change(|link, watch| link.release(true, watch));
    }

    /// Closes both sides at once, in a way that the peer cannot take for a proper end.
    pub fn abort(&self, fault: Fault) {
        self.change(|link, _| link.abort(fault));
    }
}

impl Resource for Connection {
    /// Closes the input, and also the output unless a stream still writes to it.
    fn release(&self) {
        self.change(|link, watch| link.release(link.writers == 0, watch));
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.close();
    }
}

impl Link {
    fn new(from: Option<Arc<OwnedFd>>, to: Option<Arc<OwnedFd>>, rules: Rules) -> Link {
        Link {
            input: Inbound::new(from),
            output: Outbound::new(to),
            rules,
            is_socket: false,
            client: None,
            writers: 0,
            is_released: false,
            has_dropped_input: false,
            has_reader: false,
            to_discard: None,
            lingers_until: None,
            has_run_ended: false,
        }
    }

    fn is_paused(&self) -> bool {
        self.input.end.is_none() && self.client.as_ref().is_some_and(|client| client.unanswered > Some(CREDIT))
    }

    fn take(&mut self, portion: Portion, most: usize, watch: &Watch) -> Poll<Result<Option<Vec<u8>>, Fault>> {
        self.has_reader = true;
        let most = if portion == Portion::Line { most.min(self.rules.max_line) } else { most };
        for _ in 0..if self.is_paused() { 0 } else { READS } {
            let (length, ahead) = (self.input.length(portion), self.input.ahead());
            // When clients together hold all that they may, those that hold much must go.
            let is_crowding = self.client.is_some() && length.is_none() && ahead > BLOCK && !watch.poller.held.fits(0);
            if length.unwrap_or(ahead) > most || is_crowding {
                self.has_dropped_input |= self.input.cut_off(Fault::TooLong);
                return Poll::Ready(Err(Fault::TooLong));
            }
            if let Some(length) = length {
                if let Some(Client { unanswered: Some(bytes), .. }) = &mut self.client {
                    *bytes += length.max(LEAST_PORTION);
                }
                return Poll::Ready(Ok(Some(self.input.take(length))));
            }
            match self.input.end {
                Some(Ok(())) if ahead > 0 => return Poll::Ready(Err(Fault::TooShort)),
                Some(end) => return Poll::Ready(end.map(|()| None)),
                None if self.input.is_dry => break,
                None => self.input.fill(),
            }
            // The system tells of a reset only once, and a write may have been told.
            if self.is_socket
                && self.input.end == Some(Ok(()))
                && let Some(reset @ Fault::System(rustix::io::Errno::CONNRESET)) = self.output.fault
            {
                self.input.end = Some(Err(reset));
            }
        }
        Poll::Pending
    }

    fn release(&mut self, closes_output: bool, watch: &mut Watch) {
        self.has_dropped_input |= self.input.cut_off(Fault::Closed);
        self.is_released = true;
        self.output.is_closing |= closes_output;
        watch.wake(&mut self.output.waiting);
    }

    fn abort(&mut self, fault: Fault) {
        if let Some(socket) = self.output.descriptor.take().filter(|_| self.is_socket) {
            let _ = SockRef::from(&socket).set_linger(Some(Duration::ZERO));
        }
        self.output.fail(fault);
        self.input.cut_off(fault);
        self.input.descriptor = None;
    }

    /// Does what follows from any change: keeps the output's deadline, closes what has ended, and wakes who can go on.
    fn settle(&mut self, watch: &mut Watch) {
        let patience = (self.is_released && self.output.is_closing).then_some(PATIENCE);
        let timeout = [self.rules.write_timeout, patience].into_iter().flatten().min();
        let mut is_late = |output: &Outbound| {
            let deadline = output.stalled.zip(timeout).and_then(|(since, timeout)| since.checked_add(timeout));
            deadline.is_some_and(|deadline| watch.is_past(deadline))
        };
        // The system tells of room only when there is much, so a slow peer may have taken some.
        if is_late(&self.output) {
            self.output.flush();
            if is_late(&self.output) {
                self.abort(Fault::TIMED_OUT);
            }
        }
        if self.output.unwritten() == 0 {
            watch.wake(&mut self.output.waiting);
            if let Some(socket) = self.output.descriptor.take_if(|_| self.output.is_closing).filter(|_| self.is_socket)
            {
                let _ = SockRef::from(&socket).shutdown(Shutdown::Write);
            }
        }
        self.discard(watch);
        if self.input.end.is_some() {
            watch.wake(&mut self.input.waiting);
            if !self.is_socket || (self.input.descriptor.is_some() && self.output.is_closing && self.linger(watch)) {
                self.input.descriptor = None;
            }
        }
        if let Some(client) = &mut self.client {
            client.held.resize(self.input.ahead() + self.output.unwritten());
        }
    }

    /// Drops the input that has come, if it has been abandoned.
    fn discard(&mut self, watch: &mut Watch) {
        let Some(left) = &mut self.to_discard else { return };
        for turn in 1.. {
            if self.input.end.is_some() || self.input.is_dry {
                return;
            }
            // No event tells of input that is there already.
            if turn > READS && !watch.is_past(Instant::now() + NEXT_TURN) {
                return;
            }
            self.input.fill();
            let dropped = self.input.discard();
            self.has_dropped_input |= dropped > 0;
            match left.checked_sub(dropped) {
                Some(less) => *left = less,
                None => _ = self.input.cut_off(Fault::Closed),
            }
        }
    }

    /// Drops the input that has come. Returns whether the socket has lingered long enough.
    fn linger(&mut self, watch: &mut Watch) -> bool {
        for _ in 0..READS {
            if !self.input.is_dry {
                self.input.fill();
                self.has_dropped_input |= self.input.cut_off(Fault::Closed);
            }
        }
        self.output.descriptor.is_none()
            && ((self.has_run_ended && !self.has_dropped_input)
                || watch.is_past(*self.lingers_until.get_or_insert_with(|| Instant::now() + PATIENCE)))
    }
}

impl Polled for Link {
    fn notice(&mut self, news: News, watch: &mut Watch) {
        match news {
            News::Ready { can_read, can_write, has_hung_up } => {
                self.input.has_hung_up |= has_hung_up;
                if can_read {
                    self.input.is_dry = false;
                    watch.wake(&mut self.input.waiting);
                }
                if can_write {
                    self.output.flush();
                }
            }
            News::Alarm => {
                if self.input.deadline.is_some_and(|deadline| watch.is_past(deadline)) {
                    watch.wake(&mut self.input.waiting);
                }
                watch.wake(&mut self.output.waiting);
            }
            News::RunEnded => {
                self.has_run_ended = true;
                self.release(true, watch);
            }
            News::Abort if self.output.unwritten() > 0 => self.abort(Fault::Closed),
            News::Abort => (self.input.descriptor, self.output.descriptor) = (None, None),
        }
        self.settle(watch);
    }

    fn has_finished(&self) -> bool {
        self.input.descriptor.is_none() && self.output.descriptor.is_none()
    }
}
