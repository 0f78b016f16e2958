//! Black deltas on their way to other ranks, in batches.
//!
//! All ranks run the same actions in the same order. Each ends an action by telling the others that it has sent all, and
//! whether anything may be new. So all agree on what runs next, and on the end.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use daigo_host::ranks::{CONTROL, Communicator, Message, Reader, wait_for};
use daigo_host::threads::lock;
use daigo_kb::packed::{Pool, Value};

use super::Stop;
use super::budget::Budget;
use super::dictionary::{self, ReceivedValues, SentValues};
use super::frame::room;
use crate::storage::select;

const CHANNEL: usize = CONTROL + 1;
/// The words of a batch.
const BATCH: usize = 1 << 14;
const ROWS: usize = 0;
const DONE: usize = 1;

pub struct Exchange<'e> {
    communicator: &'e dyn Communicator,
    pool: &'e Pool,
    /// Each is held while its message is sent or read, as a value must be spelled before it is used.
    sent: Vec<Mutex<SentValues>>,
    incoming: Vec<Mutex<Incoming>>,
    has_sent: AtomicBool,
}

#[derive(Default)]
struct Incoming {
    received: ReceivedValues,
    /// What that rank has ended the action in hand with.
    tally: Option<usize>,
}

/// Which ranks get the facts of an action.
#[derive(Clone, Copy, PartialEq)]
pub enum Route {
    /// This one: they are all its own, or else each rank derives them for itself.
    Here,
    /// Every rank derives them all, and keeps its own.
    OwnOnly,
    ToOwners,
    ToAll,
}

/// The rows that one worker has yet to send to each rank.
#[derive(Default)]
pub struct RankOutboxes {
    outboxes: Vec<Vec<Value>>,
    selected: Vec<Value>,
}

impl<'e> Exchange<'e> {
    pub fn new(communicator: &'e dyn Communicator, pool: &'e Pool) -> Exchange<'e> {
        let sent = (0..communicator.count()).map(|_| Mutex::default()).collect();
        let incoming = (0..communicator.count()).map(|_| Mutex::default()).collect();
        Exchange { communicator, pool, sent, incoming, has_sent: false.into() }
    }

    pub fn is_first(&self) -> bool {
        self.communicator.rank() == 0
    }

    fn others(&self) -> impl Iterator<Item = usize> {
        (0..self.communicator.count()).filter(|&rank| rank != self.communicator.rank())
    }

    #[inline(always)]
    fn owner(&self, row: &[Value], ranks: usize) -> usize {
        ((u64::from(dictionary::hash(row[0], self.pool)) * ranks as u64) >> 32) as usize
    }

    /// The rows that this rank owns.
    pub fn own_rows<'r>(&self, rows: &[Value], width: usize, buffer: &'r mut Vec<Value>) -> &'r [Value] {
        let (me, count) = (self.communicator.rank(), self.communicator.count());
        let words = select(rows, width, room(buffer, rows.len()), |row| self.owner(row, count) == me);
        &buffer[..words]
    }

    /// Sends rows to the ranks that are to have them, and returns those that stay here.
    pub fn dispatch<'r>(
        &self,
        to_ranks: &'r mut RankOutboxes,
        route: Route,
        rows: &'r [Value],
        width: usize,
    ) -> &'r [Value] {
        let (RankOutboxes { outboxes, selected }, me, count) =
            (to_ranks, self.communicator.rank(), self.communicator.count());
        outboxes.resize(count, Vec::new());
        let own = match route {
            Route::Here => return rows,
            Route::OwnOnly => return self.own_rows(rows, width, selected),
            Route::ToAll => {
                self.others().for_each(|rank| outboxes[rank].extend_from_slice(rows));
                rows
            }
            Route::ToOwners => {
                let mut rest = rows;
                while let Some(&key) = rest.first() {
                    let run;
                    (run, rest) =
                        rest.split_at(width * rest.chunks_exact(width).take_while(|row| row[0] == key).count());
                    outboxes[self.owner(run, count)].extend_from_slice(run);
                }
                *selected = std::mem::replace(&mut outboxes[me], std::mem::take(selected));
                outboxes[me].clear();
                &selected[..]
            }
        };
        self.send_outboxes(outboxes, BATCH);
        own
    }

    pub fn flush(&self, to_ranks: &mut RankOutboxes) {
        self.send_outboxes(&mut to_ranks.outboxes, 1);
    }

    fn send_outboxes(&self, outboxes: &mut [Vec<Value>], least: usize) {
        for (rank, rows) in outboxes.iter_mut().enumerate().filter(|(_, rows)| rows.len() >= least) {
            self.send(rank, rows);
            rows.clear();
        }
    }

    pub fn send(&self, rank: usize, rows: &[Value]) {
        let (mut message, mut sent) = (Message(Vec::with_capacity(size_of_val(rows) + 16)), lock(&self.sent[rank]));
        message.numbers([ROWS]);
        sent.write(rows, self.pool, &mut message);
        self.communicator.send(rank, CHANNEL, message.0);
        self.has_sent.store(true, Relaxed);
    }

    /// Passes on the batches that have come for the action in hand.
    pub fn receive(&self, mut absorb: impl FnMut(&[Value])) {
        for rank in self.others() {
            while let Ok(mut incoming) = self.incoming[rank].try_lock()
                && incoming.tally.is_none()
                && let Some(bytes) = self.communicator.receive(rank, CHANNEL)
            {
                let mut message = Reader(&bytes);
                if message.number() == DONE {
                    incoming.tally = Some(message.number());
                } else {
                    let rows = incoming.received.read(message, self.pool);
                    drop(incoming);
                    absorb(&rows);
                }
            }
        }
    }

    /// Whether anything has been sent since this was last asked.
    pub fn take_has_sent(&self) -> bool {
        self.has_sent.swap(false, Relaxed)
    }

    /// Waits until every rank has ended the action in hand, and returns the sum of their tallies.
    pub fn settle(&self, tally: usize, budget: &Budget<'_>, mut absorb: impl FnMut(&[Value])) -> Result<usize, Stop> {
        for rank in self.others() {
            let mut message = Message::default();
            message.numbers([DONE, tally]);
            self.communicator.send(rank, CHANNEL, message.0);
        }
        let is_settled = || self.others().all(|rank| lock(&self.incoming[rank]).tally.is_some());
        while !is_settled() {
            wait_for(|| {
                let mut has_come = false;
                self.receive(|rows| {
                    absorb(rows);
                    has_come = true;
                });
                budget.check().map(|()| (has_come || is_settled()).then_some(())).transpose()
            })?;
        }
        Ok(tally + self.others().filter_map(|rank| lock(&self.incoming[rank]).tally.take()).sum::<usize>())
    }
}
