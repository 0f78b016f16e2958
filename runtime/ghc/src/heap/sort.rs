//! Stable sorting in the standard order.
//!
//! Keys of one kind get *abbreviations*: 64 bits that never contradict the order. Those are sorted first, without a
//! look at the heap, and only keys with the same abbreviation are compared.

use std::cell::Cell;

use daigo_lang::Atom;
use daigo_term::order::merge_sort;
use daigo_term::word::{Tag, Word};
use smallvec::SmallVec;

use super::order::{Undecided, compare};
use super::sequence::is_version;
use super::{HeapTerm, TermWord};

/// How many structures an abbreviation looks into, by their first arguments.
const MAX_NESTING: usize = 4;
const SIGN: u64 = 1 << 63;

/// After an error the items are in no particular order.
pub fn sort_by_key<T: Copy>(items: &mut [T], key: impl Fn(T) -> TermWord) -> Result<(), Undecided> {
    let Some(scheme) = items.first().map(|&first| Scheme::of(key(first))) else { return Ok(()) };
    let mut abbreviated = Vec::with_capacity(items.len());
    abbreviated.extend(items.iter().map_while(|&item| Some((scheme.abbreviate(key(item))?, item))));
    if abbreviated.len() < items.len() {
        return sort_by_comparing(items, &key);
    }
    abbreviated.sort_by_key(|&(abbreviation, _)| abbreviation);
    items.iter_mut().zip(&abbreviated).for_each(|(place, &(_, item))| *place = item);
    if scheme.is_exact() {
        return Ok(());
    }
    let mut rest = items;
    abbreviated.chunk_by(|(a, _), (b, _)| a == b).try_for_each(|tie| {
        sort_by_comparing(rest.split_off_mut(..tie.len()).expect("there is an item for each abbreviation"), &key)
    })
}

#[inline]
fn sort_by_comparing<T: Copy>(items: &mut [T], key: &impl Fn(T) -> TermWord) -> Result<(), Undecided> {
    let failure = Cell::new(Ok(()));
    let in_order = |a, b| {
        let ordering = failure.get().and_then(|()| compare(key(a), key(b)));
        ordering.inspect_err(|&undecided| failure.set(Err(undecided))).is_err() || ordering.is_ok_and(|it| it.is_le())
    };
    if !items.is_sorted_by(|&a, &b| in_order(a, b)) {
        let mut sorted = items.to_vec();
        merge_sort(&mut sorted, in_order);
        items.copy_from_slice(&sorted);
    }
    failure.get()
}

/// How to abbreviate keys that are like the first.
struct Scheme {
    /// The functors that lead, by first arguments, to the part that is abbreviated.
    functors: SmallVec<[Word; MAX_NESTING]>,
    kind: Kind,
}

#[derive(Clone, Copy)]
enum Kind {
    Integer,
    Float,
    Atom,
    String,
    Codes,
}

impl Scheme {
    fn of(key: TermWord) -> Scheme {
        let (mut part, mut functors) = (key.resolve(), SmallVec::new());
        while let Some(functor) = part.functor().filter(|&it| !is_version(it) && functors.len() < MAX_NESTING) {
            functors.push(functor);
            part = part.arg(0).resolve();
        }
        let kind = match part.tag() {
            Tag::Int => Kind::Integer,
            Tag::Boxed if part.is_string() => Kind::String,
            Tag::Boxed => Kind::Float,
            Tag::Atom if part != TermWord::NIL => Kind::Atom,
            _ => Kind::Codes,
        };
        Scheme { functors, kind }
    }

    /// Whether keys with the same abbreviation are equal.
    fn is_exact(&self) -> bool {
        self.functors.is_empty() && matches!(self.kind, Kind::Integer | Kind::Float)
    }

    /// `None` if the key is of another kind.
    #[inline]
    fn abbreviate(&self, key: TermWord) -> Option<u64> {
        let mut part = key.resolve();
        for &functor in &self.functors {
            part = (part.functor() == Some(functor)).then(|| part.arg(0).resolve())?;
        }
        match self.kind {
            Kind::Integer => part.is(Tag::Int).then(|| part.as_int() as u64 ^ SIGN),
            Kind::Float => part.float().map(f64::to_bits).map(|bits| if bits < SIGN { bits ^ SIGN } else { !bits }),
            Kind::Atom => (part.is(Tag::Atom) && part.as_dollar().is_none())
                .then(|| abbreviate_bytes(Atom::from_index(part.name()).name().as_bytes())),
            Kind::String => HeapTerm::new(part).string().map(|bytes| abbreviate_bytes(&bytes)),
            Kind::Codes => abbreviate_codes(part),
        }
    }
}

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
