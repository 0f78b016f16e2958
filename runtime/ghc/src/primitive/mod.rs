//! Predicates written in Rust.
//!
//! A primitive runs as a goal of its own, between two safe points, so its terms do not move. As a rule it does not
//! block: it returns a [`Stop`] and is called again from the start, or it leaves a [`Promise`] with another thread.
//!
//! A [`Function`] is a primitive that guards and bodies also call in place. It becomes a goal only if it stops.
//!
//! This is the boundary of what the runtime trusts. A primitive that misuses a [`Call`] gets a panic or a wrong answer,
//! but cannot damage the heap.

mod closure;
mod goals;
mod lists;
mod maps;
mod order;
pub mod port;
mod sequences;
mod state;
mod turn;

pub(crate) use closure::Closures;
use daigo_lang::program::Program;
use daigo_lang::{Atom, Diagnostic, Number, Term, TermView};
use daigo_term::arithmetic::{self, Dialect, Stall};
use daigo_term::word::WORD;
use daigo_term::{variables, variables_outside};
pub use goals::Callee;
pub(crate) use goals::{ON_DEMAND, PRIORITIZE};
pub use lists::LongList;
pub use maps::Map;
pub use order::sort_by_key;
pub use sequences::Sequence;
pub(crate) use sequences::plain;

use crate::compile::op::Application;
use crate::compile::site::{Caller, HIDDEN_ARGS, Site};
pub use crate::heap::HeapTerm;
use crate::heap::{Allocator, ProcedureId, State, TermWord};
use crate::report::hint;
pub use crate::schedule::{GroupLimits, Promise};
use crate::schedule::{Purpose, Worker};
use crate::{Outcome, tuning};

pub type Primitive = for<'h> fn(&mut Call<'h>) -> Done<'h>;

/// A primitive with one result and no effect. It may allocate, and may run any number of times for one call. Binding or
/// starting anything in place is a panic. As a goal, its last argument is its result.
pub type Function = for<'h> fn(&mut Call<'h>) -> Done<'h, HeapTerm<'h>>;

/// The most inputs that a function takes.
pub const MAX_INPUTS: usize = 4;

/// The inputs of a function that is called in place, and any terms where a goal has its hidden arguments.
pub(crate) type Inputs = [TermWord; MAX_INPUTS + HIDDEN_ARGS];

pub type Done<'h, T = ()> = Result<T, Stop<'h>>;

/// What a `:- native` declaration stands for.
#[derive(Clone, Copy)]
pub struct Definition {
    pub name: &'static str,
    pub arity: usize,
    pub run: Primitive,
    /// It writes output, so it goes on as far as it can even after its group or the run has ended.
    pub drains: bool,
    /// It extends a finite result on demand, and being part of the run's answer counts as demand.
    pub completes_answer: bool,
    /// It may still be waiting when all else has finished, without that being a deadlock.
    pub is_daemon: bool,
    pub function: Option<Function>,
    /// The input that the function stores without waiting for it.
    pub stores: Option<usize>,
    pub shortcut: Option<Shortcut>,
    pub role: Option<Role>,
}

/// What a function does when all its inputs are in order, which a back end may then do without calling it.
#[derive(Clone, Copy, Debug)]
pub enum Shortcut {
    /// Reads an element, given a sequence and an index. If a name is given, the sequence must have it.
    Element(Option<Atom>),
    /// Makes a new version, given a sequence, an index and an element.
    Update,
    /// Reads an argument, given its number from 1 and a structure.
    Argument,
}

/// The goals whose usual case a back end may do without calling the primitive.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    /// `send(Port, Message, Port1)`
    Send,
    /// `call(Closure, ...)`
    Call,
}

impl Shortcut {
    pub(crate) fn takes(self, sequence: Atom) -> bool {
        !matches!(self, Shortcut::Element(Some(only)) if only != sequence)
    }
}

/// The [`Definition`] of a function.
#[macro_export]
macro_rules! function {
    ($name:literal, $arity:literal, $function:expr) => {{
        const FUNCTION: $crate::primitive::Function = $function;
        let run: $crate::primitive::Primitive =
            |call| FUNCTION(call).and_then(|result| call.answer($arity - 1, result));
        $crate::primitive::Definition {
            function: Some(FUNCTION),
            ..$crate::primitive::Definition::new($name, $arity, run)
        }
    }};
}

/// The atom of this name, which is looked up only once. Each look-up takes a lock that all workers share.
#[macro_export]
macro_rules! named {
    ($name:literal) => {{
        static ATOM: std::sync::LazyLock<daigo_lang::Atom> = std::sync::LazyLock::new(|| daigo_lang::Atom::new($name));
        *ATOM
    }};
}

impl Definition {
    pub const fn new(name: &'static str, arity: usize, run: Primitive) -> Definition {
        Definition {
            name,
            arity,
            run,
            drains: false,
            completes_answer: false,
            is_daemon: false,
            function: None,
            stores: None,
            shortcut: None,
            role: None,
        }
    }

    /// A function without a result, which only guards call.
    pub const fn test(name: &'static str, arity: usize, function: Function) -> Definition {
        let run: Primitive = |_| Err(Stop::error("this is a test, so it belongs in a guard"));
        Definition { function: Some(function), ..Definition::new(name, arity, run) }
    }
}

/// Why a primitive has not finished.
pub enum Stop<'h> {
    /// Call it again once this variable is bound.
    Wait(HeapTerm<'h>),
    /// Call it again once either of these variables is bound.
    WaitForEither(HeapTerm<'h>, HeapTerm<'h>),
    /// Call it again once this term has no unbound variable left, or at least is [writable](Call::writable).
    WaitForGround(HeapTerm<'h>),
    /// As `Wait`, but if the variable is never bound that is no deadlock.
    WaitDormant(HeapTerm<'h>),
    /// Call it again, after a safe point.
    Yield,
    Mismatch(HeapTerm<'h>, HeapTerm<'h>),
    /// A type error, with a noun phrase for what was expected. It costs nothing to make, as guards often fail so.
    Expected(&'static str, HeapTerm<'h>),
    /// Its result would not fit in memory. Even in a guard that is an error, and no mere failure.
    TooLarge,
    /// The place of the call is added to it.
    Error(Box<Diagnostic>),
    /// An error that has its own place, outside the GHC program.
    Placed(Box<Diagnostic>),
    /// Ends the group with this term in its status, or else the run.
    Throw(HeapTerm<'h>),
    /// Ends the whole run.
    Exit(u8),
}

impl Stop<'_> {
    pub fn error(message: impl Into<String>) -> Self {
        Stop::Error(Box::new(Diagnostic::error(message)))
    }
}

const TOO_LARGE: &str = "out of memory: this term would be too large for --max-memory";

pub(crate) const UNIFY: Definition = Definition::new("=", 2, |call| call.unify(call.arg(0), call.arg(1)));
/// It only names the records that back-pressure hangs on streams, which never run.
pub(crate) const GAUGE: Definition = Definition::new("$gauge", 2, |_| Ok(()));

#[inline(never)]
pub(crate) fn invoke(worker: &mut Worker, procedure: ProcedureId, run: Primitive, args: &mut [TermWord]) {
    worker.observer.calls += 1;
    let mut call = Call { worker, args, procedure: Some(procedure) };
    let mut outcome = call.await_ground().and_then(|()| run(&mut call));
    let mut writable = None;
    while let Err(Stop::WaitForGround(term)) = outcome {
        // It asks twice if a term that can be written is not enough for it.
        if writable.replace(term) == Some(term)
            && let Some(variable) = variables(term).next()
        {
            outcome = Err(Stop::Wait(variable));
            break;
        }
        call.args[call.args.len() - 1] = call.cons(term, HeapTerm::new(TermWord::NIL)).0;
        outcome = call.await_ground().and_then(|()| run(&mut call));
    }
    if let Err(Stop::Expected(expected, found)) = outcome {
        outcome = Err(call.type_error(expected, found));
    }
    let Call { worker, args, .. } = call;
    match outcome {
        Ok(()) | Err(Stop::WaitForGround(_) | Stop::Expected(..)) => {}
        Err(Stop::Wait(_) | Stop::WaitDormant(_)) if worker.is_too_far_ahead() => worker.push(procedure, args),
        // A goal that waits there would start a dormant one again at once.
        Err(Stop::WaitDormant(variable)) if variable.0.variable().is_some_and(|it| !it.is_awaited()) => {
            let goal = worker.heap.goal(procedure, worker.context(), args);
            goal.set(goal.context(), State::Dormant);
            worker.hang_dormant(variable.0, goal);
        }
        Err(Stop::Wait(variable) | Stop::WaitDormant(variable)) if variable.is_unbound() => {
            worker.wait_for(variable.0);
            worker.observer.note_suspension(procedure, args, &worker.waits);
            worker.suspend(procedure, args);
        }
        Err(Stop::WaitForEither(a, b)) if a.is_unbound() && b.is_unbound() => {
            [a, b].into_iter().for_each(|variable| worker.wait_for(variable.0));
            worker.observer.note_suspension(procedure, args, &worker.waits);
            worker.suspend(procedure, args);
        }
        Err(Stop::Yield | Stop::Wait(_) | Stop::WaitDormant(_) | Stop::WaitForEither(..)) => {
            worker.push(procedure, args)
        }
        Err(Stop::Mismatch(a, b)) => worker.mismatch_in_goal(a.0, b.0, procedure, args),
        Err(Stop::Error(error)) => worker.raise_in_goal(*error, procedure, args),
        Err(Stop::TooLarge) => worker.raise_in_goal(Diagnostic::error(TOO_LARGE), procedure, args),
        Err(Stop::Placed(error)) => worker.raise(*error),
        Err(Stop::Throw(term)) => worker.throw(term.0, Caller::of_primitive(args).site()),
        Err(Stop::Exit(status)) => {
            worker.run.end(Outcome::Exit(status));
            worker.clock.request_poll();
        }
    }
}

/// Calls a function in place. `None` if it stops, and then the variables that it needs, if any, are among the waits.
#[inline(always)]
pub(crate) fn apply(worker: &mut Worker, application: &Application, inputs: &mut Inputs) -> Option<TermWord> {
    let has_room = worker.heap.room() > 0 || can_overflow(worker, application.is_in_guard);
    worker.observer.calls += 1;
    let mut call = Call { worker, args: inputs, procedure: None };
    let outcome = if has_room { (application.function)(&mut call) } else { Err(Stop::TooLarge) };
    outcome.map(|result| result.0).map_err(|stop| note_stop(call.worker, stop, application.is_in_guard)).ok()
}

#[inline(never)]
fn note_stop(worker: &mut Worker, stop: Stop<'_>, is_in_guard: bool) {
    match stop {
        Stop::Wait(variable) => worker.wait_for(variable.0),
        Stop::WaitForGround(term) => wait_for_part(worker, term),
        Stop::WaitForEither(a, b) => [a, b].into_iter().for_each(|variable| worker.wait_for(variable.0)),
        Stop::TooLarge if is_in_guard => {
            worker.run.end(Outcome::error(Diagnostic::error(TOO_LARGE).note("it is made in a guard")));
            worker.clock.request_poll();
        }
        _ => {}
    }
}

/// Whether a reduction that has filled the nursery may call one more function. Nothing is collected until it ends, so a
/// body soon makes goals of the rest. A guard cannot, and gets all the room that there is.
#[cold]
fn can_overflow(worker: &Worker, is_in_guard: bool) -> bool {
    worker.heap.overflow_bytes() <= if is_in_guard { 2 * worker.largest_object() } else { tuning::heap::NURSERY }
}

/// Waits for a term's first variable. If another worker has just bound the last, a guard would take the lack of a wait
/// for failure. So it then waits for a variable that is bound already, and is tried again at once.
#[cold]
fn wait_for_part(worker: &mut Worker, term: HeapTerm<'_>) {
    let variable = variables(term).next().map(|variable| variable.0).unwrap_or_else(|| {
        let done = worker.heap.variable();
        done.variable().into_iter().for_each(|variable| worker.heap.bind(variable, TermWord::NIL));
        done
    });
    worker.wait_for(variable);
}

/// One call of a primitive.
pub struct Call<'h> {
    worker: &'h mut Worker,
    args: &'h mut [TermWord],
    /// `None` for a function that is called in place, in the middle of a reduction.
    procedure: Option<ProcedureId>,
}

impl<'h> Call<'h> {
    /// Replaces each pending term by its variables, so that a term that grows slowly is walked only once.
    #[inline]
    fn await_ground(&mut self) -> Done<'h> {
        if self.args.last() == Some(&TermWord::NIL) {
            return Ok(());
        }
        let last = self.args.len() - 1;
        while let Some((first, rest)) = HeapTerm::new(self.args[last]).pair(daigo_lang::atom::CONS) {
            if first.is_unbound() {
                return Err(Stop::Wait(first));
            }
            let unbound = self.awaited_variables(first, usize::MAX);
            self.args[last] = self.worker.heap.list(unbound.into_iter(), rest.0);
        }
        Ok(())
    }

    /// The first so many variables of a term, but for those within what the status of a group names.
    fn awaited_variables(&self, term: HeapTerm<'h>, most: usize) -> Vec<TermWord> {
        let culprits = &self.worker.run.culprits;
        let has_culprits = !culprits.lock().is_empty();
        let is_culprit = |part: HeapTerm<'h>| has_culprits && culprits.lock().contains(part.0);
        variables_outside(term, is_culprit).take(most).map(|variable| variable.0).collect()
    }

    /// Both back ends assume that a function called in place leaves all variables and goals as they are.
    #[inline(always)]
    fn expect_goal(&self) {
        assert!(self.procedure.is_some(), "a function must not bind or start anything");
    }

    /// Only a goal has one, so whatever binds or promises panics here if it is called in place.
    #[inline(always)]
    fn caller(&self) -> Caller {
        self.expect_goal();
        Caller::of_primitive(self.args)
    }

    /// The place of the program's call.
    #[inline(always)]
    fn site(&self) -> Site {
        self.caller().site()
    }

    #[inline]
    pub fn arg(&self, index: usize) -> HeapTerm<'h> {
        HeapTerm::new(self.args[..self.args.len() - HIDDEN_ARGS][index])
    }

    /// Replaces an argument, for when the primitive is called again.
    pub fn set_arg(&mut self, index: usize, term: HeapTerm<'h>) {
        let own = self.args.len() - HIDDEN_ARGS;
        self.args[..own][index] = term.0;
    }

    /// A term that it keeps from one call to the next. At first it is `[]`.
    pub fn state(&self) -> HeapTerm<'h> {
        HeapTerm::new(self.args[self.args.len() - 2])
    }

    pub fn set_state(&mut self, state: HeapTerm<'h>) {
        self.args[self.args.len() - 2] = state.0;
    }

    pub fn program(&self) -> &Program {
        &self.worker.code().program
    }

    /// How many workers can run at once.
    pub fn parallelism(&self) -> usize {
        self.worker.run.settings.workers.min(self.worker.run.stealers.cores)
    }

    /// The number of this worker, and how many there are.
    pub fn worker(&self) -> (usize, usize) {
        (self.worker.heap.owner, self.worker.run.settings.workers)
    }

    pub fn priority(&self) -> u32 {
        self.worker.context().priority()
    }

    /// Asks for a major collection at the next safe point, and says how many words the heap holds now.
    pub fn collect_garbage(&mut self) -> usize {
        self.worker.request_collection();
        self.heap_words()
    }

    /// What the last major collection found alive, and what this worker has allocated since the last of any kind.
    pub fn heap_words(&self) -> usize {
        (self.worker.run.live_bytes() + self.worker.heap.new_bytes()) / WORD
    }

    /// Passes a copy of `term` to `callback` when the run ends, with the bindings that it has by then. A later call
    /// replaces an earlier one.
    pub fn copy_at_exit(&mut self, term: HeapTerm<'h>, callback: impl FnOnce(Term) + Send + 'static) {
        *self.worker.run.at_exit.lock() = Some((self.worker.heap.share(term.0), Box::new(callback)));
    }

    /// Whether the run is ending or the group has ended, so that a primitive that drains should only write.
    pub fn is_draining(&self) -> bool {
        !self.worker.run.is_live(self.worker.context())
    }

    /// [`Call::is_draining`], for the threads that help with a long call.
    pub fn watch_draining(&self) -> impl Fn() -> bool + Sync {
        let (run, context) = (&*self.worker.run, self.worker.context());
        move || !run.is_live(context)
    }

    /// Whether Ctrl-C or the time limit has stopped the run. A primitive that blocks its worker must ask this.
    pub fn is_stopped(&self) -> bool {
        crate::Problem::from_outside(&self.worker.run.settings.limits, self.worker.run.started).is_some()
    }

    /// Counts work towards the time slice. False once the primitive should yield.
    #[inline]
    pub fn spend(&mut self, ticks: usize) -> bool {
        self.worker.clock.charge(ticks);
        self.worker.heap.top() <= self.worker.clock.limit
    }

    /// How much to do in one call, which is less than `usual` in a stress test.
    pub fn batch(&self, usual: usize) -> usize {
        self.worker.run.settings.stress.batch(usual)
    }

    /// The most bytes that one term or text may take.
    #[inline]
    pub fn largest_object(&self) -> usize {
        self.worker.largest_object()
    }

    /// The bytes of the memory limit that the heap and the atoms left at the last major collection.
    pub fn memory_left(&self) -> usize {
        self.worker.run.ledger.room()
    }

    /// Fails if a term of so many words is too large. Call it before making a term whose size the program chooses.
    #[inline]
    pub fn afford(&self, words: usize) -> Done<'h> {
        if words > self.largest_object() / WORD { Err(Stop::TooLarge) } else { Ok(()) }
    }

    /// An atom whose name the program chooses. Atoms are never freed, so they count against the memory budget.
    pub fn intern(&self, name: &str) -> Done<'h, Atom> {
        if self.worker.run.ledger.atom_bytes() + name.len() > 2 * self.largest_object() {
            return Err(Stop::error("out of memory: the atoms would be too many for --max-memory"));
        }
        Ok(Atom::new(name))
    }

    #[inline]
    pub fn bound(&self, term: HeapTerm<'h>) -> Done<'h, HeapTerm<'h>> {
        if term.is_unbound() { Err(Stop::Wait(term)) } else { Ok(term) }
    }

    pub fn ground(&self, term: HeapTerm<'h>) -> Done<'h, HeapTerm<'h>> {
        if variables(term).next().is_some() { Err(Stop::WaitForGround(term)) } else { Ok(term) }
    }

    /// Like [`Call::ground`], but the goal or the thrown term in the status of a group is taken as it is.
    pub fn writable(&self, term: HeapTerm<'h>) -> Done<'h, HeapTerm<'h>> {
        let is_ready = variables(term).next().is_none() || self.awaited_variables(term, 1).is_empty();
        if is_ready { Ok(term) } else { Err(Stop::WaitForGround(term)) }
    }

    pub fn evaluate(&self, expression: HeapTerm<'h>) -> Done<'h, Number> {
        arithmetic::evaluate(expression, Dialect::Ghc, self.largest_object()).map_err(|stall| match stall {
            Stall::Unbound(_) => Stop::WaitForGround(expression),
            Stall::Fault(fault) => Stop::error(fault.to_string()),
        })
    }

    /// `expected` is a noun phrase: "an integer".
    pub fn type_error(&self, expected: &str, found: HeapTerm<'h>) -> Stop<'h> {
        let mut error =
            Diagnostic::error(format!("type error: expected {expected}, found {}", self.worker.describe(found.0)));
        error.help = hint::for_type_error(self.worker.code(), expected, found).map(Into::into);
        Stop::Error(error.into())
    }

    pub fn unify(&mut self, a: HeapTerm<'h>, b: HeapTerm<'h>) -> Done<'h> {
        let unified = self.worker.unify(a.0, b.0, self.worker.context(), self.caller().into());
        if unified { Ok(()) } else { Err(Stop::Mismatch(a, b)) }
    }

    /// Unifies an argument with a result.
    pub fn answer(&mut self, index: usize, result: impl Into<HeapTerm<'h>>) -> Done<'h> {
        self.unify(self.arg(index), result.into())
    }

    pub fn variable(&mut self) -> HeapTerm<'h> {
        HeapTerm::new(self.worker.heap.variable())
    }

    #[inline]
    pub fn number(&mut self, number: &Number) -> HeapTerm<'h> {
        HeapTerm::new(self.worker.heap.number(number))
    }

    #[inline]
    pub fn cons(&mut self, head: HeapTerm<'h>, tail: HeapTerm<'h>) -> HeapTerm<'h> {
        HeapTerm::new(self.worker.heap.cons(head.0, tail.0))
    }

    /// Panics if there are more than [`daigo_term::word::Word::MAX_ARITY`] arguments.
    #[inline]
    pub fn compound(&mut self, name: Atom, args: &[HeapTerm<'h>]) -> HeapTerm<'h> {
        HeapTerm::new(self.worker.heap.compound(name, args.iter().map(|arg| arg.0)))
    }

    pub fn list(
        &mut self,
        elements: impl DoubleEndedIterator<Item = HeapTerm<'h>>,
        tail: HeapTerm<'h>,
    ) -> HeapTerm<'h> {
        HeapTerm::new(self.worker.heap.list(elements.map(|element| element.0), tail.0))
    }

    pub fn build(&mut self, term: &Term) -> Done<'h, HeapTerm<'h>> {
        self.afford(term.cells().len())?;
        self.afford_sequence(daigo_lang::atom::STRING, term.strings().len())?;
        Ok(HeapTerm::new(self.worker.heap.build(term)))
    }

    /// Atomically replaces the argument of `holder`, a structure made by [`Call::compound`] with just one, and returns
    /// the old one. It lets many goals extend one stream.
    pub fn exchange(&mut self, holder: HeapTerm<'h>, term: HeapTerm<'h>) -> Option<HeapTerm<'h>> {
        self.worker.heap.exchange(holder.0, term.0).map(HeapTerm::new)
    }

    /// Atomically adds to the integer in such a holder, and returns the sum.
    pub fn add(&mut self, holder: HeapTerm<'h>, amount: i32) -> Option<i64> {
        self.worker.heap.add(holder.0, amount)
    }

    /// `result` is unified with the promise's value, once it is kept.
    pub fn promise(&mut self, result: HeapTerm<'h>) -> Promise {
        self.worker.promise(result.0, self.site(), Purpose::Result)
    }

    /// A promise that the run waits for only while some goal is suspended.
    pub fn weak_promise(&mut self, result: HeapTerm<'h>) -> Promise {
        self.worker.promise(result.0, self.site(), Purpose::Alarm)
    }

    /// The promise of a writer that is blocked. Until it is kept, its producers are held.
    pub fn promise_of_room(&mut self, result: HeapTerm<'h>) -> Promise {
        self.worker.promise(result.0, self.site(), Purpose::Room)
    }
}
