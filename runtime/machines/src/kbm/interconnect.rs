//! What lies between the engines' ports and the pages.

use std::ops::Range;

use super::settings::{Settings, Topology};
use crate::time::Time;

pub struct Interconnect {
    kind: Topology,
    /// What a page takes through a port, and how long it holds its module or the bus.
    pub page_time: Time,
    holding: Time,
    free_at: Vec<Time>,
    /// The share of the transfers that must wait, if that is given.
    given_conflicts: Option<f64>,
    pub transfers: u64,
    /// The transfers that had to wait.
    pub conflicts: u64,
}

impl Interconnect {
    pub fn new(settings: &Settings, ports: usize) -> Interconnect {
        let (kind, page_time) = (settings.interconnect, settings.rate.time_for(settings.page));
        let (holding, paths) =
            if kind == Topology::Bus { (settings.bus_rate.time_for(settings.page), 1) } else { (page_time, ports) };
        let given_conflicts = settings.conflicts.filter(|_| kind == Topology::Crossbar);
        Interconnect { kind, page_time, holding, free_at: vec![0; paths], given_conflicts, transfers: 0, conflicts: 0 }
    }

    /// Takes the first of some pages through a port, or all where nothing can come between. Returns when that ends.
    pub fn transfer(&mut self, pages: &mut Range<usize>, now: Time) -> Time {
        if self.kind == Topology::Multiport {
            return now + std::mem::take(pages).len() as Time * self.page_time;
        }
        let Some(path) = pages.next().map(|page| page % self.free_at.len()) else { return now };
        let start = match self.given_conflicts {
            // The conflicts come evenly spaced, and in each a page waits for one other.
            Some(share) if (self.conflicts + 1) as f64 <= share * (self.transfers + 1) as f64 => now + self.holding,
            Some(_) => now,
            None => self.free_at[path].max(now),
        };
        self.free_at[path] = start + self.holding;
        (self.transfers, self.conflicts) = (self.transfers + 1, self.conflicts + u64::from(start > now));
        self.free_at[path].max(now + self.page_time)
    }
}
