//! How a user names some predicates: `append`, `append/3` or `lists:append/3`.

use std::fmt;

use super::{Indicator, nearest, short_name};
use crate::read::Reader;
use crate::source::FileId;
use crate::{Atom, Diagnostic, Node, Operators, TermView, atom};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Selector {
    pub module: Option<Atom>,
    pub name: Atom,
    pub arity: Option<usize>,
}

impl Selector {
    /// Any number of them, with commas or blanks between.
    pub fn list(text: &str) -> Result<Vec<Selector>, String> {
        let read = |text: &str| {
            let sentence = Reader::only_term(FileId::default(), text, Operators::ghc()).ok()?;
            sentence.root().operands(atom::COMMA).into_iter().map(Selector::of).collect::<Option<Vec<_>>>()
        };
        // The name of an operator would need brackets to be read.
        let operator = |word: &str| read(&word.rsplit_once('/').map(|(name, arity)| format!("({name})/{arity}"))?);
        let words = text.split([',', ' ']).filter(|word| !word.is_empty());
        let by_word = || words.map(|word| read(word).or_else(|| operator(word))).collect::<Option<Vec<_>>>();
        let list = read(text).or_else(|| Some(by_word()?.concat()));
        list.ok_or_else(|| "expected predicates, as in fib/2,main or lists:append/3".into())
    }

    fn of(node: Node<'_>) -> Option<Selector> {
        let (named, arity) = match node.pair(atom::SLASH) {
            Some((named, arity)) => (named, Some(arity.integer()?.try_into().ok()?)),
            None => (node, None),
        };
        Some(match named.pair(atom::COLON) {
            Some((module, name)) => Selector { module: Some(module.atom()?), name: name.atom()?, arity },
            None => Selector { module: None, name: named.atom()?, arity },
        })
    }

    pub fn selects(self, module: Atom, indicator: Indicator) -> bool {
        self.name == indicator.name
            && self.arity.is_none_or(|arity| arity == indicator.arity)
            && self.module.is_none_or(|own| own == short_name(module))
    }

    /// The error for one that selects none of the `known` predicates.
    pub fn unknown(self, known: impl Iterator<Item = Indicator>) -> Diagnostic {
        let nearest = nearest(Indicator { name: self.name, arity: self.arity.unwrap_or(0) }, known);
        let help = nearest.map(|nearest| format!("did you mean {nearest}?"));
        Diagnostic { help, ..Diagnostic::error(format!("there is no predicate {self}")) }
    }
}

impl fmt::Display for Selector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.module.iter().try_for_each(|module| write!(f, "{module}:"))?;
        write!(f, "{}", self.name)?;
        self.arity.iter().try_for_each(|arity| write!(f, "/{arity}"))
    }
}
