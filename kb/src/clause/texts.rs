//! How a message points at a clause.

use std::sync::Arc;

use daigo_lang::read::{Reader, Sentence};
use daigo_lang::source::{FileId, FileKind};
use daigo_lang::{Diagnostic, Node, Operators, Shape, Sources, Span, TermView, atom};

use super::Place;

/// What it takes to find the text of a clause again. That is cheaper than keeping the place of each of its goals.
#[derive(Clone)]
pub struct Texts {
    pub sources: Sources,
    pub operators: Arc<Operators>,
}

impl Texts {
    /// Points `message` at `goal` in the clause at `place`, or at the whole clause if that does not single it out.
    pub fn blame(&self, message: Diagnostic, place: Place, goal: Option<Node<'_>>, remark: &str) -> Diagnostic {
        match place {
            Place::Text { file, start } => match self.span(file, start, goal) {
                Some(span) => message.at(span, remark),
                None => message,
            },
            Place::Stored(relation) => message.note(format!("{remark}: a clause of {relation} in the store")),
            Place::Nowhere | Place::Library => message,
        }
    }

    /// The clause at `place` as it was read.
    pub fn sentence(&self, place: Place) -> Option<Sentence> {
        let Place::Text { file, start } = place else { return None };
        let kind = FileKind::of(self.sources.name(file).as_ref());
        let text = self.sources.get(file).filter(|text| text.is_char_boundary(start as usize))?;
        let is_table = kind.is_some_and(FileKind::is_table);
        (!is_table).then(|| Reader::at(file, &text, start as usize).read(&self.operators)?.ok())?
    }

    fn span(&self, file: FileId, start: u32, goal: Option<Node<'_>>) -> Option<Span> {
        let text = self.sources.get(file)?;
        let (start, rest) = (start as usize, text.get(start as usize..)?);
        let line = Span::new(file, start..start + rest.find('\n').unwrap_or(rest.len()));
        let Some(sentence) = self.sentence(Place::Text { file, start: start as u32 }) else { return Some(line) };
        let root = sentence.root();
        let body = root.pair(atom::NECK).map_or(root, |(_, body)| body);
        let likely: Vec<_> =
            body.subterms().filter(|&written| goal.is_some_and(|goal| generalises(written, goal))).collect();
        Some(sentence.span(match likely[..] {
            [first, ..] if likely.len() == 1 || first.functor().is_some_and(|(_, arity)| arity == 0) => first,
            _ => root,
        }))
    }
}

/// Whether `goal` could be an instance of what was written, a goal too. Repeated variables are not compared.
fn generalises(written: Node<'_>, goal: Node<'_>) -> bool {
    let mut pending = vec![(written, goal)];
    while let Some((part, instance)) = pending.pop() {
        match part.shape() {
            Shape::Var(_) | Shape::Dollar(_) if part.id() != written.id() => {}
            Shape::Compound { .. } if part.functor() == instance.functor() => {
                pending.extend(part.args().zip(instance.args()))
            }
            Shape::Atom(_) | Shape::Number(_) if part.shape() == instance.shape() => {}
            _ => return false,
        }
    }
    true
}
