//! Threads that take turns on one real thread, each with a stack of its own.
#![allow(unsafe_code)]

use std::cell::Cell;
use std::io;

use corosensei::stack::DefaultStack;
use corosensei::{Coroutine, CoroutineResult, Yielder};

thread_local! {
    /// That of the fiber that is running, or null.
    static YIELDER: Cell<*const Yielder<(), ()>> = const { Cell::new(std::ptr::null()) };
}

pub struct Fiber(Coroutine<(), (), ()>);

/// Puts back the yielder of whoever has resumed a fiber, however that fiber stops running.
struct Resumer(*const Yielder<(), ()>);

impl Drop for Resumer {
    fn drop(&mut self) {
        YIELDER.set(self.0);
    }
}

impl Fiber {
    pub fn new(stack: usize, work: Box<dyn FnOnce()>) -> io::Result<Fiber> {
        Ok(Fiber(Coroutine::with_stack(DefaultStack::new(stack)?, |yielder, ()| {
            YIELDER.set(yielder);
            work();
        })))
    }

    /// Runs it until it calls [`suspend`] or ends. Returns it unless it has ended.
    pub fn resume(mut self) -> Option<Fiber> {
        let _resumer = Resumer(YIELDER.get());
        matches!(self.0.resume(()), CoroutineResult::Yield(())).then_some(self)
    }
}

/// Returns when the running fiber is resumed again. Panics if none is running.
pub fn suspend() {
    let own = YIELDER.get();
    // SAFETY: a fiber sets the pointer when it starts or goes on, and its resumer resets it when it stops. So it is null
    // or that of a fiber whose function is still under way, and the yielder lives as long as that.
    unsafe { own.as_ref() }.expect("a fiber is running").suspend(());
    YIELDER.set(own);
}
