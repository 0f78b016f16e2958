//! What `:help` knows of arithmetic functions and of Prolog's built-ins. It all comes from the comments beside their code.

use daigo_lang::program::{Indicator, Selector};
use daigo_lang::read::Reader;
use daigo_lang::source::FileId;
use daigo_lang::{Atom, Dialect, Operators, TermView, atom};
use daigo_stdlib::manual::{self, Entry, Topic};
use daigo_term::arithmetic::{FullProlog, Function, Functions};

/// A topic for each file of Prolog's library, which also describes the built-ins that are written in Rust.
pub fn prolog_topics() -> impl Iterator<Item = Topic> {
    daigo_prolog::library_files()
        .filter_map(|file| manual::described(file.name.trim_end_matches(".pl"), &Vec::from_iter(file.text.lines())))
}

/// The forms of an entry of those topics are goals. One whose last argument is `...` stands for all longer ones too.
pub fn describes(entry: &Entry, selector: Selector) -> bool {
    // The brackets of `{}` stand apart.
    entry.forms.iter().filter(|form| form.contains(selector.name.name().trim_end_matches('}'))).any(|form| {
        let Ok(sentence) = Reader::only_term(FileId::default(), form, Operators::prolog()) else { return false };
        let Some(Indicator { name, arity }) = sentence.root().functor().map(Indicator::from) else { return false };
        let is_open = sentence.root().args().last().is_some_and(|last| last.atom() == Some(atom::ELLIPSIS));
        name == selector.name && selector.arity.is_none_or(|wanted| wanted == arity || (is_open && wanted > arity))
    })
}

/// What a name means in the arithmetic of a dialect.
fn function(name: Atom, arity: usize, dialect: Dialect) -> Option<Function> {
    match dialect {
        Dialect::Ghc | Dialect::Kl1 => dialect.function(name, arity),
        _ => FullProlog.function(name, arity),
    }
}

fn form(name: &str, arity: usize) -> String {
    let is_infix = !name.starts_with(char::is_alphabetic) || ["mod", "rem", "div", "xor"].contains(&name);
    match arity {
        0 => name.into(),
        1 if is_infix => format!("{name}X"),
        1 => format!("{name}(X)"),
        _ if is_infix => format!("X {name} Y"),
        _ => format!("{name}(X, Y)"),
    }
}

pub fn function_texts(selector: Selector, dialect: Dialect) -> Vec<String> {
    let arities = (0..=2).filter(|&arity| selector.selects(atom::MAIN, Indicator { name: selector.name, arity }));
    let text = |arity| {
        let (function, origin) = match function(selector.name, arity, dialect) {
            Some(function) => (function, "An arithmetic function."),
            None => {
                (FullProlog.function(selector.name, arity)?, "An arithmetic function of Prolog, but not of this mode.")
            }
        };
        Some(format!("{}\n    {}\n    {origin}\n", form(selector.name.name(), arity), function.meaning()))
    };
    arities.filter_map(text).collect()
}

/// All the functions of a dialect, a line each.
pub fn functions_text(dialect: Dialect) -> String {
    let mut all = Vec::from_iter(Function::ALL.iter().map(|it| (it.name(), it.arity())));
    all.dedup();
    let line = |(name, arity)| {
        Some(format!("    {:<25} {}\n", form(name, arity), function(Atom::new(name), arity, dialect)?.meaning()))
    };
    format!("Arithmetic functions\n\n{}", String::from_iter(all.into_iter().filter_map(line)))
}
