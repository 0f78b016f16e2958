//! How each tuple came about. A tuple that carried its proof would make a long derivation quadratic.

use std::sync::Mutex;

use daigo_host::threads::lock;

/// Each step is the one before it, and its choice: the number of a clause, or the side of a disjunction.
#[derive(Default)]
pub struct Derivations(Mutex<Vec<(usize, usize)>>);

impl Derivations {
    pub const START: usize = usize::MAX;
    /// With the room that the list keeps to grow.
    pub const STEP_BYTES: usize = 32;

    pub fn add(&self, before: usize, choice: usize) -> usize {
        let mut steps = lock(&self.0);
        steps.push((before, choice));
        steps.len() - 1
    }

    /// From the start up to this step.
    pub fn choices(&self, last: usize) -> Vec<usize> {
        let steps = lock(&self.0);
        let backwards = std::iter::successors(steps.get(last), |&&(before, _)| steps.get(before));
        let mut choices: Vec<_> = backwards.map(|&(_, choice)| choice).collect();
        choices.reverse();
        choices
    }
}
