//! Sorting facts. Each value is replaced by its rank first, so that the sort compares only integers.

use std::cmp::Ordering;

use daigo_host::workers;
use daigo_kb::packed::{Pool, Value, value};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::rule::{Arrangement, SortKey};
use crate::saturate::compare_as_sql;
use crate::storage::Table;

/// So many rows are ranked as one task.
const BATCH: usize = 1 << 14;

pub fn bytes_per_row(table: &Table) -> usize {
    (2 * table.width + 1) * size_of::<Value>()
}

/// The rows of a table, in the standard order of some columns.
pub fn sorted(table: &Table, columns: &[usize], pool: &Pool) -> Vec<Value> {
    let keys: Vec<_> = columns.iter().map(|&column| SortKey::ascending(column)).collect();
    sort(table, &keys, &|a, b| pool.compare(a, b))
}

/// The rows in SQL's order, within the limit. The other columns break ties, so no result depends on the workers.
pub fn arranged(table: &Table, Arrangement { keys, groups, offset, limit }: &Arrangement, pool: &Pool) -> Vec<Value> {
    let others = (*groups..table.width).filter(|&column| keys.iter().all(|key| key.column != column));
    let keys = (0..*groups).map(SortKey::ascending).chain(keys.iter().copied()).chain(others.map(SortKey::ascending));
    let all = sort(table, &Vec::from_iter(keys), &|a, b| compare_as_sql(a, b, pool));
    if (*offset, *limit) == (0, None) {
        return all;
    }
    let mut places = FxHashMap::<_, usize>::default();
    let is_within = |row: &&[Value]| {
        let place = *places.entry(row[..*groups].to_vec()).and_modify(|place| *place += 1).or_default();
        place.checked_sub(*offset).is_some_and(|place| limit.is_none_or(|limit| place < limit))
    };
    all.chunks_exact(table.width).filter(is_within).flatten().copied().collect()
}

fn sort(table: &Table, keys: &[SortKey], compare: &(dyn Fn(Value, Value) -> Ordering + Sync)) -> Vec<Value> {
    let (width, mut rows) = (table.width, Vec::with_capacity(table.len() * table.width));
    table.for_each_block(|block| rows.extend_from_slice(block));
    // Each row's ranks, and then its number.
    let (length, null) = (keys.len() + 1, value::EMPTY);
    let mut ranked = vec![0; table.len() * length];
    workers::for_each(ranked.chunks_mut(BATCH * length).enumerate(), |(batch, ranked)| {
        let numbered = ranked.chunks_exact_mut(length).zip(batch * BATCH..);
        numbered.for_each(|(row, number)| row[length - 1] = number as Value);
    });
    for (at, &SortKey { column, is_descending, has_nulls_last }) in keys.iter().enumerate() {
        let ranks = ranks(rows.iter().skip(column).step_by(width).copied(), compare);
        let rank = |(ranked, row): (&mut [Value], &[Value])| {
            let rank = ranks.as_ref().map_or(row[column], |ranks| ranks[&row[column]]) + 1;
            ranked[at] = match has_nulls_last {
                Some(true) if row[column] == null => Value::MAX,
                Some(false) if row[column] == null => 0,
                _ if is_descending => !rank,
                _ => rank,
            };
        };
        workers::for_each(ranked.chunks_mut(BATCH * length).zip(rows.chunks(BATCH * width)), |(ranked, rows)| {
            ranked.chunks_exact_mut(length).zip(rows.chunks_exact(width)).for_each(rank)
        });
    }
    let pair = |&[a, b, _]: &[Value; 3]| u64::from(a) << 32 | u64::from(b);
    match length {
        2 => workers::sort_by(ranked.as_chunks_mut::<2>().0, Ord::cmp),
        3 => workers::sort_by(ranked.as_chunks_mut::<3>().0, |a, b| pair(a).cmp(&pair(b))),
        4 => workers::sort_by(ranked.as_chunks_mut::<4>().0, Ord::cmp),
        _ => {
            let mut all: Vec<_> = ranked.chunks_exact(length).collect();
            workers::sort_by(&mut all, Ord::cmp);
            ranked = all.concat();
        }
    }
    // The ranks make way for the rows, if those fit.
    let number = |ranked: &[Value], at: usize| ranked[at * length + length - 1] as usize;
    if width > length {
        return (0..table.len()).flat_map(|at| &rows[number(&ranked, at) * width..][..width]).copied().collect();
    }
    for at in 0..table.len() {
        let row = &rows[number(&ranked, at) * width..][..width];
        ranked[at * width..][..width].copy_from_slice(row);
    }
    ranked.truncate(rows.len());
    ranked
}

/// `None` if all are small integers, which are their own ranks.
fn ranks(
    column: impl Iterator<Item = Value> + Clone,
    compare: &(dyn Fn(Value, Value) -> Ordering + Sync),
) -> Option<FxHashMap<Value, Value>> {
    column.clone().find(|&it| value::as_int(it).is_none())?;
    let mut all = Vec::from_iter(FxHashSet::from_iter(column));
    workers::sort_by(&mut all, |&a, &b| compare(a, b));
    let equal = all.chunk_by(|&a, &b| compare(a, b).is_eq());
    Some(equal.zip(0..).flat_map(|(values, rank)| values.iter().map(move |&value| (value, rank))).collect())
}
