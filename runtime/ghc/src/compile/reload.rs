//! How the code of a [live run](crate::schedule::live) changes.
//!
//! Code only grows, so each number of a procedure, a site or a constant that the heap holds stays good. A new program is
//! compiled after the old one, and the old number of each predicate is then given the new procedure. What has no
//! successor, such as a conditional or a predicate that has been deleted, stays as it was.

use std::sync::Arc;

use daigo_lang::program::{PredicateId, Program, Query};
use daigo_lang::{Diagnostics, Span};

use super::closure::Called;
use super::site::Site;
use super::{Code, Entry, Place, Procedure, Source};
use crate::heap::ProcedureId;

/// The predicate of a procedure that is no part of the program any more, or never was.
const FORMER: PredicateId = PredicateId(usize::MAX);

impl Entry {
    /// A site for the goals that run as terms, and so have no place in any code. Its place is that of the entry's goal.
    pub(crate) fn add_site(&mut self) -> Site {
        let span = self.code.procedure(self.procedure).span;
        self.code.add_place(Place { span, hoisted: false, in_library: false, procedure: self.procedure })
    }

    /// Also returns the procedure of the goal, whose sources must begin with the entry's.
    pub(crate) fn with_goal(&self, goal: &Query, diagnostics: &mut Diagnostics) -> (Entry, ProcedureId) {
        let (mut code, first) = (self.code.clone(), self.code.procedures.len());
        code.procedure_of.truncate(code.program.predicates.len());
        code.has_caller.truncate(code.program.predicates.len());
        code.extend(&goal.predicates, diagnostics);
        for procedure in &mut code.procedures[first..] {
            *procedure = procedure.retired(procedure.span);
        }
        let query = Query { sources: goal.sources.clone(), ..self.query.clone() };
        (Entry { code, procedure: self.procedure, query }, first as ProcedureId)
    }

    /// The program must have been compiled without errors.
    pub(crate) fn with_program(&self, program: Arc<Program>) -> Entry {
        let mut sources = program.sources.clone();
        let files = sources.adopt(&self.query.sources);
        let moved = |span: Span| Span { file: files[span.file.0 as usize], ..span };
        let (called, procedure_of, has_caller) = (Arc::new(Called::of(&program)), Vec::new(), Vec::new());
        let mut code = Code { program: program.clone(), called, procedure_of, has_caller, ..self.code.clone() };
        code.places.iter_mut().for_each(|place| place.span = moved(place.span));
        code.extend(&program.predicates, &mut Diagnostics::default());
        for (id, old) in self.code.procedures.iter().enumerate() {
            code.procedures[id] = code.successor(old).unwrap_or_else(|| old.retired(moved(old.span)));
        }
        Entry { code, procedure: self.procedure, query: Query { sources, ..self.query.clone() } }
    }
}

impl Code {
    fn successor(&self, old: &Procedure) -> Option<Arc<Procedure>> {
        let is_named = old.predicate.is_some() && !matches!(old.source, Source::Fragment(_));
        let predicate =
            self.program.namespace.defined_in(old.subject.module, old.subject.indicator.filter(|_| is_named)?)?;
        Some(self.procedures[self.procedure_of(predicate) as usize].clone()).filter(|new| new.arity == old.arity)
    }
}

impl Procedure {
    fn retired(&self, span: Span) -> Arc<Procedure> {
        Arc::new(Procedure { span, predicate: self.predicate.map(|_| FORMER), ..self.clone() })
    }
}
