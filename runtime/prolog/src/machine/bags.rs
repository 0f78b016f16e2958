//! What a search has found so far: for each `findall/3` that is under way, and the answers that must wait their turn.

use daigo_term::word::{WORD, Word};

use super::{Packer, Unpacker};
use crate::heap::{Heap, Record, Recorder};

/// The level of the bag of answers.
pub const ANSWERS: usize = 0;

/// A bag grows by blocks of about so many words. One array would hold two copies of it all while it grew.
const BLOCK: usize = 1 << 13;

#[derive(Default)]
pub struct Bag {
    /// That at which the search began.
    level: usize,
    /// The blocks that are full, and the last. They hold each record after its length, and none if they are only counted.
    full: Vec<Vec<Word>>,
    last: Vec<Word>,
    pub bytes: usize,
    pub count: usize,
}

impl Bag {
    #[inline]
    pub fn add(&mut self, recorder: &mut Recorder, heap: &mut Heap, term: Option<Word>) {
        self.count += 1;
        if let Some(term) = term {
            self.add_record(|words| recorder.append(heap, term, words));
        }
    }

    #[inline]
    fn add_record(&mut self, append: impl FnOnce(&mut Vec<Word>)) {
        let start = self.last.len();
        self.last.push(Word::ZERO);
        append(&mut self.last);
        self.last[start] = Word((self.last.len() - start - 1) as u64);
        self.bytes += size_of_val(&self.last[start..]);
        if self.last.len() >= BLOCK {
            self.close_block();
        }
    }

    /// The array is used again for the next block, unless one record has made it large.
    #[cold]
    fn close_block(&mut self) {
        self.full.push(if self.last.len() > 2 * BLOCK { std::mem::take(&mut self.last) } else { self.last.clone() });
        self.last.clear();
    }

    pub fn records(&self) -> impl Iterator<Item = &Record> {
        self.full.iter().chain([&self.last]).flat_map(|block| {
            let mut rest = &block[..];
            std::iter::from_fn(move || {
                let length = rest.split_off_first()?.0 as usize;
                rest.split_off(..length)
            })
        })
    }

    /// At most what its solutions take as a list on a heap.
    pub fn list_bytes(&self) -> usize {
        self.bytes + self.count * WORD
    }

    pub fn append(&mut self, mut later: Bag) {
        (self.count, self.bytes) = (self.count + later.count, self.bytes + later.bytes);
        if !later.full.is_empty() || self.last.len() + later.last.len() >= BLOCK {
            self.close_block();
            self.full.append(&mut later.full);
        }
        if self.last.is_empty() { self.last = later.last } else { self.last.extend(later.last) }
    }
}

#[derive(Default)]
pub struct Bags {
    /// In the order of their levels.
    open: Vec<Bag>,
    bytes: usize,
}

impl FromIterator<Bag> for Bags {
    fn from_iter<I: IntoIterator<Item = Bag>>(bags: I) -> Bags {
        let open: Vec<_> = bags.into_iter().filter(|bag| bag.count > 0).collect();
        Bags { bytes: open.iter().map(|bag| bag.bytes).sum(), open }
    }
}

impl Bags {
    pub fn is_empty(&self) -> bool {
        self.open.is_empty()
    }

    #[inline]
    pub fn bytes(&self) -> usize {
        self.bytes + self.open.len() * 4 * size_of::<Bag>()
    }

    pub fn answer_bytes(&self) -> usize {
        self.get(ANSWERS).map_or(0, |bag| bag.bytes)
    }

    pub fn has_answers(&self) -> bool {
        self.get(ANSWERS).is_some()
    }

    pub fn get(&self, level: usize) -> Option<&Bag> {
        self.open.binary_search_by_key(&level, |bag| bag.level).ok().map(|place| &self.open[place])
    }

    /// Adds a solution to the innermost search, or only counts it. Returns the bytes that it takes.
    #[inline]
    pub fn add(&mut self, level: usize, recorder: &mut Recorder, heap: &mut Heap, term: Option<Word>) -> usize {
        if self.open.last().is_none_or(|bag| bag.level != level) {
            self.open.push(Bag { level, ..Bag::default() });
        }
        let bag = self.open.last_mut().expect("there is one now");
        let before = bag.bytes;
        bag.add(recorder, heap, term);
        self.bytes += bag.bytes - before;
        bag.bytes - before
    }

    pub fn take(&mut self, level: usize) -> Bag {
        let place = self.open.binary_search_by_key(&level, |bag| bag.level);
        let bag = place.map_or_else(|_| Bag::default(), |place| self.open.remove(place));
        self.bytes -= bag.bytes;
        bag
    }

    pub fn drop_from(&mut self, level: usize) {
        let first = self.open.partition_point(|bag| bag.level < level);
        self.bytes -= self.open.drain(first..).map(|bag| bag.bytes).sum::<usize>();
    }

    pub fn pack(&self, packer: &mut Packer<'_>) {
        packer.body.numbers([self.open.len()]);
        for bag in &self.open {
            packer.body.numbers([bag.level, bag.count, bag.records().count()]);
            bag.records().for_each(|record| packer.record(record));
        }
    }

    pub fn unpack(unpacker: &mut Unpacker<'_>) -> Bags {
        let bags = (0..unpacker.body.number()).map(|_| {
            let [level, count, records] = unpacker.body.numbers();
            let mut bag = Bag { level, count, ..Bag::default() };
            (0..records).for_each(|_| bag.add_record(|words| words.extend(unpacker.record())));
            bag
        });
        bags.collect()
    }

    /// Puts the contents of `earlier` before its own.
    pub fn prepend(&mut self, earlier: Bags) {
        for mut bag in earlier.open {
            let place = self.open.partition_point(|own| own.level < bag.level);
            bag.append(self.take(bag.level));
            self.bytes += bag.bytes;
            self.open.insert(place, bag);
        }
    }
}
