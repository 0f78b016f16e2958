//! `$Name`, by which a goal of the top-level recalls a variable of an earlier one.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::read::{Reader, Sentence, token_starts};
use crate::source::FileId;
use crate::{Atom, Diagnostic, Operators, Shape};

const SIGN: char = '$';

/// The variable that a name such as `$Name` recalls.
pub fn recalled(name: Atom) -> Option<Atom> {
    name.name().strip_prefix(SIGN).map(Atom::new)
}

/// Reads a goal in which each `$Name` is a variable of that name, sign included.
pub(super) fn read(file: FileId, text: &str, operators: &Operators) -> Result<Sentence, Box<Diagnostic>> {
    let starts_variable = |&start: &usize| text[start..].starts_with(|c: char| c == '_' || c.is_uppercase());
    let sign_before = |start: usize| text[..start].strip_suffix(SIGN).map(str::len);
    let signs: FxHashSet<_> =
        token_starts(text, operators.dialect).filter(starts_variable).filter_map(sign_before).collect();
    // The sign would join the operator before it, as in `X=$Y`. An underscore joins the name, and keeps all places.
    let masked: String = text.char_indices().map(|(at, c)| if signs.contains(&at) { '_' } else { c }).collect();
    let mut sentence = Reader::only_term(file, &masked, operators)?;
    let mut numbers = FxHashMap::default();
    for (cell, span) in sentence.term.cells_mut().iter_mut().zip(&sentence.spans) {
        let source = &text[span.start as usize..span.end as usize];
        let bracketed = source.trim_start_matches(|c: char| c == '(' || c.is_whitespace());
        if matches!(cell, Shape::Var(_)) && bracketed.starts_with(SIGN) {
            let name = Atom::new(bracketed.trim_end_matches(|c: char| c == ')' || c.is_whitespace()));
            *cell = Shape::Var(*numbers.entry(name).or_insert_with(|| {
                sentence.variables.push(name);
                sentence.variables.len() - 1
            }));
        }
    }
    Ok(sentence)
}
