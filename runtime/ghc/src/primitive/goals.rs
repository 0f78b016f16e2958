//! How a primitive starts goals: next, at a priority, in a group, or on demand.

use daigo_lang::program::{Indicator, PredicateId, in_library};
use daigo_lang::{Atom, Diagnostic, Number, TermView, atom};
use smallvec::SmallVec;

use super::{Call, Definition, Done, GroupLimits, HeapTerm, Stop};
use crate::compile;
use crate::compile::site::{Caller, HIDDEN_ARGS};
use crate::heap::{Context, Goal, GroupId, MAX_PRIORITY, ProcedureId, State, TermWord};

/// A goal whose predicate has been found.
pub struct Callee<'h> {
    procedure: ProcedureId,
    name: Atom,
    args: Vec<HeapTerm<'h>>,
    /// Whether the program wrote it. Then trouble is blamed on it, and not on the call that it was passed to.
    is_programs: bool,
}

/// `Goal @ Pragma`, with the goal's procedure as its state.
pub(crate) const PRIORITIZE: Definition = Definition::new("@", 2, prioritize);

/// A goal that is to run on demand for a variable, with its procedure as the state, once its writer is no longer held.
pub(crate) const ON_DEMAND: Definition = Definition::new("$on_demand", 2, |call| {
    let (procedure, args) = (call.state().0.as_int() as ProcedureId, call.arg(0).0.args().map(HeapTerm::new));
    let goal = call.record(procedure, args, call.caller(), call.worker.context());
    call.leave_dormant(goal, call.arg(1));
    Ok(())
});

fn prioritize<'h>(call: &mut Call<'h>) -> Done<'h> {
    let (goal, pragma, own) = (call.arg(0), call.bound(call.arg(1))?, call.worker.context());
    let amount = |call: &Call<'h>| match call.evaluate(pragma.arg(0))? {
        Number::Int(amount) => Ok(amount),
        _ => Err(call.type_error("an integer as a priority", pragma.arg(0))),
    };
    let lowered = |by| i64::from(own.priority()).saturating_sub(by);
    let priority = match pragma.functor() {
        Some((atom::PRIORITY, 1)) => amount(call)?,
        Some((atom::LOWER_PRIORITY, 1)) => lowered(amount(call)?),
        Some((atom::LOWER_PRIORITY, 0)) => lowered(1),
        Some((atom::NODE, 1)) => lowered(0),
        _ => return Err(call.type_error("priority(N), lower_priority or node(N)", pragma)),
    };
    let context = Context::new(own.group(), priority.clamp(0, MAX_PRIORITY.into()) as u32);
    let (procedure, args) = (call.state().0.as_int() as ProcedureId, goal.0.args().map(HeapTerm::new));
    let goal = call.record(procedure, args, call.caller(), context);
    call.worker.increment_group(context);
    call.worker.enqueue(goal);
    Ok(())
}

impl<'h> Call<'h> {
    /// Finds the predicate that `name` with these arguments means in `module`, or else in `main`.
    pub fn callee(&mut self, module: Atom, name: Atom, mut args: Vec<HeapTerm<'h>>) -> Done<'h, Callee<'h>> {
        let indicator = Indicator { name, arity: args.len() };
        let found_in = |module| Some((module, self.worker.code().resolve(module, indicator)?));
        let Some((module, procedure)) = found_in(module).or_else(|| found_in(atom::MAIN)) else {
            let qualifier = if module == atom::MAIN { String::new() } else { format!("{module}:") };
            let help = self.program().namespace.suggestion(module, indicator);
            let error = Diagnostic::error(format!("undefined predicate {qualifier}{indicator}"));
            return Err(Stop::Error(Box::new(Diagnostic { help, ..error })));
        };
        if module != atom::MAIN {
            for index in self.worker.code().procedure(procedure).closures.clone() {
                if args[index].pair(atom::COLON).is_none() {
                    args[index] = self.compound(atom::COLON, &[module.into(), args[index]]);
                }
            }
        }
        Ok(Callee { procedure, name, args, is_programs: !in_library(module) })
    }

    /// Like [`Call::callee`], for a predicate that is already known. Panics if `args` are not as many as it takes.
    pub fn callee_of(&self, predicate: PredicateId, args: Vec<HeapTerm<'h>>) -> Callee<'h> {
        let Indicator { name, arity } = self.program().predicates[predicate.0].indicator;
        assert_eq!(args.len(), arity);
        Callee { procedure: self.worker.code().procedure_of(predicate), name, args, is_programs: true }
    }

    fn record(
        &mut self,
        procedure: ProcedureId,
        args: impl IntoIterator<Item = HeapTerm<'h>, IntoIter: ExactSizeIterator>,
        caller: Caller,
        context: Context,
    ) -> Goal {
        let (words, callee) = (args.into_iter().map(|arg| arg.0), self.worker.code().procedure(procedure));
        // The back ends trust a record to fit its procedure, and anyone can change a program's namespace.
        assert_eq!(words.len(), callee.own_arity);
        if !callee.has_caller() {
            return self.worker.heap.goal_from(procedure, context, words);
        }
        let mut words: SmallVec<[TermWord; 16]> = words.collect();
        if callee.is_primitive() {
            words.extend(caller.hidden_args(TermWord::NIL));
        } else if caller.is_only_site() {
            words.push(Caller::new(&mut self.worker.heap, caller.site(), procedure, &words).0);
        } else {
            words.push(caller.0);
        }
        self.worker.heap.goal(procedure, context, &words)
    }

    fn caller_of(&mut self, callee: &Callee<'h>) -> Caller {
        let caller = self.caller();
        match self.procedure {
            _ if callee.is_programs => caller.site().into(),
            // A message must show this call, and not a helper that the program knows nothing of.
            Some(own) if caller.is_only_site() && !self.worker.code().procedure(callee.procedure).is_exported => {
                Caller::new(&mut self.worker.heap, caller.site(), own, &self.args[..self.args.len() - HIDDEN_ARGS])
            }
            _ => caller,
        }
    }

    fn record_of(&mut self, callee: Callee<'h>, context: Context) -> Goal {
        let caller = self.caller_of(&callee);
        self.record(callee.procedure, callee.args, caller, context)
    }

    /// Starts `callee` in the running strand. Of several such goals, the last runs first.
    pub fn spawn(&mut self, callee: Callee<'h>) {
        let goal = self.record_of(callee, self.worker.context());
        self.worker.stack.push(goal);
    }

    /// Runs `callee @ pragma`.
    pub fn spawn_with(&mut self, callee: Callee<'h>, pragma: HeapTerm<'h>) {
        self.spawn_through(compile::PRIORITIZE, callee, pragma);
    }

    fn spawn_through(&mut self, wrapper: ProcedureId, callee: Callee<'h>, argument: HeapTerm<'h>) {
        let goal = self.compound(callee.name, &callee.args);
        let hidden = self.caller_of(&callee).hidden_args(TermWord::index(callee.procedure));
        self.worker.push(wrapper, &[&[goal.0, argument.0][..], &hidden].concat());
    }

    /// Runs `callee` in a new group, which binds `status` when it ends.
    pub fn spawn_group(&mut self, callee: Callee<'h>, status: HeapTerm<'h>, limits: GroupLimits) -> GroupId {
        let context = self.worker.begin_group(status.0, self.site(), limits);
        let goal = self.record_of(Callee { is_programs: true, ..callee }, context);
        self.worker.enqueue(goal);
        context.group()
    }

    /// Cancels a group, unless it has ended.
    pub fn cancel(&mut self, group: GroupId) {
        self.expect_goal();
        self.worker.cancel_group(group);
    }

    /// Runs `callee` once a goal waits for `variable`, or binds it.
    pub fn spawn_on_demand(&mut self, callee: Callee<'h>, variable: HeapTerm<'h>) {
        if self.worker.is_too_far_ahead() {
            // One reader's demand must not take the stream further from another.
            return self.spawn_through(compile::ON_DEMAND, callee, variable);
        }
        let goal = self.record_of(callee, self.worker.context());
        self.leave_dormant(goal, variable);
    }

    fn leave_dormant(&mut self, goal: Goal, variable: HeapTerm<'h>) {
        goal.set(goal.context(), State::Dormant);
        self.worker.hang_dormant(variable.0, goal);
    }
}
