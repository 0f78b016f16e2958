//! Ground terms of the program's text. They are built once, outside the heap, and never move.
#![allow(unsafe_code)]

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use daigo_term::word::WORD;

use super::Allocator;

#[derive(Default)]
pub struct Statics {
    chunks: Vec<Arc<[AtomicU64]>>,
    room: Range<usize>,
}

/// A copy keeps the same terms alive, and builds its own in new chunks.
impl Clone for Statics {
    fn clone(&self) -> Statics {
        Statics { chunks: self.chunks.clone(), room: 0..0 }
    }
}

const CHUNK_WORDS: usize = 1024;

impl Statics {
    pub(super) fn ranges(&self) -> impl Iterator<Item = Range<usize>> {
        self.chunks.iter().map(|chunk| chunk.as_ptr().addr()..chunk.as_ptr_range().end.addr())
    }
}

// SAFETY: `room` lies in a chunk that this keeps alive, and no copy shares it.
unsafe impl Allocator for Statics {
    fn allocate(&mut self, words: usize) -> usize {
        if self.room.len() < words * WORD {
            let chunk: Arc<[_]> = (0..words.max(CHUNK_WORDS)).map(|_| AtomicU64::new(0)).collect();
            let start = chunk.as_ptr().expose_provenance();
            self.room = start..start + chunk.len() * WORD;
            self.chunks.push(chunk);
        }
        self.room.start += words * WORD;
        self.room.start - words * WORD
    }
}
