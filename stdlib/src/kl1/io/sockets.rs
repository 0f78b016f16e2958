//! The requests that open sockets and pipes, and the messages of a socket that is bound.

use std::sync::Arc;

use daigo_ghc::primitive::{Call, Done, HeapTerm, Stop};
use daigo_host::poller::{Address, Connection, Fault, Listener, Rules};
use daigo_host::resource::Resource;
use daigo_lang::{Atom, TermView, atom};

use super::channel::{Channel, Device};
use super::stream::Stream;
use crate::io::next_message;
use crate::kl1::sequences::text;
use crate::kl1::{goal, unify_int};
use crate::peers::{self, Endpoint, Manners, WEIGHT};
use crate::state::LibraryState;
use crate::terms::integer_within;

/// What one connection counts for in a time slice.
const TICKS: usize = 1024;

pub fn connect<'h>(call: &mut Call<'h>, request: HeapTerm<'h>, is_split: bool) -> Done<'h> {
    let address = address(call, request.arg(0))?;
    let connected = peers::dialled(call, &address, None, Rules::NONE)?;
    answer(call, request.arg(1), connected, Manners::OF_SERVER, is_split)
}

pub fn pipe<'h>(call: &mut Call<'h>, result: HeapTerm<'h>) -> Done<'h> {
    let poller = peers::poller(call, "open a pipe")?;
    let connect = |(from, to): (std::io::PipeReader, std::io::PipeWriter)| {
        Connection::of_pipes(&poller, Some(from.into()), Some(to.into()), Rules::NONE)
    };
    answer(call, result, std::io::pipe().map_err(Fault::from).and_then(connect), Manners::OF_CHILD, true)
}

pub fn bind<'h>(call: &mut Call<'h>, request: HeapTerm<'h>) -> Done<'h> {
    let address = address(call, request.arg(0))?;
    let poller = peers::poller(call, &format!("listen on {address}"))?;
    let Ok(listener) = Listener::open(&poller, &address, Rules::NONE) else { return abnormal(call, request.arg(1)) };
    let (listener, messages) = (Arc::new(listener), call.variable());
    call.release_with_group(&listener);
    let handle = call.handle(listener, WEIGHT);
    goal(call, "unix", "bound_socket", &[messages, handle]).map(|callee| call.spawn(callee))?;
    normal(call, request.arg(1), &[messages])
}

pub fn serve_bound<'h>(call: &mut Call<'h>) -> Done<'h> {
    let listener = call.object::<Listener>(call.arg(1)).ok_or(Stop::Expected("a bound socket", call.arg(1)))?;
    while let Some((message, rest)) = next_message(call)? {
        match message.signature() {
            (name @ ("accept" | "accept2"), 1) => {
                let accepted = peers::accepted(call, &listener)?.ok_or(Fault::Closed);
                answer(call, message.arg(0), accepted, Manners::of_client(call), name == "accept2")?;
            }
            ("port", 1) => unify_int(call, message.arg(0), listener.port.map_or(-1, i64::from))?,
            _ => return Err(Stop::Expected("a message of a bound socket, such as accept(Result)", message)),
        }
        call.set_arg(0, rest);
        if !call.spend(TICKS) {
            return Err(Stop::Yield);
        }
    }
    listener.release();
    Ok(())
}

fn address<'h>(call: &Call<'h>, term: HeapTerm<'h>) -> Done<'h, Address> {
    let port = |index| integer_within(call, term.arg(index), 0, u16::MAX.into()).map(|port| port as u16);
    match call.ground(term)?.signature() {
        ("unix", 1) => Ok(Address::Path(call.shared::<LibraryState>().kl1.files.path(text(call, term.arg(0))?))),
        ("inet", 1) => port(0).map(Address::loopback),
        ("inet", 2) if term.arg(0).functor() == Some((atom::VECTOR, 4)) => {
            let bytes = term.arg(0).args().map(|byte| integer_within(call, byte, 0, 255).map(|it| it.to_string()));
            Ok(Address::Internet(bytes.collect::<Done<Vec<_>>>()?.join("."), port(1)?))
        }
        ("inet", 2) => Ok(Address::Internet(String::from_utf8_lossy(&text(call, term.arg(0))?).into(), port(1)?)),
        _ => Err(Stop::Expected("an address, such as inet(\"localhost\", 7000) or unix(Path)", term)),
    }
}

/// Starts one stream for both directions, or if it `is_split` one for input and one for output.
fn answer<'h>(
    call: &mut Call<'h>,
    result: HeapTerm<'h>,
    opened: Result<Connection, Fault>,
    manners: Manners,
    is_split: bool,
) -> Done<'h> {
    let Ok(connection) = opened else { return abnormal(call, result) };
    let name = connection.peer.map_or("a connection".into(), |peer| format!("the connection to {peer}"));
    connection.begin_writing();
    let endpoint = Arc::new(Endpoint::new(call, connection, manners));
    endpoint.join(call);
    let channel = || Some(Channel::new(&name, Device::Peer(endpoint.clone())));
    let streams = match is_split {
        true => vec![Stream::new(channel(), None), Stream::new(None, channel())],
        false => vec![Stream::new(channel(), channel())],
    };
    let start = |stream: Stream| {
        let messages = call.variable();
        stream.start(call, "unix", messages, atom::NIL.into()).map(|()| messages)
    };
    let streams = streams.into_iter().map(start).collect::<Done<Vec<_>>>()?;
    normal(call, result, &streams)
}

fn normal<'h>(call: &mut Call<'h>, result: HeapTerm<'h>, streams: &[HeapTerm<'h>]) -> Done<'h> {
    let normal = call.compound(Atom::new("normal"), streams);
    call.unify(result, normal)
}

fn abnormal<'h>(call: &mut Call<'h>, result: HeapTerm<'h>) -> Done<'h> {
    call.unify(result, Atom::new("abnormal").into())
}
