//! The kinds of warning, which a file can turn off, and how a flood of one kind is folded.

use std::borrow::Cow;

use crate::{Diagnostic, Severity, Sources};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum WarningKind {
    Singleton,
    Discontiguous,
    /// A directive or a separator that has no effect in any mode.
    Directive,
    /// A directive that this command or mode passes over.
    Ignored,
    /// A guard that cannot hold, or arithmetic that has no value.
    Impossible,
    Undefined,
    /// What mode analysis finds.
    Modes,
}

impl WarningKind {
    /// Each with its name in `style_check/1`.
    pub const ALL: [(WarningKind, &str); 7] = [
        (WarningKind::Singleton, "singleton"),
        (WarningKind::Discontiguous, "discontiguous"),
        (WarningKind::Directive, "directive"),
        (WarningKind::Ignored, "ignored"),
        (WarningKind::Impossible, "impossible"),
        (WarningKind::Undefined, "undefined"),
        (WarningKind::Modes, "modes"),
    ];

    pub fn named(name: &str) -> Option<WarningKind> {
        WarningKind::ALL.into_iter().find_map(|(kind, own)| (own == name).then_some(kind))
    }
}

impl Diagnostic {
    /// Its kind, unless it has none or is an error.
    pub fn warning_kind(&self) -> Option<WarningKind> {
        self.kind.filter(|_| self.severity == Severity::Warning)
    }
}

/// Leaves only the first of many warnings of one kind, which gets a note on the others.
pub fn folded<'d>(diagnostics: &'d [Diagnostic], sources: &Sources) -> Vec<Cow<'d, Diagnostic>> {
    /// So many of a kind are still shown one by one.
    const FEW: usize = 5;
    let mut shown = Vec::from_iter(diagnostics.iter().map(Cow::Borrowed));
    for (kind, name) in WarningKind::ALL {
        let is_alike = |it: &Diagnostic| it.warning_kind() == Some(kind);
        let alike = Vec::from_iter(diagnostics.iter().filter(|it| is_alike(it)));
        if alike.len() <= FEW {
            continue;
        }
        let listing = if kind == WarningKind::Ignored { "" } else { "`daigo check` lists them, and " };
        let first = (alike[0].clone())
            .note(format!("{} more of this kind are not shown{}", alike.len() - 1, whereabouts(&alike[1..], sources)))
            .note(format!("{listing}`:- style_check(-{name}).` turns them off for the rest of a file"));
        let at = shown.iter().position(|it| is_alike(it)).expect("there are several");
        shown.retain(|it| !is_alike(it));
        shown.insert(at, Cow::Owned(first));
    }
    shown
}

/// Names the first few files that they are in.
fn whereabouts(warnings: &[&Diagnostic], sources: &Sources) -> String {
    const MOST_FILES: usize = 3;
    let mut files = Vec::from_iter(warnings.iter().filter_map(|it| Some(it.labels.first()?.0.file)));
    files.dedup();
    let names = Vec::from_iter(files.iter().take(MOST_FILES).map(|&file| sources.name(file))).join(", ");
    match files.len() {
        0 => String::new(),
        1..=MOST_FILES => format!(", in {names}"),
        count => format!(", in {names} and {} more", count - MOST_FILES),
    }
}
