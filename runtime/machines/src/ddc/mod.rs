//! The Delta Driven Computer of Gonzalez-Rubio and Couprie (1988): a host, and nodes that share no memory.
//!
//! A relation has a *copy* for each way in which it is searched, hashed over the nodes by the key. A binding travels to
//! the node that has what its next primitive needs, so every join is local. A black delta travels to its owner, which
//! drops it if it is a duplicate. Each `node` does one job at a time.

mod automaton;
mod node;
mod settings;
mod spelling;

use std::collections::VecDeque;

use automaton::{Automaton, Memory};
use daigo_datalog::stepwise::{Binding, Fact, RelationCopy, RelationId, Stop, Stratum};
use daigo_host::ending::Ending;
use rustc_hash::FxHashMap;
pub use settings::Settings;
use spelling::Speller;

use crate::WORD;
use crate::network::Network;
use crate::outcome::{Figure, Outcome, mean};
use crate::simulator::{Setup, Simulator};

enum Event {
    Arrive(usize, Job),
    /// The node has done its job.
    Free(usize),
}

enum Job {
    /// The next primitive of an action.
    Advance(Binding),
    /// A black delta.
    Derive(RelationId, Fact),
    /// A fact for the copy of this number: to be sent to its node, or to be kept there.
    Forward(usize, Fact),
    Keep(usize, Fact),
    Answer(Fact),
    /// The host asks whether a node has finished, and the node says so.
    Poll,
    Reply,
}

#[derive(Default)]
struct Node {
    /// Each job with whether it came from another node.
    mailbox: VecDeque<(Job, bool)>,
    outbox: VecDeque<(usize, Job)>,
    is_working: bool,
    /// By the number of the copy.
    automata: FxHashMap<usize, Automaton>,
}

pub struct Machine<'m> {
    settings: &'m Settings,
    simulator: Simulator<Event>,
    network: Network,
    /// The last is the host.
    nodes: Vec<Node>,
    copies: Vec<RelationCopy>,
    numbers: FxHashMap<RelationCopy, usize>,
    /// The copies of the relations that are growing, besides their owners'.
    further: FxHashMap<RelationId, Vec<usize>>,
    /// The facts that each node has of the relations that are scanned.
    shares: FxHashMap<RelationId, Vec<Vec<Fact>>>,
    memory: Memory,
    speller: Speller,
    /// How many jobs have been made and not yet done.
    jobs: usize,
    messages: u64,
    facts: u64,
    duplicates: u64,
}

impl<'m> Machine<'m> {
    pub fn new(settings: &'m Settings, setup: Setup) -> Machine<'m> {
        let (copies, numbers, further, shares, speller) = Default::default();
        Machine {
            settings,
            network: Network::new(setup.units + 1),
            nodes: (0..=setup.units).map(|_| Node::default()).collect(),
            simulator: Simulator::new(setup),
            copies,
            numbers,
            further,
            shares,
            memory: Memory::new(settings.format),
            speller,
            jobs: 0,
            messages: 0,
            facts: 0,
            duplicates: 0,
        }
    }

    fn host(&self) -> usize {
        self.simulator.units()
    }

    /// First the copies that the stratum reads are made, and then its rules run.
    pub fn saturate(&mut self, stratum: &mut Stratum<'_, '_>) -> Result<(), Stop> {
        (self.further, self.shares) = Default::default();
        for copy in stratum.copies() {
            let (relation, is_known) = (copy.relation, self.numbers.contains_key(&copy));
            let (is_owners, number) = (copy.access.is_none(), self.number(copy));
            if stratum.derives(relation) {
                self.further.entry(relation).or_default().extend((!is_known && !is_owners).then_some(number));
            } else if !is_known {
                for fact in stratum.facts(relation) {
                    let holder = if stratum.is_loaded(relation) { self.host() } else { self.owner(&fact, stratum) };
                    self.give(holder, Job::Forward(number, fact));
                }
            }
        }
        self.finish_phase(stratum)?;
        stratum.openings().into_iter().for_each(|binding| self.route(self.host(), binding, stratum));
        self.wake(self.host());
        self.finish_phase(stratum)
    }

    pub fn close(self) -> Result<Outcome, Ending> {
        let (Memory { bytes, characters, adding, searching, .. }, host) = (self.memory, self.simulator.load_of_host());
        self.simulator.close(vec![
            ("host", Figure::Share(host)),
            ("messages", Figure::Count(self.messages)),
            ("facts", Figure::Count(self.facts)),
            ("duplicates", Figure::Count(self.duplicates)),
            ("expansion", Figure::Ratio(mean(bytes, characters))),
            ("add_cost", Figure::Ratio(mean(adding.accesses, adding.characters))),
            ("search_cost", Figure::Ratio(mean(searching.accesses, searching.characters))),
        ])
    }

    fn number(&mut self, copy: RelationCopy) -> usize {
        *self.numbers.entry(copy).or_insert_with_key(|copy| {
            self.copies.push(copy.clone());
            self.copies.len() - 1
        })
    }

    /// Runs until no job is left. The host then needs one round of messages to know that.
    fn finish_phase(&mut self, stratum: &mut Stratum<'_, '_>) -> Result<(), Stop> {
        if self.jobs == 0 {
            return Ok(());
        }
        self.run(stratum)?;
        (0..self.host()).for_each(|node| self.post(self.host(), node, Job::Poll));
        self.wake(self.host());
        self.run(stratum)
    }

    fn run(&mut self, stratum: &mut Stratum<'_, '_>) -> Result<(), Stop> {
        const BETWEEN_CHARGES: usize = 256;
        for count in 0usize.. {
            match self.simulator.advance() {
                Some(Event::Arrive(node, job)) => {
                    self.nodes[node].mailbox.push_back((job, true));
                    self.wake(node);
                }
                Some(Event::Free(node)) => self.serve(node, stratum)?,
                None => break,
            }
            if count.is_multiple_of(BETWEEN_CHARGES) {
                stratum
                    .check_budget(2 * self.jobs * size_of::<Job>() + self.memory.footprint + self.speller.footprint)?;
            }
        }
        if self.simulator.was_stopped() { Err(Stop::Outside) } else { Ok(()) }
    }

    fn wake(&mut self, node: usize) {
        if !std::mem::replace(&mut self.nodes[node].is_working, true) {
            self.simulator.at(self.simulator.now(), Event::Free(node));
        }
    }

    fn give(&mut self, node: usize, job: Job) {
        self.post(node, node, job);
        self.wake(node);
    }

    fn post(&mut self, from: usize, to: usize, job: Job) {
        let node = &mut self.nodes[from];
        if from == to {
            node.mailbox.push_back((job, false))
        } else {
            node.outbox.push_back((to, job))
        }
        self.jobs += 1;
    }

    /// A node sends all that a job has made before it takes the next.
    fn serve(&mut self, node: usize, stratum: &mut Stratum<'_, '_>) -> Result<(), Stop> {
        let Settings { access, send, receive, rate, .. } = *self.settings;
        let end = if let Some((to, job)) = self.nodes[node].outbox.pop_front() {
            let bytes = WORD + self.speller.spell(job.values(), stratum.pool()).len();
            let (end, duration) = (self.simulator.overhead(node, send), rate.time_for(bytes));
            let start = self.network.connect(node, to, end, duration);
            self.simulator.send(start + duration, Event::Arrive(to, job));
            self.messages += 1;
            end
        } else if let Some((job, is_message)) = self.nodes[node].mailbox.pop_front() {
            if is_message {
                self.simulator.acknowledge();
                self.simulator.overhead(node, receive);
            }
            self.jobs -= 1;
            let accesses = self.perform(node, job, stratum)?;
            self.simulator.work(node, u128::from(accesses) * access)
        } else {
            self.nodes[node].is_working = false;
            return Ok(());
        };
        self.simulator.at(end, Event::Free(node));
        Ok(())
    }
}
