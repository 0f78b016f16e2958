//! Shares the tracing of a collection among the workers that are awake.
//!
//! A worker leaves its heap here while it sleeps or pauses. Whoever has time takes a heap that has slots to trace,
//! its own first, so a collection never waits for a thread that is asleep or off its core.

use std::mem::ManuallyDrop;
use std::sync::Arc;

use daigo_term::word::WORD;

use super::{Heap, Owner, Space};
use crate::simulation::{self, Cost};
use crate::sync::{Mutex, Signal};

pub struct Collector {
    state: Mutex<State>,
    batch: usize,
}

struct State {
    seats: Vec<Seat>,
    tracing: bool,
}

struct Seat {
    heap: Option<Heap>,
    /// Slots that arrived from other heaps.
    inbox: Vec<usize>,
}

impl Seat {
    fn has_work(&self) -> bool {
        self.heap.as_ref().is_some_and(|heap| !(heap.tracing.is_done() && self.inbox.is_empty()))
    }
}

impl Collector {
    pub fn new(space: &Arc<Space>, workers: usize, batch: usize) -> Collector {
        let seats = (0..workers).map(|owner| Seat { heap: Some(Heap::new(space, owner)), inbox: Vec::new() }).collect();
        Collector { state: Mutex::new(State { seats, tracing: false }), batch }
    }

    pub fn deposit(&self, heap: Heap) {
        let owner = heap.owner;
        self.state.lock().seats[owner].heap = Some(heap);
    }

    pub fn withdraw(&self, owner: Owner) -> Heap {
        self.state.lock().seats[owner].heap.take().expect("a worker deposits its heap before it withdraws it")
    }

    /// Gives the leader of a pause all the heaps. Nothing may be being traced.
    pub fn with_heaps<T>(&self, work: impl FnOnce(&mut [&mut Heap]) -> T) -> T {
        let mut state = self.state.lock();
        let heaps = state.seats.iter_mut().map(|seat| seat.heap.as_mut().expect("every worker has paused"));
        work(&mut heaps.collect::<Vec<_>>())
    }

    /// Traces all slots, with the help of those who wait on `progress`. False if `abandoned` ended it early.
    pub fn lead(&self, me: Owner, progress: &Signal, abandoned: impl Fn() -> bool) -> bool {
        self.state.lock().tracing = true;
        progress.raise();
        loop {
            let epoch = progress.epoch();
            self.help(me, progress);
            let mut state = self.state.lock();
            if state.seats.iter().all(|seat| seat.heap.is_some() && !seat.has_work()) {
                state.tracing = false;
                return true;
            }
            drop(state);
            if abandoned() {
                return false;
            }
            progress.wait(epoch);
        }
    }

    /// Traces until every heap is either done for now or in other hands.
    pub fn help(&self, me: Owner, progress: &Signal) {
        let mut state = self.state.lock();
        let mut worked = false;
        while state.tracing
            && let Some(owner) = (me..state.seats.len()).chain(0..me).find(|&owner| state.seats[owner].has_work())
        {
            let seat = &mut state.seats[owner];
            // A panic must not free the heap's roots, as other workers may have been handed slots among them.
            let mut heap = ManuallyDrop::new(seat.heap.take().expect("a seat with work has its heap"));
            heap.tracing.slots.append(&mut seat.inbox);
            let more_for_others = worked && state.seats.iter().any(Seat::has_work);
            drop(state);
            if more_for_others {
                progress.raise();
            }
            let kept = heap.kept_bytes();
            heap.trace(self.batch);
            simulation::charge(Cost::Traced, (heap.kept_bytes() - kept) / WORD + heap.tracing.foreign.len());
            simulation::pass();
            state = self.state.lock();
            for (owner, slot) in heap.tracing.foreign.drain(..) {
                state.seats[owner].inbox.push(slot);
            }
            state.seats[owner].heap = Some(ManuallyDrop::into_inner(heap));
            worked = true;
        }
        drop(state);
        if worked {
            progress.raise();
        }
    }
}
