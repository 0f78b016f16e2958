//! Flags, operators and the conversion of characters.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use daigo_host::threads::lock;
use daigo_lang::{DoubleQuotes, MAX_ARITY, MAX_PRIORITY, Number, atom};
use daigo_term::word::{Tag, Word};

use super::Table;
use super::arguments::{Arguments, Spelling, is_var};
use crate::fault::{Done, Fault};
use crate::heap::{atom, count};
use crate::machine::Machine;

/// Each with the values that ISO allows, its own first, and how many of those it may be set to.
const FLAGS: &[(&str, &[&str], usize)] = &[
    ("bounded", &["false", "true"], 0),
    ("integer_rounding_function", &["toward_zero", "down"], 0),
    ("char_conversion", &["on", "off"], 2),
    ("debug", &["off", "on"], 2),
    ("unknown", &["error", "fail", "warning"], 3),
    ("double_quotes", &["codes", "chars", "atom", "string"], 4),
    ("dialect", &["daigo"], 0),
];

const LIMITS: &[(&str, i64)] = &[("max_arity", MAX_ARITY as i64), ("max_integer", i64::MAX), ("min_integer", i64::MIN)];

pub(super) fn define(table: &mut Table) {
    table.ordered("$flags", flags);
    table.ordered("set_prolog_flag", set_flag);
    table.ordered("op", op);
    table.ordered("$operators", |m, [list]| {
        let mut all = Vec::from_iter(m.program.operators().all());
        all.sort_by_key(|(priority, kind, name)| (std::cmp::Reverse(*priority), name.name(), kind.clone()));
        let described = |(priority, kind, name): (u16, String, _)| {
            m.heap.named("op", &[count(priority.into()), atom(&kind), Word::atom(name)])
        };
        let all = all.into_iter().map(described).collect();
        m.give_list(list, all)
    });
    table.ordered("char_conversion", |m, [from, to]| {
        if is_var(from) || is_var(to) {
            return Err(Fault::Instantiation);
        }
        let [from, to] = [from, to].map(|it| m.char_of(it).map_err(|_| Fault::Representation("character")));
        let (from, to, mut conversions) = (from?, to?, lock(&m.program.world.conversions));
        if from == to {
            conversions.remove(&from)
        } else {
            conversions.insert(from, to)
        };
        Ok(true)
    });
    table.ordered("$conversions", |m, [list]| {
        let conversions = lock(&m.program.world.conversions).clone();
        let pair = |(from, to)| m.heap.compound(atom::MINUS, &[from, to].map(|c| Spelling::Chars.of(c)));
        let pairs = conversions.into_iter().map(pair).collect();
        m.give_list(list, pairs)
    });
}

/// `Flag-Value` for each.
fn flags(m: &mut Machine, [list]: [Word; 1]) -> Done {
    let world = m.program.world.clone();
    let value = |name, values: &[&str]| match name {
        "double_quotes" => atom(values[world.operators().double_quotes as usize]),
        _ => lock(&world.flags).get(name).copied().unwrap_or_else(|| atom(values[0])),
    };
    let mut all: Vec<_> = FLAGS.iter().map(|&(name, values, _)| (name, value(name, values))).collect();
    all.extend(LIMITS.iter().map(|&(name, limit)| (name, m.heap.number(&Number::Int(limit)))));
    all.push(("mode", atom(&m.program.knowledge.script.mode.map_or("kabu-wake", |it| it.name).replace('-', "_"))));
    all.push(("argv", m.heap.list(world.args.iter().map(|arg| atom(arg)), Word::NIL)));
    let all = all.into_iter().map(|(name, value)| m.heap.compound(atom::MINUS, &[atom(name), value])).collect();
    m.give_list(list, all)
}

fn set_flag(m: &mut Machine, [flag, value]: [Word; 2]) -> Done {
    let name = m.atom_of(if is_var(value) { value } else { flag })?.name();
    let fixed = Fault::Permission(&("modify", "flag"), flag);
    let Some(&(name, values, settable)) = FLAGS.iter().find(|it| it.0 == name) else {
        let is_limit = LIMITS.iter().any(|it| it.0 == name);
        return Err(match name {
            _ if is_limit && m.integer(value).is_err() => bad_value(m, flag, value),
            _ if is_limit || name == "argv" || name == "mode" => fixed,
            _ => Fault::Domain("prolog_flag", flag),
        });
    };
    let world = &m.program.world;
    match values.iter().position(|&it| atom(it) == value) {
        None => return Err(bad_value(m, flag, value)),
        Some(place) if place >= settable => return Err(fixed),
        Some(place) if name == "unknown" => world.is_unknown_an_error.store(place == 0, Relaxed),
        Some(place) if name == "double_quotes" => {
            Arc::make_mut(&mut lock(&world.operators)).double_quotes =
                DoubleQuotes::named(values[place]).unwrap_or_default();
        }
        Some(_) => {}
    }
    lock(&world.flags).insert(name, value);
    Ok(true)
}

fn bad_value(m: &mut Machine, flag: Word, value: Word) -> Fault {
    Fault::Domain("flag_value", m.heap.compound(atom::PLUS, &[flag, value]))
}

fn op(m: &mut Machine, [priority, kind, names]: [Word; 3]) -> Done {
    let is_one = names.is(Tag::Atom) && names != Word::NIL;
    let names = if is_one { vec![names] } else { m.elements(names)? };
    if names.iter().chain([&priority, &kind]).copied().any(is_var) {
        return Err(Fault::Instantiation);
    }
    let (level, specifier) = (m.integer(priority)?, m.atom_of(kind)?.name());
    if !(0..=MAX_PRIORITY.into()).contains(&level) {
        return Err(Fault::Domain("operator_priority", priority));
    }
    if !["xfx", "xfy", "yfx", "fx", "fy", "xf", "yf"].contains(&specifier) {
        return Err(Fault::Domain("operator_specifier", kind));
    }
    let mut operators = daigo_lang::Operators::clone(&m.program.operators());
    for name in names {
        let refusal = if name == Word::atom(atom::COMMA) { &("modify", "operator") } else { &("create", "operator") };
        operators.declare(level, specifier, m.atom_of(name)?).map_err(|_| Fault::Permission(refusal, name))?;
    }
    *lock(&m.program.world.operators) = Arc::new(operators);
    Ok(true)
}
