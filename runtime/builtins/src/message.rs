//! Errors in words, the same in every mode.

use daigo_lang::program::{Indicator, nearest};
use daigo_lang::write::Style;
use daigo_lang::{Diagnostic, Node, Operators, Shape, Term, TermView, atom};
use daigo_term::{flatten, sketch};

pub const CONSTRAINT_HINT: &str = "--mode clp takes an inequality of unknowns as a constraint";

/// How many bytes of a term a message shows.
pub const WIDTH: usize = 200;

/// A term as a message shows it.
pub fn shown(term: impl TermView, operators: &Operators) -> String {
    let names = |shape: &Shape| match *shape {
        Shape::Var(number) => Some(format!("_{}", daigo_lang::write::letter_name(number))),
        _ => None,
    };
    Style { names: Some(&names), ..Style::quoted(operators) }.abridged(flatten(term).term.root(), WIDTH)
}

/// As much of a ball as [`uncaught`] can show.
pub fn abridged(ball: impl TermView) -> Term {
    sketch(ball, 2 * WIDTH)
}

/// What to say of an [abridged] ball that nothing has caught.
pub fn uncaught(ball: Node<'_>, operators: &Operators) -> Diagnostic {
    let shown = |term: Node<'_>| shown(term, operators);
    let known = ball.pair(atom::ERROR).and_then(|(formal, _)| describe(formal, &shown));
    Diagnostic::error(known.unwrap_or_else(|| format!("uncaught exception: {}", shown(ball))))
}

/// Whether it is the error of an inequality that has met an unbound variable, which gets the [`CONSTRAINT_HINT`].
pub fn is_constraint(ball: Node<'_>, goal: &str) -> bool {
    ball.pair(atom::ERROR).is_some_and(|(formal, _)| formal.signature() == ("instantiation_error", 0))
        && matches!(goal, "<" | ">" | "=<" | "<=" | ">=")
}

/// `None` unless it is one of the errors that built-ins raise.
fn describe(formal: Node<'_>, shown: &dyn Fn(Node<'_>) -> String) -> Option<String> {
    let (name, arity) = formal.functor()?;
    let words = |index: usize| {
        formal.arg(index).atom().map_or_else(|| shown(formal.arg(index)), |it| it.name().replace('_', " "))
    };
    let kind = formal.args().next().and_then(Node::atom).map_or("", |it| it.name());
    let culprit = || shown(formal.arg(arity - 1));
    let with_article =
        |noun: String| format!("{} {noun}", if noun.starts_with(['a', 'e', 'i', 'o', 'u']) { "an" } else { "a" });
    Some(match (name.name(), arity, kind) {
        ("instantiation_error", 0, _) => "instantiation error: a variable is unbound where a value is needed".into(),
        ("uninstantiation_error", 1, _) => format!("expected an unbound variable, found {}", culprit()),
        ("type_error", 2, "evaluable") => format!("type error: {} is not an arithmetic function", culprit()),
        ("type_error", 2, "callable") => format!("type error: expected a goal, found {}", culprit()),
        ("type_error", 2, "atomic") => format!("type error: expected an atom or a number, found {}", culprit()),
        ("type_error" | "domain_error", 2, "not_less_than_zero" | "nonneg") => {
            format!("domain error: expected an integer that is not negative, found {}", culprit())
        }
        ("domain_error", 2, "aggregate_spec") => {
            format!("domain error: expected count, sum, max, min, bag or set, found {}", culprit())
        }
        ("type_error", 2, _) => format!("type error: expected {}, found {}", with_article(words(0)), culprit()),
        ("domain_error", 2, _) => format!("domain error: expected {}, found {}", with_article(words(0)), culprit()),
        ("existence_error", 2, "source_sink") => format!("there is no file {}", culprit()),
        ("existence_error", 2, _) => format!("there is no {} {}", words(0), culprit()),
        ("permission_error", 3, "modify") if words(1) == "static procedure" => {
            format!("permission error: {} cannot be changed", culprit())
        }
        ("permission_error", 3, _) => format!("permission error: cannot {} {} {}", words(0), words(1), culprit()),
        ("representation_error", 1, "acyclic_term") => "type error: this term is cyclic".into(),
        ("representation_error", 1, "character") => "expected a character, or text in UTF-8".into(),
        ("representation_error", 1, _) => format!("representation error: beyond the limit of {}", words(0)),
        ("evaluation_error", 1, "zero_divisor") => "division by zero".into(),
        ("evaluation_error", 1, "float_overflow") => "the result is too large for a float".into(),
        ("evaluation_error", 1, _) => "the function is undefined for this value".into(),
        ("resource_error", 1, "memory") => "out of memory: this would be too large for --max-memory".into(),
        ("syntax_error", 1, _) => format!("syntax error: {}", words(0)),
        ("system_error", 1, _) => kind.into(),
        ("format", 1, _) => format!("format: {kind}"),
        ("assertion_failed", 1, _) => format!("an assertion failed: {}", culprit()),
        _ => return None,
    })
}

pub fn undefined(predicate: Indicator) -> Diagnostic {
    Diagnostic::error(format!("undefined predicate {predicate}"))
}

pub fn side_effect(predicate: Indicator) -> Diagnostic {
    Diagnostic::error(format!("{predicate} has a side effect, which this mode does not allow"))
        .help("--mode kabu-wake can run it")
}

/// Why a predicate is left out, or else what may have been meant.
pub fn advice(wanted: Indicator, known: impl Iterator<Item = Indicator>) -> Option<String> {
    left_out(wanted).map(String::from).or_else(|| Some(format!("did you mean {}?", nearest(wanted, known)?)))
}

/// Why a predicate of other Prologs is in no mode.
fn left_out(Indicator { name, arity }: Indicator) -> Option<&'static str> {
    Some(match (name.name(), arity) {
        ("put_attr" | "get_attr", 3) | ("del_attr" | "freeze" | "frozen" | "when" | "dif", 2) | ("attvar", 1) => {
            "attributed variables are left out, and with them all that delays a goal"
        }
        ("#=" | "#\\=" | "#<" | "#>" | "#=<" | "#>=" | "in" | "ins" | "labeling", 2)
        | ("label" | "all_different", 1) => {
            "attributed variables are left out, and with them clpfd; --mode clp solves linear constraints"
        }
        ("table" | "tnot", 1) | ("abolish_all_tables", 0) => {
            "tabling is left out of this mode; --mode saturate is the one for tabled rules"
        }
        ("module" | "import" | "export" | "current_module", 1) | ("module", 2) => "modules are left out",
        ("-", 1) => "a goal is negated as \\+ goal, where the paper on DDC writes -goal",
        ("consult", 1) => "a file is loaded by a directive, or at the top-level by :load",
        ("b_setval" | "b_getval", 2) | ("setarg" | "nb_setarg", 3) => {
            "terms cannot be changed; nb_setval/2 keeps a copy of one"
        }
        _ => return None,
    })
}
