//! The messages of an open stream.
//!
//! A message that has to wait is carried out again from its start, so it changes nothing until it can finish. Only a
//! term is written piece by piece, and what is left of it is the primitive's state.

use std::borrow::Cow;
use std::io::SeekFrom;
use std::sync::{Arc, Mutex, MutexGuard};

use daigo_ghc::primitive::{Call, Done, HeapTerm, Stop};
use daigo_host::io::Until;
use daigo_host::resource::Resource;
use daigo_host::threads::lock;
use daigo_lang::{Atom, Operators, TermView, atom, bytes};

use super::channel::{Channel, SharedChannel};
use super::gett::gett;
use super::putt::{Manner, Printer};
use crate::io::{BATCH, next_message};
use crate::kl1::sequences::text;
use crate::kl1::wrapped::wrap;
use crate::kl1::{goal, int, integer, symbol, unify_int};
use crate::peers::{Backlog, Endpoint, WEIGHT, goes_on, or_group_end};
use crate::state::LibraryState;

/// What one message counts for in a time slice.
const TICKS: usize = 8;

pub struct Stream {
    reader: Option<SharedChannel>,
    writer: Option<SharedChannel>,
    peer: Option<Arc<Endpoint>>,
    /// Whether it is closed when its group ends.
    needs_closing: bool,
    operators: Cow<'static, Operators>,
    /// If it is negative, a syntax error ends the run with this status.
    on_error: i64,
}

impl Stream {
    pub fn new(reader: Option<SharedChannel>, writer: Option<SharedChannel>) -> Stream {
        let channel = reader.as_ref().or(writer.as_ref()).map(|channel| lock(channel));
        let (peer, needs_closing) = channel.map_or((None, false), |channel| (channel.peer(), channel.needs_closing()));
        Stream { reader, writer, peer, needs_closing, operators: Cow::Borrowed(Operators::kl1()), on_error: 0 }
    }

    /// If `string` is not `[]`, it gets what has been written once the stream is closed. A socket keeps its
    /// [`Backlog`] in that argument.
    pub fn start<'h>(
        self,
        call: &mut Call<'h>,
        module: &str,
        messages: HeapTerm<'h>,
        string: HeapTerm<'h>,
    ) -> Done<'h> {
        // The name is for reports, as a stream that is never closed is a common deadlock.
        let name = self.writer.as_ref().or(self.reader.as_ref()).map(|channel| bytes::of_text(&lock(channel).name));
        let name = call.string(&name.unwrap_or_default())?;
        let weight = if self.peer.is_some() { WEIGHT } else { size_of::<Stream>() };
        let handle = call.handle(Arc::new(Mutex::new(self)), weight);
        goal(call, module, "stream", &[messages, name, handle, string]).map(|callee| call.spawn(callee))
    }
}

pub fn serve<'h>(call: &mut Call<'h>) -> Done<'h> {
    let stream = call.object::<Mutex<Stream>>(call.arg(2)).ok_or(Stop::Expected("an open stream", call.arg(2)))?;
    let (library, stream, is_draining) = (call.shared(), &mut *lock(&stream), call.is_draining());
    let backlog = Backlog::of(if stream.peer.is_some() { call.arg(3) } else { atom::NIL.into() });
    let mut server = Server { library, call, stream, is_draining, is_blocked: false, backlog, text: Vec::new() };
    let outcome = server.run();
    let outcome = server.hand_over().and(outcome);
    if server.stream.peer.is_some() {
        let backlog = server.backlog.term(server.call);
        server.call.set_arg(3, backlog);
    }
    if !server.stream.needs_closing || server.is_blocked {
        return outcome;
    }
    let outcome = or_group_end(server.call, outcome, is_draining);
    if !goes_on(&outcome) {
        server.is_draining = true;
        return outcome.and(server.close());
    }
    outcome
}

/// Turns an error into the result -1, as in C.
fn status<'h>(outcome: Done<'h>) -> Done<'h, i64> {
    if let Err(Stop::Error(_)) = outcome { Ok(-1) } else { outcome.map(|()| 0) }
}

struct Server<'s, 'h> {
    call: &'s mut Call<'h>,
    library: Arc<LibraryState>,
    stream: &'s mut Stream,
    /// Whether the group or the run has ended, so that it must wait for no peer.
    is_draining: bool,
    is_blocked: bool,
    backlog: Backlog<'h>,
    /// Text that has yet to be handed to the writer.
    text: Vec<u8>,
}

impl<'h> Server<'_, 'h> {
    fn run(&mut self) -> Done<'h> {
        let first = next_message(self.call)?.and_then(|(message, _)| message.functor());
        let asks_status = first.is_some_and(|(name, _)| matches!(name.name(), "fflush" | "fclose"));
        // These wait for a file by themselves, and want its failure as their result.
        let needs_room = |writer: &&SharedChannel| !(asks_status && self.library.kl1.files.remembers(writer));
        self.stream.writer.iter().filter(needs_room).try_for_each(|writer| lock(writer).await_room(self.call))?;
        if self.is_draining && self.stream.peer.as_ref().is_some_and(|peer| !peer.connection().can_hold_more()) {
            return Ok(());
        }
        self.await_peer(Until::Room)?;
        while let Some((message, rest)) = next_message(self.call)? {
            self.carry_out(message)?;
            self.backlog.pass_one();
            self.call.set_arg(0, rest);
            let between_lines = self.text.last().is_none_or(|&last| last == b'\n');
            if (!self.call.spend(TICKS) && between_lines) || self.text.len() >= BATCH {
                return Err(Stop::Yield);
            }
        }
        self.close()
    }

    fn hand_over(&mut self) -> Done<'h> {
        let Some(writer) = self.stream.writer.as_ref().filter(|_| !self.text.is_empty()) else { return Ok(()) };
        lock(writer).write(&std::mem::take(&mut self.text), &self.library.kl1.turns).map_err(Stop::error)
    }

    /// Returns whether all output has reached the system so far.
    fn await_peer(&mut self, until: Until) -> Done<'h, bool> {
        let writes = self.stream.writer.is_some() && !self.is_draining;
        let Some(peer) = self.stream.peer.as_ref().filter(|_| writes) else { return Ok(true) };
        let outcome = peer.await_output(self.call, until, self.call.arg(0), &mut self.backlog);
        self.is_blocked = outcome.is_err();
        outcome.map(|written| written.is_ok())
    }

    /// The result of flushing, as in C. A peer that has gone is no error otherwise.
    fn flush_status(&mut self) -> Done<'h, i64> {
        let status = status(self.flush())?;
        Ok(if self.await_peer(Until::Written)? { status } else { -1 })
    }

    /// It does not wait for the standard outputs, whose threads write at once and whose failures end the run.
    fn flush(&mut self) -> Done<'h> {
        self.hand_over()?;
        self.await_peer(Until::Written)?;
        let Some(writer) = &self.stream.writer else { return Ok(()) };
        lock(writer).flush().map_err(Stop::error)?;
        if self.library.kl1.files.remembers(writer) { lock(writer).await_written(self.call) } else { Ok(()) }
    }

    fn close(&mut self) -> Done<'h> {
        self.flush()?;
        if let Some(writer) = &self.stream.writer {
            self.library.kl1.files.forget(writer);
            if let Some(bytes) = lock(writer).string() {
                self.call.string(&bytes).and_then(|string| self.call.answer(3, string))?;
            }
        }
        if let Some(peer) = self.stream.peer.take() {
            self.stream.writer.iter().for_each(|_| peer.connection().end_writing());
            self.stream.reader.iter().for_each(|_| peer.connection().release());
        }
        (self.stream.reader, self.stream.writer) = (None, None);
        Ok(())
    }

    fn carry_out(&mut self, message: HeapTerm<'h>) -> Done<'h> {
        let (name, arity) = message.signature();
        if self.stream.writer.is_some() && self.write(name, arity, message)? {
            return Ok(());
        }
        self.hand_over()?;
        if let Some(reader) = self.stream.reader.clone()
            && self.read(&mut lock(&reader), name, arity, message)?
        {
            return Ok(());
        }
        let (call, arg) = (&*self.call, |index| message.arg(index));
        let result = match (name, arity) {
            ("sync", 1) => 0,
            ("fclose", 1) => {
                let status = self.flush_status()?;
                if status != 0 && self.stream.peer.is_none() {
                    self.stream.writer.take().inspect(|writer| self.library.kl1.files.forget(writer));
                }
                self.close().map(|()| status)?
            }
            ("feof", 1) => self.channel(message)?.has_ended.into(),
            ("ftell", 1) => self.channel(message)?.position().map_err(Stop::error)?.map_or(-1, |at| at as i64),
            ("fseek", 3) => {
                let offset = integer(call, arg(0))?;
                let place = match integer(call, arg(1))? {
                    0 => offset.try_into().ok().map(SeekFrom::Start),
                    1 => Some(SeekFrom::Current(offset)),
                    whence => (whence == 2).then_some(SeekFrom::End(offset)),
                };
                let mut channel = self.channel(message)?;
                place.map_or(Ok(None), |place| channel.seek(place)).map_err(Stop::error)?.map_or(-1, |_| 0)
            }
            ("addop", 3) => return integer(call, arg(2)).and_then(|priority| self.declare(message, priority)),
            ("rmop", 2) => return self.declare(message, 0),
            ("rmops", 0) => {
                self.stream.operators.to_mut().clear();
                return Ok(());
            }
            ("on_error", 1) => return integer(call, arg(0)).map(|status| self.stream.on_error = status),
            _ => return Err(self.not_understood(message)),
        };
        unify_int(self.call, arg(arity - 1), result)
    }

    /// Returns false if the message is not one of output.
    fn write(&mut self, name: &str, arity: usize, message: HeapTerm<'h>) -> Done<'h, bool> {
        let arg = |index| message.arg(index);
        match (name, arity) {
            ("", 0) if message.small_integer().is_some() => self.text.push(integer(self.call, message)? as u8),
            ("putc", 1) => self.text.push(integer(self.call, arg(0))? as u8),
            ("nl", 0) => self.text.push(b'\n'),
            ("fwrite", 1 | 2) | ("puts", 1) => {
                let bytes = text(self.call, arg(0))?;
                self.text.extend(&bytes);
                message.args().skip(1).try_for_each(|count| unify_int(self.call, count, bytes.len() as i64))?;
            }
            ("print", 1) => {
                Printer::new(self.call.writable(arg(0))?, Manner::Print).write_whole(self.call, &mut self.text)?
            }
            ("putt" | "puttq" | "putwt" | "putwtq", 1) => {
                let manner = Manner::Putt { operators: &self.stream.operators, is_wrapped: name.starts_with("putw") };
                Printer::resumed(self.call, arg(0), manner).write_on(self.call, &mut self.text)?;
            }
            ("flush", 0) => self.flush()?,
            ("fflush", 1) => self.flush_status().and_then(|status| unify_int(self.call, arg(0), status))?,
            _ => return Ok(false),
        }
        Ok(true)
    }

    /// Returns false if the message is not one of input.
    fn read(&mut self, channel: &mut Channel, name: &str, arity: usize, message: HeapTerm<'h>) -> Done<'h, bool> {
        let (call, arg) = (&mut *self.call, |index| message.arg(index));
        let result = match (name, arity) {
            ("getc", 1) => {
                channel.look_ahead(call, 1)?;
                int(call, channel.take(1).first().map_or(-1, |&byte| byte.into()))
            }
            ("ungetc", 1) => {
                let code = integer(call, arg(0))?;
                (code != -1).then(|| channel.put_back(code as u8));
                return Ok(true);
            }
            ("fread", 2) => {
                let most = integer(call, arg(0))?.try_into().map_err(|_| Stop::Expected("a length", arg(0)))?;
                channel.look_ahead(call, most)?;
                call.string(channel.take(most))?
            }
            ("linecount", 1) => int(call, channel.lines),
            ("gett" | "getwt", 1) => {
                let sentence = gett(call, channel, &self.stream.operators, self.stream.on_error)?;
                let term = match sentence {
                    None => Atom::new("end_of_file").into(),
                    Some(sentence) if name == "gett" => call.build(&sentence.term)?,
                    Some(sentence) => call.build(&wrap(&sentence.term, |number| sentence.variables[number].name()))?,
                };
                if name == "gett" { term } else { call.compound(Atom::new("normal"), &[term]) }
            }
            _ => return Ok(false),
        };
        call.unify(arg(arity - 1), result).map(|()| true)
    }

    fn channel(&self, message: HeapTerm<'h>) -> Done<'h, MutexGuard<'_, Channel>> {
        let channel = self.stream.reader.as_ref().or(self.stream.writer.as_ref());
        channel.map(|channel| lock(channel)).ok_or_else(|| self.not_understood(message))
    }

    fn declare(&mut self, message: HeapTerm<'h>, priority: i64) -> Done<'h> {
        let (name, kind) = (symbol(self.call, message.arg(0))?, symbol(self.call, message.arg(1))?);
        let declared = self.stream.operators.to_mut().declare(priority, kind.name(), name);
        declared.map_err(|reason| Stop::error(format!("cannot declare the operator {name}: {reason}")))
    }

    fn not_understood(&self, message: HeapTerm<'h>) -> Stop<'h> {
        let expected = match (&self.stream.reader, &self.stream.writer) {
            (None, None) => "the end of a stream that has been closed",
            (Some(_), None) => "a message of input, such as getc(C) or gett(Term)",
            (None, Some(_)) => "a message of output, such as putt(Term) or nl",
            _ => "a message, such as getc(C) or putt(Term)",
        };
        Stop::Expected(expected, message)
    }
}
