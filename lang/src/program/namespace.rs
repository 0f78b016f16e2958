//! Which predicate a name means in a module.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Indicator, Native, PredicateId};
use crate::source::FileId;
use crate::{Atom, Dialect, atom};

/// A name means the module's own predicate, else one that a module it uses exports, else the library's. In KL1, the
/// built-ins come right after the module's own.
#[derive(Clone, Default)]
pub struct Namespace {
    modules: FxHashMap<Atom, Module>,
    /// What the library exports.
    library: FxHashMap<Indicator, PredicateId>,
    /// The native predicates that need no goal of their own.
    pub(super) functions: FxHashMap<PredicateId, Native>,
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

/// The prefix of the modules of KL1's library, which must be named to be used.
pub const KL1_PREFIX: &str = "library/kl1/";

/// The module of either library that has its guard tests.
pub(super) const GUARDS: &str = "guard";

pub fn kl1_module(name: Atom) -> Atom {
    Atom::new(&format!("{KL1_PREFIX}{}", name.name()))
}

pub fn in_library(module: Atom) -> bool {
    module.name().starts_with(LIBRARY_PREFIX)
}

/// The name of a module as a program writes it, without the library's prefix.
pub fn short_name(module: Atom) -> Atom {
    [KL1_PREFIX, LIBRARY_PREFIX].iter().find_map(|prefix| module.name().strip_prefix(prefix)).map_or(module, Atom::new)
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
            let own = self.modules.get(&Atom::new(&format!("{LIBRARY_PREFIX}{}", module.name())));
            return own.and_then(|own| own.exported(indicator)).or_else(|| self.in_kl1_library(module, indicator));
        };
        (module.predicates.get(&indicator).copied())
            .or_else(|| module.uses.iter().find_map(|used| self.modules.get(used)?.exported(indicator)))
            .or_else(|| self.library.get(&indicator).copied())
    }

    pub fn resolve_in(&self, dialect: Dialect, module: Atom, indicator: Indicator) -> Option<PredicateId> {
        let in_kl1 = || {
            let builtin =
                || self.modules.contains_key(&module).then(|| self.in_kl1_library(atom::BUILTIN, indicator))?;
            self.defined_in(module, indicator).or_else(builtin)
        };
        (dialect == Dialect::Kl1).then(in_kl1).flatten().or_else(|| self.resolve(module, indicator))
    }

    /// What KL1 means by `module:indicator`, without anything that the module itself only calls.
    pub fn defined_in(&self, module: Atom, indicator: Indicator) -> Option<PredicateId> {
        let own = self.modules.get(&module).and_then(|own| own.predicates.get(&indicator));
        own.copied().or_else(|| self.in_kl1_library(module, indicator))
    }

    pub fn is_exported(&self, module: Atom, indicator: Indicator) -> bool {
        self.modules.get(&module).is_some_and(|module| module.exported(indicator).is_some())
    }

    pub fn has_module(&self, module: Atom) -> bool {
        self.modules.contains_key(&module) || self.modules.contains_key(&kl1_module(module))
    }

    /// The module that `user` means by a name. The library means its own, whatever a program calls its.
    pub(super) fn meant_by(&self, user: Atom, name: Atom) -> Atom {
        if !in_library(user) || in_library(name) {
            return name;
        }
        let of_kl1 = Some(kl1_module(name)).filter(|module| self.modules.contains_key(module));
        of_kl1.unwrap_or_else(|| Atom::new(&format!("{LIBRARY_PREFIX}{}", name.name())))
    }

    pub(super) fn in_kl1_library(&self, module: Atom, indicator: Indicator) -> Option<PredicateId> {
        self.modules.get(&kl1_module(module))?.exported(indicator)
    }

    /// A test of GHC's library. Its module exports nothing, so no body can call it.
    pub(super) fn guard_test(&self, indicator: Indicator) -> Option<PredicateId> {
        self.modules.get(&Atom::new(&format!("{LIBRARY_PREFIX}{GUARDS}")))?.predicates.get(&indicator).copied()
    }

    /// `None` for a predicate that can only run as a goal.
    pub fn function(&self, predicate: PredicateId) -> Option<Native> {
        self.functions.get(&predicate).copied()
    }

    pub fn library_predicate(&self, indicator: Indicator) -> Option<PredicateId> {
        self.library.get(&indicator).copied()
    }

    /// A hint for someone who called the undefined `wanted` in `module`.
    pub fn suggestion(&self, module: Atom, wanted: Indicator) -> Option<String> {
        let defines = |&(&name, owner): &(&Atom, &Module)| match in_library(name) {
            true => {
                name.name().starts_with(KL1_PREFIX)
                    && name != kl1_module(Atom::new(GUARDS))
                    && owner.exported(wanted).is_some()
            }
            false => owner.predicates.contains_key(&wanted),
        };
        let owners = self.modules.iter().filter(defines).map(|(&name, _)| name);
        if let Some(owner) = owners.min_by_key(|&name| (in_library(name), name.name())).map(short_name) {
            return Some(format!("module {owner} defines it: call it as {owner}:{}", wanted.name));
        }
        let Some(own) = self.modules.get(&module).or_else(|| self.modules.get(&kl1_module(module))) else {
            return Some(format!("no loaded file declares module {module}"));
        };
        let used =
            own.uses.iter().copied().chain([kl1_module(atom::BUILTIN)]).filter_map(|used| self.modules.get(&used));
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
