//! The messages of `instream` and `outstream`.
//!
//! A message that has to wait is carried out again from its start, so it changes nothing until it can finish.

use std::sync::Arc;

use daigo_ghc::primitive::{Call, Done, HeapTerm, Stop};
use daigo_host::io::{Content, Item, LINE, OpenMode, Output, Until};
use daigo_host::threads::{Threads, lock};
use daigo_lang::read::Reader;
use daigo_lang::{Atom, Diagnostic, Number, Shape, Sources, Term, TermView, atom};
use daigo_term::string;

use super::lines::Reading;
use super::ports::{USER, USER_ERROR, file_name, look_up, named, open_input};
use super::{items, wait};
use crate::state::LibraryState;
use crate::terms::integer_within;
use crate::text::{Manner, Text, byte, character, chomp, format, write};

/// What one message counts for in a time slice.
const TICKS: usize = 16;
/// Text gathers up to this size, so that streams which share an output keep their lines whole.
pub const BATCH: usize = 32 << 10;
/// The most bytes that one message may ask for.
const MAX_BLOCK: usize = 1 << 29;

/// A stream's settings. Between calls they are the primitive's state.
#[derive(Clone, Copy, PartialEq)]
struct Settings {
    input: Atom,
    output: Atom,
    file_errors: bool,
}

struct Server<'s, 'h> {
    call: &'s mut Call<'h>,
    library: Arc<LibraryState>,
    /// The output that the stream starts on.
    home: Atom,
    settings: Settings,
    /// Text that has yet to be handed to the current output.
    text: Vec<u8>,
}

pub fn serve<'h>(call: &mut Call<'h>, home: Atom) -> Done<'h> {
    let before = match Vec::from_iter(call.state().args().filter_map(HeapTerm::atom))[..] {
        [input, output, file_errors] => Settings { input, output, file_errors: file_errors == atom::TRUE },
        _ => Settings { input: *USER, output: home, file_errors: true },
    };
    let mut server = Server { library: call.shared(), call, home, settings: before, text: Vec::new() };
    let outcome = server.run();
    let flushed = server.flush();
    let after @ Settings { input, output, file_errors } = server.settings;
    if after != before {
        let state = [input, output, if file_errors { atom::TRUE } else { atom::NIL }].map(HeapTerm::from);
        let state = call.compound(atom::DOLLAR, &state);
        call.set_state(state);
    }
    flushed.and(outcome)
}

/// The first message of the goal's first argument, and the rest.
pub fn next_message<'h>(call: &Call<'h>) -> Done<'h, Option<(HeapTerm<'h>, HeapTerm<'h>)>> {
    first_message(call, call.arg(0))
}

pub fn first_message<'h>(call: &Call<'h>, stream: HeapTerm<'h>) -> Done<'h, Option<(HeapTerm<'h>, HeapTerm<'h>)>> {
    match call.bound(stream)?.cell() {
        Some((message, rest)) => Ok(Some((call.bound(message)?, rest))),
        None if stream.atom() == Some(atom::NIL) => Ok(None),
        None => Err(Stop::Expected("a list of messages", stream)),
    }
}

impl<'h> Server<'_, 'h> {
    fn run(&mut self) -> Done<'h> {
        if let Ok(output) = self.output(self.settings.output) {
            wait::until(self.call, &output, Until::Room)?;
        }
        while let Some((message, rest)) = next_message(self.call)? {
            self.carry_out(message)?;
            self.call.set_arg(0, rest);
            let between_lines = self.text.is_empty() || self.text.ends_with(b"\n");
            if (!self.call.spend(TICKS) && between_lines) || self.text.len() >= BATCH {
                return Err(Stop::Yield);
            }
        }
        Ok(())
    }

    fn carry_out(&mut self, message: HeapTerm<'h>) -> Done<'h> {
        let (name, arity) = message.signature();
        let arg = |index| message.arg(index);
        let Settings { input, output, .. } = self.settings;
        let before = self.text.len();
        if render(self.call, (name, arity), message, &mut self.text).inspect_err(|_| self.text.truncate(before))? {
            return Ok(());
        }
        self.flush()?;
        match (name, arity) {
            ("ttyput" | "ttytab", 1) | ("ttynl", 0) => {
                let (mut text, user) = (Vec::new(), self.output(*USER)?);
                render(self.call, (&name[3..], arity), message, &mut text)?;
                wait::until(self.call, &user, Until::Room).map(|()| user.write(text))
            }
            ("flush", 0) => self.await_written(output),
            ("ttyflush", 0) => self.await_written(*USER),
            ("sync", 1) => self.await_written(output).and_then(|()| self.call.unify(arg(0), Atom::new("done").into())),

            ("read", 1) => self.read(arg(0)),
            ("read_line", 1) => self.read_line(Reading::USUAL, arg(0)),
            ("read_line", 2) => self.read_line(Reading::of(self.call, arg(0))?, arg(1)),
            ("get_byte", 1) => {
                let code = self.take_bytes(1)?.first().map_or(-1, |&byte| byte.into());
                let code = self.call.number(&Number::Int(code));
                self.call.unify(arg(0), code)
            }
            ("read_bytes", 2) => {
                let bytes = self.take_bytes(integer_within(self.call, arg(0), 1, MAX_BLOCK)?)?;
                let block = if bytes.is_empty() { end_of_file() } else { self.call.string(&bytes)? };
                self.call.unify(arg(1), block)
            }
            ("get0" | "get" | "skip", 1) => self.get(input, name, arg(0)),
            ("ttyget0" | "ttyget" | "ttyskip", 1) => self.get(*USER, &name[3..], arg(0)),

            ("tell" | "append", 1) => file_name(self.call, arg(0)).and_then(|file| self.tell(file, name == "append")),
            ("see", 1) => file_name(self.call, arg(0)).and_then(|file| self.see(file)),
            ("telling", 1) => self.call.unify(arg(0), output.into()),
            ("seeing", 1) => self.call.unify(arg(0), input.into()),
            ("told", 0) => self.close_output(output),
            ("seen", 0) => self.close_input(input),
            ("close", 1) => file_name(self.call, arg(0))
                .and_then(|file| self.close_output(file).and_then(|()| self.close_input(file))),

            ("prompt", 2) => {
                let new = self.call.bound(arg(1))?.atom().ok_or_else(|| self.call.type_error("an atom", arg(1)))?;
                let old = std::mem::replace(&mut *lock(&self.library.ports.prompt), new);
                self.call.unify(arg(0), old.into())
            }
            ("fileerrors" | "nofileerrors", 0) => {
                self.settings.file_errors = name == "fileerrors";
                Ok(())
            }
            _ => Err(self.call.type_error("a stream message, such as write(Term) or nl", message)),
        }
    }

    fn output(&self, name: Atom) -> Done<'h, Arc<Output>> {
        look_up(&self.library.ports.outputs, name)
    }

    fn flush(&mut self) -> Done<'h> {
        if !self.text.is_empty() {
            self.output(self.settings.output)?.write(std::mem::take(&mut self.text));
        }
        Ok(())
    }

    fn await_written(&mut self, name: Atom) -> Done<'h> {
        self.output(name).map_or(Ok(()), |output| wait::until(self.call, &output, Until::Written))
    }

    fn tell(&mut self, file: Atom, append: bool) -> Done<'h> {
        // What was written before comes first, even if both go to one terminal.
        self.await_written(self.settings.output)?;
        let mode = if append { OpenMode::Append } else { OpenMode::Write };
        let open = || self.library.host.output_to(&named(file), mode, self.call.threads());
        let (mut outputs, job) = (lock(&self.library.ports.outputs), self.call.job());
        let (was_open, output) = (outputs.contains_key(&file), outputs.entry(file).or_insert_with(open));
        let is_claimed = !self.call.is_draining() && output.claim();
        // What an earlier goal of the top-level has left is opened afresh, as it would be by another run.
        if is_claimed
            && lock(&self.library.ports.jobs).insert(file, job).is_some_and(|former| former != job)
            && was_open
        {
            *output = open();
            output.claim();
        }
        let output = output.clone();
        drop(outputs);
        if is_claimed {
            self.call.release_file_with_group(&output);
        }
        match wait::until(self.call, &output, Until::Written) {
            Err(Stop::Error(error)) => {
                lock(&self.library.ports.outputs).remove(&file);
                Err(self.cannot_open(error))
            }
            opened => opened.map(|()| self.settings.output = file),
        }
    }

    fn see(&mut self, file: Atom) -> Done<'h> {
        let input = open_input(self.call, &self.library, file);
        match if file == *USER { Ok(()) } else { wait::opened(self.call, &input) } {
            Err(Stop::Error(error)) => {
                self.library.ports.close_input(file);
                Err(self.cannot_open(error))
            }
            opened => opened.map(|()| self.settings.input = file),
        }
    }

    fn cannot_open(&mut self, error: Box<Diagnostic>) -> Stop<'h> {
        if self.settings.file_errors {
            return Stop::Error(error);
        }
        let never = self.call.variable();
        self.call.set_arg(0, never);
        Stop::Wait(never)
    }

    fn close_output(&mut self, file: Atom) -> Done<'h> {
        self.await_written(file)?;
        if file != *USER && file != *USER_ERROR {
            lock(&self.library.ports.outputs).remove(&file);
        }
        if self.settings.output == file {
            self.settings.output = self.home;
        }
        Ok(())
    }

    fn close_input(&mut self, file: Atom) -> Done<'h> {
        if file != *USER {
            self.library.ports.close_input(file);
        }
        if self.settings.input == file {
            self.settings.input = *USER;
        }
        Ok(())
    }

    fn take(&mut self, name: Atom, item: Item<'_>) -> Done<'h, Vec<u8>> {
        if self.call.is_draining() {
            return Err(Stop::Wait(self.call.variable()));
        }
        let input = look_up(&self.library.ports.inputs, name)?;
        // Without threads the reading itself blocks, so the prompt must come first.
        let reads_in_place = self.call.threads() == Threads::Forbidden;
        if input.is_terminal && reads_in_place && !input.has_line() {
            self.prompt();
        }
        let taken = wait::take(self.call, &input, item);
        if input.is_terminal && !reads_in_place && matches!(taken, Err(Stop::Wait(_))) {
            self.prompt();
        }
        taken
    }

    fn prompt(&self) {
        self.library.ports.output.prompt(lock(&self.library.ports.prompt).name());
    }

    /// So many bytes, or fewer at the end.
    fn take_bytes(&mut self, count: usize) -> Done<'h, Vec<u8>> {
        let length = |bytes: &[u8]| (bytes.len() >= count).then_some(count);
        self.take(self.settings.input, Item { length: &length, might_end: |_| true, content: Content::Bytes })
    }

    fn read_line(&mut self, reading: Reading, result: HeapTerm<'h>) -> Done<'h> {
        let line = self.take(self.settings.input, reading.line())?;
        let line = if line.is_empty() { end_of_file() } else { reading.term(self.call, chomp(&line))? };
        self.call.unify(result, line)
    }

    /// Carries out `get0`, `get` or `skip`.
    fn get(&mut self, input: Atom, how: &str, arg: HeapTerm<'h>) -> Done<'h> {
        let wanted = (how == "skip").then(|| character(arg)).transpose()?;
        let stops = |c: char| wanted.map_or(how == "get0" || c > ' ', |wanted| c == wanted);
        // What is passed over may go piece by piece, since taking it again would change nothing.
        let item = Item { length: &|bytes| items::characters(bytes, stops), might_end: |_| true, ..LINE };
        let last = loop {
            let last = string::last(&self.take(input, item)?).map(|(c, _)| c);
            if last.is_none_or(stops) {
                break last;
            }
        };
        let code = self.call.number(&Number::Int(last.map_or(-1, |c| u32::from(c).into())));
        if wanted.is_some() { Ok(()) } else { self.call.unify(arg, code) }
    }

    fn read(&mut self, result: HeapTerm<'h>) -> Done<'h> {
        let input = look_up(&self.library.ports.inputs, self.settings.input)?;
        let (line, sentence) =
            (input.line(), Item { length: &items::sentence, might_end: items::might_end_sentence, ..LINE });
        let text = self.take(self.settings.input, sentence)?;
        let mut sources = Sources::default();
        let file = sources.add(&input.name, String::from_utf8_lossy(&text));
        let term = match Reader::new(file, &sources.text(file)).read(&self.call.program().operators) {
            None => end_of_file(),
            Some(Ok(sentence)) => self.call.build(&numbered(sentence.term))?,
            Some(Err(misread)) => {
                let Diagnostic { message, labels, help, .. } = *misread.error;
                let line = line + labels.first().map_or(0, |(span, _)| sources.place(*span).line - 1);
                let error = Diagnostic::error(format!("{message}, in line {line} of {}", input.name));
                return Err(Stop::Error(Box::new(Diagnostic { help, ..error })));
            }
        };
        self.call.unify(result, term)
    }
}

/// Adds what a message writes to `out`, and returns whether it is one that only writes.
pub fn render<'h>(
    call: &Call<'h>,
    signature: (&str, usize),
    message: HeapTerm<'h>,
    out: &mut Vec<u8>,
) -> Done<'h, bool> {
    let arg = |index| message.arg(index);
    match signature {
        ("nl", 0) => out.push(b'\n'),
        ("write", 1) => write(call, arg(0), Manner::Write, out)?,
        ("writeq" | "print", 1) => write(call, arg(0), Manner::Quoted, out)?,
        ("display", 1) => write(call, arg(0), Manner::Display, out)?,
        ("put", 1) => string::push(out, character(arg(0))?),
        ("put_byte", 1) => out.push(byte(arg(0))?),
        ("put_bytes", 1) => out.extend_from_slice(&Text::binary(call, arg(0))?),
        ("tab", 1) if arg(0).integer().is_some_and(i64::is_negative) => {}
        ("tab", 1) => out.resize(out.len() + integer_within(call, arg(0), 0, 1 << 24)?, b' '),
        ("format", 1) => format(call, arg(0), atom::NIL.into(), out)?,
        ("format", 2) => format(call, arg(0), arg(1), out)?,
        _ => return Ok(false),
    }
    Ok(true)
}

fn end_of_file<'h>() -> HeapTerm<'h> {
    atom::END_OF_FILE.into()
}

/// The term with `'$VAR'(N)` for each variable.
fn numbered(mut term: Term) -> Term {
    for index in 0..term.cells().len() {
        if let Shape::Var(number) = term.cells()[index] {
            term.cells_mut()[index] = term.compound(atom::NUMBERED_VAR, [Shape::from(number as i64)]);
        }
    }
    term
}
