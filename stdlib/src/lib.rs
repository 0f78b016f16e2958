//! The library. Internal to daigo: nothing here is a stable interface, though the predicates are.
//!
//! Each topic is a `.ghc` or `.kl1` file, which documents all its predicates, beside a Rust file with those that are native.
#![forbid(unsafe_code)]

mod control;
mod format;
mod io;
mod kl1;
pub mod knowledge;
pub mod manual;
mod mesh;
mod streams;
mod system;
mod terms;
mod text;
mod timers;

use std::sync::{Arc, Mutex};

use daigo_ghc::primitive::Definition;
use daigo_term::threads::{lock, start_thread};
pub use io::{Input, Output};
pub use kl1::POSTMORTEM;

/// The name and text of each of the library's files, in the order of the manual.
pub const SOURCES: &[(&str, &str)] = &[
    ("io.ghc", include_str!("io/io.ghc")),
    ("control.ghc", include_str!("control.ghc")),
    ("lists.ghc", include_str!("lists.ghc")),
    ("apply.ghc", include_str!("apply.ghc")),
    ("sorting.ghc", include_str!("sorting.ghc")),
    ("maps.ghc", include_str!("maps.ghc")),
    ("streams.ghc", include_str!("streams.ghc")),
    ("terms.ghc", include_str!("terms.ghc")),
    ("text.ghc", include_str!("text.ghc")),
    ("system.ghc", include_str!("system.ghc")),
    ("knowledge.ghc", include_str!("knowledge/knowledge.ghc")),
    ("meta.ghc", include_str!("knowledge/meta.ghc")),
    ("paper.ghc", include_str!("knowledge/paper.ghc")),
    ("branches.ghc", include_str!("knowledge/branches.ghc")),
    ("mesh.ghc", include_str!("mesh/mesh.ghc")),
    ("clp.ghc", include_str!("knowledge/clp/clp.ghc")),
    ("query.ghc", include_str!("knowledge/query.ghc")),
    ("guard.kl1", include_str!("kl1/guard.kl1")),
    ("builtin.kl1", include_str!("kl1/builtin.kl1")),
    ("generic.kl1", include_str!("kl1/generic.kl1")),
    ("unix.kl1", include_str!("kl1/io/unix.kl1")),
    ("tables.kl1", include_str!("kl1/tables.kl1")),
    ("system.kl1", include_str!("kl1/system.kl1")),
    ("pools.kl1", include_str!("kl1/pools.kl1")),
];

pub fn primitives() -> Vec<Definition> {
    [
        io::PRIMITIVES,
        control::PRIMITIVES,
        streams::PRIMITIVES,
        terms::PRIMITIVES,
        text::PRIMITIVES,
        system::PRIMITIVES,
        knowledge::PRIMITIVES,
        knowledge::clp::PRIMITIVES,
        mesh::PRIMITIVES,
        &kl1::PRIMITIVES.concat(),
    ]
    .concat()
}

/// The world as one run sees it.
pub struct Host {
    args: Vec<String>,
    dice: Mutex<fastrand::Rng>,
    ports: io::Ports,
    timers: timers::Timers,
    kl1: kl1::World,
    pub base: knowledge::Base,
}

impl Host {
    /// `output` is standard output, if the caller has it open already.
    pub fn new(args: Vec<String>, seed: Option<u64>, output: Option<Arc<Output>>, base: knowledge::Base) -> Host {
        let dice = Mutex::new(seed.map_or_else(fastrand::Rng::new, fastrand::Rng::with_seed));
        Host {
            args,
            dice,
            ports: io::Ports::new(output.unwrap_or_else(Output::standard)),
            timers: timers::Timers::default(),
            kl1: kl1::World::default(),
            base,
        }
    }

    /// Waits until all output is written, or until `give_up` says so. The error says what could not be written.
    pub fn finish(&self, give_up: impl Fn() -> bool) -> Result<(), String> {
        self.kl1.turns.finish();
        self.kl1.files.finish(&give_up).and(self.ports.finish(give_up))
    }

    /// Whether the run that has just ended left a goal for [`POSTMORTEM`].
    pub fn has_postmortem(&self) -> bool {
        lock(&self.kl1.postmortem).is_some()
    }
}
