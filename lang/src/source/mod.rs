//! Source files, and places in them.

mod files;
mod load;

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

pub use encoding_rs::Encoding;
pub use files::{Entry, File, Files};
pub use load::{FileKind, MAX_BYTES, STANDARD_INPUT, cannot, cannot_load, describe, dialect_of};

use crate::WarningKind;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FileId(pub u32);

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

    /// Whether `other` starts within it.
    pub fn holds(self, other: Span) -> bool {
        self.file == other.file && (self.start..self.end).contains(&other.start)
    }

    /// The span from the start of this one to the end of `last`.
    pub fn to(self, last: Span) -> Span {
        Span { end: last.end, ..self }
    }
}

struct Source {
    name: String,
    text: Arc<String>,
    first_line: usize,
    line_starts: OnceLock<Vec<usize>>,
}

/// Text that is no whole file: a goal, or something typed, which starts in some line of a longer input.
#[derive(Clone, Copy)]
pub struct Passage<'t> {
    pub name: &'t str,
    pub text: &'t str,
    pub line: usize,
}

impl Passage<'_> {
    pub fn goal(text: &str) -> Passage<'_> {
        Passage { name: "<goal>", text, line: 1 }
    }
}

/// Every text that a program was read from.
#[derive(Clone, Default)]
pub struct Sources {
    all: Vec<Arc<Source>>,
    files: Option<Arc<dyn Files>>,
    encoding: Option<&'static Encoding>,
    /// Where `style_check/1` turns a kind of warning on or off.
    switches: BTreeMap<(WarningKind, Span), bool>,
}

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
    pub fn add(&mut self, name: &str, text: impl Into<String>) -> FileId {
        self.add_from_line(name, text.into(), 1)
    }

    pub fn add_passage(&mut self, Passage { name, text, line }: Passage<'_>) -> FileId {
        self.add_from_line(name, text.into(), line)
    }

    fn add_from_line(&mut self, name: &str, mut text: String, first_line: usize) -> FileId {
        if text.contains('\r') {
            text = text.replace("\r\n", "\n").replace('\r', "\n");
        }
        let text = Arc::new(text);
        self.all.push(Arc::new(Source { name: name.to_owned(), text, first_line, line_starts: OnceLock::new() }));
        FileId(self.all.len() as u32 - 1)
    }

    /// Adds those of another's texts that it lacks. Returns the file that each of them is here.
    pub fn adopt(&mut self, other: &Sources) -> Vec<FileId> {
        let key = |source: &Source| (source.name.clone(), source.first_line, source.text.clone());
        let mut known: BTreeMap<_, _> =
            self.all.iter().zip(0..).map(|(source, file)| (key(source), FileId(file))).collect();
        let mut add = |source: &Arc<Source>| {
            self.all.push(source.clone());
            FileId(self.all.len() as u32 - 1)
        };
        other.all.iter().map(|source| *known.entry(key(source)).or_insert_with(|| add(source))).collect()
    }

    pub fn get(&self, file: FileId) -> Option<Arc<String>> {
        self.all.get(file.0 as usize).map(|source| source.text.clone())
    }

    pub fn texts(&self) -> impl Iterator<Item = &str> {
        self.all.iter().map(|source| source.text.as_str())
    }

    pub fn name(&self, file: FileId) -> &str {
        &self.all[file.0 as usize].name
    }

    pub fn text(&self, file: FileId) -> Arc<String> {
        self.all[file.0 as usize].text.clone()
    }

    /// Turns kinds of warning on or off, from a directive to the end of its file.
    pub fn switch_warnings(&mut self, switches: &[(WarningKind, bool)], directive: Span) {
        self.switches.extend(switches.iter().map(|&(kind, is_on)| ((kind, directive), is_on)));
    }

    pub fn warns_of(&self, kind: WarningKind, place: Span) -> bool {
        let start = Span::new(place.file, 0..0);
        self.switches.range((kind, start)..=(kind, place)).next_back().is_none_or(|(_, &is_on)| is_on)
    }

    pub fn place(&self, span: Span) -> Place<'_> {
        let Source { name, text, first_line, line_starts } = &*self.all[span.file.0 as usize];
        let starts = line_starts
            .get_or_init(|| std::iter::once(0).chain(text.match_indices('\n').map(|(at, _)| at + 1)).collect());
        let line = starts.partition_point(|&start| start <= span.start as usize);
        let start = starts[line - 1];
        let line_text = &text[start..starts.get(line).map_or(text.len(), |next| next - 1)];
        let within = span.start as usize - start..(span.end as usize - start).min(line_text.len());
        let column = line_text[..within.start].chars().count() + 1;
        Place { file: name, line: first_line + line - 1, column, line_text, within }
    }
}
