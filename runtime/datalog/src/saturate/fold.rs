//! Aggregates and negations: the subgoal runs once for each different binding of the variables that it shares.

use daigo_kb::Fallible;
use daigo_kb::packed::value::{self, NONE};
use daigo_kb::packed::{Pool, Value};
use daigo_lang::{Diagnostic, Number, atom};
use daigo_term::arithmetic::Function;

use super::act::{Flow, Interpreter, Memo, Outlet, Scratch};
use super::frame::{Frame, room};
use super::{Stop, datum};
use crate::plan::{OnFault, Primitive, Step};
use crate::rule::{Fold, FoldKind};

/// A memo that has the results of more batches than this forgets them all.
const REMEMBERED: usize = 64;

#[derive(Clone, Default)]
struct Accumulator {
    count: u64,
    /// The sum of the small integers.
    sum: i128,
    best: Option<Value>,
    items: Vec<Value>,
}

impl Accumulator {
    #[inline]
    fn add(&mut self, fold: Fold, item: Value, pool: &Pool) {
        self.count += 1;
        match fold.kind {
            FoldKind::Best(order) => {
                self.best = self.best.filter(|&best| pool.compare(item, best) != order).or(Some(item))
            }
            FoldKind::Only => self.best = Some(item),
            FoldKind::Exists | FoldKind::Count if !fold.is_distinct => {}
            FoldKind::Sum if let Some(n) = value::as_int(item).filter(|_| !fold.is_distinct) => {
                self.sum += i128::from(n)
            }
            _ => {
                if fold.is_distinct && self.items.len() == self.items.capacity() {
                    self.drop_duplicates();
                    self.items.reserve(self.items.len());
                }
                self.items.push(item)
            }
        }
    }

    fn drop_duplicates(&mut self) {
        self.items.sort_unstable();
        self.items.dedup();
    }

    /// Of the items that are equal, such as 1 and 1.0, an integer stays.
    fn drop_equal_numbers(&mut self, pool: &Pool) {
        let mut keyed = Vec::from_iter(self.items.iter().map(|&item| (datum::key(item, pool), item)));
        keyed.sort_unstable_by_key(|&(key, item)| (key, key != item));
        keyed.dedup_by_key(|&mut (key, _)| key);
        self.items = keyed.into_iter().map(|(_, item)| item).collect();
    }

    fn finish(mut self, fold: Fold, interpreter: &Interpreter<'_>) -> Fallible<Option<Value>> {
        let pool = &interpreter.compiled.program.pool;
        if fold.is_distinct {
            self.drop_duplicates();
            if fold.merges_equal_numbers {
                self.drop_equal_numbers(pool);
            }
            self.count = self.items.len() as u64;
        }
        if fold.kind == FoldKind::Bag {
            self.items.sort_unstable_by(|&a, &b| pool.compare(a, b));
        }
        Ok(match fold.kind {
            _ if self.count == 0 && fold.empty.is_some() => fold.empty,
            FoldKind::Exists => Some(value::ZERO + Value::from(self.count > 0)),
            FoldKind::Count => Some(pool.number(Number::Int(self.count as i64))),
            FoldKind::Sum => Some(pool.number(self.total(interpreter)?)),
            FoldKind::Only if self.count > 1 => {
                Err(Diagnostic::error("a subquery that stands for a value has several rows"))?
            }
            FoldKind::Best(_) | FoldKind::Only => self.best,
            FoldKind::Bag => Some(pool.list(&self.items, value::atom(atom::NIL))),
        })
    }

    /// Floats are summed with Neumaier's compensation, and in order, so that how the work was shared does not matter.
    fn total(&self, interpreter: &Interpreter<'_>) -> Fallible<Number> {
        let add = |a: &Number, b: &Number| interpreter.apply(Function::Add, a, b);
        let high = interpreter.apply(Function::ShiftLeft, &Number::Int((self.sum >> 32) as i64), &Number::Int(32))?;
        let (mut exact, mut floats) = (add(&high, &Number::Int(self.sum as u32 as i64))?, Vec::new());
        for &item in &self.items {
            match interpreter.compiled.program.pool.as_number(item).map_or_else(|| interpreter.number(item), Ok)? {
                Number::Float(x) => floats.push(x),
                integer => exact = add(&exact, &integer)?,
            }
        }
        if floats.is_empty() {
            return Ok(exact);
        }
        floats.sort_unstable_by(f64::total_cmp);
        let (sum, lost) = floats.into_iter().fold((0.0f64, 0.0), |(sum, lost), x| {
            let (large, small) = if sum.abs() > x.abs() { (sum, x) } else { (x, sum) };
            (sum + x, lost + (large - (sum + x) + small))
        });
        add(&exact, &Number::Float(if sum.is_finite() { sum + lost } else { sum }))
    }
}

impl Interpreter<'_> {
    pub(super) fn fold(&self, step: &Step, outlet: &mut Outlet<'_>, memo: &mut Memo) -> Flow {
        let (Primitive::Fold { outer, result, tag, .. }, input) = (&step.primitive, outlet.input) else {
            return Ok(());
        };
        if memo.results.len() > REMEMBERED * self.batch {
            memo.forget();
        }
        let (first, mut unseen) = (memo.results.len(), Vec::new());
        let place = |row| {
            *memo.places.entry(outer.iter().map(|&it| input.columns[it][row]).collect()).or_insert_with(|| {
                unseen.push(row);
                first + unseen.len() - 1
            })
        };
        let places: Vec<_> = (0..input.len).map(place).collect();
        memo.unseen.columns.resize_with(outlet.variables(), Vec::new);
        let has_faulted = |row: &usize| outer.iter().any(|&it| input.columns[it][*row] == NONE);
        let together = (!unseen.iter().any(has_faulted)).then(|| self.results(step, *tag, input, &unseen, memo));
        match together {
            Some(Ok(results)) => memo.results.extend(results),
            Some(Err(stop)) if step.on_fault == OnFault::Raise || !matches!(stop, Stop::Fault(_)) => return Err(stop),
            _ => {
                for row in unseen {
                    let result = match (!has_faulted(&row)).then(|| self.results(step, *tag, input, &[row], memo)) {
                        Some(Ok(results)) => results[0],
                        None | Some(Err(Stop::Fault(_))) => (step.on_fault != OnFault::Drop).then_some(NONE),
                        Some(Err(stop)) => return Err(stop),
                    };
                    memo.results.push(result);
                }
            }
        }
        let results = places.into_iter().enumerate().filter_map(|(row, place)| Some((row, memo.results[place]?)));
        results.into_iter().try_for_each(|(row, value)| outlet.push(row, [(*result, value)]))
    }

    /// The results of a fold for some rows of the input.
    fn results(
        &self,
        step: &Step,
        tag: usize,
        input: &Frame,
        rows: &[usize],
        memo: &mut Memo,
    ) -> Result<Vec<Option<Value>>, Stop> {
        let &Primitive::Fold { fold, item, ref outer, ref alternatives, .. } = &step.primitive else {
            return Ok(Vec::new());
        };
        let (Memo { unseen, inner, .. }, pool) = (memo, &self.compiled.program.pool);
        unseen.len = rows.len();
        for &variable in outer {
            let cells = room(&mut unseen.columns[variable], rows.len());
            cells.iter_mut().zip(rows).for_each(|(cell, &row)| *cell = input.columns[variable][row]);
        }
        room(&mut unseen.columns[tag], rows.len()).iter_mut().zip(0..).for_each(|(cell, number)| *cell = number);
        let (mut accumulators, mut open, mut items) = (vec![Accumulator::default(); rows.len()], rows.len(), 0);
        for steps in alternatives.iter().filter(|_| !rows.is_empty()) {
            let result = self.run(steps, Scratch::ready(inner, steps, unseen.columns.len()), unseen, &mut |frame| {
                for (row, &number) in frame.columns[tag][..frame.len].iter().enumerate() {
                    let own = &mut accumulators[number as usize];
                    open -= usize::from(own.count == 0);
                    items -= own.items.len();
                    own.add(fold, frame.get(item, row), pool);
                    items += own.items.len();
                }
                match fold.kind {
                    FoldKind::Exists if open == 0 => Err(Stop::Enough),
                    _ if items * size_of::<Value>() > self.budget.largest_object() => Err(Stop::Memory),
                    _ => Ok(()),
                }
            });
            match result {
                Err(Stop::Enough) if fold.kind == FoldKind::Exists && open == 0 => break,
                other => other?,
            }
        }
        let finish = |(own, &row): (Accumulator, _)| {
            own.finish(fold, self).map_err(|error| self.raise(*error, step, input, row))
        };
        accumulators.into_iter().zip(rows).map(finish).collect()
    }
}
