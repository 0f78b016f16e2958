//! Decides what to compile and when, and keeps a run's native code.
//!
//! *Heat* is the ticks that have been spent in bytecode for want of a function.

use std::collections::VecDeque;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU32, AtomicUsize};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use daigo_host::threads::{Threads, lock};

use super::jit::{Assumptions, Jit};
use super::variant::{Guess, Key, Variant, is_compilable};
use crate::compile::Code;
use crate::heap::{ProcedureId, Space};
use crate::schedule::Worker;
use crate::settings::{Backend, Settings, Stress};
use crate::tuning::WORKER_STACK;

/// The heat at which a procedure is compiled, and more for each instruction. That is a fraction of what compiling
/// takes, as it happens on the side.
const HOT: usize = 1 << 16;
const HOT_PER_OP: usize = 1 << 10;
/// A callee with this much is compiled together with its caller, and so called directly.
const WARM: u32 = 1 << 12;
/// After so many functions, `Backend::Native` waits for each to be warm. A huge program would else take minutes.
const MAX_AT_ONCE: usize = 1 << 10;
/// The heat of what has been ordered or refused.
const SETTLED: u32 = u32::MAX;
/// With every core busy, compiling may take so long, and this share of the time so far.
const ALLOWANCE: Duration = Duration::from_millis(3);
const SHARE: u32 = 6;

#[derive(Clone, Copy, PartialEq)]
enum Policy {
    Background,
    AtOnce,
    /// For tests: at the third call, so that the back ends mix in a small program.
    Soon,
}

pub struct NativeCode {
    policy: Policy,
    assumptions: Assumptions,
    /// By procedure: the function that runs its goals, or 0.
    entries: Box<[AtomicUsize]>,
    /// The address of the dispatcher. It is set before any entry.
    dispatcher: AtomicUsize,
    heat: Box<[AtomicU32]>,
    attempts: AtomicUsize,
    /// A copy, so that the compiler's thread does not keep the run alive.
    code: OnceLock<Code>,
    /// It holds `None` if this system cannot run native code.
    jit: OnceLock<Mutex<Option<Jit>>>,
    orders: Mutex<Orders>,
}

#[derive(Default)]
struct Orders {
    waiting: VecDeque<Key>,
    has_thread: bool,
    spent: Duration,
}

impl NativeCode {
    /// `None` if the run is all bytecode. Only that can be traced or timed, and a seed must give one schedule everywhere.
    pub fn new(code: &Code, settings: &Settings, space: &Space) -> Option<Arc<NativeCode>> {
        let policy = match settings.backend {
            _ if settings.trace.is_some() || space.times.is_some() => return None,
            _ if settings.seed.is_some() && settings.stress == Stress::Off => return None,
            Backend::Bytecode => return None,
            Backend::Native => Policy::AtOnce,
            Backend::Auto if settings.stress != Stress::Off => Policy::Soon,
            Backend::Auto => Policy::Background,
        };
        let entries: Box<[_]> = code.procedures.iter().map(|_| AtomicUsize::new(0)).collect();
        Some(Arc::new(NativeCode {
            policy,
            assumptions: Assumptions {
                is_observed: settings.is_profiled,
                nursery_span: space.nursery_span(),
                entries: entries.as_ptr().expose_provenance(),
            },
            entries,
            dispatcher: AtomicUsize::new(0),
            heat: code.procedures.iter().map(|_| AtomicU32::new(0)).collect(),
            attempts: AtomicUsize::new(0),
            code: OnceLock::new(),
            jit: OnceLock::new(),
            orders: Mutex::default(),
        }))
    }

    /// The address of the function that runs a goal of this procedure, if it has one.
    #[inline(always)]
    pub(super) fn entry(&self, procedure: ProcedureId) -> Option<usize> {
        Some(self.entries[procedure as usize].load(Acquire)).filter(|&entry| entry != 0)
    }

    /// The address of the dispatcher, if this procedure has native code.
    #[inline(always)]
    pub(super) fn dispatcher_for(&self, procedure: ProcedureId) -> Option<usize> {
        self.entry(procedure).map(|_| self.dispatcher.load(Relaxed))
    }

    /// Whether bytecode hands each goal back to be counted, and does not run on to the next poll.
    pub(super) fn counts_each_call(&self) -> bool {
        self.policy != Policy::Background
    }

    /// How many procedures have native code, and how long compiling took.
    pub fn work(&self) -> (usize, Duration) {
        (self.entries.iter().filter(|entry| entry.load(Acquire) != 0).count(), lock(&self.orders).spent)
    }

    pub(super) fn heat_procedure(self: &Arc<NativeCode>, worker: &Worker, procedure: ProcedureId, ticks: usize) {
        self.heat(worker, Key::plain(worker.code(), procedure), &self.heat[procedure as usize], ticks);
    }

    pub(super) fn heat_variant(self: &Arc<NativeCode>, worker: &Worker, variant: &Variant, ticks: usize) {
        self.heat(worker, variant.key, &variant.heat, ticks);
    }

    /// Workers who race may lose each other's heat, or order a function twice. Neither does harm.
    fn heat(self: &Arc<NativeCode>, worker: &Worker, key: Key, heat: &AtomicU32, ticks: usize) {
        let before = heat.load(Relaxed);
        if before == SETTLED {
            return;
        }
        let (code, now) = (worker.code(), before as usize + if self.counts_each_call() { 1 } else { ticks });
        let procedure = code.procedure(key.procedure);
        let is_due = match self.policy {
            Policy::Background => now >= HOT + HOT_PER_OP * procedure.ops.len().min(super::MAX_OPS),
            // The bytecode must first show where the floats are.
            Policy::AtOnce if key.guess == Guess::Floats => now >= 3,
            Policy::AtOnce => self.attempts.load(Relaxed) < MAX_AT_ONCE || now >= WARM as usize,
            Policy::Soon => now >= 3,
        };
        if !is_due {
            heat.store(now as u32, Relaxed);
        } else if !is_compilable(code, procedure) {
            heat.store(SETTLED, Relaxed);
        } else if self.counts_each_call() || worker.run.settings.limits.threads == Threads::Forbidden {
            self.code.get_or_init(|| code.clone());
            self.compile(key);
            heat.store(SETTLED, Relaxed);
        } else {
            heat.store(if self.order(worker, key) { SETTLED } else { now as u32 / 2 }, Relaxed);
        }
    }

    /// Queues a function for the compiler's thread. False if compiling would take too much from the workers just now.
    fn order(self: &Arc<NativeCode>, worker: &Worker, key: Key) -> bool {
        let (run, mut orders) = (&worker.run, lock(&self.orders));
        if !run.has_spare_core()
            && (orders.waiting.len() > 1 || orders.spent > ALLOWANCE + run.started.elapsed() / SHARE)
        {
            return false;
        }
        orders.waiting.push_back(key);
        if !orders.has_thread {
            self.code.get_or_init(|| worker.code().clone());
            let native_code = Arc::downgrade(self);
            let serve = move || while native_code.upgrade().is_some_and(|native_code| native_code.serve()) {};
            orders.has_thread = run.settings.limits.threads.spawn_with_stack("compiler", WORKER_STACK, serve).is_ok();
        }
        true
    }

    /// Compiles the next function that has been ordered. False once there is none left.
    fn serve(&self) -> bool {
        let mut orders = lock(&self.orders);
        let key = orders.waiting.pop_front();
        orders.has_thread = key.is_some();
        drop(orders);
        key.map(|key| self.compile(key)).is_some()
    }

    fn compile(&self, key: Key) {
        let code = self.code.get().expect("whoever orders a function copies the code first");
        let started = Instant::now();
        self.attempts.fetch_add(1, Relaxed);
        let mut jit = lock(self.jit.get_or_init(|| {
            let (jit, dispatcher) = Jit::new(self.assumptions).unzip();
            self.dispatcher.store(dispatcher.unwrap_or(0), Relaxed);
            Mutex::new(jit)
        }));
        let is_warm =
            |procedure: ProcedureId| !self.counts_each_call() && self.heat[procedure as usize].load(Relaxed) >= WARM;
        for (procedure, entry) in jit.iter_mut().flat_map(|jit| jit.compile(code, key, &is_warm)) {
            self.entries[procedure as usize].store(entry, Release);
        }
        lock(&self.orders).spent += started.elapsed();
    }
}
