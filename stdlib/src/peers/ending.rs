//! How a stream that waits for its messages learns that its group has ended, so that it can close what it writes to.

use daigo_ghc::primitive::{Call, Done, HeapTerm, Stop};
use daigo_lang::atom;
use daigo_term::variables;

use super::goal;

/// What it counts for in a time slice to find that mail may be on its way.
const TICKS: usize = 1024;

/// Amends the `outcome` of a stream that has got as far as its messages allow. If it `was_draining` when it began to
/// look at them, no more can come, and it has finished. If not, it also waits for its group's end.
pub fn or_group_end<'h>(call: &mut Call<'h>, outcome: Done<'h>, was_draining: bool) -> Done<'h> {
    let (term, unbound) = match outcome {
        Err(Stop::Wait(variable)) => (variable, Some(variable)),
        Err(Stop::WaitForGround(term)) => (term, variables(term).next()),
        _ => return outcome,
    };
    let Some(unbound) = unbound else { return Err(Stop::Yield) };
    if was_draining {
        call.spend(TICKS);
        return if call.may_be_bound_by_mail(unbound) { Err(Stop::Yield) } else { Ok(()) };
    }
    let Some(ending) = call.group_ending() else { return outcome };
    // To wait for one variable after another would walk a growing term again each time.
    let signal = if term != unbound && call.writable(term).is_err() { when_writable(call, term)? } else { unbound };
    Err(Stop::WaitForEither(signal, ending))
}

/// Whether a goal with this outcome will be called again.
pub fn goes_on(outcome: &Done<'_>) -> bool {
    matches!(outcome, Err(Stop::Yield | Stop::Wait(_) | Stop::WaitForEither(..) | Stop::WaitForGround(_)))
}

fn when_writable<'h>(call: &mut Call<'h>, term: HeapTerm<'h>) -> Done<'h, HeapTerm<'h>> {
    let signal = call.variable();
    let waiter = goal(call, "library/connections", "await_writable", &[term, signal])?;
    call.spawn(waiter);
    Ok(signal)
}

pub fn await_writable<'h>(call: &mut Call<'h>) -> Done<'h> {
    call.writable(call.arg(0))?;
    call.answer(1, atom::NIL)
}
