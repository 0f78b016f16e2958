//! One step of a branch that has constraints.

use std::ops::{Deref, DerefMut};
use std::sync::Arc;

use daigo_ghc::named;
use daigo_ghc::primitive::{Call, Done, HeapTerm, Stop};
use daigo_kb::Fallible;
use daigo_kb::clause::{Body, Clause, Texts, Values, control};
use daigo_kb::relation::Relation;
use daigo_kb::term::{Heap, Symbol};
use daigo_lang::{Atom, Diagnostic, TermView, atom};
use daigo_meta::branch::Branch;
use daigo_meta::count::{as_count, count};
use daigo_meta::heap::GhcUnifier;
use daigo_meta::retrieval::IsPlain;
use daigo_meta::step::{Logic, Step, error};
use daigo_meta::{Base, Local, Search};
use daigo_resolve::{Builtin, Caller, Constraint, Goal, Meaning, Resolvent, meaning};

use crate::builtins::Unknowns;
use crate::equate::{counts_by_value, has_plain_head};
use crate::mesh::MOST_EQUATIONS;
use crate::post::Constrainer;
use crate::store::{Store, Waiting};
use crate::{Clp, messages};

/// The goals that `meta.ghc` and `clp.ghc` add. A `Store` in them is the one from before the condition or the search.
const CHECKED: Symbol = Symbol::functor(atom::CHECKED, 0);
const DECIDED: Symbol = Symbol::functor(atom::DECIDED, 1);
const COLLECTED: Symbol = Symbol::functor(atom::COLLECTED, 2);
const ANSWER: Symbol = Symbol::functor(atom::ANSWER, 0);
/// `'$raise'(error(Error))` stands for a clause whose head has an error, which must wait for that clause's turn.
const RAISE: Symbol = Symbol::functor(atom::RAISE, 1);

/// The most constraints of one pair of braces that a step takes. The heap is collected only between steps.
const POSTED_AT_ONCE: usize = 4096;

/// Why the store must be solved. `clp.ghc` describes each reason.
#[derive(Clone, Copy, PartialEq)]
pub enum Need {
    Check,
    Glance,
    Values,
    Optimum,
    Answer,
}

impl Need {
    const ALL: [Need; 5] = [Need::Check, Need::Glance, Need::Values, Need::Optimum, Need::Answer];
    const NAMES: [&str; 5] = ["check", "glance", "values", "optimum", "answer"];

    pub fn name(self) -> Atom {
        Atom::new(Need::NAMES[self as usize])
    }

    pub fn of<'h>(call: &Call<'h>, term: HeapTerm<'h>) -> Done<'h, Need> {
        let name = call.bound(term)?.atom().map(Atom::name);
        let found = Need::ALL.into_iter().find(|&need| name == Some(Need::NAMES[need as usize]));
        found.ok_or_else(|| call.type_error("a need", term))
    }
}

pub struct Constraints<'s, 'h> {
    pub clp: &'s Clp,
    pub texts: &'s Texts,
    pub store: Store<'h>,
    /// With the equations of the head that has just matched.
    matched: Option<Store<'h>>,
    /// Those of the store when the goal's clause was called. The caller of a clause with a cut is `[Doubts|Caller]`.
    doubts_at_call: u64,
    /// Whether the branch leaves the extension.
    is_plain: bool,
}

/// A step of the metainterpreter, with the methods that only constraints need.
pub struct ClpStep<'s, 'c, 'h>(pub Step<'s, 'c, 'h, Constraints<'s, 'h>>);

impl<'s, 'c, 'h> Deref for ClpStep<'s, 'c, 'h> {
    type Target = Step<'s, 'c, 'h, Constraints<'s, 'h>>;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl DerefMut for ClpStep<'_, '_, '_> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.0
    }
}

impl<'h> Logic<'h> for Constraints<'_, 'h> {
    const IS_PLAIN: Option<IsPlain> = Some(has_plain_head);

    fn is_opaque(&self, symbol: Symbol) -> bool {
        counts_by_value(symbol) || symbol.as_variable().is_some_and(|variable| self.store.constrains(variable))
    }

    fn resolve(
        &mut self,
        unifier: &mut GhcUnifier<'_, 'h>,
        clause: Clause<'_>,
        goal: &Goal<HeapTerm<'h>>,
    ) -> Option<Resolvent<HeapTerm<'h>>> {
        let (mut code, mut values, mut store) = (clause.cursor(), Values::new(), self.store);
        let (caller, term) = (goal.caller.enter(clause.place()), unifier.walk(goal.term).0);
        match (Constrainer { unifier, store: &mut store, caller }).match_head(&mut code, term, &mut values) {
            Ok(matches) => matches.then(|| {
                self.matched = Some(store);
                daigo_resolve::enter(unifier, clause, code, &mut values, goal)
            }),
            Err(cause) => {
                let cause = daigo_resolve::explain(unifier, *cause, &Goal { caller, ..*goal }, self.texts);
                let (cause, nil) = (error(unifier.heap.call, cause), unifier.heap.nil());
                let raise = unifier.heap.compound(RAISE, &[cause]);
                let body = Body { guarded: nil, rest: unifier.heap.list(&[raise], nil) };
                Some(Resolvent { caller, body, history: goal.history })
            }
        }
    }

    fn key(
        &self,
        unifier: &mut GhcUnifier<'_, 'h>,
        relation: &Arc<Relation>,
        goal: HeapTerm<'h>,
    ) -> Fallible<HeapTerm<'h>> {
        self.clp.heads.key(unifier, &self.store, relation, goal)
    }

    fn wrap(&mut self, call: &mut Call<'h>, [caller, branch]: [HeapTerm<'h>; 2], cuts: bool) -> [HeapTerm<'h>; 2] {
        let caller = if cuts { call.cons(count(self.store.doubts), caller) } else { caller };
        [caller, if self.is_plain { branch } else { self.matched.take().unwrap_or(self.store).around(call, branch) }]
    }
}

/// Lends a step for the goal, its caller and the branch in these arguments, and binds the last to its result.
pub fn with_step<'h>(
    call: &mut Call<'h>,
    local: &mut Local,
    [goal, caller, branch, result]: [usize; 4],
    work: impl FnOnce(&mut ClpStep<'_, '_, 'h>, &Search, &Base) -> Done<'h, HeapTerm<'h>>,
) -> Done<'h> {
    let (goal, caller, (plain, store)) = (call.arg(goal), call.arg(caller), Store::within(call, call.arg(branch))?);
    let branch = Branch::of(call, plain)?;
    let (search, base) = local.search(call, branch.handle())?;
    let clp = base.extension::<Clp>().ok_or_else(|| Stop::error("this run is not a query in mode clp"))?;
    let (doubts, caller) = caller.pair(atom::CONS).unwrap_or((count(0), caller));
    let doubts_at_call = as_count(doubts).unwrap_or(0);
    let logic = Constraints { clp, texts: &base.texts, store, matched: None, doubts_at_call, is_plain: false };
    let mut unifier = branch.unifier(call);
    let outcome = work(&mut ClpStep(Step::new(&mut unifier, goal, caller, (&branch, plain), logic)), search, base)?;
    unifier.heap.call.answer(result, outcome)
}

/// As `resolve/4`, but its result may also be `needs(Need)`.
pub fn constrain<'h>(call: &mut Call<'h>, local: &mut Local) -> Done<'h> {
    let is_sampled = local.is_sampled();
    with_step(call, local, [0, 1, 2, 3], |step, search, base| {
        is_sampled.then(|| base.note_place(step.goal.caller.place));
        step.logic.store.tick();
        let (term, functor) = step.unifier.walk(step.goal.term);
        step.goal.term = term;
        let outcome = match functor {
            RAISE if term.arg(0).functor() == Some((atom::ERROR, 1)) => return Ok(term.arg(0)),
            RAISE => return Ok(atom::NIL.into()),
            ANSWER => Ok(Some(Need::Answer)),
            CHECKED | DECIDED | COLLECTED => step.commit(functor),
            _ => {
                let mut written = step.goal;
                let outcome = step.take_goal(search, base, &mut written)?;
                outcome.map_err(|error| daigo_resolve::explain(step.unifier, *error, &written, &base.texts))
            }
        };
        if step.logic.clp.uses_mesh && step.logic.store.equations > MOST_EQUATIONS as u64 {
            return Err(Stop::Placed(step.at_newest(messages::too_large_for_mesh()).into()));
        }
        match outcome {
            Ok(Some(need)) => Ok(step.unifier.heap.call.compound(named!("needs"), &[need.name().into()])),
            outcome => step.result(outcome.map(drop)),
        }
    })
}

impl<'c, 'h> ClpStep<'_, 'c, 'h> {
    pub fn constrainer(&mut self) -> Constrainer<'_, 'c, 'h> {
        Constrainer { unifier: self.0.unifier, store: &mut self.0.logic.store, caller: self.0.goal.caller }
    }

    pub fn succeed_if(&mut self, holds: bool) {
        if holds {
            let resolvent = daigo_resolve::proved(self.0.unifier, &self.0.goal);
            self.add(resolvent);
        }
    }

    /// Points at the clause of the newest constraint.
    pub fn at_newest(&self, error: Diagnostic) -> Diagnostic {
        let place = Caller::of(&self.unifier.heap, self.logic.store.caller).place;
        self.logic.texts.blame(error, place, None, "the last constraint comes from here")
    }

    pub fn at_waiting(&self, error: Diagnostic, Waiting { caller, goal, .. }: Waiting<'h>) -> Diagnostic {
        let goal = Goal { term: goal, caller: Caller::of(&self.unifier.heap, caller), history: None };
        daigo_resolve::explain(self.unifier, error, &goal, self.logic.texts)
    }

    /// Adds the ways to go on, unless the store must be solved first. `written` is what an error should point at.
    fn take_goal(
        &mut self,
        search: &Search,
        base: &Base,
        written: &mut Goal<HeapTerm<'h>>,
    ) -> Done<'h, Fallible<Option<Need>>> {
        let (term, in_library) = (self.goal.term, self.goal.caller.in_library);
        let prepared = match meaning(&search.knowledge, Symbol(term.symbol()), in_library) {
            Meaning::Builtin(builtin) => return Ok(self.builtin(builtin, search)),
            Meaning::Constraint(Constraint::Braces) => {
                written.term = term.arg(0);
                return Ok(self.braces(term.arg(0)).map(|()| None));
            }
            Meaning::Constraint(Constraint::Optimum) => return Ok(Ok(Some(Need::Optimum))),
            Meaning::Relation(_) => self.constrainer().evaluate_arguments(term).map(|goal| (goal, Unknowns::None)),
            Meaning::Library(_) => self.constrainer().for_library(term),
            _ => Ok((term, Unknowns::None)),
        };
        self.goal.term = match prepared {
            Ok((_, Unknowns::Unsolved)) => return Ok(Ok(Some(Need::Values))),
            Ok((goal, _)) => goal,
            Err(error) => return Ok(Err(error)),
        };
        Ok(self.take(&search.knowledge, &base.service)?.map(|()| None))
    }

    fn builtin(&mut self, builtin: &Builtin, search: &Search) -> Fallible<Option<Need>> {
        let goal @ Goal { term, caller, .. } = self.goal;
        let hidden = self.unifier.mark();
        let holds = match builtin.name {
            "=" if caller.in_library => self.constrainer().equate(term.arg(0), term.arg(1))?,
            "=" => self.constrainer().equals(term)?,
            "<" | ">" | "=<" | "<=" | ">=" => self.constrainer().constrain(term)?,
            // So `sum_list/2` and its kin take unknowns.
            "is" if caller.in_library && !self.is_ground(term.arg(1)) => {
                self.constrainer().constrain_equal(term.arg(0), term.arg(1))?
            }
            "\\=" => {
                let equation = self.unifier.heap.call.compound(atom::EQUALS, &[term.arg(0), term.arg(1)]);
                let negation = self.unifier.heap.compound(control::NOT, &[equation]);
                self.replace_with(&[negation]);
                return Ok(None);
            }
            _ if self.constrainer().reveal_for(builtin, term)? == Unknowns::Unsolved => return Ok(Some(Need::Values)),
            _ => {
                let resolvent = self.constrainer().run(builtin, hidden, &search.knowledge, &goal)?;
                resolvent.into_iter().for_each(|resolvent| self.add(resolvent));
                return Ok(None);
            }
        };
        self.succeed_if(holds);
        Ok(None)
    }

    fn is_ground(&self, term: HeapTerm<'h>) -> bool {
        daigo_term::variables(self.unifier.view(term)).next().is_none()
    }

    fn braces(&mut self, content: HeapTerm<'h>) -> Fallible<()> {
        let Some(content) = self.post_leading(content) else { return Ok(()) };
        match self.unifier.walk(content) {
            (content, control @ (control::AND | control::OR)) => {
                let parts = [0, 1].map(|index| self.unifier.heap.call.compound(atom::CURLY, &[content.arg(index)]));
                let goal = self.unifier.heap.compound(control, &parts);
                self.replace_with(&[goal]);
            }
            _ => {
                let holds = self.constrainer().constrain(content)?;
                self.succeed_if(holds);
            }
        }
        Ok(())
    }

    /// Posts many constraints from the front of a conjunction in one step, so that a large system is not solved again
    /// and again while it comes in. Returns the conjunction if it has posted none, as an error needs a step of its own.
    fn post_leading(&mut self, content: HeapTerm<'h>) -> Option<HeapTerm<'h>> {
        let (mut rest, mut posted) = (content, 0);
        while let (both, control::AND) = self.unifier.walk(rest)
            && posted < POSTED_AT_ONCE
            && !matches!(self.unifier.walk(both.arg(0)).1, control::AND | control::OR)
            && let Ok(holds) = self.constrainer().constrain(both.arg(0))
        {
            holds.then_some(())?;
            (rest, posted) = (both.arg(1), posted + 1);
        }
        if posted == 0 {
            return Some(content);
        }
        let goal = self.unifier.heap.call.compound(atom::CURLY, &[rest]);
        self.replace_with(&[goal]);
        None
    }

    /// Makes sure of the constraints, before a cut, the end of a condition or the copy of a solution.
    fn commit(&mut self, functor: Symbol) -> Result<Option<Need>, Diagnostic> {
        let Goal { term, caller, .. } = self.goal;
        if functor == COLLECTED {
            let blame =
                |error| self.0.logic.texts.blame(error, caller.place, None, "in a search for all solutions here");
            let store = &mut self.0.logic.store;
            match (Constrainer { unifier: self.0.unifier, store, caller }).reveal(term.arg(1)) {
                Ok(Unknowns::None) => {}
                Ok(Unknowns::Unsolved) => return Ok(Some(Need::Values)),
                Ok(Unknowns::Open) => return Err(blame(messages::uncopyable())),
                Err(error) => return Err(blame(*error)),
            }
        }
        let before = term.args().next().and_then(Store::of);
        if self.logic.store.is_doubtful_since(before.map_or(self.logic.doubts_at_call, |before| before.doubts)) {
            return Ok(Some(Need::Check));
        }
        if let Some((before, newest)) = before.zip(self.logic.store.newest_waiting())
            && newest.serial >= before.delayed
        {
            let until = match functor {
                DECIDED => "the end of a condition or a negation",
                _ => "a solution that is collected",
            };
            return Err(self.at_waiting(messages::non_linear(until), newest));
        }
        self.logic.is_plain = functor == COLLECTED;
        self.replace_with(&[]);
        Ok(None)
    }
}
