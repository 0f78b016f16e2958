//! An exception that nothing has caught, in words.

use daigo_builtins::message::{self, CONSTRAINT_HINT, advice, undefined};
use daigo_host::ending::Ending;
use daigo_host::limits::out_of_memory;
use daigo_kb::clause::{Place, Texts};
use daigo_lang::program::directive;
use daigo_lang::{Diagnostic, MAX_ARITY, Node, TermView, atom};

use crate::fault::Fault;
use crate::heap::{Heap, Recorder};
use crate::machine::{Blame, Thrown};
use crate::program::Program;

/// What a message needs to know of the goal that it is about.
pub struct Reporter<'r> {
    pub program: &'r Program,
    pub texts: &'r Texts,
    pub memory: usize,
}

impl Reporter<'_> {
    pub fn fault(&self, fault: Fault) -> Ending {
        let mut heap = Heap::default();
        let ball = fault.ball(&mut heap, None);
        self.uncaught(&Thrown { ball: Some(Recorder::default().record(&mut heap, ball)), blame: Blame::default() })
    }

    pub fn uncaught(&self, Thrown { ball, blame }: &Thrown) -> Ending {
        let mut heap = Heap::default();
        let ball = ball.as_ref().map_or(daigo_term::word::Word::NIL, |record| heap.load(record));
        let (ball, operators) = (message::abridged(heap.view(ball)), self.program.operators());
        let shown = |term: Node<'_>| message::shown(term, &operators);
        let error = message::uncaught(ball.root(), &operators);
        let error = ball.root().pair(atom::ERROR).into_iter().fold(error, |error, (it, _)| self.explain(error, it));
        let error = if self.is_constraint(ball.root(), blame) { error.help(CONSTRAINT_HINT) } else { error };
        let source = blame.source.as_ref().map(|(place, goal)| (*place, goal.root()));
        let error = self.place(error, &blame.code, source, "raised here");
        Ending::from(match blame.goal.as_ref().map(|goal| goal.root()) {
            Some(part) if blame.is_expression => error.note(format!("while evaluating {}", shown(part))),
            Some(goal) if goal.functor().is_some_and(|(name, _)| name.name() != "throw") => {
                error.note(format!("the goal is {}", shown(goal)))
            }
            _ => error,
        })
    }

    /// Whether an inequality has met an unbound variable.
    fn is_constraint(&self, ball: Node<'_>, blame: &Blame) -> bool {
        let found = || blame.code.iter().find_map(|&address| self.program.source(address));
        let goal = blame.source.as_ref().map(|(_, goal)| goal.root().functor());
        let goal = goal.or_else(|| found().map(|(_, term, goal)| term.node(goal).functor())).flatten();
        goal.is_some_and(|(name, _)| message::is_constraint(ball, name.name()))
    }

    /// Points at the first of these instructions that is the user's, unless the source is known.
    pub fn place(&self, error: Diagnostic, code: &[usize], known: Option<(Place, Node)>, remark: &str) -> Diagnostic {
        let found = code.iter().find_map(|&address| self.program.source(address));
        let source = known.or(found.as_ref().map(|(place, term, goal)| (*place, term.node(*goal))));
        source.into_iter().fold(error, |error, (place, goal)| self.texts.blame(error, place, Some(goal), remark))
    }

    /// Adds what only this engine knows of an error.
    fn explain(&self, error: Diagnostic, formal: Node<'_>) -> Diagnostic {
        let (knowledge, kind) = (&self.program.knowledge, formal.args().next().map_or("", |it| it.signature().0));
        let culprit = formal.args().next_back().and_then(directive::indicator).filter(|it| it.arity <= MAX_ARITY);
        let mut own = knowledge.relations().map(|(indicator, _)| indicator);
        match (formal.signature(), kind, culprit) {
            (("existence_error", 2), "procedure", Some(wanted)) => {
                let functor = wanted.into();
                if knowledge.relation(functor).is_none() && knowledge.script.written().any(|it| it == functor) {
                    let help = "it is defined further on; move the directive down, or write :- initialization(Goal).";
                    return undefined(wanted).help(help);
                }
                let help = advice(wanted, own.chain(crate::public()).filter(|&it| it != wanted));
                Diagnostic { help, ..undefined(wanted) }
            }
            (("permission_error", 3), "modify", Some(changed)) if own.any(|it| it == changed) => {
                error.help(format!("declare it with `:- dynamic {changed}.`"))
            }
            (("resource_error", 1), "memory", _) => {
                out_of_memory(self.memory).help("raise the limit, or look for a recursion that does not end")
            }
            _ => error,
        }
    }
}
