//! Where a clause comes from, in one small integer, and how a message points there.

use std::sync::Arc;

use daigo_lang::program::Indicator;
use daigo_lang::read::{Reader, Sentence};
use daigo_lang::source::{FileId, FileKind};
use daigo_lang::{Atom, Diagnostic, Node, Operators, Shape, Sources, Span, TermView, atom};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    /// A GHC program made it.
    Nowhere,
    Library,
    Text {
        file: FileId,
        start: u32,
    },
    /// A store keeps no source text.
    Stored(Indicator),
}

impl Place {
    pub fn of(span: Span) -> Place {
        Place::Text { file: span.file, start: span.start }
    }

    /// `small:24 large:32 kind:2`
    #[inline]
    pub fn bits(self) -> u64 {
        let (kind, large, small) = match self {
            Place::Nowhere => (0, 0, 0),
            Place::Library => (1, 0, 0),
            Place::Text { file, start } => (2, start, file.0),
            Place::Stored(Indicator { name, arity }) => (3, name.index(), arity as u32),
        };
        u64::from(small) << 34 | u64::from(large) << 2 | kind
    }

    #[inline]
    pub fn from_bits(bits: u64) -> Place {
        let (large, small) = ((bits >> 2) as u32, (bits >> 34) as u32 & 0xff_ffff);
        match bits & 3 {
            0 => Place::Nowhere,
            1 => Place::Library,
            2 => Place::Text { file: FileId(small), start: large },
            _ => Place::Stored(Indicator { name: Atom::from_index(large), arity: small as usize }),
        }
    }
}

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
        let is_table = matches!(kind, Ok(FileKind::Csv | FileKind::Tsv | FileKind::Facts));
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
