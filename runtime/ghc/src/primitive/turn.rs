//! Where a goal stands among the others, for primitives that programs expect to run as on a single stack.

use super::Call;

impl Call<'_> {
    /// Whether something is under way that a single stack might have finished before this goal: another strand, a
    /// woken goal or a wait for input, of at least its priority.
    pub fn may_be_out_of_turn(&self) -> bool {
        self.worker.is_under_way(self.priority())
    }

    /// Whether something of a higher priority is.
    pub fn is_outranked(&self) -> bool {
        self.worker.is_under_way(self.priority() + 1)
    }

    /// Drops the goals that this strand would run next.
    pub fn drop_later_goals(&mut self) {
        self.worker.clear_strand();
    }
}
