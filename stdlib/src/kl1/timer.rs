//! Times, as `time(Days, Seconds, Microseconds)`, and alarms.

use std::time::Duration;

use daigo_ghc::primitive::{Call, Definition, Done, HeapTerm, Stop};
use daigo_ghc::{function, simulation};
use daigo_lang::{Atom, TermView, atom};

use super::int;

pub const PRIMITIVES: &[Definition] = &[
    Definition::new("timer:get_time_of_day", 1, |call| time(call, now()).and_then(|time| call.answer(0, time))),
    function!("timer:add", 3, |call| time(call, microseconds(call, 0)? + microseconds(call, 1)?)),
    function!("timer:sub", 3, |call| time(call, microseconds(call, 0)? - microseconds(call, 1)?)),
    function!("timer:compare", 3, |call| {
        let ordering = microseconds(call, 0)?.cmp(&microseconds(call, 1)?);
        Ok(Atom::new(["<", "=", ">"][(ordering as isize + 1) as usize]).into())
    }),
    Definition::new("timer:instantiate_at", 2, |call| alarm(call, microseconds(call, 0)? - now())),
    Definition::new("timer:instantiate_after", 2, |call| alarm(call, microseconds(call, 0)?)),
];

const SECOND: i128 = 1_000_000;
const DAY: i128 = 86_400 * SECOND;

fn now() -> i128 {
    simulation::since_epoch().as_micros() as i128
}

fn microseconds<'h>(call: &Call<'h>, index: usize) -> Done<'h, i128> {
    let time = call.bound(call.arg(index))?;
    let wrong = || Stop::Expected("time(Days, Seconds, Microseconds)", time);
    time.functor().filter(|&(name, arity)| (name.name(), arity) == ("time", 3)).ok_or_else(wrong)?;
    let part = |(part, unit)| Ok(i128::from(call.bound(part)?.small_integer().ok_or_else(wrong)?) * unit);
    time.args().zip([DAY, SECOND, 1]).map(part).sum()
}

/// Only the days can be negative.
fn time<'h>(call: &mut Call<'h>, microseconds: i128) -> Done<'h, HeapTerm<'h>> {
    let parts = [microseconds.div_euclid(DAY), microseconds.rem_euclid(DAY) / SECOND, microseconds.rem_euclid(SECOND)];
    let parts = parts.map(|part| int(call, part as i64));
    Ok(call.compound(Atom::new("time"), &parts))
}

fn alarm<'h>(call: &mut Call<'h>, delay: i128) -> Done<'h> {
    let due = simulation::now() + Duration::from_micros(delay.clamp(0, u64::MAX.into()) as u64);
    call.weak_promise(call.arg(1)).keep_at(due, atom::NIL.into());
    Ok(())
}
