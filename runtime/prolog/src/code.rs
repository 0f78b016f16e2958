//! The instructions: Warren's, with every variable on the heap and every operand in a register.
//!
//! A clause starts with no choice point. Its head and the tests after it run *shallowly*: if one fails, the next clause
//! starts from the same registers. Only [`Instr::Neck`] makes a choice point, and a cut before it means that none is made.
#![allow(unsafe_code)]

use std::ops::Deref;
use std::ptr::NonNull;
use std::sync::atomic::{AtomicPtr, Ordering};

use daigo_term::arithmetic::Function;
use daigo_term::word::{Tag, Word};

use crate::heap::Record;

pub type Reg = u16;
/// A place in an environment.
pub type Slot = u16;

pub const REGISTERS: usize = 1 << Reg::BITS;
/// The most arguments that a predicate may have.
pub const MAX_ARGUMENTS: usize = 1 << 14;

/// In each pair the destination comes first.
#[derive(Clone, Copy)]
#[repr(u16)]
pub enum Instr {
    Move([Reg; 2]),
    Move2([[Reg; 2]; 2]),
    Move3([[Reg; 2]; 3]),
    Load([u16; 2]),
    Load2([[u16; 2]; 2]),
    Load3([[u16; 2]; 3]),
    /// Makes an environment of so many slots, and saves registers in the first.
    Allocate(Slot, Saved),
    /// Saves registers in the slots from this one on.
    Save(Slot, Saved),

    PutVariable(Reg),
    PutConstant(Reg, Word),
    PutRecord(Reg, Ptr<Box<Record>>),
    PutList {
        to: Reg,
        head: Reg,
        tail: Reg,
    },
    /// Its arguments follow, as `Set` instructions.
    PutStructure(Reg, Word),
    SetVariable(Reg),
    SetValue(Reg),
    SetValue2([Reg; 2]),
    SetConstant(Word),
    /// Makes room for so many words, where a clause builds more than the heap's margin allows for.
    Reserve(u32),

    GetValue(Reg, Reg),
    GetConstant(Reg, Word),
    /// `[Head|Tail]` with two new variables.
    GetList {
        from: Reg,
        head: Reg,
        tail: Reg,
    },
    /// With a head that is known.
    GetListOf {
        from: Reg,
        head: Reg,
        tail: Reg,
    },
    /// With a tail that is known.
    GetListOnto {
        from: Reg,
        head: Reg,
        tail: Reg,
    },
    /// Its arguments follow, as `Unify` instructions. The functor may be that of a list.
    GetStructure(Reg, Word),
    /// A structure of two new variables.
    GetPair([Reg; 3], Word),
    UnifyVariable(Reg),
    UnifyVariable2([Reg; 2]),
    UnifyValue(Reg),
    UnifyConstant(Word),

    Add([Reg; 3]),
    Subtract([Reg; 3]),
    Multiply([Reg; 3]),
    AddConstant([Reg; 2], Word),
    /// A function of one operand has it twice.
    Apply([Reg; 3], Function),
    Evaluate([Reg; 2]),
    Compare([Reg; 2], Orders),
    CompareConstant(Reg, Orders, Word),
    /// Succeeds if whether the two are identical is as given.
    Identical([Reg; 2], bool),
    Type(Reg, Tags),
    /// A built-in, by its number.
    Native(u16, [Reg; 6]),

    /// Makes the choice point, if a clause is left to try.
    Neck,
    /// A cut before the first call.
    Commit,
    /// The level that a cut of this clause goes back to.
    GetLevel(Reg),
    /// The level of the newest choice point.
    GetChoice(Reg),
    Cut(Reg),
    /// Remembers this place, to be blamed if a predicate that has no source raises an error.
    MarkCallSite,

    /// A [`Instr::Live`] follows, and after that the continuation.
    Call(Ptr<Predicate>),
    /// Never run. It tells the collector which slots are in use during the call before it, which has this number. And it
    /// tells an exception whether that call is the goal of a `catch/3`.
    Live {
        catches: bool,
        call: u32,
        lifetimes: Ptr<Box<[Lifetime]>>,
    },
    Execute(Ptr<Predicate>),
    /// One move, and then `Execute`.
    MoveExecute([Reg; 2], Ptr<Predicate>),
    /// Gives up the environment, and then `Execute`.
    Depart(Ptr<Predicate>),
    Proceed,
    /// `Neck` and `Proceed`
    Fact,
    /// Gives up the environment, and then `Proceed`.
    Return,
    Fail,

    /// Chooses clauses by one argument.
    Switch(Reg, Ptr<Switch>),
    /// Starts the first of several clauses of a predicate of this arity.
    Try(u16, Ptr<Alternative>),
    /// The entry of a predicate that has not been called yet.
    Compile(Ptr<Predicate>),
    /// The entry of a predicate whose clauses are data, or that has none.
    Dynamic(Word),
    /// The entry of `call/N`, with so many added arguments.
    CallClosure(u16),
    /// Starts to go through the clauses that are data: with a head, a body, and what to do with each.
    FirstClause,
    NextClause,
    /// Takes the exception that has been raised to its `catch/3`.
    Unwind,
    /// The continuation of a query.
    Answer,
}

const _: () = assert!(size_of::<Instr>() == 16);

#[derive(Clone, Copy)]
pub struct Saved {
    pub count: u16,
    pub registers: [Reg; Saved::MOST],
}

impl Saved {
    pub const MOST: usize = 5;
}

/// The calls of a clause, by their numbers, during which a slot holds a term that is needed later.
pub type Lifetime = std::ops::Range<u32>;

/// The outcomes of a comparison that let it succeed.
#[derive(Clone, Copy)]
pub struct Orders(u8);

impl Orders {
    pub fn named(name: &str) -> Option<Orders> {
        Some(Orders(match name {
            "<" => 0b001,
            "=:=" => 0b010,
            "=<" | "<=" => 0b011,
            ">" => 0b100,
            "=\\=" => 0b101,
            ">=" => 0b110,
            _ => return None,
        }))
    }

    /// With the operands swapped.
    pub fn reversed(self) -> Orders {
        Orders(self.0.reverse_bits() >> 5)
    }

    #[inline(always)]
    pub fn allow(self, ordering: std::cmp::Ordering) -> bool {
        self.0 >> (ordering as i8 + 1) & 1 != 0
    }
}

/// The tags that pass a type test. `Moved`, which no term has, stands for a float.
#[derive(Clone, Copy)]
pub struct Tags(u8);

impl Tags {
    pub fn named(name: &str) -> Option<Tags> {
        use Tag::*;
        let tags: &[Tag] = match name {
            "var" => &[Ref],
            "nonvar" => &[Int, List, Struct, Atom, Boxed, Moved],
            "atom" => &[Atom],
            "number" => &[Int, Boxed, Moved],
            "integer" => &[Int, Boxed],
            "float" => &[Moved],
            "atomic" => &[Int, Atom, Boxed, Moved],
            "compound" => &[List, Struct],
            "callable" => &[Atom, List, Struct],
            _ => return None,
        };
        Some(Tags(tags.iter().map(|&tag| 1 << tag as u8).sum()))
    }

    #[inline(always)]
    pub fn allow(self, word: Word, is_float: bool) -> bool {
        self.0 >> (word.0 as u8 & 7 | u8::from(is_float)) & 1 != 0
    }
}

/// One of a row of clauses to try.
pub struct Alternative {
    pub code: Ptr<Instr>,
    pub is_last: bool,
    /// Whether it is better left until all before it have failed, as they are likely to cut it or it sums them up.
    pub joins: bool,
}

pub struct Switch {
    pub unbound: Ptr<Instr>,
    pub list: Ptr<Instr>,
    /// A hash table by [`crate::heap::Heap::key`]. An empty place has the key `UNBOUND`, and the code for all other keys.
    pub cases: Box<[(Word, Ptr<Instr>)]>,
    pub shift: u32,
}

impl Switch {
    /// Where `key` is, or would be.
    #[inline(always)]
    pub fn place(&self, key: Word) -> usize {
        let mut place = (key.0.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> self.shift) as usize;
        while self.cases[place].0 != key && self.cases[place].0 != Word::UNBOUND {
            place = (place + 1) & (self.cases.len() - 1);
        }
        place
    }
}

pub struct Predicate {
    entry: AtomicPtr<Instr>,
    pub functor: Word,
    /// Whether it is the library's, or the one that a user's goal of this functor means.
    pub in_library: bool,
}

impl Predicate {
    pub fn new(functor: Word, in_library: bool) -> Predicate {
        Predicate { entry: AtomicPtr::new(Ptr::fixed(&Instr::Fail).0.as_ptr()), functor, in_library }
    }

    #[inline(always)]
    pub fn entry(&self) -> Ptr<Instr> {
        // SAFETY: `new` and `set_entry` store only the address of a `Ptr`, which is not null.
        Ptr(unsafe { NonNull::new_unchecked(self.entry.load(Ordering::Acquire)) })
    }

    pub fn set_entry(&self, entry: Ptr<Instr>) {
        self.entry.store(entry.0.as_ptr(), Ordering::Release);
    }
}

/// A reference into an [`Arena`]. All that holds one also holds the program that owns that arena, or lies in it.
pub struct Ptr<T>(NonNull<T>);

// SAFETY: a `Ptr` gives only shared access, like a `&T`, which may be sent if `T` is `Sync`.
unsafe impl<T: Sync> Send for Ptr<T> {}
// SAFETY: a `Ptr` gives only shared access, like a `&T`, which may be shared if `T` is `Sync`.
unsafe impl<T: Sync> Sync for Ptr<T> {}

impl<T> Ptr<T> {
    pub const fn fixed(value: &'static T) -> Ptr<T> {
        Ptr(NonNull::from_ref(value))
    }

    /// # Safety
    ///
    /// The place so many further on must lie in the same row.
    #[inline(always)]
    pub unsafe fn step(self, count: isize) -> Ptr<T> {
        // SAFETY: a row is one allocation, and the caller stays within it.
        Ptr(unsafe { self.0.offset(count) })
    }

    #[inline(always)]
    pub fn address(self) -> usize {
        self.0.as_ptr().expose_provenance()
    }

    /// # Safety
    ///
    /// It must be the [address](Ptr::address) of a `Ptr<T>` whose arena is still there.
    #[inline(always)]
    pub unsafe fn at(address: usize) -> Ptr<T> {
        // SAFETY: the caller gives the address of a `Ptr`, and no `Ptr` has the address 0.
        Ptr(unsafe { NonNull::new_unchecked(std::ptr::with_exposed_provenance_mut(address)) })
    }
}

/// The compiler ends each row of code with an instruction that jumps or fails, and follows each `Call` with a `Live`
/// and the continuation.
impl Ptr<Instr> {
    /// Where a clause starts when no other is left to try.
    pub fn past_neck(self) -> Ptr<Instr> {
        // SAFETY: a `Neck` does not jump, so it is not the last of its row.
        if matches!(*self, Instr::Neck) { unsafe { self.step(1) } } else { self }
    }
}

impl Ptr<Alternative> {
    #[inline(always)]
    pub fn following(self) -> Option<Ptr<Alternative>> {
        // SAFETY: each row of alternatives ends with one that is marked as the last.
        (!self.is_last).then(|| unsafe { self.step(1) })
    }
}

impl<T> Deref for Ptr<T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        // SAFETY: the value is static, or lies in an arena that neither moves nor changes it. Whatever holds this
        // `Ptr` keeps that arena alive.
        unsafe { self.0.as_ref() }
    }
}

impl<T> Clone for Ptr<T> {
    fn clone(&self) -> Ptr<T> {
        *self
    }
}

impl<T> Copy for Ptr<T> {}

/// Keeps code, and what it points at, in place until the program is dropped.
#[derive(Default)]
pub struct Arena(boxcar::Vec<Box<dyn Send + Sync>>);

impl Arena {
    pub fn keep<T: Send + Sync + 'static>(&self, value: T) -> Ptr<T> {
        self.keep_row(vec![value])
    }

    /// Returns the first.
    pub fn keep_row<T: Send + Sync + 'static>(&self, mut row: Vec<T>) -> Ptr<T> {
        assert!(!row.is_empty());
        row.shrink_to_fit();
        let first = Ptr(NonNull::from_ref(&row[..]).cast());
        self.0.push(Box::new(row));
        first
    }
}
