//! Subprocesses.

use std::ffi::OsString;
use std::io;
use std::os::fd::OwnedFd;
use std::os::unix::ffi::OsStringExt;
use std::os::unix::process::ExitStatusExt;
use std::process::{Command, Stdio};
use std::sync::Arc;

use daigo_ghc::primitive::{Call, Done, HeapTerm, Stop};
use daigo_host::poller::{Child, Connection, Fault, Poller, Rules, Signal};
use daigo_lang::{Atom, TermView};

use super::endpoint::{Endpoint, WEIGHT};
use super::options::Manners;
use super::{collect_if_short, error, goal, ok, poller, when_ready};
use crate::io::wait;
use crate::state::LibraryState;
use crate::text::Text;

pub struct Process {
    child: Arc<Child>,
    errors: Arc<Endpoint>,
}

/// What the goal that waits for a child holds. The pipes last for as long as it runs, even if nobody can use them.
struct Running {
    child: Arc<Child>,
    _pipes: [Endpoint; 2],
}

/// Where one of a child's standard streams goes.
#[derive(Clone, Copy, PartialEq)]
enum Route {
    Pipe,
    Null,
    Inherit,
    /// With its standard output.
    Joined,
}

fn word<'h>(call: &Call<'h>, term: HeapTerm<'h>) -> Done<'h, OsString> {
    Text::of(call, term).map(|text| OsString::from_vec(text.to_vec()))
}

fn command<'h>(call: &Call<'h>, term: HeapTerm<'h>) -> Done<'h, Command> {
    let files = &call.shared::<LibraryState>().kl1.files;
    if call.ground(term)?.signature() == ("shell", 1) {
        return Ok(files.shell(word(call, term.arg(0))?));
    }
    // A list of codes is a command line by mistake.
    let words = term.elements().filter(|words| words.first().is_some_and(|program| program.integer().is_none()));
    let words = words.ok_or_else(|| call.type_error("a command, such as [ls, '-l'] or shell('ls -l')", term))?;
    let mut command = files.command(word(call, words[0])?);
    words[1..].iter().try_for_each(|&argument| word(call, argument).map(|it| _ = command.arg(it)))?;
    Ok(command)
}

/// Returns whether the option is one of subprocesses.
fn apply<'h>(call: &Call<'h>, option: HeapTerm<'h>, command: &mut Command, routes: &mut [Route; 3]) -> Done<'h, bool> {
    let arg = |index| word(call, option.arg(index));
    let route = |may_join| match option.arg(0).signature() {
        ("pipe", 0) => Ok(Route::Pipe),
        ("null", 0) => Ok(Route::Null),
        ("inherit", 0) => Ok(Route::Inherit),
        ("stdout", 0) if may_join => Ok(Route::Joined),
        _ => Err(call.type_error("pipe, null or inherit", option.arg(0))),
    };
    // Otherwise a name could set a variable that it does not spell.
    let name = || match arg(0)? {
        name if name.is_empty() || name.as_encoded_bytes().contains(&b'=') => {
            Err(call.type_error("the name of a variable", option.arg(0)))
        }
        name => Ok(name),
    };
    match option.signature() {
        ("directory", 1) => {
            let folder = command.get_current_dir().unwrap_or("".as_ref()).join(arg(0)?);
            command.current_dir(folder);
        }
        ("env", 2) => _ = command.env(name()?, arg(1)?),
        ("unset_env", 1) => _ = command.env_remove(name()?),
        ("clear_env", 0) => _ = command.env_clear(),
        ("stdin", 1) => routes[0] = route(false)?,
        ("stdout", 1) => routes[1] = route(false)?,
        ("stderr", 1) => routes[2] = route(true)?,
        _ => return Ok(false),
    }
    Ok(true)
}

pub fn spawn<'h>(call: &mut Call<'h>) -> Done<'h> {
    let (mut command, mut routes) = (command(call, call.arg(0))?, [Route::Pipe, Route::Pipe, Route::Inherit]);
    let manners = Manners::OF_CHILD
        .with(call, call.arg(1), "directory(Path)", |it| apply(call, it, &mut command, &mut routes))?;
    let folder = command.get_current_dir().map(|folder| format!(" in {}", folder.display()));
    let what = format!("run {}{}", command.get_program().display(), folder.unwrap_or_default());
    let poller = poller(call, &what)?;
    if routes[1..].contains(&Route::Inherit) {
        wait::for_console(call, routes[1] == Route::Inherit)?;
    }
    let started = start(&poller, command, routes, manners.rules);
    collect_if_short(call, &started)?;
    let (child, streams, errors) = match started {
        Ok(started) => started,
        Err(fault) => return error(call, &what, fault).and_then(|error| call.answer(2, error)),
    };
    let child = Arc::new(child);
    call.release_with_group(&child);
    let (streams, errors) = (Endpoint::new(call, streams, manners), Endpoint::new(call, errors, manners));
    let running =
        call.handle(Arc::new(Running { child: child.clone(), _pipes: [streams.only(None), errors.only(None)] }), 0);
    let (handle, status) =
        (streams.with_process(Process { child, errors: Arc::new(errors) }).handle(call), call.variable());
    let reaper = goal(call, "library/processes", "await_exit", &[running, status])?;
    call.spawn(reaper);
    let result = ok(call, &[handle, status])?;
    call.answer(2, result)
}

/// Gives the child, the connection to its input and output, and that from its standard error.
fn start(
    poller: &Arc<Poller>,
    mut command: Command,
    [input, output, errors]: [Route; 3],
    rules: Rules,
) -> Result<(Child, Connection, Connection), Fault> {
    let pipe = |route| (route == Route::Pipe).then(io::pipe).transpose().map(Option::unzip);
    let ((its_input, to), (from, its_output), (from_errors, its_errors)) = (pipe(input)?, pipe(output)?, pipe(errors)?);
    let unpiped = |route| if route == Route::Inherit { Stdio::inherit() } else { Stdio::null() };
    command.stderr(match (errors, &its_output) {
        (Route::Joined, Some(pipe)) => pipe.try_clone()?.into(),
        (Route::Joined, None) if output == Route::Inherit => io::stdout().into(),
        _ => its_errors.map_or(unpiped(errors), Stdio::from),
    });
    command.stdin(its_input.map_or(unpiped(input), Stdio::from));
    command.stdout(its_output.map_or(unpiped(output), Stdio::from));
    let streams = Connection::of_pipes(poller, from.map(OwnedFd::from), to.map(OwnedFd::from), rules)?;
    let errors = Connection::of_pipes(poller, from_errors.map(OwnedFd::from), None, rules)?;
    Ok((Child::spawn(poller, command, input != Route::Inherit)?, streams, errors))
}

/// Lends the process that is the goal's first argument.
fn with_process<'h, R>(call: &mut Call<'h>, work: impl FnOnce(&mut Call<'h>, &Process) -> Done<'h, R>) -> Done<'h, R> {
    let endpoint = call.object::<Endpoint>(call.bound(call.arg(0))?);
    let process = endpoint.as_ref().and_then(|it| it.process.as_ref());
    work(call, process.ok_or_else(|| call.type_error("a process", call.arg(0)))?)
}

pub fn await_exit<'h>(call: &mut Call<'h>) -> Done<'h> {
    let running = call.object::<Running>(call.arg(0)).ok_or(Stop::Expected("a running process", call.arg(0)))?;
    let status = match when_ready(call, |wait| running.child.status(wait))? {
        Ok(status) => {
            let (name, number) = status.code().map_or(("signal", status.signal()), |code| ("exit", Some(code)));
            call.compound(Atom::new(name), &[(number.unwrap_or(0) as u32).into()])
        }
        Err(fault) => error(call, "wait for a process", fault)?,
    };
    call.answer(1, status)
}

pub fn errors<'h>(call: &mut Call<'h>) -> Done<'h> {
    let errors = with_process(call, |call, process| Ok(call.handle(process.errors.clone(), WEIGHT)))?;
    call.answer(1, errors)
}

pub fn id<'h>(call: &mut Call<'h>) -> Done<'h> {
    with_process(call, |call, process| call.answer(1, process.child.id))
}

pub fn kill<'h>(call: &mut Call<'h>) -> Done<'h> {
    let signal = match call.bound(call.arg(1))?.signature() {
        ("term", 0) => Signal::TERM,
        ("kill", 0) => Signal::KILL,
        ("int", 0) => Signal::INT,
        ("hup", 0) => Signal::HUP,
        ("quit", 0) => Signal::QUIT,
        ("stop", 0) => Signal::STOP,
        ("cont", 0) => Signal::CONT,
        ("usr1", 0) => Signal::USR1,
        ("usr2", 0) => Signal::USR2,
        _ => return Err(call.type_error("a signal, such as term or kill", call.arg(1))),
    };
    with_process(call, |_, process| {
        process.child.signal(signal);
        Ok(())
    })
}
