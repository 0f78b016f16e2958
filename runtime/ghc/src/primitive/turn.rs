//! Where a goal stands among the others, for primitives that programs expect to run as on a single stack.

use super::{Call, HeapTerm};

impl Call<'_> {
    /// Whether something is under way that a single stack might have finished before this goal: another strand, a
    /// woken goal or a wait for input, of at least its priority.
    pub fn may_be_out_of_turn(&self) -> bool {
        self.worker.is_under_way(self.priority()) || self.worker.is_any_in_transit()
    }

    /// Whether something of a higher priority is certain to be under way.
    pub fn is_outranked(&self) -> bool {
        self.worker.is_under_way(self.priority() + 1)
    }

    /// Whether a second worker has started. If so, `may_be_out_of_turn` and `is_outranked` may miss a goal that is just
    /// passing from one worker to another.
    pub fn has_other_workers(&self) -> bool {
        self.worker.run.stealers.is_shared()
    }

    /// Whether a binding of this variable may have been made, but still be on its way from another worker.
    pub fn may_be_bound_by_mail(&self, variable: HeapTerm<'_>) -> bool {
        variable.0.variable().is_none_or(|variable| self.worker.may_be_bound_by_mail(variable))
    }

    /// Drops the goals that this strand would run next.
    pub fn drop_later_goals(&mut self) {
        self.expect_goal();
        self.worker.clear_strand();
    }
}
