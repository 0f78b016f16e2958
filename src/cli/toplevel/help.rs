//! `:help` and `:listing`

use std::collections::{BTreeSet, HashSet};
use std::sync::Arc;

use daigo_kb::Knowledge;
use daigo_kb::clause::Place;
use daigo_kb::relation::Relation;
use daigo_lang::program::{Clause, Indicator, Origin, Predicate, Program, Selector, in_library};
use daigo_lang::write::with_full_stop;
use daigo_lang::{Atom, Diagnostic, Dialect, Sources, Span, atom};
use daigo_resolve::{Meaning, meaning};
use daigo_stdlib::manual::{self, Entry, Topic};

use super::Session;
use super::commands::{COMMANDS, Command, selectors};
use super::complete::Vocabulary;
use super::hints::advice;
use super::reference::{describes, function_texts, functions_text, prolog_topics};
use crate::Error;
use crate::cli::arguments::Language;
use crate::cli::terminal::counted;
use crate::error::unusable;

const INTRODUCTION: &str = "\
A goal ends with a full stop, and may take several lines. A term with :- at its top is added as a clause.
Tab completes a name, and Ctrl-C stops a goal. After an answer of a query, ; asks for the next and Enter stops.
";

fn indented<'l>(lines: impl IntoIterator<Item = &'l &'l str>) -> String {
    lines.into_iter().map(|line| format!("    {line}").trim_end().to_owned() + "\n").collect()
}

/// The topic that lists the functions of arithmetic.
const FUNCTIONS: &str = "functions";

/// KL1 reaches GHC's library too, after its own.
fn topics(dialect: Dialect) -> impl Iterator<Item = (Dialect, Topic)> {
    let dialects = (dialect == Dialect::Kl1).then_some(dialect).into_iter().chain([Dialect::Ghc]);
    dialects.flat_map(|dialect| manual::topics(dialect).map(move |topic| (dialect, topic)))
}

fn own_topics(Vocabulary { language, program }: &Vocabulary) -> Vec<Topic> {
    match language {
        Language::Ghc => topics(program.ghc().goal_operators().dialect).map(|(_, topic)| topic).collect(),
        Language::Query(_) => prolog_topics().collect(),
    }
}

fn overview(topics: &[Topic]) -> String {
    let commands: String = COMMANDS.iter().map(|it| format!("  {:<29} {}\n", it.form(), it.meaning)).collect();
    let names: BTreeSet<_> = topics.iter().map(|topic| topic.module).chain([FUNCTIONS]).collect();
    format!("{INTRODUCTION}\n{commands}\nTopics: {}\n", Vec::from_iter(names).join(" "))
}

fn topic_text(topic: &Topic) -> String {
    let forms = topic.entries.iter().flat_map(|entry| &entry.forms);
    format!("{}\n{}\n{}", topic.title, indented(&topic.text), indented(forms))
}

fn entry_text(entry: &Entry, origin: &str) -> String {
    format!("{}\n{}    {origin}\n", entry.forms.join("\n"), indented(&entry.text))
}

fn prolog_texts(selector: Selector, remark: &str) -> Vec<String> {
    let texts = |Topic { module, entries, .. }| {
        let origin = format!("From Prolog's topic {module}{remark}.");
        entries.into_iter().filter(|entry| describes(entry, selector)).map(move |entry| entry_text(&entry, &origin))
    };
    prolog_topics().flat_map(texts).collect()
}

fn library_texts(dialect: Dialect, selector: Selector, is_wanted: impl Fn(&Entry) -> bool) -> Vec<String> {
    let mut texts = Vec::new();
    for (dialect, topic) in
        topics(dialect).filter(|(_, topic)| selector.module.is_none_or(|own| own.name() == topic.module))
    {
        let language = if dialect == Dialect::Kl1 { "KL1" } else { "GHC" };
        let text = |entry| entry_text(entry, &format!("From the {language} library's module {}.", topic.module));
        texts.extend(topic.entries.iter().filter(|entry| is_wanted(entry)).map(text));
    }
    texts
}

/// Where its first clause starts, if that is source text, and not a row of a table or a store.
pub fn first_clause(relation: &Relation, sources: &Sources) -> Option<Span> {
    let Place::Text { file, start } = relation.visit(relation.numbers().next()?, |clause| clause.place()).ok()?? else {
        return None;
    };
    (sources.get(file)?.len() > start as usize).then_some(Span { file, start, end: start })
}

fn comment_above(span: Span, sources: &Sources) -> String {
    let text = sources.text(span.file);
    let above = text[..span.start as usize - sources.place(span).within.start].lines().rev();
    let comment: Vec<_> =
        above.map_while(|line| Some(line.strip_prefix('%')?.trim_start_matches(['%', '!', ' ']))).collect();
    indented(comment.iter().rev())
}

/// Where it is, and the comment above it.
fn own_text(Program { sources, .. }: &Program, Predicate { indicator, span, .. }: &Predicate) -> String {
    let place = sources.place(*span);
    format!("{indicator}, at {}:{}\n{}", place.file, place.line, comment_above(*span, sources))
}

/// As they were written.
fn clauses_text(program: &Program, predicate: &Predicate) -> String {
    if matches!(predicate.origin, Origin::Native) {
        return format!("% {} is written in Rust.\n", predicate.indicator);
    }
    let written = predicate.clauses.chunk_by(|a, b| Arc::ptr_eq(&a.sentence, &b.sentence)).map(|alike| &alike[0]);
    let text = |(index, clause): (usize, &Clause)| {
        let span = clause.sentence.span(clause.sentence.root());
        let text = program.sources.text(span.file)[span.start as usize..span.end as usize].to_owned();
        let separator = if clause.otherwise && index > 0 { "otherwise.\n" } else { "" };
        format!("{separator}{}\n", with_full_stop(text))
    };
    written.enumerate().map(text).collect()
}

/// Punctuation needs no quotes here, as in `:help ;`.
fn subjects(text: &str) -> Result<Vec<Selector>, Error> {
    let counted = text.rsplit_once('/').and_then(|(name, arity)| Some((name, Some(arity.parse().ok()?))));
    match counted.unwrap_or((text, None)) {
        (name @ ("," | ";" | "|" | "!" | "{}"), arity) => {
            Ok(vec![Selector { module: None, name: Atom::new(name), arity }])
        }
        _ => selectors(text),
    }
}

impl Session {
    pub(super) fn help(&mut self, text: &str) -> Result<(), Error> {
        let (topics, dialect) = (own_topics(&self.vocabulary()), self.vocabulary().dialect());
        let topic = topics.iter().filter(|topic| topic.module == text).map(topic_text);
        let topic = topic.chain((text == FUNCTIONS).then(|| functions_text(dialect)));
        let text = if text.starts_with('$') && !text.contains([':', '/']) { ":start" } else { text };
        let command = text.strip_prefix(':').filter(|name| !name.is_empty());
        let command = command.map_or(COMMANDS.iter().find(|it| it.name == text), Command::named);
        let command = command.map(|command| format!("{}\n    {}\n", command.form(), command.meaning));
        let mut parts: Vec<_> =
            text.is_empty().then(|| overview(&topics)).into_iter().chain(topic).chain(command).collect();
        let is_enough = !parts.is_empty();
        for selector in subjects(text).or_else(|error| if is_enough { Ok(Vec::new()) } else { Err(error) })? {
            let mut found = self.descriptions(selector);
            found.extend(function_texts(selector, dialect));
            if found.is_empty() && !is_enough {
                found = self.descriptions_elsewhere(selector);
            }
            if found.is_empty() && !is_enough {
                return Err(self.unknown(selector));
            }
            parts.extend(found);
        }
        self.console.write(&parts.join("\n"));
        Ok(())
    }

    fn descriptions(&self, selector: Selector) -> Vec<String> {
        match self.language {
            Language::Ghc => self.ghc_descriptions(selector),
            Language::Query(_) => self.horn_descriptions(selector),
        }
    }

    /// For a name that only the other language has.
    fn descriptions_elsewhere(&self, selector: Selector) -> Vec<String> {
        match self.language {
            Language::Ghc => prolog_texts(selector, ", for the modes of queries"),
            Language::Query(_) => self.ghc_descriptions(selector),
        }
    }

    fn horn_descriptions(&self, selector: Selector) -> Vec<String> {
        let relations = self.workspace.program.knowledge.relations();
        let own = Vec::from_iter(relations.filter(|&(it, _)| selector.selects(atom::MAIN, it)));
        let sources = self.workspace.program.sources();
        let text = |(it, relation): &(Indicator, &Arc<Relation>)| {
            let comment = first_clause(relation, sources).map(|span| comment_above(span, sources));
            format!(
                "{it} has {} in the knowledge base.\n{}",
                counted(relation.len(), "clause"),
                comment.unwrap_or_default()
            )
        };
        if !own.is_empty() {
            return own.iter().map(text).collect();
        }
        let is_selected = |it: Indicator| selector.selects(atom::MAIN, it);
        let is_lacking = daigo_prolog::public().chain(daigo_resolve::public()).any(is_selected)
            && !self.vocabulary().predicates().into_iter().any(is_selected);
        prolog_texts(selector, if is_lacking { ", but not for this mode" } else { "" })
    }

    fn ghc_descriptions(&self, selector: Selector) -> Vec<String> {
        let program = self.workspace.program.ghc();
        let is_own = |it: &&Predicate| !in_library(it.module) && selector.selects(it.module, it.indicator);
        let mut found: Vec<_> = program.named_predicates().filter(is_own).map(|it| own_text(program, it)).collect();
        let (name, dialect) = (selector.name.name(), self.vocabulary().dialect());
        found.extend(library_texts(dialect, selector, |entry| entry.describes(name, selector.arity)));
        if found.is_empty() {
            // A message, such as write/1, is described with the predicate that takes it.
            let mentions = |line: &&str| {
                !name.is_empty()
                    && line.starts_with('|')
                    && ["(", "`"].iter().any(|end| line.contains(&format!("`{name}{end}")))
            };
            found.extend(library_texts(dialect, selector, |entry| entry.text.iter().any(mentions)));
        }
        found
    }

    pub(super) fn unknown(&self, selector: Selector) -> Error {
        let (vocabulary, arities) = (self.vocabulary(), selector.arity.map_or(0..=8, |arity| arity..=arity));
        let mut error = selector.unknown(vocabulary.predicates().into_iter());
        let advice =
            arities.into_iter().find_map(|arity| advice(Indicator { name: selector.name, arity }, &vocabulary));
        error.help = advice.map(Into::into).or(error.help).or(Some("guards and syntax are in docs/language.md".into()));
        unusable(error)
    }

    pub(super) fn listing(&mut self, text: &str) -> Result<(), Error> {
        let selectors = selectors(text)?;
        if selectors.is_empty() {
            self.list(None)?;
        }
        for selector in selectors {
            if !self.list(Some(selector))? {
                return Err(self.unknown(selector));
            }
        }
        Ok(())
    }

    /// False if nothing is selected. The library is listed only by name, and only if the program has no such predicate.
    fn list(&mut self, selector: Option<Selector>) -> Result<bool, Error> {
        let program = self.workspace.program.clone();
        let (ghc, knowledge, interrupt) = (program.ghc(), &program.knowledge, self.console.interrupt());
        let selects = |module, indicator| selector.is_none_or(|selector| selector.selects(module, indicator));
        let mut count = 0;
        let mut gap = || if std::mem::replace(&mut count, 1) > 0 { "\n" } else { "" };
        if self.language == Language::Ghc {
            let selected = ghc.named_predicates().filter(|it| selects(it.module, it.indicator));
            let (library, own): (Vec<_>, Vec<_>) = selected.partition(|it| in_library(it.module));
            for predicate in if own.is_empty() && selector.is_some() { library } else { own } {
                self.console.write(&format!("{}{}", gap(), clauses_text(ghc, predicate)));
            }
            return Ok(count > 0);
        }
        let (mut seen, mut listed) = (HashSet::new(), self.vocabulary().predicates());
        listed.retain(|&it| selects(atom::MAIN, it) && seen.insert(it));
        for indicator in listed.into_iter().filter(|&it| selector.is_some() || knowledge.relation(it.into()).is_some())
        {
            self.console.write(gap());
            let Some(relation) = relation_of(knowledge, indicator) else {
                self.console.write(&format!("% {indicator} is built in.\n"));
                continue;
            };
            let listed = relation.for_each(|_, clause| {
                self.console.write(&(clause.text(&knowledge.operators) + "\n"));
                if interrupt.is_raised() || self.console.is_closed {
                    Err(Diagnostic::error("interrupted").into())
                } else {
                    Ok(())
                }
            });
            listed.or_else(|error| if self.console.is_closed { Ok(()) } else { Err(unusable(error)) })?;
        }
        Ok(count > 0)
    }
}

fn relation_of(knowledge: &Knowledge, indicator: Indicator) -> Option<&Arc<Relation>> {
    match meaning(knowledge, indicator.into(), true) {
        _ if let Some(own) = knowledge.relation(indicator.into()) => Some(own),
        Meaning::Library(relation) => Some(relation),
        _ => None,
    }
}
