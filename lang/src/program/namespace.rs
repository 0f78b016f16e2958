//! Which predicate a name means in a module.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Indicator, PredicateId};
use crate::source::FileId;
use crate::{Atom, atom};

/// A name means the module's own predicate, else one that a module it uses exports, else the library's.
#[derive(Clone, Default)]
pub struct Namespace {
    modules: FxHashMap<Atom, Module>,
    /// What the library exports.
    library: FxHashMap<Indicator, PredicateId>,
    /// Names that began a sentence with a syntax error.
    pub(super) misread: FxHashSet<Atom>,
    /// Texts that were typed, and so may call what is still to come.
    pub(super) typed: FxHashSet<FileId>,
}

#[derive(Clone, Default)]
pub(super) struct Module {
    pub predicates: FxHashMap<Indicator, PredicateId>,
    /// Without a list, a module exports everything.
    pub exports: Option<FxHashSet<Indicator>>,
    pub uses: Vec<Atom>,
}

/// The library's modules are kept apart from a program's, which may have the same names, by this prefix.
pub const LIBRARY_PREFIX: &str = "library/";

pub fn in_library(module: Atom) -> bool {
    module.name().starts_with(LIBRARY_PREFIX)
}

/// As a program writes it.
pub fn short_name(module: Atom) -> Atom {
    module.name().strip_prefix(LIBRARY_PREFIX).map_or(module, Atom::new)
}

impl Module {
    fn exported(&self, indicator: Indicator) -> Option<PredicateId> {
        let exported = self.exports.as_ref().is_none_or(|exports| exports.contains(&indicator));
        self.predicates.get(&indicator).copied().filter(|_| exported)
    }
}

impl Namespace {
    pub(super) fn module(&mut self, name: Atom) -> &mut Module {
        self.modules.entry(name).or_default()
    }

    pub(super) fn publish_library(&mut self) {
        for (_, module) in self.modules.iter().filter(|(name, _)| in_library(**name)) {
            self.library.extend(module.predicates.keys().filter_map(|&name| Some((name, module.exported(name)?))));
        }
    }

    pub fn resolve(&self, module: Atom, indicator: Indicator) -> Option<PredicateId> {
        let Some(module) = self.modules.get(&module) else {
            // `lists:append` reaches the library past a program's own `append`.
            return self.modules.get(&Atom::new(&format!("{LIBRARY_PREFIX}{}", module.name())))?.exported(indicator);
        };
        (module.predicates.get(&indicator).copied())
            .or_else(|| module.uses.iter().find_map(|used| self.modules.get(used)?.exported(indicator)))
            .or_else(|| self.library.get(&indicator).copied())
    }

    pub fn library_predicate(&self, indicator: Indicator) -> Option<PredicateId> {
        self.library.get(&indicator).copied()
    }

    /// A hint for someone who called the undefined `wanted` in `module`.
    pub fn suggestion(&self, module: Atom, wanted: Indicator) -> Option<String> {
        let programs = || self.modules.iter().filter(|(name, _)| !in_library(**name));
        let owners = programs().filter(|(_, owner)| owner.predicates.contains_key(&wanted));
        if let Some(owner) = owners.map(|(name, _)| name).min_by_key(|name| name.name()) {
            return Some(format!("module {owner} defines it: call it as {owner}:{}", wanted.name));
        }
        let Some(own) = self.modules.get(&module) else {
            return Some(format!("no loaded file declares module {module}"));
        };
        let used = own.uses.iter().filter_map(|used| self.modules.get(used));
        let visible = used.chain([own]).flat_map(|module| module.predicates.keys()).chain(self.library.keys());
        match nearest(wanted, visible.copied()) {
            Some(nearest) => Some(format!("did you mean {nearest}?")),
            None if wanted == (atom::MAIN, 0).into() => Some("define main/0, or name another goal with -g".into()),
            None => None,
        }
    }
}

/// The predicate that someone who wrote `wanted` probably meant.
pub fn nearest(wanted: Indicator, known: impl Iterator<Item = Indicator>) -> Option<Indicator> {
    let name = wanted.name.name();
    let tolerance = (name.chars().count() / 3).min(3);
    known
        .filter(|other| other.name.name().len().abs_diff(name.len()) <= 4 * tolerance && name.len() < 200)
        .map(|other| (strsim::osa_distance(name, other.name.name()), other))
        .filter(|&(distance, other)| {
            distance <= tolerance.max(usize::from(other.arity == wanted.arity && name.len() > 1))
        })
        .min_by_key(|&(distance, other)| (distance, other.arity.abs_diff(wanted.arity), other.name.name(), other.arity))
        .map(|(_, nearest)| nearest)
}
