//! An exception that nothing has caught, in words.

use daigo_host::limits::out_of_memory;
use daigo_kb::clause::{Place, Texts};
use daigo_kb::resolve::{CONSTRAINT_HINT, WIDTH, advice, undefined};
use daigo_lang::program::directive;
use daigo_lang::{Diagnostic, Node, TermView, atom};
use daigo_term::sketch;

use crate::fault::Fault;
use crate::heap::{Heap, Recorder};
use crate::machine::{Blame, Thrown};
use crate::program::Program;

/// What a message needs to know of the goal that it is about.
#[derive(Clone, Copy)]
pub struct Setting<'s> {
    pub program: &'s Program,
    pub texts: &'s Texts,
    pub memory: usize,
}

pub fn of_fault(fault: Fault, setting: Setting<'_>) -> Diagnostic {
    let mut heap = Heap::default();
    let ball = fault.ball(&mut heap, None);
    uncaught(&Thrown { ball: Some(Recorder::default().record(&mut heap, ball)), blame: Blame::default() }, setting)
}

pub fn uncaught(Thrown { ball, blame }: &Thrown, setting: Setting<'_>) -> Diagnostic {
    let mut heap = Heap::default();
    let ball = ball.as_ref().map_or(daigo_term::word::Word::NIL, |record| heap.load(record));
    let (ball, operators) = (sketch(heap.view(ball), 2 * WIDTH), setting.program.operators());
    let shown = |term: Node<'_>| daigo_kb::resolve::shown(term, &operators);
    let known = ball.root().pair(atom::ERROR).and_then(|(formal, _)| describe(formal, &shown, setting));
    let error = known.unwrap_or_else(|| Diagnostic::error(format!("uncaught exception: {}", shown(ball.root()))));
    let error = if is_constraint(ball.root(), blame, setting) { error.help(CONSTRAINT_HINT) } else { error };
    let error = place(
        error,
        &blame.code,
        blame.source.as_ref().map(|(place, goal)| (*place, goal.root())),
        "raised here",
        setting,
    );
    match blame.goal.as_ref().map(|goal| goal.root()) {
        Some(part) if blame.is_expression => error.note(format!("while evaluating {}", shown(part))),
        Some(goal) if goal.functor().is_some_and(|(name, _)| name.name() != "throw") => {
            error.note(format!("the goal is {}", shown(goal)))
        }
        _ => error,
    }
}

/// Whether an inequality has met an unbound variable.
fn is_constraint(ball: Node<'_>, blame: &Blame, setting: Setting<'_>) -> bool {
    let found = || blame.code.iter().find_map(|&address| setting.program.source(address));
    let goal = blame.source.as_ref().map(|(_, goal)| goal.root().functor());
    let goal = goal.or_else(|| found().map(|(_, term, goal)| term.node(goal).functor())).flatten();
    ball.pair(atom::ERROR).and_then(|(formal, _)| formal.atom()).is_some_and(|it| it.name() == "instantiation_error")
        && goal.is_some_and(|(name, _)| matches!(name.name(), "<" | ">" | "=<" | "<=" | ">="))
}

/// Points at the first of these instructions that is the user's, unless the source is known.
pub fn place(
    message: Diagnostic,
    code: &[usize],
    known: Option<(Place, Node<'_>)>,
    remark: &str,
    setting: Setting<'_>,
) -> Diagnostic {
    let found = code.iter().find_map(|&address| setting.program.source(address));
    let source = known.or(found.as_ref().map(|(place, term, goal)| (*place, term.node(*goal))));
    source.into_iter().fold(message, |message, (place, goal)| setting.texts.blame(message, place, Some(goal), remark))
}

/// `None` unless it is one of the errors that built-ins raise.
fn describe(formal: Node<'_>, shown: &dyn Fn(Node<'_>) -> String, setting: Setting<'_>) -> Option<Diagnostic> {
    let (name, arity) = formal.functor()?;
    let words = |index: usize| {
        formal.arg(index).atom().map_or_else(|| shown(formal.arg(index)), |it| it.name().replace('_', " "))
    };
    let (kind, culprit) =
        (formal.args().next().and_then(Node::atom).map_or("", |it| it.name()), || shown(formal.arg(arity - 1)));
    let with_article =
        |noun: String| format!("{} {noun}", if noun.starts_with(['a', 'e', 'i', 'o', 'u']) { "an" } else { "a" });
    Some(Diagnostic::error(match (name.name(), arity, kind) {
        ("instantiation_error", 0, _) => "instantiation error: a variable is unbound where a value is needed".into(),
        ("uninstantiation_error", 1, _) => format!("expected an unbound variable, found {}", culprit()),
        ("type_error", 2, "evaluable") => format!("type error: {} is not an arithmetic function", culprit()),
        ("type_error", 2, "callable") => format!("type error: expected a goal, found {}", culprit()),
        ("type_error", 2, "atomic") => format!("type error: expected an atom or a number, found {}", culprit()),
        ("type_error" | "domain_error", 2, "not_less_than_zero" | "nonneg") => {
            format!("domain error: expected an integer that is not negative, found {}", culprit())
        }
        ("type_error", 2, _) => format!("type error: expected {}, found {}", with_article(words(0)), culprit()),
        ("domain_error", 2, _) => format!("domain error: expected {}, found {}", with_article(words(0)), culprit()),
        ("existence_error", 2, "procedure") => {
            let wanted = directive::indicator(formal.arg(1)).filter(|it| it.arity <= daigo_lang::MAX_ARITY)?;
            let (knowledge, functor) = (&setting.program.knowledge, wanted.into());
            if knowledge.relation(functor).is_none() && knowledge.script.written().any(|it| it == functor) {
                let help = "it is defined further on; move the directive down, or write :- initialization(Goal).";
                return Some(undefined(functor).help(help));
            }
            let own = knowledge.relations().map(|(indicator, _)| indicator);
            let help = advice(wanted, own.chain(crate::public()).filter(|&it| it != wanted));
            return Some(Diagnostic { help, ..undefined(functor) });
        }
        ("existence_error", 2, "source_sink") => format!("there is no file {}", culprit()),
        ("existence_error", 2, _) => format!("there is no {} {}", words(0), culprit()),
        ("permission_error", 3, "modify") if words(1) == "static procedure" => {
            let error = Diagnostic::error(format!("permission error: {} cannot be changed", culprit()));
            let is_own = directive::indicator(formal.arg(2))
                .is_some_and(|it| setting.program.knowledge.relations().any(|own| own.0 == it));
            return Some(if is_own {
                error.help(format!("declare it with `:- dynamic {}.`", culprit()))
            } else {
                error
            });
        }
        ("permission_error", 3, _) => format!("permission error: cannot {} {} {}", words(0), words(1), culprit()),
        ("representation_error", 1, "acyclic_term") => "type error: this term is cyclic".into(),
        ("representation_error", 1, "character") => "expected a character, or text in UTF-8".into(),
        ("representation_error", 1, _) => format!("representation error: beyond the limit of {}", words(0)),
        ("evaluation_error", 1, "zero_divisor") => "division by zero".into(),
        ("evaluation_error", 1, "float_overflow") => "the result is too large for a float".into(),
        ("evaluation_error", 1, _) => "the function is undefined for this value".into(),
        ("resource_error", 1, "memory") => {
            let error = out_of_memory(setting.memory);
            return Some(error.help("raise the limit, or look for a recursion that does not end"));
        }
        ("syntax_error", 1, _) => format!("syntax error: {}", words(0)),
        ("system_error", 1, _) => kind.into(),
        ("format", 1, _) => format!("format: {kind}"),
        ("assertion_failed", 1, _) => format!("an assertion failed: {}", culprit()),
        _ => return None,
    }))
}
