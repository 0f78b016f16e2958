//! Names for places in the code that hold in every process, although each compiles what it needs and when it does.
//!
//! The same clauses always compile to the same rows in the same order. So a place is a *unit*, which is a predicate with
//! its helpers, one of that unit's rows, and an offset.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::ops::Range;

use daigo_lang::Atom;
use daigo_term::word::Word;
use rustc_hash::FxHashMap;

use crate::code::{Arena, Ptr};
use crate::heap::{atom, functor, name_of};

/// How the names of the predicates start that the compiler makes of control constructs.
pub const HELPER: &str = "$helper ";

pub fn is_helper(functor: Word) -> bool {
    name_of(functor).name().starts_with(HELPER)
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Unit {
    pub functor: Word,
    pub in_library: bool,
}

impl Unit {
    /// The one question that several processes work on.
    pub fn question() -> Unit {
        Unit { functor: atom(HELPER), in_library: false }
    }

    pub fn helper(self, number: usize) -> Atom {
        let (arity, name) = (self.functor.arity(), name_of(self.functor).name());
        Atom::new(&format!("{HELPER}{number} {} {arity} {name}", self.in_library))
    }

    /// The inverse of [`Unit::helper`].
    pub fn of_helper(name: &str) -> Option<Unit> {
        let mut parts = name.strip_prefix(HELPER)?.splitn(4, ' ').skip(1);
        let (in_library, arity) = (parts.next()?.parse().ok()?, parts.next()?.parse().ok()?);
        Some(Unit { functor: functor(parts.next()?, arity), in_library })
    }
}

/// The program's arena, with a list of the rows that one unit has put there.
pub struct UnitArena<'a> {
    arena: &'a Arena,
    pub rows: RefCell<Vec<Range<usize>>>,
}

impl UnitArena<'_> {
    pub fn new(arena: &Arena) -> UnitArena<'_> {
        UnitArena { arena, rows: RefCell::default() }
    }

    pub fn keep<T: Send + Sync + 'static>(&self, value: T) -> Ptr<T> {
        self.keep_row(vec![value])
    }

    pub fn keep_row<T: Send + Sync + 'static>(&self, row: Vec<T>) -> Ptr<T> {
        let (bytes, first) = (size_of_val(&row[..]), self.arena.keep_row(row));
        self.rows.borrow_mut().push(first.address()..first.address() + bytes);
        first
    }
}

/// Translates between the addresses of this process and places.
#[derive(Default)]
pub struct CodeMap {
    units: FxHashMap<Unit, Vec<Range<usize>>>,
    /// The unit and the number of each row, by its start. Most runs never ask, so it lacks the `unlisted` units.
    rows: BTreeMap<usize, (Unit, usize)>,
    unlisted: Vec<Unit>,
}

impl CodeMap {
    pub fn add(&mut self, unit: Unit, rows: Vec<Range<usize>>) {
        self.units.insert(unit, rows);
        self.unlisted.push(unit);
    }

    /// The unit, the row and the offset.
    pub fn place(&mut self, address: usize) -> Option<(Unit, usize, usize)> {
        for unit in self.unlisted.drain(..) {
            self.rows.extend(self.units[&unit].iter().enumerate().map(|(number, row)| (row.start, (unit, number))));
        }
        let (start, &(unit, number)) = self.rows.range(..=address).next_back()?;
        self.units[&unit][number].contains(&address).then(|| (unit, number, address - start))
    }

    pub fn address(&self, unit: Unit, row: usize, offset: usize) -> Option<usize> {
        self.units.get(&unit)?.get(row)?.clone().nth(offset)
    }
}
