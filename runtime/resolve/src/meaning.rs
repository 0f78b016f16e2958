//! What a goal means when the knowledge base does not define it.

use std::sync::{Arc, LazyLock};

use daigo_builtins::library::{self, PURE};
use daigo_builtins::message::{advice, side_effect, undefined};
use daigo_builtins::table::{self, Position};
use daigo_builtins::{Arguments, Done};
use daigo_kb::Knowledge;
use daigo_kb::clause::{Encoder, Place, control, is_control};
use daigo_kb::relation::{Relation, Segment, Source};
use daigo_kb::term::{Heap, Scratch, Symbol};
use daigo_lang::program::Indicator;
use daigo_lang::{Atom, Diagnostic, atom, library_file};
use rustc_hash::FxHashMap;

use crate::bindings::Bindings;
use crate::inspect::CLAUSE;

#[derive(Clone, Copy)]
pub enum Meaning<'k> {
    Relation(&'k Arc<Relation>),
    Library(&'k Arc<Relation>),
    Builtin(&'static Builtin),
    /// `call/N`
    Call,
    /// `clause/2`
    Inspect,
    /// A control construct or `findall/3`, which the engine that searches must carry out.
    Control,
    /// Only mode `clp` has it.
    Constraint(Constraint),
    /// Prolog has it, but the engines that use this table do not, and this says why.
    Unavailable(fn(Indicator) -> Diagnostic),
    Undefined,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Constraint {
    Braces,
    /// `maximize/1` or `minimize/1`
    Optimum,
}

pub struct Builtin {
    pub name: &'static str,
    pub arity: usize,
    action: Action,
}

enum Action {
    Shared(Position),
    /// `'$proved'(Goal)`, with which the metainterpreter concludes a negation.
    Proved,
    /// `'$found'(Goal, Solutions, List)`, with which it concludes a `findall/3`.
    Found,
}

impl Builtin {
    /// Whether an engine calls it to conclude the goal in its first argument, which is what a proof should show.
    pub fn stands_for_a_goal(&self) -> bool {
        !matches!(self.action, Action::Shared(_))
    }

    #[inline]
    pub(crate) fn run<'b, H: Heap>(&self, m: &mut Bindings<'b, H>, goal: H::Term) -> Done<Bindings<'b, H>> {
        let arg = |m: &Bindings<'_, H>, index| m.unifier.heap.arg(goal, index);
        match self.action {
            Action::Shared(position) => table::get(position).run(m, arg),
            Action::Proved => Ok(true),
            Action::Found => {
                m.partial_list(arg(m, 2))?;
                // Each solution has the variables of its own branch, so the bindings of this one must not be followed.
                let (mut rest, mut adopted) = (arg(m, 1), Vec::new());
                while m.unifier.heap.symbol(rest) == Symbol::CONS && adopted.len() < m.unifier.heap.largest_object() {
                    adopted.push(m.unifier.adopt(m.unifier.heap.arg(rest, 0))?);
                    rest = m.unifier.heap.arg(rest, 1);
                }
                m.give_list(arg(m, 2), adopted)
            }
        }
    }
}

const EFFECTS: &str = "assert/1 asserta/1 assertz/1 retract/1 retractall/1 abolish/1 write/1 write/2 writeln/1 \
    writeq/1 print/1 nl/0 nl/1 tab/1 put_char/1 write_canonical/1 format/1 format/2 format/3 read/1 read_term/2 \
    get_char/1 halt/0 halt/1 open/3 close/1 op/3 nb_setval/2 nb_getval/2";
const UNSUPPORTED: &str = "catch/3 call_cleanup/2 setup_call_cleanup/3";

fn unsupported(predicate: Indicator) -> Diagnostic {
    Diagnostic::error(format!("{predicate} is not supported in this mode")).help("--mode kabu-wake can run it")
}

/// The table is the same on any heap.
type AnyBindings = Bindings<'static, Scratch>;

static BUILTINS: LazyLock<Vec<Builtin>> = LazyLock::new(|| {
    let shared = table::rows::<AnyBindings>().map(|(position, row)| (row.name, row.arity(), Action::Shared(position)));
    let all = shared.chain([("$proved", 1, Action::Proved), ("$found", 3, Action::Found)]);
    all.map(|(name, arity, action)| Builtin { name, arity, action }).collect()
});

static LIBRARY: LazyLock<Vec<(Symbol, Arc<Relation>)>> = LazyLock::new(|| {
    let (own, mut encoder) = (library::read(&[library_file!("", "search.pl")]), Encoder::new(usize::MAX));
    let relation = |(&indicator, predicate): (&Indicator, &library::Predicate)| {
        let (mut segment, mut relation) = (Segment::default(), Relation::default());
        for clause in &predicate.clauses {
            segment.push(encoder.clause(clause.root(), Place::Library).ok().expect("the library holds only clauses"));
        }
        relation.push(Source::Memory(Arc::new(segment)));
        (indicator.into(), Arc::new(relation))
    };
    PURE.iter().chain(&own).map(relation).collect()
});

static SYSTEM: LazyLock<FxHashMap<Symbol, Meaning<'static>>> = LazyLock::new(|| {
    let functor = |name, arity| Symbol::functor(Atom::new(name), arity);
    let mut table: FxHashMap<_, _> =
        LIBRARY.iter().map(|(functor, relation)| (*functor, Meaning::Library(relation))).collect();
    table.extend(BUILTINS.iter().map(|builtin| (functor(builtin.name, builtin.arity), Meaning::Builtin(builtin))));
    table.extend((1..=8).map(|arity| (Symbol::functor(atom::CALL, arity), Meaning::Call)));
    table.insert(CLAUSE, Meaning::Inspect);
    let constraints =
        [("{}", Constraint::Braces), ("maximize", Constraint::Optimum), ("minimize", Constraint::Optimum)];
    table.extend(constraints.map(|(name, constraint)| (functor(name, 1), Meaning::Constraint(constraint))));
    let [effect, other] = [side_effect, unsupported].map(Meaning::Unavailable);
    for (indicators, why) in [(EFFECTS, effect), (UNSUPPORTED, other)] {
        let indicators = indicators.split(' ').filter_map(|text| text.split_once('/'));
        table.extend(indicators.filter_map(|(name, arity)| Some((functor(name, arity.parse().ok()?), why))));
    }
    table
});

#[inline(always)]
pub fn meaning(knowledge: &Knowledge, functor: Symbol, in_library: bool) -> Meaning<'_> {
    // The clauses of `false` are integrity constraints, and do not change what it means as a goal.
    let own = if in_library || functor == atom::FALSE.into() { None } else { knowledge.relation(functor) };
    match own.map(Meaning::Relation).or_else(|| SYSTEM.get(&functor).copied()) {
        Some(meaning) => meaning,
        None if is_control(functor) || functor == control::FINDALL => Meaning::Control,
        None => Meaning::Undefined,
    }
}

/// The [modes](table::Row::modes) of a built-in or a predicate of the library, with spaces between them.
pub fn modes(predicate: Indicator) -> &'static str {
    match SYSTEM.get(&predicate.into()).copied() {
        Some(Meaning::Builtin(&Builtin { action: Action::Shared(position), .. })) => {
            table::get::<AnyBindings>(position).modes
        }
        _ => PURE.get(&predicate).map_or("", |it| &it.modes),
    }
}

/// Why a predicate cannot be called.
pub fn missing(knowledge: &Knowledge, wanted: Indicator) -> Diagnostic {
    match meaning(knowledge, wanted.into(), false) {
        Meaning::Unavailable(why) => why(wanted),
        Meaning::Constraint(_) => {
            Diagnostic::error(format!("{wanted} needs a constraint solver")).help("--mode clp has one")
        }
        _ => {
            let known = knowledge.relations().map(|(indicator, _)| indicator).chain(public());
            Diagnostic { help: advice(wanted, known), ..undefined(wanted) }
        }
    }
}

/// The built-ins and the library, without their helpers.
pub fn public() -> impl Iterator<Item = Indicator> {
    let callable = SYSTEM.iter().filter(|(_, meaning)| !matches!(meaning, Meaning::Unavailable(_)));
    let all = callable.map(|(&functor, _)| functor).chain([control::FINDALL]);
    all.filter_map(Symbol::indicator).filter(|it| !it.name.name().starts_with('$'))
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_manual_lists_every_system_predicate() {
        let manual = include_str!("../../../docs/knowledge.md");
        let is_listed = |name| manual.contains(&format!("`{name}/")) || manual.contains(&format!("`{name}`"));
        let missing: Vec<_> =
            super::public().filter(|it| !is_listed(it.name.name())).map(|it| it.to_string()).collect();
        assert!(missing.is_empty(), "{missing:?}");
    }
}
