//! The library. Internal to daigo: nothing here is a stable interface, though the predicates are.
//!
//! Each topic is a `.ghc` or `.kl1` file, which documents all its predicates, beside a Rust file with those that are native.
#![forbid(unsafe_code)]

mod control;
mod format;
mod io;
mod kl1;
pub mod manual;
mod streams;
mod system;
mod terms;
mod text;
mod timers;

use std::sync::{Arc, LazyLock, Mutex};

use daigo_ghc::primitive::Definition;
use daigo_host::threads::{Threads, lock};
use daigo_lang::library_file;
use daigo_lang::program::LibraryFile;
pub use io::{Input, Output};
pub use kl1::POSTMORTEM;

/// In the order of the manual.
pub static SOURCES: LazyLock<Vec<LibraryFile>> =
    LazyLock::new(|| [GHC, daigo_meta::SOURCES, daigo_clp::SOURCES, KL1].concat());

static GHC: &[LibraryFile] = &[
    library_file!("io/", "io.ghc"),
    library_file!("", "control.ghc"),
    library_file!("", "lists.ghc"),
    library_file!("", "apply.ghc"),
    library_file!("", "sorting.ghc"),
    library_file!("", "maps.ghc"),
    library_file!("", "streams.ghc"),
    library_file!("", "terms.ghc"),
    library_file!("", "text.ghc"),
    library_file!("", "system.ghc"),
];

static KL1: &[LibraryFile] = &[
    library_file!("kl1/", "guard.kl1"),
    library_file!("kl1/", "builtin.kl1"),
    library_file!("kl1/", "generic.kl1"),
    library_file!("kl1/io/", "unix.kl1"),
    library_file!("kl1/", "tables.kl1"),
    library_file!("kl1/", "system.kl1"),
    library_file!("kl1/", "pools.kl1"),
];

pub fn primitives() -> Vec<Definition> {
    [
        io::PRIMITIVES,
        control::PRIMITIVES,
        streams::PRIMITIVES,
        terms::PRIMITIVES,
        text::PRIMITIVES,
        system::PRIMITIVES,
        daigo_meta::PRIMITIVES,
        daigo_clp::PRIMITIVES,
        daigo_clp::mesh::PRIMITIVES,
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
}

impl Host {
    /// `output` is standard output, if the caller has it open already.
    pub fn new(args: Vec<String>, seed: Option<u64>, output: Option<Arc<Output>>) -> Host {
        let dice = Mutex::new(seed.map_or_else(fastrand::Rng::new, fastrand::Rng::with_seed));
        Host {
            args,
            dice,
            ports: io::Ports::new(output.unwrap_or_else(Output::standard)),
            timers: timers::Timers::default(),
            kl1: kl1::World::default(),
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
