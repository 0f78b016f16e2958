//! The text of atoms and numbers.

use daigo_lang::{Atom, Number, Text, read};
use daigo_term::word::{Tag, Word};

use super::Table;
use super::arguments::{Spelling, char_of, if_bound, is_var};
use crate::fault::{Done, Fault, MEMORY};
use crate::heap::count;
use crate::machine::Machine;

pub(super) fn define(table: &mut Table) {
    table.pure("atom_codes", |m, [atom, list]| atom_spelling(m, atom, list, Spelling::Codes));
    table.pure("atom_chars", |m, [atom, list]| atom_spelling(m, atom, list, Spelling::Chars));
    table.pure("number_codes", |m, [number, list]| number_spelling(m, number, list, Spelling::Codes));
    table.pure("number_chars", |m, [number, list]| number_spelling(m, number, list, Spelling::Chars));
    table.pure("name", |m, [constant, list]| match is_var(constant) {
        true => {
            let text = m.spelt(list, m.spelling(list))?;
            match exact_number(&text) {
                Some(number) => m.give_number(constant, &number),
                None => m.give_atom(constant, &text),
            }
        }
        false => m.give_spelt(list, &m.name(constant, "atomic")?, Spelling::Codes),
    });
    table.pure("char_code", |m, [character, code]| {
        match (if_bound(character, char_of)?, if_bound(code, |it| m.code(it))?) {
            (Some(c), _) => m.give(code, count(c as usize)),
            (_, Some(c)) => m.give(character, Spelling::Chars.of(c)),
            _ => Err(Fault::Instantiation),
        }
    });
    table.pure("atom_length", |m, [atom, length]| {
        let text = counted(m, atom)?;
        if_bound(length, |length| m.natural(length))?;
        m.give(length, count(text.length()))
    });
    table.pure("atom_number", |m, [atom, number]| match is_var(atom) {
        true => {
            m.give_atom(atom, &m.heap.as_number(number).ok_or_else(|| Fault::expected("number", number))?.to_string())
        }
        false => exact_number(&m.name(atom, "atom")?).map_or(Ok(false), |value| m.give_number(number, &value)),
    });
    table.pure("upcase_atom", |m, [atom, upper]| m.give_atom(upper, &m.name(atom, "atom")?.to_uppercase()));
    table.pure("downcase_atom", |m, [atom, lower]| m.give_atom(lower, &m.name(atom, "atom")?.to_lowercase()));
    table.pure("$text", |m, [text, atom]| match text.is(Tag::Atom) && text != Word::NIL {
        true => m.give(atom, text),
        false => m.give_atom(atom, &m.text(text)?),
    });

    table.pure("$sub_atom", sub_atom);
    table.pure("$find", |m, [whole, part, least, before]| {
        let found = counted(m, whole)?.find(&m.name(part, "atom")?, m.natural(least)?);
        found.map_or(Ok(false), |found| m.give(before, count(found)))
    });
    table.pure("atomic_list_concat", |m, [parts, whole]| join(m, parts, "", whole));
    table.pure("atomic_list_concat", |m, [parts, separator, whole]| {
        join(m, parts, &m.name(separator, "atomic")?, whole)
    });
    table.pure("split_string", |m, [text, separators, padding, parts]| {
        let (text, separators, padding) = (m.text(text)?, m.text(separators)?, m.text(padding)?);
        let pieces = text.split(|c| separators.contains(c)).map(|piece| piece.trim_matches(|c| padding.contains(c)));
        m.give_atoms(parts, pieces)
    });
}

/// With nothing around it.
fn exact_number(text: &str) -> Option<Number> {
    read::number(text).filter(|_| text.trim() == text)
}

fn atom_spelling(m: &mut Machine, atom: Word, list: Word, spelling: Spelling) -> Done {
    if is_var(atom) {
        return m.give_atom(atom, &m.spelt(list, spelling)?);
    }
    let text = m.name(atom, "atom")?;
    match m.spelt(list, spelling) {
        Ok(_) | Err(Fault::Instantiation) => m.give_spelt(list, &text, spelling),
        Err(fault) => Err(fault),
    }
}

fn number_spelling(m: &mut Machine, number: Word, list: Word, spelling: Spelling) -> Done {
    let value = if_bound(number, |it| m.heap.as_number(it).ok_or(Fault::Type("number", it)))?;
    match (m.spelt(list, spelling), value) {
        (Ok(text), _) => {
            let read = read::iso_number(&text).ok_or_else(|| Fault::Syntax(Atom::new("illegal_number")))?;
            m.give_number(number, &read)
        }
        (Err(Fault::Instantiation), Some(value)) => m.give_spelt(list, &value.to_string(), spelling),
        (Err(fault), _) => Err(fault),
    }
}

/// A part that is known is only compared, so that looking for it makes no atoms.
fn sub_atom(m: &mut Machine, [whole, before, length, part]: [Word; 4]) -> Done {
    let text = counted(m, whole)?;
    let found = text.part(m.natural(before)?, m.natural(length)?);
    if is_var(part) { m.give_atom(part, found) } else { Ok(m.name(part, "atom")? == found) }
}

fn counted(m: &Machine, constant: Word) -> Done<Text> {
    Text::of(m.heap.view(constant)).ok_or_else(|| Fault::expected("atom", constant))
}

/// Joins the parts if they are all known, and else splits the whole at the separator.
fn join(m: &mut Machine, parts: Word, separator: &str, whole: Word) -> Done {
    let joined = m.elements(parts).and_then(|parts| {
        parts.iter().enumerate().try_fold(String::new(), |text, (index, &part)| match text.len() > m.largest_object() {
            true => Err(MEMORY),
            false => Ok(text + if index > 0 { separator } else { "" } + &m.name(part, "atomic")?),
        })
    });
    match joined {
        Ok(text) if !is_var(whole) => Ok(m.name(whole, "atom")? == text),
        Ok(text) => m.give_atom(whole, &text),
        Err(Fault::Instantiation) if !separator.is_empty() => {
            let text = m.name(whole, "atom")?;
            m.give_atoms(parts, text.split(separator))
        }
        Err(fault) => Err(fault),
    }
}
