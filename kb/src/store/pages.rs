//! Bytes in pages, each of which ends in a checksum.
//!
//! They are read into a cache, and not mapped. So a page that has been checked cannot change, whatever is done to the file.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, OnceLock};

use daigo_host::threads::lock;
use daigo_lang::Diagnostic;
use twox_hash::XxHash3_64;

use crate::Fallible;

const PAGE: u64 = 4096;
const CHECKSUM: u64 = 8;
const PAYLOAD: u64 = PAGE - CHECKSUM;
/// The most pages that one reader keeps: 128 MB.
const CACHED_PAGES: u64 = 1 << 15;

/// Some bytes in a store. Its last page may be short.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Extent {
    pub start: u64,
    /// Without the checksums.
    pub length: u64,
    /// A hash of all its bytes, which seeds the checksums. So a page of anything else is not taken for one of its own.
    pub digest: u64,
}

impl Extent {
    /// How much of the file it takes.
    pub fn size(self) -> u64 {
        self.length.saturating_add(CHECKSUM * self.length.div_ceil(PAYLOAD))
    }

    pub fn end(self) -> u64 {
        self.start.saturating_add(self.size())
    }

    fn checksum(self, page: u64, payload: &[u8]) -> [u8; CHECKSUM as usize] {
        XxHash3_64::oneshot_with_seed(self.digest.wrapping_add(page), payload).to_le_bytes()
    }

    /// Writes bytes at `start`.
    pub fn write(file: &File, start: u64, bytes: &[u8]) -> io::Result<Extent> {
        const AT_ONCE: u64 = 256;
        let extent = Extent { start, length: bytes.len() as u64, digest: XxHash3_64::oneshot(bytes) };
        for (batch, first) in bytes.chunks((AT_ONCE * PAYLOAD) as usize).zip((0..).step_by(AT_ONCE as usize)) {
            let mut pages = Vec::with_capacity(batch.len() + (AT_ONCE * CHECKSUM) as usize);
            for (payload, page) in batch.chunks(PAYLOAD as usize).zip(first..) {
                pages.extend_from_slice(payload);
                pages.extend(extent.checksum(page, payload));
            }
            file.write_all_at(&pages, start + first * PAGE)?;
        }
        Ok(extent)
    }
}

/// A page, by where it starts in the file.
type Slot = Mutex<(u64, Vec<u8>)>;

pub struct Pages {
    file: File,
    /// The path as the user gave it.
    path: PathBuf,
    /// Where the last extent ends.
    end: u64,
    cache: OnceLock<Box<[Slot]>>,
}

impl Pages {
    pub fn new(file: File, path: &Path, end: u64) -> Pages {
        Pages { file, path: path.into(), end, cache: OnceLock::new() }
    }

    pub fn damaged(&self) -> Box<Diagnostic> {
        super::damaged(&self.path)
    }

    fn load(&self, extent: Extent, page: u64, payload: &mut Vec<u8>) -> Fallible<()> {
        let length = PAYLOAD.min(extent.length - page * PAYLOAD) as usize;
        payload.resize(length + CHECKSUM as usize, 0);
        let read = self.file.read_exact_at(payload, extent.start + page * PAGE);
        read.map_err(|cause| super::unreadable(&self.path, &cause))?;
        let is_whole = payload[length..] == extent.checksum(page, &payload[..length]);
        payload.truncate(length);
        if is_whole { Ok(()) } else { Err(self.damaged()) }
    }

    /// Gives `take` some bytes of an extent, a page's part at a time.
    #[inline]
    pub fn read(&self, extent: Extent, mut at: u64, length: u64, mut take: impl FnMut(&[u8])) -> Fallible<()> {
        let end = at.saturating_add(length);
        if end > extent.length || extent.end() > self.end {
            return Err(self.damaged());
        }
        let slots = (self.end / PAGE + 1).next_power_of_two().min(CACHED_PAGES);
        let cache = self.cache.get_or_init(|| (0..slots).map(|_| Slot::default()).collect());
        while at < end {
            let (page, within) = (at / PAYLOAD, (at % PAYLOAD) as usize);
            let start = extent.start + page * PAGE;
            let (known, payload) = &mut *lock(&cache[((start / PAGE) & (slots - 1)) as usize]);
            if *known != start {
                *known = 0;
                self.load(extent, page, payload)?;
                *known = start;
            }
            let part = payload.get(within..).filter(|part| !part.is_empty()).ok_or_else(|| self.damaged())?;
            let part = &part[..part.len().min((end - at) as usize)];
            take(part);
            at += part.len() as u64;
        }
        Ok(())
    }

    #[inline]
    pub fn array<const N: usize>(&self, extent: Extent, at: u64) -> Fallible<[u8; N]> {
        let (mut bytes, mut filled) = ([0; N], 0);
        self.read(extent, at, N as u64, |part| {
            bytes[filled..filled + part.len()].copy_from_slice(part);
            filled += part.len();
        })?;
        Ok(bytes)
    }

    /// Gives `take` all of an extent, past the cache.
    pub fn scan(&self, extent: Extent, mut take: impl FnMut(&[u8])) -> Fallible<()> {
        let mut payload = Vec::new();
        let mut pages = 0..extent.length.div_ceil(PAYLOAD);
        pages.try_for_each(|page| self.load(extent, page, &mut payload).map(|()| take(&payload)))
    }

    pub fn whole(&self, extent: Extent) -> Fallible<Vec<u8>> {
        let mut bytes = Vec::new();
        self.scan(extent, |part| bytes.extend_from_slice(part)).map(|()| bytes)
    }
}
