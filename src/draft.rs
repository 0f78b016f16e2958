//! A program that has been read but not compiled. Clauses can still be added, and no file is read twice for that.

use std::path::Path;
use std::sync::Arc;

use daigo_ghc::Code;
use daigo_host::io::Host;
use daigo_host::limits::{Interrupt, Limits};
use daigo_kb::Knowledge;
use daigo_kb::load::{Loader, Progress, Settings};
use daigo_lang::Diagnostics;
use daigo_lang::source::{FileId, Passage};
use daigo_prolog::SilentEvaluator;

use crate::engine::Ability;
use crate::error::Report;
use crate::{Error, Options, Program};

/// What to load.
pub(crate) enum Input<'i> {
    Files(Vec<&'i Path>),
    Ghc { name: &'i str, text: &'i str },
    Clauses { name: &'i str, text: &'i str },
}

#[derive(Clone)]
pub(crate) struct Draft {
    ghc: daigo_lang::program::Loader,
    knowledge: Knowledge,
    diagnostics: Diagnostics,
    /// This and what follows are for the goals that run while clauses are added.
    host: Arc<dyn Host>,
    limits: Limits,
    args: Vec<String>,
}

impl Draft {
    pub fn read(input: &Input<'_>, options: &Options, progress: Progress<'_>) -> Draft {
        let library = if options.runs_ghc { &daigo_stdlib::SOURCES[..] } else { &[] };
        let (mut ghc, mut diagnostics) = (daigo_lang::program::Loader::new(library), Diagnostics::default());
        ghc.sources().load_from(options.sources.clone().unwrap_or_else(|| options.host.clone()), options.encoding);
        match input {
            Input::Files(paths) => paths.iter().for_each(|path| ghc.file(path)),
            Input::Ghc { name, text } => ghc.text(name, text),
            Input::Clauses { .. } => {}
        }
        let files = ghc.read_files();
        let (host, limits, args) = (options.host.clone(), options.settings.limits.clone(), options.args.clone());
        let mut evaluator = SilentEvaluator::new(host.clone(), limits.clone(), args.clone());
        let (conventions, workers) = (Arc::new(options.tables.clone()), options.settings.workers);
        let stored = options.stored_tables.iter().cloned().collect();
        let settings = Settings { conventions, workers, packs: options.packs_tables, stored };
        let mut loader = Loader::new(ghc.sources(), &mut diagnostics, settings, progress, &mut evaluator);
        files.iter().for_each(|(path, directive)| loader.file(path, *directive));
        if let Input::Clauses { name, text } = input {
            loader.text(Passage { name, text, line: 1 });
        }
        let knowledge = loader.finish();
        match options.mode_for(&knowledge) {
            // A `.dl` file has had its tables packed, but names a mode that reads them as clauses.
            mode if options.packs_tables && !mode.has(Ability::Rules) => {
                return Draft::read(input, &Options { packs_tables: false, ..options.clone() }, progress);
            }
            mode if mode.has(Ability::Ghc) && !options.runs_ghc => ghc.add_library(&daigo_stdlib::INTERPRETER),
            _ => {}
        }
        Draft { knowledge, ghc, diagnostics, host, limits: Limits { interrupt: Interrupt::default(), ..limits }, args }
    }

    /// Clauses that the user has typed. They may call predicates that are still to come.
    pub fn add_ghc(&mut self, passage: Passage<'_>) -> FileId {
        self.ghc.typed(passage)
    }

    pub fn add_horn<'p>(&mut self, passages: impl Iterator<Item = Passage<'p>>, has_productions: bool) -> Vec<FileId> {
        let Draft { ghc, knowledge, diagnostics, host, limits, args } = self;
        let mut evaluator = SilentEvaluator::new(host.clone(), limits.clone(), args.clone());
        let loader = Loader::new(ghc.sources(), diagnostics, Default::default(), &|_, _, _| {}, &mut evaluator);
        let mut loader = loader.after(knowledge);
        if has_productions {
            loader.allow_production_rules();
        }
        let files = passages.map(|passage| loader.text(passage)).collect();
        *knowledge = loader.finish();
        files
    }

    pub fn compile(self) -> Result<Program, Error> {
        let (program, mut diagnostics) = self.ghc.finish();
        diagnostics.append(self.diagnostics);
        let code = Arc::new(Code::compile(program, &daigo_stdlib::primitives(), &mut diagnostics));
        Ok(Program { warnings: Report::sift(diagnostics, &code.program.sources)?, code, knowledge: self.knowledge })
    }
}
