//! The words for each fault.

use super::Analysis;
use super::variable::{UNUSED, Variable};
use crate::program::{Indicator, Origin};
use crate::{Diagnostic, Span, WarningKind};

/// How many occurrences of a variable a warning points at.
const MOST_PLACES: usize = 3;

pub enum Fault {
    /// A variable that `reader` waits for, and that none of its occurrences can write.
    Unwritten { places: Vec<Span>, reader: Span },
    /// The two occurrences, each with a place from which its value comes.
    TwoWriters([(Span, Option<Span>); 2]),
    /// A clause of `reader` has a pattern, as in Prolog, where another clause of the same recursion writes.
    ResultInHead { reader: Indicator, pattern: Span, writer: Span },
    /// `N := N + 1`
    Reassigned(Span),
    /// An argument of the head that is an output.
    Forgotten { at: Span, is_stream: bool, writer: Option<Span>, reader: Option<Span> },
}

impl Analysis<'_> {
    /// `is_part` says that the fault lies within the variable's value.
    pub(super) fn warn(&mut self, variable: &Variable<'_>, is_part: bool, fault: &Fault) {
        let warning = describe(variable, is_part, fault).of_kind(WarningKind::Modes);
        if !self.is_trusted(variable.home.predicate) && self.blamed.insert(warning.labels[0].0) {
            self.warnings.push(warning);
        }
    }
}

fn describe(variable: &Variable<'_>, is_part: bool, fault: &Fault) -> Diagnostic {
    let (name, home) = (Some(variable.name.name()).filter(|&name| name != "_"), &variable.home);
    let subject = format!("{}{}", if is_part { "a part of " } else { "" }, name.unwrap_or("this variable"));
    match fault {
        Fault::Unwritten { places, reader } => {
            let remark = |place| match places.len() {
                _ if reader.holds(place) => "this waits for it",
                1 => "it occurs nowhere else",
                _ => "this does not write it",
            };
            let warning = Diagnostic::warning(format!("{subject} is read, but nothing can write it"));
            let warning =
                places.iter().take(MOST_PLACES).fold(warning, |warning, &place| warning.at(place, remark(place)));
            with(warning, Some(*reader), "this waits for it")
                .help("look for a misspelt name, a missing goal, or a result in a head or a guard, which only test")
        }
        Fault::TwoWriters([(first, a), (second, b)]) => {
            let warning = Diagnostic::warning(format!("{subject} has two writers"))
                .at(*first, "this writes it")
                .at(*second, "and so does this");
            let [a, b] = [a, b].map(|place| place.filter(|&place| !home.holds(place)));
            let warning = with(warning, a, "a value of the first comes from here");
            with(warning, b, "a value of the second comes from here")
                .help("the run fails if they differ; give each a variable of its own, and join streams with merge/3")
        }
        &Fault::ResultInHead { reader, pattern, writer } => {
            Diagnostic::warning(format!("a clause of {reader} waits for what another writes"))
                .at(pattern, "this only tests the argument")
                .at(writer, "here it is a result")
                .help(format!("a head never binds: put a variable there, and write {subject} = ... in the body"))
        }
        &Fault::Reassigned(place) => {
            Diagnostic::warning(format!("{subject} is both an operand and the result of arithmetic"))
                .at(place, "a variable is written only once")
                .help(format!("give the result a name of its own, such as {subject}1"))
        }
        &Fault::Forgotten { at, is_stream, writer, reader } => {
            let (at, unit) = match home.predicate.origin {
                Origin::Fragment(_) => (home.clause.span, "this branch".into()),
                _ => (at, format!("this clause of {}", home.predicate.indicator)),
            };
            let (warning, end, help) = if is_stream {
                let help = format!("in the body, write {} = [], or unify it with what follows", name.unwrap_or("Out"));
                (format!("{unit} leaves {} open", name.unwrap_or("a stream")), "this waits for more of it", help)
            } else {
                let help = format!("bind it in the body; if it is meant to stay unbound, call it {UNUSED}");
                (format!("{unit} never writes {}", name.unwrap_or("an output")), "this waits for it", help)
            };
            let warning = Diagnostic::warning(warning).at(at, "the output is dropped here");
            let writer = writer.filter(|&writer| home.is_in_predicate(writer));
            with(with(warning, writer, "elsewhere it is written here"), reader, end).help(help)
        }
    }
}

/// Adds a label, unless there is one in that place already.
fn with(mut warning: Diagnostic, place: Option<Span>, remark: &str) -> Diagnostic {
    let place = place.filter(|&place| !warning.labels.iter().any(|(other, _)| place.holds(*other)));
    warning.labels.extend(place.map(|place| (place, remark.into())));
    warning
}
