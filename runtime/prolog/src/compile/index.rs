//! The code that chooses clauses: by the first argument that is bound and tells them apart, and then by a second.

use daigo_term::word::{Tag, Word};
use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use crate::code::{Alternative, Instr, Ptr, Reg, Switch};
use crate::code_map::UnitArena;

/// How many arguments may have an index.
const ARGUMENTS: usize = 6;
/// How many bound arguments a call is narrowed by.
const DEPTH: usize = 2;

type Code = Ptr<Instr>;

pub struct Indexed {
    pub code: Code,
    /// The [key](crate::heap::Heap::key) of each argument.
    pub keys: Vec<Option<Word>>,
    pub cuts: bool,
    /// Whether it must wait for the clauses before it.
    pub joins: bool,
}

/// For a predicate whose clauses can also be retrieved as data, through an index that reads more than a switch does.
#[derive(Clone, Copy)]
pub struct Retrieval {
    pub functor: Word,
    /// That is quicker than trying more than so many.
    pub above: usize,
}

pub fn index(arena: &UnitArena<'_>, clauses: &[Indexed], retrieval: Option<Retrieval>) -> Code {
    let clauses: Vec<_> = clauses.iter().collect();
    let arity = clauses.first().map_or(0, |clause| clause.keys.len());
    let arguments: Vec<_> = (0..arity).filter(|&it| discriminates(&clauses, it)).take(ARGUMENTS).collect();
    let mut entry = choose(arena, &clauses, &arguments, DEPTH);
    if let Some(Retrieval { functor, above }) = retrieval {
        for argument in (0..arity.min(ARGUMENTS)).rev() {
            let crowded = crowded_keys(&clauses, argument, above);
            if !crowded.is_empty() {
                let retrieve = arena.keep(Instr::Dynamic(functor));
                entry = switch(arena, argument, crowded.into_iter().map(|key| (key, retrieve)).collect(), entry, entry);
            }
        }
    }
    entry
}

/// The keys of an argument that stand for many terms, and that more than so many clauses have.
fn crowded_keys(clauses: &[&Indexed], argument: usize, most: usize) -> Vec<Word> {
    let mut counts = IndexMap::<Word, usize, FxBuildHasher>::default();
    let keys = clauses.iter().filter_map(|clause| clause.keys[argument]);
    keys.filter(|key| key.is(Tag::Boxed) || (key.is(Tag::Atom) && key.arity() > 0))
        .for_each(|key| *counts.entry(key).or_default() += 1);
    counts.into_iter().filter(|&(_, count)| count > most).map(|(key, _)| key).collect()
}

/// Whether an index on this argument would leave out clauses, without repeating too many that any key matches.
fn discriminates(clauses: &[&Indexed], argument: usize) -> bool {
    let keys: rustc_hash::FxHashSet<_> = clauses.iter().filter_map(|clause| clause.keys[argument]).collect();
    let open = clauses.iter().filter(|clause| clause.keys[argument].is_none()).count();
    keys.len() + open.min(1) > 1 && keys.len() * open <= 8 * clauses.len() + 256
}

fn choose(arena: &UnitArena<'_>, clauses: &[&Indexed], arguments: &[usize], depth: usize) -> Code {
    let found =
        arguments.iter().position(|&argument| depth > 0 && clauses.len() > 1 && discriminates(clauses, argument));
    let Some((&argument, later)) = found.and_then(|place| arguments[place..].split_first()) else {
        return in_order(arena, clauses);
    };
    // The order of the code must not depend on the numbers of atoms.
    let (mut cases, mut open) = (IndexMap::<Word, Vec<&Indexed>, FxBuildHasher>::default(), Vec::new());
    for &clause in clauses {
        match clause.keys[argument] {
            Some(key) => cases.entry(key).or_insert_with(|| open.clone()).push(clause),
            None => cases.values_mut().chain([&mut open]).for_each(|case| case.push(clause)),
        }
    }
    let other = choose(arena, &open, later, depth - 1);
    let cases = cases.into_iter().map(|(key, clauses)| (key, choose(arena, &clauses, later, depth - 1))).collect();
    switch(arena, argument, cases, other, choose(arena, clauses, later, depth))
}

fn switch(arena: &UnitArena<'_>, argument: usize, cases: Vec<(Word, Code)>, other: Code, unbound: Code) -> Code {
    let size = (2 * cases.len()).next_power_of_two().max(8);
    let shift = u64::BITS - size.ilog2();
    let mut switch = Switch { unbound, list: other, cases: vec![(Word::UNBOUND, other); size].into(), shift };
    for (key, code) in cases {
        if key == Word::CONS { switch.list = code } else { switch.cases[switch.place(key)] = (key, code) }
    }
    arena.keep(Instr::Switch(argument as Reg, arena.keep(switch)))
}

fn in_order(arena: &UnitArena<'_>, clauses: &[&Indexed]) -> Code {
    match clauses {
        [] => Ptr::fixed(&Instr::Fail),
        [only] => only.code.past_neck(),
        [first, ..] => {
            let row = clauses.iter().enumerate().map(|(place, clause)| {
                let is_last = place + 1 == clauses.len();
                let joins = clause.joins || (place > 0 && clauses[place - 1].cuts);
                Alternative { code: if is_last { clause.code.past_neck() } else { clause.code }, is_last, joins }
            });
            arena.keep(Instr::Try(first.keys.len() as u16, arena.keep_row(row.collect())))
        }
    }
}
