//! The keys under which a segment lists a clause, and those under which a goal looks for it.
//!
//! An argument has a key for each *prefix* of its symbols in preorder, up to its first variable. So a goal finds all that
//! can unify with its own argument under the key of its longest prefix, and under those of the shorter ones with a variable
//! after them. Two prefixes may share a key, which costs only a needless unification.

use daigo_lang::{Shape, TermView, atom};
use smallvec::SmallVec;
use twox_hash::XxHash3_64;

use super::codec::{self, Decoder};

pub type Key = u32;

/// The key of the clauses that have a body, which nothing else has.
pub const RULES: Key = 0;
/// How many arguments of a relation have an index, and how many symbols of each it holds.
pub const ARGUMENTS: usize = 256;
const SYMBOLS: usize = 16;

#[derive(Clone, Copy)]
struct Prefix(u64);

impl Prefix {
    fn of_argument(position: usize) -> Prefix {
        Prefix(position as u64 + 1)
    }

    fn with(self, symbol: &[u8]) -> Prefix {
        Prefix(XxHash3_64::oneshot_with_seed(self.0, symbol))
    }

    fn with_variable(self) -> Prefix {
        self.with(&[codec::VARIABLE])
    }

    fn key(self) -> Key {
        (self.0 as Key).max(RULES + 1)
    }
}

/// The key that finds a clause by its whole value.
pub fn of_value(value: &[u8]) -> Key {
    Prefix(0).with(value).key()
}

/// Gives `list` all the keys of a clause. Says whether any is for a variable, unless the value is damaged.
pub fn of_clause(value: &[u8], mut list: impl FnMut(Key)) -> Option<bool> {
    let (mut symbols, mut has_variable) = (Decoder(value), false);
    let (first, mut arity) = symbols.symbol()?;
    if Decoder(first).starts_with_functor(atom::NECK, 2) {
        list(RULES);
        arity = symbols.symbol()?.1;
    }
    for position in 0..arity.min(ARGUMENTS) {
        let (mut prefix, mut missing, mut room) = (Prefix::of_argument(position), 1, SYMBOLS);
        while missing > 0 {
            let (symbol, arity) = symbols.symbol()?;
            missing = missing + arity - 1;
            match (room, symbol[0]) {
                (0, _) => continue,
                (_, codec::VARIABLE) => (prefix, room, has_variable) = (prefix.with_variable(), 0, true),
                _ => (prefix, room) = (prefix.with(symbol), room - 1),
            }
            list(prefix.key());
        }
    }
    list(of_value(value));
    Some(has_variable)
}

/// The keys of all the arguments that could unify with this one, the one for no variable last. There are none for a variable.
pub fn of_goal(argument: impl TermView, position: usize) -> SmallVec<[Key; 4]> {
    let (mut prefix, mut keys) = (Prefix::of_argument(position), SmallVec::new());
    let (mut pending, mut symbol) = (SmallVec::<[_; 4]>::from_iter([argument]), Vec::new());
    while let Some(term) = pending.pop().filter(|_| keys.len() < SYMBOLS) {
        symbol.clear();
        match term.shape() {
            Shape::Var(_) | Shape::Dollar(_) => break,
            shape => codec::put_symbol(&mut symbol, shape),
        }
        keys.push(prefix.with_variable().key());
        prefix = prefix.with(&symbol);
        pending.extend(term.args().take(SYMBOLS).rev());
    }
    keys.extend((!keys.is_empty()).then_some(prefix.key()));
    keys
}
