//! The inference tree, within a negation, a guard or a `findall/3`. Elsewhere no branch needs to know of another.
//!
//! A node has a slot for each of its branches. When all that matter have their outcomes, it puts them together in order,
//! and is the outcome of its own slot. A branch that stops the search prunes those to its right.

use std::collections::LinkedList;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, Weak};

use daigo_host::ledger::{Ledger, Reservation};
use daigo_host::threads::lock;
use daigo_term::word::Word;

use super::definitions::Purpose;
use super::frame::Frame;
use crate::heap::{Heap, Record, Recorder};
use crate::machine::{Bag, Thrown};

/// Two bags of solutions are merged if together they have fewer bytes than this.
const SMALL: usize = 4096;

/// A frame, and its place in the search.
pub struct Branch {
    pub(super) frame: Frame,
    pub(super) context: Context,
}

#[derive(Default)]
pub struct Context {
    /// The alternatives that wait for it to fail, the next on top.
    pub later: Vec<Frame>,
    pub slot: Option<Slot>,
    /// What has been found in that slot so far.
    pub solutions: Solutions,
    /// How many frames lie between it and the root.
    pub depth: u64,
}

/// Solutions in order. Joining two takes no time, however large they are.
#[derive(Default)]
pub struct Solutions(LinkedList<(Bag, Reservation)>);

pub struct Outcome {
    pub solutions: Solutions,
    pub stop: Option<Stop>,
}

pub enum Stop {
    /// One solution settles it.
    Found,
    Thrown(Box<Thrown>),
}

#[derive(Clone)]
pub struct Slot {
    node: Arc<Node>,
    index: usize,
}

struct Node {
    purpose: Purpose,
    /// The slots from this one on are no longer needed.
    pruned: AtomicUsize,
    state: Mutex<State>,
    _reservation: Reservation,
}

struct State {
    parent: Option<Parent>,
    /// What its slot had found before it forked.
    earlier: Solutions,
    outcomes: Vec<Option<Outcome>>,
    children: Vec<Weak<Node>>,
}

enum Parent {
    Fork(Slot),
    /// The branch that waits for this search.
    Caller(Box<Branch>),
}

impl Solutions {
    pub fn add(&mut self, recorder: &mut Recorder, heap: &mut Heap, term: Option<Word>, ledger: &Ledger) {
        let mut bag = Bag::default();
        bag.add(recorder, heap, term);
        let bytes = 2 * bag.bytes;
        match self.0.back_mut() {
            Some((last, reservation)) if last.bytes + bag.bytes < SMALL => {
                reservation.resize(reservation.bytes() + bytes);
                last.append(bag);
            }
            _ => self.0.push_back((bag, ledger.reserve(bytes))),
        }
    }

    fn append(&mut self, Solutions(mut later): Solutions) {
        if let Some((last, reservation)) = self.0.back_mut()
            && later.front().is_some_and(|(first, _)| last.bytes + first.bytes < SMALL)
            && let Some((first, merged)) = later.pop_front()
        {
            reservation.resize(reservation.bytes() + merged.bytes());
            last.append(first);
        }
        self.0.append(&mut later);
    }

    pub fn count(&self) -> usize {
        self.0.iter().map(|(bag, _)| bag.count).sum()
    }

    pub fn list_bytes(&self) -> usize {
        self.0.iter().map(|(bag, _)| bag.list_bytes()).sum()
    }

    pub fn records(&self) -> impl Iterator<Item = &Record> {
        self.0.iter().flat_map(|(bag, _)| bag.records())
    }
}

impl Node {
    fn new(purpose: Purpose, parent: Parent, earlier: Solutions, slots: usize, ledger: &Ledger) -> Arc<Node> {
        let above = parent.slot().cloned();
        let (outcomes, children) = ((0..slots).map(|_| None).collect(), (0..slots).map(|_| Weak::new()).collect());
        let state = Mutex::new(State { parent: Some(parent), earlier, outcomes, children });
        let _reservation = ledger.reserve(size_of::<Node>() + slots * size_of::<Outcome>());
        let node = Arc::new(Node { purpose, pruned: slots.into(), state, _reservation });
        if let Some(above) = above {
            let mut state = lock(&above.node.state);
            state.children[above.index] = Arc::downgrade(&node);
            node.pruned.fetch_min(if above.is_pruned() { 0 } else { slots }, Relaxed);
        }
        node
    }

    /// The slots from this one on, and all beneath them.
    fn prune(&self, state: &mut State, first: usize) {
        self.pruned.fetch_min(first, Relaxed);
        let mut pending: Vec<_> = state.children[first..].iter().filter_map(Weak::upgrade).collect();
        while let Some(node) = pending.pop() {
            let state = lock(&node.state);
            if node.pruned.swap(0, Relaxed) > 0 {
                pending.extend(state.children.iter().filter_map(Weak::upgrade));
            }
        }
    }
}

impl Parent {
    fn slot(&self) -> Option<&Slot> {
        match self {
            Parent::Fork(slot) => Some(slot),
            Parent::Caller(branch) => branch.context.slot.as_ref(),
        }
    }
}

/// A tree may be far deeper than the native stack.
impl Drop for Node {
    fn drop(&mut self) {
        let above = |node: &Node| lock(&node.state).parent.take().and_then(|parent| parent.slot().cloned());
        let mut next = above(self);
        while let Some(node) = next.and_then(|slot| Arc::into_inner(slot.node)) {
            next = above(&node);
        }
    }
}

impl Slot {
    /// That of a new search, for which `caller` waits.
    pub fn of_search(purpose: Purpose, caller: Branch, ledger: &Ledger) -> Slot {
        Slot { node: Node::new(purpose, Parent::Caller(Box::new(caller)), Solutions::default(), 1, ledger), index: 0 }
    }

    pub fn fork(self, earlier: Solutions, branches: usize, ledger: &Ledger) -> impl Iterator<Item = Slot> + use<> {
        let node = Node::new(self.purpose(), Parent::Fork(self), earlier, branches, ledger);
        (0..branches).map(move |index| Slot { node: node.clone(), index })
    }

    pub fn purpose(&self) -> Purpose {
        self.node.purpose
    }

    pub fn is_pruned(&self) -> bool {
        self.index >= self.node.pruned.load(Relaxed)
    }

    /// If that ends the search, returns the branch that waits for it, and the outcome of the whole.
    pub fn complete(mut self, mut outcome: Outcome) -> Option<(Branch, Outcome)> {
        loop {
            let (node, mut state) = (&self.node, lock(&self.node.state));
            if self.is_pruned() {
                return None;
            }
            // A guard takes whichever branch succeeds first.
            if !(node.purpose == Purpose::Guard && matches!(outcome.stop, Some(Stop::Found))) {
                if outcome.stop.is_some() {
                    node.prune(&mut state, self.index + 1);
                }
                state.outcomes[self.index] = Some(outcome);
                let needed = node.pruned.load(Relaxed);
                if state.outcomes[..needed].iter().any(Option::is_none) {
                    return None;
                }
                outcome = Outcome { solutions: std::mem::take(&mut state.earlier), stop: None };
                for Outcome { solutions, stop } in state.outcomes[..needed].iter_mut().filter_map(Option::take) {
                    outcome.solutions.append(solutions);
                    outcome.stop = stop;
                }
            }
            node.prune(&mut state, 0);
            let parent = state.parent.take()?;
            drop(state);
            match parent {
                Parent::Fork(slot) => self = slot,
                Parent::Caller(branch) => return Some((*branch, outcome)),
            }
        }
    }
}
