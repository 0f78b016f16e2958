//! Which of the selected clauses are tried now, and which are left for later.

use std::ops::Range;

use daigo_kb::Fallible;
use daigo_kb::relation::{Retrieval, Selection};

/// Up to so many clauses are all tried at once. More are halved, so that a worker can take a real share of a large
/// relation, and a cut wastes little.
pub const AT_ONCE: usize = 16;
/// How many clauses a stream tries at first, when often only one is wanted, and then for each demand.
const FIRST_BATCH: usize = 16;
pub const BATCH: usize = 128;

pub enum Piece {
    /// The clause of this number.
    Now(usize),
    /// The selected clauses whose numbers lie in this range.
    Later(Range<usize>),
}

/// Those of a step of a search: of all its clauses, or of a range that an earlier step has left.
pub fn of_step(
    retrieval: &Retrieval,
    left: Option<Range<usize>>,
    mut take: impl FnMut(Piece) -> Fallible<()>,
) -> Fallible<()> {
    let Retrieval { relation, selection } = retrieval;
    if let Some(numbers) = left {
        return of_range(selection, numbers, &mut take);
    }
    // A clause with a cut is tried now, because it must be able to remove all those after it. The others can wait.
    let mut rest = relation.numbers();
    let cutting = if selection.count(&rest) > AT_ONCE { relation.cutting()? } else { Selection::default() };
    for number in cutting.ascending(rest.clone()).filter(|&number| selection.count(&(number..number + 1)) > 0) {
        of_range(selection, rest.start..number, &mut take)?;
        take(Piece::Now(number))?;
        rest.start = number + 1;
    }
    of_range(selection, rest, &mut take)
}

fn of_range(selection: &Selection<'_>, numbers: Range<usize>, take: impl FnMut(Piece) -> Fallible<()>) -> Fallible<()> {
    if selection.count(&numbers) <= AT_ONCE {
        selection.first(&numbers, AT_ONCE).into_iter().map(Piece::Now).try_for_each(take)
    } else {
        selection.halves(&numbers).into_iter().map(Piece::Later).try_for_each(take)
    }
}

/// Those of one batch of a stream, which is its first or starts what an earlier one has left.
pub fn of_stream(
    retrieval: &Retrieval,
    left: Option<Range<usize>>,
    take: impl FnMut(Piece) -> Fallible<()>,
) -> Fallible<()> {
    let (size, numbers) = left.map_or((FIRST_BATCH, retrieval.relation.numbers()), |numbers| (BATCH, numbers));
    let piece = |(index, number)| if index < size { Piece::Now(number) } else { Piece::Later(number..numbers.end) };
    retrieval.selection.first(&numbers, size + 1).into_iter().enumerate().map(piece).try_for_each(take)
}
