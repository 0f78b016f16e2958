//! Native code for the procedures that are hot, made by Cranelift from the register code.
//!
//! A procedure is a function, and the goals of a body are calls, in the order in which the goal stack would give them.
//! When the worker must look up, or something has been pushed on that stack, the functions *unwind*: each makes the
//! records of the goals that it has not started, and returns. So the scheduler and the collector never see a native
//! frame, and the native stack is no deeper than the reductions between two polls.
//!
//! `heat` decides which `variant` of a procedure is worth compiling, `translate` turns it into Cranelift's form, and
//! `jit` into machine code. The `driver` runs that on a `machine`, and rare cases call `outside`.

mod convention;
mod driver;
mod emit;
mod heat;
mod jit;
mod machine;
mod outside;
mod stubs;
mod translate;
mod variant;

pub use driver::Driver;
pub use heat::Natives;

use crate::schedule::QUIET_POLL;

/// How GHC code runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Engine {
    /// Bytecode, while another thread compiles what is hot.
    Auto,
    Bytecode,
    /// Compiles each procedure when it is first called.
    Native,
}

/// A procedure beyond any of these limits stays bytecode.
const MAX_OPS: usize = 1024;
const MAX_ARITY: usize = 64;
/// The words that its instructions allocate.
const MAX_WORDS: usize = 1024;
/// In bytes.
const MAX_FRAME: usize = 1024;

/// The bytes of stack that native code may take: a frame for each reduction between two polls.
pub const STACK: usize = QUIET_POLL * MAX_FRAME;

/// So many words of the records that a frame makes in unwinding need not be set aside.
const FREE_UNWINDING: usize = 16;

/// The words that it may take beyond the end of the nursery: those records, a reduction that restarts, and its floats.
pub const SLACK: usize = QUIET_POLL * (FREE_UNWINDING + 1) + 4 * MAX_WORDS + 2 * MAX_OPS;
