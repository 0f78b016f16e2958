//! Clauses that another one makes needless.

use rustc_hash::FxHashMap;

use crate::Fallible;
use crate::clause::Clause;
use crate::relation::Relation;
use crate::term::{Cell, Scratch, Unifier};

/// Matching two bodies is NP-complete, so after this many tries a pair of clauses counts as unrelated.
const MAX_TRIES: usize = 100_000;

/// The clause numbered `needless` is a variant of the one numbered `by`, or else an instance of a part of it.
pub struct Subsumption {
    pub needless: usize,
    pub by: usize,
    pub is_duplicate: bool,
}

/// In the order of the needless clauses, all of which could go together. A clause with a cut counts only as a duplicate.
pub fn subsumed(relation: &Relation) -> Fallible<Vec<Subsumption>> {
    let (mut found, mut firsts, mut left) = (Vec::new(), FxHashMap::<Box<[u64]>, usize>::default(), relation.clone());
    relation.for_each(|number, clause| {
        let first = *firsts.entry(clause.cursor().0.into()).or_insert(number);
        if first != number {
            found.push(Subsumption { needless: number, by: first, is_duplicate: true });
        }
        Ok(())
    })?;
    drop(firsts);
    // Without the duplicates, a fact that is there a million times is not compared with itself a million times each.
    found.iter().for_each(|duplicate| left.remove(duplicate.needless));
    let mut unifier = Unifier::new(Scratch::default(), 0);
    let (start, size) = (unifier.mark(), unifier.heap.size());
    left.clone().for_each(|number, clause| {
        let (head, goals) = unifier.clause_parts(clause);
        let mut by = None;
        left.for_each_of(&relation.select(&unifier, head)?, |other, general| {
            if by.is_none()
                && other != number
                && !clause.cuts()
                && !general.cuts()
                && subsumes(&mut unifier, general, head, &goals)
            {
                by = Some(other);
            }
            Fallible::Ok(())
        })?;
        if let Some(by) = by {
            left.remove(number);
            found.push(Subsumption { needless: number, by, is_duplicate: false });
        }
        unifier.undo(start);
        unifier.heap.truncate(size);
        Ok(())
    })?;
    found.sort_by_key(|it| it.needless);
    Ok(found)
}

/// Whether some instance of `general` has this head, and only goals from among these.
fn subsumes(unifier: &mut Unifier<Scratch>, general: Clause<'_>, head: Cell, goals: &[Cell]) -> bool {
    // The younger of two variables is the one that gets bound, and all of `general`'s are younger.
    let (start, frozen) = (unifier.mark(), unifier.next);
    let matches = |unifier: &mut Unifier<Scratch>, a, b| {
        let mark = unifier.mark();
        unifier.unify(a, b) && unifier.made_since(mark).iter().all(|&(variable, _)| variable >= frozen)
    };
    let (general_head, wanted) = unifier.clause_parts(general);
    // For each goal of `wanted` up to the one in hand, the state before it and the next of `goals` to try.
    let mut choices = Vec::from_iter(matches(unifier, general_head, head).then(|| (unifier.mark(), 0)));
    for _ in 0..MAX_TRIES {
        let Some(&goal) = choices.len().checked_sub(1).and_then(|index| wanted.get(index)) else { break };
        let Some((mark, next)) = choices.pop() else { break };
        unifier.undo(mark);
        if let Some(&candidate) = goals.get(next) {
            choices.push((mark, next + 1));
            choices.extend(matches(unifier, goal, candidate).then(|| (unifier.mark(), 0)));
        }
    }
    unifier.undo(start);
    choices.len() > wanted.len()
}
