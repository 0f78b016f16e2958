//! A knowledge base: relations by name and arity.

use std::sync::Arc;

use daigo_lang::Operators;
use daigo_lang::program::Indicator;
use indexmap::IndexMap;
use rpds::{HashTrieMapSync, VectorSync};
use rustc_hash::{FxBuildHasher, FxHashSet};

use crate::Fallible;
use crate::clause::{Clause, Pattern};
use crate::load::Script;
use crate::packed::Packed;
use crate::relation::{Relation, Source};
use crate::term::Symbol;

/// A clone costs next to nothing, and no change to one shows in another.
#[derive(Clone)]
pub struct Knowledge {
    loaded: Arc<IndexMap<Symbol, Arc<Relation>, FxBuildHasher>>,
    changed: HashTrieMapSync<Symbol, Arc<Relation>>,
    /// The changed relations that were not loaded, in the order in which they came.
    added: VectorSync<Symbol>,
    /// About how many bytes the added clauses take, less the removed ones.
    growth: usize,
    /// The operators of Prolog, and those that its files declare.
    pub operators: Arc<Operators>,
    pub script: Arc<Script>,
    pub packed: Arc<Packed>,
}

impl Default for Knowledge {
    fn default() -> Knowledge {
        Knowledge::new([], Operators::prolog().clone())
    }
}

impl Knowledge {
    pub fn new(relations: impl IntoIterator<Item = (Symbol, Relation)>, operators: Operators) -> Knowledge {
        let loaded = Arc::new(relations.into_iter().map(|(functor, relation)| (functor, Arc::new(relation))).collect());
        let (operators, script, packed) = (Arc::new(operators), Arc::default(), Arc::default());
        let (changed, added) = (HashTrieMapSync::new_sync(), VectorSync::new_sync());
        Knowledge { loaded, changed, added, growth: 0, operators, script, packed }
    }

    /// A relation that was declared, or has lost all its clauses, is there too.
    #[inline]
    pub fn relation(&self, functor: Symbol) -> Option<&Arc<Relation>> {
        let changed = if self.changed.is_empty() { None } else { self.changed.get(&functor) };
        changed.or_else(|| self.loaded.get(&functor))
    }

    /// The relations that were loaded come first, in their order.
    pub fn relations(&self) -> impl Iterator<Item = (Indicator, &Arc<Relation>)> {
        self.loaded.keys().chain(&self.added).filter_map(|&functor| functor.indicator().zip(self.relation(functor)))
    }

    pub fn change<R>(&mut self, functor: Symbol, change: impl FnOnce(&mut Relation) -> R) -> R {
        let mut relation = self.relation(functor).map_or_else(Relation::default, |relation| Relation::clone(relation));
        let result = change(&mut relation);
        self.set(functor, relation);
        result
    }

    pub fn set(&mut self, functor: Symbol, relation: Relation) {
        if self.relation(functor).is_none() {
            self.added.push_back_mut(functor);
        }
        self.changed.insert_mut(functor, Arc::new(relation));
    }

    /// A copy with only the relations of tables and stores. The script's [stages](crate::load::Stage) add the rest.
    pub fn before_text(&self) -> Knowledge {
        let written: FxHashSet<_> = self.script.written().collect();
        let others = self.relations().filter(|&(indicator, _)| !written.contains(&indicator.into()));
        let others = others.map(|(indicator, relation)| (indicator.into(), Relation::clone(relation)));
        Knowledge { script: self.script.clone(), ..Knowledge::new(others, Operators::prolog().clone()) }
    }

    pub fn growth(&self) -> usize {
        self.growth
    }

    /// Adds a clause at the end of its relation.
    pub fn add(&mut self, clause: Clause<'_>) {
        self.growth += bytes(clause);
        self.change(clause.functor(), |relation| {
            relation.push(Source::Memory(Arc::new([clause].into_iter().collect())));
            relation.tidy();
        });
    }

    /// Returns how many clauses it removed.
    pub fn remove(&mut self, pattern: &Pattern) -> Fallible<usize> {
        let Some(before) = self.relation(pattern.relation.into()).cloned() else { return Ok(0) };
        let mut after = Relation::clone(&before);
        pattern.for_each(&before, |number, clause| {
            self.growth = self.growth.saturating_sub(bytes(clause));
            after.remove(number);
            Fallible::Ok(())
        })?;
        after.tidy();
        let removed = before.len() - after.len();
        self.set(pattern.relation.into(), after);
        Ok(removed)
    }
}

/// The memory that a clause takes, with its share of an index.
fn bytes(clause: Clause<'_>) -> usize {
    size_of_val(clause.0) + 48
}
