//! The predicates in Prolog that only this engine has. The rest of its library is that of every mode.

use std::sync::LazyLock;

use daigo_builtins::library::{FILES, Library, PURE, read};
use daigo_kb::clause::{Place, is_control};
use daigo_kb::term::Symbol;
use daigo_lang::program::{Indicator, LibraryFile};
use daigo_lang::{Term, atom, library_file};
use daigo_term::word::Word;

use crate::builtins::{self, Inline, Kind};
use crate::heap::name_of;

#[derive(Clone, Copy, PartialEq)]
pub enum Purity {
    Pure,
    /// It reads or changes what goals share: streams, the database or flags.
    Effects,
}

static CONTROL_FILES: &[LibraryFile] = &[library_file!("", "control.pl")];
static ISO_FILES: &[LibraryFile] = &[library_file!("", "database.pl"), library_file!("", "streams.pl")];
static OTHER_FILES: &[LibraryFile] = &[library_file!("", "system.pl"), library_file!("", "expansion.pl")];

static CONTROL: LazyLock<Library> = LazyLock::new(|| read(CONTROL_FILES));
static ISO_EFFECTS: LazyLock<Library> = LazyLock::new(|| read(ISO_FILES));
static OTHER_EFFECTS: LazyLock<Library> = LazyLock::new(|| read(OTHER_FILES));

fn libraries() -> [(&'static Library, Purity); 4] {
    [
        (&CONTROL, Purity::Pure),
        (&PURE, Purity::Pure),
        (&ISO_EFFECTS, Purity::Effects),
        (&OTHER_EFFECTS, Purity::Effects),
    ]
}

/// Their comments describe all the built-ins, those that are written in Rust too.
pub fn library_files() -> impl Iterator<Item = &'static LibraryFile> {
    [FILES, CONTROL_FILES, ISO_FILES, OTHER_FILES].into_iter().flatten()
}

/// Only the library can call these, as they trust their arguments.
pub(crate) fn is_internal(functor: Word) -> bool {
    name_of(functor).name().starts_with('$')
}

fn indicator(functor: Word) -> Indicator {
    (name_of(functor), functor.arity()).into()
}

pub(crate) fn clauses(functor: Word) -> Option<Vec<(Term, Place)>> {
    let predicate = libraries().into_iter().find_map(|(library, _)| library.get(&indicator(functor)))?;
    Some(predicate.clauses.iter().map(|clause| (clause.clone(), Place::Library)).collect())
}

/// Whether it is one that `assert/1` may not replace.
pub(crate) fn is_core(functor: Word) -> bool {
    let wanted = indicator(functor);
    CONTROL.contains_key(&wanted) || ISO_EFFECTS.contains_key(&wanted) || daigo_builtins::library::is_core(wanted)
}

/// `None` if a goal with this functor means nothing without the user's clauses.
pub fn purity(Symbol(functor): Symbol) -> Option<Purity> {
    match Inline::of(functor) {
        _ if is_internal(functor) => None,
        Some(Inline::Native(number)) if builtins::get(number).kind == Kind::Ordered => Some(Purity::Effects),
        Some(_) => Some(Purity::Pure),
        None if is_control(Symbol(functor)) || (name_of(functor) == atom::CALL && functor.arity() > 0) => {
            Some(Purity::Pure)
        }
        None => libraries().into_iter().find(|(library, _)| library.contains_key(&indicator(functor))).map(|it| it.1),
    }
}

/// The built-ins and the library, without their helpers.
pub fn public() -> impl Iterator<Item = Indicator> {
    let written = libraries().into_iter().flat_map(|(library, _)| library.keys().copied());
    let all = builtins::all().iter().map(|builtin| indicator(builtin.functor)).chain(written);
    all.chain((1..=8).map(|arity| (atom::CALL, arity).into())).filter(|it| !it.name.name().starts_with('$'))
}

#[cfg(test)]
mod tests {
    use daigo_kb::clause::{is_control, subgoals};
    use daigo_kb::term::Symbol;
    use daigo_lang::{TermView, atom};

    use super::{Inline, clauses, libraries};
    use crate::compile::functor_of;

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
        let all = libraries().into_iter().flat_map(|(library, _)| library.keys()).map(|&it| Symbol::from(it).0);
        let (mut pending, mut seen) = (Vec::from_iter(all), std::collections::HashSet::new());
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
        assert_eq!(missing, ["'$clause'/3"]);
    }
}
