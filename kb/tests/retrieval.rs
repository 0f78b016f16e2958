//! Whatever the indexes find must be what trying every clause finds, in the same order.

use daigo_kb::Knowledge;
use daigo_kb::clause::{Clause, Encoder, Pattern, Place, Values};
use daigo_kb::store::{self, Writer};
use daigo_kb::term::{Heap, Scratch, Symbol, Unifier};
use daigo_lang::read::Reader;
use daigo_lang::source::FileId;
use daigo_lang::{Atom, Operators, Term};
use fastrand::Rng;

fn term(rng: &mut Rng, depth: usize, variables: u32) -> String {
    const CONSTANTS: [&str; 9] = ["a", "b", "[]", "0", "-1", "1.0", "2.5", "2147483647", "99999999999999999999"];
    let arg = |rng: &mut Rng| term(rng, depth - 1, variables);
    match rng.u32(..10) {
        _ if rng.u32(..100) < variables => format!("V{}", rng.u32(..3)),
        0 if depth > 0 => format!("f({})", arg(rng)),
        1 if depth > 0 => format!("f({},{})", arg(rng), arg(rng)),
        2 if depth > 0 => format!("[{}|{}]", arg(rng), arg(rng)),
        // Longer than any index reads.
        3 if depth > 0 => format!("[{}{}]", "a,".repeat(40), arg(rng)),
        // Wider than a small compound, than the positions that a search uses, and than the arguments that it looks at.
        // Its variables are more than a unifier searches one by one.
        5 if depth > 1 && rng.u32(..4) == 0 => {
            let width = rng.choice([7, 7, 7, 12, 12, 70, 70, 1030]).unwrap();
            let is_open = rng.u32(..100) < variables;
            let filler = |at| if is_open && at < 12 { format!("W{at},") } else { "a,".into() };
            format!("w({}{})", String::from_iter((1..width).map(filler)), arg(rng))
        }
        4 => rng.u32(..50).to_string(),
        _ => rng.choice(CONSTANTS).unwrap().into(),
    }
}

/// In the last seed of ten, only the first of the three arguments that differ is among the 256 that a store indexes.
fn arity(seed: u64) -> usize {
    if seed % 10 == 9 { 258 } else { 3 }
}

fn head(rng: &mut Rng, arity: usize, variables: u32) -> Term {
    let args = [3, 2, 1].map(|depth| term(rng, depth, variables));
    let text = format!("p({}{})", "a,".repeat(arity - 3), args.join(","));
    Reader::only_term(FileId::default(), &text, Operators::prolog()).unwrap().term
}

fn code(term: &Term) -> Vec<u64> {
    Encoder::new(usize::MAX).clause(term.root(), Place::Nowhere).ok().unwrap().0.to_vec()
}

/// The bindings that unifying with the clause makes in the goal, counted, or `None` if it does not unify.
fn bindings(goal: &Term, clause: Clause<'_>) -> Option<usize> {
    let mut unifier = Unifier::new(Scratch::default(), 100);
    let goal = unifier.heap.build(goal);
    unifier.unify_code(&mut clause.cursor(), goal, &mut Values::new()).then(|| unifier.made().len())
}

/// Returns how many clauses unified.
fn compare(knowledge: &Knowledge, model: &[Vec<u64>], arity: usize, rng: &mut Rng) -> usize {
    let relation = knowledge.relation(Symbol::functor(Atom::new("p"), arity)).unwrap();
    assert_eq!(relation.len(), model.len());
    let mut one_goal = || {
        let goal = head(rng, arity, 40);
        let mut unifier = Unifier::new(Scratch::default(), 100);
        let built = unifier.heap.build(&goal);
        let (selection, mut found) = (relation.select(&unifier, built).unwrap(), Vec::new());
        let visit = |_, clause: Clause<'_>| {
            found.extend(bindings(&goal, clause).map(|_| clause.cursor().0.to_vec()));
            daigo_kb::Fallible::Ok(())
        };
        relation.for_each_of(&selection, visit).unwrap();
        let scanned = model.iter().filter(|code| bindings(&goal, Clause(code)).is_some()).map(|code| &code[1..]);
        assert!(scanned.eq(found.iter().map(Vec::as_slice)), "{goal:?}");

        let all = relation.numbers();
        if selection.count(&all) > 1 {
            let counts = selection.halves(&all).map(|half| selection.count(&half));
            assert!(!counts.contains(&0) && counts[0] + counts[1] == selection.count(&all));
        }
        found.len()
    };
    (0..30).map(|_| one_goal()).sum()
}

/// Removes the instances of a random head from the model, and returns that as a pattern.
fn removal(model: &mut Vec<Vec<u64>>, arity: usize, rng: &mut Rng) -> Pattern {
    let pattern = head(rng, arity, 70);
    let general = code(&pattern);
    model.retain(|code| bindings(&Clause(code).term(), Clause(&general)) != Some(0));
    Pattern::new(&pattern, usize::MAX).unwrap()
}

#[test]
fn in_memory_through_changes() {
    let mut unified = 0;
    for seed in 0..30 {
        let (mut rng, mut knowledge, mut model) = (Rng::with_seed(seed), Knowledge::default(), Vec::new());
        let mut earlier = Vec::new();
        for _ in 0..5 {
            for _ in 0..rng.usize(1..300) {
                model.push(code(&head(&mut rng, arity(seed), seed as u32 % 3 * 15)));
                knowledge.add(Clause(&model[model.len() - 1]));
            }
            earlier.push((knowledge.clone(), model.clone()));
            knowledge.remove(&removal(&mut model, arity(seed), &mut rng)).unwrap();
            unified += compare(&knowledge, &model, arity(seed), &mut rng);
        }
        earlier.iter().for_each(|(knowledge, model)| _ = compare(knowledge, model, arity(seed), &mut rng));
    }
    assert!(unified > 10_000, "only {unified} clauses unified");
}

#[test]
fn in_a_store_through_changes() {
    let (folder, mut unified) = (tempfile::tempdir().unwrap(), 0);
    for seed in 0..10 {
        let (mut rng, mut model) = (Rng::with_seed(seed), Vec::new());
        let (path, mut earlier) = (folder.path().join(format!("{seed}.kb")), Vec::new());
        for _ in 0..6 {
            let mut more = Knowledge::default();
            for _ in 0..[rng.usize(1..30), rng.usize(1..900)][rng.usize(..2)] {
                let clause = code(&head(&mut rng, arity(seed), seed as u32 % 3 * 15));
                more.add(Clause(&clause));
                model.extend((!model.contains(&clause)).then_some(clause));
            }
            let mut writer = Writer::open_or_create(&path).unwrap();
            writer.add(&more, &|_| {}).unwrap();
            earlier.push((writer.knowledge().unwrap(), model.clone()));
            writer.commit().unwrap();
            earlier.push((store::read(&path).unwrap(), model.clone()));

            let mut writer = Writer::open(&path).unwrap();
            writer.remove(&removal(&mut model, arity(seed), &mut rng)).unwrap();
            if rng.u8(..4) == 0 { writer.compact().map(drop) } else { writer.commit() }.unwrap();
            unified += compare(&store::read(&path).unwrap(), &model, arity(seed), &mut rng);
        }
        earlier.iter().for_each(|(knowledge, model)| _ = compare(knowledge, model, arity(seed), &mut rng));
    }
    assert!(unified > 3_000, "only {unified} clauses unified");
}
