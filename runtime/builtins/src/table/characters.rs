//! The classes of characters, for `char_type/2` and `code_type/2`.

use daigo_lang::TermView;
use daigo_lang::characters::is_alphanumeric;

use super::Run::*;
use super::{Row, row};
use crate::{Arguments, Done, Fault, Spelling, Terms};

pub const fn rows<'m, M: Terms + 'm>() -> &'m [Row<M>] {
    const {
        &[
            row("$char_type", "", Two(|m, c, class| classify(m, c, class, Spelling::Chars))),
            row("$code_type", "", Two(|m, c, class| classify(m, c, class, Spelling::Codes))),
        ]
    }
}

fn classify<M: Terms>(m: &mut M, character: M::Term, class: M::Term, spelling: Spelling) -> Done<M> {
    let read = |m: &M, term| m.code(term).or_else(|_| m.char_of(term));
    let c = read(m, character)?;
    let (name, arity) = m.view(class).functor().ok_or_else(|| m.expected("callable", class))?;
    let arg = m.view(class).args().next().map_or(class, M::seen);
    let (lower, upper) = (c.to_lowercase().next().unwrap_or(c), c.to_uppercase().next().unwrap_or(c));
    let related = |m: &mut M, other: char| match m.is_var(arg) {
        true => m.give(arg, m.constant(spelling.of(other))),
        false => Ok(read(m, arg)? == other),
    };
    let weight = |m: &mut M, radix| c.to_digit(radix).map_or(Ok(false), |weight| m.give_count(arg, weight as usize));
    Ok(match (name.name(), arity) {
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
