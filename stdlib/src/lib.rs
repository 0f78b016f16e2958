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
use daigo_lang::program::LibraryFile;
use daigo_term::threads::{lock, start_thread};
pub use io::{Input, Output};
pub use kl1::POSTMORTEM;

/// A file by its folder and name, with what `build.rs` has made of it.
macro_rules! source {
    ($folder:literal, $name:literal) => {
        LibraryFile {
            name: $name,
            text: include_str!(concat!($folder, $name)),
            frozen: Some(include_bytes!(concat!(env!("OUT_DIR"), "/", $name))),
        }
    };
}

/// In the order of the manual.
pub static SOURCES: &[LibraryFile] = &[
    source!("io/", "io.ghc"),
    source!("", "control.ghc"),
    source!("", "lists.ghc"),
    source!("", "apply.ghc"),
    source!("", "sorting.ghc"),
    source!("", "maps.ghc"),
    source!("", "streams.ghc"),
    source!("", "terms.ghc"),
    source!("", "text.ghc"),
    source!("", "system.ghc"),
    source!("knowledge/", "knowledge.ghc"),
    source!("knowledge/", "meta.ghc"),
    source!("knowledge/", "paper.ghc"),
    source!("knowledge/", "branches.ghc"),
    source!("mesh/", "mesh.ghc"),
    source!("knowledge/clp/", "clp.ghc"),
    source!("knowledge/", "query.ghc"),
    source!("kl1/", "guard.kl1"),
    source!("kl1/", "builtin.kl1"),
    source!("kl1/", "generic.kl1"),
    source!("kl1/io/", "unix.kl1"),
    source!("kl1/", "tables.kl1"),
    source!("kl1/", "system.kl1"),
    source!("kl1/", "pools.kl1"),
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
