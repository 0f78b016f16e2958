//! The bytes of a table to text.

use std::path::Path;

use daigo_lang::source::{cannot_load, decode, read_bytes};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::Remark;
use crate::Fallible;

/// How `.xlsx` and `.ods` files start, and how `.xls` files do.
const WORKBOOKS: [&[u8]; 2] = [b"PK\x03\x04", b"\xd0\xcf\x11\xe0"];

pub fn text(path: &Path, remarks: &mut Vec<Remark>) -> Fallible<String> {
    let is_workbook = |bytes: &[u8]| WORKBOOKS.iter().any(|start| bytes.starts_with(start));
    let bytes = read_bytes(path, |start| is_workbook(start) || (start.contains(&0) && encoding_of(start).0 == UTF_8))?;
    if is_workbook(&bytes) {
        return Err(cannot_load(path, "it is a spreadsheet workbook, not text").help("save the sheet as CSV").into());
    }
    let (encoding, mark) = encoding_of(&bytes);
    let legacy = (encoding == UTF_8 && str::from_utf8(&bytes).is_err())
        .then(|| WINDOWS_1252.decode_without_bom_handling(&bytes).0.into_owned());
    let (mut text, malformed) = decode(bytes, encoding, mark);
    let line_of = |c: char| text.split(c).next().unwrap_or_default().matches('\n').count() + 1;
    if text.contains('\0') {
        let error = cannot_load(path, &format!("line {} holds a zero byte, so it is not text", line_of('\0')));
        return Err(error.help("if it is UTF-32, save it as UTF-8").into());
    }
    if malformed {
        let bad = char::REPLACEMENT_CHARACTER;
        let foreign = text.chars().filter(|c| !c.is_ascii());
        // Other encodings seldom form valid UTF-8 by chance, so a file with much of that is a mixture.
        if mark > 0 || encoding != UTF_8 || 4 * foreign.clone().filter(|&c| c != bad).count() >= foreign.count() {
            let reason = format!("line {} is not {}, unlike the rest", line_of(bad), encoding.name());
            return Err(cannot_load(path, &reason).help("save all of it in one encoding").into());
        }
        remarks.push((None, "it is not UTF-8, so it is read as Windows-1252".into()));
        text = legacy.unwrap_or_default();
    }
    // Files that were joined leave their byte-order marks behind, and DOS its end-of-file mark.
    let stray = ['\u{feff}', '\x1a'];
    Ok(if text.contains(stray[0]) || text.contains(stray[1]) { text.replace(stray, "") } else { text })
}

/// With the length of the byte-order mark. Without one, UTF-16 shows by the zero in each separator, digit and line end.
fn encoding_of(bytes: &[u8]) -> (&'static Encoding, usize) {
    let zeros = |parity| bytes.iter().take(4096).skip(parity).step_by(2).filter(|&&byte| byte == 0).count();
    Encoding::for_bom(bytes).unwrap_or(match (zeros(0), zeros(1)) {
        (even, odd) if odd > 8 * even + 2 && 32 * odd > bytes.len().min(4096) => (UTF_16LE, 0),
        (even, odd) if even > 8 * odd + 2 && 32 * even > bytes.len().min(4096) => (UTF_16BE, 0),
        _ => (UTF_8, 0),
    })
}
