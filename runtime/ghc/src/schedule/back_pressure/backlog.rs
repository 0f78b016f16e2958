//! Finding the streams that goals have yet to read.
//!
//! A *cell* is any compound, and its last argument is the rest, so a stream need not be a list.

use daigo_lang::atom;
use daigo_term::word::{Tag, WORD, Word};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::compile::GAUGE;
use crate::heap::{CALLER, Goal, Measure, TermWord, Variable};
use crate::tuning::back_pressure as tuning;

/// The unbound end of a stream, and how many cells lie before it.
type Reach = Option<(Variable, usize)>;

pub struct Backlog {
    /// The goal that is furthest behind, where it is, and how many cells it has yet to read.
    pub last_reader: Goal,
    first: TermWord,
    pub cells: usize,
    /// How many goals are behind at all.
    pub readers: usize,
}

/// The arguments through which a goal can read a stream. A caller's are weak, and a port is only for writing.
fn parts(term: TermWord) -> impl DoubleEndedIterator<Item = TermWord> {
    let is_opaque = is_port(term) || term.functor().is_some_and(|it| it.name() == CALLER.index());
    (if is_opaque { TermWord::NIL } else { term }).args()
}

/// `None` if the stream has ended or is cyclic. `known` is shown each cell with its number, and may know the rest.
#[inline]
pub fn follow(mut term: TermWord, mut known: impl FnMut(TermWord, usize) -> Option<Reach>) -> Reach {
    let (mut cells, mut landmark) = (0_usize, TermWord::NIL);
    loop {
        term = term.resolve();
        if let Some(end) = term.variable() {
            return Some((end, cells));
        } else if let Some(reach) = known(term, cells) {
            return reach.map(|(end, more)| (end, cells + more));
        } else if term == landmark {
            return None;
        } else if cells.is_power_of_two() {
            landmark = term;
        }
        term = if let Some((_, tail)) = term.head_and_tail() { tail } else { parts(term).next_back()? };
        cells += 1;
    }
}

/// The goals that have read a stream up to this end. One that has been bound meanwhile has none.
pub fn readers_at(end: TermWord) -> impl Iterator<Item = Goal> {
    let waiters = end.variable().and_then(Variable::waiters).into_iter().flatten();
    waiters.filter(|goal| !goal.is_claimed() && goal.procedure() != GAUGE)
}

/// The terms near the top of a goal's arguments, where a program keeps its streams.
fn near(goal: Goal, terms: &mut Vec<TermWord>) {
    terms.clear();
    terms.extend(goal.args().map(TermWord::resolve));
    let (most, mut next) = (terms.len() + tuning::TERMS_SEARCHED, 0);
    while let Some(&term) = terms.get(next).filter(|_| terms.len() < most) {
        let wanted = if term.is(Tag::List) { 1 } else { most - terms.len() };
        terms.extend(parts(term).take(wanted).map(TermWord::resolve));
        next += 1;
    }
}

/// Whether a goal has this end of a stream, or a port.
pub fn may_extend(goal: Goal, end: Variable) -> bool {
    let mut terms = Vec::new();
    near(goal, &mut terms);
    terms.iter().any(|&term| term == end.term() || is_port(term))
}

pub fn has_port(goal: Goal) -> bool {
    goal.args().any(|arg| is_port(arg.resolve()))
}

fn is_port(term: TermWord) -> bool {
    term.functor() == Some(Word::functor(atom::PORT.index(), 1))
}

/// It goes by the place within a page, which is the same in every seeded run.
fn is_signpost(cell: TermWord) -> bool {
    (cell.word().0 % 4096).wrapping_mul(0x9e37_79b9_7f4a_7c15) < u64::MAX / tuning::SIGNPOST_ODDS
}

/// The backlogs of these goals by their ends, and how many cells and terms it took to find them.
pub fn find(goals: impl Iterator<Item = Goal>) -> (FxHashMap<Variable, Backlog>, usize) {
    let (mut backlogs, mut steps) = (FxHashMap::<Variable, Backlog>::default(), 0);
    // Some cells remember where they lead, so that many goals with one long list cost little more than one.
    let mut signposts = FxHashMap::<TermWord, Reach>::default();
    let (mut terms, mut passed, mut places) = (Vec::new(), Vec::new(), Vec::new());
    for goal in goals {
        near(goal, &mut terms);
        let (direct, mut next) = (terms.len(), 0);
        while let Some(&first) = terms.get(next) {
            let reach = follow(first, |cell, number| {
                steps += 1;
                is_signpost(cell).then(|| passed.push((cell, number))).and_then(|()| signposts.get(&cell).copied())
            });
            for (cell, number) in passed.drain(..) {
                signposts.insert(cell, reach.map(|(end, cells)| (end, cells - number)));
            }
            places.extend(reach.map(|(end, cells)| (end, cells, first)));
            if next < direct && reach.is_some() {
                // The messages of a stream may be streams too, as those of a merger's input are.
                let cells = std::iter::successors(first.head_and_tail(), |(_, tail)| tail.resolve().head_and_tail());
                let messages = cells.map(|(head, _)| head.resolve()).take_while(|head| head.is(Tag::List));
                terms.extend(messages.take(tuning::MESSAGES_SEARCHED));
            }
            next += 1;
        }
        // A goal that has a stream twice is as far as the nearer place. The other is data that it keeps.
        places.sort_unstable_by_key(|&(end, cells, _)| (end.address(), cells));
        places.dedup_by_key(|place| place.0);
        for (end, cells, first) in places.drain(..).filter(|place| place.1 > 0) {
            let backlog = backlogs.entry(end).or_insert(Backlog { last_reader: goal, first, cells, readers: 0 });
            if cells > backlog.cells {
                (backlog.last_reader, backlog.first, backlog.cells) = (goal, first, cells);
            }
            backlog.readers += 1;
        }
    }
    // A reader that waits at the end is only keeping some cells, as for a sliding window.
    backlogs.retain(|end, backlog| readers_at(end.term()).all(|goal| goal != backlog.last_reader));
    (backlogs, steps)
}

impl Backlog {
    /// The bytes of a cell with its message, from a sample. What the messages share is charged to the first, which is left out.
    pub fn cell_bytes(&self, measure: &mut Measure<'_>) -> usize {
        let cells = std::iter::successors(Some(self.first), |&cell| parts(cell).next_back().map(TermWord::resolve));
        let bytes = |cell| parts(cell).rev().skip(1).map(|part| WORD + measure.term(part)).sum::<usize>() + WORD;
        let sizes = Vec::from_iter(cells.take(self.cells.min(1 + tuning::CELLS_SAMPLED)).map(bytes).skip(1));
        sizes.iter().sum::<usize>().checked_div(sizes.len()).unwrap_or(2 * WORD)
    }

    /// Whether the last reader is one of `writers`, or waits for what they or one of `statuses` can lead to. It then keeps
    /// the stream for later, and will not read it while they are held.
    pub fn waits_for(&self, writers: &[Goal], statuses: impl Iterator<Item = TermWord>) -> bool {
        let (mut goals, mut next, mut terms) = (writers.to_vec(), 0, Vec::from_iter(statuses));
        let mut seen = FxHashSet::from_iter(writers.iter().copied());
        loop {
            let ends = terms.iter().map(|&term| if is_port(term) { term.arg(0) } else { term }.resolve());
            goals.extend(ends.flat_map(readers_at).filter(|&goal| seen.insert(goal)));
            match goals.get(next) {
                _ if seen.contains(&self.last_reader) => return true,
                Some(_) if next >= writers.len() + tuning::GOALS_SEARCHED => return true,
                Some(&goal) => near(goal, &mut terms),
                None => return false,
            }
            next += 1;
        }
    }
}
