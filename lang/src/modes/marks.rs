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
//! | a variable | does what `Variable = Mark` in the same declaration says |

use super::evidence::Evidence;
use super::graph::{Flow, Graph, Mode};
use super::{HEAD, TAIL, closure};
use crate::read::Sentence;
use crate::{Node, TermView, atom};

pub fn apply(graph: &mut Graph, sentence: &Sentence, mark: Node<'_>, mode: Mode) {
    let span = sentence.span(mark);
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
            mark.elements().into_iter().flatten().for_each(|element| apply(graph, sentence, element, head));
        }
        Some((_, arity)) => {
            graph.learn(mode, Flow::Takes, &Evidence::read(span, false));
            for (index, (name, _)) in (0..arity).zip(mark.functor().iter().cycle()) {
                let part = graph.part(mode, (*name, arity, index));
                apply(graph, sentence, mark.arg(index), part);
            }
        }
        None if mark.integer().is_some() => _ = graph.part(mode, closure(0, 0)),
        None => {
            let definitions = sentence.root().subterms().filter_map(|node| node.pair(atom::EQUALS));
            for (_, meaning) in definitions.filter(|(name, _)| name.variable() == mark.variable()) {
                apply(graph, sentence, meaning, mode);
            }
        }
    }
}
