//! The delta-driven execution model. An action derives *black* deltas, and `post` takes each to its owner. Those that are
//! new there are *white*: they join the relation, and trigger actions in their turn.
//!
//! A white delta is in every index before any action sees it. So of any facts that fire a rule together, the last to
//! trigger finds the others, and deltas may be taken in any order. A stratum is saturated when none is left.

mod act;
mod agenda;
mod budget;
mod datum;
mod dictionary;
mod evaluate;
mod exchange;
mod fold;
mod frame;
mod operation;
mod post;
mod ranks;
mod scalar;
mod spread;
pub mod stepwise;

use std::collections::VecDeque;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use agenda::Agenda;
use budget::Budget;
use daigo_host::ending::Ending;
use daigo_host::limits::out_of_memory;
use daigo_host::ranks::Communicator;
use daigo_host::timeline::{Tally, Timeline};
use daigo_host::workers::Workers;
use daigo_lang::Diagnostic;
pub use datum::{compare as compare_as_sql, number_in};
use exchange::Exchange;
use rustc_hash::FxHashMap;
use spread::WorkerState;
use stepwise::Stratum;

use crate::Compiled;
use crate::answers::{Answers, arranged};
use crate::plan::{Action, DeltaRule, Sizes, Source};
use crate::rule::{Keep, Literal, Relation, RelationId, patterns};
use crate::storage::{Access, Table};

/// Each worker has a batch under way for each other one, so memory grows with the square of their number.
const MAX_WORKERS: usize = 256;

pub struct Run<'r> {
    pub workers: usize,
    pub memory: usize,
    pub is_stopped: &'r (dyn Fn() -> bool + Sync),
    /// Hears now and then what is growing.
    pub progress: &'r (dyn Fn(&str) + Sync),
    /// Whether rules and workers are timed.
    pub is_profiled: bool,
    /// For tests: whether even the smallest action is shared among the workers, in the smallest batches.
    pub is_stressed: bool,
    /// For rules that were compiled to be distributed. Rank 0 gets the answers, or if it `is_counting` their number.
    pub communicator: Option<&'r dyn Communicator>,
    pub is_counting: bool,
}

#[derive(Default)]
pub struct Statistics {
    pub strata: usize,
    /// How many deltas have triggered actions.
    pub rounds: usize,
    pub derived: u64,
    pub new: u64,
    /// The facts that went to another worker.
    pub sent: u64,
    pub peak_bytes: usize,
    pub indexing: Duration,
    /// If it was profiled, the slowest first.
    pub rules: Vec<RuleCounts>,
    pub workers: Vec<Timeline<Tally>>,
    pub duration: Duration,
}

#[derive(Clone, Default)]
pub struct RuleCounts {
    pub text: String,
    /// `file:line`
    pub place: Option<String>,
    pub runs: u64,
    pub derived: u64,
    pub new: u64,
    pub time: Duration,
}

/// Why an action ends early.
pub enum Stop {
    /// A binding has no value, unless a literal that has not run yet rejects it.
    Fault(Box<Diagnostic>),
    /// An aggregate knows all that it needs to.
    Enough,
    Memory,
    Outside,
}

struct Saturation<'s> {
    compiled: &'s Compiled,
    run: &'s Run<'s>,
    workers: &'s Workers,
    tables: Vec<Table>,
    /// What each table was last charged.
    charged: Vec<usize>,
    budget: Budget<'s>,
    states: Vec<Mutex<WorkerState>>,
    exchange: Option<Exchange<'s>>,
    counts: Vec<RuleCounts>,
    statistics: Statistics,
    /// The rule in hand.
    current: usize,
}

/// A delta rule with its action, which is planned anew whenever the sizes have changed much.
struct Trigger<'t> {
    number: usize,
    rule: DeltaRule<'t>,
    planned: Option<(Action, Vec<usize>)>,
}

impl Compiled {
    pub fn saturate(&self, run: &Run<'_>) -> (Result<Answers<'_>, Ending>, Statistics) {
        self.saturate_by(run, run.workers.clamp(1, MAX_WORKERS), |saturation, rules| saturation.stratum(rules))
    }

    /// Leaves it to `driver` to saturate each stratum.
    pub fn stepwise(
        &self,
        run: &Run<'_>,
        mut driver: impl FnMut(&mut Stratum<'_, '_>) -> Result<(), Stop> + Send,
    ) -> (Result<Answers<'_>, Ending>, Statistics) {
        self.saturate_by(run, 1, |saturation, rules| match rules {
            [] => Ok(()),
            _ => driver(&mut Stratum::new(saturation, rules)),
        })
    }

    fn saturate_by(
        &self,
        run: &Run<'_>,
        owners: usize,
        driver: impl FnMut(&mut Saturation<'_>, &[usize]) -> Result<(), Stop> + Send,
    ) -> (Result<Answers<'_>, Ending>, Statistics) {
        let (started, program) = (Instant::now(), &self.program);
        let budget = Budget::new(run, &program.pool, started);
        let _entered = budget.ledger.enter();
        let workers = match Workers::start(owners) {
            Ok(workers) => workers,
            Err(error) => return (Err(Ending::Error(error)), Statistics::default()),
        };
        let mut saturation = Saturation {
            compiled: self,
            run,
            workers: &workers,
            tables: program.relations.iter().map(|it| Table::new(it, owners, program.proofs.is_some())).collect(),
            charged: vec![0; program.relations.len()],
            budget,
            states: (0..owners)
                .map(|_| Mutex::new(WorkerState::new(owners, run.is_profiled.then_some(started))))
                .collect(),
            exchange: run.communicator.map(|communicator| Exchange::new(communicator, &program.pool)),
            counts: vec![RuleCounts::default(); program.rules.len()],
            statistics: Statistics::default(),
            current: 0,
        };
        let result = workers
            .run(|| saturation.all(driver).and_then(|()| saturation.gather()))
            .map_err(|stop| saturation.ending(stop));
        let (tables, statistics) = saturation.finish(started.elapsed());
        (result.map(|count| Answers::new(self, tables, count, workers)), statistics)
    }
}

impl<'s> Saturation<'s> {
    fn all(&mut self, mut driver: impl FnMut(&mut Self, &[usize]) -> Result<(), Stop>) -> Result<(), Stop> {
        self.take_shares();
        let Compiled { program, strata, .. } = self.compiled;
        let (definitions, mut readers) = (program.definitions(), vec![0usize; program.relations.len()]);
        program.rules.iter().flat_map(|rule| patterns(&rule.body)).for_each(|it| readers[it.relation] += 1);
        for stratum in &strata.all {
            let rules: Vec<_> = stratum.iter().flat_map(|&relation| &definitions[relation]).copied().collect();
            driver(self, &rules)?;
            for &relation in stratum {
                self.tables[relation].set_growing(false);
                if let Some(arrangement) = &program.relations[relation].arrangement {
                    let rows = arranged(&self.tables[relation], arrangement, &program.pool);
                    self.tables[relation] =
                        Table::of_blocks(self.tables[relation].width, &[rows.into()], self.states.len());
                }
                self.charge(relation);
            }
            for read in rules.iter().flat_map(|&number| patterns(&program.rules[number].body)).map(|it| it.relation) {
                readers[read] -= 1;
                if readers[read] == 0 && read != program.goal.relation && program.proofs.is_none() {
                    self.tables[read] = Table::default();
                    self.charge(read);
                }
            }
        }
        Ok(())
    }

    fn stratum(&mut self, rules: &[usize]) -> Result<(), Stop> {
        let Compiled { program, strata, .. } = self.compiled;
        let mut triggers = FxHashMap::<_, Vec<_>>::default();
        for &number in rules {
            for rule in DeltaRule::all(program, strata, &program.rules[number]) {
                triggers.entry(rule.trigger()).or_default().push(Trigger { number, rule, planned: None });
            }
        }
        triggers.keys().flatten().for_each(|&relation| self.tables[relation].set_growing(true));
        self.statistics.strata += usize::from(!rules.is_empty());
        let (mut waiting, mut is_waiting) = (VecDeque::from([None]), rustc_hash::FxHashSet::default());
        let mut agendas = FxHashMap::default();
        while let Some(relation) = waiting.pop_front() {
            is_waiting.remove(&relation);
            let mut delta = relation.map_or_else(Table::default, |relation| self.take_delta(relation));
            // Ranks end each action together, so they need few and long ones.
            if let Some(own) = relation.filter(|_| self.exchange.is_none())
                && let Relation { keep: Keep::Best(better), identity, .. } = program.relations[own]
            {
                let agenda = agendas.entry(own).or_insert_with(|| Agenda::new(&program.pool, identity, better));
                let before = agenda.bytes();
                delta = agenda.next(delta, &self.tables[own]);
                self.budget.ledger.change(before, agenda.bytes());
                if !agenda.is_empty() && is_waiting.insert(relation) {
                    waiting.push_back(relation);
                }
            }
            for trigger in triggers.get_mut(&relation).into_iter().flatten() {
                let (head, has_news) = (trigger.rule.rule.head.relation, self.fire(trigger, &mut delta)?);
                if self.settle(head, has_news)? && self.tables[head].is_growing && is_waiting.insert(Some(head)) {
                    waiting.push_back(Some(head));
                }
            }
            relation.into_iter().for_each(|relation| self.charge(relation));
        }
        agendas.values().for_each(|agenda| self.budget.ledger.change(agenda.bytes(), 0));
        Ok(())
    }

    /// The delta's bytes stay charged to its relation for now.
    fn take_delta(&mut self, relation: RelationId) -> Table {
        let started = self.run.is_profiled.then(Instant::now);
        let delta =
            self.tables[relation].take_delta(matches!(self.compiled.program.relations[relation].keep, Keep::Best(_)));
        self.statistics.rounds += 1;
        self.statistics.indexing += started.map_or(Duration::ZERO, |started| started.elapsed());
        delta
    }

    /// Runs an action on a delta, and says whether any fact was new.
    fn fire(&mut self, trigger: &mut Trigger<'s>, delta: &mut Table) -> Result<bool, Stop> {
        let (rule, head) = (trigger.rule.rule, trigger.rule.rule.head.relation);
        if rule.body.iter().filter_map(Literal::pattern).any(|it| self.tables[it.relation].len() == 0) {
            return Ok(false);
        }
        let (started, before) = (self.run.is_profiled.then(Instant::now), self.counts[trigger.number].new);
        self.current = trigger.number;
        let mut result = self.attempt(trigger, delta);
        // A set takes no harm from facts that come again.
        if matches!(result, Err(Stop::Fault(_)))
            && !trigger.rule.defers_faults
            && self.compiled.program.relations[head].keep != Keep::All
        {
            (trigger.rule.defers_faults, trigger.planned) = (true, None);
            result = self.attempt(trigger, delta);
        }
        let counts = &mut self.counts[trigger.number];
        (counts.runs, trigger.rule.runs) = (counts.runs + 1, trigger.rule.runs + 1);
        counts.time += started.map_or(Duration::ZERO, |started| started.elapsed());
        result.map(|()| counts.new > before)
    }

    fn attempt(&mut self, Trigger { rule, planned, .. }: &mut Trigger<'s>, delta: &mut Table) -> Result<(), Stop> {
        let sizes = rule.rule.body.iter().filter_map(Literal::pattern).map(|it| self.tables[it.relation].len());
        let sizes = sizes.chain([delta.len(), rule.runs]).map(|size| size + 16);
        let is_near = |(then, now): (&usize, usize)| now < 2 * then && *then < 2 * now;
        if !planned.as_ref().is_some_and(|(_, then)| then.iter().zip(sizes.clone()).all(is_near)) {
            *planned = Some((rule.plan(&Data { tables: &self.tables, delta }), sizes.collect()));
            self.budget.check()?;
        }
        let (action, _) = planned.as_ref().expect("it has just been planned");
        for (source, access) in &action.accesses {
            let table = if let Source::Relation(relation) = *source { &mut self.tables[relation] } else { &mut *delta };
            let started = table.index(access).is_none().then(Instant::now);
            table.provide(access, self.run.is_stressed);
            if let Some(started) = started {
                self.statistics.indexing += started.elapsed();
                if let Source::Relation(relation) = *source {
                    self.charge(relation);
                }
                self.budget.check()?;
            }
        }
        self.spread(rule.rule, action, delta)
    }

    /// Facts that were loaded do not count, but their indexes do.
    fn charge(&mut self, relation: RelationId) {
        let table = &self.tables[relation];
        let bytes =
            table.index_bytes() + if self.compiled.program.relations[relation].is_base() { 0 } else { table.bytes() };
        self.budget.ledger.change(std::mem::replace(&mut self.charged[relation], bytes), bytes);
    }

    fn ending(&self, stop: Stop) -> Ending {
        let Compiled { program, strata, texts, .. } = self.compiled;
        let Some(rule) = program.rules.get(self.current) else { return Ending::stopped_when("no rule had run") };
        let stratum = strata.all[strata.of[rule.head.relation]].iter().copied();
        let largest = stratum.max_by_key(|&relation| self.tables[relation].len()).unwrap_or(rule.head.relation);
        let note =
            format!("{} was growing, and had {} facts", program.relations[largest].title(), self.tables[largest].len());
        match stop {
            Stop::Fault(error) => Ending::Error(error),
            Stop::Memory => {
                let error = out_of_memory(self.run.memory)
                    .note(note)
                    .help("raise the limit, or look for a rule that makes ever new values");
                Ending::Error(rule.origin.blame(error, None, "this rule was running", texts).into())
            }
            Stop::Outside | Stop::Enough => Ending::stopped_when(note),
        }
    }

    fn finish(self, duration: Duration) -> (Vec<Table>, Statistics) {
        let (Compiled { program, texts, .. }, mut statistics) = (self.compiled, self.statistics);
        for (rule, counts) in program.rules.iter().zip(self.counts) {
            (statistics.derived, statistics.new) = (statistics.derived + counts.derived, statistics.new + counts.new);
            if self.run.is_profiled {
                let (text, place) = (self.compiled.writer(rule).rule(rule), rule.origin.place(texts));
                statistics.rules.push(RuleCounts { text, place, ..counts });
            }
        }
        statistics.rules.sort_by_key(|counts| std::cmp::Reverse(counts.time));
        let states = self.states.into_iter().filter_map(|state| state.into_inner().ok());
        statistics.workers = states.filter_map(|state| Some(state.time?.close(duration))).collect();
        (self.tables, Statistics { peak_bytes: self.budget.peak(), duration, ..statistics })
    }
}

/// What an action reads.
#[derive(Clone, Copy)]
struct Data<'d> {
    tables: &'d [Table],
    delta: &'d Table,
}

impl<'d> Data<'d> {
    fn table(self, source: Source) -> &'d Table {
        if let Source::Relation(relation) = source { &self.tables[relation] } else { self.delta }
    }
}

impl Sizes for Data<'_> {
    fn len(&self, source: Source) -> f64 {
        self.table(source).len() as f64
    }

    fn distinct(&self, relation: RelationId, column: usize) -> f64 {
        self.tables[relation].distinct(column)
    }

    fn has_index(&self, source: Source, access: &Access) -> bool {
        matches!(source, Source::Relation(_)) && self.table(source).index(access).is_some()
    }
}
