//! Unification, with the bindings on the side.

use daigo_lang::TermView;
use daigo_term::Revisits;
use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use super::{Heap, Symbol};

/// Up to so many new bindings are searched one by one.
const FEW: usize = 6;

/// A heap, and the bindings that have been made on top of its own.
pub struct Unifier<H: Heap> {
    pub heap: H,
    /// The number of the next fresh variable.
    pub next: u64,
    made: SmallVec<[(u64, H::Term); FEW]>,
    /// The bindings of `made` past the first few.
    many: FxHashMap<u64, H::Term>,
}

/// A state to go back to.
#[derive(Clone, Copy)]
pub struct Mark {
    made: usize,
    next: u64,
}

impl<H: Heap> Unifier<H> {
    #[inline]
    pub fn new(heap: H, next: u64) -> Unifier<H> {
        Unifier { heap, next, made: SmallVec::new(), many: FxHashMap::default() }
    }

    #[inline]
    pub fn mark(&self) -> Mark {
        Mark { made: self.made.len(), next: self.next }
    }

    #[inline]
    pub fn undo(&mut self, mark: Mark) {
        if self.made.len() > FEW {
            self.made[mark.made.max(FEW)..].iter().for_each(|(variable, _)| _ = self.many.remove(variable));
        }
        self.made.truncate(mark.made);
        self.next = mark.next;
    }

    /// The new bindings, oldest first.
    #[inline]
    pub fn made(&self) -> &[(u64, H::Term)] {
        &self.made
    }

    /// Borrows the heap and the new bindings at once, so that the bindings can be written to the heap.
    #[inline]
    pub fn heap_and_made(&mut self) -> (&mut H, &[(u64, H::Term)]) {
        (&mut self.heap, &self.made)
    }

    pub fn made_since(&self, mark: Mark) -> &[(u64, H::Term)] {
        &self.made[mark.made..]
    }

    #[inline]
    pub fn fresh(&mut self) -> H::Term {
        self.next += 1;
        self.heap.constant(Symbol::variable(self.next - 1))
    }

    /// The variable must be unbound, and `value` must not lead back to it through variables alone.
    #[inline]
    pub fn bind(&mut self, variable: u64, value: H::Term) {
        if self.made.len() >= FEW {
            self.many.insert(variable, value);
        }
        self.made.push((variable, value));
    }

    #[inline(always)]
    pub fn binding(&self, variable: u64) -> Option<H::Term> {
        self.heap.binding(variable).or_else(|| if self.made.is_empty() { None } else { self.new_binding(variable) })
    }

    fn new_binding(&self, variable: u64) -> Option<H::Term> {
        let few = self.made.iter().take(FEW).find(|(bound, _)| *bound == variable).map(|&(_, value)| value);
        few.or_else(|| self.many.get(&variable).copied())
    }

    /// Follows bindings up to a value or an unbound variable.
    #[inline(always)]
    pub fn walk(&self, mut term: H::Term) -> (H::Term, Symbol) {
        loop {
            let symbol = self.heap.symbol(term);
            match symbol.as_variable().and_then(|variable| self.binding(variable)) {
                Some(value) => term = value,
                None => return (term, symbol),
            }
        }
    }

    /// Without the occurs check; see [`Unifier::is_cyclic_since`]. After a failure, some bindings may be left to undo.
    #[inline]
    pub fn unify(&mut self, a: H::Term, b: H::Term) -> bool {
        self.unify_tops(a, b).unwrap_or_else(|(a, b)| self.unify_compounds(a, b))
    }

    /// The error is two compounds with the same functor, whose arguments are still to be unified.
    #[inline(always)]
    fn unify_tops(&mut self, a: H::Term, b: H::Term) -> Result<bool, (H::Term, H::Term)> {
        let ((a, left), (b, right)) = (self.walk(a), self.walk(b));
        // The younger variable is bound to the older, which keeps chains short.
        match (left.as_variable(), right.as_variable()) {
            (Some(x), Some(y)) if x == y => {}
            (Some(x), y) if y.is_none_or(|y| y < x) => self.bind(x, b),
            (_, Some(y)) => self.bind(y, a),
            _ if left.is_boxed() => return Ok(right.is_boxed() && self.heap.unbox(a) == self.heap.unbox(b)),
            _ if left == right && left.arity() > 0 && a != b => return Err((a, b)),
            _ => return Ok(left == right),
        }
        Ok(true)
    }

    fn unify_compounds(&mut self, a: H::Term, b: H::Term) -> bool {
        let (mut pending, mut revisits): (SmallVec<[_; 16]>, _) = (smallvec![(a, b)], Revisits::default());
        while let Some((a, b)) = pending.pop() {
            if revisits.seen((self.heap.address(a), self.heap.address(b))) {
                continue;
            }
            for index in 0..self.heap.symbol(a).arity() {
                match self.unify_tops(self.heap.arg(a, index), self.heap.arg(b, index)) {
                    Ok(true) => {}
                    Ok(false) => return false,
                    Err(pair) => pending.push(pair),
                }
            }
        }
        true
    }

    /// The occurs check, once for all the bindings since `mark`. So it takes linear time however they share.
    pub fn is_cyclic_since(&self, mark: Mark) -> bool {
        // A walk that ends soon has met no cycle.
        const SMALL: usize = 256;
        let values = || self.made_since(mark).iter().map(|&(_, value)| self.view(value));
        let mut pending: SmallVec<[_; 16]> = values().collect();
        for _ in 0..SMALL {
            let Some(term) = pending.pop() else { return false };
            pending.extend(term.args());
        }
        daigo_term::is_cyclic(values())
    }
}
