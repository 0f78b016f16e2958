//! The place of an instruction in the source, and how a goal of the library carries the program's call.
//!
//! ```text
//!  goal of the program    arguments...
//!  goal of the library    arguments... | caller
//!  goal of a primitive    arguments... | caller | state | terms that must be ground before it runs again
//!  caller                 CALLER(site, procedure, arguments...)  or, if the program called the primitive, only the site
//! ```
//!
//! The program makes a caller where it calls the library, and the library only passes it on, as an argument like any
//! other. The collector does not let it keep a stream alive; see `heap/weak.rs`.

use daigo_term::word::Tag;

use crate::heap::{Allocator, CALLER, Heap, ProcedureId, TermWord};

/// An index into the program's places.
#[derive(Clone, Copy, Debug)]
pub struct Site(pub u32);

/// How many arguments a primitive's goal has after its own.
pub const HIDDEN_ARGS: usize = 3;

/// The call in the program that a goal of the library works for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Caller(pub TermWord);

impl From<Site> for Caller {
    fn from(site: Site) -> Caller {
        Caller(TermWord::index(site.0))
    }
}

/// Where a unification is made.
#[derive(Clone, Copy)]
pub struct Origin {
    /// Its own place, which a trace or a profile shows.
    pub site: Site,
    /// What a mismatch is blamed on. Outside the library it is only that same place.
    pub caller: Caller,
}

impl From<Site> for Origin {
    #[inline(always)]
    fn from(site: Site) -> Origin {
        Origin { site, caller: site.into() }
    }
}

impl From<Caller> for Origin {
    #[inline(always)]
    fn from(caller: Caller) -> Origin {
        Origin { site: caller.site(), caller }
    }
}

impl Caller {
    /// What stands before the arguments of the call.
    pub fn header(site: Site, procedure: ProcedureId) -> [TermWord; 2] {
        [site.0, procedure].map(TermWord::index)
    }

    pub fn new(heap: &mut Heap, site: Site, procedure: ProcedureId, args: &[TermWord]) -> Caller {
        let header = Caller::header(site, procedure);
        let part = |index| *header.get(index).unwrap_or_else(|| &args[index - header.len()]);
        Caller(heap.compound(CALLER, (0..header.len() + args.len()).map(part)))
    }

    /// `args` are all those of a primitive's goal.
    #[inline(always)]
    pub fn of_primitive(args: &[TermWord]) -> Caller {
        Caller(args[args.len() - HIDDEN_ARGS])
    }

    #[inline(always)]
    pub fn is_only_site(self) -> bool {
        self.0.is(Tag::Int)
    }

    #[inline(always)]
    pub fn site(self) -> Site {
        Site(if self.is_only_site() { self.0 } else { self.0.arg(0) }.as_int() as u32)
    }

    /// The procedure that the program called, and its arguments.
    pub fn call(self) -> Option<(ProcedureId, Vec<TermWord>)> {
        (!self.is_only_site()).then(|| (self.0.arg(1).as_int() as ProcedureId, self.0.args().skip(2).collect()))
    }

    pub fn hidden_args(self, state: TermWord) -> [TermWord; HIDDEN_ARGS] {
        [self.0, state, TermWord::NIL]
    }
}
