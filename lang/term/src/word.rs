//! The heap word: 64 bits, of which the low three are a tag.
//!
//! ```text
//!  Int      value:61                       000   a small integer
//!  Ref      address of a cell              001   a variable, which may since have been bound
//!  List     address of head, tail          010
//!  Struct   address of functor, args...    011
//!  Atom     atom:32  0:28                0 100
//!           number:60                    1 100   a $-variable
//!           name:32  arity:28            0 100   a functor, which is only ever the first word of a structure
//!  Unbound  address of waiters, or 0       101   the content of an unbound cell
//!  Boxed    address of header, words...    110   a float, a big integer or a string
//!  Moved    new address                    111   left behind by a collector
//! ```
//!
//! A box's header is a small integer, `words << 8 | kind`. A string's has its length in bytes plus 7 from bit 5 on, of
//! which the number of words is then the upper part, and in bit 4 whether the string is known to be ASCII.

use daigo_lang::{Atom, Number};
use dashu_int::{IBig, Sign, UBig};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Tag {
    Int,
    Ref,
    List,
    Struct,
    Atom,
    Unbound,
    Boxed,
    Moved,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[repr(transparent)]
pub struct Word(pub u64);

const TAG_BITS: u32 = 3;
const TAG_MASK: u64 = (1 << TAG_BITS) - 1;
const DOLLAR: u64 = 1 << TAG_BITS;
/// The parts of a box's header.
const KIND_MASK: u64 = 0xf;
const ASCII: u64 = 0x10 << TAG_BITS;
const BYTES_SHIFT: u32 = 5 + TAG_BITS;

/// The size of a word in bytes.
pub const WORD: usize = 8;

impl Word {
    /// The most that a functor has room for.
    pub const MAX_ARITY: usize = (1 << 28) - 1;
    pub const ZERO: Word = Word(0);
    /// An unbound cell that no goal waits for.
    pub const UNBOUND: Word = Word(Tag::Unbound as u64);
    pub const NIL: Word = Word::atom(daigo_lang::atom::NIL);
    /// The functor of a list cell, which the cell itself does not hold.
    pub const CONS: Word = Word::functor(daigo_lang::atom::CONS.index(), 2);

    #[inline]
    pub const fn tag(self) -> Tag {
        match self.0 & TAG_MASK {
            0 => Tag::Int,
            1 => Tag::Ref,
            2 => Tag::List,
            3 => Tag::Struct,
            4 => Tag::Atom,
            5 => Tag::Unbound,
            6 => Tag::Boxed,
            _ => Tag::Moved,
        }
    }

    #[inline]
    pub const fn is(self, tag: Tag) -> bool {
        self.0 & TAG_MASK == tag as u64
    }

    #[inline]
    pub const fn pointer(tag: Tag, address: usize) -> Word {
        Word(address as u64 + tag as u64)
    }

    #[inline]
    pub const fn address(self) -> usize {
        (self.0 & !TAG_MASK) as usize
    }

    /// The address in a word whose tag is known, in a form that folds into a load's offset.
    #[inline]
    pub const fn untagged(self, tag: Tag) -> usize {
        self.0.wrapping_sub(tag as u64) as usize
    }

    /// `None` if `n` needs a box.
    #[inline]
    pub const fn int(n: i64) -> Option<Word> {
        if (n << TAG_BITS) >> TAG_BITS == n { Some(Word((n << TAG_BITS) as u64)) } else { None }
    }

    #[inline]
    pub const fn index(n: u32) -> Word {
        Word((n as u64) << TAG_BITS)
    }

    #[inline]
    pub const fn as_int(self) -> i64 {
        self.0 as i64 >> TAG_BITS
    }

    #[inline]
    pub const fn both_ints(self, other: Word) -> bool {
        (self.0 | other.0) & TAG_MASK == 0
    }

    pub const fn atom(atom: Atom) -> Word {
        Word::functor(atom.index(), 0)
    }

    #[inline]
    pub const fn dollar(number: u64) -> Word {
        Word(number << (TAG_BITS + 1) | DOLLAR | Tag::Atom as u64)
    }

    #[inline]
    pub const fn functor(name: u32, arity: usize) -> Word {
        Word((name as u64) << 32 | (arity as u64) << (TAG_BITS + 1) | Tag::Atom as u64)
    }

    /// The upper half of an atom or a functor.
    #[inline]
    pub const fn name(self) -> u32 {
        (self.0 >> 32) as u32
    }

    #[inline]
    pub const fn arity(self) -> usize {
        (self.0 as u32 >> (TAG_BITS + 1)) as usize
    }

    /// The number, if this is a `$`-variable.
    #[inline]
    pub const fn as_dollar(self) -> Option<u64> {
        if self.0 & (DOLLAR | TAG_MASK) == Word::dollar(0).0 { Some(self.0 >> (TAG_BITS + 1)) } else { None }
    }

    #[inline]
    pub const fn box_header(kind: BoxKind, length: usize) -> Word {
        Word(((length as u64) << 8 | kind as u64) << TAG_BITS)
    }

    /// The header of a [`BoxKind::String`] of so many bytes.
    #[inline]
    pub const fn string_header(bytes: usize) -> Word {
        Word(((bytes + WORD - 1) as u64) << BYTES_SHIFT | Word::box_header(BoxKind::String, 0).0)
    }

    /// How many bytes follow this header of a [`BoxKind::String`].
    #[inline]
    pub const fn string_length(self) -> usize {
        (self.0 >> BYTES_SHIFT) as usize - (WORD - 1)
    }

    /// This header of a string or a slice, which says whether it is known to be ASCII.
    #[inline]
    pub const fn with_ascii(self, is_ascii: bool) -> Word {
        Word(self.0 & !ASCII | if is_ascii { ASCII } else { 0 })
    }

    #[inline]
    pub const fn is_ascii(self) -> bool {
        self.0 & ASCII != 0
    }

    /// How many words follow this header of a box.
    #[inline]
    pub const fn box_length(self) -> usize {
        (self.as_int() >> 8) as usize
    }

    #[inline]
    pub const fn box_kind(self) -> BoxKind {
        match self.as_int() as u64 & KIND_MASK {
            0 => BoxKind::Float,
            1 => BoxKind::Positive,
            2 => BoxKind::Negative,
            3 => BoxKind::String,
            4 => BoxKind::Slice,
            5 => BoxKind::Version,
            _ => BoxKind::Bytes,
        }
    }
}

impl std::fmt::Debug for Word {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{:?}({:#x})", self.tag(), self.address())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BoxKind {
    Float,
    Positive,
    Negative,
    /// A string that holds its own bytes, with zeros to fill the last word.
    String,
    /// A string whose bytes lie in another box.
    Slice,
    /// A string that has been made to be updated.
    Version,
    /// What a slice or a version points at, and never a term.
    Bytes,
}

impl BoxKind {
    #[inline]
    pub const fn is_string(self) -> bool {
        matches!(self, BoxKind::String | BoxKind::Slice | BoxKind::Version)
    }

    /// Whether the words after the header are like a structure's. Those of any other box are raw.
    #[inline]
    pub const fn has_pointer(self) -> bool {
        matches!(self, BoxKind::Slice | BoxKind::Version)
    }
}

/// The word for a number. If it needs a box, `allocate` stores a header and raw words, and returns their address.
/// Every number has just one encoding, so equal numbers have equal words or equal boxes.
pub fn encode_number(number: &Number, allocate: impl FnOnce(Word, &[u64]) -> usize) -> Word {
    let boxed = |kind, words: &[u64]| Word::pointer(Tag::Boxed, allocate(Word::box_header(kind, words.len()), words));
    let signed = |negative| if negative { BoxKind::Negative } else { BoxKind::Positive };
    match number {
        Number::Int(n) => Word::int(*n).unwrap_or_else(|| boxed(signed(*n < 0), &[n.unsigned_abs()])),
        Number::Float(x) => boxed(BoxKind::Float, &[x.to_bits()]),
        Number::Big(n) => {
            let (sign, words) = n.as_sign_words();
            boxed(signed(sign == Sign::Negative), words)
        }
    }
}

pub fn decode_number(header: Word, words: &[u64]) -> Number {
    match header.box_kind() {
        BoxKind::Float => Number::Float(f64::from_bits(words[0])),
        BoxKind::Positive => IBig::from(UBig::from_words(words)).into(),
        BoxKind::Negative => (-IBig::from(UBig::from_words(words))).into(),
        _ => unreachable!("a string is no number"),
    }
}
