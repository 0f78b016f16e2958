//! Random numbers on demand: those of POSIX's `nrand48`, so that a seed gives what it gives on KLIC.

use daigo_ghc::primitive::{Call, Definition, Done, HeapTerm};
use daigo_lang::{TermView, atom};

use super::{goal, int, integer};
use crate::terms::integer_within;

pub const PRIMITIVES: &[Definition] = &[
    Definition::new("generic:new_random_numbers", 2, |call| start(call, 0)),
    Definition::new("generic:new_random_numbers", 3, |call| start(call, integer(call, call.arg(2))?)),
    Definition::new("generic:draw", 3, draw),
];

/// How many values the generator has.
const SPAN: u64 = 1 << 31;

fn start<'h>(call: &mut Call<'h>, seed: i64) -> Done<'h> {
    integer_within(call, call.arg(1), 1, SPAN as usize)?;
    let part = |shift: u32| u64::from((seed >> shift) as u16);
    offer(call, call.arg(0), part(16) | part(8) << 16 | part(0) << 32)
}

fn offer<'h>(call: &mut Call<'h>, numbers: HeapTerm<'h>, state: u64) -> Done<'h> {
    let state = int(call, state as i64);
    goal(call, "generic", "draw", &[numbers, call.arg(1), state]).map(|callee| call.spawn_on_demand(callee, numbers))
}

fn draw<'h>(call: &mut Call<'h>) -> Done<'h> {
    if call.arg(0).atom() == Some(atom::NIL) {
        return Ok(());
    }
    let (range, mut state) = (integer(call, call.arg(1))? as u64, integer(call, call.arg(2))? as u64);
    // The last few values would make small numbers likelier.
    let value = loop {
        state = state.wrapping_mul(0x5_deec_e66d).wrapping_add(11) % (1 << 48);
        if state >> 17 < SPAN - SPAN % range {
            break state >> 17;
        }
    };
    let rest = call.variable();
    let numbers = call.cons(((value % range) as u32).into(), rest);
    offer(call, rest, state)?;
    call.answer(0, numbers)
}
