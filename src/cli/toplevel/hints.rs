//! Advice for those who type what would work elsewhere: in Prolog, in another mode, or as a command.

use std::path::PathBuf;

use clap::CommandFactory;
use daigo_lang::program::{Indicator, in_library, nearest};
use daigo_lang::read::Sentence;
use daigo_lang::{Atom, Diagnostic, Node, TermView, atom};

use super::complete::Vocabulary;
use crate::cli::arguments::{Arguments, Language};
use crate::{Error, ErrorKind};

/// The status that a goal asks for, if it is `halt`. Most modes have no side effects, but this one must always work.
pub fn halting(goal: Node<'_>) -> Option<u8> {
    match goal.functor().filter(|(name, _)| name.name() == "halt")? {
        (_, 0) => Some(0),
        (_, 1) => goal.arg(0).integer()?.try_into().ok(),
        _ => None,
    }
}

/// A first argument that is no file may be a command that is misspelt, or that stands after an option.
pub fn for_arguments(mut error: Error, files: &[PathBuf]) -> Error {
    let (grammar, named) = (Arguments::command(), |name: &str| Indicator { name: Atom::new(name), arity: 0 });
    let commands = grammar.get_subcommands().map(|command| named(command.get_name()));
    if let Some(command) = nearest(named(&files[0].to_string_lossy()), commands).filter(|_| !files[0].is_file()) {
        let message = format!("there is no file {}", files[0].display());
        error.report.diagnostics =
            vec![Diagnostic::error(message).help(format!("did you mean `daigo {} ...`?", command.name))];
    }
    error
}

/// What someone should know who types the first clause for a predicate that exists.
pub fn for_clause(head: Indicator, vocabulary: &Vocabulary) -> Option<String> {
    let (ghc, knowledge) = (vocabulary.program.ghc(), &vocabulary.program.knowledge);
    let owner = ghc.namespace.resolve(atom::MAIN, head).map(|known| ghc.predicates[known.0].module);
    if let Some(module) =
        owner.filter(|&it| vocabulary.language == Language::Ghc && it != atom::MAIN && !in_library(it))
    {
        return Some(format!("This hides {module}:{head}. To change that, use :edit {head}."));
    }
    let is_loaded = match vocabulary.language {
        Language::Ghc => ghc.namespace.resolve(atom::MAIN, head) != ghc.namespace.library_predicate(head),
        Language::Query(_) => knowledge.relation(head.into()).is_some(),
    };
    match is_loaded {
        true => Some(format!("This comes after the clauses of {head} that were loaded.")),
        false => vocabulary.predicates().contains(&head).then(|| format!("This hides the library's {head}.")),
    }
}

/// Improves the help for each goal of the sentence that was refused as unknown.
pub fn for_goal(mut error: Error, sentence: Option<&Sentence>, vocabulary: &Vocabulary) -> Error {
    let Some(sentence) = sentence.filter(|_| error.kind() == ErrorKind::Source) else { return error };
    let known = vocabulary.predicates();
    for goal in sentence.root().operands(atom::COMMA) {
        let Some(indicator) = goal.functor().map(Indicator::from).filter(|it| !known.contains(it)) else { continue };
        let is_about = |it: &&mut Diagnostic| it.message.contains(&indicator.to_string());
        if let Some(diagnostic) = error.report.diagnostics.iter_mut().find(is_about) {
            let is_fact = goal.id() == sentence.root().id() && diagnostic.message.starts_with("undefined");
            let as_fact = is_fact.then(|| "to add it as a fact, end it with `:- true.`".into());
            diagnostic.help = advice(indicator, vocabulary).map(Into::into).or(diagnostic.help.take()).or(as_fact);
        }
    }
    error
}

pub fn advice(indicator: Indicator, Vocabulary { program, language }: &Vocabulary) -> Option<&'static str> {
    Some(match (indicator.name.name(), language) {
        (_, Language::Ghc) if program.knowledge.relation(indicator.into()).is_some() => {
            match program.knowledge.script.names_clp() {
                true => "the knowledge base defines it: switch to that with `:mode clp`",
                false => "the knowledge base defines it: switch to that with `:mode kabu-wake`",
            }
        }
        (_, Language::Query(_)) if program.ghc().namespace.resolve(atom::MAIN, indicator).is_some() => {
            "it is a GHC predicate: switch to those with `:mode ghc`"
        }
        ("." | "consult" | "ensure_loaded" | "use_module" | "load", _) => "files are loaded with `:load FILE`",
        ("make" | "reload", _) => "use `:reload`",
        ("listing", _) => "use `:listing`",
        ("help" | "apropos", _) => "use `:help`, or `:help NAME`",
        ("trace" | "notrace", _) => "use `:trace`, or `:step GOAL`",
        ("spy" | "nospy", _) => "use `:break NAME/ARITY`, and `:step GOAL`",
        ("edit", _) => "use `:edit`",
        ("time" | "statistics", _) => "use `:stats`",
        ("quit" | "exit", _) => "leave with `:quit` or Ctrl-D",
        ("assert" | "asserta" | "assertz", _) => "type the clause itself, and a fact as `fact :- true.`",
        ("retract" | "retractall" | "abolish", _) => "`:forget NAME/ARITY` removes clauses that were typed",
        _ => return None,
    })
}
