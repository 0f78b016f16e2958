//! The program of the top-level: some files, and the clauses that were typed. A change that has errors changes nothing.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use daigo_lang::program::{Indicator, Selector};
use daigo_lang::source::{FileId, Passage};
use daigo_lang::{Diagnostic, Severity, atom};

use super::shadow::shadowed;
use crate::cli::terminal::Progress;
use crate::draft::{Draft, Input};
use crate::error::Report;
use crate::{Error, Options, Program};

/// What messages call the input.
pub const INPUT: &str = "<input>";

/// A clause or a directive.
#[derive(Clone)]
pub struct Typed {
    pub text: Arc<str>,
    pub line: usize,
    pub is_ghc: bool,
    pub is_production: bool,
    pub head: Option<Indicator>,
}

#[derive(Clone)]
pub struct Workspace {
    pub files: Vec<PathBuf>,
    /// The files as they were when they were loaded.
    draft: Arc<Draft>,
    pub typed: Vec<Typed>,
    pub program: Arc<Program>,
}

impl Workspace {
    pub fn load(files: Vec<PathBuf>, typed: Vec<Typed>, options: &Options) -> Result<Workspace, Error> {
        let (progress, interrupt) = (Progress::default(), &options.settings.limits.interrupt);
        let show = |path: &Path, done, total| {
            if interrupt.is_raised() { progress.clear() } else { progress.show(&path.to_string_lossy(), done, total) }
        };
        let draft = Arc::new(Draft::read(&Input::Files(files.iter().map(PathBuf::as_path).collect()), options, &show));
        let program = Arc::new(build(&draft, &typed).1?);
        Ok(Workspace { files, draft, typed, program })
    }

    /// Adds those that have no errors, all at once, since each build takes the whole program. Returns their messages.
    pub fn add(&mut self, mut fresh: Vec<Typed>) -> Vec<Report> {
        let mut reports = Vec::new();
        while !fresh.is_empty() {
            let all = [&self.typed[..], &fresh].concat();
            let (files, built) = build(&self.draft, &all);
            let files = &files[self.typed.len()..];
            let file_of = |diagnostic: &Diagnostic| diagnostic.labels.first().map(|(span, _)| span.file);
            match built {
                Ok(program) => {
                    let (Report { diagnostics, sources }, files) = (&program.warnings, HashSet::<_>::from_iter(files));
                    let is_news = |it: &&Diagnostic| file_of(it).is_some_and(|file| files.contains(&file));
                    let diagnostics = diagnostics.iter().filter(is_news).cloned();
                    let diagnostics = diagnostics.chain(shadowed(&program, &files)).collect();
                    reports.push(Report { diagnostics, sources: sources.clone() });
                    (self.typed, self.program) = (all, Arc::new(program));
                    break;
                }
                Err(Error { mut report, .. }) => {
                    report.diagnostics.retain(|it| it.severity == Severity::Error && !it.labels.is_empty());
                    let faulty: HashSet<_> = report.diagnostics.iter().filter_map(file_of).collect();
                    let is_explained = files.iter().any(|file| faulty.contains(file));
                    let sound = fresh.into_iter().zip(files).filter(|(_, file)| is_explained && !faulty.contains(file));
                    fresh = sound.map(|(typed, _)| typed).collect();
                    reports.push(report);
                }
            }
        }
        reports
    }

    /// Removes the typed clauses of some predicates, or with none all that was typed. Returns how many.
    pub fn forget(&mut self, selectors: &[Selector], is_ghc: bool) -> Result<usize, Error> {
        let is_selected = |typed: &Typed| {
            let selects = |head| selectors.iter().any(|selector| selector.selects(atom::MAIN, head));
            selectors.is_empty() || (typed.is_ghc == is_ghc && typed.head.is_some_and(selects))
        };
        let kept: Vec<_> = self.typed.iter().filter(|typed| !is_selected(typed)).cloned().collect();
        self.program = Arc::new(build(&self.draft, &kept).1?);
        Ok(std::mem::replace(&mut self.typed, kept).len() - self.typed.len())
    }
}

/// Also gives the file that each typed text has become.
fn build(draft: &Draft, typed: &[Typed]) -> (Vec<FileId>, Result<Program, Error>) {
    fn passage(typed: &Typed) -> Passage<'_> {
        Passage { name: INPUT, text: &typed.text, line: typed.line }
    }
    let mut draft = draft.clone();
    let mut horn = draft
        .add_horn(typed.iter().filter(|it| !it.is_ghc).map(passage), typed.iter().any(|it| it.is_production))
        .into_iter();
    let file = |it: &Typed| if it.is_ghc { Some(draft.add_ghc(passage(it))) } else { horn.next() };
    (typed.iter().filter_map(file).collect(), draft.compile())
}
