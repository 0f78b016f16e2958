//! The messages of `unix:unix/1` and `klicio:klicio/1`, which open files and ask the system.

use std::ffi::{OsStr, OsString};
use std::io::{self, SeekFrom};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::sync::Arc;

use daigo_ghc::primitive::{Call, Done, HeapTerm, Stop};
use daigo_host::io::{Entry, OpenMode, make_temporary};
use daigo_host::poller::Child;
use daigo_host::threads::lock;
use daigo_lang::kl1::left_out;
use daigo_lang::source::cannot;
use daigo_lang::{Atom, Diagnostic, TermView, atom};

use super::channel::{Channel, Device};
use super::sockets;
use super::stream::Stream;
use crate::io::{next_message, wait};
use crate::kl1::sequences::text;
use crate::kl1::{goal, integer, unify_int};
use crate::peers;
use crate::state::LibraryState;

/// What one request counts for in a time slice.
const TICKS: usize = 256;

/// While a command runs or a connection is being made, the state holds it.
pub fn serve<'h>(call: &mut Call<'h>, module: &str) -> Done<'h> {
    let library = call.shared::<LibraryState>();
    while let Some((request, rest)) = next_message(call)? {
        match opening(call, &library, request)? {
            Some((Some(stream), result, string)) => {
                let messages = call.variable();
                let normal = call.compound(Atom::new("normal"), &[messages]);
                call.unify(result, normal)?;
                // The messages that are there already come before the next request.
                goal(call, module, module, &[rest]).map(|callee| call.spawn(callee))?;
                return stream.start(call, module, messages, string);
            }
            Some((None, result, _)) => call.unify(result, Atom::new("abnormal").into())?,
            None if call.is_draining() => return Ok(()),
            None => carry_out(call, &library, request)?,
        }
        call.set_arg(0, rest);
        if !call.spend(TICKS) {
            return Err(Stop::Yield);
        }
    }
    Ok(())
}

/// Serves the goal's own argument as a stream.
pub fn standard<'h>(call: &mut Call<'h>, name: &str) -> Done<'h> {
    standard_stream(&call.shared(), name).start(call, "klicio", call.arg(0), atom::NIL.into())
}

/// Serves the goal's second argument as a stream on the file that its first names.
pub fn file<'h>(call: &mut Call<'h>, how: &str) -> Done<'h> {
    let library = call.shared::<LibraryState>();
    let path = library.kl1.files.path(text(call, call.arg(0))?);
    let stream =
        open(call, &library, &path, how).map_err(|cause| Stop::error(cannot("open", path.display(), &cause)))?;
    stream.start(call, "klicio", call.arg(1), atom::NIL.into())
}

fn standard_stream(library: &LibraryState, name: &str) -> Stream {
    let reader = matches!(name, "stdin" | "stdio").then(|| library.kl1.files.standard_input(&library.ports.input));
    let writer = match name {
        "stdout" | "stdio" => Some(Channel::new("standard output", Device::Output(library.ports.output.clone()))),
        "stderr" => Some(Channel::new("standard error", Device::Output(library.ports.error.clone()))),
        _ => None,
    };
    Stream::new(reader, writer)
}

/// The stream, unless it cannot be opened; the variable for the result; and that for a string that is written.
type Opening<'h> = (Option<Stream>, HeapTerm<'h>, HeapTerm<'h>);

/// Returns `None` if the request opens nothing.
fn opening<'h>(call: &Call<'h>, library: &LibraryState, request: HeapTerm<'h>) -> Done<'h, Option<Opening<'h>>> {
    let (name, arity) = request.signature();
    let (arg, nothing) = (|index| request.arg(index), atom::NIL.into());
    Ok(Some(match (name, arity) {
        ("stdin" | "stdout" | "stderr" | "stdio", 1) => (Some(standard_stream(library, name)), arg(0), nothing),
        ("read_open" | "write_open" | "append_open" | "update_open", 2) => {
            (open(call, library, &library.kl1.files.path(text(call, arg(0))?), name).ok(), arg(1), nothing)
        }
        ("string_input", 2) => {
            (Some(Stream::new(Some(Channel::of_string(text(call, arg(1))?)), None)), arg(0), nothing)
        }
        ("string_output", 2) => (Some(Stream::new(None, Some(Channel::of_string(Vec::new())))), arg(0), arg(1)),
        _ => return Ok(None),
    }))
}

/// Carries out a request that opens nothing.
fn carry_out<'h>(call: &mut Call<'h>, library: &LibraryState, request: HeapTerm<'h>) -> Done<'h> {
    let (name, arity) = request.signature();
    let (host, files, arg) = (&*library.host, &library.kl1.files, |index| request.arg(index));
    let path = |call: &Call<'h>| text(call, arg(0)).map(|name| files.path(name));
    let status =
        |call: &mut Call<'h>, has_worked: bool| unify_int(call, arg(arity - 1), if has_worked { 0 } else { -1 });
    match (name, arity) {
        ("cd", 2) => {
            let folder = host.canonical(&path(call)?).filter(|it| host.entry(&it.join(".")) == Some(Entry::Folder));
            status(call, folder.map(|folder| *lock(&files.folder) = folder).is_some())
        }
        ("unlink", 2) => status(call, host.remove(&path(call)?).is_ok()),
        ("access", 3) => {
            let wanted = integer(call, arg(1))? as u32;
            status(call, host.access(&path(call)?, wanted).is_ok())
        }
        ("chmod", 3) => {
            let permissions = integer(call, arg(1))? as u32;
            status(call, host.set_permissions(&path(call)?, permissions).is_ok())
        }
        ("umask", 1 | 2) => {
            let new = (arity == 2).then(|| integer(call, arg(1))).transpose()?;
            let old = host.replace_umask(new.unwrap_or(0o77) as u32);
            new.is_none().then(|| host.replace_umask(old));
            unify_int(call, arg(0), old.into())
        }
        ("mktemp", 2) => {
            let name = temporary(library, &text(call, arg(0))?).unwrap_or_default();
            call.string(&name).and_then(|name| call.unify(arg(1), name))
        }
        ("getenv", 2) => {
            let value = files.variable(host, text(call, arg(0))?).map_or(Ok(0.into()), |value| call.string(&value))?;
            call.unify(arg(1), value)
        }
        ("putenv", 2) => {
            let setting = text(call, arg(0))?;
            let mut parts = setting.splitn(2, |&byte| byte == b'=').map(|part| OsString::from_vec(part.into()));
            let pair = parts.next().zip(parts.next()).filter(|(name, _)| !name.is_empty() && !setting.contains(&0));
            status(call, pair.map(|(name, value)| lock(&files.environment).insert(name, value)).is_some())
        }
        ("system", 2) => system(call, library, arg(0), arg(1)),
        ("connect" | "connect2", 2) => sockets::connect(call, request, name == "connect2"),
        ("bind", 2) => sockets::bind(call, request),
        ("pipe", 1) => sockets::pipe(call, arg(0)),
        ("sync", 1) => status(call, true),
        _ if let Some((what, help)) = left_out::request(name) => {
            Err(Stop::Error(Diagnostic::error(format!("daigo leaves out {what}")).help(help).into()))
        }
        _ => Err(Stop::Expected("a request, such as stdout(Result) or read_open(Path, Result)", request)),
    }
}

fn open(call: &Call<'_>, library: &LibraryState, path: &Path, how: &str) -> io::Result<Stream> {
    let mode = match how {
        "read_open" => OpenMode::Read,
        "write_open" => OpenMode::Write,
        "append_open" => OpenMode::Append,
        _ => OpenMode::Update,
    };
    let (host, name) = (&library.host, path.to_string_lossy());
    // Even opening a pipe can block, so that is left to its thread.
    let (reader, writer) = if host.entry(path) == Some(Entry::Device) {
        host.access(path, 4 * u32::from(mode.reads()) + 2 * u32::from(mode.writes()))?;
        let reader = mode.reads().then(|| Channel::new(&name, Device::Input(host.input_from(path))));
        let output =
            || host.output_to(path, if mode == OpenMode::Append { mode } else { OpenMode::Write }, call.threads());
        (reader, mode.writes().then(|| Channel::new(&name, Device::Output(output()))))
    } else {
        let mut file = host.open(path, mode)?;
        if mode == OpenMode::Append {
            file.seek(SeekFrom::End(0))?;
        }
        let channel = Channel::new(&name, Device::File(file));
        (mode.reads().then(|| channel.clone()), mode.writes().then_some(channel))
    };
    writer.iter().for_each(|writer| library.kl1.files.remember(writer));
    Ok(Stream::new(reader, writer))
}

/// Makes an empty file that only its owner can read, and gives its name.
fn temporary(library: &LibraryState, start: &[u8]) -> Option<Vec<u8>> {
    let create = |name: &Path| {
        library.host.open(&library.kl1.files.path(name.as_os_str().as_bytes().into()), OpenMode::CreatePrivate)
    };
    make_temporary(OsStr::from_bytes(start).as_ref(), create).ok().map(|(name, _)| name.into_os_string().into_vec())
}

/// The command's output comes after the program's, and later requests wait for it.
fn system<'h>(call: &mut Call<'h>, library: &LibraryState, line: HeapTerm<'h>, result: HeapTerm<'h>) -> Done<'h> {
    let child = match call.object::<Child>(call.state()) {
        Some(child) => child,
        None => {
            let command = library.kl1.files.shell(OsString::from_vec(text(call, line)?));
            let poller = peers::poller(call, "run a command")?;
            wait::for_console(call, true)?;
            let Ok(child) = Child::spawn(&poller, command, false) else { return unify_int(call, result, -1) };
            let child = Arc::new(child);
            call.release_with_group(&child);
            let handle = call.handle(child.clone(), 0);
            call.set_state(handle);
            child
        }
    };
    let status = peers::when_ready(call, |wait| child.status(wait))?;
    call.set_state(atom::NIL.into());
    unify_int(call, result, status.map_or(-1, ExitStatusExt::into_raw).into())
}
