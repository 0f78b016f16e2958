//! Random Horn clauses: the metainterpreter against a plain Prolog, and the joins against the metainterpreter.

use std::collections::BTreeSet;
use std::fmt;

use daigo::{Engine, Mode, Options, Program, Store};
use fastrand::Rng;

use crate::{all_schedules, options, schedules};

const PREDICATES: usize = 5;
const VARIABLES: usize = 4;

/// A compound without arguments is an atom.
#[derive(Clone, PartialEq)]
enum Term {
    Var(usize),
    Compound(&'static str, Vec<Term>),
}

#[derive(Clone)]
enum Goal {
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
}

/// For each predicate, the two arguments and the body of each clause.
type Clauses = Vec<Vec<(Term, Term, Goal)>>;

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
        }
    }
}

fn term(rng: &mut Rng) -> Term {
    match rng.u32(..10) {
        ..6 => Term::Var(rng.usize(..VARIABLES)),
        6 => Term::Compound("f", vec![term(rng)]),
        _ => Term::Compound(rng.choice(["a", "b"]).unwrap(), Vec::new()),
    }
}

/// It calls only predicates below `level`, so every search ends.
fn goal(rng: &mut Rng, level: usize, depth: usize, pure: bool) -> Goal {
    let inner = |rng: &mut Rng| goal(rng, level, depth - 1, pure);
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

fn clauses(rng: &mut Rng, pure: bool) -> Clauses {
    let predicate = |level: usize| {
        // The lowest has enough clauses for an index, and for its retrievals to be halved.
        let count = if level == 0 && rng.bool() { rng.usize(9..40) } else { rng.usize(1..4) };
        let clause = |_| {
            let goals = if level == 0 { rng.usize(..8) / 7 } else { rng.usize(..3) };
            (term(rng), term(rng), Goal::And((0..goals).map(|_| goal(rng, level, 2, pure)).collect()))
        };
        (0..count).map(clause).collect()
    };
    (0..PREDICATES).map(predicate).collect()
}

fn source(clauses: &Clauses) -> String {
    let numbered = clauses.iter().enumerate().flat_map(|(level, clauses)| clauses.iter().map(move |it| (level, it)));
    numbered.map(|(level, (a, b, body))| format!("p{level}({a}, {b}) :- {body}.\n")).collect()
}

/// Why backtracking does not simply go on.
enum Signal {
    /// To the call of this depth.
    Cut(usize),
    Fault,
    /// The search is too long, or has made a cyclic term, on which the modes differ.
    Unsuitable,
}

type Flow = Result<(), Signal>;

struct Prolog<'p> {
    clauses: &'p Clauses,
    bindings: Vec<Option<Term>>,
    barriers: usize,
    fuel: usize,
}

impl Prolog<'_> {
    fn resolved(&self, term: &Term, base: usize) -> Term {
        match term {
            Term::Var(number) => {
                self.bindings[base + number].as_ref().map_or(Term::Var(base + number), |it| self.resolved(it, 0))
            }
            Term::Compound(name, args) => {
                Term::Compound(name, args.iter().map(|arg| self.resolved(arg, base)).collect())
            }
        }
    }

    fn unify(&mut self, a: &Term, b: &Term, then: &mut dyn FnMut(&mut Self) -> Flow) -> Flow {
        match (self.resolved(a, 0), self.resolved(b, 0)) {
            (a, b) if a == b => then(self),
            (Term::Var(number), value) | (value, Term::Var(number)) => {
                if variables(&value).contains(&number) {
                    return Err(Signal::Unsuitable);
                }
                self.bindings[number] = Some(value);
                let flow = then(self);
                self.bindings[number] = None;
                flow
            }
            (Term::Compound(name, xs), Term::Compound(other, ys)) => match (&xs[..], &ys[..]) {
                ([x], [y]) if name == other => self.unify(x, y, then),
                ([x, xs], [y, ys]) => self.unify(x, y, &mut |prolog| prolog.unify(xs, ys, then)),
                _ => Ok(()),
            },
        }
    }

    fn fresh(&mut self, count: usize) -> usize {
        self.bindings.resize(self.bindings.len() + count, None);
        self.bindings.len() - count
    }

    /// Runs `work` with a barrier of its own for cuts.
    fn scoped(&mut self, work: impl FnOnce(&mut Self, usize) -> Flow) -> Flow {
        self.barriers += 1;
        let barrier = self.barriers;
        match work(self, barrier) {
            Err(Signal::Cut(to)) if to == barrier => Ok(()),
            flow => flow,
        }
    }

    fn conditional(
        &mut self,
        [test, yes, no]: [&Goal; 3],
        base: usize,
        cut: usize,
        then: &mut dyn FnMut(&mut Self) -> Flow,
    ) -> Flow {
        self.scoped(|prolog, whole| {
            let mut commit = |prolog: &mut Self| prolog.solve(yes, base, cut, then).and(Err(Signal::Cut(whole)));
            prolog.scoped(|prolog, own| prolog.solve(test, base, own, &mut commit))?;
            prolog.solve(no, base, cut, then)
        })
    }

    fn all(&mut self, goals: &[Goal], base: usize, cut: usize, then: &mut dyn FnMut(&mut Self) -> Flow) -> Flow {
        let [first, rest @ ..] = goals else { return then(self) };
        self.solve(first, base, cut, &mut |prolog| prolog.all(rest, base, cut, then))
    }

    fn solve(&mut self, goal: &Goal, base: usize, cut: usize, then: &mut dyn FnMut(&mut Self) -> Flow) -> Flow {
        self.fuel = self.fuel.checked_sub(1).ok_or(Signal::Unsuitable)?;
        let atom = |name| Term::Compound(name, Vec::new());
        match goal {
            Goal::Call(predicate, a, b) => self.scoped(|prolog, cut| {
                let (a, b, clauses) = (prolog.resolved(a, base), prolog.resolved(b, base), prolog.clauses);
                clauses[*predicate].iter().try_for_each(|(x, y, body)| {
                    let own = prolog.fresh(VARIABLES);
                    let (x, y) = (prolog.resolved(x, own), prolog.resolved(y, own));
                    prolog.unify(&a, &x, &mut |prolog| {
                        prolog.unify(&b, &y, &mut |prolog| prolog.solve(body, own, cut, then))
                    })
                })
            }),
            Goal::Unify(a, b) => self.unify(&self.resolved(a, base), &self.resolved(b, base), then),
            Goal::IsVar(term) if matches!(self.resolved(term, base), Term::Var(_)) => then(self),
            Goal::IsVar(_) => Ok(()),
            Goal::Cut => then(self).and(Err(Signal::Cut(cut))),
            Goal::Fault => Err(Signal::Fault),
            Goal::And(goals) => self.all(goals, base, cut, then),
            Goal::Or(goals) => goals.iter().try_for_each(|goal| self.solve(goal, base, cut, then)),
            Goal::If(goals) => self.conditional(goals.each_ref(), base, cut, then),
            Goal::IfThen(goals) => self.all(&[goals[0].clone(), Goal::Cut, goals[1].clone()], base, cut, then),
            Goal::Not(goal) => {
                self.conditional([goal, &Goal::IsVar(atom("a")), &Goal::And(Vec::new())], base, cut, then)
            }
            Goal::Opaque(goal) => self.scoped(|prolog, cut| prolog.solve(goal, base, cut, then)),
            Goal::Findall(template, goal, list) => {
                let found = self.solutions(template, goal, base)?;
                let found = found.iter().rfold(atom("[]"), |tail, solution| {
                    let first = self.fresh(variables(solution).len());
                    Term::Compound(".", vec![renumbered(solution, &variables(solution), first), tail])
                });
                self.unify(&self.resolved(list, base), &found, then)
            }
        }
    }

    fn solutions(&mut self, template: &Term, goal: &Goal, base: usize) -> Result<Vec<Term>, Signal> {
        let mut found = Vec::new();
        let mut note = |prolog: &mut Self| {
            found.push(prolog.resolved(template, base));
            Ok(())
        };
        self.scoped(|prolog, cut| prolog.solve(goal, base, cut, &mut note)).map(|()| found)
    }
}

/// In order of first appearance.
fn variables(term: &Term) -> Vec<usize> {
    let mut seen = BTreeSet::new();
    match term {
        Term::Var(number) => vec![*number],
        Term::Compound(_, args) => args.iter().flat_map(variables).filter(|&number| seen.insert(number)).collect(),
    }
}

fn renumbered(term: &Term, order: &[usize], first: usize) -> Term {
    match term {
        Term::Var(number) => Term::Var(first + order.iter().position(|it| it == number).unwrap()),
        Term::Compound(name, args) => {
            Term::Compound(name, args.iter().map(|arg| renumbered(arg, order, first)).collect())
        }
    }
}

/// The answers of the top predicate in Prolog's order, as daigo prints them, or `None` after an error.
fn expected(clauses: &Clauses) -> Result<Option<Vec<String>>, Signal> {
    let mut prolog = Prolog { clauses, bindings: vec![None; 2], barriers: 0, fuel: 3000 };
    let pair = Term::Compound(".", vec![Term::Var(0), Term::Var(1)]);
    let found = match prolog.solutions(&pair, &Goal::Call(PREDICATES - 1, Term::Var(0), Term::Var(1)), 0) {
        Err(Signal::Fault) => return Ok(None),
        found => found?,
    };
    Ok(Some(found.iter().map(|term| format!("X = {}", printed(&renumbered(term, &variables(term), 0)))).collect()))
}

fn printed(term: &Term) -> String {
    let Term::Compound(".", args) = term else {
        return match term {
            Term::Var(number) => format!("_{}", daigo_lang::write::letter_name(*number)),
            Term::Compound(name, args) => {
                args.first().map_or((*name).into(), |arg| format!("{name}({})", printed(arg)))
            }
        };
    };
    match (printed(&args[0]), printed(&args[1])) {
        (head, tail) if tail == "[]" => format!("[{head}]"),
        (head, tail) if tail.starts_with('[') => format!("[{head},{}", &tail[1..]),
        (head, tail) => format!("[{head}|{tail}]"),
    }
}

fn answers(program: &Program, goal: &str, options: &Options) -> Option<Vec<String>> {
    program.query(goal, options).unwrap().map(|answer| answer.ok().map(|answer| answer.to_string())).collect()
}

fn sorted(answers: Option<Vec<String>>) -> Option<Vec<String>> {
    answers.map(|mut answers| {
        answers.sort();
        answers
    })
}

const TOP: &str = "p4(_A, _B), X = [_A|_B]";

#[test]
fn the_metainterpreter_gives_prologs_answers_and_errors() {
    let (mut answered, mut faulted) = (0, 0);
    for seed in 0..1500 {
        let clauses = clauses(&mut Rng::with_seed(seed), false);
        let (Ok(expected), source) = (expected(&clauses), source(&clauses)) else { continue };
        let program = Program::from_clauses("random.pl", &source).unwrap();
        let schedules = match seed % 20 {
            0 => all_schedules(seed),
            1..5 => schedules(seed),
            _ => vec![options(1)],
        };
        // Compiling the metainterpreter takes far longer than these searches.
        let schedules = schedules.into_iter().map(|it| if seed % 500 < 2 { it } else { it.engine(Engine::Bytecode) });
        let served = options(2).retrieval_threads(2).proofs(true);
        let extended = [options(1), served.clone()].map(|options| options.mode(Mode::Clp));
        for options in schedules.chain([served]).chain(extended) {
            assert_eq!(
                sorted(answers(&program, TOP, &options)),
                sorted(expected.clone()),
                "seed {seed}, {options:?}\n{source}"
            );
            let in_order = "findall([_A|_B], p4(_A, _B), _L), nth0(N, _L, X)";
            let numbered =
                expected.as_ref().map(|all| all.iter().enumerate().map(|(n, it)| format!("N = {n}, {it}")).collect());
            assert_eq!(
                sorted(answers(&program, in_order, &options)),
                sorted(numbered),
                "seed {seed}, {options:?}\n{source}"
            );
        }
        answered += usize::from(expected.as_ref().is_some_and(|all| all.len() > 1));
        faulted += usize::from(expected.is_none());
    }
    assert!(answered > 200 && faulted > 50, "{answered} had several answers, and {faulted} an error");
}

#[test]
fn joins_give_each_of_those_answers_once_from_files_and_from_stores() {
    let (folder, mut answered) = (tempfile::tempdir().unwrap(), 0);
    for seed in 0..600 {
        let clauses = clauses(&mut Rng::with_seed(seed), true);
        let (Ok(expected), source) = (expected(&clauses), source(&clauses)) else { continue };
        let mut expected = sorted(expected).unwrap();
        expected.dedup();
        let mut programs = vec![Program::from_clauses("random.pl", &source).unwrap()];
        if seed % 10 == 0 {
            let path = folder.path().join(format!("{seed}.kb"));
            Store::new(&path).add(&programs[0]).unwrap();
            programs.push(Program::load([path]).unwrap());
        }
        for program in &programs {
            let mut interpreted = sorted(answers(program, TOP, &options(2).mode(Mode::Meta))).unwrap();
            interpreted.dedup();
            assert_eq!(interpreted, expected, "seed {seed}\n{source}");
            for options in [options(1), options(3).proofs(true)] {
                assert_eq!(
                    sorted(answers(program, TOP, &options.mode(Mode::Rbu))).unwrap(),
                    expected,
                    "seed {seed}\n{source}"
                );
            }
        }
        answered += usize::from(expected.len() > 1);
    }
    assert!(answered > 100, "{answered} had several answers");
}

#[test]
fn joins_find_the_closure_of_a_cyclic_graph() {
    for seed in 0..20 {
        let mut rng = Rng::with_seed(seed);
        let size = rng.usize(2..60);
        let edges: BTreeSet<_> = (0..size + size / 2).map(|_| (rng.usize(..size), rng.usize(..size))).collect();
        let mut closure = edges.clone();
        for middle in 0..size {
            let (into, from): (Vec<_>, Vec<_>) = (
                closure.iter().filter(|it| it.1 == middle).collect(),
                closure.iter().filter(|it| it.0 == middle).collect(),
            );
            closure.extend(into.iter().flat_map(|a| from.iter().map(|b| (a.0, b.1))).collect::<Vec<_>>());
        }
        let facts: String = edges.iter().map(|(a, b)| format!("edge({a}, {b}).\n")).collect();
        let rules = "path(X, Y) :- edge(X, Y).  path(X, Y) :- edge(X, Z), path(Z, Y).\n";
        let program = Program::from_clauses("graph.pl", &(facts + rules)).unwrap();
        let expected = sorted(Some(closure.iter().map(|(a, b)| format!("X = {a}, Y = {b}")).collect()));
        assert_eq!(sorted(answers(&program, "path(X, Y)", &options(4).mode(Mode::Rbu))), expected, "seed {seed}");
    }
}
