//! The characters of a string.
//!
//! A string is bytes. Where they are UTF-8 they stand for its characters, and any other byte counts as one U+FFFD. So
//! every string has characters, and cutting between two of them loses nothing.

use std::iter::repeat_n;

/// The first character and how many bytes it takes.
#[inline]
pub fn first(bytes: &[u8]) -> Option<(char, usize)> {
    let lead = *bytes.first()?;
    if lead.is_ascii() {
        return Some((lead.into(), 1));
    }
    Some(bytes.get(..lead.leading_ones() as usize).and_then(only_character).unwrap_or(STRAY))
}

/// The last character and how many bytes it takes.
#[inline]
pub fn last(bytes: &[u8]) -> Option<(char, usize)> {
    let end = *bytes.last()?;
    if end.is_ascii() {
        return Some((end.into(), 1));
    }
    let mut ends = (2..=bytes.len().min(4)).map(|length| &bytes[bytes.len() - length..]);
    Some(ends.find_map(only_character).unwrap_or(STRAY))
}

const STRAY: (char, usize) = (char::REPLACEMENT_CHARACTER, 1);

fn only_character(bytes: &[u8]) -> Option<(char, usize)> {
    Some((str::from_utf8(bytes).ok()?.parse().ok()?, bytes.len()))
}

pub fn characters(bytes: &[u8]) -> impl Iterator<Item = char> {
    bytes.utf8_chunks().flat_map(|chunk| chunk.valid().chars().chain(repeat_n(STRAY.0, chunk.invalid().len())))
}

/// The number of characters.
pub fn length(bytes: &[u8]) -> usize {
    match str::from_utf8(bytes) {
        Ok(text) => text.chars().count(),
        Err(_) => bytes.utf8_chunks().map(|chunk| chunk.valid().chars().count() + chunk.invalid().len()).sum(),
    }
}

/// How many bytes the first `count` characters take, or all if there are no more.
pub fn offset(bytes: &[u8], mut count: usize) -> usize {
    let mut at = 0;
    while count > 0 && at < bytes.len() {
        // No character is shorter than a byte, so all of those in the next `count` bytes are wanted.
        let ahead = &bytes[at..][..count.min(bytes.len() - at)];
        let valid = str::from_utf8(ahead).or_else(|flaw| str::from_utf8(&ahead[..flaw.valid_up_to()]));
        let (width, passed) = match valid.unwrap_or_default() {
            "" => (first(&bytes[at..]).map_or(1, |(_, width)| width), 1),
            text => (text.len(), text.chars().count()),
        };
        (at, count) = (at + width, count - passed);
    }
    at
}

/// How many bytes come before the last `count` characters.
pub fn offset_from_end(bytes: &[u8], count: usize) -> usize {
    let before = |&end: &usize| last(&bytes[..end]).map(|(_, width)| end - width);
    std::iter::successors(Some(bytes.len()), before).nth(count).unwrap_or(0)
}

#[inline]
pub fn push(bytes: &mut impl Extend<u8>, c: char) {
    match u8::try_from(c) {
        Ok(byte) if byte.is_ascii() => bytes.extend([byte]),
        _ => bytes.extend(c.encode_utf8(&mut [0; 4]).bytes()),
    }
}
