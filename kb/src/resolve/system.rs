//! What a goal means when the knowledge base does not define it.

use std::sync::{Arc, LazyLock};

use daigo_lang::program::Indicator;
use daigo_lang::read::Reader;
use daigo_lang::source::FileId;
use daigo_lang::{Atom, Operators, atom};
use rustc_hash::FxHashMap;

use super::builtin::Builtin;
use crate::Knowledge;
use crate::clause::{Encoder, Place, control, is_control};
use crate::relation::{Relation, Segment, Source};
use crate::term::Symbol;

#[derive(Clone, Copy)]
pub enum Meaning<'k> {
    Relation(&'k Arc<Relation>),
    Library(&'k Arc<Relation>),
    Builtin(Builtin),
    /// `call/N`
    Call,
    /// A control construct or `findall/3`, which the engine that searches must carry out.
    Control,
    /// Only mode `clp` has it.
    Constraint(Constraint),
    /// Prolog has it, but the engines that use this table do not, for this reason.
    Unavailable(&'static str),
    Undefined,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Constraint {
    Braces,
    Maximize,
    Minimize,
}

pub const SIDE_EFFECT: &str = "has a side effect, which this mode does not allow";

const UNAVAILABLE: &[(&str, &str)] = &[
    (
        SIDE_EFFECT,
        "assert/1 asserta/1 assertz/1 retract/1 retractall/1 abolish/1 write/1 write/2 writeln/1 writeq/1 print/1 \
         nl/0 nl/1 tab/1 put_char/1 write_canonical/1 format/1 format/2 format/3 read/1 read_term/2 get_char/1 \
         halt/0 halt/1 open/3 close/1 op/3 nb_setval/2 nb_getval/2",
    ),
    ("is not supported in this mode", "catch/3 throw/1 clause/2 phrase/2 phrase/3"),
];

static LIBRARY: LazyLock<Vec<(Symbol, Arc<Relation>)>> = LazyLock::new(|| {
    let (mut reader, mut encoder) =
        (Reader::new(FileId::default(), include_str!("library.pl")), Encoder::new(usize::MAX));
    let mut segments = FxHashMap::<Symbol, Segment>::default();
    while let Some(sentence) = reader.read(Operators::prolog()) {
        let sentence = sentence.expect("the library reads");
        let clause = encoder.clause(sentence.root(), Place::Library).ok().expect("the library holds only clauses");
        segments.entry(clause.functor()).or_default().push(clause);
    }
    let relation = |segment| {
        let mut relation = Relation::default();
        relation.push(Source::Memory(Arc::new(segment)));
        Arc::new(relation)
    };
    segments.into_iter().map(|(functor, segment)| (functor, relation(segment))).collect()
});

static SYSTEM: LazyLock<FxHashMap<Symbol, Meaning<'static>>> = LazyLock::new(|| {
    let functor = |name, arity| Symbol::functor(Atom::new(name), arity);
    let mut table: FxHashMap<_, _> =
        LIBRARY.iter().map(|(functor, relation)| (*functor, Meaning::Library(relation))).collect();
    table.extend(Builtin::ALL.iter().map(|&(name, arity, builtin)| (functor(name, arity), Meaning::Builtin(builtin))));
    table.extend((1..=8).map(|arity| (Symbol::functor(atom::CALL, arity), Meaning::Call)));
    let constraints =
        [("{}", Constraint::Braces), ("maximize", Constraint::Maximize), ("minimize", Constraint::Minimize)];
    table.extend(constraints.map(|(name, constraint)| (functor(name, 1), Meaning::Constraint(constraint))));
    for (reason, indicators) in UNAVAILABLE {
        let indicators = indicators.split(' ').filter_map(|text| text.split_once('/'));
        table.extend(
            indicators
                .filter_map(|(name, arity)| Some((functor(name, arity.parse().ok()?), Meaning::Unavailable(reason)))),
        );
    }
    table
});

#[inline]
pub fn meaning(knowledge: &Knowledge, functor: Symbol, in_library: bool) -> Meaning<'_> {
    // The clauses of `false` are integrity constraints, and do not change what it means as a goal.
    let own = if in_library || functor == atom::FALSE.into() { None } else { knowledge.relation(functor) };
    match own.map(Meaning::Relation).or_else(|| SYSTEM.get(&functor).copied()) {
        Some(meaning) => meaning,
        None if is_control(functor) || functor == control::FINDALL => Meaning::Control,
        None => Meaning::Undefined,
    }
}

/// Why a predicate of other Prologs is in no mode.
pub fn left_out(Indicator { name, arity }: Indicator) -> Option<&'static str> {
    Some(match (name.name(), arity) {
        ("put_attr" | "get_attr", 3) | ("del_attr" | "freeze" | "frozen" | "when" | "dif", 2) | ("attvar", 1) => {
            "attributed variables are left out, and with them all that delays a goal"
        }
        ("#=" | "#\\=" | "#<" | "#>" | "#=<" | "#>=" | "in" | "ins" | "labeling", 2)
        | ("label" | "all_different", 1) => {
            "attributed variables are left out, and with them clpfd; --mode clp solves linear constraints"
        }
        ("table" | "tnot", 1) | ("abolish_all_tables", 0) => {
            "tabling is left out of this mode; --mode saturate is the one for tabled rules"
        }
        ("module" | "import" | "export" | "current_module", 1) | ("module", 2) => "modules are left out",
        ("-", 1) => "a goal is negated as \\+ goal, where the paper on DDC writes -goal",
        ("consult", 1) => "a file is loaded by a directive, or at the top-level by :load",
        ("b_setval" | "b_getval", 2) | ("setarg" | "nb_setarg", 3) => {
            "terms cannot be changed; nb_setval/2 keeps a copy of one"
        }
        _ => return None,
    })
}

/// The built-ins and the library, without their helpers.
pub fn public() -> impl Iterator<Item = Indicator> {
    let callable = SYSTEM.iter().filter(|(_, meaning)| !matches!(meaning, Meaning::Unavailable(_)));
    let all = callable.map(|(&functor, _)| functor).chain([control::FINDALL]);
    all.filter_map(Symbol::indicator).filter(|it| !it.name.name().starts_with('$'))
}

/// The arguments of a system predicate that it calls, each with the number of arguments that it adds.
pub fn goal_arguments(Indicator { name, arity }: Indicator) -> Vec<(usize, usize)> {
    match (name.name(), arity) {
        ("call" | "maplist" | "foldl" | "once" | "ignore" | "not", _) => vec![(0, arity - 1)],
        ("include" | "exclude", 3) | ("partition", 4) => vec![(0, 1)],
        ("guard" | "time" | "assertion" | "initialization", 1) => vec![(0, 0)],
        ("phrase", 2 | 3) => vec![(0, 2)],
        ("catch", 3) => vec![(0, 0), (2, 0)],
        ("setup_call_cleanup", 3) => vec![(0, 0), (1, 0), (2, 0)],
        ("findall" | "bagof" | "setof" | "aggregate_all", 3) | ("^" | ":" | "with_output_to", 2) | ("findall", 4) => {
            vec![(1, 0)]
        }
        ("forall" | "call_cleanup", 2) => vec![(0, 0), (1, 0)],
        _ => Vec::new(),
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_manual_lists_every_system_predicate() {
        let manual = include_str!("../../../docs/knowledge.md");
        let listed = |it: &super::Indicator| {
            let name = it.name.name();
            [format!("`{name}/"), format!("`{name}`")].iter().any(|form| manual.contains(form))
        };
        let missing: Vec<_> = super::public().filter(|it| !listed(it)).map(|it| it.to_string()).collect();
        assert!(missing.is_empty(), "{missing:?}");
    }
}
