//! The classes of characters, for `char_type/2` and `code_type/2`.

use daigo_lang::characters::is_alphanumeric;
use daigo_term::word::Word;

use super::Table;
use super::arguments::{Spelling, char_of, is_var};
use crate::fault::{Done, Fault};
use crate::heap::{count, name_of};
use crate::machine::Machine;

pub(super) fn define(table: &mut Table) {
    table.pure("$char_type", |m, [c, class]| classify(m, c, class, Spelling::Chars));
    table.pure("$code_type", |m, [c, class]| classify(m, c, class, Spelling::Codes));
}

fn classify(m: &mut Machine, character: Word, class: Word, spelling: Spelling) -> Done {
    let read = |m: &Machine, term| m.code(term).or_else(|_| char_of(term));
    let (c, functor) = (read(m, character)?, m.heap.functor(class).ok_or_else(|| Fault::expected("callable", class))?);
    let (lower, upper) = (c.to_lowercase().next().unwrap_or(c), c.to_uppercase().next().unwrap_or(c));
    let related = |m: &mut Machine, other: char| match m.heap.arg(class, 0) {
        arg if is_var(arg) => m.give(arg, spelling.of(other)),
        arg => Ok(read(m, arg)? == other),
    };
    let weight = |m: &mut Machine, radix| match c.to_digit(radix) {
        Some(weight) => m.give(m.heap.arg(class, 0), count(weight as usize)),
        None => Ok(false),
    };
    Ok(match (name_of(functor).name(), functor.arity()) {
        ("alpha" | "csym", 0) => is_alphanumeric(c),
        ("alnum", 0) => c.is_alphanumeric(),
        ("csymf", 0) => c.is_alphabetic() || c == '_',
        ("digit", 0) => c.is_ascii_digit(),
        ("space", 0) => c.is_whitespace(),
        ("white", 0) => c == ' ' || c == '\t',
        ("punct", 0) => c.is_ascii_punctuation(),
        ("graph", 0) => !c.is_whitespace() && !c.is_control(),
        ("cntrl", 0) => c.is_control(),
        ("ascii", 0) => c.is_ascii(),
        ("end_of_line", 0) => c == '\n' || c == '\r',
        ("newline", 0) => c == '\n',
        ("upper", 0) => c.is_uppercase(),
        ("lower", 0) => c.is_lowercase(),
        ("digit", 1) => weight(m, 10)?,
        ("xdigit", 1) => weight(m, 16)?,
        ("upper", 1) => c.is_uppercase() && related(m, lower)?,
        ("lower", 1) => c.is_lowercase() && related(m, upper)?,
        ("to_lower", 1) => related(m, lower)?,
        ("to_upper", 1) => related(m, upper)?,
        _ => return Err(Fault::Domain("char_type", class)),
    })
}
