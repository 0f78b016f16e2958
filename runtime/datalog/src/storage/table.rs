//! The facts of a relation, or of one delta of it.

use std::sync::{Arc, Mutex};

use daigo_host::threads::lock;
use daigo_host::workers;
use daigo_kb::packed::{Block, Pool, Value};

use super::distinct::Sketch;
use super::set::Set;
use super::{Access, Index, owner};
use crate::rule::{Keep, Relation, Role};

/// The words of a block. One array for all would need twice its room to grow.
const BLOCK: usize = 1 << 14;

#[derive(Default)]
pub struct Rows {
    full: Vec<Block>,
    last: Vec<Value>,
    words: usize,
}

impl Rows {
    fn extend(&mut self, rows: &[Value]) {
        if self.last.len() + rows.len() > BLOCK && !self.last.is_empty() {
            self.full.push(Arc::new(std::mem::replace(&mut self.last, Vec::with_capacity(BLOCK))));
        }
        self.last.extend_from_slice(rows);
        self.words += rows.len();
    }

    fn block(&self, number: usize) -> Option<&[Value]> {
        self.full.get(number).map(|block| &block[..]).or((number == self.full.len()).then_some(&self.last))
    }

    pub fn blocks(&self) -> impl Iterator<Item = &[Value]> {
        (0..).map_while(|number| self.block(number))
    }
}

/// What one owner has.
#[derive(Default)]
pub struct Part {
    set: Option<Set>,
    /// The facts, if it has no set. Beside one, all that were ever new, if proofs need them.
    pub rows: Option<Rows>,
    /// The white deltas that no action has seen yet, if any will.
    fresh: Option<Rows>,
}

impl Part {
    /// Returns how many words were new.
    pub fn add(&mut self, rows: &[Value], buffer: &mut Vec<Value>, pool: &Pool) -> usize {
        let new = self.set.as_mut().map_or(rows, |set| set.add(rows, buffer, pool));
        self.rows.iter_mut().chain(&mut self.fresh).for_each(|rows| rows.extend(new));
        new.len()
    }

    pub fn bytes(&self) -> usize {
        let words: usize = self.rows.iter().chain(&self.fresh).map(|rows| rows.words).sum();
        self.set.as_ref().map_or(0, Set::bytes) + words * size_of::<Value>()
    }

    fn of(rows: Rows) -> Part {
        Part { rows: Some(rows), ..Part::default() }
    }
}

#[derive(Default)]
pub struct Table {
    pub width: usize,
    pub parts: Vec<Part>,
    /// Each with the size that the table had when it was last needed.
    indexes: Vec<(Index, usize)>,
    pub is_growing: bool,
    /// Whether each part has just the facts that its owner should.
    pub is_by_owner: bool,
    /// For each column that has been asked about, the size of the table then, and the answer.
    distinct: Mutex<Vec<(usize, f64)>>,
}

impl Table {
    pub fn new(relation: &Relation, owners: usize, has_history: bool) -> Table {
        let parts = match &relation.role {
            Role::Base(blocks) => return Table::of_blocks(relation.width, blocks, owners),
            _ => (0..owners).map(|_| {
                let set = (relation.keep != Keep::All).then(|| Set::new(relation));
                Part { rows: (set.is_none() || has_history).then(Rows::default), set, fresh: None }
            }),
        };
        Table { width: relation.width, parts: parts.collect(), is_by_owner: true, ..Table::default() }
    }

    pub fn of_blocks(width: usize, blocks: &[Block], owners: usize) -> Table {
        let part = |number| {
            let full = blocks[blocks.len() * number / owners..blocks.len() * (number + 1) / owners].to_vec();
            Part::of(Rows { words: full.iter().map(|block| block.len()).sum(), full, last: Vec::new() })
        };
        Table { width, parts: (0..owners).map(part).collect(), ..Table::default() }
    }

    pub fn len(&self) -> usize {
        let words = |part: &Part| part.rows.as_ref().map_or(0, |rows| rows.words);
        self.parts.iter().map(|part| part.set.as_ref().map_or_else(|| words(part) / self.width, |set| set.len)).sum()
    }

    pub fn bytes(&self) -> usize {
        self.parts.iter().map(Part::bytes).sum()
    }

    pub fn index_bytes(&self) -> usize {
        self.indexes.iter().map(|(index, _)| index.bytes()).sum()
    }

    /// While it grows, it keeps its white deltas for [`Table::take_delta`].
    pub fn set_growing(&mut self, is_growing: bool) {
        self.parts.iter_mut().for_each(|part| part.fresh = is_growing.then(Rows::default));
        // They may hold facts twice, or some that have been bettered.
        self.indexes.clear();
        self.is_growing = is_growing;
    }

    /// The facts that are new since the last time, which the indexes now get too.
    pub fn take_delta(&mut self, may_be_bettered: bool) -> Table {
        let width = self.width;
        let take = |part: &mut Part| {
            let fresh = part.fresh.as_mut().map(std::mem::take).unwrap_or_default();
            let Some(set) = part.set.as_ref().filter(|_| may_be_bettered) else { return Part::of(fresh) };
            let mut current = Rows::default();
            let rows = fresh.blocks().flat_map(|block| block.chunks_exact(width));
            rows.filter(|row| set.holds(row)).for_each(|row| current.extend(row));
            Part::of(current)
        };
        let is_long = may_be_bettered && self.parts[0].fresh.as_ref().is_some_and(|fresh| fresh.words > BLOCK);
        let parts =
            if is_long { workers::map(&mut self.parts, take) } else { self.parts.iter_mut().map(take).collect() };
        let (delta, len) = (Table { width, parts, is_by_owner: true, ..Table::default() }, self.len());
        // To make an index again then costs no more than keeping it up has.
        self.indexes.retain(|&(_, needed_at)| len - delta.len().min(len) <= 2 * needed_at + 1024);
        self.indexes.iter_mut().for_each(|(index, _)| index.extend(&delta));
        delta
    }

    pub fn index(&self, access: &Access) -> Option<&Index> {
        self.indexes.iter().map(|(index, _)| index).find(|index| index.access.serves(access))
    }

    pub fn provide(&mut self, access: &Access, is_stressed: bool) {
        let len = self.len();
        match self.indexes.iter_mut().find(|(index, _)| index.access.serves(access)) {
            Some((_, needed_at)) => *needed_at = len,
            None => self.indexes.push((Index::of(self, access.clone(), self.is_growing, is_stressed), len)),
        }
    }

    /// Whether [`Table::holds`] can tell.
    fn has_sets(&self) -> bool {
        self.parts.first().is_some_and(|part| part.set.is_some())
    }

    #[inline]
    pub fn holds(&self, row: &[Value]) -> bool {
        self.parts[owner(row[0], self.parts.len())].set.as_ref().is_some_and(|set| set.holds(row))
    }

    pub fn for_each_block(&self, mut visit: impl FnMut(&[Value])) {
        self.parts.iter().for_each(|part| self.for_each_block_of(part, &mut visit));
    }

    pub fn for_each_block_of(&self, part: &Part, mut visit: impl FnMut(&[Value])) {
        let (mut cursor, mut buffer) = (Cursor::new(part, self.width), Vec::new());
        while let Some(rows) = cursor.next(2048, &mut buffer) {
            visit(rows);
        }
    }

    /// About how many different values a column has.
    pub fn distinct(&self, column: usize) -> f64 {
        let (len, mut known) = (self.len(), lock(&self.distinct));
        // A set gives its facts in no order, so its first ones are a sample. One of a fixed size would have hardly any
        // repeats in a large set, whatever the number of values.
        let sample = (len / 16).max(1 << 15);
        if column == 0 && self.has_sets() {
            return self.parts.iter().filter_map(|part| part.set.as_ref()).map(Set::keys).sum::<usize>().max(1) as f64;
        }
        known.resize(self.width, (0, 1.0));
        if len > 2 * known[column].0 {
            let (mut sketch, mut buffer, mut seen) = (Sketch::default(), Vec::new(), 0);
            for mut cursor in self.parts.iter().map(|part| Cursor::new(part, self.width)) {
                while (!self.has_sets() || seen < sample)
                    && let Some(rows) = cursor.next(2048, &mut buffer)
                {
                    rows.chunks_exact(self.width).for_each(|row| sketch.add(row[column]));
                    seen += rows.len() / self.width;
                }
            }
            // The fewer repeats a sample has, the more values it has missed.
            let estimate = sketch.estimate().clamp(1.0, seen as f64);
            known[column] = (len, estimate * (len as f64 / seen as f64).powf(estimate / seen as f64));
        }
        known[column].1
    }
}

/// Reads a part, some rows at a time.
pub struct Cursor<'p> {
    part: &'p Part,
    width: usize,
    position: (usize, usize),
}

impl<'p> Cursor<'p> {
    pub fn new(part: &'p Part, width: usize) -> Cursor<'p> {
        Cursor { part, width, position: (0, 0) }
    }

    /// The next rows, of which there are about as many as asked for.
    pub fn next<'b>(&mut self, rows: usize, buffer: &'b mut Vec<Value>) -> Option<&'b [Value]>
    where
        'p: 'b,
    {
        if let Some(set) = &self.part.set {
            buffer.clear();
            set.read(&mut self.position, rows * self.width, buffer);
            return Some(&buffer[..]).filter(|rows| !rows.is_empty());
        }
        loop {
            let (number, start) = self.position;
            match &self.part.rows.as_ref()?.block(number)?[start..] {
                [] => self.position = (number + 1, 0),
                left => {
                    let rows = &left[..left.len().min(rows * self.width)];
                    self.position.1 += rows.len();
                    return Some(rows);
                }
            }
        }
    }
}
