//! Changes to a sentence. Each new cell is given the place of an old one.

use super::Reference;
use crate::read::Sentence;
use crate::{Atom, Diagnostic, Node, NodeId, Shape, Span, TermView, atom};

pub struct Editor<'s> {
    pub sentence: &'s mut Sentence,
    pub errors: Vec<Diagnostic>,
    pub references: Vec<Reference>,
}

/// Grows the stack if need be, for work that recurses along a chain of operators, which may have any length.
pub fn with_stack<R>(work: impl FnOnce() -> R) -> R {
    stacker::maybe_grow(64 << 10, 1 << 20, work)
}

impl<'s> Editor<'s> {
    pub fn new(sentence: &'s mut Sentence) -> Editor<'s> {
        Editor { sentence, errors: Vec::new(), references: Vec::new() }
    }

    pub fn node(&self, id: NodeId) -> Node<'_> {
        self.sentence.node(id)
    }

    pub fn span(&self, id: NodeId) -> Span {
        self.sentence.spans[id.0]
    }

    /// The name of an atom or a compound. It is empty for any other term.
    pub fn name(&self, id: NodeId) -> &'static str {
        self.node(id).signature().0
    }

    pub fn args(&self, id: NodeId) -> Vec<NodeId> {
        self.node(id).args().map(Node::id).collect()
    }

    pub fn pair(&self, id: NodeId, name: Atom) -> Option<[NodeId; 2]> {
        self.node(id).pair(name).map(|(left, right)| [left.id(), right.id()])
    }

    pub fn operands(&self, id: NodeId, operator: Atom) -> Vec<NodeId> {
        self.node(id).operands(operator).into_iter().map(Node::id).collect()
    }

    pub fn set(&mut self, id: NodeId, shape: impl Into<Shape>) {
        self.sentence.term.cells_mut()[id.0] = shape.into();
    }

    pub fn replace(&mut self, id: NodeId, by: NodeId) {
        self.set(id, self.node(by).shape());
    }

    pub fn leaf(&mut self, shape: impl Into<Shape>, place: NodeId) -> NodeId {
        self.sentence.spans.push(self.span(place));
        self.sentence.term.add(shape.into())
    }

    /// The number of a new variable.
    pub fn fresh(&mut self, name: Atom) -> usize {
        self.sentence.variables.push(name);
        self.sentence.variables.len() - 1
    }

    pub fn temporary(&mut self, place: NodeId) -> NodeId {
        let variable = self.fresh(Atom::new("_"));
        self.leaf(Shape::Var(variable), place)
    }

    /// The arguments move into it, so only a variable or a constant may be used twice.
    pub fn compound(&mut self, name: Atom, args: &[NodeId], place: NodeId) -> NodeId {
        let (shapes, spans): (Vec<_>, Vec<_>) =
            args.iter().map(|&arg| (self.node(arg).shape(), self.span(arg))).unzip();
        self.sentence.spans.extend(spans);
        let compound = self.sentence.term.compound(name, shapes);
        self.leaf(compound, place)
    }

    pub fn rewrite(&mut self, id: NodeId, name: Atom, args: &[NodeId]) {
        let compound = self.compound(name, args, id);
        self.replace(id, compound);
    }

    /// Makes `goal` a conjunction that starts with these others.
    pub fn prepend(&mut self, others: Vec<NodeId>, goal: NodeId) {
        others.into_iter().rev().for_each(|other| self.rewrite(goal, atom::COMMA, &[other, goal]));
    }
}
