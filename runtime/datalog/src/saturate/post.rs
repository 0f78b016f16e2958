//! Black deltas on their way to their owners, in batches.
//!
//! A sender leaves a batch in the owner's mailbox, and the owner empties that between its own batches. An owner that has
//! no work left closes its mailbox and empties it once more; after that a sender does the owner's part itself. So when all
//! workers have returned, no delta is under way, and nobody has waited.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crossbeam_utils::CachePadded;
use daigo_host::threads::lock;
use daigo_kb::packed::{Pool, Value};

use super::budget::Budget;
use super::frame::{BATCH, room};
use crate::storage::{Part, owner, select, with_width};

/// The words of a batch of mail, for each binding in a batch of an action.
const WORDS: usize = 8;
/// With more batches waiting, the sender does the work too. That bounds the mail, and shares an owner's load.
const BACKLOG: usize = 16;

pub struct Mailboxes<'p> {
    owners: Vec<CachePadded<Owner>>,
    width: usize,
    /// In words.
    batch: usize,
    pool: &'p Pool,
    budget: &'p Budget<'p>,
}

struct Owner {
    part: Mutex<Part>,
    /// `None` once it is closed.
    mail: Mutex<Option<Vec<Vec<Value>>>>,
    has_mail: AtomicBool,
}

/// One worker's end of the mailboxes.
pub struct Sender {
    /// One for each owner.
    outboxes: Vec<Outbox>,
    spare: Vec<Vec<Value>>,
    buffer: Vec<Value>,
    /// In words.
    pub new: usize,
    pub sent: usize,
}

#[derive(Clone, Default)]
struct Outbox {
    words: Vec<Value>,
    used: usize,
}

impl Outbox {
    #[inline(always)]
    fn room(&mut self, words: usize) -> &mut [Value] {
        &mut room(&mut self.words, self.used + words)[self.used..]
    }

    #[inline(always)]
    fn put(&mut self, rows: &[Value]) {
        self.room(rows.len()).copy_from_slice(rows);
        self.used += rows.len();
    }
}

impl<'p> Mailboxes<'p> {
    /// `shared` is the size of the action's batches. Without it, one worker does everything.
    pub fn open(
        parts: Vec<Part>,
        shared: Option<usize>,
        width: usize,
        pool: &'p Pool,
        budget: &'p Budget<'p>,
    ) -> Mailboxes<'p> {
        let mail = || Mutex::new(shared.map(|_| Vec::new()));
        let owner = |part| Owner { part: Mutex::new(part), mail: mail(), has_mail: false.into() };
        let batch = WORDS * shared.unwrap_or(BATCH);
        Mailboxes { owners: parts.into_iter().map(owner).map(CachePadded::new).collect(), width, batch, pool, budget }
    }

    pub fn close(self) -> Vec<Part> {
        self.owners.into_iter().map(|owner| std::mem::take(&mut *lock(&owner.part))).collect()
    }
}

impl Sender {
    pub fn new(owners: usize) -> Sender {
        Sender { outboxes: vec![Outbox::default(); owners], spare: Vec::new(), buffer: Vec::new(), new: 0, sent: 0 }
    }

    /// `known` is the owner of all the rows, if the rule shows that.
    pub fn send(&mut self, post: &Mailboxes<'_>, me: usize, known: Option<usize>, rows: &[Value]) {
        match known.or((self.outboxes.len() == 1).then_some(me)) {
            _ if rows.is_empty() => {}
            Some(owner) if owner == me => self.absorb(post, me, rows),
            Some(owner) => self.outboxes[owner].put(rows),
            None => with_width!(width = post.width => self.route(rows, width)),
        }
        self.flush(post, me, post.batch);
        self.receive(post, me);
    }

    #[inline(always)]
    fn route(&mut self, mut rows: &[Value], width: usize) {
        let (owners, count) = (self.outboxes.len(), rows.len() / width);
        let is_within_run = |at: &usize| rows.get((at + 4) * width) == Some(&rows[at * width]);
        if [0, count / 4, count / 2, 3 * count / 4].into_iter().filter(is_within_run).count() >= 3 {
            while let Some(&key) = rows.first() {
                let run;
                (run, rows) = rows.split_at(width * rows.chunks_exact(width).take_while(|row| row[0] == key).count());
                self.outboxes[owner(key, owners)].put(run);
            }
        } else if owners <= 4 {
            // A pass for each keeps its count in a register.
            for (number, outbox) in self.outboxes.iter_mut().enumerate() {
                outbox.used += select(rows, width, outbox.room(rows.len()), |row| owner(row[0], owners) == number);
            }
        } else {
            rows.chunks_exact(width).for_each(|row| self.outboxes[owner(row[0], owners)].put(row));
        }
    }

    /// Sends what is in the outboxes that have at least so many words.
    fn flush(&mut self, post: &Mailboxes<'_>, me: usize, least: usize) {
        for number in 0..self.outboxes.len() {
            if self.outboxes[number].used < if number == me { 1 } else { least } {
                continue;
            }
            let (Outbox { words: mut batch, used }, owner) =
                (std::mem::take(&mut self.outboxes[number]), &post.owners[number]);
            self.sent += if number == me { 0 } else { used };
            if number != me
                && let Some(mail) = lock(&owner.mail).as_mut().filter(|mail| mail.len() < BACKLOG)
            {
                batch.truncate(used);
                mail.push(batch);
                owner.has_mail.store(true, Relaxed);
                self.outboxes[number].words = self.spare.pop().unwrap_or_default();
            } else {
                self.absorb(post, number, &batch[..used]);
                self.outboxes[number].words = batch;
            }
        }
    }

    fn receive(&mut self, post: &Mailboxes<'_>, me: usize) {
        let owner = &post.owners[me];
        if owner.has_mail.load(Relaxed) {
            owner.has_mail.store(false, Relaxed);
            let mail = lock(&owner.mail).as_mut().map(std::mem::take);
            self.absorb_mail(post, me, mail);
        }
    }

    pub fn leave(&mut self, post: &Mailboxes<'_>, me: usize) {
        self.flush(post, me, 1);
        let mail = lock(&post.owners[me].mail).take();
        self.absorb_mail(post, me, mail);
    }

    fn absorb_mail(&mut self, post: &Mailboxes<'_>, me: usize, mail: Option<Vec<Vec<Value>>>) {
        for batch in mail.into_iter().flatten() {
            self.absorb(post, me, &batch);
            self.spare.extend((self.spare.len() < BACKLOG).then_some(batch));
        }
    }

    fn absorb(&mut self, post: &Mailboxes<'_>, owner: usize, rows: &[Value]) {
        let mut part = lock(&post.owners[owner].part);
        let before = part.bytes();
        for rows in rows.chunks(1024 * post.width) {
            self.new += part.add(rows, &mut self.buffer, post.pool);
        }
        post.budget.ledger.change(before, part.bytes());
    }
}
