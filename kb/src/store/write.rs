//! Changes to a store. Each is made whole or not at all.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use daigo_lang::Diagnostic;
use daigo_lang::program::Indicator;
use daigo_lang::source::describe;

use super::admit::{self, Added, Admission};
use super::catalog::Entry;
use super::file::{self, Content, Draft};
use super::pages::{Extent, Pages};
use super::receipt::RowHasher;
use super::segment::{Builder, Segment};
use super::stored::{self, CACHED};
use super::{Catalog, Stored, cannot, codec, damaged, format1};
use crate::clause::{Clause, Pattern};
use crate::load::{NamedMode, PROGRESS_EVERY, Script};
use crate::relation::{Relation, Source};
use crate::table::{Fitting, Heading};
use crate::{Fallible, Knowledge};

/// A segment is written anew once it has lost one in so many of its clauses.
const REWRITE_RATIO: usize = 8;
/// A store is compacted when it has more garbage than this, and than content.
const TOLERATED_GARBAGE: u64 = 1 << 20;

/// Holds the write lock of a store for as long as it lives. No one sees its changes until it commits them.
pub struct Writer {
    path: PathBuf,
    file: File,
    committed: Catalog,
    /// Where the committed catalog ends in the file.
    committed_end: u64,
    catalog: Catalog,
    end: u64,
}

fn unwritable(path: &Path, cause: &io::Error) -> Box<Diagnostic> {
    cannot("write", path, &describe(cause))
}

/// Writes the segments of one relation after another at the end of a file.
struct Appender<'a> {
    file: &'a File,
    path: &'a Path,
    end: &'a mut u64,
    builder: Builder,
    segments: Vec<Segment>,
}

impl<'a> Appender<'a> {
    fn new(file: &'a File, path: &'a Path, end: &'a mut u64) -> Appender<'a> {
        Appender { file, path, end, builder: Builder::default(), segments: Vec::new() }
    }

    fn extent(&mut self, bytes: &[u8]) -> Fallible<Extent> {
        let extent = Extent::write(self.file, *self.end, bytes);
        let extent = extent.map_err(|cause| unwritable(self.path, &cause).note("the store is as it was before"))?;
        *self.end = extent.end();
        Ok(extent)
    }

    fn value(&mut self, value: &[u8]) -> Fallible<()> {
        self.builder.push(value).ok_or_else(|| damaged(self.path))?;
        if self.builder.is_full() { self.end_segment() } else { Ok(()) }
    }

    /// Copies the clauses of a segment that have not been removed.
    fn copy(&mut self, stored: &Stored) -> Fallible<()> {
        stored.for_each_value(|_, value| self.value(value))
    }

    fn end_segment(&mut self) -> Fallible<()> {
        if !self.builder.is_empty() {
            let segment = std::mem::take(&mut self.builder).finish(|bytes| self.extent(bytes))?;
            self.segments.push(segment);
        }
        Ok(())
    }

    /// The segments that hold the values since the last call.
    fn segments(&mut self) -> Fallible<Vec<Segment>> {
        self.end_segment().map(|()| std::mem::take(&mut self.segments))
    }

    /// Writes a catalog, and sees that all of it is on the disk. Returns the root that would name it.
    fn catalog(&mut self, catalog: &Catalog) -> Fallible<Extent> {
        let root = self.extent(&catalog.encode())?;
        self.file.sync_data().map(|()| root).map_err(|cause| unwritable(self.path, &cause))
    }
}

/// Puts another file in the place of a store, with the values that `fill` gives for each relation. Returns its size.
fn rewrite(
    (file, path): (&File, &Path),
    mut catalog: Catalog,
    mut fill: impl FnMut(Indicator, &mut Appender<'_>) -> Fallible<()>,
) -> Fallible<u64> {
    let (draft, mut end) = (Draft::of(file, path).map_err(|cause| unwritable(path, &cause))?, file::HEAD);
    let mut appender = Appender::new(&draft.file, path, &mut end);
    for (&indicator, entry) in &mut catalog.relations {
        fill(indicator, &mut appender)?;
        entry.segments = appender.segments()?;
    }
    let root = appender.catalog(&catalog)?;
    let replaced = file::set_root(&draft.file, root).and_then(|()| draft.replace(file, path));
    replaced.map(|()| end).map_err(|cause| unwritable(path, &cause))
}

impl Writer {
    pub fn open_or_create(path: &Path) -> Fallible<Writer> {
        if !path.exists() {
            file::create(path)?;
        }
        Writer::open(path)
    }

    /// Waits until no other writer is at work. Readers go on meanwhile. A store of format 1 is migrated first.
    pub fn open(path: &Path) -> Fallible<Writer> {
        let file = file::lock(path)?;
        let content = file::content(&file, path)?;
        Draft::clear(path);
        let Content::Current(root) = content else {
            let (catalog, values) = format1::read(&file, path)?;
            rewrite((&file, path), catalog, |relation, out| values[&relation].iter().try_for_each(|it| out.value(it)))?;
            let _ = std::fs::remove_file(file::companion(path, "-lock"));
            drop(file);
            return Writer::open(path);
        };
        let (committed, catalog) = Default::default();
        let mut writer =
            Writer { path: path.into(), file, committed, committed_end: root.end(), catalog, end: root.end() };
        writer.committed = Catalog::read(&*writer.pages()?, root)?;
        writer.catalog = writer.committed.clone();
        Ok(writer)
    }

    fn pages(&self) -> Fallible<Arc<Pages>> {
        let file = self.file.try_clone().map_err(|cause| unwritable(&self.path, &cause))?;
        Ok(Arc::new(Pages::new(file, &self.path, self.end)))
    }

    /// What the store will hold if the changes so far are committed.
    pub fn knowledge(&self) -> Fallible<Knowledge> {
        Ok(stored::knowledge(&self.catalog, &self.pages()?))
    }

    /// Puts the clauses that are new after those of their relations. `progress` hears how many are done.
    pub fn add(&mut self, knowledge: &Knowledge, progress: &dyn Fn(usize)) -> Fallible<Added> {
        let (script, path, mut added) = (&knowledge.script, file::companion(&self.path, ""), Added::default());
        self.declare(script)?;
        let mut done = 0usize;
        for (indicator, relation) in knowledge.relations() {
            let fitting =
                script.headings.get(&indicator.into()).map(|it| self.join_heading(indicator, it)).transpose()?;
            let pages = self.pages()?;
            let candidates = admit::candidates(relation, fitting.flatten().as_ref(), || {
                done += 1;
                done.is_multiple_of(PROGRESS_EVERY).then(|| progress(done));
            })?;
            let Entry { is_dynamic, heading, receipts, segments } =
                self.catalog.relations.entry(indicator).or_default();
            *is_dynamic |= script.dynamic.contains(&indicator.into());
            let stored = Vec::from_iter(segments.iter().map(|&segment| Stored::new(&pages, indicator, segment)));
            let tables = script.rows.get(&indicator.into()).map_or(&[][..], Vec::as_slice);
            let hasher = RowHasher::new(heading.as_ref().unwrap_or(&Heading::unknown(indicator.arity)));
            let admission = Admission { indicator, path: &path, hasher, stored: &stored, receipts, added: &mut added };
            let new = admission.admit(&candidates, tables)?;

            // Segments of like size are merged, so a relation has few, and a clause is rewritten seldom.
            let mut count = new.len();
            while let Some(last) =
                segments.pop_if(|it| count > 0 && !it.is_full() && it.live() <= (2 * count).max(CACHED))
            {
                count += last.live();
            }
            let mut out = Appender::new(&self.file, &self.path, &mut self.end);
            stored[segments.len()..].iter().try_for_each(|merged| out.copy(merged))?;
            new.into_iter().try_for_each(|value| out.value(value))?;
            segments.extend(out.segments()?);
        }
        Ok(added)
    }

    fn declare(&mut self, script: &Script) -> Fallible<()> {
        if let Some(mode) = script.mode {
            NamedMode { name: self.catalog.mode.get_or_insert(mode.name), span: None }.agree(mode)?;
        }
        self.catalog.has_datalog |= script.has_datalog;
        let mut tabled = Vec::from_iter(script.tabled.iter().filter_map(|(it, own)| Some((it.indicator()?, own.best))));
        tabled.sort_by_key(|(indicator, _)| (indicator.name.name(), indicator.arity));
        self.catalog.tabled.extend(tabled);
        Ok(())
    }

    /// Makes the stored table ready for another of its name, and says how the rows of that must change.
    fn join_heading(&mut self, indicator: Indicator, heading: &Heading) -> Fallible<Option<Fitting>> {
        let (name, pages, relations) = (indicator.to_string(), self.pages()?, &mut self.catalog.relations);
        let is_namesake = |it: &Indicator| it.name == indicator.name && it.arity != indicator.arity;
        // A table that has lost all its rows is being replaced.
        relations.retain(|it, entry| {
            !is_namesake(it) || entry.len() > 0 || entry.heading.take().is_none() || entry.is_dynamic
        });
        let mut namesakes = relations.iter().filter(|it| is_namesake(it.0)).filter_map(|it| it.1.heading.as_ref());
        namesakes.try_for_each(|other| other.check_namesake(&heading.names, &name))?;
        let entry = relations.entry(indicator).or_default();
        let own = entry.heading.take().filter(|_| entry.len() > 0).unwrap_or_else(|| heading.clone());
        let joined = entry.heading.insert(own.join(heading, &name)?);
        if let Some(fitting) = joined.fitting(&own, &name)? {
            let mut out = Appender::new(&self.file, &self.path, &mut self.end);
            for &segment in &entry.segments {
                Stored::new(&pages, indicator, segment).for_each_value(|_, value| {
                    let code = codec::decode(value, indicator).ok_or_else(|| pages.damaged())?;
                    out.value(&codec::encode(Clause(&fitting.apply(Clause(&code))?)))
                })?;
            }
            entry.segments = out.segments()?;
        }
        joined.fitting(heading, &name)
    }

    /// Returns how many clauses it removed. Their relation stays defined.
    pub fn remove(&mut self, pattern: &Pattern) -> Fallible<usize> {
        let pages = self.pages()?;
        let Some(entry) = self.catalog.relations.get_mut(&pattern.relation) else { return Ok(0) };
        let (before, mut out) = (entry.len(), Appender::new(&self.file, &self.path, &mut self.end));
        for segment in std::mem::take(&mut entry.segments) {
            let (stored, mut relation) =
                (Arc::new(Stored::new(&pages, pattern.relation, segment)), Relation::default());
            relation.push(Source::Store(stored.clone()));
            let mut removed = stored.removed()?.clone();
            pattern.for_each(&relation, |number, _| {
                removed.push(number as u32);
                Fallible::Ok(())
            })?;
            removed.sort_unstable();
            if removed.len() == stored.removed()?.len() {
                entry.segments.push(segment);
            } else if stored.span() > CACHED && removed.len() * REWRITE_RATIO <= stored.span() {
                let removed = out.extent(&Vec::from_iter(removed.into_iter().flat_map(u32::to_le_bytes)))?;
                entry.segments.push(Segment { removed, ..segment });
            } else {
                let is_removed = |number| removed.binary_search(&number).is_ok();
                stored.for_each_value(|number, it| if is_removed(number) { Ok(()) } else { out.value(it) })?;
                entry.segments.extend(out.segments()?);
            }
        }
        if entry.segments.is_empty() {
            entry.receipts.clear();
        }
        Ok(before - entry.len())
    }

    pub fn commit(mut self) -> Fallible<()> {
        if self.catalog == self.committed {
            return Ok(());
        }
        let root = Appender::new(&self.file, &self.path, &mut self.end).catalog(&self.catalog)?;
        // From here on the root may name it, whatever fails.
        self.committed_end = self.end;
        file::set_root(&self.file, root).map_err(|cause| unwritable(&self.path, &cause))?;
        if !file::is_at(&self.file, &self.path) {
            return Err(unwritable(&self.path, &file::replaced()));
        }
        let content = self.catalog.size() + root.size();
        if self.end - content > content.max(TOLERATED_GARBAGE) {
            // The change is made, and a store that cannot be compacted is still whole.
            let _ = self.compact();
        }
        Ok(())
    }

    /// Puts a file in its place that holds nothing but its clauses. Returns its size.
    pub fn compact(self) -> Fallible<u64> {
        let pages = self.pages()?;
        rewrite((&self.file, &self.path), self.catalog.clone(), |relation, out| {
            let segments = &self.catalog.relations[&relation].segments;
            segments.iter().try_for_each(|&it| out.copy(&Stored::new(&pages, relation, it)))
        })
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        // This takes away what it has not committed, and what a killed writer has left.
        let _ = self.file.set_len(self.committed_end);
        // A copy of the descriptor may live on in what `knowledge` has given.
        let _ = self.file.unlock();
    }
}
