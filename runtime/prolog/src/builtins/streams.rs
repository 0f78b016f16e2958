//! Opening, choosing and closing streams. A stream is `'$stream'(Number)`, or an alias.

use std::ffi::OsStr;
use std::io::{BufWriter, ErrorKind};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::{Arc, Mutex};

use daigo_host::io::{Entry, OpenMode};
use daigo_host::threads::lock;
use daigo_lang::Atom;
use daigo_term::word::{Tag, Word};

use super::Table;
use super::arguments::{Arguments, Spelling, is_var};
use crate::fault::{Done, Fault};
use crate::heap::{atom, count, name_of};
use crate::machine::Machine;
use crate::streams::{AtEnd, Device, Stream};

const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

/// An open stream with its number.
type Numbered = (usize, Arc<Mutex<Stream>>);

#[derive(Clone, Copy, PartialEq)]
pub enum Direction {
    Input,
    Output,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Content {
    Text,
    Binary,
    Either,
}

pub(super) fn define(table: &mut Table) {
    table.ordered("open", open);
    table.ordered("close", |m, [stream, options]| {
        let mut is_forced = false;
        for (name, value, option) in m.options(options, "close_option")? {
            if name == "force" && is_var(value) {
                return Err(Fault::Instantiation);
            }
            is_forced = truth(value).filter(|_| name == "force").ok_or(Fault::Domain("close_option", option))?;
        }
        let (number, stream) = m.stream(stream)?;
        lock(&m.program.world.streams).close(number);
        lock(&stream).flush().map(|()| true).or_else(|fault| if is_forced { Ok(true) } else { Err(fault) })
    });
    table.ordered("current_input", |m, [stream]| current(m, stream, Direction::Input));
    table.ordered("current_output", |m, [stream]| current(m, stream, Direction::Output));
    table.ordered("set_input", |m, [stream]| {
        let (number, _) = m.stream_for(stream, Direction::Input, Content::Either)?;
        lock(&m.program.world.streams).input = number;
        Ok(true)
    });
    table.ordered("set_output", |m, [stream]| {
        let (number, _) = m.stream_for(stream, Direction::Output, Content::Either)?;
        lock(&m.program.world.streams).output = number;
        Ok(true)
    });
    table.ordered("flush_output", |m, [stream]| {
        lock(&m.stream_for(stream, Direction::Output, Content::Either)?.1).flush().map(|()| true)
    });
    table.ordered("at_end_of_stream", |m, [stream]| {
        let (_, stream) = m.stream_for(stream, Direction::Input, Content::Either)?;
        let mut stream = lock(&stream);
        Ok(stream.is_past_end || stream.peek(1)?.is_empty())
    });
    table.ordered("set_stream_position", |m, [named, position]| {
        let (_, stream) = m.stream(if is_var(position) { position } else { named })?;
        let offset = numbered(m, position, "$stream_position").ok_or(Fault::Domain("stream_position", position))?;
        let mut stream = lock(&stream);
        if !stream.may_reposition {
            return Err(Fault::Permission(&("reposition", "stream"), named));
        }
        stream.seek(offset as u64).map(|()| true)
    });
    table.ordered("$stream_properties", properties);
    table.ordered("$open_memory", |m, [stream]| {
        let number = lock(&m.program.world.streams).add(Stream::default());
        give_stream(m, stream, number)
    });
    table.ordered("$give_memory", |m, [stream, sink]| {
        let (_, stream) = m.stream(stream)?;
        let Device::Memory(bytes) = &lock(&stream).device else { return Ok(false) };
        m.give_to_sink(sink, &String::from_utf8_lossy(bytes))
    });
}

pub fn truth(value: Word) -> Option<bool> {
    value.is(Tag::Atom).then(|| name_of(value))?.name().parse().ok()
}

/// The number in `Name(Number)`.
fn numbered(m: &Machine, term: Word, name: &str) -> Option<usize> {
    m.heap.functor(term).filter(|&it| it.arity() == 1 && name_of(it).name() == name)?;
    m.natural(m.heap.arg(term, 0)).ok()
}

fn give_stream(m: &mut Machine, result: Word, number: usize) -> Done {
    let stream = m.heap.named("$stream", &[count(number)]);
    m.give(result, stream)
}

impl Machine {
    fn stream(&self, term: Word) -> Done<Numbered> {
        let streams = lock(&self.program.world.streams);
        let number = match term.tag() {
            Tag::Ref => return Err(Fault::Instantiation),
            Tag::Atom => streams.aliased(name_of(term)),
            _ => Some(numbered(self, term, "$stream").ok_or(Fault::Domain("stream_or_alias", term))?),
        };
        number.and_then(|it| Some((it, streams.open.get(&it)?.clone()))).ok_or(Fault::Existence("stream", term))
    }

    pub(super) fn stream_for(&self, term: Word, direction: Direction, content: Content) -> Done<Numbered> {
        let (number, found) = self.stream(term)?;
        let stream = lock(&found);
        let refusal = match (direction, stream.is_input(), content, stream.is_binary) {
            (Direction::Input, false, ..) => &("input", "stream"),
            (Direction::Output, true, ..) => &("output", "stream"),
            (Direction::Input, _, Content::Text, true) => &("input", "binary_stream"),
            (Direction::Input, _, Content::Binary, false) => &("input", "text_stream"),
            (Direction::Output, _, Content::Text, true) => &("output", "binary_stream"),
            (Direction::Output, _, Content::Binary, false) => &("output", "text_stream"),
            _ => return Ok((number, found.clone())),
        };
        Err(Fault::Permission(refusal, term))
    }

    /// The name of `atom(A)`, `string(A)`, `codes(Cs)` or `chars(Cs)`. No other term is a sink.
    pub(super) fn sink_kind(&self, term: Word) -> Option<&'static str> {
        let functor = self.heap.functor(term).filter(|it| it.arity() == 1)?;
        Some(name_of(functor).name()).filter(|name| ["atom", "string", "codes", "chars"].contains(name))
    }

    pub(super) fn give_to_sink(&mut self, sink: Word, text: &str) -> Done {
        match self.sink_kind(sink).ok_or(Fault::Domain("output_sink", sink))? {
            "codes" => self.give_spelt(self.heap.arg(sink, 0), text, Spelling::Codes),
            "chars" => self.give_spelt(self.heap.arg(sink, 0), text, Spelling::Chars),
            _ => self.give_atom(self.heap.arg(sink, 0), text),
        }
    }
}

fn current(m: &mut Machine, stream: Word, direction: Direction) -> Done {
    if !is_var(stream) && (stream.is(Tag::Atom) || m.stream(stream).is_err()) {
        return Err(Fault::Domain("stream", stream));
    }
    let streams = lock(&m.program.world.streams);
    let number = if direction == Direction::Input { streams.input } else { streams.output };
    drop(streams);
    give_stream(m, stream, number)
}

fn open(m: &mut Machine, [path, mode, result, options]: [Word; 4]) -> Done {
    let mode_name = m.atom_of(if is_var(path) { path } else { mode })?.name();
    let options = m.options(options, "stream_option")?;
    if !is_var(result) {
        return Err(Fault::Uninstantiation(result));
    }
    let name =
        m.text(path).ok().filter(|_| m.heap.as_number(path).is_none()).ok_or(Fault::Domain("source_sink", path))?;
    let (reads, appends) = (mode_name == "read", mode_name == "append");
    if !(reads || appends || mode_name == "write") {
        return Err(Fault::Domain("io_mode", mode));
    }
    // A name from the command line may have stand-ins for bytes.
    let name_bytes = daigo_lang::bytes::of_text(&name);
    let (console, file_path) = (m.program.world.console.clone(), Path::new(OsStr::from_bytes(&name_bytes)));
    // What is not there yet will be a regular file.
    let size = match console.host().entry(file_path) {
        Some(Entry::File { size }) => Some(size),
        Some(_) => None,
        None => Some(0),
    };
    let (mut stream, mut aliases) = (Stream::default(), Vec::new());
    (stream.file, stream.is_regular, stream.appends) = (Some(Atom::new(&name)), size.is_some(), appends);
    for (key, value, option) in options {
        let refusal = Fault::Permission(&("open", "source_sink"), option);
        let taken = |alias| lock(&m.program.world.streams).aliased(alias).is_some();
        match (key, m.atom_of(value).map(Atom::name)) {
            ("type" | "reposition" | "alias" | "eof_action" | "encoding", Err(Fault::Instantiation)) => {
                return Err(Fault::Instantiation);
            }
            ("type", Ok(kind @ ("text" | "binary"))) => stream.is_binary = kind == "binary",
            ("reposition", Ok("true")) if !stream.is_regular => return Err(refusal),
            ("reposition", Ok(flag @ ("true" | "false"))) => stream.may_reposition = flag == "true",
            ("alias", Ok(_)) if taken(name_of(value)) => return Err(refusal),
            ("alias", Ok(_)) => aliases.push(name_of(value)),
            ("eof_action", Ok("error")) => stream.at_end = AtEnd::Error,
            ("eof_action", Ok("eof_code")) => stream.at_end = AtEnd::Code,
            ("eof_action", Ok("reset")) => stream.at_end = AtEnd::Reset,
            ("encoding", Ok("utf8")) => {}
            _ => return Err(Fault::Domain("stream_option", option)),
        }
    }
    if let Some(reason) = console.forbids_files().filter(|_| !reads) {
        return Err(Fault::System(Atom::new(reason)));
    }
    let open_mode = match mode_name {
        "read" => OpenMode::Read,
        "write" => OpenMode::Write,
        _ if stream.may_reposition => OpenMode::Overwrite,
        _ => OpenMode::Append,
    };
    let file = console.host().open(file_path, open_mode).map_err(|cause| match cause.kind() {
        ErrorKind::NotFound => Fault::Existence("source_sink", path),
        _ => Fault::Permission(&("open", "source_sink"), path),
    })?;
    stream.device = if reads { Device::Reader(file) } else { Device::Writer(BufWriter::new(file)) };
    if let Some(end) = size.filter(|_| appends) {
        stream.seek(end)?;
    }
    if reads && stream.is_regular && !stream.is_binary && stream.peek(BYTE_ORDER_MARK.len())? == BYTE_ORDER_MARK {
        stream.take(BYTE_ORDER_MARK.len());
    }
    let mut streams = lock(&m.program.world.streams);
    let number = streams.add(stream);
    streams.aliases.extend(aliases.into_iter().map(|alias| (alias, number)));
    drop(streams);
    give_stream(m, result, number)
}

/// `Stream-Property` for this stream, or for all.
fn properties(m: &mut Machine, [wanted, list]: [Word; 2]) -> Done {
    let wanted = m.if_bound(wanted, |m, term| match numbered(m, term, "$stream") {
        Some(_) => m.stream(term).map(|(number, _)| number),
        None => Err(Fault::Domain("stream", term)),
    })?;
    let world = m.program.world.clone();
    let (streams, mut pairs) = (lock(&world.streams), Vec::new());
    for (&number, stream) in streams.open.iter().filter(|&(&number, _)| wanted.is_none_or(|it| it == number)) {
        let mut stream = lock(stream);
        let (mode, direction) = match (stream.is_input(), stream.appends || stream.file.is_none()) {
            (true, _) => ("read", "input"),
            (_, true) => ("append", "output"),
            _ => ("write", "output"),
        };
        let is_at_end = stream.is_input() && stream.is_regular && stream.peek(1)?.is_empty();
        let end = if stream.is_past_end { "past" } else { ["not", "at"][usize::from(is_at_end)] };
        let mut all = Vec::from_iter(stream.file.map(|file| ("file_name", Word::atom(file))));
        all.extend(streams.aliases.iter().filter(|it| it.1 == number).map(|&(alias, _)| ("alias", Word::atom(alias))));
        all.extend([
            ("mode", atom(mode)),
            ("position", m.heap.named("$stream_position", &[count(stream.position as usize)])),
            ("eof_action", atom(["error", "eof_code", "reset"][stream.at_end as usize])),
            ("reposition", atom(&stream.may_reposition.to_string())),
            ("type", atom(if stream.is_binary { "binary" } else { "text" })),
        ]);
        all.extend(stream.is_input().then(|| ("end_of_stream", atom(end))));
        let own = m.heap.named("$stream", &[count(number)]);
        let all: Vec<_> =
            all.into_iter().map(|(name, value)| m.heap.named(name, &[value])).chain([atom(direction)]).collect();
        pairs.extend(all.into_iter().map(|property| m.heap.named("-", &[own, property])));
    }
    m.give_list(list, pairs)
}
