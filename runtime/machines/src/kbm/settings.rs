//! What a knowledge base machine is built of, and how it divides a join.

use daigo_host::ending::Ending;
use daigo_kb::Fallible;
use daigo_lang::Diagnostic;

use crate::parameters::Parameters;
use crate::time::{Rate, Time};

#[derive(Clone, Copy, PartialEq)]
pub enum Division {
    /// A segment is a page, and each result is divided at once.
    SinglePage,
    /// Results are collected, and divided so that each engine has one operation with the least input.
    MultiplePages,
    /// As that, but a tuple meets only the segments that its hash points to.
    Hashed,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Topology {
    /// Every port has a path of its own to every page.
    Multiport,
    /// There is a module of memory for each port, and a module serves one port at a time.
    Crossbar,
    Bus,
}

pub struct Settings {
    pub(super) division: Division,
    /// The bytes of a page.
    pub(super) page: usize,
    /// The pages that a sorter holds.
    pub(super) buffer: usize,
    pub(super) interconnect: Topology,
    /// The share of the pages that find their module of the crossbar busy, whichever module that is.
    pub(super) conflicts: Option<f64>,
    /// The rate of a port.
    pub(super) rate: Rate,
    pub(super) bus_rate: Rate,
    pub(super) clock: Time,
    /// The percentage of the engines that must be free before the results so far are divided.
    pub(super) quorum: usize,
}

impl Settings {
    pub fn read(parameters: &mut Parameters<'_>) -> Fallible<Settings> {
        let divisions = [("mp", Division::MultiplePages), ("sp", Division::SinglePage), ("hashed", Division::Hashed)];
        let kinds = [("mppm", Topology::Multiport), ("crossbar", Topology::Crossbar), ("bus", Topology::Bus)];
        let division = parameters.choice("division", &divisions)?;
        let (page, buffer) = (parameters.bytes("page", "1K")?, parameters.bytes("buffer", "64K")?);
        if buffer < page {
            let error = Diagnostic::error(format!("a buffer of {buffer} bytes cannot hold a page of {page}"));
            return Err(error.help(format!("use --set buffer={page}, or a smaller page")).into());
        }
        Ok(Settings {
            division,
            page,
            buffer: buffer / page,
            interconnect: parameters.choice("interconnect", &kinds)?,
            conflicts: parameters.or_simulated("conflicts", "a share", 0.0..=1.0)?,
            rate: parameters.rate("rate", "20M")?,
            bus_rate: parameters.rate("bus-rate", "100M")?,
            clock: parameters.time("clock", "200ns")?,
            quorum: parameters.count("quorum", "50", 0..=100)? as usize,
        })
    }

    /// Refuses a tuple that would not lie within one page.
    pub(super) fn fit(&self, words: usize, what: impl FnOnce() -> String) -> Result<(), Ending> {
        let bytes = words * crate::WORD;
        if bytes <= self.page {
            return Ok(());
        }
        let error =
            Diagnostic::error(format!("a page of {} bytes cannot hold {}, which has {bytes}", self.page, what()));
        Err(Ending::Refused(error.help(format!("use --set page={} or more", bytes.next_power_of_two())).into()))
    }
}
