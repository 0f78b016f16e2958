//! The run itself: its arguments, workers, memory, processor time and end.

use std::time::Duration;

use daigo_ghc::primitive::{Call, Definition, Done, Stop};
use daigo_ghc::{function, simulation};
use daigo_host::threads::lock;
use daigo_lang::{Atom, TermView, atom, bytes};
use nix::sys::resource::{UsageWho, getrusage};
use nix::sys::time::TimeValLike;

use super::objects::{predicate, start};
use super::{int, integer, symbol, unify_int};
use crate::state::LibraryState;

pub const PRIMITIVES: &[Definition] = &[
    function!("guard:current_priority", 1, |call| Ok(call.priority().into())),
    Definition::new("builtin:current_node", 2, |call| {
        let (own, all) = call.worker();
        answer_all(call, [own as i64, all as i64])
    }),
    Definition::new("unix:argv", 1, |call| {
        let library = call.shared::<LibraryState>();
        let args = library.args.iter().map(|arg| call.string(&bytes::of_text(arg))).collect::<Done<Vec<_>>>()?;
        let args = call.list(args.into_iter(), atom::NIL.into());
        call.answer(0, args)
    }),
    Definition::new("unix:argc", 1, |call| answer_all(call, [call.shared::<LibraryState>().args.len() as i64])),
    Definition::new("unix:exit", 1, exit),
    Definition::new("unix:times", 4, |call| {
        let (own, children) = (Times::of(UsageWho::RUSAGE_SELF), Times::of(UsageWho::RUSAGE_CHILDREN));
        answer_all(call, [own.user, own.system, children.user, children.system])
    }),
    Definition::new("builtin:start_measure", 0, |call| {
        *lock(&call.shared::<LibraryState>().kl1.stopwatch) = Times::of(UsageWho::RUSAGE_SELF);
        Ok(())
    }),
    Definition::new("builtin:measured", 2, |call| {
        let (before, now) = (*lock(&call.shared::<LibraryState>().kl1.stopwatch), Times::of(UsageWho::RUSAGE_SELF));
        answer_all(call, [now.user - before.user, now.system - before.system])
    }),
    Definition::new("system_control:gc", 2, collect),
    Definition::new("system_control:postmortem", 3, |call| {
        let (module, goal, library) =
            (symbol(call, call.arg(0))?, call.bound(call.arg(1))?, call.shared::<LibraryState>());
        predicate(call, module, goal.functor().ok_or(Stop::Expected("a goal", goal))?.into())?;
        let goal = call.compound(atom::COLON, &[module.into(), goal]);
        call.copy_at_exit(goal, move |goal| *lock(&library.kl1.postmortem) = Some(goal));
        call.answer(2, atom::NIL)
    }),
    Definition::new("system_control:run_postmortem", 0, |call| {
        let Some(goal) = lock(&call.shared::<LibraryState>().kl1.postmortem).take() else { return Ok(()) };
        let (module, goal) = call.build(&goal).map(|goal| (goal.arg(0), goal.arg(1)))?;
        start(call, symbol(call, module)?, goal.functor().map_or(Atom::new(""), |it| it.0), goal.args().collect())
    }),
];

/// The goal that runs what `system_control:postmortem/3` has left, as a second run with the same state.
pub const POSTMORTEM: &str = "'library/kl1/system_control':run_postmortem";

/// Processor time, in milliseconds.
#[derive(Clone, Copy, Default)]
pub struct Times {
    user: i64,
    system: i64,
}

impl Times {
    fn of(who: UsageWho) -> Times {
        let times =
            getrusage(who).map(|usage| [usage.user_time(), usage.system_time()].map(|it| it.num_milliseconds()));
        let [user, system] = times.unwrap_or_default();
        Times { user, system }
    }
}

fn answer_all<'h, const N: usize>(call: &mut Call<'h>, values: [i64; N]) -> Done<'h> {
    values.into_iter().enumerate().try_for_each(|(index, value)| unify_int(call, call.arg(index), value))
}

/// Its state is the size of the heap before, and the collection comes while it yields.
fn collect<'h>(call: &mut Call<'h>) -> Done<'h> {
    if let Some(before) = call.state().small_integer() {
        return answer_all(call, [before, call.heap_words() as i64]);
    }
    let before = call.collect_garbage();
    let before = int(call, before as i64);
    call.set_state(before);
    Err(Stop::Yield)
}

/// On KLIC all of higher priority has finished by now, and all that is written before it. So it waits for the first,
/// and gives the rest a moment. Its state counts the pauses of that moment, and the looks in a row that found nothing.
fn exit<'h>(call: &mut Call<'h>) -> Done<'h> {
    const PAUSE: Duration = Duration::from_millis(1);
    const MAX_PAUSES: i64 = 100;
    let (status, counts) = (integer(call, call.arg(0))? as u8, call.state().cell());
    if counts.is_none() {
        call.drop_later_goals();
    }
    let (pauses, calm) =
        counts.and_then(|(pauses, calm)| pauses.small_integer().zip(calm.small_integer())).unwrap_or((0, 0));
    let pauses = if call.is_outranked() { 0 } else { pauses + 1 };
    let calm = if call.may_be_out_of_turn() { 0 } else { calm + 1 };
    if pauses > MAX_PAUSES || calm > 2 * i64::from(call.has_other_workers()) {
        return Err(Stop::Exit(status));
    }
    let (signal, counts) = (call.variable(), call.cons((pauses as u32).into(), (calm as u32).into()));
    call.promise(signal).keep_at(simulation::now() + PAUSE, atom::NIL.into());
    call.set_state(counts);
    Err(Stop::Wait(signal))
}
