//! Clauses to [code](crate::code), a predicate at a time, when it is first called.
//!
//! `lower` turns control constructs into helper predicates. `rule` lays out what is left, with `terms` for unification,
//! `inline` for built-ins and `registers` to keep count. `index` chooses among the clauses, and `link`
//! installs the result.

mod index;
mod inline;
mod link;
pub mod lower;
mod registers;
mod rule;
mod terms;

use std::cell::{Cell, RefCell};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use daigo_host::threads::lock;
use daigo_kb::clause::Place;
use daigo_lang::{Atom, Node, NodeId, Shape, Term, TermView, atom};
use daigo_term::word::{Tag, Word};
use index::{Indexed, Retrieval};
use lower::{Lowered, Rule};
use rustc_hash::FxHashSet;

use crate::builtins::Inline;
use crate::code::{Instr, Predicate, Ptr};
use crate::code_map::{HELPER, Unit, UnitArena, is_helper};
use crate::fault::{Done, Fault};
use crate::heap::{Heap, Record, Recorder, name_of};
use crate::library::is_internal;
use crate::program::{Program, Site};

/// A clause needs more registers or slots than there are.
const TOO_LARGE: Fault = Fault::Representation("clause_size");

pub struct Compiler<'p> {
    program: &'p Program,
    /// Whether the goals mean the library's predicates, whatever the user has defined.
    in_library: bool,
    scratch: RefCell<Option<Heap>>,
    arena: UnitArena<'p>,
    /// What its helpers are named after, and how many it has made.
    unit: Option<Unit>,
    helpers: Cell<usize>,
}

enum Callee {
    Inline(Inline),
    /// With whether it needs an [`Instr::MarkCallSite`].
    Predicate(Ptr<Predicate>, bool),
}

/// That of an atom or a compound.
pub fn functor_of(term: Node<'_>) -> Word {
    term.functor().map_or(Word::NIL, |(name, arity)| Word::functor(name.index(), arity))
}

/// The word of an atom or a small integer.
pub fn constant(term: Node<'_>) -> Option<Word> {
    term.atom().map(Word::atom).or_else(|| Word::int(term.integer()?))
}

/// As [`Heap::key`] would give it.
pub fn key_of(term: Node<'_>) -> Option<Word> {
    match term.shape() {
        Shape::Var(_) | Shape::Dollar(_) => None,
        Shape::Number(_) => Some(constant(term).unwrap_or(Word::pointer(Tag::Boxed, 0))),
        _ => Some(functor_of(term)),
    }
}

impl<'p> Compiler<'p> {
    pub fn new(program: &'p Program, in_library: bool, unit: Option<Unit>) -> Compiler<'p> {
        let arena = UnitArena::new(&program.arena);
        Compiler { program, in_library, scratch: RefCell::default(), arena, unit, helpers: Cell::new(0) }
    }

    /// Returns the entry.
    fn predicate(&self, clauses: Vec<(Term, Place)>) -> Done<Ptr<Instr>> {
        let (count, mut indexed, above) = (clauses.len(), Vec::new(), self.program.thresholds.crowded_facts);
        // A rule that is retrieved is interpreted, which pays only where rules are the rare exception.
        let rules = clauses.iter().filter(|(clause, _)| clause.root().pair(atom::NECK).is_some()).count();
        let retrieved = self.unit.filter(|unit| !unit.in_library && count > above && rules * above < count);
        for (clause, place) in clauses {
            let Lowered { term, rule, helpers } = lower::lower(clause, self, |_| false);
            let with_variables = with_variables(&term, helpers.iter().flat_map(|it| &it.rules).chain([&rule]));
            let term = Arc::new(term);
            let emit = |rule, is_last| self.rule(&term, &with_variables, rule, is_last, place).ok_or(TOO_LARGE);
            for helper in &helpers {
                let rules = helper.rules.iter().enumerate().map(|(at, rule)| emit(rule, at + 1 == helper.rules.len()));
                let entry = index::index(&self.arena, &rules.collect::<Done<Vec<_>>>()?, None);
                self.program.predicate(helper.functor, true).set_entry(entry);
            }
            indexed.push(emit(&rule, indexed.len() + 1 == count)?);
        }
        Ok(index::index(&self.arena, &indexed, retrieved.map(|unit| Retrieval { functor: unit.functor, above })))
    }

    /// The entry of a built-in, for when it is called as a closure.
    fn wrapper(&self, functor: Word) -> Done<Ptr<Instr>> {
        let mut clause = Term::default();
        let [head, body] = [(); 2].map(|()| clause.compound(name_of(functor), (0..functor.arity()).map(Shape::Var)));
        let root = clause.compound(atom::NECK, [head, body]);
        self.predicate(vec![(clause.with_root(root), Place::Library)])
    }

    fn rule(
        &self,
        term: &Arc<Term>,
        with_variables: &FxHashSet<NodeId>,
        rule: &Rule,
        is_last: bool,
        place: Place,
    ) -> Option<Indexed> {
        let emitted = rule::emit(self, term, with_variables, rule, is_last)?;
        let length = emitted.code.len();
        let code = self.arena.keep_row(emitted.code);
        if !self.in_library && !emitted.goals.is_empty() {
            let site = Site { length, place, term: term.clone(), goals: emitted.goals };
            lock(&self.program.sites).insert(code.address(), site);
        }
        let first = rule.goals.first().and_then(|goal| match *goal {
            lower::Goal::Plain(id) => Some(term.node(id)),
            lower::Goal::Cut(_) => None,
        });
        // A first goal `X = f(...)` is as good as a head that says so.
        let equation = first.and_then(|goal| goal.pair(atom::EQUALS)).filter(|(left, _)| left.variable().is_some());
        let keys = rule.head.iter().map(|&id| match equation {
            _ if !self.program.thresholds.has_indexes => None,
            Some((left, right)) if left.variable() == term.node(id).variable() => key_of(right),
            _ => key_of(term.node(id)),
        });
        let joins =
            first.and_then(Node::functor).is_some_and(|(name, _)| ["$close_bag", "$caught"].contains(&name.name()));
        Some(Indexed { code, keys: keys.collect(), cuts: emitted.cuts, joins })
    }

    fn callee(&self, functor: Word) -> Callee {
        let is_helper = is_helper(functor);
        let is_own = !self.in_library && self.program.defines(functor);
        match Inline::of(functor).filter(|_| !is_own && (self.in_library || !is_internal(functor))) {
            Some(inline) => Callee::Inline(inline),
            None => {
                let has_source = is_helper || (is_own && self.program.is_compiled(functor));
                let predicate = self.program.predicate(functor, self.in_library || is_helper);
                Callee::Predicate(predicate, !self.in_library && !has_source)
            }
        }
    }

    fn record(&self, term: Node<'_>) -> Ptr<Box<Record>> {
        let mut scratch = self.scratch.borrow_mut();
        self.program.arena.keep(Recorder::default().record_flat(scratch.get_or_insert_default(), term))
    }

    fn new_helper(&self) -> Atom {
        let number = self.helpers.replace(self.helpers.get() + 1);
        match self.unit {
            Some(unit) => unit.helper(number),
            None => Atom::new(&format!("{HELPER}{}", self.program.helpers.fetch_add(1, Relaxed))),
        }
    }

    /// The arguments that a predicate of the library calls as they are.
    fn goal_arguments(&self, functor: Word) -> &'static [usize] {
        match (name_of(functor).name(), functor.arity()) {
            _ if !self.in_library && self.program.defines(functor) => &[],
            ("call" | "once" | "ignore" | "not" | "guard" | "time", 1) => &[0],
            ("findall", 3 | 4) | ("aggregate_all", 3) => &[1],
            ("forall" | "call_cleanup", 2) => &[0, 1],
            ("setup_call_cleanup", 3) => &[0, 1, 2],
            ("catch", 3) => &[0, 2],
            _ => &[],
        }
    }
}

/// The subterms of some rules that are not ground.
fn with_variables<'r>(term: &Term, rules: impl Iterator<Item = &'r Rule>) -> FxHashSet<NodeId> {
    let mut found = FxHashSet::default();
    for rule in rules {
        let goals = rule.goals.iter().map(|&(lower::Goal::Plain(id) | lower::Goal::Cut(id))| id);
        let parts: Vec<_> = rule.head.iter().copied().chain(goals).flat_map(|id| term.node(id).subterms()).collect();
        for part in parts.into_iter().rev() {
            if part.variable().is_some() || part.args().any(|arg| found.contains(&arg.id())) {
                found.insert(part.id());
            }
        }
    }
    found
}
