//! A child process. The poller reaps it whether or not anyone asks for its status.
//!
//! Its number cannot be given to another process before it is reaped, so it is sent no signal after that.

use std::os::fd::OwnedFd;
use std::os::unix::process::CommandExt;
use std::process::{Command, ExitStatus};
use std::sync::Arc;
use std::task::Poll;
use std::time::{Duration, Instant};

use mio::Interest;
pub use rustix::process::Signal;
use rustix::process::{Pid, WaitId, WaitIdOptions, kill_process, kill_process_group, waitid};

use super::watch::{News, Polled, Watch, Watched};
use super::{Fault, PATIENCE, Poller, Wait};
use crate::resource::Resource;
use crate::threads::Waker;

/// How often to look, where no descriptor can tell that a child has ended.
const TICK: Duration = Duration::from_millis(5);

/// Dropping it terminates it.
pub struct Child {
    state: Arc<Watched<State>>,
    pub id: u32,
}

struct State {
    process: std::process::Child,
    leads_group: bool,
    /// It becomes readable when the child ends.
    descriptor: Option<OwnedFd>,
    status: Option<Result<ExitStatus, Fault>>,
    /// When it is to be killed, once it has been asked to end.
    deadline: Option<Instant>,
    waiting: Vec<Waker>,
}

impl Child {
    /// If it `leads_group`, signals also reach all that it starts, but it cannot read the terminal.
    pub fn spawn(poller: &Arc<Poller>, mut command: Command, leads_group: bool) -> Result<Child, Fault> {
        if leads_group {
            command.process_group(0);
        }
        let process = command.spawn()?;
        let id = process.id();
        let state = State { process, leads_group, descriptor: None, status: None, deadline: None, waiting: Vec::new() };
        let state = Watched::new(poller, state);
        state.with(|state, watch| {
            state.descriptor = exit_descriptor(state.pid()).filter(|it| watch.add(it, Interest::READABLE).is_ok());
            state.check(watch);
        });
        Ok(Child { state, id })
    }

    pub fn status(&self, wait: Wait<'_>) -> Poll<Result<ExitStatus, Fault>> {
        self.state.with(|state, _| {
            state.waiting.extend(state.status.is_none().then(wait));
            state.status.map_or(Poll::Pending, Poll::Ready)
        })
    }

    pub fn signal(&self, signal: Signal) {
        self.state.with(|state, _| state.signal(signal));
    }
}

impl Resource for Child {
    /// Asks it to end, and kills it if it takes too long.
    fn release(&self) {
        self.state.with(|state, watch| state.notice(News::RunEnded, watch));
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        self.release();
    }
}

#[cfg(target_os = "linux")]
fn exit_descriptor(pid: Pid) -> Option<OwnedFd> {
    rustix::process::pidfd_open(pid, rustix::process::PidfdFlags::empty()).ok()
}

#[cfg(not(target_os = "linux"))]
fn exit_descriptor(_: Pid) -> Option<OwnedFd> {
    None
}

impl State {
    fn pid(&self) -> Pid {
        Pid::from_child(&self.process)
    }

    fn signal(&self, signal: Signal) {
        // A child may have left its group.
        if self.status.is_none() && !(self.leads_group && kill_process_group(self.pid(), signal).is_ok()) {
            let _ = kill_process(self.pid(), signal);
        }
    }

    /// Reaps it if it has ended, and otherwise sees to it that there will be news.
    fn check(&mut self, watch: &mut Watch) {
        if self.status.is_some() {
            return self.descriptor = None;
        }
        let only_looking = WaitIdOptions::EXITED | WaitIdOptions::NOHANG | WaitIdOptions::NOWAIT;
        match waitid(WaitId::Pid(self.pid()), only_looking) {
            Ok(None) => {
                if self.deadline.is_some_and(|deadline| watch.is_past(deadline)) {
                    self.kill();
                }
                while self.descriptor.is_none() && watch.is_past(Instant::now() + TICK) {}
            }
            ended => {
                // What it has started must not outlive one that was asked to end.
                if self.deadline.is_some() && ended.is_ok() {
                    self.signal(Signal::KILL);
                }
                (self.status, self.descriptor) = (Some(self.process.wait().map_err(Fault::from)), None);
                watch.wake(&mut self.waiting);
            }
        }
    }

    fn kill(&mut self) {
        self.signal(Signal::KILL);
        let _ = self.process.kill();
    }
}

impl Polled for State {
    fn notice(&mut self, news: News, watch: &mut Watch) {
        match news {
            News::RunEnded if self.deadline.is_none() => {
                self.deadline = Some(Instant::now() + PATIENCE);
                // One that has been stopped would not act on the first.
                [Signal::TERM, Signal::CONT].into_iter().for_each(|signal| self.signal(signal));
            }
            News::Abort if self.status.is_none() => {
                self.signal(Signal::KILL);
                let status = self.process.kill().and_then(|()| self.process.wait());
                self.status = Some(status.map_err(Fault::from));
            }
            _ => {}
        }
        self.check(watch);
    }

    fn has_finished(&self) -> bool {
        self.status.is_some()
    }
}
