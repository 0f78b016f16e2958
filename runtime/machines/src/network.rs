//! An omega network of 4 × 4 switches. A transfer holds all the links of its one path, and waits until they are free.

use crate::time::Time;

pub struct Network {
    stages: usize,
    /// For the links into the first stage, and for those out of each.
    free_at: Vec<Time>,
}

impl Network {
    pub fn new(ports: usize) -> Network {
        let stages = ports.next_power_of_two().ilog2().div_ceil(2) as usize;
        Network { stages, free_at: vec![0; (stages + 1) << (2 * stages)] }
    }

    pub fn stages(&self) -> usize {
        self.stages
    }

    /// Returns when the transfer starts.
    pub fn connect(&mut self, from: usize, to: usize, now: Time, duration: Time) -> Time {
        // Each switch shifts one more digit of the destination into the address.
        let bits = 2 * self.stages;
        let link = |stage: usize| stage << bits | (from << bits | to) >> (bits - 2 * stage) & ((1 << bits) - 1);
        let path = (0..=self.stages).map(link);
        let start = path.clone().map(|link| self.free_at[link]).fold(now, Time::max);
        path.for_each(|link| self.free_at[link] = start + duration);
        start
    }
}

#[cfg(test)]
mod tests {
    use super::Network;

    #[test]
    fn every_rotation_passes_at_once() {
        for (ports, shift) in [(4, 1), (16, 5), (64, 37)] {
            let mut network = Network::new(ports);
            assert!((0..ports).all(|port| network.connect(port, (port + shift) % ports, 0, 10) == 0));
        }
    }

    #[test]
    fn paths_that_share_a_link_take_turns() {
        let mut network = Network::new(16);
        assert_eq!(network.connect(0, 4, 0, 10), 0);
        assert_eq!(network.connect(4, 5, 0, 10), 10, "both leave one switch for the same other");
        assert_eq!(network.connect(9, 5, 0, 10), 20, "both end at one port");
        assert_eq!(network.connect(1, 8, 0, 10), 0);
    }
}
