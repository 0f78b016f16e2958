//! Random graphs of terms, on either side of the sizes at which a walk starts to keep a table.

use std::cmp::Ordering;
use std::collections::{BTreeSet, HashMap, HashSet};

use daigo_lang::{Node, Number, Shape, Term, TermView, atom};
use daigo_term::arithmetic::{Dialect, Fault, Stall, evaluate};
use daigo_term::{compare, flatten, is_cyclic, variables};
use fastrand::Rng;

#[derive(Clone, Copy)]
enum Part {
    Int(i64),
    Var(usize),
    Node(usize),
}

/// Node `n` is the sum of two parts, and the last is the root. A part that is a later node may close a cycle.
#[derive(Clone)]
struct Graph(Vec<[Part; 2]>);

/// Past the compounds of an expression, the cells of a copy and the steps of a walk that go without a table.
fn size(rng: &mut Rng) -> usize {
    let most = rng.choice([8, 100, 200, 1500]).unwrap();
    rng.usize(most / 2..most)
}

impl Graph {
    /// Each node holds the one before it, so all are reached. With sharing, its tree can be exponentially larger.
    fn random(rng: &mut Rng, has_variables: bool) -> Graph {
        let (count, sharing) = (size(rng), rng.choice([0, 2, 50]).unwrap());
        let node = |number: usize| {
            let other = match rng.u32(..100) {
                roll if roll < sharing && number > 0 => Part::Node(rng.usize(number.saturating_sub(5)..number)),
                90.. if has_variables => Part::Var(rng.usize(..40)),
                _ => Part::Int(rng.i64(0..3)),
            };
            let mut parts = [number.checked_sub(1).map_or(Part::Int(1), Part::Node), other];
            rng.shuffle(&mut parts);
            parts
        };
        Graph((0..count).map(node).collect())
    }

    /// Replaces a part, unless it is the one that leads on to the node before.
    fn change(&mut self, number: usize, part: Part) {
        let leads_on = matches!(self.0[number][0], Part::Node(next) if next + 1 == number);
        self.0[number][usize::from(leads_on)] = part;
    }

    /// Lays it out after whatever the term holds, and returns its root.
    fn lay_out(&self, term: &mut Term) -> Shape {
        let start = term.cells().len();
        let shape = |part| match part {
            Part::Int(n) => Shape::from(n),
            Part::Var(number) => Shape::Var(number),
            Part::Node(number) => Shape::Compound { name: atom::PLUS, arity: 2, at: start + 2 * number },
        };
        self.0.iter().flatten().for_each(|&part| _ = term.add(shape(part)));
        shape(Part::Node(self.0.len() - 1))
    }

    fn term(&self) -> Term {
        let mut term = Term::default();
        let root = self.lay_out(&mut term);
        term.with_root(root)
    }
}

/// Whether they unfold to the same tree, with their variables renamed one to one.
fn is_variant(a: Node<'_>, b: Node<'_>) -> bool {
    let (mut pending, mut seen, mut pairs) = (vec![(a, b)], HashSet::new(), BTreeSet::new());
    while let Some((a, b)) = pending.pop() {
        match (a.shape(), b.shape()) {
            (Shape::Var(x), Shape::Var(y)) => _ = pairs.insert((x, y)),
            (Shape::Compound { at, .. }, Shape::Compound { at: there, .. }) if a.functor() == b.functor() => {
                pending.extend(seen.insert((at, there)).then(|| a.args().zip(b.args())).into_iter().flatten());
            }
            (x, y) if x == y => {}
            _ => return false,
        }
    }
    let (left, right): (BTreeSet<_>, BTreeSet<_>) = pairs.iter().copied().unzip();
    left.len() == pairs.len() && right.len() == pairs.len()
}

#[test]
fn copies_variables_and_cycles_do_not_depend_on_size() {
    for seed in 0..400 {
        let rng = &mut Rng::with_seed(seed);
        let (mut graph, has_cycle) = (Graph::random(rng, true), seed % 2 == 0);
        if has_cycle {
            let from = rng.usize(..graph.0.len());
            graph.change(from, Part::Node(rng.usize(from..graph.0.len())));
        }
        let term = graph.term();
        let held = BTreeSet::from_iter(graph.0.iter().flatten().filter_map(|part| match part {
            Part::Var(number) => Some(*number),
            Part::Int(_) | Part::Node(_) => None,
        }));
        assert_eq!(BTreeSet::from_iter(variables(term.root()).filter_map(Node::variable)), held, "seed {seed}");
        assert_eq!(is_cyclic([term.root()]), has_cycle, "seed {seed}");
        let copy = flatten(term.root());
        assert!(is_variant(term.root(), copy.term.root()) && copy.variables.len() == held.len(), "seed {seed}");
        assert!(copy.term.cells().len() <= term.cells().len() + 300, "seed {seed}: the copy has lost its sharing");
    }
}

/// The standard order by its definition, with a memory of the pairs of nodes.
fn order(graphs: [&Graph; 2], parts: [Part; 2], known: &mut HashMap<[usize; 2], Ordering>) -> Ordering {
    match parts {
        [Part::Node(a), Part::Node(b)] => known.get(&[a, b]).copied().unwrap_or_else(|| {
            let mut arg = |index: usize| order(graphs, [graphs[0].0[a][index], graphs[1].0[b][index]], known);
            let ordering = arg(0).then_with(|| arg(1));
            *known.entry([a, b]).or_insert(ordering)
        }),
        [Part::Int(a), Part::Int(b)] => a.cmp(&b),
        [Part::Int(_), _] => Ordering::Less,
        _ => Ordering::Greater,
    }
}

#[test]
fn one_changed_leaf_decides_the_order() {
    let mut outcomes = HashSet::new();
    for seed in 0..400 {
        let rng = &mut Rng::with_seed(seed);
        let first = Graph::random(rng, false);
        let (mut second, mut term) = (first.clone(), Term::default());
        second.change(rng.usize(..first.0.len()), Part::Int(rng.i64(0..3)));
        let roots = [&first, &second].map(|graph| graph.lay_out(&mut term)).map(|root| term.add(root));
        let expected = order([&first, &second], [Part::Node(first.0.len() - 1); 2], &mut HashMap::new());
        assert_eq!(compare(term.node(roots[0]), term.node(roots[1])).ok(), Some(expected), "seed {seed}");
        outcomes.insert(expected);
    }
    assert_eq!(outcomes.len(), 3);
}

#[test]
fn a_shared_sum_has_its_value_and_a_cyclic_one_has_none() {
    for seed in 0..400 {
        let rng = &mut Rng::with_seed(seed);
        let (mut graph, mut values) = (Graph::random(rng, false), Vec::<dashu_int::IBig>::new());
        for parts in &graph.0 {
            let [a, b] = parts.map(|part| match part {
                Part::Int(n) => n.into(),
                Part::Node(number) => values[number].clone(),
                Part::Var(_) => unreachable!("it has none"),
            });
            values.push(a + b);
        }
        let value = evaluate(graph.term().root(), Dialect::Ghc, 1 << 20).ok();
        assert_eq!(value, values.pop().map(Number::from), "seed {seed}");
        graph.change(rng.usize(..graph.0.len()), Part::Node(graph.0.len() - 1));
        let is_refused =
            matches!(evaluate(graph.term().root(), Dialect::Ghc, 1 << 20), Err(Stall::Fault(Fault::Cyclic)));
        assert!(is_refused, "seed {seed}");
    }
}
