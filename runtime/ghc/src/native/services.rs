//! What native code calls for all that it does not do itself. The operands are in the machine's `args`.
#![allow(unsafe_code)]

use daigo_term::word::{WORD, Word};

use super::driver::{Driver, HANDOVER};
use super::variant::Variant;
use crate::bytecode::{Verdict, slow};
use crate::compile::op::Op;
use crate::compile::site::{Caller, HIDDEN_ARGS, Origin, Site};
use crate::heap::{Goal, ProcedureId, TermWord};
use crate::primitive::{Inputs, MAX_INPUTS};

/// Each gives the machine's `datum` and `args` a meaning of its own, and trusts native code to have set them so.
pub type Service = unsafe extern "C" fn(&mut Driver<'_, '_>);

/// Defines services, which all run under one method of the driver.
macro_rules! services {
    ($serve:ident: $($(#[$doc:meta])* fn $name:ident($driver:ident, $datum:pat_param) $body:block)*) => {$(
        $(#[$doc])*
        pub unsafe extern "C" fn $name(driver: &mut Driver<'_, '_>) {
            let $datum = driver.machine.datum;
            driver.$serve(#[inline(always)] |$driver| $body)
        }
    )*};
}

/// # Safety
///
/// The words must be terms.
#[inline(always)]
unsafe fn terms(words: &[Word]) -> &[TermWord] {
    // SAFETY: a `TermWord` is laid out as a `Word`, and the caller guarantees that these words are terms.
    unsafe { std::slice::from_raw_parts(words.as_ptr().cast(), words.len()) }
}

services! { serve_on_heap:
    /// The general case of the test or the arithmetic at `op`. The result is its value, or what it waits for.
    fn decide(driver, op) {
        // SAFETY: it is the address of an instruction, in a procedure that the run's code keeps.
        let op: &Op = unsafe { &*std::ptr::with_exposed_provenance(op) };
        let (worker, args) = (&mut *driver.worker, &mut driver.machine.args);
        // SAFETY: the instruction's operands come first, and no arm below uses more than those.
        let [a, b, c] = std::array::from_fn(|index| unsafe { TermWord::new(args[index]) });
        let store = |result: TermWord| args[0] = result.word();
        let verdict = match op {
            Op::IfKind { kind, .. } => Verdict::of(slow::kind_of(a).is_some_and(|found| kind.includes(found))),
            Op::IfSame { .. } => slow::same(worker, a, b, TermWord::NIL),
            Op::IfDiffer { .. } => slow::same(worker, a, b, c).negated(),
            Op::IfOrder { relation, .. } => slow::order(worker, *relation, a, b),
            Op::IfCompare { operands, feedback, .. } => {
                let mut ordering = std::cmp::Ordering::Equal;
                let verdict = slow::compare(worker, a.resolve(), b.resolve(), *operands, feedback, &mut ordering);
                args[0] = Word(ordering as i64 as u64);
                verdict
            }
            op => slow::arithmetic(worker, op.as_arithmetic().expect("it is arithmetic"), a.resolve(), b.resolve(), store),
        };
        give_waits(driver);
        verdict
    }

    /// The same for the function at `op`.
    fn apply(driver, op) {
        // SAFETY: it is the address of an instruction, in a procedure that the run's code keeps.
        let Op::Function { application, .. } = (unsafe { &*std::ptr::with_exposed_provenance(op) }) else {
            unreachable!("only a function is applied")
        };
        let (args, mut result) = (&mut driver.machine.args, TermWord::NIL);
        args[MAX_INPUTS..][..HIDDEN_ARGS].fill(Word::NIL);
        // The inputs stay where they are: a copy would load two at a time, and so wait for both stores to reach the cache.
        // SAFETY: a `TermWord` is laid out as a `Word`. Native code has stored the inputs, and the rest are set above.
        let inputs = unsafe { &mut *args.as_mut_ptr().cast::<Inputs>() };
        let verdict = slow::apply(driver.worker, application, inputs, |term| result = term);
        args[0] = result.word();
        give_waits(driver);
        verdict
    }

    /// The usual case of `call/N`. The verdict is whether native code has got the goal.
    fn closure_goal(driver, arity) {
        // SAFETY: native code has stored so many terms in `args`.
        let goal = driver.worker.closure_goal(unsafe { terms(&driver.machine.args[..arity]) });
        let is_given = goal.is_some_and(|goal| give_goal(driver, goal));
        driver.worker.clock.limit -= usize::from(is_given) * WORD;
        Verdict::of(is_given)
    }

    /// Makes the second operand the end of a port, and gives the old end. The verdict is whether the port was open.
    fn extend_port(driver, _) {
        // SAFETY: native code has stored a port and a variable in the first two `args`.
        let [port, rest] = [0, 1].map(|at| unsafe { TermWord::new(driver.machine.args[at]) });
        let end = port.arg(0).resolve().variable().and_then(|_| driver.worker.heap.exchange(port, rest));
        Verdict::of(end.inspect(|end| driver.machine.args[0] = end.word()).is_some())
    }
}

services! { serve:
    /// The verdict is whether the body goes on.
    fn unify(driver, site) {
        // SAFETY: native code has stored the two terms to unify in the first two `args`.
        let [a, b] = [0, 1].map(|at| unsafe { TermWord::new(driver.machine.args[at]) });
        unify_in_body(driver, a, b, Site(site as u32).into())
    }

    /// The same in the library.
    fn unify_for_caller(driver, site) {
        // SAFETY: native code has stored the two terms and the caller in the first three `args`.
        let [a, b, caller] = [0, 1, 2].map(|at| unsafe { TermWord::new(driver.machine.args[at]) });
        unify_in_body(driver, a, b, Origin { site: Site(site as u32), caller: Caller(caller) })
    }

    fn mismatch_in_function(driver, site) {
        // SAFETY: native code has stored the two terms in `args`, and then all the inputs.
        let args = unsafe { terms(&driver.machine.args[..2 + MAX_INPUTS]) };
        Verdict::of(driver.worker.mismatch_in_function(args[0], args[1], &args[2..], Site(site as u32)))
    }

    /// Makes a new goal wait for the first `count` waits.
    fn suspend(driver, count) {
        // SAFETY: native code has stored the new record in `args[0]`, and has set the first `count` waits.
        let goal = unsafe { goal_with_waits(driver, count) };
        // Only a trace would look at the arguments and the waits.
        driver.worker.observer.note_suspension(goal.procedure(), &[], &[]);
        driver.worker.suspend_goal(goal);
        Verdict::Yes
    }

    fn defer(driver, count) {
        // SAFETY: native code has stored the new record in `args[0]`, and has set the first `count` waits.
        let goal = unsafe { goal_with_waits(driver, count) };
        driver.worker.defer(goal);
        Verdict::Yes
    }

    fn no_match(driver, procedure) {
        let arity = driver.worker.code().procedure(procedure as ProcedureId).arity;
        // SAFETY: native code has stored a term in `args` for each argument of this procedure.
        driver.worker.no_match(procedure as ProcedureId, unsafe { terms(&driver.machine.args[..arity]) });
        Verdict::No
    }

    fn raise(driver, site) {
        driver.worker.raise_fault(Site(site as u32));
        Verdict::No
    }

    /// Runs a primitive, or one reduction of a procedure that cannot be compiled. If that leaves just one goal, native
    /// code may get it, and need not unwind. The verdict is whether it has.
    fn run_bytecode(driver, procedure) {
        let stacked = driver.worker.stack.len();
        // SAFETY: native code has stored a term in `args` for each argument of this procedure.
        unsafe { step(driver, procedure as ProcedureId) };
        let is_given = driver.worker.stack.len() == stacked + 1 && give_goal(driver, driver.worker.stack[stacked]);
        driver.worker.stack.pop_if(|_| is_given);
        Verdict::of(is_given)
    }

    /// Runs one reduction of the variant at this address.
    fn run_uncompiled(driver, variant) {
        // SAFETY: the linker keeps each variant in a box, for as long as the code.
        let variant: &Variant = unsafe { &*std::ptr::with_exposed_provenance(variant) };
        driver.native_code.heat_variant(driver.worker, variant, 4 * HANDOVER);
        // SAFETY: the stub has made operands of all the arguments, with a new variable for each result.
        unsafe { step(driver, variant.key.procedure) }
    }
}

#[inline(always)]
fn unify_in_body(driver: &mut Driver<'_, '_>, a: TermWord, b: TermWord, origin: Origin) -> Verdict {
    Verdict::of(if driver.worker.observer.is_active() {
        driver.worker.unify_in_body::<true>(a, b, origin)
    } else {
        driver.worker.unify_in_body::<false>(a, b, origin)
    })
}

/// Puts a goal and its entry in the first two `args`, if it has one and the worker need not poll first.
#[inline(always)]
fn give_goal(driver: &mut Driver<'_, '_>, goal: Goal) -> bool {
    let has_time = driver.worker.heap.top() <= driver.worker.clock.limit;
    let Some(entry) = driver.native_code.entry(goal.procedure()).filter(|_| has_time) else { return false };
    driver.machine.args[..2].copy_from_slice(&[goal.word(), Word(entry as u64)]);
    true
}

/// If the worker has waits, they become the result: a variable, or a list of them.
#[inline(always)]
fn give_waits(driver: &mut Driver<'_, '_>) {
    let worker = &mut *driver.worker;
    driver.machine.args[0] = match worker.waits[..] {
        [] => return,
        [variable] => variable.term().word(),
        _ => worker.heap.list(worker.waits.iter().map(|it| it.term()), TermWord::NIL).word(),
    };
    worker.waits.clear();
}

/// # Safety
///
/// The operands must be the arguments of `procedure`.
#[inline(always)]
unsafe fn step(driver: &mut Driver<'_, '_>, procedure: ProcedureId) -> Verdict {
    let arity = driver.worker.code().procedure(procedure).arity;
    // SAFETY: the caller guarantees that `args` has a term for each argument of the procedure.
    let args = unsafe { terms(&driver.machine.args[..arity]) };
    driver.interpreter.step(driver.worker, procedure, args.iter().copied());
    Verdict::Yes
}

/// Hands the first `count` waits to the worker, and returns the goal that is the operand.
///
/// # Safety
///
/// Native code must have just set those waits and that operand.
#[inline(always)]
unsafe fn goal_with_waits(driver: &mut Driver<'_, '_>, count: usize) -> Goal {
    // SAFETY: the caller guarantees that the first `count` waits are terms, and that `args[0]` is a record.
    let (waits, goal) = unsafe { (terms(&driver.machine.waits[..count]), Goal::new(driver.machine.args[0])) };
    for mut wait in waits.iter().copied() {
        // They are not resolved, as another worker may have bound one by now.
        while let Some((first, rest)) = wait.head_and_tail() {
            driver.worker.wait_for(first);
            wait = rest;
        }
        driver.worker.wait_for(wait);
    }
    goal
}
