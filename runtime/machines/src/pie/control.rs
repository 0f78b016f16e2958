//! Where a new frame goes. Activity controllers report their loads to the cluster's activity manager, and the managers
//! theirs to the system manager. Each manager broadcasts a threshold, which is the mean of what it has heard.

use std::ops::Range;

use daigo_prolog::pie::Strategy;

use super::Settings;

pub enum Destination {
    Unit(usize),
    /// Whichever unit its manager chooses when the frame arrives.
    Cluster(usize),
}

pub struct Control {
    strategy: Strategy,
    size: usize,
    /// The frames of each unit and each cluster as last broadcast, and those that have been sent there since.
    loads: Vec<usize>,
    totals: Vec<usize>,
    /// The threshold for the units of each cluster.
    thresholds: Vec<usize>,
    /// The system manager's threshold, for each unit of a cluster.
    threshold: usize,
    rng: fastrand::Rng,
}

impl Control {
    pub fn new(settings: &Settings, units: usize) -> Control {
        let (size, clusters) = (settings.cluster, units.div_ceil(settings.cluster));
        Control {
            strategy: settings.engine.strategy,
            size,
            loads: vec![0; units],
            totals: vec![0; clusters],
            thresholds: vec![1; clusters],
            threshold: 1,
            rng: fastrand::Rng::with_seed(settings.engine.seed),
        }
    }

    /// Whether anyone needs reports.
    pub fn needs_reports(&self) -> bool {
        self.strategy == Strategy::EmptySelf && self.loads.len() > 1
    }

    pub fn cluster_of(&self, unit: usize) -> usize {
        unit / self.size
    }

    pub fn members(&self, cluster: usize) -> Range<usize> {
        cluster * self.size..self.loads.len().min((cluster + 1) * self.size)
    }

    pub fn broadcast(&mut self, cluster: usize, loads: &[usize]) {
        let members = self.members(cluster);
        self.loads[members].copy_from_slice(loads);
        self.totals[cluster] = loads.iter().sum();
        self.thresholds[cluster] = self.totals[cluster].div_ceil(loads.len()).max(1);
        self.threshold = self.totals.iter().sum::<usize>().div_ceil(self.loads.len()).max(1);
    }

    /// Chooses the place for a frame that `unit` has made, whose pool has `stored` frames.
    pub fn dispatch(&mut self, unit: usize, stored: usize, is_first: bool) -> Destination {
        let (units, cluster) = (self.loads.len(), self.cluster_of(unit));
        match self.strategy {
            Strategy::Random => Destination::Unit(self.rng.usize(..units)),
            Strategy::FirstSelf if is_first || units == 1 => Destination::Unit(unit),
            Strategy::FirstSelf => Destination::Unit((unit + self.rng.usize(1..units)) % units),
            Strategy::EmptySelf if stored < self.thresholds[cluster] => Destination::Unit(unit),
            Strategy::EmptySelf => match self.lighter_cluster(cluster) {
                Some(other) => Destination::Cluster(other),
                None => Destination::Unit(self.light_unit(cluster, Some(unit)).unwrap_or(unit)),
            },
        }
    }

    /// Chooses the unit for a frame that has come from another cluster.
    pub fn admit(&mut self, cluster: usize) -> usize {
        let members = self.members(cluster);
        self.light_unit(cluster, None).unwrap_or_else(|| self.rng.usize(members))
    }

    /// Another cluster that is below the threshold, if this one has reached it.
    fn lighter_cluster(&mut self, own: usize) -> Option<usize> {
        let start = self.rng.usize(..self.totals.len());
        let is_light = |cluster: usize| self.totals[cluster] < self.threshold * self.members(cluster).len();
        let other = around(0..self.totals.len(), start).filter(|_| !is_light(own)).find(|&other| is_light(other))?;
        self.totals[other] += 1;
        Some(other)
    }

    fn light_unit(&mut self, cluster: usize, except: Option<usize>) -> Option<usize> {
        let members = self.members(cluster);
        let mut units = around(members.clone(), self.rng.usize(members));
        let unit = units.find(|&unit| Some(unit) != except && self.loads[unit] < self.thresholds[cluster])?;
        self.loads[unit] += 1;
        Some(unit)
    }
}

fn around(range: Range<usize>, start: usize) -> impl Iterator<Item = usize> {
    (start..range.end).chain(range.start..start)
}
