//! What native code calls for all that it does not do itself. The operands are in the machine's `args`.
#![allow(unsafe_code)]

use daigo_term::word::{Tag, WORD, Word};

use super::driver::{Driver, HANDOVER};
use super::variant::Variant;
use crate::bytecode::{Verdict, slow};
use crate::compile::op::{Op, Site};
use crate::heap::{Goal, ProcedureId, cell};

/// Each gives the machine's `datum` a meaning of its own.
pub type Service = extern "C" fn(&mut Driver<'_, '_>);

macro_rules! services {
    ($($(#[$doc:meta])* fn $name:ident($driver:ident, $datum:pat_param) $body:block)*) => {$(
        $(#[$doc])*
        pub extern "C" fn $name(driver: &mut Driver<'_, '_>) {
            let $datum = driver.machine.datum;
            driver.outside(#[inline(always)] |$driver| $body)
        }
    )*};
}

/// The thing whose address translation has written into the code.
fn referent<'a, T>(address: usize) -> &'a T {
    // SAFETY: it is an instruction or a variant, as each service says. Both live as long as the code.
    unsafe { &*std::ptr::with_exposed_provenance(address) }
}

services! {
    /// The general case of the test or sum at `op`. The result is its value, or what it waits for.
    fn decide(driver, op) {
        let (worker, args) = (&mut *driver.worker, &mut driver.machine.args);
        let [a, b, c, d] = [args[0], args[1], args[2], args[3]];
        let store = |result| args[0] = result;
        let verdict = match referent::<Op>(op) {
            Op::IfKind { kind, .. } => Verdict::of(slow::kind_of(a).is_some_and(|found| kind.includes(found))),
            Op::IfSame { .. } => slow::same(worker, a, b, Word::NIL),
            Op::IfDiffer { .. } => slow::same(worker, a, b, c).negated(),
            Op::IfOrder { relation, .. } => slow::order(worker, *relation, a, b),
            Op::IfCompare { operands, .. } => {
                let mut ordering = std::cmp::Ordering::Equal;
                let verdict = slow::compare(worker, cell::resolve(a), cell::resolve(b), *operands, &mut ordering);
                args[0] = Word(ordering as i64 as u64);
                verdict
            }
            Op::Function { application, .. } => slow::apply(worker, application, [a, b, c, d], store),
            op => slow::sum(worker, op.as_sum().expect("it is a sum"), cell::resolve(a), cell::resolve(b), store),
        };
        match worker.waits[..] {
            [] => {}
            [variable] => args[0] = variable,
            _ => args[0] = worker.heap.list(worker.waits.iter().copied(), Word::NIL),
        }
        worker.waits.clear();
        verdict
    }

    /// The verdict is whether the body goes on.
    fn unify(driver, site) {
        let (worker, [a, b, ..]) = (&mut *driver.worker, driver.machine.args);
        Verdict::of(if worker.is_observed() {
            worker.unify_in_body::<true>(a, b, Site(site as u32))
        } else {
            worker.unify_in_body::<false>(a, b, Site(site as u32))
        })
    }

    /// Makes a new goal wait for the first `count` waits.
    fn suspend(driver, count) {
        let goal = goal_with_waits(driver, count);
        // Only a trace would look at the arguments.
        driver.worker.observe_suspension(goal.procedure(), &[]);
        driver.worker.suspend_goal(goal);
        Verdict::Yes
    }

    fn defer(driver, count) {
        let goal = goal_with_waits(driver, count);
        driver.worker.defer(goal);
        Verdict::Yes
    }

    fn no_match(driver, procedure) {
        let arity = driver.worker.code().procedure(procedure as ProcedureId).arity;
        driver.worker.no_match(procedure as ProcedureId, &driver.machine.args[..arity]);
        Verdict::No
    }

    fn raise(driver, site) {
        driver.worker.raise_fault(Site(site as u32));
        Verdict::No
    }

    /// Runs a primitive, or one reduction of a procedure that cannot be compiled.
    fn run_bytecode(driver, procedure) {
        step(driver, procedure as ProcedureId)
    }

    /// Runs one reduction of the variant at this address.
    fn run_uncompiled(driver, variant) {
        let variant = referent::<Variant>(variant);
        driver.natives.heat_variant(driver.worker, variant, 4 * HANDOVER);
        step(driver, variant.key.procedure)
    }
}

#[inline(always)]
fn step(driver: &mut Driver<'_, '_>, procedure: ProcedureId) -> Verdict {
    let arity = driver.worker.code().procedure(procedure).arity;
    driver.interpreter.step(driver.worker, procedure, driver.machine.args[..arity].iter().copied());
    Verdict::Yes
}

/// Hands the first `count` waits to the worker, and returns the goal that is the operand.
#[inline(always)]
fn goal_with_waits(driver: &mut Driver<'_, '_>, count: usize) -> Goal {
    for mut wait in driver.machine.waits[..count].iter().copied() {
        // They are not resolved, as another worker may have bound one by now.
        while wait.is(Tag::List) {
            driver.worker.waits.push(cell::load(wait.address()));
            wait = cell::load(wait.address() + WORD);
        }
        driver.worker.waits.extend(wait.is(Tag::Ref).then_some(wait));
    }
    Goal(driver.machine.args[0])
}
