//! The numbers that tune the scheduler and the collector. None of them changes what a program computes.
//!
//! Work is measured in *ticks*: a tick is one reduction, or one word allocated. The intervals derive from [`POLL`].
//! A constant whose name ends in `_PART` is a divisor, so 8 means one eighth.

use std::time::Duration;

const KIB: usize = 1 << 10;
const MIB: usize = 1 << 20;

/// The ticks between two polls while mail or stolen work is flowing. That is a few microseconds.
pub const POLL: usize = 1 << 12;
/// Ticks differ tenfold in length, so that interval is cut, down to these ticks, while it takes longer than this.
pub const MIN_POLL: usize = POLL / 16;
pub const POLL_TIME: Duration = Duration::from_micros(4);
/// The ticks between two polls otherwise. It is longer because each poll unwinds all native frames.
pub const QUIET_POLL: usize = 4 * POLL;
/// The ticks of a time slice, after which other strands and woken goals get their turn.
pub const SLICE: usize = 32 * POLL;
/// The most ticks that one step of a primitive is charged. More could not end its slice any sooner.
pub const MAX_CHARGE: usize = 8 * SLICE;
/// For how many polls a worker that has sent mail keeps to the short interval, because replies are likely.
pub const POLLS_AFTER_MAIL: usize = 8;
/// The most goals that move from a strand to the stack at once. Larger batches would count as reached without running.
pub const MAX_REFILL: usize = 64;
/// The most woken goals that those woken by mail may pass.
pub const MAX_PASSED: usize = 16;
/// How many of a goal's waits are searched for a duplicate. Missing one only leaves a stale waiter.
pub const WAITS_COMPARED: usize = 4;
/// How often the interrupt and the timeout are checked while waiting. A user does not notice this delay.
pub const WATCH_INTERVAL: Duration = Duration::from_millis(5);
/// The words that one predicate may allocate in code that a live run gets later. Only address space is set aside for them.
pub const LIVE_SLACK: usize = 1 << 22;
/// The bytes of stack for a worker's Rust code, which is what Rust gives a thread by default.
pub const WORKER_STACK: usize = 2 * MIB;

/// For runs with `--stress` or `--seed`.
pub mod testing {
    /// The ticks of a time slice under stress, so that a small program has many.
    pub const SLICE: usize = 64;
    /// The items in any batch or buffer under stress, so that a small program fills it.
    pub const BATCH: usize = 2;
    /// Under stress, one collection in so many is a major one, so that objects of every age exist.
    pub const MAJOR_PERIOD: u64 = 4;
    /// A worker that could collect alone asks for a pause once in so many times, in which all heaps are audited together.
    pub const PAUSE_PERIOD: u64 = 3;
    /// A seeded run polls after fewer than 2^n ticks, for a random n whose bound rises to this as the run goes on.
    pub const POLL_BITS: u32 = 17;
    /// It delays a strand for fewer than 2^n ticks, for a random n below this: up to some milliseconds of others' work.
    pub const DELAY_BITS: u32 = 25;
    /// Each seed picks one of these, and starts a delay at one choice in so many. The last leaves the pace even.
    pub const DELAY_ODDS: [u32; 4] = [1, 1, 8, u32::MAX];
}

/// Waiting for work. A *round* is one attempt to steal, and takes about a microsecond. The model checker gets the
/// fewest rounds, since each multiplies the schedules that it must try.
pub mod idle {
    use super::Duration;

    /// The spin-loop hints in a round, before the thread yields its core.
    pub const SPINS_PER_ROUND: usize = if cfg!(test) { 0 } else { 16 };
    /// The most rounds before a worker sleeps. Work that comes within a millisecond is then taken without a wake-up.
    pub const MAX_ROUNDS: usize = if cfg!(test) { 1 } else { 1000 };
    /// The rounds that a worker gets when it is woken, since the offer that it was woken for may have been withdrawn.
    pub const ROUNDS_AFTER_WAKING: usize = MAX_ROUNDS.div_ceil(10);
    /// The work that earns one round. A worker that finds only small tasks thus soon leaves them to others.
    pub const WORK_PER_ROUND: Duration = Duration::from_nanos(if cfg!(test) { 1 } else { 1000 });
    /// So many messages cost one.
    pub const MESSAGES_PER_ROUND: usize = 4;
    /// The rounds before a paused worker blocks. Most steps of a collection end sooner than a thread could be woken.
    pub const ROUNDS_IN_PAUSE: usize = if cfg!(test) { 1 } else { 400 };
    /// How long a run waits for input before a *check*, which is a collection to find stuck groups and dropped handles.
    /// Prompt input thus costs none.
    pub const CHECK_DELAY: Duration = Duration::from_millis(20);
    /// The delay grows by so many times the last major collection, which bounds the share of time that checks take.
    pub const CHECK_FACTOR: u32 = 10;
    /// A run that never waits so long is checked after this time, or so many times the last major collection.
    pub const FORCED_CHECK_INTERVAL: Duration = Duration::from_secs(1);
    pub const FORCED_CHECK_FACTOR: u32 = 200;
    /// How long a worker polls for news from outside before it sleeps, if its last wait was no longer. That covers a
    /// round trip on loopback or in a rack, and a server with slower peers does not spin at all.
    pub const PROMPT_NEWS: Duration = Duration::from_micros(200);
}

/// Splitting off the goals that a time slice has not reached.
pub mod split {
    /// A strand that suspends more often than once in so many ticks has run ahead of its inputs.
    pub const TICKS_PER_SUSPENSION: usize = 128;
    /// Up to this many suspensions in a slice cost too little to count against a split.
    pub const FEW_SUSPENSIONS: usize = 32;
    /// The least slices between splits after one that came too early, so that the inputs can be computed first.
    pub const MIN_BACKOFF: usize = 16;
    /// The most slices between splits while there are few strands. It bounds how long a goal can be passed over.
    pub const MAX_BACKOFF: usize = 64;
    /// A split that came too early multiplies the back-off by this. A useful one takes this part off it.
    pub const BACKOFF_FACTOR: usize = 4;
    /// With so many strands a search is turning breadth-first and filling memory, so further splits are rationed.
    pub const MANY_STRANDS: usize = 256;
    /// A slice that reached no more goals than this is taken for a loop. It may never end, so no ration applies.
    pub const LOOP_GOALS: usize = 2;
}

/// Work stealing.
pub mod steal {
    use super::{POLL, SLICE};

    /// A steal has paid off if both workers then stay busy for so many ticks.
    pub const TRIAL: usize = 2 * POLL;
    /// For so many ticks after an offer or a steal another is likely, so the worker polls often.
    pub const RECENT: usize = SLICE;
    /// The ticks before the first offer. A program too short to gain from a second thread does not start one.
    pub const FIRST_BACKOFF: usize = SLICE;
    /// The least ticks between offers. It is below one poll, so a worker can offer at every poll while steals pay off.
    pub const MIN_BACKOFF: usize = POLL / 4;
    /// The most ticks between offers. A failed steal can move the whole computation to another core, which costs about
    /// a millisecond.
    pub const MAX_BACKOFF: usize = 1024 * SLICE;
    /// The back-off is at most the first one plus so many times the ticks up to the last steal. The start of a program
    /// says little about its middle, so early failures must not count for long.
    pub const BACKOFF_PER_TICK_RUN: usize = 3;
    /// A failed steal multiplies the back-off by at least this.
    pub const FAILURE_FACTOR: usize = 2;
    /// Stolen goals that suspended or wrote too often multiply it by their excess to this power. A near miss, as in a pipeline
    /// that is still filling, then costs little, and a clear failure costs much.
    pub const EXCESS_POWER: u32 = 3;
    /// The most that one steal multiplies it by, so that a single failure does not end all stealing.
    pub const MAX_FAILURE_FACTOR: usize = 64;
    /// A steal that paid off divides it by this, which outweighs two plain failures.
    pub const SUCCESS_DIVISOR: usize = 4;
    /// A producer that a consumer of higher priority has preempted within so many ticks is not offered. On another
    /// worker it would run ahead, and all that it made would have to be consumed.
    pub const PACED_FOR: usize = 8 * SLICE;
    /// One that gave fewer ticks than this has not even covered its cost. Such failures raise the back-off only so far.
    pub const COST: usize = POLL / 4;
    pub const CHEAP_BACKOFF: usize = 2 * SLICE;
    /// What a message costs both sides together, with the misses of the cache that it brings.
    pub const TICKS_PER_MESSAGE: usize = 48;
    /// The back-off counts so many times if a thief would have to be woken.
    pub const WAKING_FACTOR: usize = 4;
    /// A worker is eager for so many ticks after a steal, if its back-off is no more than this.
    pub const EAGER_FOR: usize = 16 * SLICE;
    pub const EAGER_BACKOFF: usize = 4 * MIN_BACKOFF;
    /// The ticks after which an eager thief polls. A loop has by then left its next round on the stack.
    pub const UNFOLD: usize = POLL / 16;
}

/// Moving the processes of a network.
pub mod drift {
    /// About how many polls a worker's load is summed over, so that a short burst moves no goals.
    pub const LOAD_POLLS: usize = 32;
    /// A goal moves to a worker whose load is lower by this part and by half a goal. Near-equal loads thus move
    /// nothing.
    pub const LOAD_MARGIN_PART: usize = 32;
}

/// Holding back writers that are too far ahead of their readers.
pub mod back_pressure {
    use super::{Duration, KIB, MIB, SLICE};

    /// The bytes that all backlogs may take together, or this part of the memory limit if that is less.
    pub const BUDGET: usize = 4 * MIB;
    pub const BUDGET_PART: usize = 16;
    /// While less than this part of it is alive, no backlog can matter.
    pub const HARMLESS_PART: usize = 4;
    /// It is divided among the streams with so many cells unread, but into no fewer shares, so that one fits in the cache.
    pub const MANY_CELLS: usize = 256;
    pub const SHARES: usize = 16;
    /// The least bytes of a share, and its least cells for each writer, so that holding stays a small part of the work.
    pub const MIN_SHARE: usize = 4 * KIB;
    pub const MIN_CELLS: usize = 8;
    /// With so many writers of one stream held, whatever starts more of them is held too.
    pub const MANY_WRITERS: usize = 16;
    /// A gauge that mail has passed so often in a row is on a port. Its senders are sought among so many top goals.
    pub const MANY_EVASIONS: usize = 2;
    pub const SENDERS_SEARCHED: usize = 2;
    /// What a waiting goal is taken to keep alive.
    pub const GOAL_BYTES: usize = 64;
    /// A slice that ends with so many suspensions, none of them woken, is running ahead of the goals that it makes.
    pub const SUSPENSIONS_IN_A_ROW: usize = 256;
    /// Memory is *tight* with more bytes alive than these, or than this part of the limit. A free core is then no reason to run a
    /// low priority.
    pub const TIGHT: usize = 128 * MIB;
    pub const TIGHT_PART: usize = 16;
    /// A bound that is lifted grows to so many times the backlog, so that building a long list is held only a few times.
    pub const LIFT_FACTOR: usize = 2;
    /// The least ticks in which a writer makes a cell.
    pub const TICKS_PER_CELL: usize = 3;
    /// A slice is shorter in proportion to a smaller budget, and each held strand cuts it as so many more strands would.
    pub const BUDGET_PER_TICK: usize = BUDGET / SLICE;
    pub const SLICE_CUT: usize = 2;
    pub const MIN_SLICE: usize = SLICE / 64;

    /// The ticks between surveys are a slice and the cost of one while holds spread. They then double up to these, or to so many
    /// times that cost, which is counted from the cells and the waiting goals.
    pub const MAX_INTERVAL: usize = 128 * SLICE;
    pub const COST_PART: usize = 8;
    pub const TICKS_PER_STEP: usize = 2;
    pub const TICKS_PER_GOAL: usize = 16;
    /// Holds count as spreading when there are more than before by this part.
    pub const MORE_HELD_PART: usize = 4;
    /// When memory is tight, a tick stands for so many cells, and those of backlogs that have a bound count as so many times
    /// their square root. The ticks then grow by only this part, so that a source which starts late is found sooner.
    pub const TIGHT_STEPS_PER_TICK: usize = 8;
    pub const BOUNDED_STEPS: usize = 64;
    pub const SETTLING_PART: usize = 4;
    /// How many terms within a goal's arguments are searched for streams, and how many goals for one that waits for a writer.
    pub const TERMS_SEARCHED: usize = 24;
    pub const GOALS_SEARCHED: usize = 1024;
    /// How many messages of a backlog are searched for streams.
    pub const MESSAGES_SEARCHED: usize = 128;
    /// One cell in so many remembers where its stream ends.
    pub const SIGNPOST_ODDS: u64 = 256;
    /// The messages of a backlog that are weighed.
    pub const CELLS_SAMPLED: usize = 8;

    /// What a tick counts for while the run waits for time or input.
    pub const TICK: Duration = Duration::from_nanos(1);
    /// How long a reader may stand still, for each byte of its backlog and in proportion to the part of the memory limit that
    /// this takes. It is not endless, since the reader may depend on the writer in a way that no survey sees.
    pub const PATIENCE_PER_BYTE: Duration = Duration::from_micros(1);
    pub const PATIENCE_AT_LIMIT: Duration = Duration::from_secs(600);
    pub const CROWD_PATIENCE_AT_LIMIT: Duration = Duration::from_secs(8);
    /// The same while it is blocked on a child or a server, which may itself be waiting for its output to be read.
    pub const PEER_PATIENCE: Duration = Duration::from_secs(1);
}

/// The sizes of the nurseries, and when to collect.
pub mod heap {
    use super::{KIB, MIB};

    /// A nursery with fewer bytes left counts as full, since they would last for less than one poll.
    pub const MIN_ROOM: usize = 32 * KIB;
    /// All nurseries together get at most this part of the memory limit.
    pub const NURSERIES_PART: usize = 16;
    /// The bytes that a nursery may have however many workers share that part. A smaller one would always be full.
    pub const SMALLEST_NURSERY: usize = 4 * MIN_ROOM;
    /// The bytes that no nursery exceeds, which bounds the address space that each worker reserves.
    pub const LARGEST_NURSERY: usize = 256 * MIB;
    /// The bytes of a nursery while little survives. It fits in the cache.
    pub const NURSERY: usize = MIB;
    /// The same while several workers are busy, since all of them pay for each pause.
    pub const PARALLEL_NURSERY: usize = 4 * NURSERY;
    /// The bytes up to which a nursery grows with its survivors. Beyond that, cache misses cost more than copying.
    pub const CACHED_NURSERY: usize = 8 * NURSERY;
    /// The bytes that it may grow by beyond that, where much data is alive and so collections are expensive.
    pub const MAX_EXTRA_NURSERY: usize = 40 * MIB;
    /// The extra bytes for each live byte, shared among the busy workers.
    pub const EXTRA_PER_LIVE: usize = 4;
    /// A nursery gets no extra bytes unless this part of it dies, since a larger one would save no copying.
    pub const DYING_PART: usize = 4;
    /// The bytes of nursery for each byte that survives, so that copying stays a small share of the work.
    pub const NURSERY_PER_SURVIVOR: usize = 64;
    /// A program that searches a large map once for so many allocated bytes needs the cache for its tables.
    pub const BYTES_PER_SEARCH: usize = KIB;
    /// Its nursery then gets only so many bytes for each that survives, since one miss costs as much as copying dozens.
    pub const SPARING_NURSERY_PER_SURVIVOR: usize = 6;
    /// The words of nursery for each root, so that scanning the roots does too.
    pub const WORDS_PER_ROOT: usize = 16;
    /// Its survivors resize a nursery by at most this factor at once, so that one odd collection does little harm.
    pub const RESIZE_FACTOR: usize = 2;

    /// The eighths of the memory limit that may be alive. Copying needs as much again, and the nurseries some more.
    pub const MAX_LIVE_EIGHTHS: usize = 3;
    /// A variable that the top-level can recall may hold this part of the limit, or so many bytes if it is named `_Like` this.
    pub const NAME_PART: usize = 8;
    pub const HIDDEN_NAME_BYTES: usize = 2 * MIB;
    /// One term may take this part of the limit, so that making it cannot overrun the limit between two polls.
    pub const LARGEST_OBJECT_PART: usize = 8;
    /// A major collection is due when the kept data has doubled, while less than this part of the limit is alive.
    pub const DOUBLING_PART: usize = 8;
    /// Nearer to the limit it is due after growth by this part, since doubling could overshoot.
    pub const LATE_GROWTH_PART: usize = 4;
    /// The least growth in bytes, so that a small heap does not have major collections all the time.
    pub const MIN_GROWTH: usize = 256 * KIB;
    /// At the limit, growth by this part of it is still allowed, so that a run cannot spend all its time collecting.
    pub const MIN_GROWTH_PART: usize = 64;
    /// Each major collection takes this part off the remembered cost of a minor one, so that one is tried again.
    pub const MINOR_COST_DECAY_PART: usize = 32;
    /// A group's limit of memory is checked no more often than the live data grows by this part, which bounds the cost.
    /// A group that has this part of it is blamed when the run is out of memory.
    pub const HOG_PART: usize = 4;
    /// What others allocate is taken to explain so many times as much growth, as copies leave gaps in their blocks.
    pub const ALLOCATION_MARGIN: usize = 2;
    /// How many long strings a worker keeps an index of, and how many lists. It searches them one by one.
    pub const INDEXED_TERMS: usize = 32;
    /// So many walks of a list cost about as much as making an index of it.
    pub const WALKS_BEFORE_INDEX: usize = 16;
    /// The most dead words that are kept to show one argument of a call in a message. A message shows fewer.
    pub const WEAK_WORDS: usize = 256;
    /// The most that a collection of one heap looks at for that, so that a million calls cost no more than a few.
    pub const WEAK_WORDS_IN_ALL: usize = 64 * WEAK_WORDS;
}

/// Sharing the work of a collection, and keeping a heap private.
pub mod trace {
    /// The slots that a thread traces before it looks at the other threads again. That is some tens of microseconds.
    pub const BATCH: usize = 4096;
    /// A heap is large enough to repay copying with atomics after so many batches.
    pub const BATCHES_ALONE: usize = if cfg!(test) { 1 } else { 4 };
    /// It repays waking a thread after so many, since a smaller one would be done before that thread was up.
    pub const BATCHES_BEFORE_WAKING: usize = if cfg!(test) { 1 } else { 16 };
    /// The most batches between two attempts to share work that has so far been too little for a second thread.
    pub const MAX_BACKOFF: usize = 64;
    /// Collections for exports may copy or scan this part of the words that a worker allocates.
    pub const EXPORT_PART: usize = 32;
    /// The most words that it can save up for them, which covers the burst of mail that follows a steal.
    pub const MAX_EXPORT_CREDIT: isize = 1 << 15;
    /// Each counts as so many words more, for what it costs however little is alive.
    pub const EXPORT_WORDS: usize = 256;
}
