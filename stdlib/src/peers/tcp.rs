//! Listener and connecting.

use std::sync::Arc;
use std::time::{Duration, Instant};

use daigo_ghc::primitive::{Call, Done, HeapTerm, Stop};
use daigo_host::poller::{Address, Connection, Dial, Fault, Listener, Rules};
use daigo_host::resource::Resource;
use daigo_lang::{TermView, atom};

use super::endpoint::{Endpoint, WEIGHT};
use super::options::{Manners, seconds};
use super::{collect_if_short, error, goal, ok, poller, when_ready};
use crate::terms::integer_within;
use crate::text::text;

/// How long a server that has run out of descriptors leaves those who want to connect in the system's queue.
const BACK_OFF: Duration = Duration::from_millis(100);

/// What the handle of a GHC listener stands for.
struct Server {
    listener: Arc<Listener>,
    manners: Manners,
}

fn port<'h>(call: &Call<'h>, term: HeapTerm<'h>) -> Done<'h, u16> {
    integer_within(call, term, 0, u16::MAX.into()).map(|port| port as u16)
}

pub fn listen<'h>(call: &mut Call<'h>, stop: Option<HeapTerm<'h>>, result: HeapTerm<'h>) -> Done<'h> {
    let port = port(call, call.arg(0))?;
    let mut address = Address::loopback(port);
    let manners = Manners::of_client(call).with(call, call.arg(1), "address(Number)", |option| {
        let is_address = option.signature() == ("address", 1);
        if is_address {
            address = Address::Internet(text(call, option.arg(0))?, port);
        }
        Ok(is_address)
    })?;
    let what = format!("listen on {address}");
    let opened = Listener::open(&poller(call, &what)?, &address, manners.rules);
    collect_if_short(call, &opened)?;
    let listener = match opened {
        Ok(listener) => Arc::new(listener),
        Err(fault) => return error(call, &what, fault).and_then(|error| call.unify(result, error)),
    };
    call.release_with_group(&listener);
    let port = u32::from(listener.port.unwrap_or(port));
    let server = call.handle(Arc::new(Server { listener, manners }), WEIGHT);
    if let Some(stop) = stop {
        goal(call, "library/tcp", "stop_listening", &[server, stop])
            .map(|callee| call.spawn_on_demand(callee, stop))?;
    }
    let connections = accept_on_demand(call, server)?;
    let listening = ok(call, &[port.into(), connections])?;
    call.unify(result, listening)
}

fn accept_on_demand<'h>(call: &mut Call<'h>, server: HeapTerm<'h>) -> Done<'h, HeapTerm<'h>> {
    let connections = call.variable();
    let acceptor = goal(call, "library/tcp", "accept_next", &[server, connections])?;
    call.spawn_on_demand(acceptor, connections);
    Ok(connections)
}

fn server<'h>(call: &Call<'h>) -> Done<'h, Arc<Server>> {
    call.object(call.arg(0)).ok_or(Stop::Expected("a listener", call.arg(0)))
}

pub fn accept_next<'h>(call: &mut Call<'h>) -> Done<'h> {
    let server = server(call)?;
    let Some(connection) = accepted(call, &server.listener)? else { return call.answer(1, atom::NIL) };
    let handle = Endpoint::new(call, connection, server.manners).handle(call);
    let rest = accept_on_demand(call, call.arg(0))?;
    let cell = call.cons(handle, rest);
    call.answer(1, cell)
}

/// The next connection, unless the listener has been closed.
pub fn accepted<'h>(call: &mut Call<'h>, listener: &Listener) -> Done<'h, Option<Connection>> {
    when_ready(call, |wait| listener.accept(wait))?.map_err(|fault| {
        if fault.is_shortage() {
            call.collect_garbage();
        }
        let signal = call.variable();
        call.promise(signal).keep_at(Instant::now() + BACK_OFF, atom::NIL.into());
        Stop::Wait(signal)
    })
}

pub fn stop_listening<'h>(call: &mut Call<'h>) -> Done<'h> {
    if call.arg(1).is_unbound() {
        return Err(Stop::WaitDormant(call.arg(1)));
    }
    server(call).map(|server| server.listener.release())
}

pub fn connect<'h>(call: &mut Call<'h>) -> Done<'h> {
    let (address, mut timeout) = (Address::Internet(text(call, call.arg(0))?, port(call, call.arg(1))?), None);
    let manners = Manners::OF_SERVER.with(call, call.arg(2), "connect_timeout(Seconds)", |option| {
        let is_timeout = option.signature() == ("connect_timeout", 1);
        if is_timeout {
            timeout = Some(seconds(call, option.arg(0))?);
        }
        Ok(is_timeout)
    })?;
    let result = match dialled(call, &address, timeout, manners.rules)? {
        Ok(connection) => {
            let handle = Endpoint::new(call, connection, manners).handle(call);
            ok(call, &[handle])?
        }
        Err(fault) => error(call, &format!("connect to {address}"), fault)?,
    };
    call.answer(3, result)
}

/// Connects. Meanwhile the goal's state is the attempt, with the state from before it, and afterwards it is `[]`.
pub fn dialled<'h>(
    call: &mut Call<'h>,
    address: &Address,
    timeout: Option<Duration>,
    rules: Rules,
) -> Done<'h, Result<Connection, Fault>> {
    let under_way = call.state().cell().and_then(|(attempt, _)| call.object::<Dial>(attempt));
    let dial = match under_way {
        Some(dial) => Ok(dial),
        None => Dial::start(&poller(call, &format!("connect to {address}"))?, address, timeout, rules).map(|dial| {
            let dial = Arc::new(dial);
            call.release_with_group(&dial);
            let attempt = call.handle(dial.clone(), 0);
            let state = call.cons(attempt, call.state());
            call.set_state(state);
            dial
        }),
    };
    let connected = dial.map_or_else(|fault| Ok(Err(fault)), |it| when_ready(call, |wait| it.poll(wait)))?;
    call.set_state(call.state().cell().map_or(call.state(), |(_, before)| before));
    collect_if_short(call, &connected)?;
    call.set_state(atom::NIL.into());
    Ok(connected)
}

pub fn peer<'h>(call: &mut Call<'h>) -> Done<'h> {
    let peer = Endpoint::of(call)?.connection().peer.ok_or_else(|| call.type_error("a socket", call.arg(0)))?;
    let address = call.string(peer.ip().to_canonical().to_string().as_bytes())?;
    call.answer(1, address)?;
    call.answer(2, u32::from(peer.port()))
}
