//! The code that chooses clauses: by the first argument that is bound and tells them apart, and then by a second.

use daigo_term::word::Word;
use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use crate::atlas::Plot;
use crate::code::{Alternative, Instr, Ptr, Reg, Switch};

/// How many arguments may have an index.
const ARGUMENTS: usize = 6;
/// How many bound arguments a call is narrowed by.
const DEPTH: usize = 2;

pub struct Indexed {
    pub code: Ptr<Instr>,
    /// The [key](crate::heap::Heap::key) of each argument.
    pub keys: Vec<Option<Word>>,
    pub cuts: bool,
    /// Whether it must wait for the clauses before it.
    pub joins: bool,
}

impl Indexed {
    /// Where it starts when no other clause is left.
    fn as_last(&self) -> Ptr<Instr> {
        self.code.step(matches!(*self.code, Instr::Neck).into())
    }
}

pub fn index(plot: &Plot<'_>, clauses: &[Indexed]) -> Ptr<Instr> {
    let clauses: Vec<_> = clauses.iter().collect();
    let arity = clauses.first().map_or(0, |clause| clause.keys.len());
    let arguments: Vec<_> = (0..arity).filter(|&it| discriminates(&clauses, it)).take(ARGUMENTS).collect();
    choose(plot, &clauses, &arguments, DEPTH)
}

/// Whether an index on this argument would leave out clauses, without repeating too many that any key matches.
fn discriminates(clauses: &[&Indexed], argument: usize) -> bool {
    let keys: rustc_hash::FxHashSet<_> = clauses.iter().filter_map(|clause| clause.keys[argument]).collect();
    let open = clauses.iter().filter(|clause| clause.keys[argument].is_none()).count();
    keys.len() + open.min(1) > 1 && keys.len() * open <= 8 * clauses.len() + 256
}

fn choose(plot: &Plot<'_>, clauses: &[&Indexed], arguments: &[usize], depth: usize) -> Ptr<Instr> {
    let found =
        arguments.iter().position(|&argument| depth > 0 && clauses.len() > 1 && discriminates(clauses, argument));
    let Some((&argument, later)) = found.and_then(|place| arguments[place..].split_first()) else {
        return in_order(plot, clauses);
    };
    // The order of the code must not depend on the numbers of atoms.
    let (mut cases, mut open) = (IndexMap::<Word, Vec<&Indexed>, FxBuildHasher>::default(), Vec::new());
    for &clause in clauses {
        match clause.keys[argument] {
            Some(key) => cases.entry(key).or_insert_with(|| open.clone()).push(clause),
            None => cases.values_mut().chain([&mut open]).for_each(|case| case.push(clause)),
        }
    }
    let other = choose(plot, &open, later, depth - 1);
    let size = (2 * cases.len()).next_power_of_two().max(8);
    let mut switch = Switch {
        unbound: choose(plot, clauses, later, depth),
        list: other,
        cases: vec![(Word::UNBOUND, other); size].into(),
        shift: u64::BITS - size.ilog2(),
    };
    for (key, clauses) in cases {
        let code = choose(plot, &clauses, later, depth - 1);
        if key == Word::CONS { switch.list = code } else { switch.cases[switch.place(key)] = (key, code) }
    }
    plot.keep(Instr::Switch(argument as Reg, plot.keep(switch)))
}

fn in_order(plot: &Plot<'_>, clauses: &[&Indexed]) -> Ptr<Instr> {
    match clauses {
        [] => Ptr::fixed(&Instr::Fail),
        [only] => only.as_last(),
        [first, ..] => {
            let row = clauses.iter().enumerate().map(|(place, clause)| {
                let is_last = place + 1 == clauses.len();
                let joins = clause.joins || (place > 0 && clauses[place - 1].cuts);
                Alternative { code: if is_last { clause.as_last() } else { clause.code }, is_last, joins }
            });
            plot.keep(Instr::Try(first.keys.len() as u16, plot.keep_row(row.collect())))
        }
    }
}
