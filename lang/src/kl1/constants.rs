//! `:- with((Name = Term, ...))`: variables that stand for terms in the rest of a file.

use rustc_hash::FxHashMap;

use super::edit::{Editor, with_stack};
use crate::program::directive::listed;
use crate::read::Sentence;
use crate::{Atom, Diagnostic, Node, NodeId, Shape, TermView, atom};

/// How many cells the constants may add to one clause. Each definition can double the one before.
const MAX_CELLS: usize = 1 << 22;

#[derive(Default)]
pub struct Constants {
    /// Each value, by the directive that holds it and its place there.
    values: FxHashMap<Atom, (usize, NodeId)>,
    directives: Vec<Sentence>,
}

/// One clause, while it is filled in.
struct Substitution<'g, 's> {
    constants: &'g Constants,
    editor: &'g mut Editor<'s>,
    /// The names that are being replaced, and so stand for themselves within.
    open: Vec<Atom>,
    limit: usize,
}

impl Constants {
    pub fn define(&mut self, sentence: &Sentence) -> Result<(), Box<Diagnostic>> {
        self.directives.push(sentence.clone());
        for item in listed(sentence.root().arg(0)) {
            let definition = item.pair(atom::EQUALS).and_then(|(name, value)| Some((name.variable()?, value.id())));
            let (name, value) = definition.ok_or_else(|| {
                Diagnostic::error("malformed with directive").at(sentence.span(item), "expected Name = Term")
            })?;
            self.values.insert(sentence.variables[name], (self.directives.len() - 1, value));
        }
        Ok(())
    }

    pub(super) fn fill_in(&self, editor: &mut Editor<'_>, clause: NodeId) -> Result<(), Box<Diagnostic>> {
        let names = &editor.sentence.variables;
        let uses = editor.node(clause).variables().map(|(variable, node)| (names[variable], node.id()));
        let uses: Vec<_> = uses.filter(|(name, _)| self.values.contains_key(name)).collect();
        let limit = editor.sentence.term.cells().len() + MAX_CELLS;
        let mut substitution = Substitution { constants: self, editor, open: Vec::new(), limit };
        for (name, place) in uses {
            let value = substitution.variable(name, place).ok_or_else(|| {
                let error = Diagnostic::error(format!("the constants of this clause have more than {MAX_CELLS} parts"));
                error.at(substitution.editor.span(place), "one too many")
            })?;
            substitution.editor.replace(place, value);
        }
        Ok(())
    }
}

impl Substitution<'_, '_> {
    /// A variable that is no constant is the clause's own of that name.
    fn variable(&mut self, name: Atom, place: NodeId) -> Option<NodeId> {
        let Some(&(directive, value)) = self.constants.values.get(&name).filter(|_| !self.open.contains(&name)) else {
            let own = self.editor.sentence.variables.iter().position(|&own| own == name && name.name() != "_");
            let variable = own.unwrap_or_else(|| self.editor.fresh(name));
            return Some(self.editor.leaf(Shape::Var(variable), place));
        };
        let directive = &self.constants.directives[directive];
        self.open.push(name);
        let copy = self.copy(directive, directive.node(value), place);
        self.open.pop();
        copy
    }

    fn copy(&mut self, directive: &Sentence, node: Node<'_>, place: NodeId) -> Option<NodeId> {
        (self.editor.sentence.term.cells().len() <= self.limit).then_some(())?;
        with_stack(|| match node.shape() {
            Shape::Var(variable) => self.variable(directive.variables[variable], place),
            Shape::Compound { name, .. } => {
                let args: Vec<_> = node.args().map(|arg| self.copy(directive, arg, place)).collect::<Option<_>>()?;
                Some(self.editor.compound(name, &args, place))
            }
            Shape::String { .. } => {
                let string = self.editor.sentence.term.string(node.string()?);
                Some(self.editor.leaf(string, place))
            }
            constant => Some(self.editor.leaf(constant, place)),
        })
    }
}
