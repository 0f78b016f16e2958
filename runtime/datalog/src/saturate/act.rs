//! The steps of an action, a batch of bindings at a time.
//!
//! A step notes the *parent* of each binding that it makes, and the values of its own variables. When it has a batch, it
//! copies the other variables from the parents, and calls the next step.

use std::cell::Cell;

use daigo_kb::packed::Value;
use daigo_kb::packed::value::{self, NONE};
use daigo_lang::{Diagnostic, Number};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::budget::Budget;
use super::frame::{Frame, room};
use super::{Data, Stop};
use crate::Compiled;
use crate::plan::{OnFault, Primitive, Step};
use crate::rule::{Expression, Operand, Rule, Variable, each_once};
use crate::storage::{Cursor, Index, with_width};

/// So many keys are searched for before any list is read, so that their cache misses overlap.
const SEARCHES: usize = 64;
/// A list is copied in pieces of this size, whatever its length, as a loop over a short one would be mispredicted.
const PIECE: usize = 4;

pub type Flow = Result<(), Stop>;
pub type Sink<'s> = &'s mut dyn FnMut(&Frame) -> Flow;

/// Runs the steps of one rule's action on one worker.
pub struct Interpreter<'a> {
    pub compiled: &'a Compiled,
    pub rule: &'a Rule,
    pub data: Data<'a>,
    pub budget: &'a Budget<'a>,
    /// What the progress line says.
    pub subject: &'a dyn Fn() -> String,
    pub batch: usize,
    pub work: Cell<usize>,
    /// How many bindings have come to a step, or to the end.
    pub passed: Cell<u64>,
}

/// The memory of one step.
#[derive(Default)]
pub struct Scratch {
    frame: Frame,
    parents: Vec<Value>,
    buffer: Vec<Value>,
    memo: Memo,
}

/// The results that a fold has found so far, by the binding of its shared variables.
#[derive(Default)]
pub struct Memo {
    /// The place of each binding's result.
    pub places: FxHashMap<SmallVec<[Value; 4]>, usize>,
    /// `None` if it fails, and `NONE` after a fault that is not to be raised.
    pub results: Vec<Option<Value>>,
    /// The bindings that have no result yet.
    pub unseen: Frame,
    pub inner: Vec<Scratch>,
}

impl Memo {
    pub fn forget(&mut self) {
        if !self.places.is_empty() {
            (self.places, self.results) = Default::default();
        }
    }
}

impl Scratch {
    pub fn ready<'s>(all: &'s mut Vec<Scratch>, steps: &[Step], variables: usize) -> &'s mut [Scratch] {
        all.resize_with(all.len().max(steps.len()), Scratch::default);
        for scratch in &mut all[..steps.len()] {
            scratch.frame.columns.resize_with(scratch.frame.columns.len().max(variables), Vec::new);
            scratch.frame.len = 0;
            scratch.memo.forget();
        }
        all
    }
}

/// Where a step puts its bindings.
pub struct Outlet<'o> {
    interpreter: &'o Interpreter<'o>,
    steps: &'o [Step],
    pub input: &'o Frame,
    frame: &'o mut Frame,
    parents: &'o mut Vec<Value>,
    later: &'o mut [Scratch],
    sink: Sink<'o>,
}

impl Outlet<'_> {
    pub fn variables(&self) -> usize {
        self.frame.columns.len()
    }

    #[inline]
    pub fn push(&mut self, parent: usize, values: impl IntoIterator<Item = (Variable, Value)>) -> Flow {
        let at = self.frame.len;
        room(self.parents, at + 1)[at] = parent as Value;
        values.into_iter().for_each(|(variable, value)| room(&mut self.frame.columns[variable], at + 1)[at] = value);
        self.frame.len += 1;
        if self.frame.len >= self.interpreter.batch { self.flush() } else { Ok(()) }
    }

    /// Passes on the bindings of the input for which `holds` does.
    #[inline(always)]
    fn keep(&mut self, rows: std::ops::Range<usize>, holds: impl Iterator<Item = bool>) {
        let (parents, mut len) = (room(self.parents, self.frame.len + rows.len()), self.frame.len);
        for (row, holds) in rows.zip(holds) {
            parents[len] = row as Value;
            len += usize::from(holds);
        }
        self.frame.len = len;
    }

    /// A binding of `parent` for each of some rows.
    fn expand(
        &mut self,
        parent: usize,
        rows: &[Value],
        width: usize,
        columns: impl Iterator<Item = (usize, Variable)> + Clone,
    ) -> Flow {
        for rows in rows.chunks(self.interpreter.batch * width) {
            let (start, end) = (self.frame.len, self.frame.len + rows.len() / width);
            room(self.parents, end)[start..].fill(parent as Value);
            for (at, variable) in columns.clone() {
                let cells = &mut room(&mut self.frame.columns[variable], end)[start..];
                with_width!(width = width => {
                    cells.iter_mut().zip(rows.chunks_exact(width)).for_each(|(cell, row)| *cell = row[at])
                });
            }
            self.frame.len = end;
            if end >= self.interpreter.batch {
                self.flush()?;
            }
        }
        Ok(())
    }

    fn flush(&mut self) -> Flow {
        let len = self.frame.len;
        if len == 0 {
            return Ok(());
        }
        for &variable in &self.steps[0].carried {
            let (from, cells) = (&self.input.columns[variable][..], room(&mut self.frame.columns[variable], len));
            cells.iter_mut().zip(&self.parents[..]).for_each(|(cell, &parent)| *cell = from[parent as usize]);
        }
        let result = self.interpreter.run(&self.steps[1..], self.later, self.frame, self.sink);
        self.frame.len = 0;
        result
    }
}

impl Interpreter<'_> {
    pub fn spend(&self, work: usize) -> Flow {
        const BETWEEN_CHECKS: usize = 1 << 14;
        self.work.set(self.work.get() + work);
        if self.work.get() < BETWEEN_CHECKS {
            return Ok(());
        }
        self.work.set(0);
        self.budget.report_progress(self.subject);
        self.budget.check()
    }

    pub fn run(&self, steps: &[Step], scratch: &mut [Scratch], input: &Frame, sink: Sink<'_>) -> Flow {
        self.passed.set(self.passed.get() + input.len as u64);
        self.spend(input.len + 16)?;
        if steps.is_empty() {
            return sink(input);
        }
        self.with_outlet(steps, scratch, input, sink, |outlet, buffer, memo| self.step(&steps[0], outlet, buffer, memo))
    }

    /// Runs steps of which the first is a scan, on some of its rows.
    pub fn open(&self, steps: &[Step], scratch: &mut [Scratch], rows: &[Value], sink: Sink<'_>) -> Flow {
        let Primitive::Scan { source, columns } = &steps[0].primitive else { unreachable!("it starts with a scan") };
        let width = self.data.table(*source).width;
        self.with_outlet(steps, scratch, &Frame::unit(), sink, |outlet, _, _| {
            outlet.expand(0, rows, width, columns.iter().copied())
        })
    }

    fn with_outlet(
        &self,
        steps: &[Step],
        scratch: &mut [Scratch],
        input: &Frame,
        sink: Sink<'_>,
        work: impl FnOnce(&mut Outlet<'_>, &mut Vec<Value>, &mut Memo) -> Flow,
    ) -> Flow {
        let (Scratch { frame, parents, buffer, memo }, later) = scratch.split_first_mut().expect("each step has one");
        frame.len = 0;
        let mut outlet = Outlet { interpreter: self, steps, input, frame, parents, later, sink };
        work(&mut outlet, buffer, memo)?;
        outlet.flush()
    }

    fn step(&self, step: &Step, outlet: &mut Outlet<'_>, buffer: &mut Vec<Value>, memo: &mut Memo) -> Flow {
        let (input, pool) = (outlet.input, &*self.compiled.program.pool);
        let (all, index) =
            (0..input.len, |source, access| self.data.table(source).index(access).expect("it is provided"));
        match &step.primitive {
            Primitive::Scan { source, columns } => {
                let table = self.data.table(*source);
                for (parent, part) in all.flat_map(|parent| table.parts.iter().map(move |part| (parent, part))) {
                    let mut cursor = Cursor::new(part, table.width);
                    while let Some(rows) = cursor.next(self.batch, buffer) {
                        outlet.expand(parent, rows, table.width, columns.iter().copied())?;
                    }
                }
            }
            Primitive::Search { source, access, key, outputs } => {
                return search(index(*source, access), key, outputs, outlet, buffer);
            }
            &Primitive::Test { source, access: Some(ref access), ref key, is_wanted } => {
                let (index, mut lists) = (index(source, access), [&[][..]; SEARCHES]);
                for rows in pieces(input.len) {
                    index.search(input.rows(key, rows.clone(), buffer), key.len().max(1), &mut lists);
                    outlet.keep(rows, lists.iter().map(|list| list.is_empty() != is_wanted));
                }
            }
            &Primitive::Test { source, access: None, ref key, is_wanted } => {
                let (table, facts) = (self.data.table(source), input.rows(key, all.clone(), buffer));
                outlet.keep(all, facts.chunks_exact(key.len()).map(|fact| table.holds(fact) == is_wanted));
            }
            &Primitive::Compare { a, b, is_wanted } => {
                let pairs = input.rows(&[a, b], all.clone(), buffer).as_chunks().0.iter();
                outlet.keep(all, pairs.map(|&[a, b]| ((a == b) == is_wanted) | (a == NONE) | (b == NONE)));
            }
            Primitive::Filter(test) if let Some(values) = self.integers(test, input) => {
                outlet.keep(all, values.into_iter().map(|value| value != 0))
            }
            Primitive::Compute(Expression::Operand(operand), result) => {
                all.into_iter().try_for_each(|row| outlet.push(row, [(*result, input.get(*operand, row))]))?
            }
            Primitive::Compute(expression, result) if let Some(values) = self.integers(expression, input) => {
                let cells = room(&mut outlet.frame.columns[*result], input.len);
                cells.iter_mut().zip(values).for_each(|(cell, n)| *cell = pool.number(Number::Int(n)));
                outlet.keep(all, std::iter::repeat(true));
            }
            Primitive::Fold { .. } => return self.fold(step, outlet, memo),
            _ => {
                let (inputs, outputs) = step.primitive.variables();
                for row in all {
                    let has_faulted =
                        step.on_fault == OnFault::Pass && inputs.iter().any(|&it| input.columns[it][row] == NONE);
                    let fault = if has_faulted { None } else { Some(self.row(step, &outputs, row, outlet)?) };
                    match (fault, step.on_fault) {
                        (Some(Ok(())), _) | (_, OnFault::Drop) => {}
                        (Some(Err(error)), OnFault::Raise) => return Err(self.raise(*error, step, input, row)),
                        _ => outlet.push(row, outputs.iter().map(|&variable| (variable, NONE)))?,
                    }
                }
            }
        }
        Ok(())
    }

    /// The steps that take one binding at a time. The inner error is a fault of this step's own.
    fn row(
        &self,
        step: &Step,
        outputs: &[Variable],
        row: usize,
        outlet: &mut Outlet<'_>,
    ) -> Result<daigo_kb::Fallible<()>, Stop> {
        let (input, pool) = (outlet.input, &*self.compiled.program.pool);
        let mut give = |values: &[Value]| outlet.push(row, outputs.iter().copied().zip(values.iter().copied()));
        match &step.primitive {
            Primitive::Filter(expression) | Primitive::Compute(expression, _) => {
                match self.evaluate(expression, input, row) {
                    Ok(value) if value == value::ONE || !outputs.is_empty() => give(&[value])?,
                    other => return Ok(other.map(drop)),
                }
            }
            Primitive::Build { name, parts, .. } => {
                let parts: SmallVec<[_; 8]> = parts.iter().map(|&part| input.get(part, row)).collect();
                give(&[pool.compound(*name, &parts)])?
            }
            Primitive::Split { name, whole, parts } => {
                pool.parts(input.get(*whole, row), *name, parts.len()).map_or(Ok(()), give)?
            }
            Primitive::Call { operation, args } => {
                let known: SmallVec<[_; 4]> = args.iter().map(|arg| arg.ok().map(|arg| input.get(arg, row))).collect();
                return self.call(*operation, &known, &mut give);
            }
            _ => unreachable!("it takes a batch at a time"),
        }
        Ok(Ok(()))
    }

    pub fn raise(&self, error: Diagnostic, step: &Step, input: &Frame, row: usize) -> Stop {
        let writer = self.compiled.writer(self.rule);
        let shown = |variable| {
            [Operand::Variable(variable), Operand::Constant(input.columns[variable][row])].map(|it| writer.operand(it))
        };
        let bindings = each_once(step.primitive.variables().0).into_iter().map(shown);
        let named = Vec::from_iter(bindings.filter(|[name, _]| !name.starts_with('_')).map(|it| it.join(" = ")));
        let error = self.rule.origin.blame(error, step.goal, "raised here", &self.compiled.texts);
        Stop::Fault(Box::new(if named.is_empty() { error } else { error.note(format!("with {}", named.join(", "))) }))
    }
}

fn pieces(len: usize) -> impl Iterator<Item = std::ops::Range<usize>> {
    (0..len).step_by(SEARCHES).map(move |start| start..len.min(start + SEARCHES))
}

fn search(
    index: &Index,
    key: &[Operand],
    outputs: &[Variable],
    outlet: &mut Outlet<'_>,
    buffer: &mut Vec<Value>,
) -> Flow {
    let (input, width, mut lists) = (outlet.input, index.access.width(), [&[][..]; SEARCHES]);
    let is_large = input.len >= SEARCHES && index.bytes() > 4 << 20;
    for rows in pieces(input.len) {
        index.search(input.rows(key, rows.clone(), buffer), key.len().max(1), &mut lists);
        if is_large {
            std::hint::black_box(lists.iter().map(|list| list.first().unwrap_or(&0)).fold(0, |all, first| all ^ first));
        }
        let mut left = rows.zip(&lists).peekable();
        while left.peek().is_some() {
            // Nearly every search gives one column, in lists that are far shorter than a batch.
            if let [output] = *outputs {
                let (mut len, end) = (outlet.frame.len, outlet.interpreter.batch);
                let (cells, parents) =
                    (room(&mut outlet.frame.columns[output], end + PIECE), room(outlet.parents, end + PIECE));
                while let Some((parent, list)) = left.next_if(|(_, list)| len + list.len() <= end) {
                    if list.len() <= PIECE {
                        let last = list.len().saturating_sub(1);
                        let list_or_any = if list.is_empty() { &[0] } else { *list };
                        (0..PIECE)
                            .zip(&mut cells[len..len + PIECE])
                            .for_each(|(at, cell)| *cell = list_or_any[last.min(at)]);
                        parents[len..len + PIECE].fill(parent as Value);
                    } else {
                        cells[len..len + list.len()].copy_from_slice(list);
                        parents[len..len + list.len()].fill(parent as Value);
                    }
                    len += list.len();
                }
                outlet.frame.len = len;
            }
            if let Some((parent, list)) = left.next() {
                outlet.expand(parent, list, width, outputs.iter().copied().enumerate())?;
            }
        }
    }
    Ok(())
}
