//! The definition memory: each clause as patterns. In a frame, its body becomes a chain of literals, each
//! `'$step'(Site, Depth, Goal, Next)`.

use std::sync::{Arc, Mutex, OnceLock};

use daigo_host::threads::lock;
use daigo_kb::clause::Place;
use daigo_kb::relation::Relation;
use daigo_kb::term::Symbol;
use daigo_lang::{Term, atom};
use daigo_term::word::Word;
use rustc_hash::{FxHashMap, FxHashSet};

use super::pattern::{Numbering, Pattern};
use crate::builtins::Inline;
use crate::code::{Arena, Ptr};
use crate::code_map::is_helper;
use crate::compile::lower::{self, Goal, Lowered};
use crate::compile::{Compiler, functor_of, key_of};
use crate::fault::Done;
use crate::heap::{Heap, count, name_of};
use crate::library::{Purity, is_internal, purity};
use crate::program::{Definition, Program, Source};

pub struct Definitions {
    program: Arc<Program>,
    arena: Arena,
    /// By their numbers.
    sites: boxcar::Vec<Site>,
    procedures: Mutex<FxHashMap<(Word, bool), Ptr<Procedure>>>,
}

pub struct Procedure {
    pub functor: Word,
    in_library: bool,
    clauses: OnceLock<Done<Clauses>>,
    is_pure: OnceLock<bool>,
}

pub enum Clauses {
    Rules(Vec<Rule>),
    Relation(Arc<Relation>),
    Undefined,
}

pub struct Rule {
    pub head: Vec<Pattern>,
    /// The arguments of the head that are no variables, each with its key.
    pub keys: Vec<(usize, Word)>,
    pub body: Vec<(SiteId, Pattern)>,
    /// The variable for its level.
    pub level: Pattern,
    pub variables: usize,
    /// How many of its first literals are tests, and whether its own cut follows them.
    pub tests: usize,
    pub commits: bool,
    /// Whether it needs its level after that.
    pub cuts: bool,
}

/// The number by which a frame refers to a site.
#[derive(Clone, Copy)]
pub struct SiteId(usize);

/// What a literal does, and where it is written if it is the user's.
pub struct Site {
    pub operation: Operation,
    pub source: Option<Source>,
}

#[derive(Clone, Copy)]
pub enum Operation {
    Resolve(Ptr<Procedure>),
    Inline(Inline),
    Call,
    /// The last part of `clause/2`.
    Inspect,
    Catch,
    ExitCatch,
    Search(Purpose),
    /// It has a side effect.
    Refuse,
}

/// What a search within the search is for: the paper's SET, NOT and GUARD.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Set,
    Count,
    Not,
    Guard,
}

/// The parts of a literal, dereferenced. None is a variable.
#[derive(Clone, Copy)]
pub struct Literal {
    pub site: SiteId,
    pub depth: Word,
    pub goal: Word,
    pub next: Word,
}

impl Literal {
    #[inline(always)]
    pub fn at(heap: &Heap, chain: Word) -> Option<Literal> {
        let chain = Some(chain).filter(|&chain| chain != Word::NIL)?;
        let [site, depth, goal, next] = heap.get_many(heap.args_at(chain));
        // A goal or a chain that has moved to the structure memory is reached through a reference.
        let (goal, next) = (heap.deref(goal), heap.deref(next));
        Some(Literal { site: SiteId(site.as_int() as usize), depth, goal, next })
    }

    /// All the literals of a chain.
    pub fn chain(heap: &Heap, chain: Word) -> impl Iterator<Item = Literal> {
        std::iter::successors(Literal::at(heap, chain), |literal| Literal::at(heap, literal.next))
    }

    /// Returns the chain that starts with it.
    #[inline]
    pub fn put(self, heap: &mut Heap) -> Word {
        heap.compound(atom::STEP, &[count(self.site.0), self.depth, self.goal, self.next])
    }
}

impl std::ops::Index<SiteId> for Definitions {
    type Output = Site;

    #[inline]
    fn index(&self, SiteId(number): SiteId) -> &Site {
        &self.sites[number]
    }
}

impl Definitions {
    pub fn new(program: Arc<Program>) -> Definitions {
        Definitions { program, arena: Arena::default(), sites: boxcar::Vec::new(), procedures: Mutex::default() }
    }

    fn procedure(&self, functor: Word, in_library: bool) -> Ptr<Procedure> {
        let new =
            || self.arena.keep(Procedure { functor, in_library, clauses: OnceLock::new(), is_pure: OnceLock::new() });
        *lock(&self.procedures).entry((functor, in_library)).or_insert_with(new)
    }

    pub fn site(&self, functor: Word, in_library: bool, source: Option<Source>) -> SiteId {
        let is_users = !in_library && (self.program.defines(functor) || is_internal(functor));
        let operation = match (name_of(functor).name(), functor.arity()) {
            _ if is_users && !is_helper(functor) => Operation::Resolve(self.procedure(functor, false)),
            ("call", 1..) => Operation::Call,
            ("$clause", 3) => Operation::Inspect,
            ("catch", 3) => Operation::Catch,
            ("$exit_catch", 1) => Operation::ExitCatch,
            ("$findall", 4) => Operation::Search(Purpose::Set),
            ("$count", 2) => Operation::Search(Purpose::Count),
            ("\\+", 1) => Operation::Search(Purpose::Not),
            ("guard", 1) => Operation::Search(Purpose::Guard),
            _ if purity(Symbol(functor)) == Some(Purity::Effects) => Operation::Refuse,
            _ if let Some(inline) = Inline::of(functor) => Operation::Inline(inline),
            _ => Operation::Resolve(self.procedure(functor, true)),
        };
        SiteId(self.sites.push(Site { operation, source }))
    }

    #[inline]
    pub fn clauses<'p>(&self, procedure: &'p Procedure) -> Done<&'p Clauses> {
        procedure.clauses.get_or_init(|| self.define(procedure)).as_ref().map_err(Clone::clone)
    }

    fn define(&self, &Procedure { functor, in_library, .. }: &Procedure) -> Done<Clauses> {
        if let Some(relation) =
            self.program.relation(functor).filter(|it| !in_library && it.len() > self.program.thresholds.scanned_facts)
            && relation.rules()?.count(&relation.numbers()) == 0
        {
            return Ok(Clauses::Relation(relation.clone()));
        }
        Ok(match self.program.definition(functor, in_library)? {
            Definition::Clauses(clauses) => Clauses::Rules(self.rules(clauses, in_library)),
            Definition::Data(Some(relation)) => Clauses::Relation(relation.clone()),
            _ => Clauses::Undefined,
        })
    }

    pub fn rules(&self, clauses: Vec<(Term, Place)>, in_library: bool) -> Vec<Rule> {
        let (compiler, mut heap) = (Compiler::new(&self.program, in_library, None), Heap::default());
        let lowered = |(clause, place)| {
            // A negation is a search of its own here, unless its goal needs no call.
            let Lowered { term, rule, helpers } =
                lower::lower(clause, &compiler, |goal| Inline::of(functor_of(goal)).is_none());
            let term = Arc::new(term);
            let mut define = |rule| self.rule(&mut heap, &term, rule, place, in_library);
            for helper in &helpers {
                let rules = Clauses::Rules(helper.rules.iter().map(&mut define).collect());
                self.procedure(helper.functor, true).clauses.get_or_init(|| Ok(rules));
            }
            define(&rule)
        };
        clauses.into_iter().map(lowered).collect()
    }

    fn rule(&self, heap: &mut Heap, term: &Arc<Term>, rule: &lower::Rule, place: Place, in_library: bool) -> Rule {
        let mut clause = Numbering::new(heap);
        let cut = crate::heap::functor("$cut", 1);
        let literal = |&goal| match goal {
            Goal::Cut(id) => {
                (self.site(cut, true, None), Pattern::Compound(cut, [clause.pattern(term.node(id))].into()))
            }
            Goal::Plain(id) => {
                let source = (!in_library).then(|| (place, term.clone(), id));
                (self.site(functor_of(term.node(id)), in_library, source), clause.pattern(term.node(id)))
            }
        };
        let body: Vec<_> = rule.goals.iter().map(literal).collect();
        let is_test = |site: SiteId| matches!(self[site].operation, Operation::Inline(it) if it.is_test());
        let has_indexes = self.program.thresholds.has_indexes;
        let tests = body.iter().take_while(|&&(site, _)| has_indexes && is_test(site)).count();
        let keyed = (0..).zip(&rule.head).filter(|_| has_indexes);
        let is_own = |id| term.node(id).variable() == term.node(rule.level).variable();
        let commits = matches!(rule.goals.get(tests), Some(&Goal::Cut(id)) if is_own(id));
        let mut later = rule.goals[tests + usize::from(commits)..].iter().map(|&(Goal::Cut(id) | Goal::Plain(id))| id);
        Rule {
            cuts: later.any(|id| term.node(id).variables().any(|(_, it)| is_own(it.id()))),
            head: rule.head.iter().map(|&id| clause.pattern(term.node(id))).collect(),
            keys: keyed.filter_map(|(index, &id)| Some((index, key_of(term.node(id))?))).collect(),
            level: clause.pattern(term.node(rule.level)),
            variables: clause.variables(),
            commits,
            body,
            tests,
        }
    }

    /// Whether it is made of unifications alone, so that its place among other such goals changes no answer.
    pub fn is_pure(&self, procedure: Ptr<Procedure>) -> bool {
        *procedure.is_pure.get_or_init(|| {
            let (mut pending, mut seen) = (vec![procedure], FxHashSet::default());
            while let Some(procedure) = pending.pop() {
                let sites = match self.clauses(&procedure) {
                    _ if !seen.insert(procedure.address()) => continue,
                    Ok(Clauses::Rules(rules)) => rules.iter().flat_map(|rule| &rule.body),
                    Ok(Clauses::Relation(it)) if it.rules().is_ok_and(|rules| rules.count(&it.numbers()) == 0) => {
                        continue;
                    }
                    _ => return false,
                };
                for &(site, _) in sites {
                    match self[site].operation {
                        Operation::Resolve(callee) => pending.push(callee),
                        Operation::Inline(Inline::Unify | Inline::Fail) => {}
                        _ => return false,
                    }
                }
            }
            true
        })
    }
}
