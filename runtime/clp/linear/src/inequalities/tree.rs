//! The ranges of all the variables of a chain, or of any tree of inequalities between two, without a program for each.

use rustc_hash::FxHashMap;

use super::{Bound, Interval};
use crate::{Form, Inequality, Solved, Variable};

/// `None` unless the part is such a tree. Bounds are passed on from its leaves to a root, and then back.
pub fn ranges(part: &[Inequality]) -> Solved<Option<FxHashMap<Variable, Interval>>> {
    let (mut ranges, mut links) = (FxHashMap::<_, Interval>::default(), FxHashMap::<_, Vec<_>>::default());
    for inequality in part {
        match *inequality.form.terms() {
            [(variable, _)] => _ = ranges.entry(variable).or_default().narrow(inequality)?,
            [(a, _), (b, _)] => [(a, b), (b, a)]
                .into_iter()
                .for_each(|(from, to)| links.entry(from).or_default().push((inequality, to))),
            _ => return Ok(None),
        }
    }
    // A part is connected, so it has no cycle if it has one link less than variables.
    if links.values().map(Vec::len).sum::<usize>() + 2 != 2 * links.len() {
        return Ok(None);
    }
    let (mut outwards, mut pending) = (Vec::new(), Vec::from_iter(links.keys().copied().min()));
    while let Some(from) = pending.pop() {
        for (link, to) in links.remove(&from).into_iter().flatten().filter(|(_, to)| links.contains_key(to)) {
            outwards.push((from, link, to));
            pending.push(to);
        }
    }
    let inwards = outwards.iter().rev().map(|&(from, link, to)| (to, link, from));
    for (from, link, to) in inwards.chain(outwards.iter().copied()) {
        let (coefficient, range) = (link.form.coefficient(from), *ranges.entry(from).or_default());
        if let Some(Bound { value, is_strict }) = range.end_for(coefficient)? {
            let form = Form::new(vec![(to, link.form.coefficient(to))], link.form.constant + coefficient * value);
            ranges.entry(to).or_default().narrow(&Inequality { form, is_strict: is_strict || link.is_strict })?;
        }
    }
    Ok(Some(ranges))
}
