//! Unification, and the test for identity, which is the same walk without binding.

use daigo_term::Revisits;
use daigo_term::word::{Tag, WORD, Word};

use super::{Heap, is_compound};

/// What two terms show at their tops, without their arguments.
enum Tops {
    Same,
    Different,
    /// Two compounds of one kind, which their contents decide.
    Compounds,
}

impl Heap {
    /// Without an occurs check. It ends on cyclic terms.
    #[inline(always)]
    pub fn unify(&mut self, a: Word, b: Word) -> bool {
        self.agree::<true>(a, b)
    }

    #[inline(always)]
    pub fn identical(&mut self, a: Word, b: Word) -> bool {
        self.agree::<false>(a, b)
    }

    /// For an atom or a small integer.
    #[inline(always)]
    pub fn unify_constant(&mut self, term: Word, constant: Word) -> bool {
        let term = self.deref(term);
        if term.is(Tag::Ref) {
            self.bind(term, constant);
            return true;
        }
        term == constant
    }

    #[inline(always)]
    fn agree<const BINDS: bool>(&mut self, a: Word, b: Word) -> bool {
        let (a, b) = (self.deref(a), self.deref(b));
        match self.compare_tops::<BINDS>(a, b) {
            Tops::Same => true,
            Tops::Different => false,
            Tops::Compounds => self.descend::<BINDS>(a, b),
        }
    }

    #[inline(always)]
    fn compare_tops<const BINDS: bool>(&mut self, a: Word, b: Word) -> Tops {
        if a == b {
            Tops::Same
        } else if BINDS && a.is(Tag::Ref) {
            // The younger is bound to the older, which is less often trailed, and keeps its place in the standard order.
            if b.is(Tag::Ref) && b > a {
                self.bind(b, a)
            } else {
                self.bind(a, b)
            }
            Tops::Same
        } else if BINDS && b.is(Tag::Ref) {
            self.bind(b, a);
            Tops::Same
        } else if (a.0 ^ b.0) & 7 != 0 {
            Tops::Different
        } else if is_compound(a) {
            Tops::Compounds
        } else if a.is(Tag::Boxed) && self.same_boxes(a, b) {
            Tops::Same
        } else {
            Tops::Different
        }
    }

    #[cold]
    fn same_boxes(&self, a: Word, b: Word) -> bool {
        self.boxed(a) == self.boxed(b)
    }

    /// Most compounds differ, or are seen to agree, among their own arguments.
    #[inline(never)]
    fn descend<const BINDS: bool>(&mut self, a: Word, b: Word) -> bool {
        let agrees = self.arguments::<BINDS>(a, b) && (self.pending.is_empty() || self.drain::<BINDS>());
        self.pending.clear();
        agrees
    }

    #[inline(never)]
    fn drain<const BINDS: bool>(&mut self) -> bool {
        let mut revisits = Revisits::default();
        while let Some((a, b)) = self.pending.pop() {
            if !revisits.seen((a, b)) && !self.arguments::<BINDS>(a, b) {
                return false;
            }
        }
        true
    }

    /// Leaves the pairs that are compounds for later, the leftmost on top.
    #[inline(always)]
    fn arguments<const BINDS: bool>(&mut self, a: Word, b: Word) -> bool {
        let (mut left, mut right, mut arity) = (a.address(), b.address(), 2);
        if a.is(Tag::Struct) {
            let functor = self.get(left);
            if functor != self.get(right) {
                return false;
            }
            (left, right, arity) = (left + WORD, right + WORD, functor.arity());
        }
        for index in (0..arity).rev() {
            let (a, b) = (self.deref(self.get(left + index * WORD)), self.deref(self.get(right + index * WORD)));
            match self.compare_tops::<BINDS>(a, b) {
                Tops::Same => {}
                Tops::Different => return false,
                Tops::Compounds => self.pending.push((a, b)),
            }
        }
        true
    }
}
