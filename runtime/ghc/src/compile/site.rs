//! The place of an instruction in the source, and how the goal of a primitive carries that of its call.

use crate::heap::TermWord;

/// An index into the program's places.
#[derive(Clone, Copy, Debug)]
pub struct Site(pub u32);

/// After its own arguments, a primitive's goal has the place of its call, its state, and the list of terms that must
/// be ground before it runs again.
pub const HIDDEN_ARGS: usize = 3;

pub fn hidden_args(site: Site, state: TermWord) -> [TermWord; HIDDEN_ARGS] {
    [TermWord::index(site.0), state, TermWord::NIL]
}

pub fn site_of(args: &[TermWord]) -> Site {
    Site(args[args.len() - HIDDEN_ARGS].as_int() as u32)
}
