//! What happens when a goal fails, raises an error or deadlocks: its group gets a status, or else the run ends.

use daigo_lang::program::Indicator;
use daigo_lang::source::Place;
use daigo_lang::{Atom, Diagnostic, Span, atom};
use rustc_hash::FxHashSet;

use super::Worker;
use crate::Code;
use crate::compile::Source;
use crate::compile::site::{Caller, Site};
use crate::heap::{Allocator, Context, Goal, GroupId, ProcedureId, TermWord};
use crate::outcome::{MOST_PLACES, Outcome, Problem, ProblemKind};
use crate::report::{Presenter, SourceGoal, WaitFor, call_identity, explain_deadlock, hint};

/// The name of a status, and what the same trouble is outside any group.
type Trouble = (&'static str, ProblemKind);

const FAILED: Trouble = ("failed", ProblemKind::Failure);
const ERROR: Trouble = ("error", ProblemKind::Error);
const THROWN: Trouble = ("thrown", ProblemKind::Error);
const DEADLOCK: Trouble = ("deadlock", ProblemKind::Deadlock);

const IN_ARITHMETIC: &str = "in this arithmetic";

fn cannot_unify(code: &Code, presenter: &mut Presenter, a: TermWord, b: TermWord) -> Diagnostic {
    let help = hint::for_mismatch(code, a, b);
    let (is_mixed, a, b) =
        (a.resolve().is_string() != b.resolve().is_string(), presenter.term(code, a), presenter.term(code, b));
    let mut error = Diagnostic::error(format!("cannot unify {a} with {b}"));
    error.notes.extend((is_mixed && a == b).then(|| "one is a string, and the other a list of codes".into()));
    error.help = help.map(Into::into);
    error
}

impl Worker {
    /// Ends the run if the context has no group. Otherwise returns that group, and `name(detail)` as its status.
    fn fail_in(
        &mut self,
        context: Context,
        (name, kind): Trouble,
        detail: impl FnOnce(&mut Worker) -> TermWord,
        describe: impl FnOnce(&mut Worker) -> Diagnostic,
    ) -> Option<(GroupId, TermWord)> {
        self.waits.clear();
        self.clock.request_poll();
        if !self.run.is_live(context) {
            return None;
        }
        if context.group() == 0 || self.run.is_job(context.group()) {
            let problem = Problem::new(kind, describe(self));
            match self.run.desk {
                None => self.run.end(Outcome::Problem(problem)),
                Some(_) => self.run.note_problem(context.group(), problem),
            }
            return (context.group() != 0).then_some((context.group(), TermWord::NIL));
        }
        let detail = detail(self);
        self.run.culprits.lock().insert(self.heap.share(detail));
        Some((context.group(), self.heap.compound(Atom::new(name), [detail].into_iter())))
    }

    fn end_failed_group(&mut self, ending: Option<(GroupId, TermWord)>) {
        if let Some((group, status)) = ending {
            self.end_group(group, status);
        }
    }

    #[cold]
    pub fn no_match(&mut self, id: ProcedureId, args: &[TermWord]) {
        let loaded = self.loaded.clone();
        let code = &loaded.entry.code;
        if code.procedure(id).is_assignment() {
            let error = self.take_fault();
            return match code.caller(id, args) {
                Some(_) => self.raise_in_goal(error, id, args),
                None => self.raise(error.at(code.procedure(id).span, IN_ARITHMETIC)),
            };
        }
        self.observer.trace(|tracer, code| tracer.failure(code, id, args));
        let goal = SourceGoal::blamed(code, id, args);
        let describe = |worker: &mut Worker| {
            let mut presenter = worker.observer.presenter();
            let text = presenter.goal(code, &goal);
            let mut error = match (&goal.procedure.source, goal.procedure.subject.indicator) {
                (_, Some(indicator)) if goal.procedure.has_caller() => {
                    let mut error = Diagnostic::error(format!("no clause matches {text}"))
                        .at(goal.place, format!("{indicator} fails for these arguments"));
                    // Any other goal would show how the library works.
                    let is_recursion = std::ptr::eq(goal.procedure, code.procedure(id));
                    let last = is_recursion.then(|| presenter.goal(code, &SourceGoal::new(code, id, args)));
                    error.notes.extend(last.filter(|last| *last != text).map(|last| format!("it had come to {last}")));
                    error
                }
                (Source::Predicate, Some(indicator)) => Diagnostic::error(format!("no clause matches {text}"))
                    .at(goal.place, format!("every clause of {indicator} fails for this goal")),
                _ => Diagnostic::error(format!("no branch matches in {text}")).at(goal.place, "every guard fails"),
            };
            error.help = hint::for_goal(code, id, args).map(Into::into);
            error
        };
        let ending = self.fail_in(self.context(), FAILED, |worker| goal.build(&mut worker.heap), describe);
        self.end_failed_group(ending);
    }

    pub fn unify_or_fail(&mut self, a: TermWord, b: TermWord, context: Context, caller: Caller) {
        if !self.unify(a, b, context, caller.into()) {
            self.mismatch(a, b, context, caller);
        }
    }

    #[cold]
    pub fn mismatch(&mut self, a: TermWord, b: TermWord, context: Context, caller: Caller) {
        let ending = self.mismatch_status(a, b, context, caller);
        self.end_failed_group(ending);
    }

    pub fn mismatch_status(
        &mut self,
        a: TermWord,
        b: TermWord,
        context: Context,
        caller: Caller,
    ) -> Option<(GroupId, TermWord)> {
        let loaded = self.loaded.clone();
        let code = &loaded.entry.code;
        if let Some(call) = SourceGoal::called(code, caller) {
            return self.mismatch_in_call(a, b, context, &call);
        }
        let place = code.place(caller.site());
        let procedure = code.procedure(place.procedure);
        let function = procedure.subject.indicator.filter(|_| procedure.is_function());
        let goal = |worker: &mut Worker| match function {
            // Its result has come by mail, without its inputs.
            Some(Indicator { name, arity }) => {
                let arg = |index| if index + 1 < arity { TermWord::atom(atom::ELLIPSIS) } else { a };
                worker.heap.compound(name, (0..arity).map(arg))
            }
            None => worker.heap.compound(atom::EQUALS, [a, b].into_iter()),
        };
        self.fail_in(context, FAILED, goal, |worker| {
            cannot_unify(code, &mut worker.observer.presenter(), a, b)
                .at(place.span, if function.is_some() { "in this call" } else { "this unification fails" })
        })
    }

    /// Reports a mismatch of a primitive, in the goal that has these arguments.
    #[cold]
    pub fn mismatch_in_goal(&mut self, a: TermWord, b: TermWord, id: ProcedureId, args: &[TermWord]) {
        let loaded = self.loaded.clone();
        let ending = match SourceGoal::caller(&loaded.entry.code, id, args) {
            Some(call) => self.mismatch_in_call(a, b, self.context(), &call),
            None => self.mismatch_status(a, b, self.context(), Caller::of_primitive(args)),
        };
        self.end_failed_group(ending);
    }

    fn mismatch_in_call(
        &mut self,
        a: TermWord,
        b: TermWord,
        context: Context,
        call: &SourceGoal<'_>,
    ) -> Option<(GroupId, TermWord)> {
        let describe = |worker: &mut Worker| {
            let (code, mut presenter) = (worker.code(), worker.observer.presenter());
            let text = presenter.goal(code, call);
            cannot_unify(code, &mut presenter, a, b).at(call.place, format!("in this call: {text}"))
        };
        self.fail_in(context, FAILED, |worker| call.build(&mut worker.heap), describe)
    }

    #[cold]
    pub fn raise_fault(&mut self, site: Site) {
        let error = self.take_fault();
        self.raise(error.at(self.code().place(site).span, IN_ARITHMETIC));
    }

    fn take_fault(&mut self) -> Diagnostic {
        Diagnostic::error(self.fault.take().expect("arithmetic that fails leaves its fault").to_string())
    }

    /// Raises an error of the library, in the goal that has these arguments.
    #[cold]
    pub fn raise_in_goal(&mut self, error: Diagnostic, id: ProcedureId, args: &[TermWord]) {
        let code = self.code();
        let Some(call) = SourceGoal::caller(code, id, args) else {
            let place = SourceGoal::new(code, id, args).place;
            return self.raise(error.at(place, "in this call"));
        };
        let text = self.observer.presenter().goal(code, &call);
        let (message, place) = (format!("{}, in {text}", error.message), call.place);
        self.raise_as(&message, error.at(place, format!("in this call: {text}")));
    }

    /// Raises an error in the running strand.
    #[cold]
    pub fn raise(&mut self, error: Diagnostic) {
        self.raise_as(&error.message.clone(), error);
    }

    /// `message` is for the status of a group, which has no place unless there is no room for more messages.
    fn raise_as(&mut self, message: &str, error: Diagnostic) {
        let span = error.labels.first().map(|&(span, _)| span);
        let detail = |Worker { run, loaded, .. }: &mut Worker| {
            let place = |span| {
                let Place { file, line, column, .. } = loaded.entry.query.sources.place(span);
                format!(" at {file}:{line}:{column}")
            };
            let brief = || Atom::new(&format!("a run-time error{}", span.map(place).unwrap_or_default()));
            TermWord::atom(run.error_atoms.lock().intern(message).unwrap_or_else(brief))
        };
        let ending = self.fail_in(self.context(), ERROR, detail, |_| error);
        self.end_failed_group(ending);
    }

    #[cold]
    pub fn throw(&mut self, term: TermWord, site: Site) {
        let describe = |worker: &mut Worker| {
            Diagnostic::error(format!("uncaught exception {}", worker.describe(term)))
                .at(worker.code().place(site).span, "thrown here")
                .help("to catch it, run the goal with supervise/2")
        };
        let ending = self.fail_in(self.context(), THROWN, |_| term, describe);
        self.end_failed_group(ending);
    }

    /// A term as a message shows it.
    pub fn describe(&self, term: TermWord) -> String {
        self.observer.presenter().term(self.code(), term)
    }

    /// Called when every goal that is left is stuck. The innermost groups end first, since their statuses may wake the
    /// rest.
    pub fn deadlock(&mut self, mut goals: Vec<Goal>) {
        let group = |goal: Goal| goal.context().group();
        let leaves = |goals: &mut dyn Iterator<Item = Goal>| -> FxHashSet<GroupId> {
            goals.map(group).filter(|&id| self.run.groups.is_leaf(id)).collect()
        };
        let all = leaves(&mut goals.iter().copied());
        if all.is_empty() {
            self.run.end(Outcome::Problem(explain_deadlock(&self.loaded.entry, self.observer.presenter(), &goals)));
            return self.clock.request_poll();
        }
        let held = |goal| self.code().state_of(goal).chain(self.run.groups.status(group(goal)));
        let roots = WaitFor::new(self.code(), &goals, held).roots();
        let at_root = leaves(&mut roots.iter().flat_map(|root| &root.goals).map(|&index| goals[index]));
        goals.retain(|&goal| if at_root.is_empty() { &all } else { &at_root }.contains(&group(goal)));
        self.end_stuck_groups(goals);
    }

    /// Ends the groups of these goals, each with `deadlock(Goals)`.
    pub fn end_stuck_groups(&mut self, mut goals: Vec<Goal>) {
        goals.retain(|goal| !self.run.is_background(goal.context().group()));
        goals.sort_by_key(|goal| goal.context().group());
        for goals in goals.chunk_by(|a, b| a.context().group() == b.context().group()) {
            let list = |Worker { run, loaded, heap, .. }: &mut Worker| {
                let (code, mut seen) = (&loaded.entry.code, FxHashSet::default());
                let calls = goals.iter().filter(|&&goal| seen.insert(call_identity(code, goal)));
                let terms: Vec<_> = calls.map(|&goal| SourceGoal::blamed_for(code, goal).build(heap)).collect();
                terms.iter().for_each(|&goal| run.culprits.lock().insert(heap.share(goal)));
                heap.list(terms.into_iter(), TermWord::NIL)
            };
            let describe = |worker: &mut Worker| {
                explain_deadlock(&worker.loaded.entry, worker.observer.presenter(), goals).diagnostic
            };
            let ending = self.fail_in(goals[0].context(), DEADLOCK, list, describe);
            self.end_failed_group(ending);
        }
    }

    /// Names a running goal in a problem that has no place of its own, such as Ctrl-C or a limit of time or memory. It
    /// is called for the first goal of each strand that is dropped.
    pub fn blame(&self, goal: Goal) {
        self.run.amend_problem(|problem| {
            if problem.is_placeless && problem.diagnostic.labels.len() < MOST_PLACES {
                let goal = SourceGoal::blamed_for(self.code(), goal);
                if problem.has_room_for(goal.place) && goal.place != Span::default() {
                    let text = self.observer.presenter().goal(self.code(), &goal);
                    problem.diagnostic.labels.push((goal.place, format!("{text} was running")));
                }
            }
        });
    }
}
