//! Interned names.

use std::fmt;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use dashmap::DashMap;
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
    EQUALS = "=",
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
}

struct Table {
    atoms: DashMap<&'static str, Atom, FxBuildHasher>,
    names: boxcar::Vec<&'static str>,
}

static TABLE: LazyLock<Table> = LazyLock::new(|| Table {
    atoms: KNOWN.iter().zip(0..).map(|(&name, index)| (name, Atom(index))).collect(),
    names: KNOWN.iter().copied().collect(),
});

static BYTES: AtomicUsize = AtomicUsize::new(0);

/// What the two tables spend on an atom besides its text.
const OVERHEAD: usize = 80;

/// About how much memory all atoms take, for memory budgets.
pub fn bytes_interned() -> usize {
    BYTES.load(Relaxed)
}

impl Atom {
    pub fn new(name: &str) -> Atom {
        if let Some(atom) = TABLE.atoms.get(name) {
            return *atom;
        }
        let name: &'static str = Box::leak(name.into());
        BYTES.fetch_add(name.len() + OVERHEAD, Relaxed);
        *TABLE.atoms.entry(name).or_insert_with(|| Atom(TABLE.names.push(name) as u32))
    }

    pub fn name(self) -> &'static str {
        TABLE.names[self.0 as usize]
    }

    pub const fn index(self) -> u32 {
        self.0
    }

    /// The inverse of [`Atom::index`].
    pub const fn from_index(index: u32) -> Atom {
        Atom(index)
    }
}

/// Writes the atom as source text, in quotes if it needs them.
impl fmt::Display for Atom {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&crate::characters::quoted(self.name()))
    }
}

impl fmt::Debug for Atom {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
