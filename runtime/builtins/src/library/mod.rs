//! The pure predicates that are written in Prolog, in a file for each topic.
//!
//! A file's `:- mode(...)` gives the [modes](crate::table::Row::modes) of its predicates. Its `%!` comments are the
//! help for them, and for the rows of the table that belong to its topic.

use std::sync::LazyLock;

use daigo_lang::program::{Indicator, LibraryFile};
use daigo_lang::read::thaw;
use daigo_lang::source::FileId;
use daigo_lang::{Dialect, Term, TermView, atom, library_file};
use rustc_hash::FxHashMap;

pub type Library = FxHashMap<Indicator, Predicate>;

#[derive(Default)]
pub struct Predicate {
    pub clauses: Vec<Term>,
    pub modes: String,
}

pub static FILES: &[LibraryFile] = &[
    library_file!("", "apply.pl"),
    library_file!("", "assoc.pl"),
    library_file!("", "control.pl"),
    library_file!("", "errors.pl"),
    library_file!("", "integers.pl"),
    library_file!("", "lists.pl"),
    library_file!("", "sets.pl"),
    library_file!("", "terms.pl"),
    library_file!("", "text.pl"),
];

pub static PURE: LazyLock<Library> = LazyLock::new(|| read(FILES));

/// The predicates of files that the build has frozen.
pub fn read(files: &[LibraryFile]) -> Library {
    let mut library = Library::default();
    let frozen = files.iter().map(|file| file.frozen.expect("the build script has read it"));
    for sentence in frozen.flat_map(|frozen| thaw(frozen, FileId::default(), Dialect::Prolog)) {
        let root = sentence.root();
        if root.functor() != Some((atom::NECK, 1)) {
            let head = root.pair(atom::NECK).map_or(root, |(head, _)| head).functor().expect("it is a clause");
            library.entry(head.into()).or_default().clauses.push(sentence.term);
            continue;
        }
        for mode in root.arg(0).args() {
            let modes = &mut library.entry(mode.functor().expect("it is a mode").into()).or_default().modes;
            modes.extend(mode.args().map(|mark| mark.signature().0).chain([" "]));
        }
    }
    library
}

/// Whether a predicate of the library is as fixed as a built-in: `assert/1` may not replace it, nor `clause/2` read it.
pub fn is_core(Indicator { name, arity }: Indicator) -> bool {
    const CORE: &str = "once/1 guard/1 :/2 repeat/0 findall/4 bagof/3 setof/3 phrase/2 phrase/3 arg/3 atom_concat/3 \
        sub_atom/5 length/2 predicate_property/2 initialization/1";
    CORE.split(' ').filter_map(|it| it.split_once('/')).any(|own| own.0 == name.name() && own.1.parse() == Ok(arity))
}

/// The arguments of a system predicate that it calls, each with the number of arguments that it adds.
pub fn goal_arguments(Indicator { name, arity }: Indicator) -> Vec<(usize, usize)> {
    match (name.name(), arity) {
        ("call" | "maplist" | "foldl" | "once" | "ignore" | "not", _) => vec![(0, arity - 1)],
        ("include" | "exclude", 3) | ("partition", 4) => vec![(0, 1)],
        ("guard" | "time" | "assertion" | "initialization", 1) => vec![(0, 0)],
        ("phrase", 2 | 3) => vec![(0, 2)],
        ("catch", 3) => vec![(0, 0), (2, 0)],
        ("setup_call_cleanup", 3) => vec![(0, 0), (1, 0), (2, 0)],
        ("findall" | "bagof" | "setof" | "aggregate_all", 3) | ("^" | ":" | "with_output_to", 2) | ("findall", 4) => {
            vec![(1, 0)]
        }
        ("forall" | "call_cleanup", 2) => vec![(0, 0), (1, 0)],
        _ => Vec::new(),
    }
}
