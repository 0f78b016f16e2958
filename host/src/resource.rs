//! What a part of a run can hold of the world outside.

/// A file, a socket or a child process, which must not outlast those who use it.
pub trait Resource: Send + Sync + 'static {
    /// Closes it, or begins to. What has been written to it is not lost.
    fn release(&self);
}
