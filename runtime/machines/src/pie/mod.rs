//! PIE, after Tanaka (1986). An inference unit takes a frame from its own pool, takes it one step, and has `control`
//! say where each new frame goes.
//!
//! The units of a cluster share a structure memory, which has the ground terms of their frames, and a distribution
//! network. A second network joins the clusters. A frame crosses that one whole.

mod control;
mod settings;

use std::collections::VecDeque;

use control::{Control, Destination};
use daigo_host::ending::Ending;
use daigo_prolog::Stepwise;
use daigo_prolog::pie::{Branch, Measure, Pool, Stepper, Work};
pub use settings::Settings;

use crate::WORD;
use crate::network::Network;
use crate::outcome::{Figure, Outcome, mean, ratio};
use crate::simulator::{Setup, Simulator};
use crate::time::Time;

enum Event {
    /// A unify processor has ended a step, and has made these frames.
    Done(usize, Vec<Branch>),
    /// A frame comes to a unit's pool.
    Arrive(usize, Branch),
    /// A frame has been made whole, and is ready to leave its cluster.
    Leave(usize, Crossing),
    Enter(Crossing),
    /// The controllers of a cluster tell their loads, and later all units know them.
    Report(usize),
    Broadcast(usize, Vec<usize>),
}

struct Crossing {
    branch: Branch,
    /// The words that it has in the structure memory.
    shared: usize,
    to: Destination,
}

struct Unit {
    pool: Pool,
    is_working: bool,
    /// The lazy-fetch buffer, with the latest first.
    buffer: VecDeque<u64>,
}

struct Cluster {
    network: Network,
    /// When its structure memory will be free, and for how long that has been in use.
    memory_free_at: Time,
    memory_used: Time,
    is_report_due: bool,
}

#[derive(Default)]
struct Counts {
    steps: u64,
    clocks: Time,
    frames: u64,
    words: u64,
    transfers: u64,
    /// The frames that there are, and the most that there have been.
    alive: u64,
    most_alive: u64,
}

struct Machine<'m, 'e> {
    settings: &'m Settings,
    engine: Stepper<'e>,
    simulator: Simulator<Event>,
    control: Control,
    units: Vec<Unit>,
    clusters: Vec<Cluster>,
    network: Network,
    counts: Counts,
}

pub fn run(settings: &Settings, setup: Setup, search: &Stepwise) -> Result<Outcome, Ending> {
    Stepper::with(search, settings.engine, settings.measure, |engine| drive(settings, setup, engine))
}

fn drive(settings: &Settings, setup: Setup, engine: Stepper<'_>) -> Result<Outcome, Ending> {
    let (units, clusters) = (setup.units, setup.units.div_ceil(settings.cluster));
    let unit = |_| Unit { pool: Pool::new(settings.engine.search), is_working: false, buffer: VecDeque::new() };
    let network = || Network::new(settings.cluster.min(units));
    let cluster = |_| Cluster { network: network(), memory_free_at: 0, memory_used: 0, is_report_due: false };
    let mut machine = Machine {
        settings,
        simulator: Simulator::new(setup),
        control: Control::new(settings, units),
        units: (0..units).map(unit).collect(),
        clusters: (0..clusters).map(cluster).collect(),
        network: Network::new(clusters),
        counts: Counts { alive: 1, most_alive: 1, ..Counts::default() },
        engine,
    };
    let goal = machine.engine.begin();
    machine.simulator.at(0, Event::Done(0, goal));
    while let Some(event) = machine.simulator.advance() {
        machine.handle(event);
    }
    let Machine { simulator, counts, clusters, engine, .. } = machine;
    let busiest = clusters.iter().map(|cluster| cluster.memory_used).max().unwrap_or(0);
    let memory_load = ratio(busiest, simulator.end()).min(1.0);
    simulator.close(vec![
        ("inferences", Figure::Count(engine.inferences())),
        ("transfers", Figure::Count(counts.transfers)),
        ("max_pool", Figure::Count(counts.most_alive)),
        ("mean_frame", Figure::Ratio(mean(counts.words * WORD as u64, counts.frames))),
        ("mean_step", Figure::Ratio(ratio(counts.clocks, counts.steps.into()))),
        ("memory_load", Figure::Share(memory_load)),
    ])
}

impl Machine<'_, '_> {
    fn handle(&mut self, event: Event) {
        match event {
            Event::Done(unit, frames) => {
                self.counts.alive = self.counts.alive + frames.len() as u64 - 1;
                self.counts.most_alive = self.counts.most_alive.max(self.counts.alive);
                self.distribute(unit, frames);
                self.units[unit].is_working = false;
                self.go_on(unit);
            }
            Event::Arrive(unit, branch) => {
                self.simulator.acknowledge();
                self.units[unit].pool.add(branch);
                self.go_on(unit);
            }
            Event::Leave(from, crossing) => self.leave(from, crossing),
            Event::Enter(crossing) => self.enter(crossing),
            Event::Report(cluster) => self.report(cluster),
            Event::Broadcast(cluster, loads) => {
                self.simulator.acknowledge();
                self.control.broadcast(cluster, &loads);
            }
        }
    }

    /// The load of the unit has changed. It takes its next frame, if it is free.
    fn go_on(&mut self, unit: usize) {
        let cluster = self.control.cluster_of(unit);
        if self.control.needs_reports() && !std::mem::replace(&mut self.clusters[cluster].is_report_due, true) {
            let due = self.simulator.now().next_multiple_of(self.settings.period.max(1));
            self.simulator.at(due, Event::Report(cluster));
        }
        if !self.units[unit].is_working
            && !self.engine.is_over()
            && let Some(branch) = self.units[unit].pool.take()
        {
            self.units[unit].is_working = true;
            let (frames, work) = self.engine.step(branch);
            let end = self.charge(unit, &work);
            self.simulator.at(end, Event::Done(unit, frames));
        }
    }

    /// Books a step, and returns when it ends.
    fn charge(&mut self, unit: usize, work: &Work) -> Time {
        let (&Settings { clock, step, unify, reduce, measure, .. }, now) = (self.settings, self.simulator.now());
        let [read, tried, made, stored] = [work.read, work.tried, work.made, work.stored].map(|words| words as Time);
        let reducing = if measure == Measure::Unreduced { 0 } else { reduce * (made + stored) };
        let clocks = self.settings.inference.unwrap_or(step + read + unify * tried + reducing + made);
        self.counts.steps += 1;
        self.counts.clocks += clocks;
        self.counts.frames += work.frames as u64;
        self.counts.words += work.made as u64;

        // Each access starts with a clock for its address, and a fetch must cross the network both ways.
        let cluster = self.control.cluster_of(unit);
        let (mut words, mut travel) = (work.stored + usize::from(work.stored > 0), 0);
        for &(structure, size) in &work.opened {
            if !self.units[unit].has_buffered(structure, self.settings.buffer) {
                (words, travel) = (words + 1 + size, travel + 2 * self.clusters[cluster].network.stages() as Time);
            }
        }
        let served = self.use_memory(cluster, words);
        self.simulator.overhead(unit, served - now + travel * clock);
        self.simulator.work(unit, clocks * clock)
    }

    /// Returns when the structure memory has read or written so many words.
    fn use_memory(&mut self, cluster: usize, words: usize) -> Time {
        let (cluster, now) = (&mut self.clusters[cluster], self.simulator.now());
        if words == 0 {
            return now;
        }
        let duration = words as Time * self.settings.clock;
        cluster.memory_free_at = cluster.memory_free_at.max(now) + duration;
        cluster.memory_used += duration;
        cluster.memory_free_at
    }

    fn distribute(&mut self, unit: usize, frames: Vec<Branch>) {
        let (cluster, mut kept) = (self.control.cluster_of(unit), Vec::new());
        for (index, branch) in frames.into_iter().enumerate() {
            match self.control.dispatch(unit, self.units[unit].pool.stored() + kept.len(), index == 0) {
                Destination::Unit(other) if other == unit => kept.push(branch),
                Destination::Unit(other) if self.control.cluster_of(other) == cluster => {
                    self.deliver(unit, other, self.simulator.now(), branch)
                }
                to => {
                    let shared = self.engine.shared_words(&branch);
                    let whole_at = self.use_memory(cluster, shared);
                    self.simulator.at(whole_at, Event::Leave(cluster, Crossing { branch, shared, to }));
                }
            }
        }
        kept.into_iter().rev().for_each(|branch| self.units[unit].pool.add(branch));
    }

    /// Sends a frame over the distribution network of a cluster.
    fn deliver(&mut self, from: usize, to: usize, time: Time, branch: Branch) {
        let (size, clock) = (self.settings.cluster, self.settings.clock);
        let network = &mut self.clusters[self.control.cluster_of(to)].network;
        let duration = (branch.words() + network.stages()) as Time * clock;
        let start = network.connect(from % size, to % size, time, duration);
        self.counts.transfers += 1;
        self.simulator.send(start + duration, Event::Arrive(to, branch));
    }

    fn cluster_at(&self, destination: &Destination) -> usize {
        match *destination {
            Destination::Unit(unit) => self.control.cluster_of(unit),
            Destination::Cluster(cluster) => cluster,
        }
    }

    fn leave(&mut self, from: usize, crossing: Crossing) {
        let words = crossing.branch.words() + crossing.shared + self.network.stages();
        let (to, duration) = (self.cluster_at(&crossing.to), words as Time * self.settings.clock);
        let start = self.network.connect(from, to, self.simulator.now(), duration);
        self.simulator.send(start + duration, Event::Enter(crossing));
    }

    /// The last unit of a cluster has its link to the others.
    fn enter(&mut self, Crossing { branch, shared, to }: Crossing) {
        self.simulator.acknowledge();
        let cluster = self.cluster_at(&to);
        let unit = if let Destination::Unit(unit) = to { unit } else { self.control.admit(cluster) };
        let stored_at = self.use_memory(cluster, shared);
        self.deliver(self.control.members(cluster).end - 1, unit, stored_at, branch);
    }

    /// On the command network, each report and each broadcast takes a clock.
    fn report(&mut self, cluster: usize) {
        self.clusters[cluster].is_report_due = false;
        let units = &self.units[self.control.members(cluster)];
        let loads: Vec<_> = units.iter().map(|unit| unit.pool.stored() + usize::from(unit.is_working)).collect();
        let delay = (loads.len() + self.clusters.len() + 2) as Time * self.settings.clock;
        self.simulator.send(self.simulator.now() + delay, Event::Broadcast(cluster, loads));
    }
}

impl Unit {
    /// Whether a structure was in the lazy-fetch buffer. It is there afterwards in any case.
    fn has_buffered(&mut self, structure: u64, capacity: usize) -> bool {
        let found = self.buffer.iter().position(|&held| held == structure).and_then(|at| self.buffer.remove(at));
        self.buffer.push_front(structure);
        self.buffer.truncate(capacity);
        found.is_some()
    }
}
