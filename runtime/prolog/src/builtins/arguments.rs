//! The arguments that only the built-ins of this engine take.

pub use daigo_builtins::{Arguments, Spelling};
use daigo_term::word::{Tag, Word};

use crate::fault::{Done, Fault};
use crate::heap::name_of;
use crate::machine::Machine;

pub fn is_var(term: Word) -> bool {
    term.is(Tag::Ref)
}

impl Machine {
    /// Those of a list of options, each with its name and its one argument.
    pub fn options(&self, list: Word, domain: &'static str) -> Done<Vec<(&'static str, Word, Word)>> {
        let options = self.elements(list)?;
        if options.iter().copied().any(is_var) {
            return Err(Fault::Instantiation);
        }
        let parts = |option| match self.heap.functor(option) {
            Some(functor) if functor.arity() == 1 => Ok((name_of(functor).name(), self.heap.arg(option, 0), option)),
            _ => Err(Fault::Domain(domain, option)),
        };
        options.into_iter().map(parts).collect()
    }
}
