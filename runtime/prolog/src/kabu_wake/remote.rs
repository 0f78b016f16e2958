//! A worker in another process. Rank 0 keeps the order, and has a thread there that stands in for this one.
//!
//! The stand-in sends it a task, and it runs the machine until that has something to be decided or is recalled. Then it
//! sends the task back. So cuts, side effects and splits all happen on rank 0, as they would for a thread.

use std::sync::Arc;
use std::time::{Duration, Instant};

use daigo_host::ending::Ending;
use daigo_host::ranks::{CONTROL, Communicator, wait_for};
use daigo_lang::Diagnostic;

use super::order::Task;
use super::search::REPORT_BYTES;
use crate::fault::Done;
use crate::machine::{ANSWERS, Event, Machine, Packer, Unpacker};
use crate::query::{Method, Ranks, Run};

/// A larger task stays on rank 0.
const LARGEST: usize = 256 << 20;
/// An answer that could be printed waits about so long for others.
const GATHERING: Duration = Duration::from_millis(20);
/// One that is only counted matters to nothing but a limit.
const COUNTING: Duration = Duration::from_millis(500);

/// One end of the way between a worker and its stand-in. An empty message is a recall.
pub struct Link {
    communicator: Arc<dyn Communicator>,
    other: usize,
    channel: usize,
}

impl Ranks {
    /// To the worker with this number among all, unless that is a thread of rank 0.
    pub(super) fn link(&self, number: usize) -> Option<Link> {
        let mut all = self.workers.iter().enumerate().flat_map(|(rank, &count)| (0..count).map(move |own| (rank, own)));
        all.nth(number).filter(|&(rank, _)| rank > 0).map(|(rank, own)| self.link_to(rank, own))
    }

    fn link_to(&self, other: usize, worker: usize) -> Link {
        Link { communicator: self.communicator.clone(), other, channel: CONTROL + 1 + worker }
    }
}

/// Why a run cannot go on in several processes.
pub fn altered() -> Diagnostic {
    Diagnostic::error("a goal has replaced a static predicate or one of the library, which other ranks cannot follow")
        .help("declare it with `:- dynamic`, or run without --mpi")
}

/// Roughly what it takes to send a machine and to get it back.
pub fn round_trip(machine: &Machine) -> Duration {
    Duration::from_nanos(200_000 + 10 * machine.footprint() as u64)
}

impl Link {
    fn send(&self, bytes: Vec<u8>) {
        self.communicator.send(self.other, self.channel, bytes);
    }

    fn receive(&self) -> Option<Vec<u8>> {
        self.communicator.receive(self.other, self.channel)
    }

    fn send_machine(&self, machine: &mut Machine, heading: [usize; 3]) {
        let program = machine.program.clone();
        let mut packer = Packer::new(&program);
        packer.body.numbers(heading);
        machine.pack(&mut packer);
        self.send(packer.finish());
    }

    pub fn can_take(task: &Task) -> bool {
        task.machine.footprint() < LARGEST && task.machine.can_be_packed()
    }

    /// Has the other end run a task, until it stops or `is_needed` here. Returns why it stopped, and the bytes that
    /// travelled. `None` if the run is over.
    pub fn run(&self, task: &mut Task, run: &Run, mut is_needed: impl FnMut(&Task) -> bool) -> Option<(Event, usize)> {
        let (answers, is_due) = (task.machine.bags.take(ANSWERS), task.may_answer());
        if !run.program.is_altered() {
            self.send_machine(&mut task.machine, [is_due.into(), 0, 0]);
        }
        let arrival = || {
            if run.program.is_altered() {
                run.end(Ending::from(altered()));
            }
            if run.is_over() { Some(None) } else { self.receive().map(Some) }
        };
        let unasked = wait_for(|| arrival().map(Some).or_else(|| is_needed(task).then_some(None)));
        // The reply to a recall comes at once, so this is a new wait, without the sleeps of the long one.
        let parcel = unasked.unwrap_or_else(|| {
            self.send(Vec::new());
            wait_for(arrival)
        })?;
        let [kind, level, inferences] = unpack(&mut task.machine, &parcel, run)?;
        task.machine.inherited += inferences as u64;
        task.machine.bags.prepend([answers].into_iter().collect());
        Some((events(level)[kind], 2 * parcel.len()))
    }

    fn serve(&self, run: &Run) {
        let mut machine = run.machine();
        let is_counting = matches!(run.query.engine, Method::KabuWake { is_counting: true, .. });
        let next = || if run.is_over() { Some(None) } else { self.receive().filter(|it| !it.is_empty()).map(Some) };
        while let Some([is_due, ..]) = wait_for(next).and_then(|parcel| unpack(&mut machine, &parcel, run)) {
            // The order must hear of its memory, but not so often that the copies add up to much.
            let largest = 2 * machine.footprint() + 4 * REPORT_BYTES;
            let patience = if is_counting { COUNTING } else { GATHERING } + 10 * round_trip(&machine);
            let started = Instant::now();
            let event = loop {
                match machine.run() {
                    Event::Answer => machine.keep_answer(is_counting),
                    Event::Poll
                        if machine.footprint() <= largest
                            && !(is_due != 0 && machine.bags.has_answers() && started.elapsed() > patience)
                            && !run.is_over()
                            && self.receive().is_none() => {}
                    event => break event,
                }
            };
            let level = if let Event::Cut(level) = event { level } else { 0 };
            let kind = events(level).iter().position(|&it| it == event).expect("the others need a turn");
            let inferences = machine.take_inferences() as usize;
            self.send_machine(&mut machine, [kind, level, inferences]);
        }
    }
}

/// Those that a machine without a turn can stop with.
fn events(level: usize) -> [Event; 4] {
    [Event::Poll, Event::Exhausted, Event::Turn, Event::Cut(level)]
}

/// Returns the parcel's heading. `None` if it has ended the run.
fn unpack(machine: &mut Machine, parcel: &[u8], run: &Run) -> Option<[usize; 3]> {
    let mut open = || {
        let mut unpacker = Unpacker::new(&run.program, parcel)?;
        let heading = unpacker.body.numbers();
        machine.unpack(&mut unpacker).map(|()| heading)
    };
    report(open(), run)
}

fn report<T>(done: Done<T>, run: &Run) -> Option<T> {
    done.map_err(|fault| run.end(run.reporter().fault(fault))).ok()
}

/// Starts the workers of a rank other than 0. They serve until they are stopped from outside.
pub fn serve(run: &Arc<Run>, ranks: &Ranks) {
    let question = run.query.question.clause();
    if report(run.program.compile_question(question.term(), question.place(), true), run).is_none() {
        return;
    }
    for number in 0..run.query.workers {
        let (link, own) = (ranks.link_to(0, number), run.clone());
        if !run.start_worker(number, move |_| link.serve(&own)) {
            run.end(Ending::from(Diagnostic::error("cannot start a worker")));
        }
    }
}
