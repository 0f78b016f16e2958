//! The messages in the statuses of groups.
//!
//! They are atoms, which are never freed, and they quote the program's data. So a server that survives errors for long
//! enough would fill its memory with them, if their size in all had no limit.

use daigo_lang::Atom;
use rustc_hash::FxHashMap;

/// That is some 15,000 different messages.
const MAX_BYTES: usize = 1 << 20;

#[derive(Default)]
pub struct ErrorAtoms {
    known: FxHashMap<&'static str, Atom>,
    bytes: usize,
}

impl ErrorAtoms {
    /// `None` for a new message that there is no room for.
    pub fn intern(&mut self, message: &str) -> Option<Atom> {
        self.known.get(message).copied().or_else(|| {
            self.bytes = Some(self.bytes + message.len()).filter(|&bytes| bytes <= MAX_BYTES)?;
            let atom = Atom::new(message);
            self.known.insert(atom.name(), atom);
            Some(atom)
        })
    }
}
