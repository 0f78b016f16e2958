//! Naive evaluation: every rule of a level, from left to right, again and again until nothing is new.

use std::collections::{BTreeMap, BTreeSet};

use super::program::{ARITIES, Arg, Goal, LEAST, NUMBERS, Operator, Rule, Value, level};

pub type Bindings = BTreeMap<usize, Value>;

pub struct Model(pub [BTreeSet<Vec<Value>>; ARITIES.len()]);

fn value(arg: Arg, bindings: &Bindings) -> Option<Value> {
    match arg {
        Arg::Variable(number) => bindings.get(&number).copied(),
        Arg::Constant(value) => Some(value),
    }
}

fn unify(arg: Arg, other: Value, mut bindings: Bindings) -> Option<Bindings> {
    let own = match arg {
        Arg::Variable(number) => *bindings.entry(number).or_insert(other),
        Arg::Constant(value) => value,
    };
    (own == other).then_some(bindings)
}

impl Model {
    pub fn of(rules: &[Rule]) -> Model {
        let mut model = Model(Default::default());
        for own in 0..=level(ARITIES.len() - 1) {
            if own == level(LEAST) {
                model.find_shortest_ways();
            }
            let mut has_grown = true;
            while std::mem::take(&mut has_grown) {
                for Rule { head: (predicate, args), body } in rules.iter().filter(|rule| level(rule.head.0) == own) {
                    for bindings in model.solve(body, Bindings::new()) {
                        has_grown |= model.0[*predicate]
                            .insert(args.iter().map(|&arg| value(arg, &bindings).unwrap()).collect());
                    }
                }
            }
        }
        model
    }

    fn find_shortest_ways(&mut self) {
        let ways = self.0[3]
            .iter()
            .filter_map(|way| if let Value::Int(cost) = way[2] { Some((way[0], way[1], cost)) } else { None });
        let (mut best, mut pending) = (BTreeMap::new(), Vec::from_iter(ways.clone()));
        while let Some((from, to, cost)) = pending.pop() {
            if best.get(&(from, to)).is_none_or(|&known| cost < known) {
                best.insert((from, to), cost);
                pending.extend(ways.clone().filter(|way| way.0 == to).map(|way| (from, way.1, cost + way.2)));
            }
        }
        self.0[LEAST] = best.into_iter().map(|((from, to), cost)| vec![from, to, Value::Int(cost)]).collect();
    }

    pub fn solve(&self, goals: &[Goal], bindings: Bindings) -> Vec<Bindings> {
        goals
            .iter()
            .fold(vec![bindings], |all, goal| all.into_iter().flat_map(|bindings| self.step(goal, bindings)).collect())
    }

    fn step(&self, goal: &Goal, bindings: Bindings) -> Vec<Bindings> {
        let of = |arg: &Arg| value(*arg, &bindings).unwrap();
        let int = |arg: &Arg| if let Value::Int(n) = of(arg) { n } else { panic!("it has been tested") };
        let keep = |holds: bool| Vec::from_iter(holds.then(|| bindings.clone()));
        let give = |arg: &Arg, value| Vec::from_iter(unify(*arg, value, bindings.clone()));
        match goal {
            Goal::Call(predicate, args) => {
                let matched = |fact: &Vec<Value>| {
                    args.iter().zip(fact).try_fold(bindings.clone(), |all, (&arg, &own)| unify(arg, own, all))
                };
                self.0[*predicate].iter().filter_map(matched).collect()
            }
            Goal::Same(a, b) => give(a, of(b)),
            Goal::Differ(a, b) => keep(of(a) != of(b)),
            Goal::Before(a, b) | Goal::Less(a, b) => keep(of(a) < of(b)),
            Goal::IsInteger(a) => keep(matches!(of(a), Value::Int(_))),
            Goal::Is(result, Operator::Add, a, b) => give(result, Value::Int((int(a) + int(b)) % NUMBERS)),
            Goal::Is(result, Operator::Divide, a, b) => give(result, Value::Int(int(a) / int(b))),
            Goal::Wrap(whole, part) => match value(*whole, &bindings) {
                Some(Value::Wrapped(n)) => give(part, Value::Int(n)),
                Some(_) => Vec::new(),
                None => give(whole, Value::Wrapped(int(part))),
            },
            Goal::Between(low, result) => (int(low)..=2).flat_map(|n| give(result, Value::Int(n))).collect(),
            Goal::Not(goals) => keep(self.solve(goals, bindings.clone()).is_empty()),
            Goal::Or(branches) => branches.iter().flat_map(|goals| self.solve(goals, bindings.clone())).collect(),
            Goal::Aggregate(kind, item, goals, result) => {
                let items: Vec<_> =
                    self.solve(goals, bindings.clone()).iter().map(|it| value(*item, it).unwrap()).collect();
                let folded = match *kind {
                    "count" => Some(Value::Int(items.len() as i64)),
                    "sum" => Some(Value::Int(items.iter().map(|&item| int(&Arg::Constant(item))).sum())),
                    "min" => items.into_iter().min(),
                    _ => items.into_iter().max(),
                };
                folded.into_iter().flat_map(|folded| give(result, folded)).collect()
            }
        }
    }
}
