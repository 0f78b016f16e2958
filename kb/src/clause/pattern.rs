//! Names some clauses of one relation, for removing or exporting them.

use daigo_lang::program::{Indicator, directive};
use daigo_lang::{Diagnostic, Term, TermView, atom};

use super::{Clause, Cursor, Encoder, Values};
use crate::relation::Relation;
use crate::term::{Heap, Scratch, Unifier};
use crate::{Fallible, refuse};

/// `name/arity` names all clauses. A head names those whose head is an instance of it, and `Head :- Body` those that
/// are instances as a whole. Merely unifying is not enough, or a pattern for one fact would take general rules too.
pub struct Pattern {
    pub relation: Indicator,
    /// `None` for all.
    code: Option<Vec<u64>>,
    has_body: bool,
}

impl Pattern {
    pub fn all(relation: Indicator) -> Pattern {
        Pattern { relation, code: None, has_body: false }
    }

    pub fn new(term: &Term, max_bytes: usize) -> Fallible<Pattern> {
        let root = term.root();
        if let Some(relation) = directive::indicator(root).filter(|it| it.arity <= daigo_lang::MAX_ARITY) {
            return Ok(Pattern::all(relation));
        }
        let head = root.pair(atom::NECK).map(|(head, _)| head);
        let Some(relation) = head.unwrap_or(root).functor() else {
            return refuse("a pattern is name/arity, a head such as parent(f1, _), or a clause");
        };
        let mut encoder = Encoder::new(max_bytes);
        encoder.term(root).map_err(|malformed| malformed.diagnostic())?;
        Ok(Pattern { relation: relation.into(), code: Some(encoder.code), has_body: head.is_some() })
    }

    /// Visits the clauses that it names, in order, with their numbers.
    pub fn for_each<E: From<Box<Diagnostic>>>(
        &self,
        relation: &Relation,
        mut visit: impl FnMut(usize, Clause<'_>) -> Result<(), E>,
    ) -> Result<(), E> {
        let Some(code) = &self.code else { return relation.for_each_of(&relation.all(), visit) };
        let mut unifier = Unifier::new(Scratch::default(), 0);
        let pattern = unifier.instantiate(&mut Cursor(code), &mut Values::new());
        let head = if self.has_body { unifier.heap.arg(pattern, 0) } else { pattern };
        let (selection, start, size) = (relation.select(&unifier, head)?, unifier.mark(), unifier.heap.size());
        relation.for_each_of(&selection, |number, clause| {
            let whole = unifier.clause_term(clause);
            let subject = if self.has_body { whole } else { unifier.heap.arg(whole, 0) };
            let is_instance =
                unifier.unify_code(&mut Cursor(code), subject, &mut Values::new()) && unifier.made().is_empty();
            unifier.undo(start);
            unifier.heap.truncate(size);
            if is_instance { visit(number, clause) } else { Ok(()) }
        })
    }
}
