//! A plain depth-first search, for an engine that has none of its own and needs the library.

use std::ops::ControlFlow;
use std::rc::Rc;
use std::sync::Arc;

use daigo_builtins::Fault;
use daigo_kb::clause::{Place, control};
use daigo_kb::term::{Cell, Heap, Mark, Scratch, Symbol, Unifier};
use daigo_kb::{Fallible, Knowledge};
use daigo_lang::{Diagnostic, Operators};
use daigo_term::arithmetic;

use crate::bindings::Bindings;
use crate::proof::{Caller, Goal};
use crate::step::{Attempt, Resolvent, attempt, resolve};

/// The goals that are left, in a list that choices share.
type Goals = Option<Rc<Link>>;

struct Link {
    task: Task,
    next: Goals,
}

impl Drop for Link {
    /// A long list must not be dropped by recursion.
    fn drop(&mut self) {
        while let Some(mut link) = self.next.take().and_then(Rc::into_inner) {
            self.next = link.next.take();
        }
    }
}

#[derive(Clone, Copy)]
enum Task {
    Prove(Cell),
    /// Resolves the goal with the clause of this number.
    Try(Cell, usize),
    /// Keeps only so many choices, once a condition has held.
    Commit(usize),
}

fn before(tasks: impl IntoIterator<Item = Task, IntoIter: DoubleEndedIterator>, next: Goals) -> Goals {
    tasks.into_iter().rfold(next, |next, task| Some(Rc::new(Link { task, next })))
}

/// Solves a goal of the library that has [modes](crate::modes), and so reaches no cut, closure or `findall/3`. `watch`
/// is called before each step, and is told whether the unifier holds a solution.
pub fn solve<B>(
    unifier: &mut Unifier<Scratch>,
    knowledge: &Knowledge,
    goal: Cell,
    mut watch: impl FnMut(&Unifier<Scratch>, bool) -> ControlFlow<B>,
) -> Fallible<ControlFlow<B>> {
    let caller = Caller { in_library: true, ..Caller::at(Place::Library) };
    let fail = Task::Prove(unifier.heap.constant(daigo_lang::atom::FALSE.into()));
    let mut goals = before([Task::Prove(goal)], None);
    let mut choices: Vec<(Mark, (usize, usize), Goals)> = Vec::new();
    loop {
        if let ControlFlow::Break(reason) = watch(unifier, goals.is_none()) {
            return Ok(ControlFlow::Break(reason));
        }
        let (task, next) = goals.as_ref().map_or((fail, None), |link| (link.task, link.next.clone()));
        let (level, mark, size) = (choices.len(), unifier.mark(), unifier.heap.size());
        let mut choice = |tasks: &[Task]| choices.push((mark, size, before(tasks.iter().copied(), next.clone())));
        let body = |it: Resolvent<Cell>| vec![Task::Prove(it.body.guarded), Task::Prove(it.body.rest)];
        let tasks = match task {
            Task::Commit(level) => {
                choices.truncate(level);
                Some(Vec::new())
            }
            Task::Try(term, number) => {
                let goal = Goal { term, caller, history: None };
                let Attempt::Clauses(relation, _) = attempt(unifier, knowledge, &goal)? else {
                    unreachable!("only a goal with clauses is tried")
                };
                if number + 1 < relation.len() {
                    choice(&[Task::Try(term, number + 1)]);
                }
                relation.visit(number, |clause| resolve(unifier, clause, &goal))?.flatten().map(body)
            }
            Task::Prove(term) => {
                let (term, functor) = unifier.walk(term);
                let part = |term, index| Task::Prove(unifier.heap.arg(term, index));
                let conditional = |term| vec![part(term, 0), Task::Commit(level), part(term, 1)];
                match functor {
                    control::TRUE | Symbol::NIL => Some(Vec::new()),
                    control::AND | Symbol::CONS => Some(vec![part(term, 0), part(term, 1)]),
                    control::IF => Some(conditional(term)),
                    control::NOT => {
                        choice(&[]);
                        Some(vec![part(term, 0), Task::Commit(level), fail])
                    }
                    control::OR => {
                        choice(&[part(term, 1)]);
                        let (left, functor) = unifier.walk(unifier.heap.arg(term, 0));
                        Some(if functor == control::IF { conditional(left) } else { vec![Task::Prove(left)] })
                    }
                    _ => match attempt(unifier, knowledge, &Goal { term, caller, history: None })? {
                        Attempt::Failed => None,
                        Attempt::Resolved(resolvent) => Some(body(resolvent)),
                        Attempt::Clauses(..) => Some(vec![Task::Try(term, 0)]),
                    },
                }
            }
        };
        goals = match tasks {
            Some(tasks) => before(tasks, next),
            None => {
                let Some((mark, size, goals)) = choices.pop() else { return Ok(ControlFlow::Continue(())) };
                unifier.undo(mark);
                unifier.heap.truncate(size);
                goals
            }
        };
    }
}

/// The message of every other mode, for an engine that does its own arithmetic.
#[cold]
pub fn arithmetic_error(fault: arithmetic::Fault) -> Box<Diagnostic> {
    let (unifier, operators) = (&mut Unifier::new(Scratch::default(), 0), &Arc::new(Operators::prolog().clone()));
    Bindings { unifier, operators }.error(Fault::Arithmetic(fault), "")
}
