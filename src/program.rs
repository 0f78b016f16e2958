//! A loaded program, as the engines see it. Its public methods are in `api.rs`.

use std::sync::Arc;

use daigo_ghc::Code;
use daigo_kb::Knowledge;
use daigo_kb::clause::Texts;
use daigo_lang::{Diagnostics, Sources};

use crate::error::Report;

/// A checked and compiled program, with the library and a knowledge base. Several threads may run its goals at once.
///
/// Every run starts from the knowledge base as it was loaded, stores included.
pub struct Program {
    pub(crate) code: Arc<Code>,
    pub(crate) knowledge: Knowledge,
    pub(crate) warnings: Report,
}

impl Program {
    /// The same GHC program, with another knowledge base.
    pub(crate) fn with_knowledge(&self, knowledge: Knowledge) -> Program {
        let warnings = Report { diagnostics: Vec::new(), sources: self.sources().clone() };
        Program { code: self.code.clone(), knowledge, warnings }
    }

    pub(crate) fn ghc(&self) -> &daigo_lang::program::Program {
        &self.code.program
    }

    pub(crate) fn sources(&self) -> &Sources {
        &self.code.program.sources
    }

    pub(crate) fn texts(&self, sources: &Sources) -> Arc<Texts> {
        Arc::new(Texts { sources: sources.clone(), operators: self.knowledge.operators.clone() })
    }

    /// For a command that runs no directive.
    pub(crate) fn ignored_directives(&self) -> Report {
        let mut warnings = Diagnostics::default();
        warnings.extend(self.knowledge.script.ignored());
        let mut diagnostics = warnings.into_sorted(self.sources());
        diagnostics.iter_mut().filter(|_| self.knowledge.script.names_clp()).for_each(crate::constraints::keep_to_clp);
        Report { diagnostics, sources: self.sources().clone() }
    }
}

impl std::fmt::Debug for Program {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Program").finish_non_exhaustive()
    }
}
