//! Random heads and guards: the decision tree must choose what trying each clause on its own chooses.

use std::collections::HashMap;
use std::fmt;

use fastrand::Rng;

use crate::sizes::size;
use crate::{common_outcome, load, options, outcome};

#[derive(Clone, PartialEq)]
enum Term {
    /// In a clause, one of its variables. In a goal, an unbound variable.
    Var(usize),
    Int(i64),
    Compound(&'static str, Vec<Term>),
}

impl fmt::Display for Term {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Term::Var(n) => write!(f, "_V{n}"),
            Term::Int(n) => write!(f, "{n}"),
            Term::Compound(name, args) if args.is_empty() => write!(f, "{name}"),
            Term::Compound(name, args) => write!(f, "{name}({})", joined(args)),
        }
    }
}

fn joined(items: &[impl ToString]) -> String {
    items.iter().map(ToString::to_string).collect::<Vec<_>>().join(", ")
}

/// `variable` is asked for each leaf that is to be one.
fn term(rng: &mut Rng, depth: u32, variables: u32, variable: &mut impl FnMut(&mut Rng) -> Term) -> Term {
    if rng.u32(..10) < variables {
        return variable(rng);
    }
    let (name, arity) = [("", 0), ("", 0), ("", 0), ("a", 0), ("[]", 0), ("f", 1), ("f", 2), ("'.'", 2)]
        [rng.usize(..if depth == 0 { 5 } else { 8 })];
    match name {
        "" => Term::Int(rng.i64(0..3)),
        _ => Term::Compound(name, (0..arity).map(|_| term(rng, depth - 1, variables, variable)).collect()),
    }
}

/// In the order in which they combine: a clause is as good as its worst test.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Truth {
    No,
    Unknown,
    Yes,
}

fn truth(holds: bool) -> Truth {
    if holds { Truth::Yes } else { Truth::No }
}

/// Whether two terms are the same, never can be, or may yet become so.
fn same(a: &Term, b: &Term) -> Truth {
    let (mut pending, mut trial, mut seen) = (vec![(a, b)], HashMap::<usize, &Term>::new(), Vec::new());
    while let Some(pair) = pending.pop() {
        if seen.contains(&pair) {
            continue;
        }
        seen.push(pair);
        match pair {
            (a, b) if a == b => {}
            (Term::Var(n), other) | (other, Term::Var(n)) if trial.contains_key(n) => pending.push((trial[n], other)),
            (Term::Var(n), other) | (other, Term::Var(n)) => _ = trial.insert(*n, other),
            (Term::Compound(f, xs), Term::Compound(g, ys)) if (f, xs.len()) == (g, ys.len()) => {
                pending.extend(xs.iter().zip(ys))
            }
            _ => return Truth::No,
        }
    }
    if trial.is_empty() { Truth::Yes } else { Truth::Unknown }
}

struct Clause {
    otherwise: bool,
    head: Vec<Term>,
    /// A test's name and operands.
    guard: Vec<(&'static str, Term, Term)>,
}

impl Clause {
    fn random(rng: &mut Rng, arity: usize) -> Clause {
        let mut count = 0;
        let mut variable = |rng: &mut Rng| {
            count += usize::from(count == 0 || rng.u32(..8) > 0);
            Term::Var(count - 1)
        };
        let head = (0..arity).map(|_| term(rng, 2, 6, &mut variable)).collect();
        let tests = ["<", ">=", "=:=", "=\\=", ">", "=<", "\\=", "integer", "atom", "wait"];
        let guard = (0..if count == 0 { 0 } else { size(rng, 0..3.min(count + 1), 30, &[8]) }).map(|_| {
            let second = if rng.bool() { Term::Int(1) } else { Term::Var(rng.usize(..count)) };
            (tests[rng.usize(..tests.len())], Term::Var(rng.usize(..count.min(2))), second)
        });
        Clause { guard: guard.collect(), head, otherwise: rng.u32(..6) == 0 }
    }

    fn source(&self, number: usize) -> String {
        let test = |(name, a, b): &(&str, Term, Term)| match name.starts_with(char::is_alphabetic) {
            true => format!("{name}({a})"),
            false => format!("{a} {name} {b}"),
        };
        let guard: Vec<_> = [if self.otherwise { "otherwise" } else { "true" }.into()]
            .into_iter()
            .chain(self.guard.iter().map(test))
            .collect();
        format!("p({}, R) :- {} | R = {number}.\n", joined(&self.head), joined(&guard))
    }

    fn try_on(&self, args: &[Term]) -> Truth {
        let (mut values, mut verdict, mut unknowns) =
            (HashMap::<usize, Term>::new(), Truth::Yes, (100..).map(Term::Var));
        let mut pending: Vec<_> = self.head.iter().zip(args.to_vec()).rev().collect();
        while let Some((pattern, value)) = pending.pop() {
            verdict = verdict.min(match (pattern, value) {
                (Term::Var(n), value) => same(values.entry(*n).or_insert(value.clone()), &value),
                (Term::Compound(_, parts), Term::Var(_)) => {
                    pending.extend(parts.iter().rev().zip(&mut unknowns));
                    Truth::Unknown
                }
                (Term::Compound(f, parts), Term::Compound(g, args)) if (*f, parts.len()) == (g, args.len()) => {
                    pending.extend(parts.iter().zip(args).rev());
                    Truth::Yes
                }
                (Term::Compound(..), _) => Truth::No,
                (constant, value) => same(constant, &value),
            });
        }
        if verdict == Truth::No {
            return verdict;
        }
        let value = |term: &Term| if let Term::Var(n) = term { values[n].clone() } else { term.clone() };
        let tests = self.guard.iter().map(|(name, a, b)| match (*name, value(a), value(b)) {
            ("\\=", a, b) => [Truth::Yes, Truth::Unknown, Truth::No][same(&a, &b) as usize],
            ("integer" | "atom" | "wait", Term::Var(_), _) => Truth::Unknown,
            ("integer", a, _) => truth(matches!(a, Term::Int(_))),
            ("atom", a, _) => truth(matches!(a, Term::Compound(_, args) if args.is_empty())),
            ("wait", ..) => Truth::Yes,
            (_, Term::Compound(..), _) | (_, _, Term::Compound(..)) => Truth::No,
            (name, Term::Int(a), Term::Int(b)) => {
                let holding =
                    [("<", a < b), (">=", a >= b), ("=:=", a == b), ("=\\=", a != b), (">", a > b), ("=<", a <= b)];
                truth(holding.contains(&(name, true)))
            }
            _ => Truth::Unknown,
        });
        tests.fold(verdict, Truth::min)
    }
}

/// The outcome for each clause that may commit, first the one that must if nothing is bound later.
fn expected(clauses: &[Clause], args: &[Term]) -> Vec<String> {
    let numbered: Vec<_> = clauses.iter().enumerate().collect();
    for section in numbered.chunk_by(|_, (_, next)| !next.otherwise) {
        let with = |truth| section.iter().filter(move |(_, clause)| clause.try_on(args) == truth);
        let ready: Vec<_> = with(Truth::Yes).map(|(number, _)| format!("R = {number}")).collect();
        if !ready.is_empty() {
            return ready;
        } else if with(Truth::Unknown).next().is_some() {
            return vec!["Deadlock".into()];
        }
    }
    vec!["Failure".into()]
}

fn substituted(term: &Term, values: &[Term]) -> Term {
    match term {
        Term::Var(n) => values[*n].clone(),
        Term::Compound(name, args) => Term::Compound(name, args.iter().map(|arg| substituted(arg, values)).collect()),
        Term::Int(_) => term.clone(),
    }
}

#[test]
fn the_first_ready_clause_commits_and_a_goal_waits_only_if_it_can_still_commit() {
    let (options, mut seen) = (options(1), HashMap::<char, usize>::new());
    for seed in 0..500 {
        let rng = &mut Rng::with_seed(seed);
        // The tree looks 8 tests and clauses ahead. Native code takes 64 arguments, and 1,024 instructions.
        let (arity, padding) = (size(rng, 1..4, 25, &[8]), size(rng, 0..1, 25, &[61]));
        let mut clauses: Vec<_> = (0..size(rng, 1..9, 12, &[8, 30, 150])).map(|_| Clause::random(rng, arity)).collect();
        clauses.iter_mut().for_each(|clause| clause.head.extend((1000..).take(padding).map(Term::Var)));
        let source: String = clauses.iter().enumerate().map(|(number, clause)| clause.source(number)).collect();
        let program = load(&format!("{source}set(X, Y) :- true | X = Y.\n"));
        for round in 0..12 {
            let arg = |_| term(rng, 2, 3, &mut |rng| Term::Var(rng.usize(..3)));
            let args: Vec<_> = (0..arity + padding).map(arg).collect();
            let goal = format!("p({}, R)", joined(&args));
            let run = |goal: &str| {
                if round == 0 { common_outcome(&program, goal) } else { outcome(&program, goal, &options) }
            };
            let found = run(&goal);
            assert_eq!(found, expected(&clauses, &args)[0], "seed {seed}: {goal}\n{source}");
            *seen.entry(found.chars().next().unwrap()).or_default() += 1;

            // With its variables bound one by one, the goal must come to a clause that the final arguments allow.
            let values: Vec<_> = (0..3).map(|_| term(rng, 1, 0, &mut |_| unreachable!())).collect();
            let goal = (0..3).fold(goal, |goal, n| format!("{goal}, set(_V{n}, {})@priority({n})", values[n]));
            let allowed = expected(&clauses, &Vec::from_iter(args.iter().map(|arg| substituted(arg, &values))));
            assert!(allowed.contains(&run(&goal)), "seed {seed}: {goal}\n{source}");
        }
    }
    assert!(seen.len() == 3 && seen.values().all(|&count| count > 500), "too one-sided: {seen:?}");
}
