//! A literal against the clauses of its predicate.

use std::sync::Arc;

use daigo_kb::clause::cuts;
use daigo_kb::relation::Relation;
use daigo_lang::atom;
use daigo_term::word::Word;
use smallvec::SmallVec;

use super::definitions::{Clauses, Literal, Operation, Procedure, Rule, SiteId};
use super::frame::{Candidates, Start};
use super::pattern::Pattern;
use super::worker::{Flow, Worker};
use crate::builtins::Inline;
use crate::code::Ptr;
use crate::database::Cursor;
use crate::fault::{Done, Fault};
use crate::heap::{Heap, count, functor};

/// What a clause leaves of a frame.
struct Resolvent {
    literals: Word,
    /// Whether no other clause is to be tried after it.
    is_final: bool,
}

/// The place of the first rule from `start` on that is not plainly useless.
#[inline(always)]
fn suitable(rules: &[Rule], start: usize, heap: &Heap, goal: Word) -> usize {
    let agrees = |&(index, own): &(usize, Word)| heap.key(heap.arg(goal, index)).is_none_or(|key| key == own);
    let mut next = start;
    while next < rules.len() && !rules[next].keys.iter().all(agrees) {
        next += 1;
    }
    next
}

impl Worker<'_> {
    pub fn resolve(&mut self, literal: Literal, procedure: Ptr<Procedure>) -> Done<Flow> {
        let clauses = self.shared.definitions.clauses(&procedure)?;
        let candidates = match (self.candidates.take(), clauses) {
            (Some(rest), _) => rest,
            (_, Clauses::Rules(_)) => Candidates::Rules(0),
            (_, Clauses::Relation(relation)) => Candidates::Relation(self.retrieve(relation, literal.goal)?),
            (_, Clauses::Undefined) => return Err(Fault::Undefined(procedure.functor)),
        };
        self.fork(candidates, |worker, candidates| worker.next_resolvent(literal, clauses, candidates))
    }

    /// `clause/2`, once its arguments are checked.
    pub fn inspect(&mut self, literal: Literal) -> Done<Flow> {
        let (head, functor) = self.machine.closure(self.machine.heap.arg(literal.goal, 0), 0)?;
        let candidates = match (self.candidates.take(), self.machine.program.relation(functor)) {
            (Some(rest), _) => rest,
            (_, Some(relation)) => Candidates::Relation(self.retrieve(relation, head)?),
            (_, None) => return self.machine.check_readable(functor).map(|()| self.fail()),
        };
        self.fork(candidates, |worker, candidates| worker.next_inspected(literal, head, candidates))
    }

    /// Goes on with each resolvent that `next` makes of the candidates.
    #[inline(always)]
    fn fork(
        &mut self,
        mut candidates: Candidates,
        mut next: impl FnMut(&mut Self, &mut Candidates) -> Done<Option<Resolvent>>,
    ) -> Done<Flow> {
        self.log.statistics.inferences += 1;
        let (mut frames, top) = (SmallVec::new(), self.machine.heap.top);
        (self.machine.heap.boundary, self.machine.heap.trail_top) = (top, 0);
        while let Some(Resolvent { literals, is_final }) = next(self, &mut candidates)? {
            if is_final && frames.is_empty() {
                (self.literals, self.machine.heap.boundary) = (literals, 0);
                return Ok(Flow::On);
            }
            if frames.is_empty() && self.would_take_back() {
                let bindings = self.machine.heap.lift_bindings();
                self.set_aside(candidates);
                self.machine.heap.restore_bindings(&bindings);
                (self.literals, self.machine.heap.boundary) = (literals, 0);
                return Ok(Flow::On);
            }
            let frame = self.record(literals);
            let must_wait = frame.has_levels;
            frames.push(frame);
            self.machine.heap.undo(top, 0);
            if !is_final && (must_wait || frames.len() == self.machine.program.thresholds.frames_at_once) {
                let mut rest = self.record(self.literals);
                rest.start = Start::Rest(candidates);
                if must_wait {
                    self.context.later.push(rest)
                } else {
                    frames.push(rest)
                }
                break;
            } else if is_final {
                break;
            }
        }
        if frames.is_empty() {
            return Ok(self.fail());
        }
        self.spread(frames);
        Ok(Flow::Over)
    }

    fn retrieve(&self, relation: &Arc<Relation>, goal: Word) -> Done<Cursor> {
        Cursor::retrieve(relation, &self.machine.heap, goal)
    }

    /// What the heap holds beyond its boundary is undone after each clause that fails.
    fn next_resolvent(
        &mut self,
        literal: Literal,
        clauses: &Clauses,
        candidates: &mut Candidates,
    ) -> Done<Option<Resolvent>> {
        let (top, goal) = (self.machine.heap.boundary, literal.goal);
        loop {
            let found = match (&mut *candidates, clauses) {
                (Candidates::Rules(next), Clauses::Rules(rules)) => {
                    let place = suitable(rules, *next, &self.machine.heap, goal);
                    let Some(rule) = rules.get(place) else { return Ok(None) };
                    *next = suitable(rules, place + 1, &self.machine.heap, goal);
                    self.meter.iter_mut().for_each(|meter| meter.try_rule(&self.machine.heap, rule, goal));
                    self.apply(rule, literal)
                        .map(|it| Resolvent { is_final: it.is_final || *next == rules.len(), ..it })
                }
                (Candidates::Relation(cursor), _) => {
                    let Some(clause) = cursor.next(&self.machine.heap, goal)? else { return Ok(None) };
                    self.meter.iter_mut().for_each(|meter| meter.try_goal(&self.machine.heap, goal));
                    let is_final = !cursor.has_more(&self.machine.heap, goal);
                    let (head, body) = clause.load(&mut self.machine.heap);
                    let matches = self.machine.heap.unify(goal, head);
                    matches.then(|| Resolvent {
                        literals: body.map_or(literal.next, |body| self.interpret(body, literal)),
                        is_final,
                    })
                }
                _ => return Ok(None),
            };
            match found {
                Some(_) => return Ok(found),
                None => self.machine.heap.undo(top, 0),
            }
        }
    }

    /// As [`Worker::next_resolvent`], but the body of the clause is unified and not run.
    fn next_inspected(&mut self, literal: Literal, head: Word, candidates: &mut Candidates) -> Done<Option<Resolvent>> {
        let (Candidates::Relation(cursor), heap) = (candidates, &mut self.machine.heap) else { return Ok(None) };
        while let Some(clause) = cursor.next(heap, head)? {
            self.meter.iter_mut().for_each(|meter| meter.try_goal(heap, head));
            let (is_final, (own, body)) = (!cursor.has_more(heap, head), clause.load(heap));
            if heap.unify(head, own) && heap.unify(heap.arg(literal.goal, 1), body.unwrap_or(Word::atom(atom::TRUE))) {
                return Ok(Some(Resolvent { literals: literal.next, is_final }));
            }
            heap.undo(heap.boundary, 0);
        }
        Ok(None)
    }

    /// Its first tests run at once, as they often spare a frame.
    fn apply(&mut self, rule: &Rule, Literal { goal, depth, next, .. }: Literal) -> Option<Resolvent> {
        self.unify_head(rule, goal).then_some(())?;
        let mut passed = 0;
        // After an error the test stays in the frame, which will raise it when its turn comes.
        while let Some((site, test)) = rule.body[..rule.tests].get(passed)
            && let Operation::Inline(inline) = self.shared.definitions[*site].operation
            && let Ok(holds) = self.test(inline, test)
        {
            passed += holds.then_some(1)?;
        }
        let is_final = rule.commits && passed == rule.tests;
        let body = &rule.body[passed + usize::from(is_final)..];
        Some(Resolvent { literals: self.chain(body, count(depth.as_int() as usize + 1), next), is_final })
    }

    #[inline]
    pub fn unify_head(&mut self, rule: &Rule, goal: Word) -> bool {
        self.has_levels |= rule.cuts;
        let (level, heap) = (self.level(), &mut self.machine.heap);
        self.bindings.reset(rule.variables);
        self.bindings.unify(heap, &rule.level, level) && self.bindings.unify_arguments(heap, &rule.head, goal)
    }

    #[inline]
    fn test(&mut self, inline: Inline, goal: &Pattern) -> Done {
        let (bindings, heap) = (&mut self.bindings, &mut self.machine.heap);
        if let (Inline::Is | Inline::Compare(_), Pattern::Compound(_, args)) = (inline, goal)
            && let Some(right) = bindings.evaluate(heap, &args[1])
        {
            match inline {
                Inline::Is if let Some(value) = Word::int(right) => return Ok(bindings.unify(heap, &args[0], value)),
                Inline::Compare(orders) if let Some(left) = bindings.evaluate(heap, &args[0]) => {
                    return Ok(orders.allow(left.cmp(&right)));
                }
                _ => {}
            }
        }
        let goal = bindings.build(heap, goal);
        self.perform(inline, goal)
    }

    /// The literals of the clause in hand, before `next`.
    #[inline]
    pub fn chain(&mut self, body: &[(SiteId, Pattern)], depth: Word, next: Word) -> Word {
        let heap = &mut self.machine.heap;
        body.iter().rfold(next, |next, &(site, ref goal)| {
            Literal { site, depth, goal: self.bindings.build(heap, goal), next }.put(heap)
        })
    }

    /// As a frame holds it. No other term is a `$`-variable here.
    pub fn level(&self) -> Word {
        Word::dollar(self.context.later.len() as u64)
    }

    /// The literals that run a body in the place of `literal`.
    pub fn interpret(&mut self, body: Word, literal: Literal) -> Word {
        let has_cut = cuts(self.machine.heap.view(body), usize::MAX) != Some(false);
        self.has_levels |= has_cut;
        let args = [body, if has_cut { self.level() } else { Word::NIL }];
        let goal = self.machine.heap.named("$run", &args);
        let site = self.site(functor("$run", 2), true);
        Literal { site, goal, depth: count(literal.depth.as_int() as usize + 1), ..literal }.put(&mut self.machine.heap)
    }

    /// Of the pure literals at the start of the frame, puts first the one with the fewest clauses to try.
    pub fn select_fewest(&mut self) {
        const WINDOW: usize = 8;
        let (heap, definitions) = (&self.machine.heap, &self.shared.definitions);
        let counted = Literal::chain(heap, self.literals).take(WINDOW).map_while(|literal| {
            let Operation::Resolve(procedure) = definitions[literal.site].operation else { return None };
            let clauses = match definitions.clauses(&procedure).ok().filter(|_| definitions.is_pure(procedure))? {
                Clauses::Rules(rules) => {
                    let after = |start| {
                        Some(suitable(rules, start, heap, literal.goal) + 1).filter(|&next| next <= rules.len())
                    };
                    std::iter::successors(after(0), |&next| after(next)).count()
                }
                Clauses::Relation(it) => self.retrieve(it, literal.goal).ok()?.left(),
                Clauses::Undefined => return None,
            };
            Some((clauses, literal))
        });
        let counted: SmallVec<[_; WINDOW]> = counted.collect();
        if let Some(best @ 1..) = (0..counted.len()).min_by_key(|&index| counted[index].0) {
            let (chosen, heap) = (counted[best].1, &mut self.machine.heap);
            let next =
                counted[..best].iter().rfold(chosen.next, |next, &(_, literal)| Literal { next, ..literal }.put(heap));
            self.literals = Literal { next, ..chosen }.put(heap);
        }
    }
}
