//! Interned names.

use std::cell::RefCell;
use std::fmt;
use std::hash::BuildHasher;
use std::marker::PhantomData;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, LazyLock, Mutex, PoisonError};

use crossbeam_utils::CachePadded;
use hashbrown::HashTable;
use hashbrown::hash_table::Entry;
use rustc_hash::FxBuildHasher;

/// A name that compares in one instruction. Atoms live as long as the process.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Atom(u32);

/// Declares the atoms that the system itself needs, as constants that patterns can match.
macro_rules! known_atoms {
    ($($constant:ident = $text:literal,)*) => {
        #[allow(non_camel_case_types, clippy::upper_case_acronyms)]
        enum Known { $($constant),* }
        $(pub const $constant: Atom = Atom(Known::$constant as u32);)*
        const KNOWN: &[&str] = &[$($text),*];
    };
}

known_atoms! {
    NIL = "[]",
    CONS = ".",
    CURLY = "{}",
    COMMA = ",",
    BAR = "|",
    SEMICOLON = ";",
    ARROW = "->",
    NECK = ":-",
    COLON = ":",
    AT = "@",
    PRIORITY = "priority",
    LOWER_PRIORITY = "lower_priority",
    NODE = "node",
    EQUALS = "=",
    LESS = "<",
    GREATER = ">",
    BECOMES = ":=",
    IS = "is",
    MINUS = "-",
    PLUS = "+",
    SLASH = "/",
    DOLLAR = "$",
    NUMBERED_VAR = "$VAR",
    TRUE = "true",
    OTHERWISE = "otherwise",
    ALTERNATIVELY = "alternatively",
    MAIN = "main",
    CUT = "!",
    NOT = "\\+",
    CALL = "call",
    IFTHEN = "ifthen",
    FINDALL = "findall",
    FALSE = "false",
    CLAUSE = "clause",
    BIND = "bind",
    BRANCH = "$branch",
    CLAUSES = "$clauses",
    STEP = "$step",
    HANDLE = "$handle",
    PORT = "$port",
    STAR = "*",
    ERROR = "error",
    CLP = "clp",
    SURE = "sure",
    DOUBTFUL = "doubtful",
    DUE = "due",
    OVERDUE = "overdue",
    SORTED = "sorted",
    UNSORTED = "unsorted",
    REAL = "$real",
    STORE = "$store",
    DECIDED = "$decided",
    COLLECTED = "$collected",
    ANSWER = "$answer",
    CHECKED = "$checked",
    RAISE = "$raise",
    CLOSURE = "$closure",
    ELLIPSIS = "...",
    VECTOR = "$vector",
    STRING = "$string",
    END = "end",
    MODULE = "$module",
    MAP = "$map",
    QUEUE = "$queue",
    HEAP = "$heap",
    PREDICATE = "$predicate",
    GENERIC = "generic",
    BUILTIN = "builtin",
    OP = "op",
    DOUBLE_QUOTES = "double_quotes",
    TERM_EXPANSION = "term_expansion",
    GOAL_EXPANSION = "goal_expansion",
    END_OF_FILE = "end_of_file",
    SOME = "some",
    NONE = "none",
    EMPTY = "",
}

const SHARDS: usize = 32;
/// Names are cut from blocks of this many bytes.
const BLOCK: usize = 4096;

struct Table {
    shards: [CachePadded<Mutex<Shard>>; SHARDS],
    names: boxcar::Vec<&'static str>,
}

/// A table of a million names is far larger than any cache. So an entry is small, and holds the hash that growing and
/// nearly every mismatch need, which leaves the names themselves untouched.
#[derive(Default)]
struct Shard {
    atoms: HashTable<(u32, Atom)>,
    block: &'static mut [u8],
}

static TABLE: LazyLock<Table> = LazyLock::new(|| {
    let table = Table { shards: Default::default(), names: boxcar::Vec::new() };
    KNOWN.iter().for_each(|name| _ = table.intern(name));
    table
});

/// What the table spends on an atom besides its text.
const OVERHEAD: usize = 48;

/// Counts the bytes of the atoms that some threads have made. Its clones are the same account.
#[derive(Clone, Default)]
pub struct Account(Arc<AtomicUsize>);

thread_local! {
    /// The account that this thread's new atoms are charged to.
    static CURRENT: RefCell<Account> = RefCell::default();
}

/// Returns its thread to the previous account when it is dropped.
#[must_use]
pub struct Entered(Option<Account>, PhantomData<*const ()>);

impl Account {
    pub fn current() -> Account {
        CURRENT.with_borrow(Account::clone)
    }

    /// Makes this the calling thread's account.
    pub fn enter(&self) -> Entered {
        let switch = |current: &mut Account| {
            (!Arc::ptr_eq(&current.0, &self.0)).then(|| std::mem::replace(current, self.clone()))
        };
        Entered(CURRENT.with_borrow_mut(switch), PhantomData)
    }

    #[inline]
    pub fn bytes(&self) -> usize {
        self.0.load(Relaxed)
    }
}

impl Drop for Entered {
    fn drop(&mut self) {
        if let Some(previous) = self.0.take() {
            CURRENT.set(previous);
        }
    }
}

impl Table {
    fn intern(&self, name: &str) -> Atom {
        let whole = FxBuildHasher.hash_one(name);
        let (hash, shard) = (whole as u32, &self.shards[(whole >> 32) as usize % SHARDS]);
        // The table takes bits from both ends of a hash.
        let widened = |hash: u32| u64::from(hash).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let Shard { atoms, block } = &mut *shard.lock().unwrap_or_else(PoisonError::into_inner);
        let is_it = |&(other, atom): &(u32, Atom)| other == hash && self.names[atom.0 as usize] == name;
        let vacancy = match atoms.entry(widened(hash), is_it, |&(hash, _)| widened(hash)) {
            Entry::Occupied(entry) => return entry.get().1,
            Entry::Vacant(vacancy) => vacancy,
        };
        if block.len() < name.len() {
            *block = vec![0; if name.len() > BLOCK / 8 { name.len() } else { BLOCK }].leak();
        }
        let copy = block.split_off_mut(..name.len()).expect("the block has room");
        copy.copy_from_slice(name.as_bytes());
        CURRENT.with_borrow(|account| account.0.fetch_add(name.len() + OVERHEAD, Relaxed));
        let atom = Atom(self.names.push(str::from_utf8(copy).expect("it is a copy of text")) as u32);
        vacancy.insert((hash, atom));
        atom
    }
}

impl Atom {
    pub fn new(name: &str) -> Atom {
        TABLE.intern(name)
    }

    pub fn of_char(c: char) -> Atom {
        Atom::new(c.encode_utf8(&mut [0; 4]))
    }

    pub fn name(self) -> &'static str {
        TABLE.names[self.0 as usize]
    }

    #[inline]
    pub const fn index(self) -> u32 {
        self.0
    }

    /// `None` if no atom has this index.
    pub fn with_index(index: u32) -> Option<Atom> {
        TABLE.names.get(index as usize).map(|_| Atom(index))
    }

    /// The inverse of [`Atom::index`]. Any other index gives an atom whose name is a panic, so unsafe code must not
    /// take a name as proof of what a term is.
    #[inline]
    pub const fn from_index(index: u32) -> Atom {
        Atom(index)
    }
}

/// Writes the atom as source text, in quotes if it needs them.
impl fmt::Display for Atom {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&crate::characters::quoted(self.name(), crate::Dialect::Ghc))
    }
}

impl fmt::Debug for Atom {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
