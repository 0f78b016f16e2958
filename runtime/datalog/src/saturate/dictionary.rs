//! Values between two ranks. Each numbers its atoms and compound terms in its own way, so a value is spelled out the first
//! time that it is sent.

use std::hash::{Hash, Hasher};

use daigo_host::ranks::{Message, Reader};
use daigo_kb::packed::{Entry, Pool, Value, value};
use daigo_lang::{Atom, Number, Shape, TermView};
use daigo_term::word::{Word, decode_number, encode_number};
use rustc_hash::{FxHashMap, FxHashSet, FxHasher};
use smallvec::SmallVec;

const ATOM: usize = 0;
const NUMBER: usize = 1;
const COMPOUND: usize = 2;
const EMPTY_TEXT: usize = 3;
const END: usize = 4;

/// The values that the other rank has been told of.
#[derive(Default)]
pub struct SentValues(FxHashSet<Value>);

/// This rank's value for each of the other's.
#[derive(Default)]
pub struct ReceivedValues(FxHashMap<Value, Value>);

fn is_plain(value: Value) -> bool {
    value::as_int(value).is_some() || value::as_float(value).is_some()
}

/// The same on every rank. It looks only at the start of a compound term.
#[inline]
pub fn hash(value: Value, pool: &Pool) -> u32 {
    const SYMBOLS: usize = 16;
    if is_plain(value) {
        return value.wrapping_mul(0x9e37_79b1);
    }
    let (mut hasher, mut pending) = (FxHasher::default(), SmallVec::<[_; 8]>::from_iter([pool.view(value)]));
    for _ in 0..SYMBOLS {
        let Some(term) = pending.pop() else { break };
        match term.shape() {
            Shape::Atom(name) | Shape::Compound { name, .. } => name.name().hash(&mut hasher),
            Shape::Number(number) => words(&number).hash(&mut hasher),
            _ => {}
        }
        pending.extend(term.args().take(SYMBOLS).rev());
    }
    (hasher.finish().wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as u32
}

/// A box's header and its words, or else one small integer.
fn words(number: &Number) -> SmallVec<[u64; 2]> {
    let mut boxed = SmallVec::new();
    let small = encode_number(number, |header, raw| {
        boxed.extend([header.0].iter().chain(raw).copied());
        0
    });
    if boxed.is_empty() { [small.0].into_iter().collect() } else { boxed }
}

impl SentValues {
    pub fn write(&mut self, rows: &[Value], pool: &Pool, message: &mut Message) {
        let mut pending = Vec::new();
        for &value in rows.iter().filter(|&&value| !is_plain(value)) {
            pending.push((value, false));
            while let Some((value, has_args)) = pending.pop() {
                match pool.entry(value) {
                    entry if has_args => spell(value, entry, message),
                    _ if is_plain(value) || self.0.contains(&value) => {}
                    entry => {
                        pending.push((value, true));
                        if let Some(Entry::Compound(_, args)) = entry {
                            pending.extend(args.iter().map(|&arg| (arg, false)));
                        }
                    }
                }
                self.0.extend(has_args.then_some(value));
            }
        }
        message.numbers([END]);
        message.0.extend(rows.iter().flat_map(|value| value.to_le_bytes()));
    }
}

fn spell(value: Value, entry: Option<&Entry>, message: &mut Message) {
    match entry {
        Some(Entry::Number(number)) => {
            let words = words(number);
            message.numbers([NUMBER, value as usize, words.len()]);
            words.into_iter().for_each(|word| message.word(word));
        }
        Some(Entry::Compound(name, args)) => {
            message
                .numbers([COMPOUND, value as usize, args.len()].into_iter().chain(args.iter().map(|&it| it as usize)));
            message.text(name.name());
        }
        Some(Entry::EmptyText) => message.numbers([EMPTY_TEXT, value as usize]),
        Some(Entry::Variable(_)) => unreachable!("no relation holds one"),
        None => {
            message.numbers([ATOM, value as usize]);
            message.text(value::as_atom(value).map_or("", Atom::name));
        }
    }
}

impl ReceivedValues {
    fn own(&self, value: Value) -> Value {
        if is_plain(value) { value } else { self.0[&value] }
    }

    pub fn read(&mut self, mut message: Reader<'_>, pool: &Pool) -> Vec<Value> {
        while let kind @ ..END = message.number() {
            let theirs = message.number() as Value;
            let own = match kind {
                ATOM => value::atom(Atom::new(message.text())),
                NUMBER => pool.number(match &Vec::from_iter((0..message.number()).map(|_| message.word()))[..] {
                    &[small] => Number::Int(Word(small).as_int()),
                    boxed => decode_number(Word(boxed[0]), &boxed[1..]),
                }),
                COMPOUND => {
                    let args = (0..message.number()).map(|_| self.own(message.number() as Value)).collect();
                    pool.intern(Entry::Compound(Atom::new(message.text()), args))
                }
                _ => pool.intern(Entry::EmptyText),
            };
            self.0.insert(theirs, own);
        }
        let mut rows = Vec::from_iter(message.0.as_chunks().0.iter().copied().map(Value::from_le_bytes));
        if !self.0.is_empty() {
            rows.iter_mut().for_each(|value| *value = self.own(*value));
        }
        rows
    }
}
