//! Random Horn clauses, and their text.

use std::fmt;

use fastrand::Rng;

pub const PREDICATES: usize = 5;
pub const VARIABLES: usize = 4;

/// A compound without arguments is an atom.
#[derive(Clone, PartialEq)]
pub enum Term {
    Var(usize),
    Compound(&'static str, Vec<Term>),
}

#[derive(Clone)]
pub enum Goal {
    Call(usize, Term, Term),
    Unify(Term, Term),
    IsVar(Term),
    Cut,
    /// Raises an error.
    Fault,
    And(Vec<Goal>),
    Or(Box<[Goal; 2]>),
    If(Box<[Goal; 3]>),
    IfThen(Box<[Goal; 2]>),
    Not(Box<Goal>),
    Opaque(Box<Goal>),
    Findall(Term, Box<Goal>, Term),
    Throw(&'static str),
    Catch(Box<[Goal; 2]>, &'static str),
    Show(Term),
    /// These three are about the one dynamic predicate.
    Assert(Term),
    Recall(Term),
    Retract(Term),
}

/// Each has all the goals of those before it.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Language {
    Pure,
    Cuts,
    Exceptions,
    Effects,
}

/// For each predicate, the two arguments and the body of each clause.
pub type Clauses = Vec<Vec<(Term, Term, Goal)>>;

impl fmt::Display for Term {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Term::Var(number) => write!(f, "_V{number}"),
            Term::Compound(name, args) => match &args[..] {
                [] => f.write_str(name),
                [arg] => write!(f, "{name}({arg})"),
                [head, tail, ..] => write!(f, "[{head}|{tail}]"),
            },
        }
    }
}

impl fmt::Display for Goal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Goal::Call(predicate, a, b) => write!(f, "p{predicate}({a}, {b})"),
            Goal::Unify(a, b) => write!(f, "{a} = {b}"),
            Goal::IsVar(term) => write!(f, "var({term})"),
            Goal::Cut => f.write_str("!"),
            Goal::Fault => f.write_str("_ is 1 / 0"),
            Goal::And(goals) if goals.is_empty() => f.write_str("true"),
            Goal::And(goals) => write!(f, "({})", goals.iter().map(Goal::to_string).collect::<Vec<_>>().join(", ")),
            Goal::Or(goals) => write!(f, "({} ; {})", goals[0], goals[1]),
            Goal::If(goals) => write!(f, "({} -> {} ; {})", goals[0], goals[1], goals[2]),
            Goal::IfThen(goals) => write!(f, "ifthen([{}], [{}])", goals[0], goals[1]),
            Goal::Not(goal) => write!(f, "(\\+ {goal})"),
            Goal::Opaque(goal) => write!(f, "call({goal})"),
            Goal::Findall(template, goal, list) => write!(f, "findall({template}, {goal}, {list})"),
            Goal::Throw(ball) => write!(f, "throw({ball})"),
            Goal::Catch(goals, ball) => write!(f, "catch({}, {ball}, {})", goals[0], goals[1]),
            Goal::Show(term) => write!(f, "show({term})"),
            Goal::Assert(term) => write!(f, "assertz(known({term}))"),
            Goal::Recall(term) => write!(f, "known({term})"),
            Goal::Retract(term) => write!(f, "retract(known({term}))"),
        }
    }
}

pub fn atom(name: &'static str) -> Term {
    Term::Compound(name, Vec::new())
}

/// A boxed number, or a list on either side of the sizes at which the engines share, hash or copy in another way.
fn large_term(rng: &mut Rng) -> Term {
    let (length, tail) = match rng.u32(..16) {
        ..2 => return atom("1.5"),
        2..4 => return atom("100000000000000000000"),
        4..8 => (rng.usize(1..6), term(rng)),
        8..10 => (70, Term::Var(rng.usize(..VARIABLES))),
        10..15 => (70, atom("[]")),
        _ => (1100, atom("[]")),
    };
    (0..length).fold(tail, |tail, _| Term::Compound(".", vec![atom("a"), tail]))
}

fn term(rng: &mut Rng) -> Term {
    match rng.u32(..10) {
        9 if rng.u32(..3) == 0 => large_term(rng),
        ..6 => Term::Var(rng.usize(..VARIABLES)),
        6 => Term::Compound("f", vec![term(rng)]),
        _ => atom(rng.choice(["a", "b"]).unwrap()),
    }
}

/// It calls only predicates below `level`, so every search ends.
fn goal(rng: &mut Rng, level: usize, depth: usize, language: Language) -> Goal {
    let inner = |rng: &mut Rng| goal(rng, level, depth - 1, language);
    let (pure, ball) = (language == Language::Pure, |rng: &mut Rng| rng.choice(["this", "that"]).unwrap());
    if language >= Language::Exceptions {
        match rng.u32(..if language == Language::Effects { 40 } else { 28 }) {
            0 => return Goal::Throw(ball(rng)),
            1..5 if depth > 0 => return Goal::Catch([inner(rng), inner(rng)].into(), ball(rng)),
            28..33 => return Goal::Show(term(rng)),
            33..36 => return Goal::Assert(term(rng)),
            36..38 => return Goal::Recall(term(rng)),
            38.. => return Goal::Retract(term(rng)),
            _ => {}
        }
    }
    match rng.u32(..40) {
        ..14 if depth > 0 => match rng.u32(..if pure { 4 } else { 7 }) {
            0 => Goal::Or([inner(rng), inner(rng)].into()),
            1 => Goal::And(vec![inner(rng), inner(rng)]),
            2 => Goal::Not(inner(rng).into()),
            3 => Goal::Opaque(inner(rng).into()),
            4 => Goal::If([inner(rng), inner(rng), inner(rng)].into()),
            5 => Goal::IfThen([inner(rng), inner(rng)].into()),
            _ => Goal::Findall(term(rng), inner(rng).into(), Term::Var(rng.usize(..VARIABLES))),
        },
        14..19 if !pure => Goal::Cut,
        19 if !pure => Goal::Fault,
        20 => Goal::IsVar(term(rng)),
        24.. if level > 0 => Goal::Call(rng.usize(..level), term(rng), term(rng)),
        _ => Goal::Unify(term(rng), term(rng)),
    }
}

pub fn clauses(rng: &mut Rng, language: Language) -> Clauses {
    let predicate = |level: usize| {
        // The lowest has enough clauses for an index, and for its retrievals to be halved.
        let count = if level == 0 && rng.bool() { rng.usize(9..40) } else { rng.usize(1..4) };
        let clause = |_| {
            let goals = if level == 0 { rng.usize(..8) / 7 } else { rng.usize(..3) };
            (term(rng), term(rng), Goal::And((0..goals).map(|_| goal(rng, level, 2, language)).collect()))
        };
        (0..count).map(clause).collect()
    };
    (0..PREDICATES).map(predicate).collect()
}

pub fn source(clauses: &Clauses) -> String {
    let numbered = clauses.iter().enumerate().flat_map(|(level, clauses)| clauses.iter().map(move |it| (level, it)));
    numbered.map(|(level, (a, b, body))| format!("p{level}({a}, {b}) :- {body}.\n")).collect()
}
