//! `daigo check`

use daigo_lang::{Diagnostic, Severity, Sources, Span};
use serde_json::json;

use super::arguments::{self, Layout};
use super::terminal::{list, print};
use crate::error::Report;
use crate::{Error, Options};

pub fn check(arguments: &arguments::Check) -> Result<(), Error> {
    let tell = |report: &Report| match arguments.format {
        Layout::Text => {
            list(report);
            Ok(())
        }
        Layout::Json => {
            print(|out| report.diagnostics.iter().try_for_each(|it| writeln!(out, "{}", object(it, &report.sources))))
        }
    };
    let program = super::compile(&arguments.files, &arguments.tables.apply(Options::new()));
    let checked = program.and_then(|program| tell(&program.warnings).and_then(|()| program.check()));
    match checked {
        Ok(warnings) => tell(&warnings),
        Err(error) => tell(&error.report).and(Err(Error::silent(error.kind()))),
    }
}

fn object(
    Diagnostic { severity, message, labels, notes, help, .. }: &Diagnostic,
    sources: &Sources,
) -> serde_json::Value {
    let place = |(span, remark): &(Span, String)| {
        let (start, end) = (sources.place(*span), sources.place(Span { start: span.end, ..*span }));
        json!({
            "file": start.file, "line": start.line, "column": start.column,
            "end_line": end.line, "end_column": end.column, "remark": remark,
        })
    };
    let severity = if *severity == Severity::Error { "error" } else { "warning" };
    let places = Vec::from_iter(labels.iter().map(place));
    json!({ "severity": severity, "message": message, "places": places, "notes": notes, "help": help })
}
