//! Clauses that another one makes needless.

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::Fallible;
use crate::clause::Clause;
use crate::relation::Relation;
use crate::term::{Cell, Scratch, Symbol, Unifier};

/// Matching two bodies is NP-complete, so after this many tries a pair of clauses counts as unrelated.
const MAX_TRIES: usize = 100_000;

/// The clause numbered `needless` is a variant of the one numbered `by`, or else an instance of a part of it.
pub struct Subsumption {
    pub needless: usize,
    pub by: usize,
    pub is_duplicate: bool,
}

/// In the order of the needless clauses, all of which could go together. Two clauses are not compared, except as
/// duplicates, if either has a cut or one stands between them.
pub fn subsumed(relation: &Relation) -> Fallible<Vec<Subsumption>> {
    let (mut found, mut firsts) = (Vec::new(), FxHashMap::<Box<[u64]>, usize>::default());
    let (mut left, mut frequencies) = (relation.clone(), FxHashMap::<Symbol, usize>::default());
    relation.for_each(|number, clause| {
        match *firsts.entry(clause.cursor().0.into()).or_insert(number) {
            first if first == number => {
                constants(clause).for_each(|symbol| *frequencies.entry(symbol).or_default() += 1)
            }
            first => {
                left.remove(number);
                found.push(Subsumption { needless: number, by: first, is_duplicate: true });
            }
        }
        Ok(())
    })?;
    drop(firsts);

    // A clause has all the symbols of one that subsumes it, so each is filed under its rarest. A ground fact is filed
    // apart, as it can subsume only a rule.
    let (cutting, mut filed) = (relation.cutting()?, FxHashMap::<(Symbol, bool), Vec<usize>>::default());
    let has_rules = relation.rules()?.count(&relation.numbers()) > 0;
    left.for_each(|number, clause| {
        let is_ground_fact =
            !clause.is_rule() && clause.cursor().symbols().all(|symbol| symbol.as_variable().is_none());
        let rarest =
            constants(clause).min_by_key(|symbol| frequencies[symbol]).filter(|_| has_rules || !is_ground_fact);
        rarest.into_iter().for_each(|symbol| filed.entry((symbol, is_ground_fact)).or_default().push(number));
        Ok(())
    })?;

    left.clone().for_each(|number, clause| {
        let keys = constants(clause).flat_map(|symbol| [(symbol, false), (symbol, clause.is_rule())]);
        let keys: IndexSet<_, FxBuildHasher> = keys.filter(|key| filed.contains_key(key)).collect();
        let is_clear =
            |&other: &usize| other != number && cutting.count(&(number.min(other)..number.max(other) + 1)) == 0;
        let mut unifier = Unifier::new(Scratch::default(), 0);
        let (head, goals) = unifier.clause_parts(clause);
        for by in keys.iter().flat_map(|key| &filed[key]).copied().filter(is_clear) {
            if left.visit(by, |general| subsumes(&mut unifier, general, head, &goals))? == Some(true) {
                left.remove(number);
                found.push(Subsumption { needless: number, by, is_duplicate: false });
                break;
            }
        }
        Ok(())
    })?;
    found.sort_by_key(|it| it.needless);
    Ok(found)
}

fn constants(clause: Clause<'_>) -> impl Iterator<Item = Symbol> {
    clause.cursor().symbols().filter(|symbol| symbol.as_variable().is_none())
}

/// Whether some instance of `general` has this head, and only goals from among these.
fn subsumes(unifier: &mut Unifier<Scratch>, general: Clause<'_>, head: Cell, goals: &[Cell]) -> bool {
    // The younger of two variables is the one that gets bound, and all of `general`'s are younger.
    let (start, size, frozen) = (unifier.mark(), unifier.heap.size(), unifier.next);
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
    unifier.heap.truncate(size);
    choices.len() > wanted.len()
}
