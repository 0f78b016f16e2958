//! What a node does with a job, and where the jobs go that come of it.

use daigo_datalog::stepwise::{Binding, Fact, Need, RelationCopy, RelationId, Stop, Stratum};
use daigo_kb::packed::Value;

use super::{Job, Machine};
use crate::WORD;

impl Job {
    /// The values that a message must carry for this job.
    pub fn values(&self) -> Fact {
        match self {
            Job::Advance(binding) => binding.live().collect(),
            Job::Derive(_, fact) | Job::Forward(_, fact) | Job::Keep(_, fact) | Job::Answer(fact) => fact.clone(),
            Job::Poll | Job::Reply => Fact::new(),
        }
    }
}

impl Machine<'_> {
    /// Does a job, and returns how many accesses to memory it took.
    pub(super) fn perform(&mut self, node: usize, job: Job, stratum: &mut Stratum<'_, '_>) -> Result<u64, Stop> {
        let accesses = match job {
            Job::Advance(binding) => self.advance(node, &binding, stratum)?,
            Job::Derive(relation, fact) => self.derive(node, relation, fact, stratum),
            Job::Forward(copy, fact) => self.forward(node, copy, fact, stratum),
            Job::Keep(copy, fact) => self.keep(node, copy, &fact, stratum),
            Job::Poll => {
                self.post(node, self.host(), Job::Reply);
                0
            }
            Job::Answer(_) | Job::Reply => return Ok(0),
        };
        Ok(self.settings.primitive + accesses)
    }

    /// The node that removes a fact's duplicates.
    pub(super) fn owner(&mut self, fact: &[Value], stratum: &Stratum<'_, '_>) -> usize {
        self.speller.owner([fact[0]], stratum.pool(), self.simulator.units())
    }

    fn holder(&mut self, copy: &RelationCopy, key: &[Value], stratum: &Stratum<'_, '_>) -> usize {
        match copy.access {
            Some(_) => self.speller.owner(key.iter().copied(), stratum.pool(), self.simulator.units()),
            None => self.owner(key, stratum),
        }
    }

    fn words(&mut self, values: impl IntoIterator<Item = Value>, stratum: &Stratum<'_, '_>) -> u64 {
        self.speller.spell(values, stratum.pool()).len().div_ceil(WORD) as u64
    }

    /// Sends a binding to where its next primitive can run. The host runs none.
    pub(super) fn route(&mut self, from: usize, binding: Binding, stratum: &Stratum<'_, '_>) {
        let to = match stratum.need(&binding) {
            Need::Nothing => from % self.host(),
            Need::Key(copy, key) => self.holder(&copy, &key, stratum),
            Need::All(_) => return (0..self.host()).for_each(|to| self.post(from, to, Job::Advance(binding.clone()))),
            Need::Owner(relation, fact) => {
                let owner = self.owner(&fact, stratum);
                return self.post(from, owner, Job::Derive(relation, fact));
            }
        };
        self.post(from, to, Job::Advance(binding));
    }

    fn advance(&mut self, node: usize, binding: &Binding, stratum: &mut Stratum<'_, '_>) -> Result<u64, Stop> {
        let (mut accesses, made) = match stratum.need(binding) {
            Need::All(relation) => {
                let share = &self.shares(relation, stratum)[node];
                (0, share.iter().map(|fact| stratum.scan(binding, fact)).collect())
            }
            Need::Key(copy, key) => {
                let number = self.number(copy);
                let automaton = self.nodes[node].automata.entry(number).or_default();
                (self.memory.search(automaton, self.speller.spell(key, stratum.pool())), stratum.advance(binding)?.0)
            }
            _ => stratum.advance(binding).map(|(made, within)| (within * self.settings.primitive, made))?,
        };
        for binding in made {
            accesses += self.words(binding.live(), stratum);
            self.route(node, binding, stratum);
        }
        Ok(accesses)
    }

    fn shares(&mut self, relation: RelationId, stratum: &Stratum<'_, '_>) -> &[Vec<Fact>] {
        if !self.shares.contains_key(&relation) {
            let mut shares = vec![Vec::new(); self.host()];
            stratum.facts(relation).into_iter().for_each(|fact| shares[self.owner(&fact, stratum)].push(fact));
            self.shares.insert(relation, shares);
        }
        &self.shares[&relation]
    }

    /// The paper's `new_add`. A white delta goes to its other copies, to the actions that it triggers, and if it is an
    /// answer to the host.
    fn derive(&mut self, node: usize, relation: RelationId, fact: Fact, stratum: &mut Stratum<'_, '_>) -> u64 {
        let own = self.number(RelationCopy { relation, access: None });
        let mut accesses = self.keep(node, own, &fact, stratum);
        let Some(triggered) = stratum.new_add(relation, &fact) else {
            self.duplicates += 1;
            return accesses;
        };
        self.facts += 1;
        self.shares.get_mut(&relation).into_iter().for_each(|shares| shares[node].push(fact.clone()));
        for copy in self.further.get(&relation).cloned().into_iter().flatten() {
            accesses += self.forward(node, copy, fact.clone(), stratum);
        }
        triggered.into_iter().for_each(|binding| self.route(node, binding, stratum));
        if stratum.is_goal(relation) {
            self.post(node, self.host(), Job::Answer(fact));
        }
        accesses
    }

    fn forward(&mut self, node: usize, number: usize, fact: Fact, stratum: &Stratum<'_, '_>) -> u64 {
        let copy = self.copies[number].clone();
        let (to, words) = (self.holder(&copy, &copy.key(&fact), stratum), self.words(fact.iter().copied(), stratum));
        self.post(node, to, Job::Keep(number, fact));
        words
    }

    /// The automaton has the key, and points to a list of the rests.
    fn keep(&mut self, node: usize, number: usize, fact: &[Value], stratum: &Stratum<'_, '_>) -> u64 {
        let (key, rest) = (self.copies[number].key(fact), self.copies[number].rest(fact));
        let automaton = self.nodes[node].automata.entry(number).or_default();
        let accesses = self.memory.add(automaton, self.speller.spell(key, stratum.pool()));
        accesses + if rest.is_empty() { 0 } else { self.words(rest, stratum) + 2 }
    }
}
