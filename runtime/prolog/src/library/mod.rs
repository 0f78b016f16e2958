//! The predicates that are written in Prolog. What these files do not define comes from the knowledge bases' library.

use std::sync::LazyLock;

use daigo_kb::Knowledge;
use daigo_kb::clause::Place;
use daigo_kb::resolve::{Meaning, meaning};
use daigo_kb::term::Symbol;
use daigo_lang::program::Indicator;
use daigo_lang::read::Reader;
use daigo_lang::source::FileId;
use daigo_lang::{Operators, Term, TermView, atom};
use daigo_term::word::Word;
use rustc_hash::FxHashMap;

use crate::builtins::{self, Kind};
use crate::compile::{Inline, functor_of};
use crate::heap::name_of;
use crate::program::Program;

#[derive(Clone, Copy, PartialEq)]
pub enum Purity {
    Pure,
    /// It reads or changes what goals share: streams, the database or flags.
    Effects,
}

/// Each with whether its predicates are Prolog's own, which `assert/1` may not replace.
const FILES: &[(&str, Purity, bool)] = &[
    (include_str!("control.pl"), Purity::Pure, true),
    (include_str!("terms.pl"), Purity::Pure, true),
    (include_str!("database.pl"), Purity::Effects, true),
    (include_str!("streams.pl"), Purity::Effects, true),
    (include_str!("system.pl"), Purity::Effects, false),
    (include_str!("expansion.pl"), Purity::Effects, false),
    (include_str!("errors.pl"), Purity::Pure, false),
    (include_str!("text.pl"), Purity::Pure, false),
    (include_str!("lists.pl"), Purity::Pure, false),
    (include_str!("apply.pl"), Purity::Pure, false),
    (include_str!("assoc.pl"), Purity::Pure, false),
];

/// Prolog's own predicates in the other files, and in the knowledge bases' library.
const CORE: [(&str, usize); 3] = [("length", 2), ("predicate_property", 2), ("initialization", 1)];

struct Entry {
    clauses: Vec<Term>,
    purity: Purity,
    is_core: bool,
}

static LIBRARY: LazyLock<FxHashMap<Word, Entry>> = LazyLock::new(|| {
    let mut library = FxHashMap::default();
    for &(text, purity, is_core) in FILES {
        let mut reader = Reader::new(FileId::default(), text);
        while let Some(sentence) = reader.read(Operators::prolog()) {
            let clause = sentence.expect("the library reads").term;
            let functor = functor_of(clause.root().pair(atom::NECK).map_or(clause.root(), |(head, _)| head));
            library.entry(functor).or_insert(Entry { clauses: Vec::new(), purity, is_core }).clauses.push(clause);
        }
    }
    library
});

static NOTHING: LazyLock<Knowledge> = LazyLock::new(Knowledge::default);

pub(crate) fn clauses(functor: Word) -> Option<Vec<(Term, Place)>> {
    if let Some(entry) = LIBRARY.get(&functor) {
        return Some(entry.clauses.iter().map(|clause| (clause.clone(), Place::Library)).collect());
    }
    let Meaning::Library(relation) = meaning(&NOTHING, Symbol(functor), true) else { return None };
    let mut clauses = Vec::new();
    let read = relation.for_each(|_, clause| {
        clauses.push((clause.term(), Place::Library));
        Ok(())
    });
    read.ok().map(|()| clauses)
}

pub(crate) fn is_core(functor: Word) -> bool {
    LIBRARY.get(&functor).is_some_and(|entry| entry.is_core)
        || CORE.contains(&(name_of(functor).name(), functor.arity()))
}

/// `None` if a goal with this functor means nothing without the user's clauses.
pub fn purity(Symbol(functor): Symbol) -> Option<Purity> {
    match Inline::of(functor) {
        _ if Program::is_internal(functor) => None,
        Some(Inline::Native(number)) if builtins::get(number).kind == Kind::Ordered => Some(Purity::Effects),
        Some(_) => Some(Purity::Pure),
        None => LIBRARY.get(&functor).map(|entry| entry.purity).or_else(|| {
            let is_shared = matches!(meaning(&NOTHING, Symbol(functor), true), Meaning::Library(_) | Meaning::Control);
            (is_shared || (name_of(functor) == atom::CALL && functor.arity() > 0)).then_some(Purity::Pure)
        }),
    }
}

/// The built-ins and the library, without their helpers. Some come twice.
pub fn public() -> impl Iterator<Item = Indicator> {
    let own = builtins::all().iter().map(|builtin| builtin.functor).chain(LIBRARY.keys().copied());
    let own = own.filter(|&functor| !Program::is_internal(functor)).filter_map(|functor| Symbol(functor).indicator());
    own.chain(daigo_kb::resolve::public().filter(|&it| purity(it.into()).is_some()))
}

#[cfg(test)]
mod tests {
    use daigo_kb::clause::{is_control, subgoals};
    use daigo_kb::term::Symbol;
    use daigo_lang::{TermView, atom};

    use super::{Inline, LIBRARY, clauses, functor_of};

    #[test]
    fn the_manual_lists_every_predicate() {
        let manual =
            [include_str!("../../../../docs/prolog.md"), include_str!("../../../../docs/knowledge.md")].concat();
        let is_listed =
            |name: &str| [format!("`{name}/"), format!("`{name}`")].iter().any(|form| manual.contains(form));
        let missing: Vec<_> =
            super::public().filter(|it| !is_listed(it.name.name())).map(|it| it.to_string()).collect();
        assert!(missing.is_empty(), "{missing:?}");
    }

    #[test]
    fn all_that_the_library_calls_is_defined() {
        let shared = daigo_kb::resolve::public().map(|it| Symbol::from(it).0);
        let (mut pending, mut seen) =
            (Vec::from_iter(LIBRARY.keys().copied().chain(shared)), std::collections::HashSet::new());
        let mut missing = Vec::new();
        while let Some(functor) = pending.pop() {
            let name = crate::heap::name_of(functor);
            if !seen.insert(functor)
                || is_control(Symbol(functor))
                || Inline::of(functor).is_some()
                || name == atom::CALL
            {
                continue;
            }
            let Some(clauses) = clauses(functor) else {
                missing.push(format!("{name}/{}", functor.arity()));
                continue;
            };
            for (_, body) in clauses.iter().filter_map(|(clause, _)| clause.root().pair(atom::NECK)) {
                pending.extend(subgoals(body).filter(|goal| goal.functor().is_some()).map(functor_of));
            }
        }
        missing.sort();
        assert_eq!(missing, ["'$clause'/3", "maximize/1", "minimize/1", "{}/1"]);
    }
}
