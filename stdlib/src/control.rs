//! Goals that are made at run time.

use std::time::Duration;

use daigo_ghc::named;
use daigo_ghc::primitive::{Call, Callee, Definition, Done, GroupLimits, HeapTerm, Role, Stop};
use daigo_lang::{Atom, MAX_ARITY, Shape, TermView, atom};
use daigo_term::Revisits;

use crate::peers::seconds;
use crate::terms::integer_within;

pub const PRIMITIVES: &[Definition] = &[
    Definition::new("=", 2, |call| call.answer(0, call.arg(1))),
    Definition::new(":=", 2, evaluate),
    Definition::new("is", 2, evaluate),
    call::<0>(),
    call::<1>(),
    call::<2>(),
    call::<3>(),
    call::<4>(),
    call::<5>(),
    call::<6>(),
    call::<7>(),
    Definition::new("on_demand", 2, |call| {
        let callee = deferred(call, atom::MAIN, call.arg(1))?;
        call.spawn_on_demand(callee, call.arg(0));
        Ok(())
    }),
    Definition::new("throw", 1, |call| Err(Stop::Throw(call.bound(call.arg(0))?))),
    Definition::new("start_group", 5, |call| {
        refuse_as_stop(call.arg(1), "limits come after it: supervise(Goal, _, Limits, Status)")?;
        let limits = limits(call, call.arg(2))?;
        let callee = deferred(call, atom::MAIN, call.arg(0))?;
        let group = call.spawn_group(callee, call.arg(4), limits);
        call.answer(3, group)
    }),
    Definition::new("cancel_group", 1, |call| {
        let group = call.arg(0).integer().and_then(|group| group.try_into().ok());
        call.cancel(group.ok_or_else(|| call.type_error("a group", call.arg(0)))?);
        Ok(())
    }),
    Definition::new("restart_policy", 3, restart_policy),
];

/// Options in the place of `Stop` would cancel the goal at once, and without a word.
fn refuse_as_stop<'h>(stop: HeapTerm<'h>, advice: &str) -> Done<'h> {
    let is_option = |term: &HeapTerm<'h>| {
        !term.is_unbound() && matches!(term.signature(), ("time" | "memory" | "delay", 1) | ("restarts", 2))
    };
    // Only the first cell of what may be a long stream is looked at, unless it holds an option.
    let starts_with_option = stop.cell().is_some_and(|(first, _)| is_option(&first));
    if starts_with_option && stop.elements().is_some_and(|all| all.iter().all(is_option)) {
        return Err(Stop::error(format!("this list stands where Stop should; {advice}")));
    }
    Ok(())
}

/// `restart_policy(Stop, Options, Policy)` gives `policy(Most, Period, Delay, Limits)` for a supervisor.
fn restart_policy<'h>(call: &mut Call<'h>) -> Done<'h> {
    refuse_as_stop(call.arg(0), "a supervisor's options come after it")?;
    let options = call.ground(call.arg(1))?;
    let (mut most, mut period, mut delay, mut chosen) = (3_u32.into(), 5_u32.into(), 0_u32.into(), Vec::new());
    for option in options.elements().ok_or(Stop::Expected("a list of options", options))? {
        match option.signature() {
            ("restarts", 2) => {
                integer_within(call, option.arg(0), 0, u32::MAX as usize)?;
                seconds(call, option.arg(1))?;
                (most, period) = (option.arg(0), option.arg(1));
            }
            ("delay", 1) => delay = amount(call, option).map(|_| option.arg(0))?,
            ("time" | "memory", 1) => chosen.push(amount(call, option).map(|_| option)?),
            _ => {
                let expected = "restarts(N, Seconds), delay(Seconds), time(Seconds) or memory(Bytes)";
                return Err(Stop::Expected(expected, option));
            }
        }
    }
    let limits = call.list(chosen.into_iter(), atom::NIL.into());
    let policy = call.compound(named!("policy"), &[most, period, delay, limits]);
    call.answer(2, policy)
}

/// The value of an option's only argument.
fn amount<'h>(call: &Call<'h>, option: HeapTerm<'h>) -> Done<'h, f64> {
    match call.evaluate(option.arg(0))?.to_f64() {
        amount @ 0.0.. => Ok(amount),
        _ => Err(Stop::Expected("a limit that is not negative", option)),
    }
}

fn evaluate<'h>(call: &mut Call<'h>) -> Done<'h> {
    let value = call.number(&call.evaluate(call.arg(1))?);
    call.answer(0, value)
}

/// A limit that is too large to be reached is none.
fn limits<'h>(call: &Call<'h>, list: HeapTerm<'h>) -> Done<'h, GroupLimits> {
    let mut limits = GroupLimits::default();
    for limit in call.ground(list)?.elements().ok_or(Stop::Expected("a list of limits", list))? {
        match limit.signature() {
            ("time", 1) => {
                let time = Duration::try_from_secs_f64(amount(call, limit)?).ok();
                limits.deadline = time.and_then(|time| daigo_ghc::simulation::now().checked_add(time));
            }
            ("memory", 1) => limits.memory = Some(amount(call, limit)? as usize),
            _ => return Err(Stop::Expected("time(Seconds) or memory(Bytes)", limit)),
        }
    }
    Ok(limits)
}

/// `call(Module:Goal)`, which looks at `Goal` only when it runs.
fn deferred<'h>(call: &mut Call<'h>, module: Atom, goal: HeapTerm<'h>) -> Done<'h, Callee<'h>> {
    let goal = call.compound(atom::COLON, &[module.into(), goal]);
    call.callee(named!("library/control"), named!("call"), vec![goal])
}

const fn call<const EXTRA: usize>() -> Definition {
    Definition { role: Some(Role::Call), ..Definition::new("call", 1 + EXTRA, apply::<EXTRA>) }
}

fn apply<'h, const EXTRA: usize>(call: &mut Call<'h>) -> Done<'h> {
    if call.spawn_closure() {
        return Ok(());
    }
    let (mut module, mut goal, mut revisits) = (atom::MAIN, call.bound(call.arg(0))?, Revisits::default());
    while let Shape::Compound { name: atom::COLON, arity: 2, at } = goal.shape() {
        let qualifier = call.bound(goal.arg(0))?.atom().filter(|_| !revisits.seen(at));
        module = qualifier.ok_or_else(|| call.type_error("a goal", goal))?;
        goal = call.bound(goal.arg(1))?;
    }
    let callable = goal.functor().filter(|(_, arity)| arity + EXTRA <= MAX_ARITY);
    let (name, _) = callable.ok_or_else(|| call.type_error("a goal", goal))?;
    let args: Vec<_> = goal.args().chain((1..=EXTRA).map(|index| call.arg(index))).collect();
    match (name, &args[..]) {
        (atom::TRUE, []) => {}
        (atom::COMMA, &[first, second]) => {
            for goal in [second, first] {
                let callee = deferred(call, module, goal)?;
                call.spawn(callee);
            }
        }
        (atom::AT, &[goal, pragma]) => {
            let callee = deferred(call, module, goal)?;
            call.spawn_with(callee, pragma);
        }
        (atom::SEMICOLON | atom::ARROW, [_, _]) => {
            return Err(Stop::error("a conditional cannot be called as a term: make it the body of a predicate"));
        }
        _ => {
            let callee = call.callee(module, name, args)?;
            call.spawn(callee);
        }
    }
    Ok(())
}
