//! The modes of a native predicate, which its declaration gives as a mark for each argument.
//!
//! | Mark | The predicate |
//! |---|---|
//! | `+`, `-` | waits for all of the term; writes all of it |
//! | `wait`, `bind` | does so only with its top |
//! | `?` | does with it whatever its other users need |
//! | `any` | may read or write any part of it |
//! | `0` | runs it as a goal |
//! | `name(Mark, ...)` | waits for such a term |
//! | `[Mark, ...]` | reads a stream to its end, with all these marks for each element |
//! | a variable | does what `Variable = Mark` in the same declaration says; without that, takes a term to hand on |
//! | `out(Variable)` | hands on what it has taken under that name |
//! | `out(name(Variable, ...))` | writes such a term, with what it hands on as the arguments |

use rustc_hash::FxHashMap;

use super::evidence::Evidence;
use super::graph::{Flow, Graph, Mode};
use super::{HEAD, TAIL, closure};
use crate::read::Sentence;
use crate::{Node, NodeId, TermView, atom};

/// Gives the arguments of a native predicate the modes that `head` declares.
pub fn apply(graph: &mut Graph, sentence: &Sentence, head: NodeId, modes: &[Mode]) {
    let mut marks = Marks { graph, sentence, taken: FxHashMap::default() };
    sentence.node(head).args().zip(modes).for_each(|(mark, &mode)| marks.apply(mark, mode));
}

struct Marks<'m> {
    graph: &'m mut Graph,
    sentence: &'m Sentence,
    /// The mode with which each variable's term is taken.
    taken: FxHashMap<usize, Mode>,
}

impl Marks<'_> {
    fn apply(&mut self, mark: Node<'_>, mode: Mode) {
        let (graph, span) = (&mut *self.graph, self.sentence.span(mark));
        match mark.functor().map(|(name, arity)| (name.name(), arity)) {
            Some(("+", 0)) => graph.learn_throughout(mode, Flow::Takes, &Evidence::read(span, true)),
            Some(("-", 0)) => graph.learn_throughout(mode, Flow::Supplies, &Evidence::computed(span)),
            Some(("wait", 0)) => graph.learn(mode, Flow::Takes, &Evidence::read(span, false)),
            Some(("bind", 0)) => graph.learn(mode, Flow::Supplies, &Evidence::computed(span)),
            Some(("?", 0)) => {}
            Some(("any", 0)) => graph.learn_throughout(mode, Flow::Mixed, &Evidence::default()),
            Some((".", 2)) => {
                let (head, tail) = (graph.part(mode, HEAD), graph.part(mode, TAIL));
                graph.unify(mode, tail, |_, _| false);
                graph.learn(mode, Flow::Takes, &Evidence::read(span, true));
                mark.elements().into_iter().flatten().for_each(|element| self.apply(element, head));
            }
            Some(("out", 1)) if mark.arg(0).variable().is_some() => self.apply(mark.arg(0), !mode),
            Some(("out", 1)) => {
                graph.learn(mode, Flow::Supplies, &Evidence::computed(span));
                self.apply_to_parts(mark.arg(0), !mode);
            }
            Some(_) => {
                graph.learn(mode, Flow::Takes, &Evidence::read(span, false));
                self.apply_to_parts(mark, mode);
            }
            None if let Some(variable) = mark.variable() => self.variable(variable, mode),
            None => _ = graph.part(mode, closure(0, 0)),
        }
    }

    fn apply_to_parts(&mut self, mark: Node<'_>, mode: Mode) {
        let Some((name, arity)) = mark.functor() else { return };
        for (index, arg) in mark.args().enumerate() {
            let part = self.graph.part(mode, (name, arity, index));
            self.apply(arg, part);
        }
    }

    fn variable(&mut self, variable: usize, mode: Mode) {
        let mut definitions = self.sentence.root().subterms().filter_map(|node| node.pair(atom::EQUALS));
        match definitions.find(|(name, _)| name.variable() == Some(variable)) {
            Some((_, meaning)) => self.apply(meaning, mode),
            None => {
                // It may be given `_`, for whoever gets that to fill in.
                self.graph.evidence(mode).is_ignored = true;
                self.graph.unify(*self.taken.entry(variable).or_insert(mode), mode, |_, _| false);
            }
        }
    }
}
