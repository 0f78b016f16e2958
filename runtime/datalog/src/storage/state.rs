//! The facts that start with one value. As a state of the paper's automata does, it chooses its form by how many
//! transitions it has: a hash table of the rests of the facts, or a *vector* with a bit for each value in a range.

use std::cmp::Ordering;

use daigo_kb::packed::value::NONE;
use daigo_kb::packed::{Pool, Value};

use super::directory::{Hash, is_crowded};

/// How the facts of a set are laid out.
#[derive(Clone, Copy)]
pub struct Layout {
    /// Whether the first column chooses the state. If not, one state holds whole facts.
    pub is_keyed: bool,
    /// The columns of a rest, and how many of those identify it.
    pub width: usize,
    pub identity: usize,
    pub best: Option<Ordering>,
}

impl Layout {
    #[inline(always)]
    pub fn row(self) -> usize {
        self.width + usize::from(self.is_keyed)
    }

    /// Puts a rest in the place of one with the same identity, if it is better.
    #[inline(always)]
    pub fn improves(self, known: &mut [Value], rest: &[Value], pool: &Pool) -> bool {
        let improves = self.best.is_some_and(|best| pool.compare(rest[self.identity], known[self.identity]) == best);
        if improves {
            known.copy_from_slice(rest);
        }
        improves
    }
}

pub struct State {
    len: u32,
    /// The value of a vector's first bit, or `NONE` in a hash table.
    first: Value,
    cells: Box<[u32]>,
}

impl State {
    pub fn of(rest: &[Value], layout: Layout, hash: Hash) -> State {
        let mut state = State { len: 1, first: NONE, cells: vec![NONE; 4 * layout.width].into() };
        state.put(rest, layout, hash);
        state
    }

    pub fn bytes(&self) -> usize {
        size_of::<State>() + size_of_val(&*self.cells)
    }

    #[inline(always)]
    fn bits(&self, layout: Layout) -> u32 {
        (self.cells.len() / layout.width).trailing_zeros()
    }

    #[inline(always)]
    fn probe(&self, identity: &[Value], layout: Layout, hash: Hash) -> Result<usize, usize> {
        hash.probe(&self.cells, layout.width, self.bits(layout), identity)
    }

    /// The word and the bit of a value in a vector. The word may be out of range.
    #[inline(always)]
    fn place(&self, value: Value) -> (usize, u32) {
        let offset = value.wrapping_sub(self.first);
        (offset as usize / 32, 1 << (offset % 32))
    }

    #[inline(always)]
    pub fn holds(&self, rest: &[Value], layout: Layout, hash: Hash) -> bool {
        if self.first != NONE {
            let (word, bit) = self.place(rest[0]);
            return self.cells.get(word).is_some_and(|word| word & bit != 0);
        }
        self.probe(&rest[..layout.identity], layout, hash).is_ok_and(|at| self.cells[at..at + layout.width] == *rest)
    }

    /// Adds rows for as long as they are its own and there is room, and copies those that are new to `new[*count..]`.
    /// Returns the other rows.
    #[inline(always)]
    pub fn add<'r>(
        &mut self,
        mut rows: &'r [Value],
        (layout, hash, pool): (Layout, Hash, &Pool),
        (new, count): (&mut [Value], &mut usize),
    ) -> &'r [Value] {
        let (key, length, mut end) = (rows[0], layout.row(), *count);
        let next =
            |rows: &'r [Value]| rows.split_at_checked(length).filter(|(row, _)| !layout.is_keyed || row[0] == key);
        if layout.width == 1 && self.first != NONE {
            while let Some((row, others)) = next(rows)
                && let (word, bit) = self.place(row[length - 1])
                && let Some(word) = self.cells.get_mut(word)
            {
                // Whether a fact is new cannot be predicted, so nothing here branches on it.
                new[end..end + length].copy_from_slice(row);
                end += length * usize::from(*word & bit == 0);
                (*word, rows) = (*word | bit, others);
            }
            self.len += ((end - *count) / length) as u32;
        } else {
            while let Some((row, others)) = next(rows) {
                let rest = &row[length - layout.width..];
                let is_new = match self.probe(&rest[..layout.identity], layout, hash) {
                    Ok(at) => layout.improves(&mut self.cells[at..at + layout.width], rest, pool),
                    Err(_) if is_crowded(self.len as usize + 1, self.bits(layout)) => break,
                    Err(at) => {
                        self.cells[at..at + layout.width].copy_from_slice(rest);
                        self.len += 1;
                        true
                    }
                };
                new[end..end + length].copy_from_slice(row);
                (end, rows) = (end + length * usize::from(is_new), others);
            }
        }
        *count = end;
        rows
    }

    pub fn len(&self) -> usize {
        self.len as usize
    }

    /// Adds a rest that it does not have, but has room for, without counting it.
    #[inline(always)]
    fn put(&mut self, rest: &[Value], layout: Layout, hash: Hash) {
        if self.first == NONE {
            let (Ok(at) | Err(at)) = self.probe(&rest[..layout.identity], layout, hash);
            self.cells[at..at + layout.width].copy_from_slice(rest);
        } else {
            let (word, bit) = self.place(rest[0]);
            self.cells[word] |= bit;
        }
    }

    /// Makes room for a rest that starts with `coming`, in the form that now suits it.
    #[inline(never)]
    pub fn grow(&mut self, coming: Value, layout: Layout, hash: Hash) {
        let slots = (2 * self.len()).next_power_of_two().max(4);
        let (mut low, mut high) = (coming, coming);
        if self.first != NONE {
            (low, high) = (low.min(self.first), high.max(self.first + (32 * self.cells.len() - 1) as Value));
        } else if layout.width == 1 {
            self.visit(0..self.cells.len(), layout, |rest| (low, high) = (low.min(rest[0]), high.max(rest[0])));
        }
        // Values that go on rising or falling find room for a while.
        let slack = (high - low) / 4;
        let low = (if coming == low { low.saturating_sub(slack) } else { low }) & !31;
        let high = if coming == high { high.saturating_add(slack) } else { high };
        let words = (high - low) as usize / 32 + 1;
        if layout.width == 1 && words <= 2 * slots {
            let mut grown = State { len: self.len, first: low, cells: vec![0; words].into() };
            match self.first {
                NONE => self.visit(0..self.cells.len(), layout, |rest| grown.put(rest, layout, hash)),
                first => grown.cells[(first - low) as usize / 32..][..self.cells.len()].copy_from_slice(&self.cells),
            }
            *self = grown;
        } else {
            let mut grown = State { len: self.len, first: NONE, cells: vec![NONE; slots * layout.width].into() };
            self.visit(0..self.extent(layout), layout, |rest| grown.put(rest, layout, hash));
            *self = grown;
        }
    }

    /// How many places [`State::visit`] has, each with up to 32 rests.
    pub fn extent(&self, layout: Layout) -> usize {
        self.cells.len() / layout.width
    }

    #[inline(always)]
    pub fn visit(&self, places: std::ops::Range<usize>, layout: Layout, mut visit: impl FnMut(&[Value])) {
        let cells = &self.cells[places.start * layout.width..places.end * layout.width];
        if self.first == NONE {
            return cells.chunks_exact(layout.width).filter(|rest| rest[0] != NONE).for_each(visit);
        }
        for (mut word, place) in cells.iter().copied().zip(places) {
            while word != 0 {
                visit(&[self.first + 32 * place as Value + word.trailing_zeros()]);
                word &= word - 1;
            }
        }
    }
}
