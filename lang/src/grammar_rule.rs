//! Grammar rules to clauses. Each nonterminal gets two more arguments: the text before it, and the text that it leaves.

use crate::read::Sentence;
use crate::{Atom, Diagnostic, NodeId, Shape, Term, TermView, atom};

/// The part of a rule that is to blame, and what should stand there.
pub struct Misformed(pub NodeId, pub &'static str);

/// Adds clauses to the term that holds their rules.
pub struct Translator<'t> {
    pub term: &'t mut Term,
    /// How many variables the term has.
    pub variables: usize,
}

/// `Head --> Body`, or `Head, Pushback --> Body`
pub fn translate(rule: &Sentence) -> Result<Sentence, Box<Diagnostic>> {
    let mut clause = rule.clone();
    let (head, body) = (rule.root().arg(0), rule.root().arg(1));
    let mut translator = Translator { term: &mut clause.term, variables: rule.variables.len() };
    let translated = match head.pair(atom::COMMA) {
        Some((head, pushback)) => translator.rule(head.id(), Some(pushback.id()), body.id()),
        None => translator.rule(head.id(), None, body.id()),
    };
    let root = translated.map_err(|Misformed(part, wanted)| {
        Diagnostic::error("malformed grammar rule").at(rule.span(rule.node(part)), format!("expected {wanted}"))
    })?;
    clause.variables.resize(translator.variables, Atom::new("_"));
    clause.term.set_root(root);
    clause.spans.resize(clause.term.cells().len(), rule.span(rule.root()));
    Ok(clause)
}

impl Translator<'_> {
    fn fresh(&mut self) -> Shape {
        self.variables += 1;
        Shape::Var(self.variables - 1)
    }

    fn rule(&mut self, head: NodeId, pushback: Option<NodeId>, body: NodeId) -> Result<Shape, Misformed> {
        let [before, after, middle] = [(); 3].map(|()| self.fresh());
        let head = self.nonterminal(head, before.clone(), after.clone())?;
        let body = match pushback {
            Some(pushback) => {
                let goals = [self.body(body, before, middle.clone())?, self.terminals(pushback, after, middle)?];
                self.term.compound(atom::COMMA, goals)
            }
            None => self.body(body, before, after)?,
        };
        Ok(self.term.compound(atom::NECK, [head, body]))
    }

    fn nonterminal(&mut self, part: NodeId, before: Shape, after: Shape) -> Result<Shape, Misformed> {
        let node = self.term.node(part);
        let name = node.functor().map(|(name, _)| name).filter(|name| !matches!(*name, atom::CONS | atom::NIL));
        let args: Vec<_> = node.args().map(TermView::shape).chain([before, after]).collect();
        Ok(self.term.compound(name.ok_or(Misformed(part, "a nonterminal"))?, args))
    }

    fn terminals(&mut self, list: NodeId, before: Shape, after: Shape) -> Result<Shape, Misformed> {
        let elements = self.term.node(list).elements().ok_or(Misformed(list, "a list that ends in []"))?;
        let elements: Vec<_> = elements.into_iter().map(TermView::shape).collect();
        let text = elements.into_iter().rfold(after, |tail, head| self.term.compound(atom::CONS, [head, tail]));
        Ok(self.term.compound(atom::EQUALS, [before, text]))
    }

    /// A goal that reads no text.
    fn in_place(&mut self, goal: Shape, before: Shape, after: Shape) -> Shape {
        let unmoved = self.term.compound(atom::EQUALS, [before, after]);
        self.term.compound(atom::COMMA, [goal, unmoved])
    }

    /// The goal that parses `body`.
    pub fn body(&mut self, body: NodeId, before: Shape, after: Shape) -> Result<Shape, Misformed> {
        let root = self.term.add(atom::TRUE.into()).0;
        // Each part has a cell waiting for its goal.
        let mut pending = vec![(root, body, before, after)];
        while let Some((cell, part, before, after)) = pending.pop() {
            let (node, next) = (self.term.node(part), self.term.cells().len());
            let (shape, args) = (node.shape(), node.args().take(2).map(|arg| arg.id()).collect::<Vec<_>>());
            self.term.cells_mut()[cell] = match node.functor() {
                Some((name @ (atom::COMMA | atom::ARROW), 2)) => {
                    let middle = self.fresh();
                    pending.extend([(next + 1, args[1], middle.clone(), after), (next, args[0], before, middle)]);
                    self.term.compound(name, [shape.clone(), shape])
                }
                Some((atom::SEMICOLON | atom::BAR, 2)) => {
                    pending.extend([1, 0].map(|side| (next + side, args[side], before.clone(), after.clone())));
                    self.term.compound(atom::SEMICOLON, [shape.clone(), shape])
                }
                Some((atom::NOT, 1)) => {
                    pending.push((next, args[0], before.clone(), self.fresh()));
                    let negation = self.term.compound(atom::NOT, [shape]);
                    self.in_place(negation, before, after)
                }
                Some((atom::CUT, 0)) => self.in_place(shape, before, after),
                Some((atom::CURLY, 0)) => self.term.compound(atom::EQUALS, [before, after]),
                Some((atom::CURLY, 1)) => self.in_place(self.term.node(args[0]).shape(), before, after),
                Some((atom::NIL, 0) | (atom::CONS, 2)) => self.terminals(part, before, after)?,
                None if !matches!(shape, Shape::Number(_)) => {
                    self.term.compound(Atom::new("phrase"), [shape, before, after])
                }
                _ => self.nonterminal(part, before, after)?,
            };
        }
        Ok(self.term.cells()[root].clone())
    }
}
