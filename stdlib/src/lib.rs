//! The library. Internal to daigo: nothing here is a stable interface, though the predicates are.
//!
//! Each topic is a `.ghc` or `.kl1` file, which documents all its predicates, beside a Rust file with those that are native.
#![forbid(unsafe_code)]

mod control;
mod files;
mod io;
mod json;
mod kl1;
mod lists;
pub mod manual;
mod maps;
mod peers;
mod results;
mod sorting;
mod state;
mod streams;
mod system;
mod terms;
mod text;
mod vectors;

use std::sync::LazyLock;

use daigo_ghc::primitive::Definition;
use daigo_lang::library_file;
use daigo_lang::program::LibraryFile;
pub use kl1::POSTMORTEM;
pub use state::{Console, LibraryState};

/// The library's files, in the order of the manual.
pub static SOURCES: LazyLock<Vec<LibraryFile>> = LazyLock::new(|| [GHC, daigo_meta::SOURCES, CLP, KL1].concat());

/// The part of the library that the modes `meta` and `clp` need. Compiling the rest would be much of a short query.
pub static INTERPRETER: LazyLock<Vec<LibraryFile>> = LazyLock::new(|| {
    let called = GHC.iter().filter(|file| matches!(file.name, "control.ghc" | "lists.ghc" | "streams.ghc"));
    called.chain(daigo_meta::SOURCES).chain(CLP).copied().collect()
});

static GHC: &[LibraryFile] = &[
    library_file!("io/", "io.ghc"),
    library_file!("", "control.ghc"),
    library_file!("", "supervisors.ghc"),
    library_file!("", "lists.ghc"),
    library_file!("", "apply.ghc"),
    library_file!("", "sorting.ghc"),
    library_file!("", "maps.ghc"),
    library_file!("", "sets.ghc"),
    library_file!("", "queues.ghc"),
    library_file!("", "streams.ghc"),
    library_file!("", "terms.ghc"),
    library_file!("text/", "text.ghc"),
    library_file!("", "vectors.ghc"),
    library_file!("", "guard.ghc"),
    library_file!("json/", "json.ghc"),
    library_file!("files/", "files.ghc"),
    library_file!("", "system.ghc"),
    library_file!("peers/", "peers.ghc"),
];

#[cfg(feature = "clp")]
static CLP: &[LibraryFile] = daigo_clp::SOURCES;

/// The metainterpreter names this predicate, though without constraints it never comes to call it.
#[cfg(not(feature = "clp"))]
static CLP: &[LibraryFile] = &[LibraryFile {
    name: "clp.ghc",
    text: ":- module(clp, []). step(_, _, _, Clauses) :- true | Clauses = [].",
    frozen: None,
}];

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
        sorting::PRIMITIVES,
        maps::PRIMITIVES,
        streams::PRIMITIVES,
        terms::PRIMITIVES,
        &text::PRIMITIVES.concat(),
        vectors::PRIMITIVES,
        json::PRIMITIVES,
        files::PRIMITIVES,
        system::PRIMITIVES,
        peers::PRIMITIVES,
        daigo_meta::PRIMITIVES,
        #[cfg(feature = "clp")]
        daigo_clp::PRIMITIVES,
        #[cfg(feature = "clp")]
        daigo_clp::mesh::PRIMITIVES,
        &kl1::PRIMITIVES.concat(),
    ]
    .concat()
}
