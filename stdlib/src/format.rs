//! Formatted output, with Prolog's directives.

use daigo_ghc::primitive::{Call, Definition, Done, HeapTerm, Stop};
use daigo_lang::{Number, TermView};
use daigo_term::format::{Evaluator, Expected, MAX_COUNT};

use crate::text::{Manner, answer_text, codes, make_atom, text, written};

pub const PRIMITIVES: &[Definition] = &[
    Definition::new("format_codes", 3, |call| answer_text(call, 2, codes, &format(call, call.arg(0), call.arg(1))?)),
    Definition::new("format_atom", 3, |call| answer_text(call, 2, make_atom, &format(call, call.arg(0), call.arg(1))?)),
];

/// Arguments that are not a list count as one.
pub fn format<'h>(call: &Call<'h>, template: HeapTerm<'h>, args: HeapTerm<'h>) -> Done<'h, String> {
    let template = text(call, template)?;
    daigo_term::format::format(&Ghc(call), &template, call.writable(args)?.elements().unwrap_or_else(|| vec![args]), 0)
}

struct Ghc<'c, 'h>(&'c Call<'h>);

impl<'h> Evaluator for Ghc<'_, 'h> {
    type Term = HeapTerm<'h>;
    type Error = Stop<'h>;

    fn written(&self, term: HeapTerm<'h>, quoted: bool) -> Done<'h, String> {
        written(self.0, term, if quoted { Manner::Quoted } else { Manner::Write })
    }

    fn text(&self, term: HeapTerm<'h>) -> Done<'h, String> {
        text(self.0, term)
    }

    fn evaluate(&self, term: HeapTerm<'h>) -> Done<'h, Number> {
        self.0.evaluate(term)
    }

    fn afford(&self, bytes: usize) -> Done<'h> {
        self.0.afford(bytes / 8)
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
