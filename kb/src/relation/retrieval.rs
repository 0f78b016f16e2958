//! A selection that outlasts the call that made it.

use std::sync::Arc;

use daigo_lang::{Shape, Term, TermView};

use super::{Relation, Selection};
use crate::Fallible;
use crate::term::{Heap, Scratch, Unifier};

/// How many compounds of each argument an outline keeps.
const OUTLINE: usize = 32;

/// The clauses that one goal may unify with, in the state that its relation had when it asked.
pub struct Retrieval {
    pub relation: Arc<Relation>,
    pub selection: Selection<'static>,
}

impl Retrieval {
    pub fn new(relation: &Arc<Relation>, selection: Selection<'_>) -> Retrieval {
        Retrieval { relation: relation.clone(), selection: selection.into_owned() }
    }

    /// Searches the index for a goal of which this is the [`outline`].
    pub fn by_outline(relation: &Arc<Relation>, outline: &Term) -> Fallible<Retrieval> {
        let mut unifier = Unifier::new(Scratch::default(), 0);
        let goal = unifier.heap.build(outline);
        Ok(Retrieval::new(relation, relation.select(&unifier, goal)?))
    }
}

/// Copies as much of a goal as an index reads. The rest becomes variables.
pub fn outline<T: TermView>(goal: T) -> Term {
    fn part<T: TermView>(term: T, budget: &mut usize, outline: &mut Term) -> Shape {
        match term.shape() {
            Shape::Compound { name, .. } if *budget > 0 => {
                *budget -= 1;
                let args: Vec<_> = term.args().map(|arg| part(arg, budget, outline)).collect();
                outline.compound(name, args)
            }
            Shape::Compound { .. } => Shape::Var(0),
            leaf => leaf,
        }
    }
    let mut outline = Term::default();
    let args: Vec<_> = goal.args().map(|arg| part(arg, &mut { OUTLINE }, &mut outline)).collect();
    let root = goal.functor().map_or(Shape::Var(0), |(name, _)| outline.compound(name, args));
    outline.with_root(root)
}
