//! Any bytes as text, and back without loss. KL1's text is bytes, in whatever encoding its author used.
//!
//! UTF-8 stands for itself, and each other byte is a character of a private-use range.

const STAND_INS: u32 = 0xf700;

/// The character for a byte on its own.
pub fn character(byte: u8) -> char {
    let code = u32::from(byte) + if byte.is_ascii() { 0 } else { STAND_INS };
    char::from_u32(code).expect("the range holds no surrogate")
}

/// The byte that `c` stands in for, if it does.
pub fn stand_in(c: char) -> Option<u8> {
    u8::try_from(u32::from(c).wrapping_sub(STAND_INS)).ok().filter(|byte| !byte.is_ascii())
}

pub fn to_text(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        for c in chunk.valid().chars() {
            match stand_in(c) {
                Some(_) => text.extend(c.encode_utf8(&mut [0; 4]).bytes().map(character)),
                None => text.push(c),
            }
        }
        text.extend(chunk.invalid().iter().copied().map(character));
    }
    text
}

pub fn of_text(text: &str) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(text.len());
    for c in text.chars() {
        match stand_in(c) {
            Some(byte) => bytes.push(byte),
            None => bytes.extend(c.encode_utf8(&mut [0; 4]).bytes()),
        }
    }
    bytes
}
