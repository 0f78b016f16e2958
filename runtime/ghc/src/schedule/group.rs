//! Goal groups: like KL1's *shoen*, they can be awaited and cancelled, and capture their own failures.
//!
//! A group counts what may still act in it: strands, suspended and woken goals, bindings in the mail, promises and
//! child groups. Goals within a strand are not counted, so most reductions cost nothing extra.

use std::sync::Arc;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};

use daigo_lang::Atom;
use dashmap::DashMap;
use rustc_hash::{FxBuildHasher, FxHashSet};

use super::limits::{GroupLimits, Meter};
use super::{Run, Worker};
use crate::compile::site::Site;
use crate::heap::{Context, Goal, GroupId, Root, TermWord};
use crate::sync::{AtomicBool, AtomicU32, AtomicUsize, Mutex};

pub struct Group {
    parent: Context,
    site: Site,
    /// The variable that is bound when the group ends.
    status: Mutex<TermWord>,
    count: AtomicUsize,
    ended: AtomicBool,
    children: Mutex<FxHashSet<GroupId>>,
    limits: GroupLimits,
    pub(super) meter: Option<Arc<Meter>>,
}

/// The groups that have not ended.
#[derive(Default)]
pub struct Groups {
    table: DashMap<GroupId, Arc<Group>, FxBuildHasher>,
    last: AtomicU32,
    /// Whether the stuck goals have been tried again since a group last ended.
    retried: AtomicBool,
}

impl Groups {
    fn get(&self, id: GroupId) -> Option<Arc<Group>> {
        self.table.get(&id).map(|group| group.clone())
    }

    pub fn is_empty(&self) -> bool {
        self.table.is_empty()
    }

    pub fn count(&self, id: GroupId) -> Option<usize> {
        self.get(id).map(|group| group.count.load(Acquire))
    }

    pub fn status(&self, id: GroupId) -> Option<TermWord> {
        self.get(id).map(|group| *group.status.lock())
    }

    pub(super) fn meter(&self, id: GroupId) -> Option<Arc<Meter>> {
        self.table.get(&id)?.meter.clone()
    }

    /// The group itself, if it lies in no other or has ended.
    pub(super) fn outermost(&self, id: GroupId) -> GroupId {
        let parent = |id: &GroupId| self.table.get(id).map(|group| group.parent.group()).filter(|&id| id != 0);
        std::iter::successors(Some(id), parent).last().unwrap_or(id)
    }

    pub fn is_leaf(&self, id: GroupId) -> bool {
        self.get(id).is_some_and(|group| group.children.lock().is_empty())
    }

    /// Adds one to a group's count. Returns false if the group has ended. If the caller has it `at_hand`, that saves
    /// looking it up.
    pub fn try_increment(&self, id: GroupId, at_hand: Option<&Group>) -> bool {
        let join =
            |group: &Group| group.count.fetch_update(AcqRel, Acquire, |count| (count > 0).then_some(count + 1)).is_ok();
        id == 0 || at_hand.map_or_else(|| self.get(id).is_some_and(|group| join(&group)), join)
    }

    /// Takes one off a group's count. Returns whether that was the last.
    fn decrement_to_zero(&self, id: GroupId) -> bool {
        id != 0 && self.get(id).is_some_and(|group| group.count.fetch_sub(1, AcqRel) == 1)
    }

    pub fn begin_retrial(&self) -> bool {
        !self.retried.swap(true, Relaxed)
    }

    pub fn is_retrial(&self) -> bool {
        self.retried.load(Relaxed)
    }

    pub fn visit_roots(&self, visit: &mut impl FnMut(Root<'_>)) {
        let groups: Vec<_> = self.table.iter().map(|group| group.clone()).collect();
        groups.iter().for_each(|group| visit(group.status.lock().root()));
    }
}

impl Run {
    pub fn is_live(&self, context: Context) -> bool {
        !self.is_ending() && (context.group() == 0 || self.groups.table.contains_key(&context.group()))
    }

    /// Its count starts at one, for its first goal. `outer` is the meter of its parent.
    pub(super) fn add_group(
        &self,
        parent: Context,
        status: TermWord,
        site: Site,
        limits: GroupLimits,
        outer: Option<&Arc<Meter>>,
    ) -> GroupId {
        let mut fresh = std::iter::repeat_with(|| self.groups.last.fetch_add(1, Relaxed));
        let id = fresh.find(|id| *id != 0 && !self.groups.table.contains_key(id)).expect("numbers never run out");
        let (count, ended, meter) = (AtomicUsize::new(1), AtomicBool::new(false), self.limits.add(id, limits, outer));
        let (status, children) = (Mutex::new(status), Mutex::default());
        self.groups.table.insert(id, Arc::new(Group { parent, site, status, count, ended, children, limits, meter }));
        if limits.deadline.is_some() && crate::simulation::is_on() {
            self.alert_watcher();
        }
        id
    }

    /// Output that was sent before its group ended is still written.
    fn drains(&self, goal: Goal) -> bool {
        self.loaded().entry.code.primitive_of(goal).is_some_and(|it| it.drains)
    }

    /// Tells a collection whether a suspended goal still matters. One that does not is made stale, unless it drains.
    pub(super) fn keeps_suspended(&self, goal: Goal) -> bool {
        let live = self.is_live(goal.context());
        if !live && !self.drains(goal) {
            goal.claim();
        }
        live
    }
}

impl Worker {
    pub(super) fn enter_group(&mut self) {
        self.group = Some(self.context().group()).filter(|&id| id != 0).and_then(|id| self.run.groups.get(id));
        if self.group.is_some() {
            self.charged = self.heap.new_bytes();
        }
    }

    pub(super) fn leave_group(&mut self) {
        self.charge_allocation();
        if self.group.take().is_some_and(|group| group.count.fetch_sub(1, AcqRel) == 1) {
            self.end_group(self.context().group(), TermWord::atom(Atom::new("done")));
        }
    }

    /// Adds one to the count of a group that cannot end meanwhile, because the caller is itself counted in it.
    #[inline(always)]
    pub fn increment_group(&self, context: Context) {
        if context.group() != 0 {
            self.try_increment_group(context);
        }
    }

    /// Adds one to a group's count. Returns false if the group has ended.
    #[inline(never)]
    pub(super) fn try_increment_group(&self, context: Context) -> bool {
        let at_hand = self.group.as_deref().filter(|_| context.group() == self.context().group());
        self.run.groups.try_increment(context.group(), at_hand)
    }

    pub(super) fn decrement_group(&mut self, context: Context) {
        if self.run.groups.decrement_to_zero(context.group()) {
            self.end_group(context.group(), TermWord::atom(Atom::new("done")));
        }
    }

    /// Starts a child of the running strand's group.
    pub fn begin_group(&mut self, status: TermWord, site: Site, mut limits: GroupLimits) -> Context {
        limits.deadline = limits.deadline.map(|deadline| self.run.externals.on_own_clock(deadline));
        let parent = self.context();
        self.increment_group(parent);
        let status = self.heap.share(status);
        let id = self.run.add_group(parent, status, site, limits, self.group.as_ref().and_then(|it| it.meter.as_ref()));
        if let Some(parent) = &self.group {
            parent.children.lock().insert(id);
        }
        // The parent may have ended just too early to see this child.
        if self.has_ended() {
            self.cancel_group(id);
        }
        Context::new(id, parent.priority())
    }

    pub fn cancel_group(&mut self, id: GroupId) {
        self.end_group(id, TermWord::atom(Atom::new("cancelled")));
    }

    /// Ends a group unless it has ended, and with it its children, and each ancestor that was only waiting for it.
    pub fn end_group(&mut self, id: GroupId, status: TermWord) {
        let mut endings = vec![(id, status)];
        while let Some((id, status)) = endings.pop() {
            let Some((_, group)) = self.run.groups.table.remove(&id) else { continue };
            group.ended.store(true, Release);
            self.close_job_or_group(id, status);
            self.run.limits.remove(id, group.limits);
            self.run.groups.retried.store(false, Relaxed);
            endings.extend(group.children.lock().drain().map(|child| (child, TermWord::atom(Atom::new("cancelled")))));
            if let Some(parent) = self.run.groups.get(group.parent.group()) {
                parent.children.lock().remove(&id);
            }
            let variable = *group.status.lock();
            if !self.unify(variable, status, group.parent, group.site.into()) {
                endings.extend(self.mismatch_status(variable, status, group.parent, group.site.into()));
            } else if self.run.groups.decrement_to_zero(group.parent.group()) {
                endings.push((group.parent.group(), TermWord::atom(Atom::new("done"))));
            }
        }
        if self.has_ended() {
            self.clock.request_poll();
        }
    }

    pub(super) fn has_ended(&self) -> bool {
        self.run.is_ending()
            || (self.context().group() != 0 && self.group.as_ref().is_none_or(|group| group.ended.load(Acquire)))
    }

    /// Drops the running strand's goals, all but those that drain.
    pub(super) fn drop_strand(&mut self) {
        if let Some(&running) = self.stack.last().or(self.strand.goals.last()).filter(|_| self.run.is_ending()) {
            self.blame(running);
        }
        self.stack.retain(|&goal| self.run.drains(goal));
        self.strand.goals.retain(|&goal| self.run.drains(goal));
    }
}
