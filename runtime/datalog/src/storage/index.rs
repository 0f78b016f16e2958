//! A copy of a relation for the paper's `search`: by the values of some columns, a list of some others.

use daigo_host::workers;
use daigo_kb::packed::Value;
use daigo_kb::packed::value::NONE;
use smallvec::SmallVec;

use super::dense::Dense;
use super::directory::Directory;
use super::{Table, owner, select, with_width};

/// With fewer rows, one thread is quicker.
const WORTH_SHARING: usize = 1 << 13;

#[derive(Clone, PartialEq, Eq, Hash)]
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
    worth_sharing: usize,
}

enum Form {
    Dense(Dense),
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
    pub fn of(table: &Table, access: Access, may_grow: bool, is_stressed: bool) -> Index {
        let worth_sharing = if is_stressed { 4 } else { WORTH_SHARING };
        let is_shared = table.len() >= worth_sharing;
        if let Some(dense) = (!may_grow).then(|| Dense::of(table, &access, is_shared)).flatten() {
            return Index { form: Form::Dense(dense), access, worth_sharing };
        }
        let stride = access.key.len().max(1) + 1 + access.width();
        let owners = if may_grow || is_shared { table.parts.len() } else { 1 };
        let lists = |_| Lists { directory: Directory::new(stride), lists: Vec::new(), list_bytes: 0 };
        let mut index = Index { form: Form::Hashed((0..owners).map(lists).collect()), access, worth_sharing };
        index.extend(table);
        index
    }

    pub fn extend(&mut self, table: &Table) {
        let (Form::Hashed(all), access) = (&mut self.form, &self.access) else {
            unreachable!("a dense one is complete")
        };
        let (owners, length) = (all.len(), table.width);
        let first = |row: &[Value]| access.key.first().map_or(0, |&column| row[column]);
        if owners == 1 || table.len() < self.worth_sharing {
            return table.for_each_block(|rows| match &mut all[..] {
                [only] => only.add(rows, length, access),
                _ => rows.chunks_exact(length).for_each(|row| all[owner(first(row), owners)].add(row, length, access)),
            });
        }
        workers::for_each(all.iter_mut().enumerate(), |(number, lists)| {
            // What an owner has derived starts with its own values.
            if table.is_by_owner && access.key.first() == Some(&0) {
                return table.for_each_block_of(&table.parts[number], |rows| lists.add(rows, length, access));
            }
            let mut own = Vec::new();
            table.for_each_block(|rows| {
                own.resize(own.len().max(rows.len()), 0);
                let words = match access.key.first() {
                    Some(&column) => select(rows, length, &mut own, |row| owner(row[column], owners) == number),
                    None => select(rows, length, &mut own, |_| owner(0, owners) == number),
                };
                lists.add(&own[..words], length, access)
            });
        });
    }

    pub fn bytes(&self) -> usize {
        match &self.form {
            Form::Dense(dense) => dense.bytes(),
            Form::Hashed(all) => all.iter().map(|it| size_of_val(it.directory.slots()) + it.list_bytes).sum(),
        }
    }

    /// The entries for each key. The keys have `length` words, which for no columns is the one word 0.
    #[inline]
    pub fn search<'i>(&'i self, keys: &[Value], length: usize, found: &mut [&'i [Value]]) {
        let width = self.access.width();
        match &self.form {
            Form::Dense(dense) => found.iter_mut().zip(keys).for_each(|(found, &key)| *found = dense.get(key, width)),
            Form::Hashed(all) => with_width!(length = length => {
                let (stride, own) = (length + 1 + width, |key: &[Value]| &all[owner(key[0], all.len())]);
                if all[0].directory.is_large() {
                    let touched = keys.chunks_exact(length).map(|key| own(key).directory.touch(key, stride));
                    std::hint::black_box(touched.fold(0, Value::wrapping_add));
                }
                for (found, key) in found.iter_mut().zip(keys.chunks_exact(length)) {
                    let lists = own(key);
                    *found = match lists.directory.get(key, stride) {
                        Some([INLINE, entry @ ..]) => entry,
                        Some(&[number, ..]) => &lists.lists[number as usize][..],
                        _ => &[],
                    };
                }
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
