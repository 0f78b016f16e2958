//! A unify processor: it takes frames from its pool, and sends on those that it makes.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use daigo_host::ending::Ending;
use daigo_host::timeline::Activity;
use daigo_kb::clause::Place;
use daigo_lang::{Node, TermView, atom};
use daigo_term::word::Word;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::definitions::{Literal, SiteId};
use super::frame::{Candidates, Frame, Start, Workspace};
use super::meter::Meter;
use super::pattern::Bindings;
use super::pool::Pool;
use super::tree::{Branch, Context};
use super::{Search, Shared, Strategy};
use crate::fault::MEMORY;
use crate::machine::{Blame, Machine, cost};
use crate::program::Source;
use crate::query::WorkerLog;

/// A frame goes back to the pool after so many steps, and one more for each of its words. That sheds what it no longer
/// needs, and gives the others their turn.
const SLICE: usize = 1024;

#[derive(Clone, Copy, PartialEq)]
pub enum Flow {
    /// A frame is in hand.
    On,
    Over,
}

pub struct Worker<'w> {
    pub shared: &'w Shared,
    pub log: &'w mut WorkerLog,
    number: usize,
    pub pool: Pool,
    /// For its heap and its built-ins.
    pub machine: Machine,
    pub workspace: Workspace,
    pub bindings: Bindings,
    rng: fastrand::Rng,
    /// With one, it takes a frame one step at a time.
    pub meter: Option<Box<Meter>>,

    /// The frame in hand: what a solution shows, and the literals that are left.
    pub template: Word,
    pub literals: Word,
    pub context: Context,
    /// False only if no cut is to come.
    pub has_levels: bool,
    /// The clauses that its first literal has left, unless all.
    pub candidates: Option<Candidates>,
    /// The steps that it may still take, and how far the heap may grow meanwhile.
    steps_left: usize,
    heap_limit: usize,

    /// The sites of goals that are made at run time.
    pub sites: FxHashMap<(Word, bool), SiteId>,
    /// The latest of the user's literals.
    pub latest_source: Option<&'w Source>,
    pub blame: Blame,
}

impl<'w> Worker<'w> {
    pub fn new(shared: &'w Shared, log: &'w mut WorkerLog, number: usize) -> Worker<'w> {
        let mut machine = shared.run.machine();
        machine.has_turn = true;
        let workspace = Workspace::new(machine.program.thresholds, shared.frames.for_worker());
        let (bindings, context, candidates, sites, latest_source, blame) = Default::default();
        Worker {
            shared,
            log,
            number,
            pool: Pool::new(shared.settings.search),
            machine,
            workspace,
            bindings,
            rng: fastrand::Rng::with_seed(shared.settings.seed.wrapping_add(number as u64)),
            meter: None,
            template: Word::NIL,
            literals: Word::NIL,
            context,
            has_levels: false,
            candidates,
            steps_left: 0,
            heap_limit: 0,
            sites,
            latest_source,
            blame,
        }
    }

    pub fn start(shared: &Arc<Shared>, number: usize) -> bool {
        let all = shared.clone();
        shared.run.start_worker(number, move |log| {
            let mut worker = Worker::new(&all, log, number);
            if number == 0 {
                Worker::start_others(&all);
                worker.begin();
            }
            worker.work();
            worker.log.statistics.largest_pool = worker.pool.largest;
        })
    }

    fn start_others(shared: &Arc<Shared>) {
        for number in 1..shared.run.query.workers {
            shared.network.members.fetch_add(1, SeqCst);
            if !Worker::start(shared, number) {
                shared.network.members.fetch_sub(1, SeqCst);
                break;
            }
        }
    }

    pub fn begin(&mut self) {
        let shared = self.shared;
        let question = shared.run.query.question.clause();
        let (term, place) = (question.term(), question.place());
        self.template = self.machine.heap.build(term.root().pair(atom::NECK).map_or(term.root(), |(head, _)| head));
        let rule = &shared.definitions.rules(vec![(term, place)], false)[0];
        assert!(self.unify_head(rule, self.template), "the head is its own");
        let literals = self.chain(&rule.body, Word::ZERO, Word::NIL);
        let frame = self.record(literals);
        self.spread([frame].into_iter().collect());
    }

    fn work(&mut self) {
        let Shared { run, network, .. } = self.shared;
        self.log.time.turn_to(Activity::Running);
        while !run.is_over() {
            network.receive(self.number, &mut self.pool);
            self.share_with_idle();
            if let Some(branch) = self.pool.take() {
                self.run(branch);
                continue;
            }
            self.log.time.turn_to(Activity::Idle);
            if !network.wait(self.number, || run.is_over()) {
                run.end(Ending::Done);
            }
            self.log.time.turn_to(Activity::Running);
        }
        run.locate(|stopped| run.reporter().place(stopped, &[], self.source(), "it was here"));
    }

    /// The clause and the goal of the latest of the user's literals.
    pub fn source(&self) -> Option<(Place, Node<'w>)> {
        self.latest_source.map(|(place, term, goal)| (*place, term.node(*goal)))
    }

    fn share_with_idle(&mut self) {
        if self.shared.settings.strategy == Strategy::EmptySelf
            && let Some(idle) = self.shared.network.idle_worker(|members| self.rng.usize(..members))
            && let Some(branch) = self.pool.spare()
        {
            self.send(idle, branch);
        }
    }

    fn send(&mut self, worker: usize, branch: Branch) {
        if worker == self.number {
            return self.pool.add(branch);
        }
        self.log.statistics.splits += 1;
        self.shared.network.send(worker, branch);
    }

    pub fn run(&mut self, Branch { frame, context }: Branch) {
        if context.slot.as_ref().is_some_and(|slot| slot.is_pruned()) {
            self.log.statistics.pruned += 1;
            return;
        }
        self.context = context;
        self.load(frame);
        let mut flow = if self.is_out_of_memory() { self.raise(MEMORY, None) } else { Flow::On };
        while flow == Flow::On && !(self.steps_left.is_multiple_of(SLICE) && self.shared.run.is_over()) {
            if self.steps_left == 0 || self.machine.heap.top > self.heap_limit {
                // One built-in has made more than could be recorded.
                if self.machine.heap.top > self.heap_limit + self.largest_frame() {
                    flow = self.raise(MEMORY, None);
                    continue;
                }
                let frame = self.record(self.literals);
                return self.spread([frame].into_iter().collect());
            }
            self.steps_left -= 1;
            flow = self.step();
        }
        self.context = Context::default();
    }

    fn is_out_of_memory(&mut self) -> bool {
        let top = self.machine.heap.top;
        // Small frames are checked only now and then, which also lets the handler of the error get going.
        let looks = top > 64 << 10 || self.rng.u8(..) == 0;
        top > self.largest_frame() || (looks && !self.shared.frames.fits(self.sites.len() * cost::PREDICATE))
    }

    /// In bytes.
    pub fn largest_frame(&self) -> usize {
        self.shared.run.query.limits.memory / 8
    }

    /// Takes a frame in hand.
    pub fn load(&mut self, frame: Frame) {
        let Machine { heap, recorder, .. } = &mut self.machine;
        let root = self.workspace.load(heap, recorder, &frame, self.shared.settings.has_structure_memory);
        (self.template, self.literals, self.has_levels) = (heap.arg(root, 0), heap.arg(root, 1), frame.has_levels);
        self.steps_left = if self.shared.run.query.is_stressed { 3 } else { SLICE + frame.bytes() / 8 };
        self.heap_limit = heap.top + frame.bytes() + (4 << 20);
        if let Some(meter) = &mut self.meter {
            meter.load(heap, self.workspace.base(), self.template, self.literals, frame.measured);
            self.steps_left = 1;
        }
        self.candidates = if let Start::Rest(candidates) = frame.start { Some(candidates) } else { None };
        self.workspace.recycle(frame.reservation);
    }

    /// The frame in hand with these literals.
    pub fn record(&mut self, literals: Word) -> Frame {
        let Machine { heap, recorder, .. } = &mut self.machine;
        let root = heap.list([self.template], literals);
        let mut frame = self.workspace.record(heap, recorder, root, self.has_levels);
        frame.introduced = Literal::at(heap, literals).map_or(0, |literal| literal.depth.as_int() as u64);
        frame.measured = self.meter.as_mut().map_or(0, |meter| meter.record(heap, self.template, literals));
        self.log.statistics.frames += 1;
        self.log.statistics.bytes_copied += frame.bytes() as u64;
        frame
    }

    /// Whether the first frame of a fork would be the next to come out of its own pool. Then it need not go in.
    pub fn would_take_back(&self) -> bool {
        let settings = &self.shared.settings;
        (settings.search, settings.strategy) == (Search::DepthFirst, Strategy::EmptySelf)
            && self.meter.is_none()
            && !self.has_levels
            && self.context.later.is_empty()
    }

    /// Forks the frame in hand, and puts one in the pool that has only these clauses left.
    pub fn set_aside(&mut self, candidates: Candidates) {
        let mut frame = self.record(self.literals);
        frame.start = Start::Rest(candidates);
        if self.shared.settings.has_structure_memory && self.workspace.is_worth_sharing(&frame) {
            self.steps_left = 0;
        }
        self.context.depth += 1;
        let mut context = Context { depth: self.context.depth, ..Context::default() };
        if let Some(slot) = self.context.slot.take() {
            let mut slots = slot.fork(std::mem::take(&mut self.context.solutions), 2, &self.workspace.ledger);
            (self.context.slot, context.slot) = (slots.next(), slots.next());
        }
        self.pool.add(Branch { frame, context });
        self.share_with_idle();
    }

    /// Puts frames in the place of the one in hand. The last takes over those that wait.
    pub fn spread(&mut self, mut frames: SmallVec<[Frame; 4]>) {
        let Context { mut later, slot, solutions, depth } = std::mem::take(&mut self.context);
        // What no cut can reach any more need not wait.
        while frames.last().is_some_and(|last| !last.has_levels)
            && let Some(next) = later.pop()
        {
            frames.extend(Some(next).filter(|next| !matches!(next.start, Start::Handler)));
        }
        let context = |slot| Context { slot, depth: depth + 1, ..Context::default() };
        let mut contexts: SmallVec<[_; 4]> = match slot {
            _ if frames.len() == 1 => [Context { solutions, ..context(slot) }].into_iter().collect(),
            Some(slot) => slot.fork(solutions, frames.len(), &self.workspace.ledger).map(Some).map(context).collect(),
            None => frames.iter().map(|_| context(None)).collect(),
        };
        contexts.last_mut().into_iter().for_each(|last| last.later = std::mem::take(&mut later));
        let (members, is_fork) = (self.shared.network.members.load(SeqCst), frames.len() > 1);
        for (index, (frame, context)) in frames.into_iter().zip(contexts).enumerate().rev() {
            let worker = match self.shared.settings.strategy {
                Strategy::FirstSelf if index > 0 && members > 1 => (self.number + self.rng.usize(1..members)) % members,
                Strategy::Random if is_fork => self.rng.usize(..members),
                _ => self.number,
            };
            self.send(worker, Branch { frame, context });
        }
    }
}
