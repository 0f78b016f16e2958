//! What a PIE is built of, and how fast its parts are.

use daigo_host::settings::SWITCH;
use daigo_kb::Fallible;
use daigo_prolog::pie::{self, Measure, Search, Select, Strategy};

use crate::parameters::Parameters;
use crate::simulator::MAX_UNITS;
use crate::time::Time;

pub struct Settings {
    pub(super) engine: pie::Settings,
    /// Without them, the definition memory feeds a unify processor every clause of the predicate, as in the paper.
    pub has_indexes: bool,
    pub(super) measure: Measure,
    /// The inference units of a Level-1 system.
    pub(super) cluster: usize,
    pub(super) clock: Time,
    /// In clocks: for each step, for each word of a clause that is tried, and for each word of a frame that is reduced.
    /// To move a word anywhere takes one.
    pub(super) step: Time,
    pub(super) unify: Time,
    pub(super) reduce: Time,
    /// The clocks of every step, in place of all those.
    pub(super) inference: Option<Time>,
    /// How many fetched structures a lazy-fetch buffer holds.
    pub(super) buffer: usize,
    /// The time between two reports of an activity controller.
    pub(super) period: Time,
}

impl Settings {
    pub fn read(parameters: &mut Parameters<'_>) -> Fallible<Settings> {
        const MOST: u64 = 1_000_000;
        let engine = pie::Settings {
            strategy: parameters.choice("strategy", Strategy::NAMES)?,
            search: parameters.choice("search", Search::NAMES)?,
            select: parameters.choice("select", Select::NAMES)?,
            has_structure_memory: parameters.choice("structure-memory", SWITCH)?,
            seed: parameters.count("seed", "0", 0..=u64::MAX)?,
        };
        Ok(Settings {
            engine,
            has_indexes: parameters.choice("indexing", SWITCH)?,
            measure: match (parameters.choice("reduction", SWITCH)?, engine.has_structure_memory) {
                (false, _) => Measure::Unreduced,
                (true, false) => Measure::Whole,
                (true, true) => Measure::Unshared,
            },
            cluster: parameters.count("cluster", "16", 1..=MAX_UNITS as u64)? as usize,
            clock: parameters.time("clock", "200ns")?,
            step: parameters.count("step", "20", 0..=MOST)?.into(),
            unify: parameters.count("unify", "4", 0..=MOST)?.into(),
            reduce: parameters.count("reduce", "2", 0..=MOST)?.into(),
            inference: parameters.or_simulated("inference", "a whole number of clocks", 1..=MOST)?.map(Time::from),
            buffer: parameters.count("buffer", "16", 0..=1024)? as usize,
            period: parameters.time("period", "50us")?,
        })
    }
}
