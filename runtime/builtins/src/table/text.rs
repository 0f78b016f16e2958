//! The text of atoms and numbers.

use daigo_lang::{Atom, Number, TermView, Text, atom, read};

use super::Run::*;
use super::{Row, row};
use crate::{Arguments, Done, Fault, Spelling, Terms};

pub const fn rows<'m, M: Terms + 'm>() -> &'m [Row<M>] {
    const {
        &[
            row("atom_codes", "+? ?+", Two(|m, atom, list| atom_spelling(m, atom, list, Spelling::Codes))),
            row("atom_chars", "+? ?+", Two(|m, atom, list| atom_spelling(m, atom, list, Spelling::Chars))),
            row("number_codes", "+? ?+", Two(|m, number, list| number_spelling(m, number, list, Spelling::Codes))),
            row("number_chars", "+? ?+", Two(|m, number, list| number_spelling(m, number, list, Spelling::Chars))),
            row("name", "+? ?+", Two(name)),
            row("char_code", "+? ?+", Two(char_code)),
            row("atom_length", "+?", Two(atom_length)),
            row("atom_number", "+?", Two(atom_number)),
            row("upcase_atom", "+?", Two(|m, atom, upper| m.give_atom(upper, &m.name(atom, "atom")?.to_uppercase()))),
            row("downcase_atom", "+?", Two(|m, atom, lower| m.give_atom(lower, &m.name(atom, "atom")?.to_lowercase()))),
            row("atomic_list_concat", "+?", Two(|m, parts, whole| join(m, parts, "", whole))),
            row("atomic_list_concat", "++?", Three(|m, list, by, atom| join(m, list, &m.name(by, "atomic")?, atom))),
            row("split_string", "+++?", Four(split_string)),
            row("$text", "", Two(text)),
            row("$sub_atom", "", Four(sub_atom)),
            row("$find", "", Four(find)),
        ]
    }
}

/// The number in a text that has nothing around it.
fn exact_number(text: &str) -> Option<Number> {
    read::number(text).filter(|_| text.trim() == text)
}

fn counted<M: Terms>(m: &M, constant: M::Term) -> Done<M, Text> {
    Text::of(m.view(constant)).ok_or_else(|| m.expected("atom", constant))
}

fn atom_spelling<M: Terms>(m: &mut M, atom: M::Term, list: M::Term, spelling: Spelling) -> Done<M> {
    if m.is_var(atom) {
        return m.give_atom(atom, &m.spelt(list, spelling)?);
    }
    let text = m.name(atom, "atom")?;
    match m.spelt(list, spelling) {
        Ok(_) | Err(Fault::Instantiation) => m.give_spelt(list, &text, spelling),
        Err(fault) => Err(fault),
    }
}

/// A number has several spellings, so one that is given is read.
fn number_spelling<M: Terms>(m: &mut M, number: M::Term, list: M::Term, spelling: Spelling) -> Done<M> {
    let value = m.if_bound(number, M::number_of)?;
    match (m.spelt(list, spelling), value) {
        (Ok(text), _) => {
            let read = read::iso_number(&text).ok_or_else(|| Fault::Syntax(Atom::new("illegal_number")))?;
            m.give_number(number, &read)
        }
        (Err(Fault::Instantiation), Some(value)) => m.give_spelt(list, &value.to_string(), spelling),
        (Err(fault), _) => Err(fault),
    }
}

fn name<M: Terms>(m: &mut M, constant: M::Term, list: M::Term) -> Done<M> {
    if !m.is_var(constant) {
        return m.give_spelt(list, &m.name(constant, "atomic")?, Spelling::Codes);
    }
    let text = m.spelt(list, m.spelling(list))?;
    match exact_number(&text) {
        Some(number) => m.give_number(constant, &number),
        None => m.give_atom(constant, &text),
    }
}

fn char_code<M: Terms>(m: &mut M, character: M::Term, code: M::Term) -> Done<M> {
    match (m.if_bound(character, M::char_of)?, m.if_bound(code, M::code)?) {
        (Some(c), _) => m.give_count(code, c as usize),
        (_, Some(c)) => m.give(character, m.constant(Spelling::Chars.of(c))),
        _ => Err(Fault::Instantiation),
    }
}

fn atom_length<M: Terms>(m: &mut M, atom: M::Term, length: M::Term) -> Done<M> {
    let text = counted(m, atom)?;
    m.if_bound(length, M::natural)?;
    m.give_count(length, text.length())
}

fn atom_number<M: Terms>(m: &mut M, atom: M::Term, number: M::Term) -> Done<M> {
    match m.is_var(atom) {
        true => m.give_atom(atom, &m.number_of(number)?.to_string()),
        false => exact_number(&m.name(atom, "atom")?).map_or(Ok(false), |value| m.give_number(number, &value)),
    }
}

/// Joins the parts if they are all known, and else splits the whole at the separator.
fn join<M: Terms>(m: &mut M, parts: M::Term, separator: &str, whole: M::Term) -> Done<M> {
    let joined = m.elements(parts).and_then(|parts| {
        parts.iter().enumerate().try_fold(String::new(), |text, (index, &part)| match text.len() > m.largest_object() {
            true => Err(Fault::MEMORY),
            false => Ok(text + if index > 0 { separator } else { "" } + &m.name(part, "atomic")?),
        })
    });
    match joined {
        Ok(text) if !m.is_var(whole) => Ok(m.name(whole, "atom")? == text),
        Ok(text) if text.len() > m.largest_object() => Err(Fault::MEMORY),
        Ok(text) => m.give_atom(whole, &text),
        Err(Fault::Instantiation) if !separator.is_empty() => {
            let text = m.name(whole, "atom")?;
            m.give_atoms(parts, text.split(separator))
        }
        Err(fault) => Err(fault),
    }
}

fn split_string<M: Terms>(m: &mut M, text: M::Term, separators: M::Term, padding: M::Term, parts: M::Term) -> Done<M> {
    let (text, separators, padding) = (m.text(text)?, m.text(separators)?, m.text(padding)?);
    let pieces = text.split(|c| separators.contains(c)).map(|piece| piece.trim_matches(|c| padding.contains(c)));
    m.give_atoms(parts, pieces)
}

/// Any text as an atom.
fn text<M: Terms>(m: &mut M, text: M::Term, atom: M::Term) -> Done<M> {
    match m.view(text).atom() {
        Some(name) if name != atom::NIL => m.give(atom, text),
        _ => m.give_atom(atom, &m.text(text)?),
    }
}

/// A part that is known is only compared, so that looking for it makes no atoms.
fn sub_atom<M: Terms>(m: &mut M, whole: M::Term, before: M::Term, length: M::Term, part: M::Term) -> Done<M> {
    let text = counted(m, whole)?;
    let found = text.part(m.natural(before)?, m.natural(length)?);
    if m.is_var(part) { m.give_atom(part, found) } else { Ok(m.name(part, "atom")? == found) }
}

/// How many characters come before the first `part` that has at least `least` before it.
fn find<M: Terms>(m: &mut M, whole: M::Term, part: M::Term, least: M::Term, before: M::Term) -> Done<M> {
    let found = counted(m, whole)?.find(&m.name(part, "atom")?, m.natural(least)?);
    found.map_or(Ok(false), |found| m.give_count(before, found))
}
