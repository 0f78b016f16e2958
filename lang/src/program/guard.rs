//! The tests that a guard may hold.

use std::cmp::Ordering;

use super::namespace::GUARDS;
use super::{Indicator, Namespace, Native, PredicateId};
use crate::read::Sentence;
use crate::{Atom, Diagnostic, Dialect, Node, NodeId, TermView, atom};

/// How many conjunctions a guard with `;` may stand for.
const MAX_ALTERNATIVES: usize = 4096;

#[derive(Clone, Debug)]
pub enum Guard {
    /// `A = B`, which may bind only the clause's own variables.
    Match(NodeId, NodeId),
    /// `A \= B`
    Differ(NodeId, NodeId),
    Is(Kind, NodeId),
    /// Of the values of two expressions.
    Compare(Relation, NodeId, NodeId),
    /// Of two terms in the standard order.
    Order(Relation, NodeId, NodeId),
    /// `X := Expression`
    Evaluate(NodeId, NodeId),
    /// A function of the library, with its inputs and its result.
    Apply(PredicateId, Vec<NodeId>, Option<NodeId>),
}

impl Guard {
    pub fn operands(&self) -> impl Iterator<Item = NodeId> {
        use Guard::*;
        let (first, last) = match self {
            Is(_, term) => (&[][..], Some(term)),
            Match(a, b) | Differ(a, b) | Compare(_, a, b) | Order(_, a, b) | Evaluate(a, b) => {
                (std::slice::from_ref(a), Some(b))
            }
            Apply(_, inputs, result) => (&inputs[..], result.as_ref()),
        };
        first.iter().chain(last).copied()
    }
}

/// A set of kinds of bound term.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Kind(u8);

impl Kind {
    pub const ATOM: Kind = Kind(1);
    pub const INTEGER: Kind = Kind(2);
    pub const FLOAT: Kind = Kind(4);
    pub const DOLLAR: Kind = Kind(8);
    pub const COMPOUND: Kind = Kind(16);
    pub const STRING: Kind = Kind(32);
    pub const ANY: Kind = Kind(63);

    pub fn includes(self, other: Kind) -> bool {
        self.0 & other.0 != 0
    }

    fn named(name: &str, dialect: Dialect) -> Option<Kind> {
        let all_but = |kind: Kind| Kind(Kind::ANY.0 & !kind.0);
        Some(match name {
            "wait" => Kind::ANY,
            "atom" => Kind::ATOM,
            "nonatom" => all_but(Kind::ATOM),
            "integer" => Kind::INTEGER,
            "noninteger" => all_but(Kind::INTEGER),
            "float" => Kind::FLOAT,
            "string" => Kind::STRING,
            "number" => Kind(Kind::INTEGER.0 | Kind::FLOAT.0),
            "atomic" if dialect == Dialect::Kl1 => Kind(Kind::ATOM.0 | Kind::INTEGER.0),
            "atomic" => all_but(Kind::COMPOUND),
            "nonatomic" | "compound" => Kind::COMPOUND,
            _ => return None,
        })
    }
}

/// The outcomes of a comparison that a test accepts: one bit each for less, equal and greater.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Relation(u8);

impl Relation {
    #[inline]
    pub fn holds(self, ordering: Ordering) -> bool {
        self.0 >> (ordering as i8 + 1) & 1 != 0
    }

    pub fn negated(self) -> Relation {
        Relation(self.0 ^ 0b111)
    }

    pub fn and(self, other: Relation) -> Relation {
        Relation(self.0 & other.0)
    }

    pub fn is_impossible(self) -> bool {
        self.0 == 0
    }

    fn named(name: &str) -> Option<Relation> {
        let by_bits = ["<", "=:=", "=<", ">", r"=\=", ">="];
        by_bits.iter().zip(1..).find(|(other, _)| **other == name).map(|(_, bits)| Relation(bits))
    }
}

/// A guard as a choice among conjunctions, and whether it holds `otherwise`.
pub(super) struct Choice {
    pub conjunctions: Vec<Vec<Guard>>,
    pub otherwise: bool,
}

/// Multiplies out the `,` and `;` of a guard. Each test that is not allowed is reported, and left out.
pub(super) fn lower(
    namespace: &Namespace,
    sentence: &Sentence,
    guard: Option<Node<'_>>,
    report: &mut dyn FnMut(Diagnostic),
) -> Choice {
    let mut choice = Choice { conjunctions: Vec::new(), otherwise: false };
    let mut unfinished = vec![(Vec::new(), Vec::from_iter(guard))];
    let mut reported = Vec::new();
    while let Some((mut tests, mut rest)) = unfinished.pop() {
        while let Some(node) = rest.pop() {
            match node.functor() {
                Some((atom::COMMA, 2)) => rest.extend([node.arg(1), node.arg(0)]),
                Some((atom::SEMICOLON, 2)) if choice.conjunctions.len() + unfinished.len() >= MAX_ALTERNATIVES - 1 => {
                    let message = format!("this guard has more than {MAX_ALTERNATIVES} alternatives");
                    report(Diagnostic::error(message).at(sentence.span(node), "one too many"));
                    return choice;
                }
                Some((atom::SEMICOLON, 2)) => {
                    unfinished.push((tests.clone(), [&rest[..], &[node.arg(1)]].concat()));
                    rest.push(node.arg(0));
                }
                Some((atom::TRUE, 0)) => {}
                Some((atom::OTHERWISE, 0)) => choice.otherwise = true,
                _ => match test(namespace, sentence.dialect, node) {
                    Some(test) => tests.push(test),
                    None if reported.contains(&node.id()) => {}
                    None => {
                        reported.extend((reported.len() < crate::Diagnostics::LIMIT).then_some(node.id()));
                        report(illegal(sentence, node));
                    }
                },
            }
        }
        choice.conjunctions.push(tests);
    }
    choice
}

pub(super) fn test(namespace: &Namespace, dialect: Dialect, node: Node<'_>) -> Option<Guard> {
    built_in(dialect, node).or_else(|| application(namespace, dialect, node))
}

fn application(namespace: &Namespace, dialect: Dialect, node: Node<'_>) -> Option<Guard> {
    let is_kl1 = dialect == Dialect::Kl1;
    let method = node.pair(atom::COLON).filter(|(module, _)| is_kl1 && module.atom() == Some(atom::GENERIC));
    let (module, goal) = method.map_or((Atom::new(GUARDS), node), |(_, goal)| (atom::GENERIC, goal));
    let indicator = goal.functor()?.into();
    let of_kl1 = namespace.in_kl1_library(module, indicator).filter(|_| is_kl1);
    let callee = of_kl1.or_else(|| namespace.guard_test(indicator).filter(|_| method.is_none()))?;
    let mut inputs: Vec<_> = goal.args().map(Node::id).collect();
    let has_result = namespace.function(callee)? == Native::Function;
    let result = inputs.pop_if(|_| has_result);
    Some(Guard::Apply(callee, inputs, result))
}

fn built_in(dialect: Dialect, node: Node<'_>) -> Option<Guard> {
    let (name, arity) = node.functor()?;
    let arg = |index| node.arg(index).id();
    Some(match (name.name(), arity) {
        (name, 1) => Guard::Is(Kind::named(name, dialect)?, arg(0)),
        ("=", 2) => Guard::Match(arg(0), arg(1)),
        (r"\=", 2) => Guard::Differ(arg(0), arg(1)),
        (":=" | "is", 2) => Guard::Evaluate(arg(0), arg(1)),
        (name @ ("@<" | "@>" | "@=<" | "@>="), 2) => Guard::Order(Relation::named(&name[1..])?, arg(0), arg(1)),
        (name, 2) => Guard::Compare(Relation::named(name)?, arg(0), arg(1)),
        _ => return None,
    })
}

fn illegal(sentence: &Sentence, node: Node<'_>) -> Diagnostic {
    let Some(indicator) = node.functor().map(Indicator::from) else {
        return Diagnostic::error("this is not a guard test").at(sentence.span(node), "expected a test, such as X > 0");
    };
    if let Some((module, goal)) = node.pair(atom::COLON).and_then(|(module, goal)| module.atom().zip(goal.functor())) {
        return Diagnostic::error(format!("{module}:{} cannot be called in a guard", Indicator::from(goal)))
            .at(sentence.span(node), "a guard holds only built-in tests");
    }
    let help = match (indicator.name.name(), indicator.arity) {
        ("==", 2) => "in a guard, = already compares without binding",
        (r"\==", 2) => r"use \=, which waits until the two terms are sure to differ",
        ("nonvar", 1) => "use wait/1",
        ("var", 1) => "a guard cannot test for an unbound variable; put a fallback clause after `alternatively.`",
        (r"\+" | "not", 1) => "write the positive clause first, then `otherwise.` and this one",
        _ => "call it in the body, and let a second predicate wait for its result",
    };
    Diagnostic::error(format!("{indicator} cannot be called in a guard"))
        .at(sentence.span(node), "a guard holds only built-in tests")
        .help(help)
}
