//! The library's own comments, which are its manual.
//!
//! `%%` starts a module's topic, `%!` gives a predicate's form, and the comment lines after either are its text, in Markdown.

use daigo_lang::Dialect;
use daigo_lang::source::dialect_of;

use crate::SOURCES;

pub struct Topic {
    pub module: &'static str,
    pub title: &'static str,
    pub text: Vec<&'static str>,
    pub entries: Vec<Entry>,
}

/// Predicates that are described together.
pub struct Entry {
    pub forms: Vec<&'static str>,
    pub text: Vec<&'static str>,
}

pub fn topics(dialect: Dialect) -> impl Iterator<Item = Topic> {
    let sources = SOURCES.iter().filter(move |file| dialect_of(file.name.as_ref()) == dialect);
    sources.flat_map(|file| {
        let lines: Vec<_> = file.text.lines().collect();
        Vec::from_iter(lines.chunk_by(|_, next| !next.starts_with("%% ")).filter_map(topic))
    })
}

fn topic(lines: &[&'static str]) -> Option<Topic> {
    let declaration = lines.iter().find_map(|line| line.strip_prefix(":- module"))?;
    described(declaration[1..].split([',', '.', ')']).next()?, lines)
}

/// The topic that these lines describe. The first must be its title.
pub fn described(module: &'static str, lines: &[&'static str]) -> Option<Topic> {
    let comments = lines.split(|line| !line.starts_with('%'));
    let text = |lines: &[&'static str]| lines.iter().map(|line| line[1..].trim_start()).collect();
    let entry = |comment: &[&'static str]| {
        let forms: Vec<_> = comment.iter().map_while(|line| line.strip_prefix("%! ")).collect();
        (!forms.is_empty()).then(|| Entry { text: text(&comment[forms.len()..]), forms })
    };
    let (title, introduction) = comments.clone().next()?.split_first()?;
    let title = title.strip_prefix("%% ")?;
    Some(Topic { module, title, text: text(introduction), entries: comments.filter_map(entry).collect() })
}

impl Entry {
    pub fn describes(&self, name: &str, arity: Option<usize>) -> bool {
        self.forms.iter().any(|form| {
            let (own, count) = match form.split(' ').collect::<Vec<_>>()[..] {
                [_, operator, _] if !form.contains('(') => (operator, 2),
                _ => (form.split('(').next().unwrap_or(form), form.matches([',', '(']).count()),
            };
            own == name && (form.contains("...") || arity.is_none_or(|arity| arity == count))
        })
    }
}
