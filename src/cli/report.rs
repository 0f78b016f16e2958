//! The file of `--report`.

use std::fs::{self, OpenOptions};
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use daigo_host::threads::lock;
use daigo_lang::Diagnostic;
use daigo_lang::source::cannot;

use crate::report::Findings;
use crate::statistics::Statistics;
use crate::{Answer, Error, ErrorKind};

pub struct Reporter {
    path: PathBuf,
    findings: Mutex<Findings>,
    /// Saves the workers the lock, and the making of answers that are only counted.
    is_full: AtomicBool,
}

fn unwritable(kind: ErrorKind, path: &Path, cause: &std::io::Error) -> Error {
    Error::plain(kind, Diagnostic::error(cannot("write", path.display(), cause)))
}

impl Reporter {
    /// Finds out before the run whether the file can be written. An older report stays until the run has ended.
    pub fn open(path: &Path) -> Result<Reporter, Error> {
        let opened = OpenOptions::new().append(true).create(true).open(path);
        opened.map_err(|cause| unwritable(ErrorKind::Source, path, &cause))?;
        Ok(Reporter { path: path.into(), findings: Mutex::default(), is_full: AtomicBool::new(false) })
    }

    pub fn is_full(&self) -> bool {
        self.is_full.load(Relaxed)
    }

    pub fn add(&self, answer: &Answer) {
        let mut findings = lock(&self.findings);
        findings.add(answer);
        self.is_full.store(findings.is_full(), Relaxed);
    }

    /// Writes the page however the run has ended, and passes on its result.
    pub fn finish(
        &self,
        goal: &str,
        files: &[PathBuf],
        count: u64,
        table: &Statistics,
        result: Result<(), Error>,
    ) -> Result<(), Error> {
        let files: Vec<_> = files.iter().map(|path| path.display().to_string()).collect();
        let page = lock(&self.findings).page(goal, &files, count, result.as_ref().err().map(Error::to_string), table);
        result.and(self.write(&page))
    }

    pub fn write(&self, page: &str) -> Result<(), Error> {
        fs::write(&self.path, page).map_err(|cause| unwritable(ErrorKind::Runtime, &self.path, &cause))
    }
}
