//! All clauses of a predicate as one decision tree.
//!
//! Neighbouring clauses that test the same register share one switch, those that start with the same comparison share
//! that, and a comparison that has failed is not made again.
//! The tree comes in two versions. The *hot* one assumes that nothing has had to wait. A test that meets an
//! unbound variable crosses to the *cold* one, which tries the remaining clauses with waits in hand.
//!
//! If none is ready, the goal suspends only if some clause can still commit. Where the tree cannot know that, a
//! *probe* runs each clause's tests past the unbound variables, in search of a definite mismatch.

use std::rc::Rc;

use daigo_lang::program::{Kind, Predicate, Relation};
use daigo_term::word::Word;
use rustc_hash::FxHashMap;

use super::assemble::Assembler;
use super::build::{Registers, Step};
use super::closure::Closure;
use super::feedback::Feedback;
use super::guard::{self, Check, Matched, Test};
use super::op::{Exits, Jump, LIST_KEY, Op, Operands, Slot};
use super::{Unit, body};
use crate::heap::ProcedureId;

/// Up to this many keys are tested one by one.
const CHAIN: usize = 3;
/// How far the analyses that only save time look ahead.
const HORIZON: usize = 8;

/// `arity` counts the hidden argument too, if there is one.
pub fn compile(
    unit: &mut Unit<'_>,
    predicate: &Predicate,
    known: &[(usize, Closure)],
    procedure: ProcedureId,
    arity: usize,
) -> Box<[Op]> {
    let mut registers = Registers::after(arity);
    let (tests, matched): (Vec<_>, Vec<_>) =
        predicate.clauses.iter().map(|clause| guard::tests(unit, clause, known, &mut registers)).unzip();
    unit.code.registers = unit.code.registers.max(registers.used);
    let mut code = Assembler::default();
    let suspend = code.label();
    let bodies = tests.iter().map(|_| code.label()).collect();
    for &input in &predicate.inputs {
        let exits = Exits { no: suspend, unbound: suspend };
        code.push(Op::IfKind { kind: Kind::ANY, term: Slot(input as i32), exits });
    }
    let mut tree = Tree {
        unit,
        predicate,
        tests: &tests,
        matched,
        registers: registers.used,
        code,
        bodies,
        suspend,
        section_end: suspend,
        needs_probe: false,
        lists: Vec::new(),
        jobs: Vec::new(),
    };
    let suspension = |needed| Op::Suspend { needed, procedure, arity: arity as u32 };
    let mut first = 0;
    for section in predicate.clauses.chunk_by(|_, next| !next.otherwise) {
        let clauses = first..first + section.len();
        first = clauses.end;
        // Before an `otherwise`, a mismatch that comes later must wake the goal too.
        tree.section(clauses, suspension(first == tests.len()));
    }
    tree.code.push(Op::NoMatch { procedure });
    tree.code.place(suspend);
    tree.code.push(suspension(false));
    (0..tests.len()).for_each(|clause| tree.body(clause));
    tree.code.finish()
}

/// A clause, and how many of its tests have held.
#[derive(Clone, Copy)]
struct Row {
    clause: usize,
    done: usize,
}

/// Where to go when some rows have failed: with no waits, and with some.
#[derive(Clone, Copy)]
struct Next {
    hot: Jump,
    cold: Jump,
}

/// Rows to try in order, and where the cold code for the rows from each index on starts.
struct List {
    rows: Rc<[Row]>,
    next: Next,
    cold: FxHashMap<usize, Jump>,
}

/// How two numbers can still be related.
type Facts = Vec<(Slot, Slot, Relation)>;

/// Code to emit: perhaps a test of a key, and then the rows of `list` from `start` on.
struct Job {
    label: Jump,
    key: Option<(Check, Exits)>,
    list: usize,
    start: usize,
    /// `None` in the cold version.
    facts: Option<Facts>,
}

struct Tree<'t, 'c> {
    unit: &'t mut Unit<'c>,
    predicate: &'t Predicate,
    tests: &'t [Vec<Test>],
    matched: Vec<Matched>,
    registers: usize,
    code: Assembler,
    bodies: Vec<Jump>,
    suspend: Jump,
    /// Where the cold version of this section ends.
    section_end: Jump,
    needs_probe: bool,
    lists: Vec<List>,
    /// Taken last first, so that the code for a test's success comes right after it.
    jobs: Vec<Job>,
}

impl<'t> Tree<'t, '_> {
    /// The clauses between two `otherwise`s. Falls through if all of them fail.
    fn section(&mut self, clauses: std::ops::Range<usize>, after_probe: Op) {
        let end = Next { hot: self.code.label(), cold: self.code.label() };
        (self.section_end, self.needs_probe) = (end.cold, false);
        let job = self.job(clauses.clone().map(|clause| Row { clause, done: 0 }).collect(), end, Some(Facts::new()));
        self.jobs.push(job);
        while let Some(job) = self.jobs.pop() {
            self.emit(job);
        }
        self.code.place(end.cold);
        self.code.push(Op::IfWaiting { no: end.hot });
        if self.needs_probe {
            clauses.for_each(|clause| self.probe(clause, after_probe.clone()));
            self.code.push(Op::Forget { to: end.hot });
        } else {
            self.code.push(Op::Goto { to: self.suspend });
        }
        self.code.place(end.hot);
    }

    fn job(&mut self, rows: Rc<[Row]>, next: Next, facts: Option<Facts>) -> Job {
        self.lists.push(List { rows, next, cold: FxHashMap::default() });
        Job { label: self.code.label(), key: None, list: self.lists.len() - 1, start: 0, facts }
    }

    /// The code for the rows of `list` from `start` on.
    fn rest(&mut self, list: usize, start: usize, facts: Option<Facts>) -> Next {
        let List { rows, next, cold } = &mut self.lists[list];
        if start == rows.len() {
            return Next { hot: if facts.is_some() { next.hot } else { next.cold }, cold: next.cold };
        }
        let mut schedule = |facts| {
            let label = self.code.label();
            self.jobs.push(Job { label, key: None, list, start, facts });
            label
        };
        let cold = *cold.entry(start).or_insert_with(|| schedule(None));
        Next { hot: if facts.is_some() { schedule(facts) } else { cold }, cold }
    }

    fn remaining(&self, row: Row) -> &'t [Test] {
        &self.tests[row.clause][row.done..]
    }

    fn emit(&mut self, Job { label, key, list, mut start, facts }: Job) {
        self.code.place(label);
        self.code.extend(key.and_then(|(check, exits)| instruction(check, Operands::Numbers, exits, exits.no)));
        let rows = self.lists[list].rows.clone();
        let verdict = |test: &Test| verdict(test, facts.as_deref().unwrap_or_default());
        let refuted = |row: Row| self.remaining(row).iter().take(HORIZON).any(|test| verdict(test) == Some(false));
        start += rows[start..].iter().take_while(|&&row| refuted(row)).count();
        let Some(mut row) = rows.get(start).copied() else {
            return self.code.push(Op::Goto { to: self.lists[list].next.hot });
        };
        row.done += self.remaining(row).iter().take_while(|test| verdict(test) == Some(true)).count();
        match self.remaining(row).first() {
            None if facts.is_none() => self.code.push(Op::Forget { to: self.bodies[row.clause] }),
            None if self.code.is_placed(self.bodies[row.clause]) => {
                self.code.push(Op::Goto { to: self.bodies[row.clause] })
            }
            None => self.body(row.clause),
            Some(&Test { check: Check::Key { term, .. }, .. }) => {
                let alike = |row: &&Row| matches!(self.remaining(**row), [Test { check: Check::Key { term: other, .. }, .. }, ..] if *other == term);
                let group: Vec<_> =
                    [row].into_iter().chain(rows[start + 1..].iter().take_while(alike).copied()).collect();
                let next = self.rest(list, start + group.len(), facts.clone());
                self.switch(term, &group, next, facts);
            }
            Some(test) => {
                let learned = facts.clone().and_then(|facts| learn(test, facts));
                let informed = learned.is_some();
                let alike =
                    |row: &&Row| self.remaining(**row).first().is_some_and(|other| is_same_comparison(test, other));
                let group: Vec<_> =
                    [row].into_iter().chain(rows[start + 1..].iter().take_while(alike).copied()).collect();
                let next = self.rest(list, start + group.len(), learned.or(facts.clone()));
                // What was learned holds only if the comparison itself comes out false.
                let failed = if informed { Next { hot: next.cold, ..next } } else { next };
                let exits = Exits { no: failed.hot, unbound: self.unbound_exit(&group, next) };
                self.test(test, exits, next.hot);
                let job = self.job(group.iter().map(|&row| Row { done: row.done + 1, ..row }).collect(), failed, facts);
                self.jobs.push(job);
            }
        }
    }

    /// Sorts rows whose next test is on the key of `term`.
    fn switch(&mut self, term: Slot, group: &[Row], next: Next, facts: Option<Facts>) {
        let mut cases: Vec<(Word, Check, Vec<Row>)> = Vec::new();
        let mut index = FxHashMap::default();
        for &row in group {
            let check @ Check::Key { key, .. } = self.remaining(row)[0].check else {
                unreachable!("the group tests keys")
            };
            let at = *index.entry(key).or_insert(cases.len());
            cases.extend((at == cases.len()).then(|| (key, check, Vec::new())));
            cases[at].2.push(Row { done: row.done + 1, ..row });
        }
        // A stream goes on far more often than it ends.
        cases.sort_by_key(|case| case.0 != LIST_KEY);
        let mut exits = Exits { no: next.hot, unbound: self.unbound_exit(group, next) };
        let mut table = (cases.len() > CHAIN).then(FxHashMap::default);
        for (key, check, rows) in cases.into_iter().rev() {
            let mut job = self.job(rows.into(), next, facts.clone());
            job.key = Some((check, exits));
            match &mut table {
                Some(table) => {
                    table.insert(key, job.label);
                    job.key.take_if(|(check, _)| matches!(check, Check::Key { arity: 0, .. }));
                }
                None => exits.no = job.label,
            }
            self.jobs.push(job);
        }
        self.code.extend(table.map(|table| Op::Switch { term, exits, table: Box::new(table) }));
    }

    /// Where the next test of these rows goes if it has to wait.
    fn unbound_exit(&mut self, rows: &[Row], next: Next) -> Jump {
        let sure = rows.iter().take(HORIZON).any(|&row| waits_for_sure(self.remaining(row)));
        self.needs_probe |= !sure;
        if sure && next.cold == self.section_end { self.suspend } else { next.cold }
    }

    fn test(&mut self, test: &Test, exits: Exits, otherwise: Jump) {
        self.code.extend(test.setup.iter().cloned());
        self.code.extend(test.steps.iter().map(|step| step.op(exits, test.operands)));
        self.code.extend(instruction(test.check, test.operands, exits, otherwise));
    }

    /// Runs `suspend` unless a test of the clause fails, in which case it falls through.
    fn probe(&mut self, clause: usize, suspend: Op) {
        let no = self.code.label();
        let mut detours = Vec::new();
        for test in &self.tests[clause] {
            let after = self.code.label();
            let mut unbound = after;
            if let Some((first, count)) = outputs(test) {
                unbound = self.code.label();
                // What the test would have found is unknown, as new variables are.
                let unknown = (0..count).map(move |index| Op::Variable { to: first.plus(index) });
                detours.push((unbound, unknown.chain([Op::Goto { to: after }])));
            }
            self.test(test, Exits { no, unbound }, no);
            self.code.place(after);
        }
        self.code.push(suspend);
        for (label, ops) in detours {
            self.code.place(label);
            self.code.extend(ops);
        }
        self.code.place(no);
    }

    fn body(&mut self, clause: usize) {
        if !self.code.is_placed(self.bodies[clause]) {
            self.code.place(self.bodies[clause]);
            let matched = std::mem::take(&mut self.matched[clause]);
            let Predicate { clauses, closures, .. } = self.predicate;
            body::compile(self.unit, &mut self.code, &clauses[clause], closures, matched, self.registers);
        }
    }
}

fn instruction(check: Check, operands: Operands, exits: Exits, otherwise: Jump) -> Option<Op> {
    Some(match check {
        Check::Key { term, key: LIST_KEY, first, .. } => Op::IfList { term, first, exits },
        Check::Key { term, key, arity: 0, .. } => Op::IfConstant { term, constant: key, exits },
        Check::Key { term, key, first, .. } => Op::IfStruct { term, functor: key, first, exits },
        Check::Kind { term, kind } => Op::IfKind { kind, term, exits },
        Check::Same { a, b } => Op::IfSame { a, b, exits },
        Check::Differ { a, b, own } => Op::IfDiffer { a, b, own, exits },
        Check::Compare { relation, a, b } => {
            Op::IfCompare { relation, operands, feedback: Feedback::default(), a, b, otherwise, exits }
        }
        Check::Order { relation, a, b } => Op::IfOrder { relation, a, b, exits },
        Check::Function(application) => Op::Function { application: Box::new(application), exits },
        Check::Nothing => return None,
    })
}

/// The registers that later tests may read once this one has held.
fn outputs(test: &Test) -> Option<(Slot, usize)> {
    match test.check {
        Check::Key { first, arity: arity @ 1.., .. } => Some((first, arity)),
        Check::Function(application) => Some((application.to, 1)),
        Check::Nothing => test.steps.last().map(|step| (step.to, 1)),
        _ => None,
    }
}

/// Whether a clause whose first test has to wait is sure not to fail, as its other tests all depend on that one.
fn waits_for_sure(tests: &[Test]) -> bool {
    let mut unknown = Vec::from_iter(outputs(&tests[0]));
    tests.len() <= HORIZON
        && tests[1..].iter().all(|test| {
            let is_unknown =
                |slot: Slot| unknown.iter().any(|&(first, count)| (first.0..first.plus(count).0).contains(&slot.0));
            let depends = match (test.steps.first(), test.check) {
                // With an operand from elsewhere, it could still fault on that.
                (Some(&Step { a, b, .. }), _) | (_, Check::Compare { a, b, .. }) => {
                    (is_unknown(a) || is_unknown(b)) && [a, b].iter().all(|&slot| slot.0 < 0 || is_unknown(slot))
                }
                (_, Check::Key { term, .. } | Check::Kind { term, .. }) => is_unknown(term),
                (_, Check::Same { a, b }) => is_unknown(a) || is_unknown(b),
                _ => false,
            };
            unknown.extend(outputs(test));
            depends
        })
}

/// Equal expressions have the same registers, so the operands tell.
fn is_same_comparison(test: &Test, other: &Test) -> bool {
    let parts =
        |test: &Test| if let Check::Compare { relation, a, b } = test.check { Some((relation, a, b)) } else { None };
    parts(test).is_some() && parts(test) == parts(other)
}

/// The outcome of a test, if the facts settle it.
fn verdict(test: &Test, facts: &[(Slot, Slot, Relation)]) -> Option<bool> {
    let Check::Compare { relation, a, b } = test.check else { return None };
    let possible = facts.iter().filter(|fact| (fact.0, fact.1) == (a, b)).map(|fact| fact.2).reduce(Relation::and)?;
    [false, true]
        .into_iter()
        .find(|&holds| possible.and(if holds { relation.negated() } else { relation }).is_impossible())
}

/// The facts after a comparison has come out false.
fn learn(test: &Test, mut facts: Facts) -> Option<Facts> {
    let Check::Compare { relation, a, b } = test.check else { return None };
    facts.push((a, b, relation.negated()));
    (facts.len() <= HORIZON).then_some(facts)
}
