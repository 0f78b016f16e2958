//! The standard order and equality, as loops over heap words.
//!
//! They decide the usual cases. An unbound variable, deep nesting or a term that is not stored as it looks leaves the
//! question to [`daigo_term::compare`], which defines the order.

use std::cmp::Ordering;

use daigo_lang::{Atom, TermView};
use daigo_term::Revisits;
use daigo_term::order::{names, tops};
use daigo_term::word::Tag;

use super::sequence::is_version;
use super::{HeapTerm, TermWord};

/// How deep a walk recurses. It loops over last arguments, so a list has no depth.
pub(super) const MAX_DEPTH: usize = 64;
/// The arguments that a walk compares before it asks whether it has been here already.
const UNCHECKED_ARGS: usize = 64;

/// The subterms at which two terms first differ, of which at least one is unbound.
pub type Undecided = (TermWord, TermWord);

#[inline]
pub fn compare(a: TermWord, b: TermWord) -> Result<Ordering, Undecided> {
    #[cold]
    fn in_general(a: TermWord, b: TermWord) -> Result<Ordering, Undecided> {
        daigo_term::compare(HeapTerm::new(a), HeapTerm::new(b)).map_err(|(a, b)| (a.0, b.0))
    }
    Walk::<true>::start(a, b).map_or_else(|| in_general(a, b), Ok)
}

/// Whether two terms are the same, or `None` if that is no simple matter.
#[inline]
pub fn try_equal(a: TermWord, b: TermWord) -> Option<bool> {
    Walk::<false>::start(a, b).map(Ordering::is_eq)
}

/// Whether two terms are the same as they stand.
#[inline]
pub fn equal(a: TermWord, b: TermWord) -> bool {
    try_equal(a, b).unwrap_or_else(|| compare(a, b) == Ok(Ordering::Equal))
}

/// Unless it is `ORDERED`, it gives `Less` for any difference, and so never looks at a name.
#[derive(Default)]
struct Walk<const ORDERED: bool> {
    unchecked: usize,
    revisits: Revisits<(TermWord, TermWord)>,
}

impl<const ORDERED: bool> Walk<ORDERED> {
    /// Numbers, atoms and short code lists are decided without setting up a walk.
    #[inline(always)]
    fn start(a: TermWord, b: TermWord) -> Option<Ordering> {
        let (mut a, mut b) = (a.resolve(), b.resolve());
        for _ in 0..UNCHECKED_ARGS {
            let (Some((x, xs)), Some((y, ys))) = (a.head_and_tail(), b.head_and_tail()) else { break };
            if x != y {
                (a, b) = if x.both_ints(*y) { (x, y) } else { (a, b) };
                break;
            }
            (a, b) = (xs.resolve(), ys.resolve());
        }
        match (a, b) {
            _ if a == b => Some(Ordering::Equal),
            _ if a.both_ints(*b) => Some(a.as_int().cmp(&b.as_int())),
            _ if a.is(Tag::Boxed) => Self::tops(a, b),
            _ => Self::default().terms(a, b, MAX_DEPTH),
        }
    }

    /// Both terms must be resolved.
    fn terms(&mut self, mut a: TermWord, mut b: TermWord, depth: usize) -> Option<Ordering> {
        while a != b {
            let functor = a.functor();
            let is_alike = a.tag() == b.tag() && (a.is(Tag::List) || (functor.is_some() && functor == b.functor()));
            if !is_alike || functor.is_some_and(is_version) {
                return Self::tops(a, b);
            }
            let (xs, ys) = (a.cells(), b.cells());
            if self.is_repeated(a, b, xs.len()) {
                break;
            }
            let last = xs.len() - 1;
            for index in 0..last {
                let ordering = match (xs.get(index).resolve(), ys.get(index).resolve()) {
                    (x, y) if x == y => continue,
                    (x, y) if x.both_ints(*y) => x.as_int().cmp(&y.as_int()),
                    (x, y) => self.terms(x, y, depth.checked_sub(1)?)?,
                };
                if ordering.is_ne() {
                    return Some(ordering);
                }
            }
            (a, b) = (xs.get(last).resolve(), ys.get(last).resolve());
        }
        Some(Ordering::Equal)
    }

    #[inline(always)]
    fn is_repeated(&mut self, a: TermWord, b: TermWord, arity: usize) -> bool {
        self.unchecked += arity;
        if self.unchecked < UNCHECKED_ARGS {
            return false;
        }
        // After a repeat the next pair is checked too, so that only new pairs buy more steps.
        let is_repeated = self.revisits.seen((a, b));
        self.unchecked = if is_repeated { UNCHECKED_ARGS } else { 0 };
        is_repeated
    }

    /// Compares two different words that are not compounds stored alike.
    #[inline(always)]
    fn tops(a: TermWord, b: TermWord) -> Option<Ordering> {
        let is_name = |term: TermWord| term.is(Tag::Atom) && term.as_dollar().is_none();
        match (a.tag(), b.tag()) {
            (Tag::Ref, _) | (_, Tag::Ref) => None,
            (Tag::Int, Tag::Int) => Some(a.as_int().cmp(&b.as_int())),
            (Tag::Atom, Tag::List) => Some(Ordering::Less),
            (Tag::List, Tag::Atom) => Some(Ordering::Greater),
            (Tag::Int | Tag::Atom | Tag::List, _) | (_, Tag::Int | Tag::Atom | Tag::List) if !ORDERED => {
                Some(Ordering::Less)
            }
            _ if is_name(a) && is_name(b) => Some(names(Atom::from_index(a.name()), Atom::from_index(b.name()))),
            _ if let (Some(x), Some(y)) = (a.float(), b.float()) => Some(x.total_cmp(&y)),
            _ if !ORDERED && let (Some((m, xs)), Some((n, ys))) = (a.string_words(), b.string_words()) => {
                Some(if m == n && xs.iter().zip(ys).all(|(x, y)| x == y) { Ordering::Equal } else { Ordering::Less })
            }
            _ => Self::shapes(a, b),
        }
    }

    #[inline(never)]
    fn shapes(a: TermWord, b: TermWord) -> Option<Ordering> {
        let (x, y) = (HeapTerm::new(a), HeapTerm::new(b));
        let strings = x.string().and_then(|bytes| Some(bytes.cmp(&y.string()?)));
        let ordering = strings.unwrap_or_else(|| tops(&x.shape(), &y.shape()));
        (ordering.is_ne() || !a.is(Tag::Struct)).then_some(ordering)
    }
}
