//! The predicates on ports.

use daigo_ghc::primitive::port::{extend, open, send};
use daigo_ghc::primitive::{Definition, Role};
use daigo_lang::atom;

pub const PRIMITIVES: &[Definition] = &[
    Definition::new("open_port", 2, |call| {
        let port = open(call, call.arg(0));
        call.answer(1, port)
    }),
    Definition {
        role: Some(Role::Send),
        ..Definition::new("send", 3, |call| {
            let port = call.bound(call.arg(0))?;
            send(call, port, call.arg(1))?;
            call.answer(2, port)
        })
    },
    Definition::new("close_port", 2, |call| {
        call.bound(call.arg(0))?;
        extend(call, call.bound(call.arg(1))?, atom::NIL.into(), atom::NIL.into())
    }),
];
