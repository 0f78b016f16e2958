//! The terms that do not fit a value, each kept once.

use std::hash::{BuildHasher, Hash, Hasher};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use crossbeam_utils::CachePadded;
use daigo_host::threads::lock;
use daigo_lang::{Atom, Number, Shape, TermView, atom};
use daigo_term::word::encode_number;
use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;

use super::value::{self, POOLED, Value};

#[derive(PartialEq)]
pub enum Entry {
    Number(Number),
    Compound(Atom, SmallVec<[Value; 4]>),
    /// For answers and proofs. No relation holds one.
    Variable(usize),
    /// SQL's `''`, as the atom of that name is its NULL.
    EmptyText,
}

impl Hash for Entry {
    fn hash<H: Hasher>(&self, state: &mut H) {
        match self {
            Entry::Number(number) => encode_number(number, |header, raw| {
                (header, raw).hash(state);
                0
            })
            .hash(state),
            Entry::Compound(name, args) => (name, args).hash(state),
            Entry::Variable(number) => number.hash(state),
            Entry::EmptyText => {}
        }
    }
}

/// Values with their hashes, so that growing touches no entry.
type Shard = HashTable<(u32, Value)>;

/// A table of interned terms, to which any number of threads may add.
#[derive(Default)]
pub struct Pool {
    entries: boxcar::Vec<Entry>,
    shards: [CachePadded<Mutex<Shard>>; 32],
    /// The bytes that large entries take beyond their own size.
    extra_bytes: AtomicUsize,
    has_others_than_numbers: AtomicBool,
}

impl Pool {
    fn search(&self, entry: Entry, adds: bool) -> Option<Value> {
        let whole = FxBuildHasher.hash_one(&entry);
        let (hash, mut shard) = (whole as u32, lock(&self.shards[(whole >> 32) as usize % self.shards.len()]));
        let widened = |hash: u32| u64::from(hash).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let found = shard.find(widened(hash), |&(other, value)| other == hash && self.entry(value) == Some(&entry));
        if found.is_some() || !adds {
            return found.map(|&(_, value)| value);
        }
        if !matches!(entry, Entry::Number(_)) && self.has_only_numbers() {
            self.has_others_than_numbers.store(true, Relaxed);
        }
        match &entry {
            Entry::Number(Number::Big(n)) => _ = self.extra_bytes.fetch_add(size_of_val(n.as_sign_words().1), Relaxed),
            Entry::Compound(_, args) if args.spilled() => _ = self.extra_bytes.fetch_add(4 * args.len(), Relaxed),
            _ => {}
        }
        let value = POOLED + self.entries.push(entry) as Value;
        shard.insert_unique(widened(hash), (hash, value), |&(hash, _)| widened(hash));
        Some(value)
    }

    pub fn intern(&self, entry: Entry) -> Value {
        self.search(entry, true).expect("it is added if it is missing")
    }

    #[inline]
    pub fn entry(&self, value: Value) -> Option<&Entry> {
        (POOLED..value::HUNDREDTHS).contains(&value).then(|| self.entries.get((value - POOLED) as usize))?
    }

    /// About how much memory it takes. Before it runs out of values, that is more than any limit.
    pub fn bytes(&self) -> usize {
        const MOST: usize = (value::HUNDREDTHS - POOLED) as usize - (1 << 24);
        match self.entries.count() {
            count @ ..MOST => count * (size_of::<Entry>() + 24) + self.extra_bytes.load(Relaxed),
            _ => usize::MAX,
        }
    }

    pub fn has_only_numbers(&self) -> bool {
        !self.has_others_than_numbers.load(Relaxed)
    }

    #[inline]
    pub fn number(&self, number: Number) -> Value {
        match number {
            Number::Int(n) if let Some(value) = value::int(n) => value,
            Number::Float(x) if let Some(value) = value::float(x) => value,
            _ => self.intern(Entry::Number(number)),
        }
    }

    /// The value of a number, unless nothing can hold it yet.
    pub fn known_number(&self, number: Number) -> Option<Value> {
        match number {
            Number::Int(n) if let Some(value) = value::int(n) => Some(value),
            Number::Float(x) if let Some(value) = value::float(x) => Some(value),
            _ => self.search(Entry::Number(number), false),
        }
    }

    #[inline]
    pub fn as_number(&self, value: Value) -> Option<Number> {
        let unpooled = value::as_int(value).map(Number::Int).or_else(|| value::as_float(value).map(Number::Float));
        unpooled.or_else(|| match self.entry(value)? {
            Entry::Number(number) => Some(number.clone()),
            _ => None,
        })
    }

    /// The value of a compound, or of an atom if there are no arguments.
    pub fn compound(&self, name: Atom, args: &[Value]) -> Value {
        if args.is_empty() { value::atom(name) } else { self.intern(Entry::Compound(name, args.into())) }
    }

    /// The arguments of a compound that has this name.
    #[inline]
    pub fn parts(&self, value: Value, name: Atom, arity: usize) -> Option<&[Value]> {
        match self.entry(value)? {
            Entry::Compound(own, args) if (*own, args.len()) == (name, arity) => Some(args),
            _ => None,
        }
    }

    pub fn list(&self, elements: &[Value], tail: Value) -> Value {
        elements.iter().rfold(tail, |tail, &head| self.compound(atom::CONS, &[head, tail]))
    }

    /// The value of a term that is not cyclic, if each of its variables has one.
    pub fn import<T: TermView>(&self, term: T, variable: impl Fn(usize) -> Option<Value>) -> Option<Value> {
        let (mut pending, mut values) = (SmallVec::<[_; 8]>::from_iter([(term, false)]), SmallVec::<[_; 8]>::new());
        let mut known = rustc_hash::FxHashMap::default();
        while let Some((term, has_args)) = pending.pop() {
            let value = match term.shape() {
                Shape::Var(number) => variable(number)?,
                Shape::Dollar(number) => variable(number as usize)?,
                Shape::Atom(name) => value::atom(name),
                Shape::Number(number) => self.number(number),
                Shape::String { .. } => unreachable!("a knowledge base has no strings"),
                Shape::Compound { name, arity, at } if has_args => {
                    let first = values.len() - arity as usize;
                    let value = self.compound(name, &values[first..]);
                    values.truncate(first);
                    *known.entry(at).or_insert(value)
                }
                Shape::Compound { at, .. } if let Some(&value) = known.get(&at) => value,
                Shape::Compound { .. } => {
                    pending.push((term, true));
                    pending.extend(term.args().rev().map(|arg| (arg, false)));
                    continue;
                }
            };
            values.push(value);
        }
        values.pop()
    }

    /// Compares two terms in the standard order.
    #[inline]
    pub fn compare(&self, a: Value, b: Value) -> std::cmp::Ordering {
        match value::as_int(a).and(value::as_int(b)) {
            Some(_) => a.cmp(&b),
            None => daigo_term::compare(self.view(a), self.view(b)).unwrap_or(std::cmp::Ordering::Equal),
        }
    }

    #[inline]
    pub fn view(&self, value: Value) -> View<'_> {
        View { pool: self, value }
    }
}

#[derive(Clone, Copy)]
pub struct View<'p> {
    pool: &'p Pool,
    pub value: Value,
}

impl TermView for View<'_> {
    #[inline]
    fn shape(self) -> Shape {
        match self.pool.entry(self.value) {
            Some(Entry::Number(number)) => Shape::Number(number.clone()),
            Some(Entry::Compound(name, args)) => {
                Shape::Compound { name: *name, arity: args.len() as u32, at: self.value as usize }
            }
            Some(Entry::Variable(number)) => Shape::Var(*number),
            Some(Entry::EmptyText) => Shape::Atom(atom::EMPTY),
            None if let Some(n) = value::as_int(self.value) => n.into(),
            None if let Some(x) = value::as_float(self.value) => Shape::Number(Number::Float(x)),
            None => value::as_atom(self.value).map_or(Shape::Var(0), Shape::Atom),
        }
    }

    #[inline]
    fn arg(self, index: usize) -> Self {
        let Some(Entry::Compound(_, args)) = self.pool.entry(self.value) else { panic!("the term has no arguments") };
        View { value: args[index], ..self }
    }
}
