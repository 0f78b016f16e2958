//! Marks what is alive, and slides it down. Cells keep their order, so a choice still divides old from young.
//!
//! A cell's new place is the number of marks before it, so nothing is written until everything is known.

use daigo_term::word::{Tag, WORD, Word};

use super::{Heap, is_pointer};

/// One for each word of a region.
pub struct Bits(Vec<u64>);

impl Bits {
    pub fn new(bytes: usize) -> Bits {
        Bits(vec![0; bytes / WORD / 64 + 1])
    }

    #[inline]
    pub fn has(&self, at: usize) -> bool {
        self.0[at / WORD / 64] >> (at / WORD % 64) & 1 != 0
    }

    /// Returns whether it is new.
    #[inline]
    pub fn insert(&mut self, at: usize) -> bool {
        let (block, bit) = (&mut self.0[at / WORD / 64], 1 << (at / WORD % 64));
        let is_new = *block & bit == 0;
        *block |= bit;
        is_new
    }

    /// Ascending.
    pub fn iter(&self) -> impl Iterator<Item = usize> {
        self.0.iter().enumerate().flat_map(|(block, &bits)| {
            let rests = std::iter::successors(Some(bits), |&bits| Some(bits & bits.wrapping_sub(1)));
            rests.take_while(|&bits| bits != 0).map(move |bits| (block * 64 + bits.trailing_zeros() as usize) * WORD)
        })
    }
}

pub struct Marks {
    alive: Bits,
    pending: Vec<Word>,
    /// For each block of bits, how many bytes are alive before it.
    before: Vec<usize>,
}

impl Marks {
    pub fn new(heap: &Heap) -> Marks {
        Marks { alive: Bits::new(heap.top), pending: Vec::new(), before: Vec::new() }
    }

    /// All that `root` leads to.
    pub fn mark(&mut self, heap: &Heap, root: Word) {
        let mut next = Some(root).filter(|&word| is_pointer(word));
        while let Some(word) = next.take().or_else(|| self.pending.pop()) {
            let at = word.address();
            let cells = match word.tag() {
                Tag::Ref => at..at + WORD,
                Tag::List => at..at + 2 * WORD,
                _ if !self.alive.insert(at) => continue,
                Tag::Struct => at + WORD..at + heap.size(word) * WORD,
                _ => {
                    (1..heap.size(word)).for_each(|index| _ = self.alive.insert(at + index * WORD));
                    continue;
                }
            };
            for cell in cells.step_by(WORD).rev() {
                if self.alive.insert(cell) && is_pointer(heap.get(cell)) {
                    self.pending.extend(next.replace(heap.get(cell)));
                }
            }
        }
    }

    /// Where a cell will be after [`Heap::compact`], or a top if that is what this is.
    #[inline]
    pub fn place(&self, at: usize) -> usize {
        let (block, bit) = (at / WORD / 64, at / WORD % 64);
        self.before[block] + (self.alive.0[block] & ((1 << bit) - 1)).count_ones() as usize * WORD
    }

    #[inline]
    pub fn moved(&self, word: Word) -> Word {
        if is_pointer(word) { Word(self.place(word.address()) as u64 | word.0 & 7) } else { word }
    }
}

impl Heap {
    /// Slides the marked cells down. The caller then corrects its roots, and the trail through [`Heap::sift_trail`].
    pub fn compact(&mut self, marks: &mut Marks) {
        let sizes = marks.alive.0.iter().map(|bits| bits.count_ones() as usize * WORD);
        marks.before = sizes.scan(0, |sum, size| Some(std::mem::replace(sum, *sum + size))).collect();
        let (mut top, mut raw) = (0, 0);
        marks.alive.iter().for_each(|at| {
            let mut word = self.get(at);
            if raw > 0 {
                raw -= 1;
            } else if word.is(Tag::Moved) {
                raw = word.box_length();
            } else {
                word = marks.moved(word);
            }
            self.set(top, word);
            top += WORD;
        });
        self.top = top;
    }

    /// Moves a stretch of the trail down to its top. It keeps the living cells that are older than `boundary`.
    pub fn sift_trail(&mut self, marks: &Marks, stretch: std::ops::Range<usize>, boundary: usize) {
        for entry in stretch.step_by(WORD) {
            let at = self.trail.raw(entry);
            if at < boundary && marks.alive.has(at) {
                self.trail.set_raw(self.trail_top, marks.place(at));
                self.trail_top += WORD;
            }
        }
    }
}
