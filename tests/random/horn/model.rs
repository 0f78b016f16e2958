//! A plain Prolog, in which a continuation is a closure.

use std::collections::BTreeSet;

use super::program::{Clauses, Goal, PREDICATES, Term, VARIABLES, atom};

/// Why backtracking does not simply go on.
pub enum Signal {
    /// To the call of this depth.
    Cut(usize),
    Ball(&'static str),
    /// The search is too long, or has made a cyclic term or given `findall/3` no list, on which the modes differ.
    Unsuitable,
}

type Flow = Result<(), Signal>;

struct Prolog<'p> {
    clauses: &'p Clauses,
    bindings: Vec<Option<Term>>,
    barriers: usize,
    fuel: usize,
    output: String,
    /// Each with how many had been asserted before it.
    known: Vec<(usize, Term)>,
    known_ever: usize,
}

impl Prolog<'_> {
    fn new(clauses: &Clauses) -> Prolog<'_> {
        let (output, known, known_ever) = Default::default();
        Prolog { clauses, bindings: vec![None; 2], barriers: 0, fuel: 3000, output, known, known_ever }
    }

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

    fn copy(&mut self, term: &Term) -> Term {
        let order = variables(term);
        renumbered(term, &order, self.fresh(order.len()))
    }

    fn show(&mut self, term: &Term) {
        self.output += &(printed(&renumbered(term, &variables(term), 0)).replace('_', "") + " ");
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
            Goal::Fault => Err(Signal::Ball("error")),
            Goal::Throw(ball) => Err(Signal::Ball(ball)),
            Goal::Catch(goals, catcher) => {
                let mut has_left = false;
                let mut leave = |prolog: &mut Self| then(prolog).inspect_err(|_| has_left = true);
                match self.scoped(|prolog, cut| prolog.solve(&goals[0], base, cut, &mut leave)) {
                    Err(Signal::Ball(ball)) if ball == *catcher && !has_left => {
                        self.scoped(|prolog, cut| prolog.solve(&goals[1], base, cut, then))
                    }
                    flow => flow,
                }
            }
            Goal::Show(term) => {
                self.show(&self.resolved(term, base));
                then(self)
            }
            Goal::Assert(term) => {
                self.known.push((self.known_ever, self.resolved(term, base)));
                self.known_ever += 1;
                then(self)
            }
            // Both see the facts as they were at the call.
            Goal::Recall(term) | Goal::Retract(term) => self.known.clone().iter().try_for_each(|(number, fact)| {
                let (term, fact) = (self.resolved(term, base), self.copy(fact));
                self.unify(&term, &fact, &mut |prolog| {
                    prolog.known.retain(|(other, _)| other != number || matches!(goal, Goal::Recall(_)));
                    then(prolog)
                })
            }),
            Goal::And(goals) => self.all(goals, base, cut, then),
            Goal::Or(goals) => goals.iter().try_for_each(|goal| self.solve(goal, base, cut, then)),
            Goal::If(goals) => self.conditional(goals.each_ref(), base, cut, then),
            Goal::IfThen(goals) => self.all(&[goals[0].clone(), Goal::Cut, goals[1].clone()], base, cut, then),
            Goal::Not(goal) => {
                self.conditional([goal, &Goal::IsVar(atom("a")), &Goal::And(Vec::new())], base, cut, then)
            }
            Goal::Opaque(goal) => self.scoped(|prolog, cut| prolog.solve(goal, base, cut, then)),
            Goal::Findall(template, goal, list) => {
                let mut end = self.resolved(list, base);
                while let Term::Compound(".", args) = end {
                    end = args[1].clone();
                }
                if !matches!(end, Term::Var(_) | Term::Compound("[]", _)) {
                    return Err(Signal::Unsuitable);
                }
                let found = self.solutions(template, goal, base)?;
                let found = found
                    .iter()
                    .rfold(atom("[]"), |tail, solution| Term::Compound(".", vec![self.copy(solution), tail]));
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

fn top() -> Goal {
    Goal::Call(PREDICATES - 1, Term::Var(0), Term::Var(1))
}

fn answer() -> Term {
    Term::Compound(".", vec![Term::Var(0), Term::Var(1)])
}

/// All that the top predicate writes, with each of its answers in its place, and then the ball if there is one.
pub fn transcript(clauses: &Clauses) -> Option<String> {
    let mut prolog = Prolog::new(clauses);
    match prolog.solutions(&answer(), &Goal::And(vec![top(), Goal::Show(answer())]), 0) {
        Ok(_) => Some(prolog.output),
        Err(Signal::Ball(ball)) => Some(prolog.output + ball),
        Err(_) => None,
    }
}

/// The answers of the top predicate in Prolog's order, as daigo prints them, or `None` after an error.
pub fn expected(clauses: &Clauses) -> Result<Option<Vec<String>>, Signal> {
    let found = match Prolog::new(clauses).solutions(&answer(), &top(), 0) {
        Err(Signal::Ball(_)) => return Ok(None),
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
