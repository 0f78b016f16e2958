//! The sizes at which the engines change their method. No answer depends on them, so `--stress` lowers them all, and
//! small programs then take the paths of large ones.

pub struct Thresholds {
    /// Without them, a call tries every clause of a static predicate, and in mode `pie` each test is a step of its own.
    pub has_indexes: bool,
    /// A relation with more clauses is not compiled. Goals retrieve from it as it is.
    pub compiled_clauses: usize,
    /// More compiled facts than this, which no switch tells apart, are found through their relation's index.
    pub crowded_facts: usize,
    /// So few asserted clauses are tried sooner than an index is asked.
    pub unindexed_clauses: usize,
    /// A term of more words is recorded with a table, which keeps shared parts shared and cycles closed.
    pub tree_words: usize,
    /// The ground value of a global variable stays on the heap once it is read, if it has more words.
    pub pinned_words: usize,
    /// In mode `pie`, more facts than this are found through their relation's index.
    pub scanned_facts: usize,
    /// Fewer words of a frame's ground terms are cheaper to copy than to share.
    pub shared_words: usize,
    /// The structure memory starts anew once it has doubled, and grown by so many bytes besides.
    pub layer_bytes: usize,
    /// A literal makes at most so many frames at a time, and one more for the clauses that are left.
    pub frames_at_once: usize,
}

impl Thresholds {
    const NORMAL: Thresholds = Thresholds {
        has_indexes: true,
        compiled_clauses: 1 << 14,
        crowded_facts: 64,
        unindexed_clauses: 8,
        tree_words: 2048,
        pinned_words: 256,
        scanned_facts: 32,
        shared_words: 128,
        layer_bytes: 256 << 10,
        frames_at_once: 16,
    };

    const STRESSED: Thresholds = Thresholds {
        has_indexes: true,
        compiled_clauses: 24,
        crowded_facts: 2,
        unindexed_clauses: 1,
        tree_words: 8,
        pinned_words: 2,
        scanned_facts: 2,
        shared_words: 4,
        layer_bytes: 256,
        frames_at_once: 2,
    };

    /// For a model of the papers' machines. However many clauses a predicate has, none is retrieved through an index.
    pub const UNINDEXED: Thresholds = Thresholds {
        has_indexes: false,
        compiled_clauses: usize::MAX,
        crowded_facts: usize::MAX,
        scanned_facts: usize::MAX,
        ..Thresholds::NORMAL
    };

    pub fn of(is_stressed: bool) -> &'static Thresholds {
        if is_stressed { &Thresholds::STRESSED } else { &Thresholds::NORMAL }
    }
}
