//! What a file holds besides its clauses.

use std::cmp::Ordering;
use std::sync::Arc;

use daigo_lang::{Atom, Diagnostic, Span};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Question;
use crate::term::Symbol;

#[derive(Clone, Default)]
pub struct Script {
    /// The predicates that may change.
    pub dynamic: FxHashSet<Symbol>,
    /// In the order of the text.
    pub directives: Vec<Directive>,
    pub tabled: FxHashMap<Symbol, Tabling>,
    /// The headers of tables.
    pub columns: FxHashMap<Symbol, Vec<String>>,
    /// The names of those that have no rows, and so no arity.
    pub empty_tables: FxHashSet<Atom>,
    pub has_datalog: bool,
}

#[derive(Clone, Copy)]
pub struct Tabling {
    pub span: Span,
    /// The argument of which only the least value is kept, or only the greatest.
    pub best: Option<(usize, Ordering)>,
}

#[derive(Clone)]
pub struct Directive {
    pub goal: Arc<Question>,
    pub span: Span,
    pub moment: Moment,
}

/// When a directive runs. All wait until every clause has been loaded.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Moment {
    First,
    /// `initialization(Goal)`
    Then,
    /// `initialization(Goal, main)`, which is for when the user names no goal.
    Main,
}

impl Script {
    /// A warning for each `table` directive, for the modes that have no tables.
    pub fn untabled(&self) -> impl Iterator<Item = Diagnostic> {
        self.tabled.values().map(|tabling| {
            Diagnostic::warning("tabling is left out of this mode")
                .at(tabling.span, "this is ignored")
                .help("--mode saturate is the one for tabled rules")
        })
    }

    /// A warning for each directive, where none will run.
    pub fn ignored(&self) -> impl Iterator<Item = Diagnostic> {
        let warning = |span| Diagnostic::warning("this directive is ignored").at(span, "only mode kabu-wake runs it");
        self.directives.iter().map(move |directive| warning(directive.span))
    }
}
