//! Goal frames, and the structure memory that they share.
//!
//! A frame is the record of `[Template|Literals]`. Recording copies only what is still reachable, which is the paper's
//! reduction of frame size. Large ground parts move to *layers*, which lie at the bottom of every heap that runs the frame
//! and are copied there only when they are not there already.

use std::collections::hash_map::Entry;
use std::sync::Arc;

use daigo_host::ledger::{Ledger, Reservation};
use daigo_term::word::{Tag, WORD, Word};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::database::Cursor;
use crate::heap::{Heap, Recorder, is_compound, variable_at};
use crate::thresholds::Thresholds;

/// Looking for the ground parts of a frame costs about as much as copying it so many times.
const COST_OF_LOOKING: usize = 32;
/// A heap of more bytes than this counts against the budget.
const LARGE: usize = 1 << 20;
/// The most bytes that stay booked for a frame that is gone.
const MOST_SPARE: usize = 1 << 12;

pub struct Layer {
    below: Option<Arc<Layer>>,
    /// How many are below it.
    height: usize,
    words: Vec<Word>,
    end: usize,
    /// Where the lowest ends, which held nothing dead when it was made.
    first_end: usize,
    _reservation: Reservation,
}

impl Drop for Layer {
    fn drop(&mut self) {
        while let Some(mut below) = self.below.take().and_then(Arc::into_inner) {
            self.below = below.below.take();
        }
    }
}

pub struct Frame {
    words: Box<[Word]>,
    layer: Option<Arc<Layer>>,
    /// How many words were left the last time that an ancestor's ground parts were looked for.
    unshared: usize,
    /// Whether a cut or the end of a `catch/3` is still to come.
    pub has_levels: bool,
    /// The depth at which its first literal was introduced.
    pub introduced: u64,
    /// Its words on the paper's machine, if there is a meter.
    pub measured: usize,
    pub start: Start,
    pub reservation: Reservation,
}

pub enum Start {
    Fresh,
    /// Its first literal has only these clauses left.
    Rest(Candidates),
    /// It runs only if an exception comes to it.
    Handler,
}

/// The clauses that a literal has still to try.
pub enum Candidates {
    /// From this one on.
    Rules(usize),
    Relation(Cursor),
}

/// A worker's heap as a place for frames.
pub struct Workspace {
    thresholds: &'static Thresholds,
    /// Those that the heap starts with, lowest first.
    layers: Vec<Arc<Layer>>,
    unshared: usize,
    /// The words of the frames that it has recorded since it last looked for ground parts.
    copied: usize,
    /// How many times as many it waits for as a look costs. That doubles with each that finds little.
    patience: usize,
    buffer: Vec<Word>,
    /// For the heap and the tables that a large frame needs while it is in hand.
    scratch: Reservation,
    /// The worker's own ledger.
    pub ledger: Ledger,
    /// The reservation of the last frame that was loaded. Resizing it for the next is cheaper than making a new one.
    spare: Option<Reservation>,
}

impl Frame {
    pub fn bytes(&self) -> usize {
        size_of_val(&self.words[..])
    }
}

impl Workspace {
    pub fn new(thresholds: &'static Thresholds, ledger: Ledger) -> Workspace {
        Workspace {
            thresholds,
            layers: Vec::new(),
            unshared: 0,
            copied: 0,
            patience: 1,
            buffer: Vec::new(),
            scratch: ledger.reserve(0),
            ledger,
            spare: None,
        }
    }

    /// Takes the reservation of a frame that has been loaded. A large one is given back at once.
    pub fn recycle(&mut self, reservation: Reservation) {
        self.spare = Some(reservation).filter(|it| it.bytes() <= MOST_SPARE && it.is_on(&self.ledger));
    }

    /// Whether it is time to look for the ground parts of a frame: if it has doubled, or if copying has paid for a look,
    /// as what was open may have been bound since.
    pub fn is_worth_sharing(&self, frame: &Frame) -> bool {
        let (words, least) = (frame.words.len(), self.thresholds.shared_words);
        words > 2 * frame.unshared + least
            || (words > 2 * least && self.copied > self.patience * COST_OF_LOOKING * words)
    }

    pub fn base(&self) -> usize {
        self.layers.last().map_or(0, |layer| layer.end)
    }

    pub fn record(&mut self, heap: &mut Heap, recorder: &mut Recorder, root: Word, may_have_levels: bool) -> Frame {
        self.buffer.clear();
        recorder.append_above(self.base(), heap, root, &mut self.buffer);
        self.copied += self.buffer.len();
        // A raw word that looks like a level only keeps some frames out of the pool for longer.
        let has_levels = may_have_levels && self.buffer.iter().any(|word| word.as_dollar().is_some());
        let mut reservation = self.spare.take().unwrap_or_else(|| self.ledger.reserve(0));
        reservation.resize(size_of_val(&self.buffer[..]) + 2 * size_of::<Frame>());
        let (words, layer) = (self.buffer[..].into(), self.layers.last().cloned());
        Frame {
            words,
            layer,
            unshared: self.unshared,
            has_levels,
            introduced: 0,
            measured: 0,
            start: Start::Fresh,
            reservation,
        }
    }

    /// Empties the heap of all else, and returns the frame's root.
    pub fn load(&mut self, heap: &mut Heap, recorder: &mut Recorder, frame: &Frame, shares: bool) -> Word {
        let is_loaded = |layer: &Arc<Layer>| self.layers.get(layer.height).is_some_and(|it| Arc::ptr_eq(it, layer));
        let missing: SmallVec<[_; 4]> = std::iter::successors(frame.layer.as_ref(), |it| it.below.as_ref())
            .take_while(|it| !is_loaded(it))
            .collect();
        self.layers.truncate(frame.layer.as_ref().map_or(0, |layer| layer.height + 1) - missing.len());
        (heap.top, heap.trail_top, heap.boundary) = (self.base(), 0, 0);
        missing.into_iter().rev().for_each(|layer| self.push(heap, layer.clone()));
        let base = heap.top;
        heap.extend(&frame.words);
        self.unshared = frame.unshared;
        if heap.top > LARGE || self.scratch.bytes() > 0 {
            self.scratch.resize(if heap.top > LARGE { 3 * heap.top } else { 0 });
            heap.trim(2 * heap.top + LARGE, false);
            self.buffer.clear();
            self.buffer.shrink_to((2 * heap.top + LARGE) / WORD);
        }
        let root = heap.get(base);
        if !shares || !self.is_worth_sharing(frame) {
            return root;
        }
        let root = self.share(heap, recorder, root);
        let has_paid = 2 * self.unshared <= frame.words.len();
        (self.copied, self.patience) = (0, if has_paid { 1 } else { (2 * self.patience).min(COST_OF_LOOKING) });
        root
    }

    fn push(&mut self, heap: &mut Heap, layer: Arc<Layer>) {
        heap.extend(&layer.words);
        self.layers.push(layer);
    }

    /// Moves the ground parts of a frame that has just been loaded to a new layer, and returns its new root.
    fn share(&mut self, heap: &mut Heap, recorder: &mut Recorder, mut root: Word) -> Word {
        // Layers may be mostly dead by now, so each time that they have doubled they start anew.
        if self.layers.last().is_some_and(|layer| layer.end > 2 * layer.first_end + self.thresholds.layer_bytes) {
            let whole = recorder.record(heap, root);
            (heap.top, self.layers) = (0, Vec::new());
            root = heap.load(&whole);
        }
        let (base, cells) = (self.base(), ground_parts(heap, self.base(), root));
        self.unshared = (heap.top - base) / WORD;
        let parts: Vec<_> = cells.iter().map(|&at| heap.get(at)).collect();
        let (parts, mut words) = (heap.list(parts, Word::NIL), Vec::new());
        recorder.append_above(base, heap, parts, &mut words);
        if words.len() < 2 * cells.len() + self.thresholds.shared_words / 2 {
            return root;
        }
        // The rest is recorded with holes, which are filled once the layer is in place.
        cells.iter().for_each(|&at| heap.set(at, variable_at(at)));
        let holes = heap.list(cells.into_iter().map(variable_at), Word::NIL);
        let (both, mut rest) = (heap.list([holes], root), Vec::new());
        recorder.append_above(base, heap, both, &mut rest);
        let (below, end) = (self.layers.last().cloned(), base + size_of_val(&words[..]));
        let (first_end, _reservation) =
            (below.as_ref().map_or(end, |it| it.first_end), self.ledger.reserve(end - base));
        heap.top = base;
        self.push(heap, Arc::new(Layer { below, height: self.layers.len(), words, end, first_end, _reservation }));
        let both = heap.load_above(base, &rest);
        heap.unify(heap.arg(both, 0), heap.get(base));
        self.unshared = rest.len();
        heap.arg(both, 1)
    }
}

/// The cells above `base` that hold a ground compound, but lie in one that is not. A cycle does not count as ground.
fn ground_parts(heap: &Heap, base: usize, root: Word) -> Vec<usize> {
    let (mut is_ground, mut cells) = (FxHashMap::<Word, bool>::default(), Vec::new());
    let is_open = |term: Word| is_compound(term) && term.address() >= base;
    let mut pending = vec![(root, false)];
    while let Some((term, is_ready)) = pending.pop() {
        if !is_ready {
            if let Entry::Vacant(entry) = is_ground.entry(term) {
                entry.insert(false);
                pending.push((term, true));
                pending.extend(heap.args(term).filter(|&arg| is_open(arg)).map(|arg| (arg, false)));
            }
            continue;
        }
        let holds =
            |arg: Word| if is_open(arg) { is_ground[&arg] } else { !arg.is(Tag::Ref) && arg.as_dollar().is_none() };
        if term != root && heap.args(term).all(holds) {
            is_ground.insert(term, true);
        } else {
            let parts = heap.args(term).enumerate().filter(|&(_, arg)| is_open(arg) && holds(arg));
            cells.extend(parts.map(|(index, _)| heap.args_at(term) + index * WORD));
        }
    }
    cells
}
