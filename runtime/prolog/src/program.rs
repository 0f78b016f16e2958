//! A knowledge base as Prolog sees it: predicates that are compiled as they are called, and all that goals can change.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use daigo_host::threads::lock;
use daigo_kb::Knowledge;
use daigo_kb::clause::{Place, is_control};
use daigo_kb::relation::Relation;
use daigo_kb::term::Symbol;
use daigo_lang::{NodeId, Operators, Term, atom};
use daigo_term::word::Word;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::builtins::{Inline, World};
use crate::code::{Arena, Instr, Predicate, Ptr};
use crate::code_map::{CodeMap, is_helper};
use crate::database::Database;
use crate::fault::Done;
use crate::heap::name_of;
use crate::library::{self, is_internal};
use crate::streams::Console;
use crate::thresholds::Thresholds;

/// Its goals must run one after another, as each sees what the earlier ones have changed.
pub struct Program {
    pub(crate) arena: Arena,
    pub(crate) knowledge: Knowledge,
    pub(crate) thresholds: &'static Thresholds,
    /// By functor, and whether they are the library's.
    predicates: Mutex<FxHashMap<(Word, bool), Ptr<Predicate>>>,
    /// Those that are not to be compiled, although they are small enough.
    pub(crate) interpreted: FxHashSet<Word>,
    /// By the address of their code.
    pub(crate) sites: Mutex<BTreeMap<usize, Site>>,
    pub(crate) code_map: Mutex<CodeMap>,
    pub(crate) compiling: Mutex<()>,
    /// Whether a goal has replaced a predicate that had code.
    is_altered: AtomicBool,
    /// How many helpers have been made outside any unit.
    pub(crate) helpers: AtomicUsize,
    pub(crate) database: Arc<Database>,
    pub(crate) world: Arc<World>,
}

/// The source of one rule's code.
pub struct Site {
    pub length: usize,
    pub place: Place,
    pub term: Arc<Term>,
    /// The goal whose instructions start at each of these places.
    pub goals: Vec<(usize, NodeId)>,
}

/// A clause of the user's, and a goal in it.
pub type Source = (Place, Arc<Term>, NodeId);

/// What a functor stands for.
pub(crate) enum Definition<'p> {
    Clauses(Vec<(Term, Place)>),
    Builtin,
    /// `call/N`, with so many added arguments.
    Call(u16),
    /// The clauses, if there are any, are data.
    Data(Option<&'p Arc<Relation>>),
    /// That of the library.
    Library,
}

impl Program {
    /// `args` are those of a script.
    pub fn new(knowledge: Knowledge, console: Arc<dyn Console>, args: Vec<String>, is_stressed: bool) -> Program {
        let world = Arc::new(World::new(Operators::clone(&knowledge.operators), console, args));
        Program::of(knowledge, Thresholds::of(is_stressed), Arc::default(), world)
    }

    /// Makes a new program try its clauses as the papers' interpreters did: all of them, in turn.
    pub fn drop_indexes(&mut self) {
        self.thresholds = &Thresholds::UNINDEXED;
    }

    fn of(
        knowledge: Knowledge,
        thresholds: &'static Thresholds,
        database: Arc<Database>,
        world: Arc<World>,
    ) -> Program {
        let (arena, predicates, interpreted, sites, code_map, compiling, is_altered, helpers) = Default::default();
        Program {
            arena,
            knowledge,
            thresholds,
            predicates,
            interpreted,
            sites,
            code_map,
            compiling,
            is_altered,
            helpers,
            database,
            world,
        }
    }

    /// A program with other clauses and no code yet, which takes over all that goals have done to this one.
    pub fn extended(&self, knowledge: Knowledge) -> Program {
        let tables = Vec::from_iter(self.database.sizes().into_keys().map(Symbol));
        self.catch_up(&knowledge, &tables);
        let program = Program::of(knowledge, self.thresholds, self.database.clone(), self.world.clone());
        program.is_altered.store(tables.iter().any(|functor| program.would_have_code(functor.0)), Relaxed);
        program
    }

    /// Gives the operators and the tables of these relations what `knowledge` has more than its own.
    pub(crate) fn catch_up(&self, knowledge: &Knowledge, grown: &[Symbol]) {
        if !Arc::ptr_eq(&self.knowledge.operators, &knowledge.operators) {
            self.world.adopt_operators(&self.knowledge.operators, &knowledge.operators);
        }
        self.database.catch_up(knowledge, grown);
    }

    /// Whether any code that it has would be wrong if this predicate were given clauses.
    pub(crate) fn has_code_for(&self, functor: Word) -> bool {
        let is_linked = |predicate: &Ptr<Predicate>| !matches!(*predicate.entry(), Instr::Compile(_));
        match self.relation(functor) {
            _ if self.database.has(functor) => !self.defines(functor) && library::purity(Symbol(functor)).is_some(),
            None if library::purity(Symbol(functor)).is_some() => true,
            Some(_) if !self.is_compiled(functor) => false,
            _ => lock(&self.predicates).get(&(functor, false)).is_some_and(is_linked),
        }
    }

    /// The user's predicates that it has compiled, each with the number of its clauses.
    pub(crate) fn compiled(&self) -> Vec<(Word, usize)> {
        let named = Vec::from_iter(lock(&self.predicates).keys().filter(|it| !it.1).map(|it| it.0));
        let sized = named.into_iter().filter_map(|functor| Some((functor, self.relation(functor)?.len())));
        sized.filter(|&(functor, _)| self.has_code_for(functor)).collect()
    }

    /// As goals have left them.
    pub fn operators(&self) -> Arc<Operators> {
        self.world.operators()
    }

    /// Whether a goal has made this predicate.
    pub fn has_made(&self, functor: Symbol) -> bool {
        self.database.has(functor.0)
    }

    /// The user's clauses as they were loaded. Those of `false` are integrity constraints, and no definition.
    pub(crate) fn relation(&self, functor: Word) -> Option<&Arc<Relation>> {
        self.knowledge.relation(Symbol(functor)).filter(|_| functor != Word::atom(atom::FALSE))
    }

    pub(crate) fn defines(&self, functor: Word) -> bool {
        self.relation(functor).is_some()
    }

    /// Whether it was loaded with clauses, and was not declared dynamic.
    pub(crate) fn is_static(&self, functor: Word) -> bool {
        self.relation(functor).is_some_and(|relation| !relation.is_empty())
            && !self.knowledge.script.dynamic.contains(&Symbol(functor))
            && !self.database.has(functor)
    }

    pub(crate) fn is_compiled(&self, functor: Word) -> bool {
        let is_small = |relation: &Arc<Relation>| relation.len() <= self.thresholds.compiled_clauses;
        self.is_static(functor) && self.relation(functor).is_some_and(is_small) && !self.interpreted.contains(&functor)
    }

    pub(crate) fn definition(&self, functor: Word, in_library: bool) -> Done<Definition<'_>> {
        let relation = self.relation(functor).filter(|_| !in_library);
        Ok(match relation {
            Some(relation) if self.is_compiled(functor) => {
                let mut clauses = Vec::with_capacity(relation.len());
                let read = relation.for_each(|_, clause| {
                    clauses.push((clause.term(), clause.place()));
                    Ok(())
                });
                read.map(|()| Definition::Clauses(clauses))?
            }
            Some(_) => Definition::Data(relation),
            None if !in_library && (is_internal(functor) || self.database.has(functor)) => Definition::Data(None),
            None if !in_library => Definition::Library,
            None if name_of(functor) == atom::CALL && functor.arity() > 0 => {
                Definition::Call(functor.arity() as u16 - 1)
            }
            None if Inline::of(functor).is_some() => Definition::Builtin,
            None => library::clauses(functor).map_or(Definition::Data(None), Definition::Clauses),
        })
    }

    /// Whether no goal may change it.
    pub(crate) fn is_protected(&self, functor: Word) -> bool {
        let is_builtin =
            || Inline::of(functor).is_some() || library::is_core(functor) || name_of(functor) == atom::CALL;
        is_control(Symbol(functor))
            || is_helper(functor)
            || (!self.defines(functor) && !is_internal(functor) && is_builtin())
    }

    pub(crate) fn predicate(&self, functor: Word, in_library: bool) -> Ptr<Predicate> {
        *lock(&self.predicates).entry((functor, in_library)).or_insert_with(|| {
            let predicate = self.arena.keep(Predicate::new(functor, in_library));
            predicate.set_entry(self.arena.keep(Instr::Compile(predicate)));
            predicate
        })
    }

    /// Then its code is no longer that of another process with the same clauses.
    pub fn is_altered(&self) -> bool {
        self.is_altered.load(Relaxed)
    }

    /// If no goal had made it dynamic.
    fn would_have_code(&self, functor: Word) -> bool {
        match self.relation(functor) {
            Some(relation) => !relation.is_empty() && !self.knowledge.script.dynamic.contains(&Symbol(functor)),
            None => library::purity(Symbol(functor)).is_some(),
        }
    }

    /// From now on, calls go to the database.
    pub(crate) fn make_dynamic(&self, functor: Word) {
        let _alone = lock(&self.compiling);
        self.is_altered.fetch_or(self.would_have_code(functor), Relaxed);
        self.predicate(functor, false).set_entry(self.arena.keep(Instr::Dynamic(functor)));
    }

    /// The user's clause that has the instruction at this address, and the goal in it.
    pub(crate) fn source(&self, address: usize) -> Option<Source> {
        let sites = lock(&self.sites);
        let (start, site) = sites.range(..=address).next_back()?;
        let index = Some((address - start) / size_of::<Instr>()).filter(|&index| index < site.length)?;
        let (_, goal) = site.goals.iter().rfind(|&&(first, _)| first <= index).or(site.goals.first())?;
        Some((site.place, site.term.clone(), *goal))
    }
}
