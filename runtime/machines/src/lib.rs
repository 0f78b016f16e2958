//! Models of the papers' machines. Internal to daigo: nothing here is a stable interface.
//!
//! A model has no engine of its own. It decides which unit takes which step of a real engine, and what that costs, and
//! the `simulator` puts those steps in the order of its clock. A model's settings come from its [`parameters`].

pub mod ddc;
pub mod kabu_wake;
pub mod kbm;
mod network;
mod outcome;
pub mod parameters;
pub mod pie;
pub mod sequent;
mod simulator;
mod time;

pub use outcome::{Figure, Outcome, Row};
pub use simulator::{MAX_UNITS, Setup};

/// The bytes of a word, on every machine.
const WORD: usize = 4;

pub enum Model {
    KabuWake(kabu_wake::Settings),
    Pie(pie::Settings),
    Kbm(kbm::Settings),
    Ddc(ddc::Settings),
    Sequent(sequent::Settings),
}

impl Model {
    /// What its paper calls the time that goes into being parallel.
    pub fn overhead(&self) -> &'static str {
        if matches!(self, Model::KabuWake(_)) { "kabu_wake" } else { "overhead" }
    }
}
