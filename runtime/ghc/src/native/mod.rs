//! Native code for the procedures that are hot, made by Cranelift from the register code.
//!
//! A procedure is a function, and the goals of a body are calls, in the order in which the goal stack would give them.
//! When the worker must poll, or something has been pushed on that stack, the functions *unwind*: each makes the
//! records of the goals that it has not started, and returns. So the scheduler and the collector never see a native
//! frame, and the native stack is no deeper than the reductions between two polls.
//!
//! `heat` decides which `variant` of a procedure is worth compiling, `translate` turns it into Cranelift's form, and
//! `jit` into machine code. The `driver` runs that on a `machine`. For rare cases native code *calls out* to the
//! `services`, which are Rust.

mod convention;
mod driver;
mod emit;
mod heat;
mod jit;
mod linker;
mod machine;
mod services;
mod stubs;
mod translate;
mod variant;

pub use driver::drive;
pub use heat::NativeCode;

use crate::tuning::QUIET_POLL;

/// A procedure beyond any of these limits stays bytecode.
const MAX_OPS: usize = 1024;
const MAX_ARITY: usize = 64;
/// The words that its instructions may allocate.
const MAX_WORDS: usize = 1024;
/// The bytes of its native frame.
const MAX_FRAME: usize = 2048;

/// The bytes of stack that native code may take: a frame for each reduction between two polls.
pub const STACK: usize = QUIET_POLL * MAX_FRAME;

/// So many words of the records that a frame makes in unwinding need not be set aside.
const FREE_UNWINDING: usize = 16;

/// The words that native code may take beyond the end of the nursery: the records of unwinding, a reduction that
/// restarts, and a box for each float that it computes or stores.
pub const SLACK: usize = QUIET_POLL * (FREE_UNWINDING + 1) + 5 * (MAX_WORDS + 2 * (MAX_OPS + MAX_WORDS));
