//! How a store knows a table again: by its rows, in whatever order and with whatever types its columns come.

use std::os::unix::ffi::OsStrExt;
use std::path::{Component, Path, PathBuf};

use daigo_lang::Shape;
use twox_hash::XxHash3_64;

use super::codec::{self, Decoder};
use crate::table::{Heading, Meaning};

/// What a store remembers of a table that was added to it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Receipt {
    /// A hash of its path from the store's folder, or 0.
    pub(super) origin: u64,
    pub(super) rows: u64,
    /// The sum of the hashes of its rows, so that their order does not matter.
    pub(super) digest: u64,
}

impl Receipt {
    /// For clauses of format 1, which may have come from any table.
    pub(super) const ANY: Receipt = Receipt { origin: 0, rows: 0, digest: 0 };
}

/// A hash of the way from a store to a file, which stays the same if they are moved together. Both paths are absolute.
pub fn origin(file: &Path, store: &Path) -> u64 {
    let folder = store.parent().unwrap_or(store);
    let shared = file.components().zip(folder.components()).take_while(|(a, b)| a == b).count();
    let upwards = folder.components().skip(shared).map(|_| Component::ParentDir);
    XxHash3_64::oneshot(PathBuf::from_iter(upwards.chain(file.components().skip(shared))).as_os_str().as_bytes())
}

pub struct RowHasher {
    /// The hash of each column's name.
    seeds: Vec<u64>,
}

impl RowHasher {
    pub fn new(heading: &Heading) -> RowHasher {
        let seed = |column| XxHash3_64::oneshot(heading.title(column).to_lowercase().as_bytes());
        RowHasher { seeds: (0..heading.kinds.len()).map(seed).collect() }
    }

    /// A text counts as the number or the empty cell that it would be in a column of numbers.
    pub fn hash(&self, value: &[u8]) -> u64 {
        let (mut symbols, mut number, mut sum) = (Decoder(value), Vec::new(), 0u64);
        let cells = std::iter::from_fn(|| symbols.symbol()).skip(1);
        for ((cell, _), &seed) in cells.zip(self.seeds.iter().cycle()) {
            let bytes = match Decoder(cell).atom().map_or(Meaning::Text, Meaning::of) {
                Meaning::Empty => continue,
                Meaning::Text => cell,
                Meaning::Number(own) => {
                    number.clear();
                    codec::put_symbol(&mut number, Shape::Number(own));
                    &number
                }
            };
            sum = sum.wrapping_add(XxHash3_64::oneshot_with_seed(seed, bytes));
        }
        XxHash3_64::oneshot(&sum.to_le_bytes())
    }
}
