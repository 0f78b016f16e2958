//! What a file holds besides its clauses.

use std::cmp::Ordering;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use daigo_lang::{Atom, Diagnostic, Operators, Span, WarningKind};
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::Question;
use super::expansion::Hooks;
use crate::relation::Relation;
use crate::store::Receipt;
use crate::table::Heading;
use crate::term::Symbol;
use crate::{Fallible, Knowledge};

#[derive(Clone, Default)]
pub struct Script {
    /// The predicates that may change.
    pub dynamic: FxHashSet<Symbol>,
    /// In the order of the text.
    pub directives: Vec<Directive>,
    /// The relations that have grown since the stage of the latest directive.
    pub(super) grown_since_stage: IndexSet<Symbol, FxBuildHasher>,
    pub(super) hooks: Hooks,
    pub mode: Option<NamedMode>,
    pub tabled: FxHashMap<Symbol, Tabling>,
    pub headings: FxHashMap<Symbol, Heading>,
    /// Which clauses come from tables, in their order.
    pub rows: FxHashMap<Symbol, Vec<TableRows>>,
    /// The names of the tables that have no rows, and so no arity.
    pub empty_tables: FxHashSet<Atom>,
    pub has_datalog: bool,
}

/// The clauses that came from one table. Unlike those of text, they count as often as they are repeated.
#[derive(Clone)]
pub struct TableRows {
    pub numbers: Range<usize>,
    pub origin: Origin,
}

#[derive(Clone)]
pub enum Origin {
    /// A file, with its canonical path if it has one.
    File(Option<PathBuf>),
    /// A store, with the tables that went into it.
    Store(Vec<Receipt>),
}

#[derive(Clone, Copy)]
pub struct Tabling {
    /// `None` if it is in a store.
    pub span: Option<Span>,
    /// The argument of which only the least value is kept, or only the greatest.
    pub best: Option<(usize, Ordering)>,
}

/// What `set_prolog_flag(mode, Name)` has said.
#[derive(Clone, Copy)]
pub struct NamedMode {
    /// One of [`NamedMode::NAMES`].
    pub name: &'static str,
    /// `None` if it is in a store.
    pub span: Option<Span>,
}

impl NamedMode {
    pub const NAMES: [&str; 6] = ["kabu-wake", "pie", "meta", "clp", "rbu", "saturate"];

    /// Refuses another mode in the same program.
    pub fn agree(self, later: NamedMode) -> Fallible<()> {
        let error = Diagnostic::error("a program can have only one mode")
            .at_or_stored(later.span, format!("this names {}", later.name))
            .at_or_stored(self.span, format!("but this names {}", self.name));
        if self.name == later.name { Ok(()) } else { Err(error.into()) }
    }
}

/// A goal that runs before a query does.
#[derive(Clone)]
pub struct Directive {
    pub goal: Arc<Question>,
    pub span: Span,
    pub moment: Moment,
}

#[derive(Clone)]
pub enum Moment {
    /// In its place in the text, where it sees only what has come before.
    Loading(Role, Stage),
    /// Once all is loaded: `initialization(Goal)` in a file that the user has named.
    Loaded,
    /// After that, if the user names no goal: `initialization(Goal, main)`.
    Main,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Directive,
    /// That of `if` or `elif`, and whether it held when the text was read.
    Condition(bool),
    /// The call of a hook. Its result is in the knowledge base already, but its side effects are still to come. If the
    /// rehearsal may have misled it, this has the [`digest`](super::digest) that its result must have again.
    Expansion(Option<u64>),
}

/// What the text has changed since the stage before.
#[derive(Clone)]
pub struct Stage {
    /// The relations that have been declared or given clauses, each with the end that its numbers have reached.
    pub grown: Vec<(Symbol, usize)>,
    pub operators: Arc<Operators>,
}

impl Stage {
    /// Takes `view` from the stage before to this one. `whole` gives a relation as it is at some later time.
    pub fn apply(&self, view: &mut Knowledge, mut whole: impl FnMut(Symbol) -> Relation) {
        self.grown.iter().for_each(|&(functor, end)| view.set(functor, whole(functor).until(end)));
        view.operators = self.operators.clone();
    }

    pub fn functors(&self) -> impl Iterator<Item = Symbol> {
        self.grown.iter().map(|&(functor, _)| functor)
    }
}

impl Directive {
    pub fn stage(&self) -> Option<(Role, &Stage)> {
        if let Moment::Loading(role, stage) = &self.moment { Some((*role, stage)) } else { None }
    }
}

impl Script {
    pub(super) fn name_mode(&mut self, mode: NamedMode) -> Fallible<()> {
        self.mode.get_or_insert(mode).agree(mode)
    }

    /// Whether a clause is a row of a table.
    pub fn is_row(&self, functor: Symbol, number: usize) -> bool {
        self.rows.get(&functor).into_iter().flatten().any(|rows| rows.numbers.contains(&number))
    }

    pub fn names_clp(&self) -> bool {
        self.mode.is_some_and(|mode| mode.name == "clp")
    }

    /// The relations that text declares or gives clauses. One may come more than once.
    pub fn written(&self) -> impl Iterator<Item = Symbol> {
        let staged = self.directives.iter().filter_map(Directive::stage).flat_map(|(_, stage)| stage.functors());
        staged.chain(self.grown_since_stage.iter().copied())
    }

    /// The directives that were written to be run, and not to decide what the text says.
    pub fn commands(&self) -> impl Iterator<Item = &Directive> {
        self.directives.iter().filter(|it| it.stage().is_none_or(|(role, _)| role == Role::Directive))
    }

    /// A warning for each `table` directive, for the modes that have no tables.
    pub fn untabled(&self) -> impl Iterator<Item = Diagnostic> {
        self.tabled.values().map(|tabling| {
            Diagnostic::warning("tabling is left out of this mode")
                .of_kind(WarningKind::Ignored)
                .at_or_stored(tabling.span, "this is ignored")
                .help("--mode saturate is the one for tabled rules")
        })
    }

    /// A warning for each directive, where none will run.
    pub fn ignored(&self) -> impl Iterator<Item = Diagnostic> {
        let warning = |span| {
            Diagnostic::warning("this directive is ignored")
                .of_kind(WarningKind::Ignored)
                .at(span, "only mode kabu-wake runs it")
        };
        self.commands().map(move |directive| warning(directive.span))
    }
}
