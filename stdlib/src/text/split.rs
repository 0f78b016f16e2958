//! Cutting text into parts, and cutting off its ends.

use std::iter::from_fn;
use std::ops::Range;

use daigo_ghc::function;
use daigo_ghc::primitive::{Call, Definition, Done, HeapTerm};
use daigo_lang::atom;
use daigo_term::string;
use memchr::memchr;
use smallvec::SmallVec;

use super::search::{find, pattern};
use super::{Kind, Text};

pub const PRIMITIVES: &[Definition] = &[
    function!("split_text", 3, |call| {
        let (text, characters) = (Text::arg(call, 0)?, Text::arg(call, 1)?);
        if let [byte @ ..0x80] = characters[..] {
            return parts(call, &text, between(&text, |rest| memchr(byte, rest).map(|at| at..at + 1)));
        }
        let is_separator = one_of(&characters);
        parts(call, &text, between(&text, |rest| first_that(rest, &is_separator)))
    }),
    function!("split_on", 3, |call| {
        let (text, separator) = (Text::arg(call, 0)?, pattern(call, 1)?);
        parts(call, &text, between(&text, |rest| find(rest, &separator).map(|at| at..at + separator.len())))
    }),
    function!("split_fields", 2, |call| {
        let text = Text::scanned(call, 0)?;
        parts(call, &text, between(&text, |rest| first_that(rest, is_blank)).filter(|it| !it.is_empty()))
    }),
    function!("split_lines", 2, |call| {
        let text = Text::arg(call, 0)?;
        parts(call, &text, lines(&text))
    }),
    function!("text_trim", 2, |call| trim(call, BOTH, is_blank)),
    function!("text_trim_start", 2, |call| trim(call, START, is_blank)),
    function!("text_trim_end", 2, |call| trim(call, END, is_blank)),
    function!("text_trim", 3, |call| Text::arg(call, 1).and_then(|set| trim(call, BOTH, one_of(&set)))),
    function!("text_trim_start", 3, |call| Text::arg(call, 1).and_then(|set| trim(call, START, one_of(&set)))),
    function!("text_trim_end", 3, |call| Text::arg(call, 1).and_then(|set| trim(call, END, one_of(&set)))),
];

/// What a part takes in the list and in its own header, besides its bytes.
const WORDS_PER_PART: usize = 4;

#[inline]
fn is_blank(c: char, _: &[u8]) -> bool {
    c.is_whitespace()
}

/// Whether a character is among these. Its bytes decide, since all that are not UTF-8 count as the same character.
fn one_of(characters: &[u8]) -> impl Fn(char, &[u8]) -> bool {
    let ascii = characters.iter().filter(|byte| byte.is_ascii()).fold(0_u128, |set, &byte| set | 1 << byte);
    let has_others = !characters.is_ascii();
    move |c, bytes| match c.is_ascii() {
        true => ascii >> u32::from(c) & 1 != 0,
        false => has_others && first_that(characters, |_, other| other == bytes).is_some(),
    }
}

/// Where the first character that passes the test lies.
#[inline]
fn first_that(bytes: &[u8], test: impl Fn(char, &[u8]) -> bool) -> Option<Range<usize>> {
    let mut at = 0;
    loop {
        let (c, width) = string::first(&bytes[at..])?;
        if test(c, &bytes[at..at + width]) {
            return Some(at..at + width);
        }
        at += width;
    }
}

/// The parts before, between and after the separators, the first of which `next` finds in any bytes.
#[inline]
fn between(bytes: &[u8], next: impl Fn(&[u8]) -> Option<Range<usize>>) -> impl Iterator<Item = Range<usize>> {
    let mut next_start = Some(0);
    from_fn(move || {
        let start = next_start?;
        let separator = next(&bytes[start..]);
        next_start = separator.as_ref().map(|it| start + it.end);
        Some(start..separator.map_or(bytes.len(), |it| start + it.start))
    })
}

/// A line without its line break.
pub fn chomp(line: &[u8]) -> &[u8] {
    line.strip_suffix(b"\n").map_or(line, |line| line.strip_suffix(b"\r").unwrap_or(line))
}

/// Where the lines lie, without their line breaks.
pub fn lines(bytes: &[u8]) -> impl Iterator<Item = Range<usize>> {
    let whole_lines = between(bytes, |rest| memchr(b'\n', rest).map(|at| at + 1..at + 1));
    whole_lines.filter(|line| !line.is_empty()).map(|line| line.start..line.start + chomp(&bytes[line]).len())
}

#[inline]
fn parts<'h>(
    call: &mut Call<'h>,
    text: &Text<'h>,
    ranges: impl Iterator<Item = Range<usize>>,
) -> Done<'h, HeapTerm<'h>> {
    if text.kind() == Kind::Codes && text.is_ascii() {
        return call.byte_lists(text, ranges);
    }
    let (mut parts, words) = (SmallVec::<[_; 32]>::new(), text.kind().words(text.len()));
    for range in ranges {
        call.afford(words + WORDS_PER_PART * parts.len())?;
        parts.push(text.part(call, range)?);
    }
    Ok(call.list(parts.iter().copied(), atom::NIL.into()))
}

/// Whether the start is trimmed, and whether the end is.
type Ends = (bool, bool);
const BOTH: Ends = (true, true);
const START: Ends = (true, false);
const END: Ends = (false, true);

fn trim<'h>(
    call: &mut Call<'h>,
    (at_start, at_end): Ends,
    drops: impl Fn(char, &[u8]) -> bool,
) -> Done<'h, HeapTerm<'h>> {
    let text = Text::arg(call, 0)?;
    let start =
        if at_start { first_that(&text, |c, bytes| !drops(c, bytes)).map_or(text.len(), |kept| kept.start) } else { 0 };
    let mut end = text.len();
    while at_end
        && let Some((c, width)) = string::last(&text[start..end])
        && drops(c, &text[end - width..end])
    {
        end -= width;
    }
    text.part(call, start..end)
}
