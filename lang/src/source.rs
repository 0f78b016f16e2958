//! Source files, and places in them.

use std::fs::File;
use std::io::{self, Read};
use std::ops::Range;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use encoding_rs::{Encoding, UTF_8};

/// The largest source file.
pub const MAX_BYTES: u64 = 1 << 30;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FileId(u32);

/// A range of bytes in a file's decoded text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Span {
    pub file: FileId,
    pub start: u32,
    pub end: u32,
}

impl Span {
    pub fn new(file: FileId, range: Range<usize>) -> Span {
        Span { file, start: range.start as u32, end: range.end as u32 }
    }

    /// From the start of this span to the end of `last`.
    pub fn to(self, last: Span) -> Span {
        Span { end: last.end, ..self }
    }
}

struct Source {
    name: String,
    text: Arc<str>,
    line_starts: OnceLock<Vec<usize>>,
}

/// Every text that a program was read from.
#[derive(Clone, Default)]
pub struct Sources(Vec<Arc<Source>>);

/// Where a span starts, as people count: lines and characters from 1.
pub struct Place<'s> {
    pub file: &'s str,
    pub line: usize,
    pub column: usize,
    pub line_text: &'s str,
    /// The part of the span that lies on its first line, in bytes of `line_text`.
    pub within: Range<usize>,
}

impl Sources {
    /// Adds a text, with every kind of line end made a line feed.
    pub fn add(&mut self, name: &str, text: &str) -> FileId {
        let text =
            if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n").into() } else { text.into() };
        self.0.push(Arc::new(Source { name: name.to_owned(), text, line_starts: OnceLock::new() }));
        FileId(self.0.len() as u32 - 1)
    }

    pub fn text(&self, file: FileId) -> Arc<str> {
        self.0[file.0 as usize].text.clone()
    }

    pub fn place(&self, span: Span) -> Place<'_> {
        let Source { name, text, line_starts } = &*self.0[span.file.0 as usize];
        let starts = line_starts
            .get_or_init(|| std::iter::once(0).chain(text.match_indices('\n').map(|(at, _)| at + 1)).collect());
        let line = starts.partition_point(|&start| start <= span.start as usize);
        let start = starts[line - 1];
        let line_text = &text[start..starts.get(line).map_or(text.len(), |next| next - 1)];
        let within = span.start as usize - start..(span.end as usize - start).min(line_text.len());
        Place { file: name, line, column: line_text[..within.start].chars().count() + 1, line_text, within }
    }
}

/// Why a file gave no source text.
pub enum Unreadable {
    Io(io::Error),
    Folder,
    TooLarge,
    /// Bytes that are not text; `before` is the text up to them.
    Binary {
        before: String,
    },
    Encoding {
        before: String,
    },
}

/// Reads a file as UTF-8, or as UTF-16 if a byte-order mark says so.
pub fn read_file(path: &Path) -> Result<String, Unreadable> {
    if path.is_dir() {
        return Err(Unreadable::Folder);
    }
    let mut file = File::open(path).map_err(Unreadable::Io)?;
    if file.metadata().is_ok_and(|about| about.len() > MAX_BYTES) {
        return Err(Unreadable::TooLarge);
    }
    // A look at the start refuses a large binary file without reading it.
    const START: u64 = 4096;
    let mut bytes = Vec::new();
    file.by_ref().take(START).read_to_end(&mut bytes).map_err(Unreadable::Io)?;
    let (encoding, mark) = Encoding::for_bom(&bytes).unwrap_or((UTF_8, 0));
    if encoding != UTF_8 || !bytes.contains(&0) {
        file.take(MAX_BYTES).read_to_end(&mut bytes).map_err(Unreadable::Io)?;
    }
    if bytes.len() as u64 > MAX_BYTES {
        return Err(Unreadable::TooLarge);
    }
    let (text, malformed) = encoding.decode_without_bom_handling(&bytes[mark..]);
    let before_first = |bad: &[char]| text[..text.find(bad).unwrap_or(0)].to_owned();
    if text.contains('\0') {
        Err(Unreadable::Binary { before: before_first(&['\0', char::REPLACEMENT_CHARACTER]) })
    } else if malformed {
        Err(Unreadable::Encoding { before: before_first(&[char::REPLACEMENT_CHARACTER]) })
    } else {
        Ok(text.into_owned())
    }
}

/// What went wrong, without the system's error number.
pub fn describe(error: &io::Error) -> String {
    let text = error.to_string();
    let text = text.split(" (os error").next().unwrap_or_default();
    let mut characters = text.chars();
    characters.next().into_iter().flat_map(char::to_lowercase).chain(characters).collect()
}
