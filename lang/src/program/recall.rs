//! `$Name`, by which a goal of the top-level recalls a variable of an earlier one.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use crate::characters::{is_alphanumeric, starts_variable};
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
    let is_variable = |&start: &usize| text[start..].starts_with(starts_variable);
    let sign_before = |start: usize| {
        text[..start].strip_suffix(SIGN).filter(|before| !before.ends_with(is_alphanumeric)).map(str::len)
    };
    let signs: BTreeSet<_> =
        token_starts(text, operators.dialect).filter(is_variable).filter_map(sign_before).collect();
    // The sign would join the operator before it, as in `X=$Y`. An underscore joins the name, and keeps all places.
    let masked: String = text.char_indices().map(|(at, c)| if signs.contains(&at) { '_' } else { c }).collect();
    let mut sentence = Reader::only_term(file, &masked, operators)?;
    let mut numbers = FxHashMap::default();
    for (cell, span) in sentence.term.cells_mut().iter_mut().zip(&sentence.spans) {
        // A variable's place may include brackets and comments.
        if let (Shape::Var(_), Some(&sign)) = (&cell, signs.range(span.start as usize..span.end as usize).next()) {
            let length = text[sign + 1..].find(|c| !is_alphanumeric(c)).map_or(text.len() - sign, |length| 1 + length);
            let name = Atom::new(&text[sign..][..length]);
            *cell = Shape::Var(*numbers.entry(name).or_insert_with(|| {
                sentence.variables.push(name);
                sentence.variables.len() - 1
            }));
        }
    }
    Ok(sentence)
}
