//! What Tab offers: commands and their arguments, predicates, and within quotes the names of files.

use std::collections::BTreeMap;
use std::sync::Arc;

use clap::ValueEnum;
use daigo_lang::program::Indicator;
use daigo_lang::{Dialect, atom};
use rustyline::completion::{FilenameCompleter, Pair};

use super::commands::{Argument, COMMANDS, Command};
use crate::Program;
use crate::cli::arguments::Language;
use crate::engine::Ability;

#[derive(Clone)]
pub struct Vocabulary {
    pub program: Arc<Program>,
    pub language: Language,
}

impl Vocabulary {
    /// How entries are cut into tokens.
    pub fn dialect(&self) -> Dialect {
        match self.language {
            Language::Ghc => self.program.ghc().goal_operators().dialect,
            Language::Query(_) => self.program.knowledge.operators.dialect,
        }
    }

    /// Those that a goal can call.
    pub fn predicates(&self) -> Vec<Indicator> {
        let (ghc, knowledge) = (self.program.ghc(), &self.program.knowledge);
        match self.language {
            Language::Ghc => {
                let all = ghc.named_predicates().map(|predicate| predicate.indicator);
                all.filter(|&it| ghc.namespace.resolve_in(self.dialect(), atom::MAIN, it).is_some()).collect()
            }
            Language::Query(mode) if mode.has(Ability::Exceptions) => {
                knowledge.relations().map(|(it, _)| it).chain(daigo_prolog::public()).collect()
            }
            Language::Query(_) => knowledge.relations().map(|(it, _)| it).chain(daigo_resolve::public()).collect(),
        }
    }

    /// Where the word before the cursor starts, and what it could become.
    pub fn complete(&self, text: &str) -> rustyline::Result<(usize, Vec<Pair>)> {
        let line = text.rsplit('\n').next().unwrap_or_default();
        let start = text.trim_end_matches(|c: char| c.is_alphanumeric() || c == '_').len();
        let (word, files) = (&text[start..], || FilenameCompleter::new().complete_path(text, text.len()));
        let words = |words: &mut dyn Iterator<Item = String>| {
            let pair = |word: String| Pair { replacement: format!("{word} "), display: word };
            words.filter(|it| it.starts_with(word)).map(pair).collect()
        };
        let command = line.trim_start().strip_prefix(':').filter(|rest| !rest.starts_with('-'));
        let argument = |(name, _)| Command::named(name).map_or(Argument::Nothing, |command| command.argument);
        let candidates = match command.map(|command| command.split_once(' ').map(argument)) {
            Some(None) => words(&mut COMMANDS.iter().map(|command| command.name.into())),
            Some(Some(Argument::Files)) => return files(),
            Some(Some(Argument::Mode)) => words(&mut Language::value_variants().iter().map(Language::to_string)),
            Some(Some(Argument::Switch)) => words(&mut ["on", "off"].into_iter().map(Into::into)),
            Some(Some(Argument::Predicates)) => self.names(word, |_| ""),
            Some(Some(Argument::Number | Argument::Query | Argument::Nothing)) => Vec::new(),
            None if line.matches('\'').count() % 2 == 1 => return files(),
            // At the start of a line, Tab indents.
            None if line.trim().is_empty() => vec![Pair { display: String::new(), replacement: "    ".into() }],
            None if word.is_empty() => Vec::new(),
            None => self.names(word, |arities| if arities[0] > 0 { "(" } else { "" }),
        };
        Ok((start, candidates))
    }

    fn names(&self, prefix: &str, suffix: fn(&[usize]) -> &'static str) -> Vec<Pair> {
        let mut names = BTreeMap::<String, Vec<usize>>::new();
        for Indicator { name, arity } in self.predicates().into_iter().filter(|it| it.name.name().starts_with(prefix)) {
            names.entry(name.to_string()).or_default().push(arity);
        }
        let pair = |(name, mut arities): (String, Vec<usize>)| {
            arities.sort_unstable();
            arities.dedup();
            let list: Vec<_> = arities.iter().map(usize::to_string).collect();
            Pair { display: format!("{name}/{}", list.join(",")), replacement: name + suffix(&arities) }
        };
        names.into_iter().map(pair).collect()
    }
}
