//! The KABU-WAKE machine of Masuzawa and others (1986). Each processing element runs one task.
//!
//! An element without a task puts a request on the ring. The next that has its *reception flag* up takes it, ends the
//! inference in hand, splits its task, and sends a part over the data network.

use std::collections::{BTreeSet, VecDeque};

use daigo_host::ending::Ending;
use daigo_host::settings::SWITCH;
use daigo_kb::Fallible;
use daigo_prolog::Stepwise;
use daigo_prolog::kabu_wake::{Progress, Stepper, Task};

use crate::network::Network;
use crate::outcome::{Figure, Outcome, mean};
use crate::parameters::Parameters;
use crate::simulator::{Setup, Simulator};
use crate::time::Time;

/// The paper counts the transfers that bring fewer inferences than this.
const SMALL: u64 = 60;

pub struct Settings {
    /// Without them, an element also gives away clauses that will fail at once, as the paper's interpreter does.
    pub has_indexes: bool,
    inference: Time,
    /// All that a transfer costs its sender. The first part is the split, for which the receiver must `wait`.
    send: Time,
    receive: Time,
    wait: Time,
    /// What both pay besides, for each byte of the task.
    byte: Time,
    /// From one element on the ring to the next.
    hop: Time,
}

impl Settings {
    pub fn read(parameters: &mut Parameters<'_>) -> Fallible<Settings> {
        Ok(Settings {
            has_indexes: parameters.choice("indexing", SWITCH)?,
            inference: parameters.time("inference", "2ms")?,
            send: parameters.time("send", "49ms")?,
            receive: parameters.time("receive", "57ms")?,
            wait: parameters.time("wait", "33ms")?,
            byte: parameters.time("byte", "0")?,
            hop: parameters.time("hop", "500ns")?,
        })
    }
}

enum Event {
    /// The element is between two inferences.
    Step(usize),
    /// The element has run out of work.
    Ask(usize),
    /// A request comes to an element whose flag was up.
    Request { asker: usize, place: usize },
    /// A split is done.
    Transfer { sender: usize, receiver: usize, task: Task, bytes: usize },
}

#[derive(Default)]
struct Element {
    task: Option<Task>,
    /// The element whose request it has taken.
    asker: Option<usize>,
    /// The inferences of its task, if that came by a transfer.
    transferred_work: Option<u64>,
}

/// A request that no element could take. It goes round and round.
struct Circling {
    asker: usize,
    place: usize,
    since: Time,
}

struct Machine<'m> {
    settings: &'m Settings,
    engine: Stepper,
    simulator: Simulator<Event>,
    network: Network,
    elements: Vec<Element>,
    flags: BTreeSet<usize>,
    circling: VecDeque<Circling>,
    /// The elements whose tasks must wait for those to their left, to cut or to have a side effect.
    waiting: Vec<usize>,
    inferences: u64,
    transfers: u64,
    small_transfers: u64,
}

pub fn run(settings: &Settings, setup: Setup, search: &Stepwise) -> Result<Outcome, Ending> {
    let mut engine = Stepper::new(search);
    let (units, task) = (setup.units, engine.begin());
    let mut machine = Machine {
        settings,
        engine,
        simulator: Simulator::new(setup),
        network: Network::new(units),
        elements: (0..units).map(|_| Element::default()).collect(),
        flags: BTreeSet::new(),
        circling: VecDeque::new(),
        waiting: Vec::new(),
        inferences: 0,
        transfers: 0,
        small_transfers: 0,
    };
    machine.elements[0].task = task;
    machine.simulator.at(0, Event::Step(0));
    (1..units).for_each(|unit| machine.simulator.at(0, Event::Ask(unit)));
    while let Some(event) = machine.simulator.advance() {
        machine.handle(event);
    }
    machine.simulator.close(vec![
        ("inferences", Figure::Count(machine.inferences)),
        ("transfers", Figure::Count(machine.transfers)),
        ("small_transfers", Figure::Share(mean(machine.small_transfers, machine.transfers))),
    ])
}

impl Machine<'_> {
    fn handle(&mut self, event: Event) {
        match event {
            Event::Step(unit) => self.step(unit),
            Event::Ask(unit) => self.pass_on(unit, unit),
            Event::Request { asker, place } => {
                self.simulator.acknowledge();
                if self.flags.remove(&place) {
                    self.elements[place].asker = Some(asker)
                } else {
                    self.pass_on(asker, place)
                }
            }
            Event::Transfer { sender, receiver, task, bytes } => self.transfer(sender, receiver, task, bytes),
        }
    }

    fn step(&mut self, unit: usize) {
        let Some(mut task) = self.elements[unit].task.take().filter(|_| !self.engine.is_over()) else { return };
        if let Some(asker) = self.elements[unit].asker.take() {
            if let Some((part, bytes)) = self.engine.split(&mut task) {
                let Settings { send, wait, .. } = *self.settings;
                self.simulator.overhead(unit, wait.min(send));
                let event = Event::Transfer { sender: unit, receiver: asker, task: part, bytes };
                self.simulator.send(self.simulator.now() + wait, event);
                self.elements[unit].task = Some(task);
                return;
            }
            self.pass_on(asker, unit);
        }
        let (inferences, progress) = self.engine.step(task);
        let end = self.simulator.work(unit, Time::from(inferences) * self.settings.inference);
        let element = &mut self.elements[unit];
        self.inferences += inferences;
        element.transferred_work = element.transferred_work.map(|earlier| earlier + inferences);
        let can_split = matches!(&progress, Progress::Running(task) if task.can_split());
        match progress {
            Progress::Running(task) => {
                element.task = Some(task);
                self.simulator.at(end, Event::Step(unit));
            }
            Progress::Waiting(task) => {
                element.task = Some(task);
                self.waiting.push(unit);
            }
            Progress::Over => {
                self.small_transfers += u64::from(element.transferred_work.take().is_some_and(|work| work < SMALL));
                self.simulator.at(end, Event::Ask(unit));
            }
        }
        self.set_flag(unit, can_split);
        if self.engine.take_reordered() {
            self.wake(end);
        }
    }

    /// Lets the waiting tasks that have had news look at it.
    fn wake(&mut self, time: Time) {
        let has_news = |unit: &mut usize| self.elements[*unit].task.as_ref().is_some_and(Task::has_news);
        for unit in self.waiting.extract_if(.., has_news) {
            self.simulator.at(self.simulator.free_at(unit).max(time), Event::Step(unit));
        }
    }

    fn set_flag(&mut self, unit: usize, is_up: bool) {
        if !is_up {
            self.flags.remove(&unit);
        } else if self.flags.insert(unit)
            && let Some(Circling { asker, place, since }) = self.circling.pop_front()
        {
            let (hop, now) = (self.settings.hop, self.simulator.now());
            let (first, lap) = (since + self.hops(place, unit) * hop, self.simulator.units() as Time * hop);
            let laps = now.saturating_sub(first).div_ceil(lap.max(1));
            self.simulator.send((first + laps * lap).max(now), Event::Request { asker, place: unit });
        }
    }

    fn hops(&self, from: usize, to: usize) -> Time {
        let units = self.simulator.units();
        ((to + units - from - 1) % units + 1) as Time
    }

    /// Sends a request on from `place`, to the next element that has its flag up.
    fn pass_on(&mut self, asker: usize, place: usize) {
        let now = self.simulator.now();
        match self.flags.range(place + 1..).next().or(self.flags.first()) {
            Some(&next) => {
                let arrival = now + self.hops(place, next) * self.settings.hop;
                self.simulator.send(arrival, Event::Request { asker, place: next });
            }
            None => self.circling.push_back(Circling { asker, place, since: now }),
        }
    }

    fn transfer(&mut self, sender: usize, receiver: usize, task: Task, bytes: usize) {
        let Settings { send, receive, wait, byte, .. } = *self.settings;
        let copying = bytes as Time * byte;
        let sending = send.saturating_sub(wait) + copying;
        let start = self.network.connect(sender, receiver, self.simulator.now(), sending);
        for (unit, cost) in [(sender, sending), (receiver, receive + copying)] {
            self.simulator.idle_until(unit, start);
            let end = self.simulator.overhead(unit, cost);
            self.simulator.at(end, Event::Step(unit));
        }
        self.simulator.acknowledge();
        self.elements[receiver] = Element { task: Some(task), asker: None, transferred_work: Some(0) };
        self.transfers += 1;
    }
}
