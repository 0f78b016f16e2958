//! What the end of a group closes: the connections, processes and files that it has opened, and its streams to them.

use std::sync::{Arc, Weak};

use daigo_host::resource::Resource;
use dashmap::DashMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::Worker;
use super::mail::Message;
use crate::compile::site::Site;
use crate::heap::{Context, GroupId, Root, TermWord};

/// Only the groups that have something to close are here.
#[derive(Default)]
pub struct Closings(DashMap<GroupId, Closing, FxBuildHasher>);

#[derive(Default)]
struct Closing {
    /// By their address. A group does not keep them alive, so one that lasts can open any number.
    resources: FxHashMap<usize, (Weak<dyn Resource>, Lifetime)>,
    /// A variable that is bound when the group ends, and the place that first asked for it.
    ending: Option<(TermWord, Site)>,
}

/// What becomes of a resource when the group that has it is a job of the top-level, and succeeds.
#[derive(Clone, Copy, PartialEq)]
pub enum Lifetime {
    /// It is released, as a file must be that later goals know only by its name.
    Goal,
    /// It stays, as a term stands for it.
    Term,
}

impl Closings {
    /// Takes from a job that has succeeded what later goals may still use.
    pub fn spare(&self, id: GroupId) {
        self.0.entry(id).and_modify(|closing| closing.resources.retain(|_, (_, lifetime)| *lifetime == Lifetime::Goal));
    }

    /// These must be traced only after the search for stuck groups, since a group's end cannot come to its rescue.
    pub fn visit_roots(&self, visit: &mut impl FnMut(Root<'_>)) {
        self.0.iter_mut().for_each(|mut closing| closing.ending.iter_mut().for_each(|(it, _)| visit(it.root())));
    }
}

impl Worker {
    /// Changes what the running strand's group will close. `None` if the strand has no group.
    fn amend_closing<R>(&mut self, amend: impl FnOnce(&mut Closing, &mut Worker) -> R) -> Option<R> {
        let (id, run) = (Some(self.context().group()).filter(|&id| id != 0)?, self.run.clone());
        let result = amend(&mut run.closings.0.entry(id).or_default(), self);
        // The group may have ended just too early to see this.
        if run.groups.count(id).is_none() {
            self.close_group(id);
        }
        Some(result)
    }

    pub fn release_with_group(&mut self, resource: &Arc<impl Resource>, lifetime: Lifetime) {
        self.amend_closing(|Closing { resources, .. }, _| {
            if resources.len() == resources.capacity() {
                resources.retain(|_, (resource, _)| resource.strong_count() > 0);
                resources.reserve(resources.len());
            }
            resources.insert(Arc::as_ptr(resource).addr(), (Arc::downgrade(resource) as _, lifetime));
        });
    }

    pub fn group_ending(&mut self, site: Site) -> Option<TermWord> {
        self.amend_closing(|closing, worker| {
            closing.ending.get_or_insert_with(|| (worker.heap.shared_variable(), site)).0
        })
    }

    pub(super) fn close_group(&mut self, id: GroupId) {
        let Some((_, Closing { resources, ending })) = self.run.closings.0.remove(&id) else { return };
        resources.values().filter_map(|(resource, _)| resource.upgrade()).for_each(|resource| resource.release());
        if let Some((variable, site)) = ending {
            // As mail to itself, the binding comes after this worker has sent the group's own.
            let binding =
                Message::Unify { variable, value: TermWord::NIL, context: Context::ROOT, caller: site.into() };
            self.outbox.post(self.heap.owner, binding);
            self.clock.request_poll();
        }
    }
}
