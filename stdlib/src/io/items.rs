//! Where a character or a sentence ends, in bytes that may be cut short anywhere, and need not be UTF-8.
//!
//! A byte that is not UTF-8 ends an item, so that taking it gives the error.

use daigo_lang::Dialect;
use daigo_lang::read::sentence_length;
use daigo_term::string;

/// The text that `bytes` start with, and whether something that is not UTF-8 follows, rather than a part of a character.
fn valid_start(bytes: &[u8]) -> (&str, bool) {
    match str::from_utf8(bytes) {
        Ok(text) => (text, false),
        Err(flaw) => (valid_start(&bytes[..flaw.valid_up_to()]).0, flaw.error_len().is_some()),
    }
}

/// The length up to and including the first character that `stops`, or else of all that are there.
pub fn characters(bytes: &[u8], stops: impl Fn(char) -> bool) -> Option<usize> {
    let mut length = 0;
    while let Some((c, width)) = string::first(&bytes[length..]) {
        if width < c.len_utf8() {
            length += usize::from(valid_start(&bytes[length..bytes.len().min(length + 4)]).1);
            break;
        }
        length += width;
        if stops(c) {
            break;
        }
    }
    (length > 0).then_some(length)
}

/// Looks at more and more of the bytes, so that a short sentence does not pay for checking all that follow it.
pub fn sentence(bytes: &[u8]) -> Option<usize> {
    let mut window = 256;
    loop {
        let (text, is_flawed) = valid_start(&bytes[..window.min(bytes.len())]);
        let length = sentence_length(text, Dialect::Ghc).or(is_flawed.then_some(text.len() + 1));
        if length.is_some() || window >= bytes.len() {
            return length;
        }
        window *= 4;
    }
}

/// Whether these bytes might hold a full stop, or follow one.
pub fn might_end_sentence(bytes: &[u8]) -> bool {
    bytes.split(|&byte| byte == b'.').any(|part| matches!(part, [] | [b' ' | b'\t' | b'\r' | b'\n' | b'%', ..]))
}
