//! What a file holds besides its clauses, for the one mode that has side effects.

use std::sync::Arc;

use daigo_lang::{Diagnostic, Span};
use rustc_hash::FxHashSet;

use super::Question;
use crate::term::Symbol;

#[derive(Clone, Default)]
pub struct Script {
    /// The predicates that may change.
    pub dynamic: FxHashSet<Symbol>,
    /// In the order of the text.
    pub directives: Vec<Directive>,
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
    /// A warning for each directive, where none will run.
    pub fn ignored(&self) -> impl Iterator<Item = Diagnostic> {
        let warning = |span| Diagnostic::warning("this directive is ignored").at(span, "only mode kabu-wake runs it");
        self.directives.iter().map(move |directive| warning(directive.span))
    }
}
