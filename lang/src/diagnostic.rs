//! The one form that every error and warning takes, and how it looks.

use std::fmt::Write;

use ariadne::{Color, Config, Fmt, IndexType, Label, Report, ReportKind, Source};

use crate::source::Place;
use crate::{Sources, Span, WarningKind};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Severity {
    Error,
    Warning,
}

#[derive(Clone, Debug)]
pub struct Diagnostic {
    pub severity: Severity,
    /// What `style_check/1` calls it, if it is a warning that can come in floods.
    pub kind: Option<WarningKind>,
    pub message: String,
    /// The places involved, the main one first, each with a remark.
    pub labels: Vec<(Span, String)>,
    pub notes: Vec<String>,
    pub help: Option<String>,
}

impl Diagnostic {
    pub fn error(message: impl Into<String>) -> Diagnostic {
        let message = message.into();
        Diagnostic { severity: Severity::Error, kind: None, message, labels: Vec::new(), notes: Vec::new(), help: None }
    }

    /// For a mistake that KLIC passes over, and that programs which work therefore have.
    pub fn error_unless_kl1(dialect: crate::Dialect, message: String) -> Diagnostic {
        if dialect == crate::Dialect::Kl1 { Diagnostic::warning(message) } else { Diagnostic::error(message) }
    }

    /// For something that was left out when daigo was compiled.
    pub fn missing_feature(what: &str, feature: &str) -> Diagnostic {
        Diagnostic::error(format!("this build of daigo has no {what}"))
            .help(format!("build it with the Cargo feature {feature}"))
    }

    pub fn warning(message: impl Into<String>) -> Diagnostic {
        Diagnostic { severity: Severity::Warning, ..Diagnostic::error(message) }
    }

    pub fn of_kind(self, kind: WarningKind) -> Diagnostic {
        Diagnostic { kind: Some(kind), ..self }
    }

    pub fn at(mut self, span: Span, remark: impl Into<String>) -> Diagnostic {
        self.labels.push((span, remark.into()));
        self
    }

    /// For a directive, which has no place if it comes from a store.
    pub fn at_or_stored(self, span: Option<Span>, remark: impl Into<String>) -> Diagnostic {
        match span {
            Some(span) => self.at(span, remark),
            None => self.note(format!("{}: a directive in a store", remark.into())),
        }
    }

    /// Adds the directive that names a file, if it was not the user who did.
    pub fn asked_for(self, directive: Option<Span>) -> Diagnostic {
        directive.into_iter().fold(self, |error, span| error.at(span, "asked for here"))
    }

    pub fn note(mut self, note: impl Into<String>) -> Diagnostic {
        self.notes.push(note.into());
        self
    }

    pub fn help(mut self, help: impl Into<String>) -> Diagnostic {
        self.help = Some(help.into());
        self
    }

    /// The message as a user sees it, ending in a line feed.
    pub fn render(&self, sources: &Sources, colour: bool) -> String {
        let (title, tint) = match self.severity {
            Severity::Error => ("error:", Color::Red),
            Severity::Warning => ("warning:", Color::Yellow),
        };
        let tint = colour.then_some(tint);
        let mut text = format!("{} {}\n", title.fg(tint), self.message);
        for (span, remark) in &self.labels {
            text += &excerpt(&sources.place(*span), remark, tint);
        }
        let remarks = self.notes.iter().map(|note| ("note:", note)).chain(self.help.iter().map(|help| ("help:", help)));
        for (title, remark) in remarks {
            let _ = writeln!(text, "  {} {remark}", title.fg(colour.then_some(Color::Cyan)));
        }
        text
    }
}

/// One source line with a remark under it. Each label gets its own, so that each has its `file:line:column`.
fn excerpt(place: &Place<'_>, remark: &str, tint: Option<Color>) -> String {
    let (line, within) = clipped(place);
    let mut label = Label::new((place.file, within.clone())).with_message(remark);
    if let Some(tint) = tint {
        label = label.with_color(tint);
    }
    let shown_column = line[..within.start].chars().count() + 1;
    let mut drawn = Vec::new();
    let _ = Report::build(ReportKind::Error, (place.file, within))
        .with_config(Config::default().with_color(tint.is_some()).with_index_type(IndexType::Byte))
        .with_label(label)
        .finish()
        .write((place.file, Source::from(line)), &mut drawn);
    // Ariadne has seen only this clipped line, so that a huge file or line costs nothing. Its numbers need correcting.
    let Place { file, line, column, .. } = *place;
    let indent = " ".repeat(line.ilog10() as usize);
    let drawn = String::from_utf8_lossy(&drawn);
    let rows = drawn.lines().skip(1).map(str::trim_end).enumerate().map(|(index, row)| match index {
        0 => format!(
            "{indent}{}\n",
            row.replacen(&format!("{file}:1:{shown_column}"), &format!("{file}:{line}:{column}"), 1)
        ),
        2 => format!("{}\n", row.replacen("1 │", &format!("{line} │"), 1)),
        _ => format!("{indent}{row}\n"),
    });
    rows.collect()
}

/// The part of a line around a span, with nothing in it that a terminal would obey, and where the span now lies.
fn clipped(place: &Place<'_>) -> (String, std::ops::Range<usize>) {
    const CONTEXT: usize = 100;
    let Place { line_text: text, within, .. } = place;
    let end = text.floor_char_boundary(within.end.min(within.start + CONTEXT));
    let from = text.floor_char_boundary(within.start.saturating_sub(CONTEXT));
    let to = text.floor_char_boundary(end + CONTEXT);
    let harmless = |part: &str| {
        part.replace(|c: char| c != '\t' && (c.is_control() || matches!(c, '\u{2028}' | '\u{2029}')), "\u{fffd}")
    };
    let ellipsis = |cut: bool| if cut { "..." } else { "" };
    let before = format!("{}{}", ellipsis(from > 0), harmless(&text[from..within.start]));
    let marked = harmless(&text[within.start..end]);
    let line = format!("{before}{marked}{}{} ", harmless(&text[end..to]), ellipsis(to < text.len()));
    let end = line.ceil_char_boundary(before.len() + marked.len().max(1));
    (line, before.len()..end)
}

/// The diagnostics of one load. Past a limit they are only counted, so a hopeless file is refused quickly.
#[derive(Clone, Debug, Default)]
pub struct Diagnostics {
    kept: Vec<Diagnostic>,
    errors: usize,
    warnings: usize,
}

impl Diagnostics {
    /// How many errors are kept.
    pub const LIMIT: usize = 200;
    /// More warnings are, since a program that works may have thousands, and `daigo check` lists them.
    const WARNING_LIMIT: usize = 100_000;

    pub fn push(&mut self, diagnostic: Diagnostic) {
        let (count, limit) = match diagnostic.severity {
            Severity::Error => (&mut self.errors, Self::LIMIT),
            Severity::Warning => (&mut self.warnings, Self::WARNING_LIMIT),
        };
        *count += 1;
        if *count <= limit {
            self.kept.push(diagnostic);
        }
    }

    pub fn append(&mut self, other: Diagnostics) {
        let (errors, warnings) = (self.errors + other.errors, self.warnings + other.warnings);
        self.extend(other.kept);
        (self.errors, self.warnings) = (errors, warnings);
    }

    pub fn errors(&self) -> usize {
        self.errors
    }

    /// Everything kept that no file has turned off, in the order of the source, then a word on the rest.
    pub fn into_sorted(mut self, sources: &Sources) -> Vec<Diagnostic> {
        let place = |diagnostic: &Diagnostic| diagnostic.labels.first().map(|label| label.0);
        self.kept.retain(|it| it.warning_kind().zip(place(it)).is_none_or(|(kind, at)| sources.warns_of(kind, at)));
        self.kept.sort_by_key(place);
        if let rest @ 1.. = self.warnings.saturating_sub(Self::WARNING_LIMIT) {
            self.kept.push(Diagnostic::warning(format!("{rest} more warnings not shown")));
        }
        if let rest @ 1.. = self.errors.saturating_sub(Self::LIMIT) {
            self.kept.push(Diagnostic::error(format!("{rest} more errors not shown")));
        }
        self.kept
    }
}

impl Extend<Diagnostic> for Diagnostics {
    fn extend<I: IntoIterator<Item = Diagnostic>>(&mut self, diagnostics: I) {
        diagnostics.into_iter().for_each(|diagnostic| self.push(diagnostic));
    }
}
