//! Where the latest variable of each name is: in the answer of a goal that ran by itself, or in the background.

use std::collections::HashMap;
use std::sync::Arc;

use daigo_ghc::live::{Live, forgotten};
use daigo_lang::program::{Origin, Query, nearest, recalled};
use daigo_lang::{Atom, Diagnostic, Shape, Span, atom};

use crate::Answer;

#[derive(Default)]
pub struct Recent(HashMap<Atom, Home>);

enum Home {
    Answer(Arc<Answer>),
    Background,
    /// It has been copied there from an answer that has unbound variables or handles, for which nothing works any more.
    Orphaned,
    Forgotten,
}

pub fn recalls(query: &Query) -> bool {
    query.hidden.iter().any(|&name| recalled(name).is_some())
}

/// Where a goal first has this variable.
fn place(query: &Query, name: Atom) -> Span {
    let goal = &query.predicates[0];
    let (Origin::Fragment(fragment), Some(index)) = (&goal.origin, query.parameters().position(|it| it == name)) else {
        return goal.span;
    };
    fragment.sentence.span(fragment.sentence.node(fragment.parameters[index]))
}

impl Recent {
    /// `hidden` are all such variables of the goal, of which the answer lacks those that held too much.
    pub fn note_answer(&mut self, hidden: &[Atom], answer: &Arc<Answer>) {
        self.0.extend(hidden.iter().map(|&name| (name, Home::Forgotten)));
        self.0.extend(answer.variables().map(|name| (name, Home::Answer(answer.clone()))));
    }

    pub fn note_job(&mut self, variables: impl Iterator<Item = Atom>) {
        self.0.extend(variables.filter(|&name| recalled(name).is_none()).map(|name| (name, Home::Background)));
    }

    /// An error for each variable that the goal cannot recall.
    pub fn check(&self, query: &Query) -> impl Iterator<Item = Diagnostic> {
        query.hidden.iter().filter_map(|&written| {
            let name = recalled(written)?;
            let error = match self.0.get(&name) {
                None => {
                    let similar = nearest((name, 0).into(), self.0.keys().map(|&known| (known, 0).into()));
                    let help = similar.map(|similar| format!("did you mean ${}?", similar.name.name()));
                    Diagnostic { help, ..Diagnostic::error(format!("no earlier goal has a variable {}", name.name())) }
                }
                Some(Home::Forgotten) => forgotten(name),
                Some(_) => return None,
            };
            Some(error.at(place(query, written), "recalled here"))
        })
    }

    /// What may explain the trouble of a goal with these hidden variables.
    pub fn remark(&self, hidden: &[Atom]) -> Option<String> {
        let name = hidden
            .iter()
            .filter_map(|&name| recalled(name))
            .find(|name| matches!(self.0.get(name), Some(Home::Orphaned)))?;
        Some(format!(
            "the goal of {} ran by itself, so its lazy streams and sockets have ended; with :start they stay",
            name.name()
        ))
    }

    /// Moves what the goal recalls to the background. An answer moves whole, as its variables may share others.
    pub fn supply(&mut self, query: &Query, live: &Live) {
        for name in query.hidden.iter().filter_map(|&name| recalled(name)) {
            let Some(Home::Answer(answer)) = self.0.get(&name) else { continue };
            let answer = answer.clone();
            let is_latest =
                |name: &Atom| matches!(self.0.get(name), Some(Home::Answer(it)) if Arc::ptr_eq(it, &answer));
            let names: Vec<_> = answer.variables().map(|name| Some(name).filter(is_latest)).collect();
            let is_open = |cell: &Shape| matches!(cell, Shape::Var(_) | Shape::Compound { name: atom::HANDLE, .. });
            let is_orphaned = answer.values().cells().iter().any(is_open);
            self.0.extend(
                names.iter().flatten().map(|&name| (name, if is_orphaned { Home::Orphaned } else { Home::Background })),
            );
            live.define(names, answer.values().clone());
        }
    }
}
