//! Rust values that outlive a call: the run's, a worker's, and those that a term stands for.

use std::any::Any;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use daigo_host::poller::Poller;
use daigo_host::resource::Resource;
use daigo_lang::{TermView, atom};
use daigo_term::word::WORD;

use super::{Call, HeapTerm, Promise};
use crate::heap::Allocator;
use crate::schedule::{Lifetime, Purpose, Worker};

impl<'h> Call<'h> {
    /// The state of this type that the run was started with. Panics if there is none.
    pub fn shared<T: Send + Sync + 'static>(&self) -> Arc<T> {
        let found = self.worker.loaded.states.iter().find(|state| state.is::<T>());
        found.and_then(|state| state.clone().downcast().ok()).expect("the run has its library's state")
    }

    /// The same without a reference of its own, whose count all workers would have to change.
    pub fn shared_ref<T: Send + Sync + 'static>(&self) -> &T {
        let found = self.worker.loaded.states.iter().find_map(|state| state.downcast_ref());
        found.expect("the run has its library's state")
    }

    pub fn threads(&self) -> daigo_host::threads::Threads {
        self.worker.run.settings.limits.threads
    }

    /// Lends this worker's own state, which `make` makes at its first use. A run has one type of it.
    #[inline]
    pub fn with_local<T: 'static, R>(
        &mut self,
        make: impl FnOnce(&Self) -> T,
        work: impl FnOnce(&mut Self, &mut T) -> R,
    ) -> R {
        let mut local = self.worker.local.take().unwrap_or_else(|| Box::new(make(self)));
        let result = work(self, local.downcast_mut().expect("a run has one type of local state"));
        self.worker.local = Some(local);
        result
    }

    /// A term that stands for `object`, which is dropped once the term is garbage. `bytes` is about its size.
    pub fn handle(&mut self, object: Arc<dyn Any + Send + Sync>, bytes: usize) -> HeapTerm<'h> {
        let Worker { run, heap, .. } = &mut *self.worker;
        let number = run.next_handle.fetch_add(1, Relaxed);
        run.objects.insert(number, object);
        let handle = heap.handle(number);
        // Large objects must bring on the collection that frees them.
        heap.allocate(bytes.min(heap.room()) / WORD);
        HeapTerm::new(handle)
    }

    /// What `handle` stands for, unless it is no live handle of a `T`.
    pub fn object<T: Send + Sync + 'static>(&self, handle: HeapTerm<'h>) -> Option<Arc<T>> {
        let number = (handle.functor()? == (atom::HANDLE, 1)).then(|| handle.arg(0).integer())??;
        self.worker.run.objects.get(&number)?.clone().downcast().ok()
    }

    /// The number of this goal's group, or 0.
    pub fn group(&self) -> u32 {
        self.worker.context().group()
    }

    /// Has `resource` released when this goal's group ends, before its status is bound, if it is still there.
    pub fn release_with_group(&mut self, resource: &Arc<impl Resource>) {
        self.expect_goal();
        self.worker.release_with_group(resource, Lifetime::Term);
    }

    /// The same for a file that goals know by its name, which does not outlast even a goal of the top-level.
    pub fn release_file_with_group(&mut self, file: &Arc<impl Resource>) {
        self.expect_goal();
        self.worker.release_with_group(file, Lifetime::Goal);
    }

    /// A number for the goal of the top-level that this one works for, or 0.
    pub fn job(&self) -> u32 {
        self.worker.run.job_of(self.group())
    }

    /// A variable that is bound when this goal's group ends, if it has one. A goal that drains can wait for it too,
    /// and so gets a last call, in which to close what it writes to.
    pub fn group_ending(&mut self) -> Option<HeapTerm<'h>> {
        let site = self.site();
        self.worker.group_ending(site).map(HeapTerm::new)
    }

    /// The promise of a writer whose reader may never read, which the end of the run keeps. If that reader `paces` the
    /// run, producers are held while it makes progress.
    pub fn promise_of_peer(&mut self, result: HeapTerm<'h>, paces: bool) -> Promise {
        self.worker.promise(result.0, self.site(), Purpose::Peer { paces })
    }

    /// Lets idle workers do the work of the run's poller.
    pub fn share_poller(&self, poller: &Arc<Poller>) {
        self.worker.run.poller.get_or_init(|| poller.clone());
    }
}
