//! Making a connection: the host's name is looked up, and each of its addresses is tried in turn.
//!
//! An address that is slow to answer is not given up, but the next is tried beside it, and the first to connect wins.

use std::collections::VecDeque;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::path::PathBuf;
use std::sync::Arc;
use std::task::Poll;
use std::time::{Duration, Instant};

use mio::Interest;
use rustix::io::Errno;
use socket2::{SockAddr, Socket, Type};

use super::watch::{News, Polled, Watch, Watched};
use super::{Connection, Fault, Poller, Rules, Wait, lookup};
use crate::resource::Resource;
use crate::threads::Waker;

/// How long an attempt has before the next begins.
const HEAD_START: Duration = Duration::from_millis(250);

pub enum Address {
    /// A host, by its name or number, and a port.
    Internet(String, u16),
    /// A socket in the file system.
    Path(PathBuf),
}

impl Address {
    pub fn loopback(port: u16) -> Address {
        Address::Internet(Ipv4Addr::LOCALHOST.to_string(), port)
    }

    /// What it stands for, unless a name server must be asked.
    pub(super) fn without_lookup(&self) -> Result<Option<VecDeque<SockAddr>>, Fault> {
        let (hosts, port): (Vec<IpAddr>, _) = match self {
            Address::Path(path) => return Ok(Some([SockAddr::unix(path)?].into())),
            Address::Internet(host, port) if host == "localhost" => {
                (vec![Ipv4Addr::LOCALHOST.into(), Ipv6Addr::LOCALHOST.into()], *port)
            }
            Address::Internet(host, port) if let Ok(number) = unbracketed(host).parse() => (vec![number], *port),
            Address::Internet(..) => return Ok(None),
        };
        Ok(Some(hosts.into_iter().map(|host| SocketAddr::new(host, port).into()).collect()))
    }
}

/// A URL has an IPv6 address in brackets.
fn unbracketed(host: &str) -> &str {
    host.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')).unwrap_or(host)
}

impl std::fmt::Display for Address {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Address::Internet(host, port) if host.contains(':') => write!(f, "[{}]:{port}", unbracketed(host)),
            Address::Internet(host, port) => write!(f, "{host}:{port}"),
            Address::Path(path) => path.display().fmt(f),
        }
    }
}

/// A connection that is being made. Dropping it gives up.
pub struct Dial {
    state: Arc<Watched<State>>,
    rules: Rules,
}

#[derive(Default)]
struct State {
    /// The addresses that have not been tried, once they are known.
    addresses: Option<VecDeque<SockAddr>>,
    attempts: Vec<Socket>,
    /// When to try the next address, if the attempts are still under way.
    next_at: Option<Instant>,
    deadline: Option<Instant>,
    /// Why the first attempt failed.
    fault: Option<Fault>,
    has_finished: bool,
    waiting: Vec<Waker>,
}

impl Dial {
    pub fn start(
        poller: &Arc<Poller>,
        address: &Address,
        timeout: Option<Duration>,
        rules: Rules,
    ) -> Result<Dial, Fault> {
        let (addresses, deadline) = (address.without_lookup()?, timeout.and_then(|it| Instant::now().checked_add(it)));
        let needs_lookup = addresses.is_none();
        let dial = Dial { state: Watched::new(poller, State { addresses, deadline, ..State::default() }), rules };
        if needs_lookup && let Address::Internet(host, port) = address {
            let state = dial.state.clone();
            lookup::start(poller, host.clone(), *port, move |found| {
                state.with(|state, watch| {
                    state.addresses = Some(found.into_iter().map(SockAddr::from).collect());
                    watch.wake(&mut state.waiting);
                });
            })?;
        }
        Ok(dial)
    }

    /// It gives its result only once.
    pub fn poll(&self, wait: Wait<'_>) -> Poll<Result<Connection, Fault>> {
        let connected = self.state.with(|state, watch| {
            let connected = state.advance(watch).map_ok(|socket| (socket, watch.poller.clone()));
            match connected {
                Poll::Pending => state.waiting.push(wait()),
                Poll::Ready(_) => (state.attempts, state.has_finished) = (Vec::new(), true),
            }
            connected
        });
        connected.map(|connected| {
            let (socket, poller) = connected?;
            let peer = socket.peer_addr()?.as_socket();
            Connection::of_socket(&poller, socket, peer, self.rules, false)
        })
    }
}

impl Resource for Dial {
    fn release(&self) {
        self.state.with(|state, watch| state.notice(News::Abort, watch));
    }
}

impl Drop for Dial {
    fn drop(&mut self) {
        self.release();
    }
}

impl State {
    fn advance(&mut self, watch: &mut Watch) -> Poll<Result<Socket, Fault>> {
        while !self.has_finished {
            for socket in std::mem::take(&mut self.attempts) {
                match has_connected(&socket) {
                    Ok(true) => return Poll::Ready(watch.remove(&socket).map(|()| socket).map_err(Fault::from)),
                    Ok(false) => self.attempts.push(socket),
                    Err(fault) => self.fail(fault),
                }
            }
            if self.attempts.is_empty() && self.addresses.as_ref().is_some_and(VecDeque::is_empty) {
                return Poll::Ready(Err(self.fault.unwrap_or(Fault::UnknownHost)));
            }
            if self.deadline.is_some_and(|deadline| watch.is_past(deadline)) {
                return Poll::Ready(Err(Fault::TIMED_OUT));
            }
            let Some(addresses) = &mut self.addresses else { return Poll::Pending };
            let is_due = |_: &mut SockAddr| self.next_at.is_none_or(|time| watch.is_past(time));
            let Some(next) = addresses.pop_front_if(is_due) else { return Poll::Pending };
            // Under a short limit, each address still gets its turn.
            let (now, parts) = (Instant::now(), addresses.len() as u32 + 1);
            let share = self.deadline.map_or(HEAD_START, |it| it.saturating_duration_since(now) / parts);
            self.next_at = Some(now + share.min(HEAD_START));
            match attempt(&next, watch) {
                Ok(socket) => self.attempts.push(socket),
                Err(fault) => self.fail(fault),
            }
        }
        Poll::Ready(Err(Fault::Closed))
    }

    fn fail(&mut self, fault: Fault) {
        self.fault.get_or_insert(fault);
        self.next_at = None;
    }
}

fn attempt(address: &SockAddr, watch: &Watch) -> Result<Socket, Fault> {
    let socket = Socket::new(address.domain(), Type::STREAM, None)?;
    socket.set_nonblocking(true)?;
    match socket.connect(address).map_err(Fault::from) {
        Ok(()) | Err(Fault::System(Errno::INPROGRESS)) => watch.add(&socket, Interest::WRITABLE)?,
        Err(fault) => return Err(fault),
    }
    Ok(socket)
}

fn has_connected(socket: &Socket) -> Result<bool, Fault> {
    socket.take_error()?.map_or_else(|| Ok(socket.peer_addr().is_ok()), |cause| Err(cause.into()))
}

impl Polled for State {
    fn notice(&mut self, news: News, watch: &mut Watch) {
        if let News::RunEnded | News::Abort = news {
            (self.attempts, self.has_finished) = (Vec::new(), true);
        }
        watch.wake(&mut self.waiting);
    }

    fn has_finished(&self) -> bool {
        self.has_finished
    }
}
