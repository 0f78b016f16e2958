//! The facts that one owner has, for the paper's `new_add`: first the value that they start with, and then the rest.
//!
//! Facts come in runs that start alike, so a run works on a small state that stays in the cache.

use daigo_kb::packed::value::NONE;
use daigo_kb::packed::{Pool, Value};

use super::directory::Directory;
use super::state::{Layout, State};
use crate::rule::{Keep, Relation};

/// In a slot, after the key: `INLINE` and the only rest, or the number of a state.
const INLINE: Value = NONE - 1;

const UNARY: Layout = Layout { is_keyed: false, width: 1, identity: 1, best: None };
const BINARY: Layout = Layout { is_keyed: true, ..UNARY };
const TERNARY: Layout = Layout { width: 2, identity: 2, ..BINARY };

pub struct Set {
    layout: Layout,
    directory: Directory,
    states: Vec<State>,
    state_bytes: usize,
    pub len: usize,
}

/// Evaluates `$body` in a copy of its own for each of the usual layouts.
macro_rules! with_layout {
    ($layout:ident = $value:expr => $body:expr) => {
        match $value {
            Layout { is_keyed: false, width: 1, .. } => with_layout!(@ $layout UNARY, $body),
            Layout { width: 1, .. } => with_layout!(@ $layout BINARY, $body),
            Layout { width: 2, identity: 2, .. } => with_layout!(@ $layout TERNARY, $body),
            $layout => $body,
        }
    };
    (@ $layout:ident $known:ident, $body:expr) => {{
        let $layout = $known;
        $body
    }};
}

#[inline(always)]
fn stride(layout: Layout) -> usize {
    2 + layout.width
}

#[inline(always)]
fn key_of(row: &[Value], layout: Layout) -> &[Value] {
    if layout.is_keyed { &row[..1] } else { &[0] }
}

impl Set {
    pub fn new(&Relation { width, identity, keep, .. }: &Relation) -> Set {
        let (key, best) = (usize::from(identity > 1), if let Keep::Best(order) = keep { Some(order) } else { None });
        let layout = Layout { is_keyed: key == 1, width: width - key, identity: identity - key, best };
        Set { layout, directory: Directory::new(stride(layout)), states: Vec::new(), state_bytes: 0, len: 0 }
    }

    /// A fact counts as one value at least. In vectors alone, a runaway rule would take hours to reach a limit.
    pub fn bytes(&self) -> usize {
        (self.len * size_of::<Value>()).max(size_of_val(self.directory.slots()) + self.state_bytes)
    }

    /// How many different values its facts start with.
    pub fn keys(&self) -> usize {
        if self.layout.is_keyed { self.directory.len } else { self.len }
    }

    /// Returns the rows that are new or better, which it keeps in `buffer`.
    pub fn add<'b>(&mut self, rows: &[Value], buffer: &'b mut Vec<Value>, pool: &Pool) -> &'b [Value] {
        buffer.resize(buffer.len().max(rows.len()), 0);
        let count = with_layout!(layout = self.layout => self.add_as(layout, rows, buffer, pool));
        &buffer[..count]
    }

    #[inline(always)]
    fn add_as(&mut self, layout: Layout, mut rows: &[Value], new: &mut [Value], pool: &Pool) -> usize {
        let (length, hash, mut count) = (layout.row(), self.directory.hash, 0);
        if self.directory.is_large() {
            let touched =
                rows.chunks_exact(length).map(|row| self.directory.touch(key_of(row, layout), stride(layout)));
            std::hint::black_box(touched.fold(0, Value::wrapping_add));
        }
        while let Some((row, others)) = rows.split_at_checked(length) {
            let rest = &row[length - layout.width..];
            let (kind, inline) =
                self.directory.entry(key_of(row, layout), stride(layout)).split_first_mut().expect("a slot has a kind");
            let is_new = match *kind {
                NONE => {
                    inline.copy_from_slice(rest);
                    (*kind, self.len) = (INLINE, self.len + 1);
                    true
                }
                INLINE if inline[..layout.identity] == rest[..layout.identity] => layout.improves(inline, rest, pool),
                INLINE => {
                    let state = State::of(inline, layout, hash);
                    (*kind, self.state_bytes) = (self.states.len() as Value, self.state_bytes + state.bytes());
                    self.states.push(state);
                    continue;
                }
                number => {
                    let state = &mut self.states[number as usize];
                    let before = state.len();
                    let left = state.add(rows, (layout, hash, pool), (new, &mut count));
                    self.len += state.len() - before;
                    if left.len() == rows.len() {
                        self.state_bytes -= state.bytes();
                        state.grow(rest[0], layout, hash);
                        self.state_bytes += state.bytes();
                    }
                    rows = left;
                    continue;
                }
            };
            new[count..count + length].copy_from_slice(row);
            (count, rows) = (count + length * usize::from(is_new), others);
        }
        count
    }

    #[inline]
    pub fn holds(&self, row: &[Value]) -> bool {
        with_layout!(layout = self.layout => {
            let rest = &row[usize::from(layout.is_keyed)..][..layout.width];
            match self.directory.get(key_of(row, layout), stride(layout)) {
                Some([INLINE, inline @ ..]) => inline == rest,
                Some(&[number, ..]) => self.states[number as usize].holds(rest, layout, self.directory.hash),
                _ => false,
            }
        })
    }

    /// Adds rows to `out` until it has about `words`, going on from a slot and a place in its state.
    pub fn read(&self, (slot, place): &mut (usize, usize), words: usize, out: &mut Vec<Value>) {
        with_layout!(layout = self.layout => {
            let mut slots = self.directory.slots().chunks_exact(stride(layout)).skip(*slot).peekable();
            while let Some(&[key, kind, inline @ ..]) = slots.peek().filter(|_| out.len() < words) {
                let mut add = |rest: &[Value]| {
                    out.extend(layout.is_keyed.then_some(key));
                    out.extend_from_slice(&rest[..layout.width]);
                };
                match *kind {
                    NONE => {}
                    INLINE => add(inline),
                    number => {
                        let state = &self.states[number as usize];
                        let end = state.extent(layout).min(*place + 1 + words / 32);
                        state.visit(std::mem::replace(place, end)..end, layout, add);
                        if end < state.extent(layout) {
                            continue;
                        }
                    }
                }
                (*slot, *place) = (*slot + 1, 0);
                slots.next();
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use std::cmp::Ordering;
    use std::collections::BTreeMap;

    use super::*;
    use crate::rule::Role;

    #[test]
    fn a_set_holds_what_a_map_would() {
        for seed in 0..300 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let (identity, extra) = (rng.usize(1..5), rng.usize(..3).saturating_sub(1));
            let keep = if extra > 0 && rng.bool() { Keep::Best(Ordering::Less) } else { Keep::First };
            let relation = Relation { identity, ..Relation::new("", identity + extra, keep, Role::Defined) };
            let (mut set, mut model, pool) = (Set::new(&relation), BTreeMap::new(), Pool::default());
            for _ in 0..20 {
                let ranges: Vec<_> = (0..relation.width).map(|_| (rng.u32(..3) << 30, 1 << rng.u32(..16))).collect();
                let row = |_| Vec::from_iter(ranges.iter().map(|&(from, size)| from + rng.u32(..size)));
                let rows: Vec<_> = (0..200).map(row).collect();
                let is_new = |row: &&Vec<Value>| {
                    let known: Option<&Vec<Value>> = model.get(&row[..identity]);
                    let is_new = known.is_none_or(|known| keep != Keep::First && row[identity] < known[identity]);
                    model.extend(is_new.then(|| (row[..identity].to_vec(), row.to_vec())));
                    is_new
                };
                let expected: Vec<_> = rows.iter().filter(is_new).flatten().copied().collect();
                assert_eq!(set.add(&rows.concat(), &mut Vec::new(), &pool), expected, "seed {seed}");
            }
            let (mut all, mut position) = (Vec::new(), (0, 0));
            for words in (1..).map(|step| 50 * step).take_while(|&words| words < 50 + model.len() * relation.width) {
                set.read(&mut position, words, &mut all);
            }
            let mut all: Vec<_> = all.chunks(relation.width).collect();
            all.sort();
            assert!(all.iter().eq(model.values()) && set.len == model.len(), "seed {seed}");
            assert!(all.iter().all(|row| set.holds(row)) && !set.holds(&vec![77777; relation.width]), "seed {seed}");
        }
    }
}
