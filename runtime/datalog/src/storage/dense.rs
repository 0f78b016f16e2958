//! An index of a complete relation by one column whose values lie close together: all entries in one array, in the order
//! of their keys. It is made by a counting sort, in which each thread has a range of the keys.

use daigo_host::workers;
use daigo_kb::packed::Value;

use super::{Access, Part, Table, select, with_width};

pub struct Dense {
    first: Value,
    /// Where the entries of each key start, and then where the last end.
    starts: Vec<u32>,
    entries: Vec<Value>,
}

struct Sort<'s> {
    table: &'s Table,
    column: usize,
    /// The least and the greatest key of each block of each part. Tables are often sorted, so most blocks concern one thread.
    ranges: Vec<Vec<(Value, Value)>>,
}

impl Sort<'_> {
    /// Visits the rows whose key is among the `keys` values that start at `from`.
    fn for_each(&self, from: Value, keys: usize, mut visit: impl FnMut(&[Value])) {
        let (mut own, last) = (Vec::new(), from + (keys - 1) as Value);
        let parts = self.table.parts.iter().zip(&self.ranges);
        for (part, ranges) in parts.filter(|(_, all)| all.iter().any(|it| it.0 <= last && it.1 >= from)) {
            let mut ranges = ranges.iter();
            self.table.for_each_block_of(part, |rows| match ranges.next() {
                Some(&(low, high)) if high < from || low > last => {}
                Some(&(low, high)) if low >= from && high <= last => visit(rows),
                _ => {
                    own.resize(own.len().max(rows.len()), 0);
                    let words = select(rows, self.table.width, &mut own, |row| {
                        (row[self.column].wrapping_sub(from) as usize) < keys
                    });
                    visit(&own[..words])
                }
            });
        }
    }
}

fn both(a: (Value, Value), b: (Value, Value)) -> (Value, Value) {
    (a.0.min(b.0), a.1.max(b.1))
}

impl Dense {
    pub fn of(table: &Table, access: &Access, is_shared: bool) -> Option<Dense> {
        let (&[column], rows @ 1..=0xffff_ffff) = (&access.key[..], table.len()) else { return None };
        let (length, width) = (table.width, access.width());
        let ranges_of = |part: &Part| {
            let mut all = Vec::new();
            table.for_each_block_of(part, |rows| with_width!(length = length => {
                all.push(rows.chunks_exact(length).map(|row| (row[column], row[column])).fold((Value::MAX, 0), both))
            }));
            all
        };
        let parts = table.parts.iter();
        let ranges = if is_shared { workers::map(parts, ranges_of) } else { parts.map(ranges_of).collect() };
        let sort = Sort { table, column, ranges };
        let (first, last) = sort.ranges.iter().flatten().copied().reduce(both)?;
        let span = Some((last - first) as usize + 1).filter(|&span| span <= 4 * rows + 1024)?;
        let share = if is_shared { span.div_ceil(table.parts.len()) } else { span };

        // `starts[key + 1]` is first a count, then where the key's next entry goes, and so at last where the next key's start.
        let mut starts = vec![0u32; span + 1];
        let count = |(number, counts): (usize, &mut [u32])| {
            let from = first + (number * share) as Value;
            sort.for_each(from, counts.len(), |rows| {
                rows.chunks_exact(length).for_each(|row| counts[(row[column] - from) as usize] += 1)
            });
            counts.iter().sum::<u32>()
        };
        let totals: Vec<_> = workers::map(starts[1..].chunks_mut(share).enumerate(), count);
        let mut entries = vec![0; rows * width];
        let (mut rest, mut start) = (&mut entries[..], 0);
        let cut = |total: u32| {
            start += total;
            Some((start - total, rest.split_off_mut(..total as usize * width)?))
        };
        let pieces: Vec<_> = totals.into_iter().filter_map(cut).collect();
        let tasks = starts[1..].chunks_mut(share).zip(pieces).enumerate();
        workers::for_each(tasks, |(number, (places, (start, entries)))| {
            let from = first + (number * share) as Value;
            places.iter_mut().fold(start, |total, count| total + std::mem::replace(count, total));
            sort.for_each(from, places.len(), |rows| {
                with_width!(width = width => for row in rows.chunks_exact(length) {
                    let place = &mut places[(row[column] - from) as usize];
                    let entry = &mut entries[(*place - start) as usize * width..][..width];
                    entry.iter_mut().zip(&access.kept).for_each(|(word, &column)| *word = row[column]);
                    *place += 1;
                })
            })
        });
        Some(Dense { first, starts, entries })
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.starts[..]) + size_of_val(&self.entries[..])
    }

    #[inline(always)]
    pub fn get(&self, key: Value, width: usize) -> &[Value] {
        match self.starts.get(key.wrapping_sub(self.first) as usize..) {
            Some(&[start, end, ..]) => &self.entries[start as usize * width..end as usize * width],
            _ => &[],
        }
    }
}
