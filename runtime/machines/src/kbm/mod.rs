//! The knowledge base machine of Sakai and others (1987): unification engines around a page memory.
//!
//! An engine reads two segments through two ports into its sorters. Then, all at once, the sorted terms stream through
//! the pair generator, the unifier tries each pair, and the third port writes the results. `division` makes the next
//! operations of those.

mod division;
mod interconnect;
mod permanent;
mod settings;

use std::ops::Range;

use daigo_host::ending::Ending;
use daigo_join::{Joiner, Output, Tuple};
use daigo_kb::Knowledge;
use division::{Divider, Goal, Split};
use interconnect::Interconnect;
use permanent::{Permanent, paginate};
pub use settings::Settings;

use crate::outcome::{Figure, Outcome, mean};
use crate::simulator::{Setup, Simulator};
use crate::time::Time;

const PORTS: usize = 3;

enum Event {
    /// A port of this engine has moved a page, and has these left.
    Page(usize, Range<usize>),
    /// The engine's pipeline has done all that does not wait for a port.
    Drained(usize),
}

enum Phase<'p> {
    Reading(Split<'p>),
    Writing(Vec<Goal<'p>>),
}

#[derive(Default)]
struct UnificationUnit<'p> {
    phase: Option<Phase<'p>>,
    /// How many of its ports, and its pipeline, have not finished the phase.
    active: usize,
}

struct Machine<'m, 'j> {
    settings: &'m Settings,
    joins: &'m mut Joiner<'j>,
    permanent: &'m Permanent,
    simulator: Simulator<Event>,
    divider: Divider<'m>,
    interconnect: Interconnect,
    engines: Vec<UnificationUnit<'m>>,
    free: Vec<usize>,
    input_pages: u64,
    splits: u64,
    pairs: u64,
}

pub fn run(
    settings: &Settings,
    setup: Setup,
    knowledge: &Knowledge,
    joins: &mut Joiner<'_>,
) -> Result<Outcome, Ending> {
    let (permanent, units) = (&Permanent::of(knowledge, settings)?, setup.units);
    let mut machine = Machine {
        settings,
        joins,
        permanent,
        simulator: Simulator::new(setup),
        divider: Divider::new(settings, permanent),
        interconnect: Interconnect::new(settings, PORTS * units),
        engines: (0..units).map(|_| UnificationUnit::default()).collect(),
        free: (0..units).rev().collect(),
        input_pages: 0,
        splits: 0,
        pairs: 0,
    };
    machine.joins.start()?;
    let Output { tuples, .. } = machine.joins.take()?;
    let goals = machine.goals(tuples)?;
    machine.allot(goals);
    while let Some(event) = machine.simulator.advance() {
        machine.handle(event)?;
    }
    let Machine { simulator, interconnect, .. } = machine;
    simulator.close(vec![
        ("input_bytes", Figure::Count(machine.input_pages * settings.page as u64)),
        ("splits", Figure::Count(machine.splits)),
        ("pairs", Figure::Count(machine.pairs)),
        ("conflicts", Figure::Share(mean(interconnect.conflicts, interconnect.transfers))),
    ])
}

impl<'m> Machine<'m, '_> {
    fn handle(&mut self, event: Event) -> Result<(), Ending> {
        let unit = match event {
            Event::Page(unit, pages) => {
                self.simulator.acknowledge();
                self.stream(unit, pages);
                unit
            }
            Event::Drained(unit) => unit,
        };
        let engine = &mut self.engines[unit];
        engine.active -= 1;
        if engine.active > 0 {
            return Ok(());
        }
        self.simulator.held_up(unit);
        match engine.phase.take() {
            Some(Phase::Reading(split)) => self.join(unit, &split)?,
            Some(Phase::Writing(goals)) => {
                self.free.push(unit);
                self.allot(goals);
            }
            None => unreachable!("a free engine has no events"),
        }
        Ok(())
    }

    /// Takes new tuples, and gives each free engine an operation if there is one.
    fn allot(&mut self, goals: Vec<Goal<'m>>) {
        self.divider.collect(goals);
        while let Some(&unit) = self.free.last()
            && let Some(split) = self.divider.next_split(self.free.len(), self.engines.len())
        {
            self.free.pop();
            let inputs = [split.permanent.clone(), split.temporary.pages.clone()];
            self.splits += 1;
            self.input_pages += (inputs[0].len() + inputs[1].len()) as u64;
            self.enter(unit, Phase::Reading(split), &inputs, 0);
        }
    }

    /// A phase lasts as long as its slowest part. What the interconnect adds to that is overhead.
    fn enter(&mut self, unit: usize, phase: Phase<'m>, ports: &[Range<usize>], clocks: usize) {
        let longest = ports.iter().map(Range::len).max().unwrap_or(0) as Time * self.interconnect.page_time;
        let end = self.simulator.work(unit, longest.max(clocks as Time * self.settings.clock));
        self.simulator.at(end, Event::Drained(unit));
        self.engines[unit] = UnificationUnit { phase: Some(phase), active: 1 };
        ports.iter().for_each(|pages| self.stream(unit, pages.clone()));
    }

    fn stream(&mut self, unit: usize, mut pages: Range<usize>) {
        if !pages.is_empty() {
            let end = self.interconnect.transfer(&mut pages, self.simulator.now());
            self.engines[unit].active += 1;
            self.simulator.send(end, Event::Page(unit, pages));
        }
    }

    /// Each stage of the pipeline takes a word a clock. The unifier reads the two tuples of a pair side by side.
    fn join(&mut self, unit: usize, Split { permanent, temporary }: &Split<'m>) -> Result<(), Ending> {
        let (range, clauses) = (self.permanent.clauses_in(permanent), &self.permanent.clauses);
        let (mut unified, mut numbers) = (0, Vec::new());
        for goal in &temporary.goals {
            numbers.clear();
            for list in &goal.partners {
                let within = list[list.partition_point(|&at| (at as usize) < range.start)..].iter();
                for clause in within.map(|&at| at as usize).take_while(|at| range.contains(at)).map(|at| &clauses[at]) {
                    unified += clause.words.max(goal.tuple.words());
                    numbers.push(clause.number);
                }
            }
            self.pairs += numbers.len() as u64;
            if goal.key.is_none() && permanent.start == 0 {
                unified += goal.tuple.words();
                self.joins.join(&goal.tuple, None)?;
            } else if !numbers.is_empty() {
                self.joins.join(&goal.tuple, Some(&numbers))?;
            }
        }
        let Output { tuples, answers, negated, .. } = self.joins.take()?;
        let results = || tuples.iter().chain(&answers).map(Tuple::words);
        let pages = results().max().map_or(Ok(0), |longest| {
            let fits = self.settings.fit(longest, || "a tuple that the goal has made".into());
            fits.map(|()| paginate(results(), self.settings.page).len() - 1)
        })?;
        let sorted = temporary.goals.iter().map(|goal| goal.tuple.words()).sum::<usize>();
        let sorted = sorted.max(self.permanent.words_in(permanent));
        let negating = negated * self.permanent.words_in(&(0..self.permanent.pages()));
        let (goals, output) = (self.goals(tuples)?, self.divider.allocate(pages));
        self.enter(unit, Phase::Writing(goals), &[output], sorted.max(unified) + negating);
        Ok(())
    }

    fn goals(&mut self, tuples: Vec<Tuple>) -> Result<Vec<Goal<'m>>, Ending> {
        let goal = |tuple: Tuple| {
            self.settings.fit(tuple.words(), || "the goal".into())?;
            let key = self.joins.needs_own_clauses(&tuple).then(|| permanent::key(tuple.next_goal()));
            Ok(Goal { partners: key.as_ref().map(|key| self.permanent.partners(key)).unwrap_or_default(), key, tuple })
        };
        tuples.into_iter().map(goal).collect()
    }
}
