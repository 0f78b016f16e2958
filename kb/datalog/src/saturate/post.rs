//! Black deltas on their way to their owners, in batches.
//!
//! A sender leaves a batch in the owner's mailbox, and the owner empties that between its own batches. An owner that has
//! no work left closes its mailbox and empties it once more; after that a sender does the owner's part itself. So when all
//! workers have returned, no delta is under way, and nobody has waited.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crossbeam_utils::CachePadded;
use daigo_rbu::packed::{Pool, Value};
use daigo_term::threads::lock;

use super::budget::Budget;
use crate::storage::{Part, owner, select, with_width};

/// The words of a batch.
const BATCH: usize = 1 << 13;
/// With more batches waiting, the sender does the work too. That bounds the mail, and shares an owner's load.
const BACKLOG: usize = 16;

pub struct Post<'p> {
    owners: Vec<CachePadded<Owner>>,
    width: usize,
    pool: &'p Pool,
    budget: &'p Budget<'p>,
}

struct Owner {
    part: Mutex<Part>,
    /// `None` once it is closed.
    mail: Mutex<Option<Vec<Vec<Value>>>>,
    has_mail: AtomicBool,
}

/// One worker's end of it.
pub struct Sender {
    /// For each owner, a buffer and how much of it is used.
    outboxes: Vec<(Vec<Value>, usize)>,
    spare: Vec<Vec<Value>>,
    buffer: Vec<Value>,
    /// In words.
    pub new: usize,
    pub sent: usize,
}

impl<'p> Post<'p> {
    /// Unless it `is_shared`, one worker does everything.
    pub fn open(parts: Vec<Part>, is_shared: bool, width: usize, pool: &'p Pool, budget: &'p Budget<'p>) -> Post<'p> {
        let owner =
            |part| Owner { part: Mutex::new(part), mail: Mutex::new(is_shared.then(Vec::new)), has_mail: false.into() };
        Post { owners: parts.into_iter().map(owner).map(CachePadded::new).collect(), width, pool, budget }
    }

    pub fn close(self) -> Vec<Part> {
        self.owners.into_iter().map(|owner| std::mem::take(&mut *lock(&owner.part))).collect()
    }
}

impl Sender {
    pub fn new(owners: usize) -> Sender {
        Sender { outboxes: vec![(Vec::new(), 0); owners], spare: Vec::new(), buffer: Vec::new(), new: 0, sent: 0 }
    }

    pub fn send(&mut self, post: &Post<'_>, me: usize, rows: &[Value]) {
        let (owners, width) = (self.outboxes.len(), post.width);
        let is_own = |rows: &[Value]| {
            with_width!(width = width => rows.chunks_exact(width).fold(true, |all, row| all & (owner(row[0], owners) == me)))
        };
        if owners == 1 || rows.chunks(64 * width).all(is_own) {
            self.absorb(post, me, rows);
        } else if owners <= 4 && rows.len() > 64 {
            // A pass for each keeps its count in a register.
            for (number, (outbox, used)) in self.outboxes.iter_mut().enumerate() {
                outbox.resize(outbox.len().max(*used + rows.len()), 0);
                *used += select(rows, width, &mut outbox[*used..], |row| owner(row[0], owners) == number);
            }
            self.flush(post, me, BATCH);
        } else {
            with_width!(width = width => for row in rows.chunks_exact(width) {
                let (outbox, used) = &mut self.outboxes[owner(row[0], owners)];
                if *used + width > outbox.len() {
                    outbox.resize(2 * (*used + width), 0);
                }
                outbox[*used..*used + width].copy_from_slice(row);
                *used += width;
            });
            self.flush(post, me, BATCH);
        }
        self.receive(post, me);
    }

    /// Sends what is in the outboxes that have at least so many words.
    fn flush(&mut self, post: &Post<'_>, me: usize, least: usize) {
        for number in 0..self.outboxes.len() {
            if self.outboxes[number].1 < if number == me { 1 } else { least } {
                continue;
            }
            let ((mut batch, used), owner) = (std::mem::take(&mut self.outboxes[number]), &post.owners[number]);
            self.sent += if number == me { 0 } else { used };
            if number != me
                && let Some(mail) = lock(&owner.mail).as_mut().filter(|mail| mail.len() < BACKLOG)
            {
                batch.truncate(used);
                mail.push(batch);
                owner.has_mail.store(true, Relaxed);
                self.outboxes[number].0 = self.spare.pop().unwrap_or_default();
            } else {
                self.absorb(post, number, &batch[..used]);
                self.outboxes[number].0 = batch;
            }
        }
    }

    pub fn receive(&mut self, post: &Post<'_>, me: usize) {
        let owner = &post.owners[me];
        if owner.has_mail.load(Relaxed) {
            owner.has_mail.store(false, Relaxed);
            let mail = lock(&owner.mail).as_mut().map(std::mem::take);
            self.absorb_mail(post, me, mail);
        }
    }

    pub fn leave(&mut self, post: &Post<'_>, me: usize) {
        self.flush(post, me, 1);
        let mail = lock(&post.owners[me].mail).take();
        self.absorb_mail(post, me, mail);
    }

    fn absorb_mail(&mut self, post: &Post<'_>, me: usize, mail: Option<Vec<Vec<Value>>>) {
        for batch in mail.into_iter().flatten() {
            self.absorb(post, me, &batch);
            self.spare.extend((self.spare.len() < BACKLOG).then_some(batch));
        }
    }

    fn absorb(&mut self, post: &Post<'_>, owner: usize, rows: &[Value]) {
        let mut part = lock(&post.owners[owner].part);
        let before = part.bytes();
        for rows in rows.chunks(1024 * post.width) {
            self.new += part.add(rows, &mut self.buffer, post.pool);
        }
        post.budget.change(before, part.bytes());
    }
}
