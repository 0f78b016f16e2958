//! The history of a branch, and the proof tree that it spells.
//!
//! A history is a list of `'$step'(Depth, Goal, Body)`, newest first. It shares its goals with the search, so a step
//! costs the same however large they are. `Body` is `true` for a goal that no clause of the user's proved.

use daigo_kb::clause::{Place, control};
use daigo_kb::term::{Heap, Symbol, Unifier};
use daigo_lang::{Node, NodeId, Term, TermView, atom};

const STEP: Symbol = Symbol::functor(atom::STEP, 3);
const PAIR: Symbol = Symbol::functor(atom::MINUS, 2);

#[derive(Clone, Copy)]
pub struct Goal<T> {
    pub term: T,
    pub caller: Caller,
    /// The steps so far, newest first, if anyone has asked for them.
    pub history: Option<T>,
}

/// The clause that a goal is written in.
#[derive(Clone, Copy)]
pub struct Caller {
    /// Within the library, that of the user's clause which called it.
    pub place: Place,
    pub in_library: bool,
    /// The depth of its goals in the proof tree.
    pub depth: u64,
}

impl Caller {
    pub fn at(place: Place) -> Caller {
        Caller { place, in_library: false, depth: 0 }
    }

    /// The library's inner workings are left out of a proof.
    #[inline]
    pub fn enter(self, place: Place) -> Caller {
        match place {
            Place::Library => Caller { in_library: true, depth: self.depth + u64::from(!self.in_library), ..self },
            _ => Caller { place, in_library: false, depth: self.depth + 1 },
        }
    }

    /// A small integer, unless the depth is wanted too.
    #[inline]
    pub fn term<H: Heap>(self, heap: &mut H, with_depth: bool) -> H::Term {
        let place = heap.constant(Symbol::count(self.place.bits() << 1 | u64::from(self.in_library)));
        if with_depth { heap.compound(PAIR, &[place, heap.constant(Symbol::count(self.depth))]) } else { place }
    }

    /// The inverse of [`Caller::term`]. Any other term is a caller without a place.
    #[inline]
    pub fn of<H: Heap>(heap: &H, term: H::Term) -> Caller {
        let count = |term| heap.symbol(term).as_int().unwrap_or(0) as u64;
        let (place, depth) = match heap.symbol(term) {
            PAIR => (count(heap.arg(term, 0)), count(heap.arg(term, 1))),
            _ => (count(term), 0),
        };
        Caller { place: Place::from_bits(place >> 1), in_library: place & 1 != 0, depth: depth & u64::from(u32::MAX) }
    }
}

/// The history once `goal` has been resolved, with a clause of the user's if it has a `body`.
#[inline]
pub fn record<H: Heap>(unifier: &mut Unifier<H>, goal: &Goal<H::Term>, body: Option<H::Term>) -> Option<H::Term> {
    let history = goal.history?;
    if goal.caller.in_library && body.is_none() {
        return Some(history);
    }
    let [depth, none] = [Symbol::count(goal.caller.depth), control::TRUE].map(|it| unifier.heap.constant(it));
    let step = unifier.heap.compound(STEP, &[depth, goal.term, body.unwrap_or(none)]);
    Some(unifier.heap.list(&[step], history))
}

/// The paper's history: `Head :- Goals` for each clause that was used, oldest first.
pub fn clauses_used<H: Heap>(unifier: &mut Unifier<H>, history: H::Term) -> Vec<H::Term> {
    let steps = unifier.view(history).elements().unwrap_or_default().into_iter().rev();
    let used = steps.filter(|step| step.symbol == STEP && step.arg(2).symbol != control::TRUE);
    let parts: Vec<_> = used.map(|step| [step.arg(1).term, step.arg(2).term]).collect();
    parts.iter().map(|parts| unifier.heap.compound(control::NECK, parts)).collect()
}

/// A proof tree in preorder. Its goals lie in the term that it was read from.
pub type Proof = Vec<ProofStep>;

#[derive(Clone, Copy)]
pub struct ProofStep {
    pub depth: usize,
    pub goal: NodeId,
}

impl ProofStep {
    /// Reads the history that is the last argument of `answer`.
    pub fn all(answer: &Term) -> Proof {
        let steps = answer.root().args().next_back().and_then(Node::elements).unwrap_or_default();
        let step = |step: Node<'_>| Some(ProofStep { depth: step.arg(0).integer()? as usize, goal: step.arg(1).id() });
        steps.into_iter().rev().filter_map(step).collect()
    }
}
