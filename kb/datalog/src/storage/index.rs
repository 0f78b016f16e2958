//! A copy of a relation for the paper's `search`: by the values of some columns, a list of some others.

use daigo_rbu::packed::Value;
use daigo_rbu::packed::value::NONE;
use rayon::prelude::*;
use smallvec::SmallVec;

use super::directory::Directory;
use super::{Table, owner, with_width};

/// With fewer rows, one thread is quicker.
const WORTH_SHARING: usize = 1 << 13;

#[derive(Clone, PartialEq)]
pub struct Access {
    pub key: Vec<usize>,
    pub kept: Vec<usize>,
}

impl Access {
    /// The words of each entry of a list. It has one even if it keeps nothing, so that entries can be counted.
    pub fn width(&self) -> usize {
        self.kept.len().max(1)
    }

    pub fn serves(&self, wanted: &Access) -> bool {
        self.key == wanted.key && (wanted.kept.is_empty() || self.kept == wanted.kept)
    }
}

pub struct Index {
    pub access: Access,
    form: Form,
}

enum Form {
    /// For a relation that is complete, by one column whose values lie close together.
    Dense { first: Value, starts: Vec<u32>, entries: Vec<Value> },
    /// By the owner of the key's first value.
    Hashed(Vec<Lists>),
}

/// In a slot, after the key: `INLINE` and the only entry, or the number of a list.
struct Lists {
    directory: Directory,
    lists: Vec<Vec<Value>>,
    list_bytes: usize,
}

const INLINE: Value = NONE - 1;

impl Index {
    pub fn of(table: &Table, access: Access, may_grow: bool) -> Index {
        let range = match access.key[..] {
            [column] if !may_grow && table.len() < u32::MAX as usize => Some((column, table.range(column))),
            _ => None,
        };
        if let Some((column, (first, last))) = range.filter(|(_, (first, last))| first <= last)
            && (last - first) as usize <= 4 * table.len() + 1024
        {
            return Index { form: dense(table, column, &access.kept, first, (last - first) as usize + 1), access };
        }
        let stride = access.key.len().max(1) + 1 + access.width();
        let owners = if may_grow || table.len() >= WORTH_SHARING { table.parts.len() } else { 1 };
        let lists = |_| Lists { directory: Directory::new(stride), lists: Vec::new(), list_bytes: 0 };
        let mut index = Index { form: Form::Hashed((0..owners).map(lists).collect()), access };
        index.extend(table);
        index
    }

    pub fn extend(&mut self, table: &Table) {
        let (Form::Hashed(all), access) = (&mut self.form, &self.access) else {
            unreachable!("a dense one is complete")
        };
        let (owners, length) = (all.len(), table.width);
        let first = |row: &[Value]| access.key.first().map_or(0, |&column| row[column]);
        if owners == 1 || table.len() < WORTH_SHARING {
            return table.for_each_block(|rows| match &mut all[..] {
                [only] => only.add(rows, length, access),
                _ => rows.chunks_exact(length).for_each(|row| all[owner(first(row), owners)].add(row, length, access)),
            });
        }
        all.par_iter_mut().enumerate().for_each(|(number, lists)| {
            let mut own = Vec::new();
            table.for_each_block(|rows| {
                lists.add(select(rows, length, &mut own, |row| owner(first(row), owners) == number), length, access)
            });
        });
    }

    pub fn bytes(&self) -> usize {
        match &self.form {
            Form::Dense { starts, entries, .. } => size_of_val(&starts[..]) + size_of_val(&entries[..]),
            Form::Hashed(all) => all.iter().map(|it| size_of_val(it.directory.slots()) + it.list_bytes).sum(),
        }
    }

    /// The entries for each key. The keys have `length` words, which for no columns is the one word 0.
    #[inline]
    pub fn search<'i>(&'i self, keys: &[Value], length: usize, found: &mut impl Extend<&'i [Value]>) {
        let width = self.access.width();
        match &self.form {
            Form::Dense { first, starts, entries } => {
                found.extend(keys.iter().map(|key| match starts.get(key.wrapping_sub(*first) as usize..) {
                    Some(&[start, end, ..]) => &entries[start as usize * width..end as usize * width],
                    _ => &[],
                }))
            }
            Form::Hashed(all) => with_width!(length = length => {
                let (stride, own) = (length + 1 + width, |key: &[Value]| &all[owner(key[0], all.len())]);
                if all[0].directory.is_large() {
                    let touched = keys.chunks_exact(length).map(|key| own(key).directory.touch(key, stride));
                    std::hint::black_box(touched.fold(0, Value::wrapping_add));
                }
                found.extend(keys.chunks_exact(length).map(|key| match own(key).directory.get(key, stride) {
                    Some([INLINE, entry @ ..]) => entry,
                    Some(&[number, ..]) => &own(key).lists[number as usize][..],
                    _ => &[],
                }))
            }),
        }
    }
}

impl Lists {
    fn add(&mut self, rows: &[Value], length: usize, Access { key, kept }: &Access) {
        match (&key[..], &kept[..]) {
            (&[key], &[kept]) => self.add_as(rows, length, |row| [row[key]], |row| [row[kept]]),
            _ => {
                let pick = |row: &[Value], columns: &[usize]| -> SmallVec<[Value; 8]> {
                    columns.iter().map(|&column| row[column]).chain(columns.is_empty().then_some(0)).collect()
                };
                self.add_as(rows, length, |row| pick(row, key), |row| pick(row, kept))
            }
        }
    }

    #[inline(always)]
    fn add_as<K: AsRef<[Value]>>(
        &mut self,
        rows: &[Value],
        length: usize,
        key_of: impl Fn(&[Value]) -> K,
        entry_of: impl Fn(&[Value]) -> K,
    ) {
        for rows in rows.chunks(256 * length) {
            let stride = key_of(rows).as_ref().len() + 1 + entry_of(rows).as_ref().len();
            if self.directory.is_large() {
                let touched = rows.chunks_exact(length).map(|row| self.directory.touch(key_of(row).as_ref(), stride));
                std::hint::black_box(touched.fold(0, Value::wrapping_add));
            }
            for row in rows.chunks_exact(length) {
                let (slot, entry) = (self.directory.entry(key_of(row).as_ref(), stride), entry_of(row));
                match (slot[0], entry.as_ref()) {
                    (NONE, entry) => {
                        slot[0] = INLINE;
                        slot[1..].copy_from_slice(entry);
                    }
                    (INLINE, entry) => {
                        slot[0] = self.lists.len() as Value;
                        self.lists.push([&slot[1..], entry].concat());
                        self.list_bytes += size_of::<Vec<Value>>() + 2 * size_of_val(entry);
                    }
                    (number, entry) => {
                        let list = &mut self.lists[number as usize];
                        if list.len() + entry.len() > list.capacity() {
                            // Doubling would leave a third of all the memory unused.
                            let before = list.capacity();
                            list.reserve_exact(list.len() / 2 + 2 * entry.len());
                            self.list_bytes += size_of::<Value>() * (list.capacity() - before);
                        }
                        list.extend_from_slice(entry);
                    }
                }
            }
        }
    }
}

/// The rows for which `is_wanted` holds, without a branch on that.
#[inline(always)]
fn select<'b>(
    rows: &[Value],
    length: usize,
    buffer: &'b mut Vec<Value>,
    is_wanted: impl Fn(&[Value]) -> bool,
) -> &'b [Value] {
    buffer.resize(buffer.len().max(rows.len()), 0);
    let mut end = 0;
    with_width!(length = length => for row in rows.chunks_exact(length) {
        buffer[end..end + length].copy_from_slice(row);
        end += length * usize::from(is_wanted(row));
    });
    &buffer[..end]
}

/// A counting sort, in which each thread has a range of the keys.
fn dense(table: &Table, column: usize, kept: &[usize], first: Value, span: usize) -> Form {
    let (length, width) = (table.width, kept.len().max(1));
    let share = if table.len() < WORTH_SHARING { span } else { span.div_ceil(table.parts.len()) };
    let for_each_own = |number: usize, visit: &mut dyn FnMut(&[Value], Value)| {
        let (from, mut own) = (first + (number * share) as Value, Vec::new());
        table.for_each_block(|rows| match share == span {
            true => visit(rows, from),
            false => {
                visit(select(rows, length, &mut own, |row| (row[column].wrapping_sub(from) as usize) < share), from)
            }
        })
    };
    // `starts[key + 1]` is first a count, then where the key's next entry goes, and so at last where the next key's start.
    let mut starts = vec![0u32; span + 1];
    starts[1..].par_chunks_mut(share).enumerate().for_each(|(number, counts)| {
        for_each_own(number, &mut |rows, from| {
            rows.chunks_exact(length).for_each(|row| counts[(row[column] - from) as usize] += 1)
        })
    });
    let total = starts.iter_mut().fold(0, |total, count| total + std::mem::replace(count, total));
    let mut entries = vec![0; total as usize * width];
    let ends = starts[1..].chunks(share).skip(1).map(|next| next[0]).chain([total]);
    let (mut rest, mut start) = (&mut entries[..], 0);
    let mut cut = |end| rest.split_off_mut(..(end - std::mem::replace(&mut start, end)) as usize * width);
    let pieces: Vec<_> = ends.filter_map(&mut cut).collect();
    starts[1..].par_chunks_mut(share).zip(pieces).enumerate().for_each(|(number, (places, entries))| {
        let start = places[0];
        for_each_own(number, &mut |rows, from| {
            with_width!(width = width => for row in rows.chunks_exact(length) {
                let place = &mut places[(row[column] - from) as usize];
                let entry = &mut entries[(*place - start) as usize * width..][..width];
                entry.iter_mut().zip(kept).for_each(|(word, &column)| *word = row[column]);
                *place += 1;
            })
        })
    });
    Form::Dense { first, starts, entries }
}
