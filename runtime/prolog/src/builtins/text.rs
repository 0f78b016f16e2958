//! The text of atoms and numbers.

use daigo_lang::characters::substring;
use daigo_lang::{Atom, Number, read};
use daigo_term::word::Word;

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
        let text = m.name(atom, "atom")?;
        if_bound(length, |length| m.natural(length))?;
        m.give(length, count(text.chars().count()))
    });
    table.pure("atom_number", |m, [atom, number]| match is_var(atom) {
        true => {
            m.give_atom(atom, &m.heap.as_number(number).ok_or_else(|| Fault::expected("number", number))?.to_string())
        }
        false => exact_number(&m.name(atom, "atom")?).map_or(Ok(false), |value| m.give_number(number, &value)),
    });
    table.pure("upcase_atom", |m, [atom, upper]| m.give_atom(upper, &m.name(atom, "atom")?.to_uppercase()));
    table.pure("downcase_atom", |m, [atom, lower]| m.give_atom(lower, &m.name(atom, "atom")?.to_lowercase()));
    table.pure("$text", |m, [text, atom]| m.give_atom(atom, &m.text(text)?));

    table.pure("$sub_atom", sub_atom);
    table.pure("$occurrences", occurrences);
    table.pure("atomic_list_concat", |m, [parts, whole]| join(m, parts, "", whole));
    table.pure("atomic_list_concat", |m, [parts, separator, whole]| {
        join(m, parts, &m.name(separator, "atomic")?, whole)
    });
    table.pure("split_string", |m, [text, separators, padding, parts]| {
        let (text, separators, padding) = (m.text(text)?, m.text(separators)?, m.text(padding)?);
        let pieces = text.split(|c| separators.contains(c)).map(|piece| piece.trim_matches(|c| padding.contains(c)));
        m.give_list(parts, pieces.map(|piece| m.intern(piece)).collect::<Done<_>>()?)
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
    let text = m.name(whole, "atom")?;
    let found = substring(&text, m.natural(before)?, m.natural(length)?);
    if is_var(part) { m.give_atom(part, found) } else { Ok(m.name(part, "atom")? == found) }
}

/// How many characters come before each occurrence of a part.
fn occurrences(m: &mut Machine, [whole, part, places]: [Word; 3]) -> Done {
    let (text, part) = (m.name(whole, "atom")?, m.name(part, "atom")?);
    let starts = text.char_indices().map(|(at, _)| at).chain([text.len()]).enumerate();
    m.give_list(
        places,
        starts.filter(|&(_, at)| text[at..].starts_with(&*part)).map(|(before, _)| count(before)).collect(),
    )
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
            m.give_list(parts, text.split(separator).map(|piece| m.intern(piece)).collect::<Done<_>>()?)
        }
        Err(fault) => Err(fault),
    }
}
