//! Requests to change what another worker owns.
//!
//! They travel in batches, once a poll, so a stream between two workers costs a lock for hundreds of elements. A worker
//! that sleeps is *away*: the sender then carries out its own requests, under the mailbox's lock, and keeps the goals
//! that they wake. So mail never wakes a thread, and a program with no parallelism gathers on one worker by itself.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::Worker;
use crate::compile::site::Caller;
use crate::heap::{Context, Goal, Owner, Root, TermWord, Variable};
use crate::simulation::{self, Cost};
use crate::sync::{AtomicBool, Mutex};
use crate::tuning::POLLS_AFTER_MAIL;

/// A collection may replace a message's variable by its value, so each variable is kept as a term.
#[derive(Clone, Copy)]
pub enum Message {
    /// Binds `variable`. It is counted in the context's group, which is therefore not done until the binding is made.
    Unify { variable: TermWord, value: TermWord, context: Context, caller: Caller },
    /// Adds `goal` to the waiters of `variable`.
    Hang { variable: TermWord, goal: Goal },
    /// Wakes a goal that the recipient has suspended.
    Wake(Goal),
}

impl Message {
    fn visit_roots(&mut self, visit: &mut impl FnMut(Root<'_>)) {
        match self {
            Message::Unify { variable, value, caller, .. } => {
                [variable.root(), value.root(), caller.0.root()].into_iter().for_each(visit)
            }
            Message::Hang { variable, goal } => [variable.root(), goal.root()].into_iter().for_each(visit),
            Message::Wake(goal) => visit(goal.root()),
        }
    }
}

#[derive(Default)]
pub struct Mailbox {
    contents: Mutex<Contents>,
    /// A hint that saves taking the lock.
    has_mail: AtomicBool,
    /// Whether the owner has taken messages that it has not carried out yet.
    is_reading: AtomicBool,
}

#[derive(Default)]
struct Contents {
    /// This is empty while the owner is away.
    messages: Vec<Message>,
    away: bool,
}

impl Mailbox {
    /// Marks the owner as away. If there is mail, it returns false and the owner stays.
    pub fn leave(&self) -> bool {
        let mut contents = self.contents.lock();
        contents.away = contents.messages.is_empty();
        contents.away
    }

    /// Waits for any sender who is acting for the owner.
    pub fn come_back(&self) {
        self.contents.lock().away = false;
    }

    pub fn visit_roots(&self, visit: &mut impl FnMut(Root<'_>)) {
        self.contents.lock().messages.iter_mut().for_each(|message| message.visit_roots(visit));
    }

    /// A collection shortens references, and so would hide from a `Hang` that its variable was bound to another.
    /// Waking the goal instead is safe: it only tries its clauses again.
    pub fn prepare_for_collection(&self) {
        for message in &mut self.contents.lock().messages {
            if let Message::Hang { goal, .. } = *message
                && !goal.is_dormant()
            {
                *message = Message::Wake(goal);
            }
        }
    }
}

pub struct Outbox {
    messages: Vec<(Owner, Message)>,
    /// The worker that is away and whose mailbox this one has locked, or else this one.
    acting_for: Owner,
    /// For how many more polls mail counts as recent.
    active_for: usize,
    /// All the messages that have passed between this worker and others that were awake.
    pub traffic: usize,
}

impl Outbox {
    pub fn new(owner: Owner) -> Outbox {
        Outbox { messages: Vec::new(), acting_for: owner, active_for: 0, traffic: 0 }
    }

    /// Whether this worker has posted mail of late, and so is likely to get some.
    pub fn is_active(&self) -> bool {
        self.active_for > 0
    }

    pub fn note_poll(&mut self) {
        self.active_for = if self.messages.is_empty() { self.active_for.saturating_sub(1) } else { POLLS_AFTER_MAIL };
    }

    pub fn visit_roots(&mut self, visit: &mut impl FnMut(Root<'_>)) {
        self.messages.iter_mut().for_each(|(_, message)| message.visit_roots(visit));
    }

    #[inline(never)]
    pub fn post(&mut self, owner: Owner, message: Message) {
        self.messages.push((owner, message));
    }
}

impl Worker {
    /// The owner of a heap address, unless this worker may change it.
    #[inline(always)]
    pub(super) fn foreign_owner(&self, address: usize) -> Option<Owner> {
        Some(self.heap.owner_of(address)).filter(|&owner| owner != self.heap.owner && owner != self.outbox.acting_for)
    }

    pub(super) fn is_mail_on_its_way(&self) -> bool {
        !self.outbox.messages.is_empty() || self.run.mailboxes.iter().any(|mailbox| mailbox.has_mail.load(Relaxed))
    }

    /// Delivers all messages, including any that delivering them gives rise to. This is a safe point.
    pub(super) fn send_mail(&mut self) {
        while !self.outbox.messages.is_empty() {
            self.export(|_| {});
            let run = self.run.clone();
            let mut messages = std::mem::take(&mut self.outbox.messages);
            self.statistics.messages += messages.len() as u64;
            simulation::charge(Cost::Send, messages.len());
            messages.sort_by_key(|&(owner, _)| owner);
            for batch in messages.chunk_by(|a, b| a.0 == b.0) {
                let (owner, batch) = (batch[0].0, batch.iter().map(|&(_, message)| message));
                let mailbox = &run.mailboxes[owner];
                let mut contents = mailbox.contents.lock();
                if contents.away {
                    self.outbox.acting_for = owner;
                    simulation::charge(Cost::Receipt, batch.len());
                    batch.for_each(|message| self.carry_out(message));
                    self.outbox.acting_for = self.heap.owner;
                } else {
                    self.outbox.traffic += batch.len();
                    contents.messages.extend(batch);
                    mailbox.has_mail.store(true, Relaxed);
                }
            }
        }
    }

    pub(super) fn read_mail(&mut self) {
        let mailbox = &self.run.mailboxes[self.heap.owner];
        if mailbox.has_mail.load(Relaxed) {
            let mut contents = mailbox.contents.lock();
            mailbox.has_mail.store(false, Relaxed);
            mailbox.is_reading.store(true, Relaxed);
            let messages = std::mem::take(&mut contents.messages);
            drop(contents);
            simulation::charge(Cost::Receipt, messages.len());
            self.outbox.traffic += messages.len();
            let waiting = self.ready.current.woken.len();
            messages.into_iter().for_each(|message| self.carry_out(message));
            self.ready.let_newcomers_pass(waiting);
            self.run.mailboxes[self.heap.owner].is_reading.store(false, Release);
        }
    }

    /// Whether a variable that was just seen unbound may have been given a value by mail that has been sent.
    pub fn may_be_bound_by_mail(&self, variable: Variable) -> bool {
        let mailbox = &self.run.mailboxes[self.heap.owner_of(variable.address())];
        let has_mail = !self.outbox.messages.is_empty() || !mailbox.contents.lock().messages.is_empty();
        has_mail || mailbox.is_reading.load(Acquire) || variable.waiters().is_none()
    }

    fn carry_out(&mut self, message: Message) {
        match message {
            Message::Unify { variable, value, context, caller } => {
                self.unify_or_fail(variable, value, context, caller);
                self.decrement_group(context);
            }
            Message::Hang { variable, goal } if goal.is_dormant() => self.hang_dormant(variable, goal),
            Message::Hang { variable, goal } if let Some(variable) = variable.variable() => self.hang(variable, goal),
            Message::Hang { goal, .. } | Message::Wake(goal) => self.wake(goal),
        }
    }
}
