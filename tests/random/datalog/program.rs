//! Random stratified programs. A body is safe from left to right, but is written in any order.

use std::fmt;

use fastrand::Rng;

/// The first have only facts, and the one after them keeps only its least last argument.
pub const ARITIES: [usize; 11] = [2, 2, 1, 3, 3, 2, 1, 2, 3, 0, 2];
pub const BASES: usize = 4;
pub const LEAST: usize = 4;
pub const NUMBERS: i64 = 5;

/// In the standard order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Value {
    Int(i64),
    Atom,
    /// `f(N)`
    Wrapped(i64),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Arg {
    Variable(usize),
    Constant(Value),
}

#[derive(Clone, Copy)]
pub enum Operator {
    /// Modulo [`NUMBERS`].
    Add,
    Divide,
}

#[derive(Clone)]
pub enum Goal {
    Call(usize, Vec<Arg>),
    Same(Arg, Arg),
    Differ(Arg, Arg),
    Before(Arg, Arg),
    IsInteger(Arg),
    /// These three have a meaning only for integers, which other goals see to.
    Less(Arg, Arg),
    Is(Arg, Operator, Arg, Arg),
    Wrap(Arg, Arg),
    Between(Arg, Arg),
    Not(Vec<Goal>),
    Or([Vec<Goal>; 2]),
    Aggregate(&'static str, Arg, Vec<Goal>, Arg),
}

#[derive(Clone)]
pub struct Rule {
    pub head: (usize, Vec<Arg>),
    pub body: Vec<Goal>,
}

/// Predicates of one level may call each other.
pub fn level(predicate: usize) -> usize {
    [0, 0, 0, 0, 1, 2, 2, 3, 3, 3, 4][predicate]
}

pub fn value(rng: &mut Rng) -> Value {
    match rng.u8(..16) {
        0 => Value::Atom,
        1 => Value::Wrapped(rng.i64(0..2)),
        _ => Value::Int(rng.i64(0..NUMBERS)),
    }
}

pub struct Maker<'m> {
    pub rng: &'m mut Rng,
    pub variables: usize,
}

impl Maker<'_> {
    fn known(&mut self, bound: &[Arg]) -> Arg {
        let chosen = self.rng.choice(bound).filter(|_| self.rng.u8(..8) > 0);
        chosen.copied().unwrap_or_else(|| Arg::Constant(value(self.rng)))
    }

    fn fresh(&mut self, bound: &mut Vec<Arg>) -> Arg {
        self.variables += 1;
        bound.push(Arg::Variable(self.variables - 1));
        bound[bound.len() - 1]
    }

    fn any(&mut self, bound: &mut Vec<Arg>) -> Arg {
        if self.rng.u8(..5) < 2 { self.known(bound) } else { self.fresh(bound) }
    }

    fn call(&mut self, levels: usize, bound: &mut Vec<Arg>) -> Goal {
        let allowed = (0..ARITIES.len()).filter(|&it| level(it) < levels).count();
        let predicate = self.rng.usize(..allowed).max(self.rng.usize(..allowed));
        Goal::Call(predicate, (0..ARITIES[predicate]).map(|_| self.any(bound)).collect())
    }

    /// It calls predicates below `levels`, and negates only those below `own`.
    pub fn body(&mut self, (own, levels): (usize, usize), depth: usize, bound: &mut Vec<Arg>) -> Vec<Goal> {
        let mut goals = vec![self.call(levels, bound)];
        for _ in 0..self.rng.usize(..4 - depth) {
            let (a, b) = (self.known(bound), self.known(bound));
            match self.rng.u8(..if depth < 2 { 20 } else { 14 }) {
                0..7 => goals.push(self.call(levels, bound)),
                7 => goals.push(Goal::Same(self.any(bound), a)),
                8 => goals.push(if self.rng.bool() { Goal::Differ(a, b) } else { Goal::Before(a, b) }),
                9 => goals.extend([Goal::IsInteger(a), Goal::IsInteger(b), Goal::Less(a, b)]),
                10 => goals.extend([
                    Goal::IsInteger(a),
                    Goal::IsInteger(b),
                    Goal::Is(self.any(bound), Operator::Add, a, b),
                ]),
                11 => {
                    let (zero, sum) = (Arg::Constant(Value::Int(0)), self.fresh(&mut Vec::new()));
                    goals.extend([Goal::IsInteger(a), Goal::IsInteger(b), Goal::Is(sum, Operator::Add, b, zero)]);
                    goals.extend([Goal::Less(zero, sum), Goal::Is(self.any(bound), Operator::Divide, a, b)]);
                }
                12 if self.rng.bool() => goals.extend([Goal::IsInteger(a), Goal::Wrap(self.any(bound), a)]),
                12 => goals.push(Goal::Wrap(a, self.fresh(bound))),
                13 => {
                    let result = self.fresh(bound);
                    goals.extend([Goal::IsInteger(a), Goal::Between(a, result)])
                }
                14..16 => goals.push(Goal::Not(self.body((own, own), depth + 1, &mut bound.clone()))),
                16 => goals.push(Goal::Or([(); 2].map(|()| self.body((own, levels), depth + 1, &mut bound.clone())))),
                _ => {
                    let mut inner = bound.clone();
                    let (mut subgoal, item) = (self.body((own, own), depth + 1, &mut inner), self.known(&inner));
                    let kind = self.rng.choice(["count", "sum", "min", "max"]).unwrap();
                    subgoal.extend((kind == "sum").then_some(Goal::IsInteger(item)));
                    let result = self.fresh(&mut Vec::new());
                    goals.push(Goal::Aggregate(kind, item, subgoal, result));
                    // In a recursion, ever larger sums would have no end.
                    let zero = Arg::Constant(Value::Int(0));
                    goals.extend([Goal::IsInteger(result), Goal::Is(self.any(bound), Operator::Add, result, zero)]);
                }
            }
        }
        goals
    }
}

pub fn rules(rng: &mut Rng) -> Vec<Rule> {
    let mut all = Vec::new();
    for (predicate, &arity) in ARITIES.iter().enumerate().filter(|&(it, _)| it != LEAST) {
        let facts = if predicate < BASES { rng.usize(2 * arity..=6 * arity) } else { rng.usize(..4) };
        let mut fact = |_| (predicate, (0..arity).map(|_| Arg::Constant(value(rng))).collect());
        all.extend((0..facts).map(|number| Rule { head: fact(number), body: Vec::new() }));
        for _ in 0..if predicate < BASES { 0 } else { rng.usize(1..4) } {
            let (mut maker, mut bound) = (Maker { rng, variables: 0 }, Vec::new());
            let body = maker.body((level(predicate), level(predicate) + 1), 0, &mut bound);
            all.push(Rule { head: (predicate, (0..arity).map(|_| maker.known(&bound)).collect()), body });
        }
    }
    all
}

/// The shortest ways along `p3`, by one of three recursions.
pub fn shortest_ways(rng: &mut Rng) -> String {
    let parts = rng.choice([["p4", "way"], ["way", "p4"], ["p4", "p4"]]).unwrap();
    format!(
        ":- table p4(_, _, min).\nway(X, Y, C) :- p3(X, Y, C), integer(C).\np4(X, Y, C) :- way(X, Y, C).\n\
         p4(X, Y, C) :- {}(X, Z, A), {}(Z, Y, B), C is A + B.\n",
        parts[0], parts[1]
    )
}

pub fn clauses(rules: &[Rule], rng: &mut Rng) -> String {
    let line = |Rule { head: (predicate, args), body }: &Rule| {
        format!("{} :- {}.\n", text(&[Goal::Call(*predicate, args.clone())], rng), text(body, rng))
    };
    rules.iter().map(line).collect()
}

impl fmt::Display for Arg {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Arg::Variable(number) => write!(f, "_V{number}"),
            Arg::Constant(Value::Int(n)) => write!(f, "{n}"),
            Arg::Constant(Value::Atom) => write!(f, "a"),
            Arg::Constant(Value::Wrapped(n)) => write!(f, "f({n})"),
        }
    }
}

pub fn text(goals: &[Goal], rng: &mut Rng) -> String {
    let text_of = |goal: &Goal| match goal {
        Goal::Call(predicate, args) if args.is_empty() => format!("p{predicate}"),
        Goal::Call(predicate, args) => {
            format!("p{predicate}({})", Vec::from_iter(args.iter().map(Arg::to_string)).join(","))
        }
        Goal::Same(a, b) => format!("{a} = {b}"),
        Goal::Differ(a, b) => format!("{a} \\= {b}"),
        Goal::Before(a, b) => format!("{a} @< {b}"),
        Goal::IsInteger(a) => format!("integer({a})"),
        Goal::Less(a, b) => format!("{a} < {b}"),
        Goal::Is(result, Operator::Add, a, b) => format!("{result} is ({a} + {b}) mod {NUMBERS}"),
        Goal::Is(result, Operator::Divide, a, b) => format!("{result} is {a} // {b}"),
        Goal::Wrap(whole, part) => format!("{whole} = f({part})"),
        Goal::Between(low, result) => format!("between({low}, 2, {result})"),
        Goal::Not(goals) => format!("\\+ ({})", text(goals, rng)),
        Goal::Or([left, right]) => format!("({} ; {})", text(left, rng), text(right, rng)),
        Goal::Aggregate("count", _, goals, result) => {
            format!("aggregate_all(count, ({}), {result})", text(goals, rng))
        }
        Goal::Aggregate(kind, item, goals, result) => {
            format!("aggregate_all({kind}({item}), ({}), {result})", text(goals, rng))
        }
    };
    let mut all: Vec<_> = goals.iter().map(text_of).collect();
    rng.shuffle(&mut all);
    if all.is_empty() { "true".into() } else { all.join(", ") }
}
