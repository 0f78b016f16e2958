//! Terms as text, and formatted output with Prolog's directives.

use std::io::Write;

use daigo_ghc::function;
use daigo_ghc::primitive::{Call, Definition, Done, HeapTerm, Stop};
use daigo_lang::write::Style;
use daigo_lang::{Number, Shape, TermView};
use daigo_term::flatten;
use daigo_term::format::{Evaluator, Expected, MAX_COUNT};
use daigo_term::word::WORD;

use super::convert::make_atom;
use super::{Kind, Text};

pub const PRIMITIVES: &[Definition] = &[
    function!("format_string", 3, |call| formatted(call).and_then(|text| Kind::String.make(call, &text))),
    function!("format_codes", 3, |call| formatted(call).and_then(|text| Kind::Codes.make(call, &text))),
    function!("format_atom", 3, |call| formatted(call)
        .and_then(|text| make_atom(call, &String::from_utf8_lossy(&text)))),
];

fn formatted<'h>(call: &Call<'h>) -> Done<'h, Vec<u8>> {
    let mut text = Vec::with_capacity(64);
    format(call, call.arg(0), call.arg(1), &mut text).map(|()| text)
}

/// Adds to `out`, perhaps even if it stops. Arguments that are not a list count as one.
pub fn format<'h>(call: &Call<'h>, template: HeapTerm<'h>, args: HeapTerm<'h>, out: &mut Vec<u8>) -> Done<'h> {
    let (template, is_constant) =
        (Text::of(call, template)?, |arg: &HeapTerm<'h>| !arg.is_unbound() && arg.args().len() == 0);
    let args = match args.elements() {
        Some(constants) if constants.iter().all(is_constant) => constants,
        _ => call.writable(args)?.elements().unwrap_or_else(|| vec![args]),
    };
    daigo_term::format::format(&Ghc(call), &template, args, 0, out)
}

#[derive(Clone, Copy, PartialEq)]
pub enum Manner {
    Write,
    Quoted,
    /// Writes without operators.
    Display,
}

/// Adds the text of a term to `out`, once it is ground.
pub fn write<'h>(call: &Call<'h>, term: HeapTerm<'h>, manner: Manner, out: &mut Vec<u8>) -> Done<'h> {
    match term.shape() {
        Shape::Atom(name) if manner != Manner::Quoted => out.extend_from_slice(name.name().as_bytes()),
        Shape::String { .. } if manner != Manner::Quoted => out.extend_from_slice(&term.string().unwrap_or_default()),
        Shape::Number(number) => _ = write!(out, "{number}"),
        _ => {
            let standard = Style::quoted(&call.program().operators);
            let operators = standard.operators.filter(|_| manner != Manner::Display);
            let style =
                Style { operators, quoted: manner == Manner::Quoted, numbervars: operators.is_some(), ..standard };
            let text = style.abridged(flatten(call.writable(term)?).term.root(), call.largest_object());
            call.afford(text.len().div_ceil(WORD))?;
            out.extend_from_slice(text.as_bytes());
        }
    }
    Ok(())
}

struct Ghc<'c, 'h>(&'c Call<'h>);

impl<'h> Evaluator for Ghc<'_, 'h> {
    type Term = HeapTerm<'h>;
    type Error = Stop<'h>;

    fn write(&self, term: HeapTerm<'h>, quoted: bool, out: &mut Vec<u8>) -> Done<'h> {
        write(self.0, term, if quoted { Manner::Quoted } else { Manner::Write }, out)
    }

    fn text(&self, term: HeapTerm<'h>, out: &mut Vec<u8>) -> Done<'h> {
        Text::of(self.0, term).map(|text| out.extend_from_slice(&text))
    }

    fn evaluate(&self, term: HeapTerm<'h>) -> Done<'h, Number> {
        self.0.evaluate(term)
    }

    fn afford(&self, bytes: usize) -> Done<'h> {
        self.0.afford(bytes / WORD)
    }

    fn expected(&self, what: Expected, found: HeapTerm<'h>) -> Stop<'h> {
        match what {
            Expected::Integer => self.0.type_error("an integer", found),
            Expected::Count => self.0.type_error(&format!("an integer from 0 to {MAX_COUNT}"), found),
            Expected::Character => self.0.type_error("a character code", found),
        }
    }

    fn misformed(&self, reason: &str) -> Stop<'h> {
        Stop::error(format!("format: {reason}"))
    }
}
