//! Stores of format 1, which are LMDB files. One is read whole, with every offset checked, as LMDB itself trusts them.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;

use daigo_lang::program::Indicator;
use rustc_hash::FxHashMap;
use twox_hash::XxHash3_64;

use super::catalog::Entry;
use super::codec::{self, Decoder};
use super::{Catalog, Receipt, damaged, not_a_store, truncated, unreadable};
use crate::clause::Clause;
use crate::relation::{Relation, Segment, Source};
use crate::table::Heading;
use crate::{Fallible, Knowledge};

/// The bytes at the start of each page, and where in it its kind and the end of its offsets stand.
const PAGE_HEAD: usize = 16;
const PAGE_FLAGS: usize = 10;
const PAGE_LOWER: usize = 12;
const BRANCH: u16 = 1;
const LEAF: u16 = 2;
/// The flag of a node whose value stands in pages of its own.
const OVERFLOWS: u16 = 1;
const MAX_DEPTH: usize = 32;

/// Where things stand in the first two pages, of which the one with the later transaction counts.
const MAGIC: (usize, u32) = (16, 0xbeef_c0de);
const PAGE_SIZE: usize = 40;
const ROOT: usize = 128;
const LAST_PAGE: usize = 136;
const TRANSACTION: usize = 144;
const META_BYTES: usize = 152;

/// The clauses of each relation, in order.
pub type Values = FxHashMap<Indicator, Vec<Vec<u8>>>;

fn field<const N: usize>(bytes: &[u8], at: usize) -> Option<[u8; N]> {
    bytes.get(at..)?.first_chunk().copied()
}

/// Whether a file that starts with these bytes is an LMDB file.
pub fn is_lmdb(head: &[u8]) -> bool {
    field(head, MAGIC.0) == Some(MAGIC.1.to_ne_bytes())
}

pub fn knowledge(file: &File, path: &Path) -> Fallible<Knowledge> {
    // A writer of that release changes pages in place, while it has the exclusive lock.
    file.lock_shared().map_err(|cause| unreadable(path, &cause))?;
    let (catalog, mut values) = read(file, path)?;
    Ok(catalog.knowledge(|indicator, _| {
        let (mut segment, mut relation) = (Segment::default(), Relation::default());
        let codes = values.remove(&indicator).into_iter().flatten().filter_map(|it| codec::decode(&it, indicator));
        codes.for_each(|code| segment.push(Clause(&code)));
        relation.push(Source::Memory(Arc::new(segment)));
        relation
    }))
}

/// A catalog that has no segments yet, and the values for them.
pub fn read(file: &File, path: &Path) -> Fallible<(Catalog, Values)> {
    let mut tree = Tree { file, path, page_size: 0, pages: 0, visited: 0, rows: Rows::default() };
    let word = |meta: &[u8], at| field(meta, at).map_or(0, u64::from_ne_bytes);
    let first = tree.bytes(0, META_BYTES)?;
    tree.page_size = field(&first, PAGE_SIZE).map_or(0, u32::from_ne_bytes).into();
    if !(tree.page_size.is_power_of_two() && (512..=1 << 16).contains(&tree.page_size)) {
        return Err(damaged(path));
    }
    let second = tree.bytes(tree.page_size, META_BYTES)?;
    let meta = if word(&second, TRANSACTION) > word(&first, TRANSACTION) { second } else { first };
    tree.pages = word(&meta, LAST_PAGE).saturating_add(1);
    if tree.pages > file.metadata().map_err(|cause| unreadable(path, &cause))?.len() / tree.page_size {
        return Err(truncated(path));
    }
    if word(&meta, ROOT) != u64::MAX {
        tree.walk(word(&meta, ROOT), 0)?;
    }
    if tree.rows.is_ours { tree.rows.finish().ok_or_else(|| damaged(path)) } else { Err(not_a_store(path)) }
}

struct Tree<'t> {
    file: &'t File,
    path: &'t Path,
    page_size: u64,
    pages: u64,
    visited: u64,
    rows: Rows,
}

impl Tree<'_> {
    fn bytes(&self, at: u64, length: usize) -> Fallible<Vec<u8>> {
        let mut bytes = vec![0; length];
        self.file.read_exact_at(&mut bytes, at).map(|()| bytes).map_err(|cause| unreadable(self.path, &cause))
    }

    /// From the start of a page on.
    fn pages_from(&self, number: u64, length: usize) -> Fallible<Vec<u8>> {
        let is_within = (length as u64).div_ceil(self.page_size) <= self.pages.saturating_sub(number);
        if is_within { self.bytes(number * self.page_size, length) } else { Err(damaged(self.path)) }
    }

    fn walk(&mut self, number: u64, depth: usize) -> Fallible<()> {
        let (page, path) = (self.pages_from(number, self.page_size as usize)?, self.path);
        let short = |at| field(&page, at).map(u16::from_ne_bytes).ok_or_else(|| damaged(path));
        let part = |at: usize, length| page.get(at..at + length).ok_or_else(|| damaged(path));
        self.visited += 1;
        if depth > MAX_DEPTH || self.visited > self.pages {
            return Err(damaged(path));
        }
        for offset in (PAGE_HEAD..short(PAGE_LOWER)?.into()).step_by(2) {
            let node = usize::from(short(offset)?);
            let size = field(&page, node).map(u32::from_ne_bytes).ok_or_else(|| damaged(path))? as usize;
            let (flags, key) = (short(node + 4)?, part(node + 8, short(node + 6)?.into())?);
            let (kind, after_key) = (short(PAGE_FLAGS)? & (BRANCH | LEAF), node + 8 + key.len());
            let value = match kind {
                BRANCH => {
                    self.walk(u64::from(flags) << 32 | size as u64, depth + 1)?;
                    continue;
                }
                LEAF if flags & OVERFLOWS == 0 => part(after_key, size)?.to_vec(),
                LEAF => {
                    let first = field(&page, after_key).map(u64::from_ne_bytes).ok_or_else(|| damaged(path))?;
                    self.pages_from(first, PAGE_HEAD + size)?.split_off(PAGE_HEAD)
                }
                _ => return Err(damaged(path)),
            };
            if self.rows.take(key, value).is_none() && self.rows.is_ours {
                return Err(damaged(path));
            }
        }
        Ok(())
    }
}

/// What the keys and values say, by the number of each relation.
#[derive(Default)]
struct Rows {
    is_ours: bool,
    clauses: FxHashMap<u32, Vec<Vec<u8>>>,
    names: FxHashMap<u32, Vec<String>>,
    /// Each with its number of clauses.
    relations: Vec<(u32, Indicator, usize)>,
    /// Each clause has a key with its hash. This is the sum over those keys, less that over the ones that are due.
    imbalance: u64,
}

impl Rows {
    fn take(&mut self, key: &[u8], value: Vec<u8>) -> Option<()> {
        let relation = u32::from_be_bytes(field(key, 1)?);
        match key[0] {
            b'#' => self.is_ours = key == b"#daigo" && value == 1u32.to_be_bytes(),
            b'C' => {
                let due = [b"H", &key[1..5], &XxHash3_64::oneshot(&value).to_be_bytes(), &key[5..]].concat();
                self.imbalance = self.imbalance.wrapping_sub(XxHash3_64::oneshot(&due));
                self.clauses.entry(relation).or_default().push(value);
            }
            b'H' => self.imbalance = self.imbalance.wrapping_add(XxHash3_64::oneshot(key)),
            b'N' => {
                _ = self.names.insert(relation, str::from_utf8(&value).ok()?.split('\0').map(String::from).collect())
            }
            b'R' => {
                let mut entry = Decoder(&value);
                let (clauses, _next) = (entry.count()?, entry.count()?);
                self.relations.push((relation, entry.indicator()?, clauses));
            }
            b'B' | b'I' => {}
            _ => return None,
        }
        Some(())
    }

    fn finish(mut self) -> Option<(Catalog, Values)> {
        let (mut catalog, mut values) = (Catalog::default(), Values::default());
        for (number, indicator, count) in self.relations {
            let (clauses, names) = (self.clauses.remove(&number).unwrap_or_default(), self.names.remove(&number));
            let is_whole = clauses.len() == count && clauses.iter().all(|it| codec::decode(it, indicator).is_some());
            if !is_whole || names.as_ref().is_some_and(|names| names.len() != indicator.arity) {
                return None;
            }
            let heading = names.map(|names| Heading { names, ..Heading::unknown(indicator.arity) });
            let receipts = Vec::from_iter((count > 0).then_some(Receipt::ANY));
            catalog.relations.insert(indicator, Entry { heading, receipts, ..Entry::default() });
            values.insert(indicator, clauses);
        }
        (self.imbalance == 0 && self.clauses.is_empty()).then_some((catalog, values))
    }
}
