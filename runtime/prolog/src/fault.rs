//! The faults of built-ins, with this engine's words as their culprits.

use daigo_term::word::Word;

pub type Fault = daigo_builtins::Fault<Word>;
pub type Done<T = bool> = Result<T, Fault>;

pub const MEMORY: Fault = Fault::MEMORY;
