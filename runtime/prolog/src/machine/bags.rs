//! What a search has found so far: for each `findall/3` that is under way, and the answers that must wait their turn.

use daigo_term::word::Word;

use super::{Packer, Unpacker};
use crate::heap::{Heap, Record, Recorder};

/// The level of the bag of answers.
pub const ANSWERS: usize = 0;

#[derive(Default)]
pub struct Bag {
    /// That at which the search began.
    level: usize,
    /// Each record after its length. There are none if they are only counted.
    words: Vec<Word>,
    pub count: usize,
}

impl Bag {
    pub fn add(&mut self, recorder: &mut Recorder, heap: &mut Heap, term: Option<Word>) {
        self.count += 1;
        if let Some(term) = term {
            let start = self.words.len();
            self.words.push(Word::ZERO);
            recorder.append(heap, term, &mut self.words);
            self.words[start] = Word((self.words.len() - start - 1) as u64);
        }
    }

    pub fn records(&self) -> impl Iterator<Item = &Record> {
        let mut rest = &self.words[..];
        std::iter::from_fn(move || {
            let length = rest.split_off_first()?.0 as usize;
            rest.split_off(..length)
        })
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.words[..])
    }

    pub fn append(&mut self, later: Bag) {
        self.count += later.count;
        if self.words.is_empty() { self.words = later.words } else { self.words.extend(later.words) }
    }
}

/// In the order of their levels.
#[derive(Default)]
pub struct Bags(Vec<Bag>);

impl From<Bag> for Bags {
    fn from(bag: Bag) -> Bags {
        Bags(Vec::from_iter((bag.count > 0).then_some(bag)))
    }
}

impl Bags {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn bytes(&self) -> usize {
        self.0.iter().map(Bag::bytes).sum()
    }

    pub fn answer_bytes(&self) -> usize {
        self.0.first().filter(|bag| bag.level == ANSWERS).map_or(0, Bag::bytes)
    }

    /// That of the innermost search.
    #[inline]
    pub fn at(&mut self, level: usize) -> &mut Bag {
        if self.0.last().is_none_or(|bag| bag.level != level) {
            self.0.push(Bag { level, ..Bag::default() });
        }
        self.0.last_mut().expect("there is one now")
    }

    pub fn take(&mut self, level: usize) -> Bag {
        let place = self.0.binary_search_by_key(&level, |bag| bag.level);
        place.map_or_else(|_| Bag::default(), |place| self.0.remove(place))
    }

    pub fn drop_from(&mut self, level: usize) {
        self.0.truncate(self.0.partition_point(|bag| bag.level < level));
    }

    pub fn pack(&self, packer: &mut Packer<'_>) {
        packer.body.numbers([self.0.len()]);
        for bag in &self.0 {
            packer.body.numbers([bag.level, bag.count, bag.records().count()]);
            bag.records().for_each(|record| packer.record(record));
        }
    }

    pub fn unpack(unpacker: &mut Unpacker<'_>) -> Bags {
        let bags = (0..unpacker.body.number()).map(|_| {
            let ([level, count, records], mut words) = (unpacker.body.numbers(), Vec::new());
            for record in (0..records).map(|_| unpacker.record()) {
                words.push(Word(record.len() as u64));
                words.extend(record);
            }
            Bag { level, words, count }
        });
        Bags(bags.collect())
    }

    pub fn has_answers(&self) -> bool {
        self.0.first().is_some_and(|bag| bag.level == ANSWERS && bag.count > 0)
    }

    /// Puts the contents of `earlier` before its own.
    pub fn prepend(&mut self, earlier: Bags) {
        for mut bag in earlier.0 {
            let place = self.0.partition_point(|own| own.level < bag.level);
            bag.append(self.take(bag.level));
            self.0.insert(place, bag);
        }
    }
}
