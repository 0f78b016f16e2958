//! Stable sorting in the standard order.
//!
//! Keys of one kind get *abbreviations*: 64 bits that never contradict the order. Those are sorted first, without a
//! look at the heap. Many keys with the same abbreviation get new ones, of what follows, and only a few are compared.

use std::cell::Cell;

use daigo_lang::Atom;
use daigo_term::order::merge_sort;
use daigo_term::word::{Tag, Word};
use smallvec::SmallVec;

use super::order::{Undecided, compare};
use super::sequence::is_version;
use super::{HeapTerm, TermWord};

/// So many keys are sorted by insertion.
const FEW: usize = 8;
/// How far abbreviations look: into so many structures, at so many arguments of each, and past so much of a text.
const MAX_NESTING: usize = 4;
const MAX_COLUMNS: usize = 4;
const MAX_SKIPPED: usize = 64;
const SIGN: u64 = 1 << 63;

/// After an error the items are in no particular order.
pub fn sort_by_key<T: Copy>(items: &mut [T], key: impl Fn(T) -> TermWord) -> Result<(), Undecided> {
    let scheme = items.first().filter(|_| items.len() > FEW).map(|&first| Scheme::of(key(first), Path::new()));
    sort_by_scheme(items, &key, scheme)
}

fn sort_by_scheme<T: Copy>(
    items: &mut [T],
    key: &impl Fn(T) -> TermWord,
    scheme: Option<Scheme>,
) -> Result<(), Undecided> {
    let Some(scheme) = scheme else { return sort_by_comparing(items, key) };
    let mut abbreviated = Vec::with_capacity(items.len());
    abbreviated.extend(items.iter().map_while(|&item| Some((scheme.abbreviate(key(item))?, item))));
    if abbreviated.len() < items.len() {
        drop(abbreviated);
        return sort_by_scheme(items, key, scheme.wider());
    }
    abbreviated.sort_by_key(|&(abbreviation, _)| abbreviation);
    items.iter_mut().zip(&abbreviated).for_each(|(place, &(_, item))| *place = item);
    if scheme.is_exact() && scheme.path.is_empty() {
        return Ok(());
    }
    let mut rest = items;
    abbreviated.chunk_by(|(a, _), (b, _)| a == b).try_for_each(|tie| {
        let items = rest.split_off_mut(..tie.len()).expect("there is an item for each abbreviation");
        let (abbreviation, first) = tie[0];
        match tie.len() {
            1 => Ok(()),
            ..=FEW => sort_by_comparing(items, key),
            _ => sort_by_scheme(items, key, scheme.after(abbreviation, key(first))),
        }
    })
}

#[inline]
fn sort_by_comparing<T: Copy>(items: &mut [T], key: &impl Fn(T) -> TermWord) -> Result<(), Undecided> {
    let failure = Cell::new(Ok(()));
    let in_order = |a, b| {
        let ordering = failure.get().and_then(|()| compare(key(a), key(b)));
        ordering.inspect_err(|&undecided| failure.set(Err(undecided))).is_err() || ordering.is_ok_and(|it| it.is_le())
    };
    if items.len() <= FEW {
        for end in 1..items.len() {
            let place = items[..end].iter().rposition(|&before| in_order(before, items[end])).map_or(0, |at| at + 1);
            items[place..=end].rotate_right(1);
        }
    } else if !items.is_sorted_by(|&a, &b| in_order(a, b)) {
        let mut sorted = items.to_vec();
        merge_sort(&mut sorted, in_order);
        items.copy_from_slice(&sorted);
    }
    failure.get()
}

/// The functors and the numbers of the arguments that lead to a part of a key.
type Path = SmallVec<[(Word, usize); MAX_NESTING]>;

/// How to abbreviate keys that are alike, and are known to be equal before one part.
#[derive(Clone)]
struct Scheme {
    path: Path,
    kind: Kind,
    /// How many bytes or codes of that part are known to be equal too.
    skipped: usize,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Integer,
    Float,
    /// A small integer or a float, by its nearest float.
    Number,
    Atom,
    String,
    Codes,
}

impl Scheme {
    /// For keys that have something like `part` at the end of `path`.
    fn of(part: TermWord, mut path: Path) -> Scheme {
        let mut part = part.resolve();
        while let Some(functor) = part.functor().filter(|&it| !is_version(it) && path.len() < MAX_NESTING) {
            path.push((functor, 0));
            part = part.arg(0).resolve();
        }
        let kind = match part.tag() {
            Tag::Int => Kind::Integer,
            Tag::Boxed if part.is_string() => Kind::String,
            Tag::Boxed => Kind::Float,
            Tag::Atom if part != TermWord::NIL => Kind::Atom,
            _ => Kind::Codes,
        };
        Scheme { path, kind, skipped: 0 }
    }

    /// Whether parts with the same abbreviation are equal.
    fn is_exact(&self) -> bool {
        matches!(self.kind, Kind::Integer | Kind::Float)
    }

    /// One that fits more keys.
    fn wider(self) -> Option<Scheme> {
        self.is_exact().then_some(Scheme { kind: Kind::Number, ..self })
    }

    /// One for the keys that have this abbreviation, of which `key` is one.
    fn after(&self, abbreviation: u64, key: TermWord) -> Option<Scheme> {
        if self.is_exact() {
            let mut path = self.path.clone();
            let (functor, index) = path.last_mut()?;
            *index = Some(*index + 1).filter(|&next| next < functor.arity().min(MAX_COLUMNS))?;
            Some(Scheme::of(part_of(key, &path)?, path))
        } else {
            let is_whole = abbreviation.to_be_bytes().iter().all(|byte| !matches!(*byte, 0 | u8::MAX));
            let skipped = self.skipped + size_of::<u64>();
            (self.kind != Kind::Number && is_whole && skipped <= MAX_SKIPPED)
                .then(|| Scheme { skipped, ..self.clone() })
        }
    }

    /// `None` if the key is of another kind.
    #[inline]
    fn abbreviate(&self, key: TermWord) -> Option<u64> {
        let part = part_of(key, &self.path)?;
        let integer = part.is(Tag::Int).then(|| part.as_int());
        let of_text = |bytes: &[u8]| abbreviate_bytes(&bytes[self.skipped..]);
        match self.kind {
            Kind::Integer => integer.map(|n| n as u64 ^ SIGN),
            Kind::Float => part.float().map(abbreviate_float),
            Kind::Number => integer.map(|n| n as f64).or(part.float()).map(abbreviate_float),
            Kind::Atom => (part.is(Tag::Atom) && part.as_dollar().is_none())
                .then(|| of_text(Atom::from_index(part.name()).name().as_bytes())),
            Kind::String => HeapTerm::new(part).string().map(|bytes| of_text(&bytes)),
            Kind::Codes => {
                let tail = |list: TermWord, _| list.head_and_tail().map(|(_, tail)| tail.resolve());
                abbreviate_codes((0..self.skipped).try_fold(part, tail)?)
            }
        }
    }
}

#[inline]
fn part_of(key: TermWord, path: &Path) -> Option<TermWord> {
    let step =
        |part: TermWord, &(functor, index): &_| (part.functor() == Some(functor)).then(|| part.arg(index).resolve());
    path.iter().try_fold(key.resolve(), step)
}

#[inline]
fn abbreviate_float(x: f64) -> u64 {
    if x.is_sign_positive() { x.to_bits() ^ SIGN } else { !x.to_bits() }
}

#[inline]
fn abbreviate_bytes(bytes: &[u8]) -> u64 {
    u64::from_be_bytes(std::array::from_fn(|index| bytes.get(index).copied().unwrap_or(0)))
}

/// A byte for each of the first codes. One that is too large for that ends the abbreviation, with the highest byte.
fn abbreviate_codes(mut list: TermWord) -> Option<u64> {
    let mut bytes = [0; 8];
    for byte in &mut bytes {
        if list == TermWord::NIL {
            break;
        }
        let (head, tail) = list.head_and_tail()?;
        let code = Some(head.resolve()).filter(|code| code.is(Tag::Int) && code.as_int() >= 0)?;
        *byte = u8::try_from(code.as_int()).unwrap_or(u8::MAX);
        if *byte == u8::MAX {
            break;
        }
        list = tail.resolve();
    }
    Some(u64::from_be_bytes(bytes))
}
