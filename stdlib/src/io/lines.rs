//! Lines of input, as codes or as strings, and a file as a stream of them.

use std::borrow::Cow;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use daigo_ghc::primitive::{Call, Callee, Done, HeapTerm, Stop};
use daigo_host::io::{Content, Input, Item, LINE};
use daigo_lang::{Atom, TermView, atom};
use daigo_term::string;
use daigo_term::word::WORD;
use memchr::memrchr;

use super::ports::path;
use super::wait;
use crate::state::LibraryState;
use crate::text::{self, Kind};

/// About how many words of lines are delivered for each demand: few enough to die in the nursery.
const BATCH_WORDS: usize = 8 << 10;
/// Standard input may have other readers, so a batch is at most this part of what has been delivered before it.
const SHARED_PART: usize = 16;
/// About what an open file holds, which is to bring on the collection that closes it.
const OPEN_BYTES: usize = 128 << 10;

/// How a line becomes a term.
#[derive(Clone, Copy)]
pub struct Reading {
    kind: Kind,
    invalid: Invalid,
}

/// What becomes of a byte that is not UTF-8.
#[derive(Clone, Copy, PartialEq)]
enum Invalid {
    Error,
    Replace,
    Latin1,
    Keep,
}

impl Reading {
    pub const USUAL: Reading = Reading { kind: Kind::Codes, invalid: Invalid::Error };
    /// A string keeps the bytes that are not UTF-8, and among codes each is U+FFFD.
    pub const LENIENT: Reading = Reading { kind: Kind::Codes, invalid: Invalid::Keep };
    pub const BYTES: Reading = Reading { kind: Kind::String, invalid: Invalid::Keep };

    pub fn of<'h>(call: &Call<'h>, options: HeapTerm<'h>) -> Done<'h, Reading> {
        let mut reading = Reading::USUAL;
        for option in call.ground(options)?.elements().ok_or(Stop::Expected("a list of options", options))? {
            if !reading.amend(option) {
                let expected = "string, codes or invalid(How), where How is error, replace, latin1 or keep";
                return Err(Stop::Expected(expected, option));
            }
        }
        if reading.invalid == Invalid::Keep && reading.kind == Kind::Codes {
            return Err(Stop::error("invalid(keep) needs the option string, as only a string can hold any bytes"));
        }
        Ok(reading)
    }

    /// Returns whether the option is one of reading.
    pub fn amend(&mut self, option: HeapTerm<'_>) -> bool {
        match (option.signature(), option.args().next().map(TermView::signature)) {
            (("codes", 0), _) => self.kind = Kind::Codes,
            (("string", 0), _) => self.kind = Kind::String,
            (("invalid", 1), Some(("error", 0))) => self.invalid = Invalid::Error,
            (("invalid", 1), Some(("replace", 0))) => self.invalid = Invalid::Replace,
            (("invalid", 1), Some(("latin1", 0))) => self.invalid = Invalid::Latin1,
            (("invalid", 1), Some(("keep", 0))) => self.invalid = Invalid::Keep,
            _ => return false,
        }
        true
    }

    pub fn accepts(self, line: &[u8]) -> bool {
        self.invalid != Invalid::Error || str::from_utf8(line).is_ok()
    }

    /// The most bytes that are sure to make a term, whatever they are.
    pub fn longest(self, call: &Call<'_>) -> usize {
        let growth = if let Invalid::Replace | Invalid::Latin1 = self.invalid {
            char::REPLACEMENT_CHARACTER.len_utf8()
        } else {
            1
        };
        let most = if self.kind == Kind::Codes { call.largest_object() / (2 * WORD) } else { call.longest_string() };
        most / growth
    }

    pub fn line(self) -> Item<'static> {
        Item { content: if self.invalid == Invalid::Error { Content::Utf8 } else { Content::AnyText }, ..LINE }
    }

    /// The term for a line that has lost its line break.
    pub fn term<'h>(self, call: &mut Call<'h>, line: &[u8]) -> Done<'h, HeapTerm<'h>> {
        let mended = match self.invalid {
            Invalid::Error | Invalid::Keep => line.into(),
            Invalid::Replace => mended(line, |_| char::REPLACEMENT_CHARACTER),
            Invalid::Latin1 => mended(line, char::from),
        };
        self.kind.make(call, &mended)
    }
}

fn mended(line: &[u8], stand_in: fn(u8) -> char) -> Cow<'_, [u8]> {
    if str::from_utf8(line).is_ok() {
        return line.into();
    }
    let mut bytes = Vec::new();
    for chunk in line.utf8_chunks() {
        bytes.extend_from_slice(chunk.valid().as_bytes());
        chunk.invalid().iter().for_each(|&byte| string::push(&mut bytes, stand_in(byte)));
    }
    bytes.into()
}

struct Lines {
    input: Arc<Input>,
    reading: Reading,
    /// How many bytes have been delivered, if this is standard input.
    delivered: Option<AtomicUsize>,
}

impl Lines {
    /// The length of the next batch: the lines that are there, up to a limit, and at least one.
    fn batch(&self, bytes: &[u8]) -> Option<usize> {
        let most = BATCH_WORDS * WORD / self.reading.kind.words(WORD).max(2);
        let most = match &self.delivered {
            _ if self.input.is_terminal => 0,
            Some(delivered) => most.min(delivered.load(Relaxed) / SHARED_PART),
            None => most,
        };
        let mut within = &bytes[..most.min(bytes.len())];
        // The lines before a bad one are delivered, and it is an error only once it is demanded.
        if self.reading.invalid == Invalid::Error
            && let Err(flaw) = str::from_utf8(within)
        {
            within = &within[..flaw.valid_up_to()];
        }
        memrchr(b'\n', within).map(|end| end + 1).or_else(|| (LINE.length)(bytes))
    }
}

fn more_lines<'h>(call: &mut Call<'h>, source: HeapTerm<'h>, lines: HeapTerm<'h>) -> Done<'h, Callee<'h>> {
    call.callee(Atom::new("library/io"), Atom::new("more_lines"), vec![source, lines])
}

pub fn open<'h>(call: &mut Call<'h>, reading: Reading, lines: HeapTerm<'h>) -> Done<'h> {
    let (path, LibraryState { host, ports, .. }) = (path(call, call.arg(0))?, &*call.shared());
    let delivered = path.is_none().then(AtomicUsize::default);
    let input = path.map_or_else(|| ports.input.clone(), |path| host.content_of(&path));
    let source = call.handle(Arc::new(Lines { input, reading, delivered }), OPEN_BYTES);
    more_lines(call, source, lines).map(|callee| call.spawn(callee))
}

pub fn deliver<'h>(call: &mut Call<'h>) -> Done<'h> {
    let source = call.object::<Lines>(call.arg(0)).ok_or(Stop::Expected("an open file", call.arg(0)))?;
    let batch =
        wait::take(call, &source.input, Item { length: &|bytes| source.batch(bytes), ..source.reading.line() })?;
    if batch.is_empty() {
        return call.answer(1, atom::NIL);
    }
    source.delivered.iter().for_each(|delivered| _ = delivered.fetch_add(batch.len(), Relaxed));
    let lines = text::lines(&batch).map(|line| source.reading.term(call, &batch[line])).collect::<Done<Vec<_>>>()?;
    let rest = call.variable();
    let lines = call.list(lines.into_iter(), rest);
    call.answer(1, lines)?;
    more_lines(call, call.arg(0), rest).map(|callee| call.spawn_on_demand(callee, rest))
}
