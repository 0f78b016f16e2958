//! Maps, queues and priority queues as their contents. `queues.ghc` of the library gives the forms of the last two.

use daigo_lang::{Atom, Node, Shape, Term, TermView, atom};
use daigo_term::order::{compare, merge_sort};
use rustc_hash::FxHashMap;

/// No sketch has more elements, unless it is cyclic.
const MOST: usize = 64;

enum Item {
    One(Shape),
    Pair(Shape, Shape),
}

const OTHERS: Item = Item::One(Shape::Atom(atom::ELLIPSIS));

/// Rewrites each in a sketch as `map([Key-Value, ...])`, `queue([X, ...])` or `heap([Priority-X, ...])`.
pub fn spell_out(sketch: &mut Term) {
    let (mut original, mut known, mut index) = (sketch.clone(), FxHashMap::default(), 0);
    while let Some(cell) = sketch.cells().get(index).cloned() {
        let identity = match cell {
            Shape::Atom(atom::MAP) => Some(None),
            Shape::Compound { name: atom::MAP, at, .. }
            | Shape::Compound { name: atom::QUEUE | atom::HEAP, arity: 3, at } => Some(Some(at)),
            _ => None,
        };
        if let Some(identity) = identity {
            let shown = known.entry(identity).or_insert_with(|| {
                let id = original.add(cell);
                let (name, items) = contents(original.node(id));
                let items = Vec::from_iter(items.into_iter().map(|item| match item {
                    Item::One(element) => element,
                    Item::Pair(key, value) => sketch.compound(atom::MINUS, [key, value]),
                }));
                let list = sketch.list(items.into_iter());
                sketch.compound(Atom::new(name), [list])
            });
            sketch.cells_mut()[index] = shown.clone();
        }
        index += 1;
    }
}

fn contents(collection: Node<'_>) -> (&'static str, Vec<Item>) {
    match collection.functor() {
        Some((atom::QUEUE, _)) => ("queue", queue(collection)),
        Some((atom::HEAP, _)) => ("heap", heap(collection)),
        _ => ("map", map(collection)),
    }
}

fn map(map: Node<'_>) -> Vec<Item> {
    // A sketch that is cut short ends with one more argument.
    let item = |pair: &[Node<'_>]| pair.get(1).map_or(OTHERS, |value| Item::Pair(pair[0].shape(), value.shape()));
    Vec::from_iter(map.args()).chunks(2).map(item).collect()
}

/// Stands for the elements that the sketch lacks, if there are any.
fn others(collection: Node<'_>, shown: usize) -> Option<Item> {
    (collection.arg(0).integer() != Some(shown as i64)).then_some(OTHERS)
}

fn queue(queue: Node<'_>) -> Vec<Item> {
    let [front, back] = [1, 2].map(|side| {
        let cells = std::iter::successors(queue.arg(side).pair(atom::CONS), |(_, rest)| rest.pair(atom::CONS));
        Vec::from_iter(cells.take(MOST).map(|(element, _)| Item::One(element.shape())))
    });
    let others = others(queue, front.len() + back.len());
    front.into_iter().chain(others).chain(back.into_iter().rev()).collect()
}

fn heap(heap: Node<'_>) -> Vec<Item> {
    let (mut nodes, mut pending) = (Vec::new(), vec![heap.arg(2)]);
    while let Some(node) = pending.pop().filter(|_| nodes.len() < MOST) {
        if let Some((_, 7)) = node.functor() {
            nodes.push(node);
            pending.extend([node.arg(4), node.arg(6)]);
        }
    }
    // By priority, and equal ones by their turns.
    for key in [1, 0] {
        merge_sort(&mut nodes, |a, b| compare(a.arg(key), b.arg(key)).map_or(true, |order| order.is_le()));
    }
    let pairs = nodes.iter().map(|node| Item::Pair(node.arg(0).shape(), node.arg(2).shape()));
    pairs.chain(others(heap, nodes.len())).collect()
}
