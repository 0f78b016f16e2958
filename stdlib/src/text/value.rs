//! Reading a term as text, and making one of text.

use std::borrow::Cow;
use std::ops::{Deref, Range};

use daigo_ghc::primitive::{Call, Done, HeapTerm, Stop};
use daigo_lang::{TermView, atom};
use daigo_term::string;
use daigo_term::word::WORD;
use smallvec::SmallVec;

/// Bytes that are being gathered. Those of a usual line need no allocation.
pub type Buffer = SmallVec<[u8; INLINE]>;
const INLINE: usize = 128;

const TEXT: &str = "text";

/// How many bytes of a string that is scanned count for one tick of a time slice.
const BYTES_PER_TICK: usize = 32;

/// The form in which text is made.
#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    String,
    Codes,
}

impl Kind {
    #[inline(always)]
    pub fn make<'h>(self, call: &mut Call<'h>, bytes: &[u8]) -> Done<'h, HeapTerm<'h>> {
        match self {
            Kind::String => call.string(bytes),
            Kind::Codes if bytes.is_ascii() => call.byte_list(bytes),
            Kind::Codes => decoded(call, bytes),
        }
    }

    /// The same for a name from the system. One that is not UTF-8 is a string in any case, as only that keeps its bytes.
    pub fn name<'h>(self, call: &mut Call<'h>, bytes: &[u8]) -> Done<'h, HeapTerm<'h>> {
        if str::from_utf8(bytes).is_ok() { self.make(call, bytes) } else { call.string(bytes) }
    }

    /// About what a text of so many bytes takes on the heap.
    pub fn words(self, bytes: usize) -> usize {
        if self == Kind::String { bytes / WORD } else { bytes.saturating_mul(2) }
    }
}

fn decoded<'h>(call: &mut Call<'h>, bytes: &[u8]) -> Done<'h, HeapTerm<'h>> {
    call.afford(Kind::Codes.words(bytes.len()))?;
    let codes = SmallVec::<[u32; 64]>::from_iter(string::characters(bytes).map(u32::from));
    Ok(call.list(codes.iter().map(|&code| code.into()), atom::NIL.into()))
}

/// The UTF-8 of any text. That of a string or an atom is not copied.
pub struct Text<'h> {
    pub term: HeapTerm<'h>,
    bytes: Bytes<'h>,
}

enum Bytes<'h> {
    Whole(Cow<'h, [u8]>),
    Gathered(Buffer),
}

impl Deref for Text<'_> {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        match &self.bytes {
            Bytes::Whole(bytes) => bytes,
            Bytes::Gathered(bytes) => bytes,
        }
    }
}

impl<'h> Text<'h> {
    /// Waits until all of the text is there.
    #[inline(always)]
    pub fn of(call: &Call<'h>, term: HeapTerm<'h>) -> Done<'h, Text<'h>> {
        let bytes = match term.string() {
            Some(bytes) => Bytes::Whole(bytes),
            None if term.cell().is_some() => Bytes::Gathered(characters(term)?),
            None => Bytes::Whole(constant(call, term)?),
        };
        Ok(Text { term, bytes })
    }

    /// An argument of which only a little will be looked at.
    #[inline(always)]
    pub fn arg(call: &Call<'h>, index: usize) -> Done<'h, Text<'h>> {
        Text::of(call, call.arg(index))
    }

    /// An argument that may be read to its end, which counts towards the time slice.
    #[inline(always)]
    pub fn scanned(call: &mut Call<'h>, index: usize) -> Done<'h, Text<'h>> {
        Text::arg(call, index).inspect(|text| note_scan(call, text.len()))
    }

    /// A string, or a list of bytes.
    pub fn binary(call: &Call<'h>, term: HeapTerm<'h>) -> Done<'h, Text<'h>> {
        let bytes = match call.bound(term)?.string() {
            Some(bytes) => Bytes::Whole(bytes),
            None => Bytes::Gathered(bytes(term)?),
        };
        Ok(Text { term, bytes })
    }

    #[inline]
    pub fn kind(&self) -> Kind {
        if self.term.is_string() { Kind::String } else { Kind::Codes }
    }

    /// Some of its bytes, as text of its own kind.
    #[inline(always)]
    pub fn part(&self, call: &mut Call<'h>, range: Range<usize>) -> Done<'h, HeapTerm<'h>> {
        match self.bytes {
            Bytes::Whole(Cow::Borrowed(_)) if self.term.is_string() => Ok(call.substring(self.term, range)),
            _ => self.kind().make(call, &self[range]),
        }
    }

    pub fn to_str(&self) -> Cow<'_, str> {
        str::from_utf8(self).map_or_else(|_| String::from_iter(string::characters(self)).into(), Cow::Borrowed)
    }
}

/// Counts the reading of so many bytes towards the time slice, as it allocates nothing.
#[inline]
pub fn note_scan(call: &mut Call<'_>, bytes: usize) {
    call.spend(bytes / BYTES_PER_TICK);
}

fn constant<'h>(call: &Call<'h>, term: HeapTerm<'h>) -> Done<'h, Cow<'h, [u8]>> {
    match call.bound(term)?.constant_text().ok_or(Stop::Expected(TEXT, term))? {
        _ if term == atom::NIL.into() => Ok(Cow::Borrowed(&[])),
        Cow::Borrowed(name) => Ok(name.as_bytes().into()),
        Cow::Owned(digits) => Ok(digits.into_bytes().into()),
    }
}

/// The UTF-8 of a list of characters.
#[inline(always)]
fn characters(list: HeapTerm<'_>) -> Done<'_, Buffer> {
    // Most lists are short and ASCII, and can be copied without asking for room or watching for a cycle.
    let mut start = [0; INLINE];
    let (length, rest) = list.copy_ascii_codes(&mut start);
    let mut bytes = Buffer::from_buf_and_len(start, length);
    if rest != atom::NIL.into() {
        add_characters(&mut bytes, rest).map_err(|stop| match stop {
            Stop::Expected(TEXT, _) => Stop::Expected(TEXT, list),
            other => other,
        })?;
    }
    Ok(bytes)
}

fn add_characters<'h>(bytes: &mut Buffer, list: HeapTerm<'h>) -> Done<'h> {
    each_element(list, TEXT, |element| {
        match element.small_integer() {
            Some(code @ 0..0x80) => bytes.push(code as u8),
            _ => string::push(bytes, character(element)?),
        }
        Ok(())
    })
}

fn bytes(list: HeapTerm<'_>) -> Done<'_, Buffer> {
    let mut bytes = Buffer::new();
    each_element(list, "a string or a list of bytes", |element| byte(element).map(|byte| bytes.push(byte)))?;
    Ok(bytes)
}

/// Visits the elements of a list. If the list or `visit` has to wait, it is for all of the list, so that one which grows
/// slowly is not walked again for each element.
#[inline(always)]
pub fn each_element<'h>(
    list: HeapTerm<'h>,
    expected: &'static str,
    mut visit: impl FnMut(HeapTerm<'h>) -> Done<'h>,
) -> Done<'h> {
    let (mut rest, mut landmark, mut count, mut next_move) = (list, None, 0_usize, 256);
    while let Some((head, tail)) = rest.cell().filter(|_| landmark != Some(rest)) {
        visit(head).map_err(|stop| match stop {
            Stop::Wait(_) | Stop::WaitForGround(_) => Stop::WaitForGround(list),
            other => other,
        })?;
        count += 1;
        // Brent's method: a cyclic list comes back to a landmark that moves ever more rarely.
        if count == next_move {
            (landmark, next_move) = (Some(rest), 2 * count);
        }
        rest = tail;
    }
    match rest {
        _ if rest == atom::NIL.into() => Ok(()),
        _ if rest.is_unbound() => Err(Stop::WaitForGround(list)),
        _ => Err(Stop::Expected(expected, list)),
    }
}

/// A character code, or an atom of one character.
pub fn character(term: HeapTerm<'_>) -> Done<'_, char> {
    daigo_term::format::character(term).ok_or_else(|| refusal("a character code", term))
}

#[inline]
pub fn byte(term: HeapTerm<'_>) -> Done<'_, u8> {
    term.small_integer().and_then(|code| code.try_into().ok()).ok_or_else(|| refusal("a byte, from 0 to 255", term))
}

fn refusal<'h>(expected: &'static str, term: HeapTerm<'h>) -> Stop<'h> {
    if term.is_unbound() { Stop::Wait(term) } else { Stop::Expected(expected, term) }
}

/// Any text, with U+FFFD for each byte of a string that is not UTF-8.
pub fn text<'h>(call: &Call<'h>, term: HeapTerm<'h>) -> Done<'h, String> {
    Ok(Text::of(call, term)?.to_str().into())
}

pub fn codes<'h>(call: &mut Call<'h>, text: &str) -> Done<'h, HeapTerm<'h>> {
    Kind::Codes.make(call, text.as_bytes())
}
