//! Persistent maps, which are hash tables for as long as only the newest version is used, and tries otherwise.
//!
//! ```text
//!  plain     '$map'(key, value, ...)        an ordinary structure in the order of its keys, or atom if it is empty
//!  version   VERSION(size, credit, link)    link is one of the following
//!  table     see `table`                    belongs to this version, whose update passes it on
//!  frozen    FROZEN(table)                  a table that nobody will write again
//!  change    CHANGE(hash, key, base, value) base, but for one key; without the value, that key is absent
//!  trie      see `trie`                     never changes
//! ```
//!
//! Small maps are plain, and larger ones start as tries. The *credit* counts updates, and moves on to the new version,
//! so a second update of one version starts again from nothing. Once it has paid for a copy, a trie becomes a table.
//!
//! To update a table, a worker swaps its version's link for [`BUSY`], writes, and then sets the link to a change that
//! leads to the new version. So a reader who finds the link unchanged afterwards has read the right value.
//!
//! A recent version is read through its few changes. Any other use of an old one *thaws* it: the table is frozen and
//! copied to a trie, and each version on the way back gets a trie that shares with the next. That happens once to each
//! table and change, so every pattern of use takes logarithmic time for each operation, on average.
//!
//! An old version that is kept and never used keeps all later changes alive. So a table is left behind, and its line
//! goes on in a copy, after many updates, or sooner if its changes may be what is filling the heap.
//!
//! Through [`TermView`](daigo_lang::TermView) a version looks like the plain structure, so no walk knows of this.
#![allow(unsafe_code)]

mod brief;
mod listing;
mod plain;
mod table;
mod trie;

use daigo_lang::{Atom, atom};
use daigo_term::word::{Tag, WORD, Word};
pub use listing::forget_listings;

use self::brief::Brief;
use self::table::{Place, Table};
use self::trie::Trie;
use super::order::equal;
use super::sequence::INTERNAL;
use super::{Allocator, Heap, TermWord, cell, may_point};

/// Up to this size a map is plain, and an update is a copy. One that shrinks becomes plain again at half of it.
const MAX_PLAIN: usize = 8;
/// A trie becomes a table after this many updates in a row, and one more for every second key.
const MIN_CREDIT: usize = 16;
/// The most changes that a read follows.
const MAX_STEPS: usize = 16;
/// A table is left behind after so many updates for each entry that it has room for.
const UPDATES_PER_ENTRY: usize = 16;
/// Thawing allocates, and no collection can run meanwhile. So it pauses after this part of the changes, if that is
/// more than the batch.
const THAW_PART: usize = 8;
const THAW_BATCH: usize = 1024;

pub(super) const VERSION: Word = Word(Word::functor(part_name(0).index(), 3).0 | INTERNAL);
const FROZEN: Atom = part_name(1);
const CHANGE: Atom = part_name(2);
const TABLE: Atom = part_name(3);
const NODE: Atom = part_name(4);
const LEAF: Atom = part_name(5);
/// The link of a version whose table is being written.
const BUSY: TermWord = TermWord::ZERO;

/// No atom has such a name. These are only looked for behind a link, which no program can make.
const fn part_name(number: u32) -> Atom {
    Atom::from_index(u32::MAX - 16 - number)
}

#[derive(Clone, Copy)]
pub enum Map {
    Plain(TermWord),
    Version(Version),
}

#[derive(Clone, Copy, PartialEq)]
pub struct Version(TermWord);

/// A ground term, with its hash.
#[derive(Clone, Copy)]
pub struct Key {
    term: TermWord,
    hash: u32,
    /// It may be left out even if the term has one.
    brief: Brief,
}

/// The operation is to be tried again after a safe point.
pub struct Unfinished;

/// What a worker has just found out, and is likely to need again. A collection forgets it.
#[derive(Default)]
pub(super) struct Memo {
    /// An update usually follows a read of the same key.
    key: Option<Key>,
    /// Where a key is, for as long as this version has its table.
    place: Option<(Version, TermWord, Place)>,
    /// A plain map that is too large to grow, which has no link of its own to keep its trie.
    outgrown: Option<(TermWord, Trie, usize)>,
}

/// What a link leads to.
#[derive(Clone, Copy)]
enum Content {
    Owned(Table),
    Frozen(Table),
    Changed(Change),
    Trie(Trie),
}

#[derive(Clone, Copy)]
struct Change(TermWord);

impl Key {
    #[inline(always)]
    fn new(term: TermWord, hash: u32) -> Key {
        Key { term, hash, brief: Brief::NONE }
    }

    #[inline(always)]
    fn is(self, term: TermWord) -> bool {
        self.term == term || equal(self.term, term)
    }

    /// The key in the first two arguments of a change or a leaf.
    #[inline(always)]
    fn within(part: TermWord) -> Key {
        Key::new(part.arg(1), part.arg(0).as_int() as u32)
    }

    #[inline(always)]
    fn equals(self, other: Key) -> bool {
        self.hash == other.hash && self.is(other.term)
    }
}

impl Change {
    fn key(self) -> Key {
        Key::within(self.0)
    }

    fn base(self) -> Version {
        Version(self.0.arg(2))
    }

    fn value(self) -> Option<TermWord> {
        self.0.args().nth(3)
    }
}

impl Map {
    /// `None` for a reference, so `term` should be resolved.
    #[inline(always)]
    pub fn of(term: TermWord) -> Option<Map> {
        match term.functor() {
            Some(VERSION) => Some(Map::Version(Version(term))),
            Some(functor) if functor == Word::functor(atom::MAP.index(), functor.arity() & !1) => {
                Some(Map::Plain(term))
            }
            _ => (term == TermWord::atom(atom::MAP)).then_some(Map::Plain(term)),
        }
    }

    #[inline]
    pub fn size(self) -> usize {
        match self {
            Map::Plain(plain) => plain.cells().len() / 2,
            Map::Version(version) => version.size(),
        }
    }
}

impl Version {
    const CREDIT: usize = 1;
    const LINK: usize = 2;

    #[inline(always)]
    fn address_of(self, index: usize) -> usize {
        self.0.untagged(Tag::Struct) + (1 + index) * WORD
    }

    #[inline(always)]
    fn part(self, index: usize) -> TermWord {
        // SAFETY: each caller names one of a version's three arguments, and none of those is ever unbound.
        unsafe { TermWord::new(cell::load(self.address_of(index))) }
    }

    #[inline(always)]
    fn size(self) -> usize {
        self.part(0).as_int() as usize
    }

    #[inline(always)]
    fn credit(self) -> usize {
        self.part(Version::CREDIT).as_int() as usize
    }

    /// Workers who race may both get the credit, which at worst makes a table early.
    fn take_credit(self) -> usize {
        let credit = self.credit();
        // A version that many workers update is then only read.
        if credit > 0 {
            // SAFETY: the credit is a cell of the version, and holds a small integer.
            unsafe { cell::store(self.address_of(Version::CREDIT), Word::ZERO) };
        }
        credit
    }

    /// The link and what it leads to. A writer keeps it busy only for a few stores, with no safe point among them.
    #[inline(always)]
    fn content(self) -> (TermWord, Content) {
        loop {
            let link = self.part(Version::LINK);
            let Some(functor) = link.functor() else {
                crate::sync::spin();
                continue;
            };
            let content = match Atom::from_index(functor.name()) {
                TABLE => Content::Owned(Table::at(link)),
                FROZEN => Content::Frozen(Table::at(link.arg(0))),
                CHANGE => Content::Changed(Change(link)),
                _ => Content::Trie(Trie::at(link)),
            };
            return (link, content);
        }
    }

    /// Whether what has been read from its table is still true of it.
    #[inline(always)]
    fn has_link(self, link: TermWord) -> bool {
        self.part(Version::LINK) == link
    }

    /// `None` if it takes more than so many steps.
    fn read(mut self, key: Key, steps: usize) -> Option<Option<TermWord>> {
        for _ in 0..=steps {
            match self.content() {
                (link, Content::Owned(table) | Content::Frozen(table)) => {
                    let value = table.value(table.find(key));
                    if self.has_link(link) {
                        return Some(value);
                    }
                }
                (_, Content::Changed(change)) if key.equals(change.key()) => return Some(change.value()),
                (_, Content::Changed(change)) => self = change.base(),
                (_, Content::Trie(trie)) => return Some(trie.get(key)),
            }
        }
        None
    }
}

/// The most words that a new map of this size takes.
pub fn words_for(size: usize) -> usize {
    if size <= MAX_PLAIN { 1 + 2 * size } else { Table::words_for(size) }
}

impl Heap {
    /// Drops what is known by address, once a collection has moved it.
    pub(super) fn forget_maps(&mut self, is_local: bool) {
        self.memo = Memo::default();
        if is_local { listing::forget_own_listings() } else { forget_listings() }
    }

    /// The error is the term's first unbound variable.
    #[inline(always)]
    pub fn key(&mut self, term: TermWord) -> Result<Key, TermWord> {
        if let Some(key) = self.memo.key.filter(|key| key.term == term) {
            return Ok(key);
        }
        let (brief, secret) = (Brief::of(term)?, self.space.secret);
        let hash = if brief == Brief::NONE { secret.hash(term)? } else { secret.hash_words(brief.0) };
        let key = Key { term, hash: (hash >> 32) as u32, brief };
        self.memo.key = Some(key);
        Ok(key)
    }

    /// A map of these keys and values, in which the last value of a key counts. The keys must be ground.
    pub fn map(&mut self, mut pairs: Vec<(TermWord, TermWord)>) -> TermWord {
        if pairs.len() > MAX_PLAIN {
            let (table, mut size) = (self.table(pairs.len(), Brief::of(pairs[0].0.resolve()) != Ok(Brief::NONE)), 0);
            for &(key, value) in &pairs {
                let key = self.key_of_pair(key);
                let place = table.find(key);
                size += usize::from(table.value(place).is_none());
                self.write_entry(table, place, key, Some(value));
            }
            if size > MAX_PLAIN {
                let table = if table.is_too_large_for(size) { self.copy_table(table, size, false) } else { table };
                return self.map_version(size, 0, table.term()).0;
            }
            pairs = table.pairs();
        }
        self.plain_map(pairs)
    }

    /// A program can forge a plain map with an unbound key, which no search will find.
    fn key_of_pair(&mut self, term: TermWord) -> Key {
        let term = term.resolve();
        self.key(term).unwrap_or(Key::new(term, 0))
    }

    #[inline(always)]
    fn map_version(&mut self, size: usize, credit: usize, link: TermWord) -> Version {
        let address = self.object(&[VERSION, Word::index(size as u32), Word::index(credit as u32), link.word()]);
        // SAFETY: the object is a functor with its three arguments.
        Version(unsafe { TermWord::pointer(Tag::Struct, address) })
    }

    /// False if another worker has been first to replace the link.
    #[inline(always)]
    fn relink_map(&mut self, version: Version, expected: TermWord, link: TermWord) -> bool {
        let address = version.address_of(Version::LINK);
        // SAFETY: the link is a cell of the version, and one term replaces another.
        let is_replaced = unsafe { cell::replace(address, expected.word(), link.word()) };
        if is_replaced {
            self.note_store(address, link.word());
        }
        is_replaced
    }

    #[inline(always)]
    pub fn map_get(&mut self, map: Map, key: Key) -> Option<TermWord> {
        let version = match map {
            Map::Plain(plain) => return plain::get(plain, key.term),
            Map::Version(version) => version,
        };
        if let (link, Content::Owned(table)) = version.content() {
            let place = self.find_in_table(table, key);
            let value = table.value(place);
            if version.has_link(link) {
                self.memo.place = Some((version, key.term, place));
                return value;
            }
        }
        self.get_without_table(version, key)
    }

    #[inline(never)]
    fn get_without_table(&mut self, version: Version, key: Key) -> Option<TermWord> {
        version.read(key, MAX_STEPS).unwrap_or_else(|| {
            // A guard cannot pause, so the changes that are left are followed. Each such read leaves fewer.
            let _ = self.thaw(version);
            version.read(key, usize::MAX).flatten()
        })
    }

    /// The map with `value` under `key`, or without that key. It makes no table of more than `max_words`.
    #[inline(always)]
    pub fn map_set(
        &mut self,
        map: Map,
        key: Key,
        value: Option<TermWord>,
        max_words: usize,
    ) -> Result<TermWord, Unfinished> {
        match map {
            Map::Plain(plain) => Ok(self.set_in_plain(plain, key, value)),
            Map::Version(version) if let Some(next) = self.set_in_place(version, key, value) => Ok(next.0),
            Map::Version(version) => self.set_in_copy(version, key, value, max_words),
        }
    }

    /// `None` unless the version has a table that is fit for this update.
    #[inline(always)]
    fn set_in_place(&mut self, version: Version, key: Key, value: Option<TermWord>) -> Option<Version> {
        let (link, Content::Owned(table)) = version.content() else { return None };
        let place = match self.memo.place {
            Some((read, term, place)) if read == version && term == key.term => place,
            _ => self.find_in_table(table, key),
        };
        let before = table.value(place);
        if before == value {
            return version.has_link(link).then_some(version);
        }
        let (size, credit) = (resized(version.size(), before, value), version.credit() + 1);
        let may_keep_much =
            credit > table.capacity() || value.is_none() || before.is_some_and(|it| may_point(it.word()));
        let is_unfit = credit > UPDATES_PER_ENTRY * table.capacity()
            || (before.is_none() && table.is_full())
            || (value.is_none() && (size <= MAX_PLAIN / 2 || table.is_too_large_for(size)))
            || (may_keep_much && table.has_seen_growth(self.live_bytes));
        if is_unfit {
            return None;
        }
        let next = self.map_version(size, credit, link);
        let [hash, base] = [TermWord::index(key.hash), next.0];
        let change = match before {
            Some(before) => self.structure(CHANGE, [hash, key.term, base, before]),
            None => self.structure(CHANGE, [hash, key.term, base]),
        };
        if self.space.is_shared && !self.relink_map(version, link, BUSY) {
            return None;
        }
        self.write_entry(table, place, key, value);
        // SAFETY: the link is a cell of the version, and one term replaces another.
        unsafe { self.update(version.address_of(Version::LINK), change.word()) };
        Some(next)
    }

    /// A part of a map, whose size is known when this is compiled.
    #[inline(always)]
    fn structure<const ARITY: usize>(&mut self, name: Atom, args: [TermWord; ARITY]) -> TermWord {
        let address = self.allocate(1 + ARITY);
        // SAFETY: there are cells for the functor and its arguments.
        unsafe {
            cell::store(address, Word::functor(name.index(), ARITY));
            (0..ARITY).for_each(|index| cell::store(address + (1 + index) * WORD, args[index].word()));
            TermWord::pointer(Tag::Struct, address)
        }
    }

    #[inline(never)]
    fn set_in_copy(
        &mut self,
        version: Version,
        key: Key,
        value: Option<TermWord>,
        max_words: usize,
    ) -> Result<TermWord, Unfinished> {
        let size = version.size();
        let has_room = Table::words_for(size + 1) <= max_words;
        // Freezing the table keeps a second update of this version from copying it again.
        if let (_, Content::Owned(table)) = version.content()
            && has_room
            && size > MAX_PLAIN / 2 + 1
            && self.freeze(version, table)
        {
            let copy = self.copy_table(table, size, key.brief != Brief::NONE);
            let copy = self.map_version(size, 0, copy.term());
            return Ok(self.set_in_place(copy, key, value).expect("a new table is fit for any update").0);
        }
        let (trie, before) = self.thaw(version)?.with(self, key, value);
        if before == value {
            return Ok(version.0);
        }
        let (size, credit) = (resized(size, before, value), version.take_credit() + 1);
        Ok(if size <= MAX_PLAIN / 2 {
            self.plain_map(trie.pairs())
        } else if credit >= MIN_CREDIT + size / 2 && has_room {
            let table = self.table(size, key.brief != Brief::NONE);
            trie.for_each(&mut |key, value| self.write_entry(table, table.vacancy(key.hash), key, Some(value)));
            self.map_version(size, 0, table.term()).0
        } else {
            self.map_version(size, credit, trie.term()).0
        })
    }

    /// False if the table has passed to another version, or has been frozen already.
    fn freeze(&mut self, version: Version, table: Table) -> bool {
        let frozen = self.structure(FROZEN, [table.term()]);
        self.relink_map(version, table.term(), frozen)
    }

    /// The version's trie, which it gets now if it has none.
    #[inline(always)]
    fn thaw(&mut self, version: Version) -> Result<Trie, Unfinished> {
        if let (_, Content::Trie(trie)) = version.content() { Ok(trie) } else { self.thaw_changes(version) }
    }

    #[cold]
    fn thaw_changes(&mut self, mut version: Version) -> Result<Trie, Unfinished> {
        let mut changed = Vec::new();
        let mut trie = loop {
            match version.content() {
                (_, Content::Changed(change)) => {
                    changed.push((version, change));
                    version = change.base();
                }
                (_, Content::Owned(table)) => _ = self.freeze(version, table),
                (link, Content::Frozen(table)) => {
                    let (trie, _) = Trie::new(self, table.entries());
                    self.give_trie(version, link, trie);
                }
                (_, Content::Trie(trie)) => break trie,
            }
        };
        let later = changed.len().saturating_sub(THAW_BATCH.max(changed.len() / THAW_PART));
        for &(version, change) in changed[later..].iter().rev() {
            (trie, _) = trie.with(self, change.key(), change.value());
            self.give_trie(version, change.0, trie);
        }
        if later == 0 { Ok(trie) } else { Err(Unfinished) }
    }

    /// A worker that loses the race has lost to an equal trie.
    fn give_trie(&mut self, version: Version, link: TermWord, trie: Trie) {
        version.take_credit();
        self.relink_map(version, link, trie.term());
    }
}

#[inline(always)]
fn resized(size: usize, before: Option<TermWord>, after: Option<TermWord>) -> usize {
    size + usize::from(after.is_some()) - usize::from(before.is_some())
}
