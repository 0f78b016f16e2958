//! What a node of the DDC is built of, and what a message costs.

use daigo_host::settings::SWITCH;
use daigo_kb::Fallible;

use super::automaton::Format;
use crate::parameters::Parameters;
use crate::time::{Rate, Time};

pub struct Settings {
    pub alexander: bool,
    pub(super) format: Format,
    /// What the processor needs for an access to memory, with the instructions around it.
    pub(super) access: Time,
    /// The accesses of a primitive, besides those to relations.
    pub(super) primitive: u64,
    pub(super) send: Time,
    pub(super) receive: Time,
    pub(super) rate: Rate,
}

impl Settings {
    pub fn read(parameters: &mut Parameters<'_>) -> Fallible<Settings> {
        let formats = [
            ("split", Format::Split),
            ("packed", Format::Packed),
            ("linear", Format::Linear),
            ("vector", Format::Vector),
        ];
        let slowness = parameters.choice("processor", &[("musyc", 1), ("mc68020", 5)])?;
        Ok(Settings {
            format: parameters.choice("states", &formats)?,
            alexander: parameters.choice("alexander", SWITCH)?,
            access: slowness * parameters.time("access", "200ns")?,
            primitive: parameters.count("primitive", "10", 0..=1_000_000)?,
            send: parameters.time("send", "10us")?,
            receive: parameters.time("receive", "10us")?,
            rate: parameters.rate("rate", "10M")?,
        })
    }
}
