//! A `.facts` file straight to packed rows, a piece at a time and on all workers, without keeping its text.
//!
//! It gives up on anything unusual, and leaves the file to the reader that can say what is wrong.

use std::io::SeekFrom;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use daigo_host::threads::Threads;
use daigo_lang::Atom;
use daigo_lang::source::{Entry, File, Files};

use super::plain_number;
use crate::packed::{Block, Pool, Value, value};

/// A line belongs to the piece that holds the line end before it.
const PIECE: usize = 256 << 10;

/// Each cell of such a file has a type of its own, so that equal cells of any two files are equal terms.
pub(super) fn value_of(cell: &str, pool: &Pool) -> Value {
    plain_number(cell).map_or_else(|| value::atom(Atom::new(cell)), |number| pool.number(number))
}

/// Returns the width and the rows. `progress` is told how many bytes are done, of how many.
pub fn read(
    files: &dyn Files,
    path: &Path,
    pool: &Pool,
    workers: usize,
    progress: &dyn Fn(usize, usize),
) -> Option<(usize, Vec<Block>)> {
    // Opening a pipe twice would lose its content.
    let Entry::File { size } = files.entry(path)? else { return None };
    let (size, next) = (size as usize, AtomicUsize::new(0));
    let pieces: Vec<_> = (0..size.div_ceil(PIECE)).map(|_| OnceLock::new()).collect();
    let work = |progress: &dyn Fn(usize, usize)| {
        let Ok(mut file) = files.read(path) else { return };
        let (mut bytes, mut cells) = (Vec::new(), Vec::new());
        while let number = next.fetch_add(1, Relaxed)
            && let Some(piece) = pieces.get(number)
        {
            let text = lines(&mut *file, size, number * PIECE, &mut bytes);
            match text.and_then(|text| rows(text, pool, &mut cells)) {
                Some(width) => _ = piece.set((width, Arc::new(cells.clone()))),
                None => next.store(pieces.len(), Relaxed),
            }
            progress(number * PIECE, size);
        }
    };
    std::thread::scope(|scope| {
        for _ in 1..workers.min(pieces.len()) {
            let _ = Threads::Allowed.spawn_scoped(scope, "table", || work(&|_, _| {}));
        }
        work(progress);
    });
    let pieces: Vec<_> = pieces.into_iter().map(OnceLock::into_inner).collect::<Option<_>>()?;
    let (widths, blocks): (Vec<_>, _) = pieces.into_iter().filter(|&(width, _)| width > 0).unzip();
    widths.first().filter(|&first| widths.iter().all(|width| width == first)).map(|&width| (width, blocks))
}

/// The lines of the piece at `start`, each with its line feed.
fn lines<'b>(file: &mut dyn File, size: usize, start: usize, bytes: &'b mut Vec<u8>) -> Option<&'b [u8]> {
    let mut length = PIECE + 1024;
    let end = loop {
        bytes.resize(length.min(size - start), 0);
        file.seek(SeekFrom::Start(start as u64)).and_then(|_| file.read_exact(bytes)).ok()?;
        if length >= size - start {
            bytes.push(b'\n');
        }
        let own = PIECE.min(bytes.len() - 1);
        match bytes[own..].iter().position(|&byte| byte == b'\n') {
            Some(beyond) => break own + beyond + 1,
            None if length < 64 * PIECE => length *= 2,
            None => return None,
        }
    };
    let first = if start == 0 { 0 } else { bytes.iter().position(|&byte| byte == b'\n')? + 1 };
    Some(&bytes[first..end])
}

/// Returns the width, which is 0 if all lines are blank.
fn rows(text: &[u8], pool: &Pool, cells: &mut Vec<Value>) -> Option<usize> {
    let (mut at, mut row, mut width, mut is_blank) = (0, 0, 0, true);
    cells.clear();
    while at < text.len() {
        let (start, mut number) = (at, 0u32);
        while let digit @ ..10 = text[at].wrapping_sub(b'0') {
            (number, at) = (number.wrapping_mul(10).wrapping_add(digit.into()), at + 1);
        }
        let is_whole = matches!(text[at], b'\t' | b'\n') && (text[start] != b'0' || at == start + 1);
        if is_whole && (1..=9).contains(&(at - start)) {
            cells.push(value::ZERO + number);
            is_blank = false;
        } else {
            at += text[at..].iter().position(|byte| matches!(byte, b'\t' | b'\n'))?;
            let cell = str::from_utf8(&text[start..at]).ok()?;
            let cell = cell.strip_suffix('\r').filter(|_| text[at] == b'\n').unwrap_or(cell);
            if cell.bytes().any(|byte| matches!(byte, b'\r' | 0..=4 | 0x1a)) || cell.starts_with('\u{feff}') {
                return None;
            }
            cells.push(value_of(cell.trim(), pool));
            is_blank &= cell.trim().is_empty();
        }
        if text[at] == b'\n' {
            match cells.len() - row {
                _ if is_blank => cells.truncate(row),
                own if width == 0 || own == width => width = own,
                _ => return None,
            }
            (row, is_blank) = (cells.len(), true);
        }
        at += 1;
    }
    Some(width)
}
