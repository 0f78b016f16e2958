//! A socket that accepts connections.

use std::io::ErrorKind;
use std::path::PathBuf;
use std::sync::Arc;
use std::task::Poll;

use mio::Interest;
use socket2::{SockAddr, Socket, Type};

use super::dial::Address;
use super::watch::{News, Polled, Watch, Watched};
use super::{Connection, Fault, Poller, Rules, Wait};
use crate::resource::Resource;
use crate::threads::Waker;

/// How many connections may wait to be accepted. The system lowers it to its own limit.
const QUEUE: i32 = 1 << 16;

/// Dropping it closes it.
pub struct Listener {
    state: Arc<Watched<State>>,
    rules: Rules,
    /// The port that it has got, if it is on TCP.
    pub port: Option<u16>,
}

struct State {
    socket: Option<Socket>,
    /// The name of a socket in the file system, which goes with it.
    path: Option<PathBuf>,
    waiting: Vec<Waker>,
}

impl Listener {
    /// A host must be given by its number, or be `localhost`.
    pub fn open(poller: &Arc<Poller>, address: &Address, rules: Rules) -> Result<Listener, Fault> {
        let known: SockAddr =
            address.without_lookup()?.and_then(|it| it.into_iter().next()).ok_or(Fault::UnknownHost)?;
        let socket = Socket::new(known.domain(), Type::STREAM, None)?;
        // Without this, a server that is started again would find its port in use for a minute.
        socket.set_reuse_address(true)?;
        socket.set_nonblocking(true)?;
        socket.bind(&known)?;
        socket.listen(QUEUE)?;
        let port = socket.local_addr()?.as_socket().map(|it| it.port());
        let state = State { socket: Some(socket), path: known.as_pathname().map(Into::into), waiting: Vec::new() };
        let listener = Listener { state: Watched::new(poller, state), rules, port };
        listener.state.with(|state, watch| state.socket.iter().try_for_each(|it| watch.add(it, Interest::READABLE)))?;
        Ok(listener)
    }

    /// Gives `None` once it is closed. After an error it is worth trying again, but not at once.
    pub fn accept(&self, wait: Wait<'_>) -> Poll<Result<Option<Connection>, Fault>> {
        let accepted = self.state.with(|state, watch| {
            let Some(socket) = &state.socket else { return Poll::Ready(Ok(None)) };
            loop {
                match socket.accept() {
                    Err(cause) if cause.kind() == ErrorKind::WouldBlock => break,
                    Err(cause) if matches!(cause.kind(), ErrorKind::Interrupted | ErrorKind::ConnectionAborted) => {}
                    accepted => return Poll::Ready(accepted.map(|it| Some((it, watch.poller.clone())))),
                }
            }
            state.waiting.push(wait());
            Poll::Pending
        });
        accepted.map(|accepted| {
            let Some(((socket, peer), poller)) = accepted? else { return Ok(None) };
            Connection::of_socket(&poller, socket, peer.as_socket(), self.rules, true).map(Some)
        })
    }
}

impl Resource for Listener {
    fn release(&self) {
        self.state.with(|state, watch| state.notice(News::Abort, watch));
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        self.release();
    }
}

impl Polled for State {
    fn notice(&mut self, news: News, watch: &mut Watch) {
        if let News::RunEnded | News::Abort = news {
            self.socket = None;
            let _ = self.path.take().map(std::fs::remove_file);
        }
        watch.wake(&mut self.waiting);
    }

    fn has_finished(&self) -> bool {
        self.socket.is_none()
    }
}
